"""The last comparison, with the providers' own books."""

from collections import Counter
from fractions import Fraction

from stand_ins.books import day_of
from household import compare
from model.overage import BILL_MIN_CENTS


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
        reckon_entries(home, who, account, entries)
        reckon_money(home, who, account)
        reckon_tasks(home, who, entries)


def reckon_entries(home, who, account, entries):
    """Each purchase, grant, charge and refund has its entry, and there is no other such entry."""
    expected = account.entries + Counter(purchase=len(account.top_up.paid) + sum(
        sale.who == who and sale.grant.credits > 0 for sale in home.purchases))
    expected["purchase"] += sum(contract.packs_bought for contract in account.plans.contracts)
    found = Counter(entry["kind"] if entry["kind"] in ("charge", "refund") else
                    entry["reason"].replace("tip", "purchase") for entry in entries if not entry["job"])
    found = Counter({cause: found[cause] for cause in ("purchase", "manual_grant", "charge", "refund")})
    home.stage.count("lost", (expected - found).total())
    home.stage.count("doubled", (found - expected).total())
    home.expect("entries that were lost", expected - found, Counter())
    home.expect("entries that were doubled", found - expected, Counter())


def reckon_money(home, who, account):
    """Every payment that a provider took is there once, and no other."""
    payments = home.stage.read_all(f"payments?account={account.name}")
    sales = [sale for sale in home.purchases if sale.who == who]
    taken = [(sale.provider, sale.cents + sale.tax * sale.is_tax_on_top)
             for sale in sales + home.memberships if sale.who == who]
    taken += [("stripe", cents) for cents in home.outside.stripe.attempts(account.name)[0]]
    taken += [("stripe", bill.cents) for bill in account.overage.bills
              if bill.state == "paid" and bill.cents >= BILL_MIN_CENTS]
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
    missing = Counter(taken) - recorded
    unmade = Counter(name for name, _ in (recorded - Counter(taken)).elements()) - changes
    home.stage.count("lost", missing.total())
    home.stage.count("doubled", unmade.total())
    home.expect("payments that are missing", missing, Counter())
    home.expect("payments that nobody made", unmade, Counter())
    kept = Counter((p["provider"], p["credits"], p["reversed"]) for p in payments)
    home.expect("packs whose credits are not as paid for", Counter(
        (sale.provider, sale.grant.credits, sale.grant.reversed) for sale in sales) - kept, Counter())


def reckon_tasks(home, who, entries):
    """A task that delivered is billed once, unless the seller refunded it. No other is billed."""
    for job in home.jobs:
        if job.who == who and job.provider:
            tasks = home.outside.tasks_of(job.provider, job.id)
            home.stage.count("doubled", len(tasks[1:]))
            home.expect("tasks beyond a job's first", tasks[1:], [])
            is_owed = any(task.state == "succeeded" for task in tasks) and job.use.state != "returned"
            home.expect(f"what a task at {job.provider} was billed",
                        -sum(entry["amount"] for entry in entries
                             if entry["job"] == job.id and entry["kind"] in ("charge", "refund")),
                        job.use.cost if is_owed else 0)


def reckon_queue(stage):
    return [f"an event is {state}: {event['provider']} {event['type']}: {event['reason']}"
            for state in ("held", "dead") for event in stage.read_all(f"events?state={state}")]


def reckon_notices(world):
    """Those whose day of retries passed in a jump of the clock are replayed, as an operator would."""
    stage = world.stage
    for notice in stage.read_all("notices?state=failed"):
        stage.call("POST", f"notices/{notice['id']}/replay", {})
    world.settle()
    entries = set(stage.postgres.sql("SELECT id FROM creditd.entries WHERE amount <> 0").split())
    return [f"no notice came of the entry {entry}" for entry in entries - stage.outside.receiver.entries]


def reckon_whole(world):
    stage = world.stage
    stored = set(stage.postgres.sql("SELECT external_id || ' ' || md5(body) FROM creditd.event").split())
    audit = stage.daemons[0].command("audit")
    lost = [f"the event {event} was acknowledged, and is lost"
            for home in world.homes for event in home.acknowledged - stored] + reckon_notices(world)
    stage.count("lost", len(lost))
    stage.count("events", sum(len(home.acknowledged) for home in world.homes))
    return (lost + reckon_queue(stage)
            + [f"the audit failed: {audit.stdout[-1500:]}{audit.stderr}"] * (audit.returncode != 0))
