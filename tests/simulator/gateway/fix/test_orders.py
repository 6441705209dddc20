"""Every answer here is also held to B3's dictionary, by the ``peer``."""

import pytest

from tests.simulator.gateway.fix.peer import (
    PETR4,
    TIME,
    WHO,
    cancel,
    every,
    order,
    show,
    with_party,
)

STATE = (11, 41, 150, 39, 14, 151)


def test_an_orders_life(gateway, peer):
    exchange = gateway.exchange
    (new,) = peer.send("D", order(1, "40=2|44=38.00|5149=mine", size=300))
    assert show([new], *STATE, 44, 48) == [f"8 1 - 0 0 0 300 38 {PETR4}"]
    assert exchange.order(1).terms["memo"] == b"mine"
    fill = exchange.fill(exchange.order(1), 100)
    assert show(peer.read(), *STATE, 31, 6032) == ["8 1 - F 1 100 200 38 10"]
    changed = peer.send("G", "41=1|" + order("b-2", "40=2|44=37.99", size=400))
    assert show(changed, *STATE) == ["8 b-2 1 5 5 100 300"]
    refused = peer.send("G", "41=b-2|" + order(3, size=450))
    assert show(refused, 11, 41, 39, 434, 102) == ["9 3 b-2 1 2 2138"]
    by_public_id = f"198={changed[0].get(198).decode()}|" + cancel("007", "wrong")
    assert show(peer.send("F", by_public_id), *STATE) == ["8 007 b-2 4 4 100 0"]
    assert show(peer.send("F", cancel(5, "b-2")), 37, 39, 434) == ["9 NONE 8 1"]
    exchange.bust(fill)
    assert show(peer.read(), 150, 39, 14, 19) == [f"8 H Z 0 {fill.exec_id}"]


@pytest.mark.parametrize(
    ("terms", "told"),
    [
        ("40=1", ["0 0 1 -", "F 2 1 -"]),
        ("40=K", ["0 0 K 38.13", "F 2 K 38.13"]),
        ("40=2|44=38|59=3", ["0 0 2 38", "4 4 2 38"]),
        ("40=2|44=38|59=4|110=100", ["0 0 2 38", "4 4 2 38"]),
        ("40=2|44=38|59=6|432=20270101", ["0 0 2 38"]),
        ("40=1|59=7", ["0 0 1 -"]),
        ("40=P|1094=2", ["0 0 P -"]),
        ("40=W", ["0 0 W -"]),
        ("40=2|44=38.001", ["8 8 2 38.001"]),
    ],
)
def test_order_types(peer, terms, told):
    assert show(peer.send("D", order(1, terms)), 150, 39, 40, 44) == [f"8 {x}" for x in told]


def test_a_modification_keeps_the_fields_that_it_does_not_send(peer):
    kept = (44, 99, 111, 59, 1, 5149)
    peer.send("D", order(1, "40=4|44=39|99=39|111=100|59=1|5149=mine", size=300))
    assert show(peer.send("G", "41=1|" + order(2, "40=4", size=400)), *kept) == [
        "8 39 39 100 1 15 mine"
    ]
    assert show(peer.send("G", "41=2|" + order(3, "40=2|44=38|111=0|581=38")), *kept) == [
        "8 38 - 0 1 - mine"
    ]


def test_a_stop_becomes_a_limit_order_and_an_iceberg_is_restated(gateway, peer):
    assert show(peer.send("D", order(1, "40=3|99=38.13")), 40, 636, 35001) == ["8 3 N 38.23"]
    triggered = peer.send("D", order(2, "40=1"))[2]
    assert show([triggered], 11, 150, 40, 44, 636) == ["8 1 0 2 38.23 Y"]
    peer.send("D", order(3, "40=2|44=38|111=100", size=300))
    gateway.exchange.fill(gateway.exchange.order(3), 100)
    gateway.exchange.restate(gateway.exchange.order(3))
    assert show(peer.read(), 150, 39) == ["8 F 1", "8 D 1", "8 D 1"]


@pytest.mark.parametrize(
    ("good", "bad", "told"),
    [
        ("|38=100", "", "3 38 1 -"),
        ("38=100", "38=ten", "3 38 6 -"),
        ("54=1", "54=7", "3 54 5 -"),
        ("1=15", "1=", "3 1 4 -"),
        ("453=3", "453=2", "3 453 16 -"),
        ("452=36", "452=12", "j - - 33003"),
    ],
)
def test_a_bad_field_is_named(gateway, peer, good, bad, told):
    assert show(peer.send("D", order(1).replace(good, bad)), 371, 373, 380) == [told]
    assert (peer.outcomes(), gateway.exchange.orders) == (["rejected"], [])


def test_parties_are_echoed_and_an_investor_does_not_trade_with_itself(peer):
    who = with_party(12, "SUPERVISOR", with_party(5, 100001234567))
    (report,) = peer.send("D", order(1, symbol="OTHER", who=who))
    assert every(report, 448) == ["127", "TRADR", "DMA", "100001234567", "SUPERVISOR"]
    answer = peer.send("D", order(2, side=2, symbol="OTHER", who=who))
    assert show(answer, 11, 55, 150, 378) == ["8 2 OTHER 0 -", "8 2 OTHER 4 103"]


