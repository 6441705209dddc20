"""What a replay makes of recordings that are whole, cut, or in pieces."""

import shutil
from pathlib import Path

import pytest

from books.events import Action, Side
from books.units import to_datetime
from feedhandler.config import BookKind
from feedhandler.engine.engine import Engine
from feedhandler.engine.recording import Recorder
from feedhandler.simulator import default_config
from feedhandler.sources.pcap import FILE_HEADER, RECORD_HEADER, PcapWriter
from feedhandler.support.errors import DataError
from recovery.model import ChannelState
from recovery.settings import Settings
from tests.engine.recording.runs import (
    TEMPLATE_SET,
    add_bids,
    eventful,
    listen,
    mend,
    recorded,
    replayed,
    state,
)
from tests.harness import CHANNEL, LOST, PETR4, VALE3, Story, bid

FIXTURE = Path(__file__).with_name("recording-v1.pcap.zst")


def health(engine):
    return engine.channels[CHANNEL].health()


@pytest.mark.parametrize("options", [{}, {"compress": True}, {"rotate_bytes": 1}])
def test_the_recorded_decisions_stand_whatever_the_replays_settings(tmp_path, options):
    with recorded(
        tmp_path, settings=Settings(feed_wait=0.2, reorder_wait=0.05), **options
    ) as story:
        eventful(story)
    events = story.heard()
    for paths in [tmp_path], sorted(tmp_path.iterdir(), reverse=True):
        engine, again = replayed(paths)
        assert again.tobytes() == events.tobytes()
        assert state(engine) == state(story.engine)


def test_version_1_is_still_read():
    engine, events = replayed([FIXTURE])
    seen = health(engine)
    assert (seen.gaps, seen.gaps_filled, seen.replayed, seen.lost) == (2, 1, 1, 1)
    assert list(events[events["action"] == Action.ADD.value]["order_id"][:8]) == [*range(2, 10)]
    assert engine.books()[0].stale


def test_a_replayed_message_larger_than_a_packet_crosses_files(tmp_path):
    with recorded(tmp_path, rotate_bytes=70_000) as story:
        lost = story.update(
            *(bid(f"{n % 7 + 1}.25", 100 * n, n << 40) for n in range(1, 12_001)), on=LOST
        )
        story.heartbeat()
        mend(story, lost)
    assert len(lost.message) > 120_000
    engine, events = replayed([tmp_path])
    assert events.tobytes() == story.heard().tobytes()
    assert len(engine.books()[0].orders(Side.BID)) == 12_000


def test_halves_of_two_messages_are_never_joined(tmp_path):
    with recorded(tmp_path, rotate_bytes=1) as story:
        lost = [
            story.update(*(bid("1.25", size + n, n << 40) for n in range(1, 8001)), on=LOST)
            for size in (100_000, 200_000)
        ]
        story.heartbeat()
        for sent in lost:
            mend(story, sent)
    _, end_of_first, start_of_second, _ = (
        path for path in sorted(tmp_path.iterdir()) if path.stat().st_size > 2000
    )
    end_of_first.unlink()
    start_of_second.unlink()
    engine, _ = replayed([tmp_path])
    assert (health(engine).replayed, health(engine).malformed, health(engine).lost) == (0, 0, 2)


def test_each_run_in_a_folder_starts_afresh(tmp_path):
    with recorded(tmp_path) as first:
        eventful(first)
    with recorded(tmp_path, after=100, compress=True) as second:
        add_bids(second, 2)
    engine, events = replayed([tmp_path])
    assert events.tobytes() == first.heard().tobytes() + second.heard().tobytes()
    assert state(engine) == state(second.engine)
    between, _ = replayed([tmp_path], until=to_datetime(first.now + 10**9))
    assert state(between) == state(first.engine)


def test_until_gives_the_state_of_that_moment(tmp_path):
    with recorded(tmp_path) as story:
        add_bids(story, 1, on=LOST)
        add_bids(story, 1)
        story.wait(0.1)
        moment, then = to_datetime(story.now), state(story.engine)
        story.wait(1)
    engine, _ = replayed([tmp_path], until=moment)
    assert health(engine).state is ChannelState.GAP
    assert state(engine) == then


def test_a_run_that_ends_in_a_gap_is_finished_like_a_capture(tmp_path):
    with recorded(tmp_path) as story:
        add_bids(story, 1, on=LOST)
        add_bids(story, 1)
    engine, _ = replayed([tmp_path])
    assert (health(engine).lost, health(engine).state) == (1, ChannelState.RECOVERING)
    assert engine.books()[0].stale


