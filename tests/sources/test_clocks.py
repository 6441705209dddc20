"""Captures whose time stamps are wrong, against the same captures with the right ones."""

import json
from dataclasses import dataclass, replace
from datetime import UTC

import numpy as np
import pytest

import feedhandler as fh
from books.events import Action
from books.units import SECOND, to_datetime
from feedhandler.cli import main
from feedhandler.config import Connection, Feed, Stream
from feedhandler.simulator.defaults import TEMPLATES
from feedhandler.sources.capture import survey
from feedhandler.sources.pcap import PcapWriter
from tests.engine.recording.runs import replayed
from tests.harness import A, B, Story, bid
from tests.loopback import write_channel_file

HOUR = 3600 * SECOND
YEAR = 365 * 24 * HOUR
CLOSE = SECOND // 10


@dataclass(frozen=True)
class Packet:
    time: int
    connection: Connection
    payload: bytes


class Tapped(Story):
    def __init__(self):
        super().__init__()
        self.packets = []

    def datagram(self, payload, stream=Stream.INCREMENTAL, on=A):
        self.packets += [Packet(self.now, self.connections[stream, feed], payload) for feed in on]
        super().datagram(payload, stream, on)


def traffic(pause=0, after=100):
    """Each feed loses some messages, so both are needed."""
    story = Tapped().start()
    for number in range(1, 101 + after):
        story.wait(pause if number == 101 else 0.01)
        story.update(bid("10.00", 100, number), on={3: A, 7: B}.get(number % 10, A + B))
    return story.packets


PACKETS = traffic()


def moved(packets, by, chosen):
    return [replace(p, time=p.time + by) if chosen(n, p) else p for n, p in enumerate(packets)]


def write(path, packets):
    with PcapWriter(path) as writer:
        for packet in packets:
            writer.write(packet.time, packet.connection.ip, packet.connection.port, packet.payload)
    return path


@pytest.fixture
def read(tmp_path):
    def read(*files, until=None):
        paths = [write(tmp_path / f"{n}.pcap", packets) for n, packets in enumerate(files)]
        return replayed(paths, until=until)

    return read


@pytest.fixture
def same(read, caplog):
    def same(wrong, right=(PACKETS,)):
        right_engine, expected = read(*right)
        assert "does not fit" not in caplog.text
        engine, events = read(*wrong)
        assert engine.books()[0].bids == right_engine.books()[0].bids
        assert engine.books()[0].stale == right_engine.books()[0].stale
        assert events["action"].tolist() == expected["action"].tolist()
        assert np.abs(events["ts_recv"] - expected["ts_recv"]).max() < CLOSE
        assert caplog.text.count("does not fit") == 1

    return same


@pytest.mark.parametrize("count", [1, 5, 200])
@pytest.mark.parametrize("runs", [False, True])
def test_a_clock_that_is_set_after_the_capture_starts(same, count, runs):
    boot = PACKETS[0].time - 1510 * SECOND
    unset = [replace(p, time=p.time - boot if runs else 0) for p in PACKETS[:count]]
    same([unset + PACKETS[count:]])


@pytest.mark.parametrize("by", [37 * SECOND, -37 * SECOND, HOUR, -HOUR, 9 * YEAR, -40 * YEAR])
@pytest.mark.parametrize("place", [0, 1, 2, 150, len(PACKETS) - 1])
def test_a_lone_wild_stamp(same, by, place):
    same([moved(PACKETS, by, lambda n, _: n == place)])


@pytest.mark.parametrize("by", [37 * SECOND, -37 * SECOND, 3 * HOUR, -3 * HOUR])
@pytest.mark.parametrize("feed", list(Feed))
@pytest.mark.parametrize("files", [1, 2])
def test_feeds_stamped_by_two_clocks(same, by, feed, files):
    def split(packets):
        apart = [[p for p in packets if p.connection.feed is each] for each in Feed]
        return [packets] if files == 1 else apart

    same(split(moved(PACKETS, by, lambda _, p: p.connection.feed is feed)), split(PACKETS))


