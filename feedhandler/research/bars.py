"""Open, high, low, close and volume."""

from collections.abc import Callable, Iterator

import numpy as np

from books.events import Events, Flag
from feedhandler.research.columns import Array, Columns, Plain, Price, Times
from feedhandler.research.store import Selection
from feedhandler.research.tape.doubt import doubted_from, may_lack_trades
from feedhandler.research.tape.tally import VOLUMES, counted, instrument_columns, running, volumes

_PRICES = ("open", "high", "low", "close")
_SUMS = ("volume", "trades", *VOLUMES)
_NUMBERS = ("start", "place", "first", "last", *_PRICES, *_SUMS)
_BAR = np.dtype([*((name, np.int64) for name in _NUMBERS), ("stale", bool)])
_FOLDS = {
    "high": np.maximum,
    "low": np.minimum,
    "stale": np.logical_or,
    **dict.fromkeys(_SUMS, np.add),
}


def bars(
    selection: Selection, interval: int, wanted: Callable[[Events], Array] | None = None
) -> Iterator[Columns]:
    """One batch, since a trade that is reported late can belong to any bar.

    Bars of only the ``wanted`` trades have no running total, which would be short of the others.
    """
    parts = []
    for trades, places, times in counted(selection):
        each = _one_each(trades, places, times, interval)
        parts.append(_merge(each.compress(wanted(trades)) if wanted else each))
    rows = _merge(np.concatenate(parts))
    stale = rows["stale"] | may_lack_trades(selection, rows, interval)
    yield {
        "ts_event": Times(rows["start"]),
        **instrument_columns(selection, rows["place"], stale),
        **{name: Price(rows[name]) for name in _PRICES},
        **{name: Plain(rows[name]) for name in _SUMS},
        **({} if wanted else _running_total(selection, rows, interval)),
    }


def _running_total(selection: Selection, rows: Array, interval: int) -> Columns:
    """Once a trade may have been missed, the total is in doubt for good, unlike a later bar."""
    places = rows["place"]
    return {
        "cumulative_delta": Plain(running(rows["buy_volume"] - rows["sell_volume"], places)),
        "delta_stale": Plain(rows["start"] + interval > doubted_from(selection)[places]),
    }


def _one_each(trades: Events, places: Array, times: Array, interval: int) -> Array:
    """A bar for each trade."""
    rows = np.empty(len(trades), _BAR)
    rows["start"], rows["place"] = times - times % interval, places
    rows["first"] = rows["last"] = times
    rows["open"] = rows["high"] = rows["low"] = rows["close"] = trades["price"]
    rows["volume"], rows["trades"] = trades["size"], 1
    for name, sizes in volumes(trades).items():
        rows[name] = sizes
    rows["stale"] = trades["flags"] & Flag.STALE.value != 0
    return rows


def _merge(rows: Array) -> Array:
    """Joins the bars of one instrument and interval. Equal times stay in order of arrival."""
    if not len(rows):
        return rows
    by_first, by_last = (
        rows.take(np.lexsort((rows[time], rows["place"], rows["start"])))
        for time in ("first", "last")
    )
    differs = (np.diff(by_first["start"]) != 0) | (np.diff(by_first["place"]) != 0)
    firsts = np.flatnonzero(np.r_[True, differs])
    lasts = np.flatnonzero(np.r_[differs, True])
    merged: Array = by_first[firsts]
    merged["last"], merged["close"] = by_last["last"][lasts], by_last["close"][lasts]
    for name, fold in _FOLDS.items():
        merged[name] = fold.reduceat(by_first[name], firsts)
    return merged
