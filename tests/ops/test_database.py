"""What the manual says of backups, replication and a schema that was made for creditd."""

import socket
import socketserver
import struct

from common import BINARY, ENVIRONMENT, Case, code_blocks, harness, new_database, postgres, run, scratch
from remote import Loopback

PAGE, GUIDE = "docs/operating.md", "docs/guides/deploy.md"


def managed_database():
    """The URL of an administrator's database, for a role that has only the rights that the manual gives."""
    url = new_database()
    name = url.rsplit("/", 1)[1]
    rights = next(block for block in code_blocks(PAGE, "sql") if "AUTHORIZATION" in block).split("\n", 1)[1]
    rights = rights.replace("your_database", name).replace(" creditd;", f" {name};")
    postgres().sql(f"ALTER DATABASE {name} OWNER TO postgres; REVOKE ALL ON DATABASE {name} FROM PUBLIC; "
                   f"REVOKE ALL ON SCHEMA public FROM PUBLIC; {rights}", name)
    return url


class DeadEnd(socketserver.BaseRequestHandler):
    """A proxy before a dead server. Each method is one way of hanging up."""

    def handle(self):
        self.server.hang_up(self)

    def at_once(self):
        pass

    def with_a_reset(self):
        self.request.recv(1024)
        self.request.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self.request.close()

    def after_the_greeting(self):
        while len(self.request.recv(1024)) == 8:  # a request for encryption
            self.request.sendall(b"N")

    def at_the_first_query(self):
        self.after_the_greeting()
        for kind, body in ((b"R", bytes(4)), (b"S", b"default_transaction_read_only\0off\0"),
                           (b"S", b"in_hot_standby\0off\0"), (b"Z", b"I")):
            self.request.sendall(kind + struct.pack("!I", len(body) + 4) + body)
        self.request.recv(1024)


class Database(Case):
    def test_a_restored_dump_passes_the_audit_and_carries_on(self):
        self.restore(new_database(), new_database())

    def test_a_dump_is_restored_where_an_administrator_made_the_schema(self):
        self.restore(managed_database(), managed_database())

    def restore(self, source, copy):
        original = self.running_daemon(database=source)
        self.do_main_job(original)
        job = {"account": "ann", "operation": "image", "provider": "kie", "task_id": "open"}
        original.call("POST", "/v1/jobs", job)
        commands = "".join(block for block in code_blocks(GUIDE, "sh") if "creditd.dump" in block)
        output = run("bash", "-ec", commands, cwd=scratch(), env={
            "PATH": f"{BINARY.parent}:{harness.PG_PROGRAMS}:{ENVIRONMENT['PATH']}",
            "DATABASE_URL": source, "NEW_DATABASE_URL": copy})
        self.assertIn("The audit passed", output)

        restored = self.running_daemon(database=copy)
        restored.deliver("stripe", {**harness.stripe_purchase("first", "ann"), "id": "evt_again"})
        self.assert_credits(restored, 80, held=2)
        restored.deliver("kie", {"code": 200, "data": {"taskId": "open", "state": "success"}})
        restored.deliver("stripe", harness.stripe_purchase("second", "ann"))
        self.assert_credits(restored, 178)
        self.assertEqual(postgres().sql("""SELECT count(*) FROM pg_proc
            WHERE pronamespace = 'creditd'::regnamespace AND has_function_privilege('public', oid, 'EXECUTE')
            """, copy.rsplit("/", 1)[1]), "0")

    def test_it_works_in_a_schema_that_was_made_for_it(self):
        [statements] = code_blocks(PAGE, "sql")
        postgres().sql(statements.replace("your_database", "postgres"))
        self.do_main_job(self.running_daemon(database=postgres().url().replace("postgres@", "creditd@")))

    def test_it_follows_a_failover_with_no_restart_and_loses_nothing(self):
        primary = self.enterContext(harness.Postgres())
        standby = self.enterContext(harness.Standby(primary))
        hosts = f"127.0.0.1:{standby.port},127.0.0.1:{primary.port}"
        daemon = self.running_daemon(database=f"postgresql://postgres@{hosts}/postgres")
        self.do_main_job(daemon)

        primary.stop()
        payment = harness.stripe_purchase("second", "ann")
        self.assertEqual(daemon.deliver("stripe", payment), 503)
        standby.run("pg_ctl", "-D", "data", "promote")
        harness.wait_for(lambda: daemon.deliver("stripe", payment) == 200, "the new primary")
        self.assert_credits(daemon, 180)

    def dead_end(self, hang_up):
        server = self.enterContext(Loopback(DeadEnd))
        server.hang_up = hang_up
        return f"127.0.0.1:{server.server_port}"

    def test_it_goes_past_hosts_that_accept_a_connection_and_drop_it(self):
        dead = [self.dead_end(way) for way in (DeadEnd.at_once, DeadEnd.with_a_reset,
                                               DeadEnd.after_the_greeting, DeadEnd.at_the_first_query)]
        url = new_database()
        for host in dead:
            run(BINARY, "migrate", env={"CREDITD_DATABASE_URL": url.replace("@", f"@{host},")})
        hosts = ",".join([f"127.0.0.1:{harness.free_port()}", *dead])
        self.do_main_job(self.running_daemon(database=url.replace("@", f"@{hosts},")))
        run(BINARY, "migrate", env={"CREDITD_DATABASE_URL": f"postgresql://{dead[0]},{dead[2]}/x"}, status=4)

    def test_a_refused_login_is_not_hidden_by_the_next_host(self):
        url = f"postgresql://nobody@127.0.0.1:{postgres().port},{self.dead_end(DeadEnd.at_once)}/postgres"
        self.assertIn('role "nobody" does not exist',
                      run(BINARY, "migrate", env={"CREDITD_DATABASE_URL": url}, status=4))
