"""The tape's tables against the exchange's own list of trades, and their charts."""

import pickle
from collections import Counter, defaultdict
from fractions import Fraction

import matplotlib.pyplot as plt
import numpy as np
import pytest

import feedhandler as fh
from feedhandler.fast.tags import EntryType, StreamId, TradeCondition
from feedhandler.research import store
from feedhandler.research.tape.tally import average, tally, worth
from tests.harness import LOST, PETR4, VALE3, listing, trade
from tests.research.days import simulate
from tests.research.test_identity import OTHER, day_of, relisted

TABLES = ["brokers", "broker_positions", "volume_at_price", "bars"]
BID, OFFER = EntryType.BID, EntryType.OFFER


@pytest.fixture(scope="module")
def known(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("tape"))


@pytest.fixture(scope="module")
def sample():
    with fh.sample_day(minutes=3) as day:
        yield day


@pytest.fixture(scope="module")
def true(known):
    """The trades that count, and the aggressor that the day gives each."""
    undone = {(one.security_id, one.trade_id) for one in known.trades if one.bust}
    rows = known.day.trades().to_numpy()[["security_id", "trade_id", "aggressor"]].tolist()
    told = {(security_id, trade_id): side for security_id, trade_id, side in rows}
    trades = [
        (one, told[key])
        for one in known.trades
        if (key := (one.security_id, one.trade_id)) not in undone
        and one.stream is StreamId.ELECTRONIC
        and TradeCondition.LEG not in one.conditions
    ]
    assert undone
    for one, side in trades:
        assert side in ("", {BID: "buyer", OFFER: "seller", None: "none"}[one.aggressor])
    return trades


@pytest.fixture(autouse=True)
def _small_batches(monkeypatch):
    monkeypatch.setattr(store, "_ROWS", 16)
    yield
    plt.close("all")


def test_brokers_add_up_the_exchanges_trades(known, true):
    sums = defaultdict(Counter)
    for one, side in true:
        for firm, verb, own in ((one.buyer, "bought", "buyer"), (one.seller, "sold", "seller")):
            row = sums[one.security_id, firm]
            row.update({verb: one.size, f"{verb} value": one.size * one.price})
            if side in ("buyer", "seller"):
                row[f"{verb}_{'aggressive' if side == own else 'passive'}"] += one.size
    rows = known.day.brokers().to_numpy("fixed")
    assert len(rows) == len(sums) > 20
    for row in rows:
        wanted = sums[row["security_id"], row["firm"]]
        for verb, price in (("bought", "average_buy"), ("sold", "average_sell")):
            for name in (verb, f"{verb}_aggressive", f"{verb}_passive"):
                assert row[name] == wanted[name]
            if wanted[verb]:
                assert abs(int(row[price]) - Fraction(wanted[f"{verb} value"], wanted[verb])) <= 0.5
            else:
                assert row[price] == fh.NO_PRICE
        assert row["net"] == wanted["bought"] - wanted["sold"]
        assert row["net_aggressive"] == wanted["bought_aggressive"] - wanted["sold_aggressive"]
    order = list(zip(rows["security_id"], -rows["net"], strict=True))
    assert order == sorted(order)
    assert not rows["stale"].any()


def test_a_position_is_all_that_the_broker_traded_by_the_end_of_the_interval(known, true):
    rows = known.day.broker_positions(every="1s").to_numpy()
    for row in rows:
        end, firm = int(row["ts_event"].astype(np.int64)) + 10**9, int(row["firm"])
        earlier = [t for t, _ in true if t.security_id == row["security_id"] and t.time_ns < end]
        assert row["net"] == sum(t.size * ((t.buyer == firm) - (t.seller == firm)) for t in earlier)
    fields = ["security_id", "firm", "net_aggressive"]
    last = {(one, firm): net for one, firm, net in rows[fields].tolist()}
    assert last == {(a, b): net for a, b, net in known.day.brokers().to_numpy()[fields].tolist()}


def test_volume_at_price_and_bars_split_the_volume_by_aggressor(known, true):
    at_price, delta = defaultdict(Counter), Counter()
    for one, side in true:
        at_price[one.security_id, one.price].update({"all": one.size, side: one.size, "count": 1})
        delta[one.security_id] += one.size * ((side == "buyer") - (side == "seller"))
    fields = ["volume", "trades", "buy_volume", "sell_volume", "unknown_volume"]
    rows = known.day.volume_at_price().to_numpy("fixed")
    assert rows[["security_id", "price", *fields]].tolist() == [
        (*key, *(sums[name] for name in ("all", "count", "buyer", "seller", "")))
        for key, sums in sorted(at_price.items())
    ]
    bars = known.day.bars(every="1s").to_numpy()
    assert [bars[name].sum() for name in fields] == [rows[name].sum() for name in fields]
    for security_id, total in delta.items():
        own = bars[bars["security_id"] == security_id]
        assert list(own["cumulative_delta"]) == list(
            np.cumsum(own["buy_volume"] - own["sell_volume"])
        )
        assert own["cumulative_delta"][-1] == total


def test_an_average_is_exact_where_price_times_size_overflows():
    prices, sizes = np.array([130_000 * 10**9, -5 * 10**9 - 1] * 2), np.array([10**10, 7] * 2)
    rows = {"key": np.array([0, 1, 0, 1]), "size": sizes} | worth("size", prices, sizes)
    assert list(average(tally([rows, rows], ["key"]), "size")) == list(prices[:2])


