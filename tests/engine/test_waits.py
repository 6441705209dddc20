"""Live waits end when they should, though the host's clock steps or nobody steers."""

import ctypes
import os
import shutil
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

import feedhandler as fh
from books.events import Action
from books.units import SECOND
from feedhandler.engine.engine import Engine
from feedhandler.engine.recording import Recorder
from feedhandler.engine.runner import Live
from feedhandler.simulator import default_config
from recovery.model import ChannelState
from tests.engine.recording.runs import listen, replayed
from tests.loopback import Exchange, eventually

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="live multicast needs Linux")

HERE = Path(__file__).parent


class Run:
    def __init__(self, exchange, silence):
        self.exchange = exchange
        self.sent = exchange.simulator.channels["051"]
        settings = fh.Settings(feed_wait=0.1, silence=silence)
        self.engine = Engine(exchange.config, exchange.simulator.templates, settings)
        self.channel = self.engine.channels["051"]
        self.steering = threading.Lock()
        self.turns = 0
        attend = self.engine.attend

        def attend_unless_stalled():
            with self.steering:
                self.turns += 1
                attend()

        self.engine.attend = attend_unless_stalled

    def go_live(self):
        self.exchange.trade_until(
            lambda: (
                self.channel.machine.state is ChannelState.LIVE
                and not self.channel.observe().stale_books
            )
        )

    def lose(self, gaps):
        """Returns once they are given up."""
        lost = self.channel.observe().lost + 2 * gaps
        for first in range(self.sent.last_seq + 1, self.sent.last_seq + 5 * gaps, 5):
            self.sent.drop(first, first + 1)
        self.exchange.trade_until(lambda: self.channel.observe().lost >= lost)

    def fall_silent(self):
        eventually(lambda: self.channel.observe().silent)
        assert all(book.stale for book in self.engine.books())


@contextmanager
def replayed_exactly(folder, silence, busy_poll=False):
    with Exchange(folder, default_config(free_ports=True).select(["051"])) as exchange:
        run = Run(exchange, silence)
        heard = listen(run.engine)
        with Recorder(folder / "recording", run.engine):
            live = run.live = Live(run.engine, busy_poll=busy_poll)
            try:
                run.go_live()
                yield run
            finally:
                live.stop()
    run.events = heard()
    assert replayed([folder / "recording"], exchange.config)[1].tobytes() == run.events.tobytes()


@pytest.mark.parametrize("busy_poll", [False, True])
def test_gaps_and_silences_expire_while_steering_is_stalled(tmp_path, caplog, busy_poll):
    with replayed_exactly(tmp_path, silence=0.5, busy_poll=busy_poll) as run:
        with run.steering:
            run.lose(gaps=3)
            run.fall_silent()
        run.go_live()
    assert (run.events["action"] == Action.LOST.value).sum() == 3
    assert Action.FILLED.value not in run.events["action"]
    assert "Gaps given up meanwhile: 3." in caplog.text


def test_a_healthy_feed_needs_no_steering(tmp_path):
    with replayed_exactly(tmp_path, silence=0.5) as run, run.steering:
        run.exchange.run(1.7)
        assert not any(book.stale for book in run.engine.books())


def test_steering_rests_on_a_healthy_feed_and_is_woken_by_a_gap_or_a_stop(tmp_path, monkeypatch):
    monkeypatch.setattr("feedhandler.engine.runner._REST_MILLISECONDS", 3_000_000)
    with replayed_exactly(tmp_path, silence=3_600) as run:

        def rests():
            before = run.turns
            run.exchange.run(0.2)
            return run.turns == before

        eventually(rests)
        before = run.turns
        run.lose(gaps=1)
        eventually(lambda: run.turns > before)
        run.go_live()
        eventually(rests)
    assert run.live.failure is None


def step_back_and_forward(folder):
    step = ctypes.c_long.in_dll(ctypes.CDLL(None), "stepped_seconds")
    began = time.time_ns()
    with replayed_exactly(folder, silence=1.5) as run:
        step.value = 3600
        time.sleep(0.05)
        run.exchange.run(0.1)
        quiet_from = run.channel.observe().applied
        step.value = -3600
        run.lose(gaps=1)
        step.value = -7200
        run.fall_silent()
    states = run.events[run.events["action"] == Action.CHANNEL.value]
    assert states["sequence"][states["detail"] == ChannelState.SILENT].min() > quiet_from
    assert began <= run.events["ts_recv"].min() < run.events["ts_recv"].max() < began + 120 * SECOND


@pytest.mark.skipif(not shutil.which("cc"), reason="cc is not installed")
def test_steps_of_the_wall_clock_steer_nothing(tmp_path):
    library = tmp_path / "stepped_clock.so"
    subprocess.run(
        ["cc", "-shared", "-fPIC", HERE / "stepped_clock.c", "-o", library, "-ldl"], check=True
    )
    script = (
        f"import sys, pathlib, {__name__} as t; t.step_back_and_forward(pathlib.Path(sys.argv[1]))"
    )
    preloaded = f"{os.environ.get('LD_PRELOAD', '')} {library}"
    done = subprocess.run(
        [sys.executable, "-c", script, tmp_path],
        cwd=HERE.parent.parent,
        env=os.environ | {"LD_PRELOAD": preloaded},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "clock was stepped by +3600.0" in done.stderr
