"""Turns templates into the tables that the core's decoder runs."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator

from feedhandler import _core
from feedhandler.fast.model import (
    DynamicReference,
    Field,
    FieldType,
    Group,
    Instruction,
    Operator,
    Scaled,
    Sequence,
    SplitDecimal,
    Templates,
)

_TYPE_CODES = {kind: code for code, kind in enumerate(FieldType)}
_OPERATOR_CODES = {operator: code for code, operator in enumerate(Operator)}
_UNSHARED = -1

Key = tuple[str, ...]


def build_decoder(
    templates: Templates, limits: _core.DecoderLimits | None = None, *, resets: bool = True
) -> _core.Decoder:
    """A decoder for ``templates``. With ``resets``, each message starts a new dictionary."""
    program = _core.Program()
    builder = _Builder(program, _shared_keys(templates, resets))
    for template in templates.by_id.values():
        program.add_template(template.id, builder.segment(template.instructions))
    portable = os.environ.get("FEEDHANDLER_PORTABLE") == "1"
    shaped = os.environ.get("FEEDHANDLER_SHAPES") != "0"
    return _core.Decoder(program, limits or _core.DecoderLimits(), portable, shaped)


def _leaves(instructions: Iterable[Instruction]) -> Iterator[Field | DynamicReference]:
    for instruction in instructions:
        if isinstance(instruction, SplitDecimal):
            yield from (instruction.exponent, instruction.mantissa)
        elif isinstance(instruction, Group | Sequence):
            if isinstance(instruction, Sequence):
                yield instruction.length
            yield from _leaves(instruction.instructions)
        else:
            yield instruction


def _shared_keys(templates: Templates, resets: bool) -> set[Key]:
    """The keys that need a real dictionary entry. Other fields keep their own last value."""
    bodies = [list(_leaves(template.instructions)) for template in templates.by_id.values()]
    keyed = [[leaf for leaf in body if isinstance(leaf, Field) and leaf.key] for body in bodies]
    everywhere = [field for fields in keyed for field in fields]
    if any(isinstance(leaf, DynamicReference) for body in bodies for leaf in body):
        return {field.key for field in everywhere}
    shared: set[Key] = set()
    for fields in keyed if resets else [everywhere]:
        uses = Counter(field.key for field in fields)
        shared.update(key for key, count in uses.items() if count > 1)
    if not resets:  # a string's own last value points into a message that is gone by then
        shared.update(field.key for field in everywhere if field.type is FieldType.ASCII)
    return shared


class _Builder:
    def __init__(self, program: _core.Program, shared: set[Key]) -> None:
        self._program = program
        self._keys = {key: number for number, key in enumerate(shared)}

    def segment(self, instructions: Iterable[Instruction]) -> _core.Segment:
        segment = self._program.add_segment()
        for item in instructions:
            if isinstance(item, Field):
                segment.append_field(self._field(item, item))
            elif isinstance(item, SplitDecimal):
                parts = self._field(item.exponent, item), self._field(item.mantissa, item)
                segment.append_split_decimal(*parts)
            elif isinstance(item, Sequence):
                length = self._field(item.length, item.length)
                segment.append_sequence(length, self.segment(item.instructions))
            elif isinstance(item, Group):
                segment.append_group(item.optional, self.segment(item.instructions))
            else:
                segment.append_reference()
        return segment

    def _field(self, field: Field, named: Field | SplitDecimal) -> _core.Field:
        initial, exponent = field.initial, 0
        if isinstance(initial, Scaled):
            initial, exponent = initial
        return self._program.add_field(
            tag=named.tag or 0,
            label=named.name if named.tag is None else str(named.tag),
            type=_TYPE_CODES[field.type],
            operator=_OPERATOR_CODES[field.operator],
            optional=field.optional,
            key=self._keys.get(field.key, _UNSHARED),
            number=initial % 2**64 if isinstance(initial, int) else None,
            exponent=exponent,
            text=initial if isinstance(initial, bytes) else None,
        )
