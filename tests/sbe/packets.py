"""Scripts one binary channel by hand, against the real engine."""

from collections import Counter
from struct import Struct

from books.events import Side
from books.units import SECOND
from feedhandler.config import Channel, Config, Encoding, Stream
from feedhandler.engine.engine import Engine
from feedhandler.sbe.umdf import UMDF
from tests.harness import BOTH, CHANNEL, PETR4, SYMBOLS, TICK, A, Story

PACKET = Struct("<BBHIQ")
OPEN = 17


class BinaryStory(Story):
    """``sequence`` is the last packet's number, and ``version`` the incremental stream's."""

    def __init__(self, schema=16):
        super().__init__()
        channel = Channel(CHANNEL, tuple(self.connections.values()), encoding=Encoding.SBE)
        self.engine = Engine(Config("the story", (channel,)), None)
        self.schema = schema
        self.version = 1
        self._loops = Counter()

    def start(self, *security_ids):
        security_ids = security_ids or (PETR4,)
        self.heartbeat()
        self.define(*security_ids)
        self.loop(*(self.snapshot_of(each, total=len(security_ids)) for each in security_ids))
        assert not any(book.stale for book in self.engine.books())
        self.events()
        return self

    def message(self, name, **values):
        """Fields that the schema lacks are left out, and required ones that aren't given are 0."""
        layout = UMDF.layout(name, self.schema)
        names = {*layout.block.by_name, *(each.name for each in (*layout.groups, *layout.data))}
        blank = {
            field.name: b"\0" if field.code[-1] in "cs" else 0
            for field in layout.block.fields
            if field.null is None
        }
        return layout.encode(blank | {name: values[name] for name in values.keys() & names})

    def entry(self, name, of=PETR4, **values):
        self.rpt_seq[of] += 1
        return self.message(name, securityID=of, rptSeq=self.rpt_seq[of], **values)

    def bid(self, price, size, order_id, **values):
        order = {"mDEntryPx": price * 10_000, "mDEntrySize": size, "secondaryOrderID": order_id}
        return self.entry("Order_MBO", mDEntryType=b"0", **order, **values)

    def trade(self, size, trade_id, name="Trade", **values):
        return self.entry(name, mDEntryPx=100_000, mDEntrySize=size, tradeID=trade_id, **values)

    def packet(self, number, *messages, version=None, ahead=0):
        self.now += TICK
        header = PACKET.pack(51, 0, version or self.version, number, self.now + ahead * SECOND)
        return header + b"".join(messages)

    def update(self, *messages, on=BOTH, **how):
        self.sequence += 1
        packet = self.packet(self.sequence, *messages, **how)
        self.datagram(packet, on=on)
        return packet

    def heartbeat(self, on=BOTH, **how):
        packet = self.packet(0, self.message("Sequence", nextSeqNo=self.sequence + 1), **how)
        self.datagram(packet, on=on)
        return packet

    def fail_over(self, version=None):
        self.version, self.sequence = version or self.version + 1, 0

    def loop(self, *packets, stream=Stream.SNAPSHOT):
        """One loop. A packet is a list of messages, or None if it is lost."""
        self._loops[stream] += 1
        for number, messages in enumerate(packets, 1):
            if messages is not None:
                packet = self.packet(number, *messages, version=self._loops[stream])
                self.datagram(packet, stream, A)

    def define(self, *security_ids):
        definitions = [
            self.message(
                "SecurityDefinition",
                securityID=each,
                symbol=SYMBOLS[each].encode(),
                securityGroup=b"G1",
                securityUpdateAction=b"M",
                totNoRelatedSym=len(security_ids),
            )
            for each in security_ids
        ]
        self.loop(*([each] for each in definitions), stream=Stream.DEFINITION)

    def snapshot_of(self, of=PETR4, bids=(), total=1, state=OPEN, event=None, **header):
        """The header, the orders and the state. A bid is a price, a size and an id."""
        names = "mDEntryPx", "mDEntrySize", "secondaryOrderID"
        rows = [dict(zip(names, (price * 10_000, *rest), strict=True)) for price, *rest in bids]
        for place, row in enumerate(rows, 1):
            row["mDEntryType"] = b"0"
            row |= {"mDEntryPositionNo": place} if self.schema < 15 else {"matchEventIndicator": 0}
        header = {
            "lastMsgSeqNumProcessed": self.sequence,
            "lastRptSeq": self.rpt_seq[of],
            "lastSequenceVersion": self.version,
        } | header
        counts = {"totNumReports": total, "totNumBids": len(bids), "totNumStats": 1}
        status = {"securityTradingStatus": state, "securityTradingEvent": event}
        return [
            self.message("SnapshotFullRefresh_Header", securityID=of, **counts, **header),
            self.message("SnapshotFullRefresh_Orders_MBO", securityID=of, noMDEntries=rows),
            self.message("SecurityStatus", securityID=of, **status),
        ]

    def ids(self, of=PETR4):
        """Of the bids, or None if the book is stale."""
        book = self.book(of)
        return None if book.stale else [order.order_id for order in book.orders(Side.BID)]
