"""What it costs to read an order's place in a large book, beside ``Book.quantity_ahead``."""

from collections.abc import Callable

from benchmarks.days import Day
from benchmarks.measure import Run, alternate, nanoseconds, report
from books.events import Side
from feedhandler.engine.engine import Engine
from feedhandler.research.store import Store
from feedhandler.trading.market import Market
from feedhandler.trading.model import Row

_SAMPLED = 200
_COPYING = "feed.book() and quantity_ahead"


def run(day: Day, rounds: int) -> None:
    engine = Store([day.capture], Engine(day.config, day.templates), progress=False).engine
    listed = engine.directory().listed[0]
    book, market = engine.books()[0], Market(engine)
    rows = [
        Row(
            "",
            "order",
            None,
            listed.security_id,
            0,
            name,
            "working",
            {"price": f"{order.price:f}"},
            0,
            public_id=order.order_id,
        )
        for side, name in ((Side.BID, "buy"), (Side.OFFER, "sell"))
        for order in book.orders(side)
    ]
    sample = rows[:: len(rows) // _SAMPLED]

    def by_queue(row: Row) -> int | None:
        queue = market.queue(row)
        return queue.size if queue else None

    def by_copying(row: Row) -> int | None:
        copy = engine.book(listed)
        return copy.quantity_ahead(row.public_id or 0) if copy else None

    if list(map(by_queue, sample)) != list(map(by_copying, sample)):
        raise SystemExit("order.queue and Book.quantity_ahead differ.")

    def timed(read: Callable[[Row], object]) -> Run:
        return lambda: nanoseconds(lambda: list(map(read, sample))) / len(sample) / 1000

    figures = alternate({"order.queue": timed(by_queue), _COPYING: timed(by_copying)}, rounds)
    report(f"An order's place in a book of {len(rows):,} orders", figures, "µs", _COPYING)
