"""A session's trading day, for which its journal and its numbers last."""

from calendar import SUNDAY
from datetime import date, datetime, time, timedelta

from books.units import to_datetime, to_nanoseconds
from feedhandler.config import Session
from feedhandler.support.times import SAO_PAULO

_DAY = timedelta(days=1)


def trading_day(session: Session, now: int) -> date:
    """São Paulo's. A drop copy's begins at 23:00, and its Monday takes in Sunday (§3.8)."""
    day = (to_datetime(now).astimezone(SAO_PAULO) + _lead(session)).date()
    return day + _DAY if session.role == "drop-copy" and day.weekday() == SUNDAY else day


def day_end(session: Session, now: int) -> int:
    midnight = datetime.combine(trading_day(session, now) + _DAY, time(), SAO_PAULO)
    return to_nanoseconds(midnight - _lead(session))


def _lead(session: Session) -> timedelta:
    return timedelta(hours=session.role == "drop-copy")
