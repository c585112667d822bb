"""The steps that send a request to a daemon."""

import calendar
import http.client
import json
import re
import secrets
import time
from collections import Counter
from pathlib import Path
from urllib.parse import urlencode

from harness import API_KEY, SECRET_SETTINGS, sign, user_token

from .script import fill_template, first_word, parse, require, seconds
from .stage import JWT_SECRET

HEADERS_SHOWN = ["Retry-After", "Allow", "Access-Control-Allow-Origin", "Access-Control-Allow-Credentials",
                 "Content-Type", "Set-Cookie"]
# A delivery's event is the one that it added. That of a repeat has its body, or an id that it spells out.
EVENT_OF_DELIVERY = """
    SELECT external_id FROM creditd.event, (VALUES (%s::bigint, %s::bytea)) AS sent (after, bytes)
    WHERE provider = %s AND (id > after OR body = bytes OR true = ALL (
        SELECT position(convert_to(part, 'UTF8') IN bytes) > 0
        FROM unnest(string_to_array(external_id, ':')) AS part))
    ORDER BY id <= after, body IS DISTINCT FROM bytes, abs(id - after) LIMIT 1"""
# An older /v1/queue can miss a timer that is set while it is read.
WORK_DUE = """SELECT 1 FROM creditd.inbox UNION ALL
              SELECT 1 FROM creditd.timer, creditd.clock WHERE due_at <= clock_timestamp() + skew"""


class Exchange:
    """A request that is sent at once, and whose reply is read later."""

    def __init__(self, daemon, method, path, body, headers):
        self.method, self.path = method, path
        self.connection = http.client.HTTPConnection("127.0.0.1", daemon.port, timeout=60)
        try:
            self.connection.request(method, path, body, headers)
        except ConnectionError:
            pass  # a refusal may come before the whole body is sent

    def finish(self, replies):
        """The status, or 0; and the JSON, in which an object also has some headers, as "Name:"."""
        try:
            response = self.connection.getresponse()
            text = response.read().decode(errors="replace")
        except (OSError, http.client.HTTPException, AttributeError) as error:
            return 0, {"text": repr(error)}
        finally:
            self.connection.close()
        if (reply := parse(text)) is None:
            reply = {"text": text}
        else:
            replies.add(f"{self.method} {self.path} {response.status} {text.strip()}")
        if isinstance(reply, dict):
            reply |= {f"{name}:": value for name in HEADERS_SHOWN if (value := response.headers[name])}
        return response.status, reply


def prepare_request(run, method, words, header=None):
    path, body = first_word(words)
    token = run.token if path.startswith("/api/") else API_KEY
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    if method != "GET":
        headers["Content-Type"] = "application/x-www-form-urlencoded"
    if header:
        name, _, value = header.partition(":")
        headers[name] = value.strip().encode()
    return method, path, None if method == "GET" else body.encode(), {k: v for k, v in headers.items() if v}


def prepare_event(run, words):
    """KIND or PROVIDER; then name=value ..., where a value may be in single quotes; then any JSON."""
    kind, words = first_word(words)
    values = {"event": secrets.token_hex(8), "at": str(run.t)}
    while found := re.match(r"\s*([^\s{=][^=]*)=(?:'([^']*)'|(\S*))", words):
        values[found[1]], words = found[2] or found[3] or "", words[found.end():]
    file = Path(values.get("from", f"fixtures/events/{kind}.json"))
    text = fill_template(words.lstrip() or file.read_bytes().decode(errors="surrogateescape"), values)
    provider = kind.partition(".")[0]
    body, headers = sign(provider, text.encode(errors="surrogateescape"),
                         values.get("secret", run.stage.settings[SECRET_SETTINGS[provider]]),
                         time.time() - int(values.get("age", 0)), secrets.token_hex(16))
    return "POST", f"/webhooks/{provider}{values.get('query', '')}", body, headers


def exchange(run, request, daemon=None):
    require(daemon or run.stage.running(), "no daemon is running")
    return Exchange(daemon or run.stage.running()[0], *request).finish(run.replies)


