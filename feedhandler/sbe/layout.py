"""One message of one version: where its fields lie, and how it is written and read.

Values are those on the wire: a price is its mantissa, an enum its code, text is bytes and a group
is a list of rows. None stands for null and for absent. A composite's parts are ``field.part``.
"""

import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeAlias

from feedhandler.support.errors import DataError, UsageError

Values: TypeAlias = dict[str, Any]

# Message length, encoding type, block length, template, schema, version.
HEADER = struct.Struct("<6H")
ENCODING_TYPE = 0xEB50
GROUP_HEADER = struct.Struct("<HB")
_MOST_ROWS = 0xFF
_LONGEST = 0xFFFF


@dataclass(frozen=True)
class Field:
    """``code`` is struct's; ``kind`` is the type's name in the table; ``names`` are an enum's."""

    name: str
    tag: int
    kind: str
    code: str
    offset: int
    size: int
    exponent: int = 0
    null: int | bytes | None = None
    names: Mapping[int | bytes, str] = field(default_factory=dict, hash=False)

    @property
    def end(self) -> int:
        return self.offset + self.size


@dataclass(frozen=True)
class Data:
    """A field of variable length, which is written in ``width`` bytes before it."""

    name: str
    tag: int
    width: int
    longest: int


class Block:
    """The fixed fields of a message or of a group's row."""

    def __init__(self, name: str, fields: Sequence[Field], length: int) -> None:
        self.name = name
        self.fields = tuple(fields)
        self.length = length
        self.by_name = {each.name: each for each in fields}
        codes, end = ["<"], 0
        for each in fields:
            codes.append(f"{each.offset - end}x{each.code}")
            end = each.end
        self.struct = struct.Struct("".join(codes) + f"{length - end}x")
        self._defaults = {each.name: each.null for each in fields}
        self._texts = [(each.name, each.size) for each in fields if each.code.endswith("s")]
        self._nulls = [(each.name, each.null) for each in fields if each.null is not None]

    def write(self, values: Mapping[str, Any]) -> bytes:
        merged: Values = {**self._defaults, **values}
        try:
            for name, size in self._texts:
                if len(merged[name]) > size:  # struct would cut it short
                    break
            else:
                return self.struct.pack(*merged.values())
        except (struct.error, TypeError):
            pass
        return self._write_each(merged)

    def _write_each(self, values: Values) -> bytes:
        """The slow way, which takes None for null and names the field at fault, never its value."""
        if unknown := values.keys() - self.by_name.keys():
            raise UsageError(f"{self.name} has no field {min(unknown)} in this version.")
        block = bytearray(self.length)
        for each in self.fields:
            value = each.null if values[each.name] is None else values[each.name]
            if value is None:
                raise UsageError(f"{self.name} needs {each.name}.")
            try:
                if isinstance(value, bytes | bytearray) and len(value) > each.size:
                    raise struct.error
                struct.pack_into(f"<{each.code}", block, each.offset, value)
            except struct.error:
                raise UsageError(
                    f"{self.name}'s {each.name} does not fit its type, "
                    f"{each.kind} of {each.size} bytes."
                ) from None
        return bytes(block)

    def read(self, message: bytes, start: int, length: int) -> Values:
        """The block of ``length`` bytes, which the caller has found to be there."""
        if length < self.length:
            message, start = message[start : start + length].ljust(self.length, b"\0"), 0
        values = dict(zip(self._defaults, self.struct.unpack_from(message, start), strict=True))
        for name, _ in self._texts:
            values[name] = values[name].partition(b"\0")[0]
        for name, null in self._nulls:
            if values[name] == null:
                values[name] = None
        if length < self.length:
            values.update((each.name, None) for each in self.fields if each.end > length)
        return values


@dataclass(frozen=True)
class Group:
    name: str
    tag: int
    row: Block


