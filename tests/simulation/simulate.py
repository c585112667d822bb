"""Runs a random history against two daemons, under faults, and compares the outcome with the model."""

import argparse
import asyncio
import gc
import random
import signal
import sys
import time
from asyncio import to_thread
from collections import Counter
from dataclasses import dataclass, field, replace

import checks
from faults import FAULTS, Scene
from history import History
from rig import Rig, until
from sender import Sender

WAVE_S_MAX = 1200


@dataclass
class Profile:
    rounds: int
    customers: int
    at_once: int
    faults: dict = field(default_factory=dict)  # how many of each, while the customers are alone
    pace: int = 1  # multiplies the news of those customers who may have several stories at once
    crowd: int = 0
    crowd_rounds: int = 0  # the last ones, which a crowd of buyers joins and which send no notices
    crowd_stories: int = 0  # for each buyer in each wave
    crowd_faults: dict = field(default_factory=dict)


PROFILES = {
    "calm": Profile(rounds=8, customers=60, at_once=12),
    "quick": Profile(rounds=7, customers=60, at_once=12,
                     faults=dict.fromkeys(FAULTS, 1) | {"cut before commit": 3, "cut after commit": 3}),
    "soak": Profile(rounds=17, customers=2120, at_once=96,
                    faults=dict.fromkeys(FAULTS, 2) | {"standby promoted": 4, "receiver hung": 6,
                                                       "receiver failed": 6},
                    crowd=1000, crowd_rounds=12, crowd_stories=23,
                    crowd_faults={"daemon killed": 36, "daemon stopped": 10, "Postgres crashed": 10,
                                  "standby promoted": 1, "cut before commit": 52, "cut after commit": 52,
                                  "database hung": 3, "provider hung": 8, "provider failed": 8}),
}
PROFILES["busy"] = replace(PROFILES["soak"], customers=780, pace=7)


class Disagreement(Exception):
    """Its argument lists what the checks found."""


