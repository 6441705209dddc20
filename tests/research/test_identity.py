"""Symbols and ids that are used again, delistings, and times past the capture's end."""

from datetime import timedelta

import pytest

import feedhandler as fh
from feedhandler.engine.engine import Engine
from feedhandler.engine.recording import Recorder
from feedhandler.fast.tags import Tag
from feedhandler.research.backtest import Code
from feedhandler.research.store import Store
from tests.engine.recording.runs import TEMPLATE_SET
from tests.harness import DELETE, LOST, PETR4, VALE3, Story, bid, listing, trade

OTHER = 2001


def day_of(folder, *scripts):
    for run, script in enumerate(scripts):
        story = Story()
        story.wait(100 * run)
        with Recorder(folder, story.engine):
            script(story)
    return fh.Day(Store([folder], Engine(story.engine.config, TEMPLATE_SET), False))


def relisted(security_id, symbol, on=None):
    """PETR4 trades in message 2 and is deleted in 3. Its successor comes in 4, and trades in 5."""
    how = {} if on is None else {"on": on}

    def script(story):
        story.start(PETR4, VALE3)
        story.update(bid("10.00", 100, 1), trade("10.00", 100, 10))
        story.intraday(listing(PETR4, "D"), **how)
        story.rpt_seq.clear()
        story.intraday(listing(security_id, "A", symbol=symbol), **how)
        story.update(bid("20.00", 200, 2, of=security_id), trade("20.00", 200, 20, of=security_id))
        story.wait(1)

    return script


def names(table):
    return list(dict.fromkeys(table.to_numpy()[["symbol", "security_id"]].tolist()))


def test_a_symbol_is_listed_again_under_a_new_id(tmp_path):
    day = day_of(tmp_path, relisted(OTHER, "PETR4"))
    for table in day.trades, day.orders, day.bbo, day.bars, day.instruments:
        assert names(table("PETR4")) == [("PETR4", PETR4), ("PETR4", OTHER)]
    books = [day.book("PETR4", at) for at in (2, 3, 5, None)]
    assert [book.security_id for book in books] == [PETR4, PETR4, OTHER, OTHER]
    assert [book.stale for book in books] == [False, True, False, False]
    assert day.instrument("PETR4").security_id == OTHER
    with pytest.raises(fh.UsageError, match=f"{PETR4}.*{OTHER}"):
        day.to_hftbacktest("PETR4")


def test_an_id_is_used_again_under_a_new_symbol(tmp_path):
    day = day_of(tmp_path, relisted(PETR4, "NOVA3"))
    for table in day.trades, day.orders, day.bbo, day.bars, day.instruments:
        assert names(table(PETR4)) == [("PETR4", PETR4), ("NOVA3", PETR4)]
        assert names(table("PETR4")) == [("PETR4", PETR4)]
        assert names(table("NOVA3")) == [("NOVA3", PETR4)]
    assert day.trades("NOVA3").to_numpy()["size"].tolist() == [200]
    assert day.orders("PETR4").to_pandas().price.max() == 10
    assert [day.book(PETR4, at).symbol for at in (2, 3, 4)] == ["PETR4", "PETR4", "NOVA3"]
    assert day.book("PETR4", 2).best_bid.size == 100
    assert all(book.stale for book in (day.book("PETR4"), day.book("NOVA3", 2)))
    assert day.book("NOVA3", 4).last_trade is None
    assert day.book("NOVA3", 5).best_bid.size == 200
    assert day.instrument("PETR4").symbol == "PETR4"
    assert day.to_hftbacktest("PETR4")["px"].max() == 10
    assert set(day.to_hftbacktest("NOVA3")["px"]) == {0, 20}


def test_a_change_of_hands_that_was_lost_dates_from_the_gap(tmp_path):
    def script(story):
        relisted(PETR4, "NOVA3", on=LOST)(story)
        story.define(listing(PETR4, symbol="NOVA3"), VALE3)

    trades = day_of(tmp_path, script).trades().to_numpy()
    assert trades[["symbol", "size"]].tolist() == [("PETR4", 100), ("NOVA3", 200)]


