"""A book as HTML. Colours are translucent and text inherits its own, so any theme suits."""

from collections.abc import Collection, Sequence
from decimal import Decimal
from typing import NamedTuple, Protocol

from books.events import StaleReason
from books.markup import as_html

_BID, _OFFER, _STALE = "rgba(33,150,243,.4)", "rgba(255,112,40,.4)", "rgba(128,128,128,.3)"
_OURS = "rgba(255,214,0,.35)"
_CELL = "padding:1px 10px;border:0;white-space:nowrap"
_STATES = {
    2: "paused",
    4: "closed",
    17: "open",
    18: "forbidden",
    21: "in auction",
    101: "closing call",
}


class Own(NamedTuple):
    """One of the user's own orders. ``ahead`` is None where the book can't say."""

    offer: bool
    price: Decimal | None
    left: int
    ahead: int | None
    public_id: int | str | None


class ShownLevel(Protocol):
    @property
    def price(self) -> Decimal | None: ...

    @property
    def size(self) -> int: ...

    @property
    def orders(self) -> int: ...


class ShownBook(Protocol):
    """What a picture needs of a ``Book``."""

    @property
    def channel(self) -> str: ...

    @property
    def security_id(self) -> int: ...

    @property
    def symbol(self) -> str | None: ...

    @property
    def sequence(self) -> int: ...

    @property
    def status(self) -> int | None: ...

    @property
    def stale(self) -> bool: ...

    @property
    def stale_reason(self) -> StaleReason | None: ...

    @property
    def state_stale(self) -> bool: ...

    @property
    def bids(self) -> tuple[ShownLevel, ...]: ...

    @property
    def offers(self) -> tuple[ShownLevel, ...]: ...

    @property
    def best_bid(self) -> ShownLevel | None: ...

    @property
    def best_offer(self) -> ShownLevel | None: ...


def title(book: ShownBook) -> str:
    return book.symbol or str(book.security_id)


def warning(book: ShownBook) -> str:
    """What a reader must be told of a stale book; empty for any other."""
    if book.stale_reason is None:
        return ""
    return f"STALE ({book.stale_reason.name.lower().replace('_', ' ')}): last known book"


def ladder_html(book: ShownBook, levels: int = 10, own: Collection[Own] = ()) -> str:
    """Offers above bids, with a bar for each level's size, and a mark for each own order."""
    bids, offers = book.bids[:levels], book.offers[:levels]
    largest = max((level.size for level in bids + offers), default=0) or 1
    places = _decimals(bids + offers)
    rows = [
        *(_row(level, True, book.stale, largest, places, own) for level in reversed(offers)),
        _note(_middle(book, places)),
        *(_row(level, False, book.stale, largest, places, own) for level in bids),
    ]
    if hidden := len(book.bids) + len(book.offers) - len(bids + offers):
        rows.append(_note(f"{hidden:,} more level{'s' if hidden > 1 else ''}"))
    shown = {(False, level.price) for level in bids} | {(True, level.price) for level in offers}
    if unseen := sum((each.offer, each.price) not in shown for each in own):
        rows.append(_note(f"{unseen:,} of ours not among these levels"))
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


def _heading(book: ShownBook) -> str:
    facts = [f"channel {book.channel}", f"message {book.sequence:,}"]
    if book.status in _STATES:
        facts.insert(0, _STATES[book.status] + (" (last known)" if book.state_stale else ""))
    return f"<b>{as_html(title(book))}</b> <small>{as_html(' · '.join(facts))}</small>"


def _decimals(levels: Sequence[ShownLevel]) -> int:
    prices = (f"{level.price:f}" for level in levels if level.price is not None)
    return max((len(price.partition(".")[2]) for price in prices), default=0)


def _middle(book: ShownBook, places: int) -> str:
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


def _marks(own: Sequence[Own], align: str) -> str:
    """In the two cells across the price from the level's size, which are otherwise empty."""
    if not own:
        return f'<td style="{_CELL}"></td>' * 2
    marks = (
        f"<b>ours {each.left:,}</b>"
        + ("" if each.ahead is None else f" <small>{each.ahead:,} ahead</small>")
        for each in sorted(own, key=lambda each: (each.ahead or 0, each.left))
    )
    style = f"{_CELL};text-align:{align};background:{_OURS}"
    return f'<td colspan="2" style="{style}">{"<br/>".join(marks)}</td>'


def _row(
    level: ShownLevel, offer: bool, stale: bool, largest: int, places: int, own: Collection[Own]
) -> str:
    colour = _STALE if stale else _OFFER if offer else _BID
    share = f"{level.size / largest:.0%}"
    inner, outer = ("left", "right") if offer else ("right", "left")
    bar = f"linear-gradient(to {outer},{colour} {share},transparent {share})"
    price = "market" if level.price is None else f"{level.price:,.{places}f}"
    cells = [
        _marks([each for each in own if (each.offer, each.price) == (offer, level.price)], outer),
        f'<td style="{_CELL};text-align:center;font-weight:bold">{price}</td>',
        f'<td style="{_CELL};width:7em;text-align:{inner};background:{bar}">{level.size:,}</td>',
        f'<td style="{_CELL};text-align:center">{level.orders:,}</td>',
    ]
    return f'<tr style="background:none">{"".join(cells if offer else reversed(cells))}</tr>'
