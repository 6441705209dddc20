"""Lays a watcher's state out in the room that a terminal has. Trouble is always said in words."""

from collections.abc import Sequence
from datetime import datetime
from itertools import zip_longest
from typing import TypeAlias

from rich.console import Console, RenderableType
from rich.segment import Segment, SegmentLines
from rich.table import Table
from rich.text import Text

from books.book import Book
from books.events import Side
from books.statistics import Trade
from feedhandler.cli.terminal import (
    STALE_STYLE,
    books_table,
    channels_table,
    ladder_table,
    new_table,
    plain,
    price_text,
)
from feedhandler.cli.watch.watcher import TapeRow, Watcher
from feedhandler.engine.health import ChannelHealth
from feedhandler.support.times import SAO_PAULO
from recovery.model import ChannelState

_Lines: TypeAlias = list[list[Segment]]

_LEVELS = 10
_HEADING = 2  # lines above a table's rows
_LADDER_WIDTH = 38
_FULL_LADDER_WIDTH = 50
_TAPE_WIDTH = 75
_LEAST_TAPE = _HEADING + 4
_GUTTER = 3
_WIDE = 100
_AGGRESSORS = {
    Side.BID: ("buyer", "green"),
    Side.OFFER: ("seller", "red"),
    Side.NONE: ("none", ""),
    None: ("unknown", "dim"),
}


