"""Jobs that wait to be submitted: their order, what waiting costs, and large inputs."""

import json
import os
from concurrent.futures import ThreadPoolExecutor

from wire import AUTHORIZED, MIB, head, request
from studio import Studio
from harness import RELEASE, user_token, wait_for

SECRET = "the-secret-of-the-login-service-in-the-tests"
HEYGEN_OPEN_MAX = 10
CROWD = int(os.environ.get("LARGE_CROWD", 6))
PICTURE = "data:image/png;base64,"


class Waiting(Studio):
    def more_settings(self):
        return {"JWT_SECRET": SECRET}

    def start_many(self, account, operation, count):
        """Returns the jobs, in the order in which they were started."""
        self.api("PUT", f"accounts/{account}", {})
        return self.sql("".join(
            f"SELECT creditd.start_job('{account}', '{operation}', input => '{{}}') ->> 'id' "
            f"FROM generate_series(1, {min(100, count - done)});" for done in range(0, count, 100))).split()

    def sent(self, name):
        """The jobs, in the order in which they were let go."""
        return self.sql(f"SELECT id FROM creditd.job WHERE provider = '{name}' AND task_id IS NOT NULL "
                        "ORDER BY submitted_at").split()

    def wait_until_parked(self, count):
        wait_for(lambda: self.sql("SELECT count(*) FROM creditd.submission WHERE is_parked") == str(count),
                 "the first of each line to find no room")

    def make_room(self, count):
        """Ends that many of HeyGen's tasks, and returns the jobs that are sent in their place."""
        before = self.sent("heygen")
        for task in [task for task in self.servers["heygen"].provider.tasks.values()
                     if task.state == "waiting"][:count]:
            task.state = "succeeded"
            self.call_back("heygen", task)
        self.daemon.settle()
        self.advance("1s")
        wait_for(lambda: len(self.sent("heygen")) >= len(before) + count, "the next jobs")
        return self.sent("heygen")[len(before):]

    def order(self, account, operation, size):
        """The reply to a request of exactly that size."""
        self.api("PUT", f"accounts/{account}", {})
        empty = json.dumps({"account": account, "operation": operation, "input": {"image_url": PICTURE}})
        body = empty.replace(PICTURE, PICTURE + "A" * (size - len(empty))).encode()
        return self.connect().send(request("POST /v1/jobs", body, AUTHORIZED)).reply()

    def fill_heygen(self):
        self.start_many("first", "heygen", HEYGEN_OPEN_MAX)
        wait_for(lambda: len(self.sent("heygen")) == HEYGEN_OPEN_MAX, "HeyGen to be full")


class Lines(Waiting):
    def test_5000_waiting_jobs_have_no_timers_and_hold_up_neither_another_user_nor_the_polls(self):
        self.fill_heygen()
        anns = self.start_many("ann", "heygen", 5000)
        self.wait_until_parked(1)
        bobs = self.start_many("bob", "heygen", 1)
        self.wait_until_parked(2)
        self.assertEqual(self.sql("SELECT count(*) FROM creditd.timer WHERE kind = 'submit'"), "0")
        self.assertEqual([self.make_room(1) for _ in range(3)], [anns[:1], bobs, anns[1:2]])

        task = self.tasks_of(bobs[0])[0]
        task.state = "succeeded"
        wait_for(lambda: self.advance("5s") or self.api("GET", f"jobs/{task.job}")["state"] == "succeeded",
                 "a poll")

    def test_accounts_take_turns_and_one_whose_first_job_is_canceled_goes_on(self):
        self.fill_heygen()
        jobs = {}
        for account in "ann", "bob", "cat":
            jobs[account] = self.start_many(account, "heygen", 3)
            self.wait_until_parked(len(jobs))
        self.api("POST", f"jobs/{jobs['cat'].pop(0)}/cancel", {})
        self.wait_until_parked(3)
        self.assertEqual([job for _ in range(6) for job in self.make_room(1)],
                         [job for turn in zip(*jobs.values()) for job in turn])

    def test_at_a_provider_with_no_limit_a_backlog_is_sent_in_order_and_in_turns(self):
        self.api("PUT", "accounts/bob", {})
        self.daemon.stop()
        self.sql("SELECT creditd.start_job('ann', 'fal', input => '{}') FROM generate_series(1, 50)")
        self.sql("SELECT creditd.start_job('bob', 'fal', input => '{}')")
        self.daemon.start()
        wait_for(lambda: len(self.sent("fal")) == 51, "all to be sent")
        started = self.sql("SELECT id FROM creditd.job ORDER BY account, charge").split()
        sent = self.sent("fal")
        self.assertIn(started[-1], sent[:3])  # the first two leave together, on two connections
        self.assertEqual([job for job in sent if job != started[-1]], started[:-1])


