"""Orders, fills and positions, and what the exchange says of them, whatever the protocol."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from enum import StrEnum
from typing import Any, NamedTuple, TypeAlias

from feedhandler.trading.terms import Terms

Id: TypeAlias = int | str
"""One that the exchange gives. On FIX it is text unless it is a plain number."""


class OrderState(StrEnum):
    """A partly filled order is ``WORKING``."""

    PENDING = "pending"
    WORKING = "working"
    FILLED = "filled"
    CANCELLED = "cancelled"
    REJECTED = "rejected"
    EXPIRED = "expired"
    UNKNOWN = "unknown"


ENDED = frozenset(
    (OrderState.FILLED, OrderState.CANCELLED, OrderState.REJECTED, OrderState.EXPIRED)
)


class Flight(NamedTuple):
    """A request that has been sent and not answered. ``number`` is its place in the session, or 0
    once no answer is expected. ``terms`` are those that a modification would leave the order with.
    ``overdue`` is the number of one that was given up only because its answer took too long.
    """

    do: str
    number: int
    client_id: int
    terms: Terms | None = None
    overdue: int = 0


class Row(NamedTuple):
    """All that is known of one order. The journal holds these, so only add fields, at the end.

    ``side`` is None for a cross, whose ``sides`` hold what is filled and left of its buy and its
    sell. A typed request has a row too: its ``kind`` is its name, and ``terms`` gain its answer's.
    A ``security_id`` below zero stands for a symbol whose own is not known.
    """

    id: str
    kind: str
    symbol: str | None
    security_id: int
    segment: int | None
    side: str | None
    state: str
    terms: Terms
    client_id: int
    flights: tuple[Flight, ...] = ()
    filled: int = 0
    left: int = 0
    order_id: Id | None = None
    public_id: Id | None = None
    reason: str | None = None
    sides: tuple[tuple[int, int], ...] = ()

    @property
    def is_order(self) -> bool:
        return self.kind in ("order", "cross")


class Trade(NamedTuple):
    """A fill or a bust, as the journal holds it."""

    id: str
    symbol: str | None
    security_id: int
    side: str
    size: int
    price: str
    trade_id: Id
    time: int
    aggressor: bool
    counterparty: int | None
    leg: bool
    bust: bool
    execution: str | None = None


class Execution(NamedTuple):
    """The exchange's word on an order. What it doesn't say is None.

    ``kind`` is new, modified, cancelled or trade. A ``state`` of None leaves the order's as it was.
    ``once`` is a name that a repeat of this report would share.
    """

    kind: str
    state: str | None
    client_id: int | None
    order_id: Id
    public_id: Id | None
    security_id: int
    segment: int | None
    side: str
    filled: int | None
    left: int | None
    terms: Terms
    reason: str | None = None
    trade: Trade | None = None
    of_spread: bool = False
    symbol: str | None = None
    once: str | None = None


class Rejection(NamedTuple):
    """A request was turned down. It is named by its client id or by its number."""

    client_id: int | None
    number: int | None
    reason: str


class Reply(NamedTuple):
    """The exchange's word on a typed request, or of its own accord. ``key`` names it either way.

    Besides an answer's states, a forward may be declined, and a request about one refused.
    """

    kind: str
    client_id: int | None
    key: str | None
    state: str
    security_id: int
    segment: int | None
    details: Terms
    reason: str | None = None
    symbol: str | None = None
    once: str | None = None


@dataclass(frozen=True)
class Fill:
    """One side of a trade. ``leg`` marks a leg's share of a spread's trade."""

    id: str
    symbol: str | None
    security_id: int | None
    side: str
    size: int
    price: Decimal
    trade_id: Id
    time: datetime
    aggressor: bool
    counterparty: int | None
    leg: bool


@dataclass(frozen=True)
class Position:
    """The day's purchases less its sales. With ``unknown``, it may lack some.

    ``average_price`` is the average cost of what is held. The profits are in the instrument's
    currency, before fees, and ``open_profit`` is at the price ``mark``. What is not known is None.
    """

    symbol: str | None
    security_id: int | None
    size: int
    unknown: bool = False
    average_price: Decimal | None = field(default=None, compare=False)
    realised_profit: Decimal | None = field(default=None, compare=False)
    open_profit: Decimal | None = field(default=None, compare=False)
    mark: Decimal | None = field(default=None, compare=False)


class Queue(NamedTuple):
    """What has priority over an order, at its price and at better ones.

    It is so in the book of ``channel``, after the message ``sequence``.
    """

    orders: int
    size: int
    sequence: int
    channel: str


@dataclass(frozen=True)
class Answer:
    """Where a typed request stands.

    ``state`` is pending, accepted, rejected, cancelled, expired or unknown, or else sent, for a
    request that gets no answer.
    """

    id: str
    kind: str
    state: str
    reason: str | None
    details: Mapping[str, Any] = field(hash=False)


class Report(NamedTuple):
    """Something that happened. ``event`` is ready, order, fill, bust, refused or answer.

    For an order, the fields from ``state`` to ``public_id`` are as they stood just then.
    """

    event: str
    id: str | None = None
    state: OrderState | None = None
    size: int | None = None
    filled: int | None = None
    left: int | None = None
    price: Decimal | None = None
    public_id: Id | None = None
    symbol: str | None = None
    security_id: int | None = None
    side: str | None = None
    reason: str | None = None
    fill: Fill | None = None
    answer: Answer | None = None
    line: int | None = None
    origin: Mapping[str, str] | None = None


def real_id(security_id: int) -> int | None:
    return security_id if security_id > 0 else None
