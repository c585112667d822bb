"""Calls to language models through the gateway."""

from harness import wait_for
from household import compare, pick, require, token
from model.calls import held_for
from offer import terms_on
from stage import PATIENCE_S, SERVER
from steps import RECENT, rarely, step
from steps.limiting import keys_of
from steps.spending import TOKENS, USERS, Spender
from steps.working import Job
from talk import ENDINGS, FORMATS, STATUSES, TEXTS, Talk

CALL = {"operation": ["talk", "talk", "lenient_talk"], "wire": list(FORMATS), "is_streamed": [False, True],
        "model": ["large"] * 7 + ["small", "small", "unknown"], "cap": [None, None, 2000, 50000],
        "tokens": TOKENS[:5] + [[90000, 0, 0, 1800]], "ending": ["usage"] * 4 + list(ENDINGS)}


def headers_of(spender, user):
    if user:
        return {"Authorization": f"Bearer {token(user)}"}
    return SERVER | {"Creditd-Account": spender.payer.name} | (
        {"Creditd-Member": spender.member.name} if spender.member else {})


def newest_job(home, payer):
    return home.stage.read(f"jobs?account={payer.name}&limit=1")["data"][0]


def begin(home, who, operation, in_browser=False, key=None, **call):
    spender = Spender.of(home, who)
    payer, talk = spender.payer, Talk(home.new_key(), **call)
    require(payer.top_up.state != "on")  # whether a top-up comes before the call's end is a race
    held = held_for(terms_on(operation, home.now), call["model"], talk.request, call["cap"])
    use = payer.weigh(operation, held, None, spender.member, key, is_job=True)
    if key and key.ends_at <= home.now:
        use.refusals = {"unauthorized"}
    home.needs_stand_ins = True
    refusal = talk.send(home.stage, operation, headers_of(spender, key or in_browser and spender.user))
    was_lost = home.world.is_shaken and refusal and refusal["code"] == "idempotency_key_reused"
    status = talk.caller.status if refusal and not was_lost else 200
    home.judge(f"a call to {operation}/{talk.path}", status, refusal, use.refusals)
    if use.refusals:
        home.check_refusal(use, refusal)
        return
    payer.start_job(use)
    shown = newest_job(home, payer)
    compare("hold", shown, {"operation": operation, "estimate": use.cost})
    talk.job = Job(shown["id"], "ann" if spender.member else who, use)
    home.jobs.append(talk.job)
    if was_lost:
        lose(home, talk)
    else:
        home.talks.append(talk)


def lose(home, talk):
    """No daemon carries the call any more, so its hold is released in a while."""
    home.account(talk.job.who).give_up(talk.job.use, "expired")
    home.is_unheard = home.is_resting = True
    home.stage.count("calls lost")


def see_out(home, talk):
    """Returns the job as the caller's next request would find it."""
    def job_once_over():
        was_orphaned = talk.has_lost_its_daemon()
        shown = home.stage.read(f"jobs/{talk.job.id}?wait=1s")
        return (was_orphaned or shown["state"] != "open") and shown

    caller = talk.caller
    if talk.ending == "caller leaves":
        caller.read_until(TEXTS[-1].encode())
        caller.leave()
        if talk.is_hung_up_on():
            wait_for(talk.calls[0].was_hung_up_on, "creditd to hang up", PATIENCE_S)
    talk.may_go_on.set()
    if talk.ending != "caller leaves":
        caller.read_to_end()
    if caller.is_whole and not home.world.is_shaken:  # a reply does not wait for a database that is away
        return home.stage.read(f"jobs/{talk.job.id}")
    return wait_for(job_once_over, "the call's job to end", PATIENCE_S)


def end(home, talk):
    shown, caller, use = see_out(home, talk), talk.caller, talk.job.use
    home.expect("the times that a call was sent", len(talk.calls), 1)
    del home.outside.models.talks[talk.name]
    home.stage.count("calls")
    if talk.has_lost_its_daemon() and not caller.is_whole:
        if shown["state"] == "open":
            return lose(home, talk)
    elif talk.ending != "caller leaves":
        home.expect(f"the reply of a call that ends with {talk.ending}", (caller.status, caller.is_whole),
                    (STATUSES.get(talk.ending, 200), talk.ending != "broken"))
        if caller.is_whole and talk.ending != "silence":
            home.expect("the reply's bytes", caller.body, bytes(talk.calls[0].sent))
    if counts := talk.billed_counts():
        home.account(talk.job.who).succeed(use, counts)
    else:
        home.account(talk.job.who).give_up(use, "failed")
    return compare("call", shown, {"state": use.job_state} | (
        {"cost": use.cost, "estimated": talk.is_estimated()} if counts else {}),
        f"a call to {talk.path} that ends with {talk.ending}, with {shown['params']}")


def end_talks(home):
    while home.talks:
        end(home, home.talks.pop(0))


@step(6, who=USERS, in_browser=[False, True], **CALL)
def talk_to_model(home, **call):
    begin(home, **call)
    end_talks(home)


@step(3, which=RECENT, may_have_ended=rarely(4), **CALL)
def talk_with_key(home, which, may_have_ended, **call):
    key = pick([key for key in keys_of(home) if may_have_ended or key.ends_at > home.now], which)
    require(key.who != "bob" or key.who in home.account("ann").members)
    talk_to_model(home, who=key.who, key=key, **call)


@step(1, count=[2, 5], **CALL)
def talk_side_by_side(home, count, **call):
    """Each finds the holds of those before it."""
    for _ in range(count):
        if not home.is_unheard:
            begin(home, "ann", **call)
    end_talks(home)


@step(0)
def begin_talks(home):
    """The world takes this step before a fault, and ends the calls after it."""
    for _ in home.stage.daemons:
        call = {name: home.dice.choice(values) for name, values in CALL.items()}
        begin(home, "ann", **call | {"ending": "usage", "model": "small", "tokens": TOKENS[0]})
