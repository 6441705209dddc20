"""Order entry over TCP, against a FIX engine that shares nothing with it."""

import socket
import time
from decimal import Decimal

import pytest

from feedhandler import trading
from feedhandler.trading import codes, requests, terms
from recovery.fix.codec import encode, timestamp
from tests.trading.outside.floor import of_kind, read_until, tell
from tests.trading.quickfix.gateway import NOW, PARTIES, finish, trade_of

ORDER = {"symbol": "PETR4", "side": "buy", "size": 100, "price": "36.12"}
# A call through PyDLL keeps the GIL, and this one lasts until the test writes a byte.
STALL = """
import ctypes
session.buy("PETR4", 100, "36.12", id="before").wait()
ctypes.PyDLL(None).getchar()
session.buy("PETR4", 200, "36.12", id="after").wait()
print(*(f"{each.id} {each.state} {each.filled}" for each in session.orders), sep=", ")
session.close()
"""


def new(name, **more):
    return {"do": "new", "id": name, **ORDER, **more}


def final(events):
    return of_kind(events[-1]["orders"], "order", "id", "state", "filled")


def until(session, event):
    return next(each for each in session.reports(20) if each.event == event)


@pytest.mark.parametrize(
    ("party", "more", "complaint"),
    [(7, [(59, 9)], "|371=59|"), (7, [(6032, 1)], "|371=6032|"), (777, [], "452=777")],
    ids=["a wrong value", "another message's field", "a wrong value in a group"],
)
def test_the_acceptor_does_validate(gateway, party, more, complaint):
    def message(kind, number, body):
        head = [(49, "CLIENT"), (56, "B3"), (34, number), (52, timestamp(time.time_ns()))]
        return encode(kind, head + body)

    order = [(11, 1), (453, 1), (448, 127), (447, "D"), (452, party), (55, "PETR4"), (54, 1)]
    order += [(60, NOW), (38, 100), (40, 1), *more]
    with socket.create_connection(("127.0.0.1", gateway.port)) as connection:
        connection.sendall(message("A", 1, [(98, 0), (108, 30)]) + message("D", 2, order))
        with pytest.raises(AssertionError):
            gateway.take("closed")
    (found,) = gateway.complaints
    assert complaint in found.text
    gateway.lines.remove(found)


def test_an_orders_life(gateway):
    session = gateway.trade()
    assert gateway.request("A").has("34=1", "95=6", "96=secret")

    order = session.buy("PETR4", 100, "36.12")
    entered = gateway.accept(7, "55=PETR4", "54=1", "38=100", "44=36.12", "1=15")
    assert (order.wait(20).state, order.public_id) == ("working", 1007)

    execution = gateway.report(entered, 7, "F", "1", trade_of(10, 40), filled=40)
    fill = until(session, "fill").fill
    assert (fill.trade_id, fill.size, fill.price) == (10, 40, Decimal("36.12"))
    assert (order.state, order.filled, order.left) == ("working", 40, 60)

    order.modify(size=200, price="36.10")
    modified = gateway.request("G", "37=7", f"41={entered.get(11)}", "38=200", "44=36.10")
    gateway.report(modified, 7, "5", "5", filled=40)
    assert (order.wait(20).size, order.price, order.left) == (200, Decimal("36.10"), 160)

    order.modify(price="99")
    asked = gateway.request("G", f"41={modified.get(11)}")
    gateway.send("9", f"37=7|11={asked.get(11)}|41={asked.get(41)}|39=1|434=2|58=Out of band")
    assert until(session, "refused").reason == "modify: Out of band"
    assert (order.state, order.price) == ("working", Decimal("36.10"))

    order.cancel()
    cancelled = gateway.request("F", "37=7", f"41={modified.get(11)}", "38=200")
    gateway.report(cancelled, 7, "4", "4", filled=40, left=0)
    assert (order.wait(20).state, order.filled) == ("cancelled", 40)
    assert [each.size for each in session.positions] == [40]

    gateway.report(cancelled, 7, "H", "Z", trade_of(10, 40), f"19={execution}", left=0)
    assert until(session, "bust").fill.trade_id == 10
    assert (order.state, order.filled, session.positions) == ("cancelled", 0, [])

    cross = session.cross("PETR4", 300, "36.11", buy_account=16, sell_account=17)
    crossed = gateway.request("s")
    assert (crossed.all(54), crossed.all(1)) == (["1", "2"], ["16", "17"])
    for side in (0, 1):
        gateway.report(crossed, 8 + side, "0", "0", side=side)
    for side in (0, 1):
        gateway.report(crossed, 8 + side, "F", "2", trade_of(20, 300), filled=300, side=side)
    assert [until(session, "fill").fill.side for _ in range(2)] == ["buy", "sell"]
    assert (cross.state, cross.filled, session.positions) == ("filled", 300, [])

    session.close()
    gateway.request("5")
    gateway.take("out", "35=5")
    assert not gateway.seen("in", "35=2") + gateway.seen("out", "35=2")


