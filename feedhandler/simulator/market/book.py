"""The exchange's own books. They share no code with the handler's, so they can check it."""

from collections.abc import Iterator
from dataclasses import dataclass

from sortedcontainers import SortedDict, SortedList

from feedhandler.fast.tags import EntryType

FIRST_IMPLIED_ID = 2**62
_UNPRICED_RANK = -(2**63)


@dataclass(slots=True)
class Order:
    """``priority`` is the id at entry. They differ only where archives renumber a changed order."""

    id: int
    priority: int
    price: int | None
    size: int
    firm: int
    insert_date: int
    insert_time: int
    guest: int | None = None
    """The key of an order that came through a gateway."""
    reserve: int = 0
    """What an iceberg doesn't show."""

    @property
    def implied(self) -> bool:
        return self.priority >= FIRST_IMPLIED_ID


@dataclass(slots=True)
class Level:
    price: int | None
    size: int = 0
    orders: int = 0


class Side:
    """The bids or the offers of one instrument, best first."""

    def __init__(self, type: EntryType) -> None:
        self.type = type
        # The direction in which prices get worse.
        self.sign = -1 if type is EntryType.BID else 1
        self.guests = 0
        self._queue: SortedList[tuple[int, int]] = SortedList()
        self._orders: dict[int, Order] = {}
        self._levels: SortedDict[int, Level] = SortedDict()

    def __len__(self) -> int:
        return len(self._orders)

    def __iter__(self) -> Iterator[Order]:
        return (self._orders[priority] for _, priority in self._queue)

    def __getitem__(self, position: int) -> Order:
        return self._orders[self._queue[position][1]]

    def rank(self, price: int | None) -> int:
        """Lower is better; no price is best of all (§9.1)."""
        return _UNPRICED_RANK if price is None else price * self.sign

    def position(self, order: Order) -> int:
        """How many orders are ahead of this one, whether or not it is still in the book."""
        return self._queue.bisect_left((self.rank(order.price), order.priority))

    def level_position(self, price: int | None) -> int:
        """How many levels are better than this price."""
        return self._levels.bisect_left(self.rank(price))

    def level(self, price: int | None) -> Level | None:
        return self._levels.get(self.rank(price))

    def levels(self, start: int = 0, stop: int | None = None) -> list[Level]:
        return [self._levels[rank] for rank in self._levels.islice(start, stop)]

    def add(self, order: Order) -> None:
        rank = self.rank(order.price)
        self._queue.add((rank, order.priority))
        self._orders[order.priority] = order
        self.guests += order.guest is not None
        level = self._levels.get(rank)
        if level is None:
            level = self._levels[rank] = Level(order.price)
        level.size += order.size
        level.orders += 1

    def remove(self, order: Order) -> None:
        rank = self.rank(order.price)
        self._queue.remove((rank, order.priority))
        del self._orders[order.priority]
        self.guests -= order.guest is not None
        level = self._levels[rank]
        level.size -= order.size
        level.orders -= 1
        if not level.orders:
            del self._levels[rank]

    def resize(self, order: Order, size: int) -> None:
        self._levels[self.rank(order.price)].size += size - order.size
        order.size = size

    def clear(self) -> None:
        self.guests = 0
        self._queue.clear()
        self._orders.clear()
        self._levels.clear()


@dataclass(frozen=True)
class Equilibrium:
    """Where an auction would trade now. ``surplus`` is the size to buy less the size to sell."""

    price: int
    size: int
    surplus: int


def equilibrium(bids: Side, offers: Side, reference: int) -> Equilibrium | None:
    """The price that trades most, then leaves least over, then is nearest the reference."""
    prices = {reference}
    for side, other in ((bids, offers), (offers, bids)):
        if not other:
            return None
        best = other[0].price
        crossed = None if best is None else side.level_position(best) + 1
        prices.update(level.price for level in side.levels(0, crossed) if level.price is not None)
    demand, supply = _willing(bids, prices), _willing(offers, prices)

    def merit(price: int) -> tuple[int, int, int, int]:
        buy, sell = demand[price], supply[price]
        return min(buy, sell), -abs(buy - sell), -abs(price - reference), price

    price = max(prices, key=merit)
    size = min(demand[price], supply[price])
    return Equilibrium(price, size, demand[price] - supply[price]) if size else None


def _willing(side: Side, prices: set[int]) -> dict[int, int]:
    """The size that would trade at each price."""
    sizes = {}
    total = 0
    ranked = sorted(prices, key=side.rank)
    levels = side.levels(0, side.level_position(ranked[-1] + side.sign))[::-1]
    for price in ranked:
        while levels and side.rank(levels[-1].price) <= side.rank(price):
            total += levels.pop().size
        sizes[price] = total
    for iceberg in (order for order in side if order.reserve) if side.guests else ():
        for price in ranked:
            sizes[price] += iceberg.reserve * (side.rank(iceberg.price) <= side.rank(price))
    return sizes
