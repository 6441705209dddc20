"""The drop copy, the admin session and Trader."""

import pytest

from feedhandler.trading.errors import Refused
from tests.trading.fix.peer import SYMBOL, Peer, logged_on

BOND = {"symbol": "DEBPETR12", "security_id": 300, "size": 50, "buyer": "A", "seller": 8}
COPIED = "35=8|1180=OTHER|11=same|55=TEST3|54=1|38=500|44=12|31=12|150=F|39=1"


def test_a_drop_copy_keys_orders_by_order_id_and_counts_each_fill_once():
    peer = logged_on(role="drop-copy")
    first = f"{COPIED}|37=A|17=1|32=100|14=100|151=400|6032=1"
    peer.say(first).say(f"{COPIED}|37=B|17=2|32=200|14=200|151=300|6032=2")
    peer.break_off().log_on().say(f"{first}|43=Y", 3).say(f"{first}|43=Y")
    assert [peer.shown(each) for each in "AB"] == [
        ("working", 500, 100, 400),
        ("working", 500, 200, 300),
    ]
    assert (peer.positions(), len(peer.events("fill"))) == ({"TEST3": 300}, 2)
    assert peer.events("order")[0].origin == {"client_id": "same", "session": "OTHER"}
    assert 35002 not in peer.last("A")


@pytest.mark.parametrize(
    ("settings", "do", "told"),
    [
        ({"role": "drop-copy"}, "new", "A drop copy has no request 'new'. It only receives."),
        ({"role": "drop-copy"}, "cancel", "A drop copy has no request 'cancel'"),
        ({"role": "admin"}, "modify", "It takes only admin_cancel."),
        ({"protocol": "fix-trader"}, "new", "It takes only cross and list_securities."),
        ({}, "list_securities", "FIX EntryPoint has no request 'list_securities'."),
    ],
)
def test_a_request_that_a_session_lacks_is_refused_by_name(settings, do, told):
    with pytest.raises(Refused, match=told):
        logged_on(**settings).ask(do, "a")


def test_an_admin_cancel_waits_for_no_report_but_hears_a_rejection():
    peer = logged_on(role="admin")
    order = {"order_id": 123, "client_id": "ABC1", "trader": "XPTO", "session": "CZZZ123A"}
    peer.ask("admin_cancel", "x", side="buy", size=100, **order, **SYMBOL)
    sent = peer.last("F")
    assert (sent[37], sent[41], peer.state("x"), peer.desk.idle) == ("123", "ABC1", "sent", True)
    for party, role in (("BVMF", 54), (127, 7), ("XPTO", 36), ("CLIENT", 12), ("CZZZ123A", 1001)):
        assert f"|448={party}|447=D|452={role}|" in sent["text"]
    assert peer.say(f"35=9|11={sent[11]}|58=Unknown order").state("x") == "rejected"


@pytest.fixture
def trader(monkeypatch):
    monkeypatch.setenv("KEY", "Trader-pass")
    return Peer("fix-trader", trader_password_env="KEY").start().log_on()


def test_ready_follows_the_traders_login_and_the_logout_its_logout(trader):
    login = trader.last("UCG")
    assert (login[553], login[96], trader.events("ready")) == ("TRADR", "Trader-pass", [])
    assert trader.last("A")[58].startswith("feedhandler ")
    assert trader.say("35=UCI|553=TRADR").events("ready")
    trader.desk.log_out(trader.now)
    trader.say("35=UCJ|553=TRADR").say("35=5")
    assert [each[35] for each in trader.said[-2:]] == ["UCH", "5"]
    assert trader.desk.conversation.in_step


@pytest.mark.parametrize("answer", ["j|372=UCG|380=6", "3|45=3", "5"])
def test_a_refused_trader_is_not_tried_again(trader, answer):
    trader.say(f"35={answer}|58=Not Trader-pass").wait(600)
    assert "refused the trader's login: 'Not ***'" in str(trader.desk.failure)
    assert len(trader.all("UCG")) == 1


@pytest.mark.parametrize(
    ("price_type", "code", "told"),
    [(None, "2", "44=6.5"), ("spread", "6", "44=6.5"), ("yield", "9", "6=6.5")],
)
def test_a_cross_is_filled_and_busted_side_by_side(trader, price_type, code, told):
    trader.say("35=UCI|553=TRADR").ask("cross", "c", price="6.50", price_type=price_type, **BOND)
    sent = trader.last("s")
    assert f"|54=1|11={sent[11]}|423={code}|44=6.50|453=1|448=A|447=D|452=27|54=2|" in sent["text"]
    assert (sent[48], sent[22], sent[9139], 55 in sent) == ("300", "8", "TRADR", False)
    for side in (1, 2):
        ids = f"37={side}|54={side}|11={int(sent[548]) + side}|55=N/A|38=50"
        trader.report(f"{ids}|150=2|39=2|17=X{side}|14=50|151=0|{told}")
    assert trader.shown("c") == ("filled", 50, 50, 0)
    for side in (1, 2):
        trader.report(f"37={side}|54={side}|11=|55=N/A|48=N/A|150=H|39=4|19=X{side}|14=0|151=0")
    for kind in ("fill", "bust"):
        found = [(each.fill.trade_id, str(each.price), each.size) for each in trader.events(kind)]
        assert found == [("X1", "6.50", 50), ("X2", "6.50", 50)]
    assert (trader.shown("c"), trader.positions()) == (("cancelled", 50, 0, 0), {})


