# make clients            the TypeScript and Python clients' packages, in build/clients
# make generate-clients   their types and methods again, after a change to the OpenAPI file
# make run-example        examples/app, against a running `make run`
# make test-clients       the clients in empty projects, the manual's code, and the example in Chromium
# make lint-clients       the OpenAPI file, that what is generated matches it, and types and style

CLIENT_TOOLS := clients/node_modules/.package-lock.json
CLIENT_BIN := clients/node_modules/.bin
EXAMPLE_MODULES := examples/app/node_modules/.package-lock.json
TYPESCRIPT_BUILT := clients/typescript/dist/index.js
NPM_PACKAGE := build/clients/creditd-$(VERSION).tgz
WHEEL := build/clients/creditd-$(VERSION)-py3-none-any.whl
CLIENT_LINTS := lint-clients-openapi lint-clients-generated lint-clients-scripts lint-clients-python

.PHONY: clients generate-clients run-example test-clients test-client-packages test-example lint-clients \
	$(CLIENT_LINTS) wheel-packages client-packages

clients: $(NPM_PACKAGE) $(WHEEL)

wheel-packages:
	@scripts/need-packages python3-pip python3-setuptools python3-wheel

client-packages: wheel-packages
	@scripts/need-packages git python3-venv python3-httpx python3-jsonschema mypy flake8

$(CLIENT_TOOLS) $(EXAMPLE_MODULES): %/node_modules/.package-lock.json: %/package-lock.json
	@command -v npm >/dev/null || scripts/need-packages nodejs npm
	npm ci --prefix $* --ignore-scripts --no-audit --no-fund --prefer-offline

generate-clients: $(CLIENT_TOOLS)
	node clients/generate/main.js

$(TYPESCRIPT_BUILT): $(shell find clients/typescript/src -type f) $(wildcard clients/typescript/*.json)
	@command -v npm >/dev/null || scripts/need-packages nodejs npm
	@rm -rf $(@D)
	npm run --silent --prefix clients/typescript prepare

# Each is packed from a copy, which has the licence and keeps the tools' litter out of the source.
$(NPM_PACKAGE): $(TYPESCRIPT_BUILT) clients/typescript/package.json clients/typescript/README.md
	@rm -rf $(@D)/typescript && mkdir -p $(@D) && cp -r clients/typescript $(@D) && cp LICENSE $(@D)/typescript
	cd $(@D) && npm pack --silent --ignore-scripts ./typescript
	@test -f $@ || { echo "clients/typescript/package.json must have the version $(VERSION)"; false; }

$(WHEEL): $(wildcard clients/python/*.* clients/python/creditd/*.*) | wheel-packages
	@rm -rf $(@D)/python && mkdir -p $(@D) && cp -r clients/python $(@D) && cp LICENSE $(@D)/python
	$(PYTHON) -m pip wheel --quiet --no-index --no-deps --no-build-isolation --wheel-dir $(@D) $(@D)/python
	@test -f $@ || { echo "clients/python/pyproject.toml must have the version $(VERSION)"; false; }

run-example: $(TYPESCRIPT_BUILT) $(EXAMPLE_MODULES)
	@test -f .creditd/creditd.env || { echo "Start creditd first: see examples/app/README.md"; false; }
	@npm start --silent --prefix examples/app

test-clients: test-client-packages test-example

test-client-packages: build/creditd build/sanitized/creditd $(NPM_PACKAGE) $(WHEEL) $(CLIENT_TOOLS) \
		| outside-packages client-packages
	$(PYTHON) tests/support/discover.py tests/outside/clients $(ONLY_QUOTED)

test-example: build/sanitized/creditd $(TYPESCRIPT_BUILT) $(EXAMPLE_MODULES) \
		tests/outside/node_modules/.package-lock.json | outside-packages
	node --test --test-reporter=spec tests/outside/clients/example.test.mjs

lint-clients: $(CLIENT_LINTS)

lint-clients-openapi: $(CLIENT_TOOLS)
	REDOCLY_TELEMETRY=off REDOCLY_SUPPRESS_UPDATE_NOTICE=true \
		$(CLIENT_BIN)/redocly lint --config clients/redocly.yaml --format stylish handlers/api/openapi.yaml

lint-clients-generated: $(CLIENT_TOOLS)
	node clients/generate/main.js --check

lint-clients-scripts: $(CLIENT_TOOLS) $(TYPESCRIPT_BUILT) $(EXAMPLE_MODULES)
	$(CLIENT_BIN)/eslint --config clients/eslint.config.js clients examples/app tests/outside/clients
	$(CLIENT_BIN)/tsc --project clients
	$(CLIENT_BIN)/tsc --project examples/app

lint-clients-python: | client-packages
	$(PYTHON) -m flake8 clients/python
	$(PYTHON) -m mypy --config-file clients/mypy.ini clients/python/creditd
