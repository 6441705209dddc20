"""The commands, as a user runs them."""

import gzip
import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner

from books.units import to_datetime
from feedhandler import Action, Flag
from feedhandler.cli import main
from feedhandler.config import Stream
from feedhandler.engine.engine import Engine
from feedhandler.engine.replay import replay
from feedhandler.fast.encoder import Encoder
from feedhandler.fast.framing import HEADER, frames
from feedhandler.fast.tags import MsgType, Tag
from feedhandler.fast.templates import load_templates
from feedhandler.simulator import TEMPLATES, Datagram, Options, Simulator, default_config
from feedhandler.sources.capture import Capture
from feedhandler.sources.pcap import PcapWriter
from tests.answers import mismatches
from tests.loopback import Exchange, eventually, write_channel_file

COMMAND = [sys.executable, "-m", "feedhandler"]
CONFIG = default_config().select("051")
ZIPPED_TEXT = gzip.compress(b"text", mtime=0)

needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="live multicast needs Linux")


def invoke(*arguments):
    return CliRunner().invoke(main, map(str, arguments), catch_exceptions=False)


def write(path, datagrams):
    with PcapWriter(path) as writer:
        for time_ns, connection, payload in datagrams:
            writer.write(time_ns, connection.ip, connection.port, payload)
    return path


def heartbeat(sequence, sending_time=20261116130000000):
    fields = {Tag.MSG_SEQ_NUM: sequence, Tag.SENDING_TIME: sending_time, Tag.APPL_VER_ID: "9"}
    return Encoder(load_templates(TEMPLATES)).encode({Tag.MSG_TYPE: MsgType.HEARTBEAT, **fields})


@pytest.fixture
def simulator():
    return Simulator(CONFIG, options=Options(instruments=4, rate=100))


@pytest.fixture
def channels(tmp_path):
    return write_channel_file(tmp_path / "channels.xml", CONFIG)


@needs_linux
@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT], ids=["SIGTERM", "SIGINT"])
def test_run_prints_the_true_state_on_a_signal(tmp_path, stop):
    log = tmp_path / "log"
    with Exchange(tmp_path) as exchange, log.open("w") as errors:
        arguments = [*COMMAND, "run", exchange.file, "--format", "json"]
        with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=errors) as process:
            try:
                eventually(lambda: "listening" in log.read_text())
                exchange.trade_until(lambda: log.read_text().count("live at") == 3)
                process.send_signal(stop)
                printed, _ = process.communicate(timeout=30)
            finally:
                process.kill()

    assert process.returncode == 0
    assert mismatches(json.loads(printed), exchange.simulator.truth_json()) == []


@needs_linux
def test_demo_checks_its_books_and_ends_with_a_fill():
    result = invoke("demo", "--duration", 0.5)

    assert result.exit_code == 0, result.output
    assert "books match the simulator's" in result.stdout
    assert result.stdout.count("ahead of it") >= 2
    assert "It is filled.\nThe exchange agrees" in result.stdout


@pytest.mark.parametrize("name", ["day.pcap", "day.pcap.gz"])
def test_replay_gives_the_final_state(tmp_path, simulator, channels, name):
    capture = write(tmp_path / name, simulator.run(300))

    result = invoke("replay", capture, "--channels", channels, "--format", "json")

    assert (result.exit_code, result.stderr) == (0, "")
    assert mismatches(json.loads(result.stdout), simulator.truth_json()) == []


