"""A segment that is deleted or replaced, and one that somebody else could have written."""

import os
import shutil
import subprocess

import pytest

import feedhandler as fh
from feedhandler.shm.files import OWNER_VARIABLE
from tests.harness import bid
from tests.shm.compiling import HERE, ROOT, build
from tests.shm.published import NAME, Published

SERVICE = 54_321


@pytest.fixture
def story(monkeypatch):
    monkeypatch.setattr("feedhandler.shm.writer._RETRY_SECONDS", 0)
    with Published() as story:
        yield story.open_market()


def delete_all(folder):
    for path in folder.iterdir():
        path.unlink()


def test_a_deleted_segment_is_made_again_and_its_readers_go_on(story, tmp_path, caplog):
    old = fh.attach(NAME)
    story.writer.keep_name()
    assert story.writer.run_id == old.run_id
    delete_all(tmp_path)
    story.writer.keep_name()
    assert f"{story.writer.path} was gone" in caplog.text
    new = fh.attach(NAME)
    story.update(bid("10.59", 7, 9))
    story.beat()
    for feed in (old, new):
        book = feed.book("PETR4")
        assert (book.stale, [level.size for level in book.bids]) == (False, [7, 100, 200, 300])
    assert new.run_id != old.run_id
    assert new.instruments() == old.instruments()
    streams = [feed.events(from_start=True).poll().tobytes() for feed in (old, new)]
    assert streams[0] == streams[1]
    with pytest.raises(fh.UsageError, match="already has a writer"):
        Published()


def test_only_two_deleted_segments_are_kept_up(story):
    feeds = [fh.attach(NAME)]
    for _ in range(3):
        story.writer.path.unlink()
        story.writer.keep_name()
        feeds.append(fh.attach(NAME))
    story.beat()
    assert [feed.alive for feed in feeds] == [False, True, True, True]


def test_a_copy_in_its_place_is_replaced(story, tmp_path):
    shutil.copy(story.writer.path, tmp_path / "copy").rename(story.writer.path)
    frozen = fh.attach(NAME)
    story.writer.keep_name()
    assert not frozen.alive
    assert fh.attach(NAME).run_id == story.writer.run_id


def test_another_publisher_keeps_the_name_until_it_stops(story, tmp_path, caplog):
    delete_all(tmp_path)
    with Published() as other:
        story.writer.keep_name()
        story.writer.keep_name()
        assert caplog.text.count(f"{story.writer.path} is gone") == 1
        assert "already has a writer" in story.writer.trouble
        assert fh.attach(NAME).run_id == other.writer.run_id
    story.writer.keep_name()
    assert story.writer.trouble is None
    assert fh.attach(NAME).run_id == story.writer.run_id


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    return build(ROOT / "examples" / "read_books.c", tmp_path_factory.mktemp("example"))


@pytest.mark.parametrize(
    ("owner", "mode", "expected", "trusted"),
    [
        (None, 0o664, "", True),
        (None, 0o602, "", False),
        (None, 0o600, str(SERVICE), False),
        (SERVICE, 0o640, "", True),
        (SERVICE, 0o644, str(SERVICE), True),
        (SERVICE, 0o660, "", False),
        (SERVICE, 0o666, "", False),
        (SERVICE, 0o666, str(SERVICE), False),
    ],
)
def test_owner_and_mode_are_checked(example, tmp_path, monkeypatch, owner, mode, expected, trusted):
    path = shutil.copy(HERE / "format-1.shm", tmp_path / "segment")
    if owner:
        if os.geteuid():
            pytest.skip("giving a file away needs root")
        os.chown(path, owner, -1)
    path.chmod(mode)
    monkeypatch.setenv(OWNER_VARIABLE, expected)
    done = subprocess.run([example, path, "PETR4"], capture_output=True, text=True, timeout=60)
    if trusted:
        assert fh.attach(path).book("PETR4").bids
        assert "bid 100" in done.stdout
    else:
        with pytest.raises(fh.ConfigError, match=f"belongs to user {path.stat().st_uid}"):
            fh.attach(path)
        assert "others can write to the segment, or its owner" in done.stderr
