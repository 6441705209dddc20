"""The file that ``feedhandler history`` writes: a pcap that is its own record of progress.

Its first packet is a label, which is not IP and so is passed over by every reader. Each other
packet is one frame, in order of sequence number.
"""

import fcntl
import json
import os
from datetime import date, timedelta
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO, Self

from books.units import SECOND, to_datetime
from feedhandler.config import Channel, Feed, Stream
from feedhandler.fast import framing
from feedhandler.sources.pcap import FILE_HEADER, RECORD_HEADER, udp_headers
from feedhandler.support.errors import ConfigError, DataError, UsageError
from feedhandler.support.times import SAO_PAULO

VERSION = 1

_CLOCK_STEP = 60 * SECOND  # more than any correction of the exchange's clock
# No addresses, and the EtherType that IEEE 802 keeps for local use.
_LABEL_START = bytes(12) + b"\x88\xb5" + b"feedhandler history "
_HEADERS_SIZE = 14 + 20 + 8
_LARGEST_PACKET = _HEADERS_SIZE + framing.MAX_DATAGRAM
_FIRST_PACKET = len(FILE_HEADER) + RECORD_HEADER.size
_ELSEWHERE = "It was left as it is. Give another --out."

_headers = lru_cache(maxsize=_LARGEST_PACKET)(udp_headers)


