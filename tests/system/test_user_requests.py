"""A user sends any fields and values to each public operation of the examples and of random catalogs.

Whatever is accepted must cost the seller no more than it is priced at, with a provider that reads each
request in the dearest way. SEED in the environment chooses other catalogs and requests.
"""

import json
import math
import os
import random
import re
import unittest
from collections import Counter
from contextlib import closing
from fractions import Fraction

from harness import RELEASE, ROOT, Daemon, free_port, postgres, scratch_file, user_token
from session import connect, query

SEED = os.environ.get("SEED", "1")
OPERATIONS, REQUESTS = 40, 24
JWT_SECRET = "jwt-secret-of-the-tests-0123456789abcdef"
CREDITS = 10 ** 9

# Each provider's own part of an operation, its field for the model, and whether it nests the other fields.
PROVIDERS = {"kie": ({"request": {"model": "demo"}}, "model", True),
             "replicate": ({"request": {"version": "demo/video"}}, "version", True),
             "fal": ({"route": "fal-ai/demo"}, None, False),
             "heygen": ({}, None, False)}
HARMLESS = {"prompt", "negative_prompt", "seed", "aspect_ratio"}
VALUES = {"duration": [1, 2, 5, 10, "5", "10s", 7.5], "count": [1, 2, 4], "voices": [1, 2],
          "resolution": ["720p", "1080p", "1080P", "720p "], "audio": [True, False, "no", "yes", 0],
          "generate_audio": [True, False, "off"], "steps": [4, 20, "40"], "prompt": ["a kite"], "seed": [7],
          "script": ["Good morning."], "style": ["plain"], "engine": [{"type": "a"}, {"type": "B"}]}
ODD_VALUES = [0, -1, 0.001, "0.01", "100e-2", 1e12, "auto", "", "4k", "maybe", None, True, [1, 8],
              ["720p", "4k"], {"type": "a", "turbo": True}, {}, 500]
ODD_FIELDS = ["num_images", "Duration", "RESOLUTION", "generateAudio", "input.duration", "input.resolution",
              "model", "version", "callBackUrl", "webhook", "input", *VALUES]


class Overspent(Exception):
    """The provider would bill for more than was priced."""


def as_list(value):
    return value if isinstance(value, list) else [] if value is None else [value]


def fixed_by(operation):
    request = operation.get("request", {})
    return {name: value for name, value in request.items() if name != "input"} | request.get("input", {})


def quantities_of(operation):
    return [*as_list(operation.get("per")), *operation.get("rates", {})]


def wanted_by(operation, condition):
    wanted = {}
    for variant in operation.get("variants", []):
        for name, values in variant.get(condition, {}).items():
            wanted.setdefault(name, []).extend(as_list(values))
    return wanted


def named_by(operation):
    return {*quantities_of(operation), *wanted_by(operation, "when"), *wanted_by(operation, "above"),
            *operation.get("params", {})}


def is_exactly(value, values):
    return any(type(value) is type(each) and value == each for each in values)


def number_in(sent, name):
    """Plain digits are all that providers agree on. For anything else they use a default of their own."""
    found = re.fullmatch(r"(\d+(\.\d+)?)s?", str(sent.get(name)))
    if not found:
        raise Overspent(f"{name} is {sent.get(name)!r}, which leaves it to the provider")
    return Fraction(found[1])


def check_fields(operation, sent):
    named, fixed, inputs = named_by(operation), fixed_by(operation), operation.get("inputs", HARMLESS)
    is_by_length = operation.get("provider") == "heygen" and "duration" in quantities_of(operation)
    for name, value in sent.items():
        plain = re.sub(r"^input\.|_", "", name.lower())
        if name in fixed:
            is_safe = value == fixed[name]
        elif name in named or (name == "script" and is_by_length):
            is_safe = True
        elif inputs == "any":
            is_safe = "provider" not in operation or plain not in {each.replace("_", "") for each in named}
        else:
            is_safe = name in inputs and ("inputs" in operation or not isinstance(value, (list, dict)))
        if not is_safe:
            raise Overspent(f"{name} is sent as {value!r}, and has no price")
    if fixed.keys() - sent.keys() and "provider" in operation:
        raise Overspent("a fixed field is not sent")


def check_choices(operation, sent):
    rules, wanted = operation.get("params", {}), wanted_by(operation, "when")
    for name in named_by(operation) - {*quantities_of(operation), *wanted_by(operation, "above")}:
        rule = rules.get(name, {})
        values = rule.get("one_of") or wanted.get(name, []) + as_list(rule.get("default"))
        values = [True, False] if is_exactly(values[0], [True, False]) else values
        if name in fixed_by(operation) or (name not in wanted and name in as_list(operation.get("inputs"))):
            continue
        if name not in wanted and operation.get("inputs") == "any":
            continue
        if not is_exactly(sent.get(name), values):
            raise Overspent(f"{name} is {sent.get(name)!r}, for which the provider may choose its dearest")


