"""Serves a simulator's replayers over TCP."""

import ipaddress
import os
import random
import selectors
import socket
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Self

from feedhandler.config.model import Replayer, ReplayerKind
from feedhandler.simulator.options import SECOND
from feedhandler.simulator.replayer.session import ReplayerFaults, ReplayerSession, Request
from feedhandler.simulator.simulator import Simulator
from feedhandler.support.errors import ConfigError
from recovery.replay_model import Endpoint

_IDLE_SECONDS = 0.02
_READ_SIZE = 1 << 16
_REQUESTS_KEPT = 10_000


@dataclass(frozen=True)
class LoggedRequest(Request):
    """A request, and which replayer got it."""

    kind: ReplayerKind
    feed: str


@dataclass(frozen=True)
class _Door:
    kind: ReplayerKind
    endpoint: Endpoint


@dataclass
class _Client:
    session: ReplayerSession
    unsent: bytearray = field(default_factory=bytearray)


class ReplayerServer:
    """Listens on every replayer of the simulator's configuration. Use it in a ``with`` block.

    It takes only loopback addresses, unless ``loopback_only`` is false. ``faults`` may be set
    while it runs. ``requests`` holds the latest 10,000 requests.
    """

    def __init__(
        self,
        simulator: Simulator,
        faults: ReplayerFaults | None = None,
        seed: int = 0,
        *,
        loopback_only: bool = True,
    ) -> None:
        self.faults = faults or ReplayerFaults()
        self.connections = 0
        """How many connections it has accepted."""
        self._simulator = simulator
        self._channels = {
            each.channel.appl_id or each.channel.id: each for each in simulator.channels.values()
        }
        self._random = random.Random(seed)
        self._log: deque[LoggedRequest] = deque(maxlen=_REQUESTS_KEPT)
        self._market_seen = (simulator.now, time.monotonic_ns())
        self._clients: dict[socket.socket, _Client] = {}
        self._doors: dict[socket.socket, _Door] = {}
        self._selector = selectors.DefaultSelector()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="replayers", daemon=True)
        try:
            for replayer in simulator.config.replayers:
                self._listen(replayer, loopback_only)
        except ConfigError:
            self._close_sockets()
            raise
        self._thread.start()

    @property
    def requests(self) -> list[LoggedRequest]:
        return list(self._log)

    def close(self) -> None:
        self._stop.set()
        self._thread.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _listen(self, replayer: Replayer, loopback_only: bool) -> None:
        config = self._simulator.config
        place = replayer.place or config.source
        if loopback_only and not _is_loopback(replayer.host):
            raise ConfigError(
                f"{place}: {replayer.host} is not a loopback address. "
                "Give the simulator's replayers the host 127.0.0.1."
            )
        endpoint = next(
            each
            for each in config.endpoints(replayer.kind)
            if (each.host, each.port) == (replayer.host, replayer.port)
        )
        family = socket.AF_INET6 if ":" in replayer.host else socket.AF_INET
        try:
            listener = socket.create_server((replayer.host, replayer.port), family=family)
        except OSError as error:
            why = os.strerror(error.errno) if error.errno and error.errno > 0 else error
            raise ConfigError(
                f"{place}: a replayer can't listen on {replayer.host}:{replayer.port}: {why}. "
                "Stop what uses that port, or choose another."
            ) from None
        listener.setblocking(False)
        self._doors[listener] = _Door(replayer.kind, endpoint)
        self._selector.register(listener, selectors.EVENT_READ)

    def _serve(self) -> None:
        try:
            while not self._stop.is_set():
                ready = {key.fileobj for key, _ in self._selector.select(self._wait())}
                self._market_time()
                for listener, door in self._doors.items():
                    if listener in ready:
                        self._accept(listener, door)
                for connection, client in list(self._clients.items()):
                    self._attend(connection, client, connection in ready)
        finally:
            self._close_sockets()

    def _wait(self) -> float:
        now = time.time_ns()
        dues = (client.session.answer_due for client in self._clients.values())
        return min([_IDLE_SECONDS, *((due - now) / SECOND for due in dues if due is not None)])

    def _market_time(self) -> int:
        """The simulator's time. While that stands still ours runs on, so that a lag ends."""
        market, real = self._simulator.now, time.monotonic_ns()
        if market != self._market_seen[0]:
            self._market_seen = (market, real)
        return market + real - self._market_seen[1]

    def _accept(self, listener: socket.socket, door: _Door) -> None:
        try:
            connection, _ = listener.accept()
        except OSError:
            return
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        endpoint = door.endpoint

        def log(request: Request) -> None:
            self._log.append(LoggedRequest(**vars(request), kind=door.kind, feed=endpoint.feed))

        session = ReplayerSession(
            self._channels,
            self.faults,
            self._random.getrandbits(64),
            comp_ids=(endpoint.target_comp_id, endpoint.sender_comp_id),
            username=endpoint.username,
            password=endpoint.password,
            market_time=self._market_time,
            on_request=log,
        )
        self.connections += 1
        self._clients[connection] = _Client(session)
        self._selector.register(connection, selectors.EVENT_READ)

    def _attend(self, connection: socket.socket, client: _Client, ready: bool) -> None:
        client.session.faults = self.faults
        try:
            with suppress(BlockingIOError):
                # A client that doesn't read isn't heard either, which bounds what we hold for it.
                if ready and not client.unsent:
                    data = connection.recv(_READ_SIZE)
                    if not data:
                        raise ConnectionResetError
                    client.unsent += client.session.received(time.time_ns(), data)
                client.unsent += client.session.tick(time.time_ns())
                if client.unsent:
                    del client.unsent[: connection.send(client.unsent)]
            over = client.session.closed and not client.unsent
        except OSError:
            over = True
        if over:
            self._selector.unregister(connection)
            del self._clients[connection]
            connection.close()
        else:
            wanted = selectors.EVENT_WRITE if client.unsent else selectors.EVENT_READ
            self._selector.modify(connection, wanted)

    def _close_sockets(self) -> None:
        for each in (*self._doors, *self._clients):
            each.close()
        self._selector.close()


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
