"""What can be said of an order or a cross, whatever the protocol, and what makes sense together."""

from collections.abc import Mapping
from datetime import date
from difflib import get_close_matches
from typing import Any, Literal, TypeAlias, TypedDict

from feedhandler.trading import values
from feedhandler.trading.errors import Refused
from feedhandler.trading.values import Number, Reader

Terms: TypeAlias = dict[str, Any]


class Options(TypedDict, total=False):
    """The keywords of an order besides its size and price. docs/order-entry.md explains them."""

    type: Literal[
        "limit", "market", "stop", "stop_limit", "market_to_limit", "retail_liquidity", "midpoint"
    ]
    validity: Literal["day", "gtc", "gtd", "ioc", "fok", "at_close", "auction"]
    expires: date | str
    stop_price: Number
    min_size: int
    visible_size: int
    account: int
    sub_account: int
    self_trade: Literal["allow", "cancel_aggressor", "cancel_resting", "cancel_both"]
    investor: tuple[int, int]
    routing: Literal["retail_taker", "waived_priority", "broker_only", "broker_only_removal"]
    custody: tuple[int, int, int]
    executing_trader: str
    on_behalf_of: str
    reset_protection: bool
    tag: int
    strategy: int
    desk: str
    memo: str


_COMMON: dict[str, Reader] = {
    "size": values.whole,
    "price": values.decimal,
    "executing_trader": values.text,
    "on_behalf_of": values.text,
    "desk": values.text,
    "memo": values.text,
}
ORDER: Mapping[str, Reader] = _COMMON | {
    "type": values.choice(
        "limit", "market", "stop", "stop_limit", "market_to_limit", "retail_liquidity", "midpoint"
    ),
    "validity": values.choice(
        *("day", "gtc", "gtd", "ioc", "fok", "at_close", "auction"),
        good_till_cancel="gtc",
        good_till_date="gtd",
        immediate_or_cancel="ioc",
        fill_or_kill="fok",
    ),
    "expires": values.day,
    "stop_price": values.decimal,
    "min_size": values.whole,
    "visible_size": values.whole,
    "account": values.whole,
    "sub_account": values.whole,
    "self_trade": values.choice("allow", "cancel_aggressor", "cancel_resting", "cancel_both"),
    "investor": values.numbers("prefix", "document"),
    "routing": values.choice(
        "retail_taker", "waived_priority", "broker_only", "broker_only_removal"
    ),
    "custody": values.numbers("custodian", "account", "allocation type"),
    "reset_protection": values.flag,
    "tag": values.whole,
    "strategy": values.whole,
}
CROSS: Mapping[str, Reader] = _COMMON | {
    "type": values.choice("limit", "market"),
    "buy_account": values.whole,
    "sell_account": values.whole,
    "purpose": values.choice("structured", "operational_error", "twap_vwap"),
    "cross_type": values.choice("all_or_none", "sweep", "vwap", "closing_price"),
    "priority": values.side,
    "sweep_size": values.whole,
    "buyer": values.name,
    "seller": values.name,
    "prime_broker": values.name,
    "price_type": values.choice("unit", "spread", "yield"),
    "settlement": values.choice("t+0", "t+1", "t+2", "t+3"),
    "trade_type": values.choice("voice", "prime_broker", "funds_transfer"),
}

NOT_ON_THE_WIRE = frozenset(("of", "segment", "spread", "carried", "origin", "rests_at"))
"""What a row's terms may hold besides."""

_NEEDS_PRICE = frozenset(("limit", "stop_limit"))
_HAS_NO_PRICE = frozenset(("market", "stop", "market_to_limit"))
_STOPS = frozenset(("stop", "stop_limit"))
_AT_MARKET = frozenset(("market", "market_to_limit"))
_FOR_AUCTION = frozenset(("auction", "at_close"))


def read_terms(given: Mapping[str, Any], known: Mapping[str, Reader]) -> Terms:
    """None stands for not given. A name that isn't known is refused, never passed over."""
    try:
        return {
            name: known[name](name, value) for name, value in given.items() if value is not None
        }
    except KeyError as error:
        name = error.args[0]
        meant = get_close_matches(name, known, 1)
        cure = f"Did you mean {meant[0]}?" if meant else f"Choose from: {', '.join(known)}."
        raise Refused(f"{values.shown(name)} is not known here. {cure}") from None


def becomes_a_limit(terms: Terms) -> bool:
    """Whether it takes what it can at once, and then rests at a price that the exchange picks."""
    return terms.get("type") in _AT_MARKET and terms.get("validity") not in _FOR_AUCTION


def resting(terms: Terms) -> Terms:
    """What is left of a market order is a limit order, though no report says so yet (§6.1)."""
    if "rests_at" not in terms:
        return terms
    kept = dict(terms)
    price = kept.pop("rests_at")
    if becomes_a_limit(kept):
        del kept["type"]
        kept["price"] = price
    return kept


def changed(terms: Terms, changes: Terms) -> Terms:
    """A new type or validity takes with it what only the old one had."""
    kept = dict(resting(terms))
    kept.pop("reset_protection", None)
    if changes.get("type") in _HAS_NO_PRICE:
        kept.pop("price", None)
    if changes.get("type", "stop") not in _STOPS:
        kept.pop("stop_price", None)
    if changes.get("validity", "gtd") != "gtd":
        kept.pop("expires", None)
    return kept | changes


def check_together(terms: Terms) -> None:
    kind = terms.get("type", "limit")
    if "size" not in terms:
        raise Refused("size is missing.")
    if "price" not in terms:
        if kind in _NEEDS_PRICE:
            raise Refused(f'a {kind} order needs a price. For none, give the type "market".')
    elif kind in _HAS_NO_PRICE:
        raise Refused(f"a {kind} order has no price. Leave it out, or choose another type.")
    if ("stop_price" in terms) != (kind in _STOPS):
        raise Refused("stop_price goes with the types stop and stop_limit, which need it.")
    if ("expires" in terms) != (terms.get("validity") == "gtd"):
        raise Refused("expires goes with the validity gtd, which needs it.")
    for part in ("min_size", "visible_size"):
        if part in terms and terms[part] > terms["size"]:
            raise Refused(f"{part} is more than size.")
