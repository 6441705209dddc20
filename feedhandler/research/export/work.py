"""One unit's work. It writes only hidden files, so it can be killed or repeated at any point."""

import shutil
import tempfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from feedhandler.engine.engine import Engine
from feedhandler.engine.inputs import load_inputs
from feedhandler.engine.misfit import NothingForChannels
from feedhandler.research.columns import Columns
from feedhandler.research.day import Day
from feedhandler.research.depth import depth_and_bbo
from feedhandler.research.export.counted import uncounted_bars
from feedhandler.research.export.dated import DatedFiles
from feedhandler.research.export.model import Options, Staged, Unit
from feedhandler.research.export.threads import Check, side_by_side
from feedhandler.research.store import Store
from feedhandler.research.table import column_batches
from feedhandler.support.errors import DataError, UsageError

# Roughly. The longest are begun first, so that the threads end together.
_EFFORT = {"depth": 4, "orders": 3, "bbo": 2, "trades": 1, "bars": 1, "statistics": 1}


def export_unit(unit: Unit, tables: Sequence[str], options: Options, staging: str) -> list[Staged]:
    """A file or more for each table, or none at all if the captures don't have the channel."""
    try:
        folder = Path(tempfile.mkdtemp(dir=staging))
    except FileNotFoundError:
        raise UsageError(
            f"This worker can't see {staging}. Workers need the captures, the channel "
            "file and --out at the same paths as the command."
        ) from None
    try:
        inputs = load_inputs(options.channels, options.templates, [unit.channel])
        # With no events kept in memory, it does not grow with the capture.
        store = Store(unit.paths, Engine(*inputs, options.settings), progress=False, memory=0)
        with Day(store) as day:
            _refuse_undecoded(day, inputs[1].source if inputs[1] else None)
            if not store.directory.listed and not len(day.news()):
                return []
            return _Tables(day, store, unit, options, folder).write(tables)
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


@dataclass(frozen=True)
class _Tables:
    day: Day
    store: Store
    unit: Unit
    options: Options
    folder: Path

    def write(self, names: Sequence[str]) -> list[Staged]:
        jobs: list[Callable[[Check], list[Staged]]] = []
        left = sorted(names, key=lambda name: _EFFORT.get(name, 0), reverse=True)
        if "depth" in left and "bbo" in left:
            left = [name for name in left if name not in ("depth", "bbo")]
            jobs.append(self._depth_and_bbo)
        jobs += [self._bars if name == "bars" else partial(self._table, name) for name in left]
        return [file for files in side_by_side(jobs) for file in files]

    def _table(self, name: str, check: Check) -> list[Staged]:
        levels = {"levels": self.options.levels} if name == "depth" else {}
        return self._write([name], zip(column_batches(getattr(self.day, name)(**levels))), check)

    def _depth_and_bbo(self, check: Check) -> list[Staged]:
        return self._write(["depth", "bbo"], depth_and_bbo(self.store, self.options.levels), check)

    def _bars(self, check: Check) -> list[Staged]:
        counted = self.folder / ".counted.tmp"
        table = uncounted_bars(self.store, self.options.counted, counted)
        files = self._write(["bars"], zip(column_batches(table)), check)
        return [replace(file, counted=str(counted)) for file in files]

    def _write(
        self, names: Sequence[str], batches: Iterable[Sequence[Columns]], check: Check
    ) -> list[Staged]:
        """Each of the ``batches`` has rows for each of the tables."""
        tables = [DatedFiles(name, self.unit, self.options, self.folder) for name in names]
        for batch in batches:
            check()
            for table, columns in zip(tables, batch, strict=True):
                table.write(columns)
        return [file for table in tables for file in table.close()]
