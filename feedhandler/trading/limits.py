"""The checks before the wire that a session's element sets."""

from decimal import Decimal

from feedhandler.config import Session
from feedhandler.trading.errors import Refused
from feedhandler.trading.ledger import Holding
from feedhandler.trading.terms import Terms


def check_order(session: Session, terms: Terms) -> None:
    size, most = terms["size"], session.max_order_size
    if most is not None and size > most:
        raise Refused(f"size {size} is above the session's max-order-size of {most}.")
    if session.max_order_value is None:
        return
    prices = [abs(Decimal(terms[name])) for name in ("price", "stop_price") if name in terms]
    if not prices or terms.get("price_type", "unit") != "unit":
        raise Refused("an order with no price can't be held to the session's max-order-value.")
    if (value := size * max(prices)) > session.max_order_value:
        raise Refused(
            f"a value of {value:f} is above the session's max-order-value of "
            f"{session.max_order_value:f}."
        )


def check_position(session: Session, holding: Holding, side: str, more: int) -> None:
    """The position must stay within the limit even if every open order of that side is filled."""
    most = session.max_position
    if most is None or more <= 0:
        return
    reach = holding.size + holding.buying if side == "buy" else holding.selling - holding.size
    if reach + more > most:
        raise Refused(
            f"with the open orders, the position could reach {reach + more} "
            f"{'long' if side == 'buy' else 'short'}, above the session's max-position of {most}."
        )
