"""Books and news as HTML. Colours are translucent and text inherits its own, so any theme suits."""

import re
from collections.abc import Sequence
from decimal import Decimal
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from books.book import Book, Level
    from books.instrument import News

_BID, _OFFER, _STALE = "rgba(33,150,243,.4)", "rgba(255,112,40,.4)", "rgba(128,128,128,.3)"
_CELL = "padding:1px 10px;border:0;white-space:nowrap"
# Controls but for tabs and line ends, and the marks that turn the text after them around.
_UNSEEN = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_STATES = {
    2: "paused",
    4: "closed",
    17: "open",
    18: "forbidden",
    21: "in auction",
    101: "closing call",
}


def title(book: "Book") -> str:
    return book.symbol or str(book.security_id)


def warning(book: "Book") -> str:
    """What a reader must be told of a stale book; empty for any other."""
    if book.stale_reason is None:
        return ""
    return f"STALE ({book.stale_reason.name.lower().replace('_', ' ')}): last known book"


def ladder_html(book: "Book", levels: int = 10) -> str:
    """Offers above bids, with a bar for each level's size."""
    bids, offers = book.bids[:levels], book.offers[:levels]
    largest = max((level.size for level in bids + offers), default=0) or 1
    places = _decimals(bids + offers)
    rows = [
        *(_row(level, True, book.stale, largest, places) for level in reversed(offers)),
        _note(_middle(book, places)),
        *(_row(level, False, book.stale, largest, places) for level in bids),
    ]
    if hidden := len(book.bids) + len(book.offers) - len(bids + offers):
        rows.append(_note(f"{hidden:,} more level{'s' if hidden > 1 else ''}"))
    heads = "".join(
        f'<th style="{_CELL};text-align:center">{name}</th>'
        for name in ("Orders", "Bid", "Price", "Offer", "Orders")
    )
    banner = (
        '<div style="background:#c62828;color:#fff;font-weight:bold;padding:4px 10px">'
        f"{warning(book)}</div>"
    )
    border = "2px solid #c62828" if book.stale else "1px solid rgba(128,128,128,.4)"
    return (
        f'<div class="tex2jax_ignore mathjax_ignore" style="display:inline-block;border:{border}">'
        f'{banner if book.stale else ""}<div style="padding:4px 10px">{_heading(book)}</div>'
        '<table style="border-collapse:collapse;margin:0;width:100%;table-layout:auto;'
        f'color:inherit;font-variant-numeric:tabular-nums;opacity:{0.6 if book.stale else 1}">'
        f"<tr>{heads}</tr>{''.join(rows)}</table></div>"
    )


def news_html(news: "News") -> str:
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><b>{_text(news.headline)}</b> '
        f"<small>{news.time:%F %T %Z}</small>"
        f'<div style="white-space:pre-wrap">{_text(news.text)}</div></div>'
    )


def _text(text: str) -> str:
    return escape(_UNSEEN.sub(lambda found: ascii(found[0])[1:-1], text))


def _heading(book: "Book") -> str:
    facts = [f"channel {book.channel}", f"message {book.sequence:,}"]
    if book.status in _STATES:
        facts.insert(0, _STATES[book.status] + (" (last known)" if book.state_stale else ""))
    return f"<b>{_text(title(book))}</b> <small>{_text(' · '.join(facts))}</small>"


def _decimals(levels: Sequence["Level"]) -> int:
    prices = (f"{level.price:f}" for level in levels if level.price is not None)
    return max((len(price.partition(".")[2]) for price in prices), default=0)


def _middle(book: "Book", places: int) -> str:
    bid, offer = book.best_bid, book.best_offer
    if not (bid and offer) or bid.price is None or offer.price is None:
        return "one side only" if book.bids or book.offers else "no orders"
    spread: Decimal = offer.price - bid.price
    return f"spread {spread:,.{places}f}" if spread > 0 else "crossed"


def _note(text: str) -> str:
    return (
        f'<tr style="background:none"><td colspan="5" style="{_CELL};text-align:center;'
        f'opacity:.7"><small>{text}</small></td></tr>'
    )


def _row(level: "Level", offer: bool, stale: bool, largest: int, places: int) -> str:
    colour = _STALE if stale else _OFFER if offer else _BID
    share = f"{level.size / largest:.0%}"
    inner, outer = ("left", "right") if offer else ("right", "left")
    bar = f"linear-gradient(to {outer},{colour} {share},transparent {share})"
    price = "market" if level.price is None else f"{level.price:,.{places}f}"
    cells = [
        f'<td style="{_CELL}"></td>' * 2,
        f'<td style="{_CELL};text-align:center;font-weight:bold">{price}</td>',
        f'<td style="{_CELL};width:7em;text-align:{inner};background:{bar}">{level.size:,}</td>',
        f'<td style="{_CELL};text-align:center">{level.orders:,}</td>',
    ]
    return f'<tr style="background:none">{"".join(cells if offer else reversed(cells))}</tr>'
