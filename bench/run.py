"""Benchmarks build/creditd on a private PostgreSQL with stock settings and fsync on."""

import argparse

import against_peers
import alone
import model_calls
import renewals
import rig
import spending
import upgrade

BENCHMARKS = {benchmark.__name__: benchmark for benchmark in (
    against_peers.purchases, against_peers.jobs, spending.spending, spending.limits,
    spending.request_costs, renewals.renewals, alone.idle, alone.costs, alone.scale, alone.backlog,
    model_calls.model_calls, model_calls.open_streams, upgrade.upgrade)}

parser = argparse.ArgumentParser(
    description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter,
    epilog="\n".join(f"{name:14} {benchmark.__doc__}" for name, benchmark in BENCHMARKS.items()))
parser.add_argument("benchmark", nargs="?", default="purchases", choices=BENCHMARKS)
parser.add_argument("--runs", type=int, default=3)
parser.add_argument("--events", type=int, default=30000)
parser.add_argument("--requests", type=int, default=12000)
parser.add_argument("--subscribers", type=int, default=4000)
parser.add_argument("--accounts", type=int, default=1000)
parser.add_argument("--entries", type=int, default=1_000_000)
parser.add_argument("--peers", default="floor,inline,graphile-worker,pg-boss")
args = parser.parse_args()

rig.prepare(needs_peers=args.benchmark in ("purchases", "jobs", "spending", "request_costs"))
with rig.harness.Postgres(options="") as postgres:
    BENCHMARKS[args.benchmark](postgres, args)
