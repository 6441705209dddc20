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


def frames_of(payload: bytes) -> list[tuple[int, int, int, bytes]]:
    """Each frame's number, count of chunks, chunk and bytes. Empty unless all are sound."""
    frames, offset = [], 0
    while offset + HEADER.size <= len(payload):
        sequence, chunks, chunk, length = HEADER.unpack_from(payload, offset)
        if not length or not 1 <= chunk <= chunks:
            return []
        offset += HEADER.size + length
        frames.append((sequence, chunks, chunk, payload[offset - length : offset]))
    return frames if offset == len(payload) else []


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
