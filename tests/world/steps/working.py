"""Jobs: the application's own, and those that creditd submits to a provider."""

import time
from dataclasses import dataclass, field, replace

from stand_ins.books import DAY
from household import Wrong, compare, pick, require
from outside import GARBLED, REFUSED
from results import check_delivery
from steps import RECENT, rarely, step
from steps.spending import SHAPES, TOKENS, USERS, Spender, flags_of, usage_of

# What the stand-ins report of every task that succeeds.
MEASURED = {"kie": {}, "heygen": {"duration": 2.5}, "replicate": {"count": 1}, "fal": {"count": 1}}
HEYGEN_AT_ONCE, KIE_IN_TEN_SECONDS = 10, 20
POLLED_AFTER_EXPIRY = 7 * DAY
OPPOSITE = {"succeeded": "failed", "failed": "succeeded"}


@dataclass
class Job:
    id: str
    who: str  # pays for it
    use: object
    provider: str = None
    task: object = None
    met_fault: bool = False  # so its submit, or the answer to it, may have been lost
    is_refused: bool = False
    checked_state: str = None
    delivered_at: int = None  # its file
    started: float = field(default_factory=time.monotonic)

    def check(self, home):
        if self.provider and not self.task and not self.is_refused:
            self.task = next(iter(home.outside.tasks_of(self.provider, self.id)), None)
            if not self.task and not self.met_fault:
                raise Wrong("no task", f"job {self.id} has no task at {self.provider}")
        if self.checked_state != self.use.job_state:
            shown, use = home.stage.read(f"jobs/{self.id}"), self.use
            compare("job", shown, {"state": use.job_state} | (
                {"cost": use.cost} | ({"waived": use.waived} if use.waived else {})
                if use.job_state == "succeeded" else {}), f"the job of {use.operation}")
            if self.delivered_at:
                check_delivery(home, self, shown)
                self.task.download = "gone"
            self.checked_state, use.id = use.job_state, shown["charge"]


def start(home, who, operation, params, subject=None, provider=None, in_browser=False, prompt=None, key=None):
    spender = Spender.of(home, who)
    payer = spender.payer
    use = payer.weigh(operation, params, subject, spender.member, key, is_job=True)
    body = spender.body(operation, {} if provider else params, subject, in_browser, key)
    body |= {"input": {"prompt": prompt, **params}} if provider else {}
    reply = home.ask_for_use(*(["/api/create-job", body, spender.user] if in_browser
                               else ["/v1/jobs", body | {"account": payer.name}, None]),
                             use, {"estimate": use.cost, "state": "open", **flags_of(use)})
    if not use.refusals:
        payer.start_job(use)
        home.jobs.append(Job(reply["id"], "ann" if spender.member else who, use, provider,
                             met_fault=home.world.is_shaken or prompt == GARBLED))
        return home.jobs[-1]
    if reply["code"] == "insufficient_credits":
        payer.refuse_for_credits()
    return None


@step(4, who=USERS, job=[
    *([kind + "clip", params] for kind in ("", "prepaid_", "lenient_") for params in ({}, {"seconds": 15})),
    ["image", {"count": 2}], ["draft", {}], ["highlight", {}], ["boost", {}], ["story", {}], ["export", {}],
    ["chat", {"model": "large", "input_tokens": 1000, "output_tokens": 4000}]])
def start_own_job(home, who, job):
    start(home, who, *job, subject="a")


@step(10, which=RECENT, seconds=[None, 2.5, 8, 19, 70], shape=SHAPES, tokens=TOKENS, waive=rarely(10))
def complete_own_job(home, which, seconds, shape, tokens, waive):
    job = pick([job for job in home.jobs if not job.provider and job.use.job_state == "open"], which)
    body, measured = {"waive": True} if waive else {}, {}
    if job.use.operation == "chat":
        body["usage"], measured = usage_of(shape, *tokens)
    elif job.use.operation.endswith("clip") and seconds:
        body["params"] = measured = {"seconds": seconds}
    home.account(job.who).succeed(job.use, measured, waive)
    for _ in range(home.dice.choice([1, 1, 2])):
        home.ask("POST", f"/v1/jobs/{job.id}/complete", body, expect={"cost": job.use.cost})


