"""Runs the scenarios in the files against a binary."""

import argparse
import json
import sys
from pathlib import Path

from . import pool, script

parser = argparse.ArgumentParser("python3 -m scenario", description=__doc__)
parser.add_argument("binary", type=Path)
parser.add_argument("files", nargs="+", type=Path)
parser.add_argument("--only", default="", help="a part of their titles")
parser.add_argument("--pooler", action="store_true", help="connect through PgBouncer")
parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="a variable")
parser.add_argument("--record", type=Path, help="where to keep the replies of those that pass")
options = parser.parse_args()

variables = dict(pair.split("=", 1) for pair in options.set)
scenarios = [scenario for file in options.files for scenario in script.read(file, variables=variables)
             if options.only in scenario.title]
if not scenarios:
    sys.exit(f'No scenario has "{options.only}" in its title')
record, failures = {}, []
for scenario, fault, replies in pool.play(options.binary, scenarios, options.pooler):
    print(f"FAILED {scenario.title}\n{fault}" if fault else f"ok {scenario.title}", flush=True)
    if fault:
        failures.append(f"FAILED {scenario.file}: {scenario.title}")
    else:
        record[scenario.fingerprint()] = sorted(replies)
if options.record:
    options.record.write_text(json.dumps(record))
print(*failures, f"Scenarios: {len(scenarios) - len(failures)} passed, {len(failures)} failed", sep="\n")
sys.exit(bool(failures))
