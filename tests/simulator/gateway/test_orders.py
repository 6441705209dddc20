import pytest

from tests.simulator.gateway.client import PETR4, UNLISTED, Client, show


def trades(found):
    return [(m["clOrdID"], m["lastQty"], m["lastPx"]) for m in found if m["name"] == "Trade"]


def test_the_house_gives_a_first_fill_again_and_again(client):
    for number in (1, 2):
        answer = client.order(size=1100, price=38_2000, securityID=PETR4, name="SimpleNewOrder")
        assert trades(answer) == [(number, 1000, 38_1300), (number, 100, 38_1400)]
    assert client.exchange.positions() == {PETR4: 2200}


def test_price_then_time_and_a_larger_order_loses_its_place(client):
    for price in (10_0000, 10_0000, 10_0100):
        client.order(price=price)
    assert show(client.modify(1, 200), "origClOrdID", "leavesQty") == [("Modify", 1, 200)]
    client.modify(2, 50)
    resting = trades(client.order("SELL", 200))[1::2]
    assert resting == [(3, 100, 10_0100), (5, 50, 10_0000), (4, 50, 10_0000)]
    assert show(client.send("OrderCancelRequest", origClOrdID=1), "ordRejReason") == [
        ("Reject", 2045)
    ]
    answer = client.send("OrderCancelRequest", orderID=client.exchange.order(1).order_id)
    assert show(answer, "origClOrdID", "cumQty") == [("Cancel", 4, 50)]


@pytest.mark.parametrize(
    ("terms", "state", "filled"),
    [
        ({"timeInForce": "IMMEDIATE_OR_CANCEL"}, "cancelled", 100),
        ({"timeInForce": "FILL_OR_KILL"}, "cancelled", 0),
        ({"minQty": 200}, "cancelled", 0),
        ({"minQty": 100}, "working", 100),
        ({"ordType": "MARKET", "price": None}, "working", 200),
        ({"ordType": "MARKET_WITH_LEFTOVER_AS_LIMIT", "price": None}, "working", 100),
        ({"timeInForce": "AT_THE_CLOSE"}, "expired", 100),
        ({"timeInForce": "GOOD_TILL_DATE", "expireDate": 9}, "rejected", 0),
        ({"price": None}, "rejected", 0),
        ({"clOrdID": 1}, "rejected", 0),
    ],
)
def test_types_and_validities(client, terms, state, filled):
    client.order("SELL")
    client.order("SELL", price=10_0100)
    client.order(size=300, **terms)
    client.exchange.auction(UNLISTED)
    order = client.exchange.orders[-1]
    assert (order.state, order.filled) == (state, filled)


def test_an_iceberg_refills_at_the_back_and_a_trade_triggers_a_stop(client):
    client.order("SELL", 300, maxFloor=100)
    client.order("SELL")
    assert show(client.order(ordType="STOP_LIMIT", stopPx=10_0000)) == [("New",)]
    answer = client.order()
    assert [number for number, _, _ in trades(answer)] == [4, 1, 3, 2]
    news = [(m["clOrdID"], m["ordStatus"]) for m in answer if m["name"] == "New"]
    assert news == [(4, "NEW"), (1, "RESTATED"), (3, "NEW")]


def test_hidden_orders_meet_only_their_own_kind(client):
    client.order("SELL", price=None, ordType="RLP", securityID=PETR4)
    client.order("SELL", price=None, ordType="PEGGED_MIDPOINT", securityID=PETR4)
    assert trades(client.order(price=38_1300, securityID=PETR4)) == [(3, 100, 38_1300)]
    answer = client.order(price=38_1300, securityID=PETR4, routingInstruction=1)
    assert trades(answer)[1] == (1, 100, 38_1300)
    answer = client.order(price=None, ordType="PEGGED_MIDPOINT", securityID=PETR4)
    assert trades(answer)[1] == (2, 100, 38_1200)


@pytest.mark.parametrize(("instruction", "cancelled"), [(0, []), (1, [2]), (2, [1]), (3, [1, 2])])
def test_self_trade_prevention(client, instruction, cancelled):
    investor = {"investorID.prefix": 1, "investorID.document": 22}
    client.order("SELL", **investor)
    answer = client.order(selfTradePreventionInstruction=instruction, **investor)
    assert [m["clOrdID"] for m in answer if m["name"] == "Cancel"] == cancelled
    assert bool(trades(answer)) == (not cancelled)


def test_a_bust_gives_nothing_back(client):
    client.order()
    order = client.exchange.order(1)
    client.gateway.arm("anonymous_trades")
    first, second = client.exchange.fill(order, 40), client.exchange.fill(order, 10)
    client.exchange.bust(first)
    client.exchange.expire(order)
    client.exchange.bust(second)
    assert show(client.read(), "clOrdID", "ordStatus", "cumQty", "leavesQty") == [
        ("Trade", None, "PARTIALLY_FILLED", 40, 60),
        ("Trade", 1, "PARTIALLY_FILLED", 50, 50),
        ("Trade", 1, "PARTIALLY_FILLED", 10, 50),
        ("Cancel", 1, "EXPIRED", 10),
        ("Trade", 1, "PREVIOUS_FINAL_STATE", 0, 0),
    ]
    assert client.exchange.positions() == {}


SIDES = [{"side": "BUY", "clOrdID": 8}, {"side": "SELL", "clOrdID": 9}]


def test_a_cross_is_answered_for_each_side(client):
    answer = client.order(name="NewOrderCross", noSides=SIDES)
    assert show(answer, "clOrdID", "tradeID") == [
        ("New", 8),
        ("New", 9),
        ("Trade", 8, 10),
        ("Trade", 9, 10),
    ]
    answer = client.order(name="NewOrderCross", noSides=SIDES[:1])
    assert show(answer, "businessRejectReason") == [("BusinessMessageReject", 33003)]


def test_a_sweep_cross_takes_from_the_book_first():
    client = Client().log_on()
    client.order("SELL", 30, 9_0000)
    client.order(name="NewOrderCross", noSides=SIDES, crossType=4, crossPrioritization=1)
    assert [(o.state, o.filled) for o in client.exchange.orders[1:]] == [
        ("filled", 100),
        ("cancelled", 70),
    ]


def test_a_mass_cancel_keeps_to_its_segment_and_filters(client):
    client.order()
    client.order("SELL", price=11_0000)
    client.order(securityID=PETR4)
    client.order(**{"businessHeader.marketSegmentID": 81})
    for filters, number in (({"side": "SELL"}, 2), ({"asset": b"PETR"}, 3), ({}, 1)):
        answer = client.send("OrderMassActionRequest", massActionType=3, securityID=None, **filters)
        assert answer[0]["massActionResponse"] == "ACCEPTED"
        assert show(answer[1:], "clOrdID") == [("Cancel", number)]
