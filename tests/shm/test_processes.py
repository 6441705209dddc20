"""A writer and its readers as real processes, which are stopped and killed. See hammer.py."""

import os
import random
import select
import signal
import subprocess
import sys
import time
from collections import namedtuple

import pytest

import feedhandler as fh
from feedhandler.shm import layout
from feedhandler.shm.files import open_segment
from tests.shm import hammer
from tests.shm.compiling import HERE, ROOT, build

PATIENCE = 60
HAMMER = (sys.executable, "-m", "tests.shm.hammer")
Report = namedtuple("Report", "books events missed")


class Host:
    def __init__(self, path, c_reader):
        self.path = path
        self._c_reader = c_reader
        self._processes = []

    def writer(self):
        writer = self._start(*HAMMER, "write")
        assert next_line(writer) == b"ready\n"
        return writer

    def readers(self, python=1, c=1):
        readers = [self._start(*HAMMER, "read") for _ in range(python)]
        readers += [self._start(self._c_reader) for _ in range(c)]
        for reader in readers:
            next_line(reader)
        return readers

    def published(self):
        return open_segment(self.path).ring.head

    def wait_for_events(self, count):
        goal = self.published() + count
        wait_until(lambda: self.published() >= goal)

    def word(self, offset):
        with self.path.open("rb") as file:
            return layout.WORD.unpack(os.pread(file.fileno(), layout.WORD.size, offset))[0]

    def header(self):
        return layout.Header._make(layout.HEADER.unpack(open_segment(self.path).header))

    def close(self):
        for process in self._processes:
            with process:
                process.kill()

    def _start(self, *command):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "bufsize": 0}
        self._processes.append(subprocess.Popen([*command, self.path], cwd=ROOT, **pipes))
        return self._processes[-1]


@pytest.fixture(scope="module")
def c_reader(tmp_path_factory):
    return build(HERE / "check_reader.c", tmp_path_factory.mktemp("c"))


@pytest.fixture
def host(tmp_path, c_reader):
    host = Host(tmp_path / "segment", c_reader)
    yield host
    host.close()


def wait_until(condition):
    end = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.005)


def next_line(process):
    assert select.select([process.stdout], [], [], PATIENCE)[0], "it hangs"
    line = process.stdout.readline()
    assert line, process.stderr.read().decode()
    return line


def report(reader):
    reader.send_signal(signal.SIGUSR1)
    return Report(*map(int, next_line(reader).split()))


def wait_for_progress(reader, books=1):
    before = report(reader)

    def progressed():
        now = report(reader)
        return now.books >= before.books + books and now.events > before.events

    wait_until(progressed)


def freeze(process):
    process.send_signal(signal.SIGSTOP)
    assert os.WIFSTOPPED(os.waitpid(process.pid, os.WUNTRACED)[1])


def assert_end_well(readers, published):
    """Each sees for itself that the publisher is gone, and has read or missed every event."""
    for reader in readers:
        out, errors = reader.communicate(timeout=PATIENCE)
        assert reader.returncode == 0, errors.decode()
        last = Report(*map(int, out.splitlines()[-1].split()))
        assert last.events + last.missed == published


def stop(writer):
    writer.terminate()
    assert writer.wait(PATIENCE) == 0, writer.stderr.read().decode()


def test_readers_that_hammer_a_fast_writer_see_nothing_torn(host):
    writer = host.writer()
    readers = host.readers(python=2, c=2)
    host.wait_for_events(5_000_000)
    for reader in readers:
        wait_for_progress(reader, books=20)
    stop(writer)
    assert_end_well(readers, host.published())


def test_stopped_readers_do_not_hold_up_the_writer_and_learn_what_they_missed(host):
    writer = host.writer()
    readers = host.readers()
    for _ in range(4):
        before = [report(reader) for reader in readers]
        for reader in readers:
            freeze(reader)
        host.wait_for_events(100 * hammer.RING)
        for reader, earlier in zip(readers, before, strict=True):
            reader.send_signal(signal.SIGCONT)
            wait_for_progress(reader)
            assert report(reader).missed >= earlier.missed + 99 * hammer.RING
    stop(writer)
    assert_end_well(readers, host.published())


def test_killed_readers_leave_the_writer_and_the_other_readers_well(host):
    chance = random.Random(1)
    writer = host.writer()
    survivors = host.readers()
    for victim in host.readers(python=1, c=3):
        time.sleep(chance.uniform(0, 0.02))
        victim.kill()
        assert victim.wait() == -signal.SIGKILL
        for reader in survivors:
            wait_for_progress(reader)
    survivors += host.readers(python=0)
    stop(writer)
    assert_end_well(survivors, host.published())


def test_a_writer_killed_at_random_moments_is_replaced_and_its_readers_are_told(host):
    chance = random.Random(2)
    writer = host.writer()
    for _ in range(2):
        readers = host.readers()
        with fh.attach(host.path) as old:
            time.sleep(chance.uniform(0, 0.02))
            writer.kill()
            assert writer.wait() == -signal.SIGKILL
            published = host.published()
            writer = host.writer()
            assert old.book("PETR4").stale_reason is fh.StaleReason.STOPPED
        assert_end_well(readers, published)
        with fh.attach(host.path) as new:
            assert new.run_id != old.run_id
            assert not new.book("PETR4").stale


@pytest.mark.parametrize("part", ["slot", "ring"])
def test_a_writer_that_dies_in_mid_write_leaves_no_reader_spinning_or_misled(host, part):
    chance = random.Random(3)
    writer = host.writer()
    readers = host.readers()
    header = host.header()

    def caught_in_mid_write():
        writer.send_signal(signal.SIGCONT)
        host.wait_for_events(1)
        time.sleep(chance.uniform(0, 0.0002))
        freeze(writer)
        if part == "slot":
            return host.word(header.slots_offset) % 2 == 1
        return host.word(header.ring_offset) > host.published()

    wait_until(caught_in_mid_write)
    writer.kill()
    assert_end_well(readers, host.published())
    with fh.attach(host.path) as late:
        book = late.book("PETR4")
    assert book.stale_reason is fh.StaleReason.STOPPED
    assert len(book.bids) == (0 if part == "slot" else hammer.LEVELS)
