"""usage: record.py BINARY COMMIT

Records the database of a new release, from a history of the world.
"""

import json
import re
import sys

import recording
from harness import stripe_purchase
from history import make_history
from model.account import Account
from model.prices import credits_for_tip
from offer import CATALOG
from play import World
from reckoning import reckon_whole

SEED, STEPS, HOUSEHOLDS = 1, 40, 24


def leave_work_unfinished(world):
    """An upgrade also meets events that the old version stored and did not apply."""
    stage, daemon = world.stage, world.stage.daemons[0]
    tip = {"message_id": "early", "kofi_transaction_id": "early", "type": "Donation", "amount": "5.00",
           "currency": "USD", "email": "latecomer@example.com"}
    assert daemon.deliver("kofi", tip) == 200
    world.settle()
    assert not stage.close_daemons()
    daemon.command_line += ["--role", "http"]
    daemon.start()
    assert daemon.deliver("stripe", stripe_purchase("unapplied", "newcomer", "small")) == 200
    model = Account("newcomer", int(stage.clock()), world.history.part_months, None, is_guest=False)
    model.be_asked_about()
    return {"pending": {"account": "newcomer",
                        "balance": model.wallet.available + CATALOG["packs"]["small"]["credits"]},
            "held": {"account": "latecomer", "email": tip["email"],
                     "balance": model.wallet.available + credits_for_tip(5)}}


def record(world, folder):
    stage, unfinished = world.stage, leave_work_unfinished(world)
    folder.mkdir(parents=True, exist_ok=True)
    recording.write_compressed(folder / recording.RECORD, json.dumps(unfinished | {
        "clock": stage.clock(),
        "accounts": recording.snapshot(stage.daemons[0], [
            account.name for home in world.homes for account in home.accounts.values()]),
        "events": [line[1:] for home in world.homes for line in home.transcript
                   if line[:2] in (("webhook", "stripe"), ("webhook", "kofi"))],
        "requests": [[path, key, body, reply] for home in world.homes for path, body, key, reply in home.posts
                     if path.endswith(("/charges", "/grants", "/jobs", "/refund", "/complete"))],
    }, default=float))
    assert stage.daemons[0].stop() == 0
    dump = stage.postgres.run("pg_dump", "--no-owner", "--schema=creditd", stage.postgres.url()).stdout
    dump = re.sub(r"(?m)^\\(un)?restrict .*\n", "", dump.decode())  # older versions of psql lack these two
    recording.write_compressed(folder / recording.DUMP, dump)
    (folder / recording.CATALOG).write_text(json.dumps(stage.catalog_on(stage.edited_at), indent=2) + "\n")
    (folder / recording.MIGRATIONS).write_text("\n".join(recording.migrations()) + "\n")
    print(f"Recorded {folder.relative_to(recording.ROOT)}")


def main(binary, commit):
    CATALOG["spend_bonuses"] = []  # so that an open job can end and move nothing but its own cost
    world = World(binary, make_history(SEED, STEPS, HOUSEHOLDS))
    with world.stage, world.pool:
        world.stage.open()
        assert world.play_rounds(stops_early=True), world.wrongs + [home.wrong for home in world.homes]
        assert not (wrongs := reckon_whole(world)), wrongs
        record(world, recording.RELEASES / commit)


if __name__ == "__main__":
    main(*sys.argv[1:])
