"""Every ordinary way of writing a period, in a file and in a frame, and the rows between them."""

from pathlib import Path

import made_up
import numpy as np
import pandas as pd
import pytest
from read_tables import read_frame

import reserveflow
from reserveflow.data.simulate import simulate_market
from reserveflow.spacing import absent_dates

QUARTERS = pd.date_range("1990", periods=14, freq="QS")
MONTHS = pd.date_range("1990", periods=30, freq="MS")
SHORT = {"chains": 1, "burn": 5, "draws": 10, "thin": 1}
ROMAN = {1: "I", 2: "II", 3: "III", 4: "IV"}
QUARTER_WAYS = (
    "{y}:{q}", "{y}:0{q}", "{y}{q}", "{y}0{q}", "{y}.{q}", "{y}-{q}", "{y}q{q}", "{y} Q{q}",
    "Q{q} {y}", "{q}Q{yy}", "{y}:{roman}", "{y}-T{q}", "{start:.2f}", "{quarter_middle:.3f}",
)  # fmt: skip
MONTH_WAYS = (
    "{y}:{m}", "{y}:{m:02}", "{y}{m:02}", "{y}{m}", "{y}M{m}", "{y}m{m:02}", "{y}.{m:02}",
    "{start:.3f}", "{month_middle:.4f}", "{m}/{y}", "{y} {name}", "{name}-{yy}", "{y}年{m}月",
    "{y}{m:02}01",
)  # fmt: skip
WAYS = [
    *((QUARTERS, way) for way in QUARTER_WAYS),
    *((MONTHS, way) for way in MONTH_WAYS),
    (pd.date_range("1990", periods=12, freq="6MS"), "{y}H{h}"),
    (pd.date_range("1990", periods=12, freq="YS"), "{y}"),
]


def written(day, way):
    start = day.year + (day.month - 1) / 12
    return way.format(
        y=day.year,
        yy=f"{day:%y}",
        q=day.quarter,
        m=day.month,
        h=1 if day.month <= 6 else 2,
        roman=ROMAN[day.quarter],
        name=f"{day:%b}",
        start=start,
        quarter_middle=start + 1 / 8,
        month_middle=start + 1 / 24,
    )


@pytest.mark.parametrize("title", ["date", "obs", ""])
@pytest.mark.parametrize(("index", "way"), WAYS, ids=[way for _, way in WAYS])
def test_a_column_of_periods_dates_the_rows_whatever_its_name(index, way, title):
    lines = [f"{written(day, way)},{row}.5" for row, day in enumerate(index)]
    Path("table.csv").write_text("\n".join([f"{title},x", *lines]), encoding="utf-8")
    for source in ("table.csv", pd.read_csv("table.csv")):
        frame = read_frame(source)
        assert list(frame.index) == list(index) and list(frame) == ["x"]


@pytest.mark.parametrize(
    ("index", "header", "way"),
    [
        (QUARTERS, "Year,Qtr", "{y},Q{q}"),
        (MONTHS, "month,year", "{name},{y}"),
        (MONTHS, "Year,Period", "{y},M{m:02}"),
        (MONTHS, "year,month,day", "{y},{m},1"),
        (MONTHS, "year,quarter,month,date", "{y},{q},{m},{y}-{m:02}-01"),
    ],
)
def test_dates_in_several_columns(index, header, way):
    lines = [f"{written(day, way)},1.5" for day in index]
    Path("table.csv").write_text("\n".join([f"{header},x", *lines]))
    frame = read_frame("table.csv")
    assert list(frame.index) == list(index) and list(frame) == ["x"]


def test_numbers_that_only_look_like_years_stay_a_variable():
    values = 1990 + np.cumsum(np.random.default_rng(0).integers(1, 40, 30)) / 4
    assert list(read_frame(pd.DataFrame({"output": values, "q": 1.0}))) == ["output", "q"]


def test_dates_that_cannot_be_read_are_never_dropped():
    Path("table.csv").write_text("when,x\n" + "".join(f"wk {n} of 1990,1\n" for n in range(9)))
    with pytest.raises(reserveflow.InputError, match=r"line 2, column when: .* is not a date"):
        read_frame("table.csv")


@pytest.mark.parametrize("frequency", ["YS", "QS", "QE", "MS", "ME", "W-WED", "B", "D"])
def test_absent_dates(frequency):
    whole = pd.date_range("1990", periods=60, freq=frequency)
    assert absent_dates(whole).empty
    assert list(absent_dates(whole.delete(slice(20, 26)))) == list(whole[20:26])


def test_holidays_and_month_ends_are_no_gaps():
    assert absent_dates(simulate_market(1).index).empty


def test_functions_take_what_the_command_takes():
    frame = made_up.macro()
    options = {"model": {"lags": 1, "training": 30}, "sampler": SHORT}
    expected = reserveflow.tvpvar(frame, **options)["summary/residual_sd"]
    frame.to_csv("macro.csv")
    for data in (frame.reset_index(), frame.to_period("Q"), pd.read_csv("macro.csv"), "macro.csv"):
        assert reserveflow.tvpvar(data, **options)["summary/residual_sd"].equals(expected)
    from_array = reserveflow.tvpvar(frame.to_numpy(), **options)["summary/residual_sd"]
    np.testing.assert_array_equal(from_array, expected)
    assert reserveflow.tvpvar(frame["a"], **options)["summary/variable"].item() == "a"
    censored = frame.assign(a=frame["a"].clip(lower=0)).reset_index()
    tobit = reserveflow.desk(censored, "a", sampler=SHORT)
    assert list(tobit["summary/regressor"]) == ["const", "b"]


@pytest.mark.parametrize("wrong", [None, 5, [], np.zeros((2, 2, 2)), pd.DataFrame(), {"a": 1}])
@pytest.mark.parametrize(
    "name",
    ["tvpvar", "elasticity", "realtime", "curve", "monitor", "pressure", "multiplier", "page"],
)
def test_anything_else_is_an_input_error(name, wrong):
    with pytest.raises(reserveflow.InputError):
        getattr(reserveflow, name)(wrong)


def test_no_lag_of_the_tobit_reaches_across_one_absent_quarter():
    frame = made_up.macro().assign(a=lambda rows: rows["a"].clip(lower=0))
    blank = frame.copy()
    blank.iloc[40] = np.nan
    absent = frame.drop(frame.index[40])
    with_absent = reserveflow.desk(absent, "a", model={"lags": 1}, sampler=SHORT)
    with_blank = reserveflow.desk(blank, "a", model={"lags": 1}, sampler=SHORT)
    assert with_absent["posterior"].equals(with_blank["posterior"])
    assert "1 row is absent, between 1999-10-01 and 2000-04-01" in with_absent.attrs["notes"][1]
