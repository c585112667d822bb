# make fuzz                      each target in tests/fuzz for a moment; fuzz-catalog runs one
# make -j fuzz FUZZ_SECONDS=600  all side by side, for longer

FUZZ_SECONDS ?= 3
FUZZ_TARGETS := $(filter-out fuzz,$(basename $(notdir $(wildcard tests/fuzz/*.c))))
FUZZ_SOURCES := $(filter-out daemon/%,$(SOURCES)) $(addprefix daemon/,catalog/price_file.c catalog/rate_tiers.c \
	settings/database_url.c $(addprefix import/,file.c header.c balances.c customer_map.c dumped.c))
FUZZ_SEEDS_json := build/fuzz/events
FUZZ_SEEDS_providers := build/fuzz/events
FUZZ_SEEDS_catalog := examples
FUZZ_SEEDS_csv := fixtures/csv

.PHONY: fuzz fuzz-packages fuzz-inputs $(FUZZ_TARGETS:%=fuzz-%)

fuzz: $(FUZZ_TARGETS:%=fuzz-%)

fuzz-packages: build-packages
	@scripts/need-packages clang libclang-rt-dev

fuzz-inputs:
	@tests/fuzz/prepare build/fuzz

build/fuzz/%: override CC := clang
build/fuzz/%.o: %.c VERSION | fuzz-packages
	$(call compile,$(SANITIZE) -fsanitize=fuzzer-no-link)

# An archive, so that each target takes in only what it uses.
build/fuzz/creditd.a: $(FUZZ_SOURCES:%.c=build/fuzz/%.o) build/fuzz/assets.o
	@rm -f $@
	@$(AR) rcs $@ $^

$(FUZZ_TARGETS:%=build/fuzz/fuzz-%): build/fuzz/fuzz-%: build/fuzz/tests/fuzz/%.o \
		build/fuzz/tests/fuzz/fuzz.o build/fuzz/creditd.a
	@echo "LD $@"
	@$(CC) $(SANITIZE) -fsanitize=fuzzer -o $@ $^ $(LINK)

$(FUZZ_TARGETS:%=fuzz-%): fuzz-%: build/fuzz/fuzz-% fuzz-inputs
	@tests/fuzz/run $* $(FUZZ_SECONDS) fixtures/fuzz/$* $(FUZZ_SEEDS_$*)