def test_rejected_crosses_all_have_the_order_id_0(trader):
    trader.say("35=UCI|553=TRADR")
    for name in "ab":
        trader.ask("cross", name, price="1", **BOND)
        trader.report(f"37=0|150=8|39=8|17=0|58=No {name}")
    assert [trader.desk.row(each).reason for each in "ab"] == ["No a", "No b"]


@pytest.mark.parametrize(("restarts", "state"), [(False, "accepted"), (True, "unknown")])
def test_a_security_list_is_one_answer_and_never_part_of_one(trader, restarts, state):
    trader.say("35=UCI|553=TRADR").ask("list_securities", "l", sector="DEB")
    head = f"35=y|320={trader.last('x')[320]}|560=0"
    trader.say(f"{head}|893=N|146=2|48=1|9803=One|22=8|48=2|22=8")
    if restarts:
        trader.start().log_on()
    row = trader.say(f"{head}|893=Y|146=1|48=3|9844=20310115").desk.ledger.get("l")
    assert row.state == state
    assert restarts or row.terms["securities"] == [
        {"security_id": 1, "name": "One"},
        {"security_id": 2},
        {"security_id": 3, "maturity": "20310115"},
    ]


@pytest.mark.parametrize(
    ("resent", "told"),
    [
        ("j|372=UCG|58=No", "refused the trader's login: 'No'"),
        ("3|45=3|97=Y|58=No", "refused the trader's login: 'No'"),
        ("4|123=Y|36=4", "refused to answer the trader's login"),
    ],
)
def test_a_trader_whose_refusal_is_lost_with_the_connection_is_not_tried_again(
    trader, resent, told
):
    trader.number += 1
    trader.break_off().log_on().say(f"35={resent}|43=Y", 3).wait(600)
    assert told in str(trader.desk.failure)
    assert len(trader.all("UCG")) == 1


def test_a_trader_logs_in_again_if_the_lost_answer_was_yes(trader):
    trader.number += 1
    trader.break_off().log_on().say("35=UCI|43=Y|553=TRADR", 3)
    assert (len(trader.all("UCG")), trader.events("ready")) == (2, [])
    assert trader.break_off().log_on().say("35=UCI|553=TRADR").events("ready")


def test_a_trader_logs_in_again_if_the_gateway_never_had_the_login(trader):
    trader.break_off().wait(0.2).say("35=A|98=0|108=10").say("35=2|7=3|16=0").answer_test()
    assert trader.say("35=UCI|553=TRADR").events("ready")


@pytest.mark.parametrize("naming", ["", "|11=|48=N/A", "|11=|48=N/A|19=X{}"])
def test_a_bust_finds_its_fill_by_the_order(trader, naming):
    def report(name, text):
        for side in (1, 2):
            ids = f"37={name}{side}|54={side}|55=N/A|38=50|44=1|14=50|151=0"
            trader.report(f"{ids}|{text.format(side)}", sent[name])

    sent = {}
    trader.say("35=UCI|553=TRADR")
    for name, security_id in (("a", 300), ("b", 301)):
        trader.ask("cross", name, price="1", **BOND | {"security_id": security_id})
        sent[name] = trader.last("s")
        report(name, "150=2|39=2|17=X{}")
    for _ in range(2):
        report("a", f"150=H|39=4|17=B{naming}")
    busts = [(each.id, each.fill.trade_id) for each in trader.events("bust")]
    assert busts == [("a", "X1"), ("a", "X2")]
    assert [trader.shown(name) for name in "ab"] == [("cancelled", 50, 0, 0), ("filled", 50, 50, 0)]
    assert trader.desk.ledger.positions() == []


def test_a_late_report_does_not_bring_a_filled_order_back():
    peer = logged_on(role="drop-copy")
    order = "35=8|37=A 1|55=TEST3|54=1|38=100"
    peer.say(f"{order}|17=2|150=F|39=2|14=100|151=0|32=100|31=12|6032=1")
    peer.say(f"{order}|97=Y|17=1|150=0|39=0|14=0|151=100")
    (position,) = peer.desk.ledger.positions()
    assert (peer.shown("A 1"), position.size) == (("filled", 100, 100, 0), 100)
    assert position.unknown
