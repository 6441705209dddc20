"""Binary UMDF in a capture: what each group carries, and the channels that they make.

Every packet names its channel, so only the streams and the pairs of feeds need working out.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from ipaddress import IPv4Address

from feedhandler.config import Connection, Feed, Stream
from feedhandler.research.drafting.fast import Address
from feedhandler.sbe.layout import Values, read_header
from feedhandler.sbe.packets import PACKET_HEADER, PacketHeader, header_of, is_packet, messages_of
from feedhandler.sbe.umdf import UMDF
from feedhandler.support.errors import DataError

_MOST = 0.8
_HOUSEKEEPING = {"Sequence", "SequenceReset"}


@dataclass(frozen=True)
class BinarySniffed:
    """``stream`` is a guess unless ``sure``: heartbeats, for one, look the same on all three.

    ``bodies`` are the packets by version and number. ``announced`` are the numbers that heartbeats
    gave as the next.
    """

    stream: Stream
    sure: bool
    channel: int
    bodies: Mapping[tuple[int, int], bytes]
    announced: frozenset[int]
    template_ids: list[int]

    @property
    def numbers(self) -> set[int]:
        return {number for _, number in self.bodies}


def sniff_binary(payloads: Sequence[bytes]) -> BinarySniffed | None:
    packets = [(header_of(payload), payload) for payload in payloads if is_packet(payload)]
    if not packets or len(packets) < _MOST * len(payloads):
        return None
    template_ids, decoded = set(), []
    for header, payload in packets:
        with suppress(DataError):  # the engine counts the damage
            for message in messages_of(payload):
                template_ids.add(read_header(message)[1])
                if found := UMDF.decode(message):
                    decoded.append((header, found[0].name, found[1]))
    channels = [header.channel for header, _ in packets]
    return BinarySniffed(
        *_stream_of(decoded),
        channel=max(set(channels), key=channels.count),
        bodies={
            (header.sequence_version, header.sequence): payload[PACKET_HEADER.size :]
            for header, payload in packets
            if header.sequence
        },
        announced=frozenset(v["nextSeqNo"] or 0 for _, name, v in decoded if name == "Sequence"),
        template_ids=sorted(template_ids),
    )


def _stream_of(decoded: Sequence[tuple[PacketHeader, str, Values]]) -> tuple[Stream, bool]:
    names = {name for _, name, _ in decoded} - _HOUSEKEEPING
    if any(name.startswith("SnapshotFullRefresh") for name in names):
        return Stream.SNAPSHOT, True
    # On the incremental stream a SequenceReset has no number; one that ends a loop has.
    loops = any(name == "SequenceReset" and header.sequence > 1 for header, name, _ in decoded)
    if names == {"SecurityDefinition"}:
        # A loop has no more packets than instruments. The day's new listings come at any number.
        bounded = all(
            header.sequence <= (values["totNoRelatedSym"] or 0)
            for header, name, values in decoded
            if name in names
        )
        return (Stream.DEFINITION, True) if loops or bounded else (Stream.INCREMENTAL, False)
    if names == {"SecurityGroupPhase"}:
        return (Stream.SNAPSHOT, True) if loops else (Stream.INCREMENTAL, False)
    return Stream.INCREMENTAL, bool(names)


def draft_binary(
    streams: Mapping[Address, BinarySniffed],
) -> tuple[dict[int, tuple[Connection, ...]], list[str]]:
    """The connections of each channel by its number, and what a reader should know."""
    channels = {}
    notes: list[str] = []
    for number in sorted({each.channel for each in streams.values()}):
        connections: list[Connection] = []
        for stream in Stream:
            fitting = {
                address: each
                for address, each in streams.items()
                if each.channel == number and each.stream is stream
            }
            if not fitting:
                continue
            if stream is not Stream.INCREMENTAL and not connections:
                notes += _left_out(fitting, f"channel {number} has no incremental stream")
                continue
            line = _best_line(fitting)
            connections += [
                Connection(stream, feed, *address)
                for feed, address in zip(Feed, line, strict=False)
            ]
            others = {address: each for address, each in fitting.items() if address not in line}
            notes += _left_out(others, f"channel {number} has a likelier one")
            if not any(fitting[address].sure for address in line):
                notes.append(
                    f"{_name(line[0])} shows too little to be sure of, and is taken for the "
                    f"incremental stream of channel {number}. Check that it is."
                )
        if connections:
            channels[number] = tuple(connections)
    return channels, notes


def _best_line(streams: Mapping[Address, BinarySniffed]) -> list[Address]:
    """The likeliest group, and its other feed. Nothing says which is A, so A is the lower."""

    def likelihood(address: Address) -> tuple[bool, int]:
        each = streams[address]
        return each.sure, max(each.numbers | each.announced, default=0)

    def order(address: Address) -> tuple[IPv4Address, int]:
        return IPv4Address(address[0]), address[1]

    best, *others = sorted(sorted(streams, key=order), key=likelihood, reverse=True)
    twins = [each for each in others if _are_twins(streams[best], streams[each], best, each)]
    twins.sort(key=lambda address: address[1] != best[1])
    return sorted([best, *twins[:1]], key=order)


def _are_twins(one: BinarySniffed, other: BinarySniffed, here: Address, there: Address) -> bool:
    if common := one.bodies.keys() & other.bodies.keys():
        return 2 * sum(one.bodies[key] == other.bodies[key] for key in common) > len(common)
    # Any idle stream may announce 1.
    same_heartbeats = bool(one.announced & other.announced - {1})
    return (one.sure and other.sure) or same_heartbeats or here[1] == there[1]


def _left_out(streams: Mapping[Address, BinarySniffed], why: str) -> Iterator[str]:
    for address, each in streams.items():
        kind = each.stream.name.lower() if each.sure else "quiet"
        yield f"The {kind} stream {_name(address)} is left out: {why}."


def _name(address: Address) -> str:
    return f"{address[0]}:{address[1]}"
