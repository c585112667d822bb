# make test-generation   jobs against providers that run tasks: lost callbacks, crashes, races and crowds
# make test-large-crowd  200 callbacks of the largest size at once, where test-generation sends 20

.PHONY: test-generation test-large-crowd generation-packages

generation-packages: test-packages
	@scripts/need-packages python3-cryptography

test-generation: build/sanitized/creditd build/creditd | generation-packages
	ls tests/generation/test_*.py | xargs -P2 -n1 $(PYTHON) -m unittest

test-large-crowd: build/creditd | generation-packages
	LARGE_CROWD=200 $(PYTHON) -m unittest -k largest tests/generation/test_crowds.py
