"""Choosing rows, and taking them in each form."""

import subprocess
import sys
from datetime import UTC, datetime
from decimal import Decimal

import numpy as np
import pandas
import pytest

import feedhandler as fh
from feedhandler.engine.engine import Engine
from feedhandler.engine.inputs import load_inputs
from feedhandler.research import store
from feedhandler.research.columns import Amount
from feedhandler.simulator import TEMPLATES
from tests.research.days import CHANNELS, simulate, write

TABLES = ["orders", "trades", "bbo", "depth", "bars", "statistics", "states", "news"]


@pytest.fixture(scope="module")
def known(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("day"), faulty=True)


@pytest.fixture
def day(known):
    return known.day


@pytest.mark.parametrize("name", [*TABLES, "instruments"])
@pytest.mark.parametrize("prices", ["float", "decimal", "fixed"])
def test_every_form_has_the_same_rows(day, name, prices):
    table = getattr(day, name)()
    array, frame = table.to_numpy(prices), table.to_pandas(prices)
    arrow, polars = table.to_arrow(prices), table.to_polars(prices)
    assert list(array.dtype.names) == list(frame) == arrow.column_names == polars.columns
    assert len(array) == len(frame) == len(arrow) == len(polars) == len(table) > 0
    assert sum(map(len, table.batches())) == len(table)
    key = "sequence" if "sequence" in frame else "security_id"
    assert array[key].tolist() == frame[key].tolist() == polars[key].to_list()


@pytest.mark.parametrize("name", TABLES)
def test_an_empty_table_keeps_its_columns(day, name):
    empty, full = getattr(day, name)(start="23:00"), getattr(day, name)()
    assert empty.to_arrow().schema == full.to_arrow().schema
    assert len(empty.to_pandas()) == len(empty.to_numpy()) == len(empty.to_polars()) == 0
    assert list(empty.batches()) == []


@pytest.mark.parametrize("prices", ["float", "decimal", "fixed"])
def test_whole_orders_equal_their_batches(day, prices):
    (batch,) = day.orders().batches()
    pandas.testing.assert_frame_equal(day.orders().to_pandas(prices), batch.to_pandas(prices))


def test_exact_prices_are_exact(day):
    fixed, exact, near = (
        day.trades().to_pandas(prices)["price"] for prices in ("fixed", "decimal", "float")
    )
    assert [Decimal(each).scaleb(-9) for each in fixed] == list(exact)
    assert list(map(float, exact)) == list(near)


def test_a_financial_volume_beyond_a_price_stays_exact():
    amount = Amount(np.array([1234567890123456, 5, fh.NO_PRICE]), np.array([-4, -9, -9], np.int8))
    assert amount.to_arrow("decimal").to_pylist() == [
        Decimal("123456789012.3456"),
        Decimal("5e-9"),
        None,
    ]
    assert amount.to_arrow("float").to_pylist() == [123456789012.3456, 5e-9, None]
    assert amount.to_arrow("fixed").to_pylist() == [None, 5, None]


def test_a_bands_limits_are_columns(day):
    rows = day.statistics("PETR4").to_pandas("decimal").query("kind == 'price_band'")
    last = rows.iloc[-1]
    details = day.book("PETR4").statistic(fh.StatisticKind.PRICE_BAND, last.variant).details
    assert ((last.low_limit,), (last.high_limit,)) == (details[1148], details[1149])


def test_a_pattern_chooses_and_a_slip_gets_a_suggestion(day):
    assert set(day.orders(["win*", "PETR4"]).to_numpy()["symbol"]) == {"WINZ26", "PETR4"}
    with pytest.raises(fh.UsageError, match="Did you mean 'PETR4'"):
        day.trades("PETR5")
    with pytest.raises(fh.UsageError, match="No symbol matches"):
        day.trades("QQ*")


def test_a_time_with_no_zone_is_in_sao_paulo(day):
    everything = day.orders().to_pandas()
    start, end = (datetime(2026, 11, 16, 13, 0, second, tzinfo=UTC) for second in (1, 2))
    wanted = everything[everything.ts_recv.between(start, end, inclusive="left")]
    assert str(everything.ts_recv.dt.tz) == "UTC"
    for chosen in day.orders(start="10:00:01", end="10:00:02"), day.orders(start=start, end=end):
        assert chosen.to_pandas().order_id.tolist() == wanted.order_id.tolist() != []


def test_a_file_for_each_stream_gives_the_same_tables(known, tmp_path):
    paths = [
        write(tmp_path / f"{port}.pcap", [d for d in known.datagrams if d[1].port == port])
        for port in sorted({d[1].port for d in known.datagrams})
    ]
    merged = fh.open(paths, CHANNELS, TEMPLATES, channel=51)
    names = ["sequence", "trade_id", "price", "size"]
    assert (
        merged.trades().to_numpy()[names].tolist() == known.day.trades().to_numpy()[names].tolist()
    )


def test_events_beyond_the_memory_limit_come_back_from_the_file(known, monkeypatch):
    monkeypatch.setattr(store, "_BATCH", 100)
    monkeypatch.setattr(store, "_ROWS", 150)
    engine = Engine(*load_inputs(CHANNELS, TEMPLATES, ["051"]))
    with fh.Day(store.Store([known.path], engine, False, memory=50_000)) as day:
        assert day.orders().to_pandas().equals(known.day.orders().to_pandas())
        assert day.statistics().to_pandas().equals(known.day.statistics().to_pandas())
    with pytest.raises(fh.UsageError, match="closed"):
        day.trades().to_numpy()


def test_the_report_accounts_for_what_was_lost(day):
    quality = day.quality()
    gaps, feeds = quality.gaps.to_pandas(), quality.feeds.to_pandas()
    lost = gaps[gaps.outcome == "lost"]
    assert lost.messages.sum() == quality.channels.to_numpy()["lost"][0] > 0
    assert list(feeds.feed) == ["A", "B"]
    assert feeds.loss.between(0.01, 0.15).all()
    assert f"Lost messages {lost['first'].iloc[0]}-" in str(quality)
    spans = quality.stale.to_pandas().query("reason == 'gap' and seconds > 0.001")
    assert len(spans)
    for span in spans.itertuples():
        assert day.book(span.security_id, span.start + (span.end - span.start) / 2).stale


def test_a_channel_that_the_capture_lacks_gives_empty_tables(known):
    day = fh.open(known.path, CHANNELS, TEMPLATES, channel=[51, 151])
    tables = [getattr(day, name)(channel=151) for name in TABLES]
    assert [len(table.to_pandas()) for table in tables] == [0] * len(TABLES)
    assert "no messages" in str(day.quality())


def test_a_capture_with_nothing_for_any_chosen_channel_is_refused(known):
    with pytest.raises(fh.DataError, match="nothing for channel 151"):
        fh.open(known.path, CHANNELS, TEMPLATES, channel=151)


def test_importing_loads_no_extra():
    extras = "{'pandas', 'pyarrow', 'polars', 'matplotlib', 'dask', 'duckdb'}"
    code = f"import sys; from feedhandler import *; sys.exit(bool({extras} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", code], check=True)
