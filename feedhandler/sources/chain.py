"""Streams files, one after another, into one of the core's readers."""

from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from threading import Semaphore
from typing import cast

from feedhandler import _core
from feedhandler.sources.files import (
    READ_ERRORS,
    Input,
    Stream,
    open_input,
    starts_a_capture,
    telling_start,
    unreadable,
)
from feedhandler.sources.linux import usable_cpus
from feedhandler.sources.read_ahead import ReadAhead
from feedhandler.sources.strangers import stranger
from feedhandler.support.errors import DataError
from feedhandler.support.xmlfile import kind_of

# Large enough that the trips to Python cost little, and small enough to stay in the cache.
_READ_SIZE = 1 << 20
_THREAD_AFTER = 2 << 20  # a small file, or a look at the start of a large one, needs none
_FRAME_HEADER = 10
LAST_PACKET_CUT = "the last packet is cut short"


class Chain:
    """A capture's chains share ``names`` and ``sizes``, by file, and the ``spare_threads``."""

    def __init__(
        self,
        reader: _core.CaptureReader,
        files: list[Input],
        names: list[str],
        sizes: dict[int, int],
        spare_threads: Semaphore,
        report: Callable[[str], None],
    ) -> None:
        self._reader = reader
        self.files = files
        self._waiting = deque(files)
        self._names = names
        self._sizes = sizes
        self._spare_threads = spare_threads
        self._report = report
        self._file = 0
        self._current = files[0]
        self._content: Stream | ReadAhead | None = None
        self._stored: Stream | ReadAhead | None = None
        self._given = 0
        self._damage: str | None = None
        self._open_files = ExitStack()

    def fill(self) -> None:
        if self._content is None:
            self._open_next()
        elif self._reader.fault and self._reader.packets == 0:
            raise DataError(f"{self._current.name}: {self._reader.fault}.")
        elif self._reader.fault:
            self._abandon(self._reader.fault)
        else:
            self._read(self._content)

    def unread(self) -> int:
        """Bytes as they are stored, so before any decompression."""
        left = sum(file.size or 0 for file in self._waiting)
        if self._stored and self._current.size:
            left += max(0, self._current.size - self._stored.tell())
        return left

    def close(self) -> None:
        self._content = self._stored = self._damage = None
        self._given = 0
        self._open_files.close()

    def _read(self, content: Stream | ReadAhead) -> None:
        size = 0
        if self._damage is None:
            try:
                size = self._feed(content)
            except READ_ERRORS as error:
                self._damage = f"the file is damaged or cut short ({error})"
        if size == 0 and self._reader.stop_waiting():
            return
        if self._damage:
            self._abandon(self._damage)
        elif size == 0 and self._reader.unread:
            self._abandon(LAST_PACKET_CUT)
        elif size == 0:
            self._sizes[self._file] = self._reader.pcap_size
            self._end_file()

    def _feed(self, content: Stream | ReadAhead) -> int:
        if isinstance(content, ReadAhead):
            return content.feed(self._reader)
        size = content.readinto1(self._reader.space(_READ_SIZE))
        self._reader.filled(size)
        self._given += size
        if self._given - size < _THREAD_AFTER <= self._given:
            self._read_ahead(content, cast(Stream, self._stored))
        return size

    def _read_ahead(self, content: Stream, stored: Stream) -> None:
        is_worth_it = self._current.is_file and (content is not stored or usable_cpus() > 1)
        if is_worth_it and self._spare_threads.acquire(blocking=False):
            ahead = ReadAhead(content, stored, self._open_files.pop_all())
            self._open_files.callback(self._spare_threads.release)
            self._open_files.callback(ahead.close)
            self._content = self._stored = ahead

    def _abandon(self, why: str) -> None:
        place = f"{self._current.name}, packet {self._reader.packets + 1}"
        self._report(f"{place}: {why}. What came before was read.")
        self._end_file()

    def _end_file(self) -> None:
        self.close()
        count, link = self._reader.foreign
        if count and count == self._reader.packets:
            raise DataError(
                f"{self._current.name}: link type {link} can't be read. "
                "Capture on an Ethernet interface, or with -i any."
            )

    def _open_next(self) -> None:
        if not self._waiting:
            self._reader.end()
            return
        self._current = self._waiting.popleft()
        name = self._current.name
        try:
            opened = open_input(self._current, self._open_files)
        except READ_ERRORS as error:
            raise unreadable(name, error) from None
        start = opened.start
        is_capture = starts_a_capture(start)
        if not is_capture and not _starts_a_frame(start):
            if advice := stranger(telling_start(opened)):
                raise DataError(f"{name} is {advice}.")
            if kind := kind_of(name):
                raise DataError(f"{name}: this is {kind}, not a capture. Give the path of one.")
            raise DataError(f"{name} is neither a pcap capture nor a file of B3 frames.")
        self._file = len(self._names)
        self._reader.begin_file(self._file, not is_capture)
        self._names.append(name)
        self._reader.space(len(start))[:] = start
        self._reader.filled(len(start))
        self._content, self._stored = opened.rest, opened.stored


def _starts_a_frame(start: bytes) -> bool:
    count, chunk = int.from_bytes(start[4:6]), int.from_bytes(start[6:8])
    return len(start) >= _FRAME_HEADER and 1 <= chunk <= count < 0x900  # below any two letters
