"""The gateway's codes, and its messages in whichever version a client speaks."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cache
from types import SimpleNamespace
from typing import TypeAlias

from feedhandler.sbe.entrypoint import ENTRYPOINT
from feedhandler.sbe.layout import ENCODING_TYPE, HEADER, Block, Layout, Values

SEQ = "businessHeader.msgSeqNum"
SESSION = "businessHeader.sessionID"
SEGMENT = "businessHeader.marketSegmentID"
NEWEST = ENTRYPOINT.versions[-1]
OLDEST = ENTRYPOINT.versions[0]
# Version 2 gives a forward's price and rate 4 decimals. They are kept here with 8.
FORWARD_SCALE = 10_000
_LONGEST_REQUEST_ID = 20


def codes(enum: str) -> SimpleNamespace:
    return SimpleNamespace(**ENTRYPOINT.codes(enum))


Side = codes("Side")
OrdType = codes("OrdType")
OrdStatus = codes("OrdStatus")
Validity = codes("TimeInForce")
Restated = codes("ExecRestatementReason")
Termination = codes("TerminationCode")


class Reason(IntEnum):
    """B3's reject codes."""

    REQUIRED_FIELD_MISSING = 1010
    PRICE_MUST_BE_GREATER_THAN_ZERO = 1012
    INVALID_ORDER_QUALIFIER = 1013
    NO_OPPOSITE_LIMIT_FOR_A_MARKET_ORDER = 2013
    ORDER_DOES_NOT_EXIST = 2045
    DISCLOSED_QUANTITY_IS_ABOVE_THE_TOTAL = 2046
    CONTRACT_IS_UNKNOWN = 2047
    CANCEL_HAS_A_DIFFERENT_SIDE = 2051
    SELL_STOP_MUST_BE_BELOW_THE_LAST_PRICE = 2060
    BUY_STOP_MUST_BE_ABOVE_THE_LAST_PRICE = 2061
    ORDER_IS_ON_A_DIFFERENT_PRODUCT = 2100
    QUANTITY_IS_OUTSIDE_THE_ALLOWED_RANGE = 2115
    PRICE_IS_OUTSIDE_LIMITS = 2137
    QUANTITY_IS_NOT_A_MULTIPLE_OF_THE_LOT = 2138
    MARKET_PROTECTION_IN_EFFECT = 2600
    ORDER_REJECTED = 7000
    MODIFY_HAS_A_DIFFERENT_SIDE = 7015
    VALIDITY_DOES_NOT_SUIT_THE_ORDER_TYPE = 7036
    DUPLICATE_CLIENT_ORDER_ID = 7039
    SESSION_IS_BLOCKED_BY_A_MASS_CANCEL = 7147
    CLORDID_IS_DUPLICATED_WITHIN_THE_CROSS = 30507
    THROTTLE_LIMIT_REACHED = 33000
    INVALID_SECURITY_ID = 33001
    UNKNOWN_MARKET_SEGMENT = 33002
    FIELD_MISSING_OR_INCORRECT = 33003
    SYSTEM_ERROR = 33050

    @property
    def text(self) -> bytes:
        return self.name.replace("_", " ").capitalize().encode()


@dataclass(frozen=True)
class Objection:
    """A rejection for which we know no code of B3's. It has the general one, and says why."""

    words: str
    value = Reason.ORDER_REJECTED.value

    @property
    def text(self) -> bytes:
        return self.words.encode()


Why: TypeAlias = Reason | Objection


def encode(name: str, version: int, values: Values) -> bytes:
    """Values that this message lacks in this version are left out."""
    layout, nulls = _layout(name, version)
    if layout.groups or "fixedRate" in layout.block.by_name:
        return _encode_rare(layout, values)
    # Every order's reports come this way, unchecked: their texts came in fields of the same size.
    get = values.get
    fields = [null if (value := get(key)) is None else value for key, null in nulls]
    body = layout.block.struct.pack(*fields)
    for data in layout.data:
        raw = get(data.name) or b""
        body += b"%c%b" % (len(raw), raw)
    identity = layout.block.length, layout.template_id, ENTRYPOINT.id, version
    return HEADER.pack(HEADER.size + len(body), ENCODING_TYPE, *identity) + body


@cache
def _layout(name: str, version: int) -> tuple[Layout, list[tuple[str, int | bytes | None]]]:
    layout = ENTRYPOINT.layout(name, version)
    return layout, [(field.name, field.null) for field in layout.block.fields]


def _encode_rare(layout: Layout, values: Values) -> bytes:
    names = [*layout.block.by_name, *(each.name for each in layout.data)]
    kept = {name: values[name] for name in names if values.get(name) is not None}
    for group in layout.groups:
        kept[group.name] = [
            {key: value for key, value in row.items() if key in group.row.by_name}
            for row in values.get(group.name) or ()
        ]
    if "fixedRate" in names:
        _convert_forward(kept, layout.version)
    return layout.encode(kept)


def _convert_forward(values: Values, version: int) -> None:
    """The two parties to a forward may speak different versions, or one of them FIX."""
    if version == OLDEST:
        for name in values.keys() & {"price", "fixedRate"}:
            values[name] //= FORWARD_SCALE
    if (request_id := values.get("quoteReqID")) is None:
        return
    text = request_id if isinstance(request_id, bytes) else b"%d" % request_id
    quote_id = values.get("quoteID", 0)  # it stands in for an id that does not fit
    if version == OLDEST:
        values["quoteReqID"] = text if len(text) <= _LONGEST_REQUEST_ID else b"%d" % quote_id
    else:
        values["quoteReqID"] = int(text) if text.isdigit() and int(text) < 1 << 64 else quote_id


def as_later_version(frame: bytes, more: int = 8) -> bytes:
    """A frame of the newest version as a later one might have it, with a longer block."""
    length, _, block, template_id, schema_id, _ = HEADER.unpack_from(frame)
    header = HEADER.pack(
        length + more, ENCODING_TYPE, block + more, template_id, schema_id, NEWEST + 1
    )
    end = HEADER.size + block
    return header + frame[HEADER.size : end] + b"\xa5" * more + frame[end:]


def bad_field(layout: Layout, values: Values) -> str | None:
    """The first field of a request that is missing, too long or not one of its enum's codes."""
    for name, allowed in _enums(layout.block):
        if values[name] not in allowed:
            return name
    for group in layout.groups:
        for row in values[group.name] or ():
            for field in group.row.fields:
                value = row[field.name]
                if (
                    field.null is None
                    if value is None
                    else field.names and value not in field.names
                ):
                    return field.name
    for data in layout.data:
        if values[data.name] is None or len(values[data.name]) > data.longest:
            return data.name
    for name in ("senderLocation", "enteringTrader", "clOrdID"):
        if not values.get(name, True):
            return name
    return None


@cache
def _enums(block: Block) -> list[tuple[str, set[int | bytes | None]]]:
    return [
        (field.name, {*field.names} if field.null is None else {*field.names, None})
        for field in block.fields
        if field.names
    ]
