"""The output folder: what it holds, and the only code that changes what readers see."""

import fcntl
import itertools
import json
import os
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any
from urllib.parse import quote

from feedhandler.config.model import channel_key
from feedhandler.research.export.model import SCHEMA_VERSION, Options, Source, Staged, Unit, digest
from feedhandler.support.errors import DataError, UsageError

_MANIFEST = "_manifest"
_STAGING = ".staging-"
_LONGEST_NAME = 200


@dataclass(frozen=True)
class Entry:
    """One table of one unit. It lists its files before they appear, so none is ever unowned."""

    table: str
    channel: str
    captures: list[str]
    first: int
    last: int
    shape: str
    fingerprint: str
    rows: dict[str, int]  # by each file's path within the folder
    finished: bool = False
    schema_version: int = SCHEMA_VERSION

    @property
    def name(self) -> str:
        return f"{self.table}-{self.fingerprint}.json"

    def shares_captures(self, unit: Unit) -> bool:
        return not set(self.captures).isdisjoint(unit.paths)

    def overlaps(self, unit: Unit, margin: int = 0) -> bool:
        return self.first - margin <= unit.last and unit.first <= self.last + margin

    def part_of(self, unit: Unit) -> Unit | None:
        """The unit's captures that have this entry's names and, together, its very times."""
        part = Unit(unit.channel, tuple(one for one in unit.sources if one.path in self.captures))
        whole = len(part.sources) == len(self.captures)
        return part if whole and (part.first, part.last) == (self.first, self.last) else None

    def __str__(self) -> str:
        more = f" and {len(self.captures) - 1} more" if len(self.captures) > 1 else ""
        return f"{self.captures[0]}{more}"


def folder_name(channel: str) -> str:
    """Percent-encoded, which the readers undo."""
    name = quote(channel, safe="")
    if len(name) > _LONGEST_NAME or name.upper() in ("", "NULL", "__HIVE_DEFAULT_PARTITION__"):
        return f"id-{digest(channel)}"
    return name


