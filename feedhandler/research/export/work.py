"""One unit's work. It writes only hidden files, so it can be killed or repeated at any point."""

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from books.units import to_nanoseconds
from feedhandler.engine.engine import Engine
from feedhandler.engine.inputs import load_inputs
from feedhandler.engine.misfit import NothingForChannels
from feedhandler.research.columns import Array
from feedhandler.research.day import Day
from feedhandler.research.export.counted import uncounted_bars
from feedhandler.research.export.model import Options, Staged, Unit, date_of
from feedhandler.research.export.writers import Writer, storable
from feedhandler.research.store import Store
from feedhandler.research.table import Table
from feedhandler.support.errors import DataError, UsageError
from feedhandler.support.times import SAO_PAULO

# The column that dates a row. Instruments have none, and go under the unit's first date.
_DATED_BY = {"bars": "ts_event", "instruments": None}


def export_unit(unit: Unit, tables: Sequence[str], options: Options, staging: str) -> list[Staged]:
    """A file or more for each table, or none at all if the captures don't have the channel."""
    try:
        folder = Path(tempfile.mkdtemp(dir=staging))
    except FileNotFoundError:
        raise UsageError(
            f"This worker can't see {staging}. Workers need the captures, the channel and "
            "template files and --out at the same paths as the command."
        ) from None
    try:
        inputs = load_inputs(options.channels, options.templates, [unit.channel])
        # With no events kept in memory, it does not grow with the capture.
        store = Store(unit.paths, Engine(*inputs, options.settings), progress=False, memory=0)
        with Day(store) as day:
            _refuse_undecoded(day, options.templates if inputs[1] else None)
            if not len(day.instruments()) and not len(day.news()):
                return []
            files = []
            for name in tables:
                if name == "bars":
                    files += _write_bars(store, unit, options, folder)
                else:
                    files += _write(name, _table(day, name, options), unit, options, folder)
            return files
    except NothingForChannels:
        return []  # the captures may be of the other channels
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)  # a full disk gets its room back
        raise


def _refuse_undecoded(day: Day, templates: str | None) -> None:
    """The wrong template file must not pass for a channel with no data."""
    counts = day.quality().channels.to_numpy()
    faults = counts["unknown_templates"].sum() + counts["malformed"].sum()
    if faults and not counts["messages"].sum():
        raise DataError(
            f"its messages can't be decoded with {templates}. "
            "Pass the template file of that day as --templates."
            if templates
            else "its packets can't be decoded as Binary UMDF. `feedhandler decode` says why."
        )


def _table(day: Day, name: str, options: Options) -> Table:
    return day.depth(levels=options.levels) if name == "depth" else getattr(day, name)()


def _write_bars(store: Store, unit: Unit, options: Options, folder: Path) -> list[Staged]:
    counted = folder / ".counted.tmp"
    files = _write("bars", uncounted_bars(store, options.counted, counted), unit, options, folder)
    return [replace(file, counted=str(counted)) for file in files]


def _write(name: str, table: Table, unit: Unit, options: Options, folder: Path) -> list[Staged]:
    writers: dict[date, Writer] = {}
    latest = None

    def stored(piece: Table) -> Any:
        rows, kept = storable(piece.to_arrow(options.prices)), options.columns.get(name)
        return rows.select([each for each in rows.column_names if not kept or each in kept])

    def writer_for(day: date, schema: Any) -> Writer:
        if day not in writers:
            writers[day] = Writer(folder / f".{name}-{day}.tmp", name, schema, options)
        return writers[day]

    for batch in table.batches():
        rows = stored(batch)
        for day, part in _by_date(rows, _DATED_BY.get(name, "ts_recv"), unit):
            writer = writer_for(day, rows.schema)
            if latest and latest is not writer:
                latest.flush()  # so that only one date's rows are held
            latest = writer
            writer.write(part)
    if not writers:  # readers need a file to learn the columns from
        writer_for(date_of(unit.first), stored(table).schema)
    for writer in writers.values():
        writer.close()
    return [Staged(name, str(day), str(one.path), one.rows) for day, one in writers.items()]


def _steady(times: Array, unit: Unit) -> Array:
    """A wild stamp gives way to the last sound one before it, or else to the first after."""
    sound = (times >= unit.first) & (times <= unit.last)
    if not sound.any():
        return np.clip(times, unit.first, unit.last)
    places = np.where(sound, np.arange(len(times)), np.argmax(sound))
    steady: Array = times[np.maximum.accumulate(places)]
    return steady


def _by_date(rows: Any, column: str | None, unit: Unit) -> Iterator[tuple[date, Any]]:
    if column is None:
        yield date_of(unit.first), rows
        return
    times = rows[column].cast("int64").fill_null(unit.first).to_numpy()
    if column == "ts_recv":
        times = _steady(times, unit)
    left = np.ones(len(rows), bool)
    while left.any():
        day = date_of(int(times[left].min()))
        midnight = datetime.combine(day + timedelta(days=1), time(), SAO_PAULO)
        chosen = left & (times < to_nanoseconds(midnight))
        left &= ~chosen
        yield day, rows if chosen.all() else rows.filter(chosen)
