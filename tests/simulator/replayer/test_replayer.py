"""The simulator's replayers, against a client that is spelled out here tag by tag."""

import socket
from dataclasses import replace
from types import SimpleNamespace

import pytest
import simplefix

from feedhandler.config import load_config
from feedhandler.simulator import Options, Simulator, default_config
from feedhandler.simulator.replayer.server import ReplayerServer
from feedhandler.simulator.replayer.session import ReplayerFaults, ReplayerSession
from feedhandler.support.errors import ConfigError, UsageError

SECOND = 10**9
START = 1_800_000_000 * SECOND
# Messages 11 to 3,000, each holding what looks like the end of a FIX message.
ARCHIVE = {number: (START, b"\x0110=000\x01%d" % number) for number in range(11, 3001)}


def encode(kind, sequence, *body, sender="CLIENT"):
    header = [(8, "FIX.4.4"), (35, kind), (49, sender), (56, "REPLAYER"), (34, sequence)]
    message = simplefix.FixMessage()
    for tag, value in (*header, (52, "20270115-08:00:00.000"), *body):
        message.append_pair(tag, value)
    return message.encode()


def parse(data):
    parser = simplefix.FixParser()
    parser.append_buffer(data)
    return list(iter(parser.get_message, None))


def tags(message, *wanted):
    return "|".join((message.get(tag) or b"").decode() for tag in wanted)


def request(first, last, channel="051", count=1):
    return (1346, "R"), (1347, 0), (1351, count), (1355, channel), (1182, first), (1183, last)


def resent(messages):
    found = {}
    for each in (each for each in messages if each.get(35) == b"URDR"):
        for nth in range(1, int(each.get(10054)) + 1):
            offset, length = int(each.get(10055, nth)), int(each.get(95, nth + 1))
            found[int(each.get(1181, nth))] = each.get(96)[offset : offset + length]
    return found


LOGON = (98, 0), (108, 30), (141, "Y")


class Client:
    def __init__(self, seed=0, **faults):
        channels = {"051": SimpleNamespace(archive=ARCHIVE)}
        self.session = ReplayerSession(channels, ReplayerFaults(**faults), seed)
        self.sequence = 0
        self.logon = self.send("A", *LOGON)

    def send(self, kind, *body, after=0):
        self.sequence += 1
        data = encode(kind, self.sequence, *body)
        return parse(self.session.received(START + int(after * SECOND), data))

    def wait(self, until):
        return parse(self.session.tick(START + int(until * SECOND)))


def test_a_logon_is_answered_in_kind_even_a_byte_at_a_time():
    session = ReplayerSession({})
    data = b"".join(session.received(START, bytes([byte])) for byte in encode("A", 1, *LOGON))
    (logon,) = parse(data)
    assert tags(logon, 35, 49, 56, 34, 108, 141) == "A|REPLAYER|CLIENT|1|30|Y"


@pytest.mark.parametrize(
    ("sender", "password", "answer"),
    [("CLIENT", "right", "A"), ("CLIENT", "wrong", "5"), ("OTHER", "right", "5")],
)
def test_a_logon_needs_the_right_names_and_password(sender, password, answer):
    session = ReplayerSession({}, comp_ids=("REPLAYER", "CLIENT"), username="me", password="right")
    logon = encode("A", 1, *LOGON, (553, "me"), (554, password), sender=sender)
    assert [tags(each, 35) for each in parse(session.received(START, logon))] == [answer]
    assert session.closed == (answer == "5")


def test_nothing_is_served_before_a_logon():
    session = ReplayerSession({"051": SimpleNamespace(archive=ARCHIVE)})
    assert session.received(START, encode("BW", 1, *request(11, 12))) == b""
    assert session.closed


def test_a_quiet_client_gets_a_heartbeat_then_a_test_request_then_a_logout():
    client = Client()
    heard = [[tags(each, 35) for each in client.wait(until)] for until in (29, 30, 36, 72)]
    assert heard == [[], ["0"], ["1"], ["5"]]
    assert client.session.closed


def test_session_messages_get_their_answers():
    client = Client()
    assert tags(*client.send("1", (112, "hello")), 35, 112) == "0|hello"
    assert tags(*client.send("2", (7, 1), (16, 0)), 35, 34, 43, 123, 36) == "4|1|Y|Y|3"
    assert tags(*client.send("D"), 35, 34, 45, 373) == "3|3|4|11"
    assert tags(*client.send("BW", *request(11, 12)[:-1]), 35, 371, 373) == "3|1183|1"
    assert tags(*client.send("5"), 35) == "5"
    assert client.session.closed


def test_a_gap_in_the_clients_numbers_is_asked_for_and_a_low_number_ends_the_session():
    client = Client()
    client.sequence = 4
    assert tags(*client.send("0"), 35, 7, 16) == "2|2|0"
    client.sequence = 1
    assert client.send("4", (43, "Y"), (123, "Y"), (36, 6)) == []
    assert "too low, expecting 6" in tags(*client.send("0"), 58)


@pytest.mark.parametrize("data", [encode("0", 2).replace(b"CLIENT", b"CLIENU"), b"hello" * 9])
def test_a_garbled_message_ends_the_session(data):
    client = Client()
    assert tags(*parse(client.session.received(START, data)), 35) == "5"
    assert client.session.closed


