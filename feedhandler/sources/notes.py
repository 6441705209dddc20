"""The notes that a recording holds among its datagrams. docs/recording.md has the layout."""

import json
import re
import struct
from dataclasses import asdict, dataclass
from enum import IntEnum
from typing import Self, TypeAlias

from books.events import Action
from books.units import to_datetime
from feedhandler import _core
from feedhandler.config import Channel, Encoding
from feedhandler.support.errors import DataError
from recovery.model import ChannelState
from recovery.settings import CHANNEL_LIMITS, Settings

VERSION = 1
FILE_NAME = re.compile(r"\d{8}T\d{6}\.\d{6}Z-[0-9a-f]{8}-\d{6,}\.pcap(\.zst)?")
CORE_SETTINGS = ("reorder_wait", "silence", "group_entries", "nesting", *CHANNEL_LIMITS)

_HEADER = struct.Struct("<8sHHII")  # as NoteHeader in engine/recording/native/tape.hpp
_COMMAND = struct.Struct("<BcHIII")  # as Command in engine/native/engine.hpp


class Kind(IntEnum):
    LABEL = 0
    COMMAND = 1
    HOLE = 2


class Operation(IntEnum):
    """As Command::Operation in engine/native/engine.hpp."""

    GIVE_UP = 0
    MARK_SILENT = 1
    ANNOUNCE = 2
    REPLAYED = 3
    FINISH = 4
    REQUEST = 5
    AUDIT = 6


@dataclass(frozen=True)
class Command:
    """A decision or a replayed message, as a recording holds it."""

    operation: Operation
    channel: int
    action: Action
    detail: int
    first: int
    count: int
    message: bytes


@dataclass(frozen=True)
class RecordedChannel:
    """``number`` is what commands call it. ``setup`` is its book kind and its connections."""

    id: str
    number: int
    setup: str


@dataclass(frozen=True)
class Label:
    """The first packet of each file. ``previous_bytes`` is the plain size of the file before."""

    run_id: str
    started: int
    file_number: int
    previous_bytes: int
    channels: tuple[RecordedChannel, ...]
    settings: dict[str, int | float]
    symbols: tuple[str, ...]

    def file_name(self, compressed: bool) -> str:
        start = f"{to_datetime(self.started):%Y%m%dT%H%M%S.%fZ}"
        suffix = ".pcap.zst" if compressed else ".pcap"
        return f"{start}-{self.run_id[:8]}-{self.file_number:06}{suffix}"

    def comes_after(self, before: Self, plain_size: int | None) -> bool:
        """Whether nothing is missing between ``before``'s file, as it was read, and this one."""
        expected = (before.run_id, before.file_number + 1, plain_size)
        return (self.run_id, self.file_number, self.previous_bytes) == expected

    def records(self, time: int) -> bytes:
        return _core.note_records(time, Kind.LABEL, json.dumps(asdict(self)).encode())

    @classmethod
    def parse(cls, body: bytes) -> Self:
        fields = json.loads(body)
        given = fields["settings"]
        settings = {name: given[name] for name in CORE_SETTINGS if name in given}
        Settings(**settings)  # refuses what is out of range
        return cls(
            str(fields["run_id"]),
            int(fields["started"]),
            int(fields["file_number"]),
            int(fields["previous_bytes"]),
            tuple(
                RecordedChannel(str(each["id"]), int(each["number"]), str(each["setup"]))
                for each in fields["channels"]
            ),
            settings,
            tuple(map(str, fields["symbols"])),
        )


@dataclass(frozen=True)
class Hole:
    """Something that the live engine was given here is not in the recording."""


Content: TypeAlias = Label | Command | Hole


def hole_records(time: int) -> bytes:
    return _core.note_records(time, Kind.HOLE, b"")


def setup_of(channel: Channel) -> str:
    """What the core makes of a channel file's entry, as text to compare."""
    routes = (f"{c.stream.value}{c.feed.value}={c.ip}:{c.port}" for c in channel.connections)
    kind = channel.book.value if channel.book else "MBO"
    return " ".join(["SBE" if channel.encoding is Encoding.SBE else kind, *sorted(routes)])


class NoteReader:
    """Joins the packets of each note, and reads it."""

    def __init__(self) -> None:
        # By kind, since the next file's label can come between the packets of a command.
        self._bodies = {kind: bytearray() for kind in Kind}

    def forget(self) -> None:
        """Packets are missing here, so what is begun must not be joined to what follows."""
        self._bodies[Kind.COMMAND].clear()

    def add(self, packet: bytes, place: str) -> Content | None:
        """None until a note is whole. Raises ValueError if it is damaged."""
        try:
            _, version, kind, size, offset = _HEADER.unpack_from(packet)
            if version != VERSION:
                raise DataError(
                    f"{place}: the recording's format is version {version}, and this release "
                    f"reads version {VERSION}. Upgrade feedhandler."
                )
            body = self._bodies[Kind(kind)]
            if offset == 0:
                body.clear()
            if offset != len(body):
                return None  # its start was in a file that is gone
            body += packet[_HEADER.size :]
            return _parse(Kind(kind), bytes(body)) if len(body) >= size else None
        except (struct.error, KeyError, TypeError, OverflowError) as error:
            raise ValueError(str(error)) from None


def _parse(kind: Kind, body: bytes) -> Content:
    if kind is Kind.LABEL:
        return Label.parse(body)
    if kind is Kind.HOLE:
        return Hole()
    operation, action, channel, detail, first, count = _COMMAND.unpack_from(body)
    ChannelState(detail)  # the only detail that a command has
    message = body[_COMMAND.size :]
    return Command(Operation(operation), channel, Action(action), detail, first, count, message)
