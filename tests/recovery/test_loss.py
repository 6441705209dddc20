"""What becomes of books when messages are gone for good, and at each reset."""

from books.events import Action, Condition, Flag, StaleReason
from feedhandler.config import Stream
from feedhandler.fast.tags import EntryType
from recovery.model import ChannelState
from recovery.settings import Settings
from tests.harness import ITUB4, LOST, PETR4, VALE3, A, B, Story, bid, entry, listing, rows, trade


def reasons(story):
    return [book.stale_reason for book in story.engine.books()]


def after_losing_a_vale3_order():
    story = Story().start(PETR4, VALE3, ITUB4)
    story.update(bid("10", 100, 1), *(trade("10", 100, number) for number in range(1, 20)))
    story.update(bid("60", 100, 2, of=VALE3), on=LOST)
    story.update(bid("11", 100, 3), bid("61", 100, 4, of=VALE3))
    return story


def test_books_stay_true_as_of_the_last_message_while_a_gap_is_open():
    story = after_losing_a_vale3_order()
    story.wait(0.1)
    assert story.health().state is ChannelState.GAP
    assert reasons(story) == [None] * 3
    assert (story.orders(), story.book().sequence) == (rows(("10", 100, 1)), 2)


def test_gap_is_filled_from_a_late_feed_b():
    story = Story().start()
    late = story.update(bid("10", 100, 1), on=LOST)
    story.update(bid("11", 100, 2), on=A)
    story.wait(0.2)
    story.deliver(late, on=B)
    told = story.events(Action.GAP, Action.FILLED, Action.LOST, Action.STALE)
    assert told[["action", "order_id", "size"]].tolist() == [(b"G", 2, 1), (b"F", 2, 1)]
    assert story.orders() == rows(("11", 100, 2), ("10", 100, 1))


def test_rpt_seq_proves_one_book_and_snapshots_restore_the_others_one_by_one():
    story = after_losing_a_vale3_order()
    story.wait(1)
    assert reasons(story) == [None, StaleReason.GAP, StaleReason.GAP]
    assert story.book().state_stale
    story.events()

    story.update(trade("61", 100, 7, of=VALE3))
    assert story.events(Action.TRADE)["flags"].tolist() == [Flag.STALE | Flag.LAST]
    story.snapshot(bid("61", 100, 4), bid("60", 100, 2), of=VALE3, total=3)
    assert reasons(story) == [None, None, StaleReason.GAP]
    assert story.orders(of=VALE3) == rows(("61", 100, 4), ("60", 100, 2))


def test_lost_halt_listing_and_delisting_are_refreshed_from_the_loops():
    story = Story().start(PETR4, VALE3)
    story.status(PETR4, state=2, event=101, on=LOST)
    story.intraday(listing(ITUB4, "A"), listing(VALE3, "D"), on=LOST)
    story.update(bid("10", 100, 1))
    story.wait(1)
    halted = entry(EntryType.TRADING_STATE, security_trading_status=2, security_trading_event=101)
    story.snapshot(bid("10", 100, 1), halted)
    story.sequence_reset(Stream.DEFINITION)
    story.define(PETR4, ITUB4)

    books = story.engine.books()
    assert [(b.symbol, b.status, b.state_stale) for b in books] == [
        ("PETR4", 2, False),
        ("ITUB4", None, False),
    ]
    assert story.health().state is ChannelState.LIVE


def test_second_gap_makes_a_snapshot_from_before_it_useless():
    story = after_losing_a_vale3_order()
    story.wait(1)
    between = story.sequence
    story.update(bid("62", 100, 5, of=VALE3), on=LOST)
    story.heartbeat()
    story.wait(1)
    story.snapshot(bid("61", 100, 4), bid("60", 100, 2), of=VALE3, total=3, after=between)
    story.heartbeat()
    assert story.book(VALE3).stale


def test_full_backlog_drops_its_oldest_and_waits_for_a_newer_snapshot():
    story = Story(settings=Settings(backlog_entries=2)).start()
    story.update(bid("10", 100, 1), on=LOST)
    for order_id in range(2, 7):
        story.update(bid("10", 100, order_id))
    story.wait(1)
    assert story.health().queued_entries == 2
    for held, stale in ((3, True), (4, False)):
        orders = [bid("10", 100, n) for n in range(1, held + 1)]
        story.snapshot(*orders, after=held + 1, rpt_seq=held)
        story.heartbeat()
        assert story.book().stale == stale
    assert len(story.orders()) == 6


def test_too_much_held_gives_the_gap_up_at_once():
    story = Story(settings=Settings(held_bytes=1000)).start()
    story.heartbeat(on=LOST)
    for _ in range(10):
        story.heartbeat()
    assert (story.health().lost, story.health().held_messages) == (1, 0)


def test_feed_b_behind_a_sequence_reset_brings_only_repeats():
    story = Story().start()
    late = [story.update(trade("10", 100, 1), on=A), story.sequence_reset(on=A)]
    late.append(story.update(trade("11", 100, 2), on=A))
    for sent in late:
        story.deliver(sent, on=B)
    story.wait(1)
    assert reasons(story) == [StaleReason.SEQUENCE_RESET]
    assert story.events(Action.TRADE)["order_id"].tolist() == [1, 2]
    assert (story.health().sequence_resets, story.health().lost) == (1, 0)


def test_sequence_reset_lost_on_both_feeds_is_found_by_sending_time():
    story = Story().start()
    for order_id in range(1, 5):
        story.update(bid("10", 100, order_id))
    story.sequence_reset(on=LOST)
    story.update(trade("11", 100, 1))
    story.heartbeat()
    story.wait(1)
    assert reasons(story) == [StaleReason.SEQUENCE_RESET]
    assert story.events(Action.TRADE)["sequence"].tolist() == [1]
    story.snapshot(bid("9", 100, 9))
    assert (story.orders(), story.book().stale) == (rows(("9", 100, 9)), False)


def test_book_reset_empties_one_book_and_takes_any_rpt_seq_next():
    story = Story().start(PETR4, VALE3)
    story.update(bid("10", 100, 1), bid("60", 100, 2, of=VALE3))
    story.update(entry(EntryType.EMPTY_BOOK))
    story.update(bid("9", 100, 3, rpt_seq=1, quote_condition="R"))
    assert reasons(story) == [StaleReason.RESENDING, None]
    assert (story.orders(), len(story.orders(of=VALE3))) == (rows(("9", 100, 3)), 1)
    assert story.events(Action.ADD)["conditions"][-1] == Condition.RETRANSMITTED


def test_channel_reset_empties_books_and_statistics_but_keeps_definitions():
    story = Story().start()
    story.update(bid("10", 100, 1), trade("10", 100, 1))
    story.update(entry(EntryType.EMPTY_BOOK, of=0, rpt_seq=None))
    book = story.book("PETR4")
    assert (book.stale_reason, book.bids, book.last_trade) == (StaleReason.RESENDING, (), None)
    assert story.engine.channels["051"].observe().needs_definitions


def test_silence_makes_books_stale_until_the_next_number_in_order():
    story = Story().start()
    held_up = story.heartbeat(on=LOST)
    story.wait(30)
    assert reasons(story) == [StaleReason.SILENCE]
    story.deliver(held_up)
    assert (reasons(story), story.health().state) == ([None], ChannelState.LIVE)