class Layout:
    """A message as one version has it. Its bytes always begin with the 12-byte header."""

    def __init__(
        self,
        schema_id: int,
        template_id: int,
        version: int,
        block: Block,
        groups: Sequence[Group],
        data: Sequence[Data],
    ) -> None:
        self.name = block.name
        self.template_id = template_id
        self.version = version
        self.block = block
        self.groups = tuple(groups)
        self.data = tuple(data)
        self._has_tail = bool(groups or data)
        self._identity = (ENCODING_TYPE, block.length, template_id, schema_id, version)
        self._header = HEADER.pack(HEADER.size + block.length, *self._identity)
        whole = struct.Struct(f"<{HEADER.size}s{block.struct.format[1:]}")
        # The quickest way to write a message with no groups or data: every field in order, nulls
        # as their values. It does not check the length of text.
        self.pack = partial(whole.pack, self._header)

    def encode(self, values: Mapping[str, Any]) -> bytes:
        """What is left out or None is null or empty. What can't be written is a UsageError."""
        if not self._has_tail:
            return self._header + self.block.write(values)
        fixed = dict(values)
        tail = []
        for group in self.groups:
            rows = fixed.pop(group.name, None) or ()
            if len(rows) > _MOST_ROWS:
                raise UsageError(f"{self.name}'s {group.name} holds {_MOST_ROWS} rows at most.")
            tail.append(GROUP_HEADER.pack(group.row.length, len(rows)))
            tail.extend(map(group.row.write, rows))
        for data in self.data:
            raw = fixed.pop(data.name, None) or b""
            if not isinstance(raw, bytes) or len(raw) > data.longest:
                raise UsageError(f"{self.name}'s {data.name} takes {data.longest} bytes at most.")
            tail.append(len(raw).to_bytes(data.width, "little") + raw)
        body = self.block.write(fixed) + b"".join(tail)
        if HEADER.size + len(body) > _LONGEST:
            raise UsageError(f"{self.name} is longer than {_LONGEST} bytes.")
        return HEADER.pack(HEADER.size + len(body), *self._identity) + body

    def decode(self, message: bytes) -> Values:
        """Every name of the layout, stepping by the lengths on the wire."""
        length = read_header(message)[0]
        values = self.block.read(message, HEADER.size, length)
        at, end = HEADER.size + length, len(message)
        for group in self.groups:
            if at == end:
                values[group.name] = None
                continue
            start = self._past(at, GROUP_HEADER.size, end, f"the count of {group.name}")
            length, count = GROUP_HEADER.unpack_from(message, at)
            at = self._past(start, length * count, end, group.name)
            read = group.row.read
            values[group.name] = [read(message, start + n * length, length) for n in range(count)]
        for data in self.data:
            if at == end:
                values[data.name] = None
                continue
            start = self._past(at, data.width, end, f"the length of {data.name}")
            at = self._past(start, int.from_bytes(message[at:start], "little"), end, data.name)
            values[data.name] = message[start:at]
        return values

    def _past(self, at: int, size: int, end: int, what: str) -> int:
        if at + size > end:
            raise DataError(f"{self.name}: {what} needs {size} bytes, and {end - at} are left.")
        return at + size


def read_header(message: bytes) -> tuple[int, int, int, int]:
    """The block length, template, schema and version of exactly one message."""
    if len(message) < HEADER.size:
        raise DataError(f"a message of {len(message)} bytes is shorter than its header.")
    length, encoding, block, template_id, schema_id, version = HEADER.unpack_from(message)
    if encoding != ENCODING_TYPE:
        raise DataError(f"a message's encoding type is {encoding:#06x}, not SBE's 0xeb50.")
    if length != len(message):
        raise DataError(f"a message of {len(message)} bytes says that it has {length}.")
    if HEADER.size + block > length:
        raise DataError(
            f"template {template_id}: a block of {block} bytes does not fit a message of {length}."
        )
    return block, template_id, schema_id, version