class Folder:
    def __init__(self, root: Path, staging: Path) -> None:
        self.root = root
        self.staging = staging
        self._manifest = root / _MANIFEST
        self._entries: dict[tuple[str, str], list[Entry]] = defaultdict(list)
        self.sources: dict[str, Source] = {}
        self.rewritten: set[str] = set()  # the entries whose captures have changed since
        path = self._manifest / "export.json"
        try:
            if path.exists():
                self._read_head(json.loads(path.read_bytes()))
            for path in sorted(self._manifest.glob("*-*.json")):
                entry = Entry(**json.loads(path.read_bytes()))
                if any(Path(file).is_absolute() or ".." in Path(file).parts for file in entry.rows):
                    raise ValueError("it names a file outside the folder")
                self._of(entry.table, entry.channel).append(entry)
        except (ValueError, TypeError, KeyError) as error:
            raise DataError(f"{path} is damaged ({error}). Export to a new folder.") from None

    def save_sources(self, sources: Iterable[Source]) -> None:
        """Keeps the captures' times, so that a rerun need not read them to make its plan."""
        changed = set()
        for source in sources:
            known = self.sources.get(source.path, source)
            if (known.size, known.modified) != (source.size, source.modified):
                changed.add(source.path)
            self.sources[source.path] = source
        self.rewritten = {
            entry.name
            for entry in itertools.chain.from_iterable(self._entries.values())
            if entry.name in self.rewritten or changed.intersection(entry.captures)
        }
        captures = [asdict(source) for source in self.sources.values()]
        self._save(
            "export.json",
            {
                "schema_version": SCHEMA_VERSION,
                "sound_times": True,
                "captures": captures,
                "rewritten": sorted(self.rewritten),
            },
        )

    def counted(self, entry: Entry) -> Path:
        """The list of the trades that its bars count. The first release wrote none."""
        return (self._manifest / entry.name).with_suffix(".counted")

    def is_finished(self, table: str, unit: Unit, fingerprint: str) -> bool:
        return any(
            entry.finished
            and entry.fingerprint == fingerprint
            and all((self.root / file).exists() for file in entry.rows)
            for entry in self._of(table, unit.channel)
        )

    def files(self, table: str, options: Options) -> Iterator[Path]:
        """The table's files that were written with these options."""
        for entry in itertools.chain.from_iterable(self._entries.values()):
            if entry.table == table and entry.shape == options.shape(table):
                yield from (self.root / file for file in entry.rows)

    def refuse_mixed(self, table: str, options: Options, units: Sequence[Unit]) -> None:
        """Files of two shapes in one table would be misread, or not read at all."""
        for entry in itertools.chain.from_iterable(self._entries.values()):
            if entry.table != table or entry.shape == options.shape(table) or not entry.rows:
                continue
            if not any(
                channel_key(unit.channel) == channel_key(entry.channel)
                and (entry.shares_captures(unit) or entry.overlaps(unit))
                for unit in units
            ):
                raise UsageError(
                    f"{self.root / next(iter(entry.rows))} was written with {entry.shape}, and "
                    "this export would not redo it. Use those options, add its captures and "
                    "channel, or choose another --out."
                )

    def entries(self, table: str, channel: str) -> list[Entry]:
        return list(self._of(table, channel))

    def publish(
        self,
        table: str,
        unit: Unit,
        fingerprint: str,
        options: Options,
        files: Sequence[Staged],
        superseded: Iterable[Entry],
    ) -> None:
        """Old rows go before new ones come: a kill in between leaves a gap, and never a repeat."""
        entries = self._of(table, unit.channel)
        for old in superseded:
            self._remove(old)
        places = {self._free_place(file, unit, options): file for file in files}
        rows = {place: file.rows for place, file in places.items()}
        shape = options.shape(table)
        entry = Entry(
            table, unit.channel, unit.paths, unit.first, unit.last, shape, fingerprint, rows
        )
        self._save(entry.name, asdict(entry))
        entries.append(entry)
        if files and files[0].counted:
            Path(files[0].counted).replace(self.counted(entry))
        for place, file in places.items():
            (self.root / place).parent.mkdir(parents=True, exist_ok=True)
            Path(file.path).replace(self.root / place)
        entries[-1] = replace(entry, finished=True)
        self._save(entry.name, asdict(entries[-1]))

    def _of(self, table: str, channel: str) -> list[Entry]:
        return self._entries[table, channel_key(channel)]

    def _read_head(self, head: Any) -> None:
        if head["schema_version"] != SCHEMA_VERSION:
            raise UsageError(
                f"{self.root} has schema version {head['schema_version']}, and this program "
                f"writes {SCHEMA_VERSION}. Export to a new folder."
            )
        self.rewritten = set(head.get("rewritten", ()))
        for fields in head["captures"]:
            tuples = {name: tuple(fields[name]) for name in ("run_channels", "faults")}
            source = Source(**fields | tuples)
            # Without this mark the times may be wild, and the capture is read for them again.
            self.sources[source.path] = (
                source if head.get("sound_times") else replace(source, first=0)
            )

    def _free_place(self, file: Staged, unit: Unit, options: Options) -> str:
        taken = {place for entry in self._of(file.table, unit.channel) for place in entry.rows}
        stem = f"{file.table}/date={file.date}/channel={folder_name(unit.channel)}/part"
        suffixes = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
        places = (f"{stem}{suffix}.{options.format}" for suffix in suffixes)
        return next(place for place in places if place not in taken)

    def _remove(self, entry: Entry) -> None:
        for file in entry.rows:
            path = self.root / file
            path.unlink(missing_ok=True)
            with suppress(OSError):  # they go only if they are empty
                path.parent.rmdir()
                path.parent.parent.rmdir()
        self.counted(entry).unlink(missing_ok=True)
        (self._manifest / entry.name).unlink()
        self._of(entry.table, entry.channel).remove(entry)

    def _save(self, name: str, content: object) -> None:
        temporary = self.staging / ".manifest.tmp"
        with temporary.open("w") as file:
            json.dump(content, file, indent=1)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(self._manifest / name)


@contextmanager
def claim(root: Path) -> Iterator[Folder]:
    """The folder for this process alone, cleared of what a killed export left."""
    try:
        (root / _MANIFEST).mkdir(parents=True, exist_ok=True)
        with (root / _MANIFEST / ".lock").open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise UsageError(
                    f"Another export is writing to {root}. Wait for it, or choose another --out."
                ) from None
            for left in root.glob(f"{_STAGING}*"):
                shutil.rmtree(left, ignore_errors=True)
            staging = Path(tempfile.mkdtemp(prefix=_STAGING, dir=root))
            try:
                shutil.copymode(root, staging)  # a cluster's workers may be another user
                yield Folder(root, staging)
            finally:
                shutil.rmtree(staging, ignore_errors=True)
    except OSError as error:
        raise UsageError(
            f"{error.filename or root} can't be written: {error.strerror or error}. "
            "Mend that and run the command again, or choose another --out."
        ) from None
