"""Times as people type them."""

from datetime import datetime, time
from typing import Final
from zoneinfo import ZoneInfo

from books.units import to_datetime, to_nanoseconds
from feedhandler.errors import UsageError

SAO_PAULO: Final = ZoneInfo("America/Sao_Paulo")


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
