"""What the gateway receives for each order type, validity and option."""

from dataclasses import replace
from datetime import date
from decimal import Decimal

import numpy as np
import pytest

from feedhandler.sbe.entrypoint import ENTRYPOINT
from feedhandler.trading import Refused
from feedhandler.trading.binary.writer import Writer
from feedhandler.trading.model import Row
from feedhandler.trading.requests import Listed, Request
from tests.trading.outside.floor import EMPTY, PETR4, SESSION

# The options, and then fields with their codes as B3's schema names them.
OPTIONS = [
    ({}, {"ordType": "LIMIT", "timeInForce": "DAY", "price": 380000, "orderQty": 200}),
    ({}, {"side": "BUY", "account": 15, "enteringTrader": b"TRADR", "senderLocation": b"DMA"}),
    ({"type": "stop", "price": None, "stop_price": "39"}, {"ordType": "STOP_LOSS", "price": None}),
    ({"type": "stop_limit", "stop_price": "39.5"}, {"ordType": "STOP_LIMIT", "stopPx": 395000}),
    ({"type": "market", "price": None}, {"ordType": "MARKET", "price": None}),
    ({"type": "market_to_limit", "price": None}, {"ordType": "MARKET_WITH_LEFTOVER_AS_LIMIT"}),
    ({"type": "retail_liquidity", "price": None}, {"ordType": "RLP"}),
    ({"type": "midpoint"}, {"ordType": "PEGGED_MIDPOINT"}),
    ({"validity": "gtc"}, {"timeInForce": "GOOD_TILL_CANCEL"}),
    ({"validity": "ioc"}, {"timeInForce": "IMMEDIATE_OR_CANCEL"}),
    ({"validity": "fok"}, {"timeInForce": "FILL_OR_KILL"}),
    ({"validity": "at_close"}, {"timeInForce": "AT_THE_CLOSE"}),
    ({"validity": "auction"}, {"timeInForce": "GOOD_FOR_AUCTION"}),
    (
        {"validity": "gtd", "expires": date(2100, 1, 1)},
        {"timeInForce": "GOOD_TILL_DATE", "expireDate": 47482},
    ),
    ({"min_size": 100}, {"minQty": 100}),
    ({"visible_size": 100}, {"maxFloor": 100}),
    ({"account": 77, "tag": 3}, {"account": 77, "ordTagID": 3}),
    ({"memo": "a b", "desk": "D1"}, {"memo": b"a b", "deskID": b"D1"}),
    (
        {"self_trade": "cancel_aggressor"},
        {"selfTradePreventionInstruction": "CANCEL_AGGRESSOR_ORDER"},
    ),
    ({"self_trade": "cancel_resting"}, {"selfTradePreventionInstruction": "CANCEL_RESTING_ORDER"}),
    ({"self_trade": "cancel_both"}, {"selfTradePreventionInstruction": "CANCEL_BOTH_ORDERS"}),
    ({"investor": (300, 123456)}, {"investorID.prefix": 300, "investorID.document": 123456}),
    ({"routing": "retail_taker"}, {"routingInstruction": "RETAIL_LIQUIDITY_TAKER"}),
    ({"routing": "waived_priority"}, {"routingInstruction": "WAIVED_PRIORITY"}),
    ({"routing": "broker_only"}, {"routingInstruction": "BROKER_ONLY"}),
    ({"routing": "broker_only_removal"}, {"routingInstruction": "BROKER_ONLY_REMOVAL"}),
    ({"custody": (1, 2, 3)}, {"custodianInfo.custodian": 1, "custodianInfo.custodyAccount": 2}),
    ({"executing_trader": "EXEC"}, {"executingTrader": b"EXEC"}),
    ({"self_trade": "allow", "reset_protection": False}, {"selfTradePreventionInstruction": 0}),
    ({"reset_protection": True}, {"mmProtectionReset": 1}),
]


def fields_of(message, wanted, version=6):
    fields = ENTRYPOINT.layout(message.name, version).block.by_name
    values = message.values
    return {
        name: fields[name].names[values[name]] if isinstance(value, str) else values[name]
        for name, value in wanted.items()
    }


def test_each_option_reaches_the_gateway_and_outlasts_a_modification(either):
    session, version = either.trade(), either.session.version
    for options, wanted in OPTIONS:
        order = session.buy("PETR4", 200, **PETR4, **{"price": "38.00"} | options).wait()
        assert fields_of(either.received[-1], wanted, version) == wanted
        assert order.state not in ("rejected", "unknown", "pending"), (options, order.reason)
        if not order.ended:
            assert order.modify(size=300).wait().size == 300, options
            kept = wanted | {"orderQty": 300, "mmProtectionReset": 0}
            assert fields_of(either.received[-1], kept, version) == kept
            assert order.cancel().wait().state == "cancelled"


@pytest.mark.parametrize(
    ("option", "field"), [("strategy", "strategyID"), ("sub_account", "tradingSubAccount")]
)
def test_an_option_that_the_version_lacks_is_refused(either, option, field):
    session = either.trade()
    if either.session.version == 2:
        with pytest.raises(Refused, match=option):
            session.buy("TEST3", 100, "1", **EMPTY, **{option: 9})
    else:
        session.buy("TEST3", 100, "1", **EMPTY, **{option: 9}).wait()
        assert either.received[-1].values[field] == 9


