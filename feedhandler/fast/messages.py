"""Decoded messages for people and for Python: as a line of text, or as fields by tag."""

from collections.abc import Iterable
from decimal import Decimal
from typing import TypeAlias

from books.instrument import Fields
from books.units import to_decimal
from feedhandler import _core
from feedhandler.fast.model import Templates
from feedhandler.fast.tables import build_decoder
from feedhandler.support.errors import DataError
from feedhandler.support.text import decode_text, field_text

Raw: TypeAlias = int | tuple[int, int] | bytes
Item: TypeAlias = tuple[str, int, Raw | None]


def unknown_template(templates: Templates, template_id: int) -> str:
    ids = sorted(templates.by_id)
    age = ", which seems too old for the feed" if template_id > ids[-1] else ""
    return (
        f"template {template_id} is not in {templates.source} (ids {ids[0]}-{ids[-1]}){age}. "
        "Get the current file from B3."
    )


class MessageDecoder:
    """Decodes single messages, each from an empty dictionary."""

    def __init__(self, templates: Templates, limits: _core.DecoderLimits | None = None) -> None:
        self._templates = templates
        self._decoder = build_decoder(templates, limits)
        self._printer = _core.FastPrinter(field_text)

    def line(self, message: bytes) -> str:
        """``tag=value|...`` in template order."""
        try:
            return self._printer.line(self._decoder, message)
        except (_core.UnknownTemplate, _core.Malformed) as error:
            raise self._refusal(error) from None

    def lines(self, messages: list[bytes | None], start: int, enough: int) -> tuple[str, int]:
        """The whole lines of the messages from ``start``, and the place at which they stop.

        They stop at about ``enough`` bytes, and before a None or a message that ``line`` refuses.
        """
        return self._printer.lines(self._decoder, messages, start, enough)

    def fields(self, message: bytes) -> Fields:
        try:
            return _nest(self._decoder.decode_whole(message))
        except (_core.UnknownTemplate, _core.Malformed) as error:
            raise self._refusal(error) from None

    def _refusal(self, error: Exception) -> DataError:
        if isinstance(error, _core.UnknownTemplate):
            return DataError(unknown_template(self._templates, error.args[0]))
        return DataError(f"{error}.")


def _value(raw: Raw) -> int | Decimal | str:
    if isinstance(raw, tuple):
        return to_decimal(*raw)
    return decode_text(raw) if isinstance(raw, bytes) else raw


def _nest(items: Iterable[Item]) -> Fields:
    """A group's count gives way to the list of its elements. Fields with no tag are left out."""
    stack: list[dict[int, int | Decimal | str | list[Fields]]] = [{}]
    for label, depth, raw in items:
        del stack[depth + 1 :]
        fields = stack[depth] if label.isdecimal() else {}
        tag = int(label) if label.isdecimal() else 0
        if raw is not None:
            fields[tag] = _value(raw)
            continue
        elements = fields.get(tag)
        stack.append({})
        if isinstance(elements, list):
            elements.append(stack[-1])
        else:
            fields[tag] = []
    return stack[0]
