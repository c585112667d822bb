"""An account that the application has locked delays only its own requests."""

import json

from harness import wait_for
from studio import Studio
from wire import AUTHORIZED, request, uncommitted


class Locks(Studio):
    def more_settings(self):
        return {"DATABASE_CONNECTIONS": 1}

    def post(self, path, body):
        return self.connect().send(request(f"POST /v1/{path}", json.dumps(body).encode(), AUTHORIZED))

    def test_a_locked_accounts_requests_wait_one_at_a_time_on_a_connection_that_nobody_needs(self):
        self.api("PUT", "accounts/bob", {})
        for account in "ann", "bob":
            self.api("POST", f"accounts/{account}/charges", {"operation": "own"})
        backends = "SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND "
        for_requests = self.sql(backends + "query ~ 'creditd[.]serve[(]'").split()
        with uncommitted("SELECT creditd.charge('ann', 'own')", self.database):
            hers = [self.post("accounts/ann/charges", {"operation": "own"}) for _ in range(10)]
            hers += [self.post("jobs", {"account": "ann", "operation": "own"}) for _ in range(10)]
            hers += [self.post("accounts/ann/grants", {"credits": -1}) for _ in range(10)]

            def waits_elsewhere():
                waiting = self.sql(backends + "wait_event_type = 'Lock'").split()
                self.assertLessEqual(len(waiting), 1)
                return waiting and waiting != for_requests
            wait_for(waits_elsewhere, "a wait on another connection")
            self.api("POST", "accounts/bob/charges", {"operation": "own"})
            self.start_job("own", account="bob")
            self.assertEqual(self.api("GET", "accounts/ann")["available"], 9999)
        # One that has waited for too long gets 503, and has moved nothing.
        statuses = [client.reply().status for client in hers]
        self.assertLessEqual(set(statuses), {200, 503})
        self.assertEqual(self.api("GET", "accounts/ann")["available"], 9998 - statuses.count(200))

    def test_a_locked_accounts_submits_hold_up_nobody_elses(self):
        self.api("PUT", "accounts/bob", {})
        prompt = {"prompt": "a kite"}
        # Started with no daemon, so that none is submitted before the lock is taken.
        self.daemon.stop()
        hers = self.sql(f"""SELECT creditd.start_job('ann', 'replicate', input => '{json.dumps(prompt)}')
                            ->> 'id' FROM generate_series(1, 4)""").split()
        with uncommitted("SELECT creditd.charge('ann', 'own')", self.database):
            self.daemon.start()
            his = self.start_job("replicate", account="bob", input=prompt)
            wait_for(lambda: self.api("GET", f"jobs/{his}")["task_id"], "bob's task")
            self.assertNotIn("did not answer", self.daemon.log())
        wait_for(lambda: all(self.tasks_of(job) for job in hers), "ann's tasks")
        self.assertEqual([len(self.tasks_of(job)) for job in hers], [1] * 4)
