"""The FIX sessions of the project's channel file, against the simulator on loopback."""

import re
import subprocess
import sys
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import pytest

import feedhandler as fh
from feedhandler import trading
from feedhandler.config import Config, format_config
from feedhandler.simulator import default_config
from feedhandler.simulator.gateway import GatewayServer
from tests.loopback import Exchange, eventually
from tests.trading.outside.floor import EMPTY, PETR4, Floor, new, of_kind, read_until, tell
from tests.trading.outside.test_typed import DEAL, LEGS, answer, offer


class Firm(Floor):
    def __init__(self, folder, name="fix"):
        ExitStack.__init__(self)
        self.file, self.journal, self.name = folder / "sessions.xml", folder / "journal", name
        self.sessions = default_config(free_ports=True).sessions
        self.control = self.enter_context(GatewayServer(self.sessions)).control
        self.configure()

    def configure(self, **attributes):
        sessions = tuple(replace(each, **attributes) for each in self.sessions)
        self.file.write_text(format_config(Config("", (), sessions=sessions)))

    def open(self, name):
        return self.enter_context(fh.trade(self.file, name, journal=self.journal))


@pytest.fixture
def firm(tmp_path):
    with Firm(tmp_path) as firm:
        yield firm


def test_a_script_gives_the_same_on_both_protocols(tmp_path):
    script = [
        new("a", symbol="PETR4", **PETR4, price="38.13"),
        new("b", validity="gtc", visible_size=100, size=300),
        {"do": "modify", "id": "b", "size": 200, "price": "36.10"},
        new("c", type="stop_limit", stop_price="36.11"),
        {"do": "cancel", "id": "c"},
        {"do": "cross", "id": "x", "symbol": "TEST3", **EMPTY, "size": 100, "price": "36.11"},
    ]
    ends = []
    for name in ("binary", "fix"):
        (tmp_path / name).mkdir()
        with Firm(tmp_path / name, name) as firm:
            ends.append(firm.run(script, "--linger", "0.2")[-1])
    assert ends[0] == ends[1]
    assert [each["state"] for each in ends[0]["orders"]] == [
        "filled",
        "working",
        "cancelled",
        "filled",
    ]


def test_a_killed_command_learns_what_it_missed_and_sends_nothing_again(firm):
    process = firm.start()
    tell(process, new("a"))
    read_until(process, state="working")
    process.kill()
    process.wait()
    with firm.control() as gateway:
        gateway.exchange.fill(gateway.exchange.working()[0], 40)
        gateway.fail_over()
    events = firm.run([new("a")])
    assert [each["event"] for each in events] == ["fill", "order", "ready", "refused", "final"]
    assert events[-1]["positions"] == [
        {"symbol": "TEST3", "security_id": EMPTY["security_id"], "size": 40}
    ]


def test_a_wrong_password_ends_the_command_after_one_try(firm, monkeypatch):
    monkeypatch.setenv("KEY", "Wrong-pass1")
    with firm.control() as gateway:
        theirs = gateway.fix_sessions["fix"]
        theirs.password = type(theirs.password)("Right-pass1")
    firm.configure(password_env="KEY")
    firm.run([new("a")], status=1)
    assert "refused the logon" in firm.log
    assert ("pass1" in firm.log, len(theirs.logouts)) == (False, 1)


def test_message_replay_is_reached_on_a_connection_of_its_own(firm):
    firm.run([new("a")])
    with firm.control() as gateway:
        gateway.fix_sessions["fix"].resend_limit = 2
        for _ in range(5):
            gateway.exchange.fill(gateway.exchange.working()[0], 10)
    assert of_kind(firm.run([]), "fill", "size") == [(10,)] * 5


@pytest.mark.parametrize("name", ["binary", "fix"])
def test_the_drop_copy_shows_an_order_and_the_admin_session_cancels_it(firm, name):
    owner = firm.open(name)
    owner.buy("PETR4", 100, "38.13", **PETR4).wait_until_ended()
    resting = owner.buy("PETR4", 200, "30").wait()
    copy = firm.open("drop-copy")
    seen = copy.orders[-1]
    assert (seen.state, seen.public_id) == ("working", resting.public_id)
    assert [(each.symbol, each.size) for each in copy.positions] == [("PETR4", 100)]
    request = trading.AdminCancel(
        symbol=seen.symbol, side=seen.side, size=seen.size, order_id=seen.id, **seen.origin
    )
    assert firm.open("admin").send(request).wait().state == "sent"
    assert [each.wait_until_ended().state for each in (resting, seen)] == ["cancelled"] * 2


