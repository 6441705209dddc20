"""A table as one Parquet or CSV file, written a little at a time."""

import json
import os
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from feedhandler.support.errors import UsageError
from feedhandler.support.extras import require

_ROW_GROUP_BYTES = 16 << 20
# A spreadsheet skips leading blanks. A leading quote is doubled, so the change can be undone.
_FORMULA = r"^([\t\r\n']|[\s\p{Z}]*[=+\-@＝＋－＠])"  # noqa: RUF001


def save(reader: Any, path: Path) -> None:
    """Writes an Arrow stream. Any file at ``path`` stays as it is until the new one is whole."""
    form = path.suffix.lower()
    if form not in (".parquet", ".csv"):
        raise UsageError(f"{path}: end the name with .parquet or .csv, to say which to write.")
    is_csv = form == ".csv"
    schema = _plain(reader.schema.empty_table(), is_csv).schema
    unfinished = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with unfinished.open("xb") as file:
            if is_csv:
                writer = require("pyarrow.csv").CSVWriter(file, schema)
            else:
                schema = schema.with_metadata({"pandas": pandas_metadata(schema)})
                writer = require("pyarrow.parquet").ParquetWriter(file, schema, compression="zstd")
            with writer:
                for rows in _row_groups(reader):
                    writer.write_table(_plain(rows, is_csv))
            file.flush()
            os.fsync(file.fileno())
        unfinished.replace(path)
    except OSError as error:
        raise UsageError(f"{path} can't be written: {error.strerror or error}.") from None
    finally:
        if os.path.exists(unfinished):
            unfinished.unlink()


def without_formulas(column: Any) -> Any:
    """Puts a quote before any text that a spreadsheet would run."""
    if not require("pyarrow").types.is_string(column.type):
        return column
    compute = require("pyarrow.compute")
    return compute.replace_substring_regex(column, _FORMULA, r"'\1", max_replacements=1)


def pandas_metadata(schema: Any) -> str:
    """Without this, pandas reads integers with nulls as floats, which rounds large order ids."""
    columns = [
        {
            "name": field.name,
            "field_name": field.name,
            "pandas_type": str(field.type),
            "numpy_type": str(field.type).replace("uint", "UInt").replace("int", "Int"),
            "metadata": None,
        }
        for field in schema
        if require("pyarrow").types.is_integer(field.type)
    ]
    return json.dumps({"index_columns": [], "column_indexes": [], "columns": columns})


def _row_groups(reader: Any) -> Iterator[Any]:
    held, size = [], 0
    for batch in reader:
        held.append(batch)
        size += batch.nbytes
        if size >= _ROW_GROUP_BYTES:
            yield require("pyarrow").Table.from_batches(held)
            held, size = [], 0
    if size:
        yield require("pyarrow").Table.from_batches(held)


def _plain(rows: Any, is_csv: bool) -> Any:
    arrow = require("pyarrow")
    columns = [
        column.cast(arrow.string()) if arrow.types.is_dictionary(column.type) else column
        for column in rows.columns
    ]
    columns = [without_formulas(column) if is_csv else column for column in columns]
    return arrow.table(columns, names=rows.column_names)
