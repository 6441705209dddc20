"""When a capture was made. The exchange's own clock tells its sound stamps from wild ones."""

from collections.abc import Sequence
from dataclasses import dataclass

from books.units import SECOND

_HOUR = 3600 * SECOND
_DRIFT = _HOUR // 6
_PLAUSIBLE = 48 * _HOUR


@dataclass(frozen=True)
class Hour:
    """The stamps within one hour, and how far they are ahead of SendingTime, if that is known."""

    first: int
    last: int
    datagrams: int = 0
    offset: int | None = None


def sound_span(hours: Sequence[Hour]) -> tuple[int, int]:
    """The first and last stamps of the clock that is to be believed."""
    sound = _on_the_best_clock(hours) or [max(hours, key=lambda hour: hour.datagrams)]
    first, last = min(hour.first for hour in sound), max(hour.last for hour in sound)
    # Those that the feed says nothing about count if they follow on.
    unknown = sorted((hour for hour in hours if hour.offset is None), key=lambda hour: hour.first)
    for hour in unknown:
        if hour.first <= last + _HOUR:
            last = max(last, hour.last)
    for hour in reversed(unknown):
        if hour.last >= first - _HOUR:
            first = min(first, hour.first)
    return first, last


def _on_the_best_clock(hours: Sequence[Hour]) -> list[Hour]:
    """A clock that agrees with the exchange's for a good share, or is near it, or has the most.

    A feed that was played again long after its day agrees with no clock, and is no less sound.
    """
    clocks: dict[int, list[Hour]] = {}
    offset = None
    known = ((hour.offset, hour) for hour in hours if hour.offset is not None)
    for ahead, hour in sorted(known, key=lambda pair: pair[0]):
        if offset is None or ahead - offset > _DRIFT:
            offset = ahead
        clocks.setdefault(offset, []).append(hour)
    total = sum(hour.datagrams for hour in hours)

    def merit(offset: int) -> tuple[bool, bool, int]:
        datagrams = sum(hour.datagrams for hour in clocks[offset])
        agrees = abs(offset) <= _DRIFT and 4 * datagrams >= total
        return agrees, abs(offset) <= _PLAUSIBLE, datagrams

    return clocks[max(clocks, key=merit)] if clocks else []
