"""Cuts a byte stream into checked FIX 4.4 messages, and writes them."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property, lru_cache
from typing import TypeAlias
from zlib import adler32

from recovery.fix.tags import Tag

Field: TypeAlias = tuple[int, bytes | str | int]

_VERSION = b"FIX.4.4"
_START = b"8=FIX"
_HEADER = re.compile(rb"8=(FIXT?\.[0-9]\.[0-9])\x019=([0-9]{1,20})\x01")
_LONGEST_HEADER = len(b"8=FIXT.1.1|9=|") + 20
_TRAILER = re.compile(rb"\x0110=([0-9]{3})\x01")
_TRAILER_BYTES = len(b"10=000|")
_SOH = 1
_FIELD = re.compile(rb"([0-9]{1,9})=([^\x01]*)\x01")
_NO_MARKS = bytes(each for each in range(256) if each not in b"=\x01")
_MOST_PLAIN = 512
_MSG_TYPE, _CHECK_SUM = Tag.MSG_TYPE.value, Tag.CHECK_SUM.value
# FIX 4.4's data fields, which may hold any byte, by the tag that gives their length.
_DATA_TAGS = {93: 89} | {tag: tag + 1 for tag in (90, 95, 212, *range(348, 366, 2), 445, 618, 621)}


def to_number(value: bytes | None) -> int | None:
    """A whole number that isn't negative, or None for anything else."""
    return int(value) if value and len(value) <= 20 and value.isdigit() else None


@dataclass(frozen=True)
class Message:
    """A message's fields in wire order, and its size in bytes."""

    type: str
    fields: tuple[tuple[int, bytes], ...] = field(repr=False)  # a logon holds the password
    size: int

    @cached_property
    def by_tag(self) -> dict[int, bytes]:
        """The first value of each tag."""
        return dict(reversed(self.fields))

    def get(self, tag: int) -> bytes | None:
        return self.by_tag.get(tag)

    def text(self, tag: int) -> str:
        return (self.get(tag) or b"").decode("latin-1")

    def number(self, tag: int) -> int | None:
        return to_number(self.get(tag))

    def flag(self, tag: int) -> bool:
        return self.get(tag) == b"Y"


@dataclass(frozen=True)
class Garbled:
    """Bytes that were skipped. After a fatal one, the stream can't be read any further."""

    reason: str
    fatal: bool = False


def timestamp(now: int) -> str:
    seconds, rest = divmod(now, 10**9)
    return f"{_second(seconds)}.{rest // 10**6:03}"


@lru_cache(maxsize=4)
def _second(seconds: int) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y%m%d-%H:%M:%S}"


def encode(msg_type: str, fields: Iterable[Field]) -> bytes:
    """The fields in the order given, between BeginString, BodyLength, MsgType and CheckSum."""
    body = bytearray(b"%d=%b\x01" % (Tag.MSG_TYPE, msg_type.encode()))
    for tag, value in fields:
        raw = value if isinstance(value, bytes) else str(value).encode()
        if not raw or (_SOH in raw and tag != Tag.RAW_DATA):
            raise ValueError(f"the value of FIX tag {tag} is empty or holds the SOH separator")
        body += b"%d=%b\x01" % (tag, raw)
    return framed(bytes(body))


def framed(body: bytes) -> bytes:
    """``body`` runs from MsgType to the separator after the last field."""
    frame = b"8=%b\x019=%d\x01%b" % (_VERSION, len(body), body)
    return b"%b10=%03d\x01" % (frame, _check_sum(frame))


def _check_sum(data: bytes) -> int:
    """Adler-32 begins with a sum of the bytes, which is exact over 256 of them, and far quicker."""
    total = adler32(data[:256], 0)
    for start in range(256, len(data), 256):
        total += adler32(data[start : start + 256], 0)
    return total & 0xFF


