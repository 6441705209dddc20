"""The faults that the simulator puts into its feed."""

import json

import pytest
from click.testing import CliRunner

from feedhandler.cli.simulate import simulate
from feedhandler.config import Feed, Stream
from feedhandler.engine.engine import Engine
from feedhandler.engine.replay import replay_to_books
from feedhandler.fast.tags import EntryType, Tag
from feedhandler.fast.templates import load_templates
from feedhandler.simulator import TEMPLATES, Faults, default_config
from feedhandler.sources.capture import Capture
from feedhandler.support.errors import UsageError
from tests.simulation.hearing import frames_in

SMALL = {"instruments": 2, "depth": 3, "mid_session": False}


def numbers(datagrams, feed):
    return [
        number
        for _, connection, payload in datagrams
        if (connection.stream, connection.feed) == (Stream.INCREMENTAL, feed)
        for number, *_ in frames_in(payload)
    ]


def day(channel, messages=200):
    return [*channel.run(messages), *channel.finish()]


def test_a_dropped_run_is_on_neither_feed_but_is_in_the_archive(channel_of):
    channel = channel_of(archive_size=8, **SMALL)
    channel.drop(4, 6)
    datagrams = list(channel.run(10))
    assert numbers(datagrams, Feed.A) == numbers(datagrams, Feed.B) == [1, 2, 3, 7, 8, 9, 10]
    assert list(channel.archive) == list(range(3, 11))
    with pytest.raises(UsageError, match="begins after 10"):
        channel.drop(10, 12)


def test_each_feed_has_its_own_faults_and_a_seed_repeats_them(channel_of):
    faults = Faults(loss_a=0.1, repeats=0.1, reorder=0.1, lag_b=0.05)
    channel = channel_of(faults=faults, **SMALL)
    datagrams = day(channel)
    on_a, on_b = numbers(datagrams, Feed.A), numbers(datagrams, Feed.B)
    assert set(on_a) < set(on_b) == set(range(1, channel.last_seq + 1))
    assert len(on_b) > channel.last_seq
    assert on_b != sorted(on_b)
    assert datagrams == sorted(datagrams, key=lambda datagram: datagram.time_ns)
    assert datagrams == day(channel_of(faults=faults, **SMALL))


def test_a_dead_feed_stays_dead(channel_of):
    datagrams = day(channel_of(faults=Faults(dead_feed=Feed.A, dead_after=0.05), **SMALL))
    assert 0 < max(numbers(datagrams, Feed.A)) < 100 < max(numbers(datagrams, Feed.B))


@pytest.mark.parametrize("trading", [False, True])
def test_a_silence_has_no_heartbeats(channel_of, trading):
    channel = channel_of(rate=10, heartbeat_interval=1, **SMALL)
    channel.step()
    channel.silence(5, trading)
    assert numbers(channel.advance_to(channel.now + 4_900_000_000), Feed.A) == []
    assert (channel.last_seq > 1) is trading


@pytest.mark.parametrize(("lost", "heard"), [(False, [4, 1, 2]), (True, [1, 2])])
def test_a_sequence_reset_starts_the_numbers_and_the_archive_again(channel_of, lost, heard):
    channel = channel_of(**SMALL)
    list(channel.run(3))
    channel.sequence_reset(lost)
    assert numbers(channel.run(3), Feed.B) == heard
    assert list(channel.archive) == [1, 2]


def test_a_channel_reset_empties_the_books_and_sends_them_again(channel_of, sent):
    channel = channel_of(instruments=2, depth=3)
    before = [(true.bids, true.offers) for true in channel.truth().values()]
    channel.channel_reset()
    channel.step()
    assert not any(true.bids or true.has_snapshot for true in channel.truth().values())
    list(channel.run(4))
    assert [(true.bids, true.offers) for true in channel.truth().values()] == before
    entries = [e for m in sent if m[Tag.MSG_TYPE] == "X" for e in m[Tag.NO_MD_ENTRIES]]
    empties = [e for e in entries if e[Tag.MD_ENTRY_TYPE] is EntryType.EMPTY_BOOK]
    assert [e[Tag.SECURITY_ID] for e in empties] == [0, *channel.truth()]
    assert {e[Tag.QUOTE_CONDITION] for e in entries if e not in empties} == {"R"}


def test_a_faulty_capture_replays_to_its_truth(tmp_path):
    pcap, truth = tmp_path / "day.pcap", tmp_path / "truth.json"
    faults = "--loss .05 --gaps .01 --burst 4 --reorder .1 --resets .004 --fault lag-b=0.03"
    arguments = f"--pcap {pcap} --truth {truth} --messages 600 --channel 051 --depth 3 {faults}"
    assert CliRunner().invoke(simulate, arguments).exit_code == 0
    engine = Engine(default_config().select("051"), load_templates(TEMPLATES))
    with Capture([pcap]) as capture:
        replay_to_books(engine, capture)
    assert engine.channels["051"].health().lost
    (channel,) = json.loads(truth.read_text())["channels"]
    assert [(book.symbol, book.stale, book.sequence) for book in engine.books()] == [
        (true["symbol"], False, channel["last_seq"]) for true in channel["instruments"]
    ]


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        ("--loss 2", "Give 0 to 1"),
        ("--fault rain=1", "Choose from loss-a"),
        ("--fault dead-feed=C", "A or B"),
    ],
)
def test_a_bad_fault_is_refused(tmp_path, arguments, remedy):
    with pytest.raises(UsageError, match=remedy):
        CliRunner().invoke(
            simulate, f"--pcap {tmp_path}/day.pcap {arguments}", catch_exceptions=False
        )
