import socket
from dataclasses import fields, replace
from random import Random

import pytest

from feedhandler.simulator import default_config
from feedhandler.simulator.gateway import GatewayFaults, GatewayServer
from recovery.fix.codec import Decoder, Garbled
from tests.simulator.gateway.fix.peer import (
    Peer,
    cancel,
    every,
    frame,
    open_gateway,
    order,
    parse,
    show,
)


def test_numbers_go_on_across_connections_and_missed_reports_are_resent(gateway, peer):
    peer.send("D", order(1))
    peer.hang_up()
    gateway.exchange.fill(gateway.exchange.order(1))
    assert show(peer.log_on(), 34) == ["A 4"]
    resent = peer.send("2", "7=1|16=0")
    assert show(resent, 34, 43, 36, 150) == ["4 1 Y 2 -", "8 2 Y - 0", "8 3 Y - F", "4 4 Y 5 -"]
    assert (peer.session.next_in, peer.session.next_out) == (5, 5)


def test_a_resend_stops_at_the_limit_and_says_so(peer):
    peer.session.resend_limit = 2
    for number in range(1, 5):
        peer.send("D", order(number))
    assert show(peer.send("2", "7=2|16=5"), 34, 36, 35033) == ["8 2 - -", "8 3 - -", "4 4 6 Y"]
    peer.gateway.arm("retransmit_refused")
    assert show(peer.send("2", "7=2|16=3"), 34, 36, 35033) == ["4 2 4 Y"]


@pytest.mark.parametrize(("following", "outcome"), [(3, "applied"), (4, "lost")])
def test_an_order_behind_a_gap_waits_for_the_gap_fill(gateway, peer, following, outcome):
    gateway.arm("lose_request")
    assert peer.send("D", order(1)) == []
    assert show(peer.send("D", order(2)), 7, 16) == ["2 2 2"]
    assert peer.outcomes() == ["lost", "held"]
    assert show(peer.send("2", "7=1|16=0"), 36) == ["4 3"]
    peer.send("4", f"43=Y|123=Y|36={following}", number=2)
    assert peer.outcomes() == ["lost", outcome]
    assert len(gateway.exchange.orders) == (outcome == "applied")
    assert peer.session.next_in == 5


def test_a_low_number_is_passed_over_only_as_a_possible_duplicate(gateway, peer):
    peer.send("D", order(1))
    assert peer.send("D", "43=Y|" + order(1), number=2) == []
    assert show(peer.send("D", order(1), number=2)) == ["5"]
    assert peer.outcomes() == ["applied", "repeated", "out of turn"]
    peer.number = 1
    assert "expecting 3" in show(peer.log_on(), 58)[0]
    peer.number = 1
    assert show(peer.log_on("141=Y"), 34, 141) == ["A 1 Y"]


def test_a_password_is_changed_and_wrong_ones_lock_the_session(monkeypatch):
    monkeypatch.setenv("SECRET", "old")
    peer = Peer(open_gateway(password_env="SECRET"), "fix")
    assert "8 characters" in show(peer.log_on("95=3|96=old|925=weak"), 58)[0]
    assert show(peer.log_on("95=3|96=old|925=Newer123"))[0] == "A"
    peer.hang_up()
    assert show(peer.log_on("95=3|96=old"), 58) == ["5 Wrong password"]
    assert "three minutes" in show(peer.log_on("95=8|96=Newer123"), 58)[0]
    for _ in range(4):
        peer.wait(180)
        peer.log_on()
    peer.wait(3600)
    assert "locked" in show(peer.log_on("95=8|96=Newer123"), 58)[0]
    peer.session.password.unlock()
    assert show(peer.log_on("95=8|96=Newer123"))[0] == "A"


def test_a_second_connection_is_closed_and_takes_no_number(gateway, peer):
    second = Peer(gateway, "fix")
    assert second.log_on() == []
    assert second.link.closed
    assert show(peer.send("1", "112=here"), 34, 112) == ["0 2 here"]


def test_a_silent_client_is_tested_and_then_cut_off(gateway, peer):
    heard = []
    while not peer.link.closed:
        gateway.advance(gateway.deadline)
        heard += show(peer.read())
    assert heard == ["0", "1", "0", "5"]


