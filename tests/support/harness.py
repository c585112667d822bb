"""For the tests in Python: a throw-away Postgres, real daemons, and the providers' signatures."""

import atexit
import base64
import fcntl
import functools
import glob
import hashlib
import hmac
import http.client
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import tempfile
import time
import urllib.parse
import uuid
from decimal import Decimal
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SANITIZED, RELEASE = ROOT / "build/sanitized/creditd", ROOT / "build/creditd"
PG_PROGRAMS = Path(sorted(glob.glob("/usr/lib/postgresql/*/bin/initdb"))[-1]).parent
AS_POSTGRES = {"user": "postgres", "group": "postgres"} if os.geteuid() == 0 else {}

API_KEY = "api-key-of-the-tests"
SECRETS = {
    "API_KEY": API_KEY,
    "STRIPE_WEBHOOK_SECRET": "whsec_stripe-of-the-tests",
    "POLAR_WEBHOOK_SECRET": "whsec_polar-of-the-tests",
    "PADDLE_WEBHOOK_SECRET": "pdl_ntfset_of-the-tests",
    "KOFI_TOKEN": "kofi-token-of-the-tests",
    "KIE_WEBHOOK_SECRET": "kie-secret-of-the-tests",
    "HEYGEN_WEBHOOK_SECRET": "whsec_heygen-of-the-tests",
}
SECRET_SETTINGS = {"kofi": "KOFI_TOKEN", "fal": "FAL_TRIGGER_SECRET"} | {
    name: f"{name.upper()}_WEBHOOK_SECRET" for name in "stripe polar paddle kie heygen replicate".split()}
# Every result must be the same whatever this is, so a whole run can be made with another value.
VARIED = {name: os.environ[name] for name in ["CREDITD_ALLOWANCE_USES"] if name in os.environ}


def free_port():
    """It stays bound, so the system gives it to nobody else. A server with SO_REUSEADDR can listen on it."""
    holder = socket.socket()
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind(("127.0.0.1", 0))
    port = holder.getsockname()[1]
    holder.detach()
    return port


def wait_for(condition, what, seconds=60):
    """Returns the first true value of condition(). A connection that fails counts as not yet."""
    began = time.monotonic()
    while (waited := time.monotonic() - began) < seconds:
        try:
            if value := condition():
                return value
        except (OSError, http.client.HTTPException):
            pass
        # Ever less often, as looking takes time from the work that is waited for.
        time.sleep(min(0.003 + waited / 6, 0.05))
    raise AssertionError(f"waited {seconds} s for {what}")


def scratch():
    """A new folder, which lasts until the tests end."""
    folder = tempfile.mkdtemp(prefix="creditd-scratch-")
    atexit.register(shutil.rmtree, folder)
    return Path(folder)


def scratch_file(name, text):
    """In a new folder of its own."""
    file = scratch() / name
    file.write_text(text, encoding="utf-8")
    return file


def new_cluster_files():
    """Copying what initdb made is many times faster than running it again."""
    kept = ROOT / "build" / f"initdb-{PG_PROGRAMS.parent.name}"
    kept.parent.mkdir(exist_ok=True)
    with open(f"{kept}.lock", "w") as lock, tempfile.TemporaryDirectory() as folder:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not kept.exists():
            os.chmod(folder, 0o777)
            subprocess.run([PG_PROGRAMS / "initdb", "-Ddata", "-Upostgres", "-Atrust", "-EUTF8",
                            "--no-locale", "-N"], cwd=folder, check=True, capture_output=True, **AS_POSTGRES)
            os.rename(shutil.move(f"{folder}/data", f"{kept}.part"), kept)
    return kept


