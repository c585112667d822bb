"""Stories of jobs: at Kie.ai, at HeyGen, and those on which the application reports itself."""

import json
from dataclasses import dataclass
from decimal import Decimal

from catalog import OPERATIONS
from customer import Message
from model import Charge


@dataclass(eq=False)
class Job:
    task: str
    provider: str
    way: str  # how creditd learns of the task: "given" at the start, "attached" later, or "submitted"
    seconds: int
    charge: Charge
    start: Message


def kie_task(task, succeeded):
    """succeeded is None while it runs."""
    result = {
        "resultJson": json.dumps({"resultUrls": [f"https://example.com/{task}.mp4"]})} if succeeded else {}
    return {"taskId": task, "state": {None: "waiting", True: "success", False: "fail"}[succeeded], **result}


def kie_callback(task, succeeded):
    return {"code": 200 if succeeded else 501, "data": kie_task(task, succeeded)}


def heygen_callback(task, outcome):
    result = {"url": f"https://example.com/{task}.mp4"} if outcome == "success" else {}
    return {"event_type": f"avatar_video.{outcome}", "event_data": {"video_id": task, **result}}


def start(c, operation):
    # Which of two jobs gives its credits back first decides which of them pay a debt.
    if c.account.open_jobs and not c.credits_last:
        return
    task, seconds, provider = c.new_id(), c.dice.randint(4, 30), OPERATIONS[operation].get("provider")
    way = c.dice.choice(["given", "given", "attached", "submitted"]) if provider else None
    body = {"account": c.name, "operation": operation, "subject": task, "params": {"duration": seconds}}
    if way == "submitted" and c.wave.submissions_left[provider] > 0:
        c.wave.submissions_left[provider] -= 1
        body["input"] = {"title": task}
    elif way in ("given", "submitted"):
        way, body["task_id"] = "given", task

    refusal = c.account.refusal(operation, seconds)
    c.note(f"starts {operation} of {seconds} s as {task} ({way}): {refusal or 200}")
    request, = c.requests("/v1/jobs", body, [refusal or 200])
    if not refusal:
        job = Job(task, provider, way, seconds, c.account.use(operation, seconds, task, is_job=True), request)
        c.jobs.append(job)
        if way == "given" and c.chance(0.3):
            end(c, job)


def start_uncounted_job(c):
    start(c, c.dice.choice(["clip", "avatar", "render"]))


def start_counted_job(c):
    start(c, "song")


def announce(c, job, succeeded):
    """The provider's callbacks. Where there are none, a poll must find the verdict."""
    is_polled = job.charge in c.account.open_jobs and (job.provider, job.way) != ("kie", "submitted")
    if c.chance(0.25) and is_polled or (job.provider, job.way) == ("heygen", "submitted"):
        return
    if job.provider == "heygen":
        c.webhook("heygen", heygen_callback(job.task, "success" if succeeded else "fail"))
        if c.chance(0.3):
            c.webhook("heygen", heygen_callback(job.task, "gif.success"))
        return
    # The body is not signed, so it may lie.
    callback = c.webhook("kie", kie_callback(job.task, succeeded != c.chance(0.2)))
    if job.way == "submitted":
        callback.path = f"/webhooks/kie?job={job.start.reply['id']}"


def end(c, job):
    c.jobs.remove(job)
    if (job.provider, job.way) == ("kie", "submitted") and job.task not in c.providers.submissions:
        c.note(f"a fault kept {job.task} from Kie.ai, so it will time out")
        return
    succeeded = c.chance(0.7)
    seconds = c.dice.choice([None, *(Decimal(c.dice.randint(1000, 40000)) / 1000 for _ in range(4))])
    c.note(f"{job.task} " + (f"succeeds, with {seconds} s" if succeeded else "fails"))
    if job.provider:
        c.providers.verdicts[job.task] = succeeded, seconds
        announce(c, job, succeeded)
        if job.way == "attached":
            c.request(f"/v1/jobs/{job.start.reply['id']}/attach", {"task_id": job.task})
    else:
        c.requests(f"/v1/jobs/{job.start.reply['id']}/{'complete' if succeeded else 'fail'}",
                   {"params": {"duration": float(seconds)}} if succeeded and seconds else {},
                   [200] * c.dice.randint(1, 2))
    if succeeded:
        c.account.succeed(job.charge, seconds or job.seconds)
    else:
        c.account.refund(job.charge)


def end_some(c):
    """Returns whether any ended. HeyGen's all do, or they would use up its limit of open tasks."""
    ending = [job for job in c.jobs if job.provider == "heygen"]
    if c.credits_last or not ending:
        others = [job for job in c.jobs if job.provider != "heygen" and c.chance(0.5)]
        ending += others if c.credits_last else others[:1]
    for job in ending:
        end(c, job)
    return bool(ending)
