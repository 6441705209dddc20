"""What the feed says beyond an event's own fields, in events, books and tables."""

from datetime import UTC, date, datetime
from decimal import Decimal

import numpy as np
import pytest

import feedhandler as fh
from books.events import AGE_IN_FIELD, Flag, Side
from feedhandler.config.writer import format_config
from feedhandler.fast.tags import EntryType, MsgType, Tag
from feedhandler.simulator import TEMPLATES
from tests.harness import CHANGE, DELETE, GROUP, PETR4, TODAY, Story, bid, entry, tags, trade
from tests.research.days import write

EARLIER = {"md_insert_date": TODAY, "md_insert_time": 125959123}
LAST_YEAR = {"md_insert_date": 20250303, "md_insert_time": 91831412}
AT_EARLIER = datetime(2026, 3, 2, 12, 59, 59, 123000, UTC)
AT_LAST_YEAR = datetime(2025, 3, 3, 9, 18, 31, 412000, UTC)
LENDING = {"md_stream_id": "L", "expire_date": 20260401, "early_termination": 1}
TERMS = {Tag.EXPIRE_DATE: (20260401,), Tag.EARLY_TERMINATION: (1,)}


class Captured(Story):
    """A story that can also be opened as a day. Its templates have every tag tested here."""

    def __init__(self, folder):
        self.folder, self.datagrams = folder, []
        self.templates = folder / "templates.xml"
        more = "".join(
            f'<uInt32 name="Tag{tag}" id="{tag}" presence="optional"/>' for tag in (336, 37024)
        )
        anchor = '<uInt64 name="IndexSeq"'
        self.templates.write_text(TEMPLATES.read_text().replace(anchor, more + anchor, 1))
        super().__init__(templates=self.templates)

    def datagram(self, payload, stream, on):
        self.datagrams += [(self.now, self.connections[stream, feed], payload) for feed in on]
        super().datagram(payload, stream, on)

    def day(self):
        channels = self.folder / "channels.xml"
        channels.write_text(format_config(self.engine.config))
        return fh.open(write(self.folder / "day.pcap", self.datagrams), channels, self.templates)

    def books(self, day):
        """The live book, and the one that the events rebuild."""
        return self.book(), day.book(PETR4, at=self.sequence)


@pytest.fixture
def story(tmp_path):
    return Captured(tmp_path).start()


def cells(table, *names):
    return [tuple(row.values()) for row in table.to_arrow("decimal").select(names).to_pylist()]


def test_an_orders_insertion_time_takes_no_event_of_its_own(story):
    story.update(bid("10", 1, 1, **EARLIER), bid("10", 1, 2))
    first, second = story.events()
    inserted = first["ts_event"] - (int(first["detail"]) - 1) * 1_000_000
    assert (inserted, second["detail"]) == (round(AT_EARLIER.timestamp() * 1000) * 1_000_000, 0)


def test_fields_come_before_their_event_which_still_ends_the_message(story):
    story.update(trade("10", 5, 10, trade_volume=700, **LAST_YEAR))
    events = story.events()
    assert events[["action", "detail"]].tolist() == [
        (b"Y", 37017),
        (b"Y", 1020),
        (b"T", AGE_IN_FIELD),
    ]
    assert (events["flags"].tolist(), events["price"][1]) == ([0, 0, Flag.LAST], 700)


def test_orders_keep_their_insertion_times(story):
    story.update(bid("10", 5, 1, **EARLIER), trade("10", 1, 10, trade_volume=1, **LAST_YEAR))
    story.update(bid("10", 5, 2, **LAST_YEAR), bid("10", 5, 3), bid("10", 4, 1, CHANGE))
    story.update(bid("10", 5, 4, md_insert_time=125959123), bid("9", 5, 5, **LAST_YEAR))
    story.update(bid(order_id=5, action=DELETE))
    day, old, new = story.day(), AT_LAST_YEAR, AT_EARLIER
    for book in story.books(day):
        assert [order.inserted for order in book.orders(Side.BID)] == [new, old, None, new]
    expected = [None, new, old, None, new, new, old, old]
    assert [time for (time,) in cells(day.orders(), "inserted")] == expected
    whole = day.orders().to_pandas()["inserted"]
    assert whole.dropna().tolist() == [time for time in expected if time]


def test_an_insertion_time_with_no_date_can_be_from_before_midnight(story):
    story.update(bid("10", 5, 1, md_entry_time=1000, md_insert_time=235959000))
    assert story.book().orders(Side.BID)[0].inserted == datetime(2026, 3, 1, 23, 59, 59, 0, UTC)


