from dataclasses import replace

from feedhandler.simulator.gateway import Gateway
from tests.simulator.gateway.client import SESSION, UNLISTED, Client, show


def test_a_forward_passes_between_two_firms_in_different_versions():
    other = {"session_id": 2, "firm": 45}
    gateway = Gateway([SESSION, replace(SESSION, **other)])
    old, new = Client(2, gateway).log_on(), Client(6, gateway, **other).log_on()
    deal = {"quoteReqID": b"12", "price": 10_5000, "contraBroker": 45, "orderQty": 100}
    answer = old.send("QuoteRequest", noSides=[{"side": "BUY"}], **deal)
    assert show(answer, "quoteStatus", "price") == [("QuoteStatusReport", "PENDING", 10_5000)]
    (asked,) = new.read()
    assert (asked["quoteReqID"], asked["price"], asked["contraBroker"]) == (12, 10_5000_0000, 127)
    terms = {key: asked[key] for key in ("quoteID", "fixedRate", "orderQty")}
    assert new.send("Quote", side="BUY", **terms)[0]["quoteStatus"] == "REJECTED"
    for answer in (new.send("Quote", side="SELL", **terms), old.read()):
        assert show(answer, "quoteStatus", "lastPx") == [
            ("QuoteStatusReport", "ACCEPTED"),
            ("Forward", 10_5000),
        ]
    assert gateway.exchange.positions(2) == {UNLISTED: -100}


def test_a_forward_with_the_house(client):
    deal = {"quoteReqID": b"1" if client.version == 2 else 1, "noSides": [{"side": "BUY"}]}
    client.send("QuoteRequest", **deal)
    for status in ("CANCELED", "QUOTE_NOT_FOUND"):
        assert client.send("QuoteCancel", **deal)[0]["quoteStatus"] == status
    client.exchange.answer_forward(client.send("QuoteRequest", **deal)[0]["quoteID"])
    assert show(client.read()) == [("QuoteStatusReport",), ("Forward",)]
    quote_id = client.exchange.offer_forward(SESSION.session_id, UNLISTED, 100, 10**9)
    answer = client.send("QuoteRequestReject", quoteID=quote_id)
    assert show(answer, "quoteStatus") == [("QuoteRequest",), ("QuoteStatusReport", "PASS")]


def test_a_spread_can_be_traded_once_defined(client):
    legs = [{"legSymbol": b"PETR4", "legSide": "BUY"}, {"legSymbol": b"VALE3", "legSide": "SELL"}]
    (answer,) = client.send("SecurityDefinitionRequest", noLegs=legs)
    assert show(client.order(price=-100, securityID=answer["securityID"])) == [("New",)]
    (answer,) = client.send("SecurityDefinitionRequest", noLegs=legs[:1])
    assert answer["securityResponseType"] == "REJECT_SECURITY_PROPOSAL"


def test_an_exercise_is_cancelled_once(client):
    answers = client.send("PositionMaintenanceRequest", posReqID=7, longQty=100)
    for _ in range(2):
        answers += client.send("PositionMaintenanceCancelRequest", origPosReqRefID=7)
    told = [(each["posMaintAction"], each["posMaintStatus"]) for each in answers]
    assert told == [("NEW", "ACCEPTED"), ("CANCEL", "ACCEPTED"), ("CANCEL", "REJECTED")]


def test_no_more_is_allocated_than_was_traded(client):
    client.order()
    trade_id = client.exchange.fill(client.exchange.order(1)).trade_id
    for status in ("ACCEPTED", "REJECTED_BY_INTERMEDIARY"):
        answer = client.send("AllocationInstruction", tradeID=trade_id, allocQty=60)
        assert answer[-1]["allocStatus"] == status
