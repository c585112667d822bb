"""usage: write_schema.py BINARY

Prints the tables and types of a database that the binary has migrated. Fails if a table has no comment.
"""

import json
import re
import sys
import textwrap
from pathlib import Path
from typing import Any, Iterator

from harness import Daemon, Postgres
from lint_layers import read_order, sources

HEADING = """\
-- The tables and types of the schema creditd, as they are today. Only what docs/sql.md has is public.
-- `make schema` writes this file, and nothing runs it. A comment here is a COMMENT ON in a migration."""

QUERY = """
SET search_path = creditd;
SELECT json_agg(found ORDER BY is_table, kind = 'c', name) FROM (
    SELECT typname AS name, typtype AS kind, relkind = 'r' IS TRUE AS is_table,
           coalesce(obj_description(typrelid, 'pg_class'), obj_description(t.oid, 'pg_type')) AS comment,
           format_type(typbasetype, typtypmod) AS base, relrowsecurity AS has_policies,
           ARRAY(SELECT quote_literal(enumlabel) FROM pg_enum
                 WHERE enumtypid = t.oid ORDER BY enumsortorder) AS labels,
           ARRAY(SELECT json_build_array(col_description(attrelid, attnum), concat_ws(' ', attname,
                     replace(format_type(atttypid, atttypmod), 'timestamp with time zone', 'timestamptz'),
                     CASE WHEN attcollation = '"C"'::regcollation THEN 'COLLATE "C"' END,
                     CASE WHEN attnotnull THEN 'NOT NULL' END,
                     CASE WHEN attidentity = 'a' THEN 'GENERATED ALWAYS AS IDENTITY' END,
                     'DEFAULT ' || pg_get_expr(adbin, adrelid, true)))
                 FROM pg_attribute LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum)
                 WHERE attrelid = typrelid AND attnum > 0 AND NOT attisdropped ORDER BY attnum) AS columns,
           ARRAY(SELECT pg_get_constraintdef(k.oid, true) FROM pg_constraint AS k
                 WHERE (conrelid = c.oid OR contypid = t.oid) AND contype <> 'n'
                 ORDER BY conname) AS constraints,
           ARRAY(SELECT pg_get_indexdef(indexrelid, 0, true) FROM pg_index
                 WHERE indrelid = c.oid AND indexrelid NOT IN (SELECT conindid FROM pg_constraint)
                 ORDER BY indexrelid::regclass::text COLLATE "C") AS indexes
    FROM pg_type AS t LEFT JOIN pg_class AS c ON c.oid = typrelid
    WHERE typnamespace = 'creditd'::regnamespace
      AND (typtype IN ('d', 'e') OR relkind IN ('c', 'r'))) AS found"""


def comment(text: str | None, indent: str = "") -> str:
    return "".join(f"{indent}-- {line}\n" for line in textwrap.wrap(text or "", 110))


def statements(item: dict[str, Any]) -> Iterator[str]:
    name = item["name"]
    if item["kind"] == "e":
        yield f"CREATE TYPE {name} AS ENUM ({', '.join(item['labels'])})"
    elif item["kind"] == "d":
        yield " ".join([f"CREATE DOMAIN {name} AS {item['base']}", *item["constraints"]])
    else:
        parts = [*item["columns"], *((None, rule) for rule in item["constraints"])]
        body = ",\n".join(f"{comment(remark, '    ')}    {part}" for remark, part in parts)
        yield (f"CREATE TABLE {name}" if item["is_table"] else f"CREATE TYPE {name} AS") + f" (\n{body}\n)"
        yield from (index.replace(" USING btree", "") for index in item["indexes"])
        if item["has_policies"]:
            yield f"ALTER TABLE {name} ENABLE ROW LEVEL SECURITY"


def homes() -> dict[str, str]:
    """The file of each type that is loaded with the functions."""
    return {name: path for path, text in sources(Path.cwd(), read_order(Path.cwd()), "*.sql").items()
            for name in re.findall(r"^CREATE TYPE (\w+)", text, re.M)}


def main(binary: str) -> None:
    with Postgres() as postgres:
        migrated = Daemon(binary, postgres.url()).command("migrate")
        assert migrated.returncode == 0, migrated.stderr
        items, files = json.loads(postgres.sql(QUERY)), homes()
    if bare := [item["name"] for item in items if item["is_table"] and not item["comment"]]:
        sys.exit(f"These tables need a COMMENT ON TABLE in their migration: {', '.join(bare)}")
    print(HEADING)
    for item in sorted(items, key=lambda item: item["name"] in files):
        home = files.get(item["name"])
        remark = f"No table stores this type. It is defined in {home}." if home else item["comment"]
        text = comment(remark) + "".join(f"{statement};\n" for statement in statements(item))
        print("\n" + re.sub(r"(?<=')::[a-z_]+( with time zone)?(\[\])?", "", text), end="")


if __name__ == "__main__":
    main(*sys.argv[1:])
