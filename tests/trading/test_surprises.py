"""What a gateway that answers otherwise than ours, or a journal that lacks lines, may bring."""

import contextlib

import pytest

from books.units import SECOND
from feedhandler.sbe.entrypoint import ENTRYPOINT
from feedhandler.simulator.gateway import Gateway
from feedhandler.simulator.gateway.wire import encode
from feedhandler.support.errors import DataError
from feedhandler.trading.errors import Refused
from tests.trading.rig import Rig, ready

BUY = {"side": "buy", "size": 100, "price": "10.00"}


def up(**s):
    return Rig(**s).start().run(0.1)


def say(rig, name, **v):
    blank = {
        f.name: (b"0" if isinstance(z, bytes) else 0) for f, z in zeros(name) if f.null is None
    }
    head = {
        "businessHeader.sessionID": 100000001,
        "businessHeader.msgSeqNum": rig.desk.ledger.numbers.next_in,
    }
    rig.desk.received(rig.now, encode(name, 6, blank | head | {"securityID": 7, "side": b"1"} | v))
    rig.carry_out()


def zeros(name):
    b = ENTRYPOINT.layout(name, 6).block
    return zip(b.fields, b.struct.unpack(bytes(b.struct.size)), strict=False)


def new(rig, cl, oid, **v):
    say(
        rig,
        "ExecutionReport_New",
        **{
            "clOrdID": cl,
            "orderID": oid,
            "secondaryOrderID": oid,
            "ordStatus": b"0",
            "ordType": b"2",
            "timeInForce": b"0",
            "orderQty": 100,
            "price": 100000,
        }
        | v,
    )


def trade(rig, oid, **v):
    say(
        rig,
        "ExecutionReport_Trade",
        **{
            "orderID": oid,
            "ordStatus": b"2",
            "execType": b"F",
            "orderQty": 100,
            "lastQty": 100,
            "cumQty": 100,
            "leavesQty": 0,
            "lastPx": 100000,
            "tradeID": 10,
        }
        | v,
    )


def states(rig):
    return {
        r.id: (str(rig.desk.shown(r).state), r.terms.get("size"), r.filled)
        for r in rig.desk.ledger.rows()
    }


def test_refused_change_does_not_ride_on_the_next():
    rig = up()
    rig.ask("new", "a", **BUY)
    rig.run(0.1)
    rig.ask("modify", "a", size=900)
    rig.on_the_way = b""  # the gateway skips this number, and says NotApplied
    rig.ask("modify", "a", price="10.01")
    rig.run(6)
    assert [r.reason for r in rig.reports if r.event == "refused"] == [
        "modify: the gateway never received it"
    ]
    assert states(rig)["a"][1] == 100


def test_a_slow_journal_does_not_bunch_requests_past_the_throttle():
    rig = Rig(throttle=20).start()
    append = rig.disk.append

    def slow(line):
        append(line)
        rig.now += SECOND // 200

    for n in range(21):
        rig.ask("new", f"a{n}", **BUY)
    rig.disk.append = slow
    rig.run(3)
    t = [at for at, f in rig.frames if ENTRYPOINT.decode(f)[0].name == "SimpleNewOrder"]
    assert (t[20] - t[0]) / SECOND >= 1


def test_an_order_id_that_is_given_again_does_not_revive_its_first_order():
    rig = up()
    rig.ask("new", "a", **BUY)
    rig.run(0.1)
    rig.ask("cancel", "a")
    rig.run(0.1)
    rig.hang_up()
    rig.desk.conversation.disconnected(rig.now, "gone")
    rig.carry_out()
    rig.gateway = Gateway([rig.session], None, 0, instruments=0, house=False)
    rig.run(2)
    rig.ask("new", "b", side="sell", size=300, price="11.00")
    rig.run(11)
    assert states(rig) == {"a": ("cancelled", 100, 0), "b": ("working", 300, 0)}


def rerun(rig):
    try:
        rig.start()
    except DataError:
        return
    rig.run(2)
    with contextlib.suppress(Refused):
        rig.ask("new", "a", **BUY)
    rig.run(1)


@pytest.mark.parametrize("how", ["torn", "first_byte", "nul_line_end", "zero_tail"])
def test_damaged_journal_does_not_send_twice(how):
    rig = up()
    d = rig.disk.data
    at = len(d)
    rig.ask("new", "a", **BUY)
    end = len(d)
    rig.deliver()
    if how == "torn":
        del d[-5:]
    if how == "first_byte":
        d[at] ^= 0xFF
    if how == "nul_line_end":
        rig.run(0.1)
        d[end - 1] = 0
    if how == "zero_tail":
        for n in range(5):
            rig.ask("new", f"b{n}", **BUY)
        rig.run(0.1)
        d[at + 20 :] = bytes(len(d) - at - 20)
    before = len(rig.sent("SimpleNewOrder"))
    rerun(rig)
    assert len(rig.sent("SimpleNewOrder")) == before, states(rig)


