"""What a program holds of an order, or of a typed request. Both always show the latest."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any, Protocol, Self, Unpack

from feedhandler.trading.errors import Refused
from feedhandler.trading.model import ENDED, Answer, Id, OrderState, Queue, Row, real_id
from feedhandler.trading.reports import answer_of
from feedhandler.trading.terms import Options
from feedhandler.trading.values import Number


class Owner(Protocol):
    def _row(self, row_id: str) -> Row: ...

    def _queue(self, row_id: str) -> Queue | None: ...

    def _wait_for(self, row_id: str, to_end: bool, timeout: float | None) -> None: ...

    def _ask(self, do: str, given: dict[str, Any], line: int | None = None) -> str: ...


class Order:
    """An order or a cross. Its ``size`` includes what is ``filled``."""

    __slots__ = ("_owner", "id")
    id: str

    def __init__(self, owner: Owner, order_id: str) -> None:
        self.id = order_id
        self._owner = owner

    @property
    def _row(self) -> Row:
        return self._owner._row(self.id)

    @property
    def state(self) -> OrderState:
        """The exchange's. An open order's is UNKNOWN while the session may be missing reports."""
        return OrderState(self._row.state)

    @property
    def ended(self) -> bool:
        return self._row.state in ENDED

    @property
    def symbol(self) -> str | None:
        return self._row.symbol

    @property
    def security_id(self) -> int | None:
        """None if only its symbol is known, as is enough on FIX."""
        return real_id(self._row.security_id)

    @property
    def side(self) -> str | None:
        """Either "buy" or "sell", and None for a cross."""
        return self._row.side

    @property
    def size(self) -> int:
        return int(self._row.terms["size"])

    @property
    def price(self) -> Decimal | None:
        price = self._row.terms.get("price")
        return None if price is None else Decimal(price)

    @property
    def filled(self) -> int:
        return self._row.filled

    @property
    def left(self) -> int:
        return self._row.left

    @property
    def public_id(self) -> Id | None:
        """Its id in the market data's book, which changes when it loses its place."""
        return self._row.public_id

    @property
    def queue(self) -> Queue | None:
        """The ``orders`` and ``size`` ahead of it in the feed's book, as that is now.

        None with no feed, or if the book is stale, is kept by price or doesn't show the order.
        """
        return self._owner._queue(self.id)

    @property
    def reason(self) -> str | None:
        """Why it was rejected or cancelled, or is unknown, if a reason was given."""
        return self._row.reason

    @property
    def origin(self) -> Mapping[str, str] | None:
        """For an order that we did not send: its ``client_id``, ``trader`` and ``session``."""
        return self._row.terms.get("origin")

    def modify(
        self, *, size: int | None = None, price: Number | None = None, **options: Unpack[Options]
    ) -> Self:
        """Asks for a change. If the exchange turns it down, a refused report says why."""
        if "id" in options:
            raise Refused("an order keeps its id for life.")
        self._owner._ask("modify", {"id": self.id, "size": size, "price": price, **options})
        return self

    def cancel(self) -> Self:
        self._owner._ask("cancel", {"id": self.id})
        return self

    def wait(self, timeout: float | None = None) -> Self:
        """Until all that was asked of it has been answered, or is unknown. Raises TimeoutError."""
        self._owner._wait_for(self.id, False, timeout)
        return self

    def wait_until_ended(self, timeout: float | None = None) -> Self:
        """Until it is filled, cancelled, rejected or expired, or is unknown."""
        self._owner._wait_for(self.id, True, timeout)
        return self

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Order) and (self._owner, self.id) == (other._owner, other.id)

    def __hash__(self) -> int:
        return hash(self.id)

    def __repr__(self) -> str:
        row = self._row
        price = f" at {row.terms['price']}" if "price" in row.terms else ""
        what = f"{row.side or 'cross'} {row.terms['size']} {row.symbol or row.security_id}{price}"
        return f"<Order {self.id!r}: {what}, {row.state}, {row.filled} filled>"


class Ticket:
    """A typed request that has been made."""

    id: str

    def __init__(self, owner: Owner, request_id: str) -> None:
        self.id = request_id
        self._owner = owner

    @property
    def answer(self) -> Answer:
        return answer_of(self._owner._row(self.id))

    def wait(self, timeout: float | None = None) -> Answer:
        """Until the exchange has first answered it, or it is unknown. Raises TimeoutError."""
        self._owner._wait_for(self.id, False, timeout)
        return self.answer

    def __repr__(self) -> str:
        answer = self.answer
        return f"<Ticket {self.id!r}: {answer.kind}, {answer.state}>"
