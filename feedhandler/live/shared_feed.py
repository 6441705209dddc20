"""A feed that another process publishes in shared memory."""

import os
import time
from collections.abc import Callable

from books.book import Book
from books.instrument import Instrument
from feedhandler.engine.directory import Directory, Listed
from feedhandler.engine.health import ChannelHealth
from feedhandler.engine.rules import Rules, rules_of
from feedhandler.live.base_feed import POLL, BaseFeed
from feedhandler.shm import layout
from feedhandler.shm.files import open_segment, segment_path
from feedhandler.shm.layout import Entry, EntryFlag
from feedhandler.support.errors import DataError

_HEARTBEAT_LIFE = 1_500_000_000
_LONGEST_WRITE = 3.0  # longer than a heartbeat lives, so that a dead writer is seen as one
_DESCRIPTION_WAIT = 60.0


class SharedFeed(BaseFeed):
    """Books and events that ``feedhandler run --shm`` publishes. ``attach`` makes one.

    It reads as a ``Feed`` does. Its books have the best ``depth`` levels and no orders, and its
    instruments no ``fields``. It stays with one run of the publisher: attach again for the next.
    """

    def __init__(self, name: str | os.PathLike[str]) -> None:
        self._path = segment_path(name)
        self._segment = open_segment(self._path)
        super().__init__(self._segment.ring)
        self._header = layout.Header._make(layout.HEADER.unpack(self._segment.header))
        self._ids = [
            layout.text_from(self._segment.channel_id(index)) or ""
            for index in range(self._header.channel_count)
        ]
        self._closed = False
        self._listing: tuple[int | None, Directory] = None, Directory(())
        self._places: dict[tuple[str, int], tuple[int, int]] = {}  # to (slot, channel index)

    @property
    def alive(self) -> bool:
        """False once this is closed, or the publisher has stopped, died, hung or been replaced."""
        if self._closed or self._segment.state != layout.RunState.RUNNING:
            return False
        return abs(time.monotonic_ns() - self._segment.heartbeat) < _HEARTBEAT_LIFE

    @property
    def run_id(self) -> int:
        """A number that is new each time the publisher starts."""
        return self._header.run_id

    @property
    def unpublished(self) -> int:
        """How many instruments have events but no book here, because the segment is full."""
        return self._segment.unpublished

    def channels(self) -> list[ChannelHealth]:
        """Each channel's state and counters, as of the publisher's last heartbeat."""
        records = (self._read(self._segment.health, index) for index in range(len(self._ids)))
        try:
            return [
                layout.health_from(channel, record or bytes(layout.HEALTH_SIZE))
                for channel, record in zip(self._ids, records, strict=True)
            ]
        except ValueError as error:
            raise self._damaged(error) from None

    def close(self) -> None:
        """Ends iteration over events. Books can still be read, and are then stale."""
        self._closed = True

    def _directory(self) -> Directory:
        revision = self._segment.directory_revision
        if revision != self._listing[0]:
            self._listing = revision, self._read_directory()
        return self._listing[1]

    def _read_directory(self) -> Directory:
        count = self._segment.instrument_count
        if count > self._header.instrument_capacity:
            raise self._damaged("it counts more instruments than it has room for")
        rows = []
        for index in range(count):
            entry = self._entry(index)
            if entry and entry.flags & EntryFlag.LISTED:
                channel = self._ids[entry.channel_index]
                self._places[channel, entry.security_id] = index, entry.channel_index
                listed = Listed(channel, entry.security_id, layout.text_from(entry.symbol))
                rows.append((entry.channel_index, listed))
        rows.sort(key=lambda row: (row[0], row[1].security_id))
        return Directory(listed for _, listed in rows)

    def _entry(self, index: int) -> Entry | None:
        record = self._read(self._segment.entry, index)
        entry = Entry.unpack(record) if record else None
        if entry and entry.channel_index >= len(self._ids):
            raise self._damaged(f"directory entry {index} is on no channel")
        return entry

    def _book(self, listed: Listed) -> Book | None:
        index, channel = self._places[listed.channel, listed.security_id]
        levels = self._header.levels
        position = self._segment.position(channel)
        record = self._read(self._segment.slot, index) or layout.empty_slot(listed, levels)
        try:
            return layout.book_from(listed, record, levels, position)
        except ValueError as error:
            raise self._damaged(error) from None

    def _instrument(self, listed: Listed) -> Instrument:
        index, _ = self._places[listed.channel, listed.security_id]
        end = time.monotonic() + _DESCRIPTION_WAIT
        # A definition's fields follow its symbol at the publisher's next beats.
        while (entry := self._entry(index)) and entry.flags & EntryFlag.DESCRIPTION_DUE:
            if not self.alive or time.monotonic() >= end:
                break
            time.sleep(POLL)
        try:
            return layout.instrument_from(listed, entry) if entry else Instrument(*listed)
        except ValueError as error:
            raise self._damaged(error) from None

    def _rules(self, listed: Listed) -> Rules:
        described = self._instrument(listed)  # which waits for the description
        entry = self._entry(self._places[listed.channel, listed.security_id][0])
        return layout.rules_from(listed, entry) if entry else rules_of(described)

    def _read(self, read: Callable[[int], bytes | None], index: int) -> bytes | None:
        """A whole record, or None if the writer is gone and left it half written."""
        if record := read(index):
            return record
        end = time.monotonic() + _LONGEST_WRITE
        while (record := read(index)) is None and self.alive:
            if time.monotonic() >= end:
                raise self._damaged("a record stays half written while the publisher lives")
            time.sleep(0.00005)  # the writer may be waiting for this processor
        return record

    def _damaged(self, cause: object) -> DataError:
        return DataError(f"{self._path} is damaged: {cause}. Restart the publisher.")


def attach(name: str | os.PathLike[str]) -> SharedFeed:
    """Opens, read-only, what ``feedhandler run --shm NAME`` publishes, and returns at once."""
    return SharedFeed(name)
