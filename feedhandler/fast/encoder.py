"""A FAST 1.1 encoder that resets its dictionary before every message, as B3's does (§3.1.15)."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from feedhandler.fast.codegen import Encode, compile_encoder
from feedhandler.fast.model import (
    Field,
    Template,
    Templates,
)
from feedhandler.fast.tags import Tag
from feedhandler.support.errors import ConfigError, UsageError

Fields: TypeAlias = dict[int, Any]
"""Values by tag. A repeating group is a list of these, under the tag of its count."""


class Encoder:
    """Encodes messages with the newest template for their tag 35, or with those of ``prefer``.

    A value is coerced to the type that the template gives its tag, and dropped if the template
    has no such tag. A field with no id goes by its name. A decimal is a ``Scaled``, a
    ``Decimal``, an integer or text, and keeps its exponent.
    """

    def __init__(self, templates: Templates, prefer: tuple[int, ...] = ()) -> None:
        self._templates = templates
        self._compiled: dict[int, Encode] = {}
        self._ids: dict[str | None, int] = {}
        for template_id in (*sorted(templates.by_id), *prefer):
            self._ids[_message_type(self._template(template_id))] = template_id

    def template_id(self, message_type: str) -> int:
        """The template that messages of this type are sent in."""
        try:
            return self._ids[message_type]
        except KeyError:
            raise ConfigError(
                f"{self._templates.source} has no template for 35={message_type}. "
                "Use a file that has one."
            ) from None

    def encode(self, fields: Mapping[Any, Any], template_id: int | None = None) -> bytes:
        """One whole message, from its presence map on."""
        if template_id is None:
            template_id = self.template_id(fields.get(Tag.MSG_TYPE, ""))
        encode = self._compiled.get(template_id)
        if encode is None:
            encode = self._compiled[template_id] = compile_encoder(self._template(template_id))
        try:
            return encode(fields)
        except (ValueError, ArithmeticError) as error:
            raise UsageError(
                f"{self._templates.source}, template {template_id}: {error}. "
                "Give a value that fits, or use another template."
            ) from None

    def _template(self, template_id: int) -> Template:
        if template_id not in self._templates.by_id:
            known = ", ".join(map(str, sorted(self._templates.by_id)))
            raise ConfigError(
                f"{self._templates.source} has no template {template_id}. Choose from {known}."
            )
        return self._templates.by_id[template_id]


def _message_type(template: Template) -> str | None:
    for field in template.instructions:
        if isinstance(field, Field) and field.tag == Tag.MSG_TYPE:
            return field.initial.decode("latin-1") if isinstance(field.initial, bytes) else None
    return None
