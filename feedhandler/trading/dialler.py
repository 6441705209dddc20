"""Which gateway to connect to next, and how long to wait first."""

import logging
from collections.abc import Sequence

from books.units import SECOND
from feedhandler.trading.protocol import Connect

logger = logging.getLogger(__name__)

CONNECT_WAIT = 3 * SECOND
_FIRST_PAUSE, _LONGEST_PAUSE = SECOND // 10, 3 * SECOND


class Dialler:
    def __init__(self, addresses: Sequence[tuple[str, int]]) -> None:
        self.trouble = "it has not been tried yet"
        self._addresses = addresses
        self._at = self._failures = 0

    def connect(self) -> Connect:
        return Connect(*self._addresses[self._at])

    def answered(self) -> None:
        self._failures = 0

    def lost(self, reason: str, stay: bool, was_connected: bool) -> int:
        """Gives the pause. Each gateway is tried once before any long one, and they double."""
        if reason != self.trouble or was_connected:
            logger.warning("%s:%d: %s. Connecting again.", *self._addresses[self._at], reason)
        count, self.trouble = len(self._addresses), reason
        self._at = (self._at + (not stay)) % count
        rounds, turn = divmod(self._failures, count)
        self._failures += 1
        pause = min(_FIRST_PAUSE << min(rounds, 10) >> 1, _LONGEST_PAUSE)
        return pause if turn == 0 else _FIRST_PAUSE // 2
