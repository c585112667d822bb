"""A test case with a daemon, a database of its own, and a stand-in for each provider."""

from wire import WireTest
from stand_ins.generation import Fal, HeyGen, Kie, Replicate
from harness import ROOT, postgres, wait_for
from remote import Server


class Studio(WireTest):
    def setUp(self):
        super().setUp()
        self.database = postgres().create_database()
        self.servers = {kind.name: self.enterContext(Server(kind()))
                        for kind in (Kie, HeyGen, Replicate, Fal)}
        settings = {"CATALOG": ROOT / "tests/system/studio.yaml", "TEST_CLOCK": 1}
        for server in self.servers.values():
            settings |= server.settings
        self.start_daemon(self.database, **settings | self.more_settings())
        self.api("PUT", "accounts/ann", {})

    def more_settings(self):
        return {}

    def tearDown(self):
        self.daemon.audit()
        super().tearDown()

    def api(self, method, path, body=None):
        return self.daemon.api(method, path, body)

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
