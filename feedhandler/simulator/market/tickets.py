"""Guests, the orders that come through a gateway, and what the market says of them.

Prices are in the listing's units. A guest is known by its ``key`` on every channel.
"""

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple, TypeAlias


class Life(Enum):
    IMMEDIATE = auto()
    AUCTION = auto()
    """Until the auction that is under way ends."""
    CLOSE = auto()
    """Hidden until the closing call, with which it ends."""
    DAY = auto()
    LASTING = auto()


class Ending(Enum):
    NOT_FILLED = auto()
    EXPIRED = auto()
    DELISTED = auto()
    SELF_TRADE_RESTING = auto()
    SELF_TRADE_AGGRESSOR = auto()
    LEFT_FROM_SWEEP = auto()


@dataclass(frozen=True, slots=True)
class Ticket:
    """An order's terms. ``size`` is what is left of it."""

    key: int
    is_buy: bool
    price: int | None
    size: int
    firm: int
    life: Life = Life.DAY
    floor: int = 0
    """The size of an iceberg's slice."""
    least: int = 0
    """What must trade at once for any of it to trade."""
    stop: int | None = None
    investor: object = None
    cancels_resting: bool = False
    cancels_itself: bool = False
    """With ``cancels_resting``, what it does on meeting an order of the same investor."""


class Party(NamedTuple):
    """One side of a trade. The market's own traders have no key."""

    key: int | None
    firm: int


class Traded(NamedTuple):
    security_id: int
    trade_id: int
    price: int
    size: int
    buyer: Party
    seller: Party
    buyer_took: bool | None
    """None in an auction and in a cross."""


class Busted(NamedTuple):
    security_id: int
    trade_id: int


class Ended(NamedTuple):
    key: int
    why: Ending


class Shown(NamedTuple):
    """An iceberg's refill, or an order for the close, has entered the book."""

    key: int
    public_id: int


class Triggered(NamedTuple):
    key: int
    public_id: int


Outcome: TypeAlias = Traded | Busted | Ended | Shown | Triggered