class Postgres:
    """A cluster on loopback, as a context manager. Its superuser is postgres, with no password."""

    def __init__(self, options="-c fsync=off"):
        self.options, self.port = options, free_port()
        # In memory, if there is room and nothing has to reach the disk.
        is_in_memory = "fsync=off" in options and shutil.disk_usage("/dev/shm").free > 4 << 30
        self.folder = Path(tempfile.mkdtemp(prefix="creditd-test-", dir="/dev/shm" if is_in_memory else None))
        if AS_POSTGRES:
            shutil.chown(self.folder, "postgres")

    def __enter__(self):
        subprocess.run(["cp", "-a", new_cluster_files(), self.folder / "data"], check=True)
        if AS_POSTGRES:
            subprocess.run(["chown", "-R", "postgres:", self.folder], check=True)
        self.start()
        return self

    def __exit__(self, *_):
        self.stop(check=False)
        shutil.rmtree(self.folder)

    def run(self, program, *arguments, check=True):
        return subprocess.run([PG_PROGRAMS / program, *arguments], cwd=self.folder, check=check,
                              capture_output=True, **AS_POSTGRES)

    def start(self):
        options = f"-h 127.0.0.1 -p {self.port} -k '' {self.options}"
        self.run("pg_ctl", "-D", "data", "-l", "log", "-o", options, "-w", "start")

    def stop(self, mode="immediate", check=True):
        self.run("pg_ctl", "-D", "data", "-m", mode, "-w", "stop", check=check)

    def url(self, database="postgres"):
        return f"postgresql://postgres@127.0.0.1:{self.port}/{database}"

    def sql(self, text, database="postgres"):
        command = [PG_PROGRAMS / "psql", self.url(database), "-XAtq", "-vON_ERROR_STOP=1"]
        return subprocess.run(command, input=text, text=True, check=True,
                              stdout=subprocess.PIPE).stdout.strip()

    def create_database(self):
        """Returns its name."""
        name = f"d{uuid.uuid4().hex}"
        self.sql(f"CREATE DATABASE {name}")
        return name


class Standby(Postgres):
    """A synchronous copy of a primary."""

    def __init__(self, primary):
        super().__init__(primary.options)
        self.primary = primary

    def __enter__(self):
        self.run("pg_basebackup", "-d", self.primary.url(), "-D", "data", "-R", "-N", "-cfast")
        self.start()
        self.primary.sql("ALTER SYSTEM SET synchronous_standby_names = '*'; SELECT pg_reload_conf()")
        wait_for(lambda: self.primary.sql("SELECT sync_state FROM pg_stat_replication") == "sync",
                 "the standby to catch up", seconds=90)
        return self


@functools.cache
def postgres():
    """The cluster that the tests of one process share."""
    cluster = Postgres().__enter__()
    atexit.register(cluster.__exit__)
    return cluster


