"""Tables of the best levels."""

from collections.abc import Iterator

import numpy as np

from feedhandler import _core
from feedhandler.research.columns import Array, Column, Columns, Plain, Price, Times
from feedhandler.research.glance import is_glancing
from feedhandler.research.identities import keys_of
from feedhandler.research.store import Selection, Store

# As DepthRows::Column in books/native/depth.hpp.
_TS_EVENT, _TS_RECV, _INSTRUMENT, _SEQUENCE, _STALE, _FIRST_LEVEL = range(6)
_SECOND_LEVEL = _FIRST_LEVEL + 6
_CELLS_IN_A_PIECE = 1 << 16
_CELLS_IN_A_BATCH = 1 << 20


def depth(
    selection: Selection, levels: int, interval: int, suffixes: bool = True
) -> Iterator[Columns]:
    """A row on every change or, with an ``interval`` in nanoseconds, at each multiple of it."""
    names = _suffixes(levels) if suffixes else [""] * levels
    for cells in _cells(selection, levels, interval):
        yield _columns(selection, cells, names)


def depth_and_bbo(store: Store, levels: int) -> Iterator[tuple[Columns, Columns]]:
    """The two whole tables, with the books followed once.

    A change at the best level is a change of depth too, so its rows are among those of depth.
    """
    selection = Selection(store, store.choose(None, None))
    places = np.arange(len(selection.listed))
    # A book goes by its id, which can change hands.
    ids, books = np.unique(selection.security_ids(places), return_inverse=True)
    books = books.astype(np.min_scalar_type(len(ids)))  # small numbers are quick to sort
    latest = np.zeros((_SECOND_LEVEL - _STALE, len(ids)), np.int64)
    for cells in _cells(selection, levels, 0):
        changed = _changes(cells[_STALE:_SECOND_LEVEL], books.take(cells[_INSTRUMENT]), latest)
        best = cells[:_SECOND_LEVEL].compress(changed, axis=1)
        yield _columns(selection, cells, _suffixes(levels)), _columns(selection, best, [""])


def _changes(cells: Array, books: Array, latest: Array) -> Array:
    """Which rows differ from their book's row before. ``latest`` keeps each book's last."""
    order = np.argsort(books, kind="stable")
    cells, books = cells.take(order, axis=1), books.take(order).astype(np.intp)
    firsts, lasts = np.diff(books, prepend=-1) != 0, np.diff(books, append=-1) != 0
    before = np.roll(cells, 1, axis=1)
    before[:, firsts] = latest[:, books[firsts]]
    latest[:, books[lasts]] = cells[:, lasts]
    changed = np.empty(len(order), bool)
    changed[order] = (cells != before).any(axis=0)
    return changed


def _suffixes(levels: int) -> list[str]:
    return [f"_{level:02}" for level in range(levels)]


def _cells(selection: Selection, levels: int, interval: int) -> Iterator[Array]:
    """Batches with a line for each column. The first is empty."""
    builder = _core.DepthRows(levels, interval, selection.start, selection.end)
    for channel, security_id in keys_of(selection.listed):
        builder.add_instrument(selection.store.number_of(channel), security_id)
    yield np.empty((builder.width, 0), np.int64)
    yield from _by_column(_rows(selection, builder), builder.width)


def _rows(selection: Selection, builder: _core.DepthRows) -> Iterator[Array]:
    """A few at a time, each with its instrument's place in the selection."""
    for events, holders in selection.store.identities.pieces(selection.listed):
        while len(events) and not builder.done:
            taken, cells = builder.take(events.view(np.uint8), _CELLS_IN_A_PIECE // builder.width)
            events = events[taken:]
            rows: Array = np.frombuffer(cells, np.int64).reshape(-1, builder.width)
            if holders is not None:
                places = holders[rows[:, _INSTRUMENT]]
                rows = rows[places >= 0]
                rows[:, _INSTRUMENT] = places[places >= 0]
            yield rows
        if builder.done:
            return


def _by_column(pieces: Iterator[Array], width: int) -> Iterator[Array]:
    """Joins pieces of rows into batches, turning each while it is still in the cache."""
    # An odd length, or the columns would all fall on the same few lines of the cache.
    room = 1 if is_glancing() else _CELLS_IN_A_BATCH // width | 1
    cells, filled = np.empty((width, 0), np.int64), 0
    for rows in pieces:
        while len(rows):
            if not filled:
                cells = np.empty((width, max(room, len(rows))), np.int64)
            fitting, rows = rows[: cells.shape[1] - filled], rows[cells.shape[1] - filled :]
            cells[:, filled : filled + len(fitting)] = fitting.T
            filled += len(fitting)
            if filled == cells.shape[1]:
                yield cells
                filled = 0
    if filled:
        yield cells[:, :filled].copy()


def _columns(selection: Selection, cells: Array, suffixes: list[str]) -> Columns:
    places = cells[_INSTRUMENT]
    columns: dict[str, Column] = {
        "ts_recv": Times(cells[_TS_RECV]),
        "ts_event": Times(cells[_TS_EVENT]),
        "channel": selection.channels(places),
        "symbol": selection.symbols(places),
        "security_id": Plain(selection.security_ids(places)),
        "sequence": Plain(cells[_SEQUENCE].astype(np.uint32)),
        "stale": Plain(cells[_STALE].astype(bool)),
    }
    rest = iter(cells[_FIRST_LEVEL:])
    for suffix in suffixes:
        for side in ("bid", "ask"):
            columns[f"{side}_px{suffix}"] = Price(next(rest))
            columns[f"{side}_sz{suffix}"] = Plain(next(rest))
            columns[f"{side}_ct{suffix}"] = Plain(next(rest))
    return columns
