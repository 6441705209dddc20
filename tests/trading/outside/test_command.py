"""``feedhandler trade``, driven as another program would."""

import random
import signal
import time
from collections import Counter

import pytest

from feedhandler.config.model import CancelOnDisconnect
from tests.loopback import eventually
from tests.trading.outside.floor import EMPTY, PETR4, new, of_kind, read_until, tell


def test_an_order_is_modified_and_cancelled_at_once_and_not_sent_again(either):
    modify = {"do": "modify", "id": "a1", "size": 200, "price": "36.10"}
    script = [new("a1"), modify, {"do": "cancel", "id": "a1"}]
    events = either.run(script)
    assert events[0] == {"event": "ready"}
    assert of_kind(events, "order", "state", "size", "left", "price") == [
        ("pending", 100, 100, "36.12"),
        ("working", 100, 100, "36.12"),
        ("working", 200, 200, "36.10"),
        ("cancelled", 200, 0, "36.10"),
    ]
    assert events[-1] == {"event": "final", "orders": [events[-2]], "positions": []}
    again = either.run(script)
    assert of_kind(again, "refused", "line") == [(1,), (2,), (3,)]
    assert (again[-1], len(either.received)) == (events[-1], 3)


def test_events_come_at_once_and_go_on_while_it_lingers(floor):
    process = floor.start("--linger", "3600")
    tell(process, new("a1"))
    working = read_until(process, state="working")
    process.stdin.close()
    with floor.control() as gateway:
        (order,) = gateway.exchange.orders
        assert working["public_id"] == order.public_id
        first, second = gateway.exchange.fill(order, 40), gateway.exchange.fill(order, 10)
        gateway.exchange.bust(second)
    read_until(process, event="fill", id="a1", trade_id=first.trade_id, price="36.12", size=40)
    read_until(process, event="order", state="working", size=100, filled=40, left=60)
    read_until(process, event="bust", id="a1", trade_id=second.trade_id)
    process.send_signal(signal.SIGTERM)
    final = read_until(process, event="final")
    assert final["positions"] == [{"symbol": "TEST3", "security_id": 200000000037, "size": 40}]
    assert process.wait() == 0


def test_a_cross_has_fills_and_no_position(floor):
    cross = {"do": "cross", "id": "c1", "symbol": "TEST3", **EMPTY, "size": 100, "price": "36.11"}
    events = floor.run([cross], "--linger", "0.3")
    assert sorted(of_kind(events, "fill", "id", "side")) == [("c1", "buy"), ("c1", "sell")]
    assert of_kind(events[-1]["orders"], "order", "state", "filled") == [("filled", 100)]
    assert events[-1]["positions"] == []


def test_we_refuse_and_the_exchange_rejects(floor_with):
    floor = floor_with(max_order_size=1000)
    lots = [new(name, size=size, **PETR4) for name, size in (("a", 1100), ("b", 1), ("c", 100))]
    events = floor.run([*lots, {"do": "modify", "id": "c", "size": 101}])
    (ours, theirs) = of_kind(events, "refused", "line", "reason")
    assert (ours[0], theirs[0]) == (1, 4)
    assert "max-order-size" in ours[1]
    assert "lot" in theirs[1].lower()
    orders = of_kind(events[-1]["orders"], "order", "id", "state", "size")
    assert orders == [("b", "rejected", 1), ("c", "working", 100)]


BAD_LINES = [
    (b"{", "not JSON"),
    (b"\xff", "not JSON"),
    (b"[" * 50_000, "not JSON"),
    (b"[1]", "not a JSON object"),
    (b"x" * 200_000, "longer than"),
    (b'{"do": "cancel", "id": "a", "id": "b"}', "twice"),
    ({}, "do is"),
    ({"do": ["new"]}, "do is"),
    ({"do": "cancel", "id": "nobody"}, "no order"),
    ({"do": "cancel", "id": {}}, "id is"),
    ({"do": "cancel_all", "side": "buy"}, "mass_cancel"),
    ({"do": "define_spread", "segment": 80, "legs": [1, 2]}, "leg"),
    (new(None), "id is missing"),
    (new("\ud800"), "id is"),
    (new("a", security_id=None), "security_id must be given"),
    (new("a", symbol=[]), "symbol is"),
    (new("a", side=None), "side is"),
    (new("a", price="36.12001"), "decimals"),
    (new("a", price=1e300), "price is"),
    (new("a", price=float("inf")), "price is"),
    (new("a", size=100.5), "size is"),
    (new("a", prise="1"), "Did you mean price"),
]


