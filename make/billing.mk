# make test-billing                  random subscription lives, and a business that moves in
# make test-billing SEED=7 LIVES=200 other lives, and more of them
# make test-billing ONLY=moves_in SUBSCRIBERS=10000

.PHONY: test-billing

test-billing: build/creditd | test-packages
	PYTHONPATH=tests/support $(PYTHON) tests/support/discover.py tests/billing $(ONLY_QUOTED)
