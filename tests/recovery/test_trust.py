"""What takes a book's proof away, and what gives it back."""

from dataclasses import replace

import pytest

from books.events import Action, StaleReason
from feedhandler.config import BookKind, Stream
from feedhandler.fast.tags import EntryType, Tag
from recovery.replay_model import Replayed
from tests.harness import (
    CHANNEL,
    GROUP,
    ITUB4,
    LOST,
    PETR4,
    TICK,
    VALE3,
    A,
    B,
    Story,
    bid,
    entry,
    listing,
    rows,
    tags,
    trade,
)

RESENDING = StaleReason.RESENDING
UNKNOWN_TEMPLATE = b"\xc0\x7f\xff"


def reasons(story):
    return [book.stale_reason for book in story.engine.books()]


def being_resent():
    story = Story().start(PETR4, VALE3)
    story.update(bid("10", 100, 1), bid("9", 100, 2), bid("60", 100, 3, of=VALE3))
    story.update(entry(EntryType.EMPTY_BOOK, rpt_seq=None))
    assert reasons(story) == [RESENDING, None]
    story.update(bid("10", 100, 1, quote_condition="R"))
    assert reasons(story) == [RESENDING, None]
    return story


@pytest.mark.parametrize(
    "end",
    [
        lambda story: story.update(bid("8", 100, 4)),
        lambda story: story.update(trade("10", 100, 1)),
        lambda story: story.update(entry(EntryType.HIGH, "10")),
        lambda story: story.snapshot(bid("10", 100, 1), total=2),
    ],
)
def test_a_resending_ends_with_the_first_ordinary_entry_or_a_later_snapshot(end):
    story = being_resent()
    end(story)
    assert reasons(story) == [None, None]
    assert story.orders()[0] == rows(("10", 100, 1))[0]


def test_it_does_not_end_with_an_earlier_snapshot_another_book_or_a_phase():
    story = being_resent()
    story.snapshot(after=story.sequence - 1, rpt_seq=0, total=2)
    story.update(bid("61", 100, 5, of=VALE3))
    story.status(group=GROUP, phase="17")
    assert reasons(story) == [RESENDING, None]
    assert story.engine.channels[CHANNEL].observe().needs_snapshots


def test_a_later_snapshot_with_the_orders_still_to_come_replaces_the_book_and_is_no_alarm():
    story = being_resent()
    story.snapshot(bid("10", 100, 1), bid("9", 100, 2), total=2)
    assert (reasons(story), len(story.orders()), story.health().wrong) == ([None, None], 2, 0)


def test_a_statistic_before_the_first_resent_order_does_not_end_it():
    story = Story().start()
    story.update(entry(EntryType.EMPTY_BOOK, rpt_seq=None), entry(EntryType.HIGH, "10"))
    assert reasons(story) == [RESENDING]


def test_after_a_channel_reset_each_book_waits_for_its_turn_and_the_phase_ends_it():
    story = Story().start(PETR4, VALE3)
    story.update(bid("10", 100, 1), bid("60", 100, 2, of=VALE3))
    story.update(entry(EntryType.EMPTY_BOOK, of=0, rpt_seq=None))
    story.update(entry(EntryType.EMPTY_BOOK, rpt_seq=None), bid("10", 100, 1, quote_condition="R"))
    story.update(bid("9", 100, 3))
    assert reasons(story) == [None, RESENDING]
    story.status(group=GROUP, phase="17")
    assert reasons(story) == [None, None]


def test_a_gap_in_a_resending_is_not_proved_by_rpt_seq():
    story = being_resent()
    story.update(*(bid("5", 100, 10 + n, quote_condition="R") for n in range(3)))
    story.heartbeat(on=LOST)
    story.update(bid("8", 100, 4))
    story.wait(1)
    assert story.book().stale


@pytest.mark.parametrize(
    ("trades", "lost", "proved"), [(30, 1, True), (30, 4, False), (7, 1, False)]
)
def test_rpt_seq_proves_a_book_only_if_the_gap_is_too_short_to_count_up_again(trades, lost, proved):
    story = Story().start()
    story.update(bid("10", 100, 1), *(trade("10", 100, n + 1) for n in range(trades)))
    for _ in range(lost):
        story.heartbeat(on=LOST)
    story.update(bid("9", 100, 2))
    story.wait(1)
    assert story.book().stale != proved


def test_a_deep_book_could_have_been_sent_again_in_one_message():
    story = Story().start()
    story.update(*(bid("10", 100, n + 1) for n in range(50)))
    story.heartbeat(on=LOST)
    story.update(bid("9", 100, 99))
    story.wait(1)
    assert story.book().stale


