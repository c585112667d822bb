"""Results that last, in a folder; and all that does not depend on the kind of store."""

import json
import os
import select
import socket
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta
from decimal import Decimal
from pathlib import Path

from harness import RELEASE, ROOT, scratch, scratch_file, wait_for
from results import MB, VIDEO, AnyStore, LargeFiles, Results, data_url, get, status, whole
from stand_ins.generation import Replicate
from test_growth import ADMIN_KEY, cookie_from

CATALOG = (ROOT / "tests/system/studio.yaml").read_text() + """\
  images: { cost: 1, per: count, estimate: 3, provider: replicate, request: { version: demo/image },
            measures: { count: output } }
  training: { cost: 1, provider: replicate, request: { version: demo/image }, expects: anything }
"""


class Folder(Results):
    def store_settings(self):
        self.folder = scratch() / "files"
        return {"FILES_URL": f"file://{self.folder}", "CATALOG": scratch_file("catalog.yaml", CATALOG),
                "ADMIN_KEY": ADMIN_KEY}

    def console(self, path):
        cookie = cookie_from(self.daemon, "POST", "/admin/api/login", {"key": ADMIN_KEY})
        code, reply = self.daemon.call("GET", f"/admin/api/{path}", headers={"Cookie": cookie})
        self.assertEqual(code, 200, reply)
        return reply

    def stored(self):
        sizes = {}
        for file in self.folder.iterdir():
            try:
                sizes[file.name] = file.stat().st_size
            except FileNotFoundError:
                pass
        return sizes


class InFolder(AnyStore, Folder):
    pass


class LargeInFolder(LargeFiles, Folder):
    pass


class LargeInline(Folder):
    binary = RELEASE

    def test_the_largest_inline_outputs_come_whole_by_callbacks_and_polls_at_once_in_128_mb(self):
        count, content = int(os.environ.get("INLINE_CROWD", 5)), os.urandom(12_500_000)
        provider, tasks = self.servers["replicate"].provider, self.submit("replicate", count)
        output = {"status": "succeeded", "output": data_url(content)}
        provider.prediction = lambda task: {"id": task.id, **output}

        def is_taken(task):  # a provider sends it again if it has had to wait too long
            return self.daemon.call("POST", task.callback, *provider.callback(task))[0] == 200

        self.api("POST", "test-clock", {"advance": "10s"})  # so that they are polled as well
        with ThreadPoolExecutor(count) as senders:
            list(senders.map(lambda task: wait_for(lambda: is_taken(task), "a callback", 300), tasks[1:]))
        ended = "SELECT bool_and(has_verdict) FROM creditd.job"
        wait_for(lambda: self.daemon.settle() or self.advance("20s") or self.sql(ended) == "t", "the polls")
        for task in tasks:
            self.assertTrue(get(self.assert_charged_once(task.job)["files"][0]["url"]).body == content)
        self.assert_within_memory()


class Erasure(Folder):
    def test_what_a_running_job_makes_after_its_owners_erasure_is_not_kept(self):
        reports = [{"status": "succeeded", "output": output} for output in (
            [self.link("secret.mp4", whole(VIDEO))], data_url(VIDEO), "a secret", "a secret " * 10000)]
        reports.append({"status": "failed", "error": "cannot draw a secret"})
        tasks, own = self.submit("replicate", len(reports)), self.start_job("own")
        self.api("POST", "accounts/ann/erasure", {})
        for task, report in zip(tasks * 2, reports * 2):  # the second time, the job has ended
            body = json.dumps({"id": task.id, "input": {"prompt": "a secret"}, **report}).encode()
            self.assertEqual(self.daemon.call("POST", task.callback, *Replicate.signed(body))[0], 200)
            self.daemon.settle()
        self.api("POST", f"jobs/{own}/complete", {"result_urls": [self.link("secret.png")]})

        for task in tasks[:-1]:
            job = self.assert_charged_once(task.job)
            self.assertEqual((job["files"], job["output"]), ([], None))
        self.assertEqual((self.job(tasks[-1].job)["state"], self.stored(), self.asked), ("failed", {}, {}))
        self.assertNotIn("secret", self.sql("SELECT job FROM creditd.job") + str(self.told("job.ended")))
        self.assertEqual(self.sql("SELECT (SELECT count(*) FROM creditd.inline_piece), count(body) "
                                  "FROM creditd.event"), "0|0")


