"""usage: image.py BASE.tar [TEST]...

Builds the Dockerfile on that root file system, and runs the image as a host would. buildah's chroot
shares this machine's network.
"""

import json
import os
import signal
import subprocess
import sys
import unittest

from common import ROOT, STARTER_WITH_CHAT, Case, harness, new_database, run, scratch
from test_compose import services_in

STORE = scratch()
BUILDAH = ["buildah", "--storage-driver=vfs", f"--root={STORE}/root", f"--runroot={STORE}/run"]


def buildah(*arguments, **options):
    return run(*BUILDAH, *arguments, env=dict(os.environ), **options).strip()


def build(tag, *options):
    """A container of the image, and the image's configuration."""
    buildah("build", "--isolation=chroot", "--format=docker", "--pull-never", f"--tag={tag}",
            "--build-arg=BASE=localhost/base", *options, ROOT)
    config = json.loads(buildah("inspect", "--type=image", tag))["Docker"]["config"]
    return buildah("from", "--pull-never", tag), config


class Image(Case):
    @classmethod
    def setUpClass(cls):
        base = buildah("from", "scratch")
        buildah("add", base, sys.argv[1], "/")
        buildah("commit", "--rm", base, "localhost/base")
        cls.container, cls.config = build("localhost/creditd")
        print(buildah("images"))

    def inside(self, settings, *options, container=None):
        return ["run", "--isolation=chroot", *(f"--env={name}={value}" for name, value in settings.items()),
                *options, container or self.container, "--"]

    def start(self, daemon, inside, config):
        health = [*inside, *config["Healthcheck"]["Test"][1:]]
        self.assertIn("Failed to connect", buildah(*health, status=7))

        running = subprocess.Popen([*BUILDAH, *inside, *config["Cmd"]], stdin=subprocess.DEVNULL)
        self.addCleanup(running.kill)
        harness.wait_for(lambda: daemon.call("GET", "/readyz")[0] == 200, "the container")
        [listener] = run("ss", "-Hltnp", f"sport = {daemon.port}").splitlines()
        self.addCleanup(lambda: self.assertEqual(running.wait(60), 0))
        self.addCleanup(os.kill, int(listener.split("pid=")[1].split(",")[0]), signal.SIGTERM)
        self.assertRegex(listener.split()[3], r"^(\*|0\.0\.0\.0):")
        buildah(*health)

    def do_each_job(self, database_setting):
        daemon = self.daemon()
        inside = self.inside({
            database_setting: new_database(), "PORT": daemon.port,
            "CREDITD_CATALOG_TEXT": STARTER_WITH_CHAT, "CREDITD_FILES_URL": "file:///var/lib/creditd/files",
            "CREDITD_PUBLIC_URL": f"http://127.0.0.1:{daemon.port}", **self.model_settings(),
            **{f"CREDITD_{name}": value for name, value in harness.SECRETS.items()}})
        self.start(daemon, inside, self.config)
        self.assertEqual(daemon.deliver("stripe", harness.stripe_purchase("first", "ann")), 200)
        self.assert_credits(daemon, 100)
        creditd = [*inside, "env", f"CREDITD_LISTEN=127.0.0.1:{daemon.port}", "creditd"]
        self.keep_a_result_and_bill_a_call(daemon, lambda *words: buildah(*creditd, *words))
        self.assertIn("The audit passed", buildah(*inside, "creditd", "audit"))

    def test_it_works_with_a_hosts_settings(self):
        self.do_each_job("DATABASE_URL")

    def test_it_works_with_its_own_setting_for_the_database(self):
        self.do_each_job("CREDITD_DATABASE_URL")

    def test_dev_runs_as_its_compose_file_has_it(self):
        daemon = self.daemon()
        dev = services_in(ROOT, "--file=compose.dev.yaml", DEV_PORT=str(daemon.port))["dev"]
        container, config = build("localhost/creditd-dev", f"--target={dev['build']['target']}")
        [catalog], settings = dev["volumes"], dev["environment"]
        inside = self.inside(settings, f"--volume={catalog['source']}:{catalog['target']}:ro",
                             "--cap-drop=ALL", container=container)
        self.start(daemon, inside, config)
        self.assertIn("balance 100", buildah(*inside, "creditd", "trigger", "stripe.purchase"))
        run("curl", "--fail", f"{settings['CREDITD_PUBLIC_URL']}/v1/test-clock", "-d", '{"advance": "31d"}',
            "-H", f"Authorization: Bearer {settings['CREDITD_API_KEY']}")

    def test_it_is_not_root_and_has_no_compiler_and_no_database(self):
        script = "id -u; ! command -v cc && ! command -v psql"
        self.assertEqual(buildah(*self.inside({}), "sh", "-c", script), "65534")


if __name__ == "__main__":
    unittest.main(argv=[sys.argv[0], *sys.argv[2:]], verbosity=2)
