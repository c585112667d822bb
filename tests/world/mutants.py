"""Shows that the tests can fail: it breaks a scratch copy of creditd in one way after another."""

import re
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from harness import ROOT

NOT_COPIED = (".*", "node_modules", "released", "sanitized", "tidy", "fuzz")
AT_ONCE = 4
GATEWAY = "ledger/jobs/model_calls.sql"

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
        ("ledger/limits/limits.sql", "> greatest(t.ceiling - t.used, 0)",
         "> greatest(t.ceiling + (t.quota <> '')::int - t.used, 0)")],
    "admission-ignores-member-caps": [
        ("ledger/limits/limits.sql", "IF limit_code(t) = p_code AND",
         "IF limit_code(t) = p_code AND p_code <> 'member_limit_reached' AND")],
    "windows-never-close": [
        ("ledger/limits/windows.sql", "WHEN 'd' THEN 86400", "WHEN 'd' THEN 86400000")],
    "keys-count-nothing": [
        ("ledger/limits/tallies.sql", "WHEN 'price' THEN p_cost + coalesce(p_unbilled, 0)",
         "WHEN 'price' THEN (p_cost + coalesce(p_unbilled, 0)) * (t.holder = '')::int")],
    "tabs-keep-refunded-credits": [
        ("ledger/overage/tabs.sql", "SET credits = credits - v_off -", "SET credits = credits -")],
    "jobs-bill-the-estimate": [
        ("ledger/jobs/ending.sql", "s.cost := (e.price).cost;", "s.cost := j.estimate;")],
    "jobs-never-waive": [("ledger/spending/settling.sql", "WHEN s.waives_overrun THEN", "WHEN false THEN")],
    "top-up-passes-its-cap": [
        ("ledger/top_ups/attempts.sql", ">= g.max_per_month", "> g.max_per_month")],
    "top-up-has-no-gap": [
        ("ledger/top_ups/attempts.sql", "ELSIF next_attempt_at(a.id) > clock_now()", "ELSIF false")],
    "merge-keeps-free-credits": [
        ("ledger/upkeep/merging.sql", "free_lots_of(guest.id, a.id))", "'{}')")],
    "books-keep-refunded-tax": [
        ("ledger/payments/refunded.sql", "back.tax - coalesce(refunded_tax, 0) AS more_tax", "0 AS more_tax"),
        ("ledger/payments/refunded.sql", "refunded_tax = changed.tax", "refunded_tax = 0")],
    "books-backdate-refunds": [
        ("ledger/payments/refunded.sql", "money_change SELECT clock_now(), id,",
         "money_change SELECT (SELECT paid_at FROM payment WHERE id = p_id), id,")],
    "calls-hold-for-no-output": [(GATEWAY, "m.cap * (p_call -> 'choices')::bigint", "0")],
    "calls-that-are-cut-bill-no-output": [(GATEWAY, "'{output_tokens}') + v_rest", "'{output_tokens}')")],
    "calls-of-dead-daemons-keep-their-holds": [
        ("ledger/jobs/starting.sql", "SELECT seconds(180)", "SELECT seconds(18000)")],
    "results-stay-in-the-store": [
        ("ledger/files/copying.sql", "    SELECT file_errand_set(id) FROM unnest(p_ids) AS id;\n", "")],
    "results-that-are-gone-are-billed": [
        ("ledger/files/copying.sql", "WHEN f.is_awaited THEN 'missing'", "WHEN false THEN 'missing'")],
    "corrections-take-the-whole-grant": [
        ("ledger/accounts/grants.sql", "+ coalesce(p_credits, v_left)", "+ v_left")],
}