def test_a_cross_has_its_options(either):
    session = either.trade()
    accounts = {"buy_account": 1, "sell_account": 2}
    cross = session.cross("TEST3", 100, "36.11", **EMPTY, **accounts, purpose="structured")
    assert (cross.wait_until_ended().state, cross.filled, session.positions) == ("filled", 100, [])
    values = either.received[-1].values
    assert [(row["side"], row["account"]) for row in values["noSides"]] == [(b"1", 1), (b"2", 2)]
    assert (values["price"], values["crossedIndicator"]) == (361100, 1001)
    sweep = {"cross_type": "sweep", "priority": "sell", "sweep_size": 50}
    if either.session.version == 2:
        with pytest.raises(Refused, match="can't be sent"):
            session.cross("TEST3", 100, "36.11", **sweep)
        return
    session.cross("TEST3", 100, "36.11", **sweep).wait()
    wanted = {
        "crossType": "CROSS_EXECUTED_AGAINST_BOOK_FROM_CLIENT",
        "crossPrioritization": "SELL_SIDE_IS_PRIORITIZED",
        "maxSweepQty": 50,
    }
    assert fields_of(either.received[-1], wanted) == wanted
    assert session.cross("TEST3", 100, type="market").wait_until_ended().state == "filled"
    assert fields_of(either.received[-1], {"ordType": ""}) == {"ordType": "MARKET"}


def test_numbers_of_any_type_are_sent_exactly(floor):
    session = floor.trade()
    prices = ["36.120000", 36.12, Decimal("3612e-2"), np.float64(36.12), np.int64(36), "-0.0001"]
    for price in prices:
        session.buy("TEST3", np.int64(100), price, **EMPTY).wait()
    assert [each.values["price"] for each in floor.received] == [361200] * 4 + [360000, -1]


BAD = [
    *({"price": each} for each in ("36.12345", 0.1 + 0.2, "1e3", "", True, float("nan"), 10**5000)),
    *({"price": each} for each in ("922337203685477.5808", "-922337203685477.5808", None)),
    *({"size": each} for each in (0, -1, 1.5, True, "100", 1 << 64, Decimal("sNaN"), None)),
    *({"account": 1 << 32}, {"segment": 256}, {"security_id": -1}, {"tag": 256}),
    *({"memo": "x" * 300}, {"memo": "a\nb"}, {"executing_trader": "TOOLONG"}, {"id": "a\tb"}),
    *({"type": "best"}, {"validity": 1}, {"stop_price": "1"}, {"min_size": 101}, {"side": "sell"}),
    *({"expires": day, "validity": "gtd"} for day in ("1960-01-01", "1970-01-01", "2200-01-01")),
    *({"investor": (1 << 16, 1)}, {"investor": "12"}, {"memo": "ação"}, {"visibel_size": 1}),
]


def test_what_the_wire_cannot_hold_is_refused_by_name_and_the_session_goes_on(either):
    session = either.trade()
    for bad in BAD:
        with pytest.raises(Refused, match=next(iter(bad))):
            session.buy(**{"symbol": "TEST3", "size": 100, "price": "1", **EMPTY, **bad})
    order = session.buy("TEST3", 100, "1", **EMPTY).wait()
    for change in ({"price": "1.00001"}, {"size": 0}, {}, {"id": "other", "size": 200}):
        with pytest.raises(Refused):
            order.modify(**change)
    assert (order.state, session.orders) == ("working", [order])
    assert [each.seq for each in either.received] == [1]


def example(shared_data, name):
    return bytes.fromhex((shared_data / "b3" / "binary-entrypoint" / f"{name}.hex").read_text())


VALE3 = Listed("VALE3", 200000163669, 80)
REAL = replace(SESSION, version=2, session_id=100000008, trader="TADA", account=1529)
REAL_TERMS = {"size": 100, "price": "20", "tag": 1, "memo": "VALE3 1714479416336"}


@pytest.mark.parametrize(("name", "version"), [("8.0.0.1", 2), ("8.4.2", 6)])
def test_the_references_new_order_byte_for_byte(shared_data, name, version):
    writer = Writer(replace(SESSION, version=version, trader="TADA", location="TADA"))
    terms = {"size": 100, "price": "100.02", "tag": 1, "investor": [300, 123456]}
    request = Request("new", "a", terms | {"memo": "SIMPLENEWORDER BUY 5"}, VALE3, "buy")
    sent = writer.encode(request, None, 5, 1688407863403, 1688407873942000000)
    assert sent == example(shared_data, f"spec-{name}-simple-new-order")


def test_a_real_order_and_its_modification_but_for_their_version(shared_data):
    """They are of 8.1, which we don't write. The modification's padding is not zero."""
    request = Request("new", "a", REAL_TERMS, VALE3, "buy")
    sent = Writer(REAL).encode(request, None, 375, 1714479417808, 1714479417811000000)
    assert sent[:10] + b"\3" + sent[11:] == example(shared_data, "real-8.1-simple-new-order")
    row = Row("a", "order", *VALE3, "buy", "pending", REAL_TERMS, 1714479417882)
    request = Request("modify", "a", REAL_TERMS | {"size": 300, "price": "21"})
    sent = Writer(REAL).encode(request, row, 377, 1714479417882, 1714479417911000000)
    layout, values = ENTRYPOINT.decode(example(shared_data, "real-8.1-simple-modify-order"))
    assert sent[:10] + b"\3" + sent[11:] == layout.encode(values)
