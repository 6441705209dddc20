import logging
from itertools import pairwise

import pytest

from recovery.replay_model import Outcome
from tests.recovery.fix_peer import A, B, Peer, frame


@pytest.fixture
def peer():
    return Peer().log_on()


def test_the_logon_resets_numbers_and_carries_credentials(peer):
    expected = {35: "A", 34: "1", 141: "Y", 108: "30", 553: "desk", 554: "hunter2"}
    assert expected.items() <= peer.logon.items()
    assert 554 not in Peer([B]).log_on().logon


def test_a_refused_logon_says_why_without_the_password(caplog):
    caplog.set_level(logging.DEBUG)
    peer = Peer()
    peer.client.connected(peer.now)
    peer.say("5", "58=hunter2 is wrong\n")
    assert peer.client.last_error.endswith(r"logon refused: '*** is wrong\n'")
    assert len(caplog.records) == 1
    assert "hunter2" not in caplog.text + repr(peer.client.take_io())


def test_silence_brings_a_heartbeat_a_test_request_and_a_hang_up(peer):
    for seconds, kind in ((30, "0"), (6, "1")):
        peer.wait(seconds)
        assert [message[35] for message in peer.heard()] == [kind]
    peer.wait(5)
    assert peer.closes == 1
    assert "no answer to our test request" in peer.client.last_error


def test_an_answered_test_request_keeps_the_session(peer):
    peer.wait(36)
    peer.say("0", f"112={peer.heard()[-1][112]}")
    peer.wait(30)
    assert peer.client.ready


def test_a_resend_request_gets_a_gap_fill_that_takes_no_number(peer):
    peer.ask(1, 1)
    peer.say("2", "7=1|16=0")
    peer.say("1", "112=x")
    fill, heartbeat = peer.heard()
    assert {35: "4", 34: "1", 43: "Y", 123: "Y", 36: "3"}.items() <= fill.items()
    assert (heartbeat[34], heartbeat[112]) == ("3", "x")


def test_messages_behind_a_garbled_one_survive_the_gap_fill(peer):
    request = peer.ask(1, 2)
    peer.client.received(peer.now, peer.data(request, [1]).replace(b"\xc0", b"\xc1"))
    peer.resend(request, [2])
    peer.report(request)
    [resend] = peer.heard()
    assert (resend[35], resend[7], resend[16]) == ("2", "2", "0")
    assert peer.client.take_results() == []
    peer.say("4", "43=Y|123=Y|36=5", number=2)
    data, answer = peer.client.take_results()
    assert (data.sequence, answer.outcome) == (2, Outcome.FAILED)
    peer.wait(20)
    assert peer.client.ready


def test_a_gap_that_is_never_filled_ends_the_session(peer):
    peer.say("0", number=5)
    peer.wait(5)
    assert "message 2 was neither resent" in peer.client.last_error


def test_what_is_held_behind_a_gap_is_bounded():
    peer = Peer(fix_message_bytes=1000).log_on()
    for number in range(5, 30):
        peer.say("0", number=number)
    assert "too much arrived" in peer.client.last_error


def test_a_low_number_ends_the_session_unless_it_is_a_possible_duplicate(peer):
    peer.say("1", "43=Y|112=x", number=1)
    assert peer.heard() == []
    peer.say("0", number=1)
    assert "MsgSeqNum too low" in peer.heard()[0][58]
    assert not peer.client.ready


def test_a_reset_moves_numbers_up_but_never_down(peer):
    peer.say("4", "36=10", number=99)
    peer.say("4", "36=3", number=99)
    peer.say("1", "112=x", number=10)
    assert [message[35] for message in peer.heard()] == ["3", "0"]


def test_a_wrong_comp_id_is_rejected_and_ends_the_session(peer):
    peer.client.received(peer.now, frame("35=0|49=OTHER|56=CLIENT|34=2"))
    reject, logout = peer.heard()
    assert (reject[373], logout[35], peer.closes) == ("9", "5", 1)


@pytest.mark.parametrize(
    ("kind", "body", "expected"),
    [
        ("1", "", {35: "3", 371: "112", 373: "1"}),
        ("2", "7=50|16=0", {35: "3", 371: "7", 373: "5"}),
        ("8", "", {35: "j", 372: "8", 380: "3"}),
    ],
)
def test_an_unusable_message_is_rejected_and_the_session_goes_on(peer, kind, body, expected):
    peer.say(kind, body)
    assert expected.items() <= peer.heard()[0].items()
    assert peer.client.ready


def test_the_peers_logout_is_answered_and_we_connect_again(peer):
    peer.say("5", "58=maintenance")
    assert [message[35] for message in peer.heard()] == ["5"]
    peer.wait(0.25)
    assert peer.log_on().logon[34] == "1"


@pytest.mark.parametrize("answered", [True, False])
def test_our_logout_is_final(peer, answered):
    peer.client.logout(peer.now)
    assert not peer.client.closed
    if answered:
        peer.say("5")
    peer.wait(0 if answered else 5)
    assert (peer.client.closed, peer.client.deadline, peer.closes) == (True, None, 1)


def test_each_round_tries_a_then_b_and_waits_longer(caplog):
    peer = Peer([A, B], reconnect_limit=1)
    while len(peer.connects) < 10:
        peer.wait(0)
        peer.client.disconnected(peer.now, "refused")
        peer.wait((peer.client.deadline - peer.now) / 1e9)
    assert [feed for feed, _ in peer.connects] == list("AB" * 5)
    times = [at for _, at in peer.connects]
    pauses = [later - earlier for earlier, later in pairwise(times)]
    assert pauses == pytest.approx([0.001, 0.25, 0.001, 0.5, 0.001, 1, 0.001, 1, 0.001])
    assert len(caplog.records) == 2


def test_feed_a_is_tried_again_after_a_while_on_b():
    peer = Peer([A, B], reconnect_limit=1)
    peer.wait(5.001)  # A never accepts the connection
    assert peer.log_on().client.endpoint == B
    peer.wait(10)
    assert [message[35] for message in peer.heard()] == ["5"]
    peer.say("5")
    peer.wait(0.001)
    assert peer.log_on().client.endpoint == A