def test_replay_until_gives_the_state_at_that_time(tmp_path, simulator, channels):
    moment = (simulator.now // 10**9 + 4) * 10**9
    early = simulator.advance_to(moment)
    then = simulator.truth_json()
    capture = write(tmp_path / "day.pcap", [*early, *simulator.run(100)])
    in_sao_paulo = f"10:{to_datetime(moment):%M:%S}"

    for until in (in_sao_paulo, to_datetime(moment).isoformat()):
        options = ["--channels", channels, "--format", "json", "--until", until]
        assert mismatches(json.loads(invoke("replay", capture, *options).stdout), then) == []


def test_a_capture_with_no_snapshots_gives_trades_and_stale_books(tmp_path, simulator, channels):
    day = [each for each in simulator.run(300) if each.connection.stream is not Stream.SNAPSHOT]
    path = write(tmp_path / "day.pcap", day)

    result = invoke("replay", path, "--channels", channels, "--format", "json")
    with Capture([path]) as capture:
        batches = replay(Engine(CONFIG, simulator.templates), capture, batch=100)
        events = np.concatenate(list(batches))

    assert result.exit_code == 0
    assert "no snapshots" in result.stderr
    (channel,) = json.loads(result.stdout)["channels"]
    assert {book["stale"] for book in channel["instruments"]} == {True}
    true = [trade.trade_id for trade in simulator.channels["051"].trades if not trade.bust]
    assert true
    assert events[events["action"] == Action.TRADE]["order_id"].tolist() == true
    assert set(events[events["action"] == Action.ADD]["flags"] & Flag.STALE) == {Flag.STALE}


@pytest.mark.parametrize("name", ["day.pcap", "day.pcap.gz"])
def test_replay_keeps_what_came_before_a_cut(tmp_path, simulator, channels, name):
    capture = write(tmp_path / name, simulator.run(300))
    capture.write_bytes(capture.read_bytes()[:-40])

    result = invoke("replay", capture, "--channels", channels, "--format", "json")

    assert result.exit_code == 0
    assert "cut short" in result.stderr
    assert mismatches(json.loads(result.stdout), simulator.truth_json()) == []


def test_decode_goes_on_past_a_bad_message_and_exits_1(tmp_path):
    file = tmp_path / "frames"
    messages = [heartbeat(1), heartbeat(2)[:-1], heartbeat(3)]
    file.write_bytes(b"".join(frames(n, each)[0] for n, each in enumerate(messages, 1)))

    result = invoke("decode", file, "--templates", TEMPLATES)

    assert result.exit_code == 1
    first, last = (line.split("|") for line in result.stdout.splitlines())
    assert "34=1" in first
    assert "34=3" in last
    assert f"{file}, packet 2" in result.stderr


def test_decode_never_joins_chunks_of_two_loops(tmp_path):
    old, new = heartbeat(2, 20261116130000000), heartbeat(2, 20261116130000500)
    payloads = [
        HEADER.pack(2, 2, 2, 3) + old[-3:],
        *frames(1, heartbeat(1)),
        HEADER.pack(2, 2, 1, len(new) - 3) + new[:-3],
        HEADER.pack(2, 2, 2, 3) + new[-3:],
    ]
    snapshots = CONFIG.channels[0].connections[2]
    capture = write(tmp_path / "loops.pcap", [Datagram(1, snapshots, each) for each in payloads])

    result = invoke("decode", capture, "--templates", TEMPLATES)

    _, joined = result.stdout.splitlines()
    assert "52=20261116130000500" in joined


@pytest.mark.parametrize("messages", [1, 5000])
def test_decode_is_quiet_on_a_closed_pipe(tmp_path, messages):
    file = tmp_path / "frames"
    file.write_bytes(frames(1, heartbeat(1))[0] * messages)
    reader, writer = os.pipe()
    os.close(reader)

    arguments = [*COMMAND, "decode", file, "--templates", TEMPLATES]
    buffered = os.environ | {"PYTHONUNBUFFERED": ""}
    result = subprocess.run(arguments, stdout=writer, stderr=subprocess.PIPE, env=buffered)
    os.close(writer)

    assert result.stderr == b""


@needs_linux
def test_a_missing_interface_is_refused_with_its_line_and_the_choices(channels):
    channels.write_text(channels.read_text().replace("127.0.0.1", "nosuch0"))

    result = invoke("run", channels)

    assert result.exit_code == 1
    (message,) = result.stderr.splitlines()
    for part in (f"{channels}, line 4", "no interface 'nosuch0'", "127.0.0.1"):
        assert part in message


@pytest.mark.parametrize("content", [None, b"", b"<not what it should be", ZIPPED_TEXT])
@pytest.mark.parametrize("role", ["capture", "channels", "templates"])
def test_a_bad_file_is_refused_in_one_message_that_names_it(tmp_path, channels, role, content):
    bad = tmp_path / "bad"
    if content is not None:
        bad.write_bytes(content)
    capture = write(tmp_path / "day.pcap", [])
    files = {"capture": capture, "channels": channels, "templates": TEMPLATES, role: bad}

    options = ["--channels", files["channels"], "--templates", files["templates"]]
    result = invoke("replay", files["capture"], *options)

    assert (result.exit_code, result.stdout) == (1, "")
    (message,) = result.stderr.splitlines()
    assert str(bad) in message
