"""Several channels at once, and their capture to a file."""

import heapq
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain
from operator import attrgetter
from pathlib import Path
from typing import Any

from feedhandler.config.model import Config
from feedhandler.fast.encoder import Encoder, Fields
from feedhandler.fast.model import Templates
from feedhandler.fast.templates import load_templates
from feedhandler.simulator.defaults import TEMPLATES, default_config
from feedhandler.simulator.feed.channel import SimulatedChannel
from feedhandler.simulator.feed.network import Datagram
from feedhandler.simulator.market.exchange import Exchange
from feedhandler.simulator.market.guests import Guests
from feedhandler.simulator.market.instrument import Market
from feedhandler.simulator.market.tickets import Outcome
from feedhandler.simulator.market.truth import Ahead
from feedhandler.simulator.options import Options
from feedhandler.sources.pcap import PcapWriter
from feedhandler.support.errors import ConfigError, UsageError

_TIME = attrgetter("time_ns")


class Simulator:
    """The channels of a configuration, or those named in ``channels``, showing one seeded market.

    With no ``config`` it is the simulator's own. With no ``templates`` they are those that the
    configuration names, or else the simulator's own.

    Each channel plays its own copy of the market. A gateway's order is given to every copy at the
    same point of the day, so they stay alike, and the first copy says what became of it.
    """

    def __init__(
        self,
        config: Config | None = None,
        templates: Templates | None = None,
        seed: int = 0,
        options: Options | None = None,
        channels: Sequence[str] = (),
        encoder: Encoder | None = None,
    ) -> None:
        self.config = config or default_config()
        self.templates = templates or load_templates(self.config.templates or TEMPLATES)
        known = [channel.id for channel in self.config.channels]
        if not known:
            raise ConfigError(f"{self.config.source} has no channel. Add one.")
        for wanted in channels:
            if wanted not in known:
                raise UsageError(
                    f"{self.config.source} has no channel {wanted!r}. "
                    f"Choose from {', '.join(known)}."
                )
        self.channels = {
            channel.id: SimulatedChannel(channel, self.templates, seed, options, encoder)
            for channel in self.config.channels
            if not channels or channel.id in channels
        }
        self.options = options or Options()
        self.lock = threading.RLock()
        """Held while the market moves. Hold it to read the truth from another thread."""
        self.on_outcomes: Callable[[], None] = lambda: None
        """Called, with the lock held, when the market's traders have affected a gateway's order."""
        self._exchanges = [channel.exchange for channel in self.channels.values()]

    @property
    def now(self) -> int:
        return max(channel.now for channel in self.channels.values())

    def advance_to(self, time_ns: int) -> list[Datagram]:
        """Everything that is due on any channel up to this time, in order."""
        return self._move(channel.advance_to(time_ns) for channel in self.channels.values())

    def quiet(self, seconds: float) -> list[Datagram]:
        """The market stands still for a time, while heartbeats and loops go on."""
        return self._move(channel.quiet(seconds) for channel in self.channels.values())

    def finish(self) -> list[Datagram]:
        """Every channel's quiet tail: see ``SimulatedChannel.finish``."""
        return self._move(channel.finish() for channel in self.channels.values())

    def run(self, messages: int, tail: bool = True) -> Iterator[Datagram]:
        """This many incremental messages on each channel, then its quiet tail."""

        def day(channel: SimulatedChannel) -> Iterator[Datagram]:
            yield from channel.run(messages)
            if tail:
                yield from channel.finish()

        return iter(heapq.merge(*map(day, self.channels.values()), key=_TIME))

    def truth_json(self) -> dict[str, Any]:
        """What ``feedhandler replay --format json`` should print for all that was sent."""
        return {"channels": [channel.truth_json() for channel in self.channels.values()]}

    def ahead(
        self, public_id: int, channel: str | None = None, sequence: int | None = None
    ) -> Ahead | None:
        """``SimulatedChannel.ahead`` under the lock, by default on the first channel."""
        with self.lock:
            return self.channels[channel or next(iter(self.channels))].ahead(public_id, sequence)

    @property
    def markets(self) -> Mapping[int, Market]:
        return self._exchanges[0].markets

    @property
    def delisted(self) -> set[int]:
        return self._exchanges[0].delisted

    @property
    def shows_one_market(self) -> bool:
        """False if a fault has made the copies differ, or is bound to."""
        encodings = {channel.channel.encoding for channel in self.channels.values()}
        if len(self._exchanges) > 1 and self.options.faults.part_channels(len(encodings) > 1):
            return False
        return len({exchange.next_time for exchange in self._exchanges}) == 1

    def guests(self, security_id: int) -> Guests:
        """The first copy's, to be read and not changed."""
        self._end_resets()
        return self._exchanges[0].guests_of(security_id)

    def order_id(self) -> int:
        first, *_ = (exchange.session.order_id() for exchange in self._exchanges)
        return first

    def act(self, security_id: int, action: Callable[[Guests], None], ends: bool = True) -> None:
        """Does this on every copy. Unless it ``ends`` the event, the next act publishes it."""

        def steps(exchange: Exchange) -> Iterator[Fields | None]:
            action(exchange.guests_of(security_id))
            if ends:
                yield exchange.session.flush()
                yield from exchange.reactions()

        self._end_resets()
        for channel in self.channels.values():
            if security_id in channel.exchange.markets:
                channel.publish_now(steps(channel.exchange))

    def take_outcomes(self) -> list[Outcome]:
        outcomes = self._exchanges[0].outcomes.copy()
        for exchange in self._exchanges:
            exchange.outcomes.clear()
        return outcomes

    def _end_resets(self) -> None:
        for channel in self.channels.values():
            if channel.exchange.interruptions:
                channel.publish_now(channel.exchange.rest_of_interruptions())

    def _move(self, due: Iterable[list[Datagram]]) -> list[Datagram]:
        with self.lock:
            datagrams = sorted(chain.from_iterable(due), key=_TIME)
            if self._exchanges[0].outcomes:
                self.on_outcomes()
        return datagrams


def write_capture(
    path: str | Path,
    messages: int,
    *,
    config: Config | None = None,
    templates: Templates | None = None,
    seed: int = 0,
    options: Options | None = None,
    channels: Sequence[str] = (),
    tail: bool = True,
) -> Simulator:
    """Writes a pcap of ``Simulator.run``, and returns the simulator for its truth."""
    simulator = Simulator(config, templates, seed, options, channels)
    with PcapWriter(path) as writer:
        for time_ns, connection, payload in simulator.run(messages, tail):
            writer.write(time_ns, connection.ip, connection.port, payload)
    return simulator
