# make test-simulation  a short random history, with each kind of fault
# make soak             a million deliveries and over 200 faults
# make simulate         any other: BINARY=build/creditd PROFILE=calm|quick|soak SEED=7

SIMULATION = PYTHONPATH=tests/support $(PYTHON) tests/simulation
BINARY ?= build/creditd
PROFILE ?= quick
SEED_OPTION = $(if $(SEED),--seed $(SEED))

.PHONY: test-simulation soak simulate

test: test-simulation

test-simulation: build/sanitized/creditd | test-packages
	@$(SIMULATION)/simulate.py $< quick --seed $(or $(SEED),1)

soak: build/creditd | test-packages
	@$(SIMULATION)/simulate.py $< soak $(SEED_OPTION)

simulate: $(BINARY) | test-packages
	@$(SIMULATION)/simulate.py $< $(PROFILE) $(SEED_OPTION)
