"""The steps of a release's scenarios that no longer hold, and what is run in their place."""

import re
from dataclasses import dataclass, field


@dataclass
class Change:
    reason: str
    file: str
    line: int
    old: list = field(default_factory=list)
    new: list = field(default_factory=list)

    def __str__(self):
        return f"{self.file}:{self.line}"


def read(path):
    changes, reason = [], None
    for number, line in enumerate(path.read_text().splitlines() if path.exists() else [], 1):
        if re.match(r"(private|wrong|timing): \S", line):
            reason = line
        elif reason and (place := re.fullmatch(r"(\S+\.scenario):(\d+)", line)):
            changes.append(Change(reason, place[1], int(place[2])))
        elif changes and line.startswith(("- ", "+ ")):
            (changes[-1].old if line[0] == "-" else changes[-1].new).append(line[2:])
        elif not line:
            reason = None
        else:
            is_comment, goes_on = line.startswith("#"), reason and line.startswith("    ")
            assert is_comment or goes_on, f"{path}:{number}: expected a reason, then FILE:LINE, - and + lines"
    return changes


def apply(changes, file):
    """The text of the scenario file, with those of the changes that are for it."""
    lines = file.read_text().split("\n")
    for change in sorted((c for c in changes if c.file == file.name), key=lambda c: -c.line):
        place = slice(change.line - 1, change.line - 1 + len(change.old))
        assert change.old and lines[place] == change.old, f"{change} is not what its exception quotes"
        # Padded, so that a failure further down is reported with the release's line number.
        lines[place] = change.new + [""] * (len(change.old) - len(change.new))
    return "\n".join(lines)


def title_around(change, file):
    """Of the scenario that has the change; empty if it is among the steps that open all of them."""
    before = file.read_text().split("\n")[:change.line]
    return next((line.removeprefix("scenario ") for line in before[::-1] if line.startswith("scenario ")), "")
