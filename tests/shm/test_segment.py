"""The segment's file, among real processes."""

import grp
import os
import signal
import stat
import subprocess
import sys
import time
from decimal import Decimal
from pathlib import Path

import pytest

import feedhandler as fh
from feedhandler.shm.files import segment_path
from feedhandler.shm.layout import HEADER, Header
from tests.loopback import eventually
from tests.shm.published import NAME, Published

FIXTURE = Path(__file__).with_name("format-1.shm")
ROOT = Path(__file__).parents[2]


@pytest.fixture
def publisher():
    command = [sys.executable, "-m", "tests.shm.published", NAME]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline() == b"ready\n"
            yield process
        finally:
            process.kill()


def patch(path, offset, data):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(data)


def header_of(path):
    return Header._make(HEADER.unpack_from(path.read_bytes()))


def test_a_second_writer_is_refused_until_the_first_is_killed(publisher):
    old = fh.attach(NAME)
    with pytest.raises(fh.UsageError, match="already has a writer"):
        Published()
    assert old.alive

    publisher.kill()
    publisher.wait()
    with Published().start(), fh.attach(NAME) as new:
        assert (old.alive, new.alive) == (False, True)
        assert old.run_id != new.run_id
        assert old.book("PETR4").stale_reason is fh.StaleReason.STOPPED
        assert (len(old.book("PETR4").bids), new.book("PETR4").bids) == (3, ())


def test_a_hung_publisher_is_not_alive_until_it_resumes(publisher):
    feed = fh.attach(NAME)
    publisher.send_signal(signal.SIGSTOP)
    time.sleep(2)
    assert not feed.alive
    assert feed.book("PETR4").stale
    publisher.send_signal(signal.SIGCONT)
    eventually(lambda: not feed.book("PETR4").stale)


def test_a_reader_that_exits_harms_nothing():
    with Published().open_market() as story:
        before = story.writer.path.read_bytes()
        script = f"import feedhandler as fh; print(fh.attach({NAME!r}).book('PETR4').best_bid.size)"
        assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT) == b"100\n"
        assert story.writer.path.read_bytes() == before


def test_only_a_granted_group_may_read():
    with Published() as story:
        assert stat.S_IMODE(story.writer.path.stat().st_mode) == 0o600
    with Published(group=grp.getgrgid(os.getgid()).gr_name) as story:
        assert stat.S_IMODE(story.writer.path.stat().st_mode) == 0o640
    with pytest.raises(fh.ConfigError, match="no-such-group"):
        Published(group="no-such-group")


def test_a_small_file_system_is_an_error_at_the_start(tmp_path):
    command = ["mount", "-t", "tmpfs", "-o", "size=1m", "tmpfs", tmp_path]
    if os.geteuid() != 0 or subprocess.run(command, capture_output=True, check=False).returncode:
        pytest.skip("mounting a tmpfs needs root")
    try:
        with pytest.raises(fh.ConfigError, match=r"needs 5\.0 MiB.*No space left"):
            Published(events=1 << 16)
        assert list(tmp_path.iterdir()) == []
        for _ in range(2):  # there is room for one of these, and a restart needs no more
            Published(events=1 << 13).open_market().writer.close()
    finally:
        subprocess.run(["umount", "--lazy", tmp_path], check=True)


@pytest.mark.parametrize("name", ["", "..", ".hidden", "a b", "a\n", "x" * 101, "folder/"])
def test_a_bad_name_is_refused(name):
    with pytest.raises(fh.UsageError, match="can't name a segment"):
        fh.attach(name)


def test_another_file_or_a_link_is_neither_read_nor_replaced(tmp_path):
    with pytest.raises(fh.UsageError, match="There is no segment"):
        fh.attach(NAME)
    notes = tmp_path / "notes.txt"
    notes.write_text("mine")
    segment_path(NAME).symlink_to(notes)
    for use in (fh.attach, Published):
        with pytest.raises(fh.ConfigError, match="symbolic link"):
            use(NAME)
        with pytest.raises(fh.FeedHandlerError, match="segment"):
            use(notes)
    assert notes.read_text() == "mine"


def test_damage_is_an_error_and_never_a_crash():
    path, whole = segment_path(NAME), FIXTURE.read_bytes()
    header = header_of(FIXTURE)
    in_header = (0, 8, 12, 16, 32, 36, 40, 48, 64, 72, 80, 88, 144)
    in_records = (header.directory_offset + 18, header.slots_offset + 24, header.slots_offset + 48)
    for offset in (*in_header, *in_records):
        path.write_bytes(whole)
        patch(path, offset, b"\xff\x7f")
        with pytest.raises(fh.DataError, match=str(path)):
            fh.attach(NAME).books()
    path.write_bytes(whole[:-1])
    with pytest.raises(fh.DataError, match="not as long"):
        fh.attach(NAME)


def test_a_slot_left_half_written_is_a_stale_and_empty_book():
    path = segment_path(NAME)
    path.write_bytes(FIXTURE.read_bytes())
    patch(path, header_of(path).slots_offset, b"\x01")
    book = fh.attach(NAME).book("PETR4")
    assert (book.stale_reason, book.bids) == (fh.StaleReason.STOPPED, ())


@pytest.mark.parametrize(
    ("cause", "reason"), [(0, "BAD_UPDATE"), (14, "AUDIT"), (200, "BAD_UPDATE")]
)
def test_a_slots_exact_reason_is_used_if_it_is_known(cause, reason):
    with Published().open_market() as story:
        path = story.writer.path
        patch(path, header_of(path).slots_offset + 24, bytes([fh.StaleReason.BAD_UPDATE]))
        patch(path, header_of(path).slots_offset + 108, bytes([cause]))
        feed = fh.attach(NAME)
        story.beat()
        assert feed.book("PETR4").stale_reason is fh.StaleReason[reason]


def test_format_1_is_still_read():
    feed = fh.attach(FIXTURE)
    book = feed.book("PETR4")
    assert book.bids == (fh.Level(Decimal("10.58"), 100, 1), fh.Level(Decimal("10.57"), 200, 1))
    assert book.offers == (fh.Level(Decimal("10.6"), 400, 1),)
    assert (book.sequence, book.last_trade.trade_id, book.high) == (3, 7, Decimal("10.59"))
    assert feed.instrument("VALE3").tick_size == Decimal("0.01")
    assert (feed.channels()[0].id, feed.channels()[0].messages) == ("051", 3)
    assert feed.events(from_start=True).poll()[-2]["action"] == fh.Action.TRADE
