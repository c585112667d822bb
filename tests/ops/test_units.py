"""The installed units: what systemd makes of them, and their sandbox against a real run."""

import functools
import os
import re
import shlex
import signal
from pathlib import Path

from common import Case, harness, installed, run, scratch
from remote import answering

SERVICES = ["creditd.service", "creditd-worker@.service", "creditd-audit.service"]


def unit(name):
    return installed() / "lib/systemd/system" / name


def values(name, key):
    return re.findall(f"^{key}=(.*)", unit(name).read_text(), re.M)


@functools.cache
def calls_in(name):
    """The system calls of one of systemd's groups, or the one so named."""
    if not name.startswith("@"):
        return {name}
    members = re.findall(r"^ +(@?[\w-]+)$", run("systemd-analyze", "syscall-filter", name), re.M)
    return set().union(*map(calls_in, members))


def allowed_calls(name):
    allowed = set()
    for line in values(name, "SystemCallFilter"):
        calls = set().union(*map(calls_in, line.lstrip("~").split()))
        allowed = allowed - calls if line.startswith("~") else allowed | calls
    return allowed


class Units(Case):
    def test_systemd_verifies_them_without_a_remark(self):
        self.assertEqual(run("systemd-analyze", "verify", *unit("").iterdir(),
                             env={"MANPATH": installed() / "share/man"}), "")

    def test_exposure_is_at_most_one_and_a_half(self):
        for name in SERVICES:
            report = run("systemd-analyze", "security", "--offline=true", unit(name))
            self.assertLessEqual(float(re.search(r"Overall exposure level .*: ([\d.]+)", report)[1]), 1.5)

    def test_reload_needs_no_credentials_from_systemd_which_hides_them(self):
        daemon = self.running_daemon()
        hidden = scratch() / "file"
        hidden.touch()
        environment = {"CREDITD_ENV_FILE": installed() / "etc/creditd/creditd.env",
                       "CREDENTIALS_DIRECTORY": hidden / "credentials", "MAINPID": str(daemon.process.pid)}
        refusal = run(daemon.binary, "check", env=environment, status=1)
        self.assertEqual(refusal, f"{hidden}/credentials: cannot read these secrets: Not a directory\n")
        check, hang_up = values("creditd.service", "ExecReload")
        run(*shlex.split(check.removeprefix("!")), env=environment)
        run(*shlex.split(hang_up), env=environment)
        harness.wait_for(lambda: "catalog reloaded" in daemon.log(), "the reload")

    def test_the_sandbox_allows_all_that_a_real_run_does(self):
        trace = self.trace_of_a_run()
        used = set(re.findall(r"^\d+ +(\w+)\(", trace, re.M))
        families = set(re.findall(r" socket(?:pair)?\((AF_\w+)", trace))
        self.assertLessEqual({"accept4", "connect", "epoll_ctl", "sendmsg"}, used)
        for name in SERVICES:
            self.assertNotIn("mount", allowed_calls(name))
            self.assertEqual(used - allowed_calls(name), set())
            # glibc's resolver asks netlink which addresses the host has, and does without the answer.
            self.assertEqual(families - {"AF_NETLINK", *values(name, "RestrictAddressFamilies")[0].split()},
                             set())
        [written] = re.findall(r' open\w*\(.*"(.*)", .*O_(?:WRONLY|RDWR|CREAT)', trace)
        self.assertEqual(Path(written).parent.name, "files")
        self.assertEqual(re.findall(r"(?:PROT_WRITE\||mprotect\(.*)PROT_EXEC", trace), [])

    def trace_of_a_run(self):
        """Of the main job with notices to a host name, a file, a reload and a stop; then of commands."""
        notices = []

        def hear(request):
            notices.append(request.body["type"])
            return 204, None

        application = self.enterContext(answering(hear))
        folder = scratch()
        strace = ["strace", "--follow-forks", "--output-append-mode", f"--output={folder}/trace"]
        daemon = self.daemon(NOTIFY_URL=f"http://localhost:{application.server_port}/",
                             NOTIFY_SECRET="whsec_abcd", FILES_URL=f"file://{folder}/files")
        daemon.environment["CREDITD_DATABASE_URL"] += "?host=localhost"
        daemon.environment |= {"NOTIFY_SOCKET": f"{folder}/notify", "WATCHDOG_USEC": "1000000"}
        daemon.start(strace)
        tracer = daemon.process.pid
        traced = int(Path(f"/proc/{tracer}/task/{tracer}/children").read_text())
        try:
            self.do_main_job(daemon)
            job = daemon.api("POST", "jobs", {"account": "ann", "operation": "video", "provider": "kie",
                                              "task_id": "demo-task", "params": {"duration": 4}})["id"]
            daemon.command("trigger", "kie.success")
            [link] = daemon.api("GET", f"jobs/{job}?wait=60s")["result_urls"]
            run("curl", "-fsS", "--noproxy", "*", "-o", folder / "video", link)
            harness.wait_for(lambda: "job.ended" in notices, "a notice")
            self.assertEqual(daemon.call("GET", "/metrics")[0], 200)
            os.kill(traced, signal.SIGHUP)
            harness.wait_for(lambda: "catalog reloaded" in daemon.log(), "the reload")
        finally:
            os.kill(traced, signal.SIGTERM)
        self.assertEqual(daemon.process.wait(60), 0)
        for command in "audit", "check":
            run(*strace, daemon.binary, command, env=daemon.environment)
        return (folder / "trace").read_text()
