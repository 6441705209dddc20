"""Streams capture files into the core's readers."""

import io
import logging
import os
from collections import deque
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from types import TracebackType
from typing import Self, TypeAlias

from feedhandler import _core
from feedhandler.errors import DataError
from feedhandler.recording.format import FILE_NAME, Content, Hole, Label, NoteReader
from feedhandler.sources.files import READ_ERRORS, decompressed, expand, size_of, unreadable

logger = logging.getLogger(__name__)

PathLike: TypeAlias = str | os.PathLike[str]

# Small enough to stay in the processor's cache while the core reads it.
_READ_SIZE = 1 << 18
_PCAP_MAGICS = {b"\xa1\xb2\xc3\xd4", b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\x3c\x4d", b"\x4d\x3c\xb2\xa1"}
_FRAME_HEADER = 10


@dataclass(frozen=True)
class Note:
    """What a recording says between two datagrams. Unless ``seamless``, input may be missing."""

    time: int
    place: str
    content: Content
    seamless: bool


class Capture:
    """Captures, recordings, files of back-to-back frames, and folders of the first two.

    The files of recordings are read in turn, run after run. All else is merged by time, with them
    too. ``merged`` says whether there is more than one such source.
    """

    def __init__(self, paths: Sequence[PathLike]) -> None:
        files = list(expand(map(Path, paths)))
        self.faults: list[str] = []
        chains = _chains_of(files, self.faults)
        self.core = _core.Capture(len(chains))
        self.merged = len(chains) > 1
        self._names: list[str] = []
        self._sizes: dict[int, int] = {}  # of the files that were read whole
        self._notes = NoteReader()
        self._label: Label | None = None
        self._label_file = 0
        self._chains = [
            _Chain(self.core.reader(index), files, self._names, self._sizes, self.faults)
            for index, files in enumerate(chains)
        ]

    def fill(self) -> bool:
        """Reads on where the core has run dry. False at the end of every file.

        The core stops at a note, and goes no further until ``take_note``.
        """
        while (hungry := self.core.hungry()) is not None:
            self._chains[hungry].fill()
        return self.next_time() is not None

    def next_time(self) -> int | None:
        """The time of the next datagram or note, after ``fill``."""
        packet = _core.next_note(self.core)
        return packet[0] if packet else self.core.next_time()

    def take_note(self) -> Note | None:
        """The note that comes next, if one does. A damaged one counts as a hole."""
        while packet := _core.next_note(self.core):
            _core.pop_note(self.core)
            time, file, number, payload = packet
            place = self.place(file, number)
            try:
                content = self._notes.add(payload, place)
            except ValueError:
                _report(self.faults, f"{place}: a note of the recording is damaged.")
                content = Hole()
            if content is not None:
                seamless = self._is_seamless(content, file)
                if not seamless:
                    self._notes.forget()
                return Note(time, place, content, seamless)
            self.fill()
        return None

    def share_read(self) -> float | None:
        """How much of the files is read, from 0 to 1. None if that can't be told, as of a pipe."""
        sizes = [size_of(path) for chain in self._chains for path in chain.files]
        if None in sizes or not any(sizes):
            return None
        return 1 - sum(chain.unread() for chain in self._chains) / sum(filter(None, sizes))

    def place(self, file: int, packet: int) -> str:
        return f"{self._names[file]}, packet {packet}"

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        for chain in self._chains:
            chain.close()

    def _is_seamless(self, content: Content, file: int) -> bool:
        if not isinstance(content, Label):
            return not isinstance(content, Hole)
        before, self._label = self._label, content
        size, self._label_file = self._sizes.get(self._label_file), file
        return before is not None and content.comes_after(before, size)


def _chains_of(files: list[Path], faults: list[str]) -> list[list[Path]]:
    if len(files) == 1:
        return [files]
    recorded: dict[tuple[int, str, int], Path] = {}
    others = []
    for path in files:
        if label := _label_of(path):
            recorded.setdefault((label.started, label.run_id, label.file_number), path)
        elif FILE_NAME.fullmatch(path.name) and path.is_file():
            _report(faults, f"{path} is left out: its label is damaged or cut short.")
        else:
            others.append([path])
    return [[recorded[key] for key in sorted(recorded)], *others] if recorded else others


def _label_of(path: Path) -> Label | None:
    if not path.is_file():
        return None  # a pipe can be read only once
    with Capture([path]) as capture:
        try:
            capture.fill()
        except DataError:
            return None  # it is raised again when the file's turn comes
        note = capture.take_note()
    return note.content if note and isinstance(note.content, Label) else None


def _report(faults: list[str], fault: str) -> None:
    logger.warning("%s", fault)
    faults.append(fault)


class _Chain:
    """Files that one reader takes in turn."""

    def __init__(
        self,
        reader: _core.CaptureReader,
        paths: list[Path],
        names: list[str],
        sizes: dict[int, int],
        faults: list[str],
    ) -> None:
        self._reader = reader
        self.files = paths
        self._paths = deque(paths)
        self._on_disk: io.BufferedReader | None = None
        self._names = names
        self._sizes = sizes
        self._faults = faults
        self._file = self._size = 0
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

    def unread(self) -> int:
        """Bytes on disk, so before any decompression."""
        left = sum(size_of(path) or 0 for path in self._paths)
        if self._on_disk and not self._on_disk.closed:
            left += os.fstat(self._on_disk.fileno()).st_size - self._on_disk.tell()
        return left

    def close(self) -> None:
        self._stream = None
        self._open_files.close()

    def _read(self, stream: io.BufferedIOBase) -> None:
        try:
            size = stream.readinto1(self._reader.space(_READ_SIZE))
        except READ_ERRORS as error:
            self._abandon(f"the file is damaged or cut short ({error})")
            return
        self._reader.filled(size)
        self._size += size
        if size == 0 and self._reader.unread:
            self._abandon("the last packet is cut short")
        elif size == 0:
            self._sizes[self._file] = self._size
            self.close()

    def _abandon(self, why: str) -> None:
        fault = (
            f"{self._name}, packet {self._reader.packets + 1}: {why}. What came before was read."
        )
        _report(self._faults, fault)
        self.close()

    def _open_next(self) -> None:
        if not self._paths:
            self._reader.end()
            return
        path = self._paths.popleft()
        self._name = str(path)
        try:
            self._on_disk = self._open_files.enter_context(path.open("rb"))
            stream = decompressed(self._on_disk, self._open_files)
            start = stream.read(_FRAME_HEADER)
        except READ_ERRORS as error:
            raise unreadable(path, error) from None
        is_pcap = start[:4] in _PCAP_MAGICS
        if not is_pcap and not _starts_a_frame(start):
            raise DataError(f"{path} is neither a pcap capture nor a file of B3 frames.")
        self._file, self._size = len(self._names), len(start)
        self._reader.begin_file(self._file, not is_pcap)
        self._names.append(self._name)
        self._reader.space(len(start))[:] = start
        self._reader.filled(len(start))
        self._stream = stream


def _starts_a_frame(start: bytes) -> bool:
    count, chunk = int.from_bytes(start[4:6]), int.from_bytes(start[6:8])
    return len(start) == _FRAME_HEADER and 1 <= chunk <= count < 0x900  # below any two letters
