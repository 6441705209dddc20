"""Puts the gateway's business messages in order, and says which to ask for again."""

from dataclasses import dataclass

from feedhandler.trading.ledger import Numbers
from feedhandler.trading.protocol import Listener, Word

PAGE = 1000
_MOST_HELD = 100_000  # any more are asked for again


@dataclass
class Page:
    """A request for retransmission. ``last`` is the end of what the gateway said it would send."""

    first: int
    count: int
    last: int | None = None


class Inflow:
    """``numbers.next_in`` is always the first that we lack, never one past the highest."""

    def __init__(self, numbers: Numbers, listener: Listener) -> None:
        self.page: Page | None = None
        self._numbers = numbers
        self._listener = listener
        self._held: dict[int, Word | None] = {}
        self._end = 0  # the gateway's next number, as far as we know

    @property
    def has_gap(self) -> bool:
        return self._end > self._numbers.next_in

    def restart(self, end: int) -> None:
        self.page, self._held, self._end = None, {}, end

    def announce(self, end: int) -> None:
        self._end = max(self._end, end)

    def take(self, number: int, word: Word | None) -> None:
        if self.page is not None and number == self.page.last:
            self.page = None
        if number >= self._end:
            self._end = number + 1
        if number == self._numbers.next_in:
            self._numbers.next_in += 1
            self._listener.heard(word)
            if self._held:
                self._release()
        elif number > self._numbers.next_in and len(self._held) < _MOST_HELD:
            self._held[number] = word

    def next_page(self) -> Page:
        first = self._numbers.next_in
        self.page = Page(first, min(self._gap_end() - first, PAGE))
        return self.page

    def give_up(self, reason: str, end: int | None = None) -> None:
        """Goes on after the first gap, or from ``end`` if that is sooner."""
        self._listener.missed(reason)
        gap_end = self._gap_end()
        self._numbers.next_in = gap_end if end is None else min(end, gap_end)
        self._listener.heard(None)
        self._release()

    def _gap_end(self) -> int:
        return min(self._held, default=self._end)

    def _release(self) -> None:
        numbers = self._numbers
        while numbers.next_in in self._held:
            word = self._held.pop(numbers.next_in)
            numbers.next_in += 1
            self._listener.heard(word)
