"""Nothing stored is lost by surprise, and nothing is stored twice."""

import json
import shutil

import pandas
import pytest

from books.units import SECOND
from feedhandler.research.export.model import TABLES, date_of
from feedhandler.research.export.plan import survey
from feedhandler.simulator import Options, Simulator
from tests.research.days import write
from tests.research.export.exports import DAY, export, parts, simulate, trades

TRADES = ("--table", "trades", "--channel", "051")
START = Options().start_ns


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def datagrams(after=0, seed=1):
    options = Options(start_ns=START + after, mid_session=False)
    return list(Simulator(seed=seed, options=options, channels=["051"]).run(300))


def counts(out):
    return pandas.read_parquet(out / "trades").date.astype(str).value_counts().to_dict()


@pytest.mark.parametrize("shift", [-START - DAY + SECOND, -DAY, 3650 * DAY])
@pytest.mark.parametrize("wild", [slice(1), slice(150, 190), slice(-1, None), slice(40)], ids=str)
def test_wild_stamps_decide_no_unit_or_date_and_replace_nothing(tmp_path, out, wild, shift):
    monday = simulate(tmp_path / "monday.pcap")
    packets = datagrams(DAY, seed=2)
    packets[wild] = [(time + shift, *rest) for time, *rest in packets[wild]]
    tuesday = write(tmp_path / "tuesday.pcap", packets)
    source = survey(str(tuesday))
    assert date_of(source.first) == date_of(source.last) == date_of(START + DAY)
    export(out, tmp_path / "monday.pcap", *TRADES)
    assert "Replaced" not in export(out, tuesday, *TRADES)
    assert counts(out) == {
        "2026-11-16": len(monday),
        "2026-11-17": len(simulate(tmp_path / "sound.pcap", DAY, seed=2)),
    }


def test_a_clock_that_is_wrong_for_most_of_a_capture_is_still_not_believed(tmp_path):
    packets = datagrams()
    packets[:-20] = [(time - START + SECOND, *rest) for time, *rest in packets[:-20]]
    assert survey(str(write(tmp_path / "a.pcap", packets))).first >= START


def test_two_days_of_a_clock_that_is_never_set_both_stay(tmp_path, out):
    for after, seed in (0, 1), (DAY, 2):
        packets = [(time - START - after + DAY, *rest) for time, *rest in datagrams(after, seed)]
        export(out, write(tmp_path / "today", packets), *TRADES)
    truth = simulate(tmp_path / "a.pcap") + simulate(tmp_path / "b.pcap", DAY, seed=2)
    assert trades(out) == sorted(truth)


def test_a_name_that_is_used_again_removes_no_row_of_any_table(tmp_path, out):
    simulate(tmp_path / "today")
    export(out, tmp_path / "today", "--channel", "051")
    before = {part: (out / part).read_bytes() for part in parts(out)}
    simulate(tmp_path / "today", DAY, seed=2)
    assert "Replaced" not in export(out, tmp_path / "today", "--channel", "051")
    assert before == {part: (out / part).read_bytes() for part in before}
    assert "has rows that these" in export(
        out, tmp_path / "today", *TRADES, "--prices", "fixed", status=1
    )


