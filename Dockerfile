# Any Debian 12 will do, such as one made with mmdebstrap.
ARG BASE=docker.io/library/debian:12-slim

FROM $BASE AS build
WORKDIR /source
COPY scripts/need-packages scripts/
RUN scripts/need-packages make
COPY Makefile VERSION ./
RUN make build-packages
COPY . .
RUN make && strip build/creditd

FROM $BASE AS daemon
# The revision of libevent is the first whose HTTP server is safe from request smuggling.
RUN apt-get update \
    && apt-get satisfy -y --no-install-recommends ca-certificates curl libcjose0 libcsv3 libcurl4 \
        'libevent-extra-2.1-7 (>= 2.1.12-stable-8+deb12u1)' libjansson4 libmimalloc2.0 libpq5 libsystemd0 \
        libunistring2 libyaml-0-2 \
    && apt-get clean && rm -rf /var/lib/apt/lists/*
COPY --from=build /source/build/creditd /usr/local/bin/
COPY packaging/container/ /usr/local/bin/
# A volume that is mounted here takes its owner from it.
RUN install -d -o 65534 -g 65534 /var/lib/creditd/files

# By number, so that a host can tell that it is not root.
USER 65534:65534
ENV PORT=8787
EXPOSE 8787
HEALTHCHECK --interval=10s --timeout=10s --start-period=60s CMD ["creditd-health"]
CMD ["creditd-start"]

# For applications' tests: `creditd dev`, which runs a PostgreSQL of its own.
FROM daemon AS dev
USER root
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends postgresql \
    && apt-get clean && rm -rf /var/lib/apt/lists/*
USER 65534:65534
WORKDIR /tmp
CMD ["creditd", "dev"]

# The last stage is the one that a host builds.
FROM daemon
