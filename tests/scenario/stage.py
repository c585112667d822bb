"""What a scenario runs in: a database of its own, real daemons, and the stand-in."""

import base64
import contextlib
import itertools
import os
import re
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path
from urllib.parse import quote

import psycopg2
from harness import AS_POSTGRES, SECRETS, Daemon, Postgres, free_port, wait_for
from session import connect, query

from .script import require
from .stand_in import StandIn

# With no casts, every value is read as the text that Postgres sends.
psycopg2.extensions.string_types.clear()

PASSWORD = "password-of-the-tests"
JWT_SECRET = "jwt-secret-of-the-tests-0123456789"
SETTINGS = SECRETS | {
    "JWT_SECRET": JWT_SECRET, "TEST_CLOCK": "1", "PUBLIC_URL": "https://credits.example.com",
    "CATALOG": "examples/starter.yaml", "REPLICATE_WEBHOOK_SECRET": "whsec_cmVwbGljYXRlLW9mLXRoZS10ZXN0cw==",
    "FAL_TRIGGER_SECRET": "fal-secret-of-the-tests"}
# A row's text has each bytea in hex.
TABLES_THAT_MATCH = """
    SELECT relname FROM pg_class WHERE relnamespace = to_regnamespace('creditd') AND relkind IN ('r', 'm')
    AND CASE WHEN pg_relation_size(oid) > 0 THEN xpath_exists('//found', query_to_xml(format(
        'SELECT true AS found FROM %%s AS whole_row WHERE whole_row::text ~ %%L LIMIT 1', oid::regclass, %s),
        false, false, '')) END ORDER BY 1"""


class Cluster(Postgres):
    """For one scenario at a time. Its daemons are never superusers, and may go through PgBouncer."""

    def __init__(self, binary, has_pooler):
        # No test here pulls the machine's plug. The zone shows any rule that would depend on it.
        super().__init__("-c fsync=off -c timezone=America/Santiago")
        self.binary, self.has_template, self.admin, self.numbers = binary, False, None, itertools.count(1)
        self.daemons_port = free_port() if has_pooler else self.port

    @contextlib.contextmanager
    def pooler(self):
        (self.folder / "users").write_text(f'"owner" "{PASSWORD}"\n')
        (self.folder / "pooler.ini").write_text("\n".join([
            "[databases]", f"* = host=127.0.0.1 port={self.port}", "[pgbouncer]", "listen_addr=127.0.0.1",
            f"listen_port={self.daemons_port}", "unix_socket_dir=", "auth_type=scram-sha-256",
            "auth_file=users", "pool_mode=transaction", "server_idle_timeout=2", "server_login_retry=0.1",
            "logfile=pooler.log", ""]))
        with subprocess.Popen(["/usr/sbin/pgbouncer", "-q", "pooler.ini"], cwd=self.folder,
                              **AS_POSTGRES) as pooler:
            try:
                wait_for(lambda: "process up" in (self.folder / "pooler.log").read_text(), "PgBouncer")
                yield
            finally:
                pooler.kill()

    def administer(self, text):
        if not (self.folder / "data/postmaster.pid").exists():
            self.start()
        self.admin = self.admin or connect(self.url())
        return query(self.admin, text)

    def crash(self):
        self.admin = None
        self.stop()

    def owners_url(self, database, port):
        return f"postgresql://owner:{PASSWORD}@127.0.0.1:{port}/{database}"

    def create(self, database, is_migrated):
        if not self.has_template:
            self.administer(f"CREATE ROLE owner LOGIN PASSWORD '{PASSWORD}'")
            self.administer("CREATE DATABASE migrated OWNER owner STRATEGY file_copy")
            self.has_template = True
            # Not through a pooler, whose connections would stay and keep it from being copied.
            done = Daemon(self.binary, self.owners_url("migrated", self.port)).command("migrate")
            self.migration_fault = done.returncode and done.stderr
        require(not self.migration_fault, f"creditd migrate failed: {self.migration_fault}")
        template = "migrated" if is_migrated else "template0"
        self.administer(f"CREATE DATABASE {database} OWNER owner TEMPLATE {template} STRATEGY file_copy")
        if is_migrated:  # Its timers are to be as far off as in one that was migrated just now.
            with contextlib.closing(connect(self.url(database))) as copy:
                query(copy, "UPDATE creditd.timer SET due_at = due_at + "
                            "(SELECT now() - max(applied_at) FROM creditd.migration)")

    def drop(self, database):
        self.administer(f"DROP DATABASE IF EXISTS {database} (FORCE)")
        for role, in self.administer("SELECT oid::regrole FROM pg_roles "
                                     "WHERE rolname !~ '^(pg_.*|postgres|owner)$'"):
            self.administer(f"DROP ROLE {role}")


