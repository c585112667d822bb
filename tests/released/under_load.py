"""usage: under_load.py BINARY

Upgrades from each release while it is busy, with two crashes in the middle of the migration, and
leaves the older daemon running.
"""

import itertools
import signal
import sys
import threading
from collections import Counter
from pathlib import Path

import psycopg2

import recording
from harness import Daemon, Postgres, scratch_file, stripe_purchase, wait_for
from released import Release

CATALOG = """
packs: { starter: { credits: 100 } }
plans: { gold: { credits_per_month: 50, kofi_tier: Gold } }
operations: { image: { cost: 3 } }
"""
CLIENTS, ROUNDS_BETWEEN_STEPS = 6, 20
CREDITS_OF_A_ROUND = 100 + 50 - 3

# Makes a migration wait, once it has added a table, for as long as the test holds lock 1.
TRAP = """
CREATE FUNCTION public.trap() RETURNS event_trigger LANGUAGE plpgsql
AS 'BEGIN PERFORM pg_advisory_xact_lock(1); END';
CREATE EVENT TRIGGER trap ON ddl_command_end WHEN TAG IN ('CREATE TABLE') EXECUTE FUNCTION public.trap()"""
IS_TRAPPED = "SELECT count(*) FROM pg_locks WHERE (locktype, objid, granted) = ('advisory', 1, false)"


class Load:
    """Each round is a new account with a purchase, a membership and a charge. As providers and
    applications do, it sends a request again until some daemon answers 200."""

    def __init__(self, daemons):
        self.daemons, self.numbers, self.done = daemons, itertools.count(), []
        self.statuses, self.is_ending = Counter(), False
        self.threads = [threading.Thread(target=self.run, daemon=True) for _ in range(CLIENTS)]
        for thread in self.threads:
            thread.start()

    def insist(self, send):
        daemons = itertools.cycle(self.daemons)

        def is_answered():
            status = send(next(daemons))
            self.statuses[status] += 1
            return status == 200
        wait_for(is_answered, "a request to be answered")

    def run(self):
        while not self.is_ending:
            name = f"user{next(self.numbers)}"
            email, path = f"{name}@example.com", f"/v1/accounts/{name}"
            membership = {"message_id": name, "kofi_transaction_id": name, "type": "Subscription",
                          "tier_name": "Gold", "amount": "5.00", "currency": "USD", "email": email}
            self.insist(lambda daemon: daemon.call("PUT", path, {"email": email})[0])
            self.insist(lambda daemon: daemon.deliver("stripe", stripe_purchase(name, name)))
            self.insist(lambda daemon: daemon.deliver("kofi", membership))
            self.insist(lambda daemon: daemon.call("POST", f"{path}/charges", {
                "operation": "image", "overdraw": True}, {"Idempotency-Key": name})[0])
            self.done.append(name)

    def go_on(self):
        enough = len(self.done) + ROUNDS_BETWEEN_STEPS
        wait_for(lambda: len(self.done) >= enough, "more rounds")

    def end(self):
        self.is_ending = True
        for thread in self.threads:
            thread.join()


def interrupt_migration(postgres, new, crash):
    holder = psycopg2.connect(postgres.url())
    holder.cursor().execute("SELECT pg_advisory_lock(1)")
    new.start(wait=False)
    wait_for(lambda: postgres.sql(IS_TRAPPED) == "1", "the migration to be under way")
    new.stop(signal.SIGKILL)
    crash()
    holder.close()


def check_left_behind(postgres, old):
    rows = "SELECT (SELECT count(*) FROM creditd.event), (SELECT count(*) FROM creditd.entry)"
    before = postgres.sql(rows)
    assert old.deliver("stripe", stripe_purchase("late", "user0")) == 503
    assert old.call("POST", "/v1/accounts/user0/charges", {"operation": "image"})[0] == 503
    assert old.call("POST", "/v1/accounts/user0/grants", {"credits": 1})[0] == 503
    assert postgres.sql(rows) == before
    assert "upgrade it" in old.log()
    assert old.stop() == 0


def upgrade(release, binary, catalog):
    with Postgres("") as postgres, Daemon(release.binary, postgres.url(), CATALOG=catalog) as old:
        def crash_postgres():
            postgres.stop()
            postgres.start()

        new = Daemon(binary, postgres.url(), CATALOG=catalog)
        version = postgres.sql("SELECT max(version) FROM creditd.migration")
        postgres.sql(TRAP)
        load = Load([old, new])
        for crash in (lambda: None, crash_postgres):
            load.go_on()
            interrupt_migration(postgres, new, crash)
            load.go_on()
            assert postgres.sql("SELECT max(version) FROM creditd.migration") == version

        with new:
            load.go_on()
            load.end()
            new.settle()
            accounts = recording.get_all(new, "accounts?")
            assert sorted(a["id"] for a in accounts) == sorted(load.done)
            wrong = [a for a in accounts if (a["balance"], a["plan"]) != (CREDITS_OF_A_ROUND, "gold")]
            assert not wrong, wrong[:3]
            # A membership that was read by the older rules would never end.
            assert postgres.sql("SELECT bool_and(ends_unless_renewed) FROM creditd.subscription") == "t"
            assert set(load.statuses) <= {200, 503}, load.statuses
            check_left_behind(postgres, old)
            new.audit()
        print(f"{release.name}: upgraded under load, with {len(accounts)} accounts right, "
              f"after {load.statuses[503]} answers of 503")


def main(binary):
    for release in map(Release, recording.folders()):
        if release.is_in_history():
            release.build()
            upgrade(release, Path(binary).resolve(), scratch_file("catalog.yaml", CATALOG))


if __name__ == "__main__":
    main(*sys.argv[1:])