class Decoder:
    """Holds at most one unfinished message, of at most ``limit`` bytes."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._buffer = bytearray()

    def feed(self, data: bytes) -> Iterator[Message | Garbled]:
        self._buffer += data
        return iter(self._next, None)

    def is_reading(self, msg_type: str) -> bool:
        """Whether a message of this type has begun to arrive."""
        header = _HEADER.match(self._buffer)
        expected = f"{Tag.MSG_TYPE}={msg_type}\x01".encode()
        return header is not None and self._buffer.startswith(expected, header.end())

    def _next(self) -> Message | Garbled | None:
        buffer = self._buffer
        if _START.startswith(buffer[: len(_START)]) and len(buffer) <= len(_START):
            return None
        header = _HEADER.match(buffer)
        if header is None:
            if buffer.startswith(_START) and len(buffer) < _LONGEST_HEADER:
                return None
            return self._skip("bytes that start no FIX message")
        version, end = header[1], header.end() + int(header[2])
        size = end + _TRAILER_BYTES
        if version != _VERSION:
            return self._give_up(f"the peer speaks {version.decode()}, not {_VERSION.decode()}")
        if size > self._limit:
            return self._give_up(
                f"a message of {size:,} bytes is over the limit of {self._limit:,}"
            )
        if len(buffer) < size:
            return None
        trailer = _TRAILER.match(buffer, end - 1)
        if trailer is None:
            return self._skip("a message with the wrong BodyLength")
        check_sum = int(trailer[1])
        frame = bytes(buffer[:size])
        del buffer[:size]
        if _check_sum(frame[:end]) != check_sum:
            return Garbled("a message with the wrong CheckSum")
        return _parse(frame) or Garbled("a message with malformed fields")

    def _skip(self, reason: str) -> Garbled:
        start = self._buffer.find(_START, 1)
        if start < 0:
            # The last few bytes may be the first of the next message.
            kept = max(n for n in range(len(_START)) if self._buffer.endswith(_START[:n]))
            start = len(self._buffer) - kept
        del self._buffer[:start]
        return Garbled(reason)

    def _give_up(self, reason: str) -> Garbled:
        self._buffer.clear()
        return Garbled(reason, fatal=True)


def _parse(frame: bytes) -> Message | None:
    fields = _split_plain(frame) or _split(frame)
    if fields is None:
        return None
    by_tag = dict(fields[-2::-1])
    msg_type = by_tag.get(_MSG_TYPE)
    if _CHECK_SUM in by_tag or not msg_type:
        return None
    by_tag[_CHECK_SUM] = fields[-1][1]
    message = Message(msg_type.decode("latin-1"), tuple(fields), len(frame))
    vars(message)["by_tag"] = by_tag
    return message


def _split_plain(frame: bytes) -> list[tuple[int, bytes]] | None:
    """The usual case, in which no value holds an equals sign and there is no data field."""
    parts = frame.replace(b"=", b"\x01").split(b"\x01")
    if frame.translate(None, _NO_MARKS) != b"=\x01" * (len(parts) // 2) or len(parts) > _MOST_PLAIN:
        return None
    tags = _plain_tags(tuple(parts[:-1:2]))
    return list(zip(tags, parts[1::2], strict=True)) if tags else None


@lru_cache(maxsize=256)
def _plain_tags(names: tuple[bytes, ...]) -> list[int] | None:
    """A peer's messages have only a few layouts."""
    tags = [int(name) for name in names if name.isdigit() and len(name) <= 9]
    return tags if len(tags) == len(names) and _DATA_TAGS.keys().isdisjoint(tags) else None


def _split(frame: bytes) -> list[tuple[int, bytes]] | None:
    """The fields of a frame that ends in its CheckSum, or None if one is malformed."""
    fields: list[tuple[int, bytes]] = []
    lengths: dict[int, bytes] = {}  # by the data field that each is for
    at = 0
    while at < len(frame):
        found = _FIELD.match(frame, at)
        if found is None:
            return None
        tag, value, at = int(found[1]), found[2], found.end()
        if tag in _DATA_TAGS:
            lengths[_DATA_TAGS[tag]] = value
        elif tag in lengths:
            length, start = to_number(lengths.pop(tag)), found.start(2)
            if length is None or start + length >= len(frame) - _TRAILER_BYTES:
                return None
            value, at = frame[start : start + length], start + length + 1
            if frame[at - 1] != _SOH:
                return None
        fields.append((tag, value))
    return fields
