"""Tables of the best levels."""

from collections.abc import Iterator

import numpy as np

from feedhandler import _core
from feedhandler.research.columns import Array, Column, Columns, Plain, Price, Times
from feedhandler.research.identities import keys_of
from feedhandler.research.store import Selection

# As DepthRows::Column in books/native/depth.hpp.
_TS_EVENT, _TS_RECV, _INSTRUMENT, _SEQUENCE, _STALE, _FIRST_LEVEL = range(6)
_CELLS_IN_A_BATCH = 1 << 21


def depth(
    selection: Selection, levels: int, interval: int, suffixes: bool = True
) -> Iterator[Columns]:
    """A row on every change or, with an ``interval`` in nanoseconds, at each multiple of it."""
    builder = _core.DepthRows(levels, interval, selection.start, selection.end)
    for channel, security_id in keys_of(selection.listed):
        builder.add_instrument(selection.store.number_of(channel), security_id)
    names = [f"_{level:02}" if suffixes else "" for level in range(levels)]
    yield _columns(selection, np.empty((0, builder.width), np.int64), names)
    for events, holders in selection.store.identities.pieces(selection.listed):
        while len(events) and not builder.done:
            taken, cells = builder.take(events.view(np.uint8), _CELLS_IN_A_BATCH // builder.width)
            events = events[taken:]
            if cells:
                rows: Array = np.frombuffer(cells, np.int64).reshape(-1, builder.width)
                if holders is not None:
                    places = holders[rows[:, _INSTRUMENT]]
                    rows = rows[places >= 0]
                    rows[:, _INSTRUMENT] = places[places >= 0]
                yield _columns(selection, rows, names)
        if builder.done:
            return


def _columns(selection: Selection, rows: Array, suffixes: list[str]) -> Columns:
    cells = np.ascontiguousarray(rows.T)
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
