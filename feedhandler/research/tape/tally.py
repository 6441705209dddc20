"""Sums over the trades that count, made a batch at a time."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from books.events import Action, Condition, Events, Flag, Side
from books.statistics import ELECTRONIC
from books.units import NO_PRICE
from feedhandler.engine.engine import NEVER
from feedhandler.research.busts import busted
from feedhandler.research.columns import Array, Columns, Plain
from feedhandler.research.store import Selection

Sums: TypeAlias = dict[str, Array]

VOLUMES = ("buy_volume", "sell_volume", "unknown_volume")

# A price times a size overflows 64 bits, so prices are summed in parts of this many.
_PART_BITS = 21
_PARTS = ("low", "middle", "high")


def counted(selection: Selection) -> Iterator[tuple[Events, Array, Array]]:
    """Batches of the trades that count, with their places and exchange times. There is always one.

    A strategy's legs repeat its trade, and other streams are other markets.
    """
    for trades, places in replace(selection, start=0, end=NEVER).events(Action.TRADE.value):
        times = np.where(trades["ts_event"] != 0, trades["ts_event"], trades["ts_recv"])
        counts = (trades["stream"] == ELECTRONIC.encode()) & (trades["price"] != NO_PRICE)
        counts &= trades["conditions"] & Condition.LEG_TRADE.value == 0
        counts &= (times >= selection.start) & (times < selection.end)
        counts &= ~busted(trades, selection.store.undone)
        yield trades.compress(counts), places[counts], times[counts]


def volumes(trades: Events) -> Sums:
    """Each trade's size under its aggressor. One that had none is under no heading."""
    bought, sold = trades["side"] == Side.BID, trades["side"] == Side.OFFER
    unknown = ~(bought | sold) & (trades["flags"] & Flag.NO_AGGRESSOR.value == 0)
    kinds = zip(VOLUMES, (bought, sold, unknown), strict=True)
    return {name: trades["size"] * kind for name, kind in kinds}


def tally(batches: Iterable[Sums], keys: Sequence[str]) -> Sums:
    """One row for each value of the ``keys``, in their order, with the other columns summed."""
    parts: list[Sums] = []
    waiting = 0
    for batch in batches:
        parts.append(_sum([batch], keys))
        waiting += len(parts[-1][keys[0]])
        # Only when the sums may have doubled, so that no row is sorted again and again.
        if waiting > 2 * len(parts[0][keys[0]]):
            parts = [_sum(parts, keys)]
            waiting = len(parts[0][keys[0]])
    return _sum(parts, keys)


def _sum(parts: Sequence[Sums], keys: Sequence[str]) -> Sums:
    rows = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    order = np.lexsort([rows[key] for key in reversed(keys)])
    firsts = np.flatnonzero(_begins([rows[key][order] for key in keys]))
    return {
        name: column[order[firsts]] if name in keys else np.add.reduceat(column[order], firsts)
        for name, column in rows.items()
    }


def _begins(keys: Sequence[Array]) -> Array:
    """Which rows differ from the one before."""
    begins = np.ones(len(keys[0]), bool)
    begins[1:] = np.any([key[1:] != key[:-1] for key in keys], axis=0)
    return begins


def running(values: Array, *keys: Array) -> Array:
    """Each row's value plus those of the earlier rows that have the same keys."""
    order = np.lexsort(keys)
    totals, begins = np.cumsum(values[order]), _begins([key[order] for key in keys])
    found = np.empty_like(totals)
    found[order] = totals - (totals - values[order])[begins][np.cumsum(begins) - 1]
    return found


def worth(name: str, prices: Array, sizes: Array) -> Sums:
    """Columns whose sums give ``average`` the exact value of the trades."""
    mask = (1 << _PART_BITS) - 1
    parts = prices & mask, prices >> _PART_BITS & mask, prices >> 2 * _PART_BITS
    return {f"{name}_{label}": part * sizes for label, part in zip(_PARTS, parts, strict=True)}


def average(sums: Sums, name: str) -> Array:
    """The price at which the size under ``name`` traded, to the nearest 1e-9."""
    sizes = np.maximum(sums[name], 1).astype(object)
    value = sum(
        sums[f"{name}_{label}"].astype(object) << place * _PART_BITS
        for place, label in enumerate(_PARTS)
    )
    return np.where(sums[name] > 0, (2 * value + sizes) // (2 * sizes), NO_PRICE).astype(np.int64)


def instrument_columns(selection: Selection, places: Array, stale: Array) -> Columns:
    return {
        "channel": selection.channels(places),
        "symbol": selection.symbols(places),
        "security_id": Plain(selection.security_ids(places)),
        "stale": Plain(stale),
    }
