"""Writes UDP datagrams as a nanosecond pcap file that any capture tool reads."""

import gzip
import socket
import struct
from pathlib import Path
from typing import Self

from feedhandler.support.errors import UsageError

_NANOSECOND_MAGIC = 0xA1B23C4D
_LINKTYPE_ETHERNET = 1
FILE_HEADER = struct.pack("<IHHiIII", _NANOSECOND_MAGIC, 2, 4, 0, 0, 262144, _LINKTYPE_ETHERNET)
RECORD_HEADER = struct.Struct("<IIII")
_IP_HEADER = struct.Struct("!BBHHHBBH4s4s")
_UDP_HEADER = struct.Struct("!HHHH")
_MAX_PAYLOAD = 0xFFFF - _IP_HEADER.size - _UDP_HEADER.size
_SOURCE_MAC = bytes.fromhex("020000000001")
_SOURCE_IP = socket.inet_aton("192.0.2.1")  # Reserved for documentation by RFC 5737.
_ETHERTYPE_IPV4 = b"\x08\x00"
_DONT_FRAGMENT = 0x4000


class PcapWriter:
    """A capture file, gzipped if its name ends in ``.gz``. Use it in a ``with`` block."""

    def __init__(self, path: str | Path) -> None:
        self._path = Path(path)
        self._headers: dict[tuple[str, int, int], bytes] = {}
        try:
            self._file = (
                gzip.GzipFile(path, "wb", compresslevel=1, mtime=0)
                if self._path.suffix == ".gz"
                else self._path.open("wb")
            )
            self._file.write(FILE_HEADER)
        except OSError as error:
            raise self._cannot_write(error) from None

    def write(self, time_ns: int, ip: str, port: int, payload: bytes) -> None:
        """Adds a datagram sent to the multicast group ``ip``."""
        key = (ip, port, len(payload))
        headers = self._headers.get(key)
        if headers is None:
            headers = self._headers[key] = udp_headers(*key)
        length = len(headers) + len(payload)
        record = RECORD_HEADER.pack(*divmod(time_ns, 1_000_000_000), length, length)
        try:
            self._file.write(record + headers + payload)
        except OSError as error:
            raise self._cannot_write(error) from None

    def close(self) -> None:
        try:
            self._file.close()
        except OSError as error:
            raise self._cannot_write(error) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _cannot_write(self, error: OSError) -> UsageError:
        return UsageError(f"{self._path}: {error.strerror}. Choose a place that can be written.")


def udp_headers(ip: str, port: int, size: int) -> bytes:
    """The Ethernet, IP and UDP headers of a datagram of ``size`` bytes to a multicast group."""
    if size > _MAX_PAYLOAD:
        raise UsageError(f"A datagram of {size} bytes doesn't fit in UDP. Split it into chunks.")
    group = socket.inet_aton(ip)
    # RFC 1112: a group's Ethernet address holds the low 23 bits of its IP address.
    mac = bytes((0x01, 0x00, 0x5E, group[1] & 0x7F)) + group[2:]
    udp = _UDP_HEADER.pack(port, port, _UDP_HEADER.size + size, 0)  # 0 is "no checksum".
    total = _IP_HEADER.size + len(udp) + size
    start = (0x45, 0, total, 0, _DONT_FRAGMENT, 1, socket.IPPROTO_UDP)
    # A ones' complement sum of 16-bit words is the whole number modulo 0xFFFF.
    checksum = -int.from_bytes(_IP_HEADER.pack(*start, 0, _SOURCE_IP, group)) % 0xFFFF
    header = _IP_HEADER.pack(*start, checksum, _SOURCE_IP, group)
    return mac + _SOURCE_MAC + _ETHERTYPE_IPV4 + header + udp
