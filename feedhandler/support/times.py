"""Times as people type them, and as NumPy, pandas, polars and Arrow hand them over."""

import re
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from numbers import Number
from typing import Any, Final, Protocol, TypeAlias
from zoneinfo import ZoneInfo

import numpy as np

from books.units import SECOND, to_datetime, to_nanoseconds
from feedhandler.support import written
from feedhandler.support.errors import UsageError

SAO_PAULO: Final = ZoneInfo("America/Sao_Paulo")


class OneValue(Protocol):
    """An array or a series that holds a single time."""

    def __array__(self) -> Any: ...


Moment: TypeAlias = str | datetime | date | time | np.datetime64 | int | OneValue

_UNIT_NAMES = {
    10**3: "us",
    10**6: "ms",
    SECOND: "s sec second seconds seg segundo segundos",
    60 * SECOND: "m min minute minutes minuto minutos",
    3600 * SECOND: "h hour hours hora horas",
    86_400 * SECOND: "d day days dia dias",
}
_UNITS = {name: length for length, names in _UNIT_NAMES.items() for name in names.split()}
_MESSAGE_NUMBERS = 2**32
# In 1973. Any later time in seconds, milliseconds or microseconds is a smaller number.
_LEAST_NANOSECONDS = 10**17
_SENDING_TIMES = range(2000 * 10**13, 2100 * 10**13)  # tag 52, as YYYYMMDDhhmmssSSS
_LATEST = 9 * 10**18  # in 2255, and within int64


def parse_interval(typed: str | float | timedelta | np.timedelta64) -> int:
    """Nanoseconds, from text such as "250ms" or "5min", from seconds, or from a timedelta."""
    length = typed.astype("m8[us]").item() if isinstance(typed, np.timedelta64) else typed
    if isinstance(length, timedelta):
        length = f"{length // timedelta(microseconds=1)}us"
    text = f"{length:f}s" if isinstance(length, Number) else str(length).lower().replace(",", ".")
    parts = re.fullmatch(r"\s*(\d+\.?\d*)\s*([a-z]+)\s*", text)
    nanoseconds = int(Decimal(parts[1]) * _UNITS.get(parts[2], 0)) if parts else 0
    if not 0 < nanoseconds < 2**62:
        raise UsageError(f"{typed!r} is no interval. Write 100ms, 1s, 5min or 1h.")
    return nanoseconds


def message_number(typed: object) -> int | None:
    """Where either may be given: a number that fits 32 bits is a message's, and no time."""
    value = _single(typed)
    is_number = isinstance(value, float | Decimal | np.floating) or _is_integer(value)
    if not (is_number and value == value and abs(value) < _MESSAGE_NUMBERS):
        return None
    if value < 0 or value != int(value):
        raise UsageError(
            f'{value} is no message number. Give a whole one from 0, or a time such as "10:30".'
        )
    return int(value)


def parse_time(typed: Moment, day_of: int) -> int:
    """Nanoseconds since 1970. No zone means São Paulo, and no date that of the time ``day_of``.

    A datetime64 can't have a zone, and is UTC, as are those that tables give.
    """
    try:
        return min(max(_nanoseconds(_single(typed), day_of), 0), _LATEST)
    except ValueError as error:
        advice = (
            "Write 10:30, 10h30, 10:30:15.250, 21/12/2026 10:30 or 2026-12-21T13:30:00Z; "
            "with no zone it is São Paulo time."
        )
        raise UsageError(f"{typed!r:.80} is no time. {f'{error} {advice}'.lstrip()}") from None


def parse_date(typed: object) -> date:
    """A date, or the midnight that stands for it in a spreadsheet or a data frame.

    A ValueError says what is wrong, if that is known.
    """
    value = _single(typed)
    if isinstance(value, np.datetime64):
        day = value.astype("M8[D]")
        value = day.item() if day == value else str(value)
    if not isinstance(value, str | date):
        raise ValueError("")
    day, clock, nanoseconds = _parts(value, None)
    if day is None or nanoseconds or clock.replace(tzinfo=None) != time():
        raise ValueError("It has a time of day.")
    return day


def local(nanoseconds: int) -> datetime:
    """In the zone that charts and reports use."""
    return to_datetime(nanoseconds).astimezone(SAO_PAULO)


def _single(typed: Any) -> Any:
    """What an Arrow scalar, or an array or a series of one value, holds."""
    if hasattr(typed, "as_py"):
        is_stamp = typed.is_valid and hasattr(typed.type, "tz")
        return np.datetime64(typed.value, typed.type.unit) if is_stamp else typed.as_py()
    if hasattr(typed, "__array__") and not isinstance(typed, np.generic):
        values = np.asarray(typed)
        return values.flat[0] if values.size == 1 else typed
    return typed


def _is_integer(value: object) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(value, bool | np.timedelta64)


def _nanoseconds(value: Any, day_of: int) -> int:
    if isinstance(value, str) and re.fullmatch(r"\s*[0-9]{18,19}\s*", value):
        value = int(value)
    if _is_integer(value) and int(value) in _SENDING_TIMES:
        value = str(value)
    if _is_integer(value):
        if int(value) < _LEAST_NANOSECONDS <= day_of:
            raise ValueError("A number must be nanoseconds since 1970, as an event's ts_recv is.")
        return int(value)
    if isinstance(value, np.datetime64):
        if np.isnat(value):
            raise ValueError("It stands for a missing one.")
        coarse = np.can_cast(value.dtype, "M8[us]")
        seconds = int(value.astype("M8[s]").astype(np.int64)) if coarse else 0
        fits = abs(seconds) * SECOND < _LATEST
        return int(value.astype("M8[ns]").astype(np.int64)) if fits else seconds * SECOND
    if not isinstance(value, str | date | time):
        raise ValueError("A float can't hold every nanosecond." if isinstance(value, float) else "")
    today = local(day_of).date()
    day, clock, nanoseconds = _parts(value, today.year)
    moment = datetime.combine(day or today, clock, clock.tzinfo or SAO_PAULO)
    return to_nanoseconds(moment) + nanoseconds


def _parts(value: str | date | time, year: int | None) -> written.Written:
    if isinstance(value, str):
        return written.read(value, year)
    if value != value:  # pandas' NaT
        raise ValueError("It stands for a missing one.")
    if isinstance(value, datetime):
        return written.Written(value.date(), value.timetz(), getattr(value, "nanosecond", 0))
    if isinstance(value, date):
        return written.Written(value, time())
    return written.Written(None, value)
