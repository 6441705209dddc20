"""The gateway that the order benchmarks talk to, in a process of its own.

The simulator's gateway answers the logon and the very first order. Every later order gets a copy
of that answer with its own ids, since the simulator takes longer over an order than the client.
"""

import socket
import struct
import time
from contextlib import suppress
from dataclasses import dataclass, field
from multiprocessing.connection import Connection

from feedhandler.config import Session
from feedhandler.sbe.entrypoint import ENTRYPOINT
from feedhandler.sbe.layout import HEADER
from feedhandler.simulator.gateway import Gateway

_PAUSE = 200_000  # nanoseconds, in which the caller comes to wait for its report
_U32, _U64 = struct.Struct("<I"), struct.Struct("<Q")


@dataclass
class Stamps:
    """When each order came and its report left, by the host's monotonic clock, and their bytes."""

    arrived: list[int] = field(default_factory=list)
    answered: list[int] = field(default_factory=list)
    order: bytes = b""
    report: bytes = b""


class _Peer:
    def __init__(self, session: Session) -> None:
        def offset(message: str, name: str) -> int:
            block = ENTRYPOINT.layout(message, session.version).block
            return HEADER.size + block.by_name[name].offset

        self._session = session
        self._order, self._report = b"", bytearray()
        self._asked_id = offset("SimpleNewOrder", "clOrdID")
        names = "businessHeader.msgSeqNum", "clOrdID", "orderID", "secondaryOrderID"
        self._number, *self._ids = (offset("ExecutionReport_New", name) for name in names)

    def serve(self, connection: socket.socket, is_paced: bool) -> Stamps:
        gateway = Gateway([self._session], house=False)
        link = gateway.connect(time.time_ns())
        stamps, unread, count = Stamps(), b"", 0
        while data := _spin_for(connection) if is_paced else connection.recv(1 << 16):
            arrived, before = time.monotonic_ns(), count
            unread, at, answer = unread + data, 0, bytearray()
            while len(unread) - at >= HEADER.size:
                length, _, _, template, _, _ = HEADER.unpack_from(unread, at)
                if len(unread) - at < length:
                    break
                frame, at = unread[at : at + length], at + length
                is_order = template >= 100
                count += is_order
                if is_order and self._report:
                    answer += self._copy_for(frame, count)
                    continue
                gateway.receive(link, frame, time.time_ns())
                answer += (said := b"".join(link.take()))
                if is_order:
                    self._order, self._report = frame, bytearray(said)
            unread = unread[at:]
            if is_paced and count > before:
                stamps.arrived.append(arrived)
                while time.monotonic_ns() < arrived + _PAUSE:
                    pass
                stamps.answered.append(time.monotonic_ns())
            connection.sendall(answer)
        stamps.order, stamps.report = self._order, bytes(self._report)
        return stamps

    def _copy_for(self, order: bytes, number: int) -> bytearray:
        (client_id,) = _U64.unpack_from(order, self._asked_id)
        _U32.pack_into(self._report, self._number, number)
        for offset in self._ids:
            _U64.pack_into(self._report, offset, client_id)
        return self._report


def _spin_for(connection: socket.socket) -> bytes:
    """So that no order's time includes this process's waking."""
    while True:
        with suppress(BlockingIOError):
            return connection.recv(1 << 16, socket.MSG_DONTWAIT)


def serve(door: socket.socket, session: Session, pipe: Connection) -> None:
    """For each connection it is told whether orders come one at a time, and gives its stamps."""
    peer = _Peer(session)
    while True:
        is_paced = pipe.recv()
        with door.accept()[0] as connection:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            pipe.send(peer.serve(connection, is_paced))
