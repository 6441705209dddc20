"""What the random days have found, each as the shortest story that shows it."""

from books.events import Action
from feedhandler.fast.tags import EntryType, TradingStatus
from recovery.replay_model import Replayed
from recovery.settings import Settings
from tests.harness import (
    CHANNEL,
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
    rows,
    trade,
)


def beat(story, times, **how):
    return [story.heartbeat(**how) for _ in range(times)]


def test_a_lost_reset_is_believed_when_the_new_numbers_follow_on_from_the_old():
    story = Story().start()
    beat(story, 4)
    story.sequence_reset(on=LOST)
    beat(story, 4, on=LOST)
    beat(story, 2, on=A)  # 5 again, and then the 6 that was expected
    story.wait(1)
    assert story.health().sequence_resets == 1
    assert story.book().stale


def test_it_is_believed_when_only_one_low_number_is_heard_before_the_expected_one():
    story = Story().start()
    beat(story, 4)
    story.sequence_reset(on=LOST)
    story.heartbeat(on=A)
    beat(story, 4, on=LOST)
    story.heartbeat(on=A)  # 6
    story.wait(1)
    assert story.health().sequence_resets == 1
    assert story.book().stale


def test_a_message_that_overtakes_the_reset_is_kept():
    story = Story().start()
    beat(story, 4)
    reset = story.sequence_reset(on=LOST)
    story.update(trade("10.58", 100, 10), on=A)
    story.deliver(reset)
    story.heartbeat(on=A)
    story.wait(1)
    health = story.health()
    assert (health.sequence_resets, health.last_seq, health.lost) == (1, 2, 0)
    assert len(story.events(Action.TRADE)) == 1


def test_a_slow_feeds_old_messages_are_not_taken_for_new_ones_with_the_same_numbers():
    story = Story().start()
    beat(story, 3)
    old = [story.update(trade("10.58", 100, 10 * n), on=LOST) for n in range(1, 5)]
    old.append(story.sequence_reset(on=LOST))
    beat(story, 6, on=A)
    for sent in old:
        story.deliver(sent, on=B)
    health = story.health()
    assert (health.sequence_resets, health.last_seq) == (1, 6)
    assert story.events(Action.TRADE)["order_id"].tolist() == [10, 20, 30, 40]


def test_a_snapshot_from_after_a_reset_that_is_still_held_waits_for_it():
    story = Story()
    beat(story, 2)
    story.define(PETR4)
    missing = story.heartbeat(on=LOST)
    story.sequence_reset()
    story.update(bid("10.58", 100, 1))
    story.heartbeat()
    story.snapshot(bid("10.58", 100, 1))  # as of the new 2, while the old 2 is the last applied
    assert story.book().stale
    story.deliver(missing)
    story.heartbeat()
    assert not story.book().stale
    assert story.orders() == rows(("10.58", 100, 1))


def test_a_hole_is_not_filled_by_its_number_from_after_a_lost_reset():
    story = Story().start()
    story.heartbeat(on=LOST)  # the old 2
    story.heartbeat()
    story.sequence_reset(on=LOST)
    story.heartbeat(on=LOST)
    story.update(bid("10.58", 100, 1))  # the new 2
    assert story.orders() == []
    story.heartbeat()
    story.wait(1)
    assert story.health().sequence_resets == 1
    assert story.book().stale


def test_a_repeat_from_before_a_reset_is_not_taken_for_the_next_message():
    story = Story().start()
    old = story.update(trade("10.58", 100, 10))  # the old 2
    story.sequence_reset()
    story.heartbeat()
    story.deliver(old)
    assert story.health().last_seq == 1
    assert len(story.events(Action.TRADE)) == 1


def delisted_unheard():
    story = Story()
    story.update(bid("10.58", 100, 1, of=ITUB4))
    story.heartbeat(on=LOST)  # in place of its delisting
    story.heartbeat()
    story.wait(1)
    story.define(PETR4, VALE3)
    return story


def test_an_instrument_that_was_never_defined_goes_when_a_gap_may_hold_its_delisting():
    assert [book.security_id for book in delisted_unheard().engine.books()] == [PETR4, VALE3]


def test_it_comes_back_if_the_feed_names_it_again():
    story = delisted_unheard()
    story.update(bid("10.57", 100, 2, of=ITUB4))
    assert story.book(ITUB4).stale
    story.snapshot(bid("10.57", 100, 2), of=ITUB4, total=3)
    assert not story.book(ITUB4).stale
    assert story.orders(of=ITUB4) == rows(("10.57", 100, 2))


def resend(story):
    story.update(entry(EntryType.EMPTY_BOOK, rpt_seq=1), bid("10.58", 100, 1, quote_condition="R"))


def check_that_the_state_waits_for_a_snapshot(story):
    assert story.book().state_stale
    state = entry(EntryType.TRADING_STATE, trading_session_sub_id="21")
    story.snapshot(bid("10.58", 100, 1), state, total=2)
    assert not story.book().state_stale
    assert story.book().status == TradingStatus.PRE_OPEN


def test_a_book_that_is_being_sent_again_is_not_taken_for_idle():
    story = Story()
    story.heartbeat()
    story.define(PETR4, VALE3)
    resend(story)
    story.snapshot(of=VALE3)  # the loop began while PETR4's snapshot was withdrawn
    check_that_the_state_waits_for_a_snapshot(story)


