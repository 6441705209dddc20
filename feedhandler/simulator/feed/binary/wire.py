"""A channel's packets: their numbers, their sequence versions, and what shares one."""

from dataclasses import dataclass, field, replace
from random import Random

from feedhandler.config.model import Stream
from feedhandler.fast.encoder import Fields
from feedhandler.fast.tags import MsgType, Tag
from feedhandler.sbe import packets
from feedhandler.simulator.feed.binary import notices, writer
from feedhandler.simulator.feed.binary.entries import Message, days
from feedhandler.simulator.feed.binary.events import TRADES, Events
from feedhandler.simulator.feed.binary.snapshots import snapshot
from feedhandler.simulator.feed.wire import Numbered, Wire
from feedhandler.simulator.market.exchange import Exchange

_LAST_VERSION = 65534
_FIRST_VERSIONS = (1, 1333, _LAST_VERSION - 1, _LAST_VERSION)
_BOOK_CHANGES = {
    "Order_MBO",
    "DeleteOrder_MBO",
    "MassDeleteOrders_MBO",
    "EmptyBook",
    "ChannelReset",
}
_RESET = Message("SequenceReset", {})


@dataclass
class _Loop:
    version: int
    sequence: int = 0
    unsent: list[bytes] = field(default_factory=list)


class BinaryWire(Wire):
    has_replayer = has_sites = False
    longest_idle = 1.0

    def __init__(self, exchange: Exchange, channel_id: str, seed: int) -> None:
        self._exchange = exchange
        self._session = exchange.session
        self._events = Events(exchange)
        self._schema = writer.POSITIONAL if self._session.view.positional else writer.NEWEST
        self._channel = int(channel_id) % 256 if channel_id.isdecimal() else 0
        first = Random(f"versions {seed}").choice
        self._version = first(_FIRST_VERSIONS)
        self._changes: list[int] = []
        self._loops = {
            stream: _Loop(first(_FIRST_VERSIONS)) for stream in (Stream.SNAPSHOT, Stream.DEFINITION)
        }

    def incremental(self, sequence: int, message: Fields, sent: int) -> list[Numbered]:
        self._changes = []
        if message[Tag.MSG_TYPE] is MsgType.HEARTBEAT:
            return [self._unnumbered(Message("Sequence", {"nextSeqNo": sequence}), sent)]
        if message[Tag.MSG_TYPE] is MsgType.SEQUENCE_RESET:
            self._version = _after(self._version)
            self._events.begin_again()
            return [self._unnumbered(_RESET, sent)]
        bodies: list[bytes] = []
        trades: list[int] = []
        for part in self._events.of(message):
            for index, each in enumerate(part):
                encoded = self._write(each)
                shared = packets.fill([bodies.pop(), encoded]) if index else [encoded]
                bodies += shared
                if each.name in TRADES:
                    trades.append(sequence + len(bodies) - 1)
                elif each.name in _BOOK_CHANGES:
                    self._changes.append(sequence + len(bodies) - 1)
        self._renumber(trades)
        # A wild time stands alone, in its event's first packet.
        times = [sent, *[self._session.now] * len(bodies)]
        return [
            Numbered(number, self._packet(self._version, number, time, body))
            for number, (body, time) in enumerate(zip(bodies, times, strict=False), sequence)
        ]

    def partway(self, last: int) -> range:
        changes = self._changes or [last]
        return range(changes[0], changes[-1])

    def frames(self, numbered: Numbered) -> list[bytes]:
        return [numbered.encoded]

    def loop(self, stream: Stream, turn: int, message: Fields, now: int) -> list[bytes]:
        loop = self._loops[stream]
        told: list[Message] = []
        if turn == 1:
            loop.version, loop.sequence = _after(loop.version), 0
            told += self._events.phases() if stream is Stream.SNAPSHOT else []
        ends = message[Tag.MSG_TYPE] is MsgType.SEQUENCE_RESET
        if message[Tag.MSG_TYPE] is MsgType.SNAPSHOT:
            security_id = message[Tag.SECURITY_ID]
            market, rpt_seq = self._exchange.markets[security_id], self._events.rpt_seq[security_id]
            told += snapshot(message, market, rpt_seq, self._version, self._session.now)
        elif not ends:
            told += notices.definitions(message)
        bodies = packets.fill([*loop.unsent, *map(self._write, told)])
        # Every other snapshot leaves its last packet open, for the next to share.
        is_open = stream is Stream.SNAPSHOT and turn % 2 == 0 and not ends
        loop.unsent = [bodies.pop()] if is_open else []
        bodies += [self._write(_RESET)] if ends else []
        first, loop.sequence = loop.sequence + 1, loop.sequence + len(bodies)
        return [
            self._packet(loop.version, number, now, body)
            for number, body in enumerate(bodies, first)
        ]

    def pack(self, frames: list[bytes]) -> list[bytes]:
        return frames

    def garble(self, datagram: bytes) -> bytes:
        """The last message is cut short, so that those before it look usable."""
        return datagram[:-1]

    def _renumber(self, numbers: list[int]) -> None:
        """Gives the latest true trades the numbers of the packets that carry them."""
        trades = self._session.trades
        for place, number in enumerate(numbers, len(trades) - len(numbers)):
            trades[place] = replace(trades[place], sequence=number)

    def _unnumbered(self, message: Message, sent: int) -> Numbered:
        return Numbered(0, self._packet(self._version, 0, sent, self._write(message)))

    def _write(self, message: Message) -> bytes:
        return writer.write(message, self._schema, days(self._session.date))

    def _packet(self, version: int, number: int, sent: int, body: bytes) -> bytes:
        return packets.packet((self._channel, version, number, sent), [body])


def _after(version: int) -> int:
    return version % _LAST_VERSION + 1
