"""The live path on loopback multicast, with shared memory on, beside a bare receive loop."""

import os
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import numpy as np
import numpy.typing as npt

import feedhandler as fh
from benchmarks import wire
from benchmarks.days import Day
from benchmarks.measure import alternate, nanoseconds, report
from feedhandler import _core
from feedhandler.config import Stream
from feedhandler.engine.engine import Engine
from feedhandler.engine.replay import replay_to_books
from feedhandler.engine.runner import Live
from feedhandler.shm import ShmWriter
from feedhandler.sources.capture import Capture
from feedhandler.sources.linux import threads_pinned_to
from feedhandler.sources.multicast import RECEIVE_BUFFER, Multicast

_SENDER_CPU, *_, _RECEIVER_CPU = sorted(os.sched_getaffinity(0)) * 2
_WARM_UP = 10_000  # packets, among which are both loops
_FLOOD = 300_000
_PINGS = 10_000
_SMALL_BUFFER = 4 << 20  # far less than a flood, so that a slow receiver must lose
_QUEUED_SIZE = 2_048  # what the kernel may charge for a datagram
_GENTLE, _BURST, _FLAT_OUT = 40e3, 2 * 120e3, 1e9
_BARE = "bare recvmmsg loop"
_UNSYNCHRONISED = "The books did not synchronise during the warm-up."
_SETTINGS = fh.Settings(feed_wait=0.1)
_RING_OFFSET = 88  # docs/shared-memory.md


@dataclass(frozen=True)
class Handler:
    live: Live
    path: str
    head: npt.NDArray[np.uint64]  # of the ring, as a reader maps it

    def settle(self) -> fh.ChannelHealth:
        while self.live.health()[0].queued_bytes:
            time.sleep(0.01)
        time.sleep(0.05)
        return self.live.health()[0]