def test_sums_are_stale_from_the_loss_on(sample):
    whole_again = sample.quality().stale.to_pandas()["end"].max().ceil("s")
    for table in sample.brokers, sample.volume_at_price:
        assert table("PETR4").to_numpy()["stale"].all()
        assert not table("PETR4", end="10:02").to_numpy()["stale"].any()
        assert not table("PETR4", start=whole_again).to_numpy()["stale"].any()
    rows = sample.broker_positions("PETR4", every="30s").to_numpy()
    assert list(rows["stale"]) == list(rows["ts_event"] >= np.datetime64("2026-11-16T13:02"))


def test_the_running_delta_stays_stale_after_the_bars_are_whole_again(sample):
    rows = sample.bars("PETR4", every="5s").to_numpy()
    after = rows["ts_event"] > rows["ts_event"][rows["stale"]].max()
    assert after.any()
    assert rows["delta_stale"][after].all()
    assert not rows["delta_stale"][rows["ts_event"] < np.datetime64("2026-11-16T13:01:55")].any()
    later = sample.bars("PETR4", every="5s", start=rows["ts_event"][after][0]).to_numpy()
    assert not later["delta_stale"].any()


@pytest.mark.parametrize("listed_in_the_loss", [True, False])
def test_an_instrument_first_heard_of_after_a_loss_may_have_traded_in_it(
    tmp_path, listed_in_the_loss
):
    new = listing(OTHER, "A", symbol="NOVA3")

    def script(story):
        story.start(PETR4, VALE3)
        story.intraday(new, on=LOST) if listed_in_the_loss else story.heartbeat(on=LOST)
        story.update(trade("20.00", 200, 20, of=OTHER if listed_in_the_loss else PETR4), on=LOST)
        story.heartbeat()
        story.wait(3)
        if not listed_in_the_loss:
            story.intraday(new)
        story.define(PETR4, VALE3, new)
        for security_id in PETR4, VALE3, OTHER:
            story.snapshot(of=security_id, total=3)
        story.wait(1)
        story.update(trade("20.00", 400, 21, of=OTHER))

    (row,) = day_of(tmp_path, script).volume_at_price("NOVA3").to_numpy()
    assert (row["volume"], row["stale"]) == (400, listed_in_the_loss)


def test_brokers_are_chosen_by_code_or_name(sample):
    first, second = sample.brokers("PETR4").to_numpy()["firm"][:2]
    names = {first: "Ágora"}
    rows = sample.broker_positions("PETR4", ["agora", second], names=names).to_numpy()
    assert set(rows[["firm", "name"]].tolist()) == {(first, "Ágora"), (second, None)}
    with pytest.raises(fh.UsageError, match="No broker is called 'XP'"):
        sample.broker_positions("PETR4", "XP", names=names)


@pytest.mark.parametrize("name", TABLES)
def test_a_table_has_every_form_and_a_chart_of_one_instrument(sample, name):
    table = getattr(sample, name)
    whole, empty = table(), table("PETR4", end="09:00")
    assert len(whole.to_pandas()) == len(whole.to_polars("decimal")) == len(whole) > 0
    assert empty.to_arrow().schema == whole.to_arrow().schema
    ax = plt.subplot()
    assert table("PETR4").plot(ax=ax) is ax
    assert ax.get_title("left").startswith("PETR4")
    ax.figure.canvas.draw()
    with pytest.raises(fh.UsageError, match="has 3"):
        whole.plot()
    with pytest.raises(fh.UsageError, match="no trade"):
        empty.plot()


@pytest.mark.parametrize("name", TABLES[:2])
def test_names_stay_text_in_charts(sample, name):
    names = dict.fromkeys(range(2000), r"$\nosuch{$ <b>" + "\x1b")
    ax = getattr(sample, name)("PETR4", names=names).plot()
    ax.figure.canvas.draw()
    texts = [one.get_text() for one in (*ax.get_yticklabels(), *ax.get_legend().get_texts())]
    assert any(text.endswith(r"$\nosuch{$ <b>\x1b") for text in texts)


@pytest.mark.parametrize("name", TABLES)
def test_a_table_still_draws_when_it_is_cut_short_or_pickled(sample, name):
    table = getattr(sample, name)("PETR4")
    for copy in (table.head(2), pickle.loads(pickle.dumps(table))):
        assert copy.plot().get_title("left").startswith("PETR4")


def test_a_days_bar_is_titled_with_the_day_of_its_trades(sample):
    assert sample.bars("PETR4", "1d").plot().get_title("left") == "PETR4 bars, 2026-11-16"


@pytest.mark.parametrize(
    ("security_id", "symbol", "asked"), [(OTHER, "PETR4", "PETR4"), (PETR4, "PETR5", PETR4)]
)
def test_a_chart_names_the_two_that_had_a_symbol_or_an_id(tmp_path, security_id, symbol, asked):
    day = day_of(tmp_path, relisted(security_id, symbol))
    with pytest.raises(fh.UsageError, match=f"'PETR4'.*{PETR4}.*'{symbol}'.*{security_id}"):
        day.volume_at_price(asked).plot()


def test_candles_are_labelled_with_prices_that_can_trade(sample):
    ticks = sample.bars("WINZ26", "5s").plot().get_yticks()
    assert len(ticks) > 1
    assert not (ticks % 5).any()
