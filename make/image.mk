# make test-image  builds the Dockerfile on a base made here, runs it, and grants a purchase
# It needs root and a Debian mirror, but no container engine and no image registry.

.PHONY: test-image

build/image-base.tar:
	@scripts/need-packages mmdebstrap
	@mkdir -p $(@D)
	mmdebstrap --quiet --variant=minbase --format=tar bookworm $@

test-image: build/image-base.tar
	@scripts/need-packages buildah postgresql python3
	$(PYTHON) tests/ops/image.py $<
