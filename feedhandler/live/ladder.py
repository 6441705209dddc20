"""A ladder that a background thread keeps up to date."""

import threading
import weakref
from dataclasses import replace
from typing import Protocol

from books.book import Book
from books.events import StaleReason
from books.ladder import Own, ladder_html
from feedhandler.support.errors import FeedHandlerError, UsageError
from feedhandler.support.ipython import Display, kernel_shell
from feedhandler.support.times import parse_interval

_SHORTEST = 0.02  # seconds; Jupyter drops output that comes much faster


class BookSource(Protocol):
    """What a ladder needs of a feed."""

    @property
    def alive(self) -> bool: ...

    def book(
        self, symbol: str | int, channel: str | int | None, *, timeout: float = ...
    ) -> Book: ...

    def _own_in(self, book: Book) -> set[Own]: ...


class LiveLadder:
    """It refers to its feed weakly, so that a feed which the user drops still closes."""

    def __init__(
        self,
        feed: BookSource,
        symbol: str | int,
        channel: str | int | None,
        levels: int,
        every: str | float,
    ) -> None:
        shell = kernel_shell()
        if shell is None:
            raise UsageError("A live ladder needs Jupyter. In a terminal, run: feedhandler watch")
        if levels < 1:
            raise UsageError(f"levels is {levels}. Give 1 or more.")
        self._seconds = max(parse_interval(every) / 1e9, _SHORTEST)
        self._levels = levels
        self._feed = weakref.ref(feed)
        self._book = book = feed.book(symbol, channel)
        self._own = feed._own_in(book)
        request = shell.get_parent()
        self._cell = request.get("metadata", {}).get("cellId")
        self._run = request.get("header", {}).get("msg_id")
        self._instrument = (book.security_id, book.channel)
        self._display = Display(ladder_html(book, levels, self._own), repr(book))
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._follow, name="feedhandler-ladder", daemon=True)
        self._thread.start()

    def replaces(self, older: "LiveLadder") -> bool:
        """Whether this comes of running the other's cell again."""
        if self._run == older._run:
            return False
        if self._cell is None:  # not every front end names its cells
            return self._instrument == older._instrument
        return bool(self._cell == older._cell)

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()

    def _follow(self) -> None:
        try:
            while not self._stopping.wait(self._seconds) and self._look():
                self._draw(self._book)
        finally:
            self._own = set()
            # A picture that no longer moves must not pass for the market.
            self._draw(replace(self._book, stale_reason=StaleReason.STOPPED, state_stale=True))

    def _look(self) -> bool:
        feed = self._feed()
        if feed is None or not feed.alive:
            return False
        try:
            book = feed.book(*self._instrument, timeout=0)
        except FeedHandlerError:  # delisted, or the feed has failed
            return False
        if self._book.symbol not in (book.symbol, None):  # the id is now another instrument's
            return False
        self._book, self._own = book, feed._own_in(book)
        return True

    def _draw(self, book: Book) -> None:
        self._display.update(ladder_html(book, self._levels, self._own), repr(book))
