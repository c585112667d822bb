"""One user has a bounded share of the database's connections, of waiting requests and of stored input."""

import json
import secrets
import select

from harness import ROOT, postgres, wait_for
from studio import Studio
from wire import AUTHORIZED, KIB, head, poll, request, uncommitted


class Shares(Studio):
    def more_settings(self):
        return {"CATALOG": ROOT / "tests/system/shares.yaml"}

    def cookie_of(self, user):
        self.api("PUT", f"accounts/{user}", {})
        self.sql(f"INSERT INTO creditd.session VALUES (creditd.session_digest('{user}'), 'user', '{user}', "
                 "'infinity')")
        return f"Cookie: creditd_session={user}"

    def send(self, data):
        return self.connect().send(data)

    def post(self, cookie, path, body, *headers):
        return self.send(request(f"POST {path}", json.dumps(body).encode(), cookie, "X-Requested-With: test",
                                 *headers))

    def test_a_users_slow_requests_take_one_connection_and_past_a_limit_are_refused(self):
        ann, bob = self.cookie_of("ann"), self.cookie_of("bob")
        with uncommitted("SELECT id FROM creditd.account WHERE id = 'ann' FOR UPDATE", self.database):
            slow = [self.post(ann, "/api/credits/spend", {"operation": "own"}) for _ in range(210)]
            wait_for(lambda: len(poll(slow, select.POLLIN)) >= 9, "the refusals")
            refused = poll(slow, select.POLLIN)
            blocked = "SELECT count(*) FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND datname = "
            self.assertEqual(wait_for(lambda: int(self.sql(f"{blocked} current_database()")), "the lock"), 1)
            self.assertEqual(self.post(bob, "/api/credits/spend", {"operation": "own"}).reply().status, 200)
            self.api("POST", "accounts/bob/charges", {"operation": "own"})
        self.assertEqual([client.reply().status for client in refused].count(429), 9)
        # One that has waited for too long gets 503, and is not charged.
        statuses = [client.reply().status for client in slow if client not in refused]
        self.assertLessEqual(set(statuses), {200, 503})
        self.assertEqual(self.api("GET", "accounts/ann")["spent_total"], statuses.count(200))

    def test_a_users_keys_and_cookies_have_one_share_between_them(self):
        callers = [self.cookie_of("ann")] + [
            f"Authorization: Bearer {self.api('POST', 'accounts/ann/keys', {})['secret']}" for _ in range(6)]
        for caller in callers:
            self.assertEqual(self.send(head("GET /api/credits/info", caller)).reply().status, 200)
        with uncommitted("SELECT id FROM creditd.account WHERE id = 'ann' FOR UPDATE", self.database):
            slow = [self.post(caller, "/api/credits/spend", {"operation": "own"}) for caller in callers * 30]
            wait_for(lambda: len(poll(slow, select.POLLIN)) >= 9, "the refusals")
        self.assertEqual([client.reply().status for client in slow].count(429), 9)

    def test_waits_that_one_user_has_abandoned_keep_nobody_from_waiting(self):
        ann, bob = self.cookie_of("ann"), self.cookie_of("bob")
        hers, his = self.start_job("own"), self.start_job("own", account="bob")
        waiting = []
        for _ in range(16):
            waiting += [self.send(head(f"GET /api/jobs/{hers}?wait=60s", ann)) for _ in range(10)]
            wait_for(lambda: len(waiting) - len(poll(waiting, select.POLLIN)) <= 50, "the oldest to give way")
        self.assertEqual(len(poll(waiting, select.POLLIN)), 110)
        self.assertEqual(poll(waiting[-10:], select.POLLIN), [])
        others = [self.send(head(f"GET /api/jobs/{his}?wait=60s", bob)),
                  self.send(head(f"GET /v1/jobs/{his}?wait=60s", AUTHORIZED))]
        self.api("POST", f"jobs/{his}/complete", {})
        self.assertEqual([client.reply().body["state"] for client in others], ["succeeded"] * 2)

    def test_jobs_that_were_not_paid_for_keep_little_of_their_input(self):
        self.daemon.restart("--role", "http")
        ann, prompt = self.cookie_of("ann"), secrets.token_hex(30 * KIB)
        for number, operation in enumerate(["kie", "kie", "own"]):
            job = self.post(ann, "/api/create-job", {"operation": operation, "prompt": prompt},
                            f"Idempotency-Key: {number}").reply().body
            self.api("POST", f"jobs/{job['id']}/cancel", {})
            self.assertEqual(self.api("GET", f"jobs/{job['id']}")["params"], {"prompt": prompt[:1000]})
        dump = postgres().run("pg_dump", "--data-only", postgres().url(self.database)).stdout.decode()
        self.assertNotIn(prompt[-100:], dump)
