"""One pass over a capture, and all that is kept from it."""

import copy
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from books.events import EVENT, Action, Events, Flag, Side, StaleReason
from books.instrument import Instrument, News
from books.units import NO_PRICE, PRICE_EXPONENT, to_nanoseconds
from feedhandler import _core
from feedhandler.config.model import channel_key
from feedhandler.engine.directory import Directory, Listed
from feedhandler.engine.engine import NEVER, Engine
from feedhandler.engine.replay import replay
from feedhandler.errors import UsageError
from feedhandler.research.columns import Array, Labels, look_up
from feedhandler.research.progress import reading
from feedhandler.research.spool import MEMORY, Spool
from feedhandler.sources.capture import Capture, PathLike

Symbols: TypeAlias = str | int | Iterable[str | int] | None

_BATCH = 1 << 13  # events; few enough to stay in the processor's cache
_ROWS = 1 << 15  # in a batch of a table, or a little more
_OFFSETS = {name: field[1] for name, field in (EVENT.fields or {}).items()}


class Store:
    def __init__(
        self, paths: Sequence[PathLike], engine: Engine, progress: bool | None, memory: int = MEMORY
    ) -> None:
        self.engine = engine
        self.spool = Spool(memory)
        self.news: list[News] = []
        self.runs: list[Engine] = []  # the engine as each run of a recording left it
        with (
            ExitStack() as unless_read,
            Capture(paths) as capture,
            reading(capture, progress) as show,
        ):
            unless_read.callback(self.spool.close)
            for events in replay(engine, capture, batch=_BATCH):
                self._notice_restart()
                self.spool.append(events)
                while engine.news:
                    self.news.append(engine.news.popleft())
                show()
            self.faults = capture.faults
            unless_read.pop_all()
        self.news += engine.news
        self._notice_restart()
        self._last_runs: dict[tuple[str, int], tuple[Listed, Engine]] = {}
        for run in self.runs:
            for one in run.read_directory(with_delisted=True).listed:
                if one.symbol or (one.channel, one.security_id) not in self._last_runs:
                    self._last_runs[one.channel, one.security_id] = one, run
        order = list(engine.channels)
        listed = (one for one, _ in self._last_runs.values())
        self.directory = Directory(sorted(listed, key=lambda one: order.index(one.channel)))

    def instrument(self, listed: Listed) -> Instrument:
        """From the last run that had its definition."""
        return self._last_runs[listed.channel, listed.security_id][1].instrument(listed)

    def find(self, *actions: Action) -> Events:
        """All the events with these actions, which should be rare ones."""
        wanted = np.zeros(256, bool)
        wanted[[ord(action.value) for action in actions]] = True
        found = (each[wanted[each["action"].view(np.uint8)]] for each in self.spool.batches())
        return np.concatenate([np.empty(0, EVENT), *found])

    def received_news(self) -> Iterator[tuple[int, News]]:
        """Each item, after the time at which it came."""
        times: defaultdict[tuple[int, int], deque[int]] = defaultdict(deque)
        for event in self.find(Action.NEWS):
            times[int(event["channel"]), int(event["sequence"])].append(int(event["ts_recv"]))
        for item in self.news:
            found = times[self.number_of(item.channel), item.sequence]
            yield found.popleft() if found else to_nanoseconds(item.time), item

    @cached_property
    def busts(self) -> Events:
        return self.find(Action.BUST)

    def _notice_restart(self) -> None:
        if self.runs and self.runs[-1].core is self.engine.core:
            return
        if self.runs:
            self.spool.append(_stopped(self.runs[-1], self.spool.last_time + 1))
        self.runs.append(copy.copy(self.engine))  # shares the core, and keeps it past a restart

    def number_of(self, channel: str) -> int:
        """What events call a channel."""
        return self.engine.channels[channel].number

    def choose(self, symbols: Symbols, channel: str | int | None) -> list[Listed]:
        """Each instrument once: on ``channel``, or else on the first channel that has it."""
        listed = self.directory.listed
        if channel is not None:
            self.engine.config.select([channel])  # refuses an unknown one
            listed = [one for one in listed if channel_key(one.channel) == channel_key(channel)]
        if symbols is not None:
            names = [symbols] if isinstance(symbols, str | int | np.integer) else symbols
            listed = [one for name in names for one in self._matching(name, listed, channel)]
        first: dict[int, Listed] = {}
        for one in listed:
            first.setdefault(one.security_id, one)
        return [first[security_id] for security_id in sorted(first)]

    def _matching(
        self, name: str | int, listed: list[Listed], channel: str | int | None
    ) -> list[Listed]:
        if not isinstance(name, str) or not set(name) & set("*?["):
            return [self.directory.find(name, channel)]
        found = [one for one in listed if fnmatchcase((one.symbol or "").upper(), name.upper())]
        if not found:
            raise UsageError(f"No symbol matches {name!r}. See instruments().")
        return found


