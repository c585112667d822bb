# make test-released               holds today's binary to each release in fixtures/releases
# make test-released ONLY='refund' only the releases' scenarios and the upgrades with that in their title
# make test-upgrade                the one part that needs no git history: each release's recorded database
# make release-fixture             records that database for HEAD, which makes HEAD a release

RELEASED = $(PYTHON) tests/released

.PHONY: test-released test-upgrade release-fixture

# Beside test-scenarios it comes second, so that it can leave out what has passed there.
test-released: build/creditd $(if $(ONLY),,test-upgrade) $(if $(filter ci,$(MAKECMDGOALS)),test-scenarios) \
		| test-packages
	@$(RELEASED)/released.py build/creditd $(ONLY_QUOTED)
	@$(if $(ONLY),,$(RELEASED)/under_load.py build/creditd)

test-upgrade: build/sanitized/creditd | test-packages
	@$(RELEASED)/reopen.py $<

release-fixture: build/creditd | test-packages
	@git diff --quiet HEAD || { echo "Commit your changes first: a release is a commit."; false; }
	@PYTHONPATH=tests/world:$$PYTHONPATH $(RELEASED)/record.py $< $$(git rev-parse --short HEAD)
