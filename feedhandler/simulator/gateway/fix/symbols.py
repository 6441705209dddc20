"""FIX names an instrument by its symbol (§9), and the exchange by its id."""

from collections.abc import Callable, Iterable
from itertools import count

from feedhandler.simulator.market.listings import Listing, listing

_FIRST_UNLISTED = 800_000_000_001
_LONGEST_ID = 18


class Symbols:
    def __init__(self, instruments: int, published: Callable[[], Iterable[Listing]]) -> None:
        self._published = published
        listed = map(listing, range(instruments))
        self._ids = {each.symbol.encode(): each.security_id for each in listed}
        self._symbols = {number: symbol for symbol, number in self._ids.items()}
        self._unlisted = count(_FIRST_UNLISTED)

    def add(self, symbol: bytes, security_id: int) -> None:
        self._ids.setdefault(symbol, security_id)
        self._symbols.setdefault(security_id, symbol)

    def security_id(self, symbol: bytes, given: bytes | None = None) -> int:
        """A new symbol takes the id ``given`` with it, if that is free, and else a made-up one."""
        if symbol not in self._ids:
            self._add_later_listings()
        if symbol not in self._ids:
            number = int(given) if given and given.isdigit() and len(given) <= _LONGEST_ID else 0
            while not number or number in self._symbols:
                number = next(self._unlisted)
            self.add(symbol, number)
        return self._ids[symbol]

    def symbol(self, security_id: int) -> bytes:
        """An instrument that only binary sessions have named goes by its id."""
        if security_id not in self._symbols:
            self._add_later_listings()
        if security_id not in self._symbols:
            self.add(b"%d" % security_id, security_id)
        return self._symbols[security_id]

    def _add_later_listings(self) -> None:
        for each in self._published():
            self.add(each.symbol.encode(), each.security_id)
