# make        builds build/creditd
# make run    starts it on a private PostgreSQL
# make test   runs the tests, under ASan and UBSan
# The files in make/ have the other targets. Each installs the Debian packages that it lacks.

VERSION := $(shell cat VERSION)
# One job more than there are cores, as tests spend much of their time waiting.
MAKEFLAGS += --no-print-directory \
	$(if $(findstring jobserver,$(shell echo "$$MAKEFLAGS")),,-j$(shell expr $$(nproc) + 1))

BUILD_PACKAGES := gcc libc6-dev pkg-config libevent-dev libpq-dev libcurl4-openssl-dev libjansson-dev \
	libssl-dev libyaml-dev libcjose-dev libsystemd-dev libcsv-dev libunistring-dev libmimalloc-dev
LIBRARIES := libevent_core libevent_extra libpq libcurl jansson libcrypto yaml-0.1 cjose libsystemd

CFLAGS ?= -O2 -g -D_FORTIFY_SOURCE=2
WARNINGS := -Wall -Wextra -Wshadow -Wconversion -Wformat=2 -Wstrict-prototypes -Wmissing-prototypes \
	-Wwrite-strings -Wvla $(if $(WERROR),-Werror)
HARDENING := -fPIE -fstack-protector-strong -fstack-clash-protection \
	$(if $(filter x86_64,$(shell uname -m)),-fcf-protection)
LANGUAGE = -std=c11 -D_GNU_SOURCE -DCREDITD_VERSION='"$(VERSION)"' -I. -pthread \
	$(patsubst -I%,-isystem %,$(shell pkg-config --cflags $(LIBRARIES)))
LINK = -pie -pthread -Wl,-z,relro,-z,now,--as-needed $(LDFLAGS) $(shell pkg-config --libs $(LIBRARIES)) -lcsv -lunistring
SANITIZE := -O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer

# What the tests in Python share.
export PYTHONPATH := $(CURDIR)/tests/support:$(CURDIR)/tests

LAYERS := base queue ledger handlers daemon
SOURCES := $(sort $(shell find $(LAYERS) -name '*.c'))
ASSETS := $(sort $(shell find $(LAYERS) languages -type f ! -name '*.[ch]' ! -name '.*') examples/starter.yaml)
OBJECTS := $(SOURCES:.c=.o) assets.o

.PHONY: all run clean build-packages always
.DELETE_ON_ERROR:

all: build/creditd

run: build/creditd
	@scripts/need-packages postgresql curl
	@exec build/creditd dev

clean:
	rm -rf build

build-packages:
	@scripts/need-packages $(BUILD_PACKAGES)

# A webhook makes hundreds of small allocations. The sanitizers bring an allocator of their own.
build/creditd: $(OBJECTS:%=build/release/%)
	@echo "LD $@"
	@$(CC) $(CFLAGS) -o $@ $^ -lmimalloc $(LINK)

build/sanitized/creditd: $(OBJECTS:%=build/sanitized/%)
	@echo "LD $@"
	@$(CC) $(SANITIZE) -o $@ $^ $(LINK)

# $(call compile,FLAGS)
define compile
	@mkdir -p $(@D)
	@echo "CC $@"
	@$(CC) $(LANGUAGE) $(WARNINGS) $(HARDENING) $(CPPFLAGS) $(1) -MMD -MP -c -o $@ $<
endef

build/release/%.o: %.c VERSION | build-packages
	$(call compile,$(CFLAGS))
build/sanitized/%.o: %.c VERSION | build-packages
	$(call compile,$(SANITIZE))
build/%/assets.o: build/assets.c | build-packages
	$(call compile,$(CFLAGS))

build/assets.c: $(ASSETS) build/assets.list scripts/embed
	@scripts/embed $(ASSETS) >$@

# Changes only when an asset is added or removed.
build/assets.list: always
	@mkdir -p $(@D)
	@echo $(ASSETS) | cmp -s - $@ || echo $(ASSETS) >$@

include $(sort $(wildcard make/*.mk))
-include $(shell find build -path build/released -prune -o -name '*.d' -print 2>/dev/null)