class Links(Folder):
    def refusal(self, url):
        reply = get(url)
        return reply.status, json.loads(reply.body)["code"]

    def test_a_link_lasts_a_day_and_cannot_be_altered(self):
        job, other = self.job(self.succeed().job), self.job(self.succeed().job)
        [file], [other_url] = job["files"], other["result_urls"]
        url, kept = file["url"], datetime.fromisoformat(file["kept_until"])
        self.assertAlmostEqual(kept, datetime.fromisoformat(job["ended_at"]) + timedelta(30),
                               delta=timedelta(minutes=1))
        path, query = url.split("?")
        for altered in [path, url[:-1], url.replace("expires=", "expires=1"), url.replace(".mp4", ".html"),
                        url.replace("expires=", "expires=x"), f"{other_url.split('?')[0]}?{query}",
                        url.replace("/files/", "/files/..%2F"),
                        url.replace("signature=", "signature=%ff%00")]:
            self.assertEqual(self.refusal(altered), (403, "link_invalid"), altered)
        self.advance("1438m")
        reply = get(url, Range="bytes=0-1,5-6")
        self.assertEqual((reply.status, reply.body, reply.headers["X-Content-Type-Options"],
                          reply.headers["Content-Security-Policy"]), (200, VIDEO, "nosniff", "sandbox"))
        self.advance("2m")
        self.assertEqual(self.refusal(url), (403, "link_expired"))
        self.assertEqual(get(self.job(job["id"])["files"][0]["url"]).body, VIDEO)

    def test_a_reader_that_leaves_or_idles_holds_nothing_up(self):
        [url] = self.job(self.succeed(answer=whole(os.urandom(20 * MB))).job)["result_urls"]
        request = f"GET /{url.split('/', 3)[3]} HTTP/1.1\r\n\r\n".encode()
        leaver, idler = (self.connect(is_narrow=True).send(request) for _ in range(2))
        self.assertEqual([client.reply(has_body=False).status for client in (leaver, idler)], [200, 200])
        leaver.close()
        self.assertEqual(len(get(url).body), 20 * MB)
        idler.close()


