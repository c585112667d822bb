"""What the tests of shipping and operating share."""

import functools
import os
import shutil
import subprocess
import unittest
import urllib.request
import uuid

import harness
from harness import ROOT, postgres, scratch
from stand_ins.models import Models

BINARY = harness.RELEASE
# Neither the caller's settings nor the flags of the make that runs the tests.
ENVIRONMENT = {"PATH": os.environ["PATH"] + ":/usr/sbin", "LC_ALL": "C.UTF-8"}

STARTER_WITH_CHAT = (ROOT / "examples/starter.yaml").read_text() + """\
  chat: { gateway: openai, max_output_tokens: 500, rates: { input_tokens: 1, output_tokens: 10 },
          rates_per: 1000 }
"""


def run(*command, status=0, env=None, **options):
    """Returns both output streams as one text. A status of None allows any."""
    done = subprocess.run(command, env=ENVIRONMENT | (env or {}), text=True, stdout=subprocess.PIPE,
                          stderr=subprocess.STDOUT, check=False, timeout=1200, **options)
    assert status in (None, done.returncode), f"{command} exited with {done.returncode}:\n{done.stdout}"
    return done.stdout


def new_database():
    """The URL of an empty database, for its owner, who is no superuser."""
    name = f"d{uuid.uuid4().hex}"
    postgres().sql(f"CREATE ROLE {name} LOGIN; CREATE DATABASE {name} OWNER {name}")
    return f"postgresql://{name}@127.0.0.1:{postgres().port}/{name}"


@functools.cache
def repository():
    """The URL of a repository with the working tree, so that uncommitted changes are tested too."""
    folder = scratch()
    git = ["git", f"--git-dir={folder}", f"--work-tree={ROOT}", "-c", "user.name=test",
           "-c", "user.email=test@example.com"]
    run("git", "init", "--bare", folder)
    run(*git, "add", "--all")
    run(*git, "commit", "--message=Snapshot")
    return folder.as_uri()


def clone(with_objects=True):
    """A clean checkout. The objects are of the same sources; the package's test compiles them afresh."""
    checkout = scratch() / "creditd"
    run("git", "clone", repository(), checkout)
    if with_objects:
        shutil.copytree(ROOT / "build/release", checkout / "build/release", copy_function=shutil.copy)
    return checkout


@functools.cache
def installed():
    """The prefix of a `make install` from a clone, which is then removed."""
    checkout, prefix = clone(), scratch()
    run("make", "install", f"PREFIX={prefix}", cwd=checkout)
    shutil.rmtree(checkout)
    return prefix


@functools.cache
def certificates():
    """A certificate for loopback that is its own authority, and its key. They are named as certbot's are."""
    folder = scratch()
    run("openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=creditd", "-addext",
        "subjectAltName=IP:127.0.0.1", "-keyout", "privkey.pem", "-out", "fullchain.pem", cwd=folder)
    return folder / "fullchain.pem", folder / "privkey.pem"


def remove_dev_cluster(folder):
    """After `creditd dev` there was told to stop. Root's cluster is kept outside the folder."""
    cluster = folder / ".creditd/postgres"
    harness.wait_for(lambda: not (cluster / "data/postmaster.pid").exists(), "its Postgres to stop")
    if cluster.is_symlink():
        shutil.rmtree(cluster.resolve())


def code_blocks(page, language):
    """The text of each fenced block of that language."""
    return [block.split("\n", 1)[1] for block in (ROOT / page).read_text().split("```")[1::2]
            if block.split("\n", 1)[0] == language]


class Case(unittest.TestCase):
    maxDiff = None

    def daemon(self, binary=BINARY, database=None, arguments=(), **settings):
        """One that is not started yet, and is killed when the test ends."""
        daemon = harness.Daemon(binary, database or new_database(), arguments, **settings)
        self.addCleanup(lambda: daemon.process and daemon.__exit__())
        return daemon

    def running_daemon(self, **options):
        daemon = self.daemon(**options)
        daemon.start()
        return daemon

    def run_nginx(self, folder, servers):
        folder.chmod(0o755)  # run as root, nginx's workers are nobody
        paths = "".join(f"{kind}_temp_path {kind};"
                        for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        (folder / "nginx.conf").write_text(
            f"daemon off; pid nginx.pid; events {{}} http {{ access_log off; {paths}\n{servers}}}")
        nginx = subprocess.Popen(["nginx", "-p", folder, "-c", "nginx.conf", "-e", "error.log"],
                                 env=ENVIRONMENT)
        self.addCleanup(nginx.wait)
        self.addCleanup(nginx.terminate)

    def assert_credits(self, daemon, balance, held=0):
        daemon.settle()
        account = daemon.call("GET", "/v1/accounts/ann")[1]
        self.assertEqual((account.get("balance"), account.get("held")), (balance, held), daemon.log())

    def do_main_job(self, daemon):
        """On the starter catalog: a payment, a job that is charged, and one whose hold is released."""
        self.assertEqual(daemon.deliver("stripe", harness.stripe_purchase("first", "ann")), 200)
        self.assert_credits(daemon, 100)
        for task in "good", "bad":
            job = {"account": "ann", "operation": "video", "params": {"duration": 4}, "provider": "kie",
                   "task_id": task}
            self.assertEqual(daemon.call("POST", "/v1/jobs", job)[0], 200)
        self.assert_credits(daemon, 100, held=40)
        for task, code, state in ("good", 200, "success"), ("bad", 501, "fail"):
            event = {"code": code, "data": {"taskId": task, "state": state}}
            self.assertEqual(daemon.deliver("kie", event), 200)
        self.assert_credits(daemon, 80)
        self.assertIn("The audit passed", daemon.command("audit").stdout)

    def model_settings(self):
        return {f"CREDITD_{name}": value for name, value in self.enterContext(Models()).settings.items()}

    def keep_a_result_and_bill_a_call(self, daemon, creditd):
        """For ann, on STARTER_WITH_CHAT and with model_settings. creditd runs a command beside the daemon."""
        before = daemon.api("GET", "accounts/ann")["balance"]
        job = daemon.api("POST", "jobs", {"account": "ann", "operation": "video", "params": {"duration": 2},
                                          "provider": "kie", "task_id": "kept"})
        creditd("trigger", "kie.success", "--task", "kept")
        [file] = daemon.api("GET", f"jobs/{job['id']}?wait=25s")["files"]
        self.assertTrue(file["url"].startswith(f"http://127.0.0.1:{daemon.port}/files/"), file)
        with urllib.request.urlopen(file["url"]) as video:
            self.assertEqual((video.headers.get_content_maintype(), len(video.read())),
                             ("video", file["bytes"]))
        call = {"model": "gpt-5.4", "messages": [{"role": "user", "content": "Hello"}], "stream": True}
        status, reply = daemon.call("POST", "/gateway/chat/openai/v1/chat/completions", call,
                                    {"Creditd-Account": "ann"})
        self.assertEqual((status, "a time" in reply), (200, True), reply)
        self.assert_credits(daemon, before - 10 - 4)  # the stand-in counts 1,000 tokens in and 300 out
