"""One instrument's day as hftbacktest's order-level event array. See docs/backtesting.md.

hftbacktest takes a crossed book for a mistake: it steps its best price past the crossed orders and
never steps back. So it is shown a book only while that is valid and uncrossed, and each message's
cancels come before its adds, so that no state in between is crossed either.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Literal

import numpy as np

from books.events import EVENT, Action, Condition, Events, Flag, Side
from books.units import NO_PRICE, PRICE_SCALE
from feedhandler import _core
from feedhandler.engine.directory import Listed
from feedhandler.engine.engine import NEVER
from feedhandler.research.columns import Array
from feedhandler.research.store import Selection
from feedhandler.support.errors import UsageError

ROW = np.dtype(
    [
        ("ev", "u8"),
        ("exch_ts", "i8"),
        ("local_ts", "i8"),
        ("px", "f8"),
        ("qty", "f8"),
        ("order_id", "u8"),
        ("ival", "i8"),
        ("fval", "f8"),
    ],
    align=True,
)


class Code(IntEnum):
    """The parts of hftbacktest's ``ev``. Importing its own names would load numba."""

    TRADE = 2
    CLEAR = 3
    ADD = 10
    CANCEL = 11
    MODIFY = 12
    FILL = 13
    SELL = 1 << 28
    BUY = 1 << 29
    LOCAL = 1 << 30
    EXCHANGE = 1 << 31


_ORDER_ACTIONS = [action.value for action in (Action.ADD, Action.MODIFY, Action.CANCEL)]
_KIND = 0xFF  # of ``ev``
_MAIN_STREAM = b"E"
_NO_TRADE = Condition.LEG_TRADE | Condition.EXCHANGE_LAST
_OFF_BOOK = Condition.CROSSED | Condition.RETAIL_LIQUIDITY | Condition.REQUEST_FOR_QUOTE
_TIME, _STALE, _BID, _OFFER = 1, 4, 5, 8  # columns of DepthRows
_PLACE = np.dtype([("step", "i8"), ("price", "i8")])
_QUEUE = np.dtype([("side", "i8"), ("px", "f8"), ("step", "i8")])


@dataclass(frozen=True)
class _Versions:
    """Each size that each priced order had, in order of time. A step is a message's index.

    A life is an order's stay at one price, and has one version or more.
    """

    events: Events
    begins: Array  # steps, as are the next three
    ends: Array
    born: Array
    dies: Array
    is_first: Array
    is_last: Array
    lost: Array  # the size that goes when the version ends
    rank: Array  # lower is nearer the front of its price's queue
    implied: Array

    @property
    def sides(self) -> Array:
        return np.where(self.events["side"] == Side.BID, Code.BUY, Code.SELL)

    def rows(self, code: Code | Array, steps: Array, which: Array) -> Array:
        return _rows(code | self.sides[which], steps, self.events[which])