def halves(tmp_path, order):
    packets = datagrams()
    cuts = packets[: len(packets) * 2 // 3], packets[len(packets) // 3 :]
    return [write(tmp_path / f"{n}.pcap", cut) for n, cut in enumerate(cuts)][::order]


@pytest.mark.parametrize("order", [1, -1])
def test_a_day_exported_file_by_file_is_as_if_exported_at_once(tmp_path, out, order):
    files = halves(tmp_path, order)
    export(tmp_path / "once", *files, "--channel", "051")
    export(out, files[0], "--channel", "051")
    assert f"rows from {files[0]}" in export(out, files[1], "--channel", "051")
    assert "0 exported, 1 already" in export(out, files[0], "--channel", "051")
    assert parts(out) == parts(tmp_path / "once")
    for part in parts(out):
        assert (out / part).read_bytes() == (tmp_path / "once" / part).read_bytes()


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("form", ["parquet", "csv"])
def test_rows_of_a_capture_that_is_gone_stay_and_are_not_repeated(tmp_path, out, order, form):
    first, second = halves(tmp_path, order)
    export(out, first, "--channel", "051", "--format", form)
    first.unlink()
    assert f"overlaps the export of {first}" in export(
        out, second, "--channel", "051", "--format", form
    )
    read = getattr(pandas, f"read_{form}")
    ids = [each for file in out.glob("trades/*/*/*") for each in read(file).trade_id]
    assert sorted(ids) == sorted(trade[2] for trade in simulate(tmp_path / "whole.pcap"))


def bar_totals(out):
    return pandas.read_parquet(out / "bars").groupby("security_id")[["volume", "trades"]].sum()


@pytest.mark.parametrize(
    "shares",
    [
        [(0, 0.6), (0, 1)],
        [(0, 1), (0, 0.6)],
        [(0, 0.7), (0.3, 1)],
        [(0.3, 1), (0, 0.7)],
        [(0.3, 0.7), (0, 0.5), (0, 0.9), (0.4, 1)],
    ],
    ids=str,
)
def test_bars_count_each_trade_once_when_a_name_holds_other_parts_of_a_day(tmp_path, out, shares):
    packets, bars = datagrams(), ("--table", "bars", "--channel", "051")
    export(tmp_path / "once", write(tmp_path / "whole.pcap", packets), *bars)
    for start, end in shares:
        part = packets[int(start * len(packets)) : int(end * len(packets))]
        export(out, write(tmp_path / "today", part), *bars)
    assert bar_totals(out).equals(bar_totals(tmp_path / "once"))
    assert len(list(out.glob("_manifest/*.counted"))) == len(list(out.glob("_manifest/bars*json")))


def test_bars_with_no_list_of_their_trades_give_way_to_a_capture_that_grew(tmp_path, out):
    packets, bars = datagrams(), ("--table", "bars", "--channel", "051")
    export(out, write(tmp_path / "today", packets[: len(packets) * 2 // 3]), *bars)
    next(out.glob("_manifest/*.counted")).unlink()
    export(out, write(tmp_path / "today", packets), *bars)
    export(tmp_path / "once", tmp_path / "today", *bars)
    assert bar_totals(out).equals(bar_totals(tmp_path / "once"))


def test_a_capture_that_lost_its_middle_removes_no_row(tmp_path, out):
    packets = datagrams()
    export(out, write(tmp_path / "today", packets), *TRADES)
    before = trades(out)
    write(tmp_path / "today", packets[: len(packets) // 2] + packets[-20:])
    export(out, tmp_path / "today", "--table", "news", "--channel", "051")
    assert "Replaced" not in export(out, tmp_path / "today", *TRADES)
    assert trades(out) == before


@pytest.mark.parametrize("table", ["trades", "bars"])
def test_another_feed_of_the_same_hour_replaces_nothing(tmp_path, out, table):
    options = ("--table", "orders", "--table", table, "--channel", "051")
    simulate(tmp_path / "a.pcap")
    simulate(tmp_path / "b.pcap", seed=2)
    export(out, tmp_path / "a.pcap", *options)
    before = {part: (out / part).read_bytes() for part in parts(out)}
    assert "lose trades" in export(out, tmp_path / "b.pcap", *options, status=1)
    assert before == {part: (out / part).read_bytes() for part in parts(out)}


def test_a_corrected_clock_is_told_of_once(tmp_path, out):
    packets = datagrams()
    packets[0] = (SECOND, *packets[0][1:])
    log = export(out, write(tmp_path / "a.pcap", packets), "--table", "trades")
    assert log.count("does not fit") == 1


def test_a_renamed_capture_replaces_every_table(tmp_path, out):
    simulate(tmp_path / "a.pcap")
    export(out, tmp_path / "a.pcap", "--channel", "051")
    export(out, (tmp_path / "a.pcap").rename(tmp_path / "b.pcap"), "--channel", "051")
    assert len(parts(out)) == len(TABLES)


def test_a_version_1_export_with_a_wild_span_is_safe(tmp_path, out):
    shutil.copytree(__file__.replace("test_replacing.py", "export-v1"), out)
    (entry,) = out.glob("_manifest/trades-*")
    wild = {"first": SECOND, "last": START + 9 * DAY, "captures": [str(tmp_path / "a.pcap")]}
    entry.write_text(json.dumps(json.loads(entry.read_text()) | wild))
    added = simulate(tmp_path / "a.pcap", DAY)
    export(out, tmp_path / "a.pcap", *TRADES, "--prices", "decimal")
    assert counts(out) == {"2026-11-16": 56, "2026-11-17": len(added)}


@pytest.mark.parametrize(
    ("names", "one_name", "tuesday"),
    [
        (("monday", "tuesday-from-1970"), False, {"2026-12-22": 24}),
        (("tuesday-from-1970", "monday"), False, {"2026-12-22": 24}),
        (("monday", "tuesday"), True, {"2026-12-22": 24}),
        (("halves/1", "halves/2"), False, {}),
        (("halves/2", "halves/1"), False, {}),
        (("halves/1", "halves/2"), True, {}),
        (("halves/2", "halves/1"), True, {}),
    ],
)
def test_the_reported_captures(shared_data, tmp_path, out, names, one_name, tuesday):
    templates = shared_data / "b3/templates/templates-PUMA-5.1.19.xml"
    for name in names:
        path = shared_data / f"faults/{name}.pcap.gz"
        path = shutil.copyfile(path, tmp_path / "today") if one_name else path
        channels = shared_data / "faults/channels.xml"
        export(out, path, "--templates", templates, *TRADES, channels=channels)
    assert counts(out) == {"2026-12-21": 39} | tuesday
