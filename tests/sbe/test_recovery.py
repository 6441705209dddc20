"""Packets, heartbeats, versions and snapshots of the binary feed."""

import pytest

from books.events import Action, StaleReason
from feedhandler.config import Stream
from tests.harness import LOST, PETR4, VALE3, A, B
from tests.sbe.packets import BinaryStory

BIDS = [(10, 100, 1), (9, 100, 2)]


@pytest.fixture
def story():
    return BinaryStory().start()


@pytest.mark.parametrize("schema", [8, 16])
def test_one_loop_of_each_kind_before_the_first_heartbeat_is_enough_to_go_live(schema):
    story = BinaryStory(schema)
    story.sequence = 77_123
    story.define(PETR4, VALE3)
    story.loop(story.snapshot_of(bids=BIDS))
    story.wait(20)
    story.heartbeat()
    assert (story.health().state.name, story.ids(), story.ids(VALE3)) == ("LIVE", [1, 2], [])
    assert (story.book().status, story.health().last_seq) == (17, 77_123)


def test_heartbeats_keep_a_quiet_channel_live_and_end_a_silence(story):
    for _ in range(5):
        story.wait(10)
        story.heartbeat()
    assert story.ids() == []
    story.wait(100)
    assert story.book().stale_reason is StaleReason.SILENCE
    story.heartbeat()
    assert (story.ids(), story.health().sequence_resets) == ([], 0)


def test_a_heartbeat_that_is_ahead_opens_a_gap_and_one_behind_is_a_late_copy(story):
    early = story.heartbeat(on=A)
    late = story.update(story.bid(10, 100, 1), on=LOST)
    story.heartbeat(on=A)
    story.wait(0.1)
    for packet in (late, early):
        story.datagram(packet, on=B)
    assert (story.ids(), story.health().gaps_filled) == ([1], 1)
    story.update(story.bid(10, 100, 2), on=LOST)
    story.heartbeat()
    story.wait(1)
    assert (story.ids(), story.health().lost) == (None, 1)


def test_feed_b_may_stamp_its_copies_a_little_later(story):
    for order_id in range(1, 200):
        bid = story.bid(10, 100, order_id)
        story.update(bid, on=A)
        story.datagram(story.packet(story.sequence, bid), on=B)
    assert (len(story.ids()), story.health().sequence_resets) == (199, 0)


@pytest.mark.parametrize(("old", "new"), [(1, 2), (65_534, 1), (7, 900)])
def test_a_higher_version_is_a_reset_and_the_lower_ones_packets_are_repeats(old, new):
    story = BinaryStory()
    story.version = old
    story.start()
    slow = story.update(story.trade(100, 1), on=A)
    outdated = story.snapshot_of()
    story.fail_over(new)
    story.update(story.bid(10, 100, 1))
    story.datagram(slow, on=B)
    story.loop(outdated)
    story.heartbeat()
    assert (story.book().stale_reason, story.health().last_seq) == (StaleReason.SEQUENCE_RESET, 1)
    story.loop(story.snapshot_of(bids=BIDS[:1]))
    assert (story.ids(), len(story.events(Action.TRADE))) == ([1], 1)


def test_a_snapshot_of_the_next_version_waits_for_it(story):
    story.fail_over()
    story.loop(story.snapshot_of(bids=BIDS))
    assert (story.ids(), story.health().wrong) == ([], 0)
    story.heartbeat()
    assert story.ids() == [1, 2]


def test_nor_is_it_counted_against_the_old_versions_total():
    story = BinaryStory().start(PETR4, VALE3)
    story.loop(story.snapshot_of(total=1))
    story.fail_over()
    story.loop(story.snapshot_of(total=2))
    story.heartbeat()
    assert (story.ids(), story.ids(VALE3)) == ([], None)


def test_an_empty_book_of_the_new_version_needs_no_snapshot(story):
    story.fail_over()
    story.rpt_seq.clear()
    story.update(story.message("EmptyBook", securityID=PETR4), story.bid(10, 100, 1))
    assert story.ids() == [1]