# Each forgets one thing that ends an allowance, and names the scenario that must notice.
BASIS = "ledger/spending/allowances.sql"
PRICES = "handlers/api/v1/charges.sql"
FORGETFUL = {
    "plan": ("a change of plan ends", BASIS, "ROW(a.plan, ", "ROW("),
    "sign-up": ("signing up ends", BASIS, "a.is_guest, ", ""),
    "freeze": ("freezing ends", BASIS, "a.is_frozen, ", ""),
    "top-up": ("agreeing to a top-up ends", BASIS, "a.top_up_below, a.month", "a.month"),
    "plans-month": ("a plan's new month ends", BASIS, "a.month_starts_at, ", ""),
    "calendar-month": ("in the next calendar month", BASIS, ", p_month),", "),"),
    "reload": ("a reload ends", BASIS, "   p_catalog_version)\n$$", "   0)\n$$"),
    "expiry": ("no timer has posted yet", BASIS, "least(a.due_at, ", "least('infinity', "),
    "new-day": ("a new day's credits end", BASIS, ", a.daily_at)", ", 'infinity')"),
    "members-freeze": ("a member's cap, freeze", BASIS, " AND NOT is_frozen)", ")"),
    "members-leaving": ("a member's cap, freeze", BASIS, " AND p_account IN (organization, id)", ""),
    "members-cap": ("a lower cap counts", "ledger/accounts/members.sql",
                    "SET ceiling = coalesce(member_cap_of(p_member), 'Infinity')", "SET ceiling = ceiling"),
    "jobs-end": ("a job that ends brings", "ledger/spending/settling.sql",
                 "allowance_end(c.account)", "NULL"),
    "merge": ("a merge ends", "ledger/upkeep/merging.sql", "allowance_end(a.id), ", ""),
    "prices-day": ("a remembered price ends", PRICES, ", ' ', utc_day(p_now) - '2000-01-01'", ""),
    "prices-reload": ("a reload ends", PRICES, "concat(p_catalog_version, ", "concat("),
}
NOTICED_BY = {f"allowance-forgets-{name}": row[0] for name, row in FORGETFUL.items()}
MUTANTS |= {f"allowance-forgets-{name}": [row[1:]] for name, row in FORGETFUL.items()}


def build(name, tree):
    """Only what the fault touches is compiled again."""
    for file, text, replacement in MUTANTS[name]:
        source = (tree / file).read_text()
        assert text in source, f"{file} no longer has {text!r}: bring the mutant {name} up to date"
        (tree / file).write_text(source.replace(text, replacement))
    subprocess.run(["make", "build/creditd"], cwd=tree, check=True, stdout=subprocess.DEVNULL)
    for file, _, _ in MUTANTS[name]:
        shutil.copy(ROOT / file, tree / file)
    tree.with_name(name).mkdir()
    return (tree / "build/creditd").rename(tree.with_name(name) / "creditd")


def is_noticed(binary):
    run = subprocess.run([sys.executable, "-m", "scenario", binary, "--only", NOTICED_BY[binary.parent.name],
                          "fixtures/scenarios/allowances.scenario"], cwd=ROOT, check=False,
                         capture_output=True, text=True)
    has_failed = bool(re.search(r"\.scenario:\d+: ", run.stdout)) and "did not start" not in run.stdout
    print(f"{binary.parent.name}: {'caught by its scenario' if has_failed else 'NOT CAUGHT'}",
          *(line[:200] for line in run.stdout.splitlines()[:3]), sep="\n    ", flush=True)
    return has_failed


def is_caught(binary):
    if binary.parent.name in NOTICED_BY:
        return is_noticed(binary)
    for target in "test-world", "test-simulation":
        run = subprocess.run(["make", target, f"BINARY={binary}", "SHRINK=0"], cwd=ROOT, check=False,
                             capture_output=True, text=True)
        # A copy that does not even start shows nothing about the checks.
        if findings := [line[:200] for line in run.stdout.splitlines()
                        if line.startswith("WRONG") and "could not go on" not in line]:
            break
    print(f"{binary.parent.name}: {f'caught by {target}' if findings else 'NOT CAUGHT'}",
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
        sys.exit(f"The tests missed: {', '.join(survivors)}")


if __name__ == "__main__":
    main(sys.argv[1:] or MUTANTS)
