"""One instrument's book at one moment."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from datetime import datetime
from decimal import Decimal
from functools import cached_property
from typing import Any, Final, Literal, Protocol, TypeAlias

import numpy as np
import numpy.typing as npt

from books.events import EVENT, Side, StaleReason
from books.ladder import ladder_html
from books.statistics import (
    ELECTRONIC,
    THEORETICAL,
    Details,
    RawDetail,
    Statistic,
    StatisticKind,
    Trade,
    read_details,
)
from books.units import NO_PRICE, PRICE_EXPONENT, to_datetime, to_decimal, to_price

SideName: TypeAlias = Side | Literal["bid", "offer"]  # tables give the names

LEVEL: Final = np.dtype([("price", "<i8"), ("size", "<i8"), ("orders", "<i8")])
ORDER: Final = np.dtype(
    {
        "names": ["order_id", "price", "size", "firm", "implied", "inserted"],
        "formats": ["<u8", "<i8", "<i8", "<u4", "?", "<i8"],
        "offsets": [0, 8, 16, 24, 29, 32],
        "itemsize": 40,
    }
)


@dataclass(frozen=True)
class Level:
    """All that rests at one price. The price is None for market orders in an auction."""

    price: Decimal | None
    size: int
    orders: int


@dataclass(frozen=True)
class Order:
    """A resting order. ``terms`` holds a securities-lending order's own fields, by tag.

    ``inserted`` is when it entered the book (tags 37016 and 37017), if the feed says.
    """

    price: Decimal | None
    size: int
    order_id: int
    firm: int | None
    implied: bool
    terms: Details = field(default_factory=dict, hash=False)
    inserted: datetime | None = field(default=None, compare=False)


class Contents(Protocol):
    """Where a book's rows are, as records, best first. They never change."""

    def levels(self, offers: bool, /) -> npt.NDArray[np.void]: ...

    def orders(self, offers: bool, /) -> npt.NDArray[np.void]: ...

    def statistics(self) -> Iterable[tuple[np.void, Iterable[RawDetail]]]: ...

    def terms(self) -> Mapping[int, Iterable[RawDetail]]: ...


class _Copy:
    """Contents as built-in values, which need neither the core nor shared memory."""

    def __init__(self, plain: dict[str, Any]) -> None:
        self._plain = plain

    @staticmethod
    def plain(contents: Contents) -> dict[str, Any]:
        return {
            "levels": [contents.levels(offers).tobytes() for offers in (False, True)],
            "orders": [contents.orders(offers).tobytes() for offers in (False, True)],
            "statistics": [(event.tobytes(), list(raw)) for event, raw in contents.statistics()],
            "terms": {key: list(raw) for key, raw in contents.terms().items()},
        }

    def levels(self, offers: bool, /) -> npt.NDArray[np.void]:
        return np.frombuffer(self._plain["levels"][offers], LEVEL)

    def orders(self, offers: bool, /) -> npt.NDArray[np.void]:
        return np.frombuffer(self._plain["orders"][offers], ORDER)

    def statistics(self) -> Iterable[tuple[np.void, Iterable[RawDetail]]]:
        return [(np.frombuffer(event, EVENT)[0], raw) for event, raw in self._plain["statistics"]]

    def terms(self) -> Mapping[int, Iterable[RawDetail]]:
        return dict(self._plain["terms"])


