"""One instrument's resting orders, by price and time."""

from bisect import insort
from collections.abc import Iterator

from feedhandler.simulator.gateway.orders import Order


class BookSide:
    def __init__(self, is_buy: bool) -> None:
        self._sign = -1 if is_buy else 1
        self._prices: list[int] = []
        self._levels: dict[int, dict[Order, None]] = {}

    @property
    def best(self) -> int | None:
        return self._prices[0] if self._prices else None

    def add(self, order: Order, price: int) -> None:
        if price not in self._levels:
            self._levels[price] = {}
            insort(self._prices, price, key=self._sign.__mul__)
        self._levels[price][order] = None

    def discard(self, order: Order) -> None:
        if order.price is not None and order in (level := self._levels.get(order.price, {})):
            del level[order]
            if not level:
                del self._levels[order.price]
                self._prices.remove(order.price)

    def up_to(self, limit: int) -> Iterator[tuple[Order, int]]:
        """The orders that an opposite one with this limit would meet, first to last."""
        for price in self._prices:
            if self._sign * price > self._sign * limit:
                return
            for order in self._levels[price]:
                yield order, price


class Book:
    def __init__(self, last_price: int | None) -> None:
        self.last_price = last_price
        self.sides = {True: BookSide(True), False: BookSide(False)}
        self.stops: dict[Order, None] = {}
        self.hidden: dict[Order, None] = {}
        """Retail liquidity and midpoint orders."""
        self.for_auction: dict[Order, None] = {}
        self.house: dict[tuple[bool, int], Order] = {}
        self.house_is_whole = False

    def discard(self, order: Order) -> None:
        self.sides[order.is_buy].discard(order)
        for waiting in (self.stops, self.hidden, self.for_auction):
            waiting.pop(order, None)