class Screen:
    def __init__(self, watcher: Watcher, console: Console) -> None:
        self._watcher = watcher
        self._console = console

    def frame(self, height: int | None = None) -> SegmentLines:
        """With no height, nothing is left out but the older trades."""
        width = self._console.width
        channels = self._watcher.feed.channels()
        lines = self._lines(self._banner(channels), width)
        lines += self._channels(channels, height and max(1, height // 6), width)
        for text in self._watcher.unknown:
            lines += self._lines(plain(text, "bold yellow"), width)
        lines.append([])
        if height is None:
            lines += [*self._books(None, width), [], *self._tape(_HEADING + _LEVELS, width)]
        elif width >= 2 * _LADDER_WIDTH + _TAPE_WIDTH + 2 * _GUTTER:
            room, left = height - len(lines), width - _TAPE_WIDTH - _GUTTER
            lines += _beside([self._books(room, left), self._tape(room, _TAPE_WIDTH)], left)
        else:
            room = height - len(lines)
            lines += self._books(room - max(_LEAST_TAPE, room // 3), width)
            lines += [[], *self._tape(height - len(lines) - 1, width)]
        return SegmentLines(lines[:height], new_lines=True)

    def _banner(self, channels: Sequence[ChannelHealth]) -> Text:
        watcher = self._watcher
        if not watcher.feed.alive:
            state, style = "!!! PUBLISHER DEAD: EVERY BOOK IS STALE !!!", STALE_STYLE
        elif stale := sum(health.stale_books for health in channels):
            state, style = f"!!! {stale:,} STALE BOOK{'S' if stale > 1 else ''} !!!", STALE_STYLE
        else:
            state, style = "publisher alive", "reverse"
        parts = [state, f"{datetime.now(SAO_PAULO):%H:%M:%S} São Paulo"]
        if watcher.restarts:
            parts.append(f"restarts: {watcher.restarts}")
        banner = plain("   ".join([*parts, watcher.name]), style)
        banner.truncate(self._console.width, overflow="ellipsis", pad=self._console.is_terminal)
        return banner

    def _channels(self, channels: Sequence[ChannelHealth], most: int | None, width: int) -> _Lines:
        shown = channels
        if most and len(channels) > most:
            shown = sorted(channels, key=_is_well)[: max(1, most - 1)]
        table = channels_table(shown, alive=self._watcher.feed.alive, narrow=width < _WIDE)
        lines = self._lines(table, width)
        if hidden := [health for health in channels if health not in shown]:
            unwell = sum(not _is_well(health) for health in hidden)
            note = f"and {len(hidden)} more channels" + (f", {unwell} IN TROUBLE" if unwell else "")
            lines += self._lines(Text(note), width)
        return lines

    def _books(self, room: int | None, width: int) -> _Lines:
        if self._watcher.symbols:
            return self._ladders(self._watcher.chosen_books(), room, width)
        total = self._watcher.instruments
        if room is None or total <= room - _HEADING:
            return self._lines(books_table(self._watcher.notable_books(total)), width)
        return self._overview(self._watcher.notable_books(max(0, room - _HEADING - 1)), width)

    def _overview(self, books: Sequence[Book], width: int) -> _Lines:
        note = f"{len(books)} of {self._watcher.instruments:,} books: stale, then most traded"
        return self._lines(books_table(books), width) + self._lines(Text(note, "dim"), width)

    def _ladders(self, books: Sequence[Book], room: int | None, width: int) -> _Lines:
        if not books:
            return []
        # Order counts give way to another ladder across, which leaves room for more levels.
        orders = len(books) * (_FULL_LADDER_WIDTH + _GUTTER) <= width + _GUTTER
        sizes = [self._console.measure(ladder_table(book, orders=orders)) for book in books]
        needed = max(_LADDER_WIDTH, *(size.maximum for size in sizes))
        across = min(len(books), max(1, (width + _GUTTER) // (needed + _GUTTER)))
        rows = [books[start : start + across] for start in range(0, len(books), across)]
        levels = _LEVELS if room is None else min(_LEVELS, room // len(rows) - _HEADING - 1)
        if room is not None and levels < 1:  # Then a line for each, the stale ones first.
            fitting = sorted(books, key=lambda book: not book.stale)[: max(0, room - _HEADING - 1)]
            note = Text(f"{len(fitting)} of {len(books)} symbols: no room for ladders", "dim")
            return self._lines(books_table(fitting), width) + self._lines(note, width)
        each = min(width, needed)
        lines: _Lines = []
        for row in rows:
            blocks = [self._lines(ladder_table(book, levels, orders=orders), each) for book in row]
            # Padded, so that what is below holds still as levels come and go.
            blocks[0] += [[]] * (levels + _HEADING + 1 - len(blocks[0]))
            lines += _beside(blocks, each)
        return lines

    def _tape(self, room: int, width: int) -> _Lines:
        rows = self._watcher.tape()[: max(0, room - _HEADING)]
        return self._lines(_tape_table(rows, self._watcher.tape_has_gaps), width)

    def _lines(self, part: RenderableType, width: int) -> _Lines:
        if isinstance(part, Table):
            for column in part.columns:  # A folded row would push others off the screen.
                column.no_wrap, column.overflow = True, "ellipsis"
        options = self._console.options.update(width=width, height=None)
        return self._console.render_lines(part, options, pad=False)


def _is_well(health: ChannelHealth) -> bool:
    return health.state is ChannelState.LIVE and not health.stale_books


def _beside(blocks: Sequence[_Lines], width: int) -> _Lines:
    """Blocks in columns, all but the last ``width`` wide."""
    lines = []
    nothing: list[Segment] = []
    for *others, last in zip_longest(*blocks, fillvalue=nothing):
        padded = [Segment.adjust_line_length(line, width + _GUTTER) for line in others]
        lines.append([segment for line in (*padded, last) for segment in line])
    return lines


def _tape_table(rows: Sequence[TapeRow], has_gaps: bool) -> Table:
    table = new_table(
        ["SOME MISSED" if has_gaps else "Trades", "Channel", "Symbol"],
        ["Price", "Size", "Buyer", "Seller", "Aggressor"],
    )
    for row in rows:
        trade = row.trade
        time = trade.time.astimezone(SAO_PAULO).time().isoformat("milliseconds")
        table.add_row(
            Text("BUSTED", STALE_STYLE) if row.bust else time,
            plain(row.channel),
            plain(row.name),
            price_text(trade.price),
            f"{trade.size:,}",
            str(trade.buyer or "-"),
            str(trade.seller or "-"),
            Text() if row.bust else _aggressor(trade),
        )
    return table


def _aggressor(trade: Trade) -> Text:
    """A tilde marks one that was inferred."""
    word, style = _AGGRESSORS[trade.aggressor]
    return Text(f"~{word}" if trade.aggressor_inferred else word, style)
