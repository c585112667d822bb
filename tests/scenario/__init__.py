"""The runner of fixtures/scenarios: python3 -m scenario --help."""
