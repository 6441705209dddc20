"""Binary UMDF's messages for people and for Python: as a line of text, or as fields by tag."""

from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from books.instrument import Fields
from feedhandler import _core
from feedhandler.sbe.layout import Block, Field, Layout, Values, read_header
from feedhandler.sbe.packets import PACKET_HEADER
from feedhandler.sbe.tables import core_template
from feedhandler.sbe.umdf import RELEASES, UMDF
from feedhandler.support.errors import DataError
from feedhandler.support.text import decode_text, field_text

_EPOCH = datetime(1970, 1, 1)
# FIX writes these as digits: the microseconds in a unit of ours, and how many digits there are.
_CALENDAR = {
    "Date": (86_400 * 10**6, 8),
    "Date32": (86_400 * 10**6, 8),
    "Seconds": (10**6, 17),
}


def unknown_template(template_id: int) -> str:
    return (
        f"template {template_id} is not in Binary UMDF {RELEASES[UMDF.versions[-1]]}, the newest "
        "schema known here. Its messages are skipped, and nothing else is lost."
    )


def decode_sound(message: bytes) -> tuple[Layout, Values] | None:
    """As ``UMDF.decode``, but it refuses a block that is too short for the engine to use."""
    length, template_id, _, _ = read_header(message)
    decoded = UMDF.decode(message)
    if decoded and length < (shortest := core_template(template_id).shortest):
        raise DataError(f"{decoded[0].name}: its block has {length} bytes, and needs {shortest}.")
    return decoded


class _Field(NamedTuple):
    """A field as the core's printer takes it, with its null and its enum's codes as 64 bits."""

    name: str
    code: str
    offset: int
    size: int
    exponent: int
    null: int | None
    names: dict[int, str]


class _Form(NamedTuple):
    name: str
    shortest: int
    fields: list[_Field]
    groups: list[tuple[str, list[_Field]]]
    data: list[tuple[str, int]]


class Printer:
    """Writes ``Name|field=value|...`` in the schema's order, without nulls."""

    def __init__(self) -> None:
        self._core = _core.BinaryPrinter(_form_of, UMDF.versions[-1], field_text)

    def lines(self, packet: bytes) -> str | None:
        """A whole line for each message, or None if any is unsound. ``line`` says why."""
        try:
            return self._core.lines(packet)
        except _core.Malformed:
            return None

    def line(self, message: bytes) -> str:
        decode_sound(message)
        return self._core.lines(bytes(PACKET_HEADER.size) + message).removesuffix("\n")


def _form_of(message: bytes) -> _Form | None:
    if not (layout := UMDF.layout_of(message)):
        return None
    return _Form(
        layout.name,
        core_template(layout.template_id).shortest,
        _fields_of(layout.block),
        [(group.name, _fields_of(group.row)) for group in layout.groups],
        [(data.name, data.width) for data in layout.data],
    )


def _fields_of(block: Block) -> list[_Field]:
    return [
        _Field(
            each.name,
            each.code[-1],
            each.offset,
            each.size,
            each.exponent,
            None if each.null is None else _bits(each.null),
            {_bits(code): name for code, name in each.names.items()},
        )
        for each in block.fields
    ]


def _bits(code: int | bytes) -> int:
    return int.from_bytes(code) if isinstance(code, bytes) else code % 2**64


def _decimal(mantissa: int, exponent: int) -> Decimal:
    while exponent < 0 and mantissa % 10 == 0:
        mantissa, exponent = mantissa // 10, exponent + 1
    return Decimal(f"{mantissa}e{exponent}")


def by_tag(layout: Layout, values: Values) -> Fields:
    """The fields as FIX/FAST gives them: codes, decimals, text, and dates such as 20261221."""
    fields = _block_by_tag(layout.block, values)
    for group in layout.groups:
        if rows := values[group.name]:
            fields[group.tag] = [_block_by_tag(group.row, row) for row in rows]
    for data in layout.data:
        if raw := values[data.name]:
            fields[data.tag] = decode_text(raw)
    return fields


def _block_by_tag(block: Block, values: Values) -> dict[int, int | Decimal | str | list[Fields]]:
    fields: dict[int, int | Decimal | str | list[Fields]] = {}
    for field in block.fields:
        name, _, part = field.name.partition(".")
        if (raw := values[field.name]) in (None, b""):
            continue
        if part == "year":
            month, day = values[f"{name}.month"] or 0, values[f"{name}.day"]
            fields[field.tag] = int(f"{raw}{month:02}{day:02}" if day else f"{raw}{month:02}")
        elif not part and (value := _fix_value(field, raw)) is not None:
            fields[field.tag] = value
    return fields


def _fix_value(field: Field, raw: int | bytes) -> int | Decimal | str | None:
    if isinstance(raw, bytes):
        return decode_text(raw)
    if field.kind == "SecurityType":
        return field.names.get(raw, str(raw))
    if field.kind == "Time":
        return _digits(raw // 1000, 17)
    if field.kind in _CALENDAR:
        unit, digits = _CALENDAR[field.kind]
        return _digits(raw * unit, digits)
    return _decimal(raw, field.exponent) if field.exponent else raw


def _digits(microseconds: int, count: int) -> int | None:
    try:
        moment = _EPOCH + timedelta(microseconds=microseconds)
    except OverflowError:
        return None
    return int(f"{moment.year:04}{moment:%m%d%H%M%S%f}"[:count])
