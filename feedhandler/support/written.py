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
_A_CLOCK_THEN = r"(?P<clock>\d\d?[:h]\S*?),? (?:de |- )?"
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
_ZONE = r" ?(?P<zone>z|utc|gmt|brt|(?:utc|gmt)-0?3|[+-]\d\d(?::?\d\d)?)?"
_OFFSETS = dict.fromkeys(("z", "utc", "gmt"), "+00:00") | dict.fromkeys(
    ("brt", "utc-3", "utc-03", "gmt-3", "gmt-03"), "-03:00"
)
_ADDS_NOTHING = (
    r"^(?:segunda|ter[çc]a|quarta|quinta|sexta|s[áa]bado|domingo|seg|ter|qua|qui|sex|s[áa]b|dom)"
    r"(?:-feira|\.)?,? | \(?(?:s[ãa]o paulo(?: time)?|hor[áa]rio de bras[íi]lia)\)?$"
)
# Python alone takes more, and reads 10.30 as three tenths of a second after ten.
_ISO = (
    r"(?:\d{4}-?(?:\d\d-?\d\d|W\d\d(?:-?\d)?)(?:[Tt _-]|$))?"
    r"(?:\d\d?(?::?\d\d(?::?\d\d(?:[.,:]\d+)?)?)? ?(?:Z|[+-][\d:]+)?)?"
)
# Tag 52, as FAST and as FIX write it. It is in UTC.
_SENDING_TIME = r"(\d{8})(?:(\d{6})(\d{3})|-(\d\d:\d\d:\d\d)(?:\.(\d+))?)"
_UNCLEAR = {
    r".*\d ?[ap]\.?m\b.*": "With AM or PM the month may come first: use the 24-hour clock.",
    r"\d\d?:\d\d[.,]\d+": "It could be minutes and seconds: write the hour and the seconds too.",
    r"\d\d?\.\d\d\.\d\d": "It could be a date or a time of day: write slashes or colons.",
    # B3 trades from nine, and no zone near it is that far behind UTC.
    r"(?:.*[ t])?\d\d?(?::\d\d|h\d*) ?-(?:09|1\d|2[0-3]):?(?:\d\d)?": (
        "It could be a span or a zone: give start and end apart."
    ),
}


class Written(NamedTuple):
    """``nanoseconds`` are those beyond the clock's microseconds."""

    day: date | None
    clock: time
    nanoseconds: int = 0


def read(typed: str, year: int | None) -> Written:
    """``year`` is for a date that has none. A ValueError says what is wrong, if that is known."""
    text = " ".join(typed.split())
    text = re.sub(_ADDS_NOTHING, "", text, flags=re.IGNORECASE)
    for pattern, why in _UNCLEAR.items():
        if re.fullmatch(pattern, text.lower()):
            raise ValueError(why)
    with suppress(ValueError):
        if sent := re.fullmatch(_SENDING_TIME, text):
            return _iso(f"{sent[1]}T{sent[2] or sent[4]}.{sent[3] or sent[5] or 0}Z")
        if re.fullmatch(_ISO, text):
            return _iso(text)
    text = text.lower()
    for pattern in _DATES:
        for whole in (pattern + _THEN_A_CLOCK, _A_CLOCK_THEN + pattern):
            if parts := re.fullmatch(whole, text, re.ASCII):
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
