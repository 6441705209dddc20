"""A file of broker names, as spreadsheets save it."""

import pandas as pd
import polars as pl
import pytest

import feedhandler as fh
from feedhandler.research.tape.names import read_names

NAMES = {3: "XP", 39: "Ágora, S.A.", 1099: "Itaú"}
PLAIN = "3;XP\r\n39;Ágora, S.A.\r\n1099;Itaú\r\n"


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "names.csv").write_bytes(text.encode(encoding))
    return read_names(tmp_path / "names.csv")


@pytest.mark.parametrize("header", ["", "Código;Corretora\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "latin-1", "utf-16", "utf-16-le", "utf-16-be"]
)
def test_every_encoding(tmp_path, header, encoding):
    assert read(tmp_path, header + PLAIN, encoding) == NAMES


@pytest.mark.parametrize(
    "text",
    [
        'code,name\n3,XP\n39,"Ágora, S.A."\n1099,Itaú',
        "XP\t3\rÁgora, S.A.\t39\rItaú\t1099\r",
        "sep=;\nEm 2026;\n;\nNome;Cód.\n XP ;003\n\nÁgora, S.A.;39,00\nItaú;1.099\nFonte;",
        ";codigo;nome;cidade\n0;3;XP;Rio\n1;39;Ágora, S.A.;Rio\n2;1099;Itaú;Santos\n3;8;;",
        PLAIN + PLAIN,
    ],
)
def test_every_layout(tmp_path, text):
    assert read(tmp_path, text) == NAMES


@pytest.mark.parametrize("encoding", ["cp1252", "cp850", "mac-roman"])
@pytest.mark.parametrize(
    "name", ["Itaú", "Ágora", "Renascença", "Órama Títulos", "Câmbio São José"]
)
def test_each_of_excels_code_pages(tmp_path, name, encoding):
    assert read(tmp_path, f"Código;Nome\r\n3;{name}\r\n", encoding) == {3: name}


def test_punctuation_is_not_taken_for_another_code_pages_letters(tmp_path):
    name = "D\u2019Or \u2013 “Nº 1”"
    assert read(tmp_path, f"3;{name}\xa0", "cp1252") == {3: name}


def test_a_frame_or_a_series_whose_missing_names_stay_missing():
    columns = {"Nome": [*NAMES.values(), None], "Código": [*NAMES, 8]}
    frame = pd.DataFrame(columns)
    series = frame.set_index("Código")["Nome"]
    for given in (frame, frame.convert_dtypes(), pl.DataFrame(columns), series, series.to_dict()):
        assert read_names(given) == NAMES
    with pytest.raises(fh.UsageError, match="names is a list"):
        read_names(["XP"])


def test_a_workbook(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet()
    for row in [
        ["Corretoras"],
        [None, "Nome", "Código"],
        *([None, b, a] for a, b in NAMES.items()),
    ]:
        sheet.append(row)
    book.save(tmp_path / "names.xlsx")
    assert read_names(tmp_path / "names.xlsx") == NAMES
    with pytest.raises(fh.DataError, match="can't be read as"):
        read(tmp_path, "PK\x03\x04 cut short")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "has no broker"),
        ("3;XP\n3;BTG", "line 2: 3 is 'BTG' here and 'XP' above"),
        ("3x;XP\n8;UBS", "line 1: '3x' is no broker's code"),
        ("Código;Nome\n#N/D;XP Corretora\n8;UBS", "line 2: '#N/D'"),
        ("3;XP\n;BTG\n8;UBS", "line 2: ''"),
        ("8;UBS\n3.000;XP", "line 2: '3.000'"),
        ("0;3;XP\n1;8;UBS", "code could be in columns 1 and 2"),
        ('3;"XP\n8;UBS\n', "quote before line 2 is not closed"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, text, said):
    with pytest.raises(fh.DataError, match=said):
        read(tmp_path, text)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(fh.UsageError, match="nowhere"):
        read_names(tmp_path / "nowhere")