class Stage:
    def __init__(self, cluster):
        self.cluster, self.database = cluster, f"world{next(cluster.numbers)}"
        self.folder = Path(tempfile.mkdtemp(prefix="creditd-scenario-"))
        self.stand_in = StandIn()
        self.settings = SETTINGS | {"DATABASE_URL": cluster.owners_url(self.database, cluster.daemons_port),
                                    "FAL_JWKS_URL": f"{self.stand_in.url}/jwks"}
        for provider in "STRIPE", "POLAR", "PADDLE", "KIE", "HEYGEN", "REPLICATE", "FAL":
            self.settings[f"{provider}_API_URL"] = self.stand_in.url
        self.release = None  # a binary that runs in place of today's
        self.daemons = [None, None]
        self.has_database, self.sessions = False, {}
        self.secrets = {"of-the-tests"}  # each spelling of every secret used so far
        (self.folder / "log").touch()

    def close(self):
        for daemon in self.running():
            daemon.stop(signal.SIGKILL)
        self.stand_in.close()
        self.sessions.clear()
        self.cluster.drop(self.database)
        shutil.rmtree(self.folder)

    def make_database(self, is_migrated=False):
        """A scenario that begins by starting today's daemon gets a migrated database, which saves time."""
        if not self.has_database:
            self.cluster.create(self.database, is_migrated)
            self.has_database = True

    def sql(self, text, *values, session="runner"):
        self.make_database()
        if session not in self.sessions or self.sessions[session].closed:
            self.sessions[session] = connect(self.cluster.url(self.database))
        return query(self.sessions[session], text, *values)

    def environment(self):
        self.note_settings()
        return {"PATH": f"{(self.release or self.cluster.binary).parent}:{os.environ['PATH']}:/usr/sbin",
                "UBSAN_OPTIONS": "print_stacktrace=1", "TZ": "America/Los_Angeles",
                **{f"CREDITD_{name}": value for name, value in self.settings.items()}}

    def running(self):
        return [daemon for daemon in self.daemons if daemon]

    def start_daemon(self, role):
        self.make_database(is_migrated=not self.release)
        index = self.daemons.index(None)
        daemon = Daemon(self.release or self.cluster.binary, None, ["--role", role], log=self.folder / "log")
        listen = f"127.0.0.1:{daemon.port}"
        if index == 0:
            self.settings["LISTEN"] = listen
        daemon.environment = self.environment() | {"CREDITD_LISTEN": listen}
        daemon.start(wait=False, stdout=daemon.log_file)
        self.daemons[index] = daemon

    def stop_daemon(self, index, how):
        daemon, self.daemons[index] = self.daemons[index], None
        return daemon.stop(how) if daemon else 0

    def shell(self, command, patience_s):
        """The exit status and the output of a command in which creditd is the binary."""
        self.make_database()
        with tempfile.TemporaryFile("a+", errors="replace", newline="") as output:
            # Unlike Python's own limit, timeout also ends what the shell has started.
            status = subprocess.run(["timeout", "--signal=KILL", str(2 * patience_s), "sh", "-c", command],
                                    env=self.environment(), stdin=subprocess.DEVNULL, stdout=output,
                                    stderr=output, check=False).returncode
            output.seek(0)
            return status if status >= 0 else 128 - status, output.read()

    def log(self):
        return (self.folder / "log").read_text(errors="replace")

    def note_secret(self, secret):
        spellings = [secret, quote(secret, safe=""), secret.removeprefix("whsec_")]
        if secret.startswith("whsec_"):
            with contextlib.suppress(ValueError):
                spellings.append(base64.b64decode(spellings[-1], validate=True).decode())
        # A shorter one would be found by chance.
        self.secrets |= {spelling for spelling in spellings if len(spelling) >= 8 and "\0" not in spelling}

    def note_settings(self):
        for name, value in self.settings.items():
            if name.endswith("_FILE") and os.path.isfile(value):
                name, value = name.removesuffix("_FILE"), Path(value).read_text()
            if name.endswith(("_KEY", "_SECRET", "_TOKEN")):
                for secret in re.split("[,\n]", value):
                    self.note_secret(secret.strip())
            elif name.endswith("_URL") and (password := re.search("://[^:]*:(.*)@", value)):
                self.note_secret(password[1])

    def leaks(self):
        """The tables that hold a secret, and then "log" if that does."""
        pattern = "|".join(f"{re.escape(secret)}|{secret.encode().hex()}" for secret in self.secrets)
        log = self.log()
        return [table for table, in self.sql(TABLES_THAT_MATCH, pattern)] + ["log"] * any(
            secret in log for secret in self.secrets)
