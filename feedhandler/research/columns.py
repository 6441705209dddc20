"""The kinds of column that tables have, and each one's form in NumPy and in Arrow."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
import numpy.typing as npt

from books.units import NO_PRICE, PRICE_EXPONENT, PRICE_SCALE
from feedhandler.support.extras import require

Array: TypeAlias = npt.NDArray[Any]
Prices: TypeAlias = Literal["float", "decimal", "fixed"]

_PIECE = 1 << 13


class Column(Protocol):
    def to_numpy(self, prices: Prices) -> Array: ...

    def to_arrow(self, prices: Prices) -> Any: ...


Columns: TypeAlias = Mapping[str, Column]


@dataclass(frozen=True)
class Plain:
    """Numbers or booleans. Those marked ``absent`` are null in Arrow, and as given in NumPy."""

    values: Array
    absent: Array | None = None

    def to_numpy(self, prices: Prices) -> Array:
        return self.values

    def to_arrow(self, prices: Prices) -> Any:
        kind = require("pyarrow").from_numpy_dtype(self.values.dtype)
        cells = _bits(self.values) if self.values.dtype == bool else self.values
        return _from_buffers(kind, len(self.values), self.absent, cells)


@dataclass(frozen=True)
class Times:
    """Nanoseconds since 1970, UTC; 0 for none."""

    values: Array

    def to_numpy(self, prices: Prices) -> Array:
        return np.where(self.values == 0, np.datetime64("NaT", "ns"), self.values.view("M8[ns]"))

    def to_arrow(self, prices: Prices) -> Any:
        zoned = require("pyarrow").timestamp("ns", tz="UTC")
        return Plain(self.values, self.values == 0).to_arrow(prices).view(zoned)


@dataclass(frozen=True)
class Dates:
    values: Array

    def to_numpy(self, prices: Prices) -> Array:
        return self.values

    def to_arrow(self, prices: Prices) -> Any:
        days = Plain(self.values.astype(np.int32), np.isnat(self.values))
        return days.to_arrow(prices).view(require("pyarrow").date32())


@dataclass(frozen=True)
class Price:
    """Units of 1e-9; NO_PRICE for none."""

    values: Array

    def to_numpy(self, prices: Prices) -> Array:
        if prices != "float":
            return self.values
        floats = self.values / PRICE_SCALE
        floats[self.values == NO_PRICE] = np.nan
        return floats

    def to_arrow(self, prices: Prices) -> Any:
        plain = Plain(self.to_numpy(prices), self.values == NO_PRICE).to_arrow(prices)
        if prices != "decimal":
            return plain
        arrow = require("pyarrow")
        return plain.cast(arrow.decimal128(19, 0)).view(arrow.decimal128(19, 9))


@dataclass(frozen=True)
class Amount:
    """``values`` times ten to the ``exponents``, which may be too large for a ``Price``."""

    values: Array
    exponents: Array

    def to_numpy(self, prices: Prices) -> Array:
        if prices != "float":
            return np.where(self.exponents == PRICE_EXPONENT, self.values, NO_PRICE)
        scale = 10.0 ** np.abs(self.exponents)
        amounts = np.where(self.exponents < 0, self.values / scale, self.values * scale)
        return np.where(self.values == NO_PRICE, np.nan, amounts)

    def to_arrow(self, prices: Prices) -> Any:
        if prices == "float":
            return Plain(self.to_numpy(prices), self.values == NO_PRICE).to_arrow(prices)
        if prices == "fixed":
            return Price(self.to_numpy(prices)).to_arrow(prices)
        arrow = require("pyarrow")
        exact = arrow.decimal128(38, 9)
        whole = arrow.nulls(len(self.values), exact)
        for exponent in np.unique(self.exponents).tolist():
            others = (self.exponents != exponent) | (self.values == NO_PRICE)
            digits = Plain(self.values, others).to_arrow(prices).cast(arrow.decimal128(19, 0))
            with suppress(arrow.ArrowInvalid):  # beyond 38 digits or 9 places: left null
                whole = whole.fill_null(digits.view(arrow.decimal128(19, -exponent)).cast(exact))
        return whole


@dataclass(frozen=True)
class Labels:
    """A few strings, by their places in ``names``; -1 for none."""

    codes: Array
    names: Sequence[str]

    def to_numpy(self, prices: Prices) -> Array:
        return np.array([*self.names, ""])[self.codes]

    def to_arrow(self, prices: Prices) -> Any:
        codes = Plain(self.codes.astype(np.int32, copy=False), self.codes < 0).to_arrow(prices)
        names = Text(self.names).to_arrow(prices)
        return require("pyarrow").DictionaryArray.from_arrays(codes, names)


@dataclass(frozen=True)
class Text:
    values: Sequence[str | None]

    def to_numpy(self, prices: Prices) -> Array:
        return np.array(self.values, dtype=object)

    def to_arrow(self, prices: Prices) -> Any:
        texts = [(text or "").encode() for text in self.values]
        offsets = np.array([0, *accumulate(map(len, texts))], np.int32)
        absent = np.array([text is None for text in self.values], bool)
        joined = np.frombuffer(b"".join(texts), np.uint8)
        return _from_buffers(require("pyarrow").string(), len(texts), absent, offsets, joined)


def _from_buffers(kind: Any, count: int, absent: Array | None, *cells: Array) -> Any:
    """``pyarrow.array`` would import pandas, and would read ``absent`` a bit at a time."""
    arrow = require("pyarrow")
    buffers = [arrow.py_buffer(np.ascontiguousarray(each)) for each in cells]
    if absent is None or not absent.any():
        return arrow.Array.from_buffers(kind, count, [None, *buffers])
    return arrow.Array.from_buffers(kind, count, [arrow.py_buffer(~_bits(absent)), *buffers])


def _bits(flags: Array) -> Array:
    return np.packbits(flags, bitorder="little")


@dataclass(frozen=True)
class _First:
    column: Column
    count: int

    def to_numpy(self, prices: Prices) -> Array:
        return self.column.to_numpy(prices)[: self.count]

    def to_arrow(self, prices: Prices) -> Any:
        return self.column.to_arrow(prices)[: self.count]


def first_rows(column: Column, count: int) -> Column:
    match column:
        case Plain(values, absent):
            return Plain(values[:count], None if absent is None else absent[:count])
        case Times(values) | Dates(values) | Price(values):
            return type(column)(values[:count])
        case Amount(values, exponents):
            return Amount(values[:count], exponents[:count])
        case Labels(codes, names):
            return Labels(codes[:count], names)
    return _First(column, count)


def length(columns: Columns) -> int:
    return len(next(iter(columns.values())).to_numpy("fixed"))


def letters(column: Array, names: Mapping[bytes, str]) -> Labels:
    """A column of one-byte codes as the names that they stand for."""
    places = np.full(256, -1, np.int8)
    places[[ord(letter) for letter in names]] = np.arange(len(names))
    return Labels(look_up(places, column.view(np.uint8)), list(names.values()))


def is_letter(column: Array, letter: bytes) -> Array:
    """``column == letter``, which NumPy does many times more slowly as text."""
    found: Array = column.view(np.uint8) == ord(letter)
    return found


def among(values: Array, known: Array) -> Array:
    """``np.isin`` for few ``known`` values, which are in order. It never sorts ``values``."""
    if not len(known):
        return np.zeros(len(values), bool)
    found: Array = known.take(np.searchsorted(known, values), mode="clip") == values
    return found


def look_up(values: Array, places: Array) -> Array:
    """``values[places]`` in pieces, since NumPy first widens all the places to 8 bytes."""
    found = np.empty(len(places), values.dtype)
    for start in range(0, len(places), _PIECE):
        piece = slice(start, start + _PIECE)
        values.take(places[piece], out=found[piece], mode="clip")
    return found


def to_pandas(column: Column, prices: Prices) -> Any:
    """What the way through Arrow gives, but sharing the column's memory where pandas can."""
    pandas = require("pandas")
    match column:
        case Plain(values, absent) if absent is None or not absent.any():
            return values
        case Plain(values, absent) if values.dtype.kind in "iu":
            return pandas.arrays.IntegerArray(values, absent)
        case Times(values):
            known = values if values.all() else column.to_numpy(prices).view(np.int64)
            return pandas.DatetimeIndex(known, dtype="datetime64[ns, UTC]", copy=False).array
        case Price() if prices == "float":
            return column.to_numpy(prices)
        case Labels(codes, names):
            return pandas.Categorical.from_codes(codes, list(names))
    return arrow_to_pandas(require("pyarrow").chunked_array([column.to_arrow(prices)]))


def arrow_to_pandas(column: Any) -> Any:
    pandas, arrow = require("pandas"), require("pyarrow")
    nullable = {
        arrow.int64(): pandas.Int64Dtype(),
        arrow.uint64(): pandas.UInt64Dtype(),
        arrow.uint32(): pandas.UInt32Dtype(),
    }
    return column.to_pandas(types_mapper=nullable.get if column.null_count else None)
