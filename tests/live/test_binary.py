"""A binary channel and a FAST one in one process, through every live interface."""

import json
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

import feedhandler as fh
from feedhandler.config import Encoding
from feedhandler.simulator import default_config
from tests.cli.run.test_process import get, samples
from tests.loopback import Exchange, eventually, write_channel_file

COMMAND = [sys.executable, "-m", "feedhandler"]


def with_encodings(config, *encodings):
    pairs = zip(config.channels, encodings, strict=True)
    channels = tuple(replace(channel, encoding=encoding) for channel, encoding in pairs)
    return replace(config, channels=channels)


def printed(*arguments):
    command = [*COMMAND, *map(str, arguments), "--format", "json"]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, timeout=60).stdout)


def checked(exchange, file):
    with ThreadPoolExecutor() as pool:
        report = pool.submit(printed, "check", file)
        exchange.trade_until(report.done)
    return report.result()


def books_of(state):
    return [(each["id"], each["last_seq"], each["instruments"]) for each in state["channels"]]


@pytest.fixture
def exchange(tmp_path):
    config = default_config(free_ports=True).select(["051", "151"])
    with Exchange(tmp_path, with_encodings(config, Encoding.SBE, Encoding.FAST)) as exchange:
        yield exchange


def test_check_decodes_both_and_names_a_wrong_encoding(exchange, tmp_path):
    report = checked(exchange, exchange.file)
    assert report["ok"], report["findings"]
    assert all(each["decoded"] for each in report["streams"])
    binary = replace(exchange.config.select("051"), templates=None)
    assert checked(exchange, write_channel_file(tmp_path / "binary.xml", binary))["ok"]

    channels = tuple(replace(each, book=None) for each in exchange.config.channels)
    swapped = with_encodings(replace(exchange.config, channels=channels), *Encoding)
    report = checked(exchange, write_channel_file(tmp_path / "swapped.xml", swapped))
    problems = sorted(each["text"] for each in report["findings"] if each["problem"])
    assert [(text[:3], text.split()[-1]) for text in problems] == [
        ("051", 'encoding="sbe".'),
        ("151", 'encoding="fast".'),
    ]


def test_connect_needs_no_templates(exchange, tmp_path):
    binary = replace(exchange.config.select("051"), templates=None)
    with fh.connect(write_channel_file(tmp_path / "binary.xml", binary)) as feed:
        exchange.trade_until(lambda: feed.wait(timeout=0))
        assert feed.instrument("PETR4").currency == "BRL"

        def has_aggressor():
            trade = feed.book("PETR4").last_trade
            return trade and trade.aggressor in (fh.Side.BID, fh.Side.OFFER)

        exchange.trade_until(has_aggressor)
        assert not feed.book("PETR4").stale


def test_run_publishes_counts_and_records(exchange, tmp_path, monkeypatch):
    monkeypatch.setenv("FEEDHANDLER_SHM_DIR", str(tmp_path))
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    options = ["--shm", "b3", "--record", tmp_path / "tape", "--metrics", port, "--format", "json"]
    process = subprocess.Popen(
        [*COMMAND, "run", exchange.file, *map(str, options)], stdout=subprocess.PIPE
    )
    try:
        eventually((tmp_path / "feedhandler-b3").exists)
        with fh.attach("b3") as feed:
            exchange.trade_until(lambda: feed.wait(timeout=0))
            exchange.trade_until(lambda: feed.book("PETR4", channel="051").last_trade)
            assert feed.instrument("PETR4", channel="051").tick_size
        watched = printed("watch", "b3", "--once")
        figures = samples(get(port, "/metrics")[1])
        process.send_signal(signal.SIGTERM)
        final = json.loads(process.communicate(timeout=30)[0])
    finally:
        process.kill()

    for channel in ("051", "151"):
        assert figures["feedhandler_messages_total", channel] > 0
        assert figures["feedhandler_malformed_total", channel] == 0
    for shown, kept in zip(watched["channels"], final["channels"], strict=True):
        ours, theirs = (
            [(each["symbol"], each["stale"], each["last_trade"]) for each in state["instruments"]]
            for state in (shown, kept)
        )
        assert ours == theirs
    assert books_of(printed("replay", tmp_path / "tape", "--channels", exchange.file)) == books_of(
        final
    )
    assert printed("check", tmp_path / "tape")["ok"]
