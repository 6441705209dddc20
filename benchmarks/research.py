"""What a table costs beside the books alone, and a jump beside a full replay."""

import time
import tracemalloc
from collections.abc import Callable
from functools import partial

from benchmarks.days import Day
from benchmarks.measure import Run, alternate
from feedhandler.engine.engine import Engine
from feedhandler.engine.replay import replay_to_books
from feedhandler.research import day as research
from feedhandler.research.store import Store
from feedhandler.sources.capture import Capture

_BOOKS = "capture to books"
_JUMPS = 50
_TAPE = ("brokers", "broker_positions", "volume_at_price", "bars")


def milliseconds(work: Callable[[], object]) -> float:
    """Of processor time, in every thread and in the kernel."""
    start = time.process_time_ns()
    work()
    return (time.process_time_ns() - start) / 1e6


def to_books(day: Day) -> None:
    with Capture([day.capture]) as capture:
        replay_to_books(Engine(day.config, day.templates), capture)


def opened(day: Day) -> research.Day:
    return research.Day(Store([day.capture], Engine(day.config, day.templates), progress=False))


def to_frame(day: Day) -> None:
    with opened(day) as market:
        if market.orders().to_pandas().empty:
            raise SystemExit(f"{day.capture} gave no order events, so the time means nothing.")


def jumps(day: Day, first: bool) -> float:
    """The mean cost of the busiest book at scattered times; or of the first jump, to the end."""
    with opened(day) as market:
        busiest = int(market.trades().to_pandas()["security_id"].mode()[0])
        cost = milliseconds(partial(market.book, busiest, market.end))
        if first:
            return cost
        step = (market.end - market.start) / _JUMPS
        times = [market.start + step * (turn * 31 % _JUMPS) for turn in range(_JUMPS)]
        return milliseconds(lambda: [market.book(busiest, at) for at in times]) / _JUMPS


def peak_megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def tape(day: Day, tenth: Day, rounds: int) -> None:
    """Memory is what making the table takes at its peak, beyond the day's own events."""
    print("\nTape reading: a tenth of the day, then all of it")
    with opened(tenth) as short, opened(day) as whole:
        print(f"  {'trades':<18}{len(short.trades()):>12,}{len(whole.trades()):>12,}")
        for name in _TAPE:
            line = f"  {name:<18}"
            for market in (short, whole):
                table = getattr(market, name)()
                cost = min(milliseconds(table.to_numpy) for _ in range(rounds))
                line += (
                    f"{len(table):>12,} rows{cost:8,.1f} ms{peak_megabytes(table.to_numpy):7.1f} MB"
                )
            print(line, flush=True)


def compare(day: Day, rounds: int) -> None:
    runs: dict[str, Run] = {
        _BOOKS: partial(milliseconds, partial(to_books, day)),
        "capture to a DataFrame of all order events": partial(milliseconds, partial(to_frame, day)),
        "an instrument's first jump, to the end of the day": partial(jumps, day, first=True),
        "a later jump": partial(jumps, day, first=False),
    }
    figures = alternate(runs, rounds)
    print(f"\nResearch: processor time, and its ratio to {_BOOKS}")
    for name, figure in figures.items():
        print(f"  {name:<52}{figure:>12,.1f} ms {figure / figures[_BOOKS]:7.3f}", flush=True)
