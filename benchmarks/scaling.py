"""How time and memory grow at ten times the usual size."""

import ctypes
import multiprocessing
import tempfile
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

from benchmarks.measure import alternate, nanoseconds, report
from benchmarks.synthetic import Shape, Traffic
from feedhandler import _core
from feedhandler.config import Channel, Config, Connection, Feed, Stream
from feedhandler.engine.engine import Engine
from feedhandler.engine.replay import replay_to_books
from feedhandler.fast.encoder import Encoder
from feedhandler.fast.model import Templates
from feedhandler.fast.templates import load_templates
from feedhandler.sources.capture import Capture

_INCREMENTAL = Connection(Stream.INCREMENTAL, Feed.A, "239.255.0.1", 20001)
_SNAPSHOT = Connection(Stream.SNAPSHOT, Feed.A, "239.255.0.2", 20002)
_CONFIG = Config("synthetic", (Channel("1", (_INCREMENTAL, _SNAPSHOT)),))

_USUAL = Shape()
_ONE_PRICE = Shape(instruments=10, levels=1)
_PAIRS = {
    "instruments, 100 and 1,000": (_USUAL, replace(_USUAL, instruments=1_000)),
    "orders and levels in a book, 1,000 on 100 and 10,000 on 1,000": (
        _USUAL,
        replace(_USUAL, orders=10_000, levels=1_000),
    ),
    "orders at one price, 1,000 and 10,000": (_ONE_PRICE, replace(_ONE_PRICE, orders=10_000)),
    "orders at one price by position, 1,000 and 10,000": (
        replace(_ONE_PRICE, positional=True),
        replace(_ONE_PRICE, positional=True, orders=10_000),
    ),
}


class _Mallinfo(ctypes.Structure):
    _fields_ = (("counts", ctypes.c_size_t * 10),)


def _heap_bytes() -> int:
    """What malloc has handed out, and the books' own pages."""
    mallinfo = ctypes.CDLL(None).mallinfo2
    mallinfo.restype = _Mallinfo
    counts = mallinfo().counts
    return int(counts[4] + counts[7]) + _core.paged_bytes()  # hblkhd and uordblks


class Market:
    """An engine whose books have been filled to a shape."""

    def __init__(self, templates: Templates, shape: Shape) -> None:
        self._traffic = Traffic(Encoder(templates), shape)
        self._engine = Engine(_CONFIG, templates)
        for frame in self._traffic.empty_snapshots():
            self._engine.receive(0, _SNAPSHOT, frame)
        before = _heap_bytes()
        self._apply(self._traffic.fill())
        self.heap_taken = _heap_bytes() - before

    def churn(self, messages: int) -> float:
        before = self._traffic.sent
        return self._apply(self._traffic.churn(messages)) / (self._traffic.sent - before)

    def _apply(self, chunks: Iterable[bytes]) -> int:
        with tempfile.NamedTemporaryFile() as file:
            file.writelines(chunks)
            file.flush()
            with Capture([Path(file.name)]) as capture:
                elapsed = nanoseconds(partial(replay_to_books, self._engine, capture))
        health = self._engine.channels["1"].health()
        if health.stale_books or health.messages != self._traffic.sent:
            raise SystemExit(f"The synthetic traffic was not applied whole: {health}")
        return elapsed


def _bytes_an_order(templates_file: str, shape: Shape) -> float:
    return Market(load_templates(Path(templates_file)), shape).heap_taken / shape.resting


def run(templates: Templates, messages: int, rounds: int) -> None:
    for title, shapes in _PAIRS.items():
        markets = dict(
            zip(("usual", "ten times"), map(partial(Market, templates), shapes), strict=True)
        )
        runs = {name: partial(market.churn, messages // 2) for name, market in markets.items()}
        report(f"Ten times the {title}", alternate(runs, min(rounds, 3)), "ns a message", "usual")
    large = {title.partition(",")[0]: shape for title, (_, shape) in _PAIRS.items()}
    large["tables that have just grown"] = Shape(instruments=100, orders=4_096)
    # Each in a new process, which has no memory left over from other books.
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        figures = pool.map(partial(_bytes_an_order, templates.source), large.values(), 1)
    memory = dict(zip(large, figures, strict=True))
    report("Memory for each resting order, at ten times the", memory, "bytes", None)
    _length(templates, messages)


def _length(templates: Templates, messages: int) -> None:
    market = Market(templates, _USUAL)
    times, heaps = [], []
    for _ in range(20):
        times.append(market.churn(messages))
        heaps.append(_heap_bytes() / 1e6)
    ends = {"best of the first 3": min(times[:3]), "best of the last 3": min(times[-3:])}
    report(f"20 stretches of {messages:,} messages", ends, "ns a message", "best of the first 3")
    report("The heap", {"after the first": heaps[0], "after the last": heaps[-1]}, "MB", None)