class Failures(Folder):
    def test_a_file_that_is_twice_not_there_was_not_delivered(self):
        gone, late = self.succeed(answer=status(410)), self.succeed(answer=status(404))
        only_thumbnail = self.report({"video": self.link("none"),
                                      "thumbnail": self.link("t.png", whole(b"png"))})
        training = self.report(self.link("weights"), "training")
        self.assertEqual([self.job(task.job)["state"] for task in (gone, late)], ["open"] * 2)
        self.files[f"{late.id}.mp4"] = whole(VIDEO)
        self.advance("10s")
        self.assert_not_delivered(gone.job, "410")
        self.assert_not_delivered(only_thumbnail, "404")
        self.assertEqual(self.asked[f"{gone.id}.mp4"], 2)
        self.assertEqual(get(self.assert_charged_once(late.job)["result_urls"][0]).body, VIDEO)
        self.assertEqual(self.assert_charged_once(training)["files"], [])

    def test_a_file_that_is_not_there_is_not_billed_after_an_outage(self):
        task = self.succeed(answer=status(404))
        self.daemon.settle()
        self.advance("1h")
        self.assert_not_delivered(task.job, "404")

    def test_a_count_of_files_bills_those_that_were_delivered(self):
        job = self.report([self.link("1.png", whole(b"1")), self.link("2.png"),
                           self.link("3.png", whole(b"3"))], "images")
        self.daemon.settle()
        self.advance("10s")
        job = self.assert_charged_once(job, cost=2)
        self.assertEqual([get(url).body for url in job["result_urls"]], [b"1", b"3"])

    def test_any_other_failure_ends_the_job_with_the_providers_link_and_copying_goes_on(self):
        cut = self.succeed(answer=lambda exchange: exchange.send(200, VIDEO, is_cut=True))
        never = self.succeed(answer=status(503))
        self.assertEqual([self.job(task.job)["state"] for task in (cut, never)], ["open"] * 2)
        self.advance("2m")
        for task in cut, never:
            job = self.assert_charged_once(task.job)
            self.assertEqual((job["result_urls"], job["files"][0]["url"]), ([task.url], None))
        self.files[f"{cut.id}.mp4"] = whole(VIDEO)
        self.advance("6d")
        self.assertEqual(get(self.job(cut.job)["files"][0]["url"]).body, VIDEO)
        self.assertEqual(self.told("file.abandoned"), [])
        self.assertIn("\ncreditd_files_overdue 1\n", self.daemon.call("GET", "/metrics")[1])
        self.advance("1d")
        self.assertEqual(self.told("file.abandoned"), [{
            "job": never.job, "account": "ann", "member": None, "source_url": never.url,
            "reason": "its address answered 503"}])
        tries = self.asked[f"{never.id}.mp4"]
        self.advance("1d")
        self.assertEqual(self.asked[f"{never.id}.mp4"], tries)

    def test_heygen_is_asked_for_a_new_link_when_its_old_one_has_expired(self):
        tasks = [self.succeed("heygen", answer=status(code)) for code in (403, 404)]
        self.daemon.settle()
        self.assertEqual([self.asked[f"{task.id}.mp4"] for task in tasks], [1, 1])
        self.files["new.mp4"] = whole(VIDEO)
        type(tasks[0]).url = f"{self.servers['heygen'].url}/made/new.mp4"
        self.advance("10s")
        for task in tasks:
            [file] = self.assert_charged_once(task.job)["files"]
            self.assertEqual((file["source_url"], get(file["url"]).body), (task.url, VIDEO))

    def test_a_file_that_is_too_large_keeps_its_providers_link(self):
        def announce(exchange):
            exchange.wfile.write(b"HTTP/1.1 200 OK\r\nContent-Length: 5000000001\r\n\r\nand so on")

        task = self.succeed(answer=announce)
        self.assertEqual(self.assert_charged_once(task.job)["result_urls"], [task.url])
        [notice] = self.told("file.abandoned")
        self.assertEqual(notice["reason"], "it is larger than 5 GB")
        [file] = self.console("attention")["files"]["first"]
        self.assertEqual((file["job"], file["source_url"], file["reason"]),
                         (task.job, task.url, notice["reason"]))
        self.assertEqual(self.console("me")["attention"], 1)
        self.advance("14d")
        self.assertEqual(self.console("me")["attention"], 0)

    def test_only_public_addresses_and_the_providers_own_are_fetched(self):
        private = self.enterContext(socket.create_server(("127.0.0.1", 0)))
        port, own = private.getsockname()[1], self.link("own.mp4", whole(VIDEO))
        refused = {f"https://{host}:{port}/": "not public"
                   for host in ["127.0.0.1", "localhost", "2130706433", "0x7f.1", "[::ffff:127.0.0.1]"]}
        refused |= {f"http://127.0.0.1:{port}/": "not https",
                    f"{self.servers['replicate'].url}@127.0.0.1:{port}/": "not https",
                    f"{self.servers['fal'].url}/made/own.mp4": "not https"}
        for number, (url, cause) in enumerate(refused.items()):
            for given in url, self.link(f"to{number}", status(302, ("Location", url))):
                self.assert_not_delivered(self.report(given), cause)
        self.assertEqual((select.select([private], [], [], 0)[0], self.asked["own.mp4"]), ([], 0))
        for location in own, "own.mp4":
            job = self.job(self.report(self.link("moved", status(307, ("Location", location)))))
            self.assertEqual(get(job["files"][0]["url"]).body, VIDEO)

    def test_the_applications_own_verdict_during_a_copy_stands(self):
        task = self.succeed(answer=status(500))
        self.daemon.settle()
        self.assertEqual(self.daemon.call("POST", f"/v1/jobs/{task.job}/fail", {})[0], 409)
        own = self.link("own.mp4")
        self.api("POST", f"jobs/{task.job}/complete", {"result_urls": [own]})
        self.advance("1h")
        self.assertEqual(self.assert_charged_once(task.job)["result_urls"], [own])
        self.assertEqual(self.asked, {f"{task.id}.mp4": 1})

    def test_a_success_after_the_timeout_is_copied_and_charged(self):
        [task] = self.submit("replicate", 1)
        self.advance("2h")
        self.assertEqual(self.job(task.job)["state"], "expired")
        self.files[f"{task.id}.mp4"], task.state = whole(VIDEO), "succeeded"
        self.call_back("replicate", task)
        self.assertEqual(get(self.assert_charged_once(task.job)["result_urls"][0]).body, VIDEO)


