"""`make install` and the .deb. Neither is installed into this system."""

import re
import shutil

from common import ROOT, STARTER_WITH_CHAT, Case, clone, harness, installed, new_database, run, scratch


def files_in(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file())


class Shipped(Case):
    def assert_hardened(self, binary):
        elf = run("readelf", "--wide", "--segments", "--dynamic", "--dyn-syms", binary)
        for mark in (r"FLAGS_1.* NOW PIE", "GNU_RELRO", r"GNU_STACK.* RW +0x", "__stack_chk_fail",
                     r"__\w*printf_chk"):
            self.assertRegex(elf, mark)
        self.assertNotRegex(elf, "RPATH|RUNPATH|TEXTREL")

    def started(self, binary, settings_file, **settings):
        """Set up as the units do it: the installed settings, and each secret as a credential."""
        credentials = scratch()
        for name, value in {**harness.SECRETS, "DATABASE_URL": new_database()}.items():
            (credentials / f"CREDITD_{name}").write_text(value + "\n")
        daemon = self.daemon(binary, "unused")
        daemon.environment = {"CREDITD_ENV_FILE": settings_file, "CREDENTIALS_DIRECTORY": credentials,
                              "CREDITD_LISTEN": f"127.0.0.1:{daemon.port}", **settings}
        daemon.start(cwd="/")
        return daemon

    def assert_does_main_job(self, binary, settings_file, **settings):
        daemon = self.started(binary, settings_file, **settings)
        self.do_main_job(daemon)
        self.assertEqual(daemon.stop(), 0)


class MakeInstall(Shipped):
    def test_does_the_main_job_with_the_checkout_gone(self):
        self.assert_does_main_job(installed() / "bin/creditd", installed() / "etc/creditd/creditd.env")

    def test_binary_is_hardened(self):
        self.assert_hardened(installed() / "bin/creditd")

    def test_staging_keeps_the_operators_settings_and_can_be_undone(self):
        checkout, stage = clone(), scratch() / "with space"
        settings = stage / "etc/creditd"
        run("make", "install", f"DESTDIR={stage}", cwd=checkout, umask=0o077)
        unit = (stage / "usr/local/lib/systemd/system/creditd.service").read_text()
        self.assertIn("\nExecStart=/usr/local/bin/creditd serve\n", unit)
        self.assertIn("=CREDITD_ENV_FILE=/etc/creditd/creditd.env\n", unit)
        modes = {path.name: path.stat().st_mode & 0o777 for path in [settings, *settings.iterdir()]}
        self.assertEqual(modes, {"creditd": 0o755, "creditd.env": 0o644, "catalog.yaml": 0o644,
                                 "credentials": 0o700})

        own = ["catalog.yaml", "credentials/API_KEY", "creditd.env"]
        for name in own:
            (settings / name).write_text("mine")
        run("make", "install", f"DESTDIR={stage}", cwd=checkout)
        run("make", "uninstall", f"DESTDIR={stage}", cwd=checkout)
        self.assertEqual(files_in(stage), [f"etc/creditd/{name}" for name in own])
        self.assertEqual({(settings / name).read_text() for name in own}, {"mine"})


class Package(Shipped):
    @classmethod
    def setUpClass(cls):
        checkout, cls.root = clone(with_objects=False), scratch()
        run("make", "deb", cwd=checkout)
        cls.changes = run("git", "status", "--short", cwd=checkout)
        cls.deb = shutil.copy(next(checkout.glob("build/creditd_*.deb")), scratch())
        shutil.rmtree(checkout)
        run("dpkg-deb", "--extract", cls.deb, cls.root)

    def test_does_the_main_job_with_the_checkout_gone(self):
        self.assert_does_main_job(self.root / "usr/bin/creditd", self.root / "etc/creditd/creditd.env",
                                  CREDITD_CATALOG=self.root / "etc/creditd/catalog.yaml")

    def test_takes_a_purchase_keeps_a_result_and_bills_a_model_call(self):
        daemon = self.started(self.root / "usr/bin/creditd", self.root / "etc/creditd/creditd.env",
                              CREDITD_CATALOG=harness.scratch_file("catalog.yaml", STARTER_WITH_CHAT),
                              CREDITD_FILES_URL=scratch().as_uri(), **self.model_settings())
        self.assertEqual(daemon.deliver("stripe", harness.stripe_purchase("first", "ann")), 200)
        self.assert_credits(daemon, 100)
        self.keep_a_result_and_bill_a_call(daemon, daemon.command)

    def test_is_built_only_under_build(self):
        self.assertEqual(self.changes, "")

    def test_binary_is_hardened(self):
        self.assert_hardened(self.root / "usr/bin/creditd")

    def test_lintian_finds_no_error_or_warning(self):
        run("lintian", "--fail-on", "error,warning", self.deb)

    def test_has_the_version_of_its_binary(self):
        self.assertEqual("creditd " + run("dpkg-deb", "--field", self.deb, "Version"),
                         run(self.root / "usr/bin/creditd", "--version"))

    def test_has_every_part_and_its_settings_are_conffiles(self):
        names = {path.name for path in self.root.rglob("*")}
        units = {re.sub(r"\.in$", "", path.name) for path in (ROOT / "systemd").iterdir()}
        self.assertLessEqual({*units, "creditd.1.gz", "settings.md", "nginx.conf", "alerts.yaml"}, names)
        self.assertTrue((self.root / "usr/share/bash-completion/completions/creditd").is_file())
        self.assertEqual((self.root / "etc/creditd/credentials").stat().st_mode & 0o777, 0o700)
        self.assertEqual(run("dpkg-deb", "--info", self.deb, "conffiles").split(),
                         ["/etc/creditd/catalog.yaml", "/etc/creditd/creditd.env"])