def to_hftbacktest(selection: Selection) -> Array:
    if len(selection.listed) != 1:
        some = ", ".join(f"{one.symbol!r} ({one.security_id})" for one in selection.listed[:3])
        raise UsageError(
            f"A backtest's array holds one instrument, and {len(selection.listed)} match, such as "
            f"{some}. Convert them one at a time, by symbol or by id."
        )
    (listed,) = selection.listed
    events, steps, first, own = _read(selection)
    clears = (events["action"] == Action.CLEAR) & (events["side"] == Side.NONE)
    if np.any(events["detail"][clears]) or np.any(events["action"] == Action.LEVEL):
        raise UsageError(
            f"{_name(listed)} has a book of prices, and hftbacktest's order-level events need "
            "single orders. Give the channel that carries its orders."
        )
    if not len(events):
        return np.empty(0, ROW)

    applied = events["flags"] & Flag.STALE == 0
    shown = _valid_and_uncrossed(listed, events, steps)
    shown[:first] = False
    shown &= own[np.append(np.diff(steps) != 0, True)]
    was_shown = np.append(False, shown[:-1])
    flowing = shown & was_shown
    flowing[steps[clears & applied]] = False
    wipes = np.flatnonzero((shown | was_shown) & ~flowing)

    versions = _versions(listed, events[applied], steps[applied], len(shown))
    traded = _is_trade(events) & (steps >= first) & own
    prints, fills = _trades_and_fills(events[traded], steps[traded], versions, flowing)
    cancels, changes = _changes(versions, flowing)
    implied_ids = versions.events["order_id"][versions.implied]
    joined = changes[
        (changes["ev"] & _KIND == Code.ADD) & ~np.isin(changes["order_id"], implied_ids)
    ]
    rows: Array = np.concatenate(
        [
            _requeued(versions, fills[np.isin(fills["order_id"], implied_ids)], "right"),
            prints,
            fills,
            _rows(Code.CLEAR, wipes, np.zeros(len(wipes), EVENT)),
            _resting(versions, np.flatnonzero(shown & ~flowing)),
            cancels,
            changes,
            _requeued(versions, joined, "left"),
        ]
    )
    rows = rows[np.argsort(rows["local_ts"], kind="stable")]
    exchange, local = _times(events, steps, flowing)
    rows["exch_ts"], rows["local_ts"] = exchange[rows["local_ts"]], local[rows["local_ts"]]
    return rows


def _name(listed: Listed) -> str:
    return f"{listed.symbol or listed.security_id!r} on channel {listed.channel}"


def _read(selection: Selection) -> tuple[Events, Array, int, Array]:
    """The instrument's events until the end, each one's step, the step of the start, and which of
    the events are its own, and not those of another that had its id.

    ``ts_recv`` becomes the time when the event could first be known, which never steps back.
    """
    (listed,) = selection.listed
    channel = selection.store.number_of(listed.channel)
    parts, numbers = [np.empty(0, EVENT)], [np.empty(0, np.int64)]
    moments: list[Array] = [np.empty(0, np.int64)]
    clock = count = 0
    for batch in selection.store.spool.batches():
        times = np.maximum.accumulate(np.maximum(batch["ts_recv"], clock))
        last = batch["flags"] & Flag.LAST != 0
        mine = (batch["security_id"] == listed.security_id) & (batch["channel"] == channel)
        mine &= times < selection.end
        parts.append(batch[mine])
        parts[-1]["ts_recv"] = times[mine]
        numbers.append((count + np.cumsum(last) - last)[mine])
        moments.append(count + np.flatnonzero(mine))
        clock, count = int(times[-1]), count + len(batch)
        if clock >= selection.end:
            break
    events, messages = np.concatenate(parts), np.concatenate(numbers)
    own = selection.store.identities.holds(listed, np.concatenate(moments))
    before = int(np.searchsorted(events["ts_recv"], selection.start))
    if before:
        if selection.start >= selection.end or selection.start > clock:
            return events[:0], messages[:0], 0, own[:0]
        # A message that changes nothing gives the opening book a step of its own.
        marker = np.zeros((), EVENT)
        marker["ts_recv"], marker["action"] = selection.start, Action.UNKNOWN.value
        marker["security_id"], marker["channel"] = listed.security_id, channel
        events, messages = np.insert(events, before, marker), np.insert(messages, before, -1)
        own = np.insert(own, before, own[before - 1])
    steps = np.cumsum(np.diff(messages, prepend=messages[:1]) != 0)
    return events, steps, int(steps[before]) if before else 0, own


def _valid_and_uncrossed(listed: Listed, events: Events, steps: Array) -> Array:
    """For each step, as the core's own book has it. Steps stand in for its clock."""
    timed = events.copy()
    timed["ts_recv"] = steps
    timed["flags"][np.append(np.diff(steps) != 0, True)] |= Flag.LAST.value
    best = _core.DepthRows(1, 0, 0, NEVER)
    best.add_instrument(int(events["channel"][0]), listed.security_id)
    _, data = best.take(timed.view(np.uint8), len(timed) + 1)
    rows = np.frombuffer(data, np.int64).reshape(-1, best.width)
    bid, offer = rows[:, _BID], rows[:, _OFFER]
    good = (rows[:, _STALE] == 0) & ((bid < offer) | (bid == NO_PRICE) | (offer == NO_PRICE))
    changes = np.searchsorted(rows[:, _TIME], np.arange(steps[-1] + 1), "right")
    return np.append(False, good)[changes]