def ask(run, path, daemon=None):
    return exchange(run, prepare_request(run, "GET", path), daemon)


def settle(run):
    if not run.is_unsettled:
        run.wait_for(lambda: ask(run, "/v1/queue")[1].get("due") == 0, "the work that is due")
        if run.stage.release:
            run.wait_for(lambda: not run.stage.sql(WORK_DUE), "the release's work")


def check_reply(run, status, reply, expected):
    """expected is "STATUS [JSON]", or None for any 200."""
    wanted, fields = first_word(expected or "200")
    require(status == int(wanted), f"expected {wanted}, got {status} {json.dumps(reply)}")
    if fields:
        run.check_json(fields, reply)


def request(run, method, words, expected):
    run.ensure_started()
    status, reply = exchange(run, prepare_request(run, method, words, run.take_header()))
    check_reply(run, status, reply, expected)
    if method != "GET" and status == 200:
        settle(run)


def step_send(run, words, expected):
    """expected is a status, or "STATE [part of the reason]"."""
    run.ensure_started()
    expects_state = bool(expected) and not expected[0].isdigit()
    checks_state = expects_state and not run.is_unsettled
    last = checks_state and run.stage.sql("SELECT coalesce(max(id), 0) FROM creditd.event")[0][0]
    _, path, body, _ = delivery = prepare_event(run, words)
    status, reply = exchange(run, delivery)
    check_reply(run, status, reply, None if expects_state else expected)
    if status == 200:
        settle(run)
    if checks_state:
        provider, (state, reason) = re.match(r"/webhooks/(\w+)", path)[1], first_word(expected)
        found = run.stage.sql(EVENT_OF_DELIVERY, last, body, provider)
        require(found, "no event was stored")
        event = {"id": ">event", "state": state} | ({"reason": f"~{reason}"} if reason else {})
        listed = ask(run, "/v1/events?" + urlencode({"provider": provider, "external_id": found[0][0]}))[1]
        run.check_json(json.dumps({"data": [event]}), listed)


def step_together(run, words, expected):
    """COUNT STEP, with more steps on further lines. All are sent at once, over the running daemons."""
    run.ensure_started()
    (count, steps), header, requests = first_word(words), run.take_header(), []
    for i in range(1, int(count) + 1):
        run.variables["i"] = str(i)
        for name, rest in map(first_word, run.fill(steps).split("\n")):
            requests.append(prepare_event(run, rest) if name == "send"
                            else prepare_request(run, name, rest, header))
    daemons = run.stage.running()
    exchanges = [Exchange(daemons[i % len(daemons)], *request) for i, request in enumerate(requests)]
    statuses = Counter(exchange.finish(run.replies)[0] for exchange in exchanges)
    got = " ".join(f"{statuses[status]}x{status}" for status in sorted(statuses))
    require(got == expected, f"expected {expected}, got {got}")
    settle(run)


def step_as(run, words, _):
    user, more = first_word(words)
    token = user_token(JWT_SECRET, user, **json.loads(more or "{}"))
    run.stage.note_secret(token)
    run.token = None if user == "nobody" else token


def step_bearer(run, words, _):
    run.stage.note_secret(words)
    run.token = words


def step_header(run, words, _):
    run.header = words


def step_balance(run, words, _):
    account, balance, *held = words.split()
    expected = f'200 {{"balance": {balance}, "held": {held[1] if held else 0}}}'
    request(run, "GET", f"/v1/accounts/{account}", expected)


def step_advance(run, words, _):
    run.skew += seconds(words)
    request(run, "POST", f'/v1/test-clock {{"advance": "{words}"}}', None)


def step_at(run, words, _):
    """Moves the clock to noon on a day to come, and counts ${t} from there."""
    run.ensure_started()
    run.t = calendar.timegm(time.strptime(f"{words} 12", "%Y-%m-%d %H"))
    step_advance(run, f"{run.t - int(time.time()) - run.skew}s", None)