def test_one_that_was_taken_for_idle_wants_its_state_when_it_is_sent_again():
    story = Story()
    story.heartbeat()
    story.define(PETR4, VALE3)
    story.snapshot(of=VALE3)
    assert not story.book().state_stale
    resend(story)
    check_that_the_state_waits_for_a_snapshot(story)


def test_a_snapshot_that_is_ahead_of_a_slow_feed_may_be_from_after_its_reset():
    story = Story().start()
    story.sequence_reset()
    slow = beat(story, 2, on=LOST)
    story.wait(0.1)
    slow.append(story.sequence_reset(on=LOST))
    slow += [story.update(bid("10.58", 100, 1), on=LOST), story.heartbeat(on=LOST)]
    story.snapshot(bid("10.58", 100, 1))  # as of the second 2
    for sent in slow[:3]:
        story.deliver(sent, on=B)
        assert story.book().stale
    for sent in [*slow[3:], story.heartbeat(on=LOST)]:
        story.deliver(sent, on=B)
    assert not story.book().stale
    assert story.orders() == rows(("10.58", 100, 1))


def test_a_new_1_in_the_millisecond_of_the_old_numbers_is_not_their_beginning():
    story = Story()
    story.sequence = 152
    beat(story, 3)
    story.now -= 2 * TICK
    story.sequence_reset(on=LOST)
    beat(story, 3)
    story.wait(2)
    health = story.health()
    assert (health.sequence_resets, health.lost, health.last_seq) == (1, 0, 3)


def test_a_message_with_the_resets_number_and_millisecond_is_a_new_one():
    story = Story().start()
    story.sequence_reset()  # the old 2
    story.now -= TICK
    story.heartbeat()
    story.now -= TICK
    story.update(trade("10.58", 100, 10))
    assert len(story.events(Action.TRADE)) == 1


def test_a_slow_feed_does_not_go_on_from_a_first_message_that_followed_a_reset():
    story = Story()
    old = [story.update(trade("10.58", 100, 10 * n), on=LOST) for n in range(1, 4)]
    story.sequence_reset(on=LOST)
    story.heartbeat(on=A)
    for sent in old:
        story.deliver(sent, on=B)
    assert story.health().last_seq == 1
    assert len(story.events(Action.TRADE)) == 0


def test_a_snapshot_sent_before_the_first_message_cannot_include_it():
    story = Story()
    story.define(PETR4)
    story.update(bid("10.58", 100, 1), on=LOST)
    story.heartbeat(on=LOST)
    story.snapshot(bid("10.58", 100, 1), total=2)
    story.wait(0.1)
    story.sequence_reset(on=LOST)
    beat(story, 3)
    assert story.book().stale


def test_rpt_seq_proves_nothing_once_another_book_is_being_sent_again():
    story = Story().start(PETR4, VALE3)
    story.update(bid("10.58", 100, 1, of=VALE3))
    story.update(entry(EntryType.EMPTY_BOOK, of=0, rpt_seq=None), on=LOST)  # a Channel Reset
    story.update(entry(EntryType.EMPTY_BOOK, of=VALE3, rpt_seq=1), on=LOST)
    resend(story)
    story.update(bid("10.57", 100, 2, of=VALE3))  # RptSeq 2, by chance
    story.wait(1)
    assert story.book(VALE3).stale


def test_a_replayed_message_that_breaks_rpt_seq_is_from_after_a_lost_reset():
    story = Story().start(PETR4, VALE3)
    story.update(trade("10.58", 100, 10))
    story.sequence_reset(on=LOST)
    story.heartbeat(on=LOST)
    story.update(bid("10.58", 100, 1), bid("10.58", 100, 2, of=VALE3), on=LOST)
    missing = story.update(bid("10.57", 100, 3), on=LOST)  # 3, which looks like a hole
    story.heartbeat()
    story.engine.channels[CHANNEL].take(Replayed(CHANNEL, missing.sequence, missing.message))
    assert story.health().sequence_resets == 1
    assert story.book(VALE3).stale


def test_a_proof_by_chance_is_put_right_by_the_books_snapshot():
    story = Story().start()
    story.update(bid("10.58", 100, 1))
    story.update(entry(EntryType.EMPTY_BOOK, rpt_seq=1), on=LOST)
    story.update(bid("10.57", 100, 2))  # RptSeq 2, as if nothing were lost
    story.wait(1)
    story.snapshot(bid("10.57", 100, 2))
    assert not story.book().stale
    assert story.orders() == rows(("10.57", 100, 2))


def test_odd_messages_from_two_eras_do_not_confirm_each_other():
    story = Story().start()
    beat(story, 20)
    story.sequence_reset(on=LOST)
    beat(story, 5, on=LOST)
    story.heartbeat(on=A)
    story.sequence_reset(on=LOST)
    new = [story.update(trade("10.58", 100, 10 * n), on=A) for n in range(1, 4)]
    for sent in new:
        story.deliver(sent, on=B)
    story.wait(2)
    assert story.events(Action.TRADE)["order_id"].tolist() == [10, 20, 30]


def test_a_slow_feeds_repeats_behind_a_long_gap_are_no_reset():
    story = Story(settings=Settings(silence=2, feed_wait=4)).start()
    story.heartbeat(on=LOST)
    held = beat(story, 80, on=A)
    story.wait(1.5)
    for sent in held:
        story.deliver(sent, on=B)
    story.wait(5)
    assert (story.health().sequence_resets, story.health().last_seq) == (0, 82)
