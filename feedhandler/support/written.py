"""Dates and times in text: ISO 8601, and as Brazilians and their spreadsheets write them."""

import re
from contextlib import suppress
from datetime import date, datetime, time
from typing import NamedTuple

_MONTH_NAMES = (
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "january february march april may june july august september october november december",
)
_MONTHS = {"marco": 3} | {
    form: number
    for names in _MONTH_NAMES
    for number, name in enumerate(names.split(), 1)
    for form in (name, name[:3])
}
_MONTH = f"(?P<month>{'|'.join(_MONTHS)})"
_THEN_A_CLOCK = r"(?:(?:,? (?:[àa]s |- )?|t)(?P<clock>.+))?"
_DATES = (
    r"(?P<year>\d{4})(?P<mark>[/.-])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)",
    r"(?P<day>\d\d?)(?P<mark>[/.-])(?P<month>\d\d?)(?P=mark)(?P<year>\d{4}|\d\d)",
    rf"(?P<day>\d\d?)º?(?P<mark>[/.-]| de | ){_MONTH}\.?(?P=mark)(?P<year>\d{{4}}|\d\d)",
    r"(?P<day>\d\d?)/(?P<month>\d\d?)",
    rf"(?P<day>\d\d?)º?(?:[/-]| de | ){_MONTH}\.?",
)
_SECONDS = r"(?P<second>\d\d?)(?:[.,](?P<fraction>\d+))?"
_CLOCKS = (
    rf"(?P<hour>\d\d?):(?P<minute>\d\d)(?::{_SECONDS})?(?: ?h)?",
    r"(?P<hour>\d\d?) ?(?:h|hs|hrs?|horas?)",
    r"(?P<hour>\d\d?) ?h ?(?P<minute>\d\d)",
    rf"(?P<hour>\d\d?) ?h ?(?P<minute>\d\d?) ?(?:min|m)(?: ?{_SECONDS} ?(?:s|seg)?)?",
)
_ZONE = r" ?(?P<zone>z|utc|brt|[+-]\d\d(?::?\d\d)?)?"
_OFFSETS = {"z": "+00:00", "utc": "+00:00", "brt": "-03:00"}


class Written(NamedTuple):
    """``nanoseconds`` are those beyond the clock's microseconds."""

    day: date | None
    clock: time
    nanoseconds: int = 0


def read(typed: str, year: int | None) -> Written:
    """``year`` is for a date that has none. A ValueError says what is wrong, if that is known."""
    text = " ".join(typed.split())
    with suppress(ValueError):
        return _iso(text)
    text = text.lower()
    if re.search(r"\d ?[ap]\.?m\b", text):
        raise ValueError("With AM or PM the month may come first: use the 24-hour clock.")
    for pattern in _DATES:
        if parts := re.fullmatch(pattern + _THEN_A_CLOCK, text, re.ASCII):
            return _clock(parts["clock"] or "0h")._replace(day=_date(parts.groupdict(), year))
    return _clock(text)


def _iso(text: str) -> Written:
    finer = re.search(r"[.,]\d{6}(\d+)", text)
    nanoseconds = int(finer[1][:3].ljust(3, "0")) if finer else 0
    if ":" in text[:3]:
        return Written(
            None, time.fromisoformat(text if text[1] != ":" else f"0{text}"), nanoseconds
        )
    moment = datetime.fromisoformat(text)
    return Written(moment.date(), moment.timetz(), nanoseconds)


def _date(parts: dict[str, str], year: int | None) -> date:
    written, month = parts.get("year", ""), parts["month"]
    if len(written) == 2 and month.isdecimal() and parts["mark"] == "-":
        raise ValueError("Either end could be the year: write all four of its digits.")
    if written:
        year = int(written) + (2000 if len(written) == 2 else 0)
    if year is None:
        raise ValueError("It needs its year.")
    try:
        return date(year, int(month) if month.isdecimal() else _MONTHS[month], int(parts["day"]))
    except ValueError:
        raise ValueError("There is no such date. The day comes before the month.") from None


def _clock(text: str) -> Written:
    for pattern in _CLOCKS:
        if found := re.fullmatch(pattern + _ZONE, text, re.ASCII):
            parts = found.groupdict("")
            clock = ":".join(parts.get(name, "").zfill(2) for name in ("hour", "minute", "second"))
            fraction = parts.get("fraction", "").ljust(9, "0")
            try:
                return _iso(f"{clock}.{fraction}{_OFFSETS.get(parts['zone'], parts['zone'])}")
            except ValueError:
                raise ValueError("No clock shows that.") from None
    raise ValueError("")
