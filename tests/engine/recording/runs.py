"""Recorded runs on a fake clock, and their replays."""

from contextlib import contextmanager

import numpy as np

from books.events import EVENT
from feedhandler import _core
from feedhandler.cli.json_state import state_json
from feedhandler.engine.engine import Engine
from feedhandler.engine.recording import Recorder
from feedhandler.engine.replay import replay
from feedhandler.fast.templates import load_templates
from feedhandler.live.event_reader import EventReader
from feedhandler.simulator.defaults import TEMPLATES
from feedhandler.sources.capture import Capture
from recovery.replay_model import Replayed
from tests.harness import CHANNEL, LOST, Story, bid

TEMPLATE_SET = load_templates(TEMPLATES)


def listen(engine):
    """A function that gives the engine's events since it was last called."""
    output = _core.LocalRing(1 << 17)
    engine.core.add_output(output)
    return EventReader(output.ring, lambda: True, from_start=True, timeout=0, batch=1 << 17).poll


@contextmanager
def recorded(folder, after=0, settings=None, **options):
    """A started story, ``after`` so many seconds. ``story.heard()`` gives its events."""
    story = Story(settings=settings)
    story.wait(after)
    story.heard = listen(story.engine)
    with Recorder(folder, story.engine, **options) as story.recorder:
        yield story.start()


def add_bids(story, count, **how):
    return [story.update(bid("10.00", 100, story.sequence + 1), **how) for _ in range(count)]


def mend(story, sent):
    """The replayer brings a message."""
    story.engine.channels[CHANNEL].take(Replayed(CHANNEL, sent.sequence, sent.message))
    story.engine.attend()


def eventful(story):
    """A gap that the replayer fills, and one that nothing does."""
    add_bids(story, 5)
    (lost,) = add_bids(story, 1, on=LOST)
    add_bids(story, 2)
    story.wait(0.1)
    mend(story, lost)
    add_bids(story, 1, on=LOST)
    add_bids(story, 2)
    story.wait(1)
    story.finish()


def replayed(paths, config=None, until=None):
    """A new engine with default settings after the replay, and the events."""
    engine = Engine(config or Story().engine.config, TEMPLATE_SET)
    with Capture(paths) as capture:
        batches = list(replay(engine, capture, until, batch=50))
    return engine, np.concatenate([np.empty(0, EVENT), *batches])


def state(engine):
    health = [channel.health() for channel in engine.channels.values()]
    return state_json(health, engine.books()), health
