"""Follows a publisher through its restarts, and keeps what a screen shows of it."""

import heapq
import warnings
from collections import Counter, deque
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from books.book import Book
from books.events import Action, Events
from books.statistics import Trade
from feedhandler.config import Channel
from feedhandler.engine.directory import Directory, Listed
from feedhandler.engine.engine import channel_numbers
from feedhandler.live.event_reader import EventReader, MissedEventsWarning
from feedhandler.live.shared_feed import SharedFeed, attach
from feedhandler.support.errors import FeedHandlerError, UsageError

_Key: TypeAlias = tuple[int, int]  # an event's channel and security id

_TAPE_LENGTH = 200
_BATCH = 1 << 17
_MOST_BATCHES = 16  # for one frame, so that a fast feed can't freeze the screen


@dataclass(frozen=True)
class TapeRow:
    channel: str
    name: str
    trade: Trade
    bust: bool


class Watcher:
    """``symbols`` are those asked for. With none, the whole feed is watched."""

    def __init__(self, name: str, symbols: Sequence[str]) -> None:
        self.name = name
        self.symbols = tuple(dict.fromkeys(symbols))
        self.restarts = 0
        self._reader: EventReader
        self._missed: int | None
        self._begin(attach(name))

    def refresh(self) -> None:
        if not self.feed.alive:
            self._attach_again()
        self._relist()
        with warnings.catch_warnings(action="ignore", category=MissedEventsWarning):
            for _ in range(_MOST_BATCHES):
                events = self._reader.poll()
                self._take(events)
                if len(events) < _BATCH:
                    break
        # What was overwritten before we came is no gap in the tape.
        if self._missed is not None and self._reader.missed > self._missed:
            self.tape_has_gaps = True
        self._missed = self._reader.missed

    def chosen_books(self) -> list[Book]:
        return self._books(self._chosen.values())

    def notable_books(self, count: int) -> list[Book]:
        """Those seen to go stale, then the most traded. Only these are read, of however many."""
        keys = heapq.nlargest(
            count, self._listed, key=lambda key: (key in self._stale, self._trades[key])
        )
        books = self._books(self._listed[key] for key in keys)
        return sorted(books, key=lambda book: (not book.stale, book.channel, book.symbol or ""))

    def tape(self) -> list[TapeRow]:
        """The latest trades, newest first."""
        rows = []
        for event in reversed(self._tape):
            channel, security_id = key = int(event["channel"]), int(event["security_id"])
            listed = self._listed.get(key) or Listed(str(channel), security_id, None)
            trade, bust = Trade._from_event(event), event["action"] == Action.BUST.value
            rows.append(TapeRow(listed.channel, listed.symbol or str(security_id), trade, bust))
        return rows

    @property
    def instruments(self) -> int:
        return len(self._listed)

    def close(self) -> None:
        self.feed.close()

    def _begin(self, feed: SharedFeed) -> None:
        self.feed = feed
        self.unknown: list[str] = []
        self.tape_has_gaps = False
        self._reader = feed.events(from_start=True, batch=_BATCH)
        self._missed = None
        self._tape: deque[np.void] = deque(maxlen=_TAPE_LENGTH)
        self._trades: Counter[_Key] = Counter()
        self._stale: set[_Key] = set()
        self._listed: dict[_Key, Listed] = {}
        self._chosen: dict[_Key, Listed] = {}
        self._directory: Directory | None = None

    def _attach_again(self) -> None:
        try:
            feed = attach(self.name)
        except FeedHandlerError:
            return  # The last state stays on the screen, marked as dead.
        if not feed.alive:
            feed.close()
            return
        self.restarts += feed.run_id != self.feed.run_id
        self.feed.close()
        self._begin(feed)

    def _relist(self) -> None:
        # Not instruments(), which reads every definition and waits for those still to come.
        directory = self.feed._directory()
        if directory is self._directory:
            return
        self._directory = directory
        ids = [health.id for health in self.feed.channels()]
        numbers = dict(zip(ids, channel_numbers([Channel(each, ()) for each in ids]), strict=True))
        self._listed = {(numbers[x.channel], x.security_id): x for x in directory.listed}
        self._chosen, self.unknown = {}, []
        for symbol in self.symbols:
            try:
                found = directory.find(symbol)
            except UsageError as error:
                self.unknown.append(str(error))
            else:
                self._chosen[numbers[found.channel], found.security_id] = found

    def _books(self, wanted: Iterable[Listed]) -> list[Book]:
        books = []
        for listed in wanted:
            with suppress(UsageError):  # delisted since the last refresh
                books.append(self.feed.book(listed.security_id, listed.channel, timeout=0))
        return books

    def _take(self, events: Events) -> None:
        actions = events["action"]
        changes = events[(actions == Action.STALE) | (actions == Action.RECOVERED)]
        for key, action in zip(_keys(changes), changes["action"].tolist(), strict=True):
            if action == Action.STALE.value:
                self._stale.add(key)
            else:
                self._stale.discard(key)
        trades = events[(actions == Action.TRADE) | (actions == Action.BUST)]
        keys = _keys(trades)
        self._trades.update(keys)
        if self.symbols:
            trades = trades[np.array([key in self._chosen for key in keys], bool)]
        self._tape.extend(trades[-_TAPE_LENGTH:].copy())


def _keys(events: Events) -> list[_Key]:
    return list(zip(events["channel"].tolist(), events["security_id"].tolist(), strict=True))
