"""Shows that the world can fail: it breaks a scratch copy of creditd in one way after another."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import ROOT

NOT_COPIED = (".*", "node_modules", "released", "sanitized", "tidy", "fuzz")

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
        ("ledger/accounts/sets.sql", " FOR NO KEY UPDATE", ""),
    ],
    "plans-ignore-seats": [("ledger/plans/owed.sql", "THEN p.quantity ELSE 1 END", "THEN 1 ELSE 1 END")],
    "plans-keep-refunded-credits": [
        ("ledger/plans/owed.sql", "v_added * share_kept(bill.spans)", "v_added")],
    "plans-roll-everything-over": [
        ("ledger/plans/posting.sql", "least(v.remaining, p_rollover - v_rolled)", "v.remaining")],
    "prices-round-down": [
        ("ledger/prices/pricing.sql", " + sign(mod(v_sum, (p_terms -> 'divisor')::numeric))", "")],
    "prices-bill-cached-tokens-twice": [
        ("ledger/prices/tokens.sql", "v_context - coalesce(c.read, 0) -", "v_context -")],
    "admission-spends-held-credits": [
        ("ledger/spending/admission.sql", "c.cost > greatest(v_available, 0)",
         "c.cost > greatest(a.balance, 0)")],
    "admission-allows-one-over-quota": [
        ("ledger/limits/quotas.sql", "THEN q.uses_max - (", "THEN q.uses_max + 1 - (")],
    "admission-ignores-member-caps": [
        ("ledger/spending/admission.sql", "CASE WHEN c.cost > v_left", "CASE WHEN false")],
    "jobs-bill-the-estimate": [
        ("ledger/jobs/ending.sql", "(e.job).charge, (e.price).cost,", "(e.job).charge, (e.job).estimate,")],
    "jobs-never-waive": [("ledger/spending/settling.sql", "WHEN s.waives_overrun THEN", "WHEN false THEN")],
    "top-up-passes-its-cap": [
        ("ledger/top_ups/attempts.sql", ">= g.max_per_month", "> g.max_per_month")],
    "top-up-has-no-gap": [
        ("ledger/top_ups/attempts.sql", "ELSIF next_attempt_at(a.id) > clock_now()", "ELSIF false")],
    "merge-keeps-free-credits": [
        ("ledger/upkeep/merging.sql", "free_lots_of(guest.id, a.id))", "'{}')")],
}


def is_caught(name, tree):
    for file, text, replacement in MUTANTS[name]:
        source = (tree / file).read_text()
        assert text in source, f"{file} no longer has {text!r}: bring the mutant {name} up to date"
        (tree / file).write_text(source.replace(text, replacement))
    subprocess.run(["make", "build/creditd"], cwd=tree, check=True, stdout=subprocess.DEVNULL)
    for target in "test-world", "test-simulation":
        run = subprocess.run(["make", target, "BINARY=build/creditd", "SHRINK=0"], cwd=tree, check=False,
                             capture_output=True, text=True)
        # A copy that does not even start shows nothing about the checks.
        if findings := [line[:200] for line in run.stdout.splitlines()
                        if line.startswith("WRONG") and "could not go on" not in line]:
            break
    for file, _, _ in MUTANTS[name]:
        shutil.copy(ROOT / file, tree / file)
    print(f"{name}: {f'caught by {target}' if findings else 'NOT CAUGHT'}",
          *(findings[:1] or run.stdout.splitlines()[-1:]), sep="\n    ", flush=True)
    return bool(findings)


def main(names):
    if unknown := set(names) - set(MUTANTS):
        sys.exit(f"There is no mutant {', '.join(unknown)}. There are: {', '.join(MUTANTS)}")
    with tempfile.TemporaryDirectory(prefix="creditd-mutants-") as scratch:
        tree = shutil.copytree(ROOT, Path(scratch) / "creditd", symlinks=True,
                               ignore=shutil.ignore_patterns(*NOT_COPIED))
        survivors = [name for name in names if not is_caught(name, tree)]
    if survivors:
        sys.exit(f"The world missed: {', '.join(survivors)}")


if __name__ == "__main__":
    main(sys.argv[1:] or MUTANTS)
