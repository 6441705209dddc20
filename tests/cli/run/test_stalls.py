"""A log that nobody reads holds nothing up, and a thread that stalls makes every book stale."""

import json
import logging
import os
import signal
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack, contextmanager, suppress

import pytest

import feedhandler as fh
from feedhandler.cli.run import systemd
from feedhandler.cli.run.command import _Options, _Process, run
from feedhandler.engine import log_relay
from feedhandler.engine.engine import Engine
from feedhandler.engine.inputs import load_inputs
from feedhandler.simulator.compare import differences
from tests.cli.run.test_process import get
from tests.loopback import Exchange, eventually

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="live multicast needs Linux")

QUICK = fh.Settings(feed_wait=0.1)


@pytest.fixture
def exchange(tmp_path):
    with Exchange(tmp_path) as exchange:
        yield exchange


class StuckHandler(logging.Handler):
    def __init__(self):
        super().__init__()
        self.entered, self.freed, self.lines = threading.Event(), threading.Event(), []

    def emit(self, record):
        self.entered.set()
        self.freed.wait()
        self.lines.append(record.getMessage())


@pytest.fixture
def stuck():
    handler, logger = StuckHandler(), logging.getLogger("feedhandler")
    handler.addFilter(lambda record: record.thread != threading.main_thread().ident or handler.all)
    handler.all = False  # the caller's own lines, as at connecting, are the caller's to wait for
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    yield handler
    handler.freed.set()
    log_relay.flush_log()


def recover_from_a_loss(feed, exchange):
    exchange.trade_until(lambda: feed.wait(0))
    simulated = exchange.simulator.channels["051"]
    exchange.simulator.advance_to(exchange.simulator.now + 100_000_000)  # and never sent
    exchange.trade_until(lambda: feed.channels()[0].lost and feed.wait(0))
    eventually(lambda: feed.channels()[0].last_seq == simulated.last_seq)
    assert not any(book.stale for book in feed.books())


def test_a_handler_that_blocks_holds_up_neither_recovery_nor_closing(exchange, stuck):
    with fh.connect(exchange.file, channel="051", settings=QUICK) as feed:
        recover_from_a_loss(feed, exchange)
        assert differences(feed.books(), exchange.simulator.channels["051"].truth()) == []
    assert stuck.entered.is_set()
    assert stuck.lines == []
    stuck.freed.set()
    eventually(lambda: any("are lost" in line for line in stuck.lines))


def test_the_oldest_lines_are_dropped_and_counted(stuck, monkeypatch):
    monkeypatch.setattr(log_relay, "_MOST_RECORDS", 2)
    stuck.all = True
    logger, before = logging.getLogger("feedhandler.engine.runner"), log_relay.dropped_lines()
    with log_relay.relayed_logging():
        logger.info("first")
        stuck.entered.wait()
        for number in range(6):
            logger.info("line %d", number)
        logger.info("%s", "x" * 1_000_000)
    stuck.freed.set()
    eventually(lambda: len(stuck.lines) == 4)
    dropped = "5 lines of the log were dropped while it was not read."
    assert stuck.lines == ["first", dropped, "line 5", "x" * 4000 + "..."]
    assert log_relay.dropped_lines() == before + 5


def test_run_recovers_and_stops_with_its_log_on_a_full_pipe(exchange, tmp_path):
    unread, log = os.pipe()
    os.set_blocking(log, False)
    with suppress(BlockingIOError):
        while True:
            os.write(log, bytes(4096))
    os.set_blocking(log, True)
    segment = tmp_path / "b3"
    arguments = ["run", exchange.file, "--channel", "051", "--shm", segment, "--format", "json"]
    command = [sys.executable, "-m", "feedhandler", *arguments, "--set", "feed_wait=0.1"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log) as process:
        try:
            eventually(segment.exists)
            recover_from_a_loss(fh.attach(segment), exchange)
            process.send_signal(signal.SIGTERM)
            out, _ = process.communicate(timeout=30)
        finally:
            process.kill()
            os.close(unread)
            os.close(log)
    assert process.returncode == 0
    assert json.loads(out)["channels"][0]["counters"]["lost"] > 0


@contextmanager
def steering_held(engine):
    freed = threading.Event()
    engine.attend = freed.wait
    try:
        yield
    finally:
        del engine.attend
        freed.set()


def test_a_feed_is_stale_while_either_thread_stalls(exchange, monkeypatch):
    monkeypatch.setattr("feedhandler.engine.runner._PULSE_LIFE", 200_000_000)
    with fh.connect(exchange.file, channel="051", settings=QUICK) as feed:
        exchange.trade_until(lambda: feed.wait(0))
        with steering_held(feed._engine):
            eventually(lambda: not feed.alive)
            assert {book.stale_reason for book in feed.books()} == {fh.StaleReason.STOPPED}
            assert feed.channels()[0].stale_books == len(feed.books())
            assert not feed.wait(0)
        eventually(lambda: feed.alive and not feed.book("PETR4").stale)

        feed._live._pump.stop()
        eventually(lambda: feed.book("PETR4").stale)


def test_a_stall_and_a_lost_segment_reach_every_reader_of_a_run(exchange, tmp_path, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    segment, notices, stop = tmp_path / "b3", [], threading.Event()
    monkeypatch.setattr(systemd, "notify", lambda *assignments: notices.append(assignments))
    arguments = [str(exchange.file), "--shm", str(segment), "--metrics", str(port)]
    options = _Options(**run.make_context("run", arguments).params)
    engine = Engine.live(*load_inputs(exchange.file, None, ["051"]), QUICK)
    with ExitStack() as stack:
        thread = threading.Thread(target=_Process(engine, options, stack).run_until, args=[stop])
        thread.start()
        stack.callback(thread.join)
        stack.callback(stop.set)
        feed = fh.attach(segment)
        exchange.trade_until(lambda: get(port, "/health")[0] == 200)
        with steering_held(engine):
            eventually(lambda: notices[-1] == ("STATUS=the feed has stalled",))
            status, body = get(port, "/health")
            assert (status, json.loads(body)["trouble"]) == (503, "the feed has stalled")
            assert feed.book("PETR4").stale_reason is fh.StaleReason.STOPPED
        eventually(lambda: get(port, "/health")[0] == 200 and not feed.book("PETR4").stale)
        eventually(lambda: any("WATCHDOG=1" in each for each in notices[-2:]))

        (tmp_path / "other").write_text("no segment")
        (tmp_path / "other").rename(segment)
        eventually(lambda: f"{segment} is gone" in get(port, "/health")[1])
        assert get(port, "/health")[0] == 503
