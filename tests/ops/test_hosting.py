"""Settings as hosts give them."""

import socket

from common import BINARY, ROOT, Case, harness, new_database, run, scratch

STARTER = ROOT / "examples/starter.yaml"


def check(status=0, **env):
    return run(BINARY, "check", status=status, env={"CREDITD_CATALOG": STARTER, **env}, cwd=scratch())


def check_file(text, status=0):
    return check(status, CREDITD_ENV_FILE=harness.scratch_file("creditd.env", text))


def listening_addresses(daemon):
    return [line.split()[3] for line in run("ss", "-Hltnp").splitlines()
            if f"pid={daemon.process.pid}," in line]


class Hosts(Case):
    def hosted(self, arguments=()):
        daemon = self.daemon(arguments=arguments)
        given = daemon.environment
        given |= {"DATABASE_URL": given.pop("CREDITD_DATABASE_URL"), "PORT": str(daemon.port)}
        del given["CREDITD_LISTEN"]
        return daemon

    def test_a_host_gives_the_database_the_port_and_the_catalog_as_they_come(self):
        daemon = self.hosted()
        del daemon.environment["CREDITD_CATALOG"]
        daemon.environment["CREDITD_CATALOG_TEXT"] = "".join(
            f"  {line} # indented\n" for line in STARTER.read_text().splitlines())
        daemon.environment["DATABASE_URL"] += "?pgbouncer=true&sslmode=disable&schema=public"
        daemon.start()
        self.assertIn(listening_addresses(daemon), ([f"*:{daemon.port}"], [f"0.0.0.0:{daemon.port}"]))
        self.do_main_job(daemon)
        self.assertEqual(daemon.command("trigger", "stripe.purchase", "--account", "ann").returncode, 0)
        self.assert_credits(daemon, 180)
        self.assertNotIn("comment", daemon.log())

    def test_prefixed_settings_come_first(self):
        for bare in {"PORT": str(harness.free_port())}, {"PORT": "none", "DATABASE_URL": "postgres://?no"}:
            daemon = self.daemon()
            daemon.environment |= bare
            daemon.start()
            self.assertEqual(listening_addresses(daemon), [f"127.0.0.1:{daemon.port}"])

    def test_port_counts_only_beside_the_hosts_database(self):
        url = "postgresql://db.invalid/credits"
        self.assertIn("settings: PORT must be a number", check(1, PORT="70000", DATABASE_URL=url))
        check(PORT="70000")
        check(PORT="70000", DATABASE_URL=url, CREDITD_DATABASE_URL=url)
        check(PORT="70000", DATABASE_URL=url, CREDITD_LISTEN="127.0.0.1:1")
        check(PORT="70000", DATABASE_URL="mysql://another/program")

    def test_a_worker_leaves_the_port_alone(self):
        worker = self.hosted(["--role", "worker"])
        worker.start(wait=False)
        harness.wait_for(lambda: "ready" in worker.log(), "the worker")
        self.assertEqual(listening_addresses(worker), [])
        socket.create_server(("127.0.0.1", worker.port)).close()

    def test_a_fault_in_the_catalogs_text_names_the_setting_and_the_line(self):
        text = "packs:\n  small: { credits: many }"
        self.assertIn("CREDITD_CATALOG_TEXT:2: ", check(1, CREDITD_CATALOG="", CREDITD_CATALOG_TEXT=text))
        self.assertIn("keep one of them", check(1, CREDITD_CATALOG_TEXT=text))


class ConnectionStrings(Case):
    def test_what_was_written_for_another_client_is_passed_over(self):
        url = new_database()
        for given in (f"{url}?pgbouncer=true", f"{url}?schema=public&connection_limit=1&pool_timeout=0",
                      url.replace("postgresql:", "postgresql+asyncpg:")):
            run(BINARY, "migrate", env={"CREDITD_DATABASE_URL": given})

    def test_the_other_parameters_still_count(self):
        url = new_database() + "?schema=public&sslmode=require&pgbouncer=true"
        self.assertIn("SSL was required", run(BINARY, "migrate", env={"CREDITD_DATABASE_URL": url}, status=4))

    def test_one_that_is_wrapped_in_something_is_not_just_called_unset(self):
        url = "postgresql://db.invalid/x"
        for given in f'"{url}"', f"jdbc:{url}", f"psql '{url}'":
            self.assertIn("not in quotes or after jdbc: or psql",
                          run(BINARY, "serve", status=1, env={"DATABASE_URL": given}))

    def test_another_clients_sslmode_is_named(self):
        output = check(1, DATABASE_URL="postgres://db.invalid/x?schema=a&sslmode=no-verify")
        self.assertRegex(output, "DATABASE_URL has an sslmode .* sslmode=require for no-verify")

    def test_an_unknown_parameter_is_named_and_a_password_never(self):
        for name in "DATABASE_URL", "CREDITD_DATABASE_URL":
            output = check(1, **{name: "postgres://ann:hun?ter2@db.invalid/x?schema=a&sslaccept=strict"})
            self.assertRegex(output, f'settings: {name} has the parameter "sslaccept".*drop that part')
            self.assertNotIn("ter2", output)
        output = check(1, CREDITD_DATABASE_URL="postgres://ann:a/b?hunter2=c@db.invalid/x")
        self.assertIn("is not a connection string", output)
        self.assertNotIn("hunter2", output)


