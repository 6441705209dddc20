"""Each typed request, from Python and from JSON, in both versions."""

import json
from dataclasses import asdict
from decimal import Decimal

import pytest

from feedhandler import trading
from feedhandler.trading import Position, Refused, lines
from feedhandler.trading.requests import TYPED
from tests.loopback import eventually
from tests.trading.outside.floor import EMPTY, PETR4, SESSION, new, of_kind

DEAL = {"size": 100, "price": "10.50", "rate": "0.01", "days": 30}
LEGS = [trading.Leg("PETR4", "buy"), trading.Leg("VALE3", "sell", 2)]


@pytest.fixture
def session(either):
    return either.trade()


@pytest.fixture(params=["python", "json"])
def ask(request, session):
    """Makes a request, and gives the answer that stands once the gateway has said all."""

    def by_python(typed):
        session.send(typed).wait()

    def by_json(typed):
        line = json.dumps({"do": typed._do, **asdict(typed)})
        lines.ask(session, line.encode(), 1, False)

    def ask(typed):
        (by_python if request.param == "python" else by_json)(typed)
        session.wait()
        return answer(session, typed.id)

    return ask


def answer(session, name):
    return trading.Ticket(session, name).answer


def next_offer(either, session):
    with either.control() as gateway:
        gateway.exchange.offer_forward(SESSION.session_id, EMPTY["security_id"], 100, 10_5000_0000)
    answers = (each.answer for each in session.reports() if each.answer)
    return next(
        each for each in answers if (each.kind, each.state) == ("forward_offered", "pending")
    )


def test_a_mass_cancel_takes_only_what_matches(session, ask):
    buy = session.buy("TEST3", 100, "1", **EMPTY)
    tagged, sell = session.sell("TEST3", 100, "2", tag=7), session.sell("TEST3", 100, "2")
    assert ask(trading.MassCancel(id="m1", segment=80, tag=7)).state == "accepted"
    assert (tagged.wait_until_ended().state, sell.state) == ("cancelled", "working")
    assert ask(trading.MassCancel(id="m2", side="sell", **EMPTY)).state == "accepted"
    assert (sell.wait_until_ended().state, buy.state) == ("cancelled", "working")


def test_cancel_all_covers_every_segment(session):
    orders = [session.buy(None, 100, "1", security_id=n, segment=n) for n in (70, 80)]
    assert [each.wait().state for each in session.cancel_all()] == ["accepted"] * 2
    assert [each.wait_until_ended().state for each in orders] == ["cancelled"] * 2


def test_a_spread_is_defined_and_its_position_is_in_its_legs(either, session, ask):
    defined = ask(trading.DefineSpread(id="s", segment=80, legs=LEGS))
    legs = [
        tuple(leg[name] for name in ("legSymbol", "legSide", "legRatioQty"))
        for leg in either.received[-1].values["noLegs"]
    ]
    assert legs == [(b"PETR4", b"1", 10**7), (b"VALE3", b"2", 2 * 10**7)]
    naming = {name: defined.details[name] for name in ("symbol", "security_id", "segment")}
    order = session.buy(size=10, price="-1", **naming).wait()
    with either.control() as gateway:
        (theirs,) = gateway.exchange.working()
        theirs.terms["multiLegReportingType"] = b"3"
        gateway.exchange.fill(theirs)
        for security_id, side, size in ((1, b"1", 10), (2, b"2", 20)):
            leg = {"securityID": security_id, "side": side, "multiLegReportingType": b"2"}
            deal = {"tradeID": 10, "lastPx": 5_0000, "lastQty": size, "execType": b"F"}
            more = {"aggressorIndicator": 0, "contraBroker": 8}
            gateway.exchange.ledger.report(theirs, "Trade", b"2", **leg, **deal, **more)
    eventually(lambda: len(session.fills.to_pandas()) == 3)
    fills = session.fills.to_pandas()
    assert (list(fills["leg"]), set(fills["id"])) == ([False, True, True], {order.id})
    assert (order.state, order.filled) == ("filled", 10)
    assert session.positions == [Position(None, 1, 10), Position(None, 2, -20)]
    assert ask(trading.DefineSpread(id="t", segment=80, legs=LEGS[:1] * 2)).state == "rejected"


def offer(name):
    return trading.OfferForward(
        id=name, symbol="TEST3", side="buy", counterparty=8, **EMPTY, **DEAL
    )


