"""A commit that is interrupted while it waits for the standby shows on the primary all the same.
A repeat of it then finds nothing to write, and must still not be acknowledged."""

import sys
from concurrent.futures import ThreadPoolExecutor

from harness import Daemon, Postgres, Standby, stripe_purchase, wait_for


def check_is_never_acknowledged(postgres, send, query, table):
    interrupt = f"""SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity
                    WHERE wait_event = 'SyncRep' AND query LIKE '%{query}%'"""
    with ThreadPoolExecutor(1) as pool:
        for attempt in range(1, 4):
            reply = pool.submit(send)
            wait_for(lambda: postgres.sql(interrupt) or reply.done(), "the commit to wait for the standby")
            assert reply.result() == 503, f"attempt {attempt} at {query} got {reply.result()}"
            assert postgres.sql(f"SELECT count(*) FROM creditd.{table}") == "1"


def main(binary):
    with Postgres() as primary, Daemon(binary, primary.url(), ["--role", "http"]) as daemon:
        assert daemon.call("PUT", "/v1/accounts/ann", {})[0] == 200
        with Standby(primary):
            pass

        def deliver():
            return daemon.deliver("stripe", stripe_purchase(1, "bob"))

        def grant():
            return daemon.call("POST", "/v1/accounts/ann/grants", {"credits": 1}, {"Idempotency-Key": "a"})[0]

        check_is_never_acknowledged(primary, deliver, "inbox_add", "event")
        check_is_never_acknowledged(primary, grant, "creditd.serve", "idempotency")
    print("Neither a repeated event nor a repeated request was acknowledged without the standby")


if __name__ == "__main__":
    main(sys.argv[1])
