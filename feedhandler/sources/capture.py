"""Streams capture files into the core's readers."""

import gzip
import io
import logging
import os
import zlib
from collections import deque
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from types import TracebackType
from typing import Self, TypeAlias

from feedhandler import _core
from feedhandler.errors import DataError

logger = logging.getLogger(__name__)

PathLike: TypeAlias = str | os.PathLike[str]

# Small enough to stay in the processor's cache while the core reads it.
_READ_SIZE = 1 << 18
_GZIP_MAGIC = b"\x1f\x8b"
_PCAP_MAGICS = {b"\xa1\xb2\xc3\xd4", b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\x3c\x4d", b"\x4d\x3c\xb2\xa1"}
_FRAME_HEADER = 10


class Capture:
    """Captures and files of back-to-back frames, merged by time."""

    def __init__(self, paths: Sequence[PathLike]) -> None:
        self.core = _core.Capture(len(paths))
        self.faults: list[str] = []
        self._names: list[str] = []
        self._chains = [
            _Chain(self.core.reader(index), [Path(path)], self._names, self.faults)
            for index, path in enumerate(paths)
        ]

    def fill(self) -> bool:
        """Reads on where the core has run dry. False at the end of every file."""
        while (hungry := self.core.hungry()) is not None:
            self._chains[hungry].fill()
        return self.core.next_time() is not None

    def place(self, file: int, packet: int) -> str:
        return f"{self._names[file]}, packet {packet}"

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        for chain in self._chains:
            chain.close()


class _Chain:
    """Files that one reader takes in turn."""

    def __init__(
        self, reader: _core.CaptureReader, paths: list[Path], names: list[str], faults: list[str]
    ) -> None:
        self._reader = reader
        self._paths = deque(paths)
        self._names = names
        self._faults = faults
        self._name = ""
        self._stream: io.BufferedIOBase | None = None
        self._open_files = ExitStack()

    def fill(self) -> None:
        if self._stream is None:
            self._open_next()
        elif self._reader.fault and self._reader.packets == 0:
            raise DataError(f"{self._name}: {self._reader.fault}.")
        elif self._reader.fault:
            self._abandon(self._reader.fault)
        else:
            self._read(self._stream)

    def close(self) -> None:
        self._stream = None
        self._open_files.close()

    def _read(self, stream: io.BufferedIOBase) -> None:
        try:
            size = stream.readinto1(self._reader.space(_READ_SIZE))
        except (OSError, EOFError, zlib.error) as error:
            self._abandon(f"the file is damaged or cut short ({error})")
            return
        self._reader.filled(size)
        if size == 0 and self._reader.unread:
            self._abandon("the last packet is cut short")
        elif size == 0:
            self.close()

    def _abandon(self, why: str) -> None:
        fault = (
            f"{self._name}, packet {self._reader.packets + 1}: {why}. What came before was read."
        )
        logger.warning("%s", fault)
        self._faults.append(fault)
        self.close()

    def _open_next(self) -> None:
        if not self._paths:
            self._reader.end()
            return
        path = self._paths.popleft()
        self._name = str(path)
        try:
            stream: io.BufferedReader | gzip.GzipFile = self._open_files.enter_context(
                path.open("rb")
            )
            if stream.peek(2).startswith(_GZIP_MAGIC):
                stream = self._open_files.enter_context(gzip.GzipFile(fileobj=stream))
            start = stream.read(_FRAME_HEADER)
        except (OSError, EOFError, zlib.error) as error:
            why = getattr(error, "strerror", None) or error
            raise DataError(f"{path} can't be read: {why}.") from None
        is_pcap = start[:4] in _PCAP_MAGICS
        if not is_pcap and not _starts_a_frame(start):
            raise DataError(f"{path} is neither a pcap capture nor a file of B3 frames.")
        self._reader.begin_file(len(self._names), not is_pcap)
        self._names.append(self._name)
        self._reader.space(len(start))[:] = start
        self._reader.filled(len(start))
        self._stream = stream


def _starts_a_frame(start: bytes) -> bool:
    count, chunk = int.from_bytes(start[4:6]), int.from_bytes(start[6:8])
    return len(start) == _FRAME_HEADER and 1 <= chunk <= count < 0x900  # below any two letters