def test_before_schema_2_only_a_loop_that_began_after_the_reset_is_trusted():
    story = BinaryStory(10).start()
    story.fail_over()
    story.heartbeat()
    story.loop(None, story.snapshot_of())
    assert story.ids() is None
    story.loop(story.snapshot_of())
    assert story.ids() == []


def test_one_packet_with_a_stray_version_does_not_wedge_the_channel(story):
    story.heartbeat(on=A, version=2)
    for _ in range(6):
        story.wait(1)
        story.heartbeat()
    story.loop(story.snapshot_of(bids=BIDS))
    assert story.ids() == [1, 2]


@pytest.mark.parametrize("ahead", [-(10**7), 10**7])
@pytest.mark.parametrize("first", [True, False])
def test_nor_does_a_heartbeat_with_a_wild_time(first, ahead):
    story = BinaryStory() if first else BinaryStory().start()
    story.heartbeat(ahead=ahead)
    story.update(story.bid(10, 100, 1))
    story.update(story.bid(9, 100, 2), on=LOST)
    for _ in range(4):
        story.wait(1)
        story.heartbeat()
    story.define(PETR4)
    story.loop(story.snapshot_of(bids=BIDS))
    story.heartbeat()
    assert (story.health().state.name, story.ids()) == ("LIVE", [1, 2])


def test_a_snapshot_is_used_only_with_no_packet_missing():
    story = BinaryStory()
    story.heartbeat()
    story.define(PETR4)
    header, orders, state = story.snapshot_of(bids=BIDS)
    story.loop([header], [orders], None, [state])
    story.loop([header], [state])
    assert story.ids() is None
    story.loop([header], [orders], [state])
    assert story.ids() == [1, 2]


def test_an_instrument_that_has_left_its_group_takes_the_phase_from_the_loop():
    story = BinaryStory()
    story.heartbeat()
    story.define(PETR4)
    phase = story.message("SecurityGroupPhase", securityGroup=b"G1", tradingSessionSubID=21)
    story.loop([phase], story.snapshot_of(state=2, event=101))
    assert (story.book().status, story.book().phase) == (2, 21)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda message: message[:-1], "longer than its datagram"),
        (lambda message: message[:5], "header is cut short"),
        (lambda message: b"\0\0" + message[2:], "block is longer than the message"),
        (lambda message: message[:4] + b"\x08\0" + message[6:], "too short for its template"),
        (lambda message: message[:2] + b"\0\0" + message[4:], "encoding and schema"),
    ],
)
def test_a_packet_that_does_not_fit_changes_no_book_and_is_lost(story, caplog, spoil, cause):
    story.update(story.bid(10, 100, 1), spoil(story.bid(9, 100, 2)), on=A)
    assert (story.ids(), story.health().malformed) == ([], 1)
    assert cause in caplog.text
    story.wait(1)
    assert (story.ids(), story.health().lost) == (None, 1)


def test_a_group_that_does_not_fit_spoils_its_snapshot(story, caplog):
    header, orders, state = story.snapshot_of(bids=BIDS)
    story.loop([header, orders[:22] + b"\x03" + orders[23:], state])
    assert (story.ids(), story.health().malformed) == ([], 1)
    assert "more rows than its message holds" in caplog.text


def test_an_unknown_template_is_counted_once_and_the_rest_of_its_packet_applies(story):
    unknown = bytearray(story.message("Sequence"))
    unknown[6] = 99
    story.update(story.bid(10, 100, 1), bytes(unknown), story.bid(9, 100, 2))
    assert (story.ids(), story.health().unknown_templates) == ([1, 2], 1)


