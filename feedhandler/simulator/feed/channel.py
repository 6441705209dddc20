"""One channel's three streams on a simulated clock. It has no socket and reads no real clock."""

import math
from collections.abc import Callable, Iterator, Mapping
from random import Random
from typing import Any

from feedhandler.config.model import Channel, Encoding, Feed, Stream
from feedhandler.fast.encoder import Encoder, Fields
from feedhandler.fast.model import Templates
from feedhandler.fast.tags import MsgType, Tag
from feedhandler.fast.templates import load_templates
from feedhandler.simulator.defaults import TEMPLATES
from feedhandler.simulator.faults import Faults
from feedhandler.simulator.feed.backup import BackupSite
from feedhandler.simulator.feed.binary.wire import BinaryWire
from feedhandler.simulator.feed.fast_wire import FastWire
from feedhandler.simulator.feed.loops import NEVER, DefinitionLoop, SnapshotLoop
from feedhandler.simulator.feed.network import Datagram, Network
from feedhandler.simulator.feed.places import Places
from feedhandler.simulator.feed.wire import Numbered, Wire
from feedhandler.simulator.market import resets
from feedhandler.simulator.market.exchange import Exchange
from feedhandler.simulator.market.truth import Ahead, InstrumentTruth, Trade
from feedhandler.simulator.market.views import view_of
from feedhandler.simulator.options import SECOND, Options
from feedhandler.support.errors import UsageError

_WARM_UP_STEPS = 100
# Messages closer together than this share of the mean gap leave in one datagram.
_BURST = 0.25
# After faults, how long the tail leaves a handler to mend or give up its last gap.
_SETTLE_SECONDS = 1.0
_TAME_MESSAGES = 10  # after a wild time, so that each stands alone
_YEAR = 365 * 86_400 * SECOND


