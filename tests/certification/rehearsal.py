"""The test centre and a client, joined by a network with a fake clock."""

from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cache, cached_property
from itertools import groupby

from books.events import Action, Side
from books.units import PRICE_SCALE, SECOND
from feedhandler.config import BookKind, Channel, Config, Connection, Feed, Stream
from feedhandler.engine.engine import Engine
from feedhandler.fast.framing import HEADER
from feedhandler.fast.messages import MessageDecoder
from feedhandler.fast.tags import EntryType, MsgType, Tag, UpdateAction
from feedhandler.fast.templates import load_templates
from feedhandler.simulator import TEMPLATES, Options
from feedhandler.simulator.compare import differences
from feedhandler.simulator.feed.script import ScriptedChannel
from feedhandler.simulator.market.listings import Kind, Listing
from feedhandler.simulator.market.views import PRICE_DEPTH
from feedhandler.simulator.options import START_NS
from recovery.model import ChannelState

MBO, MBP, TOB = "MBO", "MBP", "TOB"
POSITIONAL = "positional"
"""Orders by position, with Delete From: the feed as it was when the script was written."""
EVERY_BOOK = (MBO, MBP, TOB, POSITIONAL)

CLOSE = 2000
"""The closing price. Prices are in centavos, so a tick is 1."""
SHARE = Listing(1001, "PETR4", "PETROBRAS PN", Kind.SHARE, CLOSE)
GROUP = SHARE.kind.group

_KINDS = {MBO: BookKind.ORDER, MBP: BookKind.PRICE, TOB: BookKind.TOP, POSITIONAL: BookKind.ORDER}
_USUAL_CHANNELS = {MBO: "051", MBP: "151", TOB: "251", POSITIONAL: "051"}
_ORDER_TYPES = (EntryType.BID, EntryType.OFFER)
_SECONDS_TO_SYNCHRONISE = 30


@cache
def templates():
    return load_templates(TEMPLATES)


@cache
def decode():
    return MessageDecoder(templates()).fields


def reais(centavos):
    return None if centavos is None else Decimal(centavos) / 100


@dataclass
class Seen:
    """What reached the client in one step: the engine's events, and feed A's datagrams."""

    events: object
    datagrams: list

    def messages(self, kind, stream=Stream.INCREMENTAL):
        return [m for on, m in self.decoded if on is stream and m[Tag.MSG_TYPE] == kind]

    @cached_property
    def decoded(self):
        """(stream, fields) of every message, in order."""
        messages, chunks = [], b""
        for _, connection, payload in self.datagrams:
            while payload:
                _, count, number, length = HEADER.unpack_from(payload)
                chunks += payload[HEADER.size : HEADER.size + length]
                payload = payload[HEADER.size + length :]
                if number == count:
                    messages.append((connection.stream, decode()(chunks)))
                    chunks = b""
        return messages

    def entries(self, *kinds):
        updates = self.messages(MsgType.INCREMENTAL)
        entries = (entry for update in updates for entry in update[Tag.NO_MD_ENTRIES])
        return [entry for entry in entries if entry[Tag.MD_ENTRY_TYPE] in kinds]

    def actions(self, *kinds):
        """Tag 279 of each entry of these types, or else of both sides of the book."""
        return [entry[Tag.MD_UPDATE_ACTION] for entry in self.entries(*kinds or _ORDER_TYPES)]

    def snapshot(self, *kinds, of=SHARE):
        """The entries of these types in the instrument's latest snapshot."""
        snapshots = self.messages(MsgType.SNAPSHOT, Stream.SNAPSHOT)
        latest = [one for one in snapshots if one[Tag.SECURITY_ID] == of.security_id][-1]
        return [one for one in latest[Tag.NO_MD_ENTRIES] if one[Tag.MD_ENTRY_TYPE] in kinds]

    def of(self, action):
        return self.events[self.events["action"] == action]

    @property
    def trades(self):
        """(price, size) of each trade that the engine reported."""
        return [(e["price"] * 100 / PRICE_SCALE, e["size"]) for e in self.of(Action.TRADE)]


