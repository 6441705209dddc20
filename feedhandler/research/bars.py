"""Open, high, low, close and volume."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from books.events import Action, Condition, Events, Flag
from books.statistics import ELECTRONIC
from books.units import NO_PRICE
from feedhandler.engine.engine import NEVER
from feedhandler.research.busts import busted
from feedhandler.research.columns import Array, Columns, Plain, Price, Times
from feedhandler.research.quality import stale_spans
from feedhandler.research.store import Selection, Store

_NUMBERS = ("start", "place", "first", "last", "open", "high", "low", "close", "volume", "trades")
_BAR = np.dtype([*((name, np.int64) for name in _NUMBERS), ("stale", bool)])
_BOOK_ACTIONS = [
    ord(action.value) for action in (Action.ADD, Action.MODIFY, Action.CANCEL, Action.LEVEL)
]
_FOLDS = {
    "high": np.maximum,
    "low": np.minimum,
    "volume": np.add,
    "trades": np.add,
    "stale": np.logical_or,
}


def bars(
    selection: Selection, interval: int, wanted: Callable[[Events], Array] | None = None
) -> Iterator[Columns]:
    """One batch, since a trade that is reported late can belong to any bar."""
    batches = replace(selection, start=0, end=NEVER).events(Action.TRADE.value)
    if wanted:
        batches = ((trades[kept := wanted(trades)], places[kept]) for trades, places in batches)
    parts = [_merge(_one_each(selection, *batch, interval)) for batch in batches]
    rows = _merge(np.concatenate(parts))
    yield {
        "ts_event": Times(rows["start"]),
        "channel": selection.channels(rows["place"]),
        "symbol": selection.symbols(rows["place"]),
        "security_id": Plain(selection.security_ids(rows["place"])),
        "stale": Plain(rows["stale"] | _may_lack_trades(selection, rows, interval)),
        **{name: Price(rows[name]) for name in ("open", "high", "low", "close")},
        "volume": Plain(rows["volume"]),
        "trades": Plain(rows["trades"]),
    }


def _one_each(selection: Selection, trades: Events, places: Array, interval: int) -> Array:
    """A bar for each trade that counts."""
    times = np.where(trades["ts_event"] != 0, trades["ts_event"], trades["ts_recv"])
    counts = (trades["stream"] == ELECTRONIC.encode()) & (trades["price"] != NO_PRICE)
    counts &= trades["conditions"] & Condition.LEG_TRADE.value == 0
    counts &= (times >= selection.start) & (times < selection.end)
    counts &= ~busted(trades, selection.store.undone)
    rows = np.empty(len(trades), _BAR)
    rows["start"], rows["place"] = times - times % interval, places
    rows["first"] = rows["last"] = times
    rows["open"] = rows["high"] = rows["low"] = rows["close"] = trades["price"]
    rows["volume"], rows["trades"] = trades["size"], 1
    rows["stale"] = trades["flags"] & Flag.STALE.value != 0
    kept: Array = rows[counts]
    return kept


def _merge(rows: Array) -> Array:
    """Joins the bars of one instrument and interval. Equal times stay in order of arrival."""
    if not len(rows):
        return rows
    by_first, by_last = (
        rows[np.lexsort((rows[time], rows["place"], rows["start"]))] for time in ("first", "last")
    )
    differs = (np.diff(by_first["start"]) != 0) | (np.diff(by_first["place"]) != 0)
    firsts = np.flatnonzero(np.r_[True, differs])
    lasts = np.flatnonzero(np.r_[differs, True])
    merged: Array = by_first[firsts]
    merged["last"], merged["close"] = by_last["last"][lasts], by_last["close"][lasts]
    for name, fold in _FOLDS.items():
        merged[name] = fold.reduceat(by_first[name], firsts)
    return merged


def _may_lack_trades(selection: Selection, rows: Array, interval: int) -> Array:
    """Which bars overlap a span in which their instrument was stale, as it is past the end."""
    spans = stale_spans(selection)
    # Ranks in place of times, so that an instrument and a time fit in one sortable number.
    times = [
        _last_heard(selection.store, spans),
        spans["end"],
        rows["start"],
        rows["start"] + interval,
    ]
    known = np.unique(np.concatenate(times))
    span_start, span_end, bar_start, bar_end = (
        places * len(known) + np.searchsorted(known, each)
        for places, each in zip([spans["place"]] * 2 + [rows["place"]] * 2, times, strict=True)
    )
    begun = np.searchsorted(np.sort(span_start), bar_end, "left")
    over = np.searchsorted(np.sort(span_end), bar_start, "left")
    ends = [selection.store.trusted_until(one.channel) for one in selection.listed]
    unheard = rows["start"] + interval > np.array(ends, np.int64)[rows["place"]]
    return np.asarray((begun > over) | unheard)


def _last_heard(store: Store, spans: Array) -> Array:
    """The exchange time of the last valid book event on each span's channel before it began.

    A book goes stale only once a gap is given up, so what was lost is older than its span.
    """
    heard = spans["start"].copy()
    for number in np.unique(spans["channel"]):
        rows = np.flatnonzero(spans["channel"] == number)
        starts, inverse = np.unique(heard[rows], return_inverse=True)
        earliest, latest = starts.copy(), 0
        for events in store.spool.batches():
            ours = events["channel"] == number
            sound = ours & (events["flags"] & (Flag.STALE | Flag.SNAPSHOT).value == 0)
            sound &= np.isin(events["action"].view(np.uint8), _BOOK_ACTIONS)
            times = np.r_[latest, np.minimum(events["ts_event"], events["ts_recv"])[sound]]
            marks = ours & (events["action"] == Action.STALE) & np.isin(events["ts_recv"], starts)
            places = np.searchsorted(starts, events["ts_recv"][marks])
            np.minimum.at(earliest, places, times[np.cumsum(sound)[marks]])
            latest = times[-1]
        heard[rows] = earliest[inverse]
    return heard
