"""Fails on an SQL function or type that neither the C nor the SQL API leads to. Tests do not count."""

import re
import sys
from pathlib import Path
from typing import Iterator

from lint_layers import read_order, sources

COMMENT_OR_STRING = re.compile(r"--[^\n]*|('(?:[^']|'')*')")
STATEMENT_START = re.compile(r"^(?=CREATE |DO )", re.M)
DEFINITION = re.compile(r"CREATE (?:OR REPLACE )?(FUNCTION|TYPE) (\w+)")
C_STRING = re.compile(r"""/\*.*?\*/|'(?:\\.|[^'])'|"((?:\\.|[^"\\])*)\"""", re.S)


def mentions(sql: str) -> set[tuple[str, str]]:
    """A function is called, or named after a quoted word, such as a timer's kind or a route's handler."""
    quoted = re.findall(r"'(\w+)'", sql)
    called = re.findall(r"(\w+)\s*\(", sql)
    called += [name for word in quoted for name in (word, f"on_{word}", f"{word}_orders")]
    return {("FUNCTION", name) for name in called} | {("TYPE", word) for word in re.findall(r"\w+", sql)}


def faults(root: Path) -> Iterator[str]:
    order = read_order(root)
    wanted: set[tuple[str, str]] = set()
    definitions: dict[tuple[str, str], list[tuple[str, str]]] = {}
    for text in sources(root, order, "*.[ch]").values():
        for string in C_STRING.findall(text):
            wanted |= {m for m in mentions(f"'{string}'") if m[0] == "FUNCTION"}
    for path in root.glob("*/migrations/*.sql"):
        for timers in re.findall(r"INSERT INTO timer .*", path.read_text()):
            wanted |= mentions(timers)
    for path, text in sources(root, order, "*.sql").items():
        for statement in STATEMENT_START.split(COMMENT_OR_STRING.sub(r"\1", text)):
            found = DEFINITION.match(statement)
            if found and not path.startswith("ledger/public/"):
                definitions.setdefault((found[1], found[2]), []).append((path, statement))
            else:
                wanted |= mentions(statement)
    while reached := wanted & definitions.keys():
        wanted = {m for name in reached for _, sql in definitions.pop(name) for m in mentions(sql)}
    for (kind, name), places in definitions.items():
        yield f"{places[0][0]}: nothing uses the {kind.lower()} {name}"


if __name__ == "__main__":
    sys.exit("\n".join(faults(Path.cwd())) or None)
