"""What ``decode`` prints for a message, in plain Python. The core's printers must agree with it."""

from books.units import to_decimal
from feedhandler.sbe.layout import read_header
from feedhandler.sbe.messages import decode_sound
from feedhandler.support.text import decode_text, printable


def fast_line(items):
    """``items`` are what the decoder's ``decode_whole`` gives."""
    return "|".join(f"{tag}={_written(raw)}" for tag, _, raw in items if raw is not None)


def binary_line(message):
    if not (decoded := decode_sound(message)):
        _, template_id, _, version = read_header(message)
        return f"Unknown|templateId={template_id}|version={version}"
    layout, values = decoded
    return "|".join([layout.name, *_pairs(layout.block, values, layout.groups, layout.data)])


def _pairs(block, values, groups=(), data=()):
    for field in block.fields:
        if (raw := values[field.name]) not in (None, b""):
            value = raw if isinstance(raw, bytes) else (raw, field.exponent)
            yield f"{field.name}={field.names.get(raw) or _written(value)}"
    for group in groups:
        if (rows := values[group.name]) is not None:
            yield f"{group.name}={len(rows)}"
            for row in rows:
                yield from _pairs(group.row, row)
    for each in data:
        if raw := values[each.name]:
            yield f"{each.name}={_written(raw)}"


def _written(raw):
    if isinstance(raw, bytes):
        return printable(decode_text(raw)).replace("|", r"\x7c")
    return f"{to_decimal(*raw):f}" if isinstance(raw, tuple) else str(raw)
