"""Shows that the world can fail: it breaks a scratch copy of creditd in one way after another."""

import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from harness import ROOT

NOT_COPIED = (".*", "node_modules", "released", "sanitized", "tidy", "fuzz")
AT_ONCE = 4

# Each is a list of (file, text, what replaces it).
MUTANTS = {
    "repeats-grant-again": [
        ("ledger/payments/payments.sql", "EXCEPT SELECT event FROM recorded",
         "WHERE account IS NULL OR NOT is_known")],
    "reply-before-commit": [
        ("queue/inbox.c", "    waiter->done(waiter->context, outcome);\n", "    (void)outcome;\n"),
        ("queue/inbox.c", "    batch_push(&inbox->waiting, waiter);\n",
         "    batch_push(&inbox->waiting, waiter);\n    done(context, INBOX_STORED);\n"),
    ],
    "no-account-lock": [
        ("ledger/accounts/accounts.sql", " FOR NO KEY UPDATE", ""),
        ("ledger/spending/counting.sql", " FOR NO KEY UPDATE SKIP LOCKED", ""),
    ],
    "plans-ignore-seats": [("ledger/plans/owed.sql", "THEN p_quantity ELSE 1 END", "THEN 1 ELSE 1 END")],
    "plans-keep-refunded-credits": [
        ("ledger/plans/owed.sql", "v_added * bill.share_kept", "v_added")],
    "plans-roll-everything-over": [
        ("ledger/plans/posting.sql", "least(v.remaining, v_room - v_total)", "v.remaining")],
    "prices-round-down": [
        ("ledger/prices/pricing.sql", " + sign(mod(v_sum, (p_terms -> 'divisor')::numeric))", "")],
    "prices-bill-cached-tokens-twice": [
        ("ledger/prices/tokens.sql", "v_context - coalesce(c.read, 0) -", "v_context -")],
    "admission-spends-held-credits": [
        ("ledger/spending/deciding.sql", "c.cost > greatest(d.available, 0)",
         "c.cost > greatest(a.balance, 0)")],
    "admission-allows-one-over-quota": [
        ("ledger/limits/limits.sql", "greatest(t.ceiling - t.used, 0);",
         "greatest(t.ceiling + (t.quota <> '')::int - t.used, 0);")],
    "admission-ignores-member-caps": [
        ("ledger/limits/limits.sql", "WHEN t.measure <> p_measure",
         "WHEN t.measure <> p_measure OR t.member <> ''")],
    "jobs-bill-the-estimate": [
        ("ledger/jobs/ending.sql", "s.cost := (e.price).cost;", "s.cost := j.estimate;")],
    "jobs-never-waive": [("ledger/spending/settling.sql", "WHEN s.waives_overrun THEN", "WHEN false THEN")],
    "top-up-passes-its-cap": [
        ("ledger/top_ups/attempts.sql", ">= g.max_per_month", "> g.max_per_month")],
    "top-up-has-no-gap": [
        ("ledger/top_ups/attempts.sql", "ELSIF next_attempt_at(a.id) > clock_now()", "ELSIF false")],
    "merge-keeps-free-credits": [
        ("ledger/upkeep/merging.sql", "free_lots_of(guest.id, a.id))", "'{}')")],
}


def build(name, tree):
    """Only what the fault touches is compiled again."""
    for file, text, replacement in MUTANTS[name]:
        source = (tree / file).read_text()
        assert text in source, f"{file} no longer has {text!r}: bring the mutant {name} up to date"
        (tree / file).write_text(source.replace(text, replacement))
    subprocess.run(["make", "build/creditd"], cwd=tree, check=True, stdout=subprocess.DEVNULL)
    for file, _, _ in MUTANTS[name]:
        shutil.copy(ROOT / file, tree / file)
    return (tree / "build/creditd").rename(tree.with_name(name))


def is_caught(binary):
    for target in "test-world", "test-simulation":
        run = subprocess.run(["make", target, f"BINARY={binary}", "SHRINK=0"], cwd=ROOT, check=False,
                             capture_output=True, text=True)
        # A copy that does not even start shows nothing about the checks.
        if findings := [line[:200] for line in run.stdout.splitlines()
                        if line.startswith("WRONG") and "could not go on" not in line]:
            break
    print(f"{binary.name}: {f'caught by {target}' if findings else 'NOT CAUGHT'}",
          *(findings[:1] or run.stdout.splitlines()[-1:]), sep="\n    ", flush=True)
    return bool(findings)


def main(names):
    if unknown := set(names) - set(MUTANTS):
        sys.exit(f"There is no mutant {', '.join(unknown)}. There are: {', '.join(MUTANTS)}")
    with tempfile.TemporaryDirectory(prefix="creditd-mutants-") as scratch:
        tree = shutil.copytree(ROOT, Path(scratch) / "creditd", symlinks=True,
                               ignore=shutil.ignore_patterns(*NOT_COPIED))
        with ThreadPoolExecutor(AT_ONCE) as pool:
            caught = list(pool.map(is_caught, (build(name, tree) for name in names)))
    survivors = [name for name, is_dead in zip(names, caught) if not is_dead]
    if survivors:
        sys.exit(f"The world missed: {', '.join(survivors)}")


if __name__ == "__main__":
    main(sys.argv[1:] or MUTANTS)
