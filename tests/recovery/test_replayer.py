import pytest

from recovery.replay_model import Answered, Lack, Outcome, Replayed
from tests.recovery.fix_peer import Peer, payload

DONE, FAILED, REFUSED = Outcome.DONE, Outcome.FAILED, Outcome.REFUSED


@pytest.fixture
def peer():
    return Peer().log_on()


def story(peer):
    results = peer.client.take_results()
    return [item.sequence if isinstance(item, Replayed) else item.outcome for item in results]


def test_a_long_range_is_paged_while_other_channels_wait(peer):
    request = peer.ask(1, 2001)
    peer.client.request(peer.now, "052", 9, 9)
    assert (peer.request[1183], peer.heard()) == ("2000", [])
    peer.resend(request, range(1, 2001))
    peer.report(request)
    request = peer.request_id()
    peer.resend(request, [2001, 2001, 2002])
    peer.report(request)
    expected = [Replayed("051", number, payload(number)) for number in range(1, 2002)]
    assert peer.client.take_results() == [*expected, Answered("051", 1, 2001, DONE)]
    assert peer.heard()[0][1355] == "052"


@pytest.mark.parametrize(
    ("codes", "outcome", "words"),
    [
        ("1348=1|1354=0", REFUSED, "unknown channel"),
        ("1348=2|1354=3", FAILED, "invalid range"),
        ("1348=2|1354=4", REFUSED, "too many messages"),
        ("1348=2|1354=8", FAILED, "resources"),
        ("1348=3", FAILED, "in progress"),
        ("1348=4", REFUSED, "too many channels"),
        ("1348=5", FAILED, "duplicate"),
        ("1348=6", REFUSED, "not authorized"),
        ("1348=7", FAILED, "unavailable"),
        ("1348=99", FAILED, "1348=99"),
    ],
)
def test_a_negative_acknowledgment_ends_the_request(peer, codes, outcome, words):
    peer.say("BX", f"1346={peer.ask(1, 3)}|{codes}")
    [answer] = peer.client.take_results()
    assert answer.outcome is outcome
    assert words in answer.reason


@pytest.mark.parametrize(
    ("error", "lack"),
    [(1, Lack.NOT_HELD), (3, Lack.INVALID_RANGE), (None, Lack.NOT_HELD), (8, None)],
)
def test_an_answer_tells_missing_messages_from_a_failure(peer, error, lack):
    peer.report(peer.ask(1, 3), error)
    [answer] = peer.client.take_results()
    assert answer.lack is lack


@pytest.mark.parametrize("acknowledgment", [0, 1, 2])
@pytest.mark.parametrize(
    ("numbers", "error", "outcome"),
    [
        ([], 1, FAILED),
        ([1, 2], 5, FAILED),
        ([2, 3], 6, REFUSED),
        ([1, 2], 6, FAILED),
        ([2], 7, FAILED),
        ([1], 8, FAILED),
        ([1, 3], None, FAILED),
        ([1, 2, 3], None, DONE),
    ],
)
def test_a_partial_answer_keeps_its_data(peer, acknowledgment, numbers, error, outcome):
    request = peer.ask(1, 3)
    peer.say("BX", f"1346={request}|1348={acknowledgment}")
    peer.resend(request, numbers)
    peer.report(request, error)
    assert story(peer) == [*numbers, outcome]


@pytest.mark.parametrize(
    ("kind", "body", "outcome"),
    [("3", "45=2|373=1", REFUSED), ("j", "45=2|380=4", FAILED), ("j", "379={}|380=6", REFUSED)],
)
def test_a_reject_ends_the_request(peer, kind, body, outcome):
    peer.say(kind, body.format(peer.ask(1, 3)))
    assert story(peer) == [outcome]


