"""A live feed inside a Python program."""

import os
import time
import weakref
from collections.abc import Iterable
from dataclasses import replace
from types import TracebackType
from typing import Self

from books.book import Book
from books.events import StaleReason
from books.instrument import Instrument, News
from feedhandler import _core
from feedhandler.engine.engine import Engine
from feedhandler.engine.health import ChannelHealth
from feedhandler.engine.inputs import load_inputs
from feedhandler.engine.live import Live
from feedhandler.errors import UsageError
from feedhandler.outputs.reader import EventReader
from recovery.model import ChannelState
from recovery.settings import Settings

_POLL = 0.01
_STARTING = (ChannelState.WAITING, ChannelState.SYNCHRONISING)


class Feed:
    """Live channels, kept up to date in the background. ``connect`` makes one.

    An instrument is named by its symbol or its security id. One that is on several channels is
    taken from the first of them in the channel file, unless ``channel`` says which.
    """

    def __init__(self, engine: Engine, interface: str | None, buffer: int) -> None:
        self._engine = engine
        self._ring = _core.LocalRing(buffer)
        engine.core.add_output(self._ring)
        self._live = Live(engine, interface)
        self._close = weakref.finalize(self, self._live.stop)

    def wait(self, timeout: float | None = 60.0) -> bool:
        """Blocks until every channel is live. False if the time runs out first."""
        end = None if timeout is None else time.monotonic() + timeout
        channels = self._engine.channels.values()
        while any(channel.machine.state is not ChannelState.LIVE for channel in channels):
            if not self._running() or (end is not None and time.monotonic() >= end):
                return False
            time.sleep(_POLL)
        return True

    def book(
        self, symbol: str | int, channel: str | int | None = None, *, timeout: float = 10.0
    ) -> Book:
        """An instrument's book as it is now. Check ``stale`` before you rely on it.

        While the feed is starting, this waits up to ``timeout`` for the book's first snapshot.
        """
        end = time.monotonic() + timeout
        while True:
            may_wait = self._starting() and time.monotonic() < end
            try:
                book = self._engine.book(self._engine.directory().find(symbol, channel))
            except UsageError:
                if not may_wait:
                    raise
            else:
                if book and not (may_wait and book.stale_reason is StaleReason.STARTING):
                    return self._vouch(book)
            time.sleep(_POLL)

    def books(self) -> list[Book]:
        """Every book, by channel and security id."""
        return [self._vouch(book) for book in self._engine.books()]

    def instrument(self, symbol: str | int, channel: str | int | None = None) -> Instrument:
        """An instrument's definition."""
        return self._engine.instrument(self._engine.directory().find(symbol, channel))

    def instruments(self) -> list[Instrument]:
        """Every instrument known so far, by channel and security id."""
        return [self._engine.instrument(listed) for listed in self._engine.directory().listed]

    def news(self) -> list[News]:
        """The news since the feed was opened, up to the latest 10,000 items."""
        return list(self._engine.news.copy())

    def channels(self) -> list[ChannelHealth]:
        """Each channel's state and counters."""
        return self._live.health()

    def events(
        self, *, from_start: bool = False, timeout: float | None = None, batch: int = 16_384
    ) -> EventReader:
        """A reader of the events from now on, or from the oldest that is still held.

        Iteration ends when the feed is closed, or after ``timeout`` seconds with no event.
        """
        return EventReader(
            self._ring.ring, self._running, from_start=from_start, timeout=timeout, batch=batch
        )

    def close(self) -> None:
        """Leaves the groups. Books can still be read, and are then stale."""
        self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        self.close()

    def _running(self) -> bool:
        self._live.check()
        return not self._live.stopped.is_set()

    def _starting(self) -> bool:
        channels = self._engine.channels.values()
        return self._running() and any(channel.machine.state in _STARTING for channel in channels)

    def _vouch(self, book: Book) -> Book:
        if book.stale or not self._live.stopped.is_set():
            return book
        return replace(book, stale_reason=StaleReason.STOPPED, state_stale=True)


def connect(
    channels: str | os.PathLike[str],
    templates: str | os.PathLike[str] | None = None,
    *,
    channel: str | int | Iterable[str | int] = (),
    interface: str | None = None,
    settings: Settings | None = None,
    buffer: int = 1 << 20,
) -> Feed:
    """Joins the channels of a channel file, and returns at once.

    ``templates`` is B3's template file, unless the channel file names it. ``channel`` picks some
    of the file's channels. ``interface``, a name or an address, overrides the file's.
    ``buffer`` is how many events are held for readers, at 80 bytes each.
    """
    if not 0 < buffer <= 1 << 32:
        raise UsageError(f"buffer is {buffer}. Give a number of events from 1 to {1 << 32}.")
    ids = [channel] if isinstance(channel, str | int) else channel
    return Feed(Engine.live(*load_inputs(channels, templates, ids), settings), interface, buffer)
