# make install    under PREFIX (/usr/local), staged in DESTDIR if that is given; keeps existing settings
# make uninstall  removes all that again, except the settings
# make deb        builds build/creditd_VERSION_ARCH.deb, and its debug symbols

PREFIX ?= /usr/local
SYSCONFDIR ?= $(if $(filter /usr /usr/local,$(PREFIX:/=)),,$(PREFIX))/etc
UNITDIR ?= $(PREFIX)/lib/systemd/system

UNITS := $(notdir $(wildcard systemd/*))
DEB_PACKAGES := build-essential debhelper fakeroot
DEB_SOURCES := Makefile VERSION LICENSE $(wildcard README.md CHANGELOG.md) $(LAYERS) debian docs examples languages make \
	packaging scripts systemd

bin_file = $(DESTDIR)$(PREFIX)/bin/creditd
man_file = $(DESTDIR)$(PREFIX)/share/man/man1/creditd.1
completion_file = $(DESTDIR)$(PREFIX)/share/bash-completion/completions/creditd
doc_folder = $(DESTDIR)$(PREFIX)/share/doc/creditd
settings_folder = $(DESTDIR)$(SYSCONFDIR)/creditd

# $(call install_text,TARGET) installs standard input. The sources name the package's paths.
install_text = sed -e 's|/usr/bin/creditd|$(PREFIX)/bin/creditd|' -e 's|/etc/creditd|$(SYSCONFDIR)/creditd|' \
	-e 's|/usr/share/doc/creditd|$(PREFIX)/share/doc/creditd|' | install -D -m 644 /dev/stdin "$(1)"
# $(call install_once,SOURCE,TARGET) leaves what is there, a link included.
install_once = if [ -e "$(2)" ] || [ -L "$(2)" ]; then echo "Kept $(2)"; \
	else <$(1) $(call install_text,$(2)); fi

.PHONY: install uninstall deb deb-packages

build/creditd.1: build/creditd packaging/creditd.1.in docs/settings.md scripts/write-man-page
	@scripts/write-man-page $< >$@

build/systemd/%: systemd/% scripts/write-unit systemd/creditd.service
	@mkdir -p $(@D)
	@scripts/write-unit $< >$@

install: build/creditd build/creditd.1 $(UNITS:%=build/systemd/%)
	@install -D -m 755 build/creditd "$(bin_file)"
	@install -D -m 644 packaging/creditd.bash "$(completion_file)"
	@<build/creditd.1 $(call install_text,$(man_file))
	@for unit in $(UNITS); do \
		<build/systemd/$$unit $(call install_text,$(DESTDIR)$(UNITDIR)/$${unit%.in}) || exit; done
	@for file in $$(find LICENSE $(wildcard README.md CHANGELOG.md) docs examples -type f ! -path '*/node_modules/*'); do \
		install -D -m 644 $$file "$(doc_folder)/$$file" || exit; done
	@$(call install_once,examples/creditd.env,$(settings_folder)/creditd.env)
	@$(call install_once,examples/starter.yaml,$(settings_folder)/catalog.yaml)
	@[ -e "$(settings_folder)/credentials" ] || install -d -m 700 "$(settings_folder)/credentials"
	@echo "Installed $(bin_file). Next: $(doc_folder)/docs/operating.md"

uninstall:
	rm -f "$(bin_file)" "$(man_file)" "$(completion_file)" $(patsubst %,"$(DESTDIR)$(UNITDIR)/%",$(UNITS:.in=))
	rm -rf "$(doc_folder)"

deb-packages: build-packages
	@scripts/need-packages $(DEB_PACKAGES)

# From a copy, as dpkg-buildpackage cleans its source and writes beside it. Its make takes no flags of ours.
deb: deb-packages
	@rm -rf build/deb build/*.deb
	@mkdir -p build/deb/creditd
	@tar -c --exclude node_modules $(DEB_SOURCES) | tar -x -C build/deb/creditd
	@cd build/deb/creditd && env -u MAKEFLAGS -u MAKELEVEL dpkg-buildpackage --build=binary --no-sign
	@mv build/deb/*.deb build/
	@rm -rf build/deb
	@echo "Built" build/creditd_*.deb
