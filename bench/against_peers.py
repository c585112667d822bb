"""creditd beside what a team would write by hand. A run counts only if the balances add up."""

import json
import random
import statistics
import subprocess

import rig
from rig import harness


def floor(postgres, args):
    """PostgreSQL alone, writing the peers' three rows an event in batches of 500."""
    rig.fresh_database(postgres)
    postgres.sql("""
        create table events (id text primary key, body text compression lz4, at timestamptz default now());
        create table accounts (id text primary key, balance numeric not null);
        create table entries (id bigserial primary key, account text, amount numeric, payment text unique,
                              at timestamptz default now());
        create index on entries (account, id); checkpoint""", "bench")
    (rig.WORK / "floor.sql").write_text(f"""
        with kept as (insert into events (id, body)
                      select gen_random_uuid(), $body${rig.purchase_body("user0")}$body$
                      from generate_series(1, 500) on conflict do nothing returning id),
             entry as (insert into entries (account, amount, payment)
                       select 'user' || floor(random() * {args.accounts}), {rig.CREDITS}, id from kept
                       on conflict do nothing returning account, amount)
        insert into accounts select account, sum(amount) from entry group by 1 order by 1
        on conflict (id) do update set balance = accounts.balance + excluded.balance;""")
    report = subprocess.check_output(
        [harness.PG_PROGRAMS / "pgbench", "-n", "-c2", "-j2", f"-t{max(args.events // 1000, 1)}",
         "-f", rig.WORK / "floor.sql", postgres.url("bench")], text=True)
    return {"settled/s": 500 * float(report.split("tps = ")[1].split()[0])}


def measure_purchases(name, postgres, args):
    if name == "floor":
        return floor(postgres, args)
    with rig.running(name, postgres) as contender:
        contender.buy(rig.WARM_UP, args.accounts)
        postgres.sql("checkpoint")
        result = contender.buy(args.events, args.accounts)
        return {"settled/s": args.events / result["settled_s"], "acked/s": args.events / result["seconds"],
                "p99 ms": result["p99_ms"], "RSS MB": contender.peak_mb()}


def callback(task):
    result = json.dumps({"resultUrls": [f"https://example.com/{task}.png"]})
    return rig.request("POST", "/webhooks/kie", *harness.sign(
        "kie", {"code": 200, "data": {"taskId": task, "state": "success", "resultJson": result}}))


def run_jobs(contender, count, accounts):
    """Seconds for starting the jobs, and seconds for their callbacks to be charged."""
    tasks = [f"{random.getrandbits(128):032x}" for _ in range(count)]
    started = contender.send(rig.request("POST", "/v1/jobs", json.dumps(
        {"account": f"user{random.randrange(accounts)}", "operation": "image", "provider": "kie",
         "task_id": task}).encode()) for task in tasks)
    ended = contender.settle(map(callback, tasks), -count)
    return started["seconds"], ended["settled_s"]


def measure_jobs(name, postgres, args):
    with rig.running(name, postgres, RUNS_JOBS="1") as contender:
        packs = 3 * (args.requests + rig.WARM_UP) // rig.CREDITS // args.accounts + 2
        contender.settle((rig.purchase(f"user{i}") for i in range(args.accounts) for _ in range(packs)),
                         args.accounts * packs * rig.CREDITS)
        run_jobs(contender, rig.WARM_UP, args.accounts)
        postgres.sql("checkpoint")
        starting, ending = run_jobs(contender, args.requests, args.accounts)
        return {"jobs/s": args.requests / (starting + ending), "starts/s": args.requests / starting,
                "ends/s": args.requests / ending}


def compare(measure, names, postgres, args):
    """Each run measures every contender in turn. Ratios are taken within a run, then the median."""
    runs = [{name: measure(name, postgres, args) for name in [*names, "creditd"]} for _ in range(args.runs)]
    print(f"{f'median of {args.runs}':16}" + "".join(f"{column:>11}" for column in runs[0]["creditd"]))
    for name, figures in runs[0].items():
        medians = [statistics.median(run[name][column] for run in runs) for column in figures]
        print(f"{name:16}" + "".join(f"{median:11.{2 if median < 10 else 0}f}" for median in medians))
    for column in (column for column in runs[0]["creditd"] if column not in ("acked/s", "p99 ms", "RSS MB")):
        for name in names:
            ratios = sorted(run["creditd"][column] / run[name][column] for run in runs)
            print(f"{column}, creditd / {name}: {statistics.median(ratios):.2f}"
                  f" (from {ratios[0]:.2f} to {ratios[-1]:.2f})")


def purchases(postgres, args):
    """Signed 3.3 KB Stripe purchases, from first byte to granted credits."""
    compare(measure_purchases, [name for name in args.peers.split(",") if name], postgres, args)


def jobs(postgres, args):
    """A job's start plus its callback."""
    compare(measure_jobs, ["inline"], postgres, args)
