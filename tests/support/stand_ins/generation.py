"""The four generation providers, played on loopback. Each keeps its tasks, as the real one does."""

import base64
import hashlib
import hmac
import itertools
import json
import time
from dataclasses import dataclass
from urllib.parse import parse_qs, urlsplit

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from harness import sign
from stand_ins.base import Refusal, StandIn, route

REPLICATE_SECRET = b"replicate-secret-of-the-tests"
REPLICATE_SETTING = "whsec_" + base64.b64encode(REPLICATE_SECRET).decode()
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


class Provider(StandIn):
    """callback() gives the body and headers with which it reports a task."""

    key = "key:of-the-tests"

    def __init__(self):
        super().__init__()
        self.tasks = {}

    def add(self, job, callback):
        task = Task(f"{self.name}-{next(numbers)}", job, callback)
        self.tasks[task.id] = task
        return task

    def add_for(self, url):
        return self.add(parse_qs(urlsplit(url).query)["job"][0],
                        urlsplit(url)._replace(scheme="", netloc="").geturl())


class Kie(Provider):
    name = "kie"

    def refusal(self, status, words):
        return Refusal(200, {"code": status, "msg": words})

    def record(self, task):
        state = {"waiting": "waiting", "succeeded": "success", "failed": "fail"}[task.state]
        result = json.dumps({"resultUrls": [task.url]}) if state == "success" else ""
        return {"taskId": task.id, "model": "demo/video", "state": state, "resultJson": result,
                "failCode": None, "failMsg": "no output" if state == "fail" else None}

    @route("POST /api/v1/jobs/createTask")
    def submit(self, request):
        task = self.add_for(request.body["callBackUrl"])
        return {"code": 200, "msg": "success", "data": {"taskId": task.id}}

    @route("GET /api/v1/jobs/recordInfo")
    def get_task(self, request):
        task = self.find(self.tasks, request.query["taskId"][0])
        return {"code": 200, "msg": "success", "data": self.record(task)}

    @route("GET /api/v1/chat/credit")
    def get_credit(self, _):
        return {"code": 200, "msg": "success", "data": 12.5}

    def callback(self, task):
        return sign("kie", {"code": 200 if task.state == "succeeded" else 501, "data": self.record(task)})


class HeyGen(Provider):
    name = "heygen"

    def __init__(self):
        super().__init__()
        self.by_key = {}

    @route("POST /v3/videos")
    def submit(self, request):
        key = request.headers["Idempotency-Key"]
        if key not in self.by_key:
            self.by_key[key] = self.add(request.body["callback_id"], "/webhooks/heygen")
            self.by_key[key].input = request.body
        return {"data": {"video_id": self.by_key[key].id, "status": "waiting"}}

    @route("GET /v3/videos/{}")
    def get_task(self, _, name):
        task = self.find(self.tasks, name)
        status = {"waiting": "pending", "succeeded": "completed", "failed": "failed"}[task.state]
        made = {"video_url": task.url, "duration": 2.5} if status == "completed" else {}
        return {"data": {"id": task.id, "status": status, **made}}

    @route("GET /v3/webhooks/endpoints")
    def list_endpoints(self, _):
        return {"data": self.endpoints}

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

    def settings(self, url):
        return super().settings(url) | {"REPLICATE_WEBHOOK_SECRET": REPLICATE_SETTING}

    @route("POST /v1/predictions")
    def submit(self, request):
        return 201, self.prediction(self.add_for(request.body["webhook"]))

    @route("(?:GET|POST) /v1/predictions/{}(/cancel)?")
    def get_or_cancel(self, _, name, cancel):
        task = self.find(self.tasks, name)
        if cancel and task.state == "waiting":
            task.state = "canceled"
        return self.prediction(task)

    @route("GET /v1/account")
    def get_account(self, _):
        return {"type": "user", "username": "ann"}

    @route("GET /v1/webhooks/default/secret")
    def get_secret(self, _):
        return {"key": REPLICATE_SETTING}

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

    def settings(self, url):
        return super().settings(url) | {"FAL_JWKS_URL": f"{url}/jwks"}

    def admit(self, request):
        if request.path != "/jwks":
            super().admit(request)

    @route("GET /jwks")
    def list_keys(self, _):
        public = FAL_KEY.public_key().public_bytes(Encoding.Raw, PublicFormat.Raw)
        return {"keys": [{"kty": "OKP", "x": base64.urlsafe_b64encode(public).decode()}]}

    @route("POST /fal-ai/.*")
    def submit(self, request):
        return {"request_id": self.add_for(request.query["fal_webhook"][0]).id, "status": "IN_QUEUE"}

    @route("PUT /fal-ai/[^/]+/requests/{}/cancel")
    def cancel(self, _, name):
        if self.find(self.tasks, name).state != "waiting":
            return 400, {"status": "ALREADY_COMPLETED"}
        self.tasks[name].state = "canceled"
        return 202, {"status": "CANCELLATION_REQUESTED"}

    @route("GET /fal-ai/[^/]+/requests/{}(/status)?")
    def get_task(self, _, name, status):
        task = self.find(self.tasks, name)
        if not status:
            return self.result(task)
        return (202, {"status": "IN_QUEUE"}) if task.state == "waiting" else {"status": "COMPLETED"}

    def callback(self, task):
        status, payload = self.result(task)
        verdict = {"status": "OK"} if status == 200 else {
            "status": "ERROR", "error": f"Invalid status code: {status}"}
        body = json.dumps({"request_id": task.id, "payload": payload, **verdict}).encode()
        headers = {"X-Fal-Webhook-Request-Id": task.id, "X-Fal-Webhook-User-Id": FAL_USER,
                   "X-Fal-Webhook-Timestamp": str(int(time.time()))}
        message = "\n".join([*headers.values(), hashlib.sha256(body).hexdigest()])
        return body, headers | {"X-Fal-Webhook-Signature": FAL_KEY.sign(message.encode()).hex()}
