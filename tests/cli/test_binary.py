"""Every command and table on Binary UMDF, with the days of a model exchange."""

import json
import re
import shutil
from dataclasses import replace
from decimal import Decimal

import pyarrow.dataset
import pytest
from click.testing import CliRunner

import feedhandler as fh
from feedhandler.cli import main
from feedhandler.config import Encoding, Stream, format_config, load_config
from feedhandler.research.backtest import Code
from feedhandler.sbe.packets import header_of, messages_of, packet
from feedhandler.sbe.umdf import UMDF
from feedhandler.simulator import TEMPLATES, Options, Simulator, default_config
from feedhandler.sources.pcap import PcapWriter
from tests.answers import mismatches
from tests.sbe.days import datagrams_of

FAST = default_config().select("151")


def run(*arguments, status=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def write(path, datagrams):
    with PcapWriter(path) as writer:
        for datagram in datagrams:
            writer.write(*datagram)
    return path


def saved(path, config):
    path.write_text(format_config(replace(config, replayers=())))
    return path


def layout(config):
    return {
        (channel.id, channel.encoding, each.stream, each.feed, each.ip, each.port)
        for channel in config.channels
        for each in channel.connections
    }


def drafted(folder, *arguments):
    (folder / "draft.xml").write_text(run("check", *arguments, "--draft").stdout)
    return load_config(folder / "draft.xml")


def fast_datagrams(start=None):
    options = Options(instruments=4, rate=300, loop_interval=0.2)
    simulator = Simulator(FAST, options=replace(options, start_ns=start) if start else options)
    return [(time, each.ip, each.port, payload) for time, each, payload in simulator.run(300)]


def names_in(payload):
    return {UMDF.layout_of(message).name for message in messages_of(payload)}


@pytest.fixture
def days(shared_data):
    return shared_data / "binary-scenarios"


@pytest.fixture
def channels(days):
    return days / "channels.xml"


@pytest.fixture
def day(days):
    return days / "feeds_a_and_b.pcap.gz"


@pytest.fixture
def fast_day(tmp_path):
    return write(tmp_path / "fast.pcap", fast_datagrams())


def test_the_real_packets_decode_as_expected(shared_data):
    folder = shared_data / "b3/binary-umdf"
    expected = re.findall(r"^\[(.*)\]\n([^[]*)", (folder / "expected.txt").read_text(), re.M)
    assert len(expected) == 7
    for name, lines in expected:
        assert run("decode", folder / name).stdout.strip() == lines.strip()


def test_decode_names_the_cure_for_the_other_encoding(day, fast_day):
    assert "template file as --templates" in run("decode", fast_day, status=1).stderr
    said = run("decode", day, "--templates", TEMPLATES, status=1).stderr
    assert "Binary UMDF. To see it, leave out --templates" in said


def test_decode_goes_on_past_damage_and_unknown_templates(days, tmp_path):
    assert "Unknown|templateId=" in run("decode", days / "later_schema.pcap.gz").stdout
    good = packet((51, 1, 0, 0), [UMDF.layout("Sequence", 16).pack(7)])
    short = good[:16] + b"\x0e\0" + good[18:20] + b"\2\0" + good[22:-2]
    payloads = [good[:20], good, good[:-1], short, good]
    datagrams = [(1, "239.255.0.1", 1, each) for each in payloads]
    capture = write(tmp_path / "bad.pcap", [*datagrams, (1, "239.255.0.2", 1, b"other")])
    result = run("decode", capture, status=1)
    assert result.stdout == "Sequence|nextSeqNo=7\n" * 2
    assert re.findall(r"packet (\d):", result.stderr) == ["1", "3", "4"]


def test_every_day_is_drafted_as_it_was_sent(days, channels, tmp_path):
    for capture in sorted(days.glob("*.pcap.gz")):
        sent = {(ip, port) for _, ip, port, _ in datagrams_of(capture)}
        config = drafted(tmp_path, capture)
        assert layout(config) == {row for row in layout(load_config(channels)) if row[-2:] in sent}
        assert config.templates is None


def test_check_counts_without_templates_and_takes_unknown_ones_for_no_problem(days):
    report = json.loads(run("check", days / "later_schema.pcap.gz", "--format", "json").stdout)
    assert {each["encoding"] for each in report["destinations"]} == {"sbe"}
    assert report["channels"][0]["unknown_templates"] > 0
    assert "are skipped" in report["findings"][0]["text"]
    assert "--templates" not in run("check", days / "late_join.pcap.gz").stdout


@pytest.mark.parametrize("form", ["files", "folder", "zip"])
def test_a_file_for_each_stream_is_drafted_and_replayed(days, tmp_path, form):
    datagrams = datagrams_of(days / "late_join.pcap.gz")
    (folder := tmp_path / "day").mkdir()
    given = [
        write(folder / f"{port}.pcap", [each for each in datagrams if each[2] == port])
        for port in {each[2] for each in datagrams}
    ]
    if form != "files":
        given = [folder if form == "folder" else shutil.make_archive(folder, "zip", folder)]
    drafted(tmp_path, *given)
    state = run("replay", *given, "--channels", tmp_path / "draft.xml", "--format", "json").stdout
    assert not mismatches(json.loads(state), json.loads((days / "late_join.json").read_text()))


def test_a_start_with_only_heartbeats_and_one_unfinished_loop_is_drafted(day, tmp_path):
    datagrams = [each for each in datagrams_of(day) if "SequenceReset" not in names_in(each[3])]
    start, kept = datagrams[0][0], []
    for port, ip in ((30051, "239.255.9.2"), (10051, "239.255.9.1")):
        loops = [each[3] for each in datagrams if each[2] == port]
        version = header_of(loops[len(loops) // 2]).sequence_version
        kept += [(start, ip, 7, x) for x in loops if header_of(x).sequence_version == version]
    for ip, upcoming in (("239.255.9.3", 1), ("239.255.9.4", 77124)):
        beat = packet((51, 1, 0, start), [UMDF.layout("Sequence", 9).pack(upcoming)])
        kept += [(start, ip, upcoming % 1000, beat)] * 3
    capture = write(tmp_path / "start.pcap", kept)
    (channel,) = drafted(tmp_path, capture).channels
    assert channel.id == "051"
    assert {each.stream: each.ip[-1] for each in channel.connections} == {
        Stream.DEFINITION: "1",
        Stream.SNAPSHOT: "2",
        Stream.INCREMENTAL: "4",
    }
    assert "quiet stream 239.255.9.3:1 is left out" in run("check", capture).stdout


def test_streams_that_idle_for_long_before_they_begin_are_told_apart(day, channels, tmp_path):
    datagrams, config = datagrams_of(day), load_config(channels)
    start = datagrams[0][0]
    beat = packet((51, 1, 0, start), [UMDF.layout("Sequence", 16).pack(1)])
    idle = [(start, ip, port, beat) for *_, ip, port in layout(config)] * 300
    capture = write(tmp_path / "dawn.pcap", idle + datagrams)
    assert layout(drafted(tmp_path, capture)) == layout(config)


def test_both_encodings_share_a_capture_a_channel_file_and_a_process(days, channels, tmp_path):
    binary = datagrams_of(days / "late_join.pcap.gz")
    both = sorted(binary + fast_datagrams(binary[0][0]), key=lambda each: each[0])
    capture = write(tmp_path / "both.pcap", both)
    config = drafted(tmp_path, capture, "--templates", TEMPLATES)
    assert {each.id: each.encoding for each in config.channels} == {
        "051": Encoding.SBE,
        "151": Encoding.FAST,
    }
    file = tmp_path / "draft.xml"
    state = json.loads(run("replay", capture, "--channels", file, "--format", "json").stdout)
    by_id = {each["id"]: each for each in state["channels"]}
    answer = json.loads((days / "late_join.json").read_text())
    assert not mismatches({"channels": [by_id["051"]]}, answer)
    assert len(by_id["151"]["instruments"]) == 4
    assert "also holds FIX/FAST" in run("decode", capture).stderr
    export = ("export", capture, "--channels", file, "--out", tmp_path / "out")
    assert run(*export).stdout.startswith("2 exported")
    assert run(*export, "--channel", "051").stdout.startswith("0 exported, 1 already done")


@pytest.mark.parametrize("right", list(Encoding))
def test_the_wrong_encoding_is_an_error_that_names_the_right_one(
    day, channels, fast_day, tmp_path, right
):
    capture, config = (day, load_config(channels)) if right is Encoding.SBE else (fast_day, FAST)
    (wrong,) = set(Encoding) - {right}
    misread = tuple(replace(each, encoding=wrong, book=None) for each in config.channels)
    file = saved(tmp_path / "wrong.xml", replace(config, channels=misread, templates=TEMPLATES))
    cure = f'encoding="{right.value}"'
    with pytest.raises(fh.ConfigError, match=cure):
        fh.open(capture, file).trades().to_numpy()
    for command in (["replay"], ["export", "--out", tmp_path / "out"]):
        assert cure in run(*command, capture, "--channels", file, status=1).stderr.splitlines()[-1]


def test_history_refuses_a_binary_channel(channels, tmp_path):
    result = run("history", channels, "--channel", "051", "--out", tmp_path / "x.pcap", status=1)
    assert "resends only FIX/FAST" in result.stderr
    assert not (tmp_path / "x.pcap").exists()


def test_trades_keep_their_nanoseconds_and_their_aggressor(days, channels, tmp_path):
    capture, sent, side = days / "late_join.pcap.gz", {}, {}
    for _, ip, _, payload in datagrams_of(capture):
        for layout, values in map(UMDF.decode, messages_of(payload) if ip[-1] == "1" else ()):
            if layout.name == "ExecutionSummary":
                side[values["securityID"]] = ["none", "buyer", "seller"][values["aggressorSide"]]
            elif layout.name == "Trade":
                key = values["securityID"], values["tradeID"]
                price = Decimal(values["mDEntryPx"]).scaleb(-4)
                sent[key] = values["transactTime"], price, side.get(values["securityID"])
    out = tmp_path / "out"
    run("export", capture, "--channels", channels, "--out", out, "--prices", "decimal")
    table = pyarrow.dataset.dataset(out / "trades", partitioning="hive").to_table()
    times = table["ts_event"].cast("int64").to_pylist()
    rows = table.select(["security_id", "trade_id", "price", "aggressor"]).to_pylist()
    got = {
        (row["security_id"], row["trade_id"]): (time, row["price"], row["aggressor"])
        for time, row in zip(times, rows, strict=True)
    }
    assert got == sent
    assert {"buyer", "seller"} <= {aggressor for *_, aggressor in got.values()}
    with fh.open(capture, channels) as opened:
        lasts = [opened.book(each[0]).last_trade for each in sent]
    named = {None: None, "buyer": fh.Side.BID, "seller": fh.Side.OFFER}
    for (security_id, _), last in zip(sent, lasts, strict=True):
        assert last.aggressor is named[sent[security_id, last.trade_id][2]]


def test_every_table_of_a_day_fills(days, channels):
    with fh.open(days / "auction.pcap.gz", channels) as day:
        for name in ("trades", "orders", "states", "statistics", "instruments", "depth", "bars"):
            assert len(getattr(day, name)().to_pandas()), name
        news = day.news().to_pandas()
    parts = {}
    for _, ip, _, payload in datagrams_of(days / "auction.pcap.gz"):
        for layout, values in map(UMDF.decode, messages_of(payload) if ip[-1] == "1" else ()):
            if layout.name == "News":
                parts.setdefault(values["newsID"], []).append(values["text"])
    assert max(map(len, parts.values())) > 1
    assert list(news["text"]) == [b"".join(each).decode() for each in parts.values()]


def test_a_backtests_trades_take_the_side_that_the_feed_names(days, channels):
    with fh.open(days / "late_join.pcap.gz", channels) as day:
        symbol = day.trades().to_pandas()["symbol"].mode()[0]
        trades, rows = day.trades(symbol).to_pandas(), day.to_hftbacktest(symbol)
    prints = rows["ev"][rows["ev"] & 0xFF == Code.TRADE]
    sides = {Code.BUY: "buyer", Code.SELL: "seller"}
    assert [sides[ev & (Code.BUY | Code.SELL)] for ev in prints] == list(trades["aggressor"])
