"""Logon, numbers and resends. The later tests are each a fault that another FIX engine has had."""

import logging

import pytest

from books.units import SECOND
from feedhandler.config import CancelOnDisconnect
from feedhandler.trading.days import trading_day
from feedhandler.trading.errors import Refused
from recovery.fix import session as fix_session
from tests.trading.fix.peer import Peer, logged_on
from tests.trading.rig import BACKUP, PRIMARY, REPLAY, START, ready, session_of

FILL = "150=F|39=1|38=1000|14={0}00|151={1}00|32=100|31=12|6032={0}"


def fill(number):
    return FILL.format(number, 10 - number)


@pytest.fixture
def secrets(monkeypatch):
    monkeypatch.setenv("OLD", "Old-pass1")
    monkeypatch.setenv("NEW", "New-pass2")
    return {"password_env": "OLD"}


def test_a_request_waits_until_a_test_request_is_answered():
    peer = Peer().start().buy("a").wait(0.1).say("35=A|98=0|108=10").say("35=0")
    assert (peer.all("D"), peer.events("ready")) == ([], [])
    assert peer.answer_test().last("D")[34] == "3"


def test_the_logon(secrets):
    settings = {"cancel_on_disconnect": CancelOnDisconnect.ALWAYS, "cancel_window": 1.5}
    logon = logged_on(**settings, **secrets).last("A")
    assert [logon.get(tag) for tag in (95, 96, 554, 141, 35002, 35003)] == [
        *("9", "Old-pass1", None, None, "3", "1500")
    ]


def test_a_new_password_is_sent_until_it_is_taken_and_then_used(secrets):
    peer = logged_on(new_password_env="NEW", **secrets).break_off().log_on().start().log_on()
    assert [(each[96], each.get(925)) for each in peer.all("A")] == [
        ("Old-pass1", "New-pass2"),
        *[("New-pass2", None)] * 2,
    ]
    assert b"pass1" not in peer.disk.data
    assert b"pass2" not in peer.disk.data


def test_numbers_last_across_a_restart_and_missed_reports_come_first():
    peer = logged_on().buy("a").accept()
    peer.number += 2
    peer.start().log_on()
    assert [peer.last("A")[34], peer.last("2")[7], peer.last("2")[16]] == ["4", "4", "5"]
    assert (peer.state("a"), len(peer.events("ready"))) == ("unknown", 1)
    peer.report(f"43=Y|{fill(1)}", number=4).say("35=4|43=Y|123=Y|36=6", 5)
    assert (peer.shown("a"), len(peer.events("ready"))) == (("working", 1000, 100, 900), 2)


def test_no_more_than_ten_thousand_are_asked_for_at_a_time():
    peer = Peer().start()
    peer.number = 25_001
    peer.log_on()
    for first in (1, 10_001, 20_001):
        last = min(first + 9_999, 25_000)
        assert (peer.last("2")[7], peer.last("2")[16]) == (str(first), str(last))
        peer.say(f"35=4|43=Y|123=Y|36={last + 1}", first)
    assert (len(peer.all("2")), peer.desk.conversation.in_step) == (3, True)


@pytest.mark.parametrize("skip", ["43=Y|123=Y|35033=Y|36=6", "36=6"])
def test_open_orders_are_unknown_once_reports_are_withheld(skip):
    peer = logged_on().buy("a").accept()
    peer.number += 2
    peer.say("35=0").say(f"35=4|{skip}", 4)
    assert (peer.state("a"), peer.desk.conversation.in_step) == ("unknown", True)
    assert peer.report(fill(3)).shown("a") == ("working", 1000, 300, 700)
    assert peer.desk.ledger.positions()[0].unknown


def test_the_journal_knows_of_a_loss_before_it_has_any_report_from_beyond_it():
    peer = logged_on().buy("a").accept()
    peer.number += 1
    peer.report(fill(2)).say("35=4|43=Y|123=Y|35033=Y|36=5", 4)
    assert peer.disk.data.index(b'"missed":true') < peer.disk.data.index(b"/b/E2")


@pytest.mark.parametrize("works", [True, False])
def test_message_replay_gives_what_the_session_withholds(works):
    rig = ready(protocol="fix", replay=REPLAY).buy("a", 1000).run()
    rig.gateway.fix_sessions["main"].resend_limit = 2
    rig.hang_up()
    for _ in range(5):
        rig.exchange.fill(rig.theirs("a"), 100)
    rig.gateway.arm("retransmit_busy", not works)
    rig.start().run(1)
    row, (position,) = rig.desk.row("a"), rig.desk.ledger.positions()
    assert (row.state, row.filled) == (("working", 500) if works else ("unknown", 200))
    assert position.unknown is not works


