"""One wild SendingTime steers nothing."""

import pytest

from books.events import Action
from books.units import SECOND
from feedhandler.config import Stream
from tests.harness import LOST, PETR4, A, B, Story, bid, tags, trade
from tests.recovery.test_trust import reasons

YEAR = 365 * 86_400 * SECOND


def wild_heartbeat(story, seconds, **how):
    return story.send(tags(msg_type="0", sending_time=story.stamp(int(seconds * SECOND))), **how)


def trades_and_state_after_some_loops(story):
    for trade_id in (1, 2, 3):
        story.update(trade("10", 100, trade_id))
    for _ in range(4):
        story.wait(1)
        story.heartbeat()
        story.sequence_reset(Stream.DEFINITION)
        story.define(PETR4)
        story.sequence_reset(Stream.SNAPSHOT)
        story.snapshot()
    story.heartbeat()
    return story.events(Action.TRADE)["order_id"].tolist(), story.health().state.name


@pytest.mark.parametrize("error", [-YEAR, YEAR])
def test_one_wild_sending_time_steers_nothing(error):
    story = Story().start()
    slow = [story.update(trade("10", 100, n), on=A) for n in (1, 2)]
    slow.append(story.send(tags(msg_type="0", sending_time=story.stamp(error)), on=A))
    late = story.update(bid("10", 100, 1), on=LOST)
    story.update(bid("9", 100, 2), on=A)
    story.now += SECOND // 5
    for sent in [*slow, late]:
        story.deliver(sent, on=B)
    story.finish()
    assert (reasons(story), len(story.orders()), story.health().sequence_resets) == ([None], 2, 0)


@pytest.mark.parametrize("error", [-YEAR, YEAR])
def test_a_wild_time_in_the_first_message_does_not_keep_the_channel_from_going_live(error):
    story = Story()
    story.send(tags(msg_type="0", sending_time=story.stamp(error)))
    for _ in range(3):
        story.heartbeat()
    story.define(PETR4)
    story.snapshot()
    story.wait(1)
    assert (story.health().state.name, reasons(story)) == ("LIVE", [None])


def test_late_copies_of_two_messages_with_wild_times_are_no_reset():
    story = Story().start()
    wild = [story.send(tags(msg_type="0", sending_time=story.stamp(YEAR)), on=LOST) for _ in "12"]
    story.heartbeat()
    story.wait(1)
    for sent in wild:
        story.deliver(sent)
    story.heartbeat()
    story.wait(1)
    assert (story.health().sequence_resets, story.health().last_seq) == (0, story.sequence)


@pytest.mark.parametrize("ahead", [20, 600, 7200])
def test_nor_does_it_in_the_first_message_of_a_late_join(ahead):
    story = Story()
    story.sequence = 500
    wild_heartbeat(story, ahead)
    assert trades_and_state_after_some_loops(story) == ([1, 2, 3], "LIVE")


@pytest.mark.parametrize("ahead", [-7200, -600, 600, 7200])
@pytest.mark.parametrize(
    "before",
    [
        lambda story: story.wait(31),
        lambda story: story.sequence_reset(),
        lambda story: story.sequence_reset(on=LOST),
        lambda story: story.heartbeat(on=LOST),
    ],
    ids=["silence", "reset", "lost reset", "gap"],
)
def test_the_channel_recovers_when_it_follows_other_trouble(before, ahead):
    story = Story().start()
    for _ in range(30):
        story.heartbeat()
    before(story)
    wild_heartbeat(story, ahead)
    assert trades_and_state_after_some_loops(story) == ([1, 2, 3], "LIVE")


@pytest.mark.parametrize("early", [0.05, 3])
def test_one_that_is_a_little_early_does_not_make_a_slow_feeds_copies_new(early):
    story = Story().start()
    story.wait(11)
    story.heartbeat()
    slow = [story.update(trade("10", 100, n), on=A) for n in (7, 8, 9)]
    slow.append(wild_heartbeat(story, -early, on=A))
    for sent in slow:
        story.deliver(sent, on=B)
    assert trades_and_state_after_some_loops(story) == ([7, 8, 9, 1, 2, 3], "LIVE")
    assert story.health().sequence_resets == 0
