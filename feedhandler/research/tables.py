"""Tables that are events, one to a row."""

import string
from collections.abc import Iterator, Mapping
from typing import TypeAlias

import numpy as np

from books.events import AGE_IN_FIELD, Action, Events, Flag, Side
from feedhandler.fast.tags import EntryType, Tag, TradingStatus
from feedhandler.research.busts import busted
from feedhandler.research.columns import (
    Array,
    Column,
    Columns,
    Labels,
    Plain,
    Price,
    Times,
    is_letter,
    letters,
)
from feedhandler.research.fields import Tagged, inserted_by_age
from feedhandler.research.store import Selection

Fields: TypeAlias = Events | Mapping[str, Array]

_ORDER_FIELDS = (
    *("ts_recv", "ts_event", "security_id", "sequence", "action", "side", "price", "size"),
    *("order_id", "buyer", "seller", "position", "conditions", "flags", "detail"),
)
_ORDER_ACTIONS = {
    action.value: action.name.lower()
    for action in (Action.ADD, Action.MODIFY, Action.CANCEL, Action.CLEAR)
}
_ORDER_KINDS = [kind.encode() for kind in (EntryType.BID, EntryType.OFFER)]
_SIDES = {side.value: side.name.lower() for side in (Side.BID, Side.OFFER)}
STREAMS = {letter.encode(): letter for letter in string.ascii_uppercase}
_REGULAR_SESSION = 1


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
    for events, places in selection.events(*_ORDER_ACTIONS, Action.FIELD.value):
        tagged = Tagged.by_fields(events)
        yield _order_columns(selection, tagged.rows, places[tagged.is_row], tagged.inserted())


def all_orders(selection: Selection) -> Columns:
    """The largest table of all, with each column filled once rather than joined from batches."""
    events, places = selection.fields(_ORDER_FIELDS, *_ORDER_ACTIONS)
    inserted = inserted_by_age(events["ts_event"], events["detail"])
    in_fields = events["detail"] == AGE_IN_FIELD
    if in_fields.any():
        fields, _ = selection.fields(("detail", "kind", "price"), Action.FIELD.value)
        of_orders = np.isin(fields["kind"], _ORDER_KINDS)
        inserted[in_fields] = fields["price"][of_orders & (fields["detail"] == Tag.MD_INSERT_TIME)]
    return _order_columns(selection, events, places, inserted)


def _order_columns(selection: Selection, events: Fields, places: Array, inserted: Array) -> Columns:
    inserted[is_letter(events["action"], Action.CLEAR.value)] = 0  # its detail is a depth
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
        "inserted": Times(inserted),
    }


def trades(selection: Selection) -> Iterator[Columns]:
    # Busts are picked too, so that their fields are not taken for the next trade's.
    actions = Action.TRADE.value, Action.BUST.value, Action.FIELD.value
    for picked, places in selection.events(*actions):
        tagged = Tagged.by_fields(picked, Action.TRADE)
        events = tagged.rows
        yield common(selection, events, places[tagged.is_row]) | {
            "price": Price(events["price"]),
            "size": Plain(events["size"]),
            "trade_id": unless_zero(events["order_id"]),
            "buyer": unless_zero(events["buyer"]),
            "seller": unless_zero(events["seller"]),
            "conditions": Plain(events["conditions"]),
            "stream": letters(events["stream"], STREAMS),
            "bust": Plain(busted(events, selection.store.undone_for(events))),
            "session": tagged.whole(Tag.TRADING_SESSION_ID),
            "inserted": Times(tagged.inserted()),
            "trade_volume": tagged.whole(Tag.TRADE_VOLUME),
            "net_change": tagged.amount(Tag.NET_CHG_PREV_DAY),
            "tick_direction": tagged.whole(Tag.TICK_DIRECTION),
            "interest_rate": tagged.amount(Tag.MD_ENTRY_INTEREST_RATE),
            "seller_days": tagged.whole(Tag.SELLER_DAYS),
            "contract_info": tagged.whole(Tag.BTB_CONTRACT_INFO),
            "early_termination": tagged.whole(Tag.EARLY_TERMINATION),
            "cert_indicator": tagged.whole(Tag.BTB_CERT_INDICATOR),
            "expire_date": tagged.date(Tag.EXPIRE_DATE),
            "grace_date": tagged.date(Tag.BTB_GRACE_DATE),
            "aggressor": _aggressors(events),
            "aggressor_inferred": flag(events, Flag.INFERRED),
        }


def _aggressors(trades: Events) -> Labels:
    told = trades["side"] == Side.BID, trades["side"] == Side.OFFER
    had_none = flag(trades, Flag.NO_AGGRESSOR).values
    return Labels(np.select([*told, had_none], range(3), -1), ["buyer", "seller", "none"])


def states(selection: Selection) -> Iterator[Columns]:
    for picked, places in selection.events(Action.STATUS.value, Action.FIELD.value):
        tagged = Tagged.by_fields(picked)
        events = tagged.rows
        told = (events["detail"] | events["position"]) != 0
        session = np.maximum(tagged.whole(Tag.TRADING_SESSION_ID).values, _REGULAR_SESSION)
        yield common(selection, events, places[tagged.is_row]) | {
            "state": _state_names(events["detail"]),
            "status": unless_zero(events["detail"]),
            "phase": unless_zero(events["position"]),
            "auction_end": Times(events["size"]),
            "snapshot": flag(events, Flag.SNAPSHOT),
            "session": unless_zero(session * told),
        }


def _state_names(codes: Array) -> Labels:
    places = np.select([codes == state for state in TradingStatus], range(len(TradingStatus)), -1)
    return Labels(places, [state.name.lower() for state in TradingStatus])