def test_a_number_that_is_too_low_ends_the_run():
    peer = logged_on().buy("a").accept().break_off().wait(0.2).say("35=A|98=0|108=10", 1).wait(60)
    assert "numbers have gone back" in str(peer.desk.failure)
    assert (peer.state("a"), len(peer.connections)) == ("unknown", 2)


def test_a_garbled_message_is_skipped_and_then_asked_for():
    peer = logged_on().buy("a")
    peer.desk.received(peer.now, peer.frame("35=0").replace(b"49=", b"48="))
    assert peer.say("35=0").last("2")[7] == "3"


def test_a_silent_gateway_is_tested_and_then_left_for_the_backup():
    peer = logged_on().wait(12.5)
    assert (len(peer.all("0")), len(peer.all("1"))) == (1, 2)
    assert peer.wait(10.5).connections == [PRIMARY, PRIMARY, BACKUP]


def test_each_side_serves_the_others_resend_across_its_own_gap():
    peer = logged_on()
    peer.number += 1
    assert peer.say("35=2|7=2|16=2").last("4")[36] == "3"
    assert peer.say("35=1|112=T").last("0")[112] == "T"


def test_an_order_is_unknown_once_the_logout_may_have_cancelled_it():
    peer = logged_on(cancel_on_disconnect=CancelOnDisconnect.ON_LOGOUT).buy("a").accept()
    peer.buy("b", validity="gtc").report("150=0|39=0|37=2|14=0").desk.log_out(peer.now)
    peer.say("35=5")
    assert (peer.state("a"), peer.state("b")) == ("unknown", "working")


def test_a_lost_order_is_not_resent_and_a_lost_change_is_refused():
    peer = logged_on().buy("a").accept().buy("b")
    peer.ask("modify", "a", size=2000)
    peer.start().log_on().say("35=2|7=4|16=0").buy("c")
    assert (len(peer.all("D")), len(peer.all("G"))) == (2, 1)
    peer.answer_test()
    assert (peer.shown("a"), peer.state("b")) == (("working", 1000, 0, 1000), "unknown")
    assert (len(peer.all("D")), len(peer.refusals())) == (3, 1)
    with pytest.raises(Refused, match="used today"):
        peer.buy("b")


def test_an_order_that_the_gateway_held_behind_the_gap_is_not_given_up():
    peer = logged_on().buy("a").buy("b").say("35=2|7=3|16=0").accept().answer_test()
    assert (peer.state("a"), peer.state("b")) == ("unknown", "working")


def test_a_gap_fill_takes_the_first_number_asked_for_and_resends_no_body():
    peer = logged_on().buy("a").buy("b").buy("c").say("35=2|7=4|16=5")
    (gap_fill,) = (each for each in peer.said if 43 in each)
    assert [gap_fill[tag] for tag in (35, 34, 36, 123)] == ["4", "4", "6", "Y"]
    assert peer.said[-1][34] == "6"


def test_numbers_go_on_past_midnight_but_no_new_connection_is_made():
    peer = Peer()
    peer.now = START + (14 * 3600 + 43 * 60) * SECOND  # three seconds before midnight
    peer.start().log_on().buy("a").accept().wait(6).ask("cancel", "a")
    assert peer.last("F")[34] == "4"
    assert "day is over" in str(peer.break_off().wait(1).desk.failure)


def test_a_drop_copys_day_begins_at_23_and_sunday_belongs_to_monday():
    copy, hour = session_of(protocol="fix", role="drop-copy"), 3600 * SECOND
    days = [trading_day(copy, START + hours * hour).day for hours in (13, 14, 5 * 24, 6 * 24)]
    assert days == [30, 1, 6, 6]


def test_a_data_field_may_hold_the_separator():
    peer = logged_on().buy("a").report("150=0|39=0|14=0|354=6|355=a\x0139=8")
    assert peer.state("a") == "working"


def test_a_resend_request_that_is_lost_with_the_connection_is_made_again():
    peer = logged_on()
    peer.number += 1
    peer.say("35=0").break_off().log_on()
    assert [(each[7], each[16]) for each in peer.all("2")] == [("3", "3"), ("3", "4")]


