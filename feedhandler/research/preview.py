"""A table's first rows, as text and as HTML. It needs no extra."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from books.markup import as_html
from books.units import NO_PRICE, PRICE_EXPONENT, SECOND, to_decimal
from feedhandler.research.columns import Amount, Column, Columns, Plain, Price, Times, length
from feedhandler.research.glance import TooFar, reading_at_most
from feedhandler.support.errors import UsageError
from feedhandler.support.text import printable
from feedhandler.support.times import local

MOST_EVENTS = 1 << 23
_MOST_COLUMNS = 40
_WIDEST = 60
_CELL = "padding:2px 8px;white-space:nowrap;text-align:right"


@dataclass(frozen=True)
class Preview:
    names: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str

    def text(self) -> str:
        lines = [[printable(cell) for cell in row] for row in (self.names, *self.rows) if row]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        aligned = ("  ".join(map(str.rjust, line, widths)) for line in lines)
        return "\n".join([*aligned, f"<Table: {self.caption}>"])

    def html(self) -> str:
        body = "".join(_row("td", row) for row in self.rows)
        return block(
            f'<table style="table-layout:auto;margin:0 0 4px;font-variant-numeric:tabular-nums">'
            f"<thead>{_row('th', self.names)}</thead><tbody>{body}</tbody></table>"
            f"<small>{as_html(self.caption)}</small>"
        )


def block(html: str) -> str:
    """Keeps Jupyter from taking text between dollar signs for mathematics."""
    return f'<div class="tex2jax_ignore mathjax_ignore" style="overflow-x:auto">{html}</div>'


def preview(read: Callable[[], Iterator[Columns]], most: int) -> Preview:
    first: Columns = {}
    rows: list[tuple[str, ...]] = []
    try:
        with reading_at_most(MOST_EVENTS):
            for batch in read():
                first = first or batch
                count = min(length(batch), most + 1 - len(rows))
                shown = list(batch.values())[:_MOST_COLUMNS]
                rows += zip(*(_cells(column, count) for column in shown), strict=True)
                if len(rows) > most:
                    break
        if len(rows) > most:
            said = [f"The first {most} rows. to_pandas(), to_polars() or save() gives them all."]
        else:
            said = [f"{len(rows) or 'No'} row{'s' * (len(rows) != 1)}."]
    except TooFar:
        which = "Further rows" if rows else "Its rows"
        said = [f"{which} take a longer read. Ask with head(), to_pandas() or save()."]
    except UsageError as error:
        said = [str(error)]
    if len(first) > _MOST_COLUMNS:
        said.append(f"{len(first) - _MOST_COLUMNS:,} more columns are not shown.")
    if rows and any(isinstance(column, Times) for column in first.values()):
        said.append("Times are shown in São Paulo time; data frames have them in UTC.")
    return Preview(list(first)[:_MOST_COLUMNS], rows[:most], " ".join(said))


def _row(tag: str, cells: Sequence[str]) -> str:
    joined = "".join(f'<{tag} style="{_CELL}">{as_html(cell)}</{tag}>' for cell in cells)
    return f"<tr>{joined}</tr>"


def _cells(column: Column, count: int) -> list[str]:
    match column:
        case Times(values):
            return [_time(each) for each in values[:count].tolist()]
        case Price(values):
            return [_exact(each, PRICE_EXPONENT) for each in values[:count].tolist()]
        case Amount(values, exponents):
            return list(map(_exact, values[:count].tolist(), exponents[:count].tolist()))
        case Plain(values, absent) if absent is not None:
            pairs = zip(values[:count].tolist(), absent[:count], strict=True)
            return ["" if is_absent else _plain(value) for value, is_absent in pairs]
    return list(map(_plain, column.to_numpy("float")[:count].tolist()))


def _time(nanoseconds: int) -> str:
    if not nanoseconds:
        return ""
    fraction = f".{nanoseconds % SECOND:09}"
    for _ in range(3):
        fraction = fraction.removesuffix("000")
    return f"{local(nanoseconds):%F %T}{fraction.rstrip('.')}"


def _exact(mantissa: int, exponent: int) -> str:
    return "" if mantissa == NO_PRICE else f"{to_decimal(mantissa, exponent):f}"


def _plain(value: object) -> str:
    if value is None or value != value:
        return ""
    text = str(round(value, 6) if isinstance(value, float) else value)
    return text if len(text) <= _WIDEST else f"{text[: _WIDEST - 1]}…"
