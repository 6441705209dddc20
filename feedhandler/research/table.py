"""A result that turns into any kind of data frame."""

import os
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import numpy as np

from feedhandler.research.columns import (
    Array,
    Columns,
    Prices,
    arrow_to_pandas,
    first_rows,
    length,
    to_pandas,
)
from feedhandler.research.preview import preview
from feedhandler.research.saving import save
from feedhandler.support.errors import UsageError
from feedhandler.support.extras import require

if TYPE_CHECKING:
    import pandas
    import polars


class Table:
    """Rows that are read when they are asked for, whole or by ``batches``.

    ``prices`` is "float" (the nearest float64), "decimal" (exact) or "fixed" (exact, as int64 in
    units of 1e-9). Times are UTC. Libraries that take an Arrow stream, such as polars and DuckDB,
    take a table as it is. A pickled table holds its rows.
    """

    _ROWS_SHOWN = 10

    def __init__(
        self, read: Callable[[], Iterator[Columns]], whole: Callable[[], Columns] | None = None
    ) -> None:
        self._read = read  # gives at least one batch, so that an empty table has its columns
        self._whole = whole  # a quicker way to all the rows, in arrays that nothing else holds

    def batches(self) -> Iterator["Table"]:
        """The table in pieces, so that memory does not grow with the capture."""
        for columns in self._read():
            if length(columns):
                yield _of_batches([columns])

    def head(self, rows: int = 10) -> "Table":
        """The first rows, which are read now."""
        if rows < 0:
            raise UsageError(f"rows is {rows}. Give 0 or more.")
        batches: list[Columns] = []
        for batch in self._read():
            batches.append({name: first_rows(column, rows) for name, column in batch.items()})
            rows -= length(batches[-1])
            if not rows:
                break
        return _of_batches(batches)

    def save(self, path: str | os.PathLike[str], prices: Prices = "float") -> None:
        """Writes a .parquet or a .csv file by batches, replacing any that has the name.

        In CSV, text that a spreadsheet would take for a formula gets a quote before it.
        """
        save(self._stream(prices), Path(os.path.expanduser(path)))

    def to_numpy(self, prices: Prices = "float") -> Array:
        """A structured array. It has no decimals: "decimal" gives the same as "fixed"."""
        _check(prices)
        parts = [{name: c.to_numpy(prices) for name, c in batch.items()} for batch in self._read()]
        kinds = [(name, column.dtype) for name, column in parts[0].items()]
        rows = np.empty(sum(len(part[kinds[0][0]]) for part in parts), kinds)
        for name, _ in kinds:
            np.concatenate([part[name] for part in parts], out=rows[name])
        return rows

    def to_arrow(self, prices: Prices = "float") -> Any:
        """A ``pyarrow.Table``."""
        _check(prices)
        return require("pyarrow").Table.from_batches(self._record_batches(prices))

    def to_pandas(self, prices: Prices = "float") -> "pandas.DataFrame":
        """Integer columns that have nulls become pandas' nullable integers, never floats."""
        _check(prices)
        library = require("pandas")
        if self._whole:
            series = {name: to_pandas(column, prices) for name, column in self._whole().items()}
        else:
            table = self.to_arrow(prices)
            series = {name: arrow_to_pandas(table[name]) for name in table.column_names}
        frame: pandas.DataFrame = library.DataFrame(series, copy=False)
        return frame

    def to_polars(self, prices: Prices = "float") -> "polars.DataFrame":
        """The same columns as ``to_arrow`` gives."""
        frame: polars.DataFrame = require("polars").from_arrow(self.to_arrow(prices))
        return frame

    def __len__(self) -> int:
        return sum(map(length, self._read()))

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._stream("float").__arrow_c_stream__(requested_schema)

    def __reduce__(self) -> tuple[Any, ...]:
        return _of_batches, (list(self._read()),)

    def __repr__(self) -> str:
        return preview(self._read, self._ROWS_SHOWN).text()

    def _repr_html_(self) -> str:
        return preview(self._read, self._ROWS_SHOWN).html()

    if not TYPE_CHECKING:  # so that a type checker still refuses these

        def __getitem__(self, *_):
            raise TypeError("A Table is no data frame. Call to_pandas() or to_polars() first.")

        __iter__ = __getitem__

    def _record_batches(self, prices: Prices) -> Iterator[Any]:
        arrow = require("pyarrow")
        for batch in self._read():
            yield arrow.record_batch({name: each.to_arrow(prices) for name, each in batch.items()})

    def _stream(self, prices: Prices) -> Any:
        _check(prices)
        batches = self._record_batches(prices)
        first = next(batches)
        reader = require("pyarrow").RecordBatchReader
        return reader.from_batches(first.schema, chain([first], batches))


def column_batches(table: Table) -> Iterator[Columns]:
    """A table as it is read. There is always a batch, though it may be empty."""
    return table._read()


def _of_batches(batches: list[Columns]) -> Table:
    return Table(lambda: iter(batches))


def _check(prices: str) -> None:
    if prices not in get_args(Prices):
        raise UsageError(f"prices is {prices!r}. Choose from: {', '.join(get_args(Prices))}.")