def _versions(listed: Listed, events: Events, steps: Array, never: int) -> _Versions:
    actions = events["action"]
    places = np.flatnonzero(np.isin(actions, _ORDER_ACTIONS))
    places = places[np.argsort(events["order_id"][places], kind="stable")]
    orders = events[places]

    # A version lasts until its order's next event, or until its side is cleared.
    followed = np.zeros(len(orders), bool)
    followed[:-1] = orders["order_id"][1:] == orders["order_id"][:-1]
    ends = np.where(followed, np.roll(places, -1), len(events))
    for side, other in ((Side.BID, Side.OFFER), (Side.OFFER, Side.BID)):
        clears = np.flatnonzero((actions == Action.CLEAR) & (events["side"] != other))
        cleared = np.append(clears, len(events))[np.searchsorted(clears, places)]
        ends = np.where(orders["side"] == side, np.minimum(ends, cleared), ends)
    followed &= ends == np.roll(places, -1)

    after = np.roll(orders, -1)
    rests = orders["action"] != Action.CANCEL
    if np.any(rests & followed & (after["action"] == Action.ADD)):
        raise UsageError(
            f"{_name(listed)} has orders that share an id, as in some archives, and hftbacktest "
            "tells orders apart by id. Use depth() for this capture."
        )
    goes_on = followed & (after["action"] == Action.MODIFY) & (after["price"] == orders["price"])
    is_first = ~np.roll(goes_on, 1)
    lives = np.cumsum(is_first) - 1
    births, deaths = places[is_first][lives], ends[~goes_on][lives]

    kept = np.flatnonzero(rests & (orders["price"] != NO_PRICE))
    kept = kept[np.argsort(places[kept])]
    step_of = np.append(steps, never)
    return _Versions(
        events=orders[kept],
        begins=step_of[places[kept]],
        ends=step_of[ends[kept]],
        born=step_of[births[kept]],
        dies=step_of[deaths[kept]],
        is_first=is_first[kept],
        is_last=~goes_on[kept],
        lost=(orders["size"] - np.where(goes_on, after["size"], 0))[kept],
        rank=(births if orders["position"].any() else orders["order_id"])[kept],
        implied=(events["conditions"][births] & Condition.IMPLIED != 0)[kept],
    )


def _resting(versions: _Versions, steps: Array) -> Array:
    """The whole book after each of these steps, as adds in the order of the queues."""
    firsts = np.searchsorted(steps, versions.begins)
    counts = np.searchsorted(steps, versions.ends) - firsts
    which = np.repeat(np.arange(len(counts)), counts)
    at = steps[np.arange(len(which)) + np.repeat(firsts + counts - np.cumsum(counts), counts)]
    queued = np.lexsort((versions.rank[which], versions.implied[which]))
    return versions.rows(Code.ADD, at[queued], which[queued])


def _changes(versions: _Versions, flowing: Array) -> tuple[Array, Array]:
    """Cancels, then adds and modifies. A life within one message is never seen."""
    ends_in_flow = np.append(flowing, False)[versions.ends]
    gone = versions.is_last & ends_in_flow & (versions.born < versions.dies)
    new = flowing[versions.begins] & (versions.begins < versions.dies)
    codes = np.where(versions.is_first[new], Code.ADD, Code.MODIFY)
    return (
        versions.rows(Code.CANCEL, versions.ends[gone], gone),
        versions.rows(codes, versions.begins[new], new),
    )


