"""Scenario files, cut into scenarios and steps. docs/internals/contributing.md describes the language."""

import hashlib
import json
import re
from dataclasses import dataclass, field
from pathlib import Path

from harness import ROOT

ABSENT = object()
UNIT_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400, "w": 604800}


class Failure(AssertionError):
    pass


def require(condition, message):
    if not condition:
        raise Failure(message)


@dataclass
class Scenario:
    title: str
    file: Path
    steps: list  # of (line number, text): the file's opening steps, then its own
    tree: Path = ROOT  # where it finds fixtures and examples
    variables: dict = field(default_factory=dict)
    patience_s: float = 60

    def fingerprint(self):
        """The same for scenarios that take the same steps with the same events, catalogs and files."""
        text = "\n".join(step for _, step in self.steps)
        names = re.findall(r"\b(?:fixtures|examples)/[\w./*-]+", text)
        names += [f"fixtures/events/{kind}.json" for kind in re.findall(r"\bsend (\S+)", text)]
        first = next((step for _, step in self.steps if not step.startswith(("set ", "when ", "file "))), "")
        names += [] if first.startswith("catalog") else ["examples/starter.yaml"]
        files = sorted(file for name in set(names) for file in self.tree.glob(name) if file.is_file())
        return hashlib.sha256(b"\0".join([text.encode(), *map(Path.read_bytes, files)])).hexdigest()


def read(file, text=None, **more):
    """The scenarios in a file, or in the text that stands for it."""
    scenarios, opening = [], []
    steps = opening
    for number, line in enumerate((text or Path(file).read_bytes().decode()).split("\n"), 1):
        if line.startswith("scenario "):
            steps = list(opening)
            scenarios.append(Scenario(line.removeprefix("scenario "), file, steps, **more))
        elif line.startswith("    ") and steps:
            steps[-1] = (steps[-1][0], f"{steps[-1][1]}\n{line[4:]}")
        elif line and not line.startswith("#"):
            steps.append((number, line))
    return scenarios


def first_word(text):
    """The first word, and the rest."""
    return re.match(r"[ \n]*([^ \n]*)[ \n]?(.*)", text, re.S).groups()


def seconds(duration):
    return int(duration[:-1]) * UNIT_SECONDS[duration[-1]]


def fill_template(text, values):
    """Fills in each {{name}} or {{name|fallback}}."""
    return re.sub(r"\{\{(.*?)(?:\|(.*?))?\}\}", lambda m: values.get(m[1], m[2] or ""), text, flags=re.S)


def parse(text):
    """A JSON object or array, or else None."""
    try:
        value = json.loads(text)
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, (dict, list)) else None


def misfit(expected, actual, variables):
    """The path to where actual departs from what is expected, or None. A ">name" is kept in variables."""
    if isinstance(expected, dict) and expected:
        fields = actual if isinstance(actual, dict) else {}
        parts = [(key, value, fields.get(key, ABSENT)) for key, value in expected.items()]
    elif isinstance(expected, list) and isinstance(actual, list):
        count = expected.index("...") if "..." in expected else len(expected)
        if "..." not in expected and len(actual) != count:
            return ".length"
        parts = [(i, expected[i], actual[i] if i < len(actual) else ABSENT) for i in range(count)]
    else:
        return None if value_fits(expected, actual, variables) else ""
    for key, value, found in parts:
        if (path := misfit(value, found, variables)) is not None:
            return f".{key}{path}"
    return None


def value_fits(expected, actual, variables):
    if not isinstance(expected, str):
        return type(expected) is type(actual) and expected == actual
    if expected == "(absent)":
        return actual is ABSENT
    if actual is ABSENT or actual is None:
        return False
    if expected.startswith(">"):
        text = json.dumps(actual, separators=(",", ":"))
        variables[expected[1:]] = actual if isinstance(actual, str) else text
        return True
    if expected.startswith("~"):
        return isinstance(actual, str) and expected[1:] in actual
    return expected in ("*", actual)
