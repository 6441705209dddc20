"""A file is read and unpacked on a second thread, which changes nothing and ends with it."""

import gc
import gzip
import io
import os
import random
import signal
import sys
import threading
import zlib
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from functools import partial

import pytest
import zstandard

from feedhandler import _core
from feedhandler.sources import compression, files, read_ahead
from feedhandler.sources.capture import Capture
from feedhandler.sources.read_ahead import ReadAhead
from tests.sources.packets import START, ethernet, ip, pcap, udp

_random = random.Random(0)
PAYLOADS = [_random.randbytes(100) * 12 for _ in range(8_000)]
DAY = pcap([(START + at, ethernet(ip(udp(each)))) for at, each in enumerate(PAYLOADS)])
COMPRESSORS = {"gzip": partial(gzip.compress, compresslevel=1), "zstd": zstandard.compress}
HARMS = {
    "whole": lambda packed: packed,
    "cut": lambda packed: packed[: len(packed) * 3 // 4],
    "overwritten": lambda packed: packed[:-200_000] + b"\xff" * 100_000 + packed[-100_000:],
    "strange tail": lambda packed: packed + b"tail",
}


@pytest.fixture
def day(tmp_path):
    (tmp_path / "day").write_bytes(zstandard.compress(DAY))
    return tmp_path / "day"


def threads():
    return [each for each in threading.enumerate() if each.name.startswith("feedhandler-read")]


def payloads(capture, enough=None):
    found = []
    while (enough is None or len(found) < enough) and capture.fill():
        found += [row[-1] for row in capture.core.take_datagrams()]
    return found


def outcome(path):
    with Capture([path]) as capture:
        return payloads(capture), capture.faults


@pytest.mark.parametrize("harm", HARMS)
@pytest.mark.parametrize("members", [1, 7])
@pytest.mark.parametrize("kind", COMPRESSORS)
def test_a_file_reads_as_a_pipe_does_which_has_no_thread(tmp_path, kind, members, harm):
    step = len(DAY) // members + 1
    parts = [COMPRESSORS[kind](DAY[at : at + step]) for at in range(0, len(DAY), step)]
    packed, path = HARMS[harm](b"".join(parts)), tmp_path / "day"
    path.write_bytes(packed)
    found, faults = outcome(path)
    assert (found[:4_000], bool(faults)) == (PAYLOADS[:4_000], harm != "whole")
    assert found == PAYLOADS or harm in ("cut", "overwritten")

    def pour():
        with suppress(BrokenPipeError):
            path.write_bytes(packed)

    path.unlink()
    os.mkfifo(path)
    writer = threading.Thread(target=pour)
    writer.start()
    with Capture([path]) as capture:
        piped = payloads(capture, 3_000)
        assert not threads()
        assert (piped + payloads(capture), capture.faults) == (found, faults)
    writer.join()


def test_gzip_reads_alike_with_the_standard_library(monkeypatch):
    pytest.importorskip("zlib_ng")
    packed, choose = gzip.compress(DAY[:20_000]), random.Random(1)

    def unpacked(content):
        stream, pieces = compression.unpacker(content)(io.BytesIO(content)), []
        try:
            while piece := stream.read1():
                pieces.append(piece)
        except (zlib.error, EOFError) as error:
            return b"".join(pieces), repr(error)
        return b"".join(pieces), None

    harmed = [bytearray(packed) for _ in range(200)]
    for each in harmed:
        each[choose.randrange(3, choose.choice([100, len(packed)]))] ^= 1 << choose.randrange(8)
    outcomes = list(map(unpacked, harmed))
    assert len({error for _, error in outcomes}) > 3
    monkeypatch.setattr(compression, "_zlib", zlib)
    assert list(map(unpacked, harmed)) == outcomes


def test_a_look_at_the_start_needs_no_thread(day):
    with Capture([day]) as capture:
        capture.fill()
        assert not threads()


@pytest.mark.parametrize("error", [None, KeyboardInterrupt])
def test_the_thread_ends_when_the_capture_is_left(day, error):
    with suppress(KeyboardInterrupt), Capture([day]) as capture:
        payloads(capture, 3_000)
        assert len(threads()) == 1
        if error:
            raise error
    assert not threads()


def test_the_thread_ends_with_its_file(day):
    with Capture([day]) as capture:
        assert payloads(capture) == PAYLOADS
        assert not threads()


@pytest.mark.parametrize(("apart", "most"), [(0, 2), (len(PAYLOADS), 1)])
def test_merged_files_share_a_few_threads(tmp_path, monkeypatch, apart, most):
    monkeypatch.setattr("feedhandler.sources.capture._MOST_THREADS", 2)
    packets = [ethernet(ip(udp(each))) for each in PAYLOADS]
    for number in range(3):
        content = pcap(list(enumerate(packets, START + number * apart)))
        (tmp_path / f"{number}.pcap").write_bytes(zstandard.compress(content))
    with Capture([tmp_path]) as capture:
        seen = [threads() for _ in iter(lambda: payloads(capture, 1), [])]
    assert max(map(len, seen)) == most
    assert len(set().union(*seen)) == (3 if apart else 2)


def test_the_thread_ends_when_the_capture_is_collected(day):
    capture = Capture([day])
    payloads(capture, 3_000)
    (thread,) = threads()
    del capture
    gc.collect()
    thread.join(30)
    assert not threads()


def test_an_abandoned_reading_may_be_collected_on_its_own_thread(tmp_path, monkeypatch):
    (tmp_path / "day").write_bytes(gzip.compress(DAY, 0))
    abandoned, complaints, readinto = threading.Event(), [], files._UnheldFile.readinto

    def collect_and_read(file, buffer):
        if threading.current_thread() in threads():
            abandoned.wait(30)
            gc.collect()
        return readinto(file, buffer)

    def reading():
        with Capture([tmp_path / "day"]) as capture:
            while not threads():
                payloads(capture, 1)
            yield

    monkeypatch.setattr(files._UnheldFile, "readinto", collect_and_read)
    monkeypatch.setattr(sys, "unraisablehook", complaints.append)
    cycle = [reading()]
    cycle.append(cycle)
    next(cycle[0])
    (thread,) = threads()
    del cycle
    abandoned.set()
    thread.join(30)
    assert (threads(), complaints) == ([], [])


def test_an_interrupted_wait_loses_nothing(day, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    with Capture([day]) as capture:
        found = payloads(capture, 3_000)
        with monkeypatch.context() as patch:
            patch.setattr(Future, "result", interrupt)
            with pytest.raises(KeyboardInterrupt):
                capture.fill()
        assert (found + payloads(capture), capture.faults) == (PAYLOADS, [])


def test_the_share_that_is_read_never_falls(tmp_path):
    (tmp_path / "day").write_bytes(gzip.compress(DAY, 0))
    with Capture([tmp_path / "day"]) as capture:
        shares = [capture.share_read() for _ in iter(lambda: payloads(capture, 1), [])]
    assert shares == sorted(shares)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_parent_and_child_both_read_on_after_a_fork(day):
    with Capture([day]) as capture:
        first = payloads(capture, 3_000)
        if (child := os.fork()) == 0:
            try:
                signal.alarm(30)
                os._exit(first + payloads(capture) != PAYLOADS)
            finally:
                os._exit(2)
        assert first + payloads(capture) == PAYLOADS
    assert os.waitpid(child, 0)[1] == 0


def test_it_reads_on_when_no_thread_can_be_had(day, monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert outcome(day) == (PAYLOADS, [])


def test_it_is_never_more_than_a_batch_ahead():
    stream, capture = io.BytesIO(bytes(30 << 20)), _core.Capture(1)
    ahead, given = ReadAhead(stream, stream, ExitStack()), 0
    while size := ahead.feed(capture.reader(0)):
        given += size
        ahead.stop()
        assert given == ahead.tell() <= stream.tell() <= given + read_ahead._BATCH_SIZE
    assert given == capture.reader(0).unread == 30 << 20


@pytest.mark.parametrize("cpus", [1, 2])
@pytest.mark.parametrize("cut", [0, 700])
def test_a_plain_file_has_a_thread_only_with_a_processor_to_spare(tmp_path, monkeypatch, cpus, cut):
    monkeypatch.setattr("feedhandler.sources.chain.usable_cpus", lambda: cpus)
    (tmp_path / "day").write_bytes(DAY[: len(DAY) - cut])
    with Capture([tmp_path / "day"]) as capture:
        first = payloads(capture, 3_000)
        assert len(threads()) == cpus - 1
        assert first + payloads(capture) == (PAYLOADS[:-1] if cut else PAYLOADS)
        assert len(capture.faults) == bool(cut)


@pytest.mark.parametrize("size", [1_000, 1_258, 70_001])
def test_a_packet_may_span_batches(day, monkeypatch, size):
    monkeypatch.setattr(read_ahead, "_BATCH_SIZE", size)
    assert outcome(day) == (PAYLOADS, [])
