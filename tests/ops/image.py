"""usage: image.py BASE.tar

Builds the Dockerfile on that root file system, and runs the image as a host would. buildah's chroot
shares this machine's network.
"""

import json
import os
import signal
import subprocess
import sys
import unittest

from common import ROOT, Case, harness, new_database, run, scratch

STORE = scratch()
BUILDAH = ["buildah", "--storage-driver=vfs", f"--root={STORE}/root", f"--runroot={STORE}/run"]


def buildah(*arguments, **options):
    return run(*BUILDAH, *arguments, env=dict(os.environ), **options).strip()


class Image(Case):
    @classmethod
    def setUpClass(cls):
        base = buildah("from", "scratch")
        buildah("add", base, sys.argv[1], "/")
        buildah("commit", "--rm", base, "localhost/base")
        buildah("build", "--isolation=chroot", "--format=docker", "--pull-never", "--tag=localhost/creditd",
                "--build-arg=BASE=localhost/base", ROOT)
        cls.config = json.loads(buildah("inspect", "--type=image", "localhost/creditd"))["Docker"]["config"]
        cls.container = buildah("from", "--pull-never", "localhost/creditd")
        print(buildah("images"))

    def inside(self, settings):
        return ["run", "--isolation=chroot", *(f"--env={name}={value}" for name, value in settings.items()),
                self.container, "--"]

    def grant_a_purchase(self, database_setting):
        daemon = self.daemon()
        inside = self.inside({
            database_setting: new_database(), "PORT": daemon.port,
            "CREDITD_CATALOG_TEXT": (ROOT / "examples/starter.yaml").read_text(),
            **{f"CREDITD_{name}": value for name, value in harness.SECRETS.items()}})
        health = [*inside, *self.config["Healthcheck"]["Test"][1:]]
        self.assertIn("Failed to connect", buildah(*health, status=7))

        running = subprocess.Popen([*BUILDAH, *inside, *self.config["Cmd"]], stdin=subprocess.DEVNULL)
        self.addCleanup(running.kill)
        harness.wait_for(lambda: daemon.call("GET", "/readyz")[0] == 200, "the container")
        [listener] = run("ss", "-Hltnp", f"sport = {daemon.port}").splitlines()
        self.addCleanup(lambda: self.assertEqual(running.wait(60), 0))
        self.addCleanup(os.kill, int(listener.split("pid=")[1].split(",")[0]), signal.SIGTERM)
        self.assertRegex(listener.split()[3], r"^(\*|0\.0\.0\.0):")
        buildah(*health)
        self.assertEqual(daemon.deliver("stripe", harness.stripe_purchase("first", "ann")), 200)
        self.assert_credits(daemon, 100)
        self.assertIn("The audit passed", buildah(*inside, "creditd", "audit"))

    def test_it_grants_a_purchase_with_a_hosts_settings(self):
        self.grant_a_purchase("DATABASE_URL")

    def test_it_grants_a_purchase_with_its_own_setting_for_the_database(self):
        self.grant_a_purchase("CREDITD_DATABASE_URL")

    def test_it_is_not_root_and_has_no_compiler(self):
        self.assertEqual(buildah(*self.inside({}), "sh", "-c", "id -u; ! command -v cc"), "65534")


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1], verbosity=2)
