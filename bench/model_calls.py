"""Calls through the gateway, beside Portkey's, which keeps no ledger."""

import contextlib
import json
import random
import resource
import selectors
import shutil
import socket
import subprocess
from collections.abc import Iterator

import rig
from against_peers import compare
from spending import open_accounts

COST = 2.25
CALLERS = 32
PROMPT = "Tell me about kites, and the wind that they need. " * 20
PEER = rig.WORK / "portkey"


def install_peer() -> None:
    if not PEER.exists():
        subprocess.run(["npm", "install", "--silent", "--ignore-scripts", "--prefix", PEER,
                        "@portkey-ai/gateway@1.15.2", "@hono/node-server@1.13.7"], check=True)


@contextlib.contextmanager
def model() -> Iterator[int]:
    """Gives its port."""
    port = rig.harness.free_port()
    subprocess.run(["cc", "-O2", "-o", rig.WORK / "model", rig.HERE / "model.c"], check=True)
    with subprocess.Popen([rig.WORK / "model", str(port)]) as process:
        try:
            await_port(port)
            yield port
        finally:
            process.kill()


def await_port(port: int) -> None:
    rig.harness.wait_for(lambda: socket.create_connection(("127.0.0.1", port)).close() is None, "a server")


@contextlib.contextmanager
def gateway(name: str, postgres: rig.harness.Postgres, model_port: int,
            accounts: int) -> Iterator[rig.Contender]:
    rig.fresh_database(postgres)
    contender = rig.Contender("creditd", postgres, catalog="model-catalog.yaml")
    daemon = contender.daemon
    if name == "creditd":
        daemon.environment |= {"CREDITD_OPENAI_API_KEY": "key",
                               "CREDITD_OPENAI_API_URL": f"http://127.0.0.1:{model_port}"}
    else:
        daemon.environment = {"NODE_ENV": "production"}
        daemon.command_line = [shutil.which("node"), "-r", rig.HERE / "loopback.cjs",
                               PEER / "node_modules/@portkey-ai/gateway/build/start-server.js",
                               f"--port={daemon.port}", "--headless"]
    daemon.start(wait=name == "creditd", stdout=subprocess.DEVNULL)
    try:
        await_port(daemon.port)
        if name == "creditd":
            open_accounts(contender, accounts)
        yield contender
    finally:
        daemon.__exit__()


def call(name: str, model_port: int, account: int, streams: bool, prompt: str = PROMPT) -> bytes:
    body = {"model": "large", "messages": [{"role": "user", "content": prompt}], "stream": streams}
    path, headers = "/v1/chat/completions", {
        "Authorization": "Bearer key", "x-portkey-provider": "openai",
        "x-portkey-custom-host": f"http://127.0.0.1:{model_port}/v1"}
    if name == "creditd":
        path = f"/gateway/chat/openai{path}"
        headers = {**rig.AUTHORIZATION, "Creditd-Account": f"user{account}"}
    return rig.request("POST", path, json.dumps(body, separators=(",", ":")).encode(), headers)


def measure(name: str, postgres: rig.harness.Postgres, args) -> dict[str, float]:
    def send(count: int, streams: bool, callers: int) -> dict:
        calls = (call(name, port, random.randrange(args.accounts), streams) for _ in range(count))
        if name == "creditd":
            return contender.settle(calls, -count * COST, callers)
        return contender.send(calls, callers)

    count = args.requests // 3
    with model() as port, gateway(name, postgres, port, args.accounts) as contender:
        send(max(count, 5 * args.accounts), False, CALLERS)
        return {"calls/s": count / send(count, False, CALLERS)["seconds"],
                "streams/s": count // 2 / send(count // 2, True, CALLERS)["seconds"],
                "first ms": send(count // 10, False, 1)["first_byte_ms"],
                "stream ms": send(count // 40, True, 1)["first_byte_ms"],
                "RSS MB": contender.peak_mb()}


def model_calls(postgres: rig.harness.Postgres, args) -> None:
    """Model calls and streams a second, and a lone call's time to the first byte of its body."""
    install_peer()
    compare(measure, ["portkey"], postgres, args)


def open_streams(postgres: rig.harness.Postgres, args) -> None:
    """The memory and the database connections that 1,000 open streams take, of which 200 are not read."""
    count, stalled, bytes_each = 1000, 200, 20_000
    resource.setrlimit(resource.RLIMIT_NOFILE, (4096, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))
    with model() as port, gateway("creditd", postgres, port, count) as contender, \
            contextlib.ExitStack() as connections, selectors.DefaultSelector() as selector:
        received = {}
        for account in range(count):
            caller = connections.enter_context(socket.create_connection(("127.0.0.1", contender.daemon.port)))
            caller.sendall(call("creditd", port, account, True,
                                PROMPT + "Go on for ever." + " A flood." * (account < stalled)))
            if account >= stalled:
                received[caller] = 0
                selector.register(caller, selectors.EVENT_READ)
        while min(received.values()) < bytes_each:
            for ready, _ in selector.select():
                piece = ready.fileobj.recv(65536)
                assert piece, "a stream has ended"
                received[ready.fileobj] += len(piece)
        states = "select state, count(*) from creditd.job group by 1"
        print(f"jobs {postgres.sql(states, 'bench')}, peak memory {contender.peak_mb():.0f} MB, "
              f"database connections {len(contender.backends())}")
        connections.close()
        rig.harness.wait_for(lambda: postgres.sql(states, "bench") == f"succeeded|{count}", "the charges")
        contender.daemon.audit()
