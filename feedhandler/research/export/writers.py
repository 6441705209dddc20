"""One file of a table, written a little at a time, and read back."""

import csv
import os
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, compress
from pathlib import Path
from typing import Any

from feedhandler.research.columns import Array, Columns, Plain, Prices
from feedhandler.research.export.model import SCHEMA_VERSION, Options
from feedhandler.research.saving import pandas_metadata, without_formulas
from feedhandler.support.errors import DataError
from feedhandler.support.extras import require

_ROW_GROUP_BYTES = 16 << 20
_CELLS_AT_A_TIME = 1 << 14
# With a dictionary, these columns are larger and take twice as long to write.
_SELDOM_REPEATED = {"ts_recv", "ts_event", "inserted", "sequence", "order_id", "trade_id"}
# Every row group has much the same few of these, so their least and greatest help no reader.
_FEW_LABELS = {"channel_id", "action", "side", "stream", "aggressor"}


def storable(columns: Columns, prices: Prices, kept: Sequence[str] = ()) -> Any:
    """An Arrow table with types that are the same in every file, whatever it holds.

    It has the ``kept`` columns, or all if none are named.

    Readers take ``channel`` from the folder's name, some as the number 51, and refuse a file with
    a column of that name and another type. So the exact id is stored as ``channel_id``.
    """
    arrow = require("pyarrow")
    named = {"channel_id" if name == "channel" else name: one for name, one in columns.items()}
    arrays = {name: one.to_arrow(prices) for name, one in named.items() if not kept or name in kept}
    return arrow.table(
        {
            name: array.cast(arrow.string()) if arrow.types.is_dictionary(array.type) else array
            for name, array in arrays.items()
        }
    )


def column_names(path: Path, form: str) -> list[str]:
    """Those of an exported file, or none if it can't be read."""
    try:
        if form != "csv":
            return list(require("pyarrow.parquet").read_schema(str(path)).names)
        with path.open(encoding="utf-8", newline="") as file:
            return next(csv.reader(file), [])
    except (OSError, ValueError, csv.Error):
        return []


class Writer:
    def __init__(self, path: Path, table: str, schema: Any, options: Options) -> None:
        self.path = path
        self.rows = 0
        self._held: list[Any] = []
        self._held_bytes = 0
        self._is_csv = options.format == "csv"
        if self._is_csv:
            header = _for_csv(schema.empty_table()).schema
            self._file = require("pyarrow.csv").CSVWriter(str(path), header)
        else:
            metadata = {
                "feedhandler.schema_version": str(SCHEMA_VERSION),
                "feedhandler.table": table,
                "feedhandler.prices": options.prices,
                "pandas": pandas_metadata(schema),
            }
            self._file = _parquet_writer(path, schema.with_metadata(metadata))

    def write(self, rows: Any) -> None:
        self.rows += len(rows)
        self._held.append(rows)
        self._held_bytes += rows.nbytes
        if self._held_bytes >= _ROW_GROUP_BYTES:
            self.flush()

    def flush(self) -> None:
        if self._held:
            rows = require("pyarrow").concat_tables(self._held)
            self._held, self._held_bytes = [], 0
            self._file.write_table(_for_csv(rows) if self._is_csv else rows)

    def close(self) -> None:
        self.flush()
        self._file.close()
        _sync(self.path)


def read_columns(path: Path, form: str, names: Sequence[str]) -> Any:
    """Those of these columns that a written file has, as an Arrow table."""
    arrow = require("pyarrow")
    try:
        if form == "parquet":
            with require("pyarrow.parquet").ParquetFile(path) as file:
                return file.read([name for name in names if name in file.schema_arrow.names])
        found = [name for name in names if name in column_names(path, form)]
        moment = arrow.timestamp("ns", "UTC")
        types = {"ts_recv": moment, "ts_event": moment, "symbol": arrow.string()}
        types |= {"stale": arrow.bool_(), "snapshot": arrow.bool_(), "bust": arrow.bool_()}
        return _read_csv(path, {name: types.get(name, arrow.uint64()) for name in found})
    except arrow.ArrowException as error:
        raise DataError(f"{path} is damaged ({error}). Delete it and export again.") from None


def write_columns(path: Path, batches: Iterator[dict[str, Array]]) -> None:
    """A Parquet file of at least one batch."""
    tables = (
        require("pyarrow").table(
            {name: Plain(each).to_arrow("fixed") for name, each in batch.items()}
        )
        for batch in batches
    )
    first = next(tables)
    with _parquet_writer(path, first.schema) as file:
        for table in chain([first], tables):
            file.write_table(table)
    _sync(path)


def keep_rows(path: Path, form: str, kept: Array) -> None:
    """Writes a file again, with only these of its rows."""
    shorter = path.with_suffix(".shorter.tmp")
    if form == "parquet":
        with (
            require("pyarrow.parquet").ParquetFile(path) as file,
            _parquet_writer(shorter, file.schema_arrow) as writer,
        ):
            for group in map(file.read_row_group, range(file.num_row_groups)):
                writer.write_table(group.filter(kept[: len(group)]))
                kept = kept[len(group) :]
    else:
        with path.open("rb") as source, shorter.open("wb") as target:
            target.writelines(compress(_records(source), chain([True], kept)))
    _sync(shorter)
    shorter.replace(path)


def _parquet_writer(path: Path, schema: Any) -> Any:
    return require("pyarrow.parquet").ParquetWriter(
        str(path),
        schema,
        compression="zstd",
        use_dictionary=[name for name in schema.names if name not in _SELDOM_REPEATED],
        write_statistics=[name for name in schema.names if name not in _FEW_LABELS],
        write_batch_size=_CELLS_AT_A_TIME,
    )


def _records(lines: Iterable[bytes]) -> Iterator[bytes]:
    """A line of CSV that ends within quotes goes on."""
    record = b""
    for line in lines:
        record += line
        if record.count(b'"') % 2 == 0:
            yield record
            record = b""


def _read_csv(path: Path, types: dict[str, Any]) -> Any:
    reader = require("pyarrow.csv")
    return reader.read_csv(
        path,
        parse_options=reader.ParseOptions(newlines_in_values=True),
        convert_options=reader.ConvertOptions(column_types=types, include_columns=list(types)),
    )


def _sync(path: Path) -> None:
    with path.open("rb") as file:
        os.fsync(file.fileno())


def _for_csv(rows: Any) -> Any:
    arrow = require("pyarrow")
    columns = dict(zip(rows.column_names, map(without_formulas, rows.columns), strict=True))
    columns["schema_version"] = arrow.repeat(SCHEMA_VERSION, len(rows))
    return arrow.table(columns)
