"""Binary EntryPoint's business messages, in the words of the order model."""

from collections.abc import Callable, Mapping
from datetime import date
from typing import Any

from feedhandler.sbe.layout import Layout, Values
from feedhandler.support.errors import DataError
from feedhandler.support.text import decode_text
from feedhandler.trading import codes
from feedhandler.trading.model import Execution, Rejection, Reply, Trade
from feedhandler.trading.protocol import Word
from feedhandler.trading.terms import Terms

_SIDES = {code: side for side, code in codes.SIDES.items()}
_TYPES = {code: name for name, code in codes.TYPES.items()}
_VALIDITIES = {code: name for name, code in codes.VALIDITIES.items()}
_SETTLEMENTS = {code: name for name, code in codes.SETTLEMENTS.items()}
_STATES = {
    b"0": "working",
    b"1": "working",
    b"5": "working",
    b"R": "working",
    b"2": "filled",
    b"4": "cancelled",
    b"8": "rejected",
    b"C": "expired",
    b"Z": None,  # an order that has ended stays as it was
}
_KINDS = {
    "ExecutionReport_New": "new",
    "ExecutionReport_Modify": "modified",
    "ExecutionReport_Cancel": "cancelled",
    "ExecutionReport_Trade": "trade",
    "ExecutionReport_Forward": "trade",
}
_QUOTE_STATES = {0: "accepted", 10: "pending", 7: "expired", 11: "declined", 17: "cancelled"}
_ABOUT_AN_OFFER = (b"0", b"2", b"3")  # a status that answers an acceptance, cancellation or refusal
_EXERCISE_STATES = {b"0": "accepted", b"3": "accepted"}
_LEG, _SPREAD, _BUST, _CANCEL = b"2", b"3", b"H", b"3"
_LATEST = 2**63 - 1


def price_text(mantissa: int, exponent: int = -4) -> str:
    """With two decimals, or as many more as it needs."""
    whole, part = divmod(abs(mantissa), 10**-exponent)
    digits = str(part).zfill(-exponent)
    return f"{'-' if mantissa < 0 else ''}{whole}.{digits[:2]}{digits[2:].rstrip('0')}"


def word_of(layout: Layout, values: Values) -> Word | None:
    """Raises DataError if the message lacks what it must have."""
    read = _execution if layout.name in _KINDS else _READERS.get(layout.name)
    try:
        return read(layout, values) if read else None
    except (KeyError, TypeError, ValueError):
        raise DataError(f"{layout.name} lacks a field, or has a code that is not known.") from None


def _execution(layout: Layout, values: Values) -> Execution:
    kind, side = _KINDS[layout.name], _SIDES[values["side"]]
    security_id, price = int(values["securityID"]), values.get("price")
    terms: Terms = {"size": int(values["orderQty"])}
    trade = reason = None
    legs = values.get("multiLegReportingType")
    if kind == "trade":
        time = values["transactTime"] or 0
        trade = Trade(
            "",
            None,
            security_id,
            side,
            int(values["lastQty"]),
            price_text(values["lastPx"]),
            int(values["tradeID"]),
            time if time <= _LATEST else 0,
            values["aggressorIndicator"] == 1,
            values["contraBroker"],
            legs == _LEG,
            values.get("execType") == _BUST,
        )
    elif kind != "cancelled":
        terms |= _restated(values, price)
    if code := values.get("execRestatementReason"):
        names = layout.block.by_name["execRestatementReason"].names
        reason = names.get(code, str(code)).lower().replace("_", " ")
    return Execution(
        kind,
        _STATES.get(values["ordStatus"], "unknown"),
        values["clOrdID"] or values.get("crossID"),
        int(values["orderID"]),
        values["secondaryOrderID"],
        security_id,
        values.get("businessHeader.marketSegmentID"),
        side,
        int(values["cumQty"]) if kind != "new" else None,
        int(values["leavesQty"]) if "leavesQty" in values else None,
        terms,
        reason,
        trade,
        legs == _SPREAD,
    )


def _restated(values: Values, price: int | None) -> Terms:
    """The terms that a later modification must send again. None takes one away."""
    kind, validity = _TYPES.get(values["ordType"]), _VALIDITIES.get(values["timeInForce"])
    stop, expires = values["stopPx"], values["expireDate"]
    terms: Terms = {
        "price": None if price is None else price_text(price),
        "stop_price": None if stop is None else price_text(stop),
    }
    if kind in ("market", "market_to_limit") and price is not None:
        kind = "limit"  # what is left of it rests at that price
    if kind == "market" and (protection := values.get("protectionPrice")) is not None:
        terms["rests_at"] = price_text(protection)
    if kind is not None:
        terms["type"] = None if kind == "limit" else kind
        if "stop" not in kind:
            terms["stop_price"] = None
    if validity is not None:
        terms["validity"] = None if validity == "day" else validity
        terms["expires"] = None
        if validity == "gtd" and expires:
            terms["expires"] = date.fromordinal(codes.EPOCH_ORDINAL + expires).isoformat()
    for term, name in (("visible_size", "maxFloor"), ("account", "account")):
        if values[name]:
            terms[term] = values[name]
    return terms


