"""Decides what a unit's new rows replace. Whatever they don't supersede stays as it is."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

import numpy as np

from books.units import SECOND
from feedhandler.research.export.counted import counted_trades
from feedhandler.research.export.folder import Entry, Folder
from feedhandler.research.export.model import Options, Staged, Unit
from feedhandler.research.export.overlap import SKEW, Rows, without
from feedhandler.support.errors import UsageError

_SEAM = SECOND
_UNNUMBERED = ("bars", "instruments")  # their rows have no message number and no receive time


@dataclass
class Succession:
    files: list[Staged]  # without the rows that earlier exports go on holding
    superseded: list[Entry] = field(default_factory=list)
    overlapped: list[tuple[Entry, int]] = field(default_factory=list)  # with how many they hold
    counted: list[str] = field(default_factory=list)  # bars must be redone without these trades


def succession(
    folder: Folder,
    table: str,
    unit: Unit,
    fingerprint: Callable[[Unit, str], str],
    options: Options,
    files: list[Staged],
) -> Succession:
    """``fingerprint`` gives that of a unit's table in a shape."""
    result = Succession(files)
    new = cache(lambda kind: Rows(kind, [Path(file.path) for file in files], options.format))
    repeated = np.zeros(sum(file.rows for file in files), bool)
    for old in folder.entries(table, unit.channel):
        related = old.shares_captures(unit) or old.overlaps(unit)
        has_rows = any(rows and (folder.root / file).exists() for file, rows in old.rows.items())
        part = old.part_of(unit)
        unchanged = old.fingerprint == fingerprint(part or unit, old.shape)
        if unchanged or (part and not has_rows):
            result.superseded.append(old)
        elif not has_rows:
            if files and related and _is_within(old, unit):
                result.superseded.append(old)
        elif files and (old.overlaps(unit, SKEW) or (related and table not in _UNNUMBERED)):
            paths = [folder.root / file for file in old.rows]
            form, span = paths[0].suffix[1:], (unit.first, unit.last)
            listed = files[0].counted and folder.counted(old).exists()
            if listed:
                ours = counted_trades([Path(str(files[0].counted))])
                overlap = ours.overlap(counted_trades([folder.counted(old)]), span)
            else:
                overlap = new(table).overlap(Rows(table, paths, form), span)
            if table == "bars" and not listed:  # a bar that has grown is the same bar
                grown = new("minutes").overlap(Rows("minutes", paths, form), span)
                overlap = replace(overlap, superseded=grown.superseded)
            # The same captures with other settings may rightly give other rows.
            same = part and old.name not in folder.rewritten
            redone = same and table != "instruments" and overlap.repeated.any()
            proved = listed or table not in _UNNUMBERED or _is_within(old, unit)
            if redone or (overlap.superseded and proved):
                result.superseded.append(old)
            elif listed:
                if overlap.repeated.any():
                    result.overlapped.append((old, int(overlap.repeated.sum())))
                    result.counted.append(str(folder.counted(old)))
            elif overlap.repeated.any() or (table == "bars" and old.overlaps(unit)):
                result.overlapped.append((old, int(overlap.repeated.sum())))
                repeated |= overlap.repeated
        if files and related and old not in result.superseded:
            if has_rows:
                _refuse_other_shape(folder, old, options)
            elif old.shape != options.shape(table):
                result.superseded.append(old)
    result.files = list(without(files, repeated, options.format))
    return result


def refuse_loss(folder: Folder, unit: Unit, options: Options, staged: Sequence[Staged]) -> None:
    """Captures of one feed have all the trades together that each has alone. Others clash."""
    table = "trades" if any(file.table == "trades" for file in staged) else "bars"
    files = [file for file in staged if file.table == table]
    for old in folder.entries(table, unit.channel) if files else ():
        if not old.rows or old.name in folder.rewritten or old.part_of(unit) in (None, unit):
            continue
        if table == "trades":
            paths = [folder.root / file for file in old.rows]
            stored = Rows(table, paths, paths[0].suffix[1:])
            new = Rows(table, [Path(file.path) for file in files], options.format)
        else:
            stored = counted_trades([folder.counted(old)])
            new = counted_trades([Path(str(files[0].counted))])
        if not new.has_all(stored):
            raise UsageError(
                f"Read together, these captures lose trades that were exported from {old}, so "
                "they may be of different feeds. Nothing is replaced. Choose another --out."
            )


def _is_within(old: Entry, unit: Unit) -> bool:
    """One end of an earlier export may be a wild stamp, if the other shows the same captures."""
    same = set(old.captures) <= set(unit.paths) and (
        old.first == unit.first or old.last == unit.last
    )
    return same or unit.first <= old.first <= old.last <= unit.last


def _refuse_other_shape(folder: Folder, old: Entry, options: Options) -> None:
    if old.shape != options.shape(old.table):
        raise UsageError(
            f"{folder.root / next(iter(old.rows))} was written with {old.shape}, and has rows "
            "that these captures don't. Use those options, or choose another --out."
        )


def earlier_captures(folder: Folder, tables: Sequence[str], unit: Unit) -> set[str]:
    """Those of the exports that the unit overlaps or follows on from, with no pause."""
    entries = (old for table in tables for old in folder.entries(table, unit.channel))
    return {
        path for old in entries if old.rows and old.overlaps(unit, _SEAM) for path in old.captures
    }
