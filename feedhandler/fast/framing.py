"""Messages into frames, and frames into datagrams (§4.2.4)."""

import struct
from collections.abc import Iterable

MAX_DATAGRAM = 1420
HEADER = struct.Struct(">IHHH")
_MAX_CHUNK = MAX_DATAGRAM - HEADER.size
_NO_TEMPLATE = b"\xc0\x7f\xff"


def frames(sequence: int, message: bytes) -> list[bytes]:
    """One frame, or a frame for each chunk of a message that is too long for a datagram."""
    if len(message) <= _MAX_CHUNK:
        return [HEADER.pack(sequence, 1, 1, len(message)) + message]
    chunks = [message[start : start + _MAX_CHUNK] for start in range(0, len(message), _MAX_CHUNK)]
    return [
        HEADER.pack(sequence, len(chunks), number, len(chunk)) + chunk
        for number, chunk in enumerate(chunks, 1)
    ]


def garble(datagram: bytes) -> bytes:
    """Gives the first message a template that no file has, unless it is in chunks."""
    _, chunks, _, _ = HEADER.unpack_from(datagram)
    rest = datagram[HEADER.size + len(_NO_TEMPLATE) :]
    return datagram if chunks > 1 else datagram[: HEADER.size] + _NO_TEMPLATE + rest


def pack(frames: Iterable[bytes]) -> list[bytes]:
    """The frames in order, in as few datagrams as hold them."""
    datagrams: list[bytes] = []
    for frame in frames:
        if datagrams and len(datagrams[-1]) + len(frame) <= MAX_DATAGRAM:
            datagrams[-1] += frame
        else:
            datagrams.append(frame)
    return datagrams
