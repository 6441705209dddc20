"""Brings captures that were stamped by different clocks onto one, and words the corrections."""

from collections.abc import Sequence
from dataclasses import dataclass

from books.units import SECOND, to_datetime

_JITTER = SECOND  # as in native/capture_clock.hpp
_FEWEST_WITNESSES = 3
_CLOSE = 60 * SECOND


@dataclass(frozen=True)
class Start:
    """A file's first time, and how long after their SendingTime its first packets were stamped."""

    time: int = 0
    lateness: int | None = None

    @classmethod
    def of(cls, time: int, latenesses: Sequence[int]) -> "Start":
        """The lateness is known only if most of the packets agree on it."""
        ranked = sorted(latenesses)
        quarter = len(ranked) // 4
        if len(ranked) < _FEWEST_WITNESSES or ranked[-1 - quarter] - ranked[quarter] > _JITTER:
            return cls(time)
        return cls(time, ranked[len(ranked) // 2])


def shifts(starts: Sequence[Start]) -> list[int]:
    """What to add to each file's times, so that all go by the clock nearest the exchange's."""
    known = [(start.lateness, start.time) for start in starts if start.lateness is not None]
    best, best_time = min(known, key=lambda each: abs(each[0]), default=(0, 0))

    def shift(start: Start) -> int:
        if start.lateness is None or abs(best - start.lateness) <= _JITTER:
            return 0
        by = best - start.lateness
        # Captures of an old feed that was played again share no clock with it, or with each other.
        comparable = abs(best) <= _CLOSE or abs(start.time + by - best_time) <= _CLOSE
        return by if comparable and start.time + by > 0 else 0

    return [shift(start) for start in starts]


def corrected(place: str, stamp: int, time: int) -> str:
    return (
        f"{place}: its time, {_shown(stamp)}, does not fit the packets around it, and is read as "
        f"{_shown(time)}. Any others like it are corrected too. Check the capturing host's clocks."
    )


def rewound(place: str, before: int, time: int) -> str:
    return (
        f"{place}: the capture goes back in time, from {_shown(before)} to {_shown(time)}. "
        "Books and tables may pass over the older messages as repeats. If files were joined out "
        "of order, give them one by one, or sort the packets, as with reordercap."
    )


def _shown(time: int) -> str:
    return f"{to_datetime(time):%Y-%m-%d %H:%M:%S} UTC"
