"""Runs the engine over captures."""

from collections.abc import Iterator
from datetime import datetime, time
from enum import Enum

from books.events import Events
from feedhandler.engine.engine import NEVER, Engine
from feedhandler.sources.capture import Capture
from feedhandler.times import parse_time


class Stop(Enum):
    """Why the core came back, as Engine::Stop in native/engine.hpp."""

    INPUT = 0
    ATTENTION = 1
    EVENTS = 2
    UNTIL = 3


def replay(
    engine: Engine, capture: Capture, until: str | datetime | time | None = None, batch: int = 0
) -> Iterator[Events]:
    """Yields the events, about ``batch`` at a time. With a batch of 0 there are only books."""
    engine.place = capture.place
    if len(engine.channels) == 1:
        engine.core.add_route(0, 0, 0, 0, False)  # bare frames have no address
    more = capture.fill()
    end = NEVER if until is None else parse_time(until, capture.core.next_time() or 0)
    while more:
        match Stop(engine.core.run(capture.core, engine.deadline, end, batch)):
            case Stop.INPUT:
                more = capture.fill()
            case Stop.ATTENTION:
                engine.attend()
            case Stop.EVENTS:
                yield engine.take_events()
            case Stop.UNTIL:
                engine.attend()
                break
    else:
        engine.finish()
    rest = engine.take_events()
    if batch and len(rest):
        yield rest


def replay_to_books(
    engine: Engine, capture: Capture, until: str | datetime | time | None = None
) -> None:
    for _ in replay(engine, capture, until):
        pass