class SimulatedChannel:
    """A seeded exchange and what it publishes on one channel.

    Every method that advances it returns datagrams in order of time. Afterwards ``truth`` is the
    market as of ``last_seq``, the last incremental message sent. Faults may have lost that one, or
    may bring it with a later call. Channels that share an ``encoder`` compile its templates once.

    On a binary channel ``last_seq`` and ``drop`` go by packets, of which a message of the market
    may take several, and templates are not used.
    """

    def __init__(
        self,
        channel: Channel,
        templates: Templates | None = None,
        seed: int = 0,
        options: Options | None = None,
        encoder: Encoder | None = None,
    ) -> None:
        options = options or Options()
        self.channel = channel
        self.last_seq = 0
        self.sequence_resets = 0
        self.on_message: Callable[[int, bytes], None] = lambda sequence, message: None
        """Given each incremental message and its number, while ``truth`` is as of that one.
        On a binary channel it is given each packet, and ``truth`` is as of its event's end."""
        self._options = options
        self._sent = 0
        self._unsent: list[Datagram] = []
        self._places = Places()
        self._archive: dict[int, tuple[int, bytes]] = {}
        self._dropped: list[range] = []
        self._lost_resets: set[int] = set()
        self._lone_resets: set[int] = set()
        self._resets_asked = 0
        self._time_error = self._next_wild = 0
        self.backup = BackupSite(self._encode)
        self._faulted = options.faults != Faults()
        # The exchange's own faults are the same on every channel, and the network's are not.
        self._random = Random(f"faults {seed}")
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
        self._wire: Wire
        if channel.encoding is Encoding.SBE:
            self._wire = BinaryWire(self._exchange, channel.id, seed)
        else:
            self._wire = FastWire(
                encoder or Encoder(templates or load_templates(TEMPLATES), options.template_ids)
            )
        chance = Random(f"network {seed} {channel.id}")
        self._network = Network(options.faults, chance, self.now, self._wire.garble)
        self._burst_ns = int(_BURST * SECOND / options.rate)
        self._heartbeat_ns = int(min(options.heartbeat_interval, self._wire.longest_idle) * SECOND)
        self._heartbeat_due = self.now + self._heartbeat_ns
        self._definitions = DefinitionLoop(self._exchange, options)
        self._snapshots = SnapshotLoop(self._exchange, options)
        self._loops = (self._definitions, self._snapshots)
        if options.mid_session and math.isfinite(options.loop_interval):
            for loop in self._loops:
                # A late joiner misses the start of the loops that are under way.
                self._wire.loop(loop.stream, *loop.next_message(self.now, self.last_seq), self.now)
        else:
            self._snapshots.due = self.now + self._definitions.duration

    @property
    def exchange(self) -> Exchange:
        return self._exchange

    @property
    def trades(self) -> list[Trade]:
        """Every trade and bust that has been published, in order."""
        return self._exchange.session.trades

    @property
    def archive(self) -> Mapping[int, tuple[int, bytes]]:
        """The send time and FAST bytes of the latest messages since the last Sequence Reset."""
        return self._archive

    def drop(self, first: int, last: int) -> None:
        """Both feeds will lose these messages, of the present numbering. The archive keeps them."""
        if not self.last_seq < first <= last:
            raise UsageError(
                f"Can't drop messages {first} to {last} of channel {self.channel.id}. "
                f"Give a run that begins after {self.last_seq}, the last one sent."
            )
        self._faulted = True
        self._dropped.append(range(first, last + 1))

    def silence(self, seconds: float, trading: bool = False) -> None:
        """Not even heartbeats come for this long. With ``trading``, messages are lost meanwhile."""
        self._faulted = True
        length = int(seconds * SECOND)
        if trading:
            self._network.muted_until = self.now + length
        else:
            self._exchange.next_time += length
            self._heartbeat_due = max(self._heartbeat_due, self.now + length)

    def sequence_reset(self, lost: bool = False) -> None:
        """Sends a Sequence Reset next, or after a reset under way. ``lost`` is on both feeds."""
        self._resets_asked += 1
        if lost:
            self._lost_resets.add(self._resets_asked)
        renumber = self._random.random() < 0.5
        self._interrupt(resets.sequence_reset(self._exchange.markets, renumber))

    def site_reset(self, feed: Feed) -> None:
        """One feed's numbers begin again and the other's go on, until the next Sequence Reset."""
        if not self._wire.has_sites:
            raise UsageError(
                f"Both feeds of channel {self.channel.id} carry the same packets, so one can't be "
                "reset alone. Use sequence_reset()."
            )
        self._faulted = True
        if feed is Feed.B:
            self.backup.resets_next = True
        else:
            self.sequence_reset()
            self._lone_resets.add(self._resets_asked)

    def channel_reset(self) -> None:
        """Empties every book and all statistics, then sends the books again."""
        self._interrupt(resets.channel_reset(self._exchange.markets, self._exchange.session))

    def book_reset(self, security_id: int) -> None:
        """Empties one book and sends it again."""
        self.truth_of(security_id)
        exchange = self._exchange
        self._interrupt(resets.book_reset(exchange.markets, security_id, exchange.session))

    def truth(self) -> dict[int, InstrumentTruth]:
        """Every listed instrument, in order of security id."""
        return {each: market.truth() for each, market in self._exchange.markets.items()}

    def truth_of(self, security_id: int) -> InstrumentTruth:
        if security_id not in self._exchange.markets:
            raise UsageError(f"Channel {self.channel.id} lists no {security_id}. See truth().")
        return self._exchange.markets[security_id].truth()

    def ahead(self, public_id: int, sequence: int | None = None) -> Ahead | None:
        """What is ahead of a gateway's order, now or as of a number of the present numbering.

        None if the book did not have it then.
        """
        name = f"Channel {self.channel.id}"
        if sequence is None:
            places = (guests.places().get(public_id) for guests in self._exchange.guests.values())
            return next((place for place in places if place is not None), None)
        if self._exchange.session.view.depth or not self._options.keep_trades:
            raise UsageError(f"{name} keeps no past places. Use an order channel, and keep_trades.")
        if sequence > self.last_seq:
            raise UsageError(f"{name} has sent no {sequence}. Its last is {self.last_seq}.")
        return self._places.at(public_id, sequence)

    def publish_now(self, steps: Iterator[Fields | None]) -> None:
        """Plays steps that are not the day's own. Their datagrams come first in the next call."""
        self._exchange.session.set_time(self.now)
        self._unsent += self._datagrams(Stream.INCREMENTAL, self._play(steps))

    def truth_json(self) -> dict[str, Any]:
        instruments = [each.to_json() for each in self.truth().values()]
        return {"id": self.channel.id, "last_seq": self.last_seq, "instruments": instruments}

    def step(self) -> list[Datagram]:
        """Exactly one incremental message, after any loop messages that are due before it."""
        return list(self.run(1))

    def run(self, messages: int) -> Iterator[Datagram]:
        """This many incremental messages, and the loops among them. Read it to its end."""
        last = self._sent + messages
        yield from self._take_unsent()
        while self._sent < last:
            yield from self._advance(last, math.inf)

    def advance_to(self, time_ns: int) -> list[Datagram]:
        """Everything that is due up to this time."""
        datagrams = self._take_unsent()
        while min(self._exchange.next_time, self._heartbeat_due) <= time_ns:
            datagrams += self._advance(math.inf, time_ns)
        datagrams += self._run_loops(time_ns)
        self.now = max(self.now, time_ns)
        return datagrams + self._network.arrived(self.now)

    def quiet(self, seconds: float) -> list[Datagram]:
        """The market stands still for a time, while heartbeats and loops go on."""
        return self._quiet_until(self.now + int(seconds * SECOND))

    def finish(self) -> list[Datagram]:
        """A quiet tail that lets any handler catch up.

        A heartbeat shows up any loss at the end, then a whole definition loop and after it a whole
        snapshot loop go by. Where loops are sent only once, it sends what is left of them.
        No fault happens in the tail.
        """
        was_mended, self._network.mended = self._network.mended, True
        datagrams = self._take_unsent()
        datagrams += self._settle() if self._faulted else []
        datagrams += self._heartbeat(self.now)
        for loop in self._loops:
            fresh = loop.started + 1
            while loop.due != NEVER and loop.completed < fresh:
                datagrams += self._quiet_until(max(loop.due, self.now))
        if self._network.last_arrival:
            datagrams += self._network.arrived(last_arrival := self._network.last_arrival)
            self._exchange.next_time += max(last_arrival - self.now, 0)
            self.now = max(self.now, last_arrival)
        self._network.mended = was_mended
        return datagrams

    def _settle(self) -> list[Datagram]:
        """Ends any reset or silence, and shows a handler where the numbers now stand."""
        datagrams: list[Datagram] = []
        while self._exchange.interruptions:
            datagrams += self.run(1)
        self._dropped.clear()
        self._network.muted_until = 0
        # A handler believes that the numbers began again only when two messages agree.
        for _ in range(2):
            datagrams += self.quiet(0.01) + self._heartbeat(self.now)
        return datagrams + self._quiet_until(
            max(self._network.last_arrival, self.now) + int(_SETTLE_SECONDS * SECOND)
        )

    def _interrupt(self, steps: Iterator[Fields | None]) -> None:
        self._faulted = True
        self._exchange.interruptions.append(steps)

    def _draw_faults(self) -> None:
        faults, draw = self._options.faults, self._random.random
        if draw() < faults.sequence_resets:
            self.sequence_reset(lost=draw() < faults.lost_resets)
        if draw() < faults.channel_resets:
            self.channel_reset()
        if draw() < faults.book_resets:
            self.book_reset(self._random.choice(list(self._exchange.markets)))
        if faults.site_resets and self._wire.has_sites and draw() < faults.site_resets:
            self.site_reset(self._random.choice(list(Feed)))
        if draw() < faults.silences:
            self.silence(faults.silence_length, trading=draw() < 0.5)

    def _skip_the_open(self) -> None:
        steps = 0
        while steps < _WARM_UP_STEPS:
            self.last_seq += self._exchange.step(self.last_seq + 1) is not None
            steps += self._exchange.is_open
        self.trades.clear()

    def _quiet_until(self, time_ns: int) -> list[Datagram]:
        self._exchange.next_time = max(self._exchange.next_time, self.now + 1) + time_ns - self.now
        return self.advance_to(time_ns)

    def _advance(self, last: float, until: float) -> list[Datagram]:
        """The next heartbeat or burst of messages, going no further than either limit."""
        exchange = self._exchange
        datagrams = self._take_unsent() + self._run_loops(
            min(exchange.next_time, self._heartbeat_due)
        )
        if self._heartbeat_due < exchange.next_time:
            return datagrams + self._heartbeat(self._heartbeat_due)
        until = min(until, exchange.next_time + self._burst_ns)
        frames: list[bytes] = []
        while exchange.next_time <= until and self._sent < last:
            self.now = max(self.now, exchange.next_time)
            message = exchange.step(self.last_seq + 1)
            if message is not None:
                frames += self._incremental(message)
            if exchange.guests:
                frames += self._play(exchange.reactions())
            if not self._network.mended and not exchange.interruptions:
                self._draw_faults()
        if not self._options.keep_trades:
            self.trades.clear()
        return datagrams + self._datagrams(Stream.INCREMENTAL, frames)

    def _take_unsent(self) -> list[Datagram]:
        unsent, self._unsent = self._unsent, []
        return unsent

    def _play(self, steps: Iterator[Fields | None]) -> list[bytes]:
        frames: list[bytes] = []
        session = self._exchange.session
        session.sequence = self.last_seq + 1
        for message in steps:
            if message is not None:
                frames += self._incremental(message)
                session.sequence = self.last_seq + 1
        return frames

    def _note_places(self, message: Fields) -> None:
        is_reset = message[Tag.MSG_TYPE] is MsgType.SEQUENCE_RESET
        if is_reset:
            self._places = Places()
        named = {entry[Tag.SECURITY_ID] for entry in message.get(Tag.NO_MD_ENTRIES, ())}
        partway = self._wire.partway(self.last_seq)
        for security_id, guests in self._exchange.guests.items():
            if security_id not in self._exchange.markets:
                self._places.note(security_id, {}, partway)
            elif is_reset or security_id in named or 0 in named:
                self._places.note(security_id, guests.places(), partway)

    def _heartbeat(self, time_ns: int) -> list[Datagram]:
        self.now = max(self.now, time_ns)
        frames = self._incremental({Tag.MSG_TYPE: MsgType.HEARTBEAT})
        return self._datagrams(Stream.INCREMENTAL, frames)

    def _incremental(self, message: Fields) -> list[bytes]:
        self._sent += 1
        if message[Tag.MSG_TYPE] is MsgType.SECURITY_LIST or self._exchange.interruptions:
            for loop in self._loops:
                loop.drop_withdrawn()
        wild = self._options.faults.wild_times
        may_be_wild = wild and not self._network.mended and self._sent >= self._next_wild
        if may_be_wild and self._random.random() < wild:
            self._next_wild = self._sent + _TAME_MESSAGES
            self._time_error = self._random.choice((-_YEAR, _YEAR))
        frames: list[bytes] = []
        sent = self.now + self._time_error
        for numbered in self._wire.incremental(self.last_seq + 1, message, sent):
            frames += self._publish(numbered, message)
        self._time_error = 0
        exchange = self._exchange
        if exchange.guests and self._options.keep_trades and not exchange.session.view.depth:
            self._note_places(message)
        return frames

    def _publish(self, numbered: Numbered, message: Fields) -> list[bytes]:
        sequence, encoded = numbered
        self.last_seq = sequence or self.last_seq
        self._heartbeat_due = self.now + self._heartbeat_ns
        if self._wire.has_replayer:
            self._archive[sequence] = self.now, encoded
            self._archive.pop(sequence - self._options.archive_size, None)
        lost = alone = False
        for run in self._dropped[:]:  # Another thread may add one.
            lost |= sequence in run
            if run.stop <= sequence + 1:
                self._dropped.remove(run)
        if message[Tag.MSG_TYPE] is MsgType.SEQUENCE_RESET:
            self._restart()
            lost |= self.sequence_resets in self._lost_resets
            alone = self.sequence_resets in self._lone_resets
            self._lost_resets.discard(self.sequence_resets)
            self._lone_resets.discard(self.sequence_resets)
        self.on_message(sequence, encoded)
        frames = [] if lost else self._wire.frames(numbered)
        self.backup.mirror(sequence, message, frames, alone)
        return frames

    def _restart(self) -> None:
        self.last_seq = 0
        self.sequence_resets += 1
        self._archive.clear()
        self._dropped.clear()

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
            turn, message = loop.next_message(self.now, self.last_seq)
            frames = self._wire.loop(loop.stream, turn, message, self.now)
            datagrams += self._datagrams(loop.stream, frames)

    def _encode(self, sequence: int, message: Fields) -> bytes:
        (numbered,) = self._wire.incremental(sequence, message, self.now + self._time_error)
        return numbered.encoded

    def _datagrams(self, stream: Stream, frames: list[bytes]) -> list[Datagram]:
        connections = self._connections[stream]
        sends = [(connections, frames)]
        if stream is Stream.INCREMENTAL and self.backup.differs:
            versions = {Feed.A: frames, Feed.B: self.backup.frames_for(frames)}
            sends = [([connection], versions[connection.feed]) for connection in connections]
        return [
            datagram
            for to, version in sends
            for payload in self._wire.pack(version)
            for datagram in self._network.send(self.now, stream, to, payload)
        ]
