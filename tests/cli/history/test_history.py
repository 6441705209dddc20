"""``feedhandler history`` against the simulator's Historical Replayer, over loopback TCP."""

import json
import signal
import subprocess
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path

import pytest
from click.testing import CliRunner

from feedhandler.cli import main
from feedhandler.cli.history.file import HistoryFile
from feedhandler.config import ReplayerKind
from feedhandler.fast.encoder import Encoder
from feedhandler.fast.messages import MessageDecoder
from feedhandler.fast.tags import MsgType, Tag
from feedhandler.simulator import TEMPLATES, Options, Simulator, default_config, write_capture
from feedhandler.simulator.market.session import timestamp
from feedhandler.simulator.options import SECOND, START_NS
from feedhandler.simulator.replayer.server import ReplayerServer
from feedhandler.simulator.replayer.session import (
    ReplayerFaults,
    ReplayerSession,
    RespError,
    RespType,
)
from feedhandler.sources.pcap import FILE_HEADER, RECORD_HEADER
from feedhandler.support.errors import UsageError
from tests.loopback import eventually, write_channel_file

FIXTURE = Path(__file__).with_name("history-v1.pcap")
WEEK = 7 * 24 * 3600 * SECOND


def invoke(*arguments):
    return CliRunner().invoke(main, map(str, arguments), catch_exceptions=False)


def decoded(path):
    result = invoke("decode", path, "--templates", TEMPLATES)
    assert result.exit_code == 0, result.stderr
    return result.stdout.splitlines()


def packets(path):
    """The offset, time and bytes of each packet."""
    data, offset = path.read_bytes(), len(FILE_HEADER)
    while offset < len(data):
        seconds, nanos, size, _ = RECORD_HEADER.unpack_from(data, offset)
        yield offset, seconds * SECOND + nanos, data[offset + RECORD_HEADER.size :][:size]
        offset += RECORD_HEADER.size + size


class Week:
    """A channel that has sent some messages, and the command that fetches them."""

    def __init__(self, folder, messages, config=None, **settings):
        self.config = config or default_config(free_ports=True)
        options = Options(instruments=3, depth=5, mid_session=False, **settings)
        self.simulator = Simulator(self.config, options=options, channels=["051"])
        self.channel = self.simulator.channels["051"]
        list(self.channel.run(messages))
        self.out = folder / "week.pcap"
        self.file = write_channel_file(folder / "channels.xml", replace(self.config, replayers=()))
        replayers = "".join(
            f'<replayer kind="{each.kind.value}" feed="{each.feed.value}" host="{each.host}" '
            f'port="{each.port}" sender-comp-id="CLIENT" target-comp-id="REPLAYER"/>'
            for each in self.config.replayers
        )
        end = "</configuration>"
        self.file.write_text(self.file.read_text().replace(end, replayers + end))
        self.arguments = ["history", self.file, "--channel", "051", "--out", self.out]

    def fetch(self, *more, seed=0, **faults):
        with ReplayerServer(self.simulator, ReplayerFaults(**faults), seed) as server:
            result = invoke(*self.arguments, *more)
        self.asked = [(each.first, each.last) for each in server.requests]
        self.asked_of = {(each.kind, each.feed) for each in server.requests}
        return result

    def lines(self, first, last):
        line = MessageDecoder(self.simulator.templates).line
        return [line(self.channel.archive[each][1]) for each in range(first, last + 1)]

    def make_long_news(self, sequence):
        sent = self.channel.archive[sequence][0]
        text = "news " * 150
        fields = {
            Tag.MSG_TYPE: MsgType.NEWS,
            Tag.MSG_SEQ_NUM: sequence,
            Tag.SENDING_TIME: timestamp(sent),
            Tag.APPL_VER_ID: "9",
            Tag.ORIG_TIME: timestamp(sent),
            Tag.NEWS_SOURCE: "3",
            Tag.LANGUAGE_CODE: "pt",
            Tag.HEADLINE: "Long",
            Tag.ENCODED_HEADLINE_LEN: 4,
            Tag.ENCODED_HEADLINE: "Long",
            Tag.NO_LINES_OF_TEXT: [
                {Tag.TEXT: text, Tag.ENCODED_TEXT_LEN: len(text), Tag.ENCODED_TEXT: text}
            ],
        }
        self.channel.archive[sequence] = sent, Encoder(self.simulator.templates).encode(fields)


@pytest.fixture
def week(tmp_path):
    return Week(tmp_path, 100)


def test_the_whole_week_comes_in_pages_and_is_read_by_decode_and_replay(tmp_path):
    week = Week(tmp_path, 4100)
    result = week.fetch()
    assert (result.exit_code, result.stdout) == (0, "")
    assert "4100/4100" in result.stderr
    assert week.asked[:4] == [(1, 2000), (2001, 4000), (4001, 6000), (4101, 6100)]
    assert week.asked_of == {(ReplayerKind.HISTORICAL, "A")}
    assert decoded(week.out) == week.lines(1, 4100)
    replayed = invoke("replay", week.out, "--channels", week.file, "--format", "json")
    assert json.loads(replayed.stdout)["channels"][0]["last_seq"] == 4100


