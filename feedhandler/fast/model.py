"""FAST 1.1 templates as data, with static references and dictionary scopes already resolved."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple, TypeAlias


class FieldType(Enum):
    INT32 = "int32"
    UINT32 = "uInt32"
    INT64 = "int64"
    UINT64 = "uInt64"
    DECIMAL = "decimal"
    ASCII = "ascii"
    UNICODE = "unicode"
    BYTES = "byteVector"


class Operator(Enum):
    NONE = "none"
    CONSTANT = "constant"
    DEFAULT = "default"
    COPY = "copy"
    INCREMENT = "increment"
    DELTA = "delta"
    TAIL = "tail"


class Scaled(NamedTuple):
    """A decimal as FAST carries it: ``mantissa * 10 ** exponent``."""

    mantissa: int
    exponent: int


Initial: TypeAlias = int | Scaled | bytes | None


@dataclass(frozen=True)
class Field:
    """A scalar with one operator. Fields with equal ``key`` share a previous value."""

    name: str
    tag: int | None
    type: FieldType
    optional: bool = False
    operator: Operator = Operator.NONE
    initial: Initial = None
    key: tuple[str, ...] = ()

    @property
    def takes_bit(self) -> bool:
        """Whether the field owns a bit of the presence map."""
        if self.operator is Operator.CONSTANT:
            return self.optional
        return self.operator not in (Operator.NONE, Operator.DELTA)


@dataclass(frozen=True)
class SplitDecimal:
    """A decimal with an operator for each part. The exponent is optional if the decimal is."""

    name: str
    tag: int | None
    exponent: Field
    mantissa: Field

    @property
    def takes_bit(self) -> bool:
        return self.exponent.takes_bit or self.mantissa.takes_bit


@dataclass(frozen=True)
class Group:
    name: str
    optional: bool
    instructions: "tuple[Instruction, ...]"

    @property
    def takes_bit(self) -> bool:
        return self.optional


@dataclass(frozen=True)
class Sequence:
    """A repeating group. Its length is optional if the sequence is."""

    name: str
    length: Field
    instructions: "tuple[Instruction, ...]"

    @property
    def takes_bit(self) -> bool:
        return self.length.takes_bit


@dataclass(frozen=True)
class DynamicReference:
    """A whole message, with its own presence map and template id, inside another."""

    @property
    def takes_bit(self) -> bool:
        return False


Instruction: TypeAlias = Field | SplitDecimal | Group | Sequence | DynamicReference


@dataclass(frozen=True)
class Template:
    id: int
    name: str
    instructions: tuple[Instruction, ...]


@dataclass(frozen=True)
class Templates:
    """The templates of one file, by id. ``source`` names the file in messages."""

    source: str
    by_id: Mapping[int, Template]
