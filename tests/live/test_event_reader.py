"""The ways to read events, on a feed in shared memory."""

import asyncio

import numpy as np
import pytest

import feedhandler as fh
from tests.harness import bid
from tests.shm.published import NAME, Published

pytestmark = pytest.mark.usefixtures("segments_in_the_tests_folder")


def test_a_lapped_reader_is_told_how_much_it_missed():
    with Published(events=16).start() as story, fh.attach(NAME) as feed:
        reader = feed.events()
        for order_id in range(1, 51):
            story.update(bid("10.00", 100, order_id))
        with pytest.warns(fh.MissedEventsWarning, match="34 events"):
            assert reader.poll()["order_id"].tolist() == list(range(35, 51))
        assert reader.missed == 34


def test_blocking_polling_and_async_readers_get_the_same_events():
    async def gather(reader):
        return [batch async for batch in reader]

    with Published().start() as story:
        feed = fh.attach(NAME)
        polled, blocking, awaited = feed.events(), feed.events(), feed.events(batch=2)
        for order_id in range(1, 6):
            story.update(bid("10.00", 100, order_id))

    events = polled.poll()
    assert events["order_id"].tolist() == [1, 2, 3, 4, 5]
    assert np.array_equal(np.concatenate(list(blocking)), events)
    assert np.array_equal(np.concatenate(asyncio.run(gather(awaited))), events)
    assert feed.book("PETR4").stale_reason is fh.StaleReason.STOPPED
