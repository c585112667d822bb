# make test-billing                  random subscription lives and prices, moving in, and top-ups under faults
# make test-billing SEED=7 LIVES=200 other lives, and more of them
# make test-billing ONLY=moves_in SUBSCRIBERS=10000

DISCOVER_BILLING = PYTHONPATH=tests/support $(PYTHON) tests/support/discover.py tests/billing

.PHONY: test-billing

test-billing: build/creditd | test-packages
ifdef ONLY
	$(DISCOVER_BILLING) $(ONLY_QUOTED)
else
	basename -s .py tests/billing/test_*.py | xargs -P2 -n1 env $(DISCOVER_BILLING)
endif
