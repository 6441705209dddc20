"""Times, dates and intervals, as they are typed and as libraries hand them over."""

from datetime import UTC, date, datetime, time

import numpy as np
import pandas as pd
import pytest

from feedhandler import UsageError
from feedhandler.support.times import message_number, parse_interval, parse_time
from feedhandler.trading import Refused
from feedhandler.trading.values import day as order_date


def utc(text):
    return int(np.datetime64(text, "ns").astype(np.int64))


DAY = utc("2026-11-16T13:00")
FORMS = {
    "2026-11-16T13:01": [
        *("10:01", "10h01", "10H01", "10h 01", "10h1min", "10:01h", "13:01 UTC", "10h01 BRT"),
        *("16/11/2026 10:01", "16/11/26 10h01", "16-11-2026 10:01:00", "16.11.2026 10:01"),
        *("16-nov-2026 10:01", "16/NOV/26 10:01", "16/11 10:01", "16/nov 10h01"),
        *("16 de novembro de 2026 às 10h01", "16/11/2026, 10:01", " 16/11/2026\xa0 10:01\n"),
        *("2026/11/16 10:01", "2026-11-16 10h01", "2026-11-16T10:01-03:00", "20261116T1001"),
        *("2026-11-16 10:01:00.000000 São Paulo time", "10h01 (horário de Brasília)"),
        *("segunda-feira, 16 de novembro de 2026 10:01", "Seg 16/11/26 10:01", "16.11.26 10:01"),
        *("10:01 16/11/2026", "10h01 de 16/11", "10:01 GMT-3", "10:01-03:00", "03:01:00-10:00"),
        *("20261116-13:01:00", "20261116130100000", "2026-11-16 1001"),
        *(time(10, 1), datetime(2026, 11, 16, 10, 1), pd.Timestamp("2026-11-16 10:01")),
        datetime(2026, 11, 16, 13, 1, tzinfo=UTC),
        *(np.datetime64("2026-11-16T13:01", unit) for unit in ("m", "s", "ms", "us", "ns")),
    ],
    "2026-11-16T12:00": ["9h", "9:00", "09hs", "9 horas", np.datetime64("2026-11-16T12")],
    "2026-11-16T13:01:30.25": ["10:01:30,25", "10h01min30,25s", "16/11/2026 10:01:30,250"],
    "2026-11-16T13:01:30.129": ["20261116-13:01:30.129", 20261116130130129],  # tag 52
    "2026-11-16T13:01:30.123456789": [
        *("10:01:30.123456789", "16/11/26 10:01:30,123456789", "1794834090123456789"),
        *("2026-11-16 13:01:30.123456789 UTC", "2026-11-16 13:01:30.123456789+00:00"),
        pd.Timestamp("2026-11-16 10:01:30.123456789"),
        np.uint64(1794834090123456789),
    ],
    "2026-02-05T03:00": ["5/2/2026", "05/02/26", "5-fev-2026", "05-Feb-26", date(2026, 2, 5)],
    "2026-11-01": [np.datetime64("2026-11"), np.datetime64("2026-11-01")],
    "2014-01-15T12:00": ["15/01/2014 10h"],  # summer time
}


@pytest.mark.parametrize(("meant", "typed"), [(k, t) for k, forms in FORMS.items() for t in forms])
def test_a_time_is_understood(meant, typed):
    assert parse_time(typed, DAY) == utc(meant)


@pytest.mark.parametrize(
    ("typed", "why"),
    [
        ("11/16/2026", "day comes before the month"),
        ("31/11/2026 10:01", "no such date"),
        ("16-11-26", "Either end could be the year"),
        ("05/11/2026 10:01 AM", "24-hour clock"),
        ("25h", "No clock"),
        ("01:30,3", "minutes and seconds"),
        ("10.01.30", "a date or a time"),
        *((span, "a span") for span in ("10:00-11:00", "10h-11", "2026-11-16 10:00-10:30")),
        *((text, "is no time") for text in ("2026-11-16 10.30", "2026-11-16T10:30,5")),
        ("2026-11-16+03:00", "is no time"),
        *(
            (text, "Write 10:30")
            for text in ("", "1:", "10", "10.01", "10h1", "46342,41", "nov/26")
        ),
        *((number, "nanoseconds since 1970") for number in (10, DAY // 10**9, DAY // 10**3)),
        (float(DAY), "A float"),
        *((missing, "missing") for missing in (pd.NaT, np.datetime64("NaT", "ns"))),
        *(
            (other, "is no time")
            for other in (True, np.timedelta64(DAY, "ns"), np.array([DAY, DAY]))
        ),
    ],
    ids=repr,
)
def test_what_is_unclear_is_refused_with_its_reason(typed, why):
    with pytest.raises(UsageError, match=why):
        parse_time(typed, DAY)


def test_a_far_time_does_not_wrap_around():
    for far in (np.datetime64("2900-01-01"), datetime(2900, 1, 1), 2**64):
        assert DAY < parse_time(far, DAY) < 2**63
    assert parse_time(np.datetime64("1500-01-01"), DAY) == 0


def test_a_message_number_is_told_from_a_time():
    assert {message_number(each) for each in (1234, np.uint32(1234), 1234.0)} == {1234}
    times = (DAY, np.int64(DAY), np.datetime64(1234, "ns"), "10:01", float("nan"))
    assert {message_number(each) for each in (*times, True)} == {None}
    for neither in (10.30, 46342.41, -1):
        with pytest.raises(UsageError, match="no message number"):
            message_number(neither)


@pytest.mark.parametrize(
    "typed",
    ["0,5s", "0.5 seg", 0.5, np.float32(0.5), np.timedelta64(500, "ms"), pd.Timedelta("0.5s")],
)
def test_an_interval_is_understood(typed):
    assert parse_interval(typed) == 500_000_000


def test_an_orders_date_is_read_day_first_and_never_rounded():
    forms = ["2026-12-05", "20261205", "05/12/2026", "5/12/26", "5-dez-2026", "05/12/2026 00:00"]
    forms += [date(2026, 12, 5), pd.Timestamp("2026-12-05"), np.datetime64("2026-12-05", "ns")]
    assert {order_date("expires", each) for each in forms} == {"2026-12-05"}
    timed = ["05/12/2026 10:01", datetime(2026, 12, 5, 10), np.datetime64("2026-12-05T10")]
    for unclear in (*timed, "05/12", "05-12-26", "0h", 20261205, None, pd.NaT, ["2026-12-05"]):
        with pytest.raises(Refused, match="Give a date"):
            order_date("expires", unclear)
