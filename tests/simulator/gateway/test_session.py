import random
from dataclasses import fields

import pytest

from feedhandler.sbe.entrypoint import ENTRYPOINT
from feedhandler.simulator.gateway import GatewayFaults
from feedhandler.support.errors import DataError
from tests.simulator.gateway.client import PETR4, SEQ, SESSION, Client, credentials, frame, show

CODES = (
    "negotiationRejectCode",
    "establishmentRejectCode",
    "retransmitRejectCode",
    "terminationCode",
)


@pytest.mark.parametrize(
    ("values", "code"),
    [
        ({"credentials": credentials(SESSION, "wrong")}, "CREDENTIALS"),
        ({"credentials": b"\xff{"}, "CREDENTIALS"),
        ({"enteringFirm": 3}, "INVALID_FIRM"),
        ({"sessionID": 3}, "INVALID_SESSIONID"),
    ],
)
def test_a_bad_negotiate_is_refused(values, code):
    client = Client()
    assert show(client.send("Negotiate", **values), *CODES)[0] == ("NegotiateReject", code)
    assert client.link.closed


def test_a_session_is_negotiated_once_and_has_one_connection(client):
    second = Client(gateway=client.gateway)
    assert show(second.send("Establish"), *CODES)[0][1] == "DUPLICATE_SESSION_CONNECTION"
    assert client.order()[0]["version"] == client.version
    client.gateway.drop()
    answer = client.connect().send("Negotiate", sessionVerID=6)
    assert show(answer, *CODES, "currentSessionVerID") == [
        ("NegotiateReject", "ALREADY_NEGOTIATED", 5),
        ("Terminate", "UNNEGOTIATED"),
    ]
    answer = client.connect().send("Establish", nextSeqNo=1)
    assert show(answer, *CODES, "lastIncomingSeqNo")[0][1:] == ("INVALID_NEXTSEQNO", 1)
    client.gateway.forget()
    assert show(client.connect().send("Establish"), *CODES)[0][1] == "UNNEGOTIATED"
    assert show(client.connect().send("Negotiate"), *CODES)[0][1] == "INVALID_SESSIONVERID"


def test_a_skipped_number_is_not_applied_and_a_used_one_ends_the_connection(client):
    client.gateway.arm("lose_request")
    assert client.order() == []
    assert show(client.order(), "fromSeqNo", "count") == [("NotApplied", 1, 1), ("New",)]
    assert show(client.order(**{SEQ: 1}), *CODES) == [("Terminate", "INVALID_NEXTSEQNO")]
    assert [each.outcome for each in client.gateway.received] == ["lost", "applied", "out of turn"]
    assert len(client.exchange.orders) == 1


@pytest.mark.parametrize("quiet", [0, 1])
def test_an_establish_may_skip_numbers(client, quiet):
    client.gateway.arm("drop_before")
    client.gateway.arm("quiet_skips", quiet)
    client.order()
    answer = show(client.connect().send("Establish"), "lastIncomingSeqNo", "count")
    assert answer == [("EstablishAck", 0), ("NotApplied", 1)][: 2 - quiet]
    assert show(client.order()) == [("New",)]


def test_missed_reports_come_in_pages_from_the_backup(client):
    client.order()
    client.gateway.arm("drop_after")
    client.write("SimpleNewOrder", ordType="LIMIT", price=1)
    assert client.link.closed
    client.gateway.fail_over()
    assert client.connect(backup=False).link.closed
    assert client.connect(backup=True).send("Establish")[0]["nextSeqNo"] == 3
    for fault in ("retransmit_busy", "short_pages", "live_between"):
        client.gateway.arm(fault)

    def ask(first, count):
        return show(
            client.send("RetransmitRequest", fromSeqNo=first, count=count), *CODES, SEQ, "count"
        )

    assert ask(1, 3) == [("RetransmitReject", "OUT_OF_RANGE")]
    assert ask(1, 1001) == [("RetransmitReject", "INVALID_COUNT")]
    assert ask(1, 2)[0][1] in ("SYSTEM_BUSY", "THROTTLE_REJECT")
    assert ask(1, 2) == [("Retransmission", 1), ("New", 1), ("Trade", 3)]
    assert ask(2, 1) == [("Retransmission", 1), ("New", 2)]


def test_a_fill_between_pages_is_of_an_order_that_is_in_the_book(client):
    client.order(timeInForce="AT_THE_CLOSE")
    client.order(ordType="STOP_LIMIT", stopPx=10_0000)
    client.order()
    client.gateway.arm("short_pages")
    client.gateway.arm("live_between")
    client.send("RetransmitRequest", fromSeqNo=1, count=2)
    assert [order.filled for order in client.exchange.orders] == [0, 0, 50]