def test_cancel_on_disconnect_has_a_window_but_not_at_a_failover(gateway, logged_on):
    peer = logged_on("fix", "35002=1|35003=5000")
    peer.send("D", order(1))
    peer.send("D", order(2, "40=2|44=38|59=1"))
    peer.hang_up()
    peer.wait(4.9)
    peer.log_on("35002=1|35003=5000")
    peer.wait(1)
    assert len(gateway.exchange.working()) == 2
    gateway.fail_over(announce=False)
    assert peer.log_on(backup=False) == []
    peer.number -= 1
    peer.log_on(backup=True)
    assert show(peer.send("2", "7=5|16=5"), 11, 150, 378) == ["8 1 4 100"]
    assert gateway.exchange.working() == [gateway.exchange.order(2)]


def test_the_throttle_counts_from_the_first_message():
    peer = Peer(open_gateway(throttle=1), "fix")
    peer.log_on()
    peer.send("D", order(1))
    assert show(peer.send("D", order(2)), 45, 379, 58) == ["j 3 2 Throttle limit exceeded"]
    peer.wait(1)
    peer.send("D", order(3))
    assert peer.outcomes() == ["applied", "throttled", "applied"]


def test_the_day_ends_with_expiries_and_a_bare_disconnection(gateway):
    peer = Peer(gateway, "fix")
    peer.log_on()
    peer.send("D", order(1))
    assert show(peer.wait(13 * 3600), 150) == ["8 C"]
    assert peer.link.closed
    assert (peer.session.next_in, peer.session.next_out) == (1, 1)


def test_fixs_own_faults(gateway):
    peer = Peer(gateway, "fix")
    peer.log_on()
    for fault in ("repeats", "possible_resends", "unknown_tags"):
        gateway.arm(fault)
    answer = peer.send("D", order(1))
    assert show(answer, 34, 43, 97, 17) == ["8 2 - - 1", "8 2 Y - 1", "8 3 - Y 1"]
    assert answer[0].get(29999)
    gateway.faults = GatewayFaults(shuffled_groups=1)
    reports = [peer.send("D", order(number))[0] for number in range(2, 12)]
    assert len({tuple(every(each, 448)) for each in reports}) > 1
    for report in reports:
        parties = set(zip(every(report, 452), every(report, 448), strict=True))
        assert parties == {("7", "127"), ("36", "TRADR"), ("54", "DMA")}
    gateway.faults = GatewayFaults(bad_frames=1)
    for number in range(20, 30):
        peer.write("D", order(number))
        garbled, *_, report = Decoder(9999).feed(peer.link.read())
        assert (type(garbled), report.number(11)) == (Garbled, number)


@pytest.mark.parametrize("seed", range(5))
def test_under_every_fault_and_broken_fields_only_applied_orders_reach_the_exchange(seed):
    chances = {each.name: 0.03 for each in fields(GatewayFaults) if each.name != "forget"}
    gateway, random = open_gateway(GatewayFaults(**chances)), Random(seed)
    peer = Peer(gateway, "fix")
    peer.read = list
    peer.log_on()
    for number in range(1, 400):
        if peer.link.closed:
            peer.log_on()
        if peer.session.next_in < peer.number:
            peer.write("4", f"43=Y|123=Y|36={peer.number}", number=peer.session.next_in)
        kind = random.choice("DDGFsRJ")
        parts = (cancel(number, 1) if kind in "GF" else order(number)).split("|")
        at = random.randrange(len(parts))
        if random.random() < 0.4:
            parts[at] = (
                parts[at].split("=")[0] + "=" + random.choice(("0", "-1", "9" * 60, ".", "é"))
            )
        peer.write(kind, "|".join(parts))
        peer.wait(0.02)
    applied = [e for e in peer.session.received if (e.type, e.outcome) == ("D", "applied")]
    assert len(gateway.exchange.orders) == len(applied) > 20


def test_sessions_at_one_address_are_told_apart_over_tcp():
    binary, orders, copy, *_ = default_config(free_ports=True).sessions
    twin = replace(orders, name="twin", replay=None)
    sessions = [orders, replace(copy, addresses=orders.addresses), twin]
    with GatewayServer([*sessions, replace(binary, addresses=orders.addresses)]) as server:
        assert list(server.served) == ["fix", "fix-replay", "drop-copy"]
        assert "its CompIDs" in server.problems[0]
        assert "another protocol" in server.problems[1]
        for config in (orders, orders.replay, copy):
            address = server.served[config.name][0]
            with socket.create_connection(address, 30) as line, line.makefile("rb") as stream:
                line.sendall(frame(config, "A", 1, "98=0|108=30") + frame(config, "5", 2))
                name = config.sender_comp_id
                assert show(parse(stream.read()), 56) == [f"A {name}", f"5 {name}"]
