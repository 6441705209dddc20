"""Tables and books against the simulator's truth, on clean and faulty days."""

from collections import defaultdict
from itertools import groupby

import numpy as np
import pytest

import feedhandler as fh
from books.units import SECOND, to_datetime
from feedhandler.fast.tags import StreamId, TradeCondition
from feedhandler.research import store
from feedhandler.simulator.compare import wrong_parts
from feedhandler.simulator.market.truth import LevelRow
from tests.research.days import simulate

KINDS = {"orders": ("051", False), "prices": ("151", False), "positions": ("051", True)}
CASES = [(kind, health) for kind in KINDS for health in ("clean", "faulty")]


@pytest.fixture(scope="module", params=CASES, ids="-".join)
def known(request, tmp_path_factory):
    kind, health = request.param
    channel, positional = KINDS[kind]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(store, "_BATCH", 64)  # many batches and checkpoints
        folder = tmp_path_factory.mktemp("day")
        return simulate(folder, channel, faulty=health == "faulty", positional=positional)


def heard(known):
    """The true trades and busts, less those in messages that the report says were lost."""
    gaps = known.day.quality().gaps.to_numpy()
    lost = {n for g in gaps[gaps["outcome"] == "lost"] for n in range(g["first"], g["last"] + 1)}
    assert bool(lost) == known.faulty
    told = [trade for trade in known.trades if trade.sequence not in lost]
    busts = {(t.security_id, t.stream, t.trade_id) for t in told if t.bust}
    return [(t, (t.security_id, t.stream, t.trade_id) in busts) for t in told if not t.bust]


def levels(rows, count):
    priced = [row for row in rows if row.price is not None]
    if priced and not isinstance(priced[0], LevelRow):
        groups = [list(group) for _, group in groupby(priced, lambda row: row.price)]
        priced = [(each[0].price, sum(row.size for row in each), len(each)) for each in groups]
    return [*map(tuple, priced), *[(fh.NO_PRICE, 0, 0)] * count][:count]


def shown(row, side, suffixes):
    return [tuple(row[f"{side}_{part}{s}"] for part in ("px", "sz", "ct")) for s in suffixes]


def test_each_trade_appears_once_with_its_firms(known):
    rows = known.day.trades().to_numpy("fixed")
    names = ["sequence", "security_id", "trade_id", "price", "size", "buyer", "seller", "bust"]
    true = [(*(getattr(trade, name) for name in names[:-1]), bust) for trade, bust in heard(known)]
    assert rows[names].tolist() == true
    assert rows["bust"].any()


def test_bars_add_up_the_trades_that_count(known):
    groups = defaultdict(list)
    for trade, bust in sorted(heard(known), key=lambda each: each[0].time_ns // 10**6):
        leg = TradeCondition.LEG in trade.conditions
        if not (bust or leg) and trade.stream is StreamId.ELECTRONIC:
            groups[trade.time_ns // SECOND * SECOND, trade.security_id].append(trade)
    true = []
    for key, trades in sorted(groups.items()):
        prices = [trade.price for trade in trades]
        volume = sum(trade.size for trade in trades)
        true.append((*key, prices[0], max(prices), min(prices), prices[-1], volume))
    rows = known.day.bars(every="1s").to_numpy("fixed")
    names = ["ts_event", "security_id", "open", "high", "low", "close", "volume"]
    assert rows[names].tolist() == true


def test_a_bar_that_lacks_a_lost_trade_is_stale(known):
    told = {trade for trade, _ in heard(known)}
    step = SECOND // 10
    lacking = {
        (trade.time_ns // step * step, trade.security_id)
        for trade in known.trades
        if trade not in told and not trade.bust
    }
    rows = known.day.bars(every=0.1).to_numpy()
    sound = set(rows[~rows["stale"]][["ts_event", "security_id"]].tolist())
    assert sound
    assert not sound & lacking


def test_a_book_at_any_message_is_true_or_stale(known):
    valid = stale = 0
    for sequence in np.random.default_rng(1).permutation(list(known.truths))[:120].tolist():
        for security_id, true in list(known.truths[sequence].items())[:4]:
            book = known.day.book(security_id, sequence)
            if book.sequence == sequence:
                assert wrong_parts(book, true) == [], (sequence, true.symbol)
            elif not book.stale:
                assert wrong_parts(book, true) == [], (sequence, book.sequence)
            valid += not book.stale
            stale += book.stale_reason is fh.StaleReason.GAP
    assert valid > 150
    assert bool(stale) == known.faulty


def test_a_book_at_any_time_is_true_and_agrees_with_the_sampled_table(known):
    rows = known.day.bbo("PETR4", every=0.1).to_numpy("fixed")
    assert set(np.diff(rows["ts_recv"]).astype(int)) == {SECOND // 10}
    assert not rows["stale"].all()
    for row in rows:
        book = known.day.book("PETR4", to_datetime(int(row["ts_recv"].astype(int))))
        assert book.stale == row["stale"]
        if not book.stale and book.sequence:
            true = known.truths[book.sequence][book.security_id]
            assert wrong_parts(book, true) == []
            assert shown(row, "bid", [""]) == levels(true.bids, 1)
            assert shown(row, "ask", [""]) == levels(true.offers, 1)


@pytest.mark.parametrize("every", [None, 0.05])
def test_depth_that_is_not_flagged_is_true(known, every):
    rows = known.day.depth(levels=3, every=every).to_numpy("fixed")
    sound = rows[~rows["stale"] & (rows["sequence"] > 0)]
    assert len(sound) > 100
    for row in sound:
        if true := known.truths[row["sequence"]].get(row["security_id"]):
            assert shown(row, "bid", ["_00", "_01", "_02"]) == levels(true.bids, 3)
            assert shown(row, "ask", ["_00", "_01", "_02"]) == levels(true.offers, 3)


def test_bbo_misses_no_change(known):
    rows = known.day.bbo("PETR4").to_numpy("fixed")
    security_id = known.day.instrument("PETR4").security_id
    checked = 0
    for sequence, truth in known.truths.items():
        before = rows[rows["sequence"] <= sequence]
        if len(before) and not before[-1]["stale"]:
            assert shown(before[-1], "bid", [""]) == levels(truth[security_id].bids, 1), sequence
            checked += 1
    assert checked > 400


def test_the_last_statistics_and_states_are_the_true_ones(known):
    truth = known.truths[max(known.truths)]
    statistics, states = known.day.statistics().to_numpy("fixed"), known.day.states().to_numpy()
    for true in list(truth.values())[:4]:
        mine = statistics[statistics["security_id"] == true.security_id]
        highs = mine[(mine["kind"] == "high") & (mine["stream"] == "E")]
        assert (highs["price"][-1] if len(highs) else None) == true.high
        assert states[states["security_id"] == true.security_id]["status"][-1] == true.status
