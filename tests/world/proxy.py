"""A TCP proxy between the daemons and Postgres, which can hang, or cut a connection around a commit."""

import asyncio
import threading

from harness import free_port

# Each query ends with Sync, on which the server commits, and then says that it is ready.
SYNC, READY = b"S\0\0\0\4", b"Z\0\0\0\5I"


class End(asyncio.Protocol):
    """One of the two sockets of a proxied connection."""

    def __init__(self, network, other=None):
        self.network, self.other, self.transport = network, other, None
        self.cut = None

    def connection_made(self, transport):
        self.transport = transport
        self.network.ends.add(self)
        asyncio.get_running_loop().call_soon(self.flow)  # asyncio starts reading only after this returns

    def flow(self):
        if self.network.is_hung or not self.other:
            self.transport.pause_reading()
        else:
            self.transport.resume_reading()

    def connection_lost(self, _):
        self.network.ends.discard(self)
        if self.other:
            self.other.transport.close()

    def forward(self, data):
        if not self.other.transport.is_closing():
            self.other.transport.write(data)

    def sever(self):
        self.network.cuts_made += 1
        self.transport.close()


class ServerEnd(End):
    def data_received(self, data):
        if not self.cut:
            self.forward(data)
        elif data.endswith(READY):
            self.sever()


class DaemonEnd(End):
    def __init__(self, network, port):
        super().__init__(network)
        self.port, self.connecting = port, None

    def connection_made(self, transport):
        super().connection_made(transport)
        self.connecting = asyncio.create_task(self.connect())

    async def connect(self):
        try:
            _, self.other = await asyncio.get_running_loop().create_connection(
                lambda: ServerEnd(self.network, self), "127.0.0.1", self.port)
        except OSError:
            self.transport.close()
        self.flow()

    def data_received(self, data):
        self.cut = self.cut or self.network.take_cut(data)
        if self.cut == "before" and data.endswith(SYNC):
            self.forward(data.removesuffix(SYNC))
            self.sever()
            return
        if self.cut == "after" and data.endswith(SYNC):
            self.other.cut = self.cut
        self.forward(data)


class Network:
    """It runs on a thread of its own. Its two ports are the two hosts of the connection string."""

    def __init__(self):
        self.ports, self.listeners = [free_port(), free_port()], {}
        self.ends, self.is_hung = set(), False
        self.cuts_wanted, self.cuts_made = {}, 0  # a query's text -> "before" or "after" its commit
        self.loop = asyncio.new_event_loop()
        threading.Thread(target=self.loop.run_forever, daemon=True).start()

    def listen(self, host, postgres):
        opening = self.loop.create_server(lambda: DaemonEnd(self, postgres.port), "127.0.0.1",
                                          self.ports[host])
        self.listeners[host] = asyncio.run_coroutine_threadsafe(opening, self.loop).result()

    def refuse(self, host):
        self.loop.call_soon_threadsafe(self.listeners.pop(host).close)

    def take_cut(self, data):
        wanted = self.cuts_wanted
        return next((wanted.pop(query) for query in wanted if query in data), None)

    def hang(self, is_hung):
        self.is_hung = is_hung
        self.loop.call_soon_threadsafe(lambda: [end.flow() for end in self.ends])
