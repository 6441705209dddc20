"""Gaps on real multicast, mended over real TCP."""

import time

import pytest

import feedhandler as fh
from feedhandler.engine.engine import Engine
from feedhandler.engine.runner import Live
from feedhandler.simulator import Options, Publisher, Simulator, default_config
from feedhandler.simulator.compare import differences
from feedhandler.simulator.replayer.server import ReplayerServer
from feedhandler.simulator.replayer.session import ReplayerFaults


def lose_30_messages_on_two_channels(faults):
    config = default_config(free_ports=True).select(["051", "151"])
    options = Options(instruments=4, rate=400, loop_interval=0.2, start_ns=time.time_ns())
    simulator = Simulator(config, options=options)
    engine = Engine.live(config, simulator.templates, fh.Settings(feed_wait=0.1, replay_wait=1))
    with ReplayerServer(simulator, faults), Publisher(simulator) as publisher:
        live = Live(engine)
        try:
            publisher.run(0.6)
            for channel in simulator.channels.values():
                channel.drop(channel.last_seq + 1, channel.last_seq + 30)
            publisher.run(0.5)
            for _ in range(10):
                publisher.finish()
                if all(each.state is fh.ChannelState.LIVE for each in live.health()):
                    break
        finally:
            live.stop()
    for channel_id, channel in simulator.channels.items():
        books = [book for book in engine.books() if book.channel == channel_id]
        assert differences(books, channel.truth()) == []
    return live.health()


def test_one_session_mends_gaps_on_every_channel():
    for health in lose_30_messages_on_two_channels(ReplayerFaults()):
        assert (health.replayed, health.lost, health.gaps_filled) == (30, 0, 1)


@pytest.mark.parametrize("fault", ["refuse", "silent", "hang_up"])
def test_snapshots_mend_what_a_bad_replayer_does_not(fault):
    for health in lose_30_messages_on_two_channels(ReplayerFaults(**{fault: 1.0})):
        assert health.replayed + health.lost == 30
        assert health.replay_requests >= 1
