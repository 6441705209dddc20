"""FIX and binary sessions stand on one exchange."""

import pytest

from tests.simulator.gateway import client as binary
from tests.simulator.gateway.fix.peer import PETR4, cancel, every, order, show
from tests.simulator.gateway.fix.test_orders import deal
from tests.simulator.gateway.fix.test_other_sessions import admin_cancel


@pytest.fixture(params=[2, 6])
def client(request, gateway, monkeypatch):
    monkeypatch.setattr(binary, "START_NS", gateway.now)
    return binary.Client(request.param, gateway).log_on()


def test_a_binary_order_trades_with_a_fix_one_and_the_drop_copy_has_both(client, peer, logged_on):
    copy = logged_on("drop-copy")
    client.order("SELL", price=38_1200, securityID=PETR4, memo=b"a\x01b")
    assert show(peer.send("D", order("x", "40=2|44=38.12")), 150, 375) == ["8 0 -", "8 F 127"]
    assert binary.show(client.read(), "lastPx") == [("Trade", 38_1200)]
    assert show(copy.read(), 1180, 11, 55, 150, 5149) == [
        "8 100000001 1 PETR4 0 a b",
        "8 CLIENT x PETR4 0 -",
        "8 CLIENT x PETR4 F -",
        "8 100000001 1 PETR4 F a b",
    ]
    assert client.exchange.positions(peer.session.id) == {PETR4: 100}


def test_the_drop_copy_has_a_binary_sessions_rejections_each_with_its_own_id(client, logged_on):
    copy = logged_on("drop-copy")
    client.order(size=0)
    client.order(size=0)
    client.modify(99, 100)
    client.send("OrderCancelRequest", orderID=5)
    rejections = copy.read()
    assert show(rejections, 55, 39, 434) == ["8 77 8 -", "8 77 8 -", "9 77 8 2", "9 77 8 1"]
    assert rejections[0].get(37) != rejections[1].get(37)


def test_the_admin_session_cancels_a_binary_order(client, logged_on):
    client.order(price=38_0000, securityID=PETR4, enteringTrader=b"TRADR")
    request = admin_cancel(client.exchange.order(1).order_id, client.session.session_id)
    assert logged_on("admin").send("F", request) == []
    assert binary.show(client.read(), "clOrdID") == [("Cancel", 1)]


def test_a_session_cannot_cancel_anothers_order(client, peer):
    client.order(price=38_0000, securityID=PETR4)
    request = f"37={client.exchange.order(1).order_id}|{cancel(2, 1)}"
    assert show(peer.send("F", request), 37, 102) == ["9 NONE 2045"]


@pytest.mark.parametrize("request_id", ["r", "5", "9" * 38])
def test_a_forward_goes_from_fix_to_binary(client, peer, request_id):
    peer.send("R", f"131={request_id}|1171=Y|146=1|{deal(1, 127)}|5149={'m' * 50}")
    (offer,) = client.read()
    agreed = ("securityID", "quoteID", "quoteReqID", "orderQty", "settlType", "daysToSettlement")
    terms = {name: offer[name] for name in (*agreed, "fixedRate")}
    if client.version == 2:
        terms["quoteReqID"] = b"1"
    answer = client.send("Quote", side="SELL", **terms)
    assert binary.show(answer) == [("QuoteStatusReport",), ("Forward",)]
    assert show(peer.read(), 11, 150) == ["AI - -", f"8 {request_id} F"]


def test_a_forward_goes_from_binary_to_fix(client, peer):
    request_id = b"r" if client.version == 2 else 9
    terms = {"contraBroker": 127, "price": 10**6, "noSides": [{"side": "BUY"}]}
    client.send("QuoteRequest", quoteReqID=request_id, **terms)
    (offer,) = peer.read()
    assert (show([offer], 54), every(offer, 452)[-1]) == (["R 1"], "17")
