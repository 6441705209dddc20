"""The exchange's fields, which have Binary EntryPoint's names and units, as FIX writes them."""

import re
from collections.abc import Callable
from datetime import date
from decimal import Decimal
from functools import cache
from typing import Any, NamedTuple

from feedhandler.sbe.entrypoint import ENTRYPOINT
from feedhandler.sbe.layout import Values
from feedhandler.simulator.gateway.fix.fields import BadField, Body, Fields
from feedhandler.simulator.gateway.fix.tags import Flaw
from feedhandler.simulator.gateway.wire import SEGMENT
from recovery.fix.codec import timestamp

_DECIMAL = re.compile(rb"-?(?=\.?[0-9])[0-9]{0,20}(\.[0-9]{0,20})?")
_DAY = re.compile(rb"[0-9]{8}")
_TIME = re.compile(rb"[0-9]{8}-[0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]{1,9})?")
_EPOCH = date(1970, 1, 1).toordinal()
_LONGEST_ID = 38
_LONGEST_TEXT = 50


class _Malformed(ValueError):
    """The value is not of its type. A plain ValueError is for one that is out of range."""


class Form(NamedTuple):
    read: Callable[[bytes], Any]
    write: Callable[[Any], bytes | str | int]


def _plain(value: bytes | int) -> bytes | int:
    """Text from a binary session may hold FIX's separator."""
    return value.replace(b"\x01", b" ") if isinstance(value, bytes) else value


def _checked(value: Any, is_sound: bool) -> Any:
    if not is_sound:
        raise ValueError
    return value


def _matched(pattern: re.Pattern[bytes], raw: bytes) -> bytes:
    if not pattern.fullmatch(raw):
        raise _Malformed
    return raw


def identifier(raw: bytes) -> int | bytes:
    """A number if that writes back the same, and else the text."""
    _checked(raw, len(raw) <= _LONGEST_ID)
    return int(raw) if raw.isdigit() and not raw.startswith(b"0") else raw


def _units(places: int, bits: int = 62, signed: bool = False, exact: bool = True) -> Form:
    def read(raw: bytes) -> int:
        whole, _, fraction = _matched(_DECIMAL, raw).partition(b".")
        value = int((whole + fraction[:places].ljust(places, b"0")).rstrip(b"-") or b"0")
        is_whole = not exact or not fraction[places:].strip(b"0")
        return int(_checked(value, is_whole and not abs(value) >> bits and (signed or value >= 0)))

    def write(value: int) -> str | int:
        return f"{Decimal(value).scaleb(-places).normalize():f}" if places else value

    return Form(read, write)


def _choice(*codes: bytes | int) -> Form:
    by_text = {each if isinstance(each, bytes) else b"%d" % each: each for each in codes}
    return Form(lambda raw: _checked(by_text.get(raw), raw in by_text), _plain)


def _enum(name: str) -> Form:
    return _choice(*ENTRYPOINT.codes(name).values())


def _read_day(raw: bytes) -> int:
    return date.fromisoformat(_matched(_DAY, raw).decode()).toordinal() - _EPOCH


_ID = Form(identifier, _plain)
_TEXT = Form(lambda raw: _checked(raw, len(raw) <= _LONGEST_TEXT), _plain)
_FLAG = Form(lambda raw: _checked(int(raw == b"Y"), raw in (b"Y", b"N")), "NY".__getitem__)
_DATE = Form(_read_day, lambda days: f"{date.fromordinal(days + _EPOCH):%Y%m%d}")
_STAMP = Form(lambda raw: _matched(_TIME, raw), timestamp)
_WHOLE = _units(0)
_SMALL = _units(0, 32)
_PRICE = _units(4, signed=True)
_FINE = _units(8, signed=True)

