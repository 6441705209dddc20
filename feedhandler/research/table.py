"""A result that turns into any kind of data frame."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, get_args

import numpy as np

from feedhandler.research.columns import Array, Columns, Prices, arrow_to_pandas, to_pandas
from feedhandler.support.errors import UsageError
from feedhandler.support.extras import require

if TYPE_CHECKING:
    import pandas
    import polars


class Table:
    """Rows that are read when they are asked for, whole or by ``batches``.

    ``prices`` is "float" (the nearest float64), "decimal" (exact) or "fixed" (exact, as int64 in
    units of 1e-9). Times are UTC.
    """

    def __init__(
        self, read: Callable[[], Iterator[Columns]], whole: Callable[[], Columns] | None = None
    ) -> None:
        self._read = read  # gives at least one batch, so that an empty table has its columns
        self._whole = whole  # a quicker way to all the rows, in arrays that nothing else holds

    def batches(self) -> Iterator["Table"]:
        """The table in pieces, so that memory does not grow with the capture."""
        for columns in self._read():
            if _length(columns):
                yield _of_one_batch(columns)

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
        arrow = require("pyarrow")
        return arrow.Table.from_batches(
            arrow.record_batch({name: column.to_arrow(prices) for name, column in batch.items()})
            for batch in self._read()
        )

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
        return sum(map(_length, self._read()))

    def __repr__(self) -> str:
        names = ", ".join(next(self._read()))
        return f"<Table of {names}; call to_pandas(), to_polars(), to_arrow() or to_numpy()>"


def _of_one_batch(columns: Columns) -> Table:
    return Table(lambda: iter([columns]))


def _length(columns: Columns) -> int:
    return len(next(iter(columns.values())).to_numpy("fixed"))


def _check(prices: str) -> None:
    if prices not in get_args(Prices):
        raise UsageError(f"prices is {prices!r}. Choose from: {', '.join(get_args(Prices))}.")