def cut_to_its_label(path):
    data = path.read_bytes()
    size = RECORD_HEADER.unpack_from(data, len(FILE_HEADER))[2]
    path.write_bytes(data[: len(FILE_HEADER) + RECORD_HEADER.size + size])


def cut_in_its_label(path):
    path.write_bytes(path.read_bytes()[:100])


@pytest.mark.parametrize("harm", [Path.unlink, cut_to_its_label, cut_in_its_label])
def test_after_a_harmed_file_the_machine_decides_again(tmp_path, harm, caplog):
    with recorded(tmp_path, rotate_bytes=2000) as story:
        add_bids(story, 40)
        story.wait(1)
        story.heartbeat()
        moment = to_datetime(story.now)
        story.wait(1)
        story.heartbeat()
    harm(sorted(tmp_path.iterdir())[2])
    engine, _ = replayed([tmp_path], until=moment)
    assert health(engine).lost
    assert engine.books()[0].stale
    assert "the file before this one is" in caplog.text


def test_a_run_whose_start_is_deleted_waits_for_snapshots(tmp_path, caplog):
    with recorded(tmp_path, rotate_bytes=2000) as story:
        add_bids(story, 40)
    min(tmp_path.iterdir()).unlink()
    engine, _ = replayed([tmp_path])
    assert health(engine).state is ChannelState.SYNCHRONISING
    assert [book.stale for book in engine.books()] == [True]
    assert "the start of this run is missing" in caplog.text


def test_commands_count_for_nothing_without_a_label(tmp_path):
    with recorded(tmp_path) as story:
        eventful(story)
    (path,) = tmp_path.iterdir()
    data = path.read_bytes()
    cut_to_its_label(path)
    path.write_bytes(FILE_HEADER + data[path.stat().st_size :])
    engine, _ = replayed([path])
    assert (health(engine).replayed, health(engine).lost) == (0, 2)


def test_another_channel_file_is_reported(tmp_path, caplog):
    with recorded(tmp_path) as story:
        add_bids(story, 1)
    replayed([tmp_path], Story(book=BookKind.PRICE).engine.config)
    assert "not what the channel file says" in caplog.text


def test_a_run_of_other_channels_is_passed_over(tmp_path):
    with recorded(tmp_path) as story:
        add_bids(story, 3)
    other = Engine(default_config().select(["151"]), TEMPLATE_SET)
    other.advance(story.now + 10**9)
    Recorder(tmp_path, other).close()
    assert state(replayed([tmp_path])[0]) == state(story.engine)


def test_a_later_version_is_refused(tmp_path):
    with recorded(tmp_path):
        pass
    (path,) = tmp_path.iterdir()
    path.write_bytes(path.read_bytes().replace(b"UMDF-REC\x01", b"UMDF-REC\x02"))
    with pytest.raises(DataError, match=r"packet 1: .* version 2.*Upgrade"):
        replayed([tmp_path])


def test_a_cut_zstd_file_is_read_as_far_as_it_goes(tmp_path):
    path = Path(shutil.copy(FIXTURE, tmp_path))
    path.write_bytes(FIXTURE.read_bytes() + FIXTURE.read_bytes()[:40])
    assert replayed([path])[1].tobytes() == replayed([FIXTURE])[1].tobytes()


def test_a_folder_of_ordinary_captures_is_merged_by_time(tmp_path):
    story = Story()
    to = next(iter(story.connections.values()))
    with PcapWriter(tmp_path / "a.pcap") as odd, PcapWriter(tmp_path / "b.pcap.gz") as even:
        for writer in [odd, even] * 5:
            writer.write(story.now, to.ip, to.port, *story.heartbeat().frames())
            story.wait(1)
    (tmp_path / "notes.txt").write_text("not a capture")
    engine, _ = replayed([tmp_path])
    assert (health(engine).messages, health(engine).gaps) == (10, 0)


def test_an_empty_folder_is_an_error(tmp_path):
    with pytest.raises(DataError, match="holds no captures"):
        replayed([tmp_path])


def test_only_the_symbols_that_the_run_followed_are_replayed(tmp_path):
    story = Story()
    story.engine.restart(Settings(), ["VALE*"])
    story.wait(0)
    heard = listen(story.engine)
    with Recorder(tmp_path, story.engine):
        story.heartbeat()
        story.define(PETR4, VALE3)
        story.snapshot(of=PETR4, total=2)
        story.snapshot(of=VALE3, total=2)
        story.wait(1)
        story.update(bid("10.00", 100, 1, of=PETR4), bid("60.00", 100, 2, of=VALE3))
    engine, events = replayed([tmp_path])
    assert [book.symbol for book in engine.books()] == ["VALE3"]
    assert events.tobytes() == heard().tobytes()