def test_a_full_page_comes_in_several_parts():
    acknowledgment, *parts, report = Client().send("BW", *request(11, 2010))
    assert tags(acknowledgment, 35, 1346, 1348) == "BX|R|0"
    assert len(parts) > 1
    assert {tags(part, 35, 1180, 911) for part in parts} == {"URDR|051|2000"}
    assert resent(parts) == {number: ARCHIVE[number][1] for number in range(11, 2011)}
    assert tags(report, 35, 1426, 1357, 1354) == "BY|3|2010|"


@pytest.mark.parametrize(
    ("asked", "codes"),
    [
        (request(11, 12, channel="999"), "1|0"),
        (request(12, 11), "2|3"),
        (request(11, 0), "2|3"),
        (request(0, 11), "2|3"),
        (request(11, 2011), "2|4"),
        (request(11, 12, count=2), "4|"),
    ],
)
def test_a_bad_request_gets_b3s_code(asked, codes):
    assert tags(*Client().send("BW", *asked), 1348, 1354) == codes


@pytest.mark.parametrize(
    ("first", "last", "code", "sent"),
    [(1, 10, 1, []), (2999, 3005, 5, [2999, 3000]), (9, 12, 6, [11, 12])],
)
def test_a_report_says_which_end_is_missing(first, last, code, sent):
    answer = Client().send("BW", *request(first, last))
    assert list(resent(answer)) == sent
    assert tags(answer[-1], 1426, 1354) == f"4|{code}"


def test_a_message_is_not_available_until_the_lag_is_over():
    client = Client(available_lag=0.025)
    assert tags(client.send("BW", *request(11, 11), after=0.02)[-1], 1354) == "1"
    assert list(resent(client.send("BW", *request(11, 11), after=0.03))) == [11]


def test_a_second_request_is_turned_away_while_a_slow_answer_is_due():
    client = Client(answer_lag=1)
    assert client.send("BW", *request(11, 11)) == []
    assert tags(*client.send("BW", *request(12, 12)), 1348) == "3"
    assert client.wait(0.9) == []
    assert list(resent(client.wait(1))) == [11]


def test_it_refuses_hangs_up_or_goes_silent():
    assert tags(*Client(refuse=1).send("BW", *request(11, 20)), 1348) == "7"
    client = Client(hang_up=1)
    assert "BY" not in [tags(each, 35) for each in client.send("BW", *request(11, 20))]
    assert client.session.closed
    client = Client(silent=1)
    assert client.send("BW", *request(11, 20)) + client.send("1", (112, "x")) == []
    assert client.wait(100) == []
    assert not client.session.closed


def test_a_partial_answer_says_so_and_follows_its_seed():
    def answer(seed):
        messages = Client(seed, partial=1).send("BW", *request(11, 500))
        return max(resent(messages)), tags(messages[-1], 1354)

    assert answer(1) == answer(1) != answer(2)
    assert answer(1)[1] == "5"


@pytest.mark.parametrize("bad", [{"refuse": 1.5}, {"answer_lag": -1}, {"silent": float("nan")}])
def test_a_fault_out_of_range_is_named(bad):
    with pytest.raises(UsageError, match=next(iter(bad))):
        ReplayerFaults(**bad)


@pytest.fixture
def simulator():
    simulator = Simulator(default_config(free_ports=True), options=Options(instruments=4))
    list(simulator.run(50, tail=False))
    return simulator


def test_every_replayer_serves_the_archive_over_tcp(simulator):
    channel = simulator.channels["151"]
    wanted = range(channel.last_seq - 9, channel.last_seq + 1)
    asked = encode("A", 1, *LOGON) + encode("BW", 2, *request(wanted[0], wanted[-1], "151"))
    replayers = simulator.config.replayers
    # The simulator's clock stands still, and the lag must end all the same.
    with ReplayerServer(simulator, ReplayerFaults(available_lag=0.01, answer_lag=0.02)) as server:
        for replayer in replayers:
            with socket.create_connection((replayer.host, replayer.port), timeout=30) as peer:
                peer.sendall(asked)
                data = b""
                while b"\x0135=BY" not in data:
                    data += (more := peer.recv(1 << 16))
                    assert more
                peer.sendall(encode("5", 3))
                data += peer.makefile("rb").read()
            assert resent(parse(data)) == {each: channel.archive[each][1] for each in wanted}
    assert [(each.kind, each.feed, each.appl_id, each.last) for each in server.requests] == [
        (each.kind, each.feed.value, "151", wanted[-1]) for each in replayers
    ]


def test_a_taken_port_is_named_and_the_others_are_let_go(simulator):
    last = simulator.config.replayers[-1]
    with socket.create_server((last.host, last.port)), pytest.raises(ConfigError) as caught:
        ReplayerServer(simulator)
    assert f"127.0.0.1:{last.port}: Address already in use" in str(caught.value)
    ReplayerServer(simulator).close()


def test_only_loopback_is_served_unless_asked(simulator, monkeypatch):
    monkeypatch.setattr(socket, "create_server", lambda *_, **__: pytest.fail("it listened"))
    outside = replace(simulator.config.replayers[0], host="192.0.2.1")
    simulator.config = replace(simulator.config, replayers=(outside,))
    with pytest.raises(ConfigError, match="not a loopback address"):
        ReplayerServer(simulator)


def test_the_projects_channel_file_names_the_default_replayers(pytestconfig):
    replayers = load_config(pytestconfig.rootpath / "channels.xml").replayers
    assert tuple(replace(each, place="") for each in replayers) == default_config().replayers
