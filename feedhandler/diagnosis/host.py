"""What Linux says of this host's network: the settings that decide whether multicast arrives."""

import fcntl
import socket
import struct
import sys
from dataclasses import dataclass
from ipaddress import IPv4Address
from pathlib import Path

import netifaces

from feedhandler.config import Connection
from feedhandler.sources.interfaces import resolve_interface

_SIOCGIFFLAGS = 0x8913
_IFF_UP = 0x1
_IFF_RUNNING = 0x40
_IFREQ = struct.Struct("16sH22x")


@dataclass(frozen=True)
class Interface:
    """``rp_filter`` is the value in force: the higher of the interface's own and ``all``."""

    name: str
    up: bool
    carrier: bool
    rp_filter: int | None


def sysctl(*path: str) -> int | None:
    """None where it can't be read, as in some containers."""
    try:
        return int(Path("/proc/sys", *path).read_text())
    except (OSError, ValueError):
        return None


def read_interface(name: str) -> Interface:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            _, flags = _IFREQ.unpack(
                fcntl.ioctl(probe, _SIOCGIFFLAGS, _IFREQ.pack(name.encode(), 0))
            )
        except OSError:  # It went away while we listened.
            flags = 0
    device = name.partition(":")[0]  # an alias has its device's settings
    filters = [sysctl("net/ipv4/conf", each, "rp_filter") for each in ("all", device)]
    rp_filter = max((value for value in filters if value is not None), default=None)
    return Interface(device, bool(flags & _IFF_UP), bool(flags & _IFF_RUNNING), rp_filter)


def joining_interface(connection: Connection, override: str | None) -> str | None:
    """The one that is named, or else the one that the kernel takes from its routes."""
    if not (named := override or connection.interface):
        return route_to(connection.ip)
    address = resolve_interface(named)
    for name in netifaces.interfaces():
        entries = netifaces.ifaddresses(name).get(netifaces.AF_INET, [])
        if any(entry["addr"] == address for entry in entries):
            return str(name)
    return None


def route_to(ip: str) -> str | None:
    """The interface of the main table's best route."""
    wanted = int.from_bytes(IPv4Address(ip).packed, sys.byteorder)
    matches = [
        (-int(mask, 16).bit_count(), int(metric), name)
        for name, destination, _, _, _, _, metric, mask, *_ in _rows("route")[1:]
        if wanted & int(mask, 16) == int(destination, 16) and name != "*"
    ]
    return min(matches)[2] if matches else None


def reverse_path_drops() -> int:
    """Packets that rp_filter has dropped so far, on all interfaces."""
    rows = _rows("netstat")
    for names, values in zip(rows[::2], rows[1::2], strict=False):
        if "IPReversePathFilter" in names:
            return int(values[names.index("IPReversePathFilter")])
    return 0


def _rows(table: str) -> list[list[str]]:
    try:
        return [line.split() for line in Path("/proc/net", table).read_text().splitlines()]
    except OSError:
        return []
