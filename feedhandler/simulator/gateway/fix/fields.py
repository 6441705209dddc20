"""Reads a message's fields and groups, and lays out those of an answer."""

import re
from collections.abc import Iterator, Sequence
from random import Random
from typing import NamedTuple, TypeAlias

from feedhandler.simulator.gateway.fix.tags import Flaw

Pair: TypeAlias = tuple[int, bytes | str | int]
Body: TypeAlias = "list[Pair | Group]"

_NUMBER = re.compile(rb"[0-9]{1,18}")


class Group(NamedTuple):
    tag: int
    entries: "list[list[Pair | Group]]"


class BadField(Exception):
    """The message gets a Reject (35=3)."""

    def __init__(self, tag: int | None, flaw: Flaw, text: str = "") -> None:
        super().__init__(text or f"{flaw.name.replace('_', ' ').capitalize()}: tag {tag:d}")
        self.tag = tag
        self.flaw = flaw


class Refused(Exception):
    """The message gets a BusinessMessageReject (35=j)."""

    def __init__(self, code: int, text: str) -> None:
        super().__init__(text)
        self.code = code


class Fields:
    """A message, or one entry of a group. A tag that comes twice has its first value."""

    def __init__(self, pairs: Sequence[tuple[int, bytes]]) -> None:
        self._pairs = pairs
        self.get = dict(reversed(pairs)).get

    def need(self, tag: int) -> bytes:
        value = self.get(tag)
        if not value:
            raise BadField(tag, Flaw.REQUIRED_TAG_MISSING)
        return value

    def number(self, tag: int, default: int | None = None) -> int:
        if default is not None and self.get(tag) is None:
            return default
        if not _NUMBER.fullmatch(value := self.need(tag)):
            raise BadField(tag, Flaw.INCORRECT_DATA_FORMAT)
        return int(value)

    def entries(self, count_tag: int, first_tag: int, most: int = 99) -> list["Fields"]:
        """A group that is required. Its last entry runs on to the end of the message."""
        count = self.number(count_tag)
        tags = [tag for tag, _ in self._pairs]
        after = tags.index(count_tag) + 1
        starts = [at for at in range(after, len(tags)) if tags[at] == first_tag]
        if not 0 < count <= most or len(starts) != count or starts[0] != after:
            raise BadField(count_tag, Flaw.INCORRECT_GROUP_COUNT)
        ends = [*starts[1:], len(tags)]
        return [Fields(self._pairs[start:end]) for start, end in zip(starts, ends, strict=True)]


def flatten(body: Body, shuffler: Random | None = None) -> Iterator[Pair]:
    """With a ``shuffler``, entries and all but the first field of each come in any order (§4.2)."""
    for item in body:
        if not isinstance(item, Group):
            yield item
            continue
        yield item.tag, len(item.entries)
        entries = shuffler.sample(item.entries, len(item.entries)) if shuffler else item.entries
        for first, *rest in entries:
            if shuffler:
                shuffler.shuffle(rest)
            yield from flatten([first, *rest], shuffler)
