"""A table as people really save it reads as the clean one does, or gets a clear error."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reserveflow import InputError
from reserveflow.data.tables import cells
from reserveflow.data.tables.dates import dates
from reserveflow.data.tables.reader import read_table
from reserveflow.data.tables.table import Dialect
from reserveflow.schema import validate
from reserveflow.text import decode

CLEAN = pd.DataFrame(
    {"a": [1234.5, -0.25, np.nan, 7], "b": [1.0, 2, 3, 4]},
    pd.DatetimeIndex(["2020-01-02", "2020-01-03", "2020-01-15", "2020-02-04"], name="date"),
)
TEXT = CLEAN.to_csv(lineterminator="\n")


def read(tmp_path, content, **dialect):
    path = tmp_path / "table.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    table = read_table(path, Dialect(**dialect), ("a", "b"))
    return table.frame({name: table.column(name) for name in ("a", "b")})


def saved(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def zipped(buffer):
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("README.txt", "About")
        archive.writestr("daily.csv", TEXT)


ENCODINGS = ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")
DATE_STYLES = (
    "%m/%d/%Y",
    "%d/%m/%y",
    "%d.%m.%Y",
    "%Y%m%d",
    "%d-%b-%y",
    "%B %d, %Y",
    "%Y-%m-%dT00:00:00Z",
)
FORMS = {
    **{encoding: TEXT.encode(encoding) for encoding in ENCODINGS},
    **{module.__name__: module.compress(TEXT.encode()) for module in (gzip, bz2, lzma)},
    **{style: CLEAN.to_csv(date_format=style) for style in DATE_STYLES},
    **{f"missing {mark}": CLEAN.to_csv(na_rep=mark) for mark in (".", "NA", "#N/A", "ND", "null")},
    "code page": ("Réserves\n\n" + TEXT).encode("cp1252"),
    "line ends": TEXT.replace("\n", "\r"),
    "tabs": CLEAN.to_csv(sep="\t"),
    "decimal comma": CLEAN.to_csv(sep=";", decimal=",").replace("1234", "1.234"),
    "declared separator": "sep=|\n" + CLEAN.to_csv(sep="|"),
    "thousands": TEXT.replace("1234.5", '"$1,234.50"').replace("-0.25", "(0.25)"),
    "titles and notes": "My data,,\nDate,2024-01-01,\n,,\n" + TEXT + ",,\nSource: me,,\n",
    "headers": TEXT.replace("date,a,b", " Date , A ,B "),
    "descending": CLEAN[::-1].to_csv(),
    "row numbers": CLEAN.reset_index().to_csv(),
    "serial dates": CLEAN.set_axis(pd.Index([43832, 43833, 43845, 43865], name="date")).to_csv(),
    "zip": saved(zipped),
    "xlsx": saved(CLEAN.to_excel),
    "parquet": saved(CLEAN.to_parquet),
    "stata": saved(lambda buffer: CLEAN.to_stata(buffer, version=118)),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_one_table(tmp_path, form):
    frame = read(tmp_path, FORMS[form])
    assert list(frame.index) == list(CLEAN.index)
    np.testing.assert_array_equal(frame, CLEAN)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows of data"),
        ("date,a,b\n", "no rows of data"),
        ("<!DOCTYPE html><p>Not found", "web page"),
        (gzip.compress(TEXT.encode(), mtime=0)[:-9], "damaged"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a table"),
        (TEXT.replace("-0.25", "abc"), "line 3, column a: 'abc' is not a number"),
        (TEXT.replace("-0.25", "inf"), "line 3, column a"),
        (TEXT.replace("-0.25", '"-0,25"'), "line 3, column a"),
        (TEXT.replace("-0.25", "-0,25"), "line 3: the row has 4 cells"),
        (TEXT.replace("01-15", "02-30"), "line 4, column date: '2020-02-30' is not a date"),
        (TEXT.replace("01-15", "01-02"), "line 4, .* duplicate of the date on line 2"),
        (TEXT.replace(",a,", ",aa,"), "no column a. Did you mean aa"),
        ("date,a,b,a\n2020-01-02,1,2,3", "two columns are named a"),
        (TEXT.split("\n", 1)[1], "add a header row"),
        ("date,a,b\n01/02/2020,1,2\n01/03/2020,1,2", "line 2.*data.day_first"),
        ("date;a;b\n2020-01-02;1,234;2", "line 2.*data.decimal"),
    ],
)
def test_errors_name_the_file_and_the_place(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"table\.csv.*{message}"):
        read(tmp_path, content)


def test_keys_settle_what_is_ambiguous(tmp_path):
    text = "date;a;b\n01/02/2020;1,234;2"
    assert read(tmp_path, text, decimal=",", day_first=True)["a"]["2020-02-01"] == 1.234
    assert read(tmp_path, text, decimal=".", day_first=False)["a"]["2020-01-02"] == 1234


def test_periods_are_dated_by_their_first_day():
    spellings = ["1953Q2", "1953-q2", "Q2 1953", "1953-04", "1953M4", "Apr-53", "April 1953"]
    assert set(dates(spellings, day_first=None)) == {pd.Timestamp("1953-04-01")}
    quarters = [f"{month}/1/{year}" for year in (1990, 1991, 1992) for month in (1, 4, 7, 10)]
    assert list(dates(quarters, day_first=None).month[:4]) == [1, 4, 7, 10]


@settings(derandomize=True, database=None, deadline=None)
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_any_number_survives_either_decimal_mark(value):
    for text in (repr(value), f"{value:,}"):
        assert cells.numbers([text], ".")[0] == value
        swapped = text.translate(str.maketrans(".,", ",."))
        assert cells.numbers([swapped], ",")[0] == value


def test_one_stray_byte_does_not_spoil_utf_8():
    assert decode("Crédit Société".encode() + b"\xff").startswith("Crédit Société")
    assert decode("Crédit Société".encode("cp1252")) == "Crédit Société"


@pytest.mark.parametrize(("name", "page"), [("ставка", "cp1251"), ("準備金", "cp932")])
def test_a_code_page_is_used_for_files_that_are_not_unicode(name, page, tmp_path):
    path = tmp_path / "table.csv"
    for encoding in (page, "utf-8", "utf-16"):
        path.write_bytes(f"date,{name}\n2020-01-02,1\n".encode(encoding))
        assert read_table(path, Dialect(code_page=page)).header == ["date", name]
    with pytest.raises(InputError, match="should be a code page"):
        validate(Dialect, {"code_page": "rot13"})


def test_a_row_of_dashes_under_the_header_is_passed_over(tmp_path):
    assert read(tmp_path, TEXT.replace("\n", "\n,-,-\n", 1)).equals(read(tmp_path, TEXT))