class Daemon:
    """`creditd serve`, as a context manager. Settings are named without CREDITD_."""

    def __init__(self, binary, database_url, arguments=(), log=None, **settings):
        self.binary, self.port = str(binary), free_port()
        self.command_line = [self.binary, "serve", *arguments]
        self.log_file = open(log, "a") if log else tempfile.NamedTemporaryFile("a", prefix="creditd-log-")
        self.process = None
        settings = {"DATABASE_URL": database_url, "CATALOG": ROOT / "examples/starter.yaml",
                    "LISTEN": f"127.0.0.1:{self.port}", **SECRETS, **settings}
        self.environment = {"PATH": os.environ["PATH"]}
        self.environment |= {f"CREDITD_{name}": str(value) for name, value in settings.items()}

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop(signal.SIGKILL)
        self.log_file.close()

    def start(self, wrapper=(), wait=True, **popen):
        self.process = subprocess.Popen([*wrapper, *self.command_line], env=VARIED | self.environment,
                                        stderr=self.log_file, **popen)
        if wait:
            wait_for(lambda: self.process.poll() is not None or self.call("GET", "/readyz")[0] == 200,
                     "the daemon to be ready")
            assert self.process.poll() is None, self.log()

    def stop(self, how=signal.SIGTERM):
        """Returns the exit status."""
        self.process.send_signal(how)
        try:
            return self.process.wait(60)
        finally:
            self.process.kill()

    def restart(self, *more_arguments):
        self.stop()
        self.command_line += more_arguments
        self.start()

    def log(self):
        return Path(self.log_file.name).read_text(errors="replace")

    def command(self, *arguments):
        return subprocess.run([self.binary, *arguments], env=self.environment, text=True,
                              capture_output=True, check=False)

    def audit(self):
        """Fails unless the books balance."""
        done = self.command("audit")
        assert done.returncode == 0, done.stdout + done.stderr

    def call(self, method, path, body=None, headers=None):
        """Returns the status, and the reply as JSON with exact decimals, or else as text."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=30)
        try:
            connection.request(method, path, json.dumps(body) if isinstance(body, dict) else body,
                               {"Authorization": f"Bearer {API_KEY}", **(headers or {})})
            reply = connection.getresponse()
            text = reply.read().decode()
            is_json = "json" in reply.getheader("Content-Type", "")
            return reply.status, json.loads(text, parse_float=Decimal) if is_json else text
        finally:
            connection.close()

    def api(self, method, path, body=None, headers=None):
        """The reply of a route under /v1, which must be a 200."""
        status, reply = self.call(method, f"/v1/{path}", body, headers)
        assert status == 200, f"{method} {path}: {status} {reply}"
        return reply

    def deliver(self, provider, event):
        body, headers = sign(provider, event)
        return self.call("POST", f"/webhooks/{provider}", body, headers)[0]

    def settle(self, seconds=60):
        wait_for(lambda: self.call("GET", "/v1/queue")[1].get("due") == 0, "the queue", seconds)


def sign(provider, event, secret=None, at=None, delivery=None):
    """The body and headers with which the provider would send this event: a dict, or bytes."""
    def mac(message):
        return hmac.digest(key, message, "sha256")

    key = (secret or SECRETS[SECRET_SETTINGS[provider]]).encode()
    body = event if isinstance(event, bytes) else json.dumps(event).encode()
    now, digest = str(int(at or time.time())), hashlib.sha256(body).hexdigest()
    if provider == "stripe":
        return body, {"Stripe-Signature": f"t={now},v1={mac(f'{now}.'.encode() + body).hex()}"}
    if provider == "paddle":
        return body, {"Paddle-Signature": f"ts={now};h1={mac(f'{now}:'.encode() + body).hex()}"}
    if provider in ("polar", "replicate"):
        key = key if provider == "polar" else base64.b64decode(key.removeprefix(b"whsec_") + b"==")
        signature = base64.b64encode(mac(f"{delivery or digest}.{now}.".encode() + body)).decode()
        return body, {"webhook-id": delivery or digest, "webhook-timestamp": now,
                      "webhook-signature": f"v1,{signature}"}
    if provider == "heygen":
        return body, {"Signature": mac(body).hex()}
    if provider == "kie":
        task = re.search(rb'"task_?[iI]d": *"([^"]*)"|$', body)[1] or b""
        return body, {"X-Webhook-Timestamp": now,
                      "X-Webhook-Signature": base64.b64encode(mac(task + f".{now}".encode())).decode()}
    if provider == "fal":
        from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
        fields = {"Request-Id": "creditd-trigger", "User-Id": "creditd-trigger", "Timestamp": now}
        signer = Ed25519PrivateKey.from_private_bytes(hashlib.sha256(key).digest())
        fields["Signature"] = signer.sign("\n".join([*fields.values(), digest]).encode()).hex()
        return body, {f"X-Fal-Webhook-{name}": value for name, value in fields.items()}
    data = b'{"verification_token":"' + key + b'",' + body.split(b"{", 1)[-1]
    return urllib.parse.urlencode({"data": data}).encode(), {}


def user_token(secret, user, /, **claims):
    """As a login service would sign it."""
    def encoded(data):
        return base64.urlsafe_b64encode(data).decode().rstrip("=")

    claims = {"sub": user, "exp": int(time.time()) + 3600} | claims
    signed = ".".join(encoded(json.dumps(part).encode()) for part in ({"alg": "HS256", "typ": "JWT"}, claims))
    return f"{signed}.{encoded(hmac.digest(secret.encode(), signed.encode(), 'sha256'))}"


def stripe_purchase(payment, account, pack="starter"):
    return {"id": f"evt_{payment}", "type": "checkout.session.completed", "created": int(time.time()),
            "data": {"object": {"id": f"cs_{payment}", "mode": "payment", "payment_status": "paid",
                                "payment_intent": f"pi_{payment}", "client_reference_id": account,
                                "metadata": {"creditd_pack": pack}, "currency": "usd",
                                "amount_total": 1000}}}