@pytest.mark.parametrize(
    "piece",
    [
        lambda sent: replace(sent, message=UNKNOWN_TEMPLATE).frames()[0],
        lambda sent: sent.frames()[0][:-1],
        lambda sent: sent.frames(3)[0],
    ],
    ids=["unknown template", "cut short", "first chunk"],
)
@pytest.mark.parametrize("lost_before", [0, 3])
def test_a_frame_that_gives_no_message_opens_a_gap_with_nothing_after_it(piece, lost_before):
    story = Story().start()
    for _ in range(lost_before):
        story.heartbeat(on=LOST)
    story.datagram(piece(story.update(bid("10", 100, 1), on=LOST)))
    story.wait(1)
    assert (reasons(story), story.health().lost) == ([StaleReason.GAP], lost_before + 1)
    story.snapshot(bid("10", 100, 1))
    story.update(bid("9", 100, 2))
    assert (reasons(story), len(story.orders()), story.health().lost) == (
        [None],
        2,
        lost_before + 1,
    )


def test_such_a_frame_counts_while_the_start_is_still_awaited():
    story = Story()
    story.sequence = 40
    story.heartbeat()
    story.datagram(story.heartbeat(on=LOST).frames(2)[0])
    story.wait(2)
    assert story.health().lost == 1


def test_two_such_frames_in_a_row_open_a_gap_however_far_ahead_they_are():
    story = Story().start()
    story.sequence += 500
    for _ in range(2):
        story.datagram(replace(story.heartbeat(on=LOST), message=UNKNOWN_TEMPLATE).frames()[0])
    story.wait(1)
    assert story.health().lost == 502


def test_if_two_such_frames_were_strays_the_channel_finds_its_way_back():
    story = Story().start()
    sent = replace(story.heartbeat(), message=UNKNOWN_TEMPLATE)
    for number in (500, 501):
        story.datagram(replace(sent, sequence=number).frames()[0])
    for _ in range(5):
        story.wait(1)
        story.heartbeat()
    story.wait(1)
    assert story.health().last_seq == story.sequence


def test_one_with_a_wild_number_changes_nothing():
    story = Story().start()
    story.datagram(replace(story.heartbeat(), sequence=900, message=UNKNOWN_TEMPLATE).frames()[0])
    story.wait(1)
    assert reasons(story) == [None]


def test_a_capture_that_ends_among_chunks_ends_valid():
    story = Story().start()
    story.datagram(story.update(bid("10", 100, 1), on=LOST).frames(2)[0])
    story.finish()
    assert (reasons(story), story.book().sequence) == ([None], 1)


def test_the_next_number_long_after_the_last_is_a_reset():
    story = Story().start()
    story.wait(60)
    story.heartbeat()
    assert (reasons(story), story.health().sequence_resets) == ([StaleReason.SEQUENCE_RESET], 1)


def test_the_replayers_copy_of_the_last_message_shows_a_reset_in_the_gap():
    story = Story().start()
    story.heartbeat()
    story.sequence_reset(on=LOST)
    new = [story.heartbeat(on=LOST) for _ in range(3)]
    story.heartbeat()
    for sent in new[1:]:
        story.engine.channels[CHANNEL].take(Replayed(CHANNEL, sent.sequence, sent.message))
    assert (reasons(story), story.health().last_seq) == ([StaleReason.SEQUENCE_RESET], 4)


def test_a_trade_that_comes_under_two_numbers_is_told_once():
    story = Story().start()
    for feed in (A, B):
        story.now = story.engine.core.now - TICK * (feed == B)
        story.update(trade("10", 100, 1, rpt_seq=1), on=feed)
    assert (len(story.events(Action.TRADE)), story.book().stale) == (1, True)


def test_a_snapshot_that_came_and_was_sent_before_its_message_is_refused():
    story = Story()
    story.heartbeat()
    story.define(PETR4)
    story.snapshot(bid("10", 100, 1), after=3, total=2)
    story.wait(0.8)
    for _ in range(3):
        story.heartbeat()
    assert story.book().stale


def test_each_feeds_snapshots_are_counted_against_its_own_total():
    story = Story()
    story.heartbeat()
    story.define(PETR4, VALE3, ITUB4)
    story.wait(1)
    story.snapshot(bid("30", 100, 3, of=ITUB4), of=ITUB4, total=3, on=A)
    story.snapshot(bid("10", 100, 1), total=2, on=B)
    assert story.book(VALE3).stale