@step(1.2, operation=["clip", "prepaid_clip", "lenient_clip", "lenient_clip"])
def overrun_own_job(home, operation):
    """It turns out to cost more than the account has."""
    account = home.account("ann")
    require(account.top_up.state != "on")
    if start(home, "ann", operation, {}):
        complete_own_job(home, 0, max(int(account.wallet.available), 0) // 3 + 15, None, None, False)


@step(4, which=RECENT, how=["fail", "cancel"])
def abandon_own_job(home, which, how):
    job = pick([job for job in home.jobs if not job.provider and job.use.job_state == "open"], which)
    home.ask("POST", f"/v1/jobs/{job.id}/{how}", {}, expect={"state": "failed"})
    home.account(job.who).give_up(job.use, "failed")


def has_room(world, provider):
    """A job beyond these limits waits for others, or by the wall's clock, for a time that no model knows."""
    jobs = [job for home in world.homes for job in home.jobs if job.provider == provider]
    if provider == "heygen":
        return sum(job.use.job_state == "open" for job in jobs) < HEYGEN_AT_ONCE - 2
    return provider != "kie" or sum(job.started > time.monotonic() - 12 for job in jobs) < KIE_IN_TEN_SECONDS


@step(4, who=USERS, provider=list(MEASURED), count=[1, 3], in_browser=[False, True],
      prompt=["a kite"] * 5 + [GARBLED, REFUSED])
def submit_job(home, who, provider, count, in_browser, prompt):
    # Whether a top-up comes before the hold is back is a race.
    require(prompt != REFUSED or not home.world.is_shaken and home.account("ann").top_up.state != "on")
    params = {"duration": count + 1} if provider == "heygen" else {"count": count}
    with home.world.submit_lock:
        require(has_room(home.world, provider))
        job = start(home, who, provider, params, provider=provider, in_browser=in_browser, prompt=prompt)
    home.needs_stand_ins = True
    if job and prompt == REFUSED:
        job.is_refused = True
        home.account(job.who).give_up(job.use, "failed")


@step(1.5, provider=["kie", "replicate", "fal"], early_verdict=[None, "succeeded", "failed"])
def hand_over_task(home, provider, early_verdict):
    """The application calls the provider itself, whose callback may come before creditd knows the task."""
    require(not early_verdict or home.account("ann").top_up.state != "on")
    if not (job := start(home, "ann", "upscale", {})):
        return
    home.needs_stand_ins = True
    job.provider, job.task = provider, home.outside.makers[provider].add(job.id, f"/webhooks/{provider}")
    if early_verdict:
        end_task(home, job, early_verdict, 1)
    home.ask("POST", f"/v1/jobs/{job.id}/attach", {"provider": provider, "task_id": job.task.id}
             | ({"route": "fal-ai/flux/dev"} if provider == "fal" else {}))
    if early_verdict and provider == "fal":
        home.lose_news()  # a callback from fal only prompts a status call, which needs the route


def unfinished(home):
    return [job for job in home.jobs if job.task and job.task.state == "waiting"]


def call_back(home, job, times):
    for _ in range(times):
        home.post_webhook(job.task.callback, *home.outside.makers[job.provider].callback(job.task))


@step(6, which=RECENT, verdict=["succeeded", "succeeded", "failed"], callbacks=[0, 1, 1, 1, 2, 3],
      download=["whole"] * 4 + ["cut", "cut", "gone"])
def finish_task(home, which, verdict, callbacks, download):
    job = pick(unfinished(home), which)
    require(callbacks or home.now < job.use.times_out_at + POLLED_AFTER_EXPIRY and not job.met_fault)
    job.task.download = download
    end_task(home, job, verdict, callbacks)


def end_task(home, job, verdict, callbacks):
    use, account = job.use, home.account(job.who)
    job.task.state, download = verdict, job.task.download
    if job.provider == "kie" and callbacks == 2:  # the body is not signed, so it may lie
        call_back(home, replace(job, task=replace(job.task, state=OPPOSITE[verdict])), 1)
    call_back(home, job, callbacks)
    if not callbacks:
        home.lose_news()
    home.awaits_retry |= download != "whole"
    if verdict == "succeeded" and download != "gone":
        account.succeed(use, MEASURED[job.provider])
        job.delivered_at = home.now
    elif use.job_state == "open":
        account.give_up(use, "failed")


@step(4, which=RECENT)
def cancel_task(home, which):
    job = pick([job for job in unfinished(home) if job.use.job_state == "open" and not job.met_fault], which)
    require(not home.world.is_shaken)
    cannot = job.provider in ("kie", "heygen")
    home.ask("POST", f"/v1/jobs/{job.id}/cancel", {}, refusals=["cannot_cancel"] * cannot,
             expect={"state": "failed", "error_code": "canceled"})
    home.expect("the task's state", job.task.state, "waiting" if cannot else "canceled")
    if not cannot:
        home.account(job.who).give_up(job.use, "failed")


@step(1, which=RECENT)
def fetch_result(home, which):
    job = pick([job for job in home.jobs if job.delivered_at], which)
    require(not home.world.is_shaken)
    check_delivery(home, job, home.stage.read(f"jobs/{job.id}"))


@step(0.7, which=RECENT)
def repeat_callback(home, which):
    job = pick([job for job in home.jobs if job.task and job.task.state != "waiting"], which)
    home.account(job.who)
    call_back(home, job, 1)