def test_reports_that_were_missed_while_it_was_killed_are_resent(gateway):
    process = gateway.command()
    tell(process, new("a1"))
    first = gateway.accept(7)
    gateway.report(first, 7, "F", "1", trade_of(10, 40), filled=40)
    read_until(process, event="fill")
    tell(process, new("a2", size=200))
    second = gateway.request("D", "38=200")
    process.kill()
    process.wait()
    gateway.take("closed")
    gateway.report(second, 8, "0", "0")
    gateway.report(first, 7, "F", "2", trade_of(20, 60), filled=100)

    process = gateway.command()
    tell(process, new("a1"), new("a2", size=200), {"do": "cancel", "id": "a2"})
    gateway.report(gateway.request("F", "37=8"), 8, "4", "4", left=0)
    events = finish(process)
    assert of_kind(events, "fill", "id", "trade_id", "size") == [("a1", 20, 60)]
    assert of_kind(events, "refused", "id") == [("a1",), ("a2",)]
    assert final(events) == [("a1", "filled", 100), ("a2", "cancelled", 0)]
    assert [each["size"] for each in events[-1]["positions"]] == [100]
    assert len(gateway.seen("out", "35=8", "43=Y")) == len(gateway.seen("in", "35=D")) == 2
    assert not gateway.seen("in", "141=Y")


def test_a_request_that_was_lost_is_gap_filled_and_never_sent_again(gateway):
    session = gateway.trade()
    gateway.tell("lose", "D")
    lost, behind = session.buy("PETR4", 100, "36.12"), session.buy("PETR4", 200, "36.12")
    number = gateway.take("lost", "38=100").get(34)
    gateway.take("out", "35=2", f"7={number}")
    gateway.request("4", f"34={number}", "43=Y", "123=Y")
    assert lost.wait(20).state == "unknown"

    later = session.buy("PETR4", 300, "36.12")
    gateway.accept(9, "38=300")
    assert later.wait(20).state == "working"
    # Whether a gateway acts on what it held behind the gap is its own affair. QuickFIX drops it.
    assert behind.wait(20).state == "unknown"
    assert [each.get(38) for each in gateway.seen("in", "35=D")] == ["300"]


def test_a_dropped_connection_leaves_a_gap_in_each_direction(gateway):
    session = gateway.trade()
    until(session, "ready")
    order = session.buy("PETR4", 100, "36.12")
    entered = gateway.accept(7)
    order.wait(20)
    gateway.tell("lose", "F")
    order.cancel()
    gateway.take("lost")
    gateway.tell("drop")
    gateway.report(entered, 7, "F", "1", trade_of(10, 40), filled=40)
    gateway.tell("open")

    events = []
    for each in session.reports(20):
        events.append(each.event)
        if each.event == "ready":
            break
    assert (events.count("fill"), events.count("refused"), events[-1]) == (1, 1, "ready")
    assert (order.state, order.filled) == ("working", 40)
    assert gateway.seen("in", "35=4", "123=Y")
    assert not gateway.seen("in", "35=F")

    order.cancel()
    gateway.report(gateway.request("F"), 7, "4", "4", filled=40, left=0)
    assert order.wait(20).state == "cancelled"
    assert len(gateway.seen("in", "35=A")) == 2