@dataclass(frozen=True, eq=False, repr=False)
class Book:
    """An instrument's book, state and statistics after message ``sequence``. It never changes.

    Unless ``stale`` is true, the book is exactly the exchange's. After a loss a book can be proved
    whole before its state and statistics are refreshed; ``state_stale`` says so.

    ``depth`` is the number of levels that the source gives, or None for a whole book of orders.
    ``status`` is the instrument's trading state (17 open, 21 in auction, 2 paused, 4 closed,
    18 forbidden, 101 closing call), ``phase`` its group's, and ``session`` is 1 in regular hours
    and 6 after hours. Each is None until the feed has told.
    """

    channel: str
    security_id: int
    symbol: str | None
    sequence: int
    stale_reason: StaleReason | None
    state_stale: bool
    depth: int | None
    status: int | None
    phase: int | None
    auction_end: datetime | None
    _contents: Contents
    session: int | None = None

    @property
    def stale(self) -> bool:
        """Whether the book may differ from the exchange's. It then holds what was last known,
        and all its answers are about that.
        """
        return self.stale_reason is not None

    @cached_property
    def bids(self) -> tuple[Level, ...]:
        """The buy side's levels, best first."""
        return _levels(self._contents.levels(False))

    @cached_property
    def offers(self) -> tuple[Level, ...]:
        """The sell side's levels, best first."""
        return _levels(self._contents.levels(True))

    @property
    def best_bid(self) -> Level | None:
        """The best level to buy that has a price."""
        return self._best(False)

    @property
    def best_offer(self) -> Level | None:
        """The best level to sell that has a price."""
        return self._best(True)

    @property
    def mid(self) -> Decimal | None:
        """Halfway between the best prices, or None if a side has none."""
        best = self._best_prices()
        return best and to_decimal(5 * (best[0] + best[1]), PRICE_EXPONENT - 1)

    @property
    def spread(self) -> Decimal | None:
        """The best offer less the best bid, or None. In an auction it can be negative."""
        best = self._best_prices()
        return best and to_decimal(best[1] - best[0], PRICE_EXPONENT)

    def quantity_ahead(self, order_id: int | str) -> int | None:
        """How much has priority over an order, at its own price and at better ones.

        The id is the SecondaryOrderID (tag 198) of the trader's execution reports. None means that
        the book shows no such order, as a book with a ``depth`` never does.
        """
        for offers in (False, True):
            rows = self._contents.orders(offers)
            found = np.flatnonzero(rows["order_id"] == int(order_id))
            if len(found):
                return int(rows["size"][: found[0]].sum())
        return None

    def average_price(self, side: SideName, size: int) -> Decimal | None:
        """The average price of the best ``size`` on a side: ``Side.OFFER`` for the cost of buying.

        None if the side shows less than that with a price. A quotient that never ends is rounded
        to the decimal context's precision.
        """
        if size <= 0:
            raise ValueError(f"The size is {size}. Give a quantity above 0.")
        left, cost = int(size), 0
        for price, resting, _ in self._contents.levels(_is_offer(side)).tolist():
            if price == NO_PRICE:
                continue
            taken = min(left, resting)
            cost += price * taken
            left -= taken
            if not left:
                return to_decimal(cost, PRICE_EXPONENT) / int(size)
        return None

    def orders(self, side: SideName) -> tuple[Order, ...]:
        """One side's orders in priority. A book with a ``depth`` has only levels, so none."""
        terms = self._contents.terms()
        rows = self._contents.orders(_is_offer(side)).tolist()
        return tuple(
            Order(
                to_price(price),
                size,
                key,
                firm or None,
                implied,
                read_details(terms.get(key, ())),
                to_datetime(inserted) if inserted else None,
            )
            for key, price, size, firm, implied, inserted in rows
        )

    @cached_property
    def statistics(self) -> tuple[Statistic, ...]:
        """Every statistic of every stream."""
        return tuple(Statistic._from_event(*row) for row in self._contents.statistics())

    def statistic(
        self, kind: StatisticKind, variant: int = 0, stream: str = ELECTRONIC
    ) -> Statistic | None:
        """One of ``statistics``, if the feed has given it.

        The volume is by default the one in reais or, if there is none, the first in any currency.
        """
        found = {s.variant: s for s in self.statistics if (s.kind, s.stream) == (kind, stream)}
        if kind is StatisticKind.VOLUME and variant == 0 and variant not in found:
            return next(iter(found.values()), None)
        return found.get(variant)

    @property
    def last_trade(self) -> Trade | None:
        """The latest electronic trade that is no leg of a strategy and was not busted."""
        wanted = (StatisticKind.LAST_TRADE.value.encode(), ELECTRONIC.encode())
        for event, details in self._contents.statistics():
            if (event["kind"], event["stream"]) == wanted:
                return Trade._from_event(event, details)
        return None

    @property
    def high(self) -> Decimal | None:
        """The session's highest electronic trade."""
        return self._price_of(StatisticKind.HIGH)

    @property
    def low(self) -> Decimal | None:
        """The session's lowest electronic trade."""
        return self._price_of(StatisticKind.LOW)

    @property
    def theoretical_open(self) -> Decimal | None:
        """The price at which the current auction would end now."""
        return self._price_of(StatisticKind.OPEN, THEORETICAL)

    def __getstate__(self) -> dict[str, Any]:
        state = {each.name: getattr(self, each.name) for each in fields(self)}
        return state | {"_contents": _Copy.plain(self._contents)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _contents=_Copy(state["_contents"]))

    def __repr__(self) -> str:
        quotes = [
            f"{level.size} @ {level.price:f}" if level else "-"
            for level in (self.best_bid, self.best_offer)
        ]
        warning = f" STALE ({self.stale_reason.name.lower()})" if self.stale_reason else ""
        return f"<Book {self.symbol or self.security_id!r}{warning}: {quotes[0]} / {quotes[1]}>"

    def _repr_html_(self) -> str:
        return ladder_html(self)

    def _best(self, offers: bool) -> Level | None:
        top = _levels(self._contents.levels(offers)[:2])
        return next((level for level in top if level.price is not None), None)

    def _best_prices(self) -> tuple[int, int] | None:
        tops = (self._contents.levels(offers)["price"][:2] for offers in (False, True))
        bids, offers = (prices[prices != NO_PRICE] for prices in tops)
        return (int(bids[0]), int(offers[0])) if len(bids) and len(offers) else None

    def _price_of(self, kind: StatisticKind, variant: int = 0) -> Decimal | None:
        statistic = self.statistic(kind, variant)
        return statistic.price if statistic else None


def _is_offer(side: SideName) -> bool:
    if isinstance(side, str) and side in ("bid", "offer"):
        return side == "offer"
    if side not in (Side.BID, Side.OFFER):
        raise ValueError(f"{side!r} is no side of a book. Pass Side.BID or Side.OFFER.")
    return bool(side == Side.OFFER)


def _levels(rows: npt.NDArray[np.void]) -> tuple[Level, ...]:
    return tuple(Level(to_price(price), size, orders) for price, size, orders in rows.tolist())
