"""A Sequence Reset at one site alone (§4.2.8)."""

import pytest

from books.events import Action
from feedhandler.config import Feed, Stream
from feedhandler.engine.engine import Engine
from feedhandler.fast.templates import load_templates
from feedhandler.simulator import TEMPLATES, Faults, Options, SimulatedChannel, default_config
from feedhandler.simulator.compare import differences
from tests.harness import PETR4, A, B, Story, bid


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


@pytest.mark.parametrize("offset", [3, 20])
def test_a_snapshot_is_not_used_at_the_other_sites_number(offset):
    story = Story().start()
    numbers = {A: story.sequence, B: story.sequence}

    def send(make, feeds=(A, B), times=1):
        for _ in range(times):
            now, rpt_seq = story.now, story.rpt_seq.copy()
            for feed in feeds:
                story.now, story.rpt_seq, story.sequence = now, rpt_seq.copy(), numbers[feed]
                make(on=feed)
                numbers[feed] = story.sequence

    send(story.heartbeat, times=100)
    send(story.sequence_reset, [A])
    send(story.heartbeat, times=offset)
    send(story.sequence_reset, [B])
    send(story.heartbeat, times=50)
    book = []
    for order_id in range(1, 8):
        then = {"after": numbers[A], "rpt_seq": story.rpt_seq[PETR4]}
        book.append(bid("10", 100, order_id))
        send(lambda on: story.update(book[-1], on=on))
        send(story.heartbeat, times=offset - 1)
        story.sequence_reset(Stream.SNAPSHOT)
        story.snapshot(*book[:-1], **then)
        send(story.heartbeat, times=offset + 2)
        assert story.book().stale or len(story.orders()) == len(book)
