# make test-simulation  a short random history, with each kind of fault
# make test-standby     a repeat waits for the synchronous standby too
# make soak             a million deliveries and requests, and over 200 faults
# make simulate         any other run: BINARY=build/creditd PROFILE=calm|quick|soak|busy SEED=7
# make mutants          checks that the simulation catches a creditd that is broken on purpose

SIMULATION = PYTHONPATH=tests/support $(PYTHON) tests/simulation
SEED_OPTION = $(if $(SEED),--seed $(SEED))
BINARY ?= build/creditd
PROFILE ?= quick

.PHONY: simulation-packages test-simulation test-standby soak simulate mutants

test: test-simulation test-standby

simulation-packages: test-packages
	@scripts/need-packages python3-psycopg2

test-simulation: build/sanitized/creditd | simulation-packages
	@$(SIMULATION)/simulate.py $< quick --seed $(or $(SEED),1)

test-standby: build/sanitized/creditd | simulation-packages
	@$(SIMULATION)/standby.py $<

soak: build/creditd | simulation-packages
	@$(SIMULATION)/simulate.py $< soak $(SEED_OPTION)

simulate: $(BINARY) | simulation-packages
	@$(SIMULATION)/simulate.py $< $(PROFILE) $(SEED_OPTION)

mutants: build/creditd | simulation-packages
	@MAKEFLAGS=--no-print-directory $(SIMULATION)/mutants.py $(ONLY)
