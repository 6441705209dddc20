"""Turns a template into one Python function that encodes it, with locals for the dictionary.

Walking the template for every message would spend most of its time on fields that are left out.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from functools import lru_cache
from itertools import groupby
from typing import Any, TypeAlias

from feedhandler.fast import wire
from feedhandler.fast.initial import INTEGER_RANGES
from feedhandler.fast.model import (
    Field,
    FieldType,
    Group,
    Instruction,
    Operator,
    Scaled,
    Sequence,
    SplitDecimal,
    Template,
)
from feedhandler.support.errors import ConfigError

Encode: TypeAlias = Callable[[Mapping[Any, Any]], bytes]

_RUN = 4


def _to_integer(value: Any) -> int:
    if isinstance(value, int):
        return value
    if value in ("Y", "N"):
        return int(value == "Y")
    mantissa, exponent = _to_scaled(value)
    whole, rest = divmod(mantissa * 10 ** max(exponent, 0), 10 ** max(-exponent, 0))
    if rest:
        raise ValueError(f"{value!r} is not a whole number")
    return int(whole)


def _to_scaled(value: Any) -> Scaled:
    if isinstance(value, Scaled):
        return value
    try:
        sign, digits, exponent = Decimal(str(value)).as_tuple()
        return Scaled(int(Decimal((sign, digits, 0))), int(exponent))
    except (ValueError, ArithmeticError):
        raise ValueError(f"{value!r} is not a number") from None


@lru_cache(maxsize=1024, typed=True)
def _to_bytes(value: Any) -> bytes:
    if isinstance(value, str):
        return value.encode()
    if isinstance(value, bytes):
        return value
    if isinstance(value, bool):
        return b"Y" if value else b"N"
    return str(value).encode()


@lru_cache(maxsize=256)
def compile_encoder(template: Template) -> Encode:
    scope: dict[str, Any] = {
        "wire": wire,
        "unsigned": wire.unsigned,
        "signed": wire.signed,
        "Scaled": Scaled,
        "to_integer": _to_integer,
        "to_scaled": _to_scaled,
        "to_bytes": _to_bytes,
        "UNDEFINED": object(),
    }
    exec(compile(_Generator(template).source(), f"<template {template.id}>", "exec"), scope)
    encode: Encode = scope["encode"]
    return encode


class _Generator:
    """Writes a template's function. Whatever comes from the file enters it through ``repr``."""

    def __init__(self, template: Template) -> None:
        self._template = template
        self._lines: list[str] = []
        self._indent = 1
        self._previous: dict[tuple[str, ...], str] = {}
        # The number of bits given out so far in each presence map that is still open.
        self._bits: list[int] = []

    def source(self) -> str:
        with self._segment(present=True):
            self._put(repr(wire.unsigned(self._template.id)), self._next_bit())
            self._instructions(self._template.instructions, "get0", 0)
        head = ["def encode(row0):", "    out = bytearray()", "    get0 = row0.get"]
        head += [f"    {name} = UNDEFINED" for name in self._previous.values()]
        return "\n".join([*head, *self._lines, "    return bytes(out)"])

    def _line(self, text: str) -> None:
        self._lines.append("    " * self._indent + text)

    @contextmanager
    def _block(self, header: str) -> Iterator[None]:
        self._line(f"{header}:")
        self._indent += 1
        yield
        self._indent -= 1

    @contextmanager
    def _segment(self, present: bool) -> Iterator[None]:
        """Fields under a presence map, which goes in front of them once it is known."""
        self._bits.append(0)
        level = len(self._bits)
        if present:
            self._line(f"start{level} = len(out)")
            self._line(f"map{level} = 0")
        yield
        if present:
            self._line(f"out[start{level}:start{level}] = wire.presence_map(map{level})")
        self._bits.pop()

    def _next_bit(self) -> str:
        """The statement that sets the next bit of the innermost map."""
        self._bits[-1] += 1
        return f"map{len(self._bits)} |= {1 << (self._bits[-1] - 1)}"

    def _put(self, expression: str, set_bit: str = "") -> None:
        if set_bit:
            self._line(set_bit)
        self._line(f"out += {expression}")

    def _fail(self, condition: str, field: Field, problem: str) -> None:
        with self._block(f"if {condition}"):
            self._line(f"raise ValueError({f'{field.name} (tag {field.tag}) {problem}'!r})")

    def _instructions(self, instructions: tuple[Instruction, ...], get: str, depth: int) -> None:
        """Runs of optional fields are mostly absent together, so each run is tested as a whole."""
        for skippable, members in groupby(instructions, lambda each: _absence(each) is not None):
            run = tuple(members)
            if not skippable:
                self._each(run, get, depth)
                continue
            for start in range(0, len(run), _RUN):
                part = run[start : start + _RUN]
                given = " or ".join(f"{key!r} in row{depth}" for key in _keys(part))
                with self._block(f"if {given}"):
                    self._each(part, get, depth)
                if nulls := b"".join(_absence(each) or b"" for each in part):
                    with self._block("else"):
                        self._put(repr(nulls))

    def _each(self, instructions: tuple[Instruction, ...], get: str, depth: int) -> None:
        for instruction in instructions:
            if isinstance(instruction, Field):
                self._line(f"v = {get}({_key(instruction)!r})")
                self._field(instruction)
            elif isinstance(instruction, SplitDecimal):
                self._split_decimal(instruction, get)
            elif isinstance(instruction, Sequence):
                self._sequence(instruction, get, depth + 1)
            elif isinstance(instruction, Group):
                self._group(instruction, get, depth)
            else:
                raise ConfigError(
                    f"Template {self._template.id} has a dynamic reference, which can't be "
                    "encoded. Name the template that it refers to."
                )

    def _split_decimal(self, decimal: SplitDecimal, get: str) -> None:
        self._line(f"v = {get}({_key(decimal)!r})")
        self._line("mantissa = None")
        with self._block("if v is not None"):
            self._line("mantissa, v = v if type(v) is Scaled else to_scaled(v)")
            self._fail("not -63 <= v <= 63", decimal.exponent, "is out of range")
        if not decimal.exponent.optional:
            self._fail("v is None", decimal.exponent, "is missing")
        self._field(decimal.exponent)
        if decimal.mantissa.takes_bit and decimal.exponent.optional:
            raise ConfigError(
                f"Template {self._template.id}: the mantissa of the optional {decimal.name} "
                "takes a presence bit, which can't be encoded. Give it the delta operator."
            )
        with self._block("if mantissa is not None"):
            self._line("v = mantissa")
            self._field(decimal.mantissa)

    def _sequence(self, sequence: Sequence, get: str, depth: int) -> None:
        length = sequence.length
        key = sequence.name if length.tag is None else length.tag
        self._line(f"rows{depth} = {get}({key!r})")
        self._line(
            f"v = {None if length.optional else 0} if rows{depth} is None else len(rows{depth})"
        )
        self._field(length)
        with self._block(f"for row{depth} in rows{depth} or ()"):
            self._line(f"get{depth} = row{depth}.get")
            with self._segment(any(each.takes_bit for each in sequence.instructions)):
                self._instructions(sequence.instructions, f"get{depth}", depth)

    def _group(self, group: Group, get: str, depth: int) -> None:
        """A group's fields stand beside its parent's. An optional one is sent if any is given."""
        given = f"any({get}(key) is not None for key in {_keys(group.instructions)!r})"
        with self._block(f"if {given if group.optional else True}"):
            self._line(self._next_bit() if group.optional else "pass")
            with self._segment(any(each.takes_bit for each in group.instructions)):
                self._instructions(group.instructions, get, depth)

    def _field(self, field: Field) -> None:
        """Encodes the value in ``v``."""
        set_bit = self._next_bit() if field.takes_bit else ""
        if field.operator is Operator.CONSTANT:
            if field.optional:
                with self._block("if v is not None"):
                    self._line(set_bit)
            return
        if not field.optional:
            if field.initial is None or field.operator is Operator.DELTA:
                self._fail("v is None", field, "is missing")
            else:
                self._line(f"v = {field.initial!r} if v is None else v")
            self._present(field, set_bit)
            return
        with self._block("if v is None"):
            self._absent(field, set_bit)
        with self._block("else"):
            self._present(field, set_bit)

    def _slot(self, field: Field) -> str:
        return self._previous.setdefault(field.key, f"previous{len(self._previous)}")

    def _absent(self, field: Field, set_bit: str) -> None:
        null = repr(wire.NULL)
        if field.operator in (Operator.NONE, Operator.DELTA):
            self._put(null)
        elif field.operator is Operator.DEFAULT:
            if field.initial is None:
                self._line("pass")
            else:
                self._put(null, set_bit)
        else:
            previous = self._slot(field)
            unless = f" and {previous} is not UNDEFINED" if field.initial is None else ""
            with self._block(f"if {previous} is not None{unless}"):
                self._put(null, set_bit)
            self._line(f"{previous} = None")

    def _present(self, field: Field, set_bit: str) -> None:
        self._coerce(field)
        if field.operator is Operator.NONE:
            self._put(_literal(field, "v"))
            return
        if field.operator is Operator.DEFAULT:
            with self._block(f"if v != {field.initial!r}"):
                self._put(_literal(field, "v"), set_bit)
            return
        previous = self._slot(field)
        if field.operator is Operator.DELTA:
            self._delta(field, previous)
        else:
            implied = previous
            if field.operator is Operator.INCREMENT:
                implied = f"None if {previous} is None else {previous} + 1"
            implied = f"({field.initial!r} if {previous} is UNDEFINED else {implied})"
            value = "v"
            if field.operator is Operator.TAIL:
                value = f"wire.tail({implied} or {field.initial or b''!r}, v)"
            with self._block(f"if v != {implied}"):
                self._put(_literal(field, value), set_bit)
        self._line(f"{previous} = v")

    def _coerce(self, field: Field) -> None:
        if field.type in INTEGER_RANGES:
            allowed = INTEGER_RANGES[field.type]
            low, high = allowed[0], allowed[-1]
            with self._block("if not isinstance(v, int)"):
                self._line("v = to_integer(v)")
            self._fail(f"not {low} <= v <= {high}", field, f"doesn't fit {field.type.value}")
        elif field.type is FieldType.DECIMAL:
            self._line("v = to_scaled(v)")
            self._fail("abs(v.exponent) > 63 or abs(v.mantissa) >= 2**63", field, "is out of range")
        else:
            self._line("v = b'%d' % v if type(v) is int else to_bytes(v)")
            if field.type is FieldType.ASCII:
                self._fail("not v.isascii()", field, "is not ASCII")

    def _delta(self, field: Field, previous: str) -> None:
        def base(zero: object) -> str:
            first = zero if field.initial is None else field.initial
            return f"({first!r} if {previous} is UNDEFINED else {previous})"

        if field.type in INTEGER_RANGES:
            self._line(f"step = v - {base(0)}")
            self._put(_signed("step", field.optional))
        elif field.type is FieldType.DECIMAL:
            self._line(f"base = {base(Scaled(0, 0))}")
            self._line("step = Scaled(v.mantissa - base.mantissa, v.exponent - base.exponent)")
            self._put(_literal(field, "step"))
        else:
            self._line(f"step, text = wire.difference({base(b'')}, v)")
            self._put(_signed("step", field.optional))
            self._put(_text(field, "text", nullable=False))


