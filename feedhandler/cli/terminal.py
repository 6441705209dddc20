"""Channels and books as tables for a terminal. Outside text enters only through ``plain``."""

from collections.abc import Iterable
from decimal import Decimal
from itertools import zip_longest

from rich import box
from rich.table import Table
from rich.text import Text

from books.book import Book, Level
from feedhandler.engine.health import ChannelHealth
from feedhandler.fast.tags import TradingStatus
from feedhandler.support.text import printable
from recovery.model import ChannelState

STALE_STYLE = "bold white on red"
_STATUS_NAMES = {status.value: status.name.lower().replace("_", " ") for status in TradingStatus}


def plain(text: object, style: str = "") -> Text:
    return Text(printable(str(text)), style=style)


def new_table(left: Iterable[str], right: Iterable[str]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for title in left:
        table.add_column(title, overflow="fold")
    for title in right:
        table.add_column(title, justify="right", overflow="fold")
    return table


def channels_table(
    channels: Iterable[ChannelHealth], *, alive: bool = True, narrow: bool = False
) -> Table:
    """Unless ``alive``, the counters are the last that a dead publisher gave."""
    mending = ["Miss A", "Miss B"] if narrow else ["Missed A", "Missed B", "Replayed"]
    channels = list(channels)
    audited = any(health.wrong if narrow else health.checked for health in channels)
    table = new_table(
        ["Ch" if narrow else "Channel", "State"],
        ["Last seq", "Stale", *mending, "Lost", "Bad", "Drops", *(["Wrong"] if audited else [])],
    )
    for health in channels:
        style = "green" if health.state is ChannelState.LIVE else "bold yellow"
        missed = [f"{health.feeds[f].missed:,}" if f in health.feeds else "-" for f in "AB"]
        stale = Text(f"{health.stale_books:,}", STALE_STYLE if health.stale_books else "")
        wrong = f"{health.wrong:,}" + ("" if narrow else f" of {health.checked:,}")
        table.add_row(
            plain(health.id),
            Text(health.state.name.lower(), style) if alive else Text("DEAD", STALE_STYLE),
            f"{health.last_seq:,}",
            stale if alive else Text("ALL", STALE_STYLE),
            *missed,
            *([] if narrow else [f"{health.replayed:,}"]),
            f"{health.lost:,}",
            f"{health.malformed + health.unknown_templates:,}",
            f"{health.kernel_drops:,}",
            *([Text(wrong, STALE_STYLE if health.wrong else "")] if audited else []),
        )
    return table


def books_table(books: Iterable[Book]) -> Table:
    table = new_table(["Channel", "Symbol", "Status"], ["Size", "Bid", "Offer", "Size", "Last"])
    for book in books:
        bid, offer, trade = book.best_bid, book.best_offer, book.last_trade
        table.add_row(
            plain(book.channel),
            plain(book.symbol or book.security_id),
            status_text(book),
            *([f"{bid.size:,}", price_text(bid.price)] if bid else ["", ""]),
            *([price_text(offer.price), f"{offer.size:,}"] if offer else ["", ""]),
            price_text(trade.price) if trade else "",
        )
    return table


def ladder_table(book: Book, levels: int = 10, *, orders: bool = True) -> Table:
    shown = slice(None) if orders else slice(1, -1)
    table = new_table([], ["Orders", "Size", "Bid", "Offer", "Size", "Orders"][shown])
    table.title = Text.assemble(
        plain(book.symbol or book.security_id, "bold"), " ", status_text(book)
    )
    for bid, offer in zip_longest(book.bids[:levels], book.offers[:levels]):
        cells = [*_cells(bid, "green")[::-1], *_cells(offer, "red")]
        table.add_row(*cells[shown], style="dim strike" if book.stale else "")
    return table


def status_text(book: Book) -> Text:
    if book.stale_reason:
        return Text(f"STALE: {book.stale_reason.name.lower()}", STALE_STYLE)
    name = _STATUS_NAMES.get(book.status or 0, str(book.status or "-"))
    return Text(f"{name}?" if book.state_stale else name)


def price_text(price: Decimal | None) -> str:
    """With at least two decimals, so that a column of prices lines up."""
    if price is None:
        return "market"
    return f"{price:.2f}" if price * 100 == int(price * 100) else f"{price:f}"


def _cells(level: Level | None, style: str) -> list[Text]:
    if level is None:
        return [Text()] * 3
    return [Text(price_text(level.price), style), Text(f"{level.size:,}"), Text(str(level.orders))]