def test_data_restarts_the_time_out_and_heartbeats_do_not(peer):
    data = peer.data(peer.ask(1, 3), [1])
    for piece in (data[:40], data[40:60], data[60:]):
        peer.wait(0.9)
        peer.client.received(peer.now, piece)
    peer.wait(0.9)
    peer.say("0")
    assert story(peer) == [1]
    peer.wait(0.1)
    assert story(peer) == [FAILED]


def test_a_late_answer_gives_its_data_but_ends_no_newer_request(peer):
    old = peer.ask(1, 2)
    peer.wait(1)
    new = peer.ask(5, 5)
    peer.say("BY", "1426=3")
    peer.resend(old, [1, 2])
    peer.report(old)
    assert story(peer) == [FAILED, 1, 2]
    peer.resend(new, [5])
    peer.report(new)
    assert story(peer) == [5, DONE]


def test_a_cancelled_channel_gets_nothing_more(peer):
    old = peer.ask(1, 2)
    peer.client.request(peer.now, "051", 7, 7)
    peer.resend(old, [1])
    peer.client.cancel("051")
    peer.client.request(peer.now, "051", 9, 9)
    peer.resend(old, [2])
    assert peer.heard() == []
    peer.report(old)
    assert story(peer) == []
    assert [message[1182] for message in peer.heard()] == ["9"]


@pytest.mark.parametrize(
    "body",
    [
        "10054=2|10055=0|95=2|1181=1|10055=2|95=3|1181=2|95=5|96=@",
        "95=5|96=@|1180=MBO51|1181=1|10055=0|1181=2|10055=2",
        "95=5|96=@|1181=1|95=2|1181=2|95=3",
    ],
)
def test_another_field_order_and_missing_tags_are_understood(peer, body):
    peer.ask(1, 2)
    peer.say("URDR", body, b"a\x01cde")
    assert [item.message for item in peer.client.take_results()] == [b"a\x01", b"cde"]


@pytest.mark.parametrize(
    "group",
    [
        "1181=1|10055=1|95=2|1181=2|10055=3|95=3",
        "1181=1|10055=0|95=3|1181=2|10055=2|95=3",
        "1181=1|10055=-2|95=2",
        "10054=2|1181=1|10055=0|95=2",
        "1180=052|1181=1|10055=0|95=5",
    ],
)
def test_doubtful_raw_data_is_dropped_whole(peer, group):
    request = peer.ask(1, 2)
    peer.say("URDR", f"1346={request}|95=5|96=abcde|{group}")
    peer.report(request)
    [answer] = peer.client.take_results()
    assert answer.outcome is FAILED
    assert "URDR was dropped" in answer.reason


def test_every_request_is_answered_when_the_connection_breaks(peer):
    for number in range(1, 1101):
        peer.client.request(peer.now, "051", number, number)
    assert story(peer) == [FAILED] * 75  # beyond the one in flight and the queue's 1,024
    peer.client.disconnected(peer.now, "reset")
    assert story(peer) == [FAILED] * 1025
    peer.client.request(peer.now, "051", 1, 1)
    assert story(peer) == [FAILED]


def test_an_open_ended_range_is_never_sent(peer):
    peer.client.request(peer.now, "051", 1, 0)
    assert (story(peer), peer.heard()) == ([REFUSED], [])


def resend_after(peer, request, number, previous):
    data = payload(number)
    group = f"1181={number}|1350={previous}|10055=0|95={len(data)}"
    peer.say("URDR", f"1346={request}|95={len(data)}|96=@|10054=1|{group}", data)


def test_an_answer_that_goes_on_in_another_numbering_is_cut_there(peer):
    request = peer.ask(5, 8)
    for number, previous in [(7, 0), (8, 7), (5, 8), (6, 5)]:
        resend_after(peer, request, number, previous)
    peer.report(request)
    assert story(peer) == [7, 8, REFUSED]


def test_an_answer_may_begin_just_after_a_reset(peer):
    request = peer.ask(1, 2)
    resend_after(peer, request, 1, 900)
    resend_after(peer, request, 2, 1)
    peer.report(request)
    assert story(peer) == [1, 2, DONE]
