"""What happens to an order, from its request to the last report."""

from decimal import Decimal

import pytest

from feedhandler.sbe.entrypoint import ENTRYPOINT
from feedhandler.trading.errors import Refused
from tests.trading.rig import Killed, Rig, ready


def positions(rig):
    return {each.security_id: each.size for each in rig.desk.ledger.positions()}


def summary(rig, row_id):
    row = rig.desk.row(row_id)
    return row.state, row.terms["size"], row.filled, row.left


def test_a_change_that_follows_at_once_names_the_clordid_and_a_later_one_the_orderid():
    rig = ready().buy("a")
    rig.ask("modify", "a", size=200)
    rig.run().ask("cancel", "a")
    new, modify, cancel = (each.values for each in rig.run().gateway.received)
    assert (modify["orderID"], modify["origClOrdID"]) == (None, new["clOrdID"])
    assert cancel["orderID"] == rig.exchange.orders[0].order_id
    assert len({each["clOrdID"] for each in (new, modify, cancel)}) == 3
    assert summary(rig, "a") == ("cancelled", 200, 0, 0)


def test_a_cancel_behind_a_modification_that_is_refused_still_finds_its_order():
    rig = ready().buy("a")
    rig.deliver()
    rig.gateway.arm("rejects")
    rig.ask("modify", "a", size=200)
    rig.ask("cancel", "a")
    assert summary(rig.run(), "a") == ("cancelled", 100, 0, 0)
    assert rig.refusals() == ["modify: Order rejected (7000)"]


def test_the_size_includes_what_is_filled():
    rig = ready().buy("a", 300).run()
    rig.exchange.fill(rig.theirs("a"), 100)
    rig.ask("modify", "a", size=400)
    assert summary(rig.run(), "a") == ("working", 400, 100, 300)


def test_a_modification_down_to_what_is_filled_cancels_and_changes_no_term():
    rig = ready().buy("a", 300).run()
    rig.exchange.fill(rig.theirs("a"), 200)
    rig.ask("modify", "a", size=100, price="9.00")
    assert summary(rig.run(), "a") == ("cancelled", 300, 200, 0)
    assert rig.desk.row("a").terms["price"] == "10.00"
    assert rig.desk.idle


def test_an_order_that_ends_after_its_modifications_answer_was_lost_shows_no_price():
    rig = ready().buy("a").run()
    rig.ask("modify", "a", price="9.00")
    rig.deliver()
    rig.gateway.arm("retransmit_refused")
    rig.start().run().exchange.fill(rig.exchange.orders[0])
    assert (rig.run().reports[-1].state, rig.reports[-1].price) == ("filled", None)


def test_trades_with_no_clordid_and_the_same_ids_in_two_instruments_are_told_apart():
    rig = ready().buy("a").buy("b", symbol="TEST4", security_id=8).run()
    rig.gateway.arm("anonymous_trades", 2)
    first, second = (rig.exchange.fill(rig.theirs(each), 40) for each in "ab")
    assert (first.trade_id, first.exec_id) == (second.trade_id, second.exec_id)
    assert positions(rig.run()) == {7: 40, 8: 40}


def test_a_repeated_report_is_dropped_by_its_number():
    rig = ready().buy("a").run()
    rig.exchange.fill(rig.theirs("a"), 40)
    rig.desk.received(rig.now, rig.link.read() * 2)
    assert len(list(rig.desk.ledger.trades())) == 1
    assert positions(rig) == {7: 40}


@pytest.mark.parametrize(("size", "state", "left"), [(40, "working", 60), (100, "filled", 0)])
def test_a_bust_lowers_what_is_filled_and_gives_nothing_back(size, state, left):
    rig = ready().buy("a").run()
    rig.exchange.bust(rig.exchange.fill(rig.theirs("a"), size))
    assert summary(rig.run(), "a") == (state, 100, 0, left)
    assert [each.event for each in rig.reports if each.fill] == ["fill", "bust"]
    assert not positions(rig)


def test_a_cross_is_one_order_with_a_fill_for_each_side_and_no_position():
    rig = ready()
    rig.ask("cross", "c", size=100, price="10.00")
    assert summary(rig.run(), "c") == ("filled", 100, 100, 0)
    fills = [(each.fill.side, each.fill.trade_id) for each in rig.reports if each.fill]
    assert sorted(fills) == [("buy", 10), ("sell", 10)]
    assert not positions(rig)


