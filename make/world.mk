# make test-simulation   a short history on the sanitized binary, with each kind of fault
# make test-standby      a repeat waits for the synchronous standby too
# make test-world        longer fixed histories
# make soak              about a million deliveries and requests, and over 200 faults
# make mutants           checks that those fixed histories catch a creditd that is broken on purpose
# make world SEED=7 ACCOUNTS=200 CROWD=20 LIVES=50 STEPS=1000 FAULTS=30     any other run
# make world REPLAY=build/world-failure.json                                the history that a failure saved
# The histories take BINARY, and SHRINK: the seconds to spend on shortening a failure.

WORLD = $(PYTHON) tests/world/world.py $< $(if $(SHRINK),--shrink $(SHRINK))

.PHONY: test-simulation test-standby test-world soak mutants world

quick-tests: test-simulation test-standby

test-simulation: $(or $(BINARY),build/sanitized/creditd) | test-packages
	@$(WORLD) --seed 3 --accounts 8 --crowd 2 --steps 50 --faults 11

test-standby: build/sanitized/creditd | test-packages
	@$(PYTHON) tests/world/standby.py $<

test-world: $(or $(BINARY),build/creditd) | test-packages
	@$(WORLD) --seed 1 2 --accounts 16 --lives 6 --steps 60 --faults 0

soak: $(or $(BINARY),build/creditd) | test-packages
	@$(WORLD) $(if $(SEED),--seed $(SEED)) --accounts 120 --crowd 80 --steps 950 --faults 44

# A fault counts as caught only where the sound program passes.
mutants: test-world test-simulation
	@MAKEFLAGS=--no-print-directory $(PYTHON) tests/world/mutants.py $(ONLY)

world: $(or $(BINARY),build/creditd) | test-packages
	@$(WORLD) $(if $(SEED),--seed $(SEED)) $(if $(ACCOUNTS),--accounts $(ACCOUNTS)) \
		$(if $(LIVES),--lives $(LIVES)) $(if $(CROWD),--crowd $(CROWD)) $(if $(STEPS),--steps $(STEPS)) \
		$(if $(FAULTS),--faults $(FAULTS)) $(if $(REPLAY),--replay $(REPLAY))