def least_of(operation, name):
    rule = operation.get("params", {}).get(name, {})
    estimate = operation.get("estimate") if name == as_list(operation.get("per", ""))[0] else None
    is_unsent = operation.get("provider") == "heygen" and name == "duration"
    if estimate is None and (is_unsent or (name in operation.get("measures", {}) and "one_of" not in rule)):
        raise Overspent(f"the provider decides {name}, and nothing says how much to hold")
    if is_unsent:
        return Fraction(estimate)
    return 0 if "one_of" in rule else Fraction(str(rule.get("min") or estimate or 1))


def bill(operation, sent):
    """In credits, at the catalog's own rates."""
    check_fields(operation, sent)
    check_choices(operation, sent)
    counts = {name: number_in(sent, name)
              for name in [*quantities_of(operation), *wanted_by(operation, "above")]}
    for name in counts.keys() - fixed_by(operation).keys():
        is_default = sent[name] == operation.get("params", {}).get(name, {}).get("default")
        is_sellers_choice = is_default and operation.get("provider") != "heygen"
        if counts[name] < least_of(operation, name) and not is_sellers_choice:
            raise Overspent(f"{name} is {counts[name]}, less than the provider makes")
    price = operation | next((variant for variant in operation.get("variants", [])
                              if "from_use_in_month" not in variant
                              and all(is_exactly(sent[name], as_list(values))
                                      for name, values in variant.get("when", {}).items())
                              and all(counts[name] > Fraction(least)
                                      for name, least in variant.get("above", {}).items())), {})
    return (Fraction(price.get("cost", 0)) * math.prod(counts[name] for name in as_list(price.get("per")))
            + sum(Fraction(rate) * counts[name] for name, rate in price.get("rates", {}).items()))


class Dice(random.Random):
    def some(self, share=0.5, **choices):
        return {name: value for name, value in choices.items() if self.random() < share}

    def operation(self):
        provider = self.choice([*PROVIDERS, None])
        operation = {"public": True, "cost": self.randint(1, 9), "params": {}}
        operation |= {"provider": provider} | PROVIDERS[provider][0] if provider else {}
        operation |= self.some(inputs=self.choice(["any", ["prompt"], ["prompt", "style", "duration"]]))
        if self.random() < 0.75:
            operation |= {"per": self.choice(["duration", ["duration", "count"]])}
            operation |= self.some(0.7, estimate=5)
            operation |= self.some(0.2, measures={"duration": "video.duration"}) if provider else {}
            operation["params"] |= self.some(duration=self.choice(
                [{"min": 2}, {"default": 10}, {"default": 5, "one_of": [5, 10]}]))
        operation |= self.some(0.15, rates={"voices": 3})
        operation["params"] |= self.some(0.3, style={"default": "plain"}, resolution=self.choice(
            [{"default": "720p"}, {"one_of": ["720p", "1080p"], "required": True}]))
        conditions = [{"when": {"resolution": "1080p", "audio": True}}, {"when": {"resolution": "1080p"}},
                      {"when": {"audio": False}}, {"when": {"engine": [{"type": "a"}, {"type": "b"}]}},
                      {"above": {"steps": 30}}]
        operation["variants"] = [condition | {"cost": self.randint(1, 30)}
                                 for condition in conditions if self.random() < 0.3]
        if provider and self.random() < 0.3:
            fixed = self.choice([{"resolution": "1080p"}, {"audio": True}, {"count": 2}])
            fixed = {"input": fixed} if PROVIDERS[provider][2] else fixed
            operation["request"] = operation.get("request", {}) | fixed
        return operation

    def fields(self, operation):
        """Mostly what the operation takes, so that one odd field or value is all that stands in the way."""
        fields = {name: self.choice(VALUES[name]) for name in sorted(named_by(operation))
                  if self.random() < 0.85}
        fields |= self.some(prompt="a kite") if "prompt" in operation.get("inputs", HARMLESS) else {}
        if self.random() < 0.6:
            name = self.choice(sorted(fields) if fields and self.random() < 0.6 else ODD_FIELDS)
            fields[name] = self.choice(ODD_VALUES + VALUES.get(name, [8]) * 2)
        return fields

    def body(self, fields):
        """The same fields, in any of the places where a user can put them."""
        params = self.some(0.3, **fields)
        rest = {name: value for name, value in fields.items() if name not in params}
        return self.choice([{"input": fields}, {"input": {"input": fields}},
                            {"input": rest, "params": params}, {"input": rest, "params": fields},
                            {"input": rest, "params": {"input": params}}])


