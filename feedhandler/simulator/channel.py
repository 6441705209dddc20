"""One channel's three streams on a simulated clock. It has no socket and reads no real clock."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from feedhandler.config.model import Channel, Connection, Feed, Stream
from feedhandler.errors import UsageError
from feedhandler.fast.encoder import Encoder, Fields
from feedhandler.fast.model import Templates
from feedhandler.fast.tags import MsgType, Tag
from feedhandler.simulator import framing
from feedhandler.simulator.exchange import Exchange
from feedhandler.simulator.loops import NEVER, DefinitionLoop, SnapshotLoop
from feedhandler.simulator.options import SECOND, Options
from feedhandler.simulator.session import timestamp
from feedhandler.simulator.truth import InstrumentTruth, Trade
from feedhandler.simulator.views import view_of

_WARM_UP_STEPS = 100
# Messages closer together than this share of the mean gap leave in one datagram.
_BURST = 0.25


class Datagram(NamedTuple):
    time_ns: int
    connection: Connection
    payload: bytes


class SimulatedChannel:
    """A seeded exchange and what it publishes on one channel.

    Every method that advances it returns datagrams in order of time. Afterwards ``truth`` is the
    market as of ``last_seq``, the last incremental message in them.
    """

    def __init__(
        self, channel: Channel, templates: Templates, seed: int = 0, options: Options | None = None
    ) -> None:
        options = options or Options()
        self.channel = channel
        self.last_seq = 0
        self._options = options
        self._encoder = Encoder(templates, options.template_ids)
        for message_type in MsgType:
            self._encoder.template_id(message_type)
        self._connections = {
            stream: [
                connection
                for connection in channel.connections
                if connection.stream is stream and (options.feed_b or connection.feed is Feed.A)
            ]
            for stream in Stream
        }
        view = view_of(channel.book, options.positional)
        self._exchange = Exchange(view, channel.appl_id or channel.id, seed, options)
        if options.mid_session:
            self._skip_the_open()
        self.now = self._exchange.next_time
        """The simulated time, in nanoseconds since the epoch."""
        self._burst_ns = int(_BURST * SECOND / options.rate)
        self._heartbeat_ns = int(options.heartbeat_interval * SECOND)
        self._heartbeat_due = self.now + self._heartbeat_ns
        self._definitions = DefinitionLoop(self._exchange, options)
        self._snapshots = SnapshotLoop(self._exchange, options)
        self._loops = (self._definitions, self._snapshots)
        if options.mid_session and math.isfinite(options.loop_interval):
            for loop in self._loops:
                # A late joiner misses the start of the loops that are under way.
                loop.next_message(self.now, self.last_seq)
        else:
            self._snapshots.due = self.now + self._definitions.duration

    @property
    def trades(self) -> list[Trade]:
        """Every trade and bust that has been published, in order."""
        return self._exchange.session.trades

    def truth(self) -> dict[int, InstrumentTruth]:
        """Every listed instrument, in order of security id."""
        return {each: market.truth() for each, market in self._exchange.markets.items()}

    def truth_of(self, security_id: int) -> InstrumentTruth:
        if security_id not in self._exchange.markets:
            raise UsageError(f"Channel {self.channel.id} lists no {security_id}. See truth().")
        return self._exchange.markets[security_id].truth()

    def truth_json(self) -> dict[str, Any]:
        instruments = [each.to_json() for each in self.truth().values()]
        return {"id": self.channel.id, "last_seq": self.last_seq, "instruments": instruments}

    def step(self) -> list[Datagram]:
        """Exactly one incremental message, after any loop messages that are due before it."""
        return list(self.run(1))

    def run(self, messages: int) -> Iterator[Datagram]:
        """This many incremental messages, and the loops among them. Read it to its end."""
        last = self.last_seq + messages
        while self.last_seq < last:
            yield from self._advance(last, math.inf)

    def advance_to(self, time_ns: int) -> list[Datagram]:
        """Everything that is due up to this time."""
        datagrams: list[Datagram] = []
        while min(self._exchange.next_time, self._heartbeat_due) <= time_ns:
            datagrams += self._advance(math.inf, time_ns)
        datagrams += self._run_loops(time_ns)
        self.now = max(self.now, time_ns)
        return datagrams

    def quiet(self, seconds: float) -> list[Datagram]:
        """The market stands still for a time, while heartbeats and loops go on."""
        return self._quiet_until(self.now + int(seconds * SECOND))

    def finish(self) -> list[Datagram]:
        """A quiet tail that lets any handler catch up.

        A heartbeat shows up any loss at the end, then a whole definition loop and after it a whole
        snapshot loop go by. Where loops are sent only once, it sends what is left of them.
        """
        datagrams = self._heartbeat(self.now)
        for loop in self._loops:
            fresh = loop.started + 1
            while loop.due != NEVER and loop.completed < fresh:
                datagrams += self._quiet_until(max(loop.due, self.now))
        return datagrams

    def _skip_the_open(self) -> None:
        steps = 0
        while steps < _WARM_UP_STEPS:
            self.last_seq += self._exchange.step(self.last_seq + 1) is not None
            steps += self._exchange.is_open
        self.trades.clear()

    def _quiet_until(self, time_ns: int) -> list[Datagram]:
        self._exchange.next_time = max(self._exchange.next_time, self.now + 1) + time_ns - self.now
        return self.advance_to(time_ns)

    def _advance(self, last_seq: float, until: float) -> list[Datagram]:
        """The next heartbeat or burst of messages, going no further than either limit."""
        exchange = self._exchange
        datagrams = self._run_loops(min(exchange.next_time, self._heartbeat_due))
        if self._heartbeat_due < exchange.next_time:
            return datagrams + self._heartbeat(self._heartbeat_due)
        until = min(until, exchange.next_time + self._burst_ns)
        frames: list[bytes] = []
        while exchange.next_time <= until and self.last_seq < last_seq:
            self.now = max(self.now, exchange.next_time)
            message = exchange.step(self.last_seq + 1)
            if message is not None:
                frames += self._incremental(message)
        if not self._options.keep_trades:
            self.trades.clear()
        return datagrams + self._datagrams(Stream.INCREMENTAL, frames)

    def _heartbeat(self, time_ns: int) -> list[Datagram]:
        self.now = max(self.now, time_ns)
        frames = self._incremental({Tag.MSG_TYPE: MsgType.HEARTBEAT})
        return self._datagrams(Stream.INCREMENTAL, frames)

    def _incremental(self, message: Fields) -> list[bytes]:
        self.last_seq += 1
        self._heartbeat_due = self.now + self._heartbeat_ns
        if message[Tag.MSG_TYPE] is MsgType.SECURITY_LIST:
            for loop in self._loops:
                loop.drop_delisted()
        return self._frames(self.last_seq, message)

    def _run_loops(self, until: int) -> list[Datagram]:
        datagrams: list[Datagram] = []
        while True:
            loop = (
                self._snapshots
                if self._snapshots.due < self._definitions.due
                else self._definitions
            )
            if loop.due > until:
                return datagrams
            self.now = max(self.now, loop.due)
            frames = self._frames(*loop.next_message(self.now, self.last_seq))
            datagrams += self._datagrams(loop.stream, frames)

    def _frames(self, sequence: int, message: Fields) -> list[bytes]:
        message[Tag.MSG_SEQ_NUM] = sequence
        message[Tag.SENDING_TIME] = timestamp(self.now)
        message[Tag.APPL_VER_ID] = "9"  # FIX 5.0 SP2. Some templates make it optional.
        return framing.frames(sequence, self._encoder.encode(message))

    def _datagrams(self, stream: Stream, frames: list[bytes]) -> list[Datagram]:
        connections = self._connections[stream]
        return [
            Datagram(self.now, connection, payload)
            for payload in framing.pack(frames)
            for connection in connections
        ]
