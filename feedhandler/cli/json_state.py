"""Channels and books as JSON."""

from collections.abc import Iterable
from dataclasses import asdict
from decimal import Decimal
from typing import Any, TypeAlias

from books.book import Book, Level
from books.events import Side
from feedhandler.engine.health import ChannelHealth

Json: TypeAlias = dict[str, Any]


def state_json(
    channels: Iterable[ChannelHealth], books: Iterable[Book], levels: int | None = None
) -> Json:
    """``levels`` limits the rows of a book of price levels."""
    by_id = {health.id: _channel(health) for health in channels}
    for book in books:
        by_id[book.channel]["instruments"].append(_book(book, levels))
    return {"channels": list(by_id.values())}


def _channel(health: ChannelHealth) -> Json:
    counters = asdict(health)
    head = {key: counters.pop(key) for key in ("id", "last_seq", "state")}
    return {
        **head,
        "state": health.state.name.lower(),
        "audit": {"checked": health.checked, "wrong": health.wrong},
        "counters": counters,
        "instruments": [],
    }


def _book(book: Book, levels: int | None) -> Json:
    trade = book.last_trade
    return {
        "security_id": book.security_id,
        "symbol": book.symbol,
        "stale": book.stale,
        "stale_reason": book.stale_reason and book.stale_reason.name.lower(),
        "state_stale": book.state_stale,
        "status": book.status,
        "bids": _rows(book, Side.BID, book.bids[:levels]),
        "offers": _rows(book, Side.OFFER, book.offers[:levels]),
        "last_trade": trade and {"price": _price(trade.price), "size": trade.size},
        "high": _price(book.high),
        "low": _price(book.low),
        "theoretical_open": _price(book.theoretical_open),
    }


def _rows(book: Book, side: Side, levels: Iterable[Level]) -> list[Json]:
    if book.depth:
        return [{"price": _price(x.price), "size": x.size, "orders": x.orders} for x in levels]
    orders = book.orders(side)
    return [{"price": _price(x.price), "size": x.size, "order_id": x.order_id} for x in orders]


def _price(price: Decimal | None) -> str | None:
    return None if price is None else f"{price:f}"
