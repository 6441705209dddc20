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
from books.instrument import News
from books.units import NO_PRICE, PRICE_EXPONENT, to_nanoseconds
from feedhandler import _core
from feedhandler.config.model import channel_key
from feedhandler.engine.directory import Listed
from feedhandler.engine.engine import NEVER, Engine
from feedhandler.engine.replay import replay
from feedhandler.research.busts import undone_trades
from feedhandler.research.columns import Array, Labels, among, look_up
from feedhandler.research.glance import is_glancing
from feedhandler.research.identities import Identities, keys_of, once_each
from feedhandler.research.progress import reading
from feedhandler.research.spool import MEMORY, Spool
from feedhandler.sources.capture import Capture, PathLike
from feedhandler.support.errors import UsageError
from recovery.settings import nanoseconds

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
        self.guessed: Sequence[str] = ()  # what was worked out for want of a channel file
        self.news: list[News] = []
        self.runs: list[Engine] = []  # the engine as each run of a recording left it
        self._began: list[int] = []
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
            self.faults, self.notices = capture.faults, capture.notices
            unless_read.pop_all()
        self.news += engine.news
        self._notice_restart()
        self.identities = Identities(self.spool, list(zip(self._began, self.runs, strict=True)))
        self.directory = self.identities.directory

    def find(self, *actions: Action) -> Events:
        """All the events with these actions, which should be rare ones."""
        return self.spool.find(*actions)[1]

    def trusted_until(self, channel: str) -> int:
        """When the channel would have been called silent, had the capture gone on with nothing."""
        heard = self.engine.channels[channel].observe().last_progress or self.spool.last_time
        return heard + nanoseconds(self.engine.settings.silence)

    def received_news(self) -> Iterator[tuple[int, int, News]]:
        """Each item, after the moment and the time at which it came."""
        came: defaultdict[tuple[int, int], deque[tuple[int, int]]] = defaultdict(deque)
        for moment, event in zip(*self.spool.find(Action.NEWS), strict=True):
            key = int(event["channel"]), int(event["sequence"])
            came[key].append((int(moment), int(event["ts_recv"])))
        for item in self.news:
            found = came[self.number_of(item.channel), item.sequence]
            moment, time = (
                found.popleft() if found else (self.spool.count, to_nanoseconds(item.time))
            )
            yield moment, time, item

    @cached_property
    def undone(self) -> Events:
        return undone_trades(self.spool, self._busts)

    def undone_for(self, trades: Events) -> Events:
        """``undone``, or none if no bust can be of these trades, which spares reading the day."""
        near = trades[among(trades["order_id"], np.sort(self._busts["order_id"]))]
        named = set(self._busts[["security_id", "order_id"]].tolist()) if len(near) else set()
        if named.isdisjoint(near[["security_id", "order_id"]].tolist()):
            return np.empty(0, EVENT)
        return self.undone

    @cached_property
    def _busts(self) -> Events:
        return self.find(Action.BUST)

    def _notice_restart(self) -> None:
        if self.runs and self.runs[-1].core is self.engine.core:
            return
        if self.runs:
            self.spool.append(_stopped(self.runs[-1], self.spool.last_time + 1))
        self._began.append(self.spool.count)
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
        return sorted(once_each(listed), key=lambda one: one.security_id)

    def _matching(
        self, name: str | int, listed: list[Listed], channel: str | int | None
    ) -> list[Listed]:
        if not isinstance(name, str) or not set(name) & set("*?["):
            return self.directory.find_all(name, channel)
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
        for (events,), places in self._pick(actions, [(0, EVENT)], 1 if is_glancing() else _ROWS):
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
        for channel, security_id in keys_of(self.listed):
            picker.add_instrument(self.store.number_of(channel), security_id)
        spool = self.store.spool
        room = min(most + spool.largest_batch, spool.count)  # pages that stay unused cost nothing
        pieces = self.store.identities.pieces(self.listed, self.start)
        while self.listed:
            columns = [np.empty(room, kind) for _, kind in layout]
            places, rows = np.empty(room, np.int32), 0
            for events, holders in pieces:
                targets = [
                    (offset, kind.itemsize, column[rows:].view(np.uint8))
                    for (offset, kind), column in zip(layout, columns, strict=True)
                ]
                taken = picker.take(events.view(np.uint8), places[rows:], targets)
                if holders is not None:
                    new = slice(rows, rows + taken)
                    places[new] = holders[places[new]]
                    kept = places[new] >= 0
                    taken = int(kept.sum())
                    for column in (*columns, places):
                        column[rows : rows + taken] = column[new][kept]
                rows += taken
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
