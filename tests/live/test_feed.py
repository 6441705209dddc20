"""The live path, over real multicast sockets on the loopback interface."""

import asyncio
import os
import socket
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import feedhandler as fh
from feedhandler import _core
from feedhandler.config import Stream
from feedhandler.engine.engine import Engine
from feedhandler.simulator import Datagram, default_config
from feedhandler.simulator.compare import differences
from feedhandler.sources import linux, multicast
from tests.loopback import Exchange, eventually, members

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="live multicast needs Linux")

QUICK = fh.Settings(feed_wait=0.1)


@pytest.fixture
def exchange(tmp_path):
    with Exchange(tmp_path) as exchange:
        yield exchange


def catch_up(feed, exchange):
    exchange.trade_until(lambda: feed.wait(0))
    sent = exchange.simulator.channels
    eventually(lambda: all(each.last_seq == sent[each.id].last_seq for each in feed.channels()))


def test_a_late_joiner_gets_the_books_and_instruments_of_several_channels(exchange):
    exchange.run(0.05)
    with fh.connect(exchange.file, settings=QUICK) as feed:
        catch_up(feed, exchange)

        for channel, simulated in exchange.simulator.channels.items():
            books = [book for book in feed.books() if book.channel == channel]
            assert differences(books, simulated.truth()) == []
            symbols = [each.symbol for each in feed.instruments() if each.channel == channel]
            assert symbols == [true.symbol for true in simulated.truth().values()]
        symbol = symbols[0]
        assert feed.book(symbol).channel == "051"
        assert feed.book(symbol, channel=251).depth == 1
        assert feed.instrument(symbol).security_id == feed.book(symbol).security_id
        with pytest.raises(fh.UsageError, match="NOSUCH"):
            feed.book("NOSUCH")

    assert feed.book(symbol).stale_reason is fh.StaleReason.STOPPED


def test_plain_and_async_readers_each_get_every_trade_once(exchange):
    async def gather(reader):
        return [batch async for batch in reader]

    with fh.connect(exchange.file, channel="051", interface="lo", settings=QUICK) as feed:
        plain, awaited = feed.events(), feed.events(batch=50)
        catch_up(feed, exchange)
        exchange.trade_until(lambda: len(exchange.simulator.channels["051"].trades) > 10)
        catch_up(feed, exchange)

    events = np.concatenate(list(plain))
    assert np.array_equal(events, np.concatenate(asyncio.run(gather(awaited))))
    true = [trade.trade_id for trade in exchange.simulator.channels["051"].trades if not trade.bust]
    assert events[events["action"] == fh.Action.TRADE]["order_id"].tolist() == true


def test_a_reader_that_falls_behind_is_told(exchange):
    with fh.connect(exchange.file, channel="051", settings=QUICK, buffer=16) as feed:
        reader = feed.events()
        catch_up(feed, exchange)
        with pytest.warns(fh.MissedEventsWarning):
            reader.poll()
    assert reader.missed > 0


def test_the_receive_time_is_the_kernels_not_that_of_reading(exchange):
    config = exchange.config.select("051")
    connections = config.channels[0].connections
    engine = Engine(config, exchange.simulator.templates)
    ring = _core.LocalRing(1 << 12)
    engine.core.add_output(ring)
    sockets = multicast.Multicast(connections)
    sockets.set_joined(connections[0], True)
    time.sleep(0.1)  # Linux turns its stamping on in the background

    before = time.time_ns()
    exchange.send(exchange.simulator.channels["051"].run(5))
    time.sleep(0.05)
    reading_began = time.time_ns()
    _core.Pump(engine.core, sockets.receiver, False).stop()
    engine.finish()
    sockets.close()

    events = fh.EventReader(ring.ring, bool, from_start=True, timeout=0, batch=1 << 12).poll()
    times = events[events["action"] == fh.Action.ADD]["ts_recv"]
    assert before <= times.min() <= times.max() < reading_began


def test_both_loop_groups_are_left_once_live(tmp_path):
    # The kernel counts members by group, so these are groups that no other process uses.
    config = default_config(free_ports=True).select("051")
    network, block = divmod(os.getpid() % (90 * 60), 60)
    connections = tuple(
        replace(each, ip=f"239.255.{152 + network}.{4 * block + host}")
        for host, each in enumerate(config.channels[0].connections, 1)
    )
    config = replace(config, channels=(replace(config.channels[0], connections=connections),))

    def joined():
        return {each.stream for each in connections if members(each.ip)}

    with Exchange(tmp_path, config) as exchange, fh.connect(exchange.file, settings=QUICK) as feed:
        assert joined() == set(Stream)
        catch_up(feed, exchange)
        assert joined() == {Stream.INCREMENTAL}
    assert joined() == set()


def test_a_capped_buffer_is_warned_of_once_with_the_sysctl(exchange, monkeypatch, caplog):
    # As for a user who may not force the size.
    monkeypatch.setattr(linux, "_SO_RCVBUFFORCE", socket.SO_RCVBUF)
    cap = int(Path("/proc/sys/net/core/rmem_max").read_text())
    connections = exchange.config.channels[0].connections

    multicast.Multicast(connections, receive_buffer=cap // 2).close()
    assert caplog.messages == []
    multicast.Multicast(connections, receive_buffer=cap + 4096).close()

    (warning,) = caplog.messages
    assert f"sysctl -w net.core.rmem_max={cap + 4096}" in warning


def test_what_the_kernel_drops_is_counted(exchange):
    connection = exchange.config.channels[0].connections[0]
    sockets = multicast.Multicast([connection], receive_buffer=4096)
    sockets.set_joined(connection, True)

    exchange.send([Datagram(0, connection, bytes(1000))] * 100)

    eventually(lambda: 90 <= sockets.counters([connection]).kernel_drops < 100)
    assert sockets.counters([connection]).queued_bytes > 0
    sockets.close()


def test_a_malformed_datagram_does_not_stop_the_feed(exchange):
    simulated = exchange.simulator.channels["051"]
    with fh.connect(exchange.file, channel="051", settings=QUICK) as feed:
        feed_a = simulated.channel.connections[0]
        exchange.send([Datagram(0, feed_a, b""), Datagram(0, feed_a, b"not a frame")])
        catch_up(feed, exchange)

        assert feed.channels()[0].malformed == 2
        assert differences(feed.books(), simulated.truth()) == []
