"""Joining a channel in mid-session (§4.2.5, §4.2.6)."""

import pytest

from feedhandler import Action, ChannelState
from feedhandler.config import Stream
from feedhandler.fast.tags import EntryType
from tests.harness import (
    CHANNEL,
    GROUP,
    ITUB4,
    LOST,
    PETR4,
    VALE3,
    Story,
    bid,
    entry,
    rows,
    trade,
)

OPEN, PAUSED, AUCTION = 17, 2, 21


@pytest.fixture
def story():
    """Message 101 is the first that is heard."""
    story = Story()
    story.sequence = 100
    story.heartbeat()
    story.wait(1)
    return story


def phase(code):
    return entry(EntryType.TRADING_STATE, trading_session_sub_id=code)


def test_queued_entries_are_dropped_by_each_instruments_own_snapshot(story):
    story.define(PETR4, VALE3)
    story.update(bid("10", 100, 1), bid("60", 100, 2, of=VALE3))
    story.update(bid("9", 100, 3), bid("59", 100, 4, of=VALE3))

    story.snapshot(bid("10", 100, 1), total=2, after=102, rpt_seq=1)
    story.heartbeat()
    assert (story.book(PETR4).stale, story.book(VALE3).stale) == (False, True)
    story.snapshot(bid("60", 100, 2), bid("59", 100, 4), of=VALE3, total=2)

    assert story.orders(of=PETR4) == rows(("10", 100, 1), ("9", 100, 3))
    assert story.orders(of=VALE3) == rows(("60", 100, 2), ("59", 100, 4))
    assert (story.health().state, story.health().misfits) == (ChannelState.LIVE, 0)


def test_a_groups_phase_applies_only_to_snapshots_older_than_it(story):
    story.define(PETR4, VALE3)
    story.status(group=GROUP, phase=PAUSED)

    story.snapshot(phase(OPEN), total=2, after=101)
    story.snapshot(phase(AUCTION), of=VALE3, total=2, after=102)

    assert (story.book(PETR4).phase, story.book(VALE3).phase) == (PAUSED, AUCTION)


def test_snapshots_may_come_before_definitions(story):
    story.snapshot(bid("10", 100, 1), phase(OPEN))
    story.status(group=GROUP, phase=PAUSED)
    story.update(bid("9", 100, 2))
    assert story.book().state_stale

    story.define(PETR4)

    assert story.orders(of="PETR4") == rows(("10", 100, 1), ("9", 100, 2))
    assert (story.book().status, story.book().state_stale) == (PAUSED, False)
    assert story.health().state is ChannelState.LIVE


def test_an_instrument_with_no_snapshot_is_empty_once_all_others_are_in(story):
    story.define(PETR4, VALE3, ITUB4)
    story.snapshot(total=2)
    story.update(bid("30", 100, 1, of=ITUB4))
    assert story.book(ITUB4).stale

    story.snapshot(of=VALE3, total=2)

    assert not story.book(ITUB4).stale
    assert story.orders(of=ITUB4) == rows(("30", 100, 1))


def test_a_missed_snapshot_is_not_taken_for_an_empty_book(story):
    story.define(PETR4, VALE3)
    for _ in range(2):
        story.snapshot(total=2)
        story.snapshot(bid("60", 100, 1), of=VALE3, total=2, on=LOST)
        story.sequence_reset(Stream.SNAPSHOT)
        story.heartbeat()
    assert story.book(VALE3).stale

    story.snapshot(total=2, on=LOST)
    story.snapshot(bid("60", 100, 1), of=VALE3, total=2)

    assert story.orders(of=VALE3) == rows(("60", 100, 1))
    assert story.health().state is ChannelState.LIVE


@pytest.mark.parametrize(("after", "usable"), [(99, False), (100, True)])
def test_a_snapshot_is_usable_only_if_every_later_message_is_held(story, after, usable):
    story.define(PETR4)

    story.snapshot(bid("10", 100, 1), after=after)
    story.heartbeat()

    assert story.book().stale is not usable


def test_a_snapshot_ahead_of_the_stream_waits_for_it(story):
    story.define(PETR4)
    late = story.update(bid("10", 100, 1), on=LOST)
    story.snapshot(bid("10", 100, 1))
    assert story.book().stale

    story.deliver(late)

    assert not story.book().stale
    assert story.orders() == rows(("10", 100, 1))


def test_trades_come_at_once_and_not_again_with_the_queue(story):
    story.define(PETR4)
    story.update(trade("10", 100, 7))
    assert story.events(Action.TRADE)["order_id"].tolist() == [7]

    story.snapshot(after=101, rpt_seq=0)

    assert len(story.events(Action.TRADE)) == 0
    assert story.book().last_trade.trade_id == 7


def test_each_loop_is_left_when_it_has_given_everything(story):
    joined = {}
    story.engine.channels[CHANNEL].set_joined = lambda to, on: joined.update({to.stream: on})

    story.define(PETR4, total=2)
    assert joined == {}
    story.define(VALE3, total=2)
    assert (joined[Stream.DEFINITION], joined[Stream.SNAPSHOT]) == (False, True)
    story.snapshot(total=2)
    assert joined[Stream.SNAPSHOT]
    story.snapshot(of=VALE3, total=2)

    assert [stream for stream, on in joined.items() if on] == [Stream.INCREMENTAL]
