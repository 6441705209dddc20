"""Drop copy, admin, Message Replay and Trader."""

import pytest

from tests.simulator.gateway.fix.peer import (
    TIME,
    WHO,
    Peer,
    cancel,
    every,
    open_gateway,
    order,
    show,
    with_party,
)


def test_the_drop_copy_resends_what_came_before_it_and_repeats_after_a_failover(gateway, peer):
    peer.send("D", order(1, "40=1"))
    copy = Peer(gateway, "drop-copy", peer.check)
    assert show(copy.log_on(), 34) == ["A 3"]
    assert show(copy.send("2", "7=1|16=2"), 1180, 150) == ["8 CLIENT 0", "8 CLIENT F"]
    assert show(copy.send("D", order(2)), 373) == ["3 11"]
    gateway.fail_over(announce=False)
    assert show(copy.log_on(), 34, 43) == ["A 5 -", "8 1 Y", "8 2 Y"]


def test_the_drop_copy_rejects_a_resend_that_is_too_large_or_not_alone(logged_on):
    copy = logged_on("drop-copy")
    assert "maximum allowed - 10000 messages" in show(copy.send("2", "7=1|16=10001"), 58)[0]
    copy.write("2", "7=1|16=1")
    served, rejected = show(copy.send("2", "7=1|16=1"), 58)
    assert (served, rejected) == ("4 -", "3 Only one resend request will be processed at a time")
    assert show(copy.send("2", "7=1|16=1")) == ["4"]


def admin_cancel(order_id, session):
    who = with_party(1001, session, with_party(12, "ADMIN", WHO.replace("DMA", "BVMF")))
    return f"37={order_id}|{cancel('a', 1, who)}"


def test_the_admin_session_hears_only_of_a_cancel_that_fails(gateway, peer, logged_on):
    admin, copy = logged_on("admin"), logged_on("drop-copy")
    peer.send("D", order(1))
    order_id = gateway.exchange.order(1).order_id
    assert show(admin.send("D", order(2)), 380) == ["j 3"]
    assert show(admin.send("F", f"37={order_id}|{cancel('a', 1)}"), 380) == ["j 33003"]
    assert show(admin.send("F", admin_cancel(order_id, "OTHER")), 102) == ["9 2045"]
    assert admin.send("F", admin_cancel(order_id, "CLIENT")) == []
    assert show(peer.read(), 11, 41, 150) == show(copy.read()[-1:], 11, 41, 150) == ["8 a 1 4"]


def test_message_replay_serves_a_range_past_the_resend_limit(peer, logged_on):
    peer.session.resend_limit = 1
    peer.send("D", order(1))
    peer.send("1", "112=x")
    peer.send("D", order(2))
    replay = logged_on("fix-replay")
    answer = replay.send("BW", "1346=r|1347=0|1351=1|1355=CLIENT|1182=2|1183=0")
    assert show(answer, 35021, 1180, 1181, 1426, 1399) == [
        "BX 0 - - - -",
        "8 - CLIENT 2 - -",
        "BY - - - 0 4",
        "8 - CLIENT 4 - -",
        "BY - - - 3 -",
    ]
    for wanted, status in (("COPY|1182=1", 1), ("CLIENT|1182=5", 2)):
        answer = replay.send("BW", f"1346=r|1347=0|1351=1|1355={wanted}|1183=0")
        assert show(answer, 35021) == [f"BX {status}"]


def cross(price_type=2, price="1012.345678", bond="300000001"):
    sides = "|".join(
        f"54={side}|11=s{side}|423={price_type}|44={price}|453=1|448=P{side}|447=D|452=27"
        for side in (1, 2)
    )
    return f"548=c|549=1|552=2|{sides}|9139=TRADR|48={bond}|22=8|38=7|{TIME}"


def test_a_trader_crosses_only_while_logged_in(monkeypatch):
    monkeypatch.setenv("SECRET", "right")
    trader = Peer(open_gateway(trader_password_env="SECRET"), "trader")
    trader.log_on()
    assert show(trader.send("UCG", "553=TRADR|95=5|96=wrong"), 372, 380) == ["j UCG 6"]
    assert show(trader.send("UCG", "553=TRADR|95=5|96=right"), 553) == ["UCI TRADR"]
    assert show(trader.send("D", order(1)), 380) == ["j 3"]
    assert show(trader.send("UCH", "553=TRADR")) == ["UCJ"]
    assert show(trader.send("s", cross()), 380) == ["j 6"]


@pytest.mark.parametrize(
    ("terms", "told"),
    [
        ((2, "1012.345678"), "1012.345678 - 1012.345678 DEB PETR12"),
        ((6, "-0.25", "100000000019"), "-0.25 - -0.25 N/A"),
        ((9, "6.125", "ANY"), "- 6.125 6.125 N/A"),
    ],
)
def test_a_bond_is_crossed_once_and_busted(gateway, logged_on, terms, told):
    trader = logged_on("trader")
    trader.send("UCG", "553=TRADR|95=1|96=x")
    answer = trader.send("s", cross(*terms))
    assert show(answer, 448, 150, 32) == ["8 P1 0 -", "8 P2 0 -", "8 P1 2 7", "8 P2 2 7"]
    assert show(answer[2:3], 44, 236, 6, 55) == [f"8 {told}"]
    assert show(trader.send("s", cross(*terms)), 37, 150) == ["8 0 8"] * 2
    gateway.exchange.bust(gateway.exchange.fills[0])
    assert show(trader.read(), 150, 39, 19) == [f"8 H 4 {e.get(17).decode()}" for e in answer[2:]]


def test_the_security_list_comes_in_fragments(logged_on):
    trader = logged_on("trader")
    answer = trader.send("x", "320=l|559=4")
    assert show(answer, 393, 146, 893) == ["y 5 2 N", "y 5 2 N", "y 5 1 Y"]
    assert every(*trader.send("x", "320=l|559=4|9802=CRI"), 48) == ["300000004"]
    assert show(trader.send("x", "320=l|559=4|48=1"), 560, 893) == ["y 2 Y"]