def test_a_rejection_after_the_acceptance_does_not_leave_it_working():
    rig = up()
    rig.ask("new", "a", **BUY)
    cl = rig.sent("SimpleNewOrder")[0]["clOrdID"]
    new(rig, cl, 5)
    say(rig, "ExecutionReport_Reject", clOrdID=cl, orderID=5, cxlRejResponseTo=0, text=b"no")
    assert states(rig)["a"][0] in ("rejected", "unknown")


def test_nor_does_the_rejection_of_a_cross_on_its_second_side():
    rig = up()
    rig.ask("cross", "c", size=100, price="10.00")
    m = rig.sent("NewOrderCross")[0]
    new(rig, m["noSides"][0]["clOrdID"], 5, crossID=m["crossID"])
    say(
        rig,
        "ExecutionReport_Reject",
        clOrdID=m["noSides"][1]["clOrdID"],
        side=b"2",
        crossID=m["crossID"],
    )
    say(
        rig,
        "ExecutionReport_Cancel",
        clOrdID=m["noSides"][0]["clOrdID"],
        orderID=5,
        ordStatus=b"4",
        orderQty=100,
    )
    assert states(rig)["c"][0] in ("rejected", "cancelled", "unknown")


def test_cross_answered_by_trades_with_cross_id():
    rig = up()
    rig.ask("cross", "c", size=100, price="10.00")
    m = rig.sent("NewOrderCross")[0]
    trade(rig, 5, crossID=m["crossID"])
    trade(rig, 6, side=b"2", crossID=m["crossID"])
    assert states(rig) == {"c": ("filled", 100, 100)}


def test_cross_is_not_answered_by_one_side():
    rig = up()
    rig.ask("cross", "c", size=100, price="10.00")
    m = rig.sent("NewOrderCross")[0]
    trade(rig, 5, clOrdID=m["noSides"][0]["clOrdID"])
    assert not rig.desk.idle, (states(rig), rig.desk.ledger.positions())


def test_an_earlier_days_fills_are_not_in_the_position():
    rig = up()
    new(rig, 77, 5, ordStatus=b"R", timeInForce=b"1")
    trade(rig, 5, ordStatus=b"1", lastQty=10, cumQty=60, leavesQty=40)
    assert [(p.size, p.unknown) for p in rig.desk.ledger.positions()] == [(10, False)]


def test_cancel_all_is_not_held_up():
    rig = up()
    rig.ask("new", "w", **BUY)
    rig.run(0.1)
    rig.ask("new", "a", **BUY)
    rig.ask("modify", "a", size=200)
    rig.ask("cancel", "a")
    rig.ask("cancel", "w")
    rig.desk.cancel_all(rig.now)
    rig.now += 9 * SECOND
    rig.desk.tick(rig.now)
    rig.carry_out()
    assert (len(rig.sent("OrderCancelRequest")), len(rig.sent("OrderMassActionRequest"))) == (1, 1)


def test_a_refusal_that_names_no_last_number_rejects_no_order():
    rig = up()
    rig.ask("new", "w", **BUY)
    rig.run(0.1)
    rig.ask("new", "a", **BUY)
    rig.deliver()
    rig.start()
    rig.desk.tick(rig.now)
    rig.carry_out()
    say(
        rig,
        "EstablishReject",
        establishmentRejectCode=ENTRYPOINT.codes("EstablishRejectCode")["INVALID_NEXTSEQNO"],
    )
    assert states(rig)["a"][0] != "rejected"


def test_after_a_torn_request_that_was_sent_other_ids_still_go():
    rig = up()
    rig.ask("new", "a", **BUY)
    rig.deliver()
    del rig.disk.data[-5:]
    rig.start().run(2)
    with pytest.raises(Refused, match="may have been sent"):
        rig.ask("new", "a", **BUY)
    rig.ask("new", "b", **BUY)
    rig.run(0.1)
    assert states(rig)["b"][0] == "working"


def test_a_stranger_that_turns_out_to_be_our_order_is_not_left_working():
    rig = ready().buy("a", 300)
    rig.deliver()
    rig.link.take()
    rig.gateway.arm("anonymous_trades")
    rig.gateway.arm("retransmit_refused")
    order = rig.exchange.working()[0]
    rig.exchange.fill(order, 100)
    rig.run()
    rig.exchange.fill(order, 200)
    assert (rig.run().state("a"), rig.state(str(order.order_id))) == ("filled", "unknown")


def test_half_a_cross_makes_no_room_under_the_position_limit():
    rig = ready(max_position=500)
    rig.ask("cross", "c", size=100, price="10.00")
    rig.deliver()
    for frame in rig.link.take()[:3]:  # both sides are accepted, and the buyer is filled
        rig.desk.received(rig.now, frame)
    with pytest.raises(Refused, match="could reach 600 short"):
        rig.ask("new", "a", side="sell", size=600, price="10.00")
