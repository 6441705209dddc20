"""When trades may be missing from a sum."""

from itertools import islice

import numpy as np

from books.events import Action, Flag, StaleReason
from feedhandler.engine.engine import NEVER
from feedhandler.research.columns import Array, among, is_letter
from feedhandler.research.quality import stale_spans
from feedhandler.research.store import Selection, Store

_BOOK_ACTIONS = [
    ord(action.value) for action in (Action.ADD, Action.MODIFY, Action.CANCEL, Action.LEVEL)
]
_OF_BOOKS = np.isin(np.arange(256), _BOOK_ACTIONS)


def may_lack_trades(selection: Selection, rows: Array, interval: int) -> Array:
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


def doubted_from(selection: Selection) -> Array:
    """For each instrument, the exchange time from which its sums may lack trades, or NEVER."""
    store, spans = selection.store, stale_spans(selection)
    spans = spans[~_lose_no_trade(store, spans) & (spans["end"] >= selection.start)]
    since = np.full(len(selection.listed), NEVER, np.int64)
    np.minimum.at(since, spans["place"], _last_heard(store, spans))
    return np.where(since < selection.end, since, NEVER)


def _lose_no_trade(store: Store, spans: Array) -> Array:
    """Trades are passed on while a book waits for its first snapshot, so that wait loses none.

    But an instrument first heard of after a loss may have been listed, and traded, in that loss.
    One that is listed before our eyes has no wait, and no past.
    """
    losses = store.find(Action.LOST, Action.RESET)
    harmless: Array = spans["reason"] == StaleReason.STARTING
    waited = spans["end"] > spans["start"]
    for number in np.unique(losses["channel"]):
        ours = spans["channel"] == number
        these = losses[losses["channel"] == number]
        # A reset may hide a loss, unless it opens the capture.
        began = spans["start"][ours].min(initial=NEVER)
        these = these[(these["action"] == Action.LOST) | (these["ts_recv"] >= began)]
        if len(these):
            harmless &= ~(ours & waited & (spans["end"] >= these["ts_recv"].min()))
    return harmless


def _last_heard(store: Store, spans: Array) -> Array:
    """The exchange time of the last valid book event on each span's channel before it began.

    A book goes stale only once a gap is given up, so what was lost is older than its span.
    """
    heard = spans["start"].copy()
    moments, _ = store.spool.find(Action.STALE)
    batches = store.spool.place_at(int(moments[-1]))[0] + 1 if len(moments) else 0
    for number in np.unique(spans["channel"]):
        rows = np.flatnonzero(spans["channel"] == number)
        starts, inverse = np.unique(heard[rows], return_inverse=True)
        earliest, latest = starts.copy(), 0
        for events in islice(store.spool.batches(), batches):
            ours = events["channel"] == number
            sound = ours & (events["flags"] & (Flag.STALE | Flag.SNAPSHOT).value == 0)
            heard_at = np.flatnonzero(sound & _OF_BOOKS.take(events["action"].view(np.uint8)))
            marks = np.flatnonzero(ours & is_letter(events["action"], Action.STALE.value))
            marks = marks[among(events["ts_recv"][marks], starts)]
            # The time before each mark, and before the next batch.
            counts = np.searchsorted(heard_at, np.append(marks, len(events)))
            last = events.take(heard_at[counts[counts > 0] - 1])
            times = np.full(len(counts), latest)
            times[counts > 0] = np.minimum(last["ts_event"], last["ts_recv"])
            np.minimum.at(earliest, np.searchsorted(starts, events["ts_recv"][marks]), times[:-1])
            latest = times[-1]
        heard[rows] = earliest[inverse]
    return heard
