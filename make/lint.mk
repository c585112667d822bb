# make lint     formatting and static checks, of the source and the tests
# make format   rewrites the C as clang-format wants it
# make schema   writes schema.sql again, after a change to a table or a type

C_FILES := $(sort $(shell find $(LAYERS) tests -name node_modules -prune -o -name '*.[ch]' -print))
TIDY_STAMPS := $(patsubst %.c,build/tidy/%.ok,$(filter %.c,$(C_FILES)))
SHELL_FILES = $(shell grep -rlE '^\#!.*/(env +)?(ba)?sh$$' .ci scripts tests $(wildcard debian) --exclude-dir=node_modules)

.PHONY: lint lint-packages lint-format lint-c lint-shell lint-python lint-sql lint-layers \
	lint-provider-names lint-unused-sql lint-schema format schema

lint: lint-format lint-c lint-shell lint-python lint-sql lint-layers lint-provider-names lint-unused-sql \
	lint-schema

lint-packages: test-packages
	@scripts/need-packages clang-format clang-tidy shellcheck flake8
	@scripts/need-packages postgresql-$$(ls /usr/lib/postgresql | sort -n | tail -n 1)-plpgsql-check

format: lint-packages
	clang-format -i $(C_FILES)

lint-format: lint-packages
	@clang-format --dry-run --Werror $(C_FILES)

lint-c: $(TIDY_STAMPS)
build/tidy/%.ok: %.c $(filter %.h,$(C_FILES)) .clang-tidy | lint-packages
	@mkdir -p $(@D)
	@clang-tidy --quiet $< -- $(LANGUAGE) >$@ 2>&1 || { cat $@; false; }

lint-shell: lint-packages
	shellcheck $(SHELL_FILES)

lint-python: lint-packages
	flake8 --extend-exclude=node_modules bench scripts tests

lint-sql: build/sanitized/creditd | lint-packages
	@! LC_ALL=C.UTF-8 grep -nE '^.{121}' $(filter %.sql,$(ASSETS))
	@$(SCENARIOS) .ci/lint-sql.scenario

lint-layers: | lint-packages
	@$(PYTHON) scripts/lint_layers.py

lint-provider-names: | lint-packages
	@$(PYTHON) scripts/lint_provider_names.py

lint-unused-sql: | lint-packages
	@$(PYTHON) scripts/lint_unused_sql.py

build/schema.sql: build/sanitized/creditd scripts/write_schema.py | test-packages
	@$(PYTHON) scripts/write_schema.py $< >$@

schema: build/schema.sql
	cp $< schema.sql

lint-schema: build/schema.sql
	@diff -u schema.sql $< || { echo "schema.sql is stale; run: make schema"; false; }
