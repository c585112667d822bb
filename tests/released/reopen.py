"""Opens each release's recorded database with today's binary, finds all as it was, and works on with it."""

import json
import sys
from collections import Counter
from functools import partial

import recording
from harness import Daemon, Postgres, wait_for
from stand_ins.generation import HeyGen, Kie, Task

MAKERS = {"kie": Kie(), "heygen": HeyGen()}


class Successor(Daemon):
    """Today's daemon on a recorded database, whose clock goes on from where it stood."""

    def __init__(self, binary, postgres, folder, clock):
        super().__init__(binary, postgres.url(folder.name), CATALOG=folder / recording.CATALOG, TEST_CLOCK=1)
        self.sql = partial(postgres.sql, database=folder.name)
        postgres.sql(f'CREATE DATABASE "{folder.name}"')
        self.sql(recording.read_compressed(folder / recording.DUMP))
        self.sql(f"UPDATE creditd.clock SET skew = interval '1 s' * ({clock} - extract(epoch FROM now()))")

    def settle(self, seconds=300):
        """It has no API keys and no receiver, so the calls that its forerunner had planned stay due."""
        wait_for(lambda: not self.sql("""SET search_path = creditd; SELECT 1 FROM inbox UNION
                                         SELECT 1 FROM timer WHERE lane = 'sql' AND due_at <= clock_now()"""),
                 "the queue", seconds)


def check_migrations(folder):
    for line in (folder / recording.MIGRATIONS).read_text().splitlines():
        assert line in recording.migrations(), (
            f"{line.split()[1]} has changed since {folder.name}. Leave it as it was, and add a migration")


def check_same(recorded, found, where):
    """A later version may add fields, and nothing else."""
    if isinstance(recorded, dict) and isinstance(found, dict):
        for name, value in recorded.items():
            check_same(value, found.get(name, "(absent)"), f"{where}.{name}")
    elif isinstance(recorded, list) and isinstance(found, list) and len(recorded) == len(found):
        for i, value in enumerate(recorded):
            check_same(value, found[i], f"{where}[{i}]")
    else:
        assert recorded == found, f"{where} was {recorded}, and is {found}"


def check_unchanged(daemon, record):
    check_same(record["accounts"], recording.snapshot(daemon, record["accounts"]), "accounts")


def check_balance(daemon, account, balance):
    check_same({"balance": balance, "held": 0}, daemon.api("GET", f"accounts/{account}"), account)


def finish_waiting_events(daemon, record):
    held = record["held"]
    daemon.api("PUT", f"accounts/{held['account']}", {"email": held["email"]})
    daemon.settle()
    for event in held, record["pending"]:
        check_balance(daemon, event["account"], event["balance"])


def repeat_everything(daemon, record):
    """Events come under new ids, so that it is the ledger that must know them, not the inbox."""
    for provider, event in record["events"]:
        id_field = "id" if provider == "stripe" else "message_id"
        assert daemon.deliver(provider, event | {id_field: f"{event[id_field]}_again"}) == 200
    for path, key, body, reply in record["requests"]:
        again = daemon.call("POST", path, json.dumps(body, default=float), {"Idempotency-Key": key})
        check_same([200, reply], list(again), f"the reply to {path}")
    daemon.settle()


def settle_open_jobs(daemon, record):
    """Each succeeds at its estimate, so what was available becomes the balance. Returns how many."""
    settled = Counter()
    for name, recorded in record["accounts"].items():
        open_jobs = [job for job in recorded["jobs"] if job["state"] == "open"]
        for job in open_jobs:
            provider = job["task_id"] and job["provider"] in MAKERS and job["provider"]
            settled[provider or "application"] += 1
            if provider:
                task = Task(job["task_id"], job["id"], f"/webhooks/{provider}", "succeeded")
                assert daemon.call("POST", task.callback, *MAKERS[provider].callback(task))[0] == 200
            else:
                daemon.api("POST", f"jobs/{job['id']}/complete", {})
        daemon.settle()
        for job in open_jobs:
            check_same({"state": "succeeded", "cost": job["estimate"]},
                       daemon.api("GET", f"jobs/{job['id']}"), job["id"])
        check_balance(daemon, name, recorded["account"]["available"])
    assert len(settled) == 3, f"the fixture lacks some kind of open job: {settled}"
    return settled.total()


def let_plans_run_out(daemon):
    daemon.api("POST", "test-clock", {"advance": "430d"})
    daemon.settle()
    late = "SELECT count(*) FROM creditd.account, creditd.clock WHERE due_at <= now() + skew"
    assert daemon.sql(late) == "0", "the recorded timers did not bring every account up to date"


def check_release(binary, postgres, folder):
    record = recording.read_record(folder)
    with Successor(binary, postgres, folder, record["clock"]) as daemon:
        daemon.settle()
        check_unchanged(daemon, record)
        daemon.audit()
        finish_waiting_events(daemon, record)
        repeat_everything(daemon, record)
        check_unchanged(daemon, record)
        jobs = settle_open_jobs(daemon, record)
        let_plans_run_out(daemon)
        check_same({"held": 0, "dead": 0}, daemon.api("GET", "queue"), "the queue")
        assert daemon.stop() == 0, daemon.log()[-4000:]
        daemon.audit()
    print(f"{folder.name}: {len(record['accounts'])} accounts and their "
          f"{sum(len(each['entries']) for each in record['accounts'].values())} entries are unchanged, "
          f"{len(record['events']) + len(record['requests'])} repeats moved nothing, "
          f"{jobs} open jobs settled, and the audit is clean")


def main(binary):
    with Postgres() as postgres:
        for folder in recording.folders():
            check_migrations(folder)
            check_release(binary, postgres, folder)


if __name__ == "__main__":
    main(sys.argv[1])
