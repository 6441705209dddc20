"""Sends a capture's datagrams on loopback multicast, and receives them with a bare loop."""

import ctypes
import os
import socket
import struct
import subprocess
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np
import numpy.typing as npt

from feedhandler.config import Connection
from feedhandler.sources.linux import threads_pinned_to
from feedhandler.sources.multicast import Multicast

LOOPBACK = "127.0.0.1"
PACKET = np.dtype([("offset", "<u8"), ("group", "<u4"), ("port", "<u2"), ("size", "<u2")])
Packets = npt.NDArray[np.void]

_FILE_HEADER, _RECORD_HEADER, _UDP_START = 24, 16, 42
_DESTINATION = struct.Struct(">I2xH")


@cache
def _library() -> ctypes.CDLL:
    source = Path(__file__).with_suffix(".cpp")
    built = source.parents[1] / "build" / "wire.so"
    built.parent.mkdir(exist_ok=True)
    flags = ["-std=c++20", "-O2", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC"]
    subprocess.run([os.environ.get("CXX", "c++"), *flags, source, "-o", built], check=True)
    library = ctypes.CDLL(str(built))
    library.send_paced.restype = ctypes.c_int64
    return library


def _pointer(array: npt.NDArray[np.generic]) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data)


class Sender:
    """The first ``most`` packets of a simulated capture, in memory. They never leave the host."""

    def __init__(self, capture: Path, most: int) -> None:
        with capture.open("rb") as file:
            data = file.read(most * 400 + (64 << 20))
        rows, at = [], _FILE_HEADER + _RECORD_HEADER
        while len(rows) < most and at + (
            size := int.from_bytes(data[at - 8 : at - 4], "little")
        ) <= len(data):
            rows.append(
                (at + _UDP_START, *_DESTINATION.unpack_from(data, at + 30), size - _UDP_START)
            )
            at += size + _RECORD_HEADER
        self.packets = np.array(rows, PACKET)
        self._bytes = np.frombuffer(data, np.uint8)
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setsockopt(
            socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(LOOPBACK)
        )
        self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 0)

    def send(self, packets: Packets, rate: float) -> float:
        """Returns the rate that it reached, in packets a second."""
        elapsed = _library().send_paced(
            *self._arguments(packets, len(packets)), ctypes.c_double(rate)
        )
        return float(len(packets) / elapsed * 1e9)

    def ping(self, packets: Packets, word: npt.NDArray[np.uint64]) -> npt.NDArray[np.int64]:
        """Nanoseconds until ``word`` changed, for each pair of packets that changed it."""
        delays = np.empty(len(packets) // 2, np.int64)
        _library().ping(*self._arguments(packets, len(delays)), _pointer(word), _pointer(delays))
        return delays[delays >= 0]

    def _arguments(self, packets: Packets, count: int) -> tuple[object, ...]:
        pointers = _pointer(self._bytes), _pointer(packets)
        return self._socket.fileno(), *pointers, ctypes.c_size_t(count)


@contextmanager
def joined(connections: Sequence[Connection], buffer: int) -> Iterator[Multicast]:
    multicast = Multicast(connections, LOOPBACK, buffer)
    try:
        for connection in connections:
            multicast.set_joined(connection, True)
        yield multicast
    finally:
        multicast.close()


@contextmanager
def bare_loop(multicast: Multicast, cpu: int, busy_poll: bool) -> Iterator[npt.NDArray[np.uint64]]:
    """Gives the word in which the loop counts datagrams. It empties the sockets as it ends."""
    sockets = np.array([udp.fileno() for udp in multicast.sockets.values()], np.intc)
    word, stop = np.zeros(8, np.uint64), np.zeros(64, bool)
    arguments = _pointer(sockets), ctypes.c_size_t(len(sockets)), busy_poll, _pointer(word)
    thread = threading.Thread(target=_library().receive_bare, args=(*arguments, _pointer(stop)))
    with threads_pinned_to(cpu):
        thread.start()
    try:
        yield word
    finally:
        stop[0] = True
        thread.join()


def drain_bare(multicast: Multicast, cpu: int) -> None:
    """Runs the loop until the sockets are empty."""
    with bare_loop(multicast, cpu, False):
        pass
