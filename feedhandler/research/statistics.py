"""The table of statistics."""

from collections.abc import Iterator

import numpy as np

from books.events import Action, Events, Flag
from books.statistics import TEXT_EXPONENT, StatisticKind
from books.units import NO_PRICE, PRICE_EXPONENT
from feedhandler.fast.tags import Tag
from feedhandler.research.columns import Amount, Array, Columns, Plain, letters
from feedhandler.research.store import Selection
from feedhandler.research.tables import STREAMS, common, flag

_KINDS = {kind.value.encode(): kind.name.lower() for kind in StatisticKind}
_AMOUNTS = {
    "low_limit": Tag.LOW_LIMIT_PRICE,
    "high_limit": Tag.HIGH_LIMIT_PRICE,
    "reference_price": Tag.TRADING_REFERENCE_PRICE,
}
_COUNTS = {
    "limit_type": Tag.PRICE_LIMIT_TYPE,
    "trade_volume": Tag.TRADE_VOLUME,
    "max_trade_volume": Tag.MAX_TRADE_VOL,
}
_MOST_DIGITS = 18


def statistics(selection: Selection) -> Iterator[Columns]:
    for both, places in selection.events(Action.STATISTIC.value, Action.DETAIL.value):
        is_row = both["action"] == Action.STATISTIC
        events = both[is_row]
        owners = np.cumsum(is_row) - 1  # details follow their statistic
        yield common(selection, events, places[is_row]) | {
            "kind": letters(events["kind"], _KINDS),
            "variant": Plain(events["detail"]),
            "stream": letters(events["stream"], STREAMS),
            "price": Amount(events["price"], events["exponent"]),
            "size": Plain(events["size"]),
            **{name: _detail(both, owners, len(events), tag) for name, tag in _AMOUNTS.items()},
            **{
                name: _whole(_detail(both, owners, len(events), tag))
                for name, tag in _COUNTS.items()
            },
            "conditions": Plain(events["conditions"]),
            "removed": flag(events, Flag.REMOVED),
            "snapshot": flag(events, Flag.SNAPSHOT),
        }


def _detail(events: Events, owners: Array, rows: int, tag: Tag) -> Amount:
    """One tag's value for each statistic, in units of 1e-9 where that is exact."""
    found = (events["action"] == Action.DETAIL) & (events["detail"] == tag)
    found &= (events["exponent"] != TEXT_EXPONENT) & (owners >= 0)
    values, exponents = np.full(rows, NO_PRICE), np.full(rows, PRICE_EXPONENT)
    values[owners[found]] = events["price"][found]
    exponents[owners[found]] = events["exponent"][found]
    shifts = exponents - PRICE_EXPONENT
    scales = 10 ** shifts.clip(0, _MOST_DIGITS)
    fits = (shifts > 0) & (shifts <= _MOST_DIGITS) & (np.abs(values) < NO_PRICE // scales)
    values[fits] *= scales[fits]
    exponents[fits] = PRICE_EXPONENT
    return Amount(values, exponents)


def _whole(amount: Amount) -> Plain:
    absent = amount.values == NO_PRICE
    up, down = (10 ** (sign * amount.exponents).clip(0, _MOST_DIGITS) for sign in (1, -1))
    return Plain(np.where(absent, 0, amount.values) * up // down, absent)
