"""Tables that are not one plain column for each series, and cells that are not what they seem."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
from read_tables import given_table, read_frame, variables_of

from reserveflow import InputError
from reserveflow.data.daily.folder import FolderDialect
from reserveflow.data.daily.layouts import chosen_series, expected_titles, find_series
from reserveflow.data.daily.market import read_market
from reserveflow.data.daily.series import Series
from reserveflow.data.desk.keys import DeskKeys
from reserveflow.data.desk.load import load_desk
from reserveflow.data.tables.reader import read_table
from reserveflow.data.tables.table import Dialect
from reserveflow.models.desk.settings import ModelSettings
from reserveflow.workflows.desk import needs_of

YEARS = pd.DataFrame(
    {"a": [1.5, 2.5, np.nan, 4.5], "b": [5.25, 6, 7, 8]}, pd.date_range("2001", "2004", freq="YS")
)
PLAIN = "date,a,b\n2001,1.5,5.25\n2002,2.5,6\n2003,,7\n2004,4.5,8\n"
LONG = [(name, day.year, value) for name in "ab" for day, value in YEARS[name].dropna().items()]
ORDINARY = [0.5, 1.25, 3.0, 2.5, 4.0, 0.75]


def stacked(header, row):
    return "\n".join([header, *(row.format(*cells) for cells in LONG)])


LAYOUTS = {
    "SDMX": stacked(
        "DATAFLOW,FREQ,ITEM,TIME_PERIOD,OBS_VALUE,OBS_STATUS,TITLE,DECIMALS",
        "X:Y(1.0),A,{0},{1},{2},A,The series {0},2",
    ),
    "SNB": '"CubeId";"x"\n\n' + stacked('"Date";"D0";"Value"', '"{1}";"{0}";"{2}"'),
    "World Bank": (
        '"Data Source","WDI",\n\n"Country Name","Indicator Name","Indicator Code","2001","2002",'
        '"2003","2004",\n"Norland","An a","a","1.5","2.5","","4.5",\n'
        '"Norland","A b","b","5.25","6","7","8",\n'
    ),
    "DataBank": (
        "Series Name,Series Code,2001 [YR2001],2002 [YR2002],2003 [YR2003],2004 [YR2004]\n"
        "An a,a,1.5,2.5,..,4.5\nA b,b,5.25,6,7,8\n,,,,,\nLast Updated: 06/28/2024,,,,,\n"
    ),
    "Eurostat": (
        "freq,item,geo\\TIME_PERIOD\t2004 \t2003 \t2002 \t2001 \n"
        "A,a,NL\t4.5 p\t: c\t2.5 \t1.5 \nA,b,NL\t8 ep\t7 \t6 b\t5.25 \n"
    ),
    "one label in capitals": stacked("item,date,value", "{0},{1},{2}").replace("b,2004", "B,2004"),
    "transposed": YEARS.T.to_csv(),
    "write.table": '"a" "b"\n"2001y" 1.5 5.25\n"2002y" 2.5 6\n"2003y" NA 7\n"2004y" 4.5 8\n',
    "numbered rows": '"date" "a" "b"\n"1" 2001 1.5 5.25\n"2" 2002 2.5 6\n"3" 2003 NA 7\n'
    '"4" 2004 4.5 8\n',
    "wider second table": PLAIN + "\nBy region\nregion,x,y,z\nNorth,1,2,3\n",
    "untitled second table": PLAIN + ",,\ndate,c,d\n2001,1,2\n",
    "header again": PLAIN.replace("2003", "\ndate,a,b\n2003"),
    "indented footnote": PLAIN + ",Source: made up,\n",
    "status letters": PLAIN.replace("4.5", "4.5r").replace("2.5", "2.5 (p)").replace(",8", ",8*"),
}


def table_of(text, expected=(), **keys):
    Path("table.csv").write_text(text)
    return read_table(Path("table.csv"), Dialect(**keys), expected)


def everything(table):
    return table.frame({name: table.column(name) for name in table.variables()}, dated=False)


def series_of(text, name, title=None, **keys):
    series = Series(unit="percent", **keys)
    Path("table.csv").write_text(text)
    table = read_table(Path("table.csv"), FolderDialect(), expected_titles(name, series))
    if title:
        return chosen_series(table, name, series, title)
    return find_series(table, name, series, read_market().calendar)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("expected", [(), ("a", "b")])
def test_a_layout_as_the_data_file(layout, expected):
    frame = everything(table_of(LAYOUTS[layout], expected))
    assert list(frame) == ["a", "b"]
    assert list(frame.index) == list(YEARS.index)
    np.testing.assert_array_equal(frame, YEARS)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_as_a_series_in_a_folder(layout):
    by_name = series_of(LAYOUTS[layout], "a")
    by_choice = series_of(LAYOUTS[layout], "rate", title="b")
    assert by_name.values.dropna().to_dict() == YEARS["a"].dropna().to_dict()
    assert by_choice.values.to_dict() == YEARS["b"].to_dict()
    assert not by_name.warnings


def test_a_stacked_frame():
    frame = read_frame(pd.DataFrame(LONG, columns=["variable", "year", "value"]))
    np.testing.assert_array_equal(frame[["a", "b"]].sort_index(), YEARS)


def test_series_that_need_two_labels():
    rows = [
        f"{year},{area},{item},{year % 10}.{number}"
        for year in (2001, 2002)
        for number, (area, item) in enumerate([("N", "x"), ("N", "z"), ("S", "x")])
    ]
    text = "\n".join(["date,area,item,value", *rows])
    assert everything(table_of(text)).to_dict("list") == {
        "N.x": [1.0, 2.0],
        "N.z": [1.1, 2.1],
        "S.x": [1.2, 2.2],
    }
    assert series_of(text, "rate", rows="S.x").values.tolist() == [1.2, 2.2]
    with pytest.raises(InputError, match=r"several series \(N\.x, S\.x\).*series_columns\.rate"):
        series_of(text, "rate", rows="x")


def test_labels_that_are_numbers():
    text = "date,item,value\n2001,11,1.5\n2001,12,2.5\n2002,11,3.5\n2002,12,4.5\n"
    assert series_of(text, "rate", rows="12").values.tolist() == [2.5, 4.5]
    with pytest.raises(InputError, match="holds 11, 12, and not 13"):
        series_of(text, "rate", rows="13")


def test_a_bad_cell_of_a_stacked_table_names_its_own_line():
    with pytest.raises(InputError, match="line 8, column b: 'six' is not a number"):
        everything(table_of(LAYOUTS["SNB"].replace('"6.0"', '"six"')))


def test_panels_and_vintages_keep_their_layout():
    rows = [f"{2001 + i // 2},{'NS'[i % 2]},{i}.5,{i * i}.25" for i in range(12)]
    panel = table_of("\n".join(["year,firm,value,capital", *rows]))
    assert panel.header == ["year", "firm", "value", "capital"]
    vintages = table_of("date,2001,2002,2003,2004\n2000Q1,1,2,3,4\n2000Q2,5,6,7,8\n")
    assert everything(vintages)["2002"].tolist() == [2, 6]


def test_r_saves_a_single_series_under_one_word():
    found = series_of('"x"\n"2020-01-02" 1.5\n"2020-01-03" 2.5\n', "rate")
    assert found.values.tolist() == [1.5, 2.5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,a\n2020-01-02,1,5\n2020-01-03,2,5\n", "line 2: the row has 3 cells"),
        ("Tag,a\n2020-01-02,1,5\n2020-01-03,2,5\n", "line 2: the row has 3 cells"),
        (PLAIN.replace("2003,,7", "\n2003,x,y"), "'x' is not a number"),
        (PLAIN.replace("2.5", "2.5 m"), "line 3, column a: '2.5 m' is not a number"),
        (PLAIN.replace("2.5", "2.5e"), "line 3, column a: '2.5e' is not a number"),
        (PLAIN.replace("2.5", "2\x015"), "line 3, column a: .* is not a number"),
    ],
)
def test_mistakes_are_not_taken_for_layouts(text, message):
    with pytest.raises(InputError, match=message):
        everything(table_of(text))


@pytest.mark.parametrize("code", [123456789, -99.99, -999, -9999, 999, 99999.9, 1e37])
def test_a_code_is_blank_unless_it_is_denied(code):
    text = pd.DataFrame({"a": [*ORDINARY, code], "b": 1.5}).to_csv(index=False)
    table = table_of(text)
    np.testing.assert_array_equal(everything(table)["a"], [*ORDINARY, np.nan])
    assert "first on line 8" in table.notes[0] and "data.missing_codes = []" in table.notes[0]
    assert everything(table_of(text, missing_codes=[]))["a"].iloc[-1] == code


@pytest.mark.parametrize(
    "values",
    [
        [95.2, 97.1, 98.4, 99.5, 99.99],
        [9950, 9970, 9980, 9990, 9999],
        [-1500, 200, -999, 3000, 40],
        [0, 0, 0, 0, 999],
        [10, 250, 700, 999, 999],
        [-2, 1, 3, 0, -99],
    ],
)
def test_a_real_value_is_not_a_code(values):
    assert read_frame(pd.DataFrame({"a": values}))["a"].tolist() == values


def test_a_doubtful_code_is_named_and_can_be_declared():
    frame = pd.DataFrame({"a": [*ORDINARY, -99, -7]})
    table = given_table(frame)
    variables_of(table)
    assert "set data.missing_codes = [-99]" in table.notes[0]
    assert read_frame(frame, missing_codes=[-99, -7])["a"].dropna().tolist() == ORDINARY


def test_a_code_in_single_precision():
    frame = pd.DataFrame({"a": np.array([*ORDINARY, -99.99], np.float32)})
    assert read_frame(frame)["a"].dropna().tolist() == ORDINARY


def test_the_blanks_of_gertler_and_karadi(shared):
    frame = read_frame(shared / "data" / "textbook" / "GK2015_Data.xlsx")
    assert frame["FF4"].first_valid_index() == pd.Timestamp("1990-01-01")
    assert frame.count().tolist() == [396, 396, 396, 396, 270]


def test_counters_are_left_out_unless_they_are_named():
    days = pd.bdate_range("2015-01-05", periods=30)
    rising = np.cumsum(np.random.default_rng(0).integers(1, 9, 30))
    frame = pd.DataFrame(
        {
            "t": range(30),
            "serial": (days - pd.Timestamp("1960")).days,
            "id": rising,
            "trend": range(30),
            "loans": rising,
        },
        days,
    )
    assert list(read_frame(frame)) == ["trend", "loans"]
    needs = needs_of(ModelSettings())
    named = load_desk(DeskKeys(file=frame, response="t"), needs, seed=1)
    assert list(named.frame) == ["t", "trend", "loans"]


def counted(days, day_zero, shift=0):
    counts = (days - pd.Timestamp(day_zero)).days + shift
    return pd.DataFrame({"date": counts, "a": 1.5}).to_csv(index=False)


@pytest.mark.parametrize(
    ("day_zero", "shift"), [("1899-12-30", 0), ("1960", 0), ("1970", 0), ("1970", 719529)]
)
@pytest.mark.parametrize("start", ["1964-01-06", "1985-01-07", "2015-01-05"])
def test_business_days_show_their_epoch(day_zero, shift, start):
    days = pd.bdate_range(start, "2024-06-28")[::3]
    assert list(table_of(counted(days, day_zero, shift)).index()) == list(days)


@pytest.mark.parametrize("frequency", ["W-WED", "D", "MS"])
def test_counts_that_do_not_show_their_epoch(frequency):
    days = pd.date_range("2014-01-01", periods=40, freq=frequency)
    with pytest.raises(InputError, match=r'data\.epoch .* "stata" if it is 2014-01-01'):
        table_of(counted(days, "1960")).index()
    assert list(table_of(counted(days, "1960"), epoch="stata").index()) == list(days)


def test_an_epoch_leaves_other_dates_alone():
    assert list(table_of(PLAIN, epoch="r").index()) == list(YEARS.index)


@pytest.mark.parametrize("frequency", ["D", "B"])
def test_days_that_are_numbered_within_their_year(frequency):
    days = pd.date_range("2012", "2013-03-01", freq=frequency).to_series()
    numbers = days.groupby(days.dt.year).cumcount() + 1
    rows = [f"{day.year}d{number},1.5" for day, number in numbers.items()]
    assert list(table_of("\n".join([",a", *rows])).index()) == list(days)


def test_a_matlab_matrix_with_names_and_dates():
    labels = np.array(["2001y", "2002y", "2003y", "2004y"], object)
    contents = {"data": YEARS.to_numpy(), "names": np.array(["a", "b"], object), "when": labels}
    scipy.io.savemat("data.mat", contents | {"lags": 4, "prior": [1, 2, 3]}, do_compression=True)
    table = given_table("data.mat")
    frame = variables_of(table)
    assert list(frame) == ["a", "b"] and list(frame.index) == list(YEARS.index)
    np.testing.assert_array_equal(frame, YEARS)
    assert "and not prior." in table.notes[0]


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"MATLAB 7.3 MAT-file, Platform: GLNXA64\0", "MATLAB file of version 7.3"),
        (gzip.compress(b"RDX3\nX\n\0\0\0\3", mtime=0), "RData file"),
        (gzip.compress(b"X\n\0\0\0\3\0\4\3\1", mtime=0), "rds file"),
        (bytes(12) + b"\xc2\xea\x81\x60\xb3\x14", "SAS file"),
        (b"$FL2@(#) IBM SPSS\0", "SPSS file"),
        (b"New MicroTSP Workfile\0", "EViews workfile"),
    ],
)
def test_a_format_that_is_not_read_is_named(content, name):
    Path("data.bin").write_bytes(content)
    with pytest.raises(InputError, match=f"{name}.* cannot be read"):
        read_frame("data.bin")


def test_control_characters_in_a_frame_are_spelled_out():
    frame = read_frame(pd.DataFrame({"a\x1b": ["x\x07", "z"], "b": pd.Categorical(["\x1b", "z"])}))
    assert frame.to_dict("list") == {"a\\u001b": ["x\\u0007", "z"], "b": ["\\u001b", "z"]}
