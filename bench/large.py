"""Why a large database takes purchases more slowly. The control gives the same purchases ids that ascend."""

import itertools
import random
import statistics

import rig

STEP, TRIAL, ACCOUNTS = 50_000, 100_000, 1000
ASCENDING = itertools.count()
IDS = {"random": rig.random_id, "ascending": lambda: f"z{next(ASCENDING):023x}"}

BACKENDS = "select count(*) from pg_stat_activity where application_name = 'creditd'"
WAL = "select wal_fpi, wal_bytes from pg_stat_wal"
INDEX_READS = "select indexrelname, idx_blks_read from pg_statio_user_indexes"


def counters(postgres: rig.harness.Postgres) -> dict[str, float]:
    """A backend reports its last counts as it ends."""
    rig.harness.wait_for(lambda: postgres.sql(BACKENDS) == "0", "the daemon's connections to close")
    whole_pages, wal_bytes = map(float, postgres.sql(WAL).split("|"))
    reads = {name: float(count) for name, count in (
        row.split("|") for row in postgres.sql(INDEX_READS, "bench").splitlines())}
    return {"whole pages in the WAL": whole_pages, "bytes of WAL": wal_bytes,
            "index pages read": sum(reads.values()), **{f"  of {name}": reads[name] for name in reads}}


def trial(postgres: rig.harness.Postgres, ids: str) -> dict[str, float]:
    """The rate, and each counter's growth for one purchase."""
    postgres.sql("checkpoint")
    before, creditd = counters(postgres), rig.Contender("creditd", postgres)
    requests = (rig.purchase(f"user{random.randrange(ACCOUNTS)}", IDS[ids]()) for _ in range(TRIAL))
    with creditd.daemon:
        seconds = creditd.settle(requests, TRIAL * rig.CREDITS)["settled_s"]
    return {"purchases a second": TRIAL / seconds,
            **{name: (count - before[name]) / TRIAL for name, count in counters(postgres).items()}}


def fill(postgres: rig.harness.Postgres, purchases: int) -> None:
    with rig.running("creditd", postgres) as creditd:
        for _ in range(purchases // STEP):
            creditd.buy(STEP, ACCOUNTS)
    postgres.sql("vacuum analyze", "bench")


def large(postgres: rig.harness.Postgres, args) -> None:
    """Purchases with --entries stored against 50,000, with ids that are random and ids that ascend."""
    fill(postgres, args.entries)
    runs = [{} for _ in range(args.runs)]
    with rig.harness.Postgres("") as small:
        for run, ids in itertools.product(runs, IDS):
            fill(small, STEP)
            run["small", ids], run["large", ids] = trial(small, ids), trial(postgres, ids)
    print(f"{'':44}", *(f"{', '.join(case):>17}" for case in runs[0]))
    for figure in runs[0]["large", "random"]:
        medians = [statistics.median(run[case][figure] for run in runs) for case in runs[0]]
        if max(medians) >= 0.05:
            print(f"{figure:44}", *(f"{median:17.2f}" for median in medians))
    for ids in IDS:
        ratios = sorted(run["large", ids]["purchases a second"] / run["small", ids]["purchases a second"]
                        for run in runs)
        print(f"large to small, with {ids} ids: {statistics.median(ratios):.2f} "
              f"({ratios[0]:.2f} to {ratios[-1]:.2f})")
