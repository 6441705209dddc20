"""Finds an instrument by what a user calls it."""

import difflib
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from feedhandler.config.model import channel_key
from feedhandler.support.errors import UsageError


class Listed(NamedTuple):
    channel: str
    security_id: int
    symbol: str | None


class Directory:
    """The instruments of some channels. One instrument can be on several."""

    def __init__(self, listed: Iterable[Listed]) -> None:
        self.listed = list(listed)
        self._by_name: defaultdict[str | int, list[Listed]] = defaultdict(list)
        for one in self.listed:
            self._by_name[one.security_id].append(one)
            if one.symbol:
                self._by_name[one.symbol].append(one)

    def find(self, name: str | int, channel: str | int | None = None) -> Listed:
        """By symbol or security id, on ``channel`` or else on the first channel that has it."""
        return self.find_all(name, channel)[0]

    def find_all(self, name: str | int, channel: str | int | None = None) -> list[Listed]:
        """All that have the name, which a past day may have given to several. Never none."""
        found = [
            one
            for one in self._matches(name)
            if channel is None or channel_key(one.channel) == channel_key(channel)
        ]
        if found:
            return found
        where = "" if channel is None else f" on channel {channel}"
        raise UsageError(f"There is no instrument {name!r}{where}. {self._hint(name)}")

    def exactly(self, name: str | int | None) -> list[Listed]:
        """All that have this very symbol or security id, which may be none."""
        return self._by_name.get(name or "") or []

    def _matches(self, name: str | int) -> list[Listed]:
        found = self._by_name.get(name)
        if not found and isinstance(name, str):
            found = self._by_name.get(int(name) if name.isdecimal() else name.upper())
        return found or []

    def _hint(self, name: str | int) -> str:
        if elsewhere := self._matches(name):
            return f"It is on: {', '.join(dict.fromkeys(one.channel for one in elsewhere))}."
        symbols = [key for key in self._by_name if isinstance(key, str)]
        if not symbols:
            return "No instrument definition has been read, so no symbol is known."
        if near := difflib.get_close_matches(str(name).upper(), symbols, cutoff=0.5):
            return f"Did you mean {', '.join(map(repr, near))}?"
        return f"There are {len(symbols)} symbols, such as {', '.join(map(repr, symbols[:3]))}."
