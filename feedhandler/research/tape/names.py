"""The user's own names for B3's firm codes, from a file as a spreadsheet saves it."""

import codecs
import csv
import io
import operator
import os
import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol, TypeAlias

from feedhandler.sources.capture import PathLike
from feedhandler.support.errors import DataError, UsageError
from feedhandler.support.extras import require


class Frame(Protocol):
    """A data frame of codes and names, or a pandas series of names by code."""

    def to_numpy(self) -> Any: ...


Names: TypeAlias = PathLike | Mapping[int, str] | Frame | None
Brokers: TypeAlias = int | str | Iterable[int | str] | None
_Rows: TypeAlias = list[tuple[int, list[str]]]  # the cells of each line, by its number

# 1.099 and 1,099 can only be 1099, as codes are whole. 3.000 could be 3, and so is no code.
_CODE = re.compile(r"0*(\d{1,9})(?:[.,]0{1,2})?|(\d{1,3}[.,\s'’](?!000)\d{3})(?:[.,]00?)?")  # noqa: RUF001
_CODE_HEADING = re.compile(r"\b(cod|codigo|code|numero|number|firm|id)\b")
_NAME_HEADINGS = (
    re.compile(r"\b(nome|name)\b"),
    re.compile(r"\b(corretora|broker|participante|agente|instituicao|razao)\b"),
)
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Excel's plain CSV, and its "MS-DOS" and "Macintosh" ones. The first wins a tie.
_CODE_PAGES = ("cp1252", "cp850", "mac-roman")
_USUAL = frozenset("áàâãçéêíóôõúüÁÀÂÃÇÉÊÍÓÔÕÚÜºª°‘’“”–—\xa0")  # noqa: RUF001
_WORKBOOK, _OLD_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_names(source: Names) -> dict[int, str]:
    if source is None:
        return {}
    if not isinstance(source, str | os.PathLike):
        return _in_memory(source)
    path = Path(source).expanduser()
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}. Give a file of broker names.") from None
    if raw.startswith(_OLD_WORKBOOK):
        raise DataError(f"{path} is an .xls or has a password. Save it as plain .xlsx or CSV.")
    tables = _sheets(path, raw) if raw.startswith(_WORKBOOK) else _splits(path, _decode(raw))
    return _names(path, max(map(_tidy, tables), key=lambda rows: len(_entries(rows)), default=[]))


def _in_memory(source: Any) -> dict[int, str]:
    if hasattr(source, "columns"):
        columns = [[title, *source[title]] for title in source.columns]
        rows = [list(map(_text, cells)) for cells in zip(*columns, strict=True)]
        return _names("The frame of names", _tidy(list(enumerate(rows, 1))))
    if not hasattr(source, "items"):
        raise UsageError(
            f"names is a {type(source).__name__}. Give a mapping from code to name, "
            "a data frame, or the path of a file."
        )
    return {_whole(code): _text(name) for code, name in source.items() if _text(name)}


def _text(cell: object) -> str:
    """Empty for None, and for what pandas has in its place."""
    with suppress(TypeError):  # pandas' NA is neither true nor false
        if cell is not None and cell == cell:
            return str(cell)
    return ""


def firms_of(brokers: Brokers, names: Mapping[int, str]) -> set[int] | None:
    """The codes of brokers that are given by code or by name. A name can have several."""
    if brokers is None:
        return None
    firms = set()
    for one in (
        brokers if isinstance(brokers, Iterable) and not isinstance(brokers, str) else [brokers]
    ):
        if not isinstance(one, str) or _code(one) is not None:
            firms.add(_whole(one))
        elif found := {code for code, name in names.items() if _plain(name) == _plain(one)}:
            firms |= found
        else:
            raise UsageError(f"No broker is called {one!r}. Give its code, or names= that has it.")
    return firms


def _whole(code: int | str) -> int:
    try:
        found = _code(code) if isinstance(code, str) else operator.index(code)
    except TypeError:
        found = _code(str(code))
    if found is None:
        raise UsageError(f"{code!r} is no broker's code. Give a whole number, such as 3.")
    return found


def _code(cell: str) -> int | None:
    found = _CODE.fullmatch(cell.strip().lstrip("='").strip('"'))
    return int(re.sub(r"\D", "", found[1] or found[2])) if found else None