def test_heartbeats_show_a_lost_report_and_a_silent_client_is_cut_off(client):
    client.gateway.arm("lose_report")
    assert client.order() == []
    assert show(client.wait(10), "nextSeqNo") == [("Sequence", 2)]
    assert show(client.wait(10), *CODES) == [("Terminate", "KEEPALIVE_INTERVAL_LAPSED")]


def test_a_deaf_gateway_reads_later(client):
    client.gateway.go_silent(5, deaf=True)
    assert client.order() == client.exchange.orders == []
    assert show(client.wait(5)) == [("New",)]


@pytest.mark.parametrize("end", ["away", "back", "logout", "failover"])
def test_cancel_on_disconnect_keeps_its_window_and_spares_lasting_orders(end):
    client = Client().log_on(cancelOnDisconnectType=1, codTimeoutWindow=2000)
    client.order()
    client.order(timeInForce="GOOD_TILL_CANCEL")
    if end == "logout":
        assert show(client.send("Terminate"), *CODES) == [("Terminate", "FINISHED")]
    if end == "failover":
        client.gateway.fail_over()
        assert show(client.read(), *CODES) == [("Terminate", "BACKUP_TAKEOVER_IN_PROGRESS")]
    client.gateway.drop()
    client.wait(1.9)
    assert len(client.exchange.working()) == (1 if end == "failover" else 2)
    if end == "back":
        client.connect().send("Establish")
    client.wait(0.1)
    assert len(client.exchange.working()) == (1 if end in ("away", "failover") else 2)


def test_the_throttle_slides():
    client = Client(throttle=2).log_on()
    answers = []
    for seconds in (0, 0.6, 0.3, 0.1, 0.1):
        client.wait(seconds)
        answers += show(client.order(), "businessRejectReason", "refSeqNum")
    reject = "BusinessMessageReject"
    assert answers == [("New",), ("New",), (reject, 33000, 3), ("New",), (reject, 33000, 5)]


def test_a_new_day_expires_day_orders_and_restates_the_rest():
    client = Client().log_on()
    client.order()
    client.order(timeInForce="GOOD_TILL_CANCEL")
    client.wait(86_400)
    client.connect().send("Negotiate", sessionVerID=6)
    answer = client.send("Establish", sessionVerID=6, nextSeqNo=1)
    assert show(answer, "ordStatus", SEQ) == [("EstablishAck",), ("Modify", "RESTATED", 1)]
    assert [each.state for each in client.exchange.orders] == ["expired", "working"]


def test_frames_may_be_split_later_or_bad(client):
    client.gateway.faults = GatewayFaults(splits=1, later_version=1)
    assert show(client.order(memo=b"mine"), "version", "memo") == [("New", 7, b"mine")]
    client.gateway.send_bad_frame()
    pieces = client.link.take()
    assert len(pieces) == 3
    with pytest.raises(DataError):
        ENTRYPOINT.decode(b"".join(pieces))
    client.gateway.receive(client.link, b"GET / HTTP/1.1\r\n", client.now)
    assert show(client.read(), *CODES) == [("Terminate", "INVALID_SOFH")]


@pytest.mark.parametrize("seed", range(30))
def test_no_request_or_fault_breaks_the_gateway(seed):
    chance = random.Random(seed)
    faults = {each.name: 0.01 for each in fields(GatewayFaults) if each.name != "forget"}
    client = Client(chance.choice((2, 6)), seed=seed).log_on()
    gateway = client.gateway
    gateway.faults = GatewayFaults(**faults)
    names = [*client.exchange.handlers, *["NewOrderSingle", "OrderCancelReplaceRequest"] * 10]

    def some(block):
        return {
            f.name: chance.choice([*f.names] or [0, 1, 2, 100, 200])
            for f in block.fields
            if (f.names or f.size > 1) and "s" not in f.code and "Header" not in f.name
            if f.null is None or chance.random() < 0.2
        }

    for _ in range(300):
        client.now += 10**8
        if client.link.closed:
            client.connect().write("Establish")
        layout = ENTRYPOINT.layout(chance.choice(names), client.version)
        values = some(layout.block) | {"securityID": chance.choice((PETR4, 7))}
        if chance.random() < 0.7:
            values |= {"price": 38_1000 + 100 * chance.randrange(5), "orderQty": 200}
            values |= {"clOrdID": client.seq, "origClOrdID": max(client.seq - 2, 1)}
            values |= {"ordType": "LIMIT"}
        for group in layout.groups:
            values[group.name] = [some(group.row) for _ in range(chance.randrange(3))]
        client.write(layout.name, **values)
        if chance.random() < 0.05:
            damaged = bytearray(frame(layout.name, client.version))
            damaged[chance.randrange(len(damaged))] = chance.randrange(256)
            gateway.receive(client.link, bytes(damaged), client.now)
    assert client.exchange.fills
    for order in client.exchange.orders:
        assert order.filled == sum(f.size for f in client.exchange.fills if f.order is order)
        assert order.left == (order.size - order.filled if order.state == "working" else 0)
