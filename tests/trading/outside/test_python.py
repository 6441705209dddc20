"""``fh.trade`` inside a program."""

import asyncio
import re
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import polars
import pyarrow
import pytest

import feedhandler as fh
from feedhandler import trading
from feedhandler.simulator import binary_config, default_config
from feedhandler.trading import Position, Refused, SessionError
from tests.loopback import Exchange
from tests.test_surface import public_members
from tests.trading.outside.floor import EMPTY, PETR4


def test_a_fill_is_reported_and_outlasts_a_restart(floor):
    with floor.trade(durable=True) as session:
        order = session.buy("PETR4", 100, price="38.13", id="a", **PETR4).wait_until_ended()
    told = [(each.event, each.state) for each in session.reports()]
    states = [("order", "pending"), ("order", "working"), ("fill", None), ("order", "filled")]
    assert told == [("ready", None), *states]
    assert (order.state, order.filled, order.price) == ("filled", 100, Decimal("38.13"))
    with pytest.raises(Refused, match="closed"):
        session.sell("PETR4", 100, "39")
    again = floor.trade()
    assert again.positions == [Position("PETR4", PETR4["security_id"], 100)]
    assert again.fills.to_pandas()[["id", "price", "size"]].values.tolist() == [["a", 38.13, 100]]
    with pytest.raises(Refused, match="used today"):
        again.buy("PETR4", 100, "38.13", id="a")
    with pytest.raises(fh.ConfigError, match="holds the journal"):
        floor.trade()


def test_orders_fills_and_positions_are_tables_like_any_other(floor, tmp_path):
    session = floor.trade()
    session.buy("PETR4", 100, price="38.13", id="=<b>", **PETR4).wait_until_ended()
    for table in (session.orders, session.fills, session.positions):
        assert ">PETR4</td>" in table._repr_html_()
        assert "<b>" not in table._repr_html_()
        assert pyarrow.table(table) == table.to_arrow() == table.head().to_arrow()
        assert polars.DataFrame(table).equals(table.to_polars())
        table.save(tmp_path / "rows.parquet")
        assert polars.read_parquet(tmp_path / "rows.parquet").equals(table.to_polars())
    session.orders.save(tmp_path / "rows.csv")
    assert polars.read_csv(tmp_path / "rows.csv")["id"].to_list() == ["'=<b>"]


def test_async_for_leaves_the_loop_free(floor):
    session = floor.trade()

    async def until_filled():
        async for report in session.reports():
            if report.state == "filled":
                return report.id
        return None

    async def main():
        reading = asyncio.create_task(until_filled())
        await asyncio.sleep(0)
        session.buy("PETR4", 100, "38.13", id="a", **PETR4)
        return await reading, [each async for each in session.reports(0.01)]

    assert asyncio.run(main()) == ("a", [])


def test_the_limits_are_checked(floor_with):
    session = floor_with(max_order_value=Decimal(1000), max_position=150).trade()
    order = session.buy("TEST3", 100, "10", **EMPTY)
    with pytest.raises(Refused, match="max-order-value"):
        order.modify(price="10.01")
    with pytest.raises(Refused, match="max-position"):
        session.buy("TEST3", 51, "1")


def test_a_program_that_sleeps_spins_or_holds_the_gil_stays_logged_on(floor_with):
    """Each lasts longer than the two intervals after which the gateway would cut it off."""
    floor = floor_with(keep_alive=1)
    printed = floor.python(
        "import ctypes, time\n"
        "time.sleep(2.3)\n"
        "end = time.monotonic() + 2.3\n"
        "while time.monotonic() < end: pass\n"
        "buy('a')\n"
        "ctypes.PyDLL(None).usleep(3_500_000)\n"
        "print(buy('b').wait().state, [each.event for each in session.reports(0)].count('ready'))"
    )
    assert printed == b"working 1\n"
    with floor.control() as gateway:
        assert gateway.terminations == ["FINISHED"]


def test_a_forked_child_sends_nothing_and_spoils_nothing(floor):
    printed = floor.python(
        "import os, sys\n"
        "buy('a').wait()\n"
        "if not os.fork():\n"
        "    try: buy('b')\n"
        "    except fh.UsageError as error: print(error)\n"
        "    session.close()\n"
        "    sys.exit()\n"
        "print(os.wait()[1], buy('c').wait().state)"
    )
    assert printed.endswith(b"only in the process that opened it.\n0 working\n")
    assert [each.seq for each in floor.received] == [1, 2]


