# make test                          units, scenarios, and their replies against the OpenAPI file
# make test-scenarios ONLY='refund'  the scenarios with that in their title
# make test-pooler                   the scenarios again, through PgBouncer

TEST_PACKAGES := libcmocka-dev postgresql python3 python3-jsonschema
PYTHON := /usr/bin/python3
SCENARIO_FILES ?= $(sort $(wildcard fixtures/scenarios/*.scenario))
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

test-scenarios: build/sanitized/scenarios build/sanitized/creditd
	@$^ --only '$(ONLY)' --replies build/replies.txt $(SCENARIO_FILES)

test-openapi: test-scenarios
	$(PYTHON) tests/openapi_check.py build/replies.txt

test-pooler: build/sanitized/scenarios build/sanitized/creditd
	@scripts/need-packages pgbouncer
	@$^ --pooler --only '$(ONLY)' $(SCENARIO_FILES)
