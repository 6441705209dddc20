"""A Sequence Reset at one site alone (§4.2.8)."""

import pytest

from books.events import Action
from feedhandler.config import Feed
from feedhandler.engine.engine import Engine
from feedhandler.fast.templates import load_templates
from feedhandler.simulator import TEMPLATES, Faults, Options, SimulatedChannel, default_config
from feedhandler.simulator.compare import differences


@pytest.mark.parametrize("lag", [{}, {"lag_a": 0.05}, {"lag_b": 0.05}], ids=str)
@pytest.mark.parametrize("feed", Feed)
def test_one_numbering_is_followed_until_the_feeds_agree_again(feed, lag, caplog):
    config, templates = default_config().select("051"), load_templates(TEMPLATES)
    options = Options(instruments=3, rate=200, loop_interval=0.2, faults=Faults(**lag))
    channel = SimulatedChannel(config.channels[0], templates, 1, options)
    engine = Engine(config, templates)

    def go_on():
        for datagram in [*channel.run(300), *channel.finish()]:
            engine.receive(*datagram)
        assert differences(engine.books(), channel.truth()) == []

    go_on()
    channel.site_reset(feed)
    go_on()
    assert "Feed B is dropped" in caplog.messages[-1]  # the snapshots have A's numbers
    channel.sequence_reset()
    go_on()
    assert "feed B agrees with the other again" in caplog.text
    events = engine.take_events()
    trades = events[events["action"] == Action.TRADE][["security_id", "order_id"]].tolist()
    assert len(set(trades)) == len(trades) >= 0.98 * sum(not each.bust for each in channel.trades)
