"""A session's password, its renewal and its lockout (§3.5)."""

import re
from collections import deque

from feedhandler.simulator.options import SECOND

_LOCKOUT = 180 * SECOND
_ATTEMPTS = 5
_HISTORY = 10
_SHORTEST = 8
_KINDS = (rb"[a-z]", rb"[A-Z]", rb"[0-9]", rb"[^a-zA-Z0-9]")
_KINDS_NEEDED = 3


class Password:
    def __init__(self, first: str) -> None:
        self.failures = 0
        """Wrong passwords since the last right one."""
        self._locked_until = 0
        self._history = deque([first.encode()], _HISTORY)

    def unlock(self) -> None:
        self.failures = self._locked_until = 0

    def refusal(self, given: bytes, new: bytes | None, now: int) -> str | None:
        """Why a logon fails. If it does not, a ``new`` password holds from now on."""
        if self.failures >= _ATTEMPTS:
            return "The session is locked. Contact B3's trading support"
        if now < self._locked_until:
            return "The session is locked for three minutes after a wrong password"
        if given != self._history[-1]:
            self.failures += 1
            self._locked_until = now + _LOCKOUT
            return "Wrong password"
        self.failures = 0
        if new is None:
            return None
        kinds = sum(bool(re.search(kind, new)) for kind in _KINDS)
        if len(new) < _SHORTEST or kinds < _KINDS_NEEDED:
            return "The new password needs 8 characters, of three kinds"
        if new in self._history:
            return "The new password was used before"
        self._history.append(new)
        return None
