"""The files that the recorder writes, and what it does when it can't."""

import os
import shutil
import subprocess
import time
import uuid
from contextlib import suppress

import pytest
from click.testing import CliRunner

from feedhandler.cli.decode import decode
from feedhandler.engine.recording import Recorder
from feedhandler.simulator.defaults import TEMPLATES
from feedhandler.support.errors import ConfigError
from tests.engine.recording.runs import add_bids, eventful, recorded, replayed
from tests.harness import CHANNEL, Story
from tests.loopback import eventually


@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
@pytest.mark.parametrize("compress", [False, True])
def test_wireshark_reads_every_packet_as_sound_udp(tmp_path, compress):
    with recorded(tmp_path, compress=compress) as story:
        eventful(story)
    (path,) = tmp_path.iterdir()
    command = ["tshark", "-n", "-r", path, "-o", "ip.check_checksum:TRUE", "-T", "fields"]
    fields = ["-eip.checksum.status", "-eip.dst", "-eudp.dstport", "-e_ws.malformed"]
    shown = subprocess.run([*command, *fields], capture_output=True, text=True, check=True)
    assert {tuple(line.split()) for line in shown.stdout.splitlines()} == {
        ("1", "127.66.51.1", "9"),
        ("1", "239.255.1.1", "20001"),
        ("1", "239.255.1.2", "20001"),
        ("1", "239.255.2.1", "20002"),
        ("1", "239.255.3.1", "20003"),
    }


def test_files_rotate_by_size(tmp_path):
    with recorded(tmp_path, rotate_bytes=2000) as story:
        add_bids(story, 50)
    sizes = [path.stat().st_size for path in sorted(tmp_path.iterdir())]
    assert all(1800 < size <= 2000 for size in sizes[1:-1])
    assert len(sizes) > 5
    assert sum(sizes) == story.recorder.written_bytes


def test_files_rotate_by_time(tmp_path):
    with recorded(tmp_path, rotate_seconds=5) as story:
        for _ in range(6):
            written = story.recorder.written_bytes
            story.wait(2)
            story.heartbeat()
            eventually(lambda: story.recorder.written_bytes > written)  # noqa: B023
    assert len(list(tmp_path.iterdir())) == 3


def test_nothing_is_overwritten(tmp_path, monkeypatch):
    monkeypatch.setattr(uuid, "uuid4", lambda: uuid.UUID(int=7))
    with recorded(tmp_path):
        pass
    (path,) = tmp_path.iterdir()
    before = path.read_bytes()
    with pytest.raises(ConfigError, match="File exists"), recorded(tmp_path):
        pass
    assert path.read_bytes() == before


def test_a_folder_that_cannot_be_made_is_an_error_at_the_start(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(ConfigError, match="can't hold a recording"):
        Recorder(tmp_path / "file" / "folder", Story().engine)


def test_decode_shows_replayed_messages_and_no_commands(tmp_path):
    with recorded(tmp_path, rotate_bytes=2000) as story:
        eventful(story)
    result = CliRunner().invoke(decode, [str(tmp_path), "--templates", str(TEMPLATES)])
    assert result.exit_code == 0
    copies = [result.stdout.count(f"|34={number}|") for number in (6, 7, 8, 10)]
    assert copies == [2, 1, 2, 0]  # both feeds, the replayer, both feeds, nobody


def expect_a_hole(folder, story, caplog):
    engine, _ = replayed([folder])
    assert "the recording has a hole" in caplog.text
    assert not story.book().stale
    assert engine.books()[0].stale
    assert engine.channels[CHANNEL].health().last_seq == story.sequence


def test_an_overflow_leaves_a_hole_and_stale_books(tmp_path, caplog):
    with recorded(tmp_path, buffer_bytes=3000) as story:
        eventually(lambda: story.recorder.dropped > 10, lambda: add_bids(story, 20))
        written = story.recorder.written_bytes
        eventually(lambda: story.recorder.written_bytes > written)
        eventually(lambda: is_recorded(story))
    assert caplog.text.count("can't keep up") == 1
    expect_a_hole(tmp_path, story, caplog)


def is_recorded(story):
    dropped = story.recorder.dropped
    add_bids(story, 1)
    return story.recorder.dropped == dropped


@pytest.fixture
def small_disk(tmp_path):
    if os.geteuid():
        pytest.skip("mounting a tmpfs needs root")
    command = ["mount", "-t", "tmpfs", "-o", "size=64k", "tmpfs", tmp_path]
    if subprocess.run(command, capture_output=True).returncode:
        pytest.skip("a tmpfs can't be mounted here")
    yield tmp_path
    subprocess.run(["umount", tmp_path], check=True)


def test_a_full_disk_is_told_once_and_tried_again(small_disk, caplog):
    with recorded(small_disk, retry_seconds=0.1) as story:
        recorder = story.recorder
        eventually(lambda: recorder.written_bytes > 1000)
        with suppress(OSError):
            (small_disk / "ballast").write_bytes(bytes(100_000))
        for _ in range(4):
            dropped = recorder.dropped
            add_bids(story, 30)
            eventually(lambda: recorder.dropped > dropped)  # noqa: B023
            recorder.check()
        (small_disk / "ballast").unlink()
        add_bids(story, 1)
        eventually(lambda: len(list(small_disk.iterdir())) == 2, lambda: trickle(story))
        add_bids(story, 1)
    assert caplog.text.count("No space left on device") == 1
    assert "recording again" in caplog.text
    expect_a_hole(small_disk, story, caplog)
    assert "cut short" not in caplog.text


def trickle(story):
    time.sleep(0.02)
    story.heartbeat()
