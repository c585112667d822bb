"""What docs/operating.md says of backups, replication and a schema that was made for creditd."""

from common import BINARY, ENVIRONMENT, Case, code_blocks, harness, new_database, postgres, run, scratch

PAGE = "docs/operating.md"


class Database(Case):
    def test_a_restored_dump_passes_the_audit_and_carries_on(self):
        original, copy = self.running_daemon(), new_database()
        self.do_main_job(original)
        job = {"account": "ann", "operation": "image", "provider": "kie", "task_id": "open"}
        original.call("POST", "/v1/jobs", job)
        [commands] = [block for block in code_blocks(PAGE, "sh") if "pg_restore" in block]
        output = run("bash", "-ec", commands, cwd=scratch(), env={
            "PATH": f"{BINARY.parent}:{harness.PG_PROGRAMS}:{ENVIRONMENT['PATH']}",
            "DATABASE_URL": original.environment["CREDITD_DATABASE_URL"], "EMPTY_DATABASE_URL": copy})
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
        postgres().sql(statements)
        self.do_main_job(self.running_daemon(database=postgres().url().replace("postgres@", "creditd@")))

    def test_it_follows_a_failover_with_no_restart_and_loses_nothing(self):
        primary, standby = self.enterContext(harness.Postgres()), harness.Postgres()
        self.addCleanup(standby.__exit__)
        standby.run("pg_basebackup", "-d", primary.url(), "-Ddata", "-R", "-N", "--checkpoint=fast")
        standby.start()
        primary.sql("ALTER SYSTEM SET synchronous_standby_names = '*'; SELECT pg_reload_conf()")
        hosts = f"127.0.0.1:{standby.port},127.0.0.1:{primary.port}"
        daemon = self.running_daemon(database=f"postgresql://postgres@{hosts}/postgres")
        self.do_main_job(daemon)

        primary.stop()
        payment = harness.stripe_purchase("second", "ann")
        self.assertEqual(daemon.deliver("stripe", payment), 503)
        standby.run("pg_ctl", "-D", "data", "promote")
        harness.wait_for(lambda: daemon.deliver("stripe", payment) == 200, "the new primary")
        self.assert_credits(daemon, 180)
