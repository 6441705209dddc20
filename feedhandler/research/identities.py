"""Which instrument a symbol or a security id means at each moment, since both are used again.

A moment is a number of events from the start of the day, which no time stamp can put out of order.
"""

import bisect
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np

from books.events import Action, Events, Flag
from books.instrument import Instrument
from feedhandler.engine.directory import Directory, Listed
from feedhandler.engine.engine import Engine
from feedhandler.research.columns import Array
from feedhandler.research.spool import Spool
from feedhandler.support.text import decode_text

Key: TypeAlias = tuple[str, int]  # a channel and a security id

_DELETED = b"D"


class Identities:
    """``runs`` has each run's engine, after the moment at which it began."""

    def __init__(self, spool: Spool, runs: Sequence[tuple[int, Engine]]) -> None:
        self._spool = spool
        self._numbers = {name: one.number for name, one in runs[-1][1].channels.items()}
        self._holders: defaultdict[Key, list[tuple[int, Listed]]] = defaultdict(list)
        self._definitions: dict[Listed, Callable[[], Instrument]] = {}
        for began, run in runs:
            self._read(began, run)
        order = list(self._numbers)
        listed = dict.fromkeys(one for held in self._holders.values() for _, one in held)
        self.directory = Directory(sorted(listed, key=lambda one: order.index(one.channel)))

    def instrument(self, listed: Listed) -> Instrument:
        """Its last definition."""
        return self._definitions[listed]()

    def holder(self, key: Key, moment: int) -> Listed | None:
        """Who had the id for the event that comes at ``moment``."""
        held = self._holders.get(key)
        if not held:
            return None
        return held[bisect.bisect_right(held, moment, key=lambda each: each[0]) - 1][1]

    def handovers(self, key: Key) -> list[tuple[int, Listed]]:
        """Each moment from which the id was another's, and whose."""
        return self._holders[key][1:]

    def holds(self, listed: Listed, moments: Array) -> Array:
        held = self._holders[listed.channel, listed.security_id]
        places = np.searchsorted([since for since, _ in held], moments, "right") - 1
        found: Array = np.array([one == listed for _, one in held])[places]
        return found

    def last_held(self, listed: Listed, moment: int) -> int:
        """``moment`` if it has its id then, or else when it gave it up, or 0 if that is to come."""
        for since, one in reversed(self._holders[listed.channel, listed.security_id]):
            if since <= moment and one == listed:
                return moment
            moment = min(moment, since)
        return 0

    def find(self, name: str | int, channel: str | int | None, moment: int) -> Listed:
        """The one that had the name then, or else the last that had it, or the first to come."""
        found = self.directory.find_all(name, channel)
        if isinstance(name, str) and name.upper() in {(one.symbol or "").upper() for one in found}:
            found = once_each(found)
            if len(found) == 1:
                return found[0]
            return max(found, key=partial(self._claim, moment=moment))
        key = found[0].channel, found[0].security_id
        return self.holder(key, moment - self._follows_deletion(key, moment)) or found[0]

    def _claim(self, listed: Listed, moment: int) -> tuple[bool, bool, int]:
        """Whether it is listed, whether it has been, and how near that was."""
        key = listed.channel, listed.security_id
        moments, events = self._listings(key)
        changes = [
            (at, kind != _DELETED and self.holder(key, at + 1) == listed)
            for at, kind in zip(moments.tolist(), events["kind"].tolist(), strict=True)
        ]
        changes += [
            (at - 1, one == listed)
            for at, one in self.handovers(key)
            if not self._follows_deletion(key, at)
        ]
        past = sorted(change for change in changes if change[0] < moment)
        if begun := [at for at, is_listed in past if is_listed]:
            return past[-1][1], True, begun[-1]
        return False, False, -min((at for at, mine in changes if mine), default=self._spool.count)

    def _follows_deletion(self, key: Key, moment: int) -> bool:
        if not self.handovers(key):
            return False
        moments, events = self._listings(key)
        return bool(np.any((moments == moment - 1) & (events["kind"] == _DELETED)))

    def _read(self, began: int, run: Engine) -> None:
        since: dict[Key, int] = {}
        for name, channel in run.channels.items():
            renames = run.core.renames(channel.index)
            for security_id, time, sequence, symbol, message, index in renames:
                key, former = (name, security_id), Listed(name, security_id, decode_text(symbol))
                definition = partial(run.defined_by, former, message, index)
                self._add(since.get(key, began), former, definition)
                since[key] = self._handover(key, since.get(key, began), time, sequence)
        for one in run.read_directory(with_delisted=True).listed:
            self._add(
                since.get((one.channel, one.security_id), began), one, partial(run.instrument, one)
            )

    def _add(self, since: int, listed: Listed, definition: Callable[[], Instrument]) -> None:
        """One whose definition never came is taken for its neighbour in time."""
        held = self._holders[listed.channel, listed.security_id]
        if held and not listed.symbol:
            return
        self._definitions[listed] = definition
        if not held or not held[-1][1].symbol:
            held[:] = [(0, listed)]
        elif held[-1][1] != listed:
            held.append((since, listed))

    def _handover(self, key: Key, since: int, time: int, sequence: int) -> int:
        """When an id changed hands, given the message that told of it."""
        moments, events = self._listings(key)
        told = (moments >= since) & (events["kind"] != _DELETED)
        told &= (events["ts_recv"] == time) & (events["sequence"] == sequence)
        first = int(np.argmax(told)) if told.any() else None
        moment = (
            self._spool.moment_of(*self._spool.place_of(time))
            if first is None
            else int(moments[first])
        )
        earlier = np.flatnonzero((moments >= since) & (moments < moment))
        if len(earlier) and events["kind"][earlier[-1]] == _DELETED:
            return int(moments[earlier[-1]]) + 1
        if first is not None and not events["flags"][first] & Flag.SNAPSHOT:
            return moment + 1
        # Only the definition loop tells of it, so it was among the messages last lost.
        losses, _ = self._listings((key[0], 0))
        losses = losses[(losses >= since) & (losses < moment)]
        return int(losses[-1]) if len(losses) else max(moment, since)

    def _listings(self, key: Key) -> tuple[Array, Events]:
        """An id's listings and their moments. Id 0 has the channel's losses."""
        moments, events = self._marks
        chosen = (events["channel"] == self._numbers[key[0]]) & (events["security_id"] == key[1])
        return moments[chosen], events[chosen]

    @cached_property
    def _marks(self) -> tuple[Array, Events]:
        return self._spool.find(Action.LISTING, Action.LOST, Action.RESET)

    def pieces(
        self, listed: Sequence[Listed], start: int = 0
    ) -> Iterator[tuple[Events, Array | None]]:
        """The events from time ``start``, cut wherever one of these ids changes hands.

        With each piece comes, for each of ``keys_of(listed)``, its holder's place in ``listed`` or
        -1. It is None if no id changes hands, so that the places are the same.
        """
        keys = keys_of(listed)
        cuts = sorted({since for key in keys for since, _ in self.handovers(key)})
        places: dict[Listed | None, int] = {one: place for place, one in enumerate(listed)}
        holders, known_for = None, -1
        for number in range(self._spool.first_batch(start), len(self._spool)):
            events, moment = self._spool.batch(number), self._spool.moment_of(number, 0)
            while len(events):
                following = bisect.bisect_right(cuts, moment)
                if cuts and following != known_for:
                    found = [places.get(self.holder(key, moment), -1) for key in keys]
                    holders, known_for = np.array(found, np.int32), following
                count = cuts[following] - moment if following < len(cuts) else len(events)
                yield events[:count], holders
                events, moment = events[count:], moment + count


def keys_of(listed: Sequence[Listed]) -> list[Key]:
    return list(dict.fromkeys((one.channel, one.security_id) for one in listed))


def once_each(listed: Sequence[Listed]) -> list[Listed]:
    """Each security id on the first channel that has it."""
    channels: dict[int, str] = {}
    return [
        one
        for one in dict.fromkeys(listed)
        if channels.setdefault(one.security_id, one.channel) == one.channel
    ]
