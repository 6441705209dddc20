"""What a researcher types, shows, saves and sends to workers."""

import json
import multiprocessing
import os
import pickle
import shutil
from concurrent.futures import ProcessPoolExecutor
from datetime import timedelta

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from click.testing import CliRunner

import feedhandler as fh
from feedhandler.cli import main
from feedhandler.research import preview, store
from feedhandler.research.columns import Labels, Plain, Text
from feedhandler.research.spool import Spool
from feedhandler.simulator import TEMPLATES
from tests.engine.recording.runs import add_bids, eventful, recorded
from tests.loopback import Exchange
from tests.shm.published import NAME, Published

TABLES = (
    "brokers",
    "volume_at_price",
    "trades",
    "orders",
    "bbo",
    "depth",
    "bars",
    "statistics",
    "states",
    "news",
    "instruments",
)


def run(*arguments, status=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def everything(book):
    plain = {name: getattr(book, name) for name in dir(book) if not name.startswith("_")}
    values = {name: value for name, value in plain.items() if not callable(value)}
    orders = [
        (each, each.inserted) for side in (fh.Side.BID, fh.Side.OFFER) for each in book.orders(side)
    ]
    return values, orders, book._repr_html_()


def test_every_time_that_is_handed_out_is_taken_back_to_the_nanosecond(day):
    trades = day.trades("PETR4")
    frame, rows = trades.to_pandas(), trades.to_numpy()
    row = int(np.flatnonzero(np.diff(rows["ts_recv"].astype(np.int64)))[20]) + 1
    exact = rows["ts_recv"][row].astype(np.int64)
    assert exact % 1000
    forms = [exact, int(exact), rows["ts_recv"][row], frame.ts_recv.to_numpy("M8[ns]")[row]]
    forms += [frame.ts_recv[row], frame.ts_recv[row : row + 1], str(frame.ts_recv[row])]
    forms += [trades.to_arrow()["ts_recv"][row], trades.to_polars()["ts_recv"][row : row + 1]]
    for time in forms:
        assert day.book("PETR4", at=time).sequence >= rows["sequence"][row]
        assert len(day.trades("PETR4", end=time)) == row
        assert len(day.trades("PETR4", start=time)) == len(rows) - row
    assert day.book("PETR4", at=exact - 1).sequence < rows["sequence"][row]
    assert day.book("PETR4", at=rows["sequence"][row]).sequence == rows["sequence"][row]


def test_a_days_own_end_is_taken_back_whole(day):
    assert day.book("PETR4", at=day.end).sequence == day.book("PETR4").sequence


def test_a_time_whose_nanoseconds_were_cut_off_is_told_of_once(folder, caplog):
    day = fh.open(folder / "sample.pcap", folder / "sample-channels.xml")
    times = day.trades("PETR4").to_polars()["ts_recv"]
    for whole in (times[20:21], times[20] + timedelta(microseconds=1), day.start, day.end):
        day.book("PETR4", whole)
    assert "nanoseconds" not in caplog.text
    for cut in times[20:22]:
        day.book("PETR4", cut)
    assert caplog.text.count("has no nanoseconds") == 1


def test_a_preview_shows_rows_with_times_that_can_be_pasted_back(day):
    header, first, *rest, caption = repr(day.trades("PETR4")).split("\n")
    assert (header.split()[0], len(rest)) == ("ts_recv", 9)
    assert "São Paulo" in caption
    assert len(day.trades("PETR4", end=first[:29])) == 0
    assert len(day.trades("PETR4", start=first[:29])) == len(day.trades("PETR4"))
    assert "No rows" in day.trades(start="23h")._repr_html_()
    for report in (repr(day), day._repr_html_(), repr(day.quality()), day.quality()._repr_html_()):
        assert "2026-11-16 10:0" in report
        assert "São Paulo time" in report


def test_a_preview_reads_little(folder, monkeypatch):
    monkeypatch.setattr(store, "_BATCH", 50)
    day = fh.open(folder / "sample.pcap", folder / "sample-channels.xml")
    batches, read, batch = len(list(day.events())), [], Spool.batch
    monkeypatch.setattr(Spool, "batch", lambda *given: read.append(1) or batch(*given))
    monkeypatch.setattr(preview, "MOST_EVENTS", 1500)
    quick = [(each, "first 10 rows") for each in (day.orders(), day.trades(), day.depth())]
    for table, said in (*quick, (day.bars(), "a longer read")):
        read.clear()
        assert said in repr(table)
        assert len(read) < batches / 2
    assert len(day.bars().head(2)) == 2
    day.close()
    assert "This day is closed" in repr(table)


@pytest.mark.parametrize("name", TABLES)
def test_a_table_is_shown_streamed_saved_and_pickled(day, name, tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_ROWS", 100)
    table = getattr(day, name)()
    whole = table.to_arrow()
    assert table._repr_html_().count("<tr>") == 1 + min(len(whole), 10)
    assert pa.table(table) == whole == pickle.loads(pickle.dumps(table)).to_arrow()
    assert table.head(3).to_arrow().to_pylist() == whole[:3].to_pylist()
    assert pl.DataFrame(table).equals(table.to_polars())
    assert duckdb.from_arrow(table).count("*").fetchall() == [(len(whole),)]
    table.save(tmp_path / "rows.parquet", "decimal")
    assert pl.read_parquet(tmp_path / "rows.parquet").rows() == table.to_polars("decimal").rows()
    table.save(tmp_path / "rows.csv")
    assert pd.read_csv(tmp_path / "rows.csv").shape == whole.shape


def test_text_from_the_feed_stays_text(tmp_path):
    texts = ["=cmd()", " @x", "<script>\x1b[2J"]
    columns = {"a": Text(texts), "b": Labels(np.arange(3), texts), "c": Plain(np.full(3, -1))}
    table = fh.Table(lambda: iter([columns]))
    assert "<script" not in table._repr_html_()
    assert "\x1b" not in repr(table) + table._repr_html_()
    table.save(tmp_path / "rows.csv")
    safe = ["'=cmd()", "' @x", texts[2]]
    assert pl.read_csv(tmp_path / "rows.csv").rows() == [(text, text, -1) for text in safe]


def test_a_save_that_fails_loses_nothing(tmp_path):
    def read():
        yield {"size": Plain(np.arange(3))}
        raise fh.DataError("it broke")

    (path := tmp_path / "rows.csv").write_text("before")
    for target, told in ((path, "broke"), ("a.xlsx", ".parquet or .csv"), ("no/a.csv", "No such")):
        with pytest.raises(fh.FeedHandlerError, match=told):
            fh.Table(read).save(tmp_path / target)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "before")


def study(day):
    books = [day.book("PETR4", at) for at in ("10:00", "10:01:30", None)]
    return books, day.instrument("PETR4"), books[1].last_trade, day.trades(), day.quality(), day


def test_a_day_goes_to_a_worker_and_its_answers_come_back(day):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        theirs = pool.submit(study, day).result()
    ours = study(day)
    assert {book.stale for book in theirs[0]} == {False, True}
    assert list(map(everything, theirs[0])) == list(map(everything, ours[0]))
    assert theirs[1:3] == ours[1:3]
    assert theirs[3].to_arrow() == ours[3].to_arrow()
    assert repr(theirs[4:]) == repr(ours[4:])


def test_a_pickled_sample_outlives_the_day_that_made_its_files():
    day = fh.sample_day(minutes=1, seed=5)
    pickled, trades = pickle.dumps(day), day.trades().to_arrow()
    del day
    assert pickle.loads(pickled).trades().to_arrow() == trades


def test_a_day_whose_capture_has_changed_is_not_passed_off_as_the_same(folder, tmp_path):
    path = shutil.copy(folder / "sample.pcap", tmp_path)
    pickled = pickle.dumps(fh.open(path, folder / "sample-channels.xml"))
    os.truncate(path, os.path.getsize(path) // 2)
    with pytest.raises(fh.DataError, match="changed after"):
        pickle.loads(pickled).trades()


@pytest.mark.usefixtures("segments_in_the_tests_folder")
def test_live_and_shared_books_are_pickled_whole(tmp_path):
    with Exchange(tmp_path) as exchange, fh.connect(exchange.file, channel="051") as feed:
        exchange.trade_until(lambda: any(not b.stale and b.last_trade for b in feed.books()))
        books = list(feed.books())
    with Published().start() as story, fh.attach(NAME) as shared:
        add_bids(story, 3)
        books.append(shared.book("PETR4"))
    assert books[-1].bids
    books.append(feed.book("PETR4"))
    for book in books:
        assert everything(pickle.loads(pickle.dumps(book))) == everything(book)


def test_a_pattern_opens_with_no_channel_file_and_the_guess_is_told(day, folder, caplog):
    guessed = fh.open(folder / "*.pcap", templates=TEMPLATES)
    assert guessed.orders().to_arrow() == day.orders().to_arrow()
    for told in (caplog.text, repr(guessed.quality()), guessed._repr_html_()):
        assert told.count("channel 051 is guessed: FIX/FAST, incremental 2") == 1


def test_a_template_file_may_stand_in_the_channel_files_place(day, folder):
    opened = fh.open(folder / "sample.pcap", TEMPLATES, channel=None)
    assert opened.bars(every="1 minuto").to_arrow() == day.bars().to_arrow()


def test_a_book_takes_a_side_by_the_name_that_tables_give_it(day):
    book = day.book("PETR4", "10h01min30s")
    names = sorted(day.orders("PETR4").to_pandas().side.dropna().unique())
    assert list(map(book.orders, names)) == list(map(book.orders, (fh.Side.BID, fh.Side.OFFER)))


def test_a_table_that_is_taken_for_a_data_frame_says_what_to_call(day):
    for mistake in (lambda table: table["price"], list, pd.DataFrame):
        with pytest.raises(TypeError, match="to_pandas"):
            mistake(day.trades())


def test_binary_umdf_needs_only_its_capture(shared_data):
    days = shared_data / "binary-scenarios"
    capture = days / "feeds_a_and_b.pcap.gz"
    states = [
        json.loads(run("replay", capture, "--format", "json", *more).stdout)
        for more in ((), ("--channels", days / "channels.xml"))
    ]
    assert states[0] == states[1]
    assert len(fh.open(capture).orders())


def test_a_recording_names_its_own_channels(tmp_path, caplog):
    with recorded(tmp_path) as story:
        eventful(story)
    caplog.clear()
    events = np.concatenate(list(fh.open(tmp_path, templates=TEMPLATES).events()))
    assert events.tobytes() == story.heard().tobytes()
    assert "guessed" not in caplog.text


def test_what_cannot_be_guessed_is_asked_for(folder, tmp_path):
    with pytest.raises(fh.ConfigError, match=r"FIX/FAST on channel 051.*templates="):
        fh.open(folder / "sample.pcap")
    with pytest.raises(fh.DataError, match="No file matches"):
        fh.open(tmp_path / "*.pcap")
    (tmp_path / "[a].pcap").write_bytes((folder / "sample.pcap").read_bytes()[:24])
    with pytest.raises(fh.DataError, match="no multicast group"):
        fh.open(tmp_path / "[a].pcap")
    assert "read only once" in run("replay", "-", status=1).stderr


def test_the_commands_take_a_pattern_and_no_channel_file(day, folder, tmp_path):
    given = folder / "*.pcap", "--templates", TEMPLATES
    until = "--until", "16/11/2026 10h01", "--format", "json"
    guessed = run("replay", *given, *until)
    known = run("replay", *given, *until, "--channels", folder / "sample-channels.xml")
    assert guessed.stdout == known.stdout
    assert ["is guessed" in each.stderr for each in (guessed, known)] == [True, False]
    early = run("replay", *given, "--until", "9h")
    assert "before the capture begins, at 2026-11-16 10:00" in early.stderr

    (tmp_path / "bad.pcap").write_text("no capture at all")
    out = "--out", tmp_path / "b3", "--table", "trades", "--jobs", 2
    assert "1 failed" in run("export", tmp_path / "bad.pcap", *given, *out, status=1).stdout
    assert len(pl.read_parquet(tmp_path / "b3" / "trades")) == len(day.trades())
