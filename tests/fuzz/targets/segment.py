"""A shared-memory segment that is attached and read from end to end."""

import warnings
from contextlib import suppress
from dataclasses import replace
from unittest.mock import patch

from feedhandler.live.event_reader import MissedEventsWarning
from feedhandler.live.shared_feed import SharedFeed
from feedhandler.shm import ShmWriter
from feedhandler.support.errors import DataError
from tests.fuzz import edges, market

TRACED = ("books", "feedhandler.live.shared_feed", "feedhandler.shm.layout")


def seeds():
    for seed, channel in enumerate(market.CONFIG.channels * 2):
        engine = market.new_engine(replace(market.CONFIG, channels=(channel,)))
        path = market.scratch_file(b"").with_name("seed")
        writer = ShmWriter(path, engine, levels=2, instruments=6, events=8)
        for datagram in market.day(channel, seed):
            engine.receive(*datagram)
        writer.beat([engine.channels[channel.id].health()])
        yield path.read_bytes()
        writer.close()


def mutate(data, random, mutate_bytes):
    """Mostly keeps the length, since a segment of any other is refused at once."""
    if random.randrange(20) == 0 or not data:
        return mutate_bytes(data)
    if random.randrange(2):
        return edges.in_binary(data, random)
    start = random.randrange(len(data))
    part = data[start : start + 16]
    return data[:start] + (mutate_bytes(part) + part)[: len(part)] + data[start + len(part) :]


def run(data):
    try:
        feed = SharedFeed(market.scratch_file(data))
    except DataError:
        return
    # The publisher counts as dead whatever the clock says, so that no read waits for it.
    with feed, patch.object(SharedFeed, "alive", False), warnings.catch_warnings():
        warnings.simplefilter("ignore", MissedEventsWarning)
        with suppress(DataError):
            feed.channels()
        with suppress(DataError):
            feed.instruments()
        with suppress(DataError):
            for book in feed.books():
                market.read_book(book)
        with suppress(DataError):
            for events in feed.events(from_start=True):
                assert len(events) * events.itemsize <= len(data)
