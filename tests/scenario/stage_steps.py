"""The steps that act on processes, files, the database and the stand-in."""

import os
import signal
from pathlib import Path

import psycopg2

from .request_steps import ask, settle
from .script import first_word, require
from .stand_in import Rule

PUBLIC_ROWS = """(SELECT account, 0 AS id, to_jsonb(b) AS fields FROM creditd.balances AS b UNION ALL
                  SELECT account, id, to_jsonb(e) FROM creditd.entries AS e)"""


def step_file(run, words, _):
    name, text = first_word(words)
    (run.stage.folder / name).write_text(f"{text}\n")
    run.variables[name] = str(run.stage.folder / name)


def step_catalog(run, words, _):
    path = run.stage.folder / "catalog.yaml"
    path.write_bytes(Path(words).read_bytes() if os.path.exists(words) else words.encode())
    run.stage.settings["CATALOG"] = str(path)


def step_set(run, words, _):
    name, value = first_word(words)
    run.stage.settings[name] = value


def await_ready(run):
    for daemon in run.stage.running():
        run.wait_for(lambda: daemon.process.poll() is not None or ask(run, "/readyz", daemon)[0] == 200,
                     "the daemon to be ready")
        require(daemon.process.poll() is None, "the daemon did not start")


def step_start(run, words, _):
    run.has_started = True
    for role in words.split() or ["all"]:
        run.stage.start_daemon(role)
    if not run.is_unsettled:
        await_ready(run)
    # Starting tries held events again, and with a role given there may be no worker to do it.
    if not words:
        settle(run)


def step_stop(run, *_):
    for index in 0, 1:
        status = run.stage.stop_daemon(index, signal.SIGTERM)
        require(status == 0, f"the daemon did not stop cleanly: its status is {status}")


def step_kill(run, *_):
    run.stage.stop_daemon(0, signal.SIGKILL)


def step_release(run, words, _):
    run.stage.release = Path(words).resolve(strict=True)


def step_upgrade(run, *_):
    """Today's binary takes over. Migrating must leave every balance and entry as it was."""
    require(run.stage.release, "no release is running")
    run.stage.release = None
    for step in ("stop", f"sql CREATE TEMPORARY TABLE earlier AS {PUBLIC_ROWS}", "run creditd migrate",
                 f"sql SELECT earlier.fields, later.fields FROM earlier FULL JOIN {PUBLIC_ROWS} AS later "
                 "USING (account, id) WHERE (later.fields @> earlier.fields) IS NOT TRUE -> ",
                 "start", "run creditd audit"):
        run.step(step)


def step_logged(run, words, _):
    run.wait_for(lambda: words in run.stage.log(), "that to be logged")


def step_errors_expected(run, *_):
    run.expects_errors = True


def step_reload(run, *_):
    before = run.stage.log().count(" reloaded")
    run.stage.daemons[0].process.send_signal(signal.SIGHUP)
    run.wait_for(lambda: run.stage.log().count(" reloaded") > before, "a word on the reload")
    settle(run)


def step_postgres(run, words, _):
    run.expects_errors = True
    if words == "crash":
        run.stage.make_database()
        run.stage.sessions.clear()
        run.stage.cluster.crash()
    else:
        run.stage.cluster.start()


def step_sql(run, words, expected):
    run.ensure_started()
    try:
        rows = run.stage.sql(words, session="scenario")
    except psycopg2.Error as error:
        message = " ".join((error.diag.message_primary or str(error)).split())
        require(expected and expected.startswith("error ") and expected[6:] in message, f"got {message}")
    else:
        got = "; ".join("|".join(value or "" for value in row) for row in rows)
        require(expected in (None, got), f"got {got}")


def step_run(run, words, expected):
    status, output = run.stage.shell(words, run.scenario.patience_s)
    wanted, lines = first_word(expected or "0")
    require(status == int(wanted) and all(line in output for line in lines.split("\n")),
            f"it exited with {status}, after printing:\n{output}")


def step_when(run, words, expected, is_once=False):
    """METHOD PART-OF-URL [DELAYms], answered with "STATUS BODY", "STATUS @FILE", "hang" or "hang-up"."""
    (method, url_part, delay, *_), (status, body) = [*words.split(), "", ""], first_word(expected)
    if body.startswith("@"):
        body = Path(body[1:]).read_bytes().decode(errors="surrogateescape")
    delay_s = int(delay.removesuffix("ms") or 0) / 1000
    run.stage.stand_in.rules.append(Rule(method, url_part, status, body, run.take_header(), delay_s, is_once))


def step_once(run, words, expected):
    step_when(run, words, expected, is_once=True)


def step_calls(run, words, expected):
    """expected is "COUNT [the last one, as JSON]", or an array of them all."""
    method, url_part = first_word(words)
    requests = [r for r in run.stage.stand_in.requests if r["method"] == method and url_part in r["url"]]
    if expected.startswith("["):
        run.check_json(expected, requests)
        return
    count, last = first_word(expected)
    require(int(count) == len(requests), f"there were {len(requests)}")
    if last:
        run.check_json(last, requests[-1])


def step_leaks(run, _, expected):
    found = " ".join(run.stage.leaks()) or "none"
    require(found == expected, f"secrets were found in: {found}")