def test_a_failed_logon_raises_and_frees_the_journal(floor, monkeypatch):
    monkeypatch.setenv("KEY", "hunter2")
    floor.configure(password_env="KEY")
    with pytest.raises(SessionError, match=r"(?i)credentials") as caught:
        floor.trade()
    assert "hunter2" not in str(caught.value)
    floor.server.close()
    with pytest.raises(SessionError, match="refused"):
        floor.trade(timeout=0.5)


@pytest.mark.parametrize("config", [default_config, binary_config], ids=["fast", "binary"])
def test_a_feed_names_the_instrument(floor, tmp_path, config):
    channels = config(free_ports=True)
    channels = channels.select(channels.channels[0].id)
    with Exchange(tmp_path, channels) as exchange, fh.connect(exchange.file) as feed:
        exchange.trade_until(lambda: feed.wait(0))
        session = floor.trade(feed=feed)
        with pytest.raises(Refused, match="is PETR4, and not VALE3"):
            session.buy("VALE3", 100, "38", security_id=PETR4["security_id"])
        with pytest.raises(Refused, match="is PETR4, and not VALE3"):
            session.buy("VALE3", 100, "38", **PETR4)
        with pytest.raises(Refused, match="NOPE3"):
            session.buy("NOPE3", 100, "38")
        assert session.buy("PETR4", 100, "38").wait().state == "working"
    ((*_, values, _, _),) = floor.received
    assert (values["securityID"], values["businessHeader.marketSegmentID"]) == (*PETR4.values(),)


def test_the_feed_and_no_earlier_label_says_what_a_symbol_is(floor, tmp_path):
    with floor.trade() as earlier:
        earlier.buy("PETR4", 100, "38", security_id=7, segment=80).wait()
    channels = default_config(free_ports=True).select("051")
    with Exchange(tmp_path, channels) as exchange, fh.connect(exchange.file) as feed:
        exchange.trade_until(lambda: feed.wait(0))
        session = floor.trade(feed=feed)
        for symbol in ("PETR4", "petr4"):
            order = session.buy(symbol, 100, "38").wait()
            assert (order.symbol, order.security_id) == ("PETR4", PETR4["security_id"])


@pytest.mark.usefixtures("segments_in_the_tests_folder")
def test_a_shared_feed_names_and_checks_an_order_but_has_no_queue(floor, tmp_path):
    with Exchange(tmp_path, default_config(free_ports=True).select("051")) as exchange:
        command = [sys.executable, "-m", "feedhandler", "run", exchange.file, "--shm", "b3"]
        publisher = floor.enter_context(subprocess.Popen(command, stdout=subprocess.DEVNULL))
        floor.callback(publisher.kill)
        exchange.trade_until((tmp_path / "feedhandler-b3").exists)
        with fh.attach("b3") as feed:
            exchange.trade_until(lambda: feed.wait(0))
            session = floor.trade(feed=feed)
            with pytest.raises(Refused, match="multiple of the lot, 100"):
                session.buy("PETR4", 150, "38")
            order = session.buy("PETR4", 100, "38").wait()
            assert (order.security_id, order.queue) == (PETR4["security_id"], None)
            assert floor.received[-1].values["businessHeader.marketSegmentID"] == 80


def test_market_data_loads_no_order_entry(tmp_path):
    code = (
        "import sys, feedhandler\n"
        "from feedhandler.cli import main\n"
        "for name in main.commands: main([name, '--help'], standalone_mode=False)\n"
        "[getattr(feedhandler, name) for name in feedhandler.__all__ if name != 'trade']\n"
        "feedhandler.sample_day(sys.argv[1], minutes=1).book('PETR4')\n"
        "assert not [name for name in sys.modules if name.startswith('feedhandler.trading')]\n"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path], check=True, stdout=subprocess.DEVNULL)


def test_the_public_names_are_the_promised_ones():
    """To add a name, add it to the list too. Removing or renaming one breaks users."""
    text = Path(__file__).with_name("public_surface.txt").read_text()
    rows = (row.partition(":") for row in re.split(r"\n(?=\w)", text))
    surface = {name: public_members(getattr(trading, name)) for name in trading.__all__}
    assert surface == {name: members.split() for name, _, members in rows}
