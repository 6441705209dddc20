"""Trades and statistics (§10)."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from enum import Enum
from typing import Final, Self, TypeAlias

import numpy as np

from books.events import Condition
from books.units import to_datetime, to_decimal, to_price

ELECTRONIC: Final = "E"
THEORETICAL: Final = 5
TEXT_EXPONENT: Final = 127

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
    """A trade. The id and the firms are None where the feed gives none."""

    price: Decimal | None
    size: int
    time: datetime
    trade_id: int | None
    buyer: int | None
    seller: int | None
    conditions: Condition

    @classmethod
    def _from_event(cls, event: np.void) -> Self:
        return cls(
            price=to_price(int(event["price"])),
            size=int(event["size"]),
            time=to_datetime(int(event["ts_event"])),
            trade_id=int(event["order_id"]) or None,
            buyer=int(event["buyer"]) or None,
            seller=int(event["seller"]) or None,
            conditions=Condition(int(event["conditions"])),
        )


@dataclass(frozen=True)
class Statistic:
    """The latest value of one statistic on one stream.

    ``variant`` tells apart those of one kind: tag 6939 for a price band, tag 286 for a close,
    5 for the theoretical open, and ten times tag 286 plus tag 731 for a settlement.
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
