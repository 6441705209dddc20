"""The checks and the wait before the wire."""

from decimal import Decimal

import pytest

from books.units import SECOND
from feedhandler.simulator.gateway import Outcome
from feedhandler.trading.errors import Refused
from tests.trading.rig import Rig, ready


@pytest.mark.parametrize(
    ("limit", "name"),
    [
        ({"max_order_size": 100}, "max-order-size"),
        ({"max_order_value": Decimal(1000)}, "max-order-value"),
        ({"max_position": 100}, "max-position"),
    ],
)
def test_an_order_may_reach_a_limit_but_neither_it_nor_a_modification_may_pass_it(limit, name):
    rig = ready(**limit)
    with pytest.raises(Refused, match=name):
        rig.buy("a", 101)
    rig.buy("a", 100).run()
    with pytest.raises(Refused, match=name):
        rig.ask("modify", "a", size=101)
    assert len(rig.run().gateway.received) == 1


def test_an_order_with_no_price_is_refused_under_a_limit_on_value():
    with pytest.raises(Refused, match="no price"):
        ready(max_order_value=Decimal(1000)).buy("a", price=None, type="market")


def test_the_position_counts_fills_open_orders_and_modifications_on_their_way():
    rig = ready(max_position=300).buy("a").buy("b").run()
    rig.exchange.fill(rig.theirs("a"))
    rig.start().run().ask("modify", "b", size=200)
    with pytest.raises(Refused, match="could reach 301 long"):
        rig.buy("c", 1)
    with pytest.raises(Refused, match="could reach 301 short"):
        rig.ask("new", "c", side="sell", size=401, price="11")
    rig.run().ask("cancel", "b")
    with pytest.raises(Refused, match="could reach"):
        rig.buy("c", 200)
    assert rig.run().buy("c", 200).run().state("c") == "working"


def test_an_order_that_waited_is_checked_when_its_turn_comes():
    rig = Rig(max_position=100).start().buy("a").buy("b").run()
    assert (rig.state("a"), rig.state("b")) == ("working", "rejected")
    assert "max-position" in rig.refusals()[0]


def test_no_second_holds_more_than_the_throttle_and_the_rest_wait_in_order():
    rig = ready(throttle=3)
    for number in range(5):
        rig.buy(f"o{number}").run(0.2).ask("cancel", f"o{number}")
    got = rig.run(5).gateway.received
    assert [each.name for each in got] == ["SimpleNewOrder", "OrderCancelRequest"] * 5
    assert {each.outcome for each in got} == {Outcome.APPLIED}
    assert all(b.time_ns - a.time_ns > SECOND for a, b in zip(got, got[3:], strict=False))


def test_the_throttle_holds_across_a_restart():
    rig = ready(throttle=2).buy("a").buy("b").run().start().run().buy("c")
    assert len(rig.run(1).gateway.received) == 2
    assert rig.run(0.1).state("c") == "working"


def test_cancel_all_drops_what_waits_and_cancels_the_rest():
    rig = ready(throttle=2).buy("a").buy("b", security_id=8, segment=81).buy("c")
    rig.desk.cancel_all(rig.now)
    assert {rig.run(3).state(each) for each in "abc"} == {"cancelled"}
    assert (len(rig.exchange.orders), rig.exchange.working()) == (2, [])


def test_cancel_all_leaves_a_waiting_request_that_is_no_order():
    rig = Rig(account=15).start()
    rig.ask("exercise", "e", size=100, security_id=7, segment=80)
    rig.desk.cancel_all(rig.now)
    assert rig.run().state("e") == "accepted"
