"""The last comparison, with the providers' own books."""

from collections import Counter
from fractions import Fraction

from stand_ins.books import day_of
from household import compare


def reckon(home):
    for who, account in home.accounts.items():
        entries = home.stage.read_all(f"accounts/{account.name}/entries")[::-1]
        balance = 0
        for entry in (entry for entry in entries if entry["account"] == account.name):
            balance += entry["amount"]
            compare("entry", entry, {"balance_after": balance})
        home.expect("the sum of the entries", balance, account.shown()["balance"])
        usage = home.stage.read(f"accounts/{account.name}/usage?from=2041-01-01&until={day_of(home.now)}")
        home.expect("usage", sum(row["credits"] for row in usage["data"]), account.shown()["spent_total"])
        reckon_money(home, who, account)
        reckon_tasks(home, who, entries)


def reckon_money(home, who, account):
    """Every payment that a provider took is there once, and no other."""
    payments = home.stage.read_all(f"payments?account={account.name}")
    sales = [sale for sale in home.purchases if sale.who == who]
    taken = [(sale.provider, sale.cents) for sale in sales + home.memberships if sale.who == who]
    taken += [("stripe", cents) for cents in home.outside.cards.attempts(account.name)[0]]
    invoices = [(s.provider.name, invoice) for s in home.subscriptions if s.account == account.name
                for invoice in s.invoices if invoice.state == "paid"]
    # Providers differ in what they report as the amount of a change of plan, or of what a balance paid.
    changes = Counter()
    for name, invoice in invoices:
        if len(invoice.lines) > 1 or invoice.by_card != invoice.total:
            changes[name] += 1
        elif invoice.total:
            taken.append((name, invoice.total))
    recorded = Counter((p["provider"], Fraction(p["amount"]) * 100) for p in payments if p["amount"])
    home.expect("payments that are missing", Counter(taken) - recorded, Counter())
    home.expect("payments that nobody made",
                Counter(name for name, _ in (recorded - Counter(taken)).elements()) - changes, Counter())
    kept = Counter((p["provider"], p["credits"], p["reversed"]) for p in payments)
    home.expect("packs whose credits are not as paid for", Counter(
        (sale.provider, sale.grant.credits, sale.grant.reversed) for sale in sales) - kept, Counter())


def reckon_tasks(home, who, entries):
    """A task that delivered is billed once, unless the seller refunded it. No other is billed."""
    for job in home.jobs:
        if job.who == who and job.provider:
            tasks = home.outside.tasks_of(job.provider, job.id)
            home.expect("tasks beyond a job's first", tasks[1:], [])
            is_owed = any(task.state == "succeeded" for task in tasks) and job.use.state != "returned"
            home.expect(f"what a task at {job.provider} was billed",
                        -sum(entry["amount"] for entry in entries
                             if entry["job"] == job.id and entry["kind"] in ("charge", "refund")),
                        job.use.cost if is_owed else 0)


def reckon_whole(stage):
    wrongs = [f"an event is {state}: {event['provider']} {event['type']}: {event['reason']}"
              for state in ("held", "dead") for event in stage.read_all(f"events?state={state}")]
    audit = stage.daemons[0].command("audit")
    wrongs += [f"the audit failed: {audit.stdout[-1500:]}{audit.stderr}"] * (audit.returncode != 0)
    return wrongs + [f"a daemon exited with {status}: {daemon.log()[-1500:]}"
                     for daemon in stage.daemons if (status := daemon.stop())]
