"""A studio whose providers serve their files, and the tests that every kind of store must pass."""

import base64
import hashlib
import http.client
import json
import os
import signal
import threading
from collections import Counter, namedtuple
from pathlib import Path
from urllib.parse import urlsplit

from harness import RELEASE, ROOT, stripe_purchase, user_token, wait_for
from remote import Handler, answering
from stand_ins.generation import Replicate, Task
from studio import Studio
from wire import uncommitted

JWT_SECRET = "jwt-secret-of-the-tests"
MB = 1000 * 1000
# The README's sample: a second of H.264, which a browser plays.
SAMPLE = json.loads((ROOT / "handlers/providers/heygen/samples/success.json").read_text())
VIDEO = base64.b64decode(SAMPLE["event_data"]["url"].partition(",")[2])

Reply = namedtuple("Reply", "status headers body")


def get(url, method="GET", read=lambda reply: reply.read(), **headers):
    """As a browser would, which follows a redirect."""
    parts = urlsplit(url)
    assert parts.hostname == "127.0.0.1", url
    connection = http.client.HTTPConnection(parts.netloc, timeout=60)
    try:
        connection.request(method, f"{parts.path}?{parts.query}", headers=headers)
        reply = connection.getresponse()
        if reply.status == 302:
            return get(reply.getheader("Location"), method, read, **headers)
        return Reply(reply.status, reply.headers, read(reply))
    finally:
        connection.close()


def data_url(content, kind="image/png"):
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def whole(content, kind="video/mp4"):
    return lambda exchange: exchange.send(200, content, [("Content-Type", kind)])


def status(code, *headers):
    return lambda exchange: exchange.send(code, b"no file", headers)


