"""Stories of the application: charges, their refunds, grants and quotas."""

from datetime import timedelta

from model import NEVER, cost_of


def charges(c, operation, words, times=1, overdraw=False):
    """However they race, as many must succeed as would one after another."""
    subject, statuses, made = c.new_id(), [], []
    for _ in range(times):
        refusal = None if overdraw else c.account.refusal(operation, words)
        statuses.append(refusal or 200)
        if not refusal:
            made.append(c.account.use(operation, words, subject))
    c.note(f"asks for {operation} at {cost_of(operation, words)} as {subject}: {statuses}")
    body = {"operation": operation, "params": {"words": words}, "subject": subject, "overdraw": overdraw}
    requests = c.requests(f"/v1/accounts/{c.name}/charges", body, statuses)
    if times == 1 and made:
        c.charges.append((made[0], requests[0]))


def charge(c):
    charges(c, "text", c.dice.randint(1, 150))


def overdraw(c):
    charges(c, "text", c.dice.randint(1, 900), overdraw=True)


def race_for_credits(c):
    """Each asks for so much that only a few can have it."""
    share = max(c.account.available, 3) / c.dice.randint(1, 4)
    charges(c, "text", int(share * 3), c.dice.randint(4, 8))


def race_for_quota(c):
    charges(c, "story", 0, c.dice.choice([1, 1, 3, 6]))


def charge_is_refunded(c):
    if answered := [(made, request) for made, request in c.charges[-4:] if request.reply]:
        made, request = c.dice.choice(answered)
        c.account.refund(made)
        c.note(f"is refunded the charge {made.subject}")
        c.requests(f"/v1/charges/{request.reply['id']}/refund", {}, [200] * c.dice.randint(1, 3))


def grant(c):
    body = {"credits": c.dice.randint(1, 200), "note": c.new_id()}
    expires_at = NEVER
    if not c.credits_last:
        expires_at = c.wave.now + timedelta(days=c.dice.randint(1, 50), minutes=1)
        body["expires_at"] = f"{expires_at:%FT%TZ}"
    c.account.grant(body["credits"], body["note"], expires_at)
    c.note(f"is granted {body}")
    c.request(f"/v1/accounts/{c.name}/grants", body)


def quotas_are_reset(c):
    c.account.reset_quotas()
    c.note("has their quotas reset")
    c.request(f"/v1/accounts/{c.name}/quota-resets", {})