def stall(gateway, heartbeats):
    gateway.configure(keep_alive=1)
    process = gateway.python(STALL)
    entered = gateway.accept(7)
    for number in range(heartbeats):
        gateway.request("0", f"34={int(entered.get(34)) + 1 + number}")
    gateway.report(entered, 7, "F", "1", trade_of(10, 40), filled=40)
    return process


def test_a_program_that_holds_the_gil_stays_logged_on_and_trades_again(gateway):
    process = stall(gateway, 4)  # QuickFIX hangs up after three silent seconds
    process.stdin.close()
    gateway.accept(8, "38=200")
    assert process.stdout.read() == b"before working 40, after working 0\n", process.stderr.read()
    assert process.wait() == 0
    assert len(gateway.seen("in", "35=A")) == 1
    assert not gateway.seen("out", "35=2")


def test_a_program_that_is_killed_in_a_stall_restarts_after_the_cores_numbers(gateway):
    process = stall(gateway, 2)
    process.kill()
    process.wait()
    gateway.take("closed")
    last = gateway.seen("in")[-1]
    assert last.has("35=0")

    session = gateway.trade()
    assert int(gateway.seen("in", "35=A")[-1].get(34)) > int(last.get(34))
    order = session.buy("PETR4", 200, "36.12")
    gateway.accept(8, "38=200")
    assert order.wait(20).state == "working"
    assert session.order("before").filled == 40
    assert not gateway.seen("out", "35=5")


PARTY_OPTIONS = {
    "executing_trader": "EXEC",
    "on_behalf_of": "OTHER",
    "desk": "D1",
    "memo": "A memo",
}
ORDER_OPTIONS = PARTY_OPTIONS | {
    "type": "stop_limit",
    "stop_price": "36.00",
    "validity": "gtd",
    "expires": "2099-01-05",
    "min_size": 100,
    "visible_size": 200,
    "account": 16,
    "self_trade": "cancel_both",
    "investor": (123, 456),
    "routing": "retail_taker",
    "custody": (1, 2, 3),
    "reset_protection": True,
    "tag": 5,
    "strategy": 6,
}


def test_every_option_of_an_order_is_valid(gateway):
    assert terms.Options.__annotations__.keys() - ORDER_OPTIONS.keys() == {"sub_account"}
    session = gateway.trade()
    order = session.sell("PETR4", 1000, "36.12", **ORDER_OPTIONS)
    entered = gateway.accept(7)
    assert len(entered.all(452)) == 10
    order.wait(20).modify(size=2000, **ORDER_OPTIONS)
    gateway.report(gateway.request("G", "38=2000"), 7, "5", "5")
    order.wait(20).cancel()
    gateway.request("F")

    for name, tag, choices in (
        ("type", 40, codes.TYPES),
        ("validity", 59, codes.VALIDITIES),
        ("self_trade", 35539, codes.SELF_TRADE),
        ("routing", 35487, codes.ROUTING),
    ):
        for choice, code in choices.items():
            price = None if choice in ("market", "stop", "market_to_limit") else "36.12"
            more = {"stop_price": "36.00"} if "stop" in choice else {}
            more |= {"expires": "2099-01-05"} if choice == "gtd" else {}
            session.buy("PETR4", 100, price, **{name: choice}, **more)
            gateway.request("D", f"{tag}={code.decode() if isinstance(code, bytes) else code}")


def test_every_option_of_a_cross_is_valid(gateway):
    session = gateway.trade()
    for purpose, code in codes.PURPOSES.items():
        session.cross("PETR4", 100, "36.12", purpose=purpose, **PARTY_OPTIONS)
        gateway.request("s", f"2523={code}")
    for side, code in codes.PRIORITIES.items():
        session.cross("PETR4", 100, "36.12", cross_type="sweep", priority=side, sweep_size=50)
        gateway.request("s", "549=4", f"550={code}", "35115=50")
    session.cross("PETR4", 100, type="market")
    gateway.request("s", "40=1")


