"""A unit's tables are written side by side."""

import signal
import threading

import pyarrow.parquet as pq
import pytest

import feedhandler as fh
from feedhandler.research import depth
from feedhandler.research.export import threads
from feedhandler.research.export.dated import DatedFiles
from feedhandler.research.export.model import TABLES
from feedhandler.simulator import TEMPLATES
from tests.research import days
from tests.research.export.exports import CHANNELS, export, parts, simulate, wait_for


@pytest.fixture(autouse=True)
def no_thread_is_left(monkeypatch):
    monkeypatch.setattr(threads.os, "cpu_count", lambda: 8)
    before = set(threading.enumerate())
    yield
    assert set(threading.enumerate()) <= before


def endless(check):
    wait_for(check)


def contents(out):
    return {part: (out / part).read_bytes() for part in parts(out)}


def test_results_come_in_the_order_of_the_jobs():
    second_ran = threading.Event()
    jobs = [lambda _: second_ran.wait(60), lambda _: second_ran.set()]
    assert threads.side_by_side(jobs) == [True, None]


def test_a_failure_stops_the_other_jobs_and_is_the_one_raised():
    with pytest.raises(ZeroDivisionError):
        threads.side_by_side([endless, lambda _: 1 / 0, endless, endless])


def test_an_interrupt_stops_every_job(request):
    # A shell's background job begins with the signal ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))

    def interrupt(check):
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        endless(check)

    with pytest.raises(KeyboardInterrupt):
        threads.side_by_side([endless, interrupt])


@pytest.mark.parametrize("table", ["bbo", "orders", "bars", "instruments"])
@pytest.mark.parametrize("error", [OSError("No space left"), KeyboardInterrupt()], ids=repr)
def test_a_table_that_fails_costs_nothing_that_is_stored(tmp_path, monkeypatch, table, error):
    capture, out, close = tmp_path / "day.pcap", tmp_path / "out", DatedFiles.close
    simulate(capture, messages=100)
    export(out, capture, "--channel", "051")
    stored = contents(out)
    simulate(capture, messages=200)

    def failing(files):
        staged = close(files)
        if staged[0].table == table:
            raise error
        return staged

    with monkeypatch.context() as patch:
        patch.setattr(DatedFiles, "close", failing)
        said = export(out, capture, "--channel", "051", status=1)
    assert (str(error) or "Aborted") in said
    assert contents(out) == stored
    assert not list(out.rglob("*.tmp"))
    assert "1 exported" in export(out, capture, "--channel", "051")


@pytest.mark.parametrize("channel", ["051", "151"])
def test_the_files_hold_what_the_day_gives_table_by_table(tmp_path, monkeypatch, channel):
    capture = days.simulate(tmp_path, channel, faulty=True).path
    with monkeypatch.context() as patch:
        patch.setattr(depth, "_CELLS_IN_A_PIECE", 500)
        patch.setattr(depth, "_CELLS_IN_A_BATCH", 2000)
        export(tmp_path / "out", capture, "--channel", channel, "--prices", "fixed")
    day = fh.open(capture, CHANNELS, TEMPLATES, channel=channel)
    for table in TABLES:
        [file] = (tmp_path / "out" / table).rglob("*.parquet")
        given = getattr(day, table)().to_arrow("fixed")
        given = (
            given.drop_columns(["cumulative_delta", "delta_stale"]) if table == "bars" else given
        )
        written = pq.ParquetFile(file).read().rename_columns(given.column_names)
        assert written.equals(given.cast(written.schema)), table
