"""The tables and worked examples of B3's EntryPoint guidelines, row by row."""

from decimal import Decimal

import pytest

from feedhandler.trading.errors import Refused
from tests.trading.fix.peer import logged_on

PART = "150=F|39=1|38=1000|14=200|151=800|32=200|31=12|6032=10"
WHOLE = "150=F|39=2|38=1000|14=1000|151=0|32=1000|31=12|6032=10"
BUST = "150=H|38=1000|14=0|6032=10|31=12"


@pytest.fixture
def peer():
    return logged_on().buy("a").accept()


@pytest.mark.parametrize(
    ("reports", "shown", "position"),
    [
        ([], ("working", 1000, 0, 1000), 0),
        ([WHOLE], ("filled", 1000, 1000, 0), 1000),
        ([PART], ("working", 1000, 200, 800), 200),
        ([PART, f"{BUST}|39=0|151=800|32=200"], ("working", 1000, 0, 800), 0),
        ([WHOLE, f"{BUST}|39=Z|151=0|32=1000"], ("filled", 1000, 0, 0), 0),
        ([PART, "150=4|39=4|38=1000|14=200|151=0"], ("cancelled", 1000, 200, 0), 200),
        (["150=4|39=4|38=1000|14=0|151=0"], ("cancelled", 1000, 0, 0), 0),
        (["150=0|39=0|38=1000|14=0|151=1000|636=Y"], ("working", 1000, 0, 1000), 0),
        ([PART, "150=D|39=1|38=1000|14=200|151=800|111=200"], ("working", 1000, 200, 800), 200),
        ([PART, "150=C|39=C|38=1000|14=200|151=0"], ("expired", 1000, 200, 0), 200),
        (["150=9|39=9|38=1000|14=0|151=1000", PART], ("working", 1000, 200, 800), 200),
        (["150=6|39=6|38=1000|14=0|151=1000"], ("working", 1000, 0, 1000), 0),
        (["150=7|39=7|38=1000|14=0|151=1000"], ("unknown", 1000, 0, 1000), 0),
    ],
)
def test_appendix_b(peer, reports, shown, position):
    for report in reports:
        peer.report(report)
    assert (peer.shown("a"), peer.positions().get("TEST3", 0)) == (shown, position)
    assert peer.start().desk.ledger.get("a").state == shown[0]


def test_a_rejection_carries_the_exchanges_text():
    peer = logged_on().buy("a").report("150=8|39=8|103=2600|58=Proteção\x1b[2J")
    assert (peer.state("a"), peer.desk.row("a").reason) == ("rejected", "Proteção\\x1b[2J (2600)")


@pytest.mark.parametrize("kind", ["3|373=5", "j|372=D|380=8"])
def test_a_reject_names_the_order_by_its_number(kind):
    peer = logged_on().buy("a").buy("b")
    peer.say(f"35={kind}|45={peer.all('D')[0][34]}|58=Throttle limit exceeded")
    assert (peer.state("a"), peer.state("b")) == ("rejected", "pending")


@pytest.mark.parametrize("status", ["0", "8"])
@pytest.mark.parametrize(("do", "given"), [("modify", {"size": 1200}), ("cancel", {})])
def test_a_rejected_change_leaves_the_order_as_it_was(peer, status, do, given):
    peer.ask(do, "a", **given)
    peer.say(f"35=9|37=NONE|11={peer.said[-1][11]}|39={status}|58=No")
    assert (peer.shown("a"), peer.refusals()) == (("working", 1000, 0, 1000), [f"{do}: No"])


def test_a_fill_crosses_a_larger_size(peer):
    peer.ask("modify", "a", size=1300)
    peer.report(PART, peer.last("D")).report("150=5|39=5|38=1300|14=200|151=1100|198=72")
    assert (peer.shown("a"), peer.desk.row("a").public_id) == (("working", 1300, 200, 1100), 72)


def test_a_size_below_what_is_filled_cancels(peer):
    peer.ask("modify", "a", size=700)
    peer.report("150=F|39=1|38=1000|14=800|151=200|32=800|31=12|6032=1", peer.last("D"))
    peer.report("150=4|39=4|14=800|151=0")
    assert peer.shown("a") == ("cancelled", 1000, 800, 0)
    assert peer.desk.idle


def test_the_chain_of_ids_passes_over_a_rejected_modification(peer):
    peer.ask("modify", "a", size=1200)
    peer.say(f"35=9|37=ORD_1|11={peer.last('G')[11]}|39=0")
    peer.ask("modify", "a", size=1400)
    peer.report("150=5|39=5|38=1400|14=0|151=1400")
    peer.ask("modify", "a", size=1500)
    peer.ask("cancel", "a")
    new, (_, second, third) = peer.last("D"), peer.all("G")
    assert (second[41], third[41], peer.last("F")[41]) == (new[11], second[11], third[11])
    assert {third[37], peer.last("F")[37]} == {"ORD_1"}


@pytest.mark.parametrize(("kind", "code"), [("market", "1"), ("market_to_limit", "K")])
def test_what_is_left_of_a_market_order_is_a_limit_order(kind, code):
    peer = logged_on().buy("a", 7000, None, type=kind)
    peer.report(f"150=0|39=0|40={code}|38=7000|14=0|151=7000")
    peer.report("150=F|39=1|40=2|44=10.58|38=7000|14=2000|151=5000|32=2000|31=10.58|6032=1")
    peer.ask("modify", "a", size=6000)
    assert (peer.last("G")[40], peer.last("G")[44]) == ("2", "10.58")


