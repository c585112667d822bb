"""A test case with a daemon, a database of its own, and a stand-in for each provider."""

import unittest

from wire import SANITIZED, postgres
from stand_ins.generation import Fal, HeyGen, Kie, Replicate, numbers
from harness import ROOT, Daemon, wait_for
from remote import Server


class Studio(unittest.TestCase):
    binary = SANITIZED

    def setUp(self):
        self.database = f"studio{next(numbers)}"
        postgres().sql(f"CREATE DATABASE {self.database}")
        self.servers = {kind.name: self.enterContext(Server(kind()))
                        for kind in (Kie, HeyGen, Replicate, Fal)}
        settings = {"CATALOG": ROOT / "tests/system/studio.yaml", "TEST_CLOCK": 1}
        for server in self.servers.values():
            settings |= server.settings
        self.daemon = Daemon(self.binary, postgres().url(self.database), **settings | self.more_settings())
        self.addCleanup(self.daemon.__exit__)
        self.daemon.start()
        self.api("PUT", "accounts/ann", {})

    def more_settings(self):
        return {}

    def tearDown(self):
        audit = self.daemon.command("audit")
        self.assertEqual(audit.returncode, 0, audit.stdout + audit.stderr)
        self.assertEqual(self.daemon.stop(), 0, self.daemon.log()[-4000:])

    def api(self, method, path, body=None):
        status, reply = self.daemon.call(method, f"/v1/{path}", body)
        self.assertEqual(status, 200, reply)
        return reply

    def sql(self, text):
        return postgres().sql(text, self.database)

    def start_job(self, operation, **more):
        return self.api("POST", "jobs", {"account": "ann", "operation": operation, **more})["id"]

    def submit(self, name, count):
        """Starts jobs, and returns their tasks once the provider has made them."""
        jobs = [self.start_job(name, input={"prompt": "a kite"}) for _ in range(count)]
        wait_for(lambda: all(self.tasks_of(job) for job in jobs), "the tasks")
        return [self.tasks_of(job)[0] for job in jobs]

    def tasks_of(self, job):
        return [task for server in self.servers.values() for task in list(server.provider.tasks.values())
                if task.job == job]

    def call_back(self, name, task):
        status, reply = self.daemon.call("POST", task.callback, *self.servers[name].provider.callback(task))
        self.assertEqual(status, 200, reply)

    def advance(self, time):
        self.api("POST", "test-clock", {"advance": time})
        self.daemon.settle()

    def assert_ended_once(self, task, state):
        """The job has the one task, and one charge if that delivered."""
        job = self.api("GET", f"jobs/{task.job}")
        charges = self.sql(f"SELECT count(*) FROM creditd.entries WHERE job = '{task.job}'")
        delivered = state == "succeeded"
        self.assertEqual((job["state"], job["result_urls"], int(charges), len(self.tasks_of(task.job))),
                         (state, [task.url] * delivered, int(delivered), 1), task)
