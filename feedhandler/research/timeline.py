"""An instrument's book at any point of a day."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from books.book import Book
from books.events import Flag, StaleReason
from feedhandler import _core
from feedhandler.engine.directory import Listed
from feedhandler.engine.views import book_from
from feedhandler.research.store import Store
from feedhandler.support.errors import UsageError

_INSTRUMENTS_KEPT = 16
_CHECKPOINTS = 64


class Timeline:
    """Keeps checkpoints of the instruments last asked for, so that a jump replays few events."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._stride = -(-len(store.spool) // _CHECKPOINTS) or 1
        self._checkpoints = lru_cache(_INSTRUMENTS_KEPT)(lambda listed: [_core.Follower()])
        self._highest: dict[int, list[int]] = {}

    def at_end(self, name: str | int, channel: str | int | None) -> Book:
        end = self._store.spool.count
        listed = self._store.identities.find(name, channel, end)
        last = self._store.engine.book(listed)
        if last and last.symbol in (listed.symbol, None):
            return last
        return self._at(name, channel, end)

    def at_time(self, name: str | int, channel: str | int | None, time: int) -> Book:
        spool = self._store.spool
        book = self._at(name, channel, spool.moment_of(*spool.place_of(time)))
        if book.stale or time < self._store.trusted_until(book.channel):
            return book
        return replace(book, stale_reason=StaleReason.SILENCE, state_stale=True)

    def at_sequence(self, name: str | int, channel: str | int | None, sequence: int) -> Book:
        """After that message. If the numbers began again, the first time that they reached it."""
        channel = self._store.directory.find(name, channel).channel
        return self._at(name, channel, self._moment_after(channel, sequence))

    def _at(self, name: str | int, channel: str | int | None, moment: int) -> Book:
        identities = self._store.identities
        listed = identities.find(name, channel, moment)
        held = identities.last_held(listed, moment)
        book = self._book(listed, *self._store.spool.place_at(held))
        if not held or identities.holder((listed.channel, listed.security_id), moment) == listed:
            return book
        return replace(book, stale_reason=StaleReason.STOPPED, state_stale=True)

    def _moment_after(self, channel: str, sequence: int) -> int:
        spool, number = self._store.spool, self._store.number_of(channel)
        for batch, highest in enumerate(self._highest_of(number)):
            if highest < sequence:
                continue
            events = spool.batch(batch)
            numbers = np.where(events["channel"] == number, events["sequence"].astype(np.int64), -1)
            first = int(np.argmax(numbers >= sequence))
            if numbers[first] > sequence:
                return spool.moment_of(batch, first)
            ends = np.flatnonzero(events["flags"][first:] & Flag.LAST)
            return spool.moment_of(batch, first + int(ends[0]) + 1)
        last = self._store.engine.channels[channel].health().last_seq
        if sequence > last:
            raise UsageError(
                f"Channel {channel} never reaches message {sequence}. It ends at {last}."
            )
        return spool.count

    def _highest_of(self, number: int) -> list[int]:
        """The channel's highest message number in each batch, or -1."""
        if number not in self._highest:
            batches = (e["sequence"][e["channel"] == number] for e in self._store.spool.batches())
            self._highest[number] = [int(each.max()) if len(each) else -1 for each in batches]
        return self._highest[number]

    def _book(self, listed: Listed, batch: int, count: int) -> Book:
        spool, number = self._store.spool, self._store.number_of(listed.channel)
        checkpoints: list[_core.Follower] = self._checkpoints(listed)
        nearest = min(batch // self._stride, len(checkpoints) - 1)
        follower = checkpoints[nearest].copy()
        for index in range(nearest * self._stride, batch + 1):
            if index == len(checkpoints) * self._stride:
                checkpoints.append(follower.copy())
            events = spool.batch(index)[: count if index == batch else None]
            follower.take(events.view(np.uint8), number, listed.security_id)
        instrument = follower.instrument(listed.security_id, (listed.symbol or "").encode())
        return book_from(listed.channel, instrument, follower.sequence, follower.state_stale)
