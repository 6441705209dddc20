"""A recording whose files are taken away, or whose disk stops answering."""

import shutil
import threading

import pytest

from feedhandler.engine.recording.files import RunFiles
from tests.engine.recording.runs import add_bids, recorded, replayed
from tests.harness import CHANNEL
from tests.loopback import eventually


@pytest.mark.parametrize(
    ("harm", "fate"),
    [
        (lambda path: path.unlink(), "was deleted"),
        (lambda path: shutil.rmtree(path.parent), "was deleted"),
        (lambda path: path.parent.rename(path.parent.with_name("old")), "was moved away"),
        (lambda path: path.write_bytes(b""), "was cut short"),
    ],
)
def test_a_lost_file_is_named_and_the_recording_goes_on(tmp_path, caplog, harm, fate):
    folder = tmp_path / "day"
    with recorded(folder) as story:
        (first,) = folder.iterdir()
        eventually(lambda: story.recorder.written_bytes > 1000)
        harm(first)
        eventually(lambda: story.recorder.check() or f"{first} {fate}" in caplog.text)
        add_bids(story, 3)
    assert caplog.text.count(str(first)) == 1
    engine, _ = replayed([path for path in folder.iterdir() if path != first])
    assert engine.channels[CHANNEL].health().last_seq == story.sequence


def test_a_disk_that_hangs_is_told_of_and_does_not_hold_up_the_stop(tmp_path, caplog, monkeypatch):
    freed = threading.Event()
    monkeypatch.setattr("feedhandler.engine.recording.recorder._STALL_SECONDS", 0.2)
    monkeypatch.setattr(RunFiles, "write", lambda self, records: freed.wait())
    try:
        with recorded(tmp_path) as story:
            eventually(lambda: story.recorder.check() or "does not answer" in caplog.text)
            add_bids(story, 3)
            assert not story.book().stale
        assert "The recording's end is lost" in caplog.text
    finally:
        freed.set()
