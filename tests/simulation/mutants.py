"""Shows that the simulation can fail: it breaks a scratch copy of creditd in one way after another."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import ROOT

# Each is a list of (file, text, what replaces it).
MUTANTS = {
    "no-unique-key": [
        ("ledger/migrations/0003_ledger.sql",
         'CREATE TABLE payment (\n    id        text COLLATE "C" PRIMARY KEY,',
         'CREATE TABLE payment (\n    id        text COLLATE "C",'),
    ],
    "reply-before-commit": [
        ("queue/inbox.c", "    waiter->done(waiter->context, outcome);\n", "    (void)outcome;\n"),
        ("queue/inbox.c", "    batch_push(&inbox->waiting, waiter);\n",
         "    batch_push(&inbox->waiting, waiter);\n    done(context, INBOX_STORED);\n"),
    ],
    "no-account-lock": [
        ("ledger/accounts/accounts.sql", " FOR NO KEY UPDATE", ""),
    ],
}


def is_caught(name, scratch):
    tree = scratch / name
    shutil.copytree(ROOT, tree, symlinks=True, ignore=shutil.ignore_patterns(".*", "node_modules"))
    for file, text, replacement in MUTANTS[name]:
        source = (tree / file).read_text()
        assert text in source, f"{file} no longer has {text!r}: bring the mutant {name} up to date"
        (tree / file).write_text(source.replace(text, replacement))
    subprocess.run(["make", "build/sanitized/creditd"], cwd=tree, check=True, stdout=subprocess.DEVNULL)
    run = subprocess.run(["make", "test-simulation"], cwd=tree, check=False,
                         capture_output=True, text=True)
    lines = run.stdout.splitlines()
    findings = [line[:200] for line in lines if line.startswith("WRONG")]
    print(f"{name}: {'caught' if findings else 'NOT CAUGHT'}", *findings[:2], *findings[2:][-2:], *lines[-1:],
          sep="\n    ", flush=True)
    return bool(findings)


def main(names):
    if unknown := set(names) - set(MUTANTS):
        sys.exit(f"There is no mutant {', '.join(unknown)}. There are: {', '.join(MUTANTS)}")
    with tempfile.TemporaryDirectory(prefix="creditd-mutants-") as scratch:
        survivors = [name for name in names if not is_caught(name, Path(scratch))]
    if survivors:
        sys.exit(f"The simulation missed: {', '.join(survivors)}")


if __name__ == "__main__":
    main(sys.argv[1:] or MUTANTS)
