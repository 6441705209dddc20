"""A capture, opened for research."""

import logging
import os
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from functools import cached_property, partial
from types import TracebackType
from typing import TYPE_CHECKING, Any, Self, TypeAlias

from books.book import Book
from books.events import Events
from books.instrument import Instrument
from books.units import to_datetime
from feedhandler.engine.engine import NEVER
from feedhandler.research import reference, tables
from feedhandler.research.backtest import to_hftbacktest
from feedhandler.research.bars import bars
from feedhandler.research.columns import Array
from feedhandler.research.depth import depth
from feedhandler.research.drafting.inputs import inputs_for
from feedhandler.research.heatmap import heatmap
from feedhandler.research.origin import Origin, extent_of, read
from feedhandler.research.overview import day_html, day_text
from feedhandler.research.quality import Quality
from feedhandler.research.statistics import statistics
from feedhandler.research.store import Selection, Store, Symbols
from feedhandler.research.table import Table
from feedhandler.research.tape import pictures
from feedhandler.research.tape import tables as tape
from feedhandler.research.tape.names import Brokers, Names, firms_of, read_names
from feedhandler.research.tape.pictures import Charted
from feedhandler.research.timeline import Timeline
from feedhandler.sources.capture import PathLike
from feedhandler.support.errors import UsageError
from feedhandler.support.paths import is_pipe, matching
from feedhandler.support.times import Moment, message_number, parse_interval, parse_time
from feedhandler.support.xmlfile import TEMPLATE_FILE, kind_of
from recovery.settings import Settings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

When: TypeAlias = Moment | None
ChannelId: TypeAlias = str | int | None

logger = logging.getLogger(__name__)

_MOST_LEVELS = 1000