def test_every_other_request_is_valid(gateway):
    session, sent = gateway.trade(), set()

    def send(kind, request, *fields):
        sent.add(type(request))
        return session.send(request), gateway.request(kind, *fields)

    send("CA", trading.MassCancel(segment=80))
    matching = {"symbol": "PETR4", "asset": "PETR", "side": "buy", "tag": 5, "investor": (123, 456)}
    send("CA", trading.MassCancel(segment=80, **matching), "6937=PETR")
    legs = [trading.Leg("PETRA10", "buy"), trading.Leg("PETRA12", "sell", "0.5")]
    send("c", trading.DefineSpread(legs=legs, on_behalf_of="OTHER"), "555=2")
    for cancel in (False, True):
        share = {"trade_id": 10, "size": 100, "account": 16, "trade_date": "2026-01-05"}
        send("J", trading.Allocate(symbol="PETR4", cancel=cancel, memo="A memo", **share))

    for how in codes.EXERCISES:
        more = {"contrary": True, "threshold": "0.5", "account": 16, "memo": "A memo"}
        ticket, asked = send("AL", trading.Exercise(symbol="PETRA10", size=100, how=how, **more))
    gateway.send(
        "AM",
        f"721=55|709=106|710={asked.get(710)}|712=1|722=0|715=20260105|1=16|55=PETRA10|60={NOW}",
        "702=1|703=EX|704=100",
    )
    assert ticket.wait(20).state == "accepted"
    send("AL", trading.CancelExercise(of=ticket.id), "712=3", f"713={asked.get(710)}", "714=55")

    deal = {"symbol": "PETR4T", "side": "buy", "size": 100, "price": "36.12", "rate": "0.01"}
    deal |= {"days": 30, "with_underlying": True, "account": 16, "memo": "A memo"}
    for settlement in codes.SETTLEMENTS:
        offer = trading.OfferForward(counterparty=8, trade_id=10, settlement=settlement, **deal)
        ticket, asked = send("R", offer)
    status = f"131={asked.get(131)}|117=70|{PARTIES}|55=PETR4T|60={NOW}|297=10|35005=0"
    gateway.send("AI", status)
    assert ticket.wait(20).state == "pending"
    send("Z", trading.CancelForward(of=ticket.id), "117=70")

    def offered(quote_id):
        gateway.send(
            "R",
            f"131=THEIRS{quote_id}|117={quote_id}|1171=Y|146=1|55=PETR4T|54=2|38=100|63=X|5497=30",
            f"5706=0.01|60={NOW}|44=36.12|453=2|448=8|447=D|452=7|448=127|447=D|452=17",
        )
        answers = (each for each in session.reports(20) if each.answer)
        return next(each.id for each in answers if each.answer.kind == "forward_offered")

    send("S", trading.AcceptForward(of=offered(71), **deal), "117=71", "131=THEIRS71")
    send("AG", trading.RejectForward(of=offered(72), text="Not ours"), "117=72", "58=Not ours")
    assert sent == {kind for do, kind in requests.TYPED.items() if do in requests.ORDER_ENTRY}


def test_an_admin_sessions_cancel_and_a_change_of_password_are_valid(gateway, monkeypatch):
    monkeypatch.setenv("NEW", "another")
    gateway.configure(role="admin", new_password_env="NEW")
    theirs = {"order_id": 7, "client_id": "C1", "trader": "OTHER", "session": "THEIRS"}
    gateway.trade().send(trading.AdminCancel(symbol="PETR4", side="buy", size=100, **theirs))
    gateway.request("A", "96=secret", "925=another")
    assert gateway.request("F", "37=7", "41=C1").all(452) == ["54", "7", "36", "12", "1001"]
