"""Tables that are events, one to a row."""

from collections.abc import Iterator

from books.events import Action, Events, Flag, Side
from feedhandler.research.columns import Array, Column, Columns, Plain, Price, Times, letters
from feedhandler.research.store import Selection

_ORDER_ACTIONS = {
    action.value: action.name.lower()
    for action in (Action.ADD, Action.MODIFY, Action.CANCEL, Action.CLEAR)
}
_SIDES = {side.value: side.name.lower() for side in (Side.BID, Side.OFFER)}


def common(selection: Selection, events: Events, places: Array) -> dict[str, Column]:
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


def flag(events: Events, bit: Flag) -> Plain:
    return Plain((events["flags"] & bit.value) != 0)


def unless_zero(values: Array) -> Plain:
    return Plain(values, values == 0)


def orders(selection: Selection) -> Iterator[Columns]:
    for events, places in selection.events(*_ORDER_ACTIONS):
        yield common(selection, events, places) | {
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