class Day:
    """Captured market data. ``open`` makes one.

    ``symbols`` is a symbol, a security id, a pattern such as "WIN*", or several of these; None
    means all. A symbol or an id that was used again gives the rows of each instrument while it had
    it. An instrument that is on several channels is taken once, from the first of them in
    the channel file, unless ``channel`` says which. ``start`` and ``end`` (exclusive) go by receive
    time; a time with no zone is São Paulo time, and one with no date is on the capture's first day.
    """

    _told_of_cut_time = False

    def __init__(self, store: Store, origin: Origin | None = None) -> None:
        self._store = store
        self._origin = origin

    @property
    def start(self) -> datetime:
        """When the first event was received."""
        return to_datetime(self._store.spool.first_time)

    @property
    def end(self) -> datetime:
        """When the last event was received."""
        return to_datetime(self._store.spool.last_time)

    def instrument(self, symbol: str | int, channel: ChannelId = None) -> Instrument:
        """An instrument's last definition, with all its fields."""
        identities = self._store.identities
        return identities.instrument(identities.find(symbol, channel, self._store.spool.count))

    def book(self, symbol: str | int, at: When = None, *, channel: ChannelId = None) -> Book:
        """The book at a time, or after the message with that number; by default, at the end.

        It is that of the instrument that had the symbol or the id then. It is stale once that is
        delisted, and from ``silence`` after the channel's last message.
        """
        if at is None:
            return self._timeline.at_end(symbol, channel)
        if (number := message_number(at)) is not None:
            return self._timeline.at_sequence(symbol, channel, number)
        time = self._time(at)
        if type(at) is datetime and at.microsecond and not time % 1000:
            self._notice_cut_time(time)
        return self._timeline.at_time(symbol, channel, time)

    def orders(
        self,
        symbols: Symbols = None,
        *,
        start: When = None,
        end: When = None,
        channel: ChannelId = None,
    ) -> Table:
        """Every add, modify, cancel and clear. A snapshot appears as a clear and adds."""
        selection = self._select(symbols, start, end, channel)
        return Table(partial(tables.orders, selection), partial(tables.all_orders, selection))

    def trades(
        self,
        symbols: Symbols = None,
        *,
        start: When = None,
        end: When = None,
        channel: ChannelId = None,
    ) -> Table:
        """Every trade once, with its firms. ``bust`` marks those that were later undone."""
        return Table(partial(tables.trades, self._select(symbols, start, end, channel)))

    def bars(
        self,
        symbols: Symbols = None,
        every: str | float | timedelta = "1min",
        *,
        start: When = None,
        end: When = None,
        channel: ChannelId = None,
    ) -> Charted:
        """Open, high, low, close and volume by exchange time, as are ``start`` and ``end``.

        Busted trades, legs of strategies and trades off the electronic stream are left out.
        Volume is split by aggressor, and ``plot()`` draws candles.
        """
        selection = self._select(symbols, start, end, channel)
        interval = parse_interval(every)
        return Charted(partial(bars, selection, interval), partial(pictures.candles, interval))

    def brokers(
        self,
        symbols: Symbols = None,
        *,
        names: Names = None,
        start: When = None,
        end: When = None,
        channel: ChannelId = None,
    ) -> Charted:
        """What each broker bought and sold, of the trades that ``bars`` counts; net buyers first.

        ``names`` gives names to firm codes: a mapping, a data frame, or a CSV or .xlsx file.
        """
        selection = self._select(symbols, start, end, channel)
        return Charted(partial(tape.brokers, selection, read_names(names)), pictures.ranking)

    def broker_positions(
        self,
        symbols: Symbols = None,
        brokers: Brokers = None,
        *,
        every: str | float | timedelta = "1min",
        names: Names = None,
        start: When = None,
        end: When = None,
        channel: ChannelId = None,
    ) -> Charted:
        """Each broker's net position since ``start``, after every interval in which it traded.

        ``brokers`` is a firm code, a name in ``names``, or several of these; None means all.
        """
        selection = self._select(symbols, start, end, channel)
        known, interval = read_names(names), parse_interval(every)
        read = partial(tape.broker_positions, selection, firms_of(brokers, known), interval, known)
        return Charted(read, partial(pictures.positions, interval))

    def volume_at_price(
        self,
        symbols: Symbols = None,
        *,
        start: When = None,
        end: When = None,
        channel: ChannelId = None,
    ) -> Charted:
        """The volume at each price and its split by aggressor, of the trades in ``bars``."""
        selection = self._select(symbols, start, end, channel)
        return Charted(partial(tape.volume_at_price, selection), pictures.profile)

    def statistics(
        self,
        symbols: Symbols = None,
        *,
        start: When = None,
        end: When = None,
        channel: ChannelId = None,
    ) -> Table:
        """Every statistic as it came: opens, closes, settlements, volumes, bands and the rest."""
        return Table(partial(statistics, self._select(symbols, start, end, channel)))

    def states(
        self,
        symbols: Symbols = None,
        *,
        start: When = None,
        end: When = None,
        channel: ChannelId = None,
    ) -> Table:
        """Each instrument's trading state and its group's phase, whenever the feed told them."""
        return Table(partial(tables.states, self._select(symbols, start, end, channel)))

    def news(
        self,
        symbols: Symbols = None,
        *,
        start: When = None,
        end: When = None,
        channel: ChannelId = None,
    ) -> Table:
        """News items: all of them, or those that name one of ``symbols``."""
        selection = self._select(symbols, start, end, channel)
        return Table(partial(reference.news, selection, symbols is None, channel))

    def instruments(self, symbols: Symbols = None, *, channel: ChannelId = None) -> Table:
        """Each instrument's last definition, including those that were delisted."""
        return Table(partial(reference.instruments, self._select(symbols, None, None, channel)))

    def quality(self) -> Quality:
        """What was lost and when books were stale. Print it, or take its tables."""
        return Quality(self._store)

    def bbo(
        self,
        symbols: Symbols = None,
        *,
        every: str | float | timedelta | None = None,
        start: When = None,
        end: When = None,
        channel: ChannelId = None,
    ) -> Table:
        """The best bid and offer on every change, or sampled ``every`` so often, such as "1s"."""
        selection = self._select(symbols, start, end, channel)
        interval = 0 if every is None else parse_interval(every)
        return Table(partial(depth, selection, 1, interval, suffixes=False))

    def depth(
        self,
        symbols: Symbols = None,
        levels: int = 10,
        *,
        every: str | float | timedelta | None = None,
        start: When = None,
        end: When = None,
        channel: ChannelId = None,
    ) -> Table:
        """The best priced levels on every change of them, or sampled ``every`` so often."""
        if not 1 <= levels <= _MOST_LEVELS:
            raise UsageError(f"levels is {levels}. Give 1 to {_MOST_LEVELS}.")
        selection = self._select(symbols, start, end, channel)
        interval = 0 if every is None else parse_interval(every)
        return Table(partial(depth, selection, levels, interval))

    def heatmap(
        self,
        symbol: str | int,
        levels: int = 50,
        *,
        every: str | float | timedelta | None = None,
        start: When = None,
        end: When = None,
        channel: ChannelId = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draws resting size by time and price, with the trades, and shades stale spans."""
        chosen, spool = self._select(symbol, start, end, channel), self._store.spool
        span = max(chosen.start, spool.first_time), min(chosen.end, spool.last_time)
        return heatmap(self, symbol, channel, span, levels, every, ax)

    def to_hftbacktest(
        self, symbol: str | int, *, start: When = None, end: When = None, channel: ChannelId = None
    ) -> Array:
        """One instrument as hftbacktest's order-level events. See docs/backtesting.md."""
        return to_hftbacktest(self._select(symbol, start, end, channel))

    def events(self) -> Iterator[Events]:
        """Every event of every channel in NumPy batches, as a live feed gave them."""
        return self._store.spool.batches()

    def close(self) -> None:
        """Frees the events and their temporary file, which otherwise go when the day does."""
        if "_store" in vars(self):
            self._store.spool.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        self.close()

    def __repr__(self) -> str:
        return day_text(self._store)

    def _repr_html_(self) -> str:
        return day_html(self._store)

    def __getstate__(self) -> dict[str, Any]:
        if self._origin is None:
            raise UsageError("A day from a pipe can't be pickled. Save the capture, and open that.")
        return {"_origin": self._origin}

    @cached_property
    def _store(self) -> Store:
        """An unpickled day reads its captures when it is first used."""
        assert self._origin
        return self._origin.reopen()

    @cached_property
    def _timeline(self) -> Timeline:
        return Timeline(self._store)

    def _time(self, when: Moment) -> int:
        spool = self._store.spool
        if type(when) is datetime and when in (self.start, self.end):  # which lack nanoseconds
            return spool.first_time if when == self.start else spool.last_time
        return parse_time(when, spool.first_time)

    def _notice_cut_time(self, time: int) -> None:
        """A message later in the same microsecond is most likely the one that was meant."""
        if self._told_of_cut_time:
            return
        spool = self._store.spool
        if spool.moment_of(*spool.place_of(time)) != spool.moment_of(*spool.place_of(time + 999)):
            self._told_of_cut_time = True
            logger.warning(
                "A datetime has no nanoseconds, so this book is from just before a message of the "
                'same microsecond. From polars, pass frame["ts_recv"][50:51] in place of '
                'frame["ts_recv"][50], or pass the row\'s sequence.'
            )

    def _select(self, symbols: Symbols, start: When, end: When, channel: ChannelId) -> Selection:
        first = 0 if start is None else self._time(start)
        last = NEVER if end is None else self._time(end)
        return Selection(self._store, self._store.choose(symbols, channel), first, last)


def open(
    captures: PathLike | Iterable[PathLike],
    channels: PathLike | None = None,
    templates: PathLike | None = None,
    *,
    channel: str | int | Iterable[str | int] | None = (),
    settings: Settings | None = None,
    progress: bool | None = None,
) -> Day:
    """Reads a capture, several (merged by time), a pattern such as "*.pcap", or a folder.

    With no channel file the channels are guessed, which takes a second reading, and the guess is
    logged. The template file may then stand in its place.

    ``templates`` is B3's template file, unless the channel file names it. ``channel`` picks some of
    the file's channels. A long read shows its progress in a terminal or a notebook, unless
    ``progress`` says otherwise. Events take 80 bytes each: the first 256 MiB stay in memory, and
    the rest go to a temporary file.
    """
    paths = matching([captures] if isinstance(captures, str | os.PathLike) else captures)
    if not paths:
        raise UsageError("There is no capture to open. Give at least one.")
    if channels and not templates and kind_of(os.path.expanduser(channels)) == TEMPLATE_FILE:
        channels, templates = None, channels
    channel = () if channel is None else channel
    ids = channel if isinstance(channel, Iterable) and not isinstance(channel, str) else [channel]
    inputs = inputs_for(paths, channels, templates, ids, progress)
    store = read(paths, inputs, settings, progress)
    origin = Origin([path.absolute() for path in paths], inputs, settings, extent_of(store))
    return Day(store, None if any(map(is_pipe, paths)) else origin)
