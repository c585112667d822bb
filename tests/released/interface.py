"""What a binary offers to programs, as a set of lines. A release's must all be among today's."""

import json
import re
import subprocess
from collections import Counter, defaultdict

from harness import Daemon, stripe_purchase

JSON_TYPES = {dict: "object", list: "array", str: "string", bool: "boolean", int: "number", float: "number"}
JSON_COMMANDS = ["check", "accounts", "accounts show ann", "events", "events show 1", "grant ann 5",
                 "reverse pi_1"]
PUBLIC_SQL = """
    WITH public AS (SELECT *, pronargs = min(pronargs) OVER (PARTITION BY proname) AS is_shortest FROM pg_proc
                    WHERE pronamespace = 'creditd'::regnamespace AND (prosecdef OR proname = 'permit'))
    SELECT format('SQL function %s needs %s arguments and returns %s', proname, pronargs - pronargdefaults,
                  prorettype::regtype) FROM public WHERE is_shortest
    UNION SELECT format('SQL function %s has the argument %s %s', proname, proargnames[n], t::regtype)
    FROM public, unnest(proargtypes) WITH ORDINALITY AS argument (t, n)
    -- What only a longer overload has is passed by name, as its release's manual says.
    UNION SELECT format('SQL function %s has %s in place %s', proname, name, n)
    FROM public, unnest(proargnames) WITH ORDINALITY AS argument (name, n) WHERE is_shortest
    UNION SELECT format('SQL view %s has the column %s, %s %s', attrelid::regclass, attnum, attname,
                        atttypid::regtype)
    FROM pg_attribute WHERE attrelid IN (to_regclass('creditd.balances'), to_regclass('creditd.entries'))"""


def output_of(*command, **settings):
    return subprocess.run(command, env={f"CREDITD_{name}": value for name, value in settings.items()},
                          text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, check=False).stdout


def commands(binary):
    for name in re.findall(r"^  ([a-z-]+) ", output_of(binary, "--help"), re.M):
        yield f"command {name}"
        for flag, value in re.findall(r"^  (--[a-z-]+) (\S?)", output_of(binary, name, "--help"), re.M):
            yield f"command {name} has {flag}, with {'a' if value else 'no'} value"


def settings(binary, names):
    """A setting is one whose file the binary tries to read. It lists only so many faults at once."""
    output = "".join(output_of(binary, "check", **{f"{name}_FILE": "/nowhere" for name in names[part::4]})
                     for part in range(4))
    return (f"setting {name}" for name in re.findall(r"CREDITD_(\w+)_FILE cannot be read", output))


class Shapes:
    """The fields that many JSON values have: which there are, their types, and which are never missing."""

    def __init__(self):
        self.types, self.objects, self.fields = defaultdict(set), Counter(), Counter()

    def add(self, path, value):
        self.types[path].add(JSON_TYPES.get(type(value)))
        if isinstance(value, dict):
            self.objects[path] += 1
            for name, item in value.items():
                self.fields[path, name] += 1
                self.add(f"{path}.{name}", item)
        elif isinstance(value, list):
            for item in value:
                self.add(f"{path}[]", item)

    def lines(self):
        for path, types in self.types.items():
            yield from (f"{path} can be {name}" for name in types if name)
        for (path, name), count in self.fields.items():
            yield f"{path}.{name} is given"
            if count == self.objects[path]:
                yield f"{path}.{name} is always given"


def described(spec, path, node):
    """Every name and choice under this node of the OpenAPI file."""
    if isinstance(node, list):
        for item in node:
            yield from described(spec, path, item)
    elif isinstance(node, dict):
        if "$ref" in node:
            _, group, kind, name = node["$ref"].split("/")
            yield from described(spec, path, spec[group][kind][name])
        if isinstance(node.get("in"), str):
            path = f"{path} {node['in']} {node['name']}"
            yield path
        yield from (f"{path} may be {choice}" for choice in node.get("enum", []))
        for name, child in node.get("properties", {}).items():
            yield f"{path}.{name}"
            yield from described(spec, f"{path}.{name}", child)
        for key in node.keys() - {"properties", "enum", "example", "examples"}:
            yield from described(spec, path, node[key])


def routes(spec):
    for path, item in spec["paths"].items():
        for method in item.keys() - {"parameters"}:
            route, operation = f"OpenAPI: {method.upper()} {path}", item[method]
            yield route
            yield from described(spec, route, [item.get("parameters"), operation.get("parameters")])
            yield from described(spec, f"{route} body ", operation.get("requestBody"))
            for status, response in operation["responses"].items():
                yield from described(spec, f"{route} reply {status} ", response)


def replies(spec, lines):
    """Of the replies that the scenarios got, by route and status; a refusal's, by its code."""
    shapes = Shapes()
    patterns = {path: re.compile(re.sub(r"\{\w+\}", "[^/]+", path)) for path in spec["paths"]}
    for line in set(lines):
        method, url, status, text = line.split(" ", 3)
        path = next((path for path, p in patterns.items() if p.fullmatch(url.split("?")[0])), None)
        # Whether a daemon is caught while it is unavailable is down to chance.
        if path is not None and status != "503":
            body = json.loads(text)
            subject = f"{method} {path}" if status == "200" else f"{path.split('/')[1]} {body.get('code')}"
            shapes.add(f"reply {status} of {subject}: ", body)
    return shapes.lines()


def outputs(daemon):
    assert daemon.deliver("stripe", stripe_purchase("1", "ann")) == 200
    daemon.settle()
    shapes = Shapes()
    for command in JSON_COMMANDS:
        done = daemon.command(*command.split(), "--json")
        assert done.returncode == 0, f"{daemon.binary} {command}: {done.stderr}"
        shapes.add(f"output of {command} --json: ", json.loads(done.stdout))
    yield from shapes.lines()
    columns = daemon.command("export").stdout.splitlines()[0].split(",")
    yield from (f"export has the column {number}, {name}" for number, name in enumerate(columns, 1))
    metrics = daemon.call("GET", "/metrics")[1]
    yield from (f"metric {name}" for name in re.findall(r"^# TYPE (.*)", metrics, re.M))


def offered(binary, postgres, catalog, setting_names):
    """Its OpenAPI file, and the lines. The daemon starts only if it knows every key of the catalog."""
    postgres.sql("SET client_min_messages = error; DROP SCHEMA IF EXISTS creditd CASCADE")
    with Daemon(binary, postgres.url(), CATALOG=catalog) as daemon:
        spec = daemon.call("GET", "/openapi.json")[1]
        return spec, {*commands(binary), *settings(binary, setting_names), *routes(spec), *outputs(daemon),
                      *postgres.sql(PUBLIC_SQL).splitlines()}