def _absence(instruction: Instruction) -> bytes | None:
    """The bytes of an absent field, where it needs no presence bit and no previous value."""
    if not isinstance(instruction, Field) or not instruction.optional:
        return None
    if instruction.operator in (Operator.NONE, Operator.DELTA):
        return wire.NULL
    return b"" if instruction.operator is Operator.DEFAULT and instruction.initial is None else None


def _key(field: Field | SplitDecimal) -> int | str:
    return field.name if field.tag is None else int(field.tag)


def _keys(instructions: tuple[Instruction, ...]) -> list[int | str]:
    keys: list[int | str] = []
    for each in instructions:
        if isinstance(each, Group):
            keys += _keys(each.instructions)
        elif isinstance(each, Sequence):
            keys.append(each.name if each.length.tag is None else each.length.tag)
        elif isinstance(each, Field | SplitDecimal):
            keys.append(_key(each))
    return keys


def _literal(field: Field, value: str) -> str:
    """The expression for a value's bytes."""
    if field.type in (FieldType.UINT32, FieldType.UINT64):
        return f"unsigned({value} + 1)" if field.optional else f"unsigned({value})"
    if field.type in INTEGER_RANGES:
        return _signed(value, field.optional)
    if field.type is FieldType.DECIMAL:
        return f"{_signed(f'{value}.exponent', field.optional)} + signed({value}.mantissa)"
    return _text(field, value, field.optional)


def _signed(value: str, nullable: bool) -> str:
    return f"signed({value} + ({value} >= 0))" if nullable else f"signed({value})"


def _text(field: Field, value: str, nullable: bool) -> str:
    function = "ascii_string" if field.type is FieldType.ASCII else "byte_vector"
    return f"wire.{function}({value}, {nullable})"
