"""Each task is made at most once and charged at most once, whatever is lost, repeated or killed."""

import signal
import socket
from concurrent.futures import ThreadPoolExecutor

from stand_ins.generation import FAL_USER
from studio import Studio


class Once(Studio):
    def submit_to_all(self):
        """Two tasks at each provider, and what the first and the second will come to."""
        return [(name, task, state) for name in self.servers
                for task, state in zip(self.submit(name, 2), ("succeeded", "failed"))]

    def test_every_callback_is_lost(self):
        tasks = self.submit_to_all()
        self.advance("1m")
        for _, task, state in tasks:
            task.state = state
        self.advance("1m")
        for _, task, state in tasks:
            self.assert_ended_once(task, state)

    def test_callbacks_are_repeated_and_race_the_polls(self):
        tasks = self.submit_to_all()
        self.daemon.settle()
        for _, task, state in tasks:
            task.state = state
        self.api("POST", "test-clock", {"advance": "5s"})
        with ThreadPoolExecutor(8) as pool:
            list(pool.map(lambda one: self.call_back(*one[:2]), tasks * 5))
        self.advance("1m")
        for _, task, state in tasks:
            self.assert_ended_once(task, state)

    def test_the_daemon_is_killed_during_the_submits(self):
        for server in self.servers.values():
            server.may_answer_posts.clear()
        tasks = {name: self.submit(name, 2) for name in self.servers}
        self.daemon.stop(signal.SIGKILL)
        for server in self.servers.values():
            server.may_answer_posts.set()
        self.sql("UPDATE creditd.timer SET leased_until = now()")
        self.daemon.start()
        self.advance("5m")
        for name, (heard, unheard) in tasks.items():
            heard.state = unheard.state = "succeeded"
            self.call_back(name, heard)
        self.daemon.settle()
        self.advance("5m")
        self.advance("1h")
        for name, (heard, unheard) in tasks.items():
            self.assert_ended_once(heard, "succeeded")
            # With no callback, only an idempotent create can tell the id again.
            self.assert_ended_once(unheard, "succeeded" if name == "heygen" else "expired")

    def test_each_provider_answers_a_submit_with_a_500_and_runs_the_task(self):
        for name, server in self.servers.items():
            error = server.provider.refusal(500, "Internal error: the request must be retried").args
            server.provider.garbles = lambda request, error=error: request.method == "POST" and error
        tasks = {name: self.submit(name, 1)[0] for name in self.servers}
        self.advance("2m")
        for name, task in tasks.items():
            task.state = "succeeded"
            self.call_back(name, task)
            self.servers[name].provider.garbles = lambda _: None
        self.advance("5m")
        for task in tasks.values():
            self.assert_ended_once(task, "succeeded")

    def test_a_cancel_races_a_success(self):
        def succeed(name, task):
            with self.servers[name].lock:
                task.state = task.state.replace("waiting", "succeeded")
            self.call_back(name, task)

        def cancel(_, task):
            return self.daemon.call("POST", f"/v1/jobs/{task.job}/cancel", {})[0]

        tasks = [(name, task) for name in ("replicate", "fal") for task in self.submit(name, 12)]
        self.daemon.settle()
        statuses = []
        with ThreadPoolExecutor(8) as pool:
            for place, (name, task) in enumerate(tasks):
                # The first of each three is given to the cancel, the second to the success.
                first, second = (succeed, cancel) if place % 3 == 1 else (cancel, succeed)
                runs = {first: pool.submit(first, name, task)}
                if place % 3 != 2:
                    runs[first].result()
                runs[second] = pool.submit(second, name, task)
                runs[succeed].result()
                statuses.append(runs[cancel].result())
        self.advance("1m")
        self.assertEqual(set(statuses), {200, 409})
        for (_, task), status in zip(tasks, statuses):
            self.assertEqual(task.state, "canceled" if status == 200 else "succeeded")
            self.assert_ended_once(task, "failed" if status == 200 else "succeeded")
        account = self.api("GET", "accounts/ann")
        self.assertEqual((account["balance"], account["held"]), (10000 - statuses.count(409), 0))


class OnceWithFalsUserId(Once):
    def more_settings(self):
        self.servers = {name: self.servers[name] for name in ("fal", "replicate")}
        return {"FAL_USER_ID": FAL_USER}


class Unreachable(Studio):
    def more_settings(self):
        """A port of our own on which nothing listens."""
        closed = self.enterContext(socket.socket())
        closed.bind(("127.0.0.1", 0))
        return {f"{name.upper()}_API_URL": f"http://127.0.0.1:{closed.getsockname()[1]}"
                for name in self.servers}

    def test_jobs_are_refunded_within_two_minutes(self):
        jobs = {name: self.start_job(name, input={}) for name in self.servers}
        self.daemon.settle()
        for _ in range(4):
            self.advance("15s")
        self.assertEqual(self.api("GET", "accounts/ann")["held"], len(jobs))
        for _ in range(4):
            self.advance("15s")
        for name, id in jobs.items():
            job = self.api("GET", f"jobs/{id}")
            self.assertEqual((job["state"], job["error_code"]), ("failed", "provider_unavailable"))
            self.assertIn(f"{name} could not be reached", job["error"])
        self.assertEqual(self.api("GET", "accounts/ann")["available"], 10000)