def test_the_typed_requests(firm):
    session = firm.open("fix")

    def state(request):
        return session.send(request).wait().state

    order = session.buy("TEST3", 100, "1", **EMPTY)
    assert state(trading.MassCancel(segment=80, symbol="TEST3")) == "accepted"
    assert order.wait_until_ended().state == "cancelled"
    assert session.send(trading.DefineSpread(legs=LEGS)).wait().details["symbol"]
    assert state(trading.Exercise(id="e", symbol="TEST3", size=100, how="automatic")) == "accepted"
    assert [state(trading.CancelExercise(of="e")) for _ in "ab"] == ["accepted", "rejected"]
    session.buy("PETR4", 100, "38.13")
    trade_id = next(each.fill for each in session.reports() if each.fill).trade_id
    assert (
        state(trading.Allocate(symbol="PETR4", trade_id=trade_id, size=60, account=7)) == "accepted"
    )
    quotes = [session.send(offer(name)).wait().details["quote_id"] for name in "abc"]
    with firm.control() as gateway:
        gateway.exchange.answer_forward(quotes[0])
        gateway.exchange.answer_forward(quotes[1], accept=False)
        for _ in "ab":
            theirs = gateway.fix_sessions["fix"].id
            gateway.exchange.offer_forward(theirs, EMPTY["security_id"], 100, 10_5000_0000)
    assert state(trading.CancelForward(of="c")) == "accepted"
    assert [answer(session, name).state for name in "abc"] == ["accepted", "rejected", "cancelled"]
    first, second = (
        each.id
        for each in session.reports(0)
        if each.answer and each.answer.kind == "forward_offered"
    )
    assert state(trading.AcceptForward(of=first, side="buy", **DEAL)) == "accepted"
    assert state(trading.RejectForward(of=second)) == "accepted"
    assert [answer(session, name).state for name in (first, second)] == ["accepted", "rejected"]


def test_market_protection_is_reset(firm):
    session = firm.open("fix")
    order = session.buy("TEST3", 100, "1").wait()
    with firm.control() as gateway:
        gateway.exchange.protect(127, 15)
    assert order.wait_until_ended().reason == "market protections"
    assert "2600" in session.buy("TEST3", 100, "1").wait().reason
    assert session.buy("TEST3", 100, "1", reset_protection=True).wait().state == "working"


def test_trader_lists_bonds_and_registers_a_cross(firm):
    session = firm.open("trader")
    bonds = session.send(trading.ListSecurities(sector="DEB")).wait().details["securities"]
    deal = {"buyer": "FUND", "seller": "BANK", "price_type": "yield"}
    cross = session.cross(None, 50, "6.25", security_id=bonds[2]["security_id"], **deal)
    assert (len(bonds), cross.wait_until_ended().state) == (3, "filled")
    assert list(session.fills.to_pandas()["price"]) == [6.25, 6.25]
    with firm.control() as gateway:
        gateway.exchange.bust(gateway.exchange.fills[0])
    eventually(lambda: session.fills.to_pandas().empty)
    assert (cross.filled, session.positions) == (0, [])


@pytest.mark.parametrize("name", ["binary", "fix"])
def test_the_example_strategy_runs_unchanged_on_either_protocol(tmp_path, name):
    with (
        Exchange(tmp_path, default_config(free_ports=True)) as exchange,
        GatewayServer(exchange.config.sessions, simulator=exchange.simulator) as server,
    ):
        options = [exchange.file, name, "--seconds", "2", "--journal", tmp_path]
        command = [sys.executable, Path(__file__).parents[3] / "examples/quoting.py", *options]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as strategy:
            exchange.trade_until(lambda: strategy.poll() is not None)
            output = strategy.stdout.read()
        with server.control() as gateway:
            fills, held = gateway.exchange.fills, sum(gateway.exchange.positions().values())
            assert (strategy.returncode, gateway.exchange.working()) == (0, [])
    assert re.search(rf"^[1-9]\d* orders, {len(fills)} fills$", output, re.MULTILINE)
    assert abs(held) <= 300
    assert not held or f"PETR4: {held} at" in output
