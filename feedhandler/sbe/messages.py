"""Binary UMDF's messages for people and for Python: as a line of text, or as fields by tag."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from decimal import Decimal

from books.instrument import Fields
from feedhandler.sbe.layout import Block, Data, Field, Group, Layout, Values, read_header
from feedhandler.sbe.tables import core_template
from feedhandler.sbe.umdf import RELEASES, UMDF
from feedhandler.support.errors import DataError
from feedhandler.support.text import decode_text, printable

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


def line(message: bytes) -> str:
    """``Name|field=value|...`` in the schema's order, without nulls."""
    if not (decoded := decode_sound(message)):
        _, template_id, _, version = read_header(message)
        return f"Unknown|templateId={template_id}|version={version}"
    layout, values = decoded
    return "|".join([layout.name, *_pairs(layout.block, values, layout.groups, layout.data)])


def _pairs(
    block: Block, values: Values, groups: Sequence[Group] = (), data: Sequence[Data] = ()
) -> Iterator[str]:
    for field in block.fields:
        if (raw := values[field.name]) not in (None, b""):
            yield f"{field.name}={field.names.get(raw) or _written(raw, field.exponent)}"
    for group in groups:
        if (rows := values[group.name]) is not None:
            yield f"{group.name}={len(rows)}"
            for row in rows:
                yield from _pairs(group.row, row)
    for each in data:
        if raw := values[each.name]:
            yield f"{each.name}={_written(raw, 0)}"


def _written(raw: int | bytes, exponent: int) -> str:
    if isinstance(raw, bytes):
        return printable(decode_text(raw)).replace("|", r"\x7c")
    return f"{_decimal(raw, exponent):f}" if exponent else str(raw)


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