class Simulation:
    def __init__(self, rig, profile, seed):
        self.rig, self.profile, self.dice = rig, profile, random.Random(f"{seed} faults")
        self.history = History(seed, profile.rounds, profile.customers, profile.crowd, rig.stand_in)
        self.sender = Sender([daemon.port for daemon in rig.daemons], profile.at_once)
        self.acknowledged, self.struck, self.began = set(), Counter(), time.monotonic()
        self.wave = None

    async def check(self, *findings):
        if found := await to_thread(lambda: [finding for each in findings for finding in each]):
            raise Disagreement(found)

    async def send_under(self, fault, messages):
        """Returns whether the fault struck."""
        if fault == "standby promoted":
            await self.rig.add_standby()
        sending = asyncio.create_task(self.sender.send_all(messages))
        left = (len(messages) - self.profile.at_once) * self.dice.uniform(0.5, 0.9)
        await asyncio.sleep(0)
        await until(lambda: len(self.sender.unsent) <= max(left, 0) or sending.done(), "the load to build up")
        has_struck = await FAULTS[fault](Scene(self.rig, self.sender, sending, self.dice))
        await sending
        return has_struck

    async def send(self, messages, faults):
        """Each fault gets an equal part of the messages. Returns those that did not strike."""
        missed = []
        for i, fault in enumerate(faults):
            part = messages[len(messages) * i // len(faults):len(messages) * (i + 1) // len(faults)]
            if await self.send_under(fault, part):
                self.struck[fault] += 1
            else:
                missed.append(fault)
        if not faults:
            await self.sender.send_all(messages)
        self.rig.stand_in.hang_up()
        return missed

    async def run_wave(self, faults, crowd_stories):
        rig, history = self.rig, self.history
        now = history.next_moment()
        await to_thread(rig.move_clock, now.timestamp())
        await to_thread(rig.expire_jobs)
        wave = self.wave = history.next_wave(now, self.profile.pace, crowd_stories)
        missed = await asyncio.wait_for(self.send(wave.messages, faults), WAVE_S_MAX)
        self.acknowledged |= {checks.event_id(message) for message in wave.messages if message.provider}
        await to_thread(rig.settle, is_heygen_busy=wave.is_spending)
        await self.check(checks.replies(wave, self.sender), checks.accounts(rig, history), checks.queue(rig),
                         checks.intake(rig, wave))
        assert await to_thread(rig.clock) < (now + history.slot).timestamp() - 180, "a wave outran its slot"
        print(f"wave {wave.number} on {now:%F}: {len(wave.messages)} messages, "
              f"{time.monotonic() - self.began:.0f} s; {', '.join(faults) or 'no faults'}", flush=True)
        return missed

    async def run_rounds(self, rounds, fault_counts, crowd_stories=0):
        faults = list(Counter(fault_counts).elements())
        self.dice.shuffle(faults)
        for waves_left in range(2 * rounds, 0, -1):
            # The last round is kept for faults that found nothing to strike at first.
            share = -(-len(faults) // max(waves_left - 3, 1))
            faults = faults[share:] + await self.run_wave(faults[:share], crowd_stories)

    async def run(self):
        rig, profile = self.rig, self.profile
        await self.run_rounds(profile.rounds - profile.crowd_rounds, profile.faults)
        await self.check(checks.notices(rig))
        if profile.crowd_rounds:
            for daemon in rig.daemons:
                del daemon.environment["CREDITD_NOTIFY_URL"], daemon.environment["CREDITD_NOTIFY_SECRET"]
                await to_thread(rig.stop_gracefully, daemon)
                await to_thread(daemon.start)
            await self.run_rounds(profile.crowd_rounds, profile.crowd_faults, profile.crowd_stories)
        for daemon in rig.daemons:
            await to_thread(rig.stop_gracefully, daemon)
        assert set(self.struck) == set(profile.faults), f"only these faults struck: {self.struck}"

    def conclude(self, found):
        """Prints the figures and all that is wrong. Returns whether all is well."""
        lost, doubled = checks.lost_and_doubled(self.rig, self.history, self.acknowledged)
        audit = list(checks.audit(self.rig))
        found += [*audit, *checks.logs(self.rig)]
        found += [(None, f"lost: {what}") for what in list(lost)[:5]]
        found += [(None, f"doubled: {what}") for what in list(doubled)[:5]]
        if c := next((c for c, _ in found if c), None):
            print_account(self.rig, c)
        for c, problem in found[:10] + [each for each in found[10:] if not each[0]][:15]:
            print(f"WRONG: {c.name}: {problem}" if c else f"WRONG: {problem}")
        for counts in self.sender.counts, self.struck:
            print(", ".join(f"{name}: {count}" for name, count in sorted(counts.items())) or "no faults")
        sent = self.sender.counts["deliveries"] + self.sender.counts["API requests"]
        print(f"{sent} deliveries and requests, and {self.struck.total()} faults, in "
              f"{time.monotonic() - self.began:.0f} s: {lost.total()} lost, {doubled.total()} doubled, "
              f"and the audit {'failed' if audit else 'is clean'}")
        return not found


def print_account(rig, c):
    print(f"The history of {c.name}:")
    for number, now, text in c.history[-200:]:
        print(f"  wave {number}, {now:%F %R}: {text}")
    print("Its entries:")
    for e in rig.rows(f"SELECT * FROM entry WHERE account = '{c.name}' ORDER BY id")[-200:]:
        print(f"  {e['created_at']:%F %R} {e['amount']:>+9} = {e['balance_after']:>9} {e['reason']}",
              e["payment"] or e["subject"] or "")


async def simulate(binary, profile, seed):
    with Rig(binary) as rig:
        await rig.start()
        simulation, found = Simulation(rig, profile, seed), []
        try:
            await simulation.run()
        except Disagreement as disagreement:
            found = disagreement.args[0]
        except AssertionError as failure:
            found = [(None, failure)]
        rig.network.hang(False)
        return await to_thread(simulation.conclude, found)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("profile", choices=PROFILES)
    parser.add_argument("--seed", type=int, default=random.randrange(10 ** 6))
    given = parser.parse_args()
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    gc.set_threshold(100_000)  # the history only grows, and scanning it would slow the sender
    print(f"Seed {given.seed}", flush=True)
    if not asyncio.run(simulate(given.binary, PROFILES[given.profile], given.seed)):
        sys.exit(f"Seed {given.seed} failed. To replay it:\n"
                 f"  make simulate BINARY={given.binary} PROFILE={given.profile} SEED={given.seed}")


if __name__ == "__main__":
    main()
