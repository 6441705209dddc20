"""Streams capture files into the core's readers."""

import builtins
import logging
import os
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from ipaddress import IPv4Address
from pathlib import Path
from types import TracebackType
from typing import Self, TypeAlias

from feedhandler import _core
from feedhandler.sources.clocks import Start, corrected, rewound, shifts
from feedhandler.sources.files import (
    READ_ERRORS,
    Input,
    Stream,
    inputs_of,
    open_input,
    starts_a_capture,
    telling_start,
    unreadable,
)
from feedhandler.sources.linux import usable_cpus
from feedhandler.sources.notes import FILE_NAME, Content, Hole, Label, NoteReader
from feedhandler.sources.read_ahead import ReadAhead
from feedhandler.sources.skipped import skipped_packets
from feedhandler.sources.strangers import stranger
from feedhandler.support.errors import DataError
from feedhandler.support.xmlfile import kind_of

logger = logging.getLogger(__name__)

PathLike: TypeAlias = str | os.PathLike[str]

# Large enough that the trips to Python cost little, and small enough to stay in the cache.
_READ_SIZE = 1 << 20
_THREAD_AFTER = 2 << 20  # a small file, or a look at the start of a large one, needs none
_FRAME_HEADER = 10
LAST_PACKET_CUT = "the last packet is cut short"


@dataclass(frozen=True)
class Note:
    """What a recording says between two datagrams. Unless ``seamless``, input may be missing."""

    time: int
    place: str
    content: Content
    seamless: bool


@dataclass(frozen=True)
class Seen:
    """What a capture has for one UDP destination. Times are in nanoseconds.

    ``cut`` of the ``datagrams`` were cut by the snap length. ``bytes`` and ``samples``, the first
    200 payloads less any binary heartbeats past 50, are of the others.
    Bare frames are at 0.0.0.0, port 0.
    """

    ip: str
    port: int
    datagrams: int
    bytes: int
    cut: int
    first_time: int
    last_time: int
    samples: tuple[builtins.bytes, ...]


class Capture:
    """Captures, recordings, files of back-to-back frames, and folders or zips of the first two.

    The files of recordings are read in turn, run after run. All else is merged by time, with them
    too. ``merged`` says whether there is more than one such source. ``-`` is standard input.

    ``faults`` tells of damage to the files. ``notices`` tells of the files and packets that were
    passed over, which may have cost nothing. Both are logged as well.
    """

    def __init__(self, paths: Sequence[PathLike]) -> None:
        self.faults: list[str] = []
        self.notices: list[str] = []
        with ExitStack() as open_files:
            inputs = list(inputs_of(map(Path, paths), open_files, self._notify))
            self._prepare(_chains_of(inputs, self._report))
            self._open_files = open_files.pop_all()

    def _prepare(self, chains: list[tuple[Start, list[Input]]]) -> None:
        self._cuts_reported = self._skips_reported = self._correction_told = False
        self.core = _core.Capture(len(chains))
        self.merged = len(chains) > 1
        self._names: list[str] = []
        self._sizes: dict[int, int] = {}  # of the files that were read whole
        self._notes = NoteReader()
        self._label: Label | None = None
        self._label_file = 0
        self._chains = [
            _Chain(self.core.reader(index), files, self._names, self._sizes, self._report)
            for index, (_, files) in enumerate(chains)
        ]
        starts = [start for start, _ in chains]
        for index, (start, shift) in enumerate(zip(starts, shifts(starts), strict=True)):
            self.core.shift(index, shift)
            if start.time:
                self.core.postpone(index, start.time + shift)

    @property
    def cut_packets(self) -> int:
        """The packets so far that a snap length cut. They count as lost."""
        return self.core.cut_packets

    @property
    def damaged_packets(self) -> int:
        """The datagrams so far that failed their UDP checksum. They count as lost."""
        return self.core.damaged()[0]

    def destinations(self) -> list[tuple[str, int, int]]:
        """The address, port and number of the whole datagrams read so far, the busiest first."""
        rows = sorted(self.core.destinations(), key=lambda row: (-row[2], row))
        return [(str(IPv4Address(group)), port, count) for group, port, count in rows]

    def fill(self) -> bool:
        """Reads on where the core has run dry. False at the end of every file.

        The core stops at a note, and goes no further until ``take_note``.
        """
        while (hungry := self.core.hungry()) is not None:
            self._chains[hungry].fill()
        if self.next_time() is not None:
            return True
        self._report_cuts()
        self._report_skips()
        self._tell_of_correction()
        return False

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
                self._report(f"{place}: a note of the recording is damaged.")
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
        sizes = [file.size for chain in self._chains for file in chain.files]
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
        self._open_files.close()
        self._report_cuts()
        self._report_skips()
        self._tell_of_correction()

    def _report(self, fault: str) -> None:
        logger.warning("%s", fault)
        self.faults.append(fault)

    def _notify(self, notice: str) -> None:
        logger.warning("%s", notice)
        self.notices.append(notice)

    def _report_skips(self) -> None:
        if not self._skips_reported:
            self._skips_reported = True
            for notice in skipped_packets(self.core, self.place):
                self._notify(notice)
            if first := self.core.rewind:
                file, packet, before, time = first
                self._notify(rewound(self.place(file, packet), before, time))

    def _report_cuts(self) -> None:
        if self._cuts_reported or not self.cut_packets:
            return
        self._cuts_reported = True
        file, packet, kept = self.core.first_cut
        others = f", as were {self.cut_packets - 1} more" if self.cut_packets > 1 else ""
        self._report(
            f"{self.place(file, packet)}: cut to {kept} bytes by the snap length{others}. "
            "Cut packets count as lost. Capture whole packets, as with tcpdump -s 0."
        )

    def _tell_of_correction(self) -> None:
        """It is not among the ``faults``, since nothing is lost."""
        if not self._correction_told and (first := self.core.correction):
            self._correction_told = True
            file, packet, stamp, time = first
            self._notify(corrected(self.place(file, packet), stamp, time))

    def _is_seamless(self, content: Content, file: int) -> bool:
        if not isinstance(content, Label):
            return not isinstance(content, Hole)
        before, self._label = self._label, content
        size, self._label_file = self._sizes.get(self._label_file), file
        return before is not None and content.comes_after(before, size)