@contextmanager
def handler(day: Day, buffer: int = RECEIVE_BUFFER, busy_poll: bool = False) -> Iterator[Handler]:
    engine = Engine(day.config, day.templates, _SETTINGS)
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        path = f"{folder}/segment"
        with ShmWriter(path, engine, events=1 << 21) as writer:
            words = np.memmap(path, np.uint64, "r")
            live = Live(
                engine, wire.LOOPBACK, cpu=_RECEIVER_CPU, busy_poll=busy_poll, receive_buffer=buffer
            )
            try:
                writer.beat(live.health())
                yield Handler(live, path, words[int(words[_RING_OFFSET // 8]) // 8 + 1 :])
            finally:
                live.stop()


class Bench:
    def __init__(self, day: Day) -> None:
        self._day = day
        self._sender = wire.Sender(day.capture, _WARM_UP + _FLOOD)
        self._warm_up, self._flood = np.split(self._sender.packets, [_WARM_UP])
        connections = day.config.channels[0].connections
        self._feeds = [each for each in connections if each.stream is Stream.INCREMENTAL]

    @contextmanager
    def warm(self, buffer: int = RECEIVE_BUFFER, busy_poll: bool = False) -> Iterator[Handler]:
        with handler(self._day, buffer, busy_poll) as ours:
            self._sender.send(self._warm_up, _GENTLE)
            if ours.settle().stale_books:
                raise SystemExit(_UNSYNCHRONISED)
            yield ours

    def ours_at(self, rate: float) -> float | None:
        with self.warm(_SMALL_BUFFER) as ours:
            reached = self._sender.send(self._flood, rate)
            health = ours.settle()
        return None if health.kernel_drops or health.lost else reached

    def bare_at(self, rate: float) -> float | None:
        with (
            wire.joined(self._feeds, _SMALL_BUFFER) as sockets,
            wire.bare_loop(sockets, _RECEIVER_CPU, False),
        ):
            reached = self._sender.send(self._flood, rate)
            return None if sockets.counters(self._feeds).kernel_drops else reached

    def ours_draining(self) -> float:
        """Nanoseconds a datagram when they wait in the sockets, so that no sender sets the pace."""
        engine = Engine(self._day.config, self._day.templates, _SETTINGS)
        (channel,) = engine.channels.values()
        with (
            tempfile.TemporaryDirectory(dir="/dev/shm") as folder,
            ShmWriter(f"{folder}/segment", engine, events=1 << 21),
            wire.joined(channel.config.connections, RECEIVE_BUFFER) as sockets,
        ):

            def drain() -> None:
                with threads_pinned_to(_RECEIVER_CPU):
                    pump = _core.Pump(engine.core, sockets.receiver, False)
                pump.stop()

            for part in np.array_split(self._warm_up, 100):
                self._sender.send(part, _FLAT_OUT)
                drain()
                engine.attend()
            time.sleep(2 * _SETTINGS.feed_wait)  # for which the first messages are held
            drain()
            engine.attend()
            if channel.health().stale_books:
                raise SystemExit(_UNSYNCHRONISED)
            before = channel.health().messages
            figure = self._backlogs(sockets, drain)
        health = channel.health()
        if health.stale_books or health.messages - before < len(self._flood) * 0.49:
            raise SystemExit(f"The backlog was not applied whole: {health}")
        return figure

    def bare_draining(self) -> float:
        with wire.joined(self._feeds, RECEIVE_BUFFER) as sockets:
            return self._backlogs(sockets, partial(wire.drain_bare, sockets, _RECEIVER_CPU))

    def _backlogs(self, sockets: Multicast, drain: Callable[[], None]) -> float:
        at_once = min(sockets.granted_buffer // _QUEUED_SIZE, 20_000)
        elapsed = 0
        for part in np.array_split(self._flood, len(self._flood) // at_once + 1):
            self._sender.send(part, _FLAT_OUT)
            elapsed += nanoseconds(drain)
        if sockets.counters(self._feeds).kernel_drops:
            raise SystemExit("The receive buffers did not hold the backlog.")
        return elapsed / len(self._flood)

    def ours_delays(self, busy_poll: bool) -> npt.NDArray[np.int64]:
        with self.warm(busy_poll=busy_poll) as ours:
            return self._sender.ping(self._pairs(), ours.head)

    def bare_delays(self, busy_poll: bool) -> npt.NDArray[np.int64]:
        with (
            wire.joined(self._feeds, RECEIVE_BUFFER) as sockets,
            wire.bare_loop(sockets, _RECEIVER_CPU, busy_poll) as word,
        ):
            return self._sender.ping(self._pairs(), word)

    def ring(self) -> dict[str, float]:
        """Nanoseconds an event. The writer's figure is its thread's processor time."""
        with self.warm() as ours, fh.attach(ours.path) as feed:
            reader = feed.events()
            others = time.process_time() - time.thread_time()
            self._sender.send(self._flood, _FLAT_OUT)
            ours.settle()
            writing = time.process_time() - time.thread_time() - others
            start, count = time.perf_counter(), 0
            while len(events := reader.poll()):
                count += len(events)
            reading = time.perf_counter() - start
        return {"writer": writing / count * 1e9, "Python reader": reading / count * 1e9}

    def _pairs(self) -> wire.Packets:
        first = int(self._flood[0]["group"] > self._flood[1]["group"])  # begin with feed A's
        return self._flood[first : first + 2 * _PINGS]


def _highest(trial: Callable[[float], float | None]) -> float:
    """Flat out if that loses nothing, and otherwise by bisection."""
    if reached := trial(_FLAT_OUT):
        return reached
    best, low, high = 0.0, _GENTLE, 1e6
    for _ in range(6):
        middle = (low * high) ** 0.5
        reached = trial(middle)
        best, low, high = (max(best, reached), middle, high) if reached else (best, low, middle)
    return best


def run(day: Day, rounds: int) -> None:
    bench = Bench(day)
    rounds = min(rounds, 3)
    with threads_pinned_to(_SENDER_CPU):
        trials = {_BARE: bench.bare_at, "handler": bench.ours_at}
        runs = {name: partial(lambda t: 1e9 / _highest(t), trial) for name, trial in trials.items()}
        report("The highest rate with no loss", alternate(runs, rounds), "ns a datagram", _BARE)
        draining = {_BARE: bench.bare_draining, "handler": bench.ours_draining}
        report("Draining a backlog", alternate(draining, rounds), "ns a datagram", _BARE)
        for busy_poll in (False, True):
            paths = {_BARE: bench.bare_delays, "handler": bench.ours_delays}
            samples = [
                {name: path(busy_poll) for name, path in paths.items()} for _ in range(rounds)
            ]
            for share in (50, 99):
                best = {
                    n: min(np.percentile(each[n], share) for each in samples) / 1e3 for n in paths
                }
                waiting = "busy polling" if busy_poll else "sleeping"
                report(f"Send to a reader, {waiting}, {share}th percentile", best, "us", _BARE)
        report("Draining the ring", bench.ring(), "ns an event", "writer")


def burst(day: Day) -> None:
    """The whole day at 120,000 packets a second on each feed, while this thread holds the GIL.

    The day's first part is its start-up, so the burst begins during a recovery from snapshots.
    """
    expected = Engine(day.config, day.templates)
    with Capture([day.capture]) as capture:
        replay_to_books(expected, capture)
    sender = wire.Sender(day.capture, _FLOOD)
    ports = [c.port for c in day.config.channels[0].connections if c.stream is Stream.INCREMENTAL]
    rates: list[float] = []

    def send() -> None:
        for part in np.array_split(sender.packets, max(len(sender.packets) // 30_000, 1)):
            share = max(np.isin(part["port"], ports).mean(), 0.01)
            rates.append(sender.send(part, _BURST / share) * share / 2)

    with handler(day) as ours:
        thread = threading.Thread(target=send)
        with threads_pinned_to(_SENDER_CPU):
            thread.start()
        while thread.is_alive():
            sum(range(5_000_000))  # one long call, during which no other Python code runs
        time.sleep(1)
        health = ours.settle()
        ours.live.stop()
    same = [_rows(book) for book in ours.live.engine.books()] == list(map(_rows, expected.books()))
    figures = {
        "instruments": len(expected.books()),
        "packets a second on each feed, slowest stretch": min(rates),
        "packets a second on each feed, fastest stretch": max(rates),
        "kernel drops": health.kernel_drops,
        "messages lost": health.lost,
        "stale books": health.stale_books,
    }
    report(f"A burst; books {'equal' if same else 'DIFFER from'} the capture's", figures, "", None)


def _rows(book: fh.Book) -> tuple[object, ...]:
    return book.security_id, book.stale, book.bids, book.offers
