"""The command, its workers and a Dask cluster as real processes, some of them killed."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack
from functools import partial

import psutil
import pyarrow.parquet as pq
import pytest

from feedhandler.research.export.runners import Failure, runner
from tests.research.export.exports import DAY, command, export, parts, simulate, trades, wait_for

DAYS = 4
TABLES = ("--channel", "051", "--table", "trades", "--table", "depth", "--table", "orders")


@pytest.fixture(scope="module")
def days(tmp_path_factory):
    folder = tmp_path_factory.mktemp("days")
    truth = [simulate(folder / f"{day}.pcap", day * DAY, seed=day) for day in range(DAYS)]
    return folder, sorted(trade for day in truth for trade in day)


@pytest.fixture
def start():
    with ExitStack() as stack:

        def start(arguments):
            process = stack.enter_context(subprocess.Popen(list(map(str, arguments))))
            stack.callback(process.kill)
            return process

        yield start


def freeze_while_writing(processes):
    """The one of them that is now stopped with a table's file half written."""
    for process in processes:
        process.suspend()
        wait_for(lambda process=process: process.status() == psutil.STATUS_STOPPED)
        if any("/.depth-" in file.path for file in process.open_files()):
            return process
        process.resume()
    return None


def test_a_kill_leaves_only_whole_files_and_the_rerun_finishes(days, tmp_path, start):
    folder, truth = days
    process = psutil.Process(start(command(tmp_path, folder, *TABLES)).pid)
    wait_for(lambda: len(parts(tmp_path)) >= 3)
    wait_for(lambda: freeze_while_writing([process])).kill()
    process.wait()

    assert list(tmp_path.rglob("*.tmp"))
    assert 3 <= len(parts(tmp_path)) < 3 * DAYS
    assert all(len(pq.read_table(tmp_path / part)) for part in parts(tmp_path))
    assert ", 0 already done" not in export(tmp_path, folder, *TABLES)
    assert trades(tmp_path) == truth
    assert not list(tmp_path.rglob("*.tmp"))


def test_jobs_write_the_same_bytes_as_one_process(days, tmp_path):
    folder, truth = days
    one, two = tmp_path / "one", tmp_path / "two"
    export(one, folder, *TABLES)
    export(two, folder, *TABLES, "--jobs", 2)
    assert trades(two) == truth
    assert parts(one) == parts(two)
    assert all((one / part).read_bytes() == (two / part).read_bytes() for part in parts(one))


def test_a_process_that_dies_fails_only_its_own_task():
    with runner(2, None) as workers:
        outcomes = dict(workers.run([partial(os._exit, 1), partial(abs, -1), partial(abs, -2)]))
    assert isinstance(outcomes.pop(0), Failure)
    assert outcomes == {1: 1, 2: 2}


def test_a_dask_worker_is_killed_part_way(days, tmp_path, start):
    folder, truth = days
    out, contact = tmp_path / "out", tmp_path / "scheduler.json"
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    scheduler = [sys.executable, "-m", "distributed.cli.dask_scheduler", *loopback]
    start([*scheduler, "--port", 0, "--scheduler-file", contact])
    wait_for(lambda: contact.exists() and contact.read_text().rstrip().endswith("\n}"))
    address = json.loads(contact.read_text())["address"]
    worker = [sys.executable, "-m", "distributed.cli.dask_worker", address, *loopback]
    worker += ["--no-nanny", "--nthreads", 1, "--local-directory", tmp_path]
    workers = [psutil.Process(start(worker).pid) for _ in range(2)]

    job = start(command(out, folder, *TABLES, "--scheduler", address))
    wait_for(lambda: freeze_while_writing(workers)).kill()

    assert job.wait(120) == 0
    assert trades(out) == truth
    assert len(parts(out)) == 3 * DAYS
    assert not list(out.rglob("*.tmp"))