class SmallDisk(Folder):
    """The daemon has a disk of 20 MiB, which only it sees."""

    def store_settings(self):
        settings = super().store_settings()
        self.folder.mkdir()
        self.wrapper = ["unshare", "--map-root-user", "--mount", "sh", "-c",
                        f'mount -t tmpfs -o size=20m small {self.folder} && exec "$@"', "-"]
        return settings

    def test_a_nearly_full_disk_stops_copying_and_nothing_else(self):
        self.folder = Path(f"/proc/{self.daemon.process.pid}/root{self.folder}")
        (self.folder / "other").write_bytes(bytes(15 * MB))
        content = os.urandom(5 * MB)  # which fits, but leaves less than a tenth
        tasks = [self.succeed(answer=whole(content)), self.succeed(
            answer=lambda exchange: exchange.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n" + content))]
        for task in tasks:
            self.assertEqual(self.assert_charged_once(task.job)["result_urls"], [task.url])
        inline = self.report(data_url(content))
        self.daemon.settle()
        self.advance("2m")
        self.assert_not_delivered(inline, "nearly full")
        [notice] = self.told("store.unavailable")
        self.assertIn("nearly full", notice["reason"])
        self.assertIn("\ncreditd_store_unavailable 1\n", self.daemon.call("GET", "/metrics")[1])
        self.assertEqual(list(self.stored()), ["other"])
        self.assertIn("nearly full", self.console("attention")["store_fault"])
        self.assertEqual(self.console("me")["attention"], 1)

        (self.folder / "other").unlink()
        self.advance("1h")
        for task in tasks:
            self.assertTrue(get(self.job(task.job)["files"][0]["url"]).body == content)
        self.assertIn("\ncreditd_store_unavailable 0\n", self.daemon.call("GET", "/metrics")[1])


class Outputs(Folder):
    def test_text_and_data_are_kept_as_the_model_gave_them(self):
        limit = "é" * (32 * 1024)
        for output, kept in [
            (["Once", " upon", " a", " time", "."], "Once upon a time."),
            (["cat", "dog"], ["cat", "dog"]),
            ("data: is only a word here, really", "data: is only a word here, really"),
            ("nul \0 and half \ud83d", "nul \ufffd and half \ufffd"),
            (limit, limit),
            (0.25, Decimal("0.25")),
            ({"input": {"secret": 1}, "scenes": [{"prompt": "a kite", "at": 1.5, "seed": 2 ** 64}]},
             {"scenes": [{"prompt": "a kite", "at": Decimal("1.5"), "seed": 2 ** 64}]}),
            ({"prompt": "a better kite"}, {"prompt": "a better kite"}),
        ]:
            job = self.assert_charged_once(self.report(output, logs="x" * 100000))
            self.assertEqual((job["output"], job["files"]), (kept, []))

    def test_pieces_with_no_spaces_are_text_if_their_tokens_were_counted(self):
        self.assertEqual(self.job(self.report(["你", "好"], metrics={"token_output_count": 2}))["output"], "你好")

    def test_a_longer_output_becomes_a_file(self):
        text, data = "é" * (32 * 1024) + ".", {"vector": [0.5] * 60000}
        for output, kind, read in (text, "text/plain", bytes.decode), (data, "application/json", json.loads):
            job = self.assert_charged_once(self.report(output))
            [file] = job["files"]
            self.assertEqual((job["output"], file["content_type"]), (None, kind))
            self.assertTrue(read(get(file["url"]).body) == output)

    def test_text_beside_a_file_is_kept_too(self):
        job = self.job(self.report({"text": "Hello", "audio": data_url(b"RIFF", "audio/x-wav")}))
        self.assertEqual((job["output"], job["files"][0]["content_type"]),
                         ({"text": "Hello", "audio": None}, "audio/wav"))

    def test_an_inline_output_that_cannot_be_read_is_not_charged(self):
        self.assert_not_delivered(self.report("data:image/png;base64,%%%"), "could not be read")

    def test_a_poll_finds_an_inline_output(self):
        content = os.urandom(MB)
        [task] = self.submit("fal", 1)
        self.servers["fal"].provider.result = lambda _: (200, {"images": [{"url": data_url(content)}]})
        task.state = "succeeded"
        self.daemon.settle()
        self.advance("1m")
        self.assertTrue(get(self.assert_charged_once(task.job)["result_urls"][0]).body == content)

    def test_an_inline_output_waits_for_its_job(self):
        content = os.urandom(200000)
        for name in "claimed", "unclaimed":
            body = json.dumps({"id": name, "status": "succeeded", "output": data_url(content)})
            escaped = body.replace("/", "\\/").encode()
            self.daemon.call("POST", "/webhooks/replicate", *Replicate.signed(escaped))
        self.daemon.settle()
        job = self.start_job("own", provider="replicate", task_id="claimed")
        self.assertTrue(get(self.assert_charged_once(job)["result_urls"][0]).body == content)
        self.advance("8d")
        self.assertEqual(self.sql("SELECT count(*) FROM creditd.inline_piece"), "0")

    def test_triggers_samples_deliver_a_file(self):
        for name in self.servers:
            del self.daemon.environment[f"CREDITD_{name.upper()}_API_KEY"]
        self.daemon.environment |= {"CREDITD_FAL_TRIGGER_SECRET": "fal-secret-of-the-tests"}
        self.daemon.restart()
        for name, start in ("kie", VIDEO), ("heygen", VIDEO), ("replicate", b"\x89PNG"), ("fal", b"\x89PNG"):
            job = self.start_job("own", provider=name, task_id=name)
            shown = self.daemon.command("trigger", f"{name}.success", "--task", name, "--account", "ann")
            self.assertIn("held 0", shown.stdout, shown.stderr)
            self.assertTrue(get(self.assert_charged_once(job)["result_urls"][0]).body.startswith(start))


class NoChoice(Results):
    def store_settings(self):
        return {}

    def stored(self):
        return {}

    def test_the_log_and_the_doctor_warn_until_a_store_or_off_is_chosen(self):
        self.assertIn("Set CREDITD_FILES_URL", self.daemon.log())
        self.assertRegex(self.daemon.command("doctor").stdout, r"\nwarning +files +Jobs' files are not")


class Packaged(Folder):
    """The daemon has the package's paths, which only it sees."""

    def store_settings(self):
        self.folder = scratch()
        self.wrapper = ["unshare", "--map-root-user", "--mount", "sh", "-ec", f"""
            mount -t tmpfs etc /etc; mkdir /etc/creditd; touch /etc/creditd/creditd.env
            mount -t tmpfs lib /var/lib; mkdir /var/lib/creditd; ln -s {self.folder} /var/lib/creditd/files
            CREDITD_ENV_FILE=/etc/creditd/creditd.env exec "$@" """, "-"]
        return {}

    def test_links_are_the_providers_until_others_can_reach_the_copies(self):
        task = self.succeed()
        self.assertEqual(self.assert_charged_once(task.job)["result_urls"], [task.url])
        self.assertIn("CREDITD_PUBLIC_URL", self.daemon.log())
        address = f"http://127.0.0.1:{self.daemon.port}"
        self.daemon.environment["CREDITD_PUBLIC_URL"] = address
        self.daemon.stop()
        self.daemon.start(self.wrapper)
        [link] = self.assert_charged_once(self.succeed().job)["result_urls"]
        self.assertTrue(link.startswith(f"{address}/files/"), link)
        self.assertEqual(get(link).body, VIDEO)


class NoStore(Results):
    def store_settings(self):
        return {"FILES_URL": "off"}

    def stored(self):
        return {}

    def test_a_job_has_what_it_can_keep_itself_or_is_not_charged(self):
        task = self.succeed()
        job = self.assert_charged_once(task.job)
        self.assertEqual(job["files"], [{"url": None, "source_url": task.url, "content_type": None,
                                         "bytes": None, "kept_until": None}])
        self.assertEqual(self.asked, {})
        self.assertNotIn("CREDITD_FILES_URL", self.daemon.log())
        self.assertEqual(self.assert_charged_once(self.report(data_url(b"png")))["output"], data_url(b"png"))
        self.assert_not_delivered(self.report(data_url(bytes(MB))), "nothing to deliver")
