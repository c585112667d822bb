"""The four generation providers, played on loopback. Each keeps its tasks, as the real one does."""

import base64
import hashlib
import hmac
import itertools
import json
import re
import time
from dataclasses import dataclass
from urllib.parse import parse_qs, urlsplit

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from harness import sign

REPLICATE_SECRET = b"replicate-secret-of-the-tests"
FAL_KEY = Ed25519PrivateKey.generate()
FAL_USER = "github|4242"
numbers = itertools.count(1)


@dataclass
class Task:
    id: str
    job: str
    callback: str  # the path and query that it is to call
    state: str = "waiting"  # then succeeded, failed or canceled
    input: object = None

    @property
    def url(self):
        return f"https://example.com/{self.id}"


def own_part(url):
    return urlsplit(url)._replace(scheme="", netloc="").geturl()


def job_in(url):
    return parse_qs(urlsplit(url).query)["job"][0]


class Provider:
    """answer() gives the status and the JSON for a call; callback() the body and headers for a task."""

    def __init__(self):
        self.tasks = {}

    def add(self, job, callback):
        task = Task(f"{self.name}-{next(numbers)}", job, callback)
        self.tasks[task.id] = task
        return task

    def task_in(self, path):
        return self.tasks[re.search(rf"{self.name}-\d+", path)[0]]


class Kie(Provider):
    name = "kie"

    def record(self, task):
        state = {"waiting": "waiting", "succeeded": "success", "failed": "fail"}[task.state]
        result = json.dumps({"resultUrls": [task.url]}) if state == "success" else ""
        return {"taskId": task.id, "model": "demo/video", "state": state, "resultJson": result,
                "failCode": None, "failMsg": "no output" if state == "fail" else None}

    def answer(self, request):
        if request.method == "POST":
            task = self.add(job_in(request.body["callBackUrl"]), own_part(request.body["callBackUrl"]))
            return 200, {"code": 200, "msg": "success", "data": {"taskId": task.id}}
        return 200, {"code": 200, "msg": "success", "data": self.record(self.task_in(request.target))}

    def callback(self, task):
        return sign("kie", {"code": 200 if task.state == "succeeded" else 501, "data": self.record(task)})


class HeyGen(Provider):
    name = "heygen"

    def __init__(self):
        super().__init__()
        self.by_key = {}

    def answer(self, request):
        if request.method == "POST":
            key = request.headers["Idempotency-Key"]
            if key not in self.by_key:
                self.by_key[key] = self.add(request.body["callback_id"], "/webhooks/heygen")
            return 200, {"data": {"video_id": self.by_key[key].id, "status": "waiting"}}
        task = self.task_in(request.target)
        status = {"waiting": "pending", "succeeded": "completed", "failed": "failed"}[task.state]
        made = {"video_url": task.url, "duration": 2.5} if status == "completed" else {}
        return 200, {"data": {"id": task.id, "status": status, **made}}

    def callback(self, task):
        kind, more = ("success", {"url": task.url}) if task.state == "succeeded" else ("fail", {"msg": "no"})
        return sign("heygen", {"event_type": f"avatar_video.{kind}",
                               "event_data": {"video_id": task.id, "callback_id": task.job, **more}})


class Replicate(Provider):
    name = "replicate"

    def prediction(self, task):
        return {"input": task.input, "id": task.id, "status": task.state.replace("waiting", "starting"),
                "output": [task.url] if task.state == "succeeded" else None, "logs": "",
                "error": "no output" if task.state == "failed" else None}

    def answer(self, request):
        if request.target == "/v1/predictions":
            return 201, self.prediction(self.add(job_in(request.body["webhook"]),
                                                 own_part(request.body["webhook"])))
        task = self.task_in(request.target)
        if request.target.endswith("/cancel") and task.state == "waiting":
            task.state = "canceled"
        return 200, self.prediction(task)

    def callback(self, task):
        return self.signed(json.dumps(self.prediction(task)).encode())

    @staticmethod
    def signed(*pieces):
        """The body is the first piece, or else all of them for a sender that joins them itself."""
        headers = {"webhook-id": f"msg_{next(numbers)}", "webhook-timestamp": str(int(time.time()))}
        mac = hmac.new(REPLICATE_SECRET, "{}.{}.".format(*headers.values()).encode(), hashlib.sha256)
        for piece in pieces:
            mac.update(piece)
        signature = {"webhook-signature": "v1," + base64.b64encode(mac.digest()).decode()}
        return pieces[0] if len(pieces) == 1 else pieces, headers | signature


class Fal(Provider):
    name = "fal"

    def result(self, task):
        return {"waiting": (400, {"detail": "Request is still in progress"}),
                "succeeded": (200, {"images": [{"url": task.url}], "seed": 196619188014358660}),
                "failed": (500, {"detail": "Internal Server Error"}),
                "canceled": (499, {"detail": "Request was cancelled"})}[task.state]

    def answer(self, request):
        if request.target == "/jwks":
            public = FAL_KEY.public_key().public_bytes(Encoding.Raw, PublicFormat.Raw)
            return 200, {"keys": [{"kty": "OKP", "x": base64.urlsafe_b64encode(public).decode()}]}
        if request.method == "POST":
            url = request.query["fal_webhook"][0]
            return 200, {"request_id": self.add(job_in(url), own_part(url)).id, "status": "IN_QUEUE"}
        if not request.target.startswith("/fal-ai/flux/requests/"):
            return 405, {"detail": "Method Not Allowed"}
        task = self.task_in(request.target)
        if request.method == "PUT" and task.state == "waiting":
            task.state = "canceled"
            return 202, {"status": "CANCELLATION_REQUESTED"}
        if request.method == "PUT":
            return 400, {"status": "ALREADY_COMPLETED"}
        if request.target.endswith("/status"):
            return (202, {"status": "IN_QUEUE"}) if task.state == "waiting" else (200,
                                                                                  {"status": "COMPLETED"})
        return self.result(task)

    def callback(self, task):
        status, payload = self.result(task)
        verdict = {"status": "OK"} if status == 200 else {
            "status": "ERROR", "error": f"Invalid status code: {status}"}
        body = json.dumps({"request_id": task.id, "payload": payload, **verdict}).encode()
        headers = {"X-Fal-Webhook-Request-Id": task.id, "X-Fal-Webhook-User-Id": FAL_USER,
                   "X-Fal-Webhook-Timestamp": str(int(time.time()))}
        message = "\n".join([*headers.values(), hashlib.sha256(body).hexdigest()])
        return body, headers | {"X-Fal-Webhook-Signature": FAL_KEY.sign(message.encode()).hex()}
