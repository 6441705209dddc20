"""The FIXP session: logging on, keeping alive, recovering and leaving."""

import json
from itertools import pairwise

import pytest

from books.units import SECOND
from feedhandler.config import CancelOnDisconnect
from feedhandler.sbe.entrypoint import ENTRYPOINT
from feedhandler.sbe.layout import ENCODING_TYPE, HEADER
from feedhandler.simulator.gateway import GatewayFaults
from feedhandler.trading.binary.frames import FrameReader
from tests.trading.rig import BACKUP, PRIMARY, START, Disk, Killed, Rig, ready


def miss_fills(rig, count):
    """An order is filled one at a time while we are away."""
    rig.buy("a", 5000).run()
    rig.gateway.drop()
    for _ in range(count):
        rig.exchange.fill(rig.theirs("a"), 1)


def pages(rig):
    return [(each["fromSeqNo"], each["count"]) for each in rig.sent("RetransmitRequest")]


def test_the_version_is_the_time_and_is_journalled_before_it_is_sent():
    rig = Rig().start()
    rig.disk.cut = len
    with pytest.raises(Killed):
        rig.run()
    assert not rig.frames
    assert b'"proposed":%d' % (START // 10**6) in rig.disk.data


def test_credentials_are_json_with_the_session_id_as_a_string():
    [negotiate] = ready().sent("Negotiate")
    expected = {"auth_type": "basic", "username": "100000001", "access_key": ""}
    assert json.loads(negotiate["credentials"]) == expected


def test_a_reconnection_and_a_restart_establish_the_same_version_with_the_next_number():
    rig = ready().buy("a").run()
    rig.gateway.drop()
    rig.run(1).start().run(1)
    [negotiate] = rig.sent("Negotiate")
    assert [(each["sessionVerID"], each["nextSeqNo"]) for each in rig.sent("Establish")] == [
        (negotiate["sessionVerID"], number) for number in (1, 2, 2)
    ]
    assert rig.state("a") == "working"


def test_with_a_lost_journal_it_takes_up_the_gateways_version_numbers_and_orders():
    rig = ready().buy("a").run(1)
    rig.disk = Disk()
    rig.start().run(2).buy("b").run()
    assert len({each["sessionVerID"] for each in rig.sent("Establish")}) == 1
    assert [each.seq for each in rig.gateway.received] == [1, 2]
    assert rig.state(str(rig.exchange.orders[0].order_id)) == rig.state("b") == "working"


def test_a_forgotten_session_is_negotiated_higher_and_open_orders_are_unknown():
    rig = ready().buy("a").run()
    rig.gateway.forget()
    rig.run(2).buy("b").run()
    first, second = (each["sessionVerID"] for each in rig.sent("Negotiate"))
    assert second > first
    assert [each.seq for each in rig.gateway.received] == [1, 1]
    assert (rig.state("a"), rig.state("b")) == ("unknown", "working")
    assert [each.unknown for each in rig.desk.ledger.positions()] == [True]


def test_a_wrong_password_is_tried_once_and_shown_nowhere(monkeypatch, caplog):
    caplog.set_level("DEBUG")
    monkeypatch.setenv("TEST_KEY", "right-secret")
    rig = Rig(password_env="TEST_KEY").start().run().buy("a").run()
    monkeypatch.setenv("TEST_KEY", "wrong-secret")
    rig.start().run(60)
    assert len(rig.connections) == 2
    assert "CREDENTIALS" in str(rig.desk.failure)
    assert "secret" not in f"{rig.disk.data}{caplog.text}{rig.desk.failure}{rig.reports}"


def test_heartbeats_come_within_the_interval_and_neither_they_nor_a_restart_take_a_number():
    rig = ready(keep_alive=2).buy("a").run(30)
    times = [time for time, _ in rig.frames]
    assert max(b - a for a, b in pairwise(times)) < 2 * SECOND
    assert {each["nextSeqNo"] for each in rig.sent("Sequence")} == {2}
    rig.start().run().buy("b").run()
    assert [each.seq for each in rig.gateway.received] == [1, 2]
    assert not pages(rig)


def test_a_gateway_that_is_silent_for_three_intervals_is_left():
    rig = ready(keep_alive=2)
    rig.gateway.go_silent(100)
    assert len(rig.run(5.9).connections) == 1
    assert len(rig.run(1).connections) == 2
    assert rig.desk.conversation.ready


def test_what_is_not_applied_is_rejected_or_refused_and_never_sent_again():
    rig = ready().buy("a").run()
    rig.gateway.arm("lose_request", 2)
    rig.buy("b").ask("modify", "a", size=200)
    rig.buy("c").run(30)
    assert [rig.state(each) for each in "abc"] == ["working", "rejected", "working"]
    assert rig.refusals() == ["modify: the gateway never received it"]
    assert [each.seq for each in rig.gateway.received] == [1, 2, 3, 4]
    assert rig.desk.ledger.numbers.next_in == 3  # NotApplied has no number


@pytest.mark.parametrize("restarts", [False, True])
def test_a_late_not_applied_still_settles_what_had_become_unknown(restarts):
    rig = ready(keep_alive=60).buy("a").run()
    rig.gateway.arm("lose_request", 2)
    rig.buy("b").ask("modify", "a", size=200)
    rig.run(11)
    assert rig.state("a") == rig.state("b") == "unknown"
    (rig.start() if restarts else rig).run(30)
    assert (rig.state("a"), rig.state("b")) == ("working", "rejected")
    assert not rig.desk.ledger.positions()


def test_what_is_above_the_acks_last_number_is_journalled_as_not_applied_though_untold():
    rig = ready().buy("a")
    rig.gateway.arm("quiet_skips")
    rig.start().run().buy("b").run().start().run(30)
    assert (rig.state("a"), rig.state("b")) == ("rejected", "working")
    assert [each.seq for each in rig.gateway.received] == [2]


def test_missed_reports_come_in_pages_of_at_most_a_thousand_before_anything_is_sent():
    rig = ready()
    miss_fills(rig, 2100)
    rig.start().buy("b")
    assert rig.state("a") == "unknown"
    rig.run()
    assert pages(rig) == [(2, 1000), (1002, 1000), (2002, 100)]
    assert [each.event for each in rig.reports[-4:]] == ["order", "ready", "order", "order"]
    assert (rig.state("a"), rig.desk.row("a").filled) == ("working", 2100)


def test_short_pages_with_live_reports_between_them_are_applied_in_order():
    rig = ready(faults=GatewayFaults(short_pages=1, live_between=1))
    miss_fills(rig, 40)
    rig.run(1)
    assert rig.gateway.struck["live_between"]
    told = [each.fill.trade_id for each in rig.reports if each.fill]
    assert told == [each.trade_id for each in rig.exchange.fills]


@pytest.mark.parametrize("shown_by", ["report", "heartbeat"])
def test_a_gap_is_found_while_connected(shown_by):
    rig = ready()
    rig.gateway.arm("lose_report")
    rig.buy("a").run()
    rig.buy("b").run() if shown_by == "report" else rig.run(10)
    assert pages(rig) == [(1, 1)]
    assert rig.state("a") == "working"


def test_a_restart_asks_from_the_first_gap_and_not_from_the_highest_number():
    rig = ready()
    rig.gateway.arm("lose_report")
    rig.buy("a").buy("b").deliver()
    rig.hear()
    rig.start().run()
    assert pages(rig)[-1] == (1, 2)
    assert rig.state("a") == rig.state("b") == "working"


def test_a_busy_gateway_is_asked_again():
    rig = ready()
    miss_fills(rig, 3)
    rig.gateway.arm("retransmit_busy", 8)
    rig.run(5)
    assert pages(rig) == [(2, 3)] * 9
    assert (rig.state("a"), rig.desk.row("a").filled) == ("working", 3)


def test_after_another_reject_open_orders_are_unknown_until_their_next_report():
    rig = ready()
    miss_fills(rig, 3)
    rig.gateway.arm("retransmit_refused")
    assert rig.run(1).start().run().state("a") == "unknown"
    rig.exchange.fill(rig.theirs("a"), 1)
    assert (rig.run().state("a"), rig.desk.row("a").filled) == ("working", 4)


def test_retransmission_has_a_session_id_of_four_bytes():
    rig = ready()
    rig.feed("Sequence", nextSeqNo=3)
    body = (100000001).to_bytes(4, "little") + bytes(8) + b"\1\0\0\0\2\0\0\0"
    template = ENTRYPOINT.layout("Retransmission", 6).template_id
    rig.desk.received(rig.now, HEADER.pack(32, ENCODING_TYPE, 20, template, 1, 6) + body)
    assert rig.desk.conversation._inflow.page.last == 2


def test_a_logout_is_answered_and_ends_only_the_connection():
    rig = ready().buy("a").run()
    rig.desk.log_out(rig.now)
    rig.carry_out()
    count = len(rig.frames)
    assert rig.run(60).desk.conversation.ended
    assert (len(rig.frames), rig.gateway.terminations) == (count, ["FINISHED"])
    assert rig.state("a") == rig.start().run().state("a") == "working"
    assert len(rig.sent("Negotiate")) == 1


def test_an_unanswered_logout_waits_one_interval_and_leaves_open_orders_unknown():
    rig = ready().buy("a").run()
    rig.gateway.go_silent(100, deaf=True)
    rig.desk.log_out(rig.now)
    rig.carry_out()
    assert not rig.run(9.9).desk.conversation.ended
    assert rig.run(0.1).desk.conversation.ended
    assert rig.state("a") == "unknown"


def test_the_gateways_finished_is_answered_in_kind():
    rig = ready()
    rig.gateway.terminate("FINISHED")
    [answer] = rig.run().sent("Terminate")
    assert answer["terminationCode"] == ENTRYPOINT.codes("TerminationCode")["FINISHED"]


@pytest.mark.parametrize("announce", [True, False])
def test_a_failover_establishes_the_same_session_on_the_backup(announce):
    rig = ready().buy("a").run()
    rig.gateway.fail_over(announce)
    rig.exchange.fill(rig.theirs("a"))
    rig.run(1)
    assert (rig.connections[-1], rig.state("a")) == (BACKUP, "filled")
    assert len(rig.sent("Negotiate")) == 1


def test_both_gateways_are_tried_every_three_seconds_while_neither_answers():
    rig = Rig().start()
    rig.gateway.backup_is_active = None
    rig.run(30).connections.clear()
    rig.run(31)
    assert 10 <= rig.connections.count(PRIMARY) <= 11
    assert 10 <= rig.connections.count(BACKUP) <= 11


def test_cancel_on_disconnect_is_in_each_establish_and_only_a_report_cancels():
    rig = ready(cancel_on_disconnect=CancelOnDisconnect.ON_DISCONNECT, cancel_window=5)
    rig.buy("day").buy("gtc", validity="gtc").run().gateway.drop()
    assert rig.run(10).state("day") == "working"  # back within the window
    rig.gateway.fail_over()
    assert (rig.run(1).state("day"), rig.state("gtc")) == ("cancelled", "working")
    asked = [(e["cancelOnDisconnectType"], e["codTimeoutWindow"]) for e in rig.sent("Establish")]
    assert asked == [(1, 5000)] * 3


def test_a_duplicate_connection_is_tried_again():
    rig = ready()
    rig.gateway.arm("duplicate_connection", 10)
    assert rig.start().run(30).desk.conversation.ready
    assert len(rig.sent("Establish")) == 12


def test_an_old_connections_timers_end_with_it():
    rig = ready()
    rig.gateway.arm("lose_report")
    rig.buy("a").buy("b").deliver()
    rig.hear()  # a request for retransmission is now waiting for its answer
    rig.gateway.drop()
    rig.run(120)
    assert len(rig.connections) == 2


@pytest.mark.parametrize("version", [2, 6])
def test_split_frames_of_a_later_version_are_read_and_ours_is_written(version):
    rig = ready(version=version, faults=GatewayFaults(later_version=1, splits=1))
    assert rig.buy("a").run().state("a") == "working"
    assert {HEADER.unpack_from(frame)[5] for _, frame in rig.frames} == {version}


@pytest.mark.parametrize("seed", range(6))
def test_a_bad_frame_ends_the_connection_with_its_cause_and_recovery_follows(seed, caplog):
    rig = ready(seed=seed)
    rig.gateway.arm("bad_frames")
    assert rig.buy("a").run(1).state("a") == "working"
    assert len(rig.connections) == 2
    assert "127.0.0.1:9200: the gateway sent a bad frame: " in caplog.text


def test_the_longest_frame_is_taken():
    frame, reader = HEADER.pack(16_384, ENCODING_TYPE, 0, 9, 1, 6).ljust(16_384), FrameReader()
    reader.add(frame)
    assert reader.take() == frame


@pytest.mark.parametrize("last", [2**32 - 2, 2**32 - 1])
def test_numbers_that_have_run_out_are_a_bad_frame(last, caplog):
    rig = ready()
    rig.start().desk.tick(rig.now)
    rig.carry_out()
    rig.feed("EstablishAck", keepAliveInterval=10_000, nextSeqNo=1, lastIncomingSeqNo=last)
    assert "no number is left" in caplog.text
    assert rig.run(30).buy("a").run().state("a") == "working"


def test_a_version_that_nothing_is_higher_than_is_proposed_as_it_is():
    rig = Rig().start()
    rig.desk.tick(rig.now)
    rig.carry_out()
    code = ENTRYPOINT.codes("NegotiationRejectCode")["ALREADY_NEGOTIATED"]
    rig.feed("NegotiateReject", negotiationRejectCode=code, currentSessionVerID=2**64 - 1)
    assert rig.run(5).desk.conversation.ready
    assert rig.sent("Negotiate")[-1]["sessionVerID"] == 2**64 - 1