def test_a_cross_is_reported_side_by_side(peer):
    sides = "|".join(f"54={side}|11=s{side}|{WHO}|1={side}|38=100" for side in (1, 2))
    answer = peer.send("s", f"548=c|549=1|550=0|552=2|{sides}|55=PETR4|{TIME}|40=2|44=38.12")
    told = ["8 c s1 1 0", "8 c s2 2 0", "8 c s1 1 F", "8 c s2 2 F"]
    assert show(answer, 548, 11, 1, 150) == told


def test_a_mass_cancel_takes_the_orders_that_it_names(peer):
    peer.send("D", order(1))
    peer.send("D", order(2, symbol="VALE3"))
    answer = peer.send("CA", f"11=3|1300=80|1373=3|1374=6|{TIME}|55=VALE3")
    assert show(answer, 11, 1375, 378) == ["BZ 3 1 -", "8 2 - 202"]


def test_protected_mode_cancels_and_rejects_until_it_is_reset(gateway, peer):
    gateway.exchange.protect(127, 15, traded=200)
    peer.send("D", order(1))
    assert len(peer.send("D", order(2, "40=1"))) == 2
    assert show(peer.send("D", order(3, "40=1")), 11, 150, 378)[2:] == ["8 1 4 200"]
    assert show(peer.send("D", order(4)), 150, 103) == ["8 8 2600"]
    assert show(peer.send("D", order(5).replace("1=15", "1=16")), 150) == ["8 0"]
    assert show(peer.send("D", "9773=Y|" + order(6)), 150) == ["8 0"]
    assert show(peer.send("D", order(7, "40=1")), 150) == ["8 0", "8 F"]


def test_a_spread_is_defined_and_then_named_by_its_symbol(peer):
    legs = "555=2|600=A|623=1|624=1|600=B|623=2.5|624=2"
    (defined,) = peer.send("c", f"320=u|321=1|{WHO}|{legs}")
    assert (show([defined], 320, 323, 55), every(defined, 623)) == (
        ["d u 1 UDS000001"],
        ["1", "2.5"],
    )
    assert peer.send("D", order(1, symbol="UDS000001"))[0].get(48) == defined.get(48)
    assert show(peer.send("c", f"320=v|321=1|{WHO}|555=1|600=A|623=1"), 323) == ["d 5"]


def test_an_exercise_and_its_cancellation(peer):
    terms = f"709=1|715=20260921|{WHO}|1=15|55=PETRA10E|{TIME}|702=1|703=EX|704=100"
    assert show(peer.send("AL", f"710=e|712=1|{terms}"), 712, 722, 704) == ["AM 1 0 100"]
    assert show(peer.send("AL", f"710=f|712=3|713=e|{terms}"), 712, 722) == ["AM 3 0"]
    assert show(peer.send("AL", f"710=g|712=3|713=e|{terms}"), 712, 722) == ["AM 3 2"]


def test_a_fill_is_allocated_once(peer):
    peer.send("D", order(1, "40=1"))
    terms = f"70=a|71=0|626=8|857=0|54=1|124=1|1003=10|55=PETR4|53=100|6=0|{WHO}|75=20260921"
    for status in (0, 5):
        answer = peer.send("J", f"{terms}|78=1|79=16|80=100|467=i")
        assert show(answer, 87, 79) == [f"AS {status} 16"]


def deal(side, contra):
    terms = f"38=100|63=X|5497=30|5706=0.01|1=15|{TIME}|44=38.12345678"
    return f"55=PETR4T|54={side}|{terms}|{with_party(17, contra)}"


def test_a_forward_is_declared_and_then_accepted_or_withdrawn(gateway, peer):
    (pending,) = peer.send("R", f"131=r|1171=Y|146=1|{deal(1, 200)}")
    assert show([pending], 297, 35005, 44) == ["AI 10 0 38.12345678"]
    gateway.exchange.answer_forward(int(pending.get(117)))
    assert show(peer.read(), 297, 11, 150) == ["AI 0 - -", "8 - r F"]
    peer.send("R", f"131=s|1171=Y|146=1|{deal(1, 200)}")
    assert show(peer.send("R", f"131=s|1171=Y|146=1|{deal(1, 200)}"), 658) == ["AG 7000"]
    withdrawal = f"131=s|1171=Y|298=5|{WHO}|295=1|55=PETR4T"
    assert show(peer.send("Z", withdrawal) + peer.send("Z", withdrawal), 297) == ["AI 17", "AI 9"]
    both = peer.send("R", f"131=t|1171=Y|146=2|{deal(1, 127)}|{deal(2, 127)}")
    assert show(both, 54) == ["AI 1", "AI 2", "8 2", "8 1"]


def test_a_forward_that_is_offered_is_accepted_or_declined(gateway, peer):
    ids = []
    for _ in range(2):
        gateway.exchange.offer_forward(peer.session.id, PETR4, 100, 3812345678)
        (offer,) = peer.read()
        assert show([offer], 54, 44, 448) == ["R 2 38.12345678 999"]
        ids.append(f"131={offer.get(131).decode()}|117={offer.get(117).decode()}|1171=Y")
    terms = deal(1, 999).replace("PETR4T", "PETR4")
    assert show(peer.send("S", f"{ids[0]}|{terms}"), 297, 32) == ["AI 0 -", "8 - 100"]
    assert show(peer.send("AG", f"{ids[1]}|658=99|146=1|{terms}"), 297) == ["AI 11"]
