"""Serves a gateway over TCP, on loopback only."""

import ipaddress
import os
import selectors
import socket
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Self

from feedhandler.config.model import Session
from feedhandler.simulator.gateway.faults import GatewayFaults
from feedhandler.simulator.gateway.gateway import Gateway
from feedhandler.simulator.gateway.link import Link
from feedhandler.simulator.options import SECOND, Options
from feedhandler.simulator.simulator import Simulator
from feedhandler.support.errors import ConfigError

_IDLE_SECONDS = 0.5
_READ_SIZE = 1 << 16


class GatewayServer:
    """Listens for each session that it can. Use it in a ``with`` block.

    ``served`` gives the addresses by session name, a port of 0 as the one that it became.
    ``problems`` says why any other session is not served. With a ``simulator``, orders for what it
    lists go into its market, and ``control`` holds that still too.
    """

    def __init__(
        self,
        sessions: Iterable[Session],
        faults: GatewayFaults | None = None,
        seed: int = 0,
        *,
        instruments: int = Options.instruments,
        house: bool = True,
        simulator: Simulator | None = None,
    ) -> None:
        self.served: dict[str, list[tuple[str, int]]] = {}
        self.problems: list[str] = []
        self._doors: dict[socket.socket, bool | None] = {}
        self._owners: dict[socket.socket, list[Session]] = {}
        self._bound: dict[tuple[str, int], socket.socket] = {}
        self._clients: dict[socket.socket, tuple[Link, deque[bytes]]] = {}
        self._closing: set[socket.socket] = set()
        accepted: dict[int | str, Session] = {}
        for session in sessions:
            key = session.session_id if session.protocol == "binary" else session.name
            if self._serves(session, accepted.get(key)):
                has_replay = session.replay and self._serves(session.replay, None)
                accepted.setdefault(key, session if has_replay else replace(session, replay=None))
        self._stopped = False
        self._bell, self._ear = socket.socketpair()
        self._bell.setblocking(False)
        self._lock = simulator.lock if simulator else threading.RLock()
        with self._lock:
            self._gateway = Gateway(
                accepted.values(),
                faults,
                seed,
                instruments=instruments,
                house=house,
                simulator=simulator,
            )
            if simulator:
                simulator.on_outcomes = self._report_outcomes
        self._selector = selectors.DefaultSelector()
        for each in (self._ear, *self._doors):
            self._selector.register(each, selectors.EVENT_READ)
        self._thread = threading.Thread(target=self._serve, name="gateway", daemon=True)
        self._thread.start()

    @contextmanager
    def control(self) -> Iterator[Gateway]:
        """The gateway, held still. What is done to it reaches the clients when the block ends."""
        with self._lock:
            self._gateway.advance(time.time_ns())
            try:
                yield self._gateway
            finally:
                self._ring()

    def close(self) -> None:
        self._stopped = True
        self._ring()
        self._thread.join()
        self._bell.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _report_outcomes(self) -> None:
        if self._stopped:
            self._gateway.exchange.catch_up()
        else:
            self._gateway.advance(time.time_ns())
            self._ring()

    def _ring(self) -> None:
        with suppress(OSError):
            self._bell.send(b"!")

    def _serves(self, session: Session, twin: Session | None) -> bool:
        try:
            self._listen(session, twin)
        except ConfigError as error:
            self.problems.append(f"Session {session.name} is not served: {error}")
            return False
        return True

    def _listen(self, session: Session, twin: Session | None) -> None:
        addresses = [(_loopback(host), port) for host, port in session.addresses]
        password = session.password()
        session.trader_password()  # which fails if its variable is not set
        if twin and (twin.firm, twin.password()) != (session.firm, password):
            raise ConfigError(f"{twin.name} has its session-id, with another firm or password.")
        opened: dict[tuple[str, int], socket.socket] = {}
        places = []
        try:
            for address in addresses:
                door = self._bound.get(address) or opened.get(address) or _bind(address)
                _check_sharing(session, self._owners.get(door, ()))
                places.append(door.getsockname()[:2])
                opened[places[-1]] = door
        except ConfigError:
            for door in set(opened.values()) - set(self._doors):
                door.close()
            raise
        self._bound |= opened
        for index, door in enumerate(opened.values()):
            # An address with no backup, or one that is both, reaches whichever node is active.
            role = bool(index) if len(opened) > 1 else None
            self._doors[door] = role if self._doors.get(door, role) == role else None
            self._owners.setdefault(door, []).append(session)
        self.served[session.name] = places

    def _serve(self) -> None:
        try:
            wait = 0.0
            while not self._stopped:
                ready = self._selector.select(wait)
                with self._lock:
                    wait = self._turn({key.fileobj for key, _ in ready})
        finally:
            for each in (self._ear, *self._doors, *self._clients, *self._closing):
                each.close()
            self._selector.close()

    def _turn(self, ready: set[object]) -> float:
        if self._ear in ready:
            self._ear.recv(_READ_SIZE)
        for connection in [each for each in self._closing if each in ready]:
            self._drain(connection)
        for connection, (link, _) in self._clients.items():
            if connection in ready and (data := _receive(connection)) is not None:
                if data:
                    self._gateway.receive(link, data, time.time_ns())
                else:
                    self._gateway.disconnect(link, time.time_ns())
        for door, backup in self._doors.items():
            if door in ready:
                self._accept(door, backup)
        self._gateway.advance(time.time_ns())
        for connection, (link, unsent) in list(self._clients.items()):
            self._flush(connection, link, unsent)
        due = self._gateway.deadline
        return _IDLE_SECONDS if due is None else min(_IDLE_SECONDS, (due - time.time_ns()) / SECOND)

    def _accept(self, door: socket.socket, backup: bool | None) -> None:
        with suppress(OSError):
            connection, _ = door.accept()
            connection.setblocking(False)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._selector.register(connection, selectors.EVENT_READ)
            owner = self._owners[door][0]
            name = None if owner.protocol == "binary" else owner.name
            self._clients[connection] = self._gateway.connect(time.time_ns(), backup, name), deque()

    def _flush(self, connection: socket.socket, link: Link, unsent: deque[bytes]) -> None:
        pieces = link.take()
        unsent += pieces if self._gateway.struck["splits"] or not pieces else [b"".join(pieces)]
        try:
            while unsent:
                unsent[0] = unsent[0][connection.send(unsent[0]) :]
                if not unsent[0]:
                    unsent.popleft()
        except BlockingIOError:
            pass
        except OSError:
            unsent.clear()
            self._gateway.disconnect(link, time.time_ns())
        writing = selectors.EVENT_WRITE if unsent else 0
        self._selector.modify(connection, selectors.EVENT_READ | writing)
        if link.closed and not unsent:
            # Closing with bytes unread would reset the connection, and could lose the Terminate.
            with suppress(OSError):
                connection.shutdown(socket.SHUT_WR)
            del self._clients[connection]
            self._closing.add(connection)

    def _drain(self, connection: socket.socket) -> None:
        if _receive(connection) == b"":
            self._closing.remove(connection)
            self._selector.unregister(connection)
            connection.close()