class Inputs(Waiting):
    def tables_with(self, text):
        return self.sql(f"""
            SELECT tablename FROM pg_tables, query_to_xml(format(
                'SELECT 1 FROM creditd.%I AS t WHERE t::text ~ %L', tablename,
                '{text}|{text.encode().hex()}'), false, true, '') AS rows
            WHERE schemaname = 'creditd' AND rows::text <> ''""").split()

    def test_an_inline_file_is_sent_whole_and_is_then_in_no_table(self):
        self.fill_heygen()
        given = {"prompt": "data: a kite, in red", "images": [{"url": PICTURE + "S2l0ZXM1" * 300_000}]}
        user = {"Authorization": f"Bearer {user_token(SECRET, 'ann')}"}
        jobs = []
        for path, more, headers in ("/v1/jobs", {"account": "ann"}, {}), ("/api/create-job", {}, user):
            status, job = self.daemon.call("POST", path, {"operation": "open", "input": given, **more},
                                           {"Idempotency-Key": "once", **headers})
            self.assertEqual(status, 200, job)
            jobs.append(job["id"])
        canceled = self.start_job("open", input=given)
        self.assertEqual(self.tables_with("S2l0ZXM1"), ["submission"])
        self.api("POST", f"jobs/{canceled}/cancel", {})
        self.assertEqual(self.make_room(2), jobs)
        for job in jobs:
            self.assertEqual(self.tasks_of(job)[0].input["images"], given["images"])
            self.assertEqual(self.api("GET", f"jobs/{job}")["params"], given | {"images": [{"url": PICTURE}]})
        self.assertEqual(self.tables_with("S2l0ZXM1"), [])

    def test_nor_is_one_kept_that_the_providers_report_echoes(self):
        given = {"image": PICTURE + "S2l0ZXM1" * 14_000}
        job = self.start_job("replicate", input=given)
        [task] = wait_for(lambda: self.tasks_of(job), "the task")
        task.input, task.state = given, "succeeded"
        self.call_back("replicate", task)
        self.assertEqual(self.api("GET", f"jobs/{job}?wait=60s")["state"], "succeeded")
        self.assertEqual(self.tables_with("S2l0ZXM1"), [])

    def test_whatever_a_large_input_holds_arrives_as_it_was_given(self):
        given = {"image": PICTURE + "A" * MIB, "\x010:9:": ["\x010:9:", "\\u0001", 'a": "b\\', ""],
                 "seed": 2 ** 70, "texts": ["a" * shift + '😀é"\\\n' * 20_000 for shift in range(0, 24, 3)]}
        for is_ascii in True, False:
            body = {"account": "ann", "operation": "open", "input": given}
            job = self.api("POST", "jobs", json.dumps(body, ensure_ascii=is_ascii).encode())
            arrived = wait_for(lambda: any(tasks := self.tasks_of(job["id"])) and tasks[0].input, "the task")
            self.assertEqual(arrived, given | {"callback_id": job["id"]})
            for kept, whole in zip(job["params"]["texts"], given["texts"], strict=True):
                self.assertTrue(len(kept) < 1010 and whole.startswith(kept.removesuffix("…")), kept)

    def test_only_an_input_that_creditd_submits_may_be_large(self):
        picture = {"image": PICTURE + "A" * 2 * MIB}
        for field in "params", "metadata":
            status, reply = self.daemon.call("POST", "/v1/jobs",
                                             {"account": "ann", "operation": "open", field: picture})
            self.assertEqual((status, reply.get("field")), (400, field), reply)
        status, reply = self.daemon.call("POST", "/v1/jobs", {
            "account": "ann", "operation": "open", "input": picture,
            "metadata": {"icon": "data:," + "A" * 2000}})
        self.assertEqual((status, reply["field"], "inline file" in reply["detail"]), (400, "metadata", True))
        for given, expected in ({"words": ["a" * 100] * 20_000}, 413), ({"words": ["a" * 100] * 2000}, 400):
            status, reply = self.daemon.call("POST", "/v1/jobs",
                                             {"account": "ann", "operation": "open", "input": given})
            self.assertEqual((status, "inline files and long texts" in reply["detail"]), (expected, True))

    def test_a_key_that_is_used_again_with_another_file_is_refused(self):
        statuses = [self.daemon.call("POST", "/v1/jobs", {"account": "ann", "operation": "open", "input": {
            "image": PICTURE + "A" * 2 * MIB + end}}, {"Idempotency-Key": "once"})[0] for end in "AAB"]
        self.assertEqual((statuses, self.api("GET", "accounts/ann")["held"]), ([200, 200, 422], 1))

    def test_a_user_has_a_share_of_what_waits_and_gets_it_back(self):
        self.fill_heygen()
        replies = [self.order("ann", "heygen", 15 * MIB) for _ in range(5)]
        self.assertEqual([reply.status for reply in replies], [200] * 4 + [429])
        self.assertIn("64 MiB", replies[-1].body["detail"])
        self.assertEqual(self.api("GET", "accounts/ann")["held"], 4)
        self.assertEqual(self.order("ann", "heygen", 1000).status, 200)
        self.assertEqual(self.order("bob", "heygen", 5 * MIB).status, 200)
        self.api("POST", f"jobs/{replies[0].body['id']}/cancel", {})
        self.assertEqual(self.order("ann", "heygen", 15 * MIB).status, 200)

    def test_a_request_past_16_mib_is_refused_before_its_body_is_sent(self):
        for path in "/v1/jobs", "/api/create-job":
            start = head(f"POST {path}", f"Content-Length: {16 * MIB + 1}", AUTHORIZED)
            reply = self.connect().send(start).reply()
            self.assertEqual((reply.status, "16 MiB" in reply.body["detail"]), (413, True))


class InputCrowds(Waiting):
    binary = RELEASE

    def test_a_crowd_of_the_largest_inputs_is_all_sent(self):
        with ThreadPoolExecutor(CROWD) as pool:
            statuses = list(pool.map(lambda n: self.order(f"user{n}", "fal", 16 * MIB).status, range(CROWD)))
        self.assertEqual(statuses, [200] * CROWD)
        wait_for(lambda: len(self.sent("fal")) == CROWD, "all to be sent")
        self.assert_within_memory(256)
