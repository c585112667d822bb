"""usage: record.py BINARY COMMIT

Records the database of a new release, from a simulated history.
"""

import asyncio
import json
import re
import sys
from asyncio import to_thread

import catalog
import recording
from harness import stripe_purchase
from rig import Rig
from simulate import Profile, Simulation

PROFILE, SEED = Profile(rounds=6, customers=30, at_once=8), 1


def leave_work_unfinished(rig):
    """An upgrade also meets events that the old version stored and did not apply."""
    daemon = rig.daemons[0]
    tip = {"message_id": "early", "kofi_transaction_id": "early", "type": "Donation", "amount": "5.00",
           "currency": "USD", "email": "latecomer@example.com"}
    assert daemon.deliver("kofi", tip) == 200
    rig.settle(is_heygen_busy=True)
    for each in rig.daemons:
        rig.stop_gracefully(each)
    daemon.arguments = ["--role", "http"]
    daemon.start()
    assert daemon.deliver("stripe", stripe_purchase("unapplied", "newcomer", "small")) == 200
    welcome = catalog.CATALOG["welcome_credits"]
    return {"pending": {"account": "newcomer", "balance": welcome + catalog.PACKS["small"]["credits"]},
            "held": {"account": "latecomer", "email": tip["email"],
                     "balance": welcome + catalog.CATALOG["tips"]["usd"]["5"]}}


def record(rig, history, messages, folder):
    folder.mkdir(parents=True, exist_ok=True)
    unfinished = leave_work_unfinished(rig)
    recording.write_compressed(folder / recording.RECORD, json.dumps(unfinished | {
        "clock": rig.clock(),
        "accounts": recording.snapshot(rig.daemons[0], [c.name for c in history.signed_up()]),
        "events": [[m.provider, m.body] for m in messages if m.provider in ("stripe", "kofi")],
        "requests": [[m.path, m.key, m.body, m.reply] for m in messages
                     if not m.provider and (m.method, m.status) == ("POST", 200)],
    }, default=float))
    rig.stop_gracefully(rig.daemons[0])
    dump = rig.postgres.run("pg_dump", "--no-owner", "--schema=creditd", rig.postgres.url()).stdout.decode()
    # Older versions of psql do not know these two commands.
    recording.write_compressed(folder / recording.DUMP, re.sub(r"(?m)^\\(un)?restrict .*\n", "", dump))
    (folder / recording.CATALOG).write_text(catalog.SOURCE + "\n")
    (folder / recording.MIGRATIONS).write_text("\n".join(recording.migrations()) + "\n")
    print(f"Recorded {folder.relative_to(recording.ROOT)}")


async def main(binary, commit):
    with Rig(binary) as rig:
        await rig.start()
        simulation, messages = Simulation(rig, PROFILE, SEED), []
        # It ends on a wave of spending, which leaves many jobs open.
        for _ in range(2 * PROFILE.rounds - 1):
            await simulation.run_wave([], 0)
            messages += simulation.wave.messages
        assert await to_thread(simulation.conclude, [])
        await to_thread(record, rig, simulation.history, messages, recording.RELEASES / commit)


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
