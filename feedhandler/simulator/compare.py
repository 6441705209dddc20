"""A handler's books against the simulator's true ones."""

from collections.abc import Iterable, Mapping

from books.book import Book
from books.units import NO_PRICE, to_price
from feedhandler.simulator.market.truth import InstrumentTruth


def differences(books: Iterable[Book], truth: Mapping[int, InstrumentTruth]) -> list[str]:
    """Whatever keeps one channel's books from being valid and true."""
    held = {book.security_id: book for book in books}
    found = [f"{each} should not be listed" for each in held.keys() - truth.keys()]
    for security_id, true in truth.items():
        book = held.get(security_id)
        if book is None or book.state_stale:
            found.append(f"{true.symbol} is {'missing' if book is None else 'stale'}")
        elif wrong := wrong_parts(book, true):
            found.append(f"{true.symbol} has the wrong {', '.join(wrong)}")
    return found


def wrong_parts(book: Book, true: InstrumentTruth) -> list[str]:
    """The parts of a book that it vouches for and that are not so."""
    pairs: dict[str, tuple[object, object]] = {}
    if not book.stale:
        pairs["bids"] = _rows(book, False), true.bids
        pairs["offers"] = _rows(book, True), true.offers
    if not book.state_stale:
        trade, true_trade = book.last_trade, true.last_trade
        pairs["last trade"] = (
            trade and (trade.price, trade.size),
            true_trade and (to_price(true_trade.price), true_trade.size),
        )
        for name in ("high", "low", "theoretical_open"):
            price = getattr(true, name)
            pairs[name] = getattr(book, name), None if price is None else to_price(price)
        if true.status_told or book.status is not None:
            pairs["status"] = book.status, true.status
    return [name for name, (ours, theirs) in pairs.items() if ours != theirs]


def _rows(book: Book, offers: bool) -> tuple[tuple[int | None, int, int], ...]:
    if book.depth:
        rows = book._contents.levels(offers).tolist()
    else:
        rows = [(p, size, key) for key, p, size, *_ in book._contents.orders(offers).tolist()]
    return tuple((None if price == NO_PRICE else price, size, last) for price, size, last in rows)
