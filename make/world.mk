# make test-world                               fixed histories of the whole product, against a model of the manual
# make world SEED=7 ACCOUNTS=200 STEPS=1000     a long run; FAULTS=0.5 is the share of rounds with a fault
# make world REPLAY=build/world-failure.json    the history that a failure saved
# Both take BINARY, and SHRINK: the seconds to spend on shortening a failure.

BINARY ?= build/creditd
WORLD = PYTHONPATH=.:tests/support $(PYTHON) tests/world/world.py $(BINARY) \
	$(if $(SHRINK),--shrink $(SHRINK))

.PHONY: world-packages test-world world

world-packages: test-packages
	@scripts/need-packages python3-cryptography

test-world: $(BINARY) | world-packages
	@$(WORLD) --seed 1 2 --accounts 24 --steps 70 --faults 0.15

world: $(BINARY) | world-packages
	@$(WORLD) $(if $(SEED),--seed $(SEED)) $(if $(ACCOUNTS),--accounts $(ACCOUNTS)) \
		$(if $(STEPS),--steps $(STEPS)) $(if $(FAULTS),--faults $(FAULTS)) $(if $(REPLAY),--replay $(REPLAY))
