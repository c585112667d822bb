# make test                          units, scenarios, and their replies against the OpenAPI file
# make test-scenarios ONLY='refund'  the scenarios with that in their title; SCENARIO_FILES=... names files
# make test-pooler                   the main scenarios again, through PgBouncer

TEST_PACKAGES := libcmocka-dev postgresql python3 python3-jsonschema python3-psycopg2 python3-cryptography
PYTHON := /usr/bin/python3
# As one word for the shell: a title may have an apostrophe.
ONLY_QUOTED = '$(subst ','\'',$(ONLY))'
SCENARIOS := $(PYTHON) -m scenario build/sanitized/creditd
SCENARIO_FILES ?= fixtures/scenarios/*.scenario
POOLER_FILES := $(patsubst %,fixtures/scenarios/%.scenario,charges jobs purchases notices example-one-credit-videos)
UNIT_OBJECTS := $(patsubst %.c,build/sanitized/%.o,$(wildcard tests/unit/*.c))

.PHONY: test test-packages test-units test-scenarios test-openapi test-pooler

test: test-units test-openapi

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
