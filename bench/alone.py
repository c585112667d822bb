"""creditd against itself: idle, grown large, and behind."""

import random
import socket
import statistics
import time

import rig
from rig import cpu_seconds


def idle(postgres, args):
    """How soon one webhook shows in the balance, and what doing nothing costs."""
    with rig.running("creditd", postgres) as creditd, creditd.totals() as total:
        times = []
        with socket.create_connection(("127.0.0.1", creditd.daemon.port)) as connection:
            for sent in range(1, 100 * args.runs + 1):
                time.sleep(0.03)
                request, start = rig.purchase("user0"), time.monotonic()
                connection.sendall(request)
                connection.recv(4096)
                while total() < sent * rig.CREDITS:
                    pass
                times.append(1000 * (time.monotonic() - start))
        print(f"webhook to balance: median {statistics.median(times):.1f} ms, "
              f"p99 {statistics.quantiles(times, n=100)[-1]:.1f} ms")
        before = cpu_seconds(creditd.daemon.process.pid)
        time.sleep(20)
        print(f"idle daemon: {(cpu_seconds(creditd.daemon.process.pid) - before) / 20:.2%} of a core")


def costs(postgres, args):
    """What one purchase takes: CPU in each of the three busy processes, WAL, and disk."""
    def backend_of(function):
        return int(postgres.sql(f"select pid from pg_stat_activity where query like 'SELECT %.{function}(%'"))

    def used(processes):
        return {**{f"us in {name}": 1e6 * cpu_seconds(pid) for name, pid in processes.items()},
                "bytes of WAL": float(postgres.sql("select pg_current_wal_lsn() - '0/0'")),
                "bytes stored": float(postgres.sql("select pg_database_size('bench')"))}

    count = args.runs * args.events
    with rig.running("creditd", postgres) as creditd:
        creditd.buy(rig.WARM_UP, args.accounts)
        processes = {"the daemon": creditd.daemon.process.pid, "Postgres, storing": backend_of("inbox_add"),
                     "Postgres, applying": backend_of("inbox_work")}
        before = used(processes)
        seconds = creditd.buy(count, args.accounts)["settled_s"]
        for name, after in used(processes).items():
            print(f"{(after - before[name]) / count:6.0f} {name}")
        print(f"{1e6 * seconds / count:6.0f} us of wall time")


def fill(creditd, entries, big_account_share):
    """Adds real purchases, a share of them for the account "big"."""
    for _ in range(entries // 50000):
        creditd.settle((rig.purchase("big" if random.random() < big_account_share
                                     else f"user{random.randrange(1000)}") for _ in range(50000)),
                       50000 * rig.CREDITS)


def rates(creditd, count):
    def reads(account):
        return creditd.rate(rig.request("GET", f"/v1/accounts/{account()}") for _ in range(count))

    return {"purchases/s": count / creditd.buy(count, 1000)["settled_s"],
            "purchases/s, big account": count / creditd.settle((rig.purchase("big") for _ in range(count)),
                                                               count * rig.CREDITS)["settled_s"],
            "balance reads/s": reads(lambda: f"user{random.randrange(1000)}"),
            "balance reads/s, big account": reads(lambda: "big")}


def scale(postgres, args):
    """With 1,000,000 entries stored, a tenth in one account, against 100,000 on a server of its own."""
    with rig.harness.Postgres("") as other, rig.running("creditd", other) as small, \
            rig.running("creditd", postgres) as large:
        fill(small, 100_000, 0.001)
        fill(large, 1_000_000, 0.102)
        runs = []
        for _ in range(args.runs):
            postgres.sql("checkpoint")
            other.sql("checkpoint")
            runs.append((rates(small, 10000), rates(large, 10000)))
    for figure in runs[0][0]:
        medians = [statistics.median(run[size][figure] for run in runs) for size in (0, 1)]
        ratio = statistics.median(big[figure] / little[figure] for little, big in runs)
        print(f"{figure:30}{medians[0]:8.0f} at 100,000 {medians[1]:8.0f} at 1,000,000   ratio {ratio:.2f}")


def backlog(postgres, args):
    """A worker's peak memory while it drains a backlog."""
    for count in (20_000, 200_000):
        with rig.running("creditd", postgres, ["--role", "http"]) as intake, intake.totals() as total:
            intake.send(rig.purchases(count, args.accounts))
            worker = rig.Contender("creditd", postgres, ["--role", "worker"])
            start = time.monotonic()
            with worker.daemon:
                seconds = worker.await_total(total, count * rig.CREDITS) - start
                print(f"{count:7} events: {count / seconds:6.0f} a second, peak {worker.peak_mb():.1f} MB")