# A name with a prefix is one that stands for another tag, or has other units, in some message.
_FIELDS: dict[str, tuple[int, Form]] = {
    "account": (1, _SMALL),
    "clOrdID": (11, _ID),
    "cumQty": (14, _WHOLE),
    "execID": (17, _ID),
    "execRefID": (19, _ID),
    "lastPx": (31, _PRICE),
    "lastQty": (32, _WHOLE),
    "orderID": (37, _ID),
    "orderQty": (38, _WHOLE),
    "ordStatus": (39, _TEXT),
    "ordType": (40, _enum("OrdType")),
    "origClOrdID": (41, _ID),
    "price": (44, _PRICE),
    "forward:price": (44, _FINE),
    "bond:price": (44, _units(4, signed=True, exact=False)),
    "securityID": (48, _ID),
    "quantity": (53, _WHOLE),
    "side": (54, _enum("Side")),
    "symbol": (55, _TEXT),
    "text": (58, _TEXT),
    "timeInForce": (59, _enum("TimeInForce")),
    "transactTime": (60, _STAMP),
    "settlType": (63, _enum("SettlType")),
    "bondSettlType": (63, _choice(0, 1, 2, 3)),
    "allocID": (70, _ID),
    "allocTransType": (71, _enum("AllocTransType")),
    "tradeDate": (75, _DATE),
    "allocAccount": (79, _SMALL),
    "allocQty": (80, _WHOLE),
    "allocStatus": (87, _TEXT),
    "allocRejCode": (88, _WHOLE),
    "stopPx": (99, _PRICE),
    "cancel:ordRejReason": (102, _WHOLE),
    "ordRejReason": (103, _WHOLE),
    "minQty": (110, _WHOLE),
    "maxFloor": (111, _WHOLE),
    "quoteID": (117, _ID),
    "quoteReqID": (131, _ID),
    "execType": (150, _TEXT),
    "leavesQty": (151, _WHOLE),
    "secondaryOrderID": (198, _ID),
    "quoteStatus": (297, _WHOLE),
    "quoteCancelType": (298, _WHOLE),
    "quoteRejectReason": (300, _WHOLE),
    "securityReqID": (320, _ID),
    "securityRequestType": (321, _WHOLE),
    "securityResponseID": (322, _ID),
    "securityResponseType": (323, _WHOLE),
    "contraBroker": (375, _SMALL),
    "execRestatementReason": (378, _WHOLE),
    "cancel:execRestatementReason": (378, _enum("ExecRestatementReasonValidForSingleCancel")),
    "mass:execRestatementReason": (378, _enum("ExecRestatementReasonValidForMassCancel")),
    "priceType": (423, _choice(2, 6, 9)),
    "expireDate": (432, _DATE),
    "cxlRejResponseTo": (434, _WHOLE),
    "individualAllocID": (467, _ID),
    "crossID": (548, _ID),
    "crossType": (549, _choice(1, 4)),
    "bond:crossType": (549, _choice(1)),
    "crossPrioritization": (550, _enum("CrossPrioritization")),
    "accountType": (581, _enum("AccountType")),
    "legSymbol": (600, _TEXT),
    "legRatioQty": (623, _units(7)),
    "legSide": (624, _enum("Side")),
    "allocType": (626, _WHOLE),
    "workingIndicator": (636, _FLAG),
    "quoteRequestRejectReason": (658, _SMALL),
    "longQty": (704, _WHOLE),
    "posTransType": (709, _enum("PosTransType")),
    "posReqID": (710, _ID),
    "posMaintAction": (712, _enum("PosMaintAction")),
    "origPosReqRefID": (713, _ID),
    "posMaintRptRefID": (714, _ID),
    "clearingBusinessDate": (715, _DATE),
    "contraryInstructionIndicator": (719, _FLAG),
    "posMaintRptID": (721, _ID),
    "posMaintStatus": (722, _TEXT),
    "posMaintResult": (723, _WHOLE),
    "allocReportID": (755, _ID),
    "allocReportType": (794, _TEXT),
    "trdType": (828, _choice(0, 1, 3)),
    "thresholdAmount": (834, _PRICE),
    "allocNoOrdersType": (857, _choice(0, 1)),
    "allocation:tradeID": (1003, _ID),
    "aggressorIndicator": (1057, _FLAG),
    "pegPriceType": (1094, _choice(2)),
    "privateQuote": (1171, _FLAG),
    SEGMENT: (1300, _SMALL),
    "massActionReportID": (1369, _ID),
    "massActionType": (1373, _enum("MassActionType")),
    "massActionScope": (1374, _choice(6)),
    "massActionResponse": (1375, _TEXT),
    "massActionRejectReason": (1376, _WHOLE),
    "crossedIndicator": (2523, _choice(1001, 1002, 1003)),
    "memo": (5149, _TEXT),
    "daysToSettlement": (5497, _units(0, 15)),
    "fixedRate": (5706, _FINE),
    "tradeID": (6032, _SMALL),
    "asset": (6937, _TEXT),
    "originator": (9139, _TEXT),
    "mmProtectionReset": (9773, _FLAG),
    "protectionPrice": (35001, _PRICE),
    "executeUnderlyingTrade": (35004, _enum("ExecuteUnderlyingTrade")),
    "quoteStatusReportType": (35005, _WHOLE),
    "quoteStatusResponseTo": (35006, _TEXT),
    "maxSweepQty": (35115, _WHOLE),
    "routingInstruction": (35487, _enum("RoutingInstruction")),
    "ordTagID": (35505, _SMALL),
    "investorID": (35508, _WHOLE),
    "selfTradePreventionInstruction": (35539, _enum("SelfTradePreventionInstruction")),
}


@cache
def _named(names: str) -> list[tuple[str, int, Form]]:
    return [(name.rpartition(":")[2], *_FIELDS[name]) for name in names.split()]


def read(fields: Fields, required: str, optional: str = "") -> Values:
    """The fields with these names. One that is optional and absent is None."""
    for _, tag, _ in _named(required):
        fields.need(tag)
    values: Values = {}
    for name, tag, form in _named(f"{required} {optional}"):
        raw = fields.get(tag)
        try:
            values[name] = None if raw is None else form.read(raw)
        except _Malformed:
            raise BadField(tag, Flaw.INCORRECT_DATA_FORMAT) from None
        except ValueError:
            raise BadField(tag, Flaw.VALUE_IS_INCORRECT) from None
    return values


def write(values: Values, names: str) -> Body:
    """The fields with these names, in this order, but for those that have no value."""
    return [
        (tag, form.write(value))
        for name, tag, form in _named(names)
        if (value := values.get(name)) not in (None, b"")
    ]