class HistoryFile:
    """One channel's messages from ``first`` on, new or to be continued. Use it in ``with``."""

    def __init__(self, path: Path, channel: Channel, first: int, last: int | None) -> None:
        self.path = path
        self.count = 0
        self.last_sequence = first - 1
        self.last_time = 0
        self.holes: list[range] = []
        """The numbers from ``first`` to ``last_sequence`` that it lacks."""
        self._address = _feed_a(channel)
        self._label = {"version": VERSION, "channel": channel.id, "from": first}
        self._unwritten = bytearray()
        self._joining = True
        self._created = not os.path.lexists(path)
        self._file = self._open()
        try:
            whole = self._scan()
            if last is not None and self.last_sequence > last:
                raise UsageError(
                    f"{path} holds another range: it goes on to message {self.last_sequence}, "
                    f"past --to {last}. {_ELSEWHERE}"
                )
            if whole < os.fstat(self._file.fileno()).st_size:
                self._file.truncate(whole)
        except BaseException:
            self._file.close()
            raise

    def append(self, sequence: int, time_ns: int, message: bytes) -> None:
        """Adds a message later than ``last_sequence``. ``flush`` writes it."""
        if not self.count:
            self._unwritten += FILE_HEADER + _record(time_ns, self._label_packet())
        elif self._joining:
            self._check_numbering(sequence, time_ns)
        self._joining = False
        for frame in framing.frames(sequence, message):
            self._unwritten += _record(time_ns, _headers(*self._address, len(frame)) + frame)
        self._note(sequence, time_ns)

    def flush(self) -> None:
        unwritten, self._unwritten = self._unwritten, bytearray()
        try:
            while unwritten:
                del unwritten[: os.write(self._file.fileno(), unwritten)]
        except OSError as error:
            raise UsageError(
                f"{self.path}: {error.strerror}. Make room, then run the same command to resume."
            ) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        with self._file:
            self.flush()
            if self._created and not self.count:
                self.path.unlink(missing_ok=True)

    def _open(self) -> BinaryIO:
        if self.path.suffix in (".gz", ".zst"):
            raise UsageError(
                f"{self.path}: a compressed file can't be resumed. "
                "Give a name that ends in .pcap, and compress it afterwards."
            )
        try:
            if self.path.exists() and not self.path.is_file():
                raise UsageError(f"{self.path} is not a regular file. Give another --out.")
            file = self.path.open("a+b")
        except OSError as error:
            raise UsageError(
                f"{self.path}: {error.strerror}. Choose a place that can be written."
            ) from None
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            file.close()
            raise UsageError(
                f"{self.path} is being written by another process. Wait for it to end."
            ) from None
        return file

    def _label_packet(self) -> bytes:
        return _LABEL_START + json.dumps(self._label).encode()

    def _scan(self) -> int:
        """Reads what the file holds, and returns the offset at which its whole messages end."""
        if not self._read_label():
            return 0
        whole, packet, chunks_read = 0, 1, 0
        while len(header := self._file.read(RECORD_HEADER.size)) == RECORD_HEADER.size:
            packet += 1
            seconds, nanos, size, original = RECORD_HEADER.unpack(header)
            least = _HEADERS_SIZE + framing.HEADER.size
            if size != original or not least <= size <= _LARGEST_PACKET:
                raise self._damaged(packet)
            data = self._file.read(size)
            if len(data) < size:
                break
            if not data.startswith(_headers(*self._address, size - _HEADERS_SIZE)):
                if packet > 2:
                    raise self._damaged(packet)
                raise UsageError(
                    f"{self.path} is addressed to another group or port than this channel's "
                    f"feed A. {_ELSEWHERE}"
                )
            sequence, chunks, chunk, _ = framing.HEADER.unpack_from(data, _HEADERS_SIZE)
            chunks_read += 1
            if sequence <= self.last_sequence or chunk != chunks_read:
                raise self._damaged(packet)
            if chunk == chunks:
                self._note(sequence, seconds * SECOND + nanos)
                whole, chunks_read = self._file.tell(), 0
        return whole

    def _read_label(self) -> bool:
        """False if the file ends before its label does, as when it is new."""
        self._file.seek(0)
        ours = self._label_packet()
        start = self._file.read(_FIRST_PACKET)
        foreign = UsageError(f"{self.path} exists, and is no history file. {_ELSEWHERE}")
        if not FILE_HEADER.startswith(start[: len(FILE_HEADER)]):
            raise foreign
        if len(start) < _FIRST_PACKET:
            return False
        size = RECORD_HEADER.unpack_from(start, len(FILE_HEADER))[2]
        packet = self._file.read(min(size, _LARGEST_PACKET))
        if size == len(ours) and ours.startswith(packet):
            return packet == ours
        if not packet.startswith(_LABEL_START):
            raise foreign
        try:
            label = json.loads(packet.removeprefix(_LABEL_START))
            if label["version"] != VERSION:
                raise UsageError(
                    f"{self.path} is a history file of version {label['version']}, and this "
                    f"program continues version {VERSION}. {_ELSEWHERE}"
                )
            channel, first = label["channel"], label["from"]
        except (ValueError, KeyError, TypeError):
            raise self._damaged(1) from None
        if channel != self._label["channel"]:
            raise UsageError(f"{self.path} holds another channel, {channel}. {_ELSEWHERE}")
        if first != self._label["from"]:
            raise UsageError(
                f"{self.path} holds another range, begun with --from {first}. "
                "Give that to resume it, or give another --out."
            )
        return True

    def _note(self, sequence: int, time_ns: int) -> None:
        if sequence > self.last_sequence + 1:
            self.holes.append(range(self.last_sequence + 1, sequence))
        self.count += 1
        self.last_sequence, self.last_time = sequence, time_ns

    def _check_numbering(self, sequence: int, time_ns: int) -> None:
        """Numbers restart each week (§5.2), so the next number alone proves nothing."""
        if _week(time_ns) != _week(self.last_time) or time_ns < self.last_time - _CLOCK_STEP:
            raise UsageError(
                f"{self.path} is of another week or numbering: its message {self.last_sequence} "
                f"was sent at {shown_time(self.last_time)}, and the replayer's {sequence} at "
                f"{shown_time(time_ns)}. Nothing was added. Give another --out."
            )

    def _damaged(self, packet: int) -> DataError:
        return DataError(f"{self.path}, packet {packet}: the file is damaged. {_ELSEWHERE}")


def shown_time(time_ns: int) -> str:
    return f"{to_datetime(time_ns):%Y-%m-%d %H:%M:%S} UTC"


def _week(time_ns: int) -> date:
    """The Sunday before, in São Paulo."""
    day = to_datetime(time_ns).astimezone(SAO_PAULO).date()
    return day - timedelta(days=day.isoweekday() % 7)


def _record(time_ns: int, packet: bytes) -> bytes:
    return RECORD_HEADER.pack(*divmod(time_ns, SECOND), len(packet), len(packet)) + packet


def _feed_a(channel: Channel) -> tuple[str, int]:
    incremental = [each for each in channel.connections if each.stream is Stream.INCREMENTAL]
    if not incremental:
        raise ConfigError(f'Channel {channel.id} has no connection of feed-type "I". Add one.')
    chosen = min(incremental, key=lambda each: each.feed is not Feed.A)
    return chosen.ip, chosen.port