def test_a_cross_with_one_sides_reports_lost_is_unknown():
    rig = ready()
    rig.gateway.arm("lose_report", 3)
    rig.gateway.arm("retransmit_refused")
    rig.ask("cross", "c", size=100, price="10.00")
    assert rig.run().state("c") == "unknown"


@pytest.mark.parametrize(("fault", "code"), [("rejects", 7000), ("business_rejects", 33050)])
def test_either_kind_of_reject_ends_an_order_and_only_refuses_a_change(fault, code):
    rig = ready().buy("a").run()
    rig.gateway.arm(fault, 3)
    rig.buy("b").ask("modify", "a", size=200)
    rig.ask("cancel", "a")
    assert summary(rig.run(), "a") == ("working", 100, 0, 100)
    assert rig.state("b") == "rejected"
    reasons = [rig.desk.row("b").reason, *rig.refusals()]
    assert [each.endswith(f"({code})") for each in reasons] == [True] * 3


def test_the_exchange_may_restate_cancel_or_expire_an_order_unasked():
    rig = ready().buy("a", validity="gtc").buy("b").buy("c").run()
    rig.exchange.restate(rig.theirs("a"))
    rig.exchange.cancel(rig.theirs("b"))
    rig.exchange.expire(rig.theirs("c"))
    assert [rig.run().state(each) for each in "abc"] == ["working", "cancelled", "expired"]


def test_an_id_is_refused_after_a_restart():
    rig = ready().buy("a").run().start()
    with pytest.raises(Refused, match="has been used today"):
        rig.buy("a")


def test_a_report_is_in_the_journal_before_it_is_told():
    rig = ready().buy("a").run()
    rig.exchange.fill(rig.theirs("a"))
    told, rig.disk.cut = len(rig.reports), len
    with pytest.raises(Killed):
        rig.run()
    assert len(rig.reports) == told
    assert positions(rig.start()) == {7: 100}


def test_b3s_real_reports_give_an_orders_life(shared_data):
    folder = shared_data / "b3" / "binary-entrypoint"
    new, trade = (
        bytes.fromhex((folder / f"real-8.1-report-{name}.hex").read_text())
        for name in ("new", "trade")
    )
    real = ENTRYPOINT.decode(new)[1]
    rig = Rig(session_id=real["businessHeader.sessionID"])
    rig.now = real["clOrdID"] * 1000  # from which the ClOrdID is made
    rig.start().run().buy("a", price="20", symbol="VALE3", security_id=real["securityID"])
    rig.desk.ledger.numbers.next_in = real["businessHeader.msgSeqNum"]
    rig.desk.received(rig.now, new)
    assert summary(rig, "a") == ("working", 100, 0, 100)
    assert rig.reports[-1].public_id == 804604488
    rig.desk.received(rig.now, trade)
    fill = rig.reports[-2].fill
    assert (fill.id, fill.size, fill.price, fill.trade_id) == ("a", 100, Decimal(20), 1190)
    assert (fill.aggressor, fill.counterparty) == (False, 45)
    assert summary(rig, "a") == ("filled", 100, 100, 0)
    assert positions(rig) == {200000163669: 100}


def test_b3s_real_negotiate_reject_leads_to_an_establish_with_its_version(shared_data):
    folder = shared_data / "b3" / "binary-entrypoint"
    names = ("real-8.0-negotiate-reject.hex", "real-8.0-terminate.hex")
    rig = Rig().start()
    rig.desk.tick(rig.now)
    rig.carry_out()
    rig.desk.received(rig.now, bytes.fromhex("".join((folder / n).read_text() for n in names)))
    rig.carry_out()
    assert rig.run(1).sent("Establish")[0]["sessionVerID"] == 1714474128039


def test_an_icebergs_next_slice_does_not_make_up_for_a_lost_fill():
    rig = ready().buy("a", 300, visible_size=100).run()
    rig.gateway.arm("lose_report")
    rig.gateway.arm("retransmit_refused")
    rig.exchange.fill(rig.theirs("a"), 100)
    assert rig.run().state("a") == "unknown"
    rig.exchange.fill(rig.theirs("a"), 100)
    assert summary(rig.run(), "a") == ("working", 300, 200, 100)


def test_an_icebergs_next_slice_gives_back_nothing_that_was_busted():
    rig = ready().buy("a", 400, visible_size=100).run()
    rig.exchange.bust(rig.exchange.fill(rig.theirs("a"), 100))
    rig.exchange.fill(rig.theirs("a"), 100)
    assert summary(rig.run(), "a") == ("working", 400, 100, 200)
