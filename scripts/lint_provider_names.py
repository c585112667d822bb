"""Fails if a file outside handlers/providers/ names a provider."""

import re
import sys
from pathlib import Path

PROVIDERS = Path("handlers/providers")
SEARCHED = ["base", "queue", "ledger", "handlers", "daemon", "make", "scripts", "systemd", "Makefile"]
# What people read: the OpenAPI file, and the console's wording.
WORDING = re.compile(r"/openapi\.yaml$|/words\.js$")


def name_pattern():
    """A provider is a folder with samples. Its name may have a hyphen, or be part of a longer one."""
    names = ["-?".join(folder.parent.name) for folder in PROVIDERS.glob("*/samples")]
    anywhere = "|".join(f"(?<![A-Za-z])(?i:{name})|(?<=[a-z]){name.capitalize()}" for name in names)
    return re.compile(f"(?:{anywhere})(?![a-z])(?!(?<=[A-Z]{{2}})[A-Z])")


def files():
    for top in map(Path, SEARCHED):
        for path in sorted(top.rglob("*")) if top.is_dir() else [top]:
            # A migration has to name what an earlier one stored.
            is_exempt = PROVIDERS in path.parents or "migrations" in path.parts
            if path.is_file() and not is_exempt and not WORDING.search(str(path)):
                yield path


def faults():
    pattern = name_pattern()
    for path in files():
        for number, line in enumerate([str(path), *path.read_text(errors="replace").splitlines()]):
            if found := pattern.search(line):
                yield f"{path}:{max(number, 1)}: names {found[0]}, which only {PROVIDERS}/ may"


if __name__ == "__main__":
    sys.exit("\n".join(faults()) or None)