def test_our_forward_is_accepted_or_declined_or_cancelled(either, session, ask):
    quotes = [ask(offer(name)) for name in "abc"]
    assert [each.state for each in quotes] == ["pending"] * 3
    scale = 10**4 if either.session.version == 2 else 10**8
    values = either.received[-1].values
    assert (values["price"], values["fixedRate"]) == (10.5 * scale, scale // 100)
    with either.control() as gateway:
        gateway.exchange.answer_forward(quotes[0].details["quote_id"])
        gateway.exchange.answer_forward(quotes[1].details["quote_id"], accept=False)
    assert ask(trading.CancelForward(id="x", of="c")).state == "accepted"
    assert [answer(session, name).state for name in "abc"] == ["accepted", "rejected", "cancelled"]
    assert [(each.security_id, each.size) for each in session.positions] == [(200000000037, 100)]
    assert ask(trading.CancelForward(id="y", of="a")).state == "rejected"
    assert answer(session, "a").state == "accepted"


def test_a_cancellation_that_crosses_the_acceptance_is_rejected(either, session):
    quote_id = session.send(offer("a")).wait().details["quote_id"]
    with either.control() as gateway:
        late = session.send(trading.CancelForward(of="a"))
        gateway.exchange.answer_forward(quote_id)
    assert (late.wait().state, answer(session, "a").state) == ("rejected", "accepted")


def test_their_forward_is_accepted(either, session, ask):
    offered = next_offer(either, session)
    terms = {name: offered.details[name] for name in DEAL}
    assert (terms, offered.details["side"]) == (DEAL, "sell")
    wrong = trading.AcceptForward(id="w", of=offered.id, side="buy", **DEAL | {"size": 200})
    assert (ask(wrong).state, answer(session, offered.id).state) == ("rejected", "pending")
    assert ask(trading.AcceptForward(id="a", of=offered.id, side="buy", **DEAL)).state == "accepted"
    fill = next(each.fill for each in session.reports() if each.fill)
    assert (fill.side, fill.size, fill.price) == ("buy", 100, Decimal("10.5"))
    assert answer(session, offered.id).state == "accepted"


def test_their_forward_is_rejected(either, session, ask):
    offered = next_offer(either, session)
    assert ask(trading.RejectForward(id="r", of=offered.id, text="no")).state == "accepted"
    assert (answer(session, offered.id).state, session.positions) == ("rejected", [])
    assert either.received[-1].values["text"] == b"no"


def test_an_exercise_is_cancelled_once(either, session, ask):
    exercise = trading.Exercise(id="e", size=100, how="automatic", threshold="0.05", **EMPTY)
    assert ask(exercise).state == "accepted"
    values = either.received[-1].values
    assert (values["longQty"], values["posTransType"], values["thresholdAmount"]) == (100, 105, 500)
    assert ask(trading.CancelExercise(id="x", of="e")).state == "accepted"
    assert ask(trading.CancelExercise(id="y", of="e")).state == "rejected"
    assert answer(session, "e").state == "cancelled"
    with pytest.raises(Refused, match="no exercise"):
        session.send(trading.CancelExercise(of="x"))


def test_a_trade_is_allocated_and_taken_back(session, ask):
    session.buy("PETR4", 100, "38.13", **PETR4)
    trade_id = next(each.fill for each in session.reports() if each.fill).trade_id
    share = {"symbol": "PETR4", "trade_id": trade_id, "size": 60, "account": 7}
    states = [ask(trading.Allocate(id=name, cancel=name == "c", **share)).state for name in "abcd"]
    assert states == ["accepted", "rejected", "accepted", "accepted"]


def test_the_command_prints_answers_and_repeats_no_request(floor):
    script = [
        {"do": "exercise", "id": "e", "size": 100, **EMPTY},
        {"do": "cancel_exercise", "id": "x", "of": "e"},
        {"do": "offer_forward", "id": "f", "side": "buy", "counterparty": 8, **EMPTY, **DEAL},
        {"do": "cancel_forward", "id": "y", "of": "f"},
        {"do": "define_spread", "id": "s", "segment": 80, "legs": list(map(asdict, LEGS))},
        {"do": "exercise", "size": 100, **EMPTY},
    ]
    events = floor.run([*script, new("a"), {"do": "cancel_all"}])
    states = dict(of_kind(events, "answer", "id", "state"))
    assert [states[name] for name in "exfys"] == ["cancelled", "accepted"] * 2 + ["accepted"]
    assert of_kind(events, "refused", "line")[0] == (6,)
    assert {each["state"] for each in events[-1]["orders"]} <= {"cancelled"}
    sent = len(floor.received)
    assert len(of_kind(floor.run(script), "refused")) == len(script)
    assert len(floor.received) == sent


def test_every_typed_request_is_public():
    assert {kind.__name__ for kind in TYPED.values()} <= set(trading.__all__)
