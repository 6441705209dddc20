"""Finds when each capture begins and ends, and which must be read together."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from statistics import median_low

from books.units import SECOND
from feedhandler import _core
from feedhandler.config.model import channel_key
from feedhandler.research.export.model import Source, Unit, date_of
from feedhandler.research.export.span import Hour, sound_span
from feedhandler.sources.capture import Capture
from feedhandler.sources.files import unreadable
from feedhandler.sources.notes import Label
from feedhandler.support.errors import DataError

# Files that follow each other over midnight stay together, unless the unit is long already: a
# capture that never stops would make months into one.
_PAUSE = 60 * SECOND
_LONG_UNIT = 12 * 3600 * SECOND


def stamp(path: str) -> tuple[int, int]:
    """A file's size and time of modification, which stand for its content."""
    try:
        status = Path(path).stat()
    except OSError as error:
        raise unreadable(Path(path), error) from None
    if not Path(path).is_file():
        raise DataError(f"{path} is not a file. Export reads a capture twice: save it first.")
    return status.st_size, status.st_mtime_ns


def survey(path: str) -> Source:
    """Reads a capture through, for its times alone."""
    size, modified = stamp(path)
    core = _core.Hours()
    label = None
    hours = []
    with Capture([path]) as capture:
        while capture.fill():
            if note := capture.take_note():
                hours += [Hour(note.time, note.time)] if note.time > 0 else []
                label = note.content if isinstance(note.content, Label) else label
            else:
                core.read(capture.core)
    for first, last, datagrams, latenesses in core.rows():
        hours.append(Hour(first, last, datagrams, median_low(latenesses) if latenesses else None))
    if not hours:
        raise DataError(
            f"{path} has no datagram with a receive time, so it has no date. "
            "Export captures or recordings, and read bare frames with decode."
        )
    return Source(
        path,
        size,
        modified,
        *sound_span(hours),
        label.run_id if label else None,
        tuple(channel.id for channel in label.channels) if label else (),
        tuple(capture.faults),
    )


def plan(sources: Iterable[Source], channel: str) -> tuple[list[Unit], list[str]]:
    """A channel's units, which never overlap in time, and what had to be left out."""
    units: list[Unit] = []
    problems = []
    run = None
    for piece in sorted(_pieces(sources, channel), key=lambda unit: (unit.first, unit.paths)):
        if _is_recorded(piece):
            if run and piece.first <= run.last:
                problems.append(
                    f"{piece} is left out: it was recorded at the same time as {run.paths[0]}, "
                    "and would repeat its rows. Export it to another folder."
                )
                continue
            run = piece
        if units and _continues(units[-1], piece):
            units[-1] = Unit(channel, units[-1].sources + piece.sources)
        else:
            units.append(piece)
    return units, problems


def _pieces(sources: Iterable[Source], channel: str) -> Iterator[Unit]:
    """Each ordinary capture, and each recorded run that has the channel."""
    runs: dict[str, list[Source]] = {}
    for source in sorted(sources, key=lambda source: (source.first, source.path)):
        if source.run_id is None:
            yield Unit(channel, (source,))
        elif channel_key(channel) in map(channel_key, source.run_channels):
            runs.setdefault(source.run_id, []).append(source)
    for files in runs.values():
        yield Unit(channel, tuple(files))


def _is_recorded(unit: Unit) -> bool:
    return any(source.run_id for source in unit.sources)


def _continues(unit: Unit, piece: Unit) -> bool:
    if piece.first <= unit.last:
        return True
    if _is_recorded(unit) or _is_recorded(piece):
        return False
    if date_of(unit.sources[-1].first) == date_of(piece.first):
        return True
    return piece.first - unit.last <= _PAUSE and unit.last - unit.first < _LONG_UNIT
