"""Columns from the events that carry another event's fields."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from books.events import AGE_IN_FIELD, Action, Events
from books.statistics import TEXT_EXPONENT
from books.units import NO_PRICE, PRICE_EXPONENT, SECOND
from feedhandler.fast.tags import Tag
from feedhandler.research.columns import Amount, Array, Dates, Labels, Plain, is_letter

_MILLISECOND = SECOND // 1000
_MOST_DIGITS = 18
_NO_DATE = np.datetime64("NaT", "D")


@dataclass(frozen=True)
class Tagged:
    """``rows`` of events, and the ``fields`` that belong to them, each to its row in ``owners``."""

    is_row: Array
    rows: Events
    fields: Events
    owners: Array

    @classmethod
    def by_fields(cls, events: Events, only: Action | None = None) -> Self:
        """A FIELD comes before its event, and has its ``kind``. The others' are dropped."""
        is_field = is_letter(events["action"], Action.FIELD.value)
        is_row = ~is_field if only is None else is_letter(events["action"], only.value)
        others, places = np.flatnonzero(~is_field), np.flatnonzero(is_field)
        following = places - np.arange(len(places))  # how many others come before each
        places, owners = places[following < len(others)], others[following[following < len(others)]]
        kinds = events["kind"].view(np.uint8)
        owned = is_row[owners] & (kinds[owners] == kinds[places])
        rows = np.flatnonzero(is_row)
        owners = np.searchsorted(rows, owners[owned])
        return cls(is_row, events.take(rows), events.take(places[owned]), owners)

    @classmethod
    def by_details(cls, events: Events) -> Self:
        """A DETAIL comes after its statistic."""
        is_row = ~is_letter(events["action"], Action.DETAIL.value)
        owners = np.cumsum(is_row)[~is_row] - 1
        details = events.take(np.flatnonzero(~is_row)[owners >= 0])
        return cls(is_row, events.compress(is_row), details, owners[owners >= 0])

    def amount(self, tag: Tag) -> Amount:
        """One tag's value for each row, in units of 1e-9 where that is exact."""
        owners, values, exponents = self._numbers(tag)
        shifts = exponents - PRICE_EXPONENT
        scales = 10 ** shifts.clip(0, _MOST_DIGITS)
        fits = (shifts > 0) & (shifts <= _MOST_DIGITS) & (np.abs(values) < NO_PRICE // scales)
        values[fits] *= scales[fits]
        exponents[fits] = PRICE_EXPONENT
        return Amount(
            self._by_row(owners, values, NO_PRICE), self._by_row(owners, exponents, PRICE_EXPONENT)
        )

    def whole(self, tag: Tag) -> Plain:
        owners, values, absent = self._wholes(tag)
        return Plain(self._by_row(owners, values, 0), self._by_row(owners, absent, True))

    def date(self, tag: Tag) -> Dates:
        """From YYYYMMDD; none where that is no date."""
        owners, numbers, _ = self._wholes(tag)
        year, month, day = numbers // 10_000, numbers // 100 % 100, numbers % 100
        months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
        dates = months.astype("M8[D]") + (day - 1)
        valid = (year > 0) & (year <= 9999) & (month > 0) & (month <= 12)
        valid &= dates.astype("M8[M]") == months
        return Dates(self._by_row(owners, np.where(valid, dates, _NO_DATE), _NO_DATE))

    def currency(self) -> Labels:
        found = (self.fields["detail"] == Tag.CURRENCY) & (self.fields["exponent"] == TEXT_EXPONENT)
        texts, places = np.unique(self.fields["price"][found].view("S8"), return_inverse=True)
        codes = np.full(len(self.rows), -1, np.int32)
        codes[self.owners[found]] = places
        return Labels(codes, [text.decode("ascii") for text in texts.tolist()])

    def inserted(self) -> Array:
        """When each order or trade was inserted, or 0."""
        times = inserted_by_age(self.rows["ts_event"], self.rows["detail"])
        found = self.fields["detail"] == Tag.MD_INSERT_TIME
        times[self.owners[found]] = self.fields["price"][found]
        return times

    def _numbers(self, tag: Tag) -> tuple[Array, Array, Array]:
        """The rows that have the tag, with its values and exponents. Most rows lack most tags."""
        found = np.flatnonzero(self.fields["detail"] == tag.value)
        found = found[self.fields["exponent"][found] != TEXT_EXPONENT]
        exponents = self.fields["exponent"][found].astype(np.int64)
        return self.owners[found], self.fields["price"][found], exponents

    def _wholes(self, tag: Tag) -> tuple[Array, Array, Array]:
        """As ``_numbers``, but with whole values, and whether each is absent."""
        owners, values, exponents = self._numbers(tag)
        absent = values == NO_PRICE
        up, down = (10 ** (sign * exponents).clip(0, _MOST_DIGITS) for sign in (1, -1))
        return owners, np.where(absent, 0, values) * up // down, absent

    def _by_row(self, owners: Array, values: Array, otherwise: object) -> Array:
        column = np.full(len(self.rows), otherwise, values.dtype)
        column[owners] = values
        return column


def inserted_by_age(times: Array, ages: Array) -> Array:
    """The insertion times that events tell by themselves, and 0 for the rest."""
    inserted: Array = np.multiply(ages, -_MILLISECOND, dtype=np.int64)
    inserted += times
    inserted += _MILLISECOND
    inserted[(ages == 0) | (ages == AGE_IN_FIELD)] = 0
    return inserted
