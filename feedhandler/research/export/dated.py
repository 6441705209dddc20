"""A table's rows, in a file for each date."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from books.units import to_nanoseconds
from feedhandler.research.columns import Array, Columns
from feedhandler.research.export.model import Options, Staged, Unit, date_of
from feedhandler.research.export.writers import Writer, storable
from feedhandler.support.times import SAO_PAULO

# The column that dates a row. Instruments have none, and go under the unit's first date.
_DATED_BY = {"bars": "ts_event", "instruments": None}


class DatedFiles:
    """It must be given a batch, though that may be empty."""

    def __init__(self, table: str, unit: Unit, options: Options, folder: Path) -> None:
        self._table = table
        self._unit = unit
        self._options = options
        self._folder = folder
        self._schema: Any = None
        self._writers: dict[date, Writer] = {}
        self._latest: Writer | None = None

    def write(self, columns: Columns) -> None:
        rows = storable(columns, self._options.prices, self._options.columns.get(self._table, ()))
        self._schema = rows.schema
        for day, part in _by_date(rows, columns, _DATED_BY.get(self._table, "ts_recv"), self._unit):
            writer = self._writer_for(day)
            if self._latest and self._latest is not writer:
                self._latest.flush()  # so that only one date's rows are held
            self._latest = writer
            writer.write(part)

    def close(self) -> list[Staged]:
        if not self._writers:  # readers need a file to learn the columns from
            self._writer_for(date_of(self._unit.first))
        for writer in self._writers.values():
            writer.close()
        return [
            Staged(self._table, str(day), str(writer.path), writer.rows)
            for day, writer in self._writers.items()
        ]

    def _writer_for(self, day: date) -> Writer:
        if day not in self._writers:
            path = self._folder / f".{self._table}-{day}.tmp"
            self._writers[day] = Writer(path, self._table, self._schema, self._options)
        return self._writers[day]


def _steady(times: Array, unit: Unit) -> Array:
    """A wild stamp gives way to the last sound one before it, or else to the first after."""
    sound = (times >= unit.first) & (times <= unit.last)
    if sound.all():
        return times
    if not sound.any():
        return np.clip(times, unit.first, unit.last)
    places = np.where(sound, np.arange(len(times)), np.argmax(sound))
    steady: Array = times[np.maximum.accumulate(places)]
    return steady


def _by_date(
    rows: Any, columns: Columns, column: str | None, unit: Unit
) -> Iterator[tuple[date, Any]]:
    if not len(rows):
        return
    if column is None:
        yield date_of(unit.first), rows
        return
    stamps = columns[column].to_numpy("fixed")
    times = np.where(np.isnat(stamps), unit.first, stamps.view(np.int64))
    if column == "ts_recv":
        times = _steady(times, unit)
    left = np.ones(len(rows), bool)
    while left.any():
        day = date_of(int(times[left].min()))
        midnight = datetime.combine(day + timedelta(days=1), time(), SAO_PAULO)
        chosen = left & (times < to_nanoseconds(midnight))
        left &= ~chosen
        yield day, rows if chosen.all() else rows.filter(chosen)
