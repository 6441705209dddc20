"""Runs a desk on a TCP connection and the host's clock, from a thread of its own."""

import os
import select
import socket
import threading
import time
import weakref
from collections.abc import Callable
from contextlib import suppress

from books.units import SECOND
from feedhandler import _core
from feedhandler.config import Session
from feedhandler.trading.desk import Desk
from feedhandler.trading.errand import run_errand
from feedhandler.trading.errors import SessionError
from feedhandler.trading.journal import JournalFile
from feedhandler.trading.protocol import Close, Connect, Run

_READ_BYTES = 64 << 10
_CONNECT_SECONDS = 3
_LONGEST_WAIT = SECOND // 4
_MOST_UNSENT = 16 << 20

_links: weakref.WeakSet["Link"] = weakref.WeakSet()


class Clock:
    """The wall clock as it stood at the start, and never stepping."""

    def __init__(self) -> None:
        self._lead = time.time_ns() - time.monotonic_ns()

    def __call__(self) -> int:
        return time.monotonic_ns() + self._lead


class Link:
    """Whoever reads the desk holds ``lock``. Whoever may make it send uses ``with link``.

    ``look`` is called a few times a second, and ``changed`` whenever the desk may have news.
    """

    def __init__(
        self,
        desk: Desk,
        clock: Clock,
        session: Session,
        file: JournalFile,
        look: Callable[[], None],
        changed: Callable[[], None],
        release: Callable[[], None],
    ) -> None:
        self.lock = threading.Lock()
        self.forked = False
        self._desk = desk
        self._clock = clock
        self._file = file
        self._is_numbered = session.protocol != "binary"
        # A little later than Python's own keep-alive is due.
        self._idle = round((1.03 if self._is_numbered else 0.7) * session.keep_alive * SECOND)
        self._look, self._changed, self._release = look, changed, release
        self._socket: socket.socket | None = None
        self._sender: _core.Sender | None = None
        self._closed: list[socket.socket] = []  # left for the thread, which may be polling them
        self._wanted: Connect | None = None
        self._unsent = self._looked_at = 0
        self._woken, self._waker = socket.socketpair()
        self._waker.setblocking(False)
        self._thread = threading.Thread(target=self._run, name="feedhandler-orders", daemon=True)
        _links.add(self)

    def start(self) -> None:
        self._thread.start()

    def join(self) -> None:
        self._thread.join()

    def __enter__(self) -> None:
        self.lock.acquire()
        if self._is_numbered and self._sender is not None:
            numbers = self._desk.ledger.numbers
            numbers.next_out = max(numbers.next_out, self._sender.hold())

    def __exit__(self, *_: object) -> None:
        try:
            self._carry_out()
            self._changed()
        finally:
            self.lock.release()

    def _carry_out(self) -> None:
        conversation = self._desk.conversation
        pending, conversation.io = conversation.io, []
        if len(pending) == 1 and isinstance(pending[0], bytes):
            return self._write(pending[0], conversation.heartbeat)
        data = bytearray()
        for io in pending:
            if isinstance(io, bytes):
                data += io
                continue
            if isinstance(io, Run):
                run_errand(io.errand, self._clock, self.wake)
                continue
            self._write(bytes(data), b"")
            data.clear()
            self._hang_up()
            self._wanted = None if isinstance(io, Close) else io
            self.wake()
        return self._write(bytes(data), conversation.heartbeat)

    def wake(self) -> None:
        """The desk's deadline may have come nearer."""
        with suppress(OSError):
            self._waker.send(b"!")

    def _write(self, data: bytes, heartbeat: bytes) -> None:
        if self._sender is not None:
            self._unsent = self._sender.send(data, heartbeat, self._desk.ledger.numbers.next_out)
            if self._desk.throttle.unwritten:
                self._desk.throttle.written(self._clock())
            if self._unsent and data:
                self.wake()

    def _hang_up(self) -> None:
        if self._sender is not None and self._socket is not None:
            self._sender.stop()
            self._closed.append(self._socket)
        self._socket, self._sender, self._unsent = None, None, 0

    def _run(self) -> None:
        try:
            while not self._desk.conversation.ended:
                self._turn()
        except Exception as error:  # whoever waits must hear of it
            with self:
                self._desk.fail(SessionError(f"The session has failed: {error}"))
        finally:
            with self:
                self._carry_out()
                self._hang_up()
                for each in (*self._closed, self._woken, self._waker):
                    each.close()
                self._release()

    def _turn(self) -> None:
        desk = self._desk
        with self.lock:
            while self._closed:
                self._closed.pop().close()
            wanted, self._wanted = self._wanted, None
            deadline, connection, unsent = desk.deadline, self._socket, self._unsent
        if wanted is not None:
            return self._connect(wanted)
        wait = _LONGEST_WAIT if deadline is None else min(deadline - self._clock(), _LONGEST_WAIT)
        poll = select.poll()
        poll.register(self._woken, select.POLLIN)
        if connection is not None:
            poll.register(connection, select.POLLIN | (select.POLLOUT if unsent else 0))
        events = dict(poll.poll(max(wait, 0) / 1e6))
        if self._woken.fileno() in events:
            self._woken.recv(4096)
        with self:
            # What has come is read before any wait is found to be over.
            if connection is not None and connection is self._socket:
                self._read(connection)
            now = self._clock()
            if now - self._looked_at >= _LONGEST_WAIT:
                self._looked_at = now
                self._look()
            desk.tick(now)
            if self._unsent > _MOST_UNSENT:
                desk.conversation.disconnected(now, "the gateway takes nothing that we send")
        return None

    def _read(self, connection: socket.socket) -> None:
        try:
            data = connection.recv(_READ_BYTES)
            reason = "the gateway closed the connection"
        except BlockingIOError:
            return
        except OSError as error:
            data, reason = b"", error.strerror or str(error)
        if data:
            self._desk.received(self._clock(), data)
        else:
            self._desk.conversation.disconnected(self._clock(), reason)

    def _connect(self, wanted: Connect) -> None:
        try:
            connection = socket.create_connection((wanted.host, wanted.port), _CONNECT_SECONDS)
        except (OSError, ValueError) as error:
            with self:
                reason = getattr(error, "strerror", None) or str(error)
                self._desk.conversation.disconnected(self._clock(), reason)
            return
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with self:
            notes = self._file.lock if self._is_numbered else -1
            self._socket = connection
            self._sender = _core.Sender(connection.fileno(), self._idle, notes, self._file.stamp)
            if not self._desk.conversation.ended:
                self._desk.connected(self._clock())

    def _abandon(self) -> None:
        """A forked child must neither send, nor keep the connection or the journal's lock alive."""
        self.forked, self.lock = True, threading.Lock()
        self._desk.fail(SessionError("A session can be used only in the process that opened it."))
        self._desk.conversation.io.clear()
        if self._socket is not None:
            self._socket.close()
        self._sender = None
        self._release()


def _after_fork() -> None:
    for link in _links:
        link._abandon()


os.register_at_fork(after_in_child=_after_fork)