def test_an_icebergs_public_id_follows_each_report():
    peer = logged_on().buy("a", 10000, visible_size=500).accept()
    peer.report("150=F|39=1|38=10000|14=500|151=9500|32=500|31=12|6032=1|198=71")
    peer.report("150=D|39=1|38=10000|14=500|151=9500|111=500|198=72")
    assert (peer.shown("a"), peer.desk.row("a").public_id) == (("working", 10000, 500, 9500), 72)


def test_a_spreads_position_is_in_its_legs(peer):
    peer.report(f"{WHOLE}|442=3")
    for symbol, side in (("LEG1", 1), ("LEG2", 2)):
        peer.report(f"{WHOLE}|442=2|55={symbol}|54={side}|17=same")
    assert peer.positions() == {"LEG1": 1000, "LEG2": -1000}


@pytest.mark.parametrize("flags", ["97=Y|", ""])
def test_a_report_counts_once_whatever_its_flags_and_after_a_restart(peer, flags):
    peer.report(f"{PART}|17=X 1").report("150=F|39=1|14=300|151=700|32=100|31=12|6032=11")
    peer.start().log_on().report(f"{flags}{PART}|17=X 1")
    assert (peer.shown("a"), len(peer.events("fill"))) == (("working", 1000, 300, 700), 2)


def test_an_exec_id_is_unique_only_within_an_instrument(peer):
    peer.report(f"{PART}|17=1").buy("b", symbol="TEST4").report(f"{PART}|17=1|55=TEST4")
    assert peer.positions() == {"TEST3": 200, "TEST4": 200}


def test_a_bust_that_names_only_its_fill(peer):
    peer.report(f"{PART}|17=F1").report("150=H|39=0|19=F1|14=0|151=800")
    (bust,) = peer.events("bust")
    assert (bust.fill.trade_id, bust.size, bust.price) == (10, 200, Decimal(12))


def test_the_symbol_alone_names_the_instrument():
    peer = logged_on().buy("a", security_id=7).report(f"{PART}|48=99")
    peer.buy("b", security_id=8).report(f"{PART}|37=2")
    peer.buy("c", symbol="TEST4", security_id=7).report(f"{PART}|37=3|55=TEST4")
    found = [(each.symbol, each.security_id, each.size) for each in peer.desk.ledger.positions()]
    assert found == [("TEST4", None, 200), ("TEST3", 7, 400)]


@pytest.mark.parametrize("fault", ["14=", "14=1.5", "31=1e3", "54=9", "150=G"])
def test_a_report_that_cant_be_read_makes_open_orders_unknown(peer, fault):
    peer.report(f"{PART}|{fault}")
    assert (peer.state("a"), peer.desk.ledger.positions()[0].unknown) == ("unknown", True)


def test_an_order_of_an_earlier_day_can_be_cancelled():
    peer = logged_on().say(f"35=8|37=OLD 1|11=theirs|17=1|55=TEST3|54=2|59=1|44=12|{PART}")
    peer.ask("cancel", "OLD 1")
    assert [peer.last("F")[tag] for tag in (37, 41, 54)] == ["OLD 1", "theirs", "2"]
    assert peer.positions() == {"TEST3": -200}


def test_trading_on_behalf_a_give_up_and_a_protection_reset():
    peer = logged_on().buy("a", on_behalf_of="T", account=1234, reset_protection=True).accept()
    peer.ask("modify", "a", size=1100)
    peer.ask("cancel", "a")
    for message in peer.said[-3:]:
        for part in ("|448=T|447=D|452=36|", "|448=TRADR|447=D|452=12|", "|1=1234|"):
            assert part in message["text"]
        assert message.get(9773) == ("Y" if message[35] == "D" else None)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"memo": "a\x0158=x"}, "control characters"),
        ({"memo": "ação"}, "printable ASCII"),
        ({"memo": "m" * 51}, "50 characters"),
        ({"symbol": "PETRÔ"}, "printable ASCII"),
        ({"desk": "NINE CHAR"}, "8 characters"),
        ({"price": "1.0000000001"}, "9 decimals"),
        ({"size": 10**15}, "too large"),
        ({"investor": [1000, 1]}, "3 digits"),
        ({"sub_account": 1}, "FIX EntryPoint has no sub_account"),
    ],
)
def test_what_could_break_a_field_is_refused(given, cause):
    peer = logged_on()
    with pytest.raises(Refused, match=cause):
        peer.buy("a", **given)
    assert not peer.all("D")


def test_cancel_all_names_each_order_that_a_mass_cancel_would_spare():
    peer = logged_on().buy("a").buy("b", symbol="TEST4", segment=80)
    peer.buy("c", symbol="TEST4", validity="gtc").desk.cancel_all(peer.now)
    peer.carry_out()
    a, _, c = (each[11] for each in peer.all("D"))
    assert ([each[41] for each in peer.all("F")], peer.last("CA")[1300]) == ([a, c], "80")


@pytest.mark.parametrize("naming", ["32=200|31=12|6032=10", "19=F1", "32=200"])
def test_a_bust_sets_a_filled_orders_cum_qty_to_zero_but_its_other_fills_stand(peer, naming):
    peer.report(f"{PART}|17=F1").report("150=F|39=2|14=1000|151=0|32=800|31=12|6032=11")
    peer.report(f"150=H|39=Z|14=0|151=0|{naming}")
    assert (peer.shown("a"), peer.positions()) == (("filled", 1000, 800, 0), {"TEST3": 800})
    assert peer.events("bust")[0].fill.trade_id == 10
    assert peer.report("150=H|39=Z|14=0|151=0|6032=11").positions() == {}


def test_a_bust_that_could_be_of_either_fill_makes_the_position_unknown(peer):
    peer.report(PART).report(f"{PART}|14=400|151=600|6032=11")
    peer.report("150=H|39=1|14=200|151=600|32=200|31=12")
    assert (peer.events("bust"), peer.desk.ledger.positions()[0].unknown) == ([], True)
