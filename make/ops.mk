# make test-ops             the package, the units, the example configurations and the manual's commands
# make test-ops ONLY=nginx  the tests with that in their name

# promtool is in prometheus. Debian starts that and nginx as services, which the tests do not use.
OPS_PACKAGES := postgresql python3 git curl jq openssl lintian man-db systemd strace \
	prometheus nginx iproute2 python3-aiosmtpd docker-compose

.PHONY: test-ops

test-ops: build/creditd deb-packages
	@scripts/need-packages $(OPS_PACKAGES)
	$(PYTHON) tests/support/discover.py tests/ops $(ONLY_QUOTED)
