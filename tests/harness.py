"""Scripts one channel by hand, on a fake clock, against the real engine.

    story = Story().start()                  # PETR4 is defined, empty and live
    story.update(bid("10.58", 100, 1))
    story.update(bid("10.57", 200, 2), on=LOST)
    story.wait(1)
    assert story.book().stale

The story numbers messages and each instrument's entries as the exchange would. Fields go by their
tag's name in lower case (``rpt_seq=7``), and None leaves a field out.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import Decimal
from functools import cache

import numpy as np

from books.events import Side
from books.units import SECOND, to_datetime, to_nanoseconds
from feedhandler.config import Channel, Config, Connection, Feed, Stream
from feedhandler.engine.engine import Engine
from feedhandler.fast.encoder import Encoder
from feedhandler.fast.framing import HEADER, frames
from feedhandler.fast.tags import EntryType, MsgType, Tag, UpdateAction
from feedhandler.fast.templates import load_templates
from feedhandler.simulator.defaults import TEMPLATES

A, B, BOTH, LOST = (Feed.A,), (Feed.B,), (Feed.A, Feed.B), ()
NEW, CHANGE, DELETE, DELETE_THRU, DELETE_FROM, OVERLAY = UpdateAction
PETR4, VALE3, ITUB4 = 1001, 1002, 1003
SYMBOLS = {PETR4: "PETR4", VALE3: "VALE3", ITUB4: "ITUB4"}
CHANNEL = "051"
GROUP = "G1"
START = datetime(2026, 3, 2, 13, tzinfo=UTC)
TODAY = 20260302
TICK = SECOND // 1000
"""How far the clock moves with each new message."""

_templates = cache(load_templates)


@cache
def _encoder(path):
    return Encoder(_templates(path))


def tags(**named):
    return {Tag[name.upper()]: value for name, value in named.items()}


def entry(kind, price=None, size=None, action=NEW, of=PETR4, **named):
    """An entry of any type, for instrument ``of``."""
    common = tags(md_update_action=action, md_entry_type=kind, security_id=of)
    return common | tags(md_entry_px=price, md_entry_size=size, **named)


def bid(price=None, size=None, order_id=None, action=NEW, **named):
    return entry(EntryType.BID, price, size, action, order_id=order_id, **named)


def offer(price=None, size=None, order_id=None, action=NEW, **named):
    return entry(EntryType.OFFER, price, size, action, order_id=order_id, **named)


def trade(price, size, trade_id, action=NEW, **named):
    return entry(EntryType.TRADE, price, size, action, trade_id=trade_id, **named)


def listing(security_id, action="M", group=GROUP, **named):
    """One instrument of a SecurityList, with all that the simulator's template requires."""
    symbol = SYMBOLS.get(security_id, f"TEST{security_id}")
    return tags(
        security_id=security_id,
        symbol=symbol,
        security_desc=symbol,
        security_update_action=action,
        security_group=group,
        security_type="CS",
        security_sub_type="1003",
        product=5,
        cfi_code="ESVUFR",
        asset=symbol[:4],
        currency="BRL",
        settl_currency="BRL",
        country_of_issue="BR",
        min_price_increment="0.01",
        tick_size_denominator=2,
        contract_multiplier=1,
        min_order_qty=1,
        max_order_qty=1_000_000,
        issue_date=20200102,
        maturity_date=99991231,
        maturity_month_year=999912,
        security_validity_timestamp=99991231235959,
        no_lot_type_rules=[],
        no_appl_ids=[],
    ) | tags(**named)


def rows(*expected):
    """Rows with the price written as text, in the form that ``orders`` and ``levels`` give."""
    return [(price and Decimal(price), *rest) for price, *rest in expected]