class Rehearsal:
    """``centre`` is the channel that the client takes. Others share its network and its ports."""

    def __init__(self, book):
        self.kind = book
        self.by_order = _KINDS[book] is BookKind.ORDER
        self.now = START_NS
        self.channels = []
        self.centre = self.share = self.engine = None
        self.line = None  # to the TCP Replayer, in the parts that have one

    def open_channel(self, channel_id=None, streams=tuple(Stream), **settings):
        channel_id = channel_id or _USUAL_CHANNELS[self.kind]
        connections = tuple(
            Connection(stream, feed, f"239.255.{int(channel_id)}.{2 * n + host}", 20000 + n)
            for n, stream in enumerate(streams)
            for host, feed in enumerate(Feed if stream is Stream.INCREMENTAL else [Feed.A], 1)
        )
        options = Options(
            instruments=1, positional=self.kind == POSITIONAL, loop_interval=4, start_ns=self.now
        )
        channel = Channel(channel_id, connections, book=_KINDS[self.kind])
        self.channels.append(ScriptedChannel(channel, templates(), replace(options, **settings)))
        self.centre = self.channels[0]
        return self.channels[-1]

    def list_share(self, phase, bids=(), offers=(), trading_session=None):
        """The usual channel, with one share in this phase and these (price, size) resting."""
        self.share = self.open_channel().add(SHARE)
        self.centre.set_phase(GROUP, phase, trading_session)
        for price, size in bids:
            self.centre.buy(self.share, price, size)
        for price, size in offers:
            self.centre.sell(self.share, price, size)

    def connect(self):
        """Starts a client that has heard nothing so far, and waits until it is live."""
        self.miss()
        config = Config("the rehearsal", (self.centre.channel,))
        self.engine = Engine(config, templates(), replayer=self.line and self.line.client)
        datagrams = []
        for _ in range(_SECONDS_TO_SYNCHRONISE):
            datagrams += self._deliver(1)
            if self.health().state is ChannelState.LIVE:
                break
        return self._checked(datagrams)

    def receive(self, seconds=0):
        """Brings the client all that was sent, and checks its books against the exchange's."""
        return self._checked(self._deliver(seconds))

    def miss(self, seconds=0):
        """What was sent never reaches the client."""
        self.now = max(channel.now for channel in self.channels) + round(seconds * SECOND)
        sent = [datagram for channel in self.channels for datagram in channel.take(self.now)]
        return sorted(sent, key=lambda datagram: datagram.time_ns)

    def health(self):
        return self.engine.channels[self.centre.channel.id].health()

    def book(self, of=SHARE):
        return self.engine.book(self.engine.directory().find(of.symbol))

    def instrument(self, of=SHARE):
        return self.engine.instrument(self.engine.directory().find(of.symbol))

    def expect(self, bids=None, offers=None, of=SHARE):
        """The client holds these (price, size), best first: each order, or their levels."""
        book = self.book(of)
        assert not book.stale
        for side, levels, orders in (Side.BID, book.bids, bids), (Side.OFFER, book.offers, offers):
            if orders is None:
                continue
            orders = [(reais(price), size) for price, size in orders]
            sizes = [(p, [size for _, size in at]) for p, at in groupby(orders, lambda o: o[0])]
            wanted = [(price, sum(each), len(each)) for price, each in sizes]
            depth = {MBP: PRICE_DEPTH, TOB: 1}.get(self.kind)
            assert [(level.price, level.size, level.orders) for level in levels] == wanted[:depth]
            if self.by_order:
                assert [(order.price, order.size) for order in book.orders(side)] == orders

    def expect_state(self, seen, state, event, of=SHARE):
        """One SecurityStatus came with these tags 326 and 1174, and the client tells of it."""
        (message,) = seen.messages(MsgType.SECURITY_STATUS)
        assert message[Tag.SECURITY_ID] == of.security_id
        assert message[Tag.SECURITY_TRADING_STATUS] == state
        assert message[Tag.SECURITY_TRADING_EVENT] == event
        assert seen.of(Action.STATUS)["detail"][-1] == self.book(of).status == state

    def expect_phase(self, seen, phase):
        (message,) = seen.messages(MsgType.SECURITY_STATUS)
        assert (message[Tag.SECURITY_GROUP], message[Tag.TRADING_SESSION_SUB_ID]) == (GROUP, phase)
        assert seen.of(Action.STATUS)["position"][-1] == phase
        assert (self.book().phase, self.book().status) == (phase, phase)

    def expect_snapshot_phase(self, seen, phase):
        (state,) = seen.snapshot(EntryType.TRADING_STATE)
        assert state[Tag.TRADING_SESSION_SUB_ID] == phase
        assert (self.book().phase, self.book().status) == (phase, phase)
        return state

    def expect_emptied(self, seen):
        """Each side went with one Delete Thru or, at the top of book, an empty Overlay (§9.4)."""
        action = UpdateAction.OVERLAY if self.kind == TOB else UpdateAction.DELETE_THRU
        assert seen.actions() == [action, action]
        self.expect(bids=[], offers=[])

    def expect_bids_swept(self, seen, orders, levels):
        """The script's Delete From, which §9.5 has replaced with a Delete for each row."""
        actions = seen.actions(EntryType.BID)
        if self.kind == POSITIONAL:
            assert actions == [UpdateAction.DELETE_FROM]
        elif self.kind == TOB:
            assert set(actions) == {UpdateAction.OVERLAY}
        else:
            assert actions.count(UpdateAction.DELETE) == (orders if self.by_order else levels)
        if self.by_order:
            assert len(seen.of(Action.CANCEL)) == orders

    def expect_below_the_top(self, seen, action):
        """One row changed, of which a top-of-book channel says nothing."""
        level_action = [] if self.kind == TOB else [action]
        assert seen.actions() == ([UpdateAction.NEW] if self.by_order else level_action)

    def _deliver(self, seconds):
        datagrams = self.miss(seconds)
        for datagram in datagrams:
            self._run_until(datagram.time_ns)
            self.engine.receive(*datagram)
        self._run_until(self.now)
        taken = [c for c in self.centre.channel.connections if c.feed is Feed.A]
        return [datagram for datagram in datagrams if datagram.connection in taken]

    def _run_until(self, time_ns):
        while True:
            if self.line and self.engine.core.now:
                self.line.carry(self.engine.core.now)
                self.engine.attend()
            if self.engine.deadline > time_ns:
                break
            self.engine.advance(self.engine.deadline)
        self.engine.advance(time_ns)

    def _checked(self, datagrams):
        health = self.health()
        assert (health.state, health.last_seq) == (ChannelState.LIVE, self.centre.last_seq)
        assert differences(self.engine.books(), self.centre.truth()) == []
        return Seen(self.engine.take_events(), datagrams)
