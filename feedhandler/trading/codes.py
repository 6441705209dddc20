"""Our words for B3's codes, which the binary protocol and FIX share."""

from feedhandler.config import CancelOnDisconnect

SIDES = {"buy": b"1", "sell": b"2"}
TYPES = {
    "market": b"1",
    "limit": b"2",
    "stop": b"3",
    "stop_limit": b"4",
    "market_to_limit": b"K",
    "retail_liquidity": b"W",
    "midpoint": b"P",
}
VALIDITIES = {
    "day": b"0",
    "gtc": b"1",
    "ioc": b"3",
    "fok": b"4",
    "gtd": b"6",
    "at_close": b"7",
    "auction": b"A",
}
SELF_TRADE = {"allow": 0, "cancel_aggressor": 1, "cancel_resting": 2, "cancel_both": 3}
ROUTING = {"retail_taker": 1, "waived_priority": 2, "broker_only": 3, "broker_only_removal": 4}
PURPOSES = {"structured": 1001, "operational_error": 1002, "twap_vwap": 1003}
CROSS_TYPES = {"all_or_none": 1, "sweep": 4, "vwap": 7, "closing_price": 8}
PRIORITIES = {"buy": 1, "sell": 2}
SETTLEMENTS = {"buyer": b"0", "seller": b"8", "mutual": b"X"}
EXERCISES = {"now": 1, "automatic": 105, "not_automatic": 106}
UNDERLYING = {False: b"0", True: b"1"}

CANCELS = {
    CancelOnDisconnect.NEVER: 0,
    CancelOnDisconnect.ON_DISCONNECT: 1,
    CancelOnDisconnect.ON_LOGOUT: 2,
    CancelOnDisconnect.ALWAYS: 3,
}

EPOCH_ORDINAL = 719_163  # of 1970-01-01, from which dates count
