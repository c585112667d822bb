"""Faults. Each is set off while messages are being sent, and returns whether it struck."""

import asyncio
import signal
from asyncio import to_thread
from dataclasses import dataclass
from functools import partial

from rig import until

COMMITS = [b"creditd.inbox_add(", b"creditd.serve", b"creditd.inbox_work(", b"creditd.timers_"]


@dataclass
class Scene:
    rig: object
    sender: object
    sending: asyncio.Task
    dice: object

    async def until(self, condition):
        """Returns whether it came true before the messages ran out."""
        await until(lambda: condition() or self.sending.done(), "a fault to strike")
        return bool(condition())


async def kill_daemon(scene):
    daemon = scene.dice.choice(scene.rig.daemons)
    assert daemon.stop(signal.SIGKILL) == -signal.SIGKILL, f"a daemon had died:\n{daemon.log()[-4000:]}"
    await to_thread(daemon.start)
    return True


async def stop_daemon(scene):
    daemon = scene.dice.choice(scene.rig.daemons)
    scene.rig.stand_in.hang_up()
    await to_thread(scene.rig.stop_gracefully, daemon)
    await to_thread(daemon.start)
    return True


async def crash_postgres(scene):
    await to_thread(scene.rig.crash_postgres)
    await to_thread(scene.rig.postgres.start)
    return True


async def promote_standby(scene):
    await scene.rig.fail_over()
    return True


async def cut(when, scene):
    network = scene.rig.network
    made_before = network.cuts_made
    network.cuts_wanted = dict.fromkeys(COMMITS, when)
    await scene.until(lambda: network.cuts_made >= made_before + len(COMMITS))
    network.cuts_wanted = {}
    return network.cuts_made > made_before


async def hang_database(scene):
    """Until the daemons give up on it. What they had sent then reaches it after all."""
    counts = scene.sender.counts
    scene.rig.network.hang(True)
    await asyncio.sleep(0.1)  # for replies that were on their way
    refused_before = counts["refused with 503"]
    has_struck = await scene.until(lambda: counts["refused with 503"] > refused_before)
    scene.rig.network.hang(False)
    return has_struck


async def upset(role, mood, scene):
    """Calls that hang stay so until the wave has been sent, or the daemon gives up."""
    stand_in = scene.rig.stand_in
    struck_before = stand_in.struck[role]
    stand_in.moods[role] = mood
    await scene.until(lambda: stand_in.struck[role] >= struck_before + 8)
    del stand_in.moods[role]
    return stand_in.struck[role] > struck_before


FAULTS = {
    "daemon killed": kill_daemon,
    "daemon stopped": stop_daemon,
    "Postgres crashed": crash_postgres,
    "standby promoted": promote_standby,
    "cut before commit": partial(cut, "before"),
    "cut after commit": partial(cut, "after"),
    "database hung": hang_database,
    "provider hung": partial(upset, "provider", "hangs"),
    "provider failed": partial(upset, "provider", "fails"),
    "receiver hung": partial(upset, "receiver", "hangs"),
    "receiver failed": partial(upset, "receiver", "fails"),
}
