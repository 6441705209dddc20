"""Capture files as one stream of datagrams and notes, and what is told of their faults."""

import builtins
import logging
import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from ipaddress import IPv4Address
from pathlib import Path
from threading import Semaphore
from types import TracebackType
from typing import Self, TypeAlias

from feedhandler import _core
from feedhandler.sources.chain import Chain
from feedhandler.sources.clocks import Start, corrected, rewound, shifts
from feedhandler.sources.files import Input, inputs_of
from feedhandler.sources.notes import FILE_NAME, Content, Hole, Label, NoteReader
from feedhandler.sources.skipped import skipped_packets
from feedhandler.support.errors import DataError

logger = logging.getLogger(__name__)

PathLike: TypeAlias = str | os.PathLike[str]

_MOST_THREADS = 4  # each holds megabytes, and a folder may have hundreds of files of the same hours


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
        threads = Semaphore(_MOST_THREADS)
        self._chains = [
            Chain(self.core.reader(index), files, self._names, self._sizes, threads, self._report)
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
