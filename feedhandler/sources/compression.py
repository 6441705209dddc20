"""Unpacks compressed streams. One that is cut short or has a strange tail raises an error."""

import bz2
import io
import lzma
import re
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import Any, Protocol

import lz4.frame
import zstandard

# zlib-ng has zlib's interface, checks and messages at twice its speed, but not every processor has
# a wheel of it.
try:
    _zlib = import_module("zlib_ng.zlib_ng")
except ImportError:
    _zlib = zlib

_LONGEST_WINDOW = 1 << 31  # zstd --long=31, the most that it writes
_GZIP_WINDOW = 16 + zlib.MAX_WBITS  # with its header and checksum
_READ_SIZE = 1 << 16
_MAGIC_SIZE = 6


class _Member(Protocol):
    """The standard library's interface to one compressed member, or frame."""

    @property
    def eof(self) -> bool: ...
    @property
    def needs_input(self) -> bool: ...
    @property
    def unused_data(self) -> bytes | None: ...
    def decompress(self, data: bytes, max_length: int) -> bytes: ...


class _ZstdFrame:
    """zstandard's own reader takes a frame that is cut short for the end of the stream."""

    _STEP = 1 << 11  # its output can't be limited, and may be 32,768 times the input

    def __init__(self, context: zstandard.ZstdDecompressor) -> None:
        self._frame = context.decompressobj()
        self._input = memoryview(b"")
        self._error: zstandard.ZstdError | None = None

    @property
    def eof(self) -> bool:
        return self._frame.eof

    @property
    def needs_input(self) -> bool:
        return not self._input

    @property
    def unused_data(self) -> bytes:
        return self._frame.unused_data + self._input

    def decompress(self, data: bytes, max_length: int) -> bytes:
        if self._error:
            raise self._error
        self._input = self._input or memoryview(data)
        pieces = []
        while self._input and max_length > 0 and not self.eof:
            try:
                pieces.append(self._frame.decompress(self._input[: self._STEP]))
            except zstandard.ZstdError as error:
                self._error = error  # for the next call, since what came before is good
                if "too much memory" in str(error):
                    self._error = zstandard.ZstdError(
                        f"its zstd window is over {_LONGEST_WINDOW >> 30} GiB. Unpack it first"
                    )
                break
            self._input = self._input[self._STEP :]
            max_length -= len(pieces[-1])
        return b"".join(pieces)


class _GzipMember:
    """``gzip.open`` takes a member of another kind, as from ``cat a.gz b.zst``, for damage."""

    def __init__(self) -> None:
        self._member: zlib._Decompress = _zlib.decompressobj(_GZIP_WINDOW)
        self._error: zlib.error | None = None

    @property
    def eof(self) -> bool:
        return self._member.eof

    @property
    def needs_input(self) -> bool:
        return not self._member.unconsumed_tail

    @property
    def unused_data(self) -> bytes:
        return self._member.unused_data

    def decompress(self, data: bytes, max_length: int) -> bytes:
        if self._error:
            raise self._error
        data, before = self._member.unconsumed_tail + data, self._member.copy()
        try:
            return self._member.decompress(data, max_length)
        except _zlib.error as error:
            self._error = zlib.error(
                *error.args
            )  # for the next call, since what came before is good
        pieces = []
        with suppress(_zlib.error):
            for at in range(len(data)):
                pieces.append(before.decompress(data[at : at + 1]))
        return b"".join(pieces)


_ZSTD = rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"  # or a skippable frame, which lz4 has too
_OTHERS: dict[bytes, Callable[[], _Member]] = {
    rb"\x1f\x8b\x08": _GzipMember,
    rb"\x04\x22\x4d\x18": lz4.frame.LZ4FrameDecompressor,
    rb"\xfd7zXZ\x00": lzma.LZMADecompressor,
    rb"BZh[1-9]": bz2.BZ2Decompressor,
}


def unpacker(start: bytes) -> Callable[[Any], Any] | None:
    """What opens a stream that starts so, or None if it is not compressed."""
    return _Members if any(re.match(magic, start) for magic in (_ZSTD, *_OTHERS)) else None


class _Members(io.BufferedIOBase):
    """Members end to end. ``lzma.open`` and ``bz2.open`` drop a damaged one with no word."""

    def __init__(self, packed: io.BufferedIOBase) -> None:
        self._packed = packed
        zstd = zstandard.ZstdDecompressor(max_window_size=_LONGEST_WINDOW)
        self._kinds: dict[bytes, Callable[[], _Member]] = {
            _ZSTD: partial(_ZstdFrame, zstd),
            **_OTHERS,
        }
        self._member: _Member | None = None
        self._input = b""
        self._output = io.BytesIO()

    def readable(self) -> bool:
        return True

    def read(self, size: int | None = -1) -> bytes:
        if size is None or size < 0:
            return b"".join(iter(self.read1, b""))
        content = b""
        while len(content) < size and (piece := self.read1(size - len(content))):
            content += piece
        return content

    def read1(self, size: int = -1) -> bytes:
        size = _READ_SIZE if size < 0 else size
        while size and not (piece := self._output.read(size)):
            self._member = self._member or self._next_member()
            if self._member is None:
                return b""
            self._output = io.BytesIO(self._unpack(self._member, size))
        return piece if size else b""

    def _unpack(self, member: _Member, size: int) -> bytes:
        data, self._input = self._input, b""
        starved = not data and member.needs_input and not (data := self._packed.read1(_READ_SIZE))
        try:
            output = member.decompress(data, size)
        except RuntimeError as error:  # lz4 has no error of its own
            raise OSError(str(error)) from None
        if member.eof:
            self._member, self._input = None, member.unused_data or b""
        elif starved and not output:
            raise EOFError("the compressed stream ends before its end mark")
        return output

    def _next_member(self) -> _Member | None:
        self._input = self._input.lstrip(b"\0")  # padding
        while len(self._input) < _MAGIC_SIZE and (more := self._packed.read1(_READ_SIZE)):
            self._input = (self._input + more).lstrip(b"\0")
        if not self._input:
            return None
        for magic, begin in self._kinds.items():
            if re.match(magic, self._input):
                return begin()
        raise OSError("what follows a compressed part is not another")
