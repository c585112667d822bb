# make test-simulation   a short history on the sanitized binary, with each kind of fault
# make test-standby      a repeat waits for the synchronous standby too
# make test-world        longer fixed histories
# make seeds             twenty new seeds in a row
# make soak              ten new seeds, with over 3,000,000 deliveries and requests, and 600 faults
# make mutants           checks that those fixed histories catch a creditd that is broken on purpose
# make world SEED=7 ACCOUNTS=60 CROWD=20 LIVES=50 STEPS=190 FAULTS=30 SEEDS=5    any other run
# make world REPLAY=build/world-failure.json                                the history that a failure saved
# The histories take BINARY, and SHRINK: the seconds to spend on shortening a failure. `seeds` and `soak` also take
# the first SEED, how many SEEDS, and how many to play AT_ONCE. `soak` takes its CROWD, and that crowd's ECHOES.

WORLD = $(PYTHON) tests/world/world.py $< $(if $(SHRINK),--shrink $(SHRINK))
NEW_WORLDS = $(WORLD) $(if $(SEED),--seed $(SEED)) --at-once $(or $(AT_ONCE),4)

.PHONY: test-simulation test-standby test-world seeds soak mutants world

quick-tests: test-simulation test-standby

test-simulation: $(or $(BINARY),build/sanitized/creditd) | test-packages
	@$(WORLD) --seed 3 --accounts 8 --crowd 2 --steps 50 --faults 11

test-standby: build/sanitized/creditd | test-packages
	@$(PYTHON) tests/world/standby.py $<

test-world: $(or $(BINARY),build/creditd) | test-packages
	@$(WORLD) --seed 1 2 --accounts 16 --lives 6 --steps 60 --faults 0

seeds: $(or $(BINARY),build/creditd) | test-packages
	@$(NEW_WORLDS) --seeds $(or $(SEEDS),20) --accounts 9 --crowd 1 --lives 2 --steps 60 --faults 4

soak: $(or $(BINARY),build/creditd) | test-packages
	@$(NEW_WORLDS) --seeds $(or $(SEEDS),10) --accounts 9 --crowd $(or $(CROWD),4) --echoes $(or $(ECHOES),56) \
		--steps 190 --faults 60

# A fault counts as caught only where the sound program passes.
mutants: test-world test-simulation
	@MAKEFLAGS=--no-print-directory $(PYTHON) tests/world/mutants.py $(ONLY)

world: $(or $(BINARY),build/creditd) | test-packages
	@$(WORLD) $(if $(SEED),--seed $(SEED)) $(if $(ACCOUNTS),--accounts $(ACCOUNTS)) \
		$(if $(LIVES),--lives $(LIVES)) $(if $(CROWD),--crowd $(CROWD)) $(if $(STEPS),--steps $(STEPS)) \
		$(if $(FAULTS),--faults $(FAULTS)) $(if $(SEEDS),--seeds $(SEEDS)) $(if $(REPLAY),--replay $(REPLAY))
