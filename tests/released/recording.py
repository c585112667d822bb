"""The fixture of a release: a database that it filled, and what must still be true of it later."""

import gzip
import hashlib
import json
from decimal import Decimal

from harness import ROOT

RELEASES = ROOT / "fixtures/releases"
DUMP, RECORD, CATALOG, MIGRATIONS = "dump.sql.gz", "record.json.gz", "catalog.yaml", "migrations.sha256"


def migrations():
    """Today's, in order, as sha256sum would list them."""
    files = sorted(ROOT.glob("*/migrations/*.sql"), key=lambda file: file.name)
    return [f"{hashlib.sha256(file.read_bytes()).hexdigest()}  {file.relative_to(ROOT)}" for file in files]


def folders():
    """One for each release, named by its commit."""
    found = sorted(folder for folder in RELEASES.iterdir() if folder.is_dir())
    assert found, f"{RELEASES} has no release"
    return found


def write_compressed(file, text):
    file.write_bytes(gzip.compress(text.encode(), mtime=0))


def read_compressed(file):
    return gzip.decompress(file.read_bytes()).decode()


def read_record(folder):
    return json.loads(read_compressed(folder / RECORD), parse_float=Decimal)


def get_all(daemon, path):
    page = daemon.api("GET", f"{path}limit=100")
    items = page["data"]
    while page["next"]:
        page = daemon.api("GET", f"{path}limit=100&after={page['next']}")
        items += page["data"]
    return items


def snapshot(daemon, accounts):
    """Each account with all its entries and jobs, as the API shows them."""
    return {name: {"account": daemon.api("GET", f"accounts/{name}"),
                   "entries": get_all(daemon, f"accounts/{name}/entries?"),
                   "jobs": get_all(daemon, f"jobs?account={name}&")} for name in accounts}
