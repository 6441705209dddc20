"""What a reader of shared memory sees, against the engine and the simulator."""

from dataclasses import replace
from decimal import Decimal

import pytest
from rich.console import Console

import feedhandler as fh
from feedhandler.cli.terminal import channels_table
from feedhandler.engine.engine import Engine
from feedhandler.engine.inputs import load_inputs
from feedhandler.engine.runner import Live
from feedhandler.shm import ShmWriter
from feedhandler.simulator.compare import differences
from tests.harness import ITUB4, LOST, PETR4, VALE3, bid, entry, listing, trade
from tests.loopback import Exchange, eventually
from tests.shm.published import NAME, Published
from tests.simulation.day import Day

PARTS = (
    *("channel", "security_id", "symbol", "sequence", "stale_reason", "state_stale", "status"),
    *("phase", "session", "auction_end", "last_trade", "high", "low", "theoretical_open"),
)


def outline(books, levels):
    return [
        [book.bids[:levels], book.offers[:levels], *(getattr(book, part) for part in PARTS)]
        for book in books
    ]


class PublishedDay(Day):
    """A faulty day, with the slots held against the engine after every datagram."""

    def __init__(self, seed, levels):
        super().__init__(seed)
        self.levels = levels
        self.writer = ShmWriter(NAME, self.engine, levels=levels, instruments=64, events=1 << 14)
        self.feed = fh.attach(NAME)
        self.engine.take_events = self.feed.events().poll  # so the referee judges the ring

    def _check(self):
        super()._check()
        self.writer.beat([self._driver.health()])
        assert outline(self.feed.books(), None) == outline(self.engine.books(), self.levels)
        segment = self.feed._segment
        for index in range(segment.instrument_count):  # released readers know no later reason
            assert int.from_bytes(segment.slot(index)[16:20], "little") <= fh.StaleReason.STOPPED


@pytest.mark.parametrize("seed", range(6))
def test_slots_and_events_follow_a_faulty_day(seed):
    day = PublishedDay(seed, levels=1 + seed % 3)
    with day.writer:
        outcome = day.run()
        assert day.feed.channels() == [outcome.health]


def test_a_live_feed_publishes_the_simulators_books(tmp_path):
    with Exchange(tmp_path) as exchange:
        engine = Engine.live(*load_inputs(exchange.file, None, ()), fh.Settings(feed_wait=0.1))
        with ShmWriter(NAME, engine, levels=100, instruments=64) as writer, fh.attach(NAME) as feed:
            live = Live(engine)
            sent = exchange.simulator.channels

            def caught_up():
                writer.beat(live.health())
                return all(each.last_seq == sent[each.id].last_seq for each in feed.channels())

            try:
                exchange.trade_until(lambda: writer.beat(live.health()) or feed.wait(0))
                exchange.run(0.3)
                eventually(caught_up)
                assert outline(feed.books(), None) == outline(engine.books(), 100)
                for channel, simulated in sent.items():
                    books = [book for book in engine.books() if book.channel == channel]
                    assert differences(books, simulated.truth()) == []
            finally:
                live.stop()


def test_a_change_below_the_published_levels_moves_only_the_sequence():
    with Published(levels=2).open_market() as story, fh.attach(NAME) as feed:
        before = feed.book("PETR4")
        story.update(bid("10.01", 100, 9))
        story.heartbeat()
        after = feed.book("PETR4")
        assert (after.bids, after.depth) == (before.bids, 2)
        assert after.sequence == before.sequence + 2 == story.sequence


def test_a_snapshot_that_makes_no_event_still_refreshes_the_state():
    with Published().start() as story, fh.attach(NAME) as feed:
        story.heartbeat(on=LOST)
        story.heartbeat()
        story.wait(1)
        story.update(bid("10.58", 100, 1))
        assert (feed.book("PETR4").stale, feed.book("PETR4").state_stale) == (False, True)
        story.snapshot(bid("10.58", 100, 1))
        assert not feed.book("PETR4").state_stale


def test_the_audits_counters_are_published_and_shown():
    with Published().start() as story, fh.attach(NAME) as feed:
        health = replace(story.health(), checked=412, wrong=3)
        story.writer.beat([health])
        assert feed.channels() == [health]
        console = Console(width=200)
        with console.capture() as shown:
            console.print(channels_table(feed.channels()))
        assert "3 of 412" in shown.get()


def test_the_directory_follows_listings_and_delistings():
    with Published().open_market() as story, fh.attach(NAME) as feed:
        assert [each.symbol for each in feed.instruments()] == ["PETR4", "VALE3"]
        story.intraday(listing(ITUB4, "A"), listing(VALE3, "D"))
        story.intraday(listing(PETR4, min_price_increment="0.05"))
        assert [book.symbol for book in feed.books()] == ["PETR4", "ITUB4"]
        story.beat()
        assert feed.instrument("PETR4").tick_size == Decimal("0.05")
        assert feed.instrument("ITUB4") == replace(story.instrument(ITUB4), fields={})


def test_a_full_directory_is_reported_and_the_feed_goes_on(caplog):
    with Published(instruments=1).open_market() as story, fh.attach(NAME) as feed:
        reader = feed.events()
        story.update(bid("60.00", 100, 1, of=VALE3))
        assert [book.symbol for book in feed.books()] == ["PETR4"]
        assert reader.poll()["security_id"].tolist() == [VALE3]
        assert feed.unpublished == 1
        assert "is full" in caplog.text


def test_a_slot_has_the_session_of_its_book_and_of_its_last_trade():
    with Published() as story, fh.attach(NAME) as feed:
        story.heartbeat()
        story.define(PETR4)
        story.snapshot(trade("10", 1, 7, trading_session_id=1), entry("c", trading_session_id=6))
        story.update(bid("9", 1, 1))
        story.beat()
        book = feed.book(PETR4)
        assert (book.session, book.last_trade.session) == (6, 1)
