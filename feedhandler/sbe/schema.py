"""A schema in all its versions, from two tables of text. Each layout is built on first use.

An entry of a table is a line and the indented lines below it: a head, a colon and words.

Types, under their names:

    Price: i64.4                    i8 to i64, u8 to u64 or cN (characters); .4 is four decimals
    Firm: u32?0                     ? is SBE's usual null, and ?0 a null of zero
    Side: u8 BUY=1 SELL=2           an enum
    Month: year:u16?0 month:u8?0    a composite, whose words are those of a message, with no tags

Messages, under their names and template ids:

    price#44:Price?                 a field with its tag; ? makes any type optional
    @12                             padding up to this offset
    noLegs#555[ ... ]               a group
    memo#5149:v8<40                 data with a length of 8 or 16 bits, and its greatest length

A word or a template id that ends in /10-, /-15 or /8-9 is only in those versions.
"""

import re
import struct
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from feedhandler.sbe.layout import Block, Data, Field, Group, Layout, Values, read_header
from feedhandler.support.errors import DataError, UsageError

_CODES = {"i8": "b", "i16": "h", "i32": "i", "i64": "q", "c1": "c"}
_CODES |= {"u8": "B", "u16": "H", "u32": "I", "u64": "Q"}


class Schema:
    def __init__(self, schema_id: int, versions: Sequence[int], types: str, messages: str) -> None:
        self.id = schema_id
        self.versions = tuple(sorted(versions))
        self._tables = types, messages
        self._layouts: dict[tuple[int | str, int], Layout] = {}

    @property
    def template_ids(self) -> list[int]:
        return sorted(self._messages)

    def versions_of(self, template_id: int) -> list[int]:
        """The versions that have this template: none, if it is unknown."""
        if template_id not in self._messages:
            return []
        _, mark, _ = self._messages[template_id]
        return [version for version in self.versions if _is_in(mark, version)]

    def layout(self, message: int | str, version: int) -> Layout:
        """A message by template id or by name. Of two with one name, it is the higher id."""
        if found := self._layouts.get((message, version)):
            return found
        ids = [
            template_id
            for template_id, (name, _, _) in self._messages.items()
            if message in (template_id, name) and version in self.versions_of(template_id)
        ]
        if not ids:
            raise UsageError(f"version {version} of schema {self.id} has no message {message}.")
        name, _, words = self._messages[max(ids)]
        parts = self._parts(name, _words_in(words, version), version)
        found = self._layouts[message, version] = Layout(self.id, max(ids), version, *parts)
        return found

    def layout_of(self, message: bytes) -> Layout | None:
        """The layout of the message's own version, or the nearest. None if it has none."""
        _, template_id, schema_id, version = read_header(message)
        if schema_id != self.id:
            raise DataError(f"template {template_id} is of schema {schema_id}, not {self.id}.")
        if found := self._layouts.get((template_id, min(version, self.versions[-1]))):
            return found
        if not (versions := self.versions_of(template_id)):
            return None
        nearest = max((known for known in versions if known <= version), default=versions[0])
        return self.layout(template_id, nearest)

    def decode(self, message: bytes) -> tuple[Layout, Values] | None:
        """One message with its 12-byte header. None if its template is unknown."""
        layout = self.layout_of(message)
        return None if layout is None else (layout, layout.decode(message))

    def codes(self, enum: str, version: int | None = None) -> dict[str, int | bytes]:
        """An enum's codes by name, in this version or the newest."""
        names = self._type(enum, version or self.versions[-1])[0][0].names
        return {name: code for code, name in names.items()}

    @cached_property
    def _types(self) -> dict[str, list[str]]:
        return dict(_entries(self._tables[0]))

    @cached_property
    def _messages(self) -> dict[int, tuple[str, str, list[str]]]:
        messages = {}
        for head, words in _entries(self._tables[1]):
            name, marked = head.split()
            number, _, mark = marked.partition("/")
            messages[int(number)] = name, mark, words
        return messages

    def _parts(
        self, name: str, words: Iterator[str], version: int
    ) -> tuple[Block, list[Group], list[Data]]:
        fields: list[Field] = []
        groups, data, at = [], [], 0
        for word in words:
            head, _, kind = word.removesuffix("[").partition(":")
            label, _, number = head.partition("#")
            tag = int(number or 0)
            if word == "]":
                break
            if word.startswith("@"):
                at = int(word[1:])
            elif word.endswith("["):
                groups.append(Group(label, tag, self._parts(label, words, version)[0]))
            elif variable := re.fullmatch(r"v(8|16)<(\d+)", kind):
                data.append(Data(label, tag, int(variable[1]) // 8, int(variable[2])))
            else:
                parts, size = self._type(kind, version)
                for part in parts:
                    path = f"{label}.{part.name}" if part.name else label
                    fields.append(replace(part, name=path, tag=tag, offset=at + part.offset))
                at += size
        return Block(name, fields, at), groups, data

    def _type(self, kind: str, version: int) -> tuple[Sequence[Field], int]:
        """A type's fields and its size. Only those of a composite have names."""
        base, optional, null = kind.partition("?")
        if base not in self._types:
            single = _primitive(base)
        else:
            words = list(_words_in(self._types[base], version))
            if any(":" in word for word in words):
                block = self._parts(base, iter(words), version)[0]
                return block.fields, block.length
            (single,), _ = self._type(words[0], version)
            pairs = (word.split("=") for word in words[1:])
            names: dict[int | bytes, str] = {
                code.encode() if single.code == "c" else int(code): name for name, code in pairs
            }
            single = replace(single, kind=base, names=names or single.names)
        if null:
            single = replace(single, null=b"\0" if single.code == "c" else int(null))
        elif optional and single.null is None:
            single = replace(single, null=_usual_null(single))
        return [single], single.size


def _primitive(kind: str) -> Field:
    base, _, decimals = kind.partition(".")
    code = _CODES.get(base) or f"{int(base.removeprefix('c'))}s"
    return Field("", 0, base, code, 0, struct.calcsize(f"<{code}"), -int(decimals or 0))


def _usual_null(field: Field) -> int | bytes:
    if field.code.endswith(("c", "s")):
        return b"\0" if field.code == "c" else b""
    return (1 << 8 * field.size) - 1 if field.code.isupper() else -(1 << 8 * field.size - 1)


def _entries(table: str) -> Iterator[tuple[str, list[str]]]:
    for entry in re.split(r"\n(?=\S)", table.strip()):
        head, _, words = entry.partition(":")
        if head:
            yield head, words.split()


def _is_in(mark: str, version: int) -> bool:
    first, _, last = mark.partition("-")
    return int(first or 0) <= version <= int(last or version)


def _words_in(words: Sequence[str], version: int) -> Iterator[str]:
    for marked in words:
        word, _, mark = marked.partition("/")
        if _is_in(mark, version):
            yield word
