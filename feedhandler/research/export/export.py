"""A whole export: survey the captures, plan the units, run them, and publish each as it ends."""

import hashlib
import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from feedhandler.config import Encoding
from feedhandler.config.model import Channel
from feedhandler.research.export.folder import Folder
from feedhandler.research.export.model import Options, Source, Staged, Unit, digest
from feedhandler.research.export.plan import plan, stamp, survey
from feedhandler.research.export.runners import Failure, Runner
from feedhandler.research.export.succession import earlier_captures, refuse_loss, succession
from feedhandler.research.export.work import export_unit
from feedhandler.research.export.writers import column_names
from feedhandler.sources.chain import LAST_PACKET_CUT
from feedhandler.sources.files import expand
from feedhandler.support.errors import DataError, UsageError

logger = logging.getLogger(__name__)


@dataclass
class Report:
    """Counts of units, and all that went wrong."""

    exported: int = 0
    skipped: int = 0
    empty: int = 0
    problems: list[str] = field(default_factory=list)


class Export:
    def __init__(
        self,
        folder: Folder,
        runner: Runner,
        options: Options,
        channels: Sequence[Channel],
        tell: Callable[[str], None],
    ) -> None:
        self._folder = folder
        self._runner = runner
        self._options = options
        self._tell = tell
        self._report = Report()
        file = options.templates.source if options.templates else None
        templates = file and hashlib.sha256(Path(file).read_bytes()).hexdigest()
        read_with = {Encoding.FAST: templates, Encoding.SBE: Encoding.SBE.value}
        self._setups = {
            channel.id: digest(_setup(channel), read_with[channel.encoding], options.settings)
            for channel in channels
        }

    def run(self, captures: Iterable[Path], tables: Sequence[str]) -> Report:
        sources = self._survey(self._find(captures))
        for source in sources:
            for fault in source.faults:
                # A killed tcpdump leaves that. It is worth its warning, but is no failure.
                if LAST_PACKET_CUT not in fault:
                    self._fail(fault)
        units = [unit for channel in self._setups for unit in self._plan(sources, channel, tables)]
        for table in tables:
            self._folder.refuse_mixed(table, self._options, units)
        self._options = replace(self._options, columns={t: self._columns(t) for t in tables})
        work = []
        for unit in sorted(units, key=lambda unit: unit.first):
            if wanted := [table for table in tables if not self._is_finished(table, unit)]:
                work.append((unit, wanted))
        self._report.skipped = len(units) - len(work)
        self._export(work)
        return self._report

    def _columns(self, table: str) -> list[str]:
        """A table keeps the columns that it began with, since readers need its files alike."""
        files = self._folder.files(table, self._options)
        return next(filter(None, (column_names(file, self._options.format) for file in files)), [])

    def _plan(self, sources: list[Source], channel: str, tables: Sequence[str]) -> list[Unit]:
        """Captures exported before are read with the new ones that join on to them, if they are
        still there, so that a day exported file by file comes out as if exported at once.
        """
        units, problems = plan(sources, channel)
        for problem in problems:
            self._fail(problem)
        given = {path for unit in units for path in unit.paths}
        paths = {path for unit in units for path in earlier_captures(self._folder, tables, unit)}
        runs = {None, *(source.run_id for source in sources)}
        paths -= {source.path for source in sources}
        if not paths:
            return units
        surveyed = self._survey(sorted(filter(self._is_unchanged, paths)))
        earlier = [source for source in surveyed if source.run_id in runs]
        units, _ = plan([*sources, *earlier], channel)
        return [unit for unit in units if not given.isdisjoint(unit.paths)]

    def _is_unchanged(self, path: str) -> bool:
        known = self._folder.sources.get(path)
        try:
            return known is not None and (known.size, known.modified) == stamp(path)
        except DataError:
            return False

    def _find(self, captures: Iterable[Path]) -> list[str]:
        found: set[str] = set()
        for capture in captures:
            try:
                found.update(str(path.resolve()) for path in expand([capture]))
            except DataError as error:
                self._fail(str(error))
        return sorted(found)

    def _survey(self, paths: Sequence[str]) -> list[Source]:
        sources, unread = [], []
        for path in paths:
            known = self._folder.sources.get(path)
            try:
                if known and known.first and (known.size, known.modified) == stamp(path):
                    sources.append(known)
                else:
                    unread.append(path)
            except DataError as error:
                self._fail(str(error))
        tasks = [partial(survey, path) for path in unread]
        for place, outcome in self._runner.run(tasks):
            if isinstance(outcome, Failure):
                named = "" if unread[place] in outcome.reason else f"{unread[place]}: "
                self._fail(named + outcome.reason)
            else:
                sources.append(outcome)
        self._folder.save_sources(sources)
        return sources

    def _export(self, work: Sequence[tuple[Unit, list[str]]]) -> None:
        staging = str(self._folder.staging)
        tasks = [partial(export_unit, *each, self._options, staging) for each in work]
        for done, (place, outcome) in enumerate(self._runner.run(tasks), 1):
            unit, tables = work[place]
            if isinstance(outcome, Failure):
                self._fail(f"{unit}: {outcome.reason}")
                continue
            try:
                refuse_loss(self._folder, unit, self._options, outcome)
                published = sum(self._publish(table, unit, outcome) for table in tables)
            except (DataError, UsageError) as error:
                self._fail(f"{unit}: {error}")
                continue
            self._report.exported += bool(outcome)
            self._report.empty += not outcome
            rows = f"{published:,} rows" if outcome else "no data"
            self._tell(f"[{done}/{len(work)}] {unit}: {rows}")

    def _publish(self, table: str, unit: Unit, staged: Sequence[Staged]) -> int:
        """Returns the number of rows."""
        files = [file for file in staged if file.table == table]
        fingerprint = self._fingerprint(unit, self._options.shape(table))
        found = succession(self._folder, table, unit, self._fingerprint, self._options, files)
        if found.counted:
            found.files = self._bars_without(found.counted, unit)
        self._folder.publish(table, unit, fingerprint, self._options, found.files, found.superseded)
        for old in found.superseded:
            if rows := sum(old.rows.values()):
                self._tell(f"Replaced {rows:,} rows from {old}, in {', '.join(old.rows)}")
        for old, rows in found.overlapped:
            unlisted = table == "bars" and not self._folder.counted(old).exists()
            cut = " A bar at the seam may count a trade in both." if unlisted else ""
            logger.warning(
                "%s: %s overlaps the export of %s, which stays, so %d %s are not repeated.%s "
                "Export those captures together to join them.",
                table,
                unit,
                old,
                rows,
                "trades" if table == "bars" and not unlisted else "rows",
                cut,
            )
        return sum(file.rows for file in found.files)

    def _bars_without(self, counted: Sequence[str], unit: Unit) -> list[Staged]:
        options = replace(self._options, counted=counted)
        task = partial(export_unit, unit, ["bars"], options, str(self._folder.staging))
        [(_, outcome)] = self._runner.run([task])
        if isinstance(outcome, Failure):
            raise DataError(outcome.reason)
        return outcome

    def _is_finished(self, table: str, unit: Unit) -> bool:
        fingerprint = self._fingerprint(unit, self._options.shape(table))
        return self._folder.is_finished(table, unit, fingerprint)

    def _fingerprint(self, unit: Unit, shape: str) -> str:
        files = [(source.path, source.size, source.modified) for source in unit.sources]
        return digest(files, self._setups[unit.channel], shape)

    def _fail(self, problem: str) -> None:
        logger.error("%s", problem)
        self._report.problems.append(problem)


def _setup(channel: Channel) -> object:
    """What of the channel file bears on a channel's rows. Other edits redo nothing."""
    groups = [(one.stream.value, one.feed.value, one.ip, one.port) for one in channel.connections]
    return channel.id, channel.book, sorted(groups)
