"""What new rows have in common with stored ones, judged by the rows themselves.

Neither a capture's name nor its times prove anything: names are used again, and clocks are wrong.
A row is the same as another if it has the same instrument, message number and exchange time.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from books.events import Flag
from books.units import SECOND
from feedhandler.research.columns import Array
from feedhandler.research.export.model import Staged
from feedhandler.research.export.writers import keep_rows, read_columns

SKEW = 60 * SECOND
"""How far apart two receivers' stamps of one message may be. TAI is 37 s from UTC."""

_MESSAGE = ("security_id", "sequence", "ts_event")
COUNTED = (*_MESSAGE, "order_id")  # of a trade's event
_KEYS = {
    "counted": COUNTED,
    "trades": (*_MESSAGE, "trade_id"),
    "news": ("sequence", "ts_event"),
    "bars": ("security_id", "ts_event", "volume", "trades"),
    "minutes": ("security_id", "ts_event"),  # of bars
    "instruments": ("security_id", "symbol"),
}
_OTHERS = ("ts_recv", "stale", "snapshot", "flags", "bust", "trades")


@dataclass(frozen=True)
class Overlap:
    superseded: bool  # the new rows say all that the stored ones do
    repeated: Array  # which of the new rows are stored already


class Rows:
    """The columns that tell a table's rows apart, from those of its files that exist."""

    def __init__(self, table: str, paths: Sequence[Path], form: str) -> None:
        self._table = table
        key = _KEYS.get(table, _MESSAGE)
        parts = [read_columns(path, form, (*key, *_OTHERS)) for path in paths if path.exists()]
        self._columns = {
            name: np.concatenate([_numbers(part[name]) for part in parts])
            for name in (parts[0].column_names if parts else ())
        }
        self._keys = _joined([self._columns.get(name, np.empty(0, np.int64)) for name in key])

    def __len__(self) -> int:
        return len(self._keys)

    def has(self, key: Sequence[Array]) -> Array:
        """Which of some other rows are among these, given the columns of their key."""
        return self._find(_joined(key))[1]

    def has_all(self, other: "Rows") -> bool:
        return bool(self._find(other._keys)[1].all())

    def overlap(self, stored: "Rows", span: tuple[int, int]) -> Overlap:
        """``span`` has the first and last times of the captures that the new rows come from."""
        places, found = self._find(stored._keys)
        if not found.any():
            return Overlap(False, np.zeros(len(self), bool))
        received = stored._column("ts_recv")
        near = np.abs(received - self._column("ts_recv")[places])[found] <= SKEW
        if near.mean() < 0.5:  # the same messages, played on another day
            return Overlap(False, np.zeros(len(self), bool))
        spoilt = self._column("stale")[places] > stored._column("stale")
        for name in ("bust", "trades"):
            spoilt |= self._column(name)[places] < stored._column(name)
        incidental = stored._incidental() & (received >= span[0]) & (received <= span[1])
        return Overlap(bool(np.all(found & ~spoilt | incidental)), stored._find(self._keys)[1])

    def _find(self, keys: Array) -> tuple[Array, Array]:
        """Where each of some other rows is among these, and whether it is."""
        if not len(self):
            return np.zeros(len(keys), np.int64), np.zeros(len(keys), bool)
        ranks = np.searchsorted(self._keys, keys, sorter=self._order)
        places = self._order[ranks.clip(max=len(self) - 1)]
        return places, self._keys[places] == keys

    @cached_property
    def _order(self) -> Array:
        return np.argsort(self._keys, kind="stable")

    def _incidental(self) -> Array:
        """Rows that come of how a capture recovered, which another of that time need not have."""
        if self._table in ("bbo", "depth"):
            return np.asarray(self._column("stale") != 0)
        marks = self._column("snapshot") | self._column("flags") & Flag.SNAPSHOT.value
        return np.asarray(marks != 0)

    def _column(self, name: str) -> Array:
        return self._columns.get(name, np.zeros(len(self), np.int64))


def without(files: Sequence[Staged], repeated: Array, form: str) -> Iterator[Staged]:
    """The files, written again without those of all their rows."""
    for file in files:
        kept, repeated = ~repeated[: file.rows], repeated[file.rows :]
        if not kept.all():
            keep_rows(Path(file.path), form, kept)
        yield replace(file, rows=int(kept.sum()))


def _joined(columns: Sequence[Array]) -> Array:
    keys = np.column_stack([column.astype(np.int64, copy=False) for column in columns])
    joined: Array = keys.view(f"V{keys.itemsize * len(columns)}").ravel()
    return joined


def _numbers(column: Any) -> Array:
    if column.type == "string":
        return np.array([hash(text or "") for text in column.to_pylist()], np.int64)
    numbers: Array = column.cast("int64", safe=False).fill_null(0).to_numpy()
    return numbers
