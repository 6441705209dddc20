import csv
import gzip
import json
import re
import shutil
from decimal import Decimal
from pathlib import Path

import duckdb
import pandas
import polars
import pyarrow
import pyarrow.parquet as pq
import pytest

from books.units import SECOND
from feedhandler.research.export.folder import claim, folder_name
from feedhandler.research.export.model import TABLES, Options
from feedhandler.research.export.writers import Writer
from feedhandler.simulator import TEMPLATES, Simulator
from feedhandler.simulator import Options as Market
from feedhandler.sources.pcap import PcapWriter
from recovery.settings import Settings
from tests.research.export.exports import CHANNELS, DAY, export, parts, simulate, trades

FIXTURE = Path(__file__).with_name("export-v1")
TRADES = ("--table", "trades", "--channel", "051")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def test_three_readers_take_every_table_of_two_days_as_it_stands(tmp_path, out):
    truth = simulate(tmp_path / "a.pcap", channels=("051", "151"), event_rate=0.1)
    truth += simulate(tmp_path / "b.pcap", DAY, seed=2, instruments=3, event_rate=0)
    assert "3 exported, 0 already done, 3 with no data, 0 failed" in export(out, tmp_path)

    assert truth
    assert trades(out) == sorted(truth)
    assert not len(pq.read_table(out / "news/date=2026-11-17/channel=051/part.parquet"))
    for table in TABLES:
        files = list((out / table).rglob("*.parquet"))
        rows = sum(pq.read_metadata(file).num_rows for file in files)
        assert len(files) == 3
        assert len(pandas.read_parquet(out / table)) == rows
        assert len(polars.read_parquet(out / table)) == rows
        assert len(duckdb.sql(f"from '{out / table}/**/*.parquet'").to_arrow_table()) == rows
    assert pandas.read_parquet(out / "orders").order_id.dtype == "UInt64"


def test_files_of_streams_and_hours_are_read_together_and_split_at_midnight(tmp_path, out):
    start = Market().start_ns + 14 * 3600 * SECOND - SECOND // 5
    simulator = Simulator(options=Market(start_ns=start, mid_session=False), channels=["051"])
    writers = {}
    for time, connection, payload in simulator.run(600):
        name = f"{connection.port}-{time < start + SECOND // 10}.pcap"
        if name not in writers:
            writers[name] = PcapWriter(tmp_path / name)
        writers[name].write(time, connection.ip, connection.port, payload)
    for writer in writers.values():
        writer.close()

    assert "1 exported" in export(out, tmp_path, *TRADES)
    frame = pandas.read_parquet(out / "trades")
    truth = [trade.trade_id for trade in simulator.channels["051"].trades if not trade.bust]
    assert list(frame.trade_id) == truth
    local = frame.ts_recv.dt.tz_convert("America/Sao_Paulo").dt.strftime("%F")
    assert list(local) == list(frame.date)
    assert set(local) == {"2026-11-16", "2026-11-17"}


def test_a_rerun_does_only_what_changed(tmp_path, out):
    first, second = tmp_path / "a.pcap", tmp_path / "b.pcap"
    truth = simulate(first)
    truth += simulate(second, DAY)
    export(out, first, *TRADES)
    kept = out / parts(out)[0]
    inode = kept.stat().st_ino
    assert "1 exported, 1 already" in export(out, tmp_path, *TRADES)
    assert "0 exported, 2 already" in export(out, tmp_path, *TRADES)

    truth += simulate(second, 2 * DAY, seed=5)
    assert "1 exported, 1 already" in export(out, tmp_path, *TRADES)
    assert kept.stat().st_ino == inode
    assert trades(out) == sorted(truth)

    kept.unlink()
    assert "1 exported, 1 already" in export(out, tmp_path, *TRADES)
    assert "2 exported" in export(out, tmp_path, *TRADES, "--set", "silence=90")
    export(out, first.rename(tmp_path / "renamed.pcap"), *TRADES)
    assert trades(out) == sorted(truth)


def test_a_table_never_mixes_shapes(tmp_path, out):
    simulate(tmp_path / "a.pcap")
    simulate(tmp_path / "b.pcap", DAY)
    export(out, tmp_path, *TRADES)
    refusal = export(out, tmp_path / "a.pcap", *TRADES, "--prices", "fixed", status=1)
    assert "was written with --format parquet --prices float" in refusal
    export(out, tmp_path, *TRADES, "--format", "csv")
    assert [Path(part).name for part in parts(out)] == ["part.csv", "part.csv"]