def _plain(text: str) -> str:
    """Without accents, capitals or punctuation."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return " ".join(
        re.findall(r"[^\W_]+", "".join(c for c in letters if not unicodedata.combining(c)))
    )


def _decode(raw: bytes) -> str:
    marked = [encoding for mark, encoding in _MARKS.items() if raw.startswith(mark)]
    if not marked and raw.count(0) * 3 > len(raw):
        marked = ["utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"]
    for encoding in (*marked[:1], "utf-8-sig"):
        with suppress(UnicodeDecodeError):
            return raw.decode(encoding).rstrip("\x1a\0")
    readings = (raw.decode(page, "replace").rstrip("\x1a\0") for page in _CODE_PAGES)
    return max(readings, key=_likeness)


def _likeness(text: str) -> int:
    """To Portuguese, whose words hold no dash or quote, and no capital after a small letter."""
    odd = re.findall(r"[a-z][À-Þ]|[A-Za-z][‘“”–—][a-z]", text)  # noqa: RUF001
    return sum(letter in _USUAL for letter in text) - len(odd)


def _splits(path: Path, text: str) -> Iterable[_Rows]:
    """The text as each separator would split it."""
    for separator in ";\t,|":
        reader = csv.reader(
            io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True
        )
        try:
            rows = [(reader.line_num, cells) for cells in reader]
        except csv.Error as error:
            raise DataError(f"{path}, line {reader.line_num}: {error}. Save it as CSV.") from None
        for line, cells in rows:
            # A quote that is never closed would swallow the brokers after it.
            if any(
                re.search(rf"[\r\n](\d+\{separator}|.*\{separator}\d+\s*$)", cell) for cell in cells
            ):
                raise DataError(f"{path}: a quote before line {line} is not closed. Close it.")
        yield rows


def _sheets(path: Path, raw: bytes) -> list[_Rows]:
    library = require("openpyxl")
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles that it doesn't know
            book = library.load_workbook(io.BytesIO(raw), data_only=True)
    except Exception as error:  # it lets those of its zip and XML readers through
        raise DataError(f"{path} can't be read as .xlsx ({error}). Save it as CSV.") from None
    return [
        [
            (line, list(map(_text, cells)))
            for line, cells in enumerate(sheet.iter_rows(values_only=True), 1)
        ]
        for sheet in book.worksheets
        if sheet.sheet_state == "visible"
    ]


def _tidy(rows: _Rows) -> _Rows:
    """Rows of one width, without the blank ones and comments."""
    width = max((len(cells) for _, cells in rows), default=0)
    rows = [
        (line, [" ".join(cell.replace("\0", "").split()) for cell in cells]) for line, cells in rows
    ]
    return [
        (line, cells + [""] * (width - len(cells)))
        for line, cells in rows
        if any(cells) and not cells[0].startswith("# ")
    ]


def _is_name(cell: str) -> bool:
    return any(map(str.isalpha, cell))


def _is_heading(cell: str) -> bool:
    words = _plain(cell).split()
    return any(
        heading.match(word) for word in words[:1] for heading in (_CODE_HEADING, *_NAME_HEADINGS)
    )


def _entries(rows: _Rows) -> _Rows:
    """The rows that have a code and a name."""
    return [
        (line, cells)
        for line, cells in rows
        if any(_code(cell) is not None for cell in cells) and any(map(_is_name, cells))
    ]


def _names(path: Path | str, rows: _Rows) -> dict[int, str]:
    entries = _entries(rows)
    if not entries:
        raise DataError(f"{path} has no broker. Give a code and a name on each line, as in 3;XP.")
    above = [(line, row) for line, row in rows if line < entries[0][0] and sum(map(bool, row)) > 1]
    headers = [(line, row) for line, row in above if any(map(_is_heading, row))] or above
    top, header = headers[-1] if headers else (entries[0][0], [])
    codes = Counter(
        i for _, row in entries for i, cell in enumerate(row) if _code(cell) is not None
    )
    texts = Counter(i for _, row in entries for i, cell in enumerate(row) if _is_name(cell))
    code_at = _column(path, "code", codes, header, [_CODE_HEADING])
    del texts[code_at]
    name_at = _column(path, "name", texts, header, _NAME_HEADINGS)

    names: dict[int, str] = {}
    for line, cells in rows:
        code, name = _code(cells[code_at]), cells[name_at]
        if code is None:
            is_footer = line > entries[-1][0] and sum(map(bool, cells)) == 1
            is_remark = line < top or cells == header or is_footer
            if not is_remark or cells[code_at][:1].isdigit():
                raise DataError(
                    f"{path}, line {line}: {cells[code_at]!r} is no broker's code. "
                    "Write a whole number with no separators, or remove the line."
                )
        elif name and names.setdefault(code, name) != name:
            raise DataError(
                f"{path}, line {line}: {code} is {name!r} here and {names[code]!r} above. Keep one."
            )
    return names


def _column(
    path: Path | str,
    what: str,
    counts: Counter[int],
    header: Sequence[str],
    headings: Iterable[re.Pattern[str]],
) -> int:
    """The column that is headed so, or else the only one that mostly holds such cells."""
    for heading in headings:
        headed = [i for i in counts if header and heading.search(_plain(header[i]))]
        if len(headed) == 1:
            return headed[0]
    likely = sorted(i for i, count in counts.items() if 2 * count > max(counts.values()))
    if len(likely) != 1:
        columns = " and ".join(str(i + 1) for i in likely)
        raise DataError(
            f"{path}: the broker's {what} could be in columns {columns or 'that are empty'}. "
            f"Put {what!r} above the right one, and above no other."
        )
    return likely[0]
