# make test                          the quick tests, under ASan and UBSan
# make ci                            every check; .ci/run calls it
# make test-scenarios ONLY='refund'  the scenarios with that in their title; SCENARIO_FILES=... names files
# make test-pooler                   the main scenarios again, through PgBouncer
# make test-allowances               the scenarios and the world with no allowances, and with the smallest
# make test-samples SAMPLES=FOLDER   providers' own sample events, which are not ours to ship

TEST_PACKAGES := libcmocka-dev postgresql python3 python3-jsonschema python3-psycopg2 python3-cryptography
PYTHON := /usr/bin/python3
# As one word for the shell: a title may have an apostrophe.
ONLY_QUOTED = '$(subst ','\'',$(ONLY))'
SCENARIOS := $(PYTHON) -m scenario build/sanitized/creditd
SCENARIO_FILES ?= fixtures/scenarios/*.scenario
POOLER_FILES := $(patsubst %,fixtures/scenarios/%.scenario,charges jobs purchases notices example-one-credit-videos)
UNIT_OBJECTS := $(patsubst %.c,build/sanitized/%.o,$(wildcard tests/unit/*.c))

.PHONY: test quick-tests ci test-packages test-units test-scenarios test-openapi test-pooler test-samples \
	test-allowances

test:
	@scripts/tally $(MAKE) --keep-going --output-sync quick-tests

quick-tests: test-openapi test-units test-upgrade

# Those that spend most time waiting come first, so that the others fill that time.
ci: quick-tests test-ops test-system test-released test-outside test-clients test-world test-pooler \
	test-sdks test-samples fuzz lint lint-scripts lint-clients

# After build-packages, as apt runs one at a time.
test-packages: build-packages
	@scripts/need-packages $(TEST_PACKAGES)

$(UNIT_OBJECTS): | test-packages

build/sanitized/units: $(UNIT_OBJECTS) $(addprefix build/sanitized/,$(filter-out daemon/main.o,$(OBJECTS)))
	@echo "LD $@"
	@$(CC) $(SANITIZE) -o $@ $^ $(LINK) -lcmocka

test-units: build/sanitized/units
	$<

test-scenarios: build/sanitized/creditd | test-packages
	@rm -f build/calls.jsonl
	@RECORD_CALLS=$(CURDIR)/build/calls.jsonl \
		$(SCENARIOS) --only $(ONLY_QUOTED) --record build/scenarios.json $(SCENARIO_FILES)

test-openapi: test-scenarios
	$(PYTHON) tests/support/openapi_check.py build/scenarios.json

test-pooler: build/sanitized/creditd | test-packages
	@scripts/need-packages pgbouncer
	@$(SCENARIOS) --pooler $(POOLER_FILES)

test-allowances: build/creditd | test-packages
	@for uses in 0 2; do export CREDITD_ALLOWANCE_USES=$$uses; \
		$(PYTHON) -m scenario $< $(SCENARIO_FILES) && $(MAKE) test-world || exit; done

test-samples: build/sanitized/creditd | test-packages
	@$(if $(SAMPLES),$(SCENARIOS) --set samples=$(SAMPLES) .ci/samples*.scenario,\
		echo "Samples: SKIPPED, as SAMPLES names no folder of providers' events")
