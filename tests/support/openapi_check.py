"""usage: openapi_check.py RECORD

Holds the replies that the scenarios recorded against the OpenAPI file that the daemon served to them.
Every field must be described, and every route must be in the file and have been seen to succeed.
Every type of notice that the ledger sends must be in it too.
"""

import json
import re
import sys
from pathlib import Path

from harness import ROOT
from jsonschema import Draft202012Validator, RefResolver

API = ROOT / "handlers/api"


def closed(node):
    """The file lets replies gain fields. The test does not, until they are written down."""
    if isinstance(node, list):
        return [closed(item) for item in node]
    if not isinstance(node, dict):
        return node
    extra = {"additionalProperties": False} if node.get("type") == "object" and "properties" in node else {}
    return extra | {key: closed(value) for key, value in node.items()}


def notice_types():
    sql = "".join(file.read_text() for top in ("ledger", "handlers") for file in (ROOT / top).rglob("*.sql"))
    of_entries = re.search(r"FUNCTION entry_notice_type\(.*?\$\$;", sql, re.S)[0]
    return {*re.findall(r"notify_application\(\s*'([\w.]+)'", sql),
            *(f"credits.{verb}" for verb in re.findall(r"(?:THEN|ELSE) '(\w+)'", of_entries))}


def main():
    record = json.loads(Path(sys.argv[1]).read_text())
    replies = [line.split(" ", 3) for lines in record.values() for line in lines]
    spec = closed(json.loads(next(body for _, url, _, body in replies if url == "/openapi.json")))
    resolver = RefResolver.from_schema(spec)
    operations = {(method.upper(), path): operation for path, item in spec["paths"].items()
                  for method, operation in item.items() if method != "parameters"}
    patterns = {path: re.compile(re.sub(r"\{\w+\}", "[^/]+", path)) for path in spec["paths"]}
    routes = set(re.findall(r'\{"([A-Z]+)", +"(/(?:v1|api)/[^"]+)"',
                            "".join(file.read_text() for file in API.glob("*/routes.c"))))
    faults = {f"{route}: in only one of the routes and the file" for route in routes ^ set(operations)}
    faults |= {f"{notice}: in only one of the ledger's notices and the file's webhooks"
               for notice in notice_types() ^ set(spec["webhooks"])}

    succeeded, checked = set(), 0
    for method, url, status, body in {tuple(reply) for reply in replies}:
        key = (method, next((path for path, p in patterns.items() if p.fullmatch(url.split("?")[0])), None))
        if key not in operations:
            continue
        response = operations[key]["responses"].get(status, operations[key]["responses"]["default"])
        response = resolver.resolve(response["$ref"])[1] if "$ref" in response else response
        schema = next(iter(response["content"].values()))["schema"]
        errors = Draft202012Validator(schema, resolver=resolver).iter_errors(json.loads(body))
        faults |= {f"{key} {status}: {error.message}" for error in errors}
        succeeded |= {key} if status == "200" else set()
        checked += 1
    faults |= {f"{key}: no scenario saw it succeed" for key in set(operations) - succeeded}
    print("\n".join(sorted(faults))
          or f"{checked} different replies of {len(operations)} routes fit the OpenAPI file")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
