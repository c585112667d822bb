"""Fails on a C include or an SQL call that points up LAYERS, and on C files that need each other."""

import re
import sys
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

COMMENT_OR_STRING = re.compile(r"--[^\n]*|'(?:[^']|'')*'")
DEFINITION = re.compile(r"CREATE\s+(?:OR\s+REPLACE\s+)?FUNCTION\s+(\w+)", re.I)
# A table, an alias or a WITH query may be followed by a list of columns, which is no call.
CALL = re.compile(r"(\b(?:INTO|AS|FUNCTION)\s+)?\b(\w+)\s*\((?![\w\s,]*\)\s+AS\s+(?:\(|MATERIALIZED))", re.I)
INCLUDE = re.compile(r'#\s*include\s+"([^"]+)"')
C_COMMENT_OR_STRING = re.compile(r"""/\*.*?\*/|"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)'""", re.S)
C_FUNCTION = re.compile(r"^(static )?\w[\w *]*?\b(\w+)\([^;{]*\)\n\{", re.M)
C_NAME = re.compile(r"(?<![.>\w])(?<!struct )\w+")


def read_order(root):
    lines = (root / "LAYERS").read_text().splitlines()
    return [line.split()[0] for line in lines if line.strip() and not line.startswith("#")]


def layer_of(path, order):
    """The longest listed path that holds it, or None."""
    return max((layer for layer in order if f"{path}/".startswith(f"{layer}/")), key=len, default=None)


def sources(root, order, pattern):
    tops = dict.fromkeys(layer.split("/")[0] for layer in order)
    return {str(path.relative_to(root)): path.read_text()
            for top in tops for path in sorted((root / top).rglob(pattern)) if "migrations" not in path.parts}


def includes(root, order):
    for path, text in sources(root, order, "*.[ch]").items():
        for found in INCLUDE.finditer(text):
            yield path, text.count("\n", 0, found.start()) + 1, "includes", found[1]


def calls(root, order):
    files = {path: COMMENT_OR_STRING.sub(lambda found: "\n" * found[0].count("\n"), text)
             for path, text in sources(root, order, "*.sql").items()}
    homes = {name.lower(): path for path, text in files.items() for name in DEFINITION.findall(text)}
    for path, text in files.items():
        for found in CALL.finditer(text):
            name = found[2].lower()
            # The queue hands its work to whoever supplies on_NAME.
            is_callback = name.startswith("on_") and layer_of(path, order) == "queue"
            if name in homes and not found[1] and not is_callback:
                yield path, text.count("\n", 0, found.start()) + 1, f"calls {name} in", homes[name]


def needs(root, order):
    """What each C file includes, and whose functions it uses. A header that declares some of its
    namesake's functions counts as that file."""
    files = {path: C_COMMENT_OR_STRING.sub("", text) for path, text in sources(root, order, "*.[ch]").items()}
    homes = {name: path for path, text in files.items()
             for is_static, name in C_FUNCTION.findall(text) if not is_static}
    named = {path: {homes[name] for name in set(C_NAME.findall(text)) & homes.keys()
                    - {name for _, name in C_FUNCTION.findall(text)}} for path, text in files.items()}
    unit = {path: f"{path[:-1]}c" if f"{path[:-1]}c" in named[path] else path for path in files}
    graph = {path: named[path] if path.endswith(".c") else set() for path in files}
    for path, _, _, header in includes(root, order):
        graph[unit[path]].add(unit.get(header, header))
    return {path: others - {path} for path, others in graph.items()}


def circles(root, order):
    try:
        TopologicalSorter(needs(root, order)).prepare()
    except CycleError as error:
        yield "a circle: " + " needs ".join(reversed(error.args[1]))


def faults(root):
    order = read_order(root)
    yield from circles(root, order)
    for path, line, verb, target in [*includes(root, order), *calls(root, order)]:
        own, other = layer_of(path, order), layer_of(target, order)
        if own is None or other is None:
            yield f"{path}:{line}: {verb} {target}, and LAYERS has no place for one of them"
        elif order.index(other) > order.index(own):
            yield f"{path}:{line}: {verb} {target}, but {other} is above {own}"


if __name__ == "__main__":
    sys.exit("\n".join(faults(Path.cwd())) or None)
