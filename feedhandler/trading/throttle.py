"""Keeps any span of one second to so many business messages."""

from collections import deque

from books.units import SECOND

# The gateway counts by arrival, and the network can bring two messages closer than they were sent.
WINDOW = SECOND + SECOND // 20


class Throttle:
    """A process that ran until ``busy_until`` may have used all of the second before that."""

    def __init__(self, limit: int | None, busy_until: int = 0) -> None:
        self.free_at = busy_until + WINDOW if limit and busy_until else 0
        self._sent: deque[int] | None = deque(maxlen=limit) if limit else None
        self.unwritten = 0

    def count(self, now: int) -> None:
        if self._sent is not None:
            self.unwritten += 1
            self._add(self._sent, now)

    def written(self, now: int) -> None:
        """What was counted has only now left, which a slow journal can make much later."""
        if (sent := self._sent) is not None:
            count, self.unwritten = min(self.unwritten, len(sent)), 0
            for _ in range(count):
                sent.pop()
            for _ in range(count):
                self._add(sent, now)

    def _add(self, sent: deque[int], now: int) -> None:
        sent.append(now)
        if len(sent) == sent.maxlen:
            self.free_at = sent[0] + WINDOW
