# make test-system                                  the real daemon: billing, jobs, the HTTP edge, and growth
# make test-system ONLY=test_http                   the tests with that in their file's name or their own
# make test-system ONLY=moves_in SUBSCRIBERS=10000  moves a large business in
# make test-system ONLY=about_a_page LISTED=100000  the rows that lists read, with that many accounts
# make test-system ONLY=largest LARGE_CROWD=200     200 callbacks of the largest size at once

# One process for each file, so that make can run several at once.
SYSTEM_RUNS := $(if $(ONLY),system/only,$(patsubst tests/%.py,%,$(wildcard tests/system/test_*.py)))

.PHONY: test-system $(SYSTEM_RUNS)

test-system: $(SYSTEM_RUNS)
$(SYSTEM_RUNS): system/%: build/sanitized/creditd build/creditd | test-packages
	@scripts/need-packages libfaketime
	$(PYTHON) tests/support/discover.py tests/system $(if $(ONLY),$(ONLY_QUOTED),$*.)