def test_packets_carry_the_sending_time_and_a_long_message_is_chunked(week):
    week.make_long_news(21)
    assert week.fetch("--from", 20, "--to", 22).exit_code == 0
    sent = [week.channel.archive[each][0] // 10**6 * 10**6 for each in (20, 21, 21, 22)]
    assert [time_ns for _, time_ns, _ in packets(week.out)][1:] == sent
    assert decoded(week.out) == week.lines(20, 22)


@pytest.mark.parametrize("seed", range(3))
def test_a_bad_replayer_only_slows_it(week, seed):
    faults = {"refuse": 0.15, "partial": 0.7, "hang_up": 0.2, "silent": 0.1}
    result = week.fetch("--to", 100, "--timeout", 2, "--retries", 20, seed=seed, **faults)
    assert result.exit_code == 0, result.stderr
    assert len(week.asked) > 1
    assert decoded(week.out) == week.lines(1, 100)


def test_feed_b_is_used_when_a_is_down(week):
    only_b = tuple(each for each in week.config.replayers if each.feed.value == "B")
    week.simulator.config = replace(week.config, replayers=only_b)
    assert week.fetch("--to", 100).exit_code == 0
    assert week.asked_of == {(ReplayerKind.HISTORICAL, "B")}


@pytest.mark.parametrize("fault", ["refuse", "hang_up"])
def test_a_failure_is_never_taken_for_the_end_of_the_week(week, fault):
    week.fetch("--to", 100)
    result = week.fetch("--retries", 1, **{fault: 1})
    assert result.exit_code == 1
    assert "Gave up after 2 tries" in result.stderr


def test_the_end_is_found_when_a_page_past_it_is_an_invalid_range(week, monkeypatch):
    answer = ReplayerSession._answer

    def strict(self, now, request):
        if request.last <= 100:
            return answer(self, now, request)
        self._acknowledge(now, request, RespType.NOT_ACCEPTED, RespError.INVALID_RANGE)
        return self._fix.take_output()

    monkeypatch.setattr(ReplayerSession, "_answer", strict)
    assert week.fetch("--retries", 1).exit_code == 0
    assert decoded(week.out) == week.lines(1, 100)


def test_the_end_is_found_when_a_short_answer_is_reported_as_complete(week, monkeypatch):
    monkeypatch.setattr("feedhandler.simulator.replayer.session._shortfall", lambda *_: None)
    assert week.fetch("--retries", 1).exit_code == 0
    assert decoded(week.out) == week.lines(1, 100)


@pytest.mark.parametrize(("more", "status"), [([], 0), (["--to", 900_000], 1)])
def test_it_ends_though_the_channel_goes_on(tmp_path, more, status):
    week = Week(tmp_path, 10, rate=200, start_ns=time.time_ns() - SECOND)
    done = threading.Event()

    def trade():
        while not done.wait(0.005):
            week.channel.advance_to(time.time_ns())

    trading = threading.Thread(target=trade)
    trading.start()
    try:
        assert week.fetch(*more, answer_lag=0.1).exit_code == status
    finally:
        done.set()
        trading.join()
    lines = decoded(week.out)
    assert len(lines) > 10
    assert lines == week.lines(1, len(lines))


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL], ids=["Ctrl-C", "kill -9"])
def test_it_resumes_after_a_signal(tmp_path, stop):
    week = Week(tmp_path, 2100)
    command = [sys.executable, "-m", "feedhandler", *week.arguments, "--to", "2100"]
    with (
        ReplayerServer(week.simulator, ReplayerFaults(answer_lag=0.5)) as server,
        subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process,
    ):
        try:
            eventually(lambda: len(server.requests) == 2)
            server.faults = ReplayerFaults(silent=1)
            process.send_signal(stop)
            _, said = process.communicate(timeout=30)
        finally:
            process.kill()
    if stop == signal.SIGINT:
        assert process.returncode == 130
        assert "same command to resume" in said
    assert week.fetch("--to", 2100).exit_code == 0
    assert week.asked == [(2001, 2100)]
    assert decoded(week.out) == week.lines(1, 2100)


def test_a_torn_message_alone_is_fetched_again_and_a_whole_file_asks_nothing(week):
    week.fetch("--to", 50)
    whole = week.out.read_bytes()
    week.out.write_bytes(whole[:-3])
    assert week.fetch("--to", 50).exit_code == 0
    assert (week.asked, week.out.read_bytes()) == ([(50, 50)], whole)
    assert week.fetch("--to", 50).exit_code == 0
    assert (week.asked, week.out.read_bytes()) == ([], whole)


