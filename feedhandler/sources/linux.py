"""All that Python asks of Linux alone. The core's share is in sources/native/receiver.hpp.

Nothing here is called or looked up on import, so a port replaces just these two files.
"""

import fcntl
import os
import socket
import struct
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from ipaddress import IPv4Address
from pathlib import Path

from feedhandler.support.errors import ConfigError

SHARED_MEMORY_FOLDER = "/dev/shm"

# Linux's numbers for what the socket module has no name for.
_SO_RCVBUFFORCE = 33
_SO_TIMESTAMPNS = 35
_SO_MEMINFO = 55
_IP_MULTICAST_ALL = 49
_MEMINFO = struct.Struct("=9I")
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


def require_for_multicast() -> None:
    if sys.platform != "linux":
        raise ConfigError(f"Live multicast needs Linux, and this is {sys.platform}.")


def prepare_socket(udp: socket.socket, receive_buffer: int) -> int:
    """Turns on the kernel's timestamps and enlarges the buffer. Returns the size granted."""
    udp.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
    # Otherwise the socket would hear the group whenever any program on the host joins it.
    udp.setsockopt(socket.IPPROTO_IP, _IP_MULTICAST_ALL, 0)
    try:
        udp.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, receive_buffer)
    except PermissionError:
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer)
    return udp.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) // 2  # Linux reports it doubled


def drops_and_queued_bytes(udp: socket.socket) -> tuple[int, int]:
    queued, *_, drops = _MEMINFO.unpack(
        udp.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size)
    )
    return drops, queued


def allocate(file: int, size: int) -> None:
    """Backs every page of the file now."""
    os.posix_fallocate(file, 0, size)


def usable_cpus() -> int:
    return len(os.sched_getaffinity(0))


@contextmanager
def threads_pinned_to(cpu: int | None) -> Iterator[None]:
    """Threads that are started in the block inherit the pinning, and keep it."""
    if cpu is None:
        yield
        return
    before = os.sched_getaffinity(0)
    try:
        os.sched_setaffinity(0, {cpu})
    except (OSError, OverflowError, ValueError):
        raise ConfigError(
            f"Can't run on CPU {cpu}. This process may use {sorted(before)}."
        ) from None
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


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