def test_bad_lines_are_refused_with_their_cause_and_the_session_goes_on(floor):
    events = floor.run([b"", *(line for line, _ in BAD_LINES), new("a", price=36.1)])
    refused = of_kind(events, "refused", "line", "reason")
    for number, ((_, cause), (line, reason)) in enumerate(zip(BAD_LINES, refused, strict=True), 2):
        assert (line, cause in reason) == (number, True), reason
    assert [each.values["price"] for each in floor.received] == [361000]


def test_the_throttle_keeps_the_order(floor_with):
    floor = floor_with(throttle=5)
    floor.run([new(f"a{n}", size=n) for n in range(1, 9)])
    assert [each.values["orderQty"] for each in floor.received] == list(range(1, 9))
    times = [each.values["businessHeader.sendingTime"] for each in floor.received]
    assert all(late - early >= 10**9 for early, late in zip(times, times[5:], strict=False))


def test_what_the_gateway_never_received_is_not_sent_again(floor):
    process = floor.start()
    tell(process, new("a"))
    read_until(process, state="working")
    for line, outcome in (
        (new("b"), {"id": "b", "state": "rejected"}),
        ({"do": "cancel", "id": "a"}, {"event": "refused", "line": 3}),
    ):
        with floor.control() as gateway:
            gateway.arm("drop_before")
        tell(process, line)
        read_until(process, **outcome)
        read_until(process, event="ready")
    orders = floor.finish(process)[-1]["orders"]
    assert of_kind(orders, "order", "state") == [("working",), ("rejected",)]
    assert len(floor.received) == 3


def test_ready_follows_the_reports_missed_in_a_failover(floor_with):
    floor = floor_with(cancel_on_disconnect=CancelOnDisconnect("on-disconnect"))
    process = floor.start()
    tell(process, new("a"))
    read_until(process, state="working")
    with floor.control() as gateway:
        gateway.fail_over()
    read_until(process, state="cancelled")
    events = floor.finish(process)
    assert [each["event"] for each in events] == ["ready", "final"]


def test_a_refused_logon_is_not_retried_and_the_password_is_nowhere(floor, monkeypatch):
    monkeypatch.setenv("KEY", "hunter2")
    floor.configure(password_env="KEY")
    with floor.control() as gateway:
        connect, links = gateway.connect, []
        gateway.connect = lambda *given: links.append(connect(*given)) or links[-1]
    events = floor.run([new("a")], status=1)
    assert "credentials" in floor.log.lower()
    assert (len(links), of_kind(events, "ready")) == (1, [])
    kept = "".join(path.read_text() for path in floor.journal.iterdir())
    assert "hunter2" not in f"{events}{floor.log}{kept}"


def test_a_gateway_out_of_reach_ends_it_with_the_lines_refused(floor):
    floor.server.close()
    events = floor.run([new("a")], "--timeout", "0.2", status=1)
    assert of_kind(events, "refused", "id", "line") == [("a", 1)]
    assert "out of reach" in floor.log


@pytest.mark.parametrize("seed", range(2))
def test_the_same_script_after_each_kill_sends_no_order_twice(floor, seed):
    chance = random.Random(seed)
    script = [new(f"o{n}", memo=f"o{n}", side=chance.choice(["buy", "sell"])) for n in range(300)]
    for _ in range(3):
        process, before = floor.start(), len(floor.received)
        tell(process, *script)
        read_until(process, event="ready")
        wanted = min(before + chance.randrange(40), 250)
        eventually(lambda wanted=wanted: len(floor.received) >= wanted, lambda: time.sleep(1e-4))
        process.kill()
        process.wait()
    final = floor.run(script, "--linger", "0.3")[-1]
    assert set(Counter(each.values["memo"] for each in floor.received).values()) == {1}
    with floor.control() as gateway:
        truth = {o.terms["memo"].decode(): (o.state, o.filled) for o in gateway.exchange.orders}
        positions = gateway.exchange.positions()
    assert len(final["orders"]) == len(script)
    for order in final["orders"]:
        assert (order["state"], order["filled"]) == truth.get(order["id"], ("rejected", 0))
    assert {each["security_id"]: each["size"] for each in final["positions"]} == positions