def test_each_feeds_definitions_are_counted_against_its_own_total():
    story = Story().start(PETR4, VALE3)
    story.heartbeat(on=LOST)
    story.heartbeat()
    story.wait(1)
    for security_id, total, feed in ((ITUB4, 3, A), (PETR4, 2, B)):
        story.sequence_reset(Stream.DEFINITION, on=feed)
        story.define(security_id, total=total, on=feed)
    assert [book.symbol for book in story.engine.books()] == ["PETR4", "VALE3", "ITUB4"]


def test_a_definition_that_changed_in_a_gap_gives_a_listing_event():
    story = Story().start(PETR4, VALE3)
    story.heartbeat(on=LOST)
    story.heartbeat()
    story.wait(1)
    story.sequence_reset(Stream.DEFINITION)
    story.define(listing(PETR4, min_price_increment="0.05"), VALE3)
    assert story.events(Action.LISTING)[["security_id", "kind"]].tolist() == [(PETR4, b"M")]


def with_depths(**depths):
    feeds = [
        {Tag.APPL_ID: name, Tag.NO_MD_FEED_TYPES: [tags(md_feed_type="STD", market_depth=depth)]}
        for name, depth in depths.items()
    ]
    return listing(VALE3, "A", no_appl_ids=feeds)


@pytest.mark.parametrize(
    ("book", "depths", "depth"),
    [
        (None, {"MBP51": 2, "MBP151": 7}, 2),
        (None, {"MBP151": 3, "TOB251": 1}, 3),
        (BookKind.PRICE, {}, 10),
        (None, {}, None),
    ],
)
def test_a_new_instrument_has_its_own_depth_or_is_stale_from_its_first_level(book, depths, depth):
    story = Story(book=book).start(depth=10)
    story.intraday(with_depths(**depths))
    assert not story.book(VALE3).stale
    for price in range(1, 12):
        story.update(bid(str(price), 100, of=VALE3, number_of_orders=1))
    new = story.book(VALE3)
    assert (None if new.stale else len(new.bids)) == depth


def empty_book(of):
    return entry(EntryType.EMPTY_BOOK, of=of, rpt_seq=None)


def short_loop(story, *entries):
    story.sequence_reset(Stream.SNAPSHOT)
    story.snapshot(bid("10", 100, 1), *entries)


def resend_petr4(story):
    story.update(empty_book(PETR4), bid("10", 100, 1, quote_condition="R"))


def loop_after_another_book_is_back(story):
    story.update(empty_book(0))
    resend_petr4(story)
    story.update(bid("9", 100, 3))
    short_loop(story, bid("9", 100, 3))


def loop_after_its_own_reset(story):
    story.update(empty_book(VALE3))
    story.update(bid("9", 100, 3))
    short_loop(story, bid("9", 100, 3))


def loop_after_a_lost_channel_reset(story):
    story.update(empty_book(0), on=LOST)
    resend_petr4(story)
    story.wait(1)
    short_loop(story)


def phase_before_any_book(story):
    story.update(empty_book(0))
    story.status(group=GROUP, phase="2")


@pytest.mark.parametrize(
    "sign",
    [
        loop_after_another_book_is_back,
        loop_after_its_own_reset,
        loop_after_a_lost_channel_reset,
        phase_before_any_book,
    ],
)
def test_a_book_that_had_orders_is_not_taken_for_empty_while_its_turn_may_come(sign):
    story = Story().start(PETR4, VALE3)
    story.update(bid("10", 100, 1), bid("60", 100, 2, of=VALE3))
    sign(story)
    assert story.book(VALE3).stale


def test_it_is_empty_once_the_resending_has_long_been_over():
    story = Story().start(PETR4, VALE3)
    story.update(bid("10", 100, 1), bid("60", 100, 2, of=VALE3))
    loop_after_its_own_reset(story)
    story.wait(3)
    story.heartbeat()
    short_loop(story, bid("9", 100, 3))
    assert (story.book(VALE3).stale, story.orders(of=VALE3)) == (False, [])


def test_heartbeats_at_the_pace_of_2013_are_no_resets():
    story = Story().start()
    story.heartbeat()
    for _ in range(3):
        story.wait(30.005)
        story.heartbeat()
    assert (reasons(story), story.health().sequence_resets) == ([None], 0)


def test_two_lost_resets_in_a_row_are_not_taken_for_one():
    story = Story().start()
    for _ in range(20):
        story.heartbeat()
    for trade_id in (1, 2):
        story.sequence_reset(on=LOST)
        story.update(trade("10", 100, trade_id))
    story.heartbeat()
    story.wait(1)
    assert story.events(Action.TRADE)["order_id"].tolist() == [2]
