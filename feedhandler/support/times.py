"""Times as people type them."""

import re
from datetime import datetime, time, timedelta
from decimal import Decimal
from typing import Final
from zoneinfo import ZoneInfo

from books.units import to_datetime, to_nanoseconds
from feedhandler.support.errors import UsageError

SAO_PAULO: Final = ZoneInfo("America/Sao_Paulo")


_UNITS = {
    "us": 10**3,
    "ms": 10**6,
    "s": 10**9,
    "m": 60 * 10**9,
    "min": 60 * 10**9,
    "h": 3600 * 10**9,
    "d": 86_400 * 10**9,
}


def parse_interval(typed: str | float | timedelta) -> int:
    """Nanoseconds, from text such as "250ms" or "5min", from seconds, or from a timedelta."""
    text = f"{typed // timedelta(microseconds=1)}us" if isinstance(typed, timedelta) else typed
    parts = re.fullmatch(
        r"\s*(\d+\.?\d*)\s*([a-z]+)\s*", text.lower() if isinstance(text, str) else f"{text:f}s"
    )
    length = int(Decimal(parts[1]) * _UNITS.get(parts[2], 0)) if parts else 0
    if not 0 < length < 2**62:
        raise UsageError(f"{typed!r} is no interval. Write 100ms, 1s, 5min or 1h.")
    return length


def parse_time(typed: str | datetime | time, day_of: int) -> int:
    """Nanoseconds since 1970. No zone means São Paulo, and no date that of the time ``day_of``."""
    moment = _from_text(typed) if isinstance(typed, str) else typed
    if isinstance(moment, time):
        moment = datetime.combine(to_datetime(day_of).astimezone(SAO_PAULO).date(), moment)
    return to_nanoseconds(moment if moment.tzinfo else moment.replace(tzinfo=SAO_PAULO))


def _from_text(typed: str) -> datetime | time:
    text = typed.strip()
    try:
        if ":" in text[:3]:
            return time.fromisoformat(text if text[2] == ":" else f"0{text}")
        return datetime.fromisoformat(text)
    except ValueError:
        raise UsageError(
            f"{typed!r} is no time. Write 10:30, 10:30:15.250 or 2026-12-21T13:30:00Z; "
            "with no zone it is São Paulo time."
        ) from None