def test_hours_exported_apart_stand_side_by_side_until_exported_together(tmp_path, out):
    truth = simulate(tmp_path / "a.pcap") + simulate(tmp_path / "b.pcap", DAY // 24, seed=2)
    export(out, tmp_path / "a.pcap", *TRADES)
    export(out, tmp_path / "b.pcap", *TRADES)
    assert trades(out) == sorted(truth)
    export(out, tmp_path, *TRADES)
    assert parts(out) == ["trades/date=2026-11-16/channel=051/part.parquet"]


def test_another_channels_capture_of_the_same_time_removes_nothing(tmp_path, out):
    truth = simulate(tmp_path / "a.pcap") + simulate(tmp_path / "b.pcap", channels=("151",))
    export(out, tmp_path / "a.pcap", "--table", "trades")
    export(out, tmp_path / "b.pcap", "--table", "trades")
    assert trades(out) == sorted(truth)


def test_bad_captures_do_not_stop_the_good_one(tmp_path, out):
    truth = simulate(tmp_path / "good.pcap")
    (tmp_path / "text.pcap").write_text("This is no capture.")
    packed = gzip.compress((tmp_path / "good.pcap").read_bytes())
    (tmp_path / "torn.pcap.gz").write_bytes(packed[: len(packed) // 2])
    output = export(out, tmp_path, tmp_path / "missing.pcap", *TRADES, status=1)
    assert "3 failed" in output
    assert all(name in output for name in ("text.pcap", "torn.pcap.gz", "missing.pcap"))
    assert trades(out) == sorted(truth)


def test_the_wrong_template_file_is_a_failure(tmp_path, out):
    simulate(tmp_path / "a.pcap")
    other = tmp_path / "other.xml"
    other.write_text(re.sub(r'(<template [^>]*\bid=")', r"\g<1>9", TEMPLATES.read_text()))
    assert "can't be decoded with" in export(out, tmp_path, *TRADES, "--templates", other, status=1)


def test_a_second_export_to_one_folder_is_refused(tmp_path, out):
    with claim(out):
        assert "Another export is writing" in export(out, tmp_path, status=1)


def test_a_channel_id_stays_one_folder(tmp_path, out):
    simulate(tmp_path / "a.pcap")
    channels = tmp_path / "channels.xml"
    channels.write_text(CHANNELS.read_text().replace('id="051"', 'id="../a=b"'))
    export(out, tmp_path, "--templates", TEMPLATES, "--table", "trades", channels=channels)
    assert parts(out) == ["trades/date=2026-11-16/channel=..%2Fa%3Db/part.parquet"]
    assert set(pandas.read_parquet(out / "trades").channel) == {"../a=b"}
    assert len(folder_name("é" * 300)) < 255


def test_formulas_stay_text_in_csv_and_numbers_stay_numbers(tmp_path):
    formulas = ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", "  =1", "'quoted"]
    plain = ["PETR4", 'a,"b"\n=1', "a=1"]
    rows = pyarrow.table({"headline": formulas + plain, "price": [-1.5] * 10})
    writer = Writer(tmp_path / "n.csv", "news", rows.schema, Options("", "", Settings(), "csv"))
    writer.write(rows)
    writer.close()
    with writer.path.open(newline="") as file:
        read = list(csv.DictReader(file))
    assert [row["headline"] for row in read] == [f"'{text}" for text in formulas] + plain
    assert {(row["price"], row["schema_version"]) for row in read} == {("-1.5", "1")}


def test_version_1_opens_and_is_added_to(tmp_path, out):
    shutil.copytree(FIXTURE, out)
    old = pq.read_schema(out / parts(out)[0])
    assert old.metadata[b"feedhandler.schema_version"] == b"1"
    before = trades_of(out)
    assert before
    assert all(isinstance(price, Decimal) for price in before)

    added = simulate(tmp_path / "a.pcap", DAY)
    export(out, tmp_path, *TRADES, "--prices", "decimal")
    assert pq.read_schema(out / parts(out)[1]).equals(old)
    assert trades_of(out) == before + [Decimal(trade[3]).scaleb(-9) for trade in added]


def test_a_csv_table_keeps_the_columns_that_it_began_with(tmp_path, out):
    simulate(tmp_path / "a.pcap")
    export(out, tmp_path / "a.pcap", *TRADES, "--format", "csv")
    first = out / parts(out)[0]
    assert "trade_volume" in pandas.read_csv(first)
    pandas.read_csv(first).drop(columns="trade_volume").to_csv(first, index=False)
    simulate(tmp_path / "b.pcap", DAY)
    export(out, tmp_path / "b.pcap", *TRADES, "--format", "csv")
    assert list(pandas.read_csv(out / parts(out)[1])) == list(pandas.read_csv(first))


def trades_of(out):
    return list(pandas.read_parquet(out / "trades").price)


def test_a_later_version_is_refused(tmp_path, out):
    shutil.copytree(FIXTURE, out)
    (out / "_manifest/export.json").write_text(json.dumps({"schema_version": 2}))
    assert "has schema version 2" in export(out, tmp_path, status=1)