def _requeued(versions: _Versions, causes: Array, when: Literal["left", "right"]) -> Array:
    """§14: implied orders are last at their price, and hftbacktest queues by arrival.

    So they are cancelled and added again at the price and step of each of the rows ``causes``:
    with "left", those that rest after the step, and with "right", those that rested before it.
    """
    which = np.flatnonzero(versions.implied)
    which = which[np.argsort(versions.rank[which], kind="stable")]
    queues = np.unique(_queues(causes))
    firsts, ends = (
        np.searchsorted(queues, _queues(versions.rows(Code.ADD, steps[which], which)), when)
        for steps in (versions.begins, versions.ends)
    )
    counts = ends - firsts
    which = np.repeat(which, counts)
    at = np.arange(len(which)) + np.repeat(firsts + counts - np.cumsum(counts), counts)
    pairs = [versions.rows(code, queues["step"][at], which) for code in (Code.CANCEL, Code.ADD)]
    return np.stack(pairs, axis=1).ravel()


def _queues(rows: Array) -> Array:
    queues = np.empty(len(rows), _QUEUE)
    queues["side"] = rows["ev"] & (Code.BUY | Code.SELL)
    queues["px"], queues["step"] = rows["px"], rows["local_ts"]
    return queues


def _is_trade(events: Events) -> Array:
    traded: Array = (events["action"] == Action.TRADE) & (events["stream"] == _MAIN_STREAM)
    traded &= (events["flags"] & Flag.SNAPSHOT == 0) & (events["conditions"] & _NO_TRADE == 0)
    traded &= events["price"] != NO_PRICE
    return traded


def _trades_and_fills(
    trades: Events, steps: Array, versions: _Versions, flowing: Array
) -> tuple[Array, Array]:
    """Orders were filled if one message takes from their price exactly what it trades there.

    The book was uncrossed before it, so they are all on one side, and the aggressor on the other.
    """
    shrunk = np.append(flowing, False)[versions.ends] & (versions.born < versions.ends)
    which = np.flatnonzero(shrunk & (versions.lost > 0) & np.isin(versions.ends, steps))
    places = np.empty(len(trades) + len(which), _PLACE)
    places["step"] = np.concatenate([steps, versions.ends[which]])
    places["price"] = np.concatenate([trades["price"], versions.events["price"][which]])
    distinct, groups = np.unique(places, return_inverse=True)
    of_trade, of_order = groups[: len(trades)], groups[len(trades) :]

    on_book = trades["conditions"] & _OFF_BOOK == 0
    unexplained = np.zeros(len(distinct), np.int64)
    np.add.at(unexplained, of_trade, trades["size"] * on_book)
    np.subtract.at(unexplained, of_order, versions.lost[which])
    filled = unexplained[of_order] == 0
    which = which[filled]

    aggressors = np.zeros(len(distinct), np.int64)
    aggressors[of_order[filled]] = versions.sides[which] ^ (Code.BUY | Code.SELL)
    told = [trades["side"] == Side.BID, trades["side"] == Side.OFFER]  # by Binary UMDF
    sides = np.select(told, [Code.BUY, Code.SELL], aggressors[of_trade])
    prints = _rows(Code.TRADE | sides * on_book, steps, trades)
    prints["order_id"] = 0
    fills = versions.rows(Code.FILL, versions.ends[which], which)
    fills["qty"] = versions.lost[which]
    return prints, fills


def _rows(codes: Code | Array, steps: Array, events: Events) -> Array:
    """``local_ts`` holds the step until the rows are in order."""
    rows = np.zeros(len(events), ROW)
    rows["ev"] = codes | Code.EXCHANGE | Code.LOCAL
    rows["local_ts"] = steps
    rows["px"] = events["price"] / PRICE_SCALE
    rows["qty"] = events["size"]
    rows["order_id"] = events["order_id"]
    return rows


def _times(events: Events, steps: Array, flowing: Array) -> tuple[Array, Array]:
    """Each step's exchange and local time: both in order, and the exchange's never later."""
    firsts = np.flatnonzero(np.diff(steps, prepend=-1))
    local = np.maximum.reduceat(events["ts_recv"], firsts)
    exchange = np.maximum.reduceat(events["ts_event"], firsts)
    # A snapshot's rows are older than the moment at which the book is known to be so.
    exchange = np.where(flowing & (exchange > 0), np.minimum(exchange, local), local)
    return np.maximum.accumulate(exchange), local
