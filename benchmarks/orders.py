"""Order entry, beside a bare Python loop that appends the same bytes to a file and sends them."""

import multiprocessing
import os
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from multiprocessing.connection import Connection
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import TypeAlias

import numpy as np

import feedhandler as fh
from benchmarks import order_peer, restart
from benchmarks.measure import report
from feedhandler.config import Config, format_config
from feedhandler.simulator import default_config
from feedhandler.trading import Session

_BARE, _OURS = "bare loop", "feedhandler"
_WINDOW = 500  # orders that may be unanswered, so that no socket's buffer fills
_Calls: TypeAlias = tuple[Callable[[], object], Callable[[], object]]


class _Bench:
    """``ours`` and ``bare`` give a call that sends an order, and one that waits for an answer."""

    def __init__(self, folder: Path, address: tuple[str, int], pipe: Connection) -> None:
        self._folder, self._address, self._pipe = folder, address, pipe
        self._stamps = order_peer.Stamps()

    @contextmanager
    def ours(self) -> Iterator[_Calls]:
        journal = mkdtemp(dir=self._folder)
        session: Session = fh.trade(self._folder / "channels.xml", journal=journal)
        reports = session.reports(10)

        def send() -> None:
            session.buy("PETR4", 100, "36.12", security_id=200000000037, segment=80)

        def receive() -> None:
            for each in reports:
                if each.state == "working":
                    return
            raise SystemExit("An order was not answered.")

        with session:
            yield send, receive

    @contextmanager
    def bare(self) -> Iterator[_Calls]:
        order, size = self._stamps.order, len(self._stamps.report)
        file = os.open(self._folder / "bare", os.O_WRONLY | os.O_CREAT | os.O_APPEND | os.O_TRUNC)

        def send() -> None:
            os.write(file, order)
            connection.send(order)

        def receive() -> None:
            os.write(file, connection.recv(size, socket.MSG_WAITALL))

        with socket.create_connection(self._address) as connection:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            yield send, receive
        os.close(file)

    def latencies(self, side: str, count: int) -> list[float]:
        """The median and the 99th percentile in microseconds: to the wire, and to the caller."""
        called, heard, clock = [], [], time.monotonic_ns
        self._pipe.send(True)
        with self.ours() if side == _OURS else self.bare() as (send, receive):
            for _ in range(count):
                called.append(clock())
                send()
                receive()
                heard.append(clock())
        stamps = self._stamps = self._pipe.recv()
        spans = np.subtract(stamps.arrived, called), np.subtract(heard, stamps.answered)
        return [float(each) / 1e3 for span in spans for each in np.percentile(span, (50, 99))]

    def rate(self, side: str, windows: int) -> float:
        self._pipe.send(False)
        with self.ours() if side == _OURS else self.bare() as calls:
            start = time.perf_counter()
            for _ in range(windows):
                for call in calls:
                    for _ in range(_WINDOW):
                        call()
            seconds = time.perf_counter() - start
        self._pipe.recv()
        return windows * _WINDOW / seconds


@contextmanager
def _bench(cache: Path) -> Iterator[_Bench]:
    with socket.create_server(("127.0.0.1", 0)) as door, TemporaryDirectory(dir=cache) as folder:
        address = door.getsockname()
        session = replace(default_config().sessions[0], addresses=(address,), keep_alive=60)
        Path(folder, "channels.xml").write_text(format_config(Config("", (), sessions=(session,))))
        context = multiprocessing.get_context("fork")
        pipe, theirs = context.Pipe()
        peer = context.Process(target=order_peer.serve, args=(door, session, theirs), daemon=True)
        peer.start()
        theirs.close()
        try:
            yield _Bench(Path(folder), address, pipe)
        finally:
            peer.kill()
            peer.join()


def run(cache: Path, orders: int, rounds: int) -> None:
    """``orders`` is the size of the day that is restarted. The other counts are in proportion."""
    cache.mkdir(parents=True, exist_ok=True)
    count, windows = max(orders // 200, 100), max(orders // 50 // _WINDOW, 1)
    sides = _BARE, _OURS
    with _bench(cache) as bench:
        bench.latencies(_OURS, 10)  # which gives the bare loop its bytes
        times = [[bench.latencies(side, count) for side in sides] for _ in range(rounds)]
        rates = [[bench.rate(side, windows) for side in sides] for _ in range(rounds)]
    titles = (
        f"{span}, {measure} of {count:,}"
        for span in ("From the call to the wire", "From a report to the caller")
        for measure in ("median", "99th percentile")
    )
    for title, figures in zip(titles, np.min(times, axis=0).T, strict=True):
        report(title, dict(zip(sides, figures, strict=True)), "µs", _BARE)
    best = dict(zip(sides, np.max(rates, axis=0), strict=True))
    report(f"{windows * _WINDOW:,} orders, each sent and its report read", best, "a second", None)
    restart.run(cache, orders, min(rounds, 3))
