"""Runs the engine over captures."""

from collections.abc import Iterator
from datetime import datetime, time
from enum import Enum

from books.events import Events
from feedhandler.engine.engine import NEVER, Engine
from feedhandler.engine.misfit import (
    TemplateWatch,
    has_heard,
    nothing_for_channels,
    refuse_wrong_encoding,
)
from feedhandler.engine.recording.playback import Playback
from feedhandler.sources.capture import Capture
from feedhandler.support.times import parse_time


class Stop(Enum):
    """Why the core came back, as Engine::Stop in native/engine.hpp."""

    INPUT = 0
    ATTENTION = 1
    EVENTS = 2
    UNTIL = 3


def replay(
    engine: Engine, capture: Capture, until: str | datetime | time | None = None, batch: int = 0
) -> Iterator[Events]:
    """Yields the events, about ``batch`` at a time. With a batch of 0 there are only books.

    Each run of a recording restarts the engine, so don't hold on to its core or its channels.
    It raises at the end if the capture has nothing for the channels, or if their encoding or the
    templates don't fit.
    """
    engine.place = capture.place
    if len(engine.channels) == 1:
        engine.core.add_route(0, 0, 0, 0, False)  # bare frames have no address
    playback = Playback(engine, capture)
    templates = TemplateWatch(engine)
    heard = recorded = False
    capture.fill()
    end = NEVER if until is None else parse_time(until, capture.next_time() or 0)
    while capture.fill():
        stop_at = NEVER if playback.is_foreign else end
        if note := capture.take_note():
            recorded = True
            if playback.starts_afresh(note):
                heard = heard or has_heard(engine)
                templates.call(engine.finish)
                yield from _rest(engine, batch)
                stop_at = end
            if note.time > stop_at:
                engine.advance(max(end, engine.core.now))
                break
            playback.take(note)
            continue
        match Stop(engine.core.run(capture.core, engine.deadline, stop_at, batch)):
            case Stop.ATTENTION:
                templates.call(engine.attend)
            case Stop.EVENTS:
                yield engine.take_events()
            case Stop.UNTIL:
                templates.call(engine.attend)
                break
    else:
        templates.call(engine.finish)
        silent_run = recorded and not capture.destinations()  # its books say that it was silent
        if not (heard or has_heard(engine) or silent_run):
            raise nothing_for_channels(engine, capture)
    refuse_wrong_encoding(engine)
    templates.conclude()
    yield from _rest(engine, batch)


def _rest(engine: Engine, batch: int) -> Iterator[Events]:
    rest = engine.take_events()
    if batch and len(rest):
        yield rest


def replay_to_books(
    engine: Engine, capture: Capture, until: str | datetime | time | None = None
) -> None:
    for _ in replay(engine, capture, until):
        pass
