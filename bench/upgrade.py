"""How long the migration from each release takes. Requests wait for that long."""

import json
import subprocess
import sys
import time

import rig
import spending

sys.path.insert(0, str(rig.harness.ROOT / "tests/released"))
import recording  # noqa: E402
from released import Release  # noqa: E402

ACCOUNTS, STEP = 10_000, 50_000
CATALOG = {"packs": {"starter": {"credits": rig.CREDITS}},
           "plans": {"pro": {"credits_per_month": spending.MONTHLY_CREDITS,
                             "quotas": {"clips": {"limit": 1_000_000, "per": "month"}}}},
           "operations": {"clip": {"cost": 2, "per": "duration", "counts": ["clips"]}}}


def fill(contender: rig.Contender, entries: int) -> None:
    """One entry in five is a purchase, and the others are charges with keys."""
    spending.open_accounts(contender, ACCOUNTS)
    for _ in range(entries // STEP):
        contender.buy(STEP // 5, ACCOUNTS)
        spending.charge_rate(contender, STEP * 4 // 5, ACCOUNTS)


def upgrade(postgres: rig.harness.Postgres, args) -> None:
    """The migration of a database that a release has filled with --entries entries."""
    catalog = rig.harness.scratch_file("catalog.yaml", json.dumps(CATALOG))
    for release in map(Release, recording.folders()):
        release.build()
        rig.fresh_database(postgres)
        old = rig.Contender("creditd", postgres, catalog=catalog)
        old.daemon.command_line[0] = release.binary
        with old.daemon:
            fill(old, args.entries)
        entries = postgres.sql("vacuum analyze; checkpoint; select count(*) from creditd.entry", "bench")
        began = time.monotonic()
        subprocess.run([old.daemon.binary, "migrate"], env=old.daemon.environment, check=True)
        seconds = time.monotonic() - began
        print(f"{release.name}: {entries} entries migrated in {seconds:.1f} s", flush=True)
        subprocess.run([old.daemon.binary, "audit"], env=old.daemon.environment, check=True)