def test_loops_stamped_by_another_clock(same):
    same([moved(PACKETS, HOUR, lambda _, p: p.connection.stream is not Stream.INCREMENTAL)])


@pytest.mark.parametrize("by", [60 * SECOND, -60 * SECOND, YEAR, -YEAR])
def test_a_step_of_the_capturing_clock(same, by):
    same([moved(PACKETS, by, lambda n, _: n >= 150)])


@pytest.mark.parametrize("by", [5 * SECOND, -5 * SECOND, HOUR, -HOUR, YEAR, -YEAR])
@pytest.mark.parametrize("wrong", [range(100), range(100, 200), range(100, 1000)], ids=str)
def test_a_step_in_one_of_two_files_keeps_them_in_line(same, by, wrong):
    stepped = moved(PACKETS, by, lambda n, _: n in wrong)
    same([stepped[:200], stepped[200:]])


def test_files_joined_out_of_order_are_named_in_the_log_and_the_report(tmp_path, caplog):
    packets = traffic(pause=5)
    channels = write_channel_file(tmp_path / "channels.xml", Story().engine.config)
    with fh.open(write(tmp_path / "sound.pcap", packets), channels, TEMPLATES) as day:
        assert "goes back" not in caplog.text + repr(day.quality())
    joined = write(tmp_path / "joined.pcap", packets[-150:] + packets[:-150])
    with fh.open(joined, channels, TEMPLATES) as day:
        for text in caplog.text, repr(day.quality()):
            assert "joined.pcap, packet 151: the capture goes back in time" in text


@pytest.mark.parametrize("after", [1, 100])
@pytest.mark.parametrize("pause", [37, 7200])
def test_a_real_silence_stays_one_and_its_stamps_stand(read, same, pause, after):
    packets = traffic(pause, after)
    _, events = read(packets)
    assert (events["action"] == Action.STALE.value)[events["sequence"] > 50].any()
    assert set(events["ts_recv"][events["action"] == Action.ADD.value]) <= {p.time for p in packets}

    same([moved(packets, 37 * SECOND, lambda _, p: p.connection.feed is Feed.B)], [packets])


@pytest.mark.parametrize("by", [9 * YEAR, -40 * YEAR])
@pytest.mark.parametrize("place", [0, 50])
def test_a_wild_stamp_steers_neither_until_nor_the_day(read, tmp_path, by, place):
    wild = moved(PACKETS, by, lambda n, _: n == place)
    until = to_datetime(PACKETS[150].time).astimezone(UTC).timetz()
    bids = read(PACKETS, until=until)[0].books()[0].bids
    assert read(wild, until=until)[0].books()[0].bids == bids

    path = write(tmp_path / "wild.pcap", wild)
    channels = write_channel_file(tmp_path / "channels.xml", Story().engine.config)
    with fh.open(path, channels, TEMPLATES) as day:
        assert (day.end - day.start).total_seconds() < 5
        assert day.book("PETR4", at=until).bids == bids
        assert len(day.bbo(every="1s")) <= 5
    assert all(each.last_time - each.first_time < 5 * SECOND for each in survey([path]))


def test_the_reported_captures(shared_data, capsys):
    faults = shared_data / "faults"
    channels = faults / "channels.xml"
    templates = shared_data / "b3/templates/templates-PUMA-5.1.19.xml"

    def books(name):
        files = ["--channels", str(channels), "--templates", str(templates)]
        main(["replay", str(faults / name), *files, "--format", "json"], standalone_mode=False)
        return json.loads(capsys.readouterr().out)

    assert books("two-clocks.pcap.gz") == books("monday.pcap.gz")
    with fh.open(faults / "tuesday-from-1970.pcap.gz", channels, templates) as day:
        assert (str(day.start.date()), len(day.trades())) == ("2026-12-22", 24)
