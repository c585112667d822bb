# make test-outside   the pages in Chromium, and our mail, webhooks and tokens against others' libraries
# make test-sdks      the scenarios' calls to payment providers, and the statuses we map, against their SDKs' types
# make lint-scripts   ESLint on page scripts and those tests; TypeScript on the page scripts' JSDoc
# make screenshots    every page into build/screenshots: wide and narrow, empty and full, light and dark

OUTSIDE_FILES ?= $(sort $(wildcard tests/outside/*.test.js))
NODE_MODULES := tests/outside/node_modules

.PHONY: test-outside test-sdks lint-scripts screenshots outside-packages

# After build-packages, as apt runs one at a time.
outside-packages: build-packages
	@scripts/need-packages postgresql chromium fonts-inter python3-aiosmtpd

$(NODE_MODULES)/.package-lock.json: tests/outside/package-lock.json
	@command -v npm >/dev/null || scripts/need-packages nodejs npm
	npm ci --prefix tests/outside --ignore-scripts --no-audit --no-fund

test-outside: build/sanitized/creditd $(NODE_MODULES)/.package-lock.json | outside-packages
	node --test --test-concurrency=2 --test-reporter=spec $(OUTSIDE_FILES)

test-sdks: test-scenarios $(NODE_MODULES)/.package-lock.json
	node --test --test-reporter=spec tests/outside/sdks.js

lint-scripts: $(NODE_MODULES)/.package-lock.json
	$(NODE_MODULES)/.bin/eslint --config tests/outside/eslint.config.js handlers tests/outside
	$(NODE_MODULES)/.bin/tsc --project tests/outside

screenshots: build/sanitized/creditd $(NODE_MODULES)/.package-lock.json | outside-packages
	node tests/outside/screenshots.js build/screenshots
	SCREENSHOTS=build/screenshots node --test tests/outside/standings.test.js
