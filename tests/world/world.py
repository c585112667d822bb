"""Runs seeded histories against the model. See make/world.mk."""

import argparse
import json
import secrets
import signal
import sys
import time
from collections import Counter
from dataclasses import asdict, replace
from pathlib import Path

from faults import FAULTS
from history import ROUNDS_MAX, WAVES, History, make_history, make_subscribers
from model.units import date
from play import World
from scenario import scenario_of
from shrink import shrink


def options():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("--seed", type=int, nargs="+", default=[secrets.randbelow(10 ** 6)])
    parser.add_argument("--accounts", type=int, default=60, help="households, of one to a few accounts each")
    parser.add_argument("--crowd", type=int, default=0, help="households more, which only buy, and fast")
    parser.add_argument("--lives", type=int, default=0, help="subscribers' lives, in a history of their own")
    parser.add_argument("--steps", type=int, default=150, help="for each household")
    parser.add_argument("--faults", type=int, default=len(FAULTS), help="in each history")
    parser.add_argument("--shrink", type=int, default=60,
                        help="seconds to spend on shortening a failure; with 0, the first one ends the run")
    parser.add_argument("--replay", type=Path, help="a history that a failure saved")
    return parser.parse_args()


def histories(given):
    if given.replay:
        yield given.replay, History(**json.loads(given.replay.read_text()))
        return
    most = ROUNDS_MAX * WAVES
    for seed in given.seed:
        for number, done in enumerate(range(0, given.steps * bool(given.accounts), most)):
            yield f"seed {seed + number}", make_history(seed + number, min(most, given.steps - done),
                                                        given.accounts, given.crowd, given.faults)
    for seed in given.seed * bool(given.lives):
        yield f"the lives of seed {seed}", make_subscribers(seed, given.steps, given.lives)


def explain(given, history, home):
    if shrunk := given.shrink and shrink(given.binary, history, home, given.shrink):
        history, home = shrunk
    elif given.shrink:
        print("It did not fail again without the faults and the other households.")
    else:
        history = replace(history, lives=[home.steps_taken])
    print(f"In {len(home.steps_taken)} steps, with part_months: {history.part_months}:")
    for at, wave, name, arguments in home.steps_taken:
        print(f"  {date(at + wave):%F %T} {name} {json.dumps(arguments)}")
    print(f"  {date(home.now):%F %T} {home.wrong.args[1]}")
    saved = Path("build/world-failure.json")
    saved.write_text(json.dumps(asdict(history)))
    print(f"Replay it: make world BINARY={given.binary} REPLAY={saved}")
    if not home.needs_stand_ins:
        saved.with_suffix(".scenario").write_text(scenario_of(home))
        print(f"As a scenario, in {saved.with_suffix('.scenario')}:\n{scenario_of(home)}")


def main():
    given, counts, began = options(), Counter(), time.monotonic()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for name, history in histories(given):
        try:
            world = World(given.binary, history).play(stops_early=not given.shrink)
        except Exception as error:
            print(f"WRONG with {name}: the run could not go on: {error!r}", flush=True)
            raise
        counts += world.stage.counts + Counter(steps=sum(len(home.steps_taken) for home in world.homes),
                                               accounts=sum(len(home.claim_codes) for home in world.homes))
        failed = sorted((home for home in world.homes if home.wrong), key=lambda home: len(home.steps_taken))
        wrongs = [f"household {home.name}, on {date(home.now):%F}: {home.wrong.args[1]}" for home in failed]
        for wrong in wrongs[:10] + world.wrongs[:10]:
            print(f"WRONG with {name}: {wrong}", flush=True)
        if failed:
            explain(given, history, failed[0])
        if failed or world.wrongs:
            return 1
    faults = ", ".join(f"{counts[fault]} {fault}" for fault in FAULTS if counts[fault]) or "none"
    print(f"world: {counts['accounts']} accounts took {counts['steps']} steps as the model says, with "
          f"{counts['edits']} edits of the catalog, {counts['deliveries']} deliveries, "
          f"{counts['requests']} requests, {counts['reads']} reads and "
          f"{sum(counts[fault] for fault in FAULTS)} faults ({faults}). Nothing was lost or doubled, "
          f"and the audit is clean, in {time.monotonic() - began:.0f} s")
    return 0


if __name__ == "__main__":
    sys.exit(main())