def _reason(values: Values, code: str) -> str:
    text, number = decode_text(values.get("text") or b""), values.get(code)
    if text:
        return text if number is None else f"{text} ({number})"
    return "the exchange gave no reason" if number is None else f"code {number}"


def _rejection(layout: Layout, values: Values) -> Rejection:
    return Rejection(values["clOrdID"] or values["crossID"], None, _reason(values, "ordRejReason"))


def _business_rejection(layout: Layout, values: Values) -> Rejection:
    reason = _reason(values, "businessRejectReason")
    return Rejection(values["businessRejectRefID"], values["refSeqNum"], reason)


def _reply(
    values: Values,
    kind: str,
    client_id: int | None,
    state: str,
    code: str,
    details: Terms,
    key: str | None = None,
) -> Reply:
    return Reply(
        kind,
        client_id,
        key,
        state,
        values.get("securityID") or 0,
        values.get("businessHeader.marketSegmentID"),
        {name: value for name, value in details.items() if value is not None},
        _reason(values, code) if state in ("rejected", "refused") else None,
    )


def _verdict(accepted: bool) -> str:
    return "accepted" if accepted else "rejected"


def _mass_action(layout: Layout, values: Values) -> Reply:
    state = _verdict(values["massActionResponse"] == b"1")
    details = {"report_id": values["massActionReportID"]}
    return _reply(
        values, "mass_cancel", values["clOrdID"], state, "massActionRejectReason", details
    )


def _spread(layout: Layout, values: Values) -> Reply:
    details = {
        "symbol": decode_text(values["symbol"]) or None,
        "security_id": values["securityID"],
        "strategy_type": decode_text(values["securityStrategyType"] or b"") or None,
    }
    state = _verdict(values["securityResponseType"] in (1, 2))
    return _reply(values, "define_spread", values["securityReqID"], state, "", details)


def _forward(layout: Layout, values: Values) -> Reply:
    def number(name: str) -> str | None:
        exponent = layout.block.by_name[name].exponent
        return None if values[name] is None else price_text(values[name], exponent)

    given = values["quoteReqID"]
    request_id = decode_text(given) if isinstance(given, bytes) else str(given)
    sides = values.get("noSides") or [values]
    details = {"request_id": request_id, "quote_id": values["quoteID"] or None}
    details["trade_id"] = values["tradeID"]
    kind, state, code = "forward", "rejected", "quoteRequestRejectReason"
    if layout.name == "QuoteRequest":
        kind, state = "forward_offered", "pending"
        details |= {
            "counterparty": values["contraBroker"],
            "side": _SIDES.get(sides[0].get("side", b"")),
            "size": values["orderQty"],
            "price": number("price"),
            "rate": number("fixedRate"),
            "days": values["daysToSettlement"],
            "settlement": _SETTLEMENTS.get(values["settlType"]),
        }
    elif layout.name == "QuoteStatusReport":
        state, code = _QUOTE_STATES.get(values["quoteStatus"], "rejected"), "quoteRejectReason"
        if state == "rejected" and values["quoteStatusResponseTo"] in _ABOUT_AN_OFFER:
            state = "refused"
    # The other firm chose the id of its own offer, so that is none of ours.
    is_ours = kind == "forward" and request_id.isascii() and request_id.isdigit()
    key = f"forward-{values['quoteID']}" if values["quoteID"] else None
    return _reply(
        values, kind, int(request_id[:20]) if is_ours else None, state, code, details, key
    )


def _exercise(layout: Layout, values: Values) -> Reply:
    state = _EXERCISE_STATES.get(values["posMaintStatus"], "rejected")
    client_id, details = values["posReqID"], {"trade_id": values["tradeID"]}
    if values["posMaintAction"] == _CANCEL and values["origPosReqRefID"] and state != "rejected":
        client_id, state = values["origPosReqRefID"], "cancelled"
    else:
        details["report_id"] = values["posMaintRptID"]
    return _reply(values, "exercise", client_id, state, "posMaintResult", details)


def _allocation(layout: Layout, values: Values) -> Reply:
    state = _verdict(values["allocStatus"] == b"0")
    details = {"report_id": values["allocReportID"]}
    return _reply(values, "allocate", values["allocID"], state, "allocRejCode", details)


_READERS: Mapping[str, Callable[[Layout, Any], Word]] = {
    "ExecutionReport_Reject": _rejection,
    "BusinessMessageReject": _business_rejection,
    "OrderMassActionReport": _mass_action,
    "SecurityDefinitionResponse": _spread,
    "QuoteRequest": _forward,
    "QuoteStatusReport": _forward,
    "QuoteRequestReject": _forward,
    "PositionMaintenanceReport": _exercise,
    "AllocationReport": _allocation,
}