class UserRequests(unittest.TestCase):
    def setUp(self):
        self.dice, self.outcomes = Dice(SEED), Counter()

    def call(self, path, body, user=None):
        headers = user and {"Authorization": f"Bearer {user_token(JWT_SECRET, user)}"}
        return self.daemon.call("POST", path, body, headers)

    def sent_for(self, operation, job):
        """What the provider or the application is to make, and the length that HeyGen is not told."""
        [(request, params)] = query(self.connection, "SELECT s.request, params FROM job AS j "
                                    "LEFT JOIN submission AS s ON s.job = j.id WHERE j.id = %s", job)
        if "provider" not in operation:
            return self.as_read(params)
        _, model, nests = PROVIDERS[operation["provider"]]
        if nests and operation.get("route") is None:
            self.assertEqual(request.keys(), {model, "input"})
            return request["input"] | {model: request[model]}
        if operation["provider"] == "heygen" and "duration" in named_by(operation):
            return request | {"duration": params["duration"]}
        return request

    @staticmethod
    def as_read(params):
        """An application may read a param under any of its names, so they must agree."""
        nested = params["input"] if isinstance(params.get("input"), dict) else {}
        return {name: value for name, value in params.items() if value is not nested} | nested

    def assert_server_agrees(self, name, params, cost, is_sampled):
        for route in ("quotes", "charges"):
            status, reply = self.call(f"/v1/accounts/shop/{route}", {"operation": name, "params": params})
            self.assertEqual((status, reply.get("cost")), (200, cost), (route, params, reply))
        if is_sampled:
            done = self.daemon.command("price", name, "--json",
                                       *(f"{param}={json.dumps(value)}" for param, value in params.items()))
            self.assertEqual(json.loads(done.stdout or "{}").get("cost"), cost, (params, done.stderr))

    def try_job(self, name, operation, fields, is_sampled):
        body = self.dice.body(fields)
        status, reply = self.call("/api/create-job", body | {"operation": name}, "ann")
        self.outcomes[status] += 1
        if status != 200:
            self.assertEqual((status, "field" in reply), (400, True), (body, reply))
            return 0
        sent, cost = self.sent_for(operation, reply["id"]), reply["estimate"]
        self.assertEqual(cost, math.ceil(bill(operation, sent)), (body, sent))
        # The server knows nothing of what the catalog fixes.
        named = named_by(operation) - fixed_by(operation).keys()
        params = {param: sent[param] for param in named & sent.keys()}
        self.assert_server_agrees(name, params, cost, is_sampled)
        params = {param: fields[param] for param in named & fields.keys()}
        status, reply = self.call("/api/credits/spend", {"operation": name, "params": params}, "buyer")
        self.assertEqual((status, reply.get("data", {}).get("cost")), (200, cost), (body, reply))
        return cost

    def try_benefit(self, name, operation, fields):
        """Its price may depend on what the account has had, so the quote comes first."""
        _, quote = self.call("/v1/accounts/buyer/quotes", {"operation": name})
        status, reply = self.call("/api/credits/spend", {"operation": name, "params": fields}, "buyer")
        self.outcomes[status] += 1
        if status == 200:
            check_fields(operation, self.as_read(fields))
            self.assertEqual(reply["data"]["cost"], quote["cost"])
        else:
            self.assertEqual(reply["code"], "invalid_request" if status == 400 else quote["code"])

    def play(self, catalog, requests):
        database = postgres().create_database()
        settings = {"CATALOG": catalog, "JWT_SECRET": JWT_SECRET}
        # Nothing is submitted in this role, and nothing listens there.
        for provider in PROVIDERS:
            settings |= {f"{provider.upper()}_API_KEY": "key-of-the-tests",
                         f"{provider.upper()}_API_URL": f"http://127.0.0.1:{free_port()}"}
        self.daemon = Daemon(RELEASE, postgres().url(database), ["--role", "http"], **settings)
        operations = json.loads(self.daemon.command("check", "--json").stdout).get("operations", {})
        public = {name: operation for name, operation in operations.items()
                  if operation.get("public") and "gateway" not in operation}
        if not public:
            return
        with self.daemon, closing(connect(postgres().url(database))) as self.connection:
            for account in ("ann", "buyer", "shop"):
                self.daemon.call("PUT", f"/v1/accounts/{account}", {})
                self.call(f"/v1/accounts/{account}/grants", {"credits": CREDITS})
            before, taken = self.daemon.call("GET", "/v1/accounts/ann")[1]["available"], 0
            for name, operation in public.items():
                is_benefit = "provider" not in operation and not named_by(operation)
                for number in range(requests):
                    fields = self.dice.fields(operation)
                    with self.subTest(operation=operation, fields=fields):
                        if is_benefit:
                            self.try_benefit(name, operation, fields)
                        else:
                            taken += self.try_job(name, operation, fields, number == 0)
            self.assertEqual(self.daemon.call("GET", "/v1/accounts/ann")[1]["available"], before - taken)

    def test_no_request_to_an_example_costs_more_than_its_price(self):
        for catalog in sorted({*ROOT.glob("examples/*.yaml"), ROOT / "examples/app/catalog.yaml"}
                              - {ROOT / "examples/alerts.yaml"}):
            self.play(catalog, REQUESTS)
        self.assertGreater(min(self.outcomes[200], self.outcomes[400]), REQUESTS)

    def test_no_request_to_a_random_catalog_costs_more_than_its_price(self):
        operations = {f"use{i}": self.dice.operation() for i in range(OPERATIONS)}
        self.play(scratch_file("catalog.yaml", json.dumps({"operations": operations})), REQUESTS)
        self.assertGreater(min(self.outcomes[200], self.outcomes[400]), OPERATIONS * REQUESTS / 5)