def test_what_is_held_behind_a_gap_is_bounded_and_the_rest_asked_for(monkeypatch):
    monkeypatch.setattr(fix_session, "_MOST_HELD", 2)
    peer = logged_on().buy("a").accept()
    peer.number += 1
    for number in range(2, 8):
        peer.report(f"{fill(number)}|17={number}")
    assert len(peer.desk.conversation._session._held) == 3
    peer.say("35=4|43=Y|123=Y|36=11", 4)
    assert (peer.last("2")[7], peer.last("2")[16], peer.state("a")) == ("8", "10", "unknown")
    for number in range(5, 8):
        peer.report(f"43=Y|{fill(number)}|17={number}", number=number + 3)
    assert (peer.shown("a"), len(peer.events("fill"))) == (("working", 1000, 700, 300), 6)


def test_a_refused_logon_is_not_tried_again_and_its_password_is_not_shown(secrets, caplog):
    caplog.set_level(logging.DEBUG)
    peer = Peer(**secrets).start().wait(0.1).say("35=5|58=Old-pass1 is wrong").wait(600)
    assert "'*** is wrong'" in str(peer.desk.failure)
    assert peer.connections == [PRIMARY]
    assert "pass1" not in f"{caplog.text}{peer.desk.failure}{peer.disk.data}"


def test_a_groups_fields_are_sent_in_the_dictionarys_order_and_read_in_any():
    peer = logged_on().buy("a")
    assert "|453=3|448=127|447=D|452=7|448=TRADR|447=D|452=36|448=DMA|" in peer.last("D")["text"]
    parties = "453=2|448=T|452=36|447=D|448=S|802=1|523=x|447=D|452=1001"
    peer.say(f"35=8|{parties}|29999=new|37=9|11=x|17=1|55=TEST3|54=1|{fill(1)}")
    assert peer.desk.row("9").terms["origin"] == {"client_id": "x", "trader": "T", "session": "S"}


def test_a_fill_that_overshoots_passes_over_no_report_that_we_lack():
    peer = logged_on().buy("a").accept()
    for _ in range(2):  # messages 4 and 6 are garbled
        peer.number += 1
        peer.say("35=0")
    peer.say("35=4|43=Y|123=Y|36=8", 4)
    assert (peer.last("2")[7], peer.last("2")[16], peer.state("a")) == ("6", "6", "unknown")
    assert peer.report(f"43=Y|{fill(1)}", number=6).shown("a") == ("working", 1000, 100, 900)


@pytest.mark.parametrize("answers", [("A|98=0|108=10", "5|58=No"), ("j|372=A|58=No",)])
def test_other_refusals_of_a_logon_are_not_tried_again(answers):
    peer = Peer().start().wait(0.1)
    for answer in answers:
        peer.say(f"35={answer}")
    assert "refused the logon: 'No'" in str(peer.wait(600).desk.failure)
    assert peer.connections == [PRIMARY]


def test_a_logout_ends_no_run_whose_password_has_been_taken():
    peer = logged_on().say("35=5").wait(0.2).say("35=A|98=0|108=10").say("35=5").log_on()
    assert (peer.desk.failure, len(peer.events("ready"))) == (None, 2)


@pytest.mark.parametrize(("is_answered", "told"), [(False, "If an earlier"), (True, "only once")])
def test_a_refusal_says_what_a_change_of_password_may_have_done(secrets, is_answered, told):
    peer = Peer(new_password_env="NEW", **secrets).start().wait(0.1)
    if is_answered:
        peer.log_on()
    assert told in str(peer.break_off().wait(0.2).say("35=5").desk.failure)


@pytest.mark.parametrize("naming", ["1180=OTHER|1181=4|", ""])
def test_a_replay_whose_reports_cant_be_placed_has_failed(naming):
    peer, other = logged_on(replay=REPLAY).buy("a").accept(), Peer()
    peer.number += 1
    peer.say("35=0").say("35=4|43=Y|123=Y|35033=Y|36=5", 4)
    (replay,) = peer.errands
    for text in ("35=A|98=0|108=10", f"35=8|{naming}{fill(1)}", "35=BY|1426=3", "35=5"):
        replay.step(peer.now, other.frame(text, target="REPLAY"))
    assert "without the session's name" in replay.failure
    assert peer.wait(0.1).state("a") == "unknown"
