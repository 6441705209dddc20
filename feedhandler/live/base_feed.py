"""What a feed in this process and a feed in shared memory have in common."""

import time
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from typing import Protocol, Self
from weakref import WeakSet

from books.book import Book
from books.events import StaleReason
from books.instrument import Instrument
from books.ladder import Own
from feedhandler import _core
from feedhandler.engine.directory import Directory, Listed
from feedhandler.engine.health import ChannelHealth
from feedhandler.engine.rules import Rules
from feedhandler.live.event_reader import EventReader
from feedhandler.live.ladder import LiveLadder
from feedhandler.support.errors import UsageError
from recovery.model import ChannelState

POLL = 0.01
_STARTING = (ChannelState.WAITING, ChannelState.SYNCHRONISING)


class Trader(Protocol):
    """An order entry session that has been given this feed."""

    def _own_in(self, book: Book) -> Iterable[Own]: ...


class BaseFeed(ABC):
    def __init__(self, ring: _core.Ring) -> None:
        self._ring = ring
        self._ladders: list[LiveLadder] = []
        self._traders: WeakSet[Trader] = WeakSet()

    @property
    @abstractmethod
    def alive(self) -> bool:
        """Whether the books are being kept up to date. While it is false, they are all stale."""

    def wait(self, timeout: float | None = 60.0) -> bool:
        """Blocks until every channel is live. False if the feed stops or the time runs out."""
        end = None if timeout is None else time.monotonic() + timeout
        while self._running():
            if self.alive and all(state is ChannelState.LIVE for state in self._states()):
                return True
            if end is not None and time.monotonic() >= end:
                break
            time.sleep(POLL)
        return False

    def book(
        self, symbol: str | int, channel: str | int | None = None, *, timeout: float = 10.0
    ) -> Book:
        """An instrument's book as it is now. Check ``stale`` before you rely on it.

        While the feed is starting, this waits up to ``timeout`` for the book's first snapshot.
        """
        end = time.monotonic() + timeout
        may_wait = True
        while True:
            try:
                book = self._book(self._directory().find(symbol, channel))
                if book is None:
                    raise UsageError(f"{symbol!r} has just been delisted, and has no book.")
            except UsageError:
                if not may_wait:
                    raise
            else:
                if not (may_wait and book.stale_reason is StaleReason.STARTING):
                    return self._vouch(book)
            # One more look follows the end of the wait, for a book that came just before it.
            may_wait = self._starting() and time.monotonic() < end
            if may_wait:
                time.sleep(POLL)

    def ladder(
        self,
        symbol: str | int,
        channel: str | int | None = None,
        *,
        levels: int = 10,
        every: str | float = 0.25,
    ) -> None:
        """Shows a book in Jupyter, and redraws it in the background ``every`` so many seconds.

        It marks the orders of each session that ``trade`` has opened with this feed.
        It stops, marked stale, when the feed is closed or dropped or the cell is run again.
        """
        ladder = LiveLadder(self, symbol, channel, levels, every)
        for older in list(filter(ladder.replaces, self._ladders)):
            older.stop()
            self._ladders.remove(older)
        self._ladders.append(ladder)

    def books(self) -> list[Book]:
        """Every book, by channel and security id."""
        books = map(self._book, self._directory().listed)
        return [self._vouch(book) for book in books if book]

    def instrument(self, symbol: str | int, channel: str | int | None = None) -> Instrument:
        """An instrument's definition."""
        return self._instrument(self._directory().find(symbol, channel))

    def instruments(self) -> list[Instrument]:
        """Every instrument known so far, by channel and security id."""
        return [self._instrument(listed) for listed in self._directory().listed]

    @abstractmethod
    def channels(self) -> list[ChannelHealth]:
        """Each channel's state and counters."""

    def events(
        self, *, from_start: bool = False, timeout: float | None = None, batch: int = 16_384
    ) -> EventReader:
        """A reader of the events from now on, or from the oldest that is still held.

        Iteration ends when the feed is no longer alive, or after ``timeout`` seconds with no event.
        """
        return EventReader(
            self._ring, self._running, from_start=from_start, timeout=timeout, batch=batch
        )

    @abstractmethod
    def close(self) -> None:
        """Stops following the feed. Books can still be read, and are then stale."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @abstractmethod
    def _directory(self) -> Directory: ...

    @abstractmethod
    def _book(self, listed: Listed) -> Book | None:
        """None if the instrument has been delisted since."""

    @abstractmethod
    def _instrument(self, listed: Listed) -> Instrument: ...

    def _top(self, listed: Listed) -> Book | None:
        """As ``_book``, but it need have only the best two levels."""
        return self._book(listed)

    def _place_of(
        self, listed: Listed, order_id: int, offer: bool
    ) -> tuple[int, int, int, int] | None:
        """As ``Engine.place_of``."""
        return None

    @abstractmethod
    def _rules(self, listed: Listed) -> Rules: ...

    def _own_in(self, book: Book) -> set[Own]:
        return {own for trader in list(self._traders) for own in trader._own_in(book)}

    def _states(self) -> Iterable[ChannelState]:
        return (health.state for health in self.channels())

    def _running(self) -> bool:
        """As ``alive``, but for those who would wait: it may raise what stopped the feed."""
        return self.alive

    def _starting(self) -> bool:
        return self._running() and any(state in _STARTING for state in self._states())

    def _vouch(self, book: Book) -> Book:
        if self.alive:
            return book
        return replace(book, stale_reason=StaleReason.STOPPED, state_stale=True)
