"""Messages into bytes, in one version of the schema."""

from collections.abc import Mapping
from typing import Any

from feedhandler.sbe.layout import Block
from feedhandler.sbe.umdf import UMDF
from feedhandler.simulator.feed.binary.entries import INDICATOR, Message

NEWEST, POSITIONAL = 16, 9
"""Schemas 2.2.0 and 1.8.0."""

_REGULAR_SESSION = 1


def write(message: Message, version: int, trade_date: int) -> bytes:
    layout = UMDF.layout(message.name, version)
    usual = {INDICATOR: 0, "tradingSessionID": _REGULAR_SESSION, "tradeDate": trade_date}
    fields: dict[str, Any] = usual | message.fields
    values = _values(layout.block, fields)
    for group in layout.groups:
        values[group.name] = [_values(group.row, row) for row in fields.get(group.name, ())]
    for data in layout.data:
        values[data.name] = fields.get(data.name, "").encode()
    return layout.encode(values)


def _values(block: Block, fields: Mapping[str, Any]) -> dict[str, Any]:
    """Those that the block has, with prices as its mantissas and text as bytes."""
    values = {}
    known = block.by_name
    for name, value in fields.items():
        if value is None or name not in known:
            continue
        if exponent := known[name].exponent:
            values[name] = value.mantissa * 10 ** (value.exponent - exponent)
        else:
            values[name] = value.encode() if isinstance(value, str) else value
    return values
