"""Several channels at once, and their capture to a file."""

import heapq
from collections.abc import Iterator, Sequence
from itertools import chain
from operator import attrgetter
from pathlib import Path
from typing import Any

from feedhandler.config.model import Config
from feedhandler.fast.model import Templates
from feedhandler.fast.templates import load_templates
from feedhandler.simulator.defaults import TEMPLATES, default_config
from feedhandler.simulator.feed.channel import SimulatedChannel
from feedhandler.simulator.feed.network import Datagram
from feedhandler.simulator.options import Options
from feedhandler.sources.pcap import PcapWriter
from feedhandler.support.errors import ConfigError, UsageError

_TIME = attrgetter("time_ns")


class Simulator:
    """The channels of a configuration, or those named in ``channels``, showing one seeded market.

    With no ``config`` it is the simulator's own. With no ``templates`` they are those that the
    configuration names, or else the simulator's own.
    """

    def __init__(
        self,
        config: Config | None = None,
        templates: Templates | None = None,
        seed: int = 0,
        options: Options | None = None,
        channels: Sequence[str] = (),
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
            channel.id: SimulatedChannel(channel, self.templates, seed, options)
            for channel in self.config.channels
            if not channels or channel.id in channels
        }

    @property
    def now(self) -> int:
        return max(channel.now for channel in self.channels.values())

    def advance_to(self, time_ns: int) -> list[Datagram]:
        """Everything that is due on any channel up to this time, in order."""
        due = (channel.advance_to(time_ns) for channel in self.channels.values())
        return sorted(chain.from_iterable(due), key=_TIME)

    def quiet(self, seconds: float) -> list[Datagram]:
        """The market stands still for a time, while heartbeats and loops go on."""
        due = (channel.quiet(seconds) for channel in self.channels.values())
        return sorted(chain.from_iterable(due), key=_TIME)

    def finish(self) -> list[Datagram]:
        """Every channel's quiet tail: see ``SimulatedChannel.finish``."""
        due = (channel.finish() for channel in self.channels.values())
        return sorted(chain.from_iterable(due), key=_TIME)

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
