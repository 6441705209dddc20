"""Sends a simulator's datagrams to their multicast groups, in real time."""

import ipaddress
import math
import socket
import threading
import time
from collections.abc import Iterable
from typing import Self

from feedhandler.simulator.defaults import LOOPBACK
from feedhandler.simulator.feed.network import Datagram
from feedhandler.simulator.options import SECOND
from feedhandler.simulator.simulator import Simulator
from feedhandler.sources.interfaces import resolve_interface
from feedhandler.support.errors import ConfigError, UsageError

_SLICE_NS = 1_000_000
# An administratively scoped range (RFC 2365), which keeps made-up prices off a real feed's groups.
_LOCAL_GROUPS = ipaddress.ip_network("239.0.0.0/8")


class Publisher:
    """Paces a simulator by the real clock. Use it in a ``with`` block.

    By default nothing leaves the host, whatever interface the channel file names.
    """

    def __init__(self, simulator: Simulator, interface: str = LOOPBACK, ttl: int = 0) -> None:
        if not 0 <= ttl <= 255:
            raise UsageError(f"A TTL of {ttl} is out of range. Give 0 to 255.")
        for simulated in simulator.channels.values():
            for connection in simulated.channel.connections:
                if ipaddress.ip_address(connection.ip) not in _LOCAL_GROUPS:
                    raise ConfigError(
                        f"{connection.place or simulator.config.source}: {connection.ip} may be a "
                        f"real feed's group. Give the simulator groups in {_LOCAL_GROUPS}."
                    )
        self._simulator = simulator
        self._interface = interface
        address = socket.inet_aton(resolve_interface(interface))
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, address)
        self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, ttl)
        self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_LOOP, 1)

    def run(self, seconds: float = math.inf, stop: threading.Event | None = None) -> None:
        """Trades for this long, or until ``stop`` is set. A slow host sends late, never less."""
        stop = stop or threading.Event()
        now, began = self._simulator.now, time.monotonic_ns()
        offset = began - now
        while not stop.is_set() and time.monotonic_ns() - began < seconds * SECOND:
            now += _SLICE_NS
            _sleep_until(now + offset)
            self.send(self._simulator.advance_to(now))

    def quiet(self, seconds: float) -> None:
        """Sends only heartbeats and loops for this long, and what a gateway's orders cause."""
        offset = time.monotonic_ns() - self._simulator.now
        for _ in range(math.ceil(seconds * SECOND / _SLICE_NS)):
            _sleep_until(self._simulator.now + _SLICE_NS + offset)
            self.send(self._simulator.quiet(_SLICE_NS / SECOND))

    def finish(self) -> None:
        """Sends the quiet tail, after which a handler holds the simulator's truth."""
        self._pace(self._simulator.now, self._simulator.finish())

    def send(self, datagrams: Iterable[Datagram]) -> None:
        """Sends these at once."""
        for _, connection, payload in datagrams:
            try:
                self._socket.sendto(payload, (connection.ip, connection.port))
            except OSError as error:
                raise ConfigError(
                    f"Can't send to {connection.ip}:{connection.port} on {self._interface}: "
                    f"{error.strerror}. Check that the interface is up."
                ) from None

    def close(self) -> None:
        self._socket.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _pace(self, start: int, datagrams: list[Datagram]) -> None:
        offset = time.monotonic_ns() - start
        for datagram in datagrams:
            _sleep_until(datagram.time_ns + offset)
            self.send([datagram])
        _sleep_until(self._simulator.now + offset)


def _sleep_until(monotonic_ns: int) -> None:
    if (wait := monotonic_ns - time.monotonic_ns()) > 0:
        time.sleep(wait / SECOND)
