"""Binary UMDF's packets: a 16-byte header, then whole messages."""

import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from feedhandler.sbe.layout import ENCODING_TYPE, HEADER
from feedhandler.support.errors import DataError

MAX_DATAGRAM = 1400
# Channel, a reserved byte, sequence version, sequence number, sending time.
PACKET_HEADER = struct.Struct("<BxHIQ")
_SCHEMA_ID = 2


class PacketHeader(NamedTuple):
    channel: int
    sequence_version: int
    sequence: int
    sending_time: int


def packet(header: tuple[int, int, int, int], messages: Iterable[bytes]) -> bytes:
    return PACKET_HEADER.pack(*header) + b"".join(messages)


def fill(messages: Iterable[bytes]) -> list[bytes]:
    """The messages in order, as the bodies of as few packets as hold them."""
    bodies: list[bytes] = []
    for message in messages:
        if bodies and PACKET_HEADER.size + len(bodies[-1]) + len(message) <= MAX_DATAGRAM:
            bodies[-1] += message
        else:
            bodies.append(message)
    return bodies


def is_packet(datagram: bytes) -> bool:
    """Whether it begins as Binary UMDF does. The rest may still be malformed."""
    if len(datagram) < PACKET_HEADER.size + HEADER.size:
        return False
    _, encoding, _, _, schema_id, _ = HEADER.unpack_from(datagram, PACKET_HEADER.size)
    return bool(encoding == ENCODING_TYPE and schema_id == _SCHEMA_ID)


def header_of(datagram: bytes) -> PacketHeader:
    if len(datagram) < PACKET_HEADER.size:
        raise DataError(f"a packet of {len(datagram)} bytes is shorter than its header.")
    return PacketHeader(*PACKET_HEADER.unpack_from(datagram))


def messages_of(datagram: bytes) -> Iterator[bytes]:
    """Each message with its 12-byte header, until one does not fit."""
    if len(datagram) <= PACKET_HEADER.size:
        raise DataError(f"a packet of {len(datagram)} bytes holds no message.")
    at = PACKET_HEADER.size
    while left := len(datagram) - at:
        if left < HEADER.size:
            raise DataError(f"the packet's last {left} bytes are too few for a message.")
        length = HEADER.unpack_from(datagram, at)[0]
        if not HEADER.size <= length <= left:
            raise DataError(
                f"the message at byte {at} says that it has {length} bytes, and {left} are left."
            )
        yield datagram[at : at + length]
        at += length
