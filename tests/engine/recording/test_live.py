"""Recordings of real runs on loopback multicast."""

import subprocess
import sys
import time

import numpy as np

import feedhandler as fh
from feedhandler.engine.engine import Engine
from feedhandler.engine.recording import Recorder
from feedhandler.engine.runner import Live
from feedhandler.simulator import Options, Publisher, Simulator, default_config
from feedhandler.simulator.faults import Faults
from feedhandler.simulator.replayer.server import ReplayerServer
from feedhandler.simulator.replayer.session import ReplayerFaults
from tests.engine.recording.runs import listen, replayed, state
from tests.loopback import Exchange


def test_a_faulty_live_run_replays_to_identical_events(tmp_path):
    config = default_config(free_ports=True).select(["051", "151"])
    faults = Faults(
        loss_a=0.05, loss_b=0.05, loss_both=0.01, burst=3, repeats=0.02, reorder=0.05, lag_b=0.004
    )
    options = Options(
        instruments=4, rate=500, loop_interval=0.2, start_ns=time.time_ns(), faults=faults
    )
    simulator = Simulator(config, options=options)
    settings = fh.Settings(feed_wait=0.1, replay_wait=0.5, replay_limit=20)
    engine = Engine.live(config, simulator.templates, settings)
    heard = listen(engine)
    with (
        ReplayerServer(simulator, ReplayerFaults(refuse=0.2)),
        Publisher(simulator) as publisher,
        Recorder(tmp_path, engine, rotate_bytes=100_000, compress=True) as recorder,
    ):
        live = Live(engine)
        try:
            publisher.run(1)
            for channel in simulator.channels.values():
                channel.drop(channel.last_seq + 1, channel.last_seq + 30)  # too many to replay
            publisher.run(1.5)
        finally:
            live.stop()
    events = heard()
    assert all(health.replayed and health.lost for health in live.health())
    assert recorder.dropped == 0
    assert len(list(tmp_path.iterdir())) > 2

    again, events_again = replayed([tmp_path], config)
    assert events_again.tobytes() == events.tobytes()
    assert state(again) == state(engine)
    _, of_one = replayed([tmp_path], config.select(["151"]))
    assert of_one.tobytes() == events[events["channel"] == 151].tobytes()


RECORD_FOR_EVER = """
import sys, time
from feedhandler.engine.engine import Engine
from feedhandler.engine.inputs import load_inputs
from feedhandler.engine.runner import Live
from feedhandler.engine.recording import Recorder
engine = Engine(*load_inputs(sys.argv[1], None))
Recorder(sys.argv[2], engine, compress=True)
live = Live(engine)
time.sleep(60)
"""


def test_kill_9_loses_less_than_a_second(tmp_path):
    folder = tmp_path / "recording"
    with Exchange(tmp_path, default_config(free_ports=True).select(["051"])) as exchange:
        process = subprocess.Popen([sys.executable, "-c", RECORD_FOR_EVER, exchange.file, folder])
        try:
            exchange.trade_until(lambda: any(f.stat().st_size > 20_000 for f in folder.glob("*")))
            exchange.run(1)
            killed = time.time_ns()
        finally:
            process.kill()
            process.wait()
    engine, events = replayed([folder], exchange.config)
    assert killed - np.max(events["ts_recv"]) < 1e9
    assert engine.books()
    assert not any(book.stale for book in engine.books())