def test_an_id_has_another_symbol_in_the_next_run(tmp_path):
    def second(story):
        story.heartbeat()
        story.define(listing(PETR4, symbol="NOVA3"))
        story.update(trade("20.00", 200, 20))
        story.wait(1)

    day = day_of(tmp_path, lambda story: story.start().update(trade("10.00", 100, 10)), second)
    assert names(day.trades()) == [("PETR4", PETR4), ("NOVA3", PETR4)]


def test_a_renamed_instrument_keeps_its_book(tmp_path):
    def script(story):
        story.start().update(bid("10.00", 100, 1))
        story.intraday(listing(PETR4, symbol="NOVA3"))

    day = day_of(tmp_path, script)
    assert [day.book(PETR4, at).symbol for at in (2, 3)] == ["PETR4", "NOVA3"]
    assert not day.book("NOVA3", 3).stale
    assert day.book("NOVA3", 3).best_bid.size == 100
    assert day.book("PETR4", 3).stale
    assert day.book("PETR4").stale


def test_the_engine_knows_only_the_present_holder():
    story = Story()
    relisted(PETR4, "NOVA3")(story)
    assert story.book("NOVA3").last_trade.size == 200
    with pytest.raises(fh.UsageError):
        story.book("PETR4")
    story = Story()
    relisted(OTHER, "PETR4")(story)
    assert story.book("PETR4").security_id == OTHER


def test_trust_runs_out_after_the_captures_end(tmp_path):
    def script(story):
        story.start().wait(20)
        for number in range(3):
            story.heartbeat()
            story.wait(20)
            story.update(trade("10.00", 100, number + 1))

    day = day_of(tmp_path, script)
    assert not day.book("PETR4", day.end + timedelta(seconds=29)).stale
    late = day.book("PETR4", day.end + timedelta(seconds=31))
    assert late.stale_reason is fh.StaleReason.SILENCE
    assert not day.bars(every="10s").to_numpy()["stale"][-1]
    assert day.bars(every="1min").to_numpy()["stale"][-1]
    assert not len(day.bbo(every="1s", start=day.end + timedelta(seconds=31)))


def test_samples_are_stale_over_a_silence(tmp_path):
    def script(story):
        story.start().update(bid("10.00", 100, 1))
        story.wait(100)
        story.update(bid("10.01", 100, 2))

    stale = day_of(tmp_path, script).bbo(every="10s").to_numpy()["stale"]
    assert stale.tolist() == [False] * 3 + [True] * 7


def test_an_implied_order_stays_last_in_a_backtest(tmp_path):
    def script(story):
        story.start().update(bid("10.00", 5, 2**62) | {Tag.QUOTE_CONDITION: "K"})
        story.update(bid("10.00", 100, 1))
        story.update(bid("10.00", 100, 1, DELETE))
        story.update(trade("10.00", 5, 10), bid("10.00", 5, 2**62, DELETE))

    rows = day_of(tmp_path, script).to_hftbacktest("PETR4")
    told = [(Code(row["ev"] & 0xFF).name, row["qty"]) for row in rows if row["order_id"]]
    requeued = [("CANCEL", 5), ("ADD", 5)]
    joins, leaves = [("ADD", 5), ("ADD", 100), *requeued], [("CANCEL", 100)]
    assert told == [*joins, *leaves, *requeued, ("FILL", 5), ("CANCEL", 5)]


def test_quality_shows_the_audit(tmp_path):
    day = day_of(tmp_path, Story.start)
    health = day._store.engine.channels["051"].health()
    assert day.quality().channels.to_numpy()[["checked", "wrong"]].tolist() == [(health.checked, 0)]
    assert f"{health.checked} checked, 0 wrong" in repr(day.quality())


def test_the_reported_captures(shared_data):
    faults = shared_data / "faults"
    files = faults / "channels.xml", shared_data / "b3/templates/templates-PUMA-5.1.19.xml"
    day = fh.open(faults / "symbol-reused.pcap.gz", *files)
    ids = day.trades("TEST2").to_numpy()["security_id"].tolist()
    assert ids == [200000000074] * 6 + [200000000185] * 14
    assert [day.book("TEST2", at).security_id for at in (353, 481)] == [ids[0], ids[-1]]
    assert not day.book("TEST2", 481).stale
    day = fh.open(faults / "spec/deleted-instrument.pcap.gz", *files)
    assert [day.book("TEST1", at).stale for at in (454, 458, None)] == [False, True, True]
