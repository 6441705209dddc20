"""The true books partway through a binary event that spans packets.

The exchange knows its books only between events, so these are worked out from the packets.
"""

from dataclasses import replace

from feedhandler.fast.tags import UpdateAction
from feedhandler.sbe.packets import messages_of
from feedhandler.sbe.umdf import UMDF
from feedhandler.simulator import LastTrade, OrderRow
from feedhandler.simulator.feed.binary.entries import INDICATOR, Mark

_TO_NANOS = 10**5
_LEG_TRADE = 102
_PRICES = {"HighPrice": "high", "LowPrice": "low", "TheoreticalOpeningPrice": "theoretical_open"}


def decoded(packet):
    return [(layout.name, values) for layout, values in map(UMDF.decode, messages_of(packet))]


def ends_event(packet):
    *_, last = messages_of(packet)
    layout, values = UMDF.decode(last)
    return layout.name == "SecurityDefinition" or values.get(INDICATOR, 0) & Mark.END_OF_EVENT


def after(truth, packet):
    """The true books, one packet on."""
    truth = dict(truth)
    for name, values in decoded(packet):
        if name == "ChannelReset":
            for security_id, true in truth.items():
                cleared = dict.fromkeys(["last_trade", *_PRICES.values()])
                resending = bool(true.bids or true.offers)
                truth[security_id] = replace(true, **_emptied(true, resending), **cleared)
        elif true := truth.get(values.get("securityID")):
            truth[true.security_id] = replace(true, **_changes(true, name, values))
    return truth


def _emptied(true, resending):
    return {"bids": (), "offers": (), "resets": true.resets + 1, "resending": resending}


def _changes(true, name, values):
    price = values.get("mDEntryPx")
    price = price and price * _TO_NANOS
    if name == "EmptyBook":
        return _emptied(true, resending=True)
    if name in _PRICES:
        return {_PRICES[name]: price}
    if name in ("Trade", "LastTradePrice") and values["trdSubType"] != _LEG_TRADE:
        return {"last_trade": LastTrade(price, values["mDEntrySize"])}
    if name.endswith("_MBO"):
        side = "bids" if values["mDEntryType"] == b"0" else "offers"
        return {side: tuple(_rows(list(getattr(true, side)), side, price, values))}
    return {}


def _rows(rows, side, price, values):
    action = values.get("mDUpdateAction", UpdateAction.DELETE)
    position = values.get("mDEntryPositionNo")
    if action == UpdateAction.DELETE_THRU:
        return []
    if action == UpdateAction.DELETE_FROM:
        return rows[position:]
    row = OrderRow(price, values["mDEntrySize"], values["secondaryOrderID"])
    new = [] if action == UpdateAction.DELETE else [row]
    if position:
        return rows[: position - 1] + new + rows[position - (action == UpdateAction.NEW) :]
    sign = -1 if side == "bids" else 1
    return sorted(
        [each for each in rows if each.order_id != row.order_id] + new,
        key=lambda each: (each.price is not None, sign * (each.price or 0), each.order_id),
    )
