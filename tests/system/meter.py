"""Counts the rows that Postgres reads for one request."""

from harness import wait_for
from session import connect, query

ROWS_READ = """
    SELECT relname, seq_tup_read + coalesce((SELECT sum(idx_tup_read) FROM pg_stat_user_indexes AS i
                                             WHERE i.relid = t.relid), 0)::bigint
    FROM pg_stat_user_tables AS t WHERE schemaname = 'creditd'"""
BACKENDS = "FROM pg_stat_activity WHERE application_name = 'creditd'"


class Meter:
    def __init__(self, postgres, daemon):
        self.daemon = daemon
        self.connection = connect(postgres.url())

    def ask(self, text):
        return query(self.connection, text)

    def totals(self):
        """A backend reports what it has read when it ends, so the daemon is made to connect anew."""
        ended = {pid for pid, _ in self.ask(f"SELECT pid, pg_terminate_backend(pid) {BACKENDS}")}
        wait_for(lambda: ended.isdisjoint(pid for pid, in self.ask(f"SELECT pid {BACKENDS}")),
                 "the daemon's backends to end")
        totals = dict(self.ask(ROWS_READ))
        wait_for(lambda: self.daemon.call("GET", "/readyz")[0] == 200, "the daemon to connect again")
        return totals

    def rows_read(self, requests):
        """For each named function, how many rows of each table it had read."""
        self.ask("VACUUM")  # or dead rows would be counted too
        self.ask("SELECT pg_stat_force_next_flush()")  # or what that has read would be counted later
        counts, before = {}, self.totals()
        for name, send in requests:
            send()
            after = self.totals()
            counts[name] = {table: after[table] - before[table] for table in after}
            before = after
        return counts
