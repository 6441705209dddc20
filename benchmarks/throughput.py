"""Nanoseconds a message for decoding alone and for capture to books."""

import os
import struct
import time
from functools import partial
from pathlib import Path
from unittest import mock

from benchmarks.days import Day
from benchmarks.measure import Peer, Run, alternate, nanoseconds, report
from feedhandler import _core
from feedhandler.engine.engine import Engine
from feedhandler.engine.replay import replay_to_books
from feedhandler.fast.model import Templates
from feedhandler.fast.tables import build_decoder
from feedhandler.sources.capture import Capture
from feedhandler.sources.linux import threads_pinned_to

_FRAME = struct.Struct(">IHHH")
_PADDING = bytes(64)
_PEER = "peer, decoding alone"
_PORTABLE = ("decoding alone", "capture to books")


class Frames:
    """A file of back-to-back frames, in memory."""

    def __init__(self, path: Path) -> None:
        data = path.read_bytes()
        self.path, self.size, self.padded = path, len(data), data + _PADDING
        self.count = self.checksum = at = 0
        while at < self.size:
            sequence, _, _, length = _FRAME.unpack_from(data, at)
            self.count += 1
            self.checksum += sequence
            at += _FRAME.size + length
        self.passes = max(1, 200_000 // self.count)

    def decode(self, templates: Templates) -> float:
        decoder = build_decoder(templates)

        def one_pass() -> None:
            if _core.decode_only(decoder, self.padded, self.size) != self.checksum:
                raise SystemExit(f"{self.path} was decoded wrongly.")

        return min(nanoseconds(one_pass) for _ in range(self.passes)) / self.count


def replayed(day: Day, unused: Engine | None = None) -> tuple[int, Engine]:
    """The nanoseconds from opening the file to the last book, with every check."""
    engine = unused or Engine(day.config, day.templates)

    def replay() -> None:
        with Capture([day.capture]) as capture:
            replay_to_books(engine, capture)

    elapsed = nanoseconds(replay)
    (health,) = (channel.health() for channel in engine.channels.values())
    if health.stale_books or health.misfits:
        raise SystemExit(f"{day.capture} left books stale, so the time means nothing.")
    return elapsed, engine


def capture_to_books(day: Day) -> float:
    elapsed, engine = replayed(day)
    (channel,) = engine.channels.values()
    return elapsed / channel.health().messages


def on_one_core(run: Run) -> Run:
    def pinned() -> float:
        with threads_pinned_to(max(os.sched_getaffinity(0))):
            return run()

    return pinned


def portable(run: Run) -> Run:
    def without_bmi2() -> float:
        with mock.patch.dict(os.environ, FEEDHANDLER_PORTABLE="1"):
            return run()

    return without_bmi2


def compare(
    title: str, frames: Frames, runs: dict[str, Run], peer: Peer | None, rounds: int
) -> None:
    runs |= {f"{name}, portable": portable(runs[name]) for name in _PORTABLE if name in runs}
    if peer:
        runs[_PEER] = partial(peer.decode, frames.path, frames.passes, frames.checksum)
    figures = alternate(runs, rounds)
    beside = f", beside {peer.name}" if peer else ""
    report(f"{title}: {frames.count:,} messages{beside}", figures, "ns a message", _PEER)


def simulated(day: Day, binary: Day, peer: Peer | None, rounds: int) -> None:
    frames = Frames(day.frames)
    runs: dict[str, Run] = {
        "decoding alone": partial(frames.decode, day.templates),
        "capture to books": partial(capture_to_books, day),
        "capture to books, feed A only": partial(capture_to_books, day.feed_a_only()),
    }
    runs = {name: on_one_core(run) for name, run in runs.items()}
    runs["binary capture to books, a packet"] = on_one_core(partial(capture_to_books, binary))
    compare("Simulated day, on one core", frames, runs, peer, rounds)
    packed = {kind: day.compressed(kind) for kind in ("zstd", "gzip")}
    with_a_reading_thread({"pcap": day, **packed, "binary pcap": binary}, frames, peer, rounds)


def with_a_reading_thread(
    days: dict[str, Day], frames: Frames, peer: Peer | None, rounds: int
) -> None:
    """By the clock, and in the processor time of both threads."""
    spent: dict[str, list[float]] = {}

    def from_file(kind: str) -> float:
        engine = Engine(days[kind].config, days[kind].templates)
        start = time.process_time_ns()
        elapsed, _ = replayed(days[kind], engine)
        used = time.process_time_ns() - start
        (messages,) = (channel.health().messages for channel in engine.channels.values())
        spent.setdefault(f"from {kind}", []).append(used / messages)
        return elapsed / messages

    runs: dict[str, Run] = {f"from {kind}": partial(from_file, kind) for kind in days}
    if peer:
        runs[_PEER] = partial(peer.decode, frames.path, frames.passes, frames.checksum)
    report("Capture to books, on two cores", alternate(runs, rounds), "ns a message", _PEER)
    least = {name: min(each) for name, each in spent.items()}
    report("The same, in processor time", least, "ns a message", None)


def real(path: Path, templates: Templates, peer: Peer | None, rounds: int) -> None:
    frames = Frames(path)
    compare(path.name, frames, {"decoding alone": partial(frames.decode, templates)}, peer, rounds)