def test_a_snapshot_brings_terms_times_and_the_session(tmp_path):
    story = Captured(tmp_path)
    story.heartbeat()
    story.define(PETR4)
    story.snapshot(
        bid("2", 5, 1, **LENDING, **LAST_YEAR),
        trade("10", 1, 10, trading_session_id=6, **EARLIER),
        entry(EntryType.TRADING_STATE, trading_session_id=6),
    )
    story.update(bid("1", 5, 2, **LENDING), bid("2", 4, 1, CHANGE, md_stream_id="L"))
    for book in story.books(story.day()):
        orders = [(order.terms, order.inserted) for order in book.orders(Side.BID)]
        assert orders == [(TERMS, AT_LAST_YEAR), (TERMS, None)]
        assert (book.session, book.last_trade.session, book.last_trade.inserted) == (
            6,
            6,
            AT_EARLIER,
        )


def test_a_trades_own_fields_are_shown(story):
    forward = {"md_stream_id": "T", "seller_days": 30, "md_entry_interest_rate": "0.0112"}
    story.update(trade("10", 1, 10, **forward), trade("9", 1, 5, DELETE, trade_volume=9))
    story.update(trade("2", 1, 20, btb_contract_info=2, **LENDING))
    story.update(trade("11", 1, 30, trade_volume=700, trading_session_id=6, **EARLIER))
    day = story.day()
    assert cells(day.trades(), "interest_rate", "seller_days", "contract_info", "expire_date") == [
        (Decimal("0.0112"), 30, None, None),
        (None, None, 2, date(2026, 4, 1)),
        (None,) * 4,
    ]
    last = cells(day.trades(), "trade_volume", "session", "inserted")
    assert last == [(None,) * 3, (None,) * 3, (700, 6, AT_EARLIER)]
    for book in story.books(day):
        last = book.last_trade
        assert (last.session, last.inserted, last.details[1020]) == (6, AT_EARLIER, (700,))


def test_states_say_which_session_they_are_in(story):
    assert story.book().session is None
    for session in (1, 6, None, 6):
        fields = tags(msg_type=MsgType.SECURITY_STATUS, transact_time=story.stamp())
        story.send(
            fields
            | tags(security_group=GROUP, trading_session_sub_id=17, trading_session_id=session)
        )
    day = story.day()
    assert cells(day.states(), "session") == [(None,), (1,), (6,), (1,), (6,)]
    assert [book.session for book in story.books(day)] == [6, 6]


def test_volatility_and_currency_are_in_the_table(story):
    story.update(entry(EntryType.VOLATILITY, price_delta="0.25", first_px="3", last_px="4"))
    story.update(*(entry(EntryType.VOLUME, "7", currency=code) for code in ("USD", "BRL")))
    day = story.day()
    assert cells(day.statistics(), "price_delta", "first_price", "last_price", "currency") == [
        (0.25, 3, 4, None),
        (None, None, None, "USD"),
        (None, None, None, "BRL"),
    ]
    assert day.book(PETR4, at=story.sequence).statistics == story.book().statistics


def test_tables_match_a_bust_by_date_and_id(story):
    story.update(
        *(trade("10", 1, n, **EARLIER) for n in (1, 2, 3, 4)), trade("10", 1, 5, **LAST_YEAR)
    )
    dates = {1: {"md_insert_date": 20260227}, 2: LAST_YEAR, 3: EARLIER, 4: {}, 5: LAST_YEAR}
    story.update(*(trade("10", 1, n, DELETE, **dated) for n, dated in dates.items()))
    day = story.day()
    assert day.trades().to_numpy()["bust"].tolist() == [False, False, True, True, True]
    assert day.bars().to_numpy()["trades"].tolist() == [2]


def test_the_captured_faults_are_mended(shared_data):
    def opened(name):
        faults, templates = shared_data / "faults", shared_data / "b3" / "templates"
        capture = faults / "spec" / f"{name}.pcap.gz"
        return fh.open(capture, faults / "channels.xml", templates / "templates-PUMA-5.1.19.xml")

    assert opened("instrument-changes-group").book("TEST1").status == 2
    assert opened("closing-call-ends").book("TEST1").theoretical_open is None
    day = opened("bust-of-an-earlier-day")
    assert day.book("TEST1").last_trade.price == 77
    assert not np.any(day.trades().to_numpy()["bust"])
