# make test-growth  no request reads more rows at ten times the history

.PHONY: test-growth

test-growth: build/creditd | simulation-packages
	PYTHONPATH=tests/support $(PYTHON) tests/support/discover.py tests/growth ''
