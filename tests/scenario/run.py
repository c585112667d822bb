"""One scenario as it runs: its variables, the steps that hold other steps, and what must hold at its end."""

import itertools
import json
import os
import random
import re
import time
import traceback

import psycopg2
from harness import wait_for

from . import request_steps, stage_steps
from .script import Failure, first_word, misfit, require, seconds
from .stage import Stage

EVERY_ORDER_UP_TO, SAMPLED_ORDERS = 5, 24
STEPS = {name.removeprefix("step_").replace("_", "-"): step for module in (request_steps, stage_steps)
         for name, step in vars(module).items() if name.startswith("step_")}


class Run:
    def __init__(self, scenario, cluster):
        os.chdir(scenario.tree)
        self.scenario, self.stage = scenario, Stage(cluster)
        self.variables = scenario.variables | {"folder": str(self.stage.folder),
                                               "stand_in": self.stage.stand_in.url,
                                               "stand_in_port": str(self.stage.stand_in.server_port)}
        self.t, self.skew = int(time.time()), 0  # what ${t} counts from, and how far the test clock has moved
        self.token = self.header = None
        self.has_started = self.is_unsettled = self.expects_errors = False
        self.orders, self.replies = itertools.count(1), set()

    def play(self):
        """Returns why it failed, or None."""
        try:
            for line, text in self.scenario.steps:
                place = f"{self.scenario.file}:{line}: {text}"
                self.step(text)
            place = f"{self.scenario.file}: at the end"
            self.check_end()
            return None
        except Exception as error:
            reason = error if isinstance(error, AssertionError) else traceback.format_exc()
            return f"{place}\n{reason}\nThe log ends:\n{self.stage.log()[-3000:]}"
        finally:
            self.stage.close()

    def check_end(self):
        if self.has_started:
            for step in "stop", "run creditd audit", "leaks -> none":
                self.step(step)
            has_errors = re.search("level=error|Will be tried again after", self.stage.log())
            require(self.expects_errors or not has_errors, "an error was logged")

    def step(self, text):
        name, rest = first_word(text)
        # These hold other steps, whose variables are filled in only as they run.
        if name in ("until", "unsettled", "times", "in-any-order"):
            getattr(self, name.replace("-", "_"))(rest)
            return
        if name == "together":
            self.variables.pop("i", None)
        words, expected = re.fullmatch(r"(?:(.*)[ \n]-> (.*)|.*)", text := self.fill(text), re.S).groups()
        (name, words), expected = first_word(words or text), expected and expected.strip()
        if name in STEPS:
            STEPS[name](self, words, expected)
        else:
            require(words.startswith("/"), f'there is no step "{name}"')
            request_steps.request(self, name, words, expected)

    def fill(self, text):
        """Fills in $name, ${t+30d} as Unix time, and ${iso-1h} as RFC 3339."""
        def value(found):
            name = found[1] or found[2]
            if name in self.variables or found[2]:
                return self.variables.get(name, found[0])
            moment = re.fullmatch(r"(t|iso)([+-]\w+)?", name)
            require(moment, f"{found[0]} is neither a variable nor a time")
            at = self.t + seconds(moment[2] or "0s")
            return str(at) if moment[1] == "t" else time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(at))
        return re.sub(r"\$(?:\{(.+?)\}|([a-z_0-9]+))", value, text)

    def check_json(self, expected, actual):
        if (path := misfit(json.loads(expected), actual, self.variables)) is not None:
            got = json.dumps(actual, ensure_ascii=False)
            raise Failure(f"at {path or '.'}\nexpected {expected}\ngot      {got}")

    def wait_for(self, condition, what):
        wait_for(condition, what, self.scenario.patience_s)

    def take_header(self):
        header, self.header = self.header, None
        return header

    def ensure_started(self):
        """Starts the first daemon, unless the scenario has started any itself."""
        if not self.has_started:
            self.step("start")
            stage_steps.await_ready(self)

    def until(self, step):
        failures = []

        def passes():
            try:
                self.step(step)
                return True
            except (Failure, psycopg2.Error) as failure:
                failures[:] = [failure]
                return False
        try:
            self.wait_for(passes, "that")
        except AssertionError as error:
            raise Failure(*failures or [error]) from error

    def unsettled(self, step):
        was_unsettled, self.is_unsettled = self.is_unsettled, True
        try:
            self.step(step)
        finally:
            self.is_unsettled = was_unsettled

    def times(self, text):
        count, step = first_word(text)
        for i in range(1, int(count) + 1):
            self.variables["i"] = str(i)
            self.steps([step], f"on time {i}")

    def steps(self, steps, context):
        for step in steps:
            try:
                self.step(step)
            except AssertionError as error:
                raise Failure(f"{error}\nin: {step}\n{context}") from error

    def in_any_order(self, text):
        lines = text.split("\n")
        first, then = ([line.removeprefix(mark) for line in lines if line.startswith(mark)]
                       for mark in ("first ", "then "))
        steps = [line for line in lines if not line.startswith(("first ", "then "))]
        shuffler = random.Random(1)
        sample = [steps, *(shuffler.sample(steps, len(steps)) for _ in range(SAMPLED_ORDERS - 1))]
        for order in itertools.permutations(steps) if len(steps) <= EVERY_ORDER_UP_TO else sample:
            self.variables["n"] = str(next(self.orders))
            context = "\n  ".join(["with this order:", *order])
            # Then all again, backwards and at once, which may not change the end.
            self.steps([*first, *order, *then, *(f"unsettled {step}" for step in reversed(order))], context)
            request_steps.settle(self)
            self.steps(then, context)
