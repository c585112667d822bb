# make bench                       purchases, beside the peers
# make bench BENCH='spending'      another benchmark; BENCH=--help lists them

.PHONY: bench

bench: build/creditd
	@scripts/need-packages postgresql python3 $(if $(shell command -v npm),,nodejs npm)
	/usr/bin/python3 bench/run.py $(BENCH)