def test_trades_have_the_aggressor_of_their_summary_and_times_keep_their_nanoseconds(story):
    story.update(story.entry("ExecutionSummary", aggressorSide=2, fillQty=300))
    when = story.now + 123
    story.update(story.trade(100, 1, transactTime=when), story.trade(200, 2), story.trade(100, 3))
    trades = story.events(Action.TRADE)
    assert (trades["side"].tolist(), trades["ts_event"][0]) == ([b"A", b"A", b"N"], when)


def test_a_gap_takes_the_aggressor_away(story):
    story.update(story.entry("ExecutionSummary", aggressorSide=1, fillQty=100))
    story.update(story.trade(100, 1), story.entry("ExecutionSummary", aggressorSide=2), on=LOST)
    story.update(story.trade(100, 2))
    story.wait(1)
    assert story.events(Action.TRADE)["side"].tolist() == [b"N"]


def test_a_bust_finds_a_forward_trade_by_its_id(story):
    story.update(story.trade(100, 1), story.trade(100, 2, "ForwardTrade"))
    story.update(story.trade(100, 2, "TradeBust"))
    assert story.events(Action.BUST)["stream"].tolist() == [b"T"]
    assert story.book().last_trade.trade_id == 1


def test_a_fast_datagram_is_named_for_what_it_is(story, caplog):
    story.datagram(b"\0\0\0\1\0\1\0\1\0\x20" + bytes(32), Stream.INCREMENTAL)
    assert 'encoding="fast"' in caplog.text


def phase(story, code):
    return story.message("SecurityGroupPhase", securityGroup=b"G1", tradingSessionSubID=code)


def test_a_reset_that_is_heard_first_outdates_the_snapshots_before_it():
    story = BinaryStory(8)
    story.define(PETR4)
    story.loop(story.snapshot_of(bids=BIDS, lastMsgSeqNumProcessed=1))
    story.datagram(story.packet(0, story.message("SequenceReset")))
    story.update(phase(story, 17))
    story.heartbeat()
    assert story.ids() is None


def test_an_instrument_with_no_snapshot_may_be_newly_listed_so_its_state_is_unknown():
    story = BinaryStory()
    story.define(PETR4, VALE3)
    story.loop([phase(story, 21)], story.snapshot_of(state=21))
    story.heartbeat()
    assert (story.ids(VALE3), story.book(VALE3).status) == ([], None)


def test_a_state_with_no_event_follows_the_group_again(story):
    story.update(story.entry("SecurityStatus", securityTradingStatus=2, securityTradingEvent=101))
    story.update(story.entry("SecurityStatus", securityTradingStatus=17), phase(story, 4))
    assert story.book().status == 4


def test_a_theoretical_open_stays_until_it_is_deleted(story):
    story.update(phase(story, 21), story.entry("TheoreticalOpeningPrice", mDEntryPx=100_000))
    story.update(phase(story, 17))
    assert story.book().theoretical_open == 10
    story.update(story.entry("TheoreticalOpeningPrice", mDUpdateAction=2))
    assert story.book().theoretical_open is None


def test_the_last_trade_is_the_last_to_come_whatever_its_time(story):
    times = (story.now, story.now - 5, story.now - 9)
    story.update(*(story.trade(100, n, transactTime=time) for n, time in enumerate(times, 1)))
    assert story.book().last_trade.trade_id == 3
    story.update(story.trade(100, 3, "TradeBust"))
    assert story.book().last_trade.trade_id == 2


def test_an_aggressor_ends_with_its_event(story):
    story.update(story.entry("ExecutionSummary", aggressorSide=1, fillQty=300, tradedHiddenQty=200))
    story.update(story.trade(300, 1), story.bid(10, 100, 1, matchEventIndicator=128))
    story.update(story.trade(100, 2))
    assert story.events(Action.TRADE)["side"].tolist() == [b"B", b"N"]


def test_after_a_snapshot_with_no_rpt_seq_the_next_must_be_1(story):
    story.rpt_seq[PETR4] = 1
    story.update(story.bid(10, 100, 2))
    assert story.book().stale_reason is StaleReason.RPT_SEQ
