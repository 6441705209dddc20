"""Works out which of a capture's streams belong together, as channels."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from ipaddress import IPv4Address
from itertools import combinations, count, product
from string import ascii_letters
from typing import TypeAlias

from feedhandler.config import Channel, Connection, Feed, Stream
from feedhandler.research.drafting.sniffing import Sniffed, is_number

Address: TypeAlias = tuple[str, int]

# A port's last three digits are often the channel's number: 20051, 30051 and 10051.
_PORT_CYCLE = 1000
# An order, a price and a top-of-book channel share their instruments, so those can't decide alone.
_SAME_INSTRUMENTS, _SAME_BOOK, _SAME_PORT_ENDING, _SAME_NUMBERING = 12, 4, 3, 2


@dataclass(frozen=True)
class _Line:
    """One stream, on feed A and perhaps on feed B."""

    addresses: tuple[Address, ...]
    sniffed: Sniffed

    def __str__(self) -> str:
        ip, port = self.addresses[0]
        return f"{self.sniffed.stream.name.lower()} stream {ip}:{port}"


def draft_channels(streams: Mapping[Address, Sniffed]) -> tuple[tuple[Channel, ...], list[str]]:
    """The channels, and what a reader should know of how they were put together."""
    lines = list(_pair_feeds(streams))
    incrementals = [line for line in lines if line.sniffed.stream is Stream.INCREMENTAL]
    members = {line.addresses: [line] for line in incrementals}
    notes = []
    for stream in (Stream.SNAPSHOT, Stream.DEFINITION):
        loops = {line.addresses: line for line in lines if line.sniffed.stream is stream}
        free = set(members)
        ties = product(list(loops.values()), incrementals)
        for loop, owner in sorted(ties, key=lambda tie: -_affinity(*tie)):
            if loop.addresses in loops and owner.addresses in free:
                del loops[loop.addresses]
                free.remove(owner.addresses)
                members[owner.addresses].append(loop)
                if not _share_instruments(loop, owner):
                    notes.append(
                        f"The {loop} is tied to the {owner} by numbering and address, "
                        "not by instruments. Check that they are one channel."
                    )
        notes += [
            f"The {loop} is left out: it has no incremental stream." for loop in loops.values()
        ]
    channels: dict[int, Channel] = {}
    for group in members.values():
        number = next(each for each in count(_number_of(group)) if each not in channels)
        connections = tuple(
            Connection(line.sniffed.stream, feed, *address)
            for line in group
            for feed, address in zip(Feed, line.addresses, strict=False)
        )
        channels[number] = Channel(f"{number:03}", connections)
    return tuple(channels[number] for number in sorted(channels)), notes


def _pair_feeds(streams: Mapping[Address, Sniffed]) -> Iterator[_Line]:
    """Feeds A and B carry the same bytes. Nothing says which is which, so A is the lower."""
    addresses = sorted(streams, key=lambda address: (IPv4Address(address[0]), address[1]))
    pairs = [
        (_agreement(streams[one], streams[other]), _nearness(one, other), one, other)
        for one, other in combinations(addresses, 2)
        if streams[one].stream is streams[other].stream
    ]
    single = dict.fromkeys(addresses)
    for agreement, _, one, other in sorted(pairs, reverse=True):
        late = one[1] == other[1] and _could_be_late(streams[one], streams[other])
        if (agreement > 1 / 2 or late) and one in single and other in single:
            del single[one], single[other]
            yield _Line((one, other), streams[one])
    for address in single:
        yield _Line((address,), streams[address])


def _agreement(one: Sniffed, other: Sniffed) -> float:
    """The share of their common numbers with the same bytes. Any two may have a like reset."""
    ours, theirs = ({(m.sequence, m.body) for m in each.messages} for each in (one, other))
    common = {number for number, _ in ours} & {number for number, _ in theirs}
    return len({number for number, _ in ours & theirs}) / max(len(common), 1)


def _could_be_late(one: Sniffed, other: Sniffed) -> bool:
    """One feed may begin after the other's sample ends: other numbers, the same instruments."""
    numbers = {message.sequence for message in one.messages}
    apart = numbers.isdisjoint(message.sequence for message in other.messages)
    return apart and bool(one.security_ids & other.security_ids)


def _share_instruments(loop: _Line, incremental: _Line) -> bool:
    return bool(loop.sniffed.security_ids & incremental.sniffed.security_ids)


def _affinity(loop: _Line, incremental: _Line) -> float:
    numbers = [message.sequence for message in incremental.sniffed.messages]
    span = range(min(numbers) - 1, max(numbers) + 1)
    covered = loop.sniffed.stream is Stream.SNAPSHOT and any(
        number in span for number in loop.sniffed.covers
    )
    same_book = loop.sniffed.book is not None and loop.sniffed.book is incremental.sniffed.book
    return (
        _SAME_INSTRUMENTS * _share_instruments(loop, incremental)
        + _SAME_BOOK * same_book
        + _SAME_NUMBERING * covered
        + _nearness(loop.addresses[0], incremental.addresses[0])
    )


def _nearness(one: Address, other: Address) -> float:
    differing_bits = (int(IPv4Address(one[0])) ^ int(IPv4Address(other[0]))).bit_length()
    return _SAME_PORT_ENDING * ((one[1] - other[1]) % _PORT_CYCLE == 0) - differing_bits / 33


def _number_of(lines: list[_Line]) -> int:
    """From the definitions' ApplID, such as MBO51, if they have just one. Else from the port."""
    named = {name.lstrip(ascii_letters) for line in lines for name in line.sniffed.appl_ids}
    numbers = {int(name) for name in named if is_number(name)}
    return numbers.pop() if len(numbers) == 1 else lines[0].addresses[0][1] % _PORT_CYCLE
