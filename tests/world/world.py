"""Runs seeded histories against the model. See make/world.mk."""

import argparse
import json
import multiprocessing
import secrets
import signal
import sys
import time
import traceback
from collections import Counter
from concurrent.futures import FIRST_COMPLETED, ProcessPoolExecutor, wait
from dataclasses import asdict, replace
from itertools import islice
from pathlib import Path

from faults import FAULTS
from history import ROUNDS_MAX, WAVES, History, make_history, make_subscribers
from model.units import date
from play import World
from scenario import scenario_of
from shrink import shrink

STEPS_MAX = ROUNDS_MAX * WAVES


def options():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("--seed", type=int, nargs="+", default=[secrets.randbelow(10 ** 6)])
    parser.add_argument("--seeds", type=int, default=1, help="how many in a row, from each that is given")
    parser.add_argument("--at-once", type=int, default=1, help="histories, each with a Postgres of its own")
    parser.add_argument("--accounts", type=int, default=60, help="households, of one to a few accounts each")
    parser.add_argument("--crowd", type=int, default=0, help="households more, which only buy, and fast")
    parser.add_argument("--echoes", type=int, default=0, help="more copies of each webhook of the crowd")
    parser.add_argument("--lives", type=int, default=0, help="subscribers' lives, in a history of their own")
    parser.add_argument("--steps", type=int, default=150, help=f"for each household, up to {STEPS_MAX}")
    parser.add_argument("--faults", type=int, default=len(FAULTS), help="in each history")
    parser.add_argument("--shrink", type=int, default=60,
                        help="seconds to spend on shortening a failure; with 0, the first one ends the run")
    parser.add_argument("--replay", type=Path, help="a history that a failure saved")
    given = parser.parse_args()
    if given.steps > STEPS_MAX:
        parser.error(f"a history has at most {STEPS_MAX} steps: play more seeds")
    return given


def histories(given):
    if given.replay:
        yield given.replay, History(**json.loads(given.replay.read_text()))
        return
    seeds = [first + number for first in given.seed for number in range(given.seeds)]
    for seed in seeds * bool(given.accounts):
        yield f"seed {seed}", make_history(seed, given.steps, given.accounts, given.crowd, given.faults,
                                           given.echoes)
    for seed in seeds * bool(given.lives):
        yield f"the lives of seed {seed}", make_subscribers(seed, given.steps, given.lives)


def explain(given, history, home):
    if shrunk := given.shrink and shrink(given.binary, history, home, given.shrink):
        history, home = shrunk
    elif given.shrink:
        print("It did not fail again without the faults and the other households.")
    else:
        history = replace(history, lives=[home.steps_taken], faults=[])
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


def play(given, name, history):
    """Returns what it counted, with "wrong" if anything was."""
    try:
        world = World(given.binary, history).play(stops_early=not given.shrink)
    except Exception as error:
        print(f"WRONG with {name}: the run could not go on: {error!r}", flush=True)
        traceback.print_exc()
        return Counter(wrong=1)
    failed = sorted((home for home in world.homes if home.wrong), key=lambda home: len(home.steps_taken))
    wrongs = [f"household {home.name}, on {date(home.now):%F}: {home.wrong.args[1]}" for home in failed]
    for wrong in wrongs[:10] + world.wrongs[:10]:
        print(f"WRONG with {name}: {wrong}", flush=True)
    if failed:
        explain(given, history, failed[0])
    elif given.at_once > 1 and not world.wrongs:
        print(f"{name}: as the model says", flush=True)
    return world.stage.counts + Counter(steps=sum(len(home.steps_taken) for home in world.homes),
                                        accounts=sum(len(home.claim_codes) for home in world.homes),
                                        wrong=len(failed) + len(world.wrongs))


def stop_all(*_):
    """Each player then takes its own stage down."""
    for player in multiprocessing.active_children():
        player.terminate()
    raise KeyboardInterrupt


def play_all(given):
    """No more are begun once one has gone wrong."""
    counts, waiting, playing = Counter(), histories(given), set()
    with ProcessPoolExecutor(given.at_once) as pool:
        signal.signal(signal.SIGTERM, stop_all)
        while True:
            room = 0 if counts["wrong"] else given.at_once - len(playing)
            playing |= {pool.submit(play, given, *each) for each in islice(waiting, room)}
            if not playing:
                return counts
            done, playing = wait(playing, return_when=FIRST_COMPLETED)
            counts = sum((each.result() for each in done), counts)


def summary(counts):
    faults = ", ".join(f"{counts[fault]} {fault}" for fault in FAULTS if counts[fault]) or "none"
    return (f"{counts['accounts']} accounts took {counts['steps']} steps, with {counts['edits']} edits of "
            f"the catalog, {counts['calls']} model calls and {counts['files']} looks at a file. "
            f"{counts['deliveries'] + counts['requests']} messages ({counts['deliveries']} deliveries of "
            f"{counts['events']} events, and {counts['requests']} requests), {counts['reads']} reads, "
            f"{sum(counts[fault] for fault in FAULTS)} faults ({faults}), "
            f"{counts['lost']} lost, {counts['doubled']} doubled")


def main():
    given, began = options(), time.monotonic()
    counts = play_all(given)
    verdict = "SOME IS WRONG" if counts["wrong"] else "All is as the model says, and the audit is clean"
    print(f"world: {summary(counts)}. {verdict}, in {time.monotonic() - began:.0f} s")
    return int(counts["wrong"] > 0)


if __name__ == "__main__":
    sys.exit(main())
