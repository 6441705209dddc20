"""Carries a replayer client's bytes over TCP, without ever blocking on the network."""

import contextlib
import errno
import os
import select
import socket
import threading
import time
from collections.abc import Callable
from typing import Any, TypeAlias

from recovery.replay_model import Close, Connect, Endpoint, Send
from recovery.replayer import ReplayerClient

_Address: TypeAlias = tuple[socket.AddressFamily, Any]

_READ_BYTES = 64 << 10  # for each poll, so that a long answer can't hold up the feed
_MOST_UNSENT = 1 << 20
_LOGOUT_SECONDS = 0.5


class _Lookup:
    """A host's addresses. A name is resolved on a thread, since the resolver has no time-out."""

    def __init__(self, endpoint: Endpoint) -> None:
        self.done = threading.Event()
        self.addresses: list[_Address] = []
        self.error = ""
        self._endpoint = endpoint
        self._resolve(socket.AI_NUMERICHOST)
        if self.addresses:
            self.done.set()
        else:
            threading.Thread(target=self._run, name="replayer lookup", daemon=True).start()

    def _run(self) -> None:
        self._resolve(0)
        self.done.set()

    def _resolve(self, flags: int) -> None:
        host, port = self._endpoint.host, self._endpoint.port
        try:
            found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM, flags=flags)
        except (OSError, ValueError) as error:
            self.error = f"can't resolve the host: {_describe(error)}"
        else:
            self.addresses = [(family, address) for family, _, _, _, address in found]


def _describe(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)


class TcpLink:
    """One client's connection. A network fault goes to the client, and is never raised."""

    def __init__(self, client: ReplayerClient) -> None:
        self.clock: Callable[[], int] | None = None  # the engine's, if it drives the client too
        self._client = client
        self._lookups: dict[Endpoint, _Lookup] = {}
        self._lookup: _Lookup | None = None
        self._untried: list[_Address] = []
        self._socket: socket.socket | None = None
        self._connecting = False
        self._unsent = bytearray()

    def abandon(self) -> None:
        """Close a forked child's copy of the socket, with no word to the replayer."""
        self._hang_up()

    def poll(self, timeout_seconds: float) -> None:
        """Do what is due, and wait up to the timeout for input or for the client's deadline."""
        # Input is read before the tick, or an answer that is waiting might be timed out.
        self._carry_out()
        heard = self._wait(0)
        self._tick()
        if not heard and timeout_seconds > 0:
            if (deadline := self._client.deadline) is not None:
                timeout_seconds = min(timeout_seconds, max(0, deadline - self._now()) / 1e9)
            self._wait(timeout_seconds)
            self._tick()

    def close(self) -> None:
        """Log out, waiting half a second at most for the answer."""
        self._client.logout(self._now())
        end = time.monotonic() + _LOGOUT_SECONDS
        while not self._client.closed and (left := end - time.monotonic()) > 0:
            self.poll(left)
        self._carry_out()
        self._fail("no answer to our logout")

    def _now(self) -> int:
        if self.clock is None:
            return time.time_ns()
        now = self.clock()
        self._client.set_wall_lead(time.time_ns() - now)
        return now

    def _tick(self) -> None:
        self._client.tick(self._now())
        self._carry_out()

    def _carry_out(self) -> None:
        for io in self._client.take_io():
            match io:
                case Connect(endpoint):
                    self._hang_up()
                    # A resolver that hangs gets one thread, not one for every try.
                    if endpoint not in self._lookups or self._lookups[endpoint].done.is_set():
                        self._lookups[endpoint] = _Lookup(endpoint)
                    self._lookup = self._lookups[endpoint]
                case Send(data):
                    self._unsent += data
                case Close():
                    if self._socket and self._unsent:
                        with contextlib.suppress(OSError):
                            self._socket.send(self._unsent)
                    self._hang_up()
        self._write()

    def _wait(self, seconds: float) -> bool:
        """Whether anything happened."""
        if lookup := self._lookup:
            if not lookup.done.wait(seconds):
                return False
            self._lookup = None
            self._untried = list(lookup.addresses)
            self._connect(lookup.error)
            return True
        if self._socket is None:
            if seconds:
                time.sleep(seconds)
            return False
        poller = select.poll()
        writing = self._connecting or self._unsent
        poller.register(self._socket, select.POLLIN | (select.POLLOUT if writing else 0))
        # poll counts in whole milliseconds and rounds up, which would overstay the timeout.
        if not poller.poll(int(seconds * 1000)):
            if 0 < seconds < 0.001:
                time.sleep(seconds)
            return False
        if self._connecting:
            self._finish_connecting(self._socket)
        else:
            self._read(self._socket)
        return True

    def _connect(self, why_not: str) -> None:
        """Start on the host's next address, or tell the client why the last one failed."""
        while self._untried:
            self._close_socket()
            family, address = self._untried.pop(0)
            try:
                self._socket = socket.socket(family, socket.SOCK_STREAM)
                self._socket.setblocking(False)
                self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                code = self._socket.connect_ex(address)
            except OSError as error:
                code = error.errno or errno.EIO
            if code in (0, errno.EINPROGRESS):
                self._connecting = True
                return
            why_not = f"can't connect: {os.strerror(code)}"
        self._fail(why_not)

    def _finish_connecting(self, connection: socket.socket) -> None:
        if code := connection.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            self._connect(f"can't connect: {os.strerror(code)}")
        else:
            self._connecting = False
            self._client.connected(self._now())

    def _read(self, connection: socket.socket) -> None:
        try:
            data = connection.recv(_READ_BYTES)
        except BlockingIOError:
            return
        except OSError as error:
            self._fail(_describe(error))
            return
        if data:
            self._client.received(self._now(), data)
        else:
            self._fail("the replayer hung up")

    def _write(self) -> None:
        if self._socket is None or self._connecting or not self._unsent:
            return
        try:
            del self._unsent[: self._socket.send(self._unsent)]
        except BlockingIOError:
            pass
        except OSError as error:
            self._fail(_describe(error))
        if len(self._unsent) > _MOST_UNSENT:
            self._fail("the replayer has stopped reading")

    def _fail(self, why: str) -> None:
        self._hang_up()
        self._client.disconnected(self._now(), why)

    def _hang_up(self) -> None:
        self._close_socket()
        self._lookup = None
        self._untried = []
        self._unsent.clear()

    def _close_socket(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None
        self._connecting = False