@dataclass(frozen=True)
class Sent:
    """A message that the exchange has made, which ``Story.deliver`` can bring again or late."""

    stream: Stream
    sequence: int
    message: bytes

    def frames(self, chunks=None):
        if chunks is None:
            return frames(self.sequence, self.message)
        cuts = [len(self.message) * n // chunks for n in range(chunks + 1)]
        parts = [self.message[cuts[n] : cuts[n + 1]] for n in range(chunks)]
        return [
            HEADER.pack(self.sequence, chunks, number, len(part)) + part
            for number, part in enumerate(parts, 1)
        ]


class Story:
    """Each method that makes a message returns it as a ``Sent``, and takes ``on``, the feeds that
    bring it, and ``chunks``. ``sequence`` and ``rpt_seq`` are the last numbers used; set at will.
    """

    def __init__(self, *, book=None, settings=None, templates=TEMPLATES, streams=tuple(Stream)):
        self.connections = {
            (stream, feed): Connection(stream, feed, f"239.255.{group}.{host}", 20000 + group)
            for group, stream in enumerate(streams, 1)
            for host, feed in enumerate(Feed, 1)
        }
        channel = Channel(CHANNEL, tuple(self.connections.values()), book=book)
        self.engine = Engine(Config("the story", (channel,)), _templates(templates), settings)
        self.encoder = _encoder(templates)
        self.now = to_nanoseconds(START)
        self.sequence = 0
        self.rpt_seq = Counter()
        self._in_loop = defaultdict(int)

    def start(self, *security_ids, depth=None):
        """Joins the channel and gets these instruments (or PETR4) live and empty."""
        security_ids = security_ids or (PETR4,)
        self.heartbeat()
        self.define(*security_ids)
        for security_id in security_ids:
            self.snapshot(of=security_id, total=len(security_ids), depth=depth)
        self.wait(1)
        assert [book.stale for book in self.engine.books()] == [False] * len(security_ids)
        self.events()
        return self

    def wait(self, seconds):
        self.now += round(seconds * SECOND)
        self.engine.advance(self.now)

    def finish(self):
        self.engine.finish()

    def datagram(self, payload, stream=Stream.INCREMENTAL, on=A):
        for feed in on:
            self.engine.receive(self.now, self.connections[stream, feed], payload)

    def deliver(self, sent, on=A, chunks=None):
        for frame in sent.frames(chunks):
            self.datagram(frame, sent.stream, on)

    def send(self, fields, stream=Stream.INCREMENTAL, on=BOTH, chunks=None, template_id=None):
        """Any message. It takes its stream's next number, unless it has a ``msg_seq_num``."""
        self.now += TICK
        last = self.sequence if stream is Stream.INCREMENTAL else self._in_loop[stream]
        header = tags(msg_seq_num=last + 1, sending_time=self.stamp(), trade_date=TODAY)
        fields = header | fields
        sequence = fields[Tag.MSG_SEQ_NUM]
        if stream is Stream.INCREMENTAL:
            self.sequence = sequence
        else:
            self._in_loop[stream] = sequence
        sent = Sent(stream, sequence, self.encoder.encode(fields, template_id))
        self.deliver(sent, on, chunks)
        return sent

    def stamp(self, ahead=0):
        """The time, or so many nanoseconds later, as YYYYMMDDhhmmssSSS."""
        return int(to_datetime(self.now + ahead).strftime("%Y%m%d%H%M%S%f")[:-3])

    def heartbeat(self, **how):
        return self.send(tags(msg_type=MsgType.HEARTBEAT), **how)

    def sequence_reset(self, stream=Stream.INCREMENTAL, **how):
        """The stream's next message is number 1. On a loop's stream, this ends the loop."""
        sent = self.send(tags(msg_type=MsgType.SEQUENCE_RESET, new_seq_no=1), stream, **how)
        self._in_loop[stream] = 0
        if stream is Stream.INCREMENTAL:
            self.sequence = 0
        return sent

    def update(self, *entries, **how):
        numbered = []
        for one in entries:
            security_id = one[Tag.SECURITY_ID]
            self.rpt_seq[security_id] = one.get(Tag.RPT_SEQ, self.rpt_seq[security_id] + 1) or 0
            numbered.append(self._dated(one) | tags(rpt_seq=self.rpt_seq[security_id]))
        return self.send(tags(msg_type=MsgType.INCREMENTAL, no_md_entries=numbered), **how)

    def status(self, of=None, *, group=None, state=None, phase=None, event=None, until=None, **how):
        """A SecurityStatus for an instrument or a group. ``until`` is when an auction ends."""
        fields = tags(
            msg_type=MsgType.SECURITY_STATUS,
            transact_time=self.stamp(TICK),
            security_id=of,
            security_group=group,
            security_trading_status=state,
            trading_session_sub_id=phase,
            security_trading_event=event,
            trad_ses_open_time=until,
        )
        return self.send(fields, **how)

    def define(self, *listings, total=None, stream=Stream.DEFINITION, on=A, **how):
        """A SecurityList of listings or ids: by default the definition stream's whole loop."""
        related = [listing(one) if isinstance(one, int) else one for one in listings]
        fields = tags(
            msg_type=MsgType.SECURITY_LIST,
            tot_no_related_sym=total or len(related),
            last_fragment=int(total is None),
            no_related_sym=related,
        )
        return self.send(fields, stream, on, **how)

    def intraday(self, *listings, on=BOTH, **how):
        """A SecurityList on the incremental stream."""
        return self.define(*listings, stream=Stream.INCREMENTAL, on=on, **how)

    def snapshot(
        self, *entries, of=PETR4, total=1, after=None, rpt_seq=None, depth=None, on=A, **how
    ):
        """One of a loop of ``total``, as of message ``after``: by default, the last one."""
        fields = tags(
            msg_type=MsgType.SNAPSHOT,
            last_msg_seq_num_processed=self.sequence if after is None else after,
            tot_num_reports=total,
            market_depth=depth,
            security_id=of,
            rpt_seq=self.rpt_seq[of] if rpt_seq is None else rpt_seq,
            no_md_entries=[self._dated(one) for one in entries],
        )
        return self.send(fields, Stream.SNAPSHOT, on, **how)

    def book(self, name=PETR4):
        return self.engine.book(self.engine.directory().find(name))

    def instrument(self, name=PETR4):
        return self.engine.instrument(self.engine.directory().find(name))

    def orders(self, side=Side.BID, of=PETR4):
        """(price, size, id), best first."""
        return [(order.price, order.size, order.order_id) for order in self.book(of).orders(side)]

    def levels(self, side=Side.BID, of=PETR4):
        """(price, size, orders), best first."""
        book = self.book(of)
        levels = book.bids if side is Side.BID else book.offers
        return [(level.price, level.size, level.orders) for level in levels]

    def events(self, *actions):
        """Takes all events since the last call, and returns those with these actions, or all."""
        events = self.engine.take_events()
        return events[np.isin(events["action"], [a.value for a in actions])] if actions else events

    def health(self):
        return self.engine.channels[CHANNEL].health()

    def _dated(self, one):
        date, time = divmod(self.stamp(TICK), 1_000_000_000)
        return tags(md_entry_date=date, md_entry_time=time) | one
