"""Capture to books for one market in both encodings."""

from functools import partial

from benchmarks.days import Day
from benchmarks.measure import alternate, report
from benchmarks.throughput import replayed

_FAST, _BINARY = "FIX/FAST", "Binary UMDF"


def compare(fast: Day, binary: Day, rounds: int) -> None:
    """The encodings count messages differently, so the figure is the time for the whole day."""
    days = {_FAST: fast, _BINARY: binary}
    counts: dict[str, int] = {}
    books: dict[str, object] = {}

    def milliseconds(name: str) -> float:
        elapsed, engine = replayed(days[name])
        (channel,) = engine.channels.values()
        counts[name] = channel.health().messages
        books[name] = [(book.security_id, book.bids, book.offers) for book in engine.books()]
        return elapsed / 1e6

    figures = alternate({name: partial(milliseconds, name) for name in days}, rounds)
    if books[_FAST] != books[_BINARY]:
        raise SystemExit(f"{fast.capture} and {binary.capture} are not the same market.")
    title = f"One market, both feeds: {counts[_FAST]:,} messages, or {counts[_BINARY]:,} packets"
    report(title, figures, "ms to books", _FAST)
