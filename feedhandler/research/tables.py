"""Tables that are events, one to a row."""

import string
from collections.abc import Iterator, Mapping
from typing import TypeAlias

import numpy as np

from books.events import Action, Events, Flag, Side
from books.units import SECOND
from feedhandler.fast.tags import TradingStatus
from feedhandler.research.columns import (
    Array,
    Column,
    Columns,
    Labels,
    Plain,
    Price,
    Times,
    letters,
)
from feedhandler.research.store import Selection

Fields: TypeAlias = Events | Mapping[str, Array]

_ORDER_FIELDS = (
    *("ts_recv", "ts_event", "security_id", "sequence", "action", "side", "price", "size"),
    *("order_id", "buyer", "seller", "position", "conditions", "flags"),
)
_ORDER_ACTIONS = {
    action.value: action.name.lower()
    for action in (Action.ADD, Action.MODIFY, Action.CANCEL, Action.CLEAR)
}
_SIDES = {side.value: side.name.lower() for side in (Side.BID, Side.OFFER)}
STREAMS = {letter.encode(): letter for letter in string.ascii_uppercase}
_DAY = 86_400 * SECOND
_SAO_PAULO_MIDNIGHT = 3 * 3600 * SECOND  # to within an hour, in the years of summer time


def common(selection: Selection, events: Fields, places: Array) -> dict[str, Column]:
    """The columns that every such table begins with."""
    return {
        "ts_recv": Times(events["ts_recv"]),
        "ts_event": Times(events["ts_event"]),
        "channel": selection.channels(places),
        "symbol": selection.symbols(places),
        "security_id": Plain(events["security_id"]),
        "sequence": Plain(events["sequence"]),
        "stale": flag(events, Flag.STALE),
    }


def flag(events: Fields, bit: Flag) -> Plain:
    return Plain((events["flags"] & bit.value) != 0)


def unless_zero(values: Array) -> Plain:
    return Plain(values, values == 0)


def orders(selection: Selection) -> Iterator[Columns]:
    for events, places in selection.events(*_ORDER_ACTIONS):
        yield _order_columns(selection, events, places)


def all_orders(selection: Selection) -> Columns:
    """The largest table of all, with each column filled once rather than joined from batches."""
    return _order_columns(selection, *selection.fields(_ORDER_FIELDS, *_ORDER_ACTIONS))


def _order_columns(selection: Selection, events: Fields, places: Array) -> Columns:
    return common(selection, events, places) | {
        "action": letters(events["action"], _ORDER_ACTIONS),
        "side": letters(events["side"], _SIDES),
        "price": Price(events["price"]),
        "size": Plain(events["size"]),
        "order_id": unless_zero(events["order_id"]),
        "firm": unless_zero(events["buyer"] | events["seller"]),
        "position": Plain(events["position"]),
        "conditions": Plain(events["conditions"]),
        "flags": Plain(events["flags"]),
    }


def trades(selection: Selection) -> Iterator[Columns]:
    for events, places in selection.events(Action.TRADE.value):
        yield common(selection, events, places) | {
            "price": Price(events["price"]),
            "size": Plain(events["size"]),
            "trade_id": unless_zero(events["order_id"]),
            "buyer": unless_zero(events["buyer"]),
            "seller": unless_zero(events["seller"]),
            "conditions": Plain(events["conditions"]),
            "stream": letters(events["stream"], STREAMS),
            "bust": Plain(busted(events, selection.store.busts)),
        }


def busted(trades: Events, busts: Events) -> Array:
    """Which of these trades were undone."""
    found: Array = np.isin(trades["order_id"], busts["order_id"]) & (trades["order_id"] != 0)
    if found.any():
        found[found] = np.isin(_trade_keys(trades[found]), _trade_keys(busts))
    return found


def _trade_keys(events: Events) -> Array:
    """A trade's id is unique only within its instrument, stream and trading date."""
    date = (events["ts_recv"] - _SAO_PAULO_MIDNIGHT) // _DAY
    parts = events["security_id"], events["order_id"], events["stream"].view(np.uint8), date
    keys = np.column_stack([part.astype(np.uint64) for part in parts])
    joined: Array = keys.view(f"V{keys.itemsize * len(parts)}").ravel()
    return joined


def states(selection: Selection) -> Iterator[Columns]:
    for events, places in selection.events(Action.STATUS.value):
        yield common(selection, events, places) | {
            "state": _state_names(events["detail"]),
            "status": unless_zero(events["detail"]),
            "phase": unless_zero(events["position"]),
            "auction_end": Times(events["size"]),
            "snapshot": flag(events, Flag.SNAPSHOT),
        }


def _state_names(codes: Array) -> Labels:
    places = np.select([codes == state for state in TradingStatus], range(len(TradingStatus)), -1)
    return Labels(places, [state.name.lower() for state in TradingStatus])