def survey(paths: Sequence[PathLike]) -> list[Seen]:
    """Reads captures through, and says what each UDP destination got, in order of address."""
    with Capture(paths) as capture:
        return survey_capture(capture)


def survey_capture(capture: Capture) -> list[Seen]:
    """As ``survey``, for a caller that wants the capture's ``faults`` too."""
    core = _core.Survey()
    while capture.fill():
        if not capture.take_note():
            core.read(capture.core)
    return [
        Seen(str(IPv4Address(group)), port, datagrams, size, cut, first, last, tuple(samples))
        for group, port, datagrams, size, cut, first, last, samples in sorted(
            core.finish(capture.core)
        )
    ]


class _Glance(Capture):
    """A look at the start of one file. Its faults are told when its turn comes."""

    def __init__(self, file: Input) -> None:
        self._open_files = ExitStack()
        self._prepare([(Start(), [file])])

    def _report(self, fault: str) -> None:
        pass

    def _notify(self, notice: str) -> None:
        pass


def _chains_of(
    files: list[Input], report: Callable[[str], None]
) -> list[tuple[Start, list[Input]]]:
    """The files that are read in turn, each with a time before which they have nothing."""
    if len(files) == 1:
        return [(Start(), files)]
    recorded: dict[tuple[int, str, int], Input] = {}
    others = []
    for file in files:
        start, label = _start_of(file)
        if label:
            recorded.setdefault((label.started, label.run_id, label.file_number), file)
        elif FILE_NAME.fullmatch(file.base_name) and file.size is not None:
            report(f"{file.name} is left out: its label is damaged or cut short.")
        else:
            others.append((start, [file]))
    return [(Start(), [recorded[key] for key in sorted(recorded)]), *others] if recorded else others


def _start_of(file: Input) -> tuple[Start, Label | None]:
    if file.size is None:
        return Start(), None  # a pipe can be read only once
    with _Glance(file) as capture:
        try:
            capture.fill()
        except DataError:
            return Start(), None  # it is raised again when the file's turn comes
        first_time = capture.next_time() or 0
        note = capture.take_note()
        start = Start.of(first_time, capture.core.take_latenesses())
    return start, note.content if note and isinstance(note.content, Label) else None


class _Chain:
    """Files that one reader takes in turn."""

    def __init__(
        self,
        reader: _core.CaptureReader,
        files: list[Input],
        names: list[str],
        sizes: dict[int, int],
        report: Callable[[str], None],
    ) -> None:
        self._reader = reader
        self.files = files
        self._waiting = deque(files)
        self._names = names
        self._sizes = sizes
        self._report = report
        self._file = 0
        self._current = files[0]
        self._content: Stream | ReadAhead | None = None
        self._stored: Stream | ReadAhead | None = None
        self._ahead: ReadAhead | None = None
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
        self._content = self._stored = self._ahead = self._damage = None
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
        if self._given >= _THREAD_AFTER and self._ahead:
            self._content = self._stored = self._ahead
        return size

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
        is_packed = opened.rest is not opened.stored
        if self._current.is_file and (is_packed or usable_cpus() > 1):
            self._ahead = ReadAhead(opened.rest, opened.stored)
            self._open_files.callback(self._ahead.stop)


def _starts_a_frame(start: bytes) -> bool:
    count, chunk = int.from_bytes(start[4:6]), int.from_bytes(start[6:8])
    return len(start) >= _FRAME_HEADER and 1 <= chunk <= count < 0x900  # below any two letters
