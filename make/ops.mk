# make test-ops             the package, the units, the example configurations and the manual's commands
# make test-ops ONLY=nginx  the tests with that in their name
# make test-image           builds the Dockerfile on a base made here, and has it do its main jobs;
#                           it needs root and a Debian mirror, but no container engine and no image registry

# promtool is in prometheus. Debian starts that and nginx as services, which the tests do not use.
OPS_PACKAGES := postgresql python3 git curl jq openssl lintian man-db systemd strace \
	prometheus nginx iproute2 python3-aiosmtpd docker-compose

.PHONY: test-ops test-image

test-ops: build/creditd deb-packages
	@scripts/need-packages $(OPS_PACKAGES)
	$(PYTHON) tests/support/discover.py tests/ops $(ONLY_QUOTED)

build/image-base.tar:
	@scripts/need-packages mmdebstrap
	@mkdir -p $(@D)
	mmdebstrap --quiet --variant=minbase --format=tar bookworm $@

test-image: build/image-base.tar
	@scripts/need-packages buildah postgresql python3 docker-compose curl iproute2
	$(PYTHON) tests/ops/image.py $<
