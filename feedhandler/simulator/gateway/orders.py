"""Orders as the exchange holds them, and the seam between the gateway and whatever matches them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Protocol

from feedhandler.sbe.layout import Values
from feedhandler.simulator.gateway.wire import OrdType, Why
from feedhandler.simulator.market.listings import Listing

HOUSE = 0
"""The session id of the house trader."""
HOUSE_FIRM = 999


class State(StrEnum):
    WORKING = "working"
    FILLED = "filled"
    CANCELLED = "cancelled"
    EXPIRED = "expired"
    REJECTED = "rejected"


@dataclass(slots=True, eq=False)
class Order:
    """Prices have 4 decimals. ``terms`` are the accepted request's fields, under B3's names."""

    session_id: int
    security_id: int
    is_buy: bool
    size: int
    price: int | None
    terms: Values
    left: int
    order_id: int = 0
    public_id: int = 0
    filled: int = 0
    shown: int = 0
    """What is left of an iceberg's slice, or all that is left of another resting order."""
    triggered: bool = False
    state: State = State.WORKING
    firm: int = HOUSE_FIRM
    """That of an order with no session."""
    cl_ord_ids: list[int | bytes] = field(default_factory=list)
    """The first ClOrdID, then those of the accepted changes. A forward has none.

    A FIX id that is not a plain number stays as its text.
    """

    def become_limit(self) -> None:
        """As a stop does when it is triggered, and a market order when it rests (§6.1)."""
        self.terms = self.terms | {"ordType": OrdType.LIMIT, "price": self.price, "stopPx": None}


@dataclass(slots=True, eq=False)
class Fill:
    """One side of a trade."""

    order: Order
    trade_id: int
    exec_id: int
    price: int
    size: int
    contra_firm: int
    busted: bool = False


class Listener(Protocol):
    """What a venue tells of orders. The listener keeps their ``left``, ``filled`` and ``state``."""

    ids: Iterator[int]
    firms: Mapping[int, int]

    def traded(
        self,
        aggressor: Order,
        resting: Order,
        price: int,
        size: int,
        trade_id: int | None = None,
        has_aggressor: bool = True,
    ) -> None: ...
    def busted(self, security_id: int, trade_id: int) -> None: ...
    def removed(self, order: Order, reason: int | None, state: State) -> None: ...
    def refilled(self, order: Order, public_id: int) -> None: ...
    def triggered(self, order: Order, public_id: int) -> None: ...


class Venue(Protocol):
    """Where orders meet. It knows nothing of sessions or messages."""

    def listing(self, security_id: int) -> Listing | None: ...
    def last_price(self, security_id: int) -> int | None: ...

    def limit_for(self, order: Order) -> int | None:
        """The price that an order with none of its own gets. None if there is nothing to go by."""

    def refusal(self, order: Order) -> Why | None:
        """Why the venue won't take an order with these terms now."""

    def cross_refusal(self, first: Order, sweep: int) -> Why | None: ...

    def public_id(self, order: Order, keeps_place: bool) -> int:
        """The id that a new or a modified order is about to have."""

    def amend(self, order: Order) -> None:
        """An order has new terms, with which it keeps its place."""

    def bust(self, security_id: int, trade_id: int) -> None: ...

    def enter(self, order: Order) -> None:
        """Matches an accepted order, and rests or removes what is left."""

    def withdraw(self, order: Order, returns: bool = False) -> None:
        """Takes an order out, if it is in. One that ``returns`` is entered again at once."""

    def fill(self, order: Order, price: int, size: int) -> None:
        """The house trades with this order, whatever its place."""

    def cross(self, first: Order, second: Order, sweep: int) -> None:
        """The first side takes up to ``sweep`` from the book, and then the sides trade."""

    def auction(self, security_id: int) -> None:
        """Orders that wait for an auction trade what they can, and the rest of them expires."""
