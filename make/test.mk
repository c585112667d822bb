# make test                          units, scenarios, and their replies against the OpenAPI file
# make test-scenarios ONLY='refund'  the scenarios with that in their title
# make test-pooler                   the main scenarios again, through PgBouncer

TEST_PACKAGES := libcmocka-dev postgresql python3 python3-jsonschema
PYTHON := /usr/bin/python3
# As one word for the shell: a title may have an apostrophe.
ONLY_QUOTED = '$(subst ','\'',$(ONLY))'
# $(call titled,FILES) is those of them that have a scenario with ONLY in its title.
titled = $(sort $(shell grep -H '^scenario ' $(1) | ONLY=$(ONLY_QUOTED) \
	awk -F ':scenario ' 'index($$2, ENVIRON["ONLY"]) || ENVIRON["ONLY"] == "" { print $$1 }'))
SCENARIO_FILES ?= $(call titled,fixtures/scenarios/*.scenario)
POOLER_FILES := $(patsubst %,fixtures/scenarios/%.scenario,charges jobs purchases notices example-one-credit-videos)
LIBRARY_OBJECTS := $(filter-out daemon/main.o,$(OBJECTS))
objects_of = $(patsubst %.c,build/sanitized/%.o,$(wildcard $(1)/*.c))
TEST_OBJECTS := $(call objects_of,tests/unit) $(call objects_of,tests/scenario)

.PHONY: test test-packages test-units test-scenarios test-openapi test-pooler

test: test-units test-openapi

# After build-packages, as apt runs one at a time.
test-packages: build-packages
	@scripts/need-packages $(TEST_PACKAGES)

$(TEST_OBJECTS): | test-packages

build/sanitized/units: $(call objects_of,tests/unit)
build/sanitized/scenarios: $(call objects_of,tests/scenario)
build/sanitized/units build/sanitized/scenarios: $(LIBRARY_OBJECTS:%=build/sanitized/%)
	@echo "LD $@"
	@$(CC) $(SANITIZE) -o $@ $^ $(LINK) -lcmocka

test-units: build/sanitized/units
	$<

# One runner for each file, so that make can run several at once.
SCENARIO_RUNS := $(SCENARIO_FILES:%=scenarios/%)
POOLER_RUNS := $(POOLER_FILES:%=pooler/%)
RUNNER := build/sanitized/scenarios build/sanitized/creditd
replies_of = $(patsubst %,build/replies/%.txt,$(notdir $(1)))
.PHONY: $(SCENARIO_RUNS) $(POOLER_RUNS) pooler-packages

test-scenarios: $(SCENARIO_RUNS)
	$(if $^,,$(error No scenario has "$(ONLY)" in its title))
$(SCENARIO_RUNS): scenarios/%: $(RUNNER)
	@mkdir -p build/replies
	@$(RUNNER) --only $(ONLY_QUOTED) --replies $(call replies_of,$*) $*

test-openapi: test-scenarios
	$(PYTHON) tests/openapi_check.py $(call replies_of,$(SCENARIO_FILES))

pooler-packages: test-packages
	@scripts/need-packages pgbouncer

test-pooler: $(POOLER_RUNS)
$(POOLER_RUNS): pooler/%: $(RUNNER) pooler-packages
	@$(RUNNER) --pooler $*
