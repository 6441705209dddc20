"""Which trades were undone. An id is unique only within its instrument, stream and date."""

from collections.abc import Iterator

import numpy as np

from books.events import EVENT, Action, Events
from books.units import SECOND
from feedhandler.research.columns import Array, among, is_letter
from feedhandler.research.fields import Tagged
from feedhandler.research.spool import Spool

_DAY = 86_400 * SECOND
_SAO_PAULO_MIDNIGHT = 3 * 3600 * SECOND  # to within an hour, in the years of summer time


def undone_trades(spool: Spool, busts: Events) -> Events:
    """A bust names its trade's date (tag 37016), or else is of the day on which it came."""
    ids = np.sort(busts["order_id"][busts["order_id"] != 0])
    if not len(ids):
        return np.empty(0, EVENT)
    parts = list(_with_ids(spool, ids))
    events = np.concatenate([part.rows for part in parts])
    inserted = np.concatenate([part.inserted() for part in parts])
    is_bust, dated = events["action"] == Action.BUST, inserted != 0
    made = _keys(events, np.where(dated, inserted, events["ts_event"]) // _DAY)
    came = _keys(events, (events["ts_recv"] - _SAO_PAULO_MIDNIGHT) // _DAY)
    named = np.isin(made, made[is_bust & dated]) | np.isin(came, came[is_bust & ~dated])
    undone: Events = events[named & ~is_bust]
    return undone


def busted(trades: Events, undone: Events) -> Array:
    """Which of these trades are among the ``undone_trades``."""
    found = among(trades["order_id"], np.sort(undone["order_id"]))
    if found.any():
        ours, theirs = (
            _keys(each, each["ts_event"], each["ts_recv"]) for each in (trades[found], undone)
        )
        found[found] = np.isin(ours, theirs)
    return found


def _with_ids(spool: Spool, ids: Array) -> Iterator[Tagged]:
    for batch in spool.batches():
        places = np.flatnonzero(is_letter(batch["kind"], b"2"))
        events = batch.take(places[among(batch["order_id"][places], ids)])
        wanted = np.isin(events["action"], [Action.TRADE, Action.BUST, Action.FIELD])
        yield Tagged.by_fields(events[wanted])


def _keys(events: Events, *more: Array) -> Array:
    parts = events["security_id"], events["order_id"], events["stream"].view(np.uint8), *more
    keys = np.column_stack([part.astype(np.uint64) for part in parts])
    joined: Array = keys.view(f"V{keys.itemsize * len(parts)}").ravel()
    return joined
