"""One valid message with a wild number, as another sender on the group might bring."""

import pytest

from books.events import Action
from books.units import SECOND
from feedhandler import ChannelState
from tests.harness import BOTH, LOST, PETR4, VALE3, A, B, Story, bid, rows

YEAR = 365 * 86_400


def stray(story, number, seconds_ahead, on):
    """An order that the exchange never took."""
    sequence, rpt_seq = story.sequence, story.rpt_seq.copy()
    story.sequence = number - 1
    now, story.now = story.now, story.now + round(seconds_ahead * SECOND)
    sent = story.update(bid("99.99", 100, 999), on=LOST)
    story.now, story.sequence, story.rpt_seq = now, sequence, rpt_seq
    story.deliver(sent, on)


def healthy_at(number):
    story = Story()
    story.sequence = number - 2
    story.start(PETR4, VALE3).heartbeat()
    return story


@pytest.mark.parametrize("on", [A, B, BOTH], ids=["A", "B", "both"])
@pytest.mark.parametrize("seconds_ahead", [-0.001, 0, 0.005, 0.5, YEAR])
@pytest.mark.parametrize("number", [1, 45_000, 49_950, 50_500, 55_000, 10**6, 2**32 - 1])
def test_a_stray_in_a_healthy_stream_changes_nothing(number, seconds_ahead, on):
    story = healthy_at(50_000)
    stray(story, number, seconds_ahead, on)
    for order_id in range(1, 16):
        story.update(bid("10.58", 100, order_id))
        assert story.orders() == rows(*[("10.58", 100, n + 1) for n in range(order_id)])
        story.wait(0.1 if order_id > 8 else 0)
    story.finish()
    health = story.health()
    assert (health.sequence_resets, health.lost, health.last_seq) == (0, 0, 50_015)
    assert len(story.events(Action.STALE, Action.RESET, Action.LOST)) == 0


@pytest.mark.parametrize("first", [1, 500])
@pytest.mark.parametrize("alone_for", [0, 2])
def test_a_stray_first_message_from_the_future_does_not_wedge_the_channel(alone_for, first):
    story = Story()
    stray(story, 4_000_000_000, YEAR, BOTH)
    story.wait(alone_for)
    story.sequence = first - 1
    story.heartbeat()
    story.heartbeat()
    story.wait(1)
    story.start()
    story.update(bid("10.58", 100, 1))
    story.wait(1)
    assert story.health().state is ChannelState.LIVE
    assert story.health().last_seq == story.sequence
    assert story.orders() == rows(("10.58", 100, 1))


def test_what_was_taken_for_a_stray_was_a_lost_reset_if_rpt_seq_then_breaks():
    story = healthy_at(49)
    story.update(bid("10.57", 100, 99))
    story.sequence_reset(on=LOST)
    story.heartbeat()
    for order_id in range(1, 50):
        story.update(bid("10.58", 100, order_id), on=LOST)
    story.update(bid("10.58", 100, 50))  # 51, as expected
    assert story.health().sequence_resets == 1
    assert story.book(VALE3).stale