def _stopped(run: Engine, time: int) -> Events:
    """Makes a run's books stale, since nobody listened between its end and the next one."""
    listed = run.directory().listed
    last = {name: channel.health().last_seq for name, channel in run.channels.items()}
    events = np.zeros(len(listed), EVENT)
    events["ts_event"] = events["ts_recv"] = time
    events["security_id"] = [one.security_id for one in listed]
    events["channel"] = [run.channels[one.channel].number for one in listed]
    events["sequence"] = [last[one.channel] for one in listed]
    events["action"], events["side"] = Action.STALE.value, Side.NONE.value
    events["price"], events["exponent"] = NO_PRICE, PRICE_EXPONENT
    events["detail"] = StaleReason.STOPPED
    events["flags"] = Flag.STALE | Flag.LAST
    return events


@dataclass(frozen=True)
class Selection:
    """Some instruments, in order of security id, from ``start`` until before ``end`` by ts_recv."""

    store: Store
    listed: Sequence[Listed]
    start: int = 0
    end: int = NEVER

    def events(self, *actions: bytes) -> Iterator[tuple[Events, Array]]:
        """Batches of events with these actions, or any, and each one's place in ``listed``.

        There is always a batch, though it may be empty.
        """
        yield np.empty(0, EVENT), np.empty(0, np.int32)
        for (events,), places in self._pick(actions, [(0, EVENT)], _ROWS):
            yield events, places

    def fields(self, names: Sequence[str], *actions: bytes) -> tuple[dict[str, Array], Array]:
        """As ``events``, but all at once and with each field in an array of its own."""
        layout = [(_OFFSETS[name], EVENT[name]) for name in names]
        nothing = [np.empty(0, kind) for _, kind in layout], np.empty(0, np.int32)
        columns, places = next(self._pick(actions, layout, NEVER), nothing)
        return dict(zip(names, columns, strict=True)), places

    def _pick(
        self, actions: Sequence[bytes], layout: Sequence[tuple[int, np.dtype[Any]]], most: int
    ) -> Iterator[tuple[list[Array], Array]]:
        """Columns by offset and type, and places, whenever there are ``most`` rows."""
        picker = _core.Picker(b"".join(actions), self.start, self.end)
        for one in self.listed:
            picker.add_instrument(self.store.number_of(one.channel), one.security_id)
        spool = self.store.spool
        room = min(most + spool.largest_batch, spool.count)  # pages that stay unused cost nothing
        batches = spool.batches(self.start)
        while self.listed:
            columns = [np.empty(room, kind) for _, kind in layout]
            places, rows = np.empty(room, np.int32), 0
            for events in batches:
                targets = [
                    (offset, kind.itemsize, column[rows:].view(np.uint8))
                    for (offset, kind), column in zip(layout, columns, strict=True)
                ]
                rows += picker.take(events.view(np.uint8), places[rows:], targets)
                if rows >= most:
                    break
            if not rows:
                return
            yield [column[:rows] for column in columns], places[:rows]

    def symbols(self, places: Array) -> Labels:
        return _pick(self._symbols, places)

    def channels(self, places: Array) -> Labels:
        return _pick(self._channels, places)

    def security_ids(self, places: Array) -> Array:
        return self._ids.take(places)

    @cached_property
    def _ids(self) -> Array:
        return np.array([one.security_id for one in self.listed], np.uint64)

    @cached_property
    def _symbols(self) -> Labels:
        return _labels([one.symbol for one in self.listed])

    @cached_property
    def _channels(self) -> Labels:
        return _labels([one.channel for one in self.listed])


def _labels(values: Sequence[str | None]) -> Labels:
    names = sorted({value for value in values if value is not None})
    places: dict[str | None, int] = {name: place for place, name in enumerate(names)}
    smallest = np.min_scalar_type(-len(names) - 2)
    return Labels(np.array([places.get(value, -1) for value in values], smallest), names)


def _pick(labels: Labels, places: Array) -> Labels:
    return Labels(look_up(labels.codes, places), labels.names)
