"""Values that cannot be true are refused, odd ones are named, and real jumps pass."""

import datetime

import made_up
import numpy as np
import pandas as pd
import pytest

from reserveflow import InputError
from reserveflow.data.daily.market import read_market
from reserveflow.data.daily.plausibility import Scrutiny, judge_amounts, judge_spreads
from reserveflow.workflows._jobs import check_job


def warnings_of(folder, kind="monitor", **keys):
    job = {"kind": kind, "data": {"folder": str(folder), **keys}}
    return list(check_job(job, {}).plans[0].warnings)


def change(folder, name, days, value):
    series = made_up.read_series(folder, name)
    series.loc[days] = value
    made_up.write_series(folder, name, series)


def test_a_clean_folder_has_no_warning(folder):
    assert warnings_of(folder) == []


@pytest.mark.parametrize("kind", ["monitor", "elasticity", "realtime", "pressure"])
@pytest.mark.parametrize("name", ["WRBWFRBL", "TLAACBW027SBOG"])
def test_a_download_that_was_cut_off_is_refused(folder, kind, name):
    path = folder / f"{name}.csv"
    whole_numbers = path.read_text().replace(".0\n", "\n")
    path.write_text(whole_numbers[:-3])
    with pytest.raises(InputError, match=rf"{name}.csv: the value on 2022-12-28 .*data.accept"):
        warnings_of(folder, kind)


def test_any_dropped_digit_in_any_week_is_refused():
    reserves = (1000 * made_up.truth()["reserves"]).resample("W-WED").last().round()
    rng = np.random.default_rng(1)
    for day in reserves.index:
        digits = list(str(int(reserves[day])))
        digits.pop(rng.integers(len(digits)))
        broken = reserves.copy()
        broken[day] = float("".join(digits))
        with pytest.raises(InputError, match=f"the value on {day:%Y-%m-%d} "):
            judge_amounts(broken, "file", Scrutiny(), "reserves")


def test_a_value_is_accepted_by_its_date_alone(folder):
    change(folder, "WRBWFRBL", ["2021-03-10", "2022-03-09"], 270_000)
    with pytest.raises(InputError, match="2022-03-09"):
        warnings_of(folder, accept="2021-03-10")
    assert warnings_of(folder, accept=["2021-03-10", "2022-03-09"]) == []


def test_a_later_value_has_no_say_in_an_earlier_reading(folder):
    change(folder, "WRBWFRBL", "2022-06-15", 27)
    change(folder, "EFFR", "2022-06-14", 0.11)
    assert warnings_of(folder, end="2022-06-13", accept="2022-06-15") == []
    change(folder, "WRBWFRBL", "2022-06-15", 270_000)
    assert warnings_of(folder, end="2022-06-13") == []
    with pytest.raises(InputError, match="2022-06-15"):  # hindsight uses the next publication
        warnings_of(folder, "elasticity", end="2022-06-13")


def test_reserves_may_surge_but_not_for_one_week(folder):
    reserves = made_up.read_series(folder, "WRBWFRBL")
    calm_then_large = reserves.where(reserves.index >= "2021-06-02", reserves / 8)
    assert judge_amounts(calm_then_large, "file", Scrutiny(), "reserves") == []
    on_the_day = Scrutiny(last=datetime.date(2021, 6, 2))
    assert "ODD VALUE" in judge_amounts(calm_then_large, "file", on_the_day, "reserves")[0]
    with pytest.raises(InputError, match="2021-06-02"):
        judge_amounts(calm_then_large, "file", on_the_day, "size")
    change(folder, "WRBWFRBL", "2021-06-02", 10 * reserves["2021-06-02"])
    with pytest.raises(InputError, match="2021-06-02"):
        warnings_of(folder)


def test_a_wrong_first_digit_is_odd(folder):
    reserves = made_up.read_series(folder, "WRBWFRBL")
    change(folder, "WRBWFRBL", "2021-06-02", reserves["2021-06-02"] + 3_000_000)
    (warning,) = warnings_of(folder)
    assert "WRBWFRBL.csv: the value on 2021-06-02" in warning


@pytest.mark.parametrize("name", ["EFFR", "IORB"])
@pytest.mark.parametrize("value", [0.11, 3.1])
def test_a_mistyped_rate_is_odd(folder, name, value):
    change(folder, name, "2022-03-09", value)
    warning = warnings_of(folder)[0]
    assert f"{name}.csv" in warning
    assert "on 2022-03-09 the spread is" in warning
    assert warnings_of(folder, accept="2022-03-09") == []


def test_one_impossible_rate_is_not_taken_for_a_wrong_unit(folder):
    for value in (53.3, 10.8):
        change(folder, "EFFR", "2022-03-09", value)
        with pytest.raises(InputError, match=r"2022-03-09.*Correct th.*data.accept") as error:
            warnings_of(folder)
        assert "by 100" not in str(error.value)
    assert warnings_of(folder, accept="2022-03-09") == []


@pytest.mark.parametrize(("dated", "named"), [("2022-03-16", "03-16"), ("2022-03-18", "03-17")])
@pytest.mark.parametrize("step", [0.25, -0.25])
def test_a_change_of_policy_on_the_wrong_day_is_named(folder, dated, named, step):
    def move(name, first):
        series = made_up.read_series(folder, name)
        series.loc[first:] += step
        made_up.write_series(folder, name, series.round(2))

    move("EFFR", "2022-03-17")
    move("IORB", dated)
    (warning,) = warnings_of(folder, "elasticity")
    assert f"on 2022-{named}" in warning
    assert "dated too early or too late" in warning


def test_a_daily_file_is_judged_too(tmp_path):
    truth = made_up.truth()
    panel = pd.DataFrame({"reserves": 100 * truth["reserves"] / truth["assets"]})
    panel["spread"] = 100 * (truth["EFFR"] - truth["paid"])
    panel.loc["2021-06-09", "spread"] = -180
    panel.rename_axis("date").to_csv("daily.csv")
    job = {"kind": "elasticity", "data": {"file": "daily.csv"}}
    assert "2021-06-09" in check_job(job, {}).plans[0].warnings[0]
    panel.loc["2021-06-16", "reserves"] /= 10
    panel.rename_axis("date").to_csv("daily.csv")
    with pytest.raises(InputError, match=r"daily.csv, reserves: the value on 2021-06-16"):
        check_job(job, {})


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("us-complete", {"rates": ["EFFR", "SOFR", "TGCR"]}),
        ("us", {"scale": "gdp"}),
        ("euro", {"market": "euro", "size": 38000}),
        ("uk", {"market": "uk"}),
    ],
)
def test_real_data_have_no_odd_value(shared, name, keys):
    assert [text for text in warnings_of(shared / "data" / name, **keys) if "ODD" in text] == []


def test_real_jumps_passed_on_the_day(shared):
    def read(folder, name):
        return made_up.read_series(shared / "data" / folder, name).dropna()

    reserves = read("us-complete", "WRBWFRBL")["2008-10":]
    spread = 100 * (read("us-complete", "SOFR") - read("us-complete", "IOER"))
    days = [
        *pd.bdate_range("2019-09-13", "2019-10-04"),
        *pd.bdate_range("2020-03-02", "2020-04-10"),
    ]
    for day in days:
        until = Scrutiny(last=day.date())
        assert judge_amounts(reserves, "file", until, "reserves") == []
        assert judge_spreads(spread, "file", until, read_market()) == []