class Comments(Case):
    KEY = "a-key-of-good-length"

    def test_one_that_joins_a_value_is_refused(self):
        for value in f"{self.KEY} # the key", f"{self.KEY}  #key", f'"{self.KEY}" # the key', " # fill in":
            output = check_file(f"# A comment\nCREDITD_API_KEY={value}\n", 1)
            self.assertIn("creditd.env:2: CREDITD_API_KEY seems to end in a comment", output)
            self.assertNotIn(self.KEY, output)
        self.assertIn("CREDITD_ADMIN_KEY seems to end in a comment",
                      check(1, CREDITD_ADMIN_KEY=f"{self.KEY} # as docker --env-file passes it"))

    def test_a_mark_that_is_meant_is_left_in_peace(self):
        for value in f"{self.KEY}#1", f'"{self.KEY} # 1"', f"#{self.KEY}":
            self.assertNotIn("comment", check_file(f"# A comment\nCREDITD_API_KEY={value}\n"))
        self.assertNotIn("comment", check(CREDITD_MAIL_FROM="Shop #1 <shop@example.com>"))


class Slips(Case):
    KEY = "whsec_a-key-of-good-length"

    def test_quotes_that_stay_in_a_value_are_refused(self):
        fault = "CREDITD_STRIPE_WEBHOOK_SECRET is in quotes"
        credentials = scratch()
        (credentials / "STRIPE_WEBHOOK_SECRET").write_text(f"'{self.KEY}'\n")
        for output in (check(1, CREDITD_STRIPE_WEBHOOK_SECRET=f'"{self.KEY}"'),
                       check(1, CREDENTIALS_DIRECTORY=credentials),
                       check_file(f"CREDITD_STRIPE_WEBHOOK_SECRET=\u201c{self.KEY}\u201d", 1)):
            self.assertIn(fault, output)
            self.assertNotIn(self.KEY, output)
        self.assertRegex(check(1, CREDITD_RETENTION='"30d"'), "RETENTION is in quotes.*take them off")
        self.assertNotIn("quotes", check_file(f'CREDITD_STRIPE_WEBHOOK_SECRET="{self.KEY}"'))
        self.assertNotIn("quotes", check(CREDITD_MAIL_FROM='"Shop, Inc." <shop@example.com>'))

    def test_a_command_or_a_variable_in_place_of_a_key_is_refused(self):
        for value in "$(openssl rand -hex 32)", "key_${OTHER_KEY}", "$THE_APPLICATIONS_KEY":
            self.assertIn("CREDITD_ADMIN_KEY names a variable or a command",
                          check_file(f"CREDITD_ADMIN_KEY={value}", 1))
        self.assertNotIn("variable", check_file(f"CREDITD_ADMIN_KEY={self.KEY}$1"))

    def test_a_setting_without_its_prefix_is_warned_of_unless_it_is_set_as_well(self):
        for name in "API_KEY", "creditd_api_key":
            self.assertRegex(check_file(f"{name}={self.KEY}"),
                             f"warning: {name} in .* has no effect; did you mean CREDITD_API_KEY")
        self.assertNotIn("no effect", check_file(
            f"API_KEY=another\nCREDITD_API_KEY={self.KEY}\nDATABASE_URL=postgres://db.invalid/x\nTZ=UTC"))

    def test_values_that_do_not_mean_what_they_seem_to_are_refused(self):
        self.assertIn("CREDITD_RETENTION could be minutes or months", check(1, CREDITD_RETENTION="3m"))
        self.assertIn("has https://*.example.com, which matches no page",
                      check(1, CREDITD_CORS_ORIGINS="https://example.com,https://*.example.com"))
        self.assertNotIn("warning: CREDITD", check(CREDITD_RETENTION="90d", CREDITD_CORS_ORIGINS="*"))
