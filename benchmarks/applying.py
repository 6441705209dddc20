"""Nanoseconds to apply an order event, beside hftbacktest's order-level depth.

Both take the same events from memory, one instrument after another. The peer gets them as local
events only, so it keeps one depth and no queue model. Python reaches that depth only through the
peer's event loop, which its figure therefore includes.
"""

from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec

import numpy as np

from benchmarks.days import Day
from benchmarks.measure import Run, alternate, nanoseconds, report
from books.events import EVENT, Action, Events, Side
from books.units import PRICE_SCALE
from feedhandler import _core
from feedhandler.engine.engine import Engine
from feedhandler.engine.views import book_from
from feedhandler.fast.tags import EntryType
from feedhandler.research.backtest import Code, to_hftbacktest
from feedhandler.research.columns import Array
from feedhandler.research.store import Selection, Store
from feedhandler.support.extras import require

_ACTIONS = {
    Code.ADD: Action.ADD,
    Code.MODIFY: Action.MODIFY,
    Code.CANCEL: Action.CANCEL,
    Code.CLEAR: Action.CLEAR,
}
_KIND = 0xFF  # the bits of ``ev`` that say what happened
_DEPTHS = ("ROIVectorMarketDepth", "HashMapMarketDepth")


@dataclass(frozen=True)
class Flow:
    """One instrument's order events in each side's format, and the best ticks that they leave."""

    ours: Events
    theirs: Array
    tick: float
    best: tuple[int, int]


def _flows(day: Day) -> list[Flow]:
    store = Store([day.capture], Engine(day.config, day.templates), progress=False)
    flows = []
    for listed in store.choose(None, None):
        book, tick = store.engine.book(listed), store.engine.instrument(listed).tick_size
        if not book or not tick or not book.best_bid or not book.best_offer:
            continue
        bid, offer = book.best_bid.price, book.best_offer.price
        if bid is None or offer is None or bid >= offer:
            continue  # it ends in an auction, with no best prices for the peer to show
        rows = to_hftbacktest(Selection(store, [listed]))
        rows = rows[np.isin(rows["ev"] & _KIND, list(_ACTIONS))]
        rows["ev"] ^= np.uint64(Code.EXCHANGE)
        best = round(bid / tick), round(offer / tick)
        flows.append(Flow(_as_events(rows), rows, float(tick), best))
    return flows


def _as_events(rows: Array) -> Events:
    events = np.zeros(len(rows), EVENT)
    for code, action in _ACTIONS.items():
        events["action"][rows["ev"] & _KIND == code] = action.value
    bids, offers = (rows["ev"] & np.uint64(code) != 0 for code in (Code.BUY, Code.SELL))
    events["side"] = np.select([bids, offers], [Side.BID.value, Side.OFFER.value], Side.NONE.value)
    events["kind"] = np.where(bids, EntryType.BID.value, EntryType.OFFER.value)
    events["price"] = np.rint(rows["px"] * PRICE_SCALE)
    events["size"], events["order_id"] = rows["qty"], rows["order_id"]
    return events


def _ours(flow: Flow) -> int:
    elapsed, instrument = _core.apply_only(flow.ours.tobytes())
    book = book_from("", instrument, 0, False)
    levels = (book.best_bid, book.best_offer)
    best = tuple(level and round(float(level.price or 0) / flow.tick) for level in levels)
    if book.stale or best != flow.best:
        raise SystemExit("Our book ended wrong, so the time means nothing.")
    return elapsed


def _theirs(depth: str, flow: Flow) -> int:
    peer = require("hftbacktest")
    prices = flow.theirs["px"][flow.theirs["qty"] > 0]
    asset = peer.BacktestAsset().data(flow.theirs).l3_fifo_queue_model()
    asset = asset.tick_size(flow.tick).lot_size(1.0)
    asset = asset.roi_lb(prices.min() - flow.tick).roi_ub(prices.max() + flow.tick)
    backtest = getattr(peer, f"{depth}Backtest")([asset])
    backtest.elapse(0)  # loads the data, and compiles the call
    times = flow.theirs["local_ts"]
    elapsed = nanoseconds(partial(backtest.elapse, int(times[-1] - times[0]) + 1))
    best = backtest.depth(0).best_bid_tick, backtest.depth(0).best_ask_tick
    backtest.close()
    if best != flow.best:
        raise SystemExit(f"hftbacktest's {depth} ended at ticks {best}, and we at {flow.best}.")
    return elapsed


def order_events(day: Day, rounds: int) -> None:
    flows = _flows(day)
    count = sum(len(flow.theirs) for flow in flows)
    runs: dict[str, Run] = {"our book, with every check": lambda: sum(map(_ours, flows)) / count}

    def theirs(depth: str) -> float:
        return sum(_theirs(depth, flow) for flow in flows) / count

    peers = {f"hftbacktest's {depth}": partial(theirs, depth) for depth in _DEPTHS}
    installed = find_spec("hftbacktest") is not None
    figures = alternate({**runs, **peers} if installed else runs, rounds)
    fastest = min(peers, key=figures.__getitem__) if installed else None
    title = f"Applying {count:,} order events of {len(flows)} instruments"
    report(
        title + ("" if installed else " (hftbacktest is not installed)"),
        figures,
        "ns an event",
        fastest,
    )