def test_a_file_cut_at_any_byte_is_continued_to_the_same_bytes(tmp_path):
    path, channel = tmp_path / "cut.pcap", default_config().channels[0]
    messages = {1: b"one", 2: bytes(1500), 3: b"three"}

    def finish():
        with HistoryFile(path, channel, 1, 3) as file:
            for sequence in range(file.last_sequence + 1, 4):
                file.append(sequence, START_NS, messages[sequence])
        return path.read_bytes()

    whole = finish()
    for size in range(len(whole)):
        path.write_bytes(whole[:size])
        assert finish() == whole, size


@pytest.mark.parametrize(
    ("more", "said"),
    [
        (["--channel", "151", "--from", 10], "another channel, 051"),
        (["--from", 11], "another range, begun with --from 10"),
        (["--from", 10, "--to", 19], "goes on to message 20"),
    ],
)
def test_a_file_of_another_channel_or_range_is_left_alone(week, more, said):
    week.fetch("--from", 10, "--to", 20)
    before = week.out.read_bytes()
    result = week.fetch(*more)
    assert (result.exit_code, week.out.read_bytes(), week.asked) == (1, before, [])
    assert said in result.stderr


@pytest.mark.parametrize("shift", [WEEK, -WEEK])
def test_a_file_of_another_week_is_left_alone(tmp_path, week, shift):
    week.fetch("--to", 20)
    before = week.out.read_bytes()
    result = Week(tmp_path, 100, week.config, start_ns=START_NS + shift).fetch()
    assert (result.exit_code, week.out.read_bytes()) == (1, before)
    assert "another week" in result.stderr


@pytest.mark.parametrize("kind", ["text", "capture", "damaged"])
def test_a_file_that_is_something_else_is_left_alone(week, kind):
    if kind == "text":
        week.out.write_text("my notes")
    elif kind == "capture":
        write_capture(week.out, 5, config=week.config, channels=["051"], tail=False)
    else:
        week.fetch("--to", 20)
        data = bytearray(week.out.read_bytes())
        data[list(packets(week.out))[4][0] + 10] = 0xFF  # in a packet's length
        week.out.write_bytes(data)
    before = week.out.read_bytes()
    result = week.fetch()
    assert (result.exit_code, week.out.read_bytes()) == (1, before)
    assert ("packet 5: the file is damaged" if kind == "damaged" else "no history") in result.stderr


def test_two_fetches_never_share_a_file(week):
    with HistoryFile(week.out, week.channel.channel, 1, None):
        assert "another process" in week.fetch().stderr


def test_a_short_range_is_said_and_can_be_finished_later(week):
    result = week.fetch("--to", 150, "--retries", 1)
    assert result.exit_code == 1
    assert "doesn't have messages 101 to 150 of channel 051" in result.stderr
    list(week.channel.run(50))
    assert week.fetch("--to", 150).exit_code == 0
    assert decoded(week.out) == week.lines(1, 150)


def test_a_missing_start_is_said_every_time_and_the_rest_is_kept(tmp_path):
    week = Week(tmp_path, 100, archive_size=60)
    for _ in range(2):
        result = week.fetch("--to", 100, "--retries", 1)
        assert result.exit_code == 1
        assert "doesn't have messages 1 to 40" in result.stderr
    assert decoded(week.out) == week.lines(41, 100)


def test_an_empty_range_leaves_no_file(week):
    result = week.fetch("--from", 500, "--retries", 0)
    assert (result.exit_code, week.out.exists()) == (1, False)
    assert "doesn't have message 500" in result.stderr


def test_a_channel_that_the_replayer_lacks_is_not_asked_for_twice(week):
    result = week.fetch("--channel", "151")
    assert (result.exit_code, len(week.asked)) == (1, 1)
    assert "appl-id" in result.stderr


def test_a_replayer_that_is_down_is_named(week):
    result = invoke(*week.arguments, "--timeout", 0.3)
    assert (result.exit_code, week.out.exists()) == (1, False)
    assert "No logon to the Historical Replayer" in result.stderr


def test_a_bad_message_is_kept_unless_it_is_the_first(week):
    week.channel.archive[5] = START_NS, b"\xc0\xff"
    assert "template 127 is not in" in week.fetch("--from", 5, "--to", 9).stderr
    assert not week.out.exists()
    result = week.fetch("--to", 9)
    assert (result.exit_code, len(list(packets(week.out)))) == (0, 10)
    assert "Message 5 takes the time of the one before" in result.stderr


def test_a_file_of_version_1_is_read_and_continued(tmp_path):
    lines = decoded(FIXTURE)
    assert [f"|34={each}|" in line for each, line in enumerate(lines, 20)] == [True] * 3
    copy = tmp_path / "copy.pcap"
    copy.write_bytes(FIXTURE.read_bytes())
    channel = default_config().channels[0]
    with HistoryFile(copy, channel, 20, None) as file:
        assert (file.count, file.last_sequence, file.holes) == (3, 22, [])
    assert copy.read_bytes() == FIXTURE.read_bytes()
    copy.write_bytes(FIXTURE.read_bytes().replace(b'"version": 1', b'"version": 2'))
    with pytest.raises(UsageError, match="version 2"):
        HistoryFile(copy, channel, 20, None)
