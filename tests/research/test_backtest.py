"""hftbacktest itself runs on the converted day, and must see the books that we see."""

from datetime import timedelta

import numpy as np
import pytest

import feedhandler as fh
from books.units import to_nanoseconds
from feedhandler.engine.engine import Engine
from feedhandler.research.day import Day
from feedhandler.research.store import Store
from feedhandler.simulator import Faults, Options, write_capture
from feedhandler.support.errors import UsageError

hft = pytest.importorskip("hftbacktest")
numba = pytest.importorskip("numba")


def simulate(folder, messages, channel="051", **options):
    path = folder / "day.pcap"
    options = Options(instruments=5, loop_interval=0.7, **options)
    simulator = write_capture(path, messages, seed=3, options=options, channels=[channel])
    engine = Engine(simulator.config.select(channel), simulator.templates)
    return Day(Store([path], engine, progress=False))


@pytest.fixture(scope="module", params=[False, True], ids=["by id", "by position"])
def day(request, tmp_path_factory):
    return simulate(
        tmp_path_factory.mktemp("backtest"),
        4000,
        positional=request.param,
        mid_session=False,
        session_length=1500,
        event_rate=0.02,
        faults=Faults(loss_both=0.002, book_resets=0.001),
    )


def traded(day):
    orders = day.orders().to_numpy()
    return np.unique(orders["security_id"][orders["size"] > 0]).tolist()


def of_kind(rows, kind):
    return rows[rows["ev"] & 0xFF == kind]


@numba.njit
def best_at(backtest, times):
    backtest.elapse(0)  # sets its clock
    seen = np.full((len(times), 4), np.nan)
    for row, time in enumerate(times):
        if backtest.elapse(time - backtest.current_timestamp) != 0:
            raise RuntimeError("hftbacktest refused an event")
        depth = backtest.depth(0)
        if not np.isnan(depth.best_bid):
            seen[row, 0], seen[row, 1] = depth.best_bid, depth.best_bid_qty
        if not np.isnan(depth.best_ask):
            seen[row, 2], seen[row, 3] = depth.best_ask, depth.best_ask_qty
    return seen


def compare(day, symbol, **span):
    """Returns how many times the book was shown, stale and crossed."""
    rows = day.to_hftbacktest(symbol, **span)
    assert rows.dtype == hft.event_dtype
    assert np.all(np.diff(rows["exch_ts"]) >= 0)
    assert np.all(np.diff(rows["local_ts"]) >= 0)
    assert np.all(rows["exch_ts"] <= rows["local_ts"])

    ours = day.bbo(symbol, every="1ms", **span).to_numpy()
    times = ours["ts_recv"].astype(np.int64)
    during = (times > rows["local_ts"][0]) & (times < rows["local_ts"][-1])
    ours, times = ours[during], times[during]
    columns = ("bid_px", "bid_sz", "ask_px", "ask_sz")
    expected = np.column_stack([ours[name].astype(float) for name in columns])
    expected[np.isnan(expected[:, [0, 0, 2, 2]])] = np.nan
    crossed = ours["bid_px"] >= ours["ask_px"]
    hidden = ours["stale"] | crossed
    expected[hidden] = np.nan

    tick = float(day.instrument(symbol).tick_size)
    asset = hft.BacktestAsset().data(rows).l3_fifo_queue_model().tick_size(tick).lot_size(1.0)
    backtest = hft.HashMapMarketDepthBacktest([asset])
    np.testing.assert_allclose(best_at(backtest, times), expected, rtol=1e-12)
    backtest.close()
    return np.array([(~hidden).sum(), ours["stale"].sum(), crossed.sum()])


def test_hftbacktest_finds_our_best_prices_through_auctions_and_gaps(day):
    shown, stale, crossed = sum(compare(day, symbol) for symbol in traded(day))
    assert shown > 5000
    assert stale > 50
    assert crossed > 50


def test_a_late_start_begins_with_the_queues_as_they_stood(day):
    symbol = traded(day)[0]
    best = day.bbo(symbol, every="10ms").to_pandas()
    calm = best[~best.stale & (best.bid_px < best.ask_px)].ts_recv
    start = calm.iloc[len(calm) // 4].to_pydatetime()
    end = start + timedelta(seconds=1)
    rows = day.to_hftbacktest(symbol, start=start, end=end)
    assert rows["local_ts"][0] == to_nanoseconds(start)
    assert rows["local_ts"][-1] < to_nanoseconds(end)

    opening = of_kind(rows[rows["local_ts"] == rows["local_ts"][0]], hft.ADD_ORDER_EVENT)
    bids = opening[opening["ev"] & hft.BUY_EVENT != 0]
    bids = bids[np.argsort(-bids["px"], kind="stable")]
    book = day.book(symbol, at=start - timedelta(microseconds=1))
    expected = [(float(order.price), order.size) for order in book.orders(fh.Side.BID)]
    assert expected
    assert bids[["px", "qty"]].tolist() == expected
    assert compare(day, symbol, start=start, end=end)[0] > 100


def test_fills_name_resting_orders_on_the_side_that_the_aggressor_hit(tmp_path):
    day = simulate(tmp_path, 1500, event_rate=0)
    rows = np.concatenate([day.to_hftbacktest(symbol) for symbol in traded(day)])
    trades, fills = of_kind(rows, hft.TRADE_EVENT), of_kind(rows, hft.FILL_EVENT)
    for aggressor, resting in ((hft.BUY_EVENT, hft.SELL_EVENT), (hft.SELL_EVENT, hft.BUY_EVENT)):
        hits, filled = trades[trades["ev"] & aggressor != 0], fills[fills["ev"] & resting != 0]
        assert len(hits) > 10
        assert hits["qty"].sum() == filled["qty"].sum()
    # The simulator's trades name the firm of each order that they fill.
    orders, prints = day.orders().to_pandas(), day.trades().to_pandas()
    firms = orders[orders.action == "add"].groupby("order_id").firm.first()
    for fill in fills:
        matches = prints[np.isclose(prints.price, fill["px"]) & (prints["size"] == fill["qty"])]
        side = matches.buyer if fill["ev"] & hft.BUY_EVENT else matches.seller
        assert firms[fill["order_id"]] in set(side)


def test_a_range_with_nothing_in_it_is_empty(day):
    assert len(day.to_hftbacktest(traded(day)[0], end=day.start - timedelta(seconds=1))) == 0
    assert len(day.to_hftbacktest(traded(day)[0], start=day.end + timedelta(seconds=1))) == 0


def test_a_pattern_that_matches_several_is_refused(day):
    with pytest.raises(UsageError, match="one at a time"):
        day.to_hftbacktest("*")


def test_a_price_book_is_refused(tmp_path):
    day = simulate(tmp_path, 300, channel="151")
    best = day.bbo().to_numpy()
    with pytest.raises(UsageError, match="on channel 151 has a book of prices"):
        day.to_hftbacktest(int(best["security_id"][best["bid_sz"] > 0][0]))
