"""Trades and statistics (§10)."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from enum import Enum
from typing import Final, Self, TypeAlias

import numpy as np

from books.events import Condition, Flag, Side
from books.units import to_datetime, to_decimal, to_price

ELECTRONIC: Final = "E"
THEORETICAL: Final = 5
TEXT_EXPONENT: Final = 127
SESSION_TAG: Final = 336
_CURRENCY_TAG: Final = 15
_INSERT_TIME_TAG: Final = 37017
_AGGRESSORS: Final = {side.value: side for side in (Side.BID, Side.OFFER)}

RawDetail: TypeAlias = tuple[int, int, int]
Details: TypeAlias = Mapping[int, tuple[Decimal | str, ...]]


class StatisticKind(Enum):
    """A statistic's entry type, tag 269."""

    LAST_TRADE = "2"
    INDEX_VALUE = "3"
    OPEN = "4"
    CLOSE = "5"
    SETTLEMENT = "6"
    HIGH = "7"
    LOW = "8"
    VWAP = "9"
    IMBALANCE = "A"
    VOLUME = "B"
    OPEN_INTEREST = "C"
    COMPOSITE = "D"
    PRICE_BAND = "g"
    QUANTITY_BAND = "h"
    VOLATILITY = "v"


def read_details(raw: Iterable[RawDetail]) -> Details:
    """Rows of (tag, value, exponent) as values by tag. A tag in a group has several."""
    details: dict[int, tuple[Decimal | str, ...]] = {}
    for tag, value, exponent in raw:
        converted: Decimal | str
        if exponent == TEXT_EXPONENT:
            converted = value.to_bytes(8, "little").rstrip(b"\0").decode("ascii")
        else:
            converted = to_decimal(value, exponent)
        details[tag] = (*details.get(tag, ()), converted)
    return details


@dataclass(frozen=True)
class Trade:
    """A trade. The id, the firms, ``session`` and ``inserted`` are None where the feed gives none.

    ``session`` is 6 after hours (tag 336), and ``inserted`` is when the trade was first made.
    ``details`` holds its other fields by tag, such as the day's volume so far (1020), or a forward
    trade's interest rate (37014) and days to delivery (287).
    ``aggressor`` is the side of the order that took liquidity. It is ``Side.NONE`` if there was
    no such order, as in an auction or a cross, and None if that is not known. With
    ``aggressor_inferred`` it was read from the book, since the feed did not state it.
    """

    price: Decimal | None
    size: int
    time: datetime
    trade_id: int | None
    buyer: int | None
    seller: int | None
    conditions: Condition
    session: int | None = None
    inserted: datetime | None = field(default=None, compare=False)
    details: Details = field(default_factory=dict, compare=False)
    aggressor: Side | None = field(default=None, compare=False)
    aggressor_inferred: bool = field(default=False, compare=False)

    @classmethod
    def _from_event(cls, event: np.void, details: Iterable[RawDetail] = ()) -> Self:
        rows = list(details)
        numbers = {tag: value for tag, value, exponent in rows if exponent == 0}
        inserted = numbers.get(_INSERT_TIME_TAG)
        flags = int(event["flags"])
        return cls(
            price=to_price(int(event["price"])),
            size=int(event["size"]),
            time=to_datetime(int(event["ts_event"])),
            trade_id=int(event["order_id"]) or None,
            buyer=int(event["buyer"]) or None,
            seller=int(event["seller"]) or None,
            conditions=Condition(int(event["conditions"])),
            session=numbers.get(SESSION_TAG),
            inserted=to_datetime(inserted) if inserted else None,
            details=read_details(row for row in rows if row[0] != _INSERT_TIME_TAG),
            aggressor=Side.NONE if flags & Flag.NO_AGGRESSOR else _AGGRESSORS.get(event["side"]),
            aggressor_inferred=bool(flags & Flag.INFERRED),
        )


@dataclass(frozen=True)
class Statistic:
    """The latest value of one statistic on one stream.

    ``variant`` tells apart those of one kind: tag 6939 for a price band, tag 286 for a close,
    5 for the theoretical open, and ten times tag 286 plus tag 731 for a settlement. A volume
    has 0 in reais, and another number for each other ``currency``.
    ``details`` holds the entry's other fields by tag, such as a band's limits, 1148 and 1149.
    """

    kind: StatisticKind
    stream: str
    variant: int
    price: Decimal | None
    size: int
    time: datetime
    conditions: Condition
    details: Details

    @property
    def currency(self) -> str | None:
        """The currency of a financial volume (tag 15). None means the instrument's own."""
        return next(map(str, self.details.get(_CURRENCY_TAG, ())), None)

    @classmethod
    def _from_event(cls, event: np.void, details: Iterable[RawDetail]) -> Self:
        return cls(
            kind=StatisticKind(event["kind"].decode()),
            stream=event["stream"].decode(),
            variant=int(event["detail"]),
            price=to_price(int(event["price"]), int(event["exponent"])),
            size=int(event["size"]),
            time=to_datetime(int(event["ts_event"])),
            conditions=Condition(int(event["conditions"])),
            details=read_details(details),
        )