class Halting:
    """Sends half of a file, and the rest once it may."""

    def __init__(self, content):
        self.content, self.has_begun, self.may_end = content, threading.Event(), threading.Event()

    def __call__(self, exchange):
        exchange.send(200, self.content, is_cut=True)
        self.has_begun.set()
        self.may_end.wait(60)
        exchange.wfile.write(self.content[len(self.content) // 2:])


class WithFiles(Handler):
    """The server's `files` has, by name, what answers for each."""

    def do_GET(self):
        if not self.path.startswith("/made/"):
            return self.serve()
        name = self.path.removeprefix("/made/")
        self.server.asked[name] += 1
        return self.server.files.get(name, status(404))(self)


class Results(Studio):
    """A subclass gives store_settings(), and stored(): the size of each thing in the store, by name."""

    def more_settings(self):
        self.files, self.asked, self.notices = {}, Counter(), []
        for server in self.servers.values():
            server.RequestHandlerClass, server.files, server.asked = WithFiles, self.files, self.asked
            server.provider.add = self.adder(server)
        application = self.enterContext(answering(lambda r: self.notices.append(r.body) or (204, None)))
        return {"JWT_SECRET": JWT_SECRET, "NOTIFY_URL": application.url, "NOTIFY_SECRET": "whsec_abcd",
                **self.store_settings()}

    @staticmethod
    def adder(server):
        class TaskWithFile(Task):
            url = property(lambda task: f"{server.url}/made/{task.id}.mp4")

        def add(job, callback, add=server.provider.add):
            task = add(job, callback)
            task.__class__ = TaskWithFile
            return task
        return add

    def link(self, name, answer=None):
        self.files[name] = answer or status(404)
        return f"{self.servers['replicate'].url}/made/{name}"

    def succeed(self, name="replicate", answer=whole(VIDEO)):
        [task] = self.submit(name, 1)
        self.files[f"{task.id}.mp4"] = answer
        task.state = "succeeded"
        self.call_back(name, task)
        return task

    def report(self, output, operation="replicate", **more):
        """Runs a job whose model returns that, and gives its id."""
        [task] = self.submit(operation, 1)
        body = json.dumps({**more, "id": task.id, "status": "succeeded", "output": output}).encode()
        self.assertEqual(self.daemon.call("POST", task.callback, *Replicate.signed(body))[0], 200)
        return task.job

    def job(self, job):
        self.daemon.settle()
        return self.api("GET", f"jobs/{job}")

    def assert_charged_once(self, job, cost=1):
        job = self.job(job)
        entries = self.sql(f"SELECT amount FROM creditd.entries WHERE job = '{job['id']}'")
        self.assertEqual((job["state"], list(map(float, entries.split()))), ("succeeded", [-cost]), job)
        return job

    def assert_not_delivered(self, job, cause):
        job = self.job(job)
        self.assertEqual((job["state"], job["error_code"], job["cost"], job["files"], job["result_urls"]),
                         ("failed", "no_result", 0, [], []))
        self.assertIn(cause, job["error"])

    def told(self, kind):
        self.daemon.settle()
        return [notice["data"] for notice in self.notices if notice["type"] == kind]

    def tearDown(self):
        self.daemon.settle()
        kept = self.sql("SELECT id, bytes FROM creditd.file WHERE state = 'kept'")
        self.assertEqual({f"{name}|{size}" for name, size in self.stored().items()}, set(kept.split()))
        super().tearDown()

    def kill(self):
        """Nothing that it had sent to the database goes on, and its leases run out."""
        self.daemon.stop(signal.SIGKILL)
        self.sql("""SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity
                    WHERE datname = current_database() AND application_name <> 'psql'
                      AND backend_type = 'client backend'""")

    def start_again(self):
        self.sql("UPDATE creditd.timer SET leased_until = now() WHERE leased_until IS NOT NULL")
        self.daemon.start()


class AnyStore:
    def test_each_providers_result_plays_after_the_provider_has_dropped_it(self):
        tasks = [self.succeed(name) for name in self.servers]
        for task in tasks:
            self.assert_charged_once(task.job)
        for ended in self.told("job.ended"):
            self.assertEqual(get(ended["result_urls"][0]).body, VIDEO)
        self.files.clear()
        self.advance("2d")

        as_ann = {"Authorization": f"Bearer {user_token(JWT_SECRET, 'ann', exp=4102444800)}"}
        videos = self.daemon.call("GET", "/api/videos", headers=as_ann)[1]["data"]
        self.assertEqual((len(videos), len(self.told("job.ended"))), (4, 4))
        for task, video in zip(tasks, reversed(videos)):
            [file] = video["files"]
            self.assertEqual(get(task.url).status, 404)
            self.assertEqual((file["source_url"], file["content_type"], file["bytes"], video["output"]),
                             (task.url, "video/mp4", len(VIDEO), None))
            self.assertEqual([video["url"], *video["result_urls"]], [file["url"]] * 2)
            reply = get(file["url"])
            self.assertEqual((reply.status, reply.headers["Content-Type"], reply.body),
                             (200, "video/mp4", VIDEO))
            self.assertRegex(reply.headers["Content-Disposition"], r'^inline; filename=".*\.mp4"$')

    def test_a_player_can_seek(self):
        content = os.urandom(MB)
        [url] = self.job(self.succeed(answer=whole(content)).job)["result_urls"]
        for asked, start, end in [("0-0", 0, 1), ("100-300000", 100, 300001), ("999000-", 999000, MB),
                                  ("-5", MB - 5, MB), ("5-2000000", 5, MB)]:
            reply = get(url, Range=f"bytes={asked}")
            self.assertEqual((reply.status, reply.headers["Content-Range"], reply.body),
                             (206, f"bytes {start}-{end - 1}/{MB}", content[start:end]))
        self.assertEqual(get(url, Range=f"bytes={MB}-").status, 416)
        head = get(url, "HEAD")
        self.assertEqual((head.status, head.headers["Content-Length"], head.headers["Accept-Ranges"]),
                         (200, str(MB), "bytes"))
        self.assertRegex(get(f"{url}&download=1").headers["Content-Disposition"], "^attachment")

    def test_pages_and_drawings_are_only_downloads(self):
        script = b"<svg xmlns='http://www.w3.org/2000/svg'><script>alert(1)</script></svg>"
        job = self.job(self.report([self.link("a.html", whole(script, "text/html")),
                                    self.link("b", whole(script, "image/svg+xml")),
                                    data_url(script, "text/html")]))
        self.assertEqual(len(job["result_urls"]), 3)
        for url in job["result_urls"]:
            reply = get(url)
            self.assertEqual((reply.headers["Content-Type"], reply.body),
                             ("application/octet-stream", script))
            self.assertRegex(reply.headers["Content-Disposition"], "^attachment")

    def test_an_inline_output_is_delivered_and_an_echoed_input_is_not(self):
        small, large, given = os.urandom(100), os.urandom(3 * MB), data_url(os.urandom(MB))
        job = self.report({"input": {"image": given}, "images": [data_url(small), data_url(large)],
                           "seed": 1}, input={"image": given})
        job = self.assert_charged_once(job)
        self.assertEqual([(file["source_url"], file["content_type"], get(file["url"]).body == content)
                          for file, content in zip(job["files"], [small, large], strict=True)],
                         [(None, "image/png", True)] * 2)
        self.assertIsNone(job["output"])
        self.assertEqual(self.sql("SELECT (SELECT count(*) FROM creditd.inline_piece), count(content) "
                                  "FROM creditd.file"), "0|0")

    def test_retention_deletes_files_and_can_be_changed_for_those_that_are_there(self):
        old = self.succeed().job
        self.assert_charged_once(old)
        self.advance("29d")
        new = self.succeed().job
        self.assert_charged_once(new)
        self.advance("23h")
        [url] = self.job(old)["result_urls"]
        self.assertEqual((get(url).status, len(self.stored())), (200, 2))
        self.advance("61m")
        self.assertEqual((get(url).status, self.job(old)["result_urls"], len(self.stored())), (410, [], 1))

        self.daemon.environment["CREDITD_FILES_RETENTION"] = "forever"
        self.daemon.restart()
        self.advance("400d")
        [file] = self.job(new)["files"]
        self.assertEqual((file["kept_until"], get(file["url"]).body), (None, VIDEO))

    def test_erasure_deletes_files_also_one_that_is_being_copied(self):
        [url] = self.job(self.succeed().job)["result_urls"]
        told, halting = self.report("a secret"), Halting(os.urandom(MB))
        self.daemon.settle()
        task = self.succeed(answer=halting)
        self.assertTrue(halting.has_begun.wait(60))
        erased = self.daemon.command("erase", "ann", "--yes")
        self.assertEqual(erased.returncode, 0, erased.stderr)
        halting.may_end.set()
        self.daemon.settle()
        self.assertEqual((get(url).status, self.stored(), self.job(told)["output"]), (410, {}, None))
        self.assertEqual(self.assert_charged_once(task.job)["files"], [])

    def assert_survives(self, task, content):
        """After a kill, the file is whole or absent. After a restart it is whole, and paid for once."""
        name = self.sql(f"SELECT id FROM creditd.file WHERE job = '{task.job}'")
        self.assertIn(self.stored().get(name), (None, len(content)))
        self.assertEqual(self.sql(f"SELECT state FROM creditd.job WHERE id = '{task.job}'"), "open")
        self.files[f"{task.id}.mp4"] = whole(content)
        self.start_again()
        [url] = self.assert_charged_once(task.job)["result_urls"]
        self.assertTrue(get(url).body == content)

    def halted_copy(self, content):
        halting = Halting(content)
        self.addCleanup(halting.may_end.set)
        task = self.succeed(answer=halting)
        self.assertTrue(halting.has_begun.wait(60))
        return task, halting

    def wait_for_lock(self, query):
        wait_for(lambda: self.sql(f"""SELECT 1 FROM pg_stat_activity WHERE datname = current_database()
                                      AND query ~ '{query}' AND wait_event_type = 'Lock'"""), query)

    def test_killed_at_each_step_of_a_copy(self):
        content = os.urandom(2 * MB)
        with self.subTest("before the copy has begun"):
            self.daemon.restart("--role", "http")
            self.daemon.command_line = self.daemon.command_line[:2]
            job = self.start_job("own", provider="replicate", task_id="early")
            task = Task("early", job, "/webhooks/replicate")
            body = {"id": task.id, "status": "succeeded", "output": self.link("early.mp4")}
            self.daemon.call("POST", task.callback, *Replicate.signed(json.dumps(body).encode()))
            self.kill()
            self.assert_survives(task, content)
        with self.subTest("half way through the download"):
            task, _ = self.halted_copy(content)
            self.kill()
            self.assert_survives(task, content)
        with self.subTest("when it is stored, but not recorded"):
            task, halting = self.halted_copy(content)
            with uncommitted("LOCK creditd.file IN EXCLUSIVE MODE", self.database):
                halting.may_end.set()
                self.wait_for_lock("file_tried")
                self.kill()
            self.assert_survives(task, content)
        with self.subTest("when it is recorded, but the job has not ended"):
            task, halting = self.halted_copy(content)
            with uncommitted("SELECT FROM creditd.account FOR UPDATE", self.database):
                halting.may_end.set()
                wait_for(lambda: self.sql(f"SELECT bytes FROM creditd.file WHERE job = '{task.job}'"),
                         "the record")
                self.kill()
            self.assert_survives(task, content)
        with self.subTest("half way through, and the provider has dropped it by the restart"):
            task, _ = self.halted_copy(content)
            self.kill()
            self.files.clear()
            self.start_again()
            self.daemon.settle()
            self.advance("10s")
            self.assert_not_delivered(task.job, "404")
        with self.subTest("half way through, and erased before the restart"):
            self.halted_copy(content)
            self.kill()
            self.assertEqual(self.daemon.command("erase", "ann", "--yes").returncode, 0)
            self.start_again()
            self.daemon.settle()
            self.assertEqual(self.stored(), {})

    def test_a_stop_breaks_off_a_copy_and_the_next_start_makes_it(self):
        content = os.urandom(MB)
        task, _ = self.halted_copy(content)
        self.assertEqual((self.daemon.stop(), self.stored()), (0, {}))
        self.assert_survives(task, content)

    def test_the_doctor_tries_the_store_and_leaves_nothing(self):
        findings = self.daemon.command("doctor").stdout
        self.assertIn("A file was written, read and deleted", findings)


class LargeFiles:
    """LARGE_FILE_MB=200 is the size that the manual speaks of."""

    binary = RELEASE

    def test_twenty_large_files_pass_at_once_in_64_mb_while_webhooks_are_answered(self):
        size_mb, piece = int(os.environ.get("LARGE_FILE_MB", 8)), os.urandom(MB)
        all_under_way, is_paid = threading.Barrier(21), threading.Event()

        def send(exchange):
            exchange.send_response_only(200)
            exchange.end_headers()  # with no length, which a bucket must be told
            for count in range(size_mb):
                if count == size_mb // 2:
                    all_under_way.wait(300)
                    is_paid.wait(60)
                exchange.wfile.write(piece)

        def pay():
            payments.append(self.daemon.deliver("stripe", stripe_purchase(len(payments), "bob")))

        payments, tasks = [], [self.succeed(answer=send) for _ in range(20)]
        all_under_way.wait(300)
        pay()
        is_paid.set()
        wait_for(lambda: pay() or list(self.stored().values()) == [size_mb * MB] * 20, "the copies", 600)
        self.assertEqual(set(payments), {200})

        expected = hashlib.sha256()
        for _ in range(size_mb):
            expected.update(piece)
        urls, digests = [self.assert_charged_once(task.job)["result_urls"][0] for task in tasks], []
        readers = [threading.Thread(target=lambda url=url: digests.append(
            get(url, read=lambda reply: hashlib.file_digest(reply, "sha256").digest()).body)) for url in urls]
        for step in threading.Thread.start, threading.Thread.join:
            for reader in readers:
                step(reader)
        self.assertEqual(digests, [expected.digest()] * 20)
        peak_kib = Path(f"/proc/{self.daemon.process.pid}/status").read_text().split("VmHWM:")[1].split()[0]
        print(f"\n{self.id()}: at most {int(peak_kib) * 1024 / MB:.0f} MB, and {len(payments)} webhooks")
        self.assertLess(int(peak_kib) * 1024, 64 * MB)
