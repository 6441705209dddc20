"""The feed as order entry sees it: an instrument's rules, its best prices, and our places in it."""

from collections.abc import Iterable
from decimal import Decimal
from functools import lru_cache

from books.book import Book
from books.ladder import Own
from books.units import NO_PRICE, PRICE_SCALE
from feedhandler.engine.directory import Directory, Listed
from feedhandler.engine.engine import Engine
from feedhandler.engine.rules import Rules
from feedhandler.live.base_feed import BaseFeed
from feedhandler.support.errors import UsageError
from feedhandler.trading import requests
from feedhandler.trading.model import ENDED, OrderState, Queue, Row
from feedhandler.trading.terms import resting

_UNSEEN = ("stop", "stop_limit", "retail_liquidity", "midpoint")


class Market:
    """``by_symbol`` is for FIX, where the symbol decides and the security id is only a label.

    An engine alone stands for a feed where the caller owns the clock.
    """

    def __init__(self, source: BaseFeed | Engine, by_symbol: bool = False) -> None:
        self._by_symbol = by_symbol
        if isinstance(source, BaseFeed):
            self._directory, self._place_of = source._directory, source._place_of
            self._rules = source._rules
        else:
            self._directory, self._place_of = source.directory, source.place_of
            self._rules = source.rules
        self._source = source

    def queue(self, row: Row) -> Queue | None:
        public_id = row.public_id
        if row.kind != "order" or row.state in ENDED or not isinstance(public_id, int):
            return None
        price = resting(row.terms).get("price")
        for listed in self._find(row) if 0 < public_id < 2**64 else ():
            place = self._place_of(listed, public_id, row.side == "sell")
            # An id can outlast a change of price, which the book may not show yet.
            if place is not None and (price is None or place[0] == _scaled(price)):
                return Queue(place[1], place[2], place[3], listed.channel)
        return None

    def own_in(self, book: Book, rows: Iterable[Row]) -> list[Own]:
        own = []
        for row in rows:
            is_here = Listed(book.channel, book.security_id, book.symbol) in self._find(row)
            if not is_here or row.kind != "order" or row.state != OrderState.WORKING:
                continue
            price, offer = resting(row.terms).get("price"), row.side == "sell"
            ahead = None
            if book.depth is None and not book.stale:
                orders = book._contents.orders(offer)
                is_it = orders["order_id"] == (
                    row.public_id if isinstance(row.public_id, int) else -1
                )
                shown = orders["price"][is_it]
                if not len(shown) or shown[0] != (NO_PRICE if price is None else _scaled(price)):
                    continue
                ahead = book.quantity_ahead(row.public_id or 0)
            elif row.terms.get("type") in _UNSEEN or row.terms.get("validity") == "at_close":
                continue
            own.append(Own(offer, price and Decimal(price), row.left, ahead, row.public_id))
        return own

    def top(self, named: requests.Listed) -> Book | None:
        """The best levels, from a channel whose book is valid if there is one."""
        source, book = self._source, None
        for listed in self._find(named):
            if isinstance(source, Engine):
                book = source.book(listed, 2) or book
            elif found := source._top(listed):
                book = source._vouch(found)
            if book and not book.stale:
                break
        return book

    def rules(self, named: requests.Listed) -> Rules | None:
        defined = (listed for listed in self._find(named) if listed.symbol)
        return next(map(self._rules, defined), None)

    def contradicts(self, named: requests.Listed) -> bool:
        """Whether the feed has this symbol as another instrument's."""
        known = {each.security_id for each in self._look().exactly(named.symbol)}
        return bool(known) and named.security_id not in known

    def _look(self) -> Directory:
        try:
            return self._directory()
        except UsageError:  # a feed that a forked child has inherited
            return Directory(())

    def _find(self, named: Row | requests.Listed) -> list[Listed]:
        by_symbol = self._by_symbol or named.security_id < 0
        return self._look().exactly(named.symbol if by_symbol else named.security_id)


@lru_cache(maxsize=1024)
def _scaled(price: str) -> Decimal:
    return Decimal(price) * PRICE_SCALE
