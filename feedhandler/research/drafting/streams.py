"""From what a survey saw to B3's streams, and from those to channels, in either encoding."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from ipaddress import IPv4Address
from typing import TypeAlias

from feedhandler.config import Channel, Encoding
from feedhandler.fast.messages import MessageDecoder
from feedhandler.fast.model import Templates
from feedhandler.research.drafting.binary import BinarySniffed, draft_binary, sniff_binary
from feedhandler.research.drafting.fast import Address, draft_channels
from feedhandler.research.drafting.sniffing import Sniffed, sniff
from feedhandler.sources.capture import Seen

Streams: TypeAlias = Mapping[Address, Sniffed | BinarySniffed]


def b3_streams(seen: Iterable[Seen], templates: Templates | None) -> Streams:
    """The destinations that look like B3's, in order of address."""
    decoder = MessageDecoder(templates) if templates else None
    return {
        (each.ip, each.port): sniffed
        for each in sorted(seen, key=lambda each: (IPv4Address(each.ip), each.port))
        if IPv4Address(each.ip).is_multicast
        and (sniffed := sniff_binary(each.samples) or sniff(each.samples, decoder))
    }


def draft(streams: Streams) -> tuple[tuple[Channel, ...], list[str]]:
    """The channels, and what a reader should know of how they were put together."""
    fast = {address: each for address, each in streams.items() if isinstance(each, Sniffed)}
    binary = {address: each for address, each in streams.items() if isinstance(each, BinarySniffed)}
    channels, notes = draft_channels(fast)
    drafted, binary_notes = draft_binary(binary)
    taken = {channel.id for channel in channels}
    for number, connections in drafted.items():
        name = f"{number:03}"
        if name in taken:
            name += "B"
            notes.append(f"Binary channel {number} is named {name}: a FAST one has its number.")
        channels += (Channel(name, connections, encoding=Encoding.SBE),)
    return channels, notes + binary_notes


@contextmanager
def quietly() -> Iterator[None]:
    """For one of two readings of a capture, so that its faults are told once."""
    logger = logging.getLogger("feedhandler")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
