"""Valid books against the exchange's own snapshots."""

import pytest

from books.events import Action, StaleReason
from feedhandler.cli.json_state import state_json
from feedhandler.config import Stream
from recovery.model import ChannelState
from recovery.settings import Settings
from tests.harness import (
    CHANGE,
    CHANNEL,
    DELETE,
    DELETE_THRU,
    ITUB4,
    LOST,
    PETR4,
    VALE3,
    B,
    Story,
    bid,
    offer,
    rows,
    trade,
)

BOOK = [bid("10.5", 100, 1), bid("10.5", 200, 2), bid("9", 300, 3), offer("11", 400, 4)]


def tally(story):
    return story.health().checked, story.health().wrong


def listening(story):
    return story.engine.channels[CHANNEL].observe().auditing


@pytest.fixture
def story():
    story = Story().start()
    story.update(*BOOK)
    story.events()
    return story


def move_on(story):
    story.update(bid("10.5", 50, 1, CHANGE), bid(order_id=2, action=DELETE), bid("12", 10, 5))
    story.update(bid("8", 300, 3, CHANGE), offer(action=DELETE_THRU), offer("13", 5, 6))


def test_a_book_that_agrees_is_counted_and_left_alone(story):
    story.snapshot(*BOOK)
    assert (tally(story), len(story.events())) == ((1, 0), 0)
    channel = state_json([story.health()], [])["channels"][0]
    assert channel["audit"] == {"checked": 1, "wrong": 0}


@pytest.mark.parametrize(
    ("theirs", "words"),
    [
        (
            [BOOK[0], bid("10.5", 201, 2), *BOOK[2:]],
            "bid 2 is order 2 for 201 at 10.5 there, and order 2 for 200 at 10.5 here",
        ),
        (BOOK[:3], "offer 1 is missing there, and order 4 for 400 at 11 here"),
        ([*BOOK, offer("-0.25", 1, 9)], "offer 1 is order 9 for 1 at -0.25 there"),
    ],
)
def test_one_that_differs_is_stale_logged_and_not_overwritten(story, caplog, theirs, words):
    story.snapshot(*theirs)
    assert (tally(story), story.book().stale_reason) == ((1, 1), StaleReason.AUDIT)
    assert len(story.events(Action.ADD)) == 0
    assert "PETR4 (1001) differs from its snapshot at message 2" in caplog.text
    assert words in caplog.text
    story.heartbeat()
    story.snapshot(*theirs)
    assert (story.book().stale, len(story.orders())) == (False, 3)


def test_a_busy_book_is_compared_at_the_snapshots_own_number(story):
    then = {"after": story.sequence, "rpt_seq": 4}
    move_on(story)
    story.snapshot(*BOOK, **then)
    story.heartbeat()
    assert tally(story) == (1, 0)
    story.snapshot(BOOK[0], bid("10.5", 199, 2), *BOOK[2:], **then)  # an order that has gone since
    story.heartbeat()
    assert tally(story) == (2, 1)


def test_a_snapshot_that_comes_first_waits_for_its_number(story):
    late = story.update(bid("8", 100, 7), on=LOST)
    story.snapshot(*BOOK, bid("8", 100, 7))
    assert tally(story) == (0, 0)
    story.deliver(late)
    assert tally(story) == (1, 0)


def test_the_trail_grows_for_a_snapshot_that_is_far_behind(story):
    churn = [bid("1", 1, 99), bid(order_id=99, action=DELETE)] * 500
    for expected in (0, 1):
        assert listening(story) == expected  # the round goes on until the book is compared
        then = {"after": story.sequence, "rpt_seq": story.rpt_seq[PETR4]}
        for _ in range(67):
            story.update(*churn, on=B)
        story.snapshot(*BOOK, **then)
        story.heartbeat()
        assert tally(story) == (expected, 0)


def test_a_snapshot_from_after_a_reset_that_is_still_to_come_is_no_alarm(story):
    late = [story.sequence_reset(on=LOST), story.update(bid("8", 1, 7), on=LOST)]
    late.append(story.heartbeat(on=LOST))
    story.snapshot(*BOOK, bid("8", 1, 7))  # as of the new 2
    for sent in [*late, story.heartbeat(on=LOST)]:
        story.deliver(sent)
    assert (story.health().wrong, story.book().stale, len(story.orders())) == (0, False, 4)


def test_price_levels_are_compared_with_their_counts(caplog):
    story = Story().start(depth=2)
    levels = [bid(price, 100, number_of_orders=2) for price in ("10", "9")]
    story.update(*levels)
    then = {"after": story.sequence, "rpt_seq": 2, "depth": 2}
    story.update(bid("11", 100, number_of_orders=1))
    story.snapshot(*levels, **then)
    story.snapshot(bid("10", 100, number_of_orders=3), levels[1], **then)
    story.heartbeat()
    assert tally(story) == (2, 1)
    assert "bid level 2 is 3 orders for 100 at 10 there, and 2 orders" in caplog.text


def test_an_archives_orders_are_compared_by_position():
    story = Story().start()
    story.update(
        bid("10", 100, 9, md_entry_position_no=1), bid("10", 100, 5, md_entry_position_no=2)
    )
    for order in ((9, 5), (5, 9)):
        story.snapshot(
            *(bid("10", 100, n, md_entry_position_no=at) for at, n in enumerate(order, 1))
        )
    assert tally(story) == (2, 1)


def test_a_book_that_two_whole_loops_lack_should_be_empty():
    story = Story().start(PETR4, VALE3)
    story.update(bid("10", 100, 1))
    seen = []
    for _ in range(5):
        story.heartbeat()
        story.sequence_reset(Stream.SNAPSHOT)
        story.snapshot(of=VALE3)
        seen.append((story.book().stale, story.orders()))
    assert story.health().wrong == 1
    assert (seen[0], seen[-1]) == ((False, rows(("10", 100, 1))), (False, []))


def test_audits_that_are_asked_for_more_often_than_a_loop_lasts_still_end():
    story = Story(settings=Settings(audit=0.1)).start(PETR4, VALE3, ITUB4)
    story.update(bid("10", 100, 1))
    for _ in range(6):
        story.sequence_reset(Stream.SNAPSHOT)
        for security_id in (VALE3, ITUB4):
            story.wait(8)
            story.heartbeat()
            story.snapshot(of=security_id, total=2)
    assert story.health().wrong == 1


def lose_one(story):
    story.heartbeat(on=LOST)
    story.heartbeat()
    story.wait(1)
    story.snapshot(*BOOK)
    story.sequence_reset(Stream.DEFINITION)
    story.define(PETR4)


def fill_one(story):
    late = story.heartbeat(on=LOST)
    story.heartbeat()
    story.wait(0.1)
    story.deliver(late)


def fall_silent(story):
    late = story.heartbeat(on=LOST)
    story.wait(31)
    story.deliver(late)


@pytest.mark.parametrize("doubt", [lose_one, fill_one, fall_silent])
def test_after_anything_doubtful_it_listens_for_one_loop(story, doubt):
    story.update(trade("10", 100, 1))
    assert not listening(story)
    doubt(story)
    assert (listening(story), story.health().state) == (True, ChannelState.LIVE)
    story.snapshot(*BOOK)
    assert (listening(story), tally(story)) == (False, (1, 0))
