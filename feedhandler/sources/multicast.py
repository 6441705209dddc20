"""Multicast sockets for the core to read."""

import errno
import logging
import socket
from collections.abc import Iterable
from dataclasses import dataclass
from ipaddress import IPv4Address

from feedhandler import _core
from feedhandler.config import Connection
from feedhandler.sources import linux
from feedhandler.sources.interfaces import resolve_interface
from feedhandler.support.errors import ConfigError

logger = logging.getLogger(__name__)

RECEIVE_BUFFER = 64 << 20

_REMEDIES = {
    errno.ENODEV: "No route leads to multicast groups: name an interface with --interface.",
    errno.ENOBUFS: "Raise net.ipv4.igmp_max_memberships.",
    errno.EADDRINUSE: "Another program holds the port without sharing it.",
    errno.EACCES: "Ports below 1024 need privileges.",
}


@dataclass(frozen=True)
class SocketCounters:
    kernel_drops: int = 0
    queued_bytes: int = 0


class Multicast:
    """A socket for each connection. Groups are joined and left while the core reads them."""

    def __init__(
        self,
        connections: Iterable[Connection],
        interface: str | None = None,
        receive_buffer: int = RECEIVE_BUFFER,
    ) -> None:
        linux.require_for_multicast()
        self.receiver = _core.Receiver()
        self.granted_buffer = receive_buffer
        self.sockets: dict[Connection, socket.socket] = {}
        self._memberships: dict[Connection, bytes] = {}
        self._joined: set[Connection] = set()
        try:
            for connection in connections:
                self._open(connection, interface, receive_buffer)
        except BaseException:
            self.close()
            raise
        if self.granted_buffer < receive_buffer:
            logger.warning(
                "The kernel caps receive buffers at %d bytes, so a burst may be dropped. "
                "Raise the cap: sysctl -w net.core.rmem_max=%d",
                self.granted_buffer,
                receive_buffer,
            )

    def set_joined(self, connection: Connection, joined: bool) -> None:
        if joined == (connection in self._joined):
            return
        option = socket.IP_ADD_MEMBERSHIP if joined else socket.IP_DROP_MEMBERSHIP
        try:
            self.sockets[connection].setsockopt(
                socket.IPPROTO_IP, option, self._memberships[connection]
            )
        except OSError as error:
            raise _refusal(connection, "join" if joined else "leave", error) from None
        self._joined ^= {connection}

    def counters(self, connections: Iterable[Connection]) -> SocketCounters:
        rows = [
            linux.drops_and_queued_bytes(udp)
            for connection in connections
            if (udp := self.sockets.get(connection))
        ]
        return SocketCounters(sum(drops for drops, _ in rows), sum(queued for _, queued in rows))

    def close(self) -> None:
        while self.sockets:
            self.sockets.popitem()[1].close()

    def _open(self, connection: Connection, interface: str | None, receive_buffer: int) -> None:
        name = interface or connection.interface
        local = (
            resolve_interface(name, "" if interface else connection.place) if name else "0.0.0.0"
        )
        self._memberships[connection] = socket.inet_aton(connection.ip) + socket.inet_aton(local)
        try:
            udp = self.sockets[connection] = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
            udp.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            granted = linux.prepare_socket(udp, receive_buffer)
            self.granted_buffer = min(self.granted_buffer, granted)
            # Bound to the group, not to any address, since two streams can share a port.
            udp.bind((connection.ip, connection.port))
        except OSError as error:
            raise _refusal(connection, "listen on", error) from None
        self.receiver.add(udp.fileno(), int(IPv4Address(connection.ip)), connection.port)


def _refusal(connection: Connection, verb: str, error: OSError) -> ConfigError:
    place = f"{connection.place}: " if connection.place else ""
    remedy = _REMEDIES.get(error.errno or 0, "")
    address = f"{connection.ip}:{connection.port}"
    return ConfigError(f"{place}can't {verb} {address} ({error.strerror}). {remedy}".strip())