def _check_sharing(session: Session, others: Iterable[Session]) -> None:
    """Sessions at one address are told apart by their ids, or on FIX by their CompIDs."""
    is_binary = session.protocol == "binary"
    for other in others:
        if (other.protocol == "binary") != is_binary:
            raise ConfigError(f"{other.name} has its address, with another protocol.")
        comp_ids = {(each.sender_comp_id, each.target_comp_id) for each in (session, other)}
        if not is_binary and len(comp_ids) == 1:
            raise ConfigError(f"{other.name} has its address and its CompIDs.")


def _receive(connection: socket.socket) -> bytes | None:
    """Empty at the end of the connection, and None if there is nothing yet."""
    try:
        return connection.recv(_READ_SIZE)
    except BlockingIOError:
        return None
    except OSError:
        return b""


def _loopback(host: str) -> str:
    """No name is looked up, so that nothing can lead away from this host."""
    if host.lower() == "localhost":
        return "127.0.0.1"
    with suppress(ValueError):
        if ipaddress.ip_address(host).is_loopback:
            return host
    raise ConfigError(f"{host} is not a loopback address. Give it the host 127.0.0.1.")


def _bind(address: tuple[str, int]) -> socket.socket:
    host, port = address
    try:
        door = socket.create_server(
            address, family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        why = os.strerror(error.errno) if error.errno and error.errno > 0 else error
        raise ConfigError(
            f"the gateway can't listen on {host}:{port}: {why}. "
            "Stop what uses that port, or choose another."
        ) from None
    door.setblocking(False)
    return door
