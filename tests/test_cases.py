"""Files as people have really published them. Every value in `cases` is made up."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from read_tables import read_frame

import reserveflow
from reserveflow.cli import main
from reserveflow.data.daily.folder import Folder
from reserveflow.data.daily.layouts import find_series
from reserveflow.data.daily.market import read_market
from reserveflow.data.daily.series import Series
from reserveflow.data.tables.reader import read_table
from reserveflow.data.tables.table import Dialect
from reserveflow.engine.jobfile import with_keys
from reserveflow.text import read_toml
from reserveflow.workflows._jobs import check_job

CASES = Path(__file__).parent / "cases"
QUARTERS = "80 observations, 1990-01-01 to 2009-10-01."


def enter(case):
    shutil.copytree(CASES / case, ".", dirs_exist_ok=True)
    return read_toml(Path("job.toml"))


def notes(case, changes=None):
    return check_job(enter(case), changes or {}).notes


@pytest.mark.parametrize(
    ("case", "file", "extent"),
    [
        ("colon-quarters", "data.csv", QUARTERS),
        ("colon-quarters", "decimal.csv", QUARTERS),
        ("year-and-quarter-digits", "data.csv", QUARTERS),
        ("year-and-quarter-digits", "padded.csv", QUARTERS),
        ("year-and-quarter-columns", "data.csv", QUARTERS),
        ("vendor-header-rows", "data.csv", QUARTERS),
        ("old-xls", "data.xls", QUARTERS),
        ("fredmd-transform-row", "data.csv", "80 observations, 1990-01-01 to 1996-08-01."),
    ],
)
def test_dates_and_values(case, file, extent):
    job = with_keys(enter(case), {"data.file": file})
    job["data"].pop("columns", None)
    results = reserveflow.run(job)
    assert results.attrs["notes"][0] == extent
    values = results["observed_data/value"]
    assert values[:2].values.tolist() == [[50, 6, 3], [50, 6.119, 2.89]]
    assert values["variable"][0] in ("output", "AAA Index")


def test_a_skipped_row_is_named():
    assert "no data are read from line 2" in str(notes("fredmd-transform-row"))


def test_absent_rows_are_named_and_drawn():
    results = reserveflow.run(enter("absent-rows"))
    assert "12 rows are absent, between 2002-10-01 and 2006-01-01" in str(results.attrs["notes"])
    gap = {"time": slice("2003", "2005")}
    assert results["observed_data/value"].sel(gap).isnull().sum() == 36
    assert results["summary/filled"].sel(gap).notnull().sum() == 36


@pytest.mark.parametrize(
    ("case", "message"),
    [
        ("no-header-numbers", r"data\.xlsx, line 1: add a header row"),
        ("nyfed-wrong-rate-type", r"EFFR\.xlsx, column Rate Type: the file holds SOFR"),
        ("repo-workbook-sheets", r"data\.series_columns\.REPO\. Choose from: Bond A Mean Rate, "),
    ],
)
def test_refusals(case, message):
    with pytest.raises(reserveflow.InputError, match=message):
        notes(case)


@pytest.mark.parametrize("title", ["WRESBAL_20230112", "iorb", "Overnight reverse repos"])
def test_a_column_headed_as_another_series(title):
    job = enter("fredapi-series-csv")
    path = Path("data/WRBWFRBL.csv")
    path.write_text(path.read_text().replace("WRBWFRBL", title))
    with pytest.raises(reserveflow.InputError, match=f"says that it holds {title}"):
        check_job(job, {})
    assert check_job(job, {"data.series_columns.WRBWFRBL": title}).tasks


def test_a_weekly_rate_where_a_daily_one_is_needed():
    job = enter("fredapi-series-csv")
    rate = pd.read_csv("data/EFFR.csv", index_col=0, parse_dates=True)
    rate.resample("W-WED").mean().to_csv("data/EFFR.csv")
    with pytest.raises(reserveflow.InputError, match=r"EFFR\.csv: the series is weekly"):
        check_job(job, {})


def test_a_series_from_pandas_and_the_boards_export():
    from_pandas = reserveflow.run(enter("fredapi-series-csv"))["observed_data"].load()
    from_the_board = reserveflow.run(enter("board-h8-export"))
    assert "B1151NCBD stands in for TLAACBW027SBOG" in str(from_the_board.attrs["notes"])
    for name in ("spread", "reserves"):
        np.testing.assert_allclose(from_the_board["observed_data"][name], from_pandas[name])


def test_keys_choose_a_sheet_and_a_column():
    job = with_keys(enter("repo-workbook-sheets"), {"data.series_columns.REPO": "Bond B Mean Rate"})
    sheet = pd.read_excel("data/REPO.xlsx", header=3, index_col=0)
    paid = pd.read_csv("data/IORB.csv", index_col=0, parse_dates=True).iloc[:, 0]
    control = reserveflow.run(job)["observed_data/control"].to_series()
    np.testing.assert_allclose(control, 100 * (sheet.iloc[:, 1] - paid)[control.index], atol=1e-6)
    with pd.ExcelWriter("data/REPO.xlsx") as book:
        sheet.to_excel(book, sheet_name="Old")
        sheet.to_excel(book, sheet_name="New")
    with pytest.raises(reserveflow.InputError, match=r"\(Old, New\)\. Name one in data\.sheet"):
        check_job(job, {})
    assert check_job(job, {"data.sheet": "new"}).tasks


@pytest.mark.parametrize("label", ["2005Q3", "2005:3", 20053, "200503", 2005.5, "2005-09-30"])
def test_periods_in_keys(label):
    keys = {"model.response_dates": [label], "model.training": "2000Q4", "data.end": "2008:2"}
    summary = reserveflow.run(with_keys(enter("quarter-label-in-keys"), keys))["summary"]
    assert list(summary.indexes["response_date"]) == [pd.Timestamp("2005-07-01")]
    assert list(summary.indexes["time"][[0, -1]]) == list(pd.to_datetime(["2001-01", "2008-04"]))


def test_a_period_that_ends_a_daily_sample():
    assert "to 2022-09-28" in notes("fredapi-series-csv", {"data.end": "2022Q3"})[0]
    assert "to 2022-10-27" in notes("fredapi-series-csv", {"data.end": 202210})[0]
    with pytest.raises(reserveflow.InputError, match="a quarter or a month, as 2022Q3 and 2022M3"):
        notes("fredapi-series-csv", {"data.end": "2022:3"})


def test_words_as_regressors():
    job = with_keys(enter("tobit-text-regressors"), {"sampler.draws": 500})
    means = reserveflow.run(job)["summary/table_mean"].to_series()
    assert list(means.index) == ["const", "x", "flag", "owner", "region[south]", "region[west]"]
    assert abs(means["x"] - 2) < 0.25
    frame = pd.read_csv("data.csv")
    same = reserveflow.desk(frame, "y", sampler=job["sampler"])["summary/table_mean"]
    np.testing.assert_array_equal(same, means)
    west = reserveflow.run(with_keys(job, {"model.reference.region": "west"}))["summary/table_mean"]
    assert abs(west.sel(regressor="region[north]") + means["region[west]"]) < 0.1
    labelled = reserveflow.run(with_keys(job, {"data.file": "labelled.dta"}))
    codes = pd.read_stata("labelled.dta", convert_categoricals=False).drop(columns="y")
    np.testing.assert_array_equal(labelled["observed_data/regressors"], codes)


def table(name):
    assert main(["tables", "data", "--out", "out", "--overwrite"]) == 0
    return pd.read_csv(f"out/{name}.csv", dtype={"market": str})


def test_an_archive_of_several_schedules():
    enter("call-report-zip")
    assert table("banks").set_index("bank")["lending"].to_dict() == {101: 40, 202: 80}


@pytest.mark.parametrize("name", ["rssd", "respondent_rssd"])
def test_the_hmda_panel(name):
    enter("hmda-panel-crosswalk")
    panel = Path("data/panel.csv")
    panel.write_text(panel.read_text().replace("rssd", name) + "2021,AAAA0000000000000001,1,7\n")
    mortgages = table("markets").query("product == 'mortgages' and bank == 101").set_index("market")
    assert mortgages["quantity"].to_dict() == {"01001": 2.55, "01003": 4.05}
    assert not mortgages["approximate"].any()


def test_lending_that_the_data_lack_is_unknown(capsys):
    enter("call-report-zip")
    next(Path("data").glob("*.zip")).unlink()
    assert main(["run", "job.toml", "--set", "uncertainty.draws=30"]) == 0
    said = capsys.readouterr().out
    assert "lending by an unknown amount" in said and "0.00 cents" not in said
    assert "cdr.ffiec.gov" in said and "06/30/2022" in said
    summary = reserveflow.open("outputs/job.zarr")["summary"]
    assert summary["crowding_out"].isnull() and summary["crowding_out_band"].isnull().all()
    assert summary["quantity_change"].sel(product="loans").isnull().all()
    assert main(["report", "outputs/job.zarr"]) == 0


def test_the_report_moves_each_assumption_as_its_key_does(capsys):
    job = enter("call-report-zip") | {"uncertainty": {"draws": 0}}
    assert main(["run", "job.toml", "--set", "uncertainty.draws=0"]) == 0
    assert "borrows the paper's own parameters" in capsys.readouterr().out
    moved = reserveflow.open("outputs/job.zarr")["summary/crowding_out_by_assumption"]
    keys = [("maturity", 2), ("maturity", 8), ("outside_share", 0.2), ("outside_share", 0.6)]
    for cents, (key, value) in zip(moved, keys, strict=True):
        other = reserveflow.run(with_keys(job, {f"data.assume.{key}": value}))
        assert float(other["summary/crowding_out"]) == pytest.approx(float(cents), rel=1e-6)


def test_a_dummy_enters_as_an_exogenous_regressor():
    job = enter("var-missing-features")
    with pytest.raises(reserveflow.InputError, match=r"Did you mean data\.exogenous"):
        check_job(job, {})
    job["data"]["exogenous"] = job["model"].pop("exogenous")
    summary = reserveflow.run(job, quiet=True)["summary"]
    assert summary["exogenous_effect"].sel(exogenous="crisis").notnull().all()
    assert list(summary["source"][-2:]) == ["exogenous regressors", "baseline"]


def test_five_variables_and_four_lags_fit_120_quarters():
    results = reserveflow.run(enter("five-variables-four-lags"), quiet=True)
    assert results["summary/coefficient"].shape == (116, 5, 21)
    assert any("Minnesota" in note for note in results.attrs["notes"])
    residuals = pd.read_csv("data.csv", index_col=0).diff().std()
    np.testing.assert_allclose(results["summary/residual_sd"].mean("time"), residuals, rtol=0.3)


def test_a_second_limit_gives_the_true_slope_and_its_absence_a_warning():
    job = enter("tobit-two-limits")
    warnings = reserveflow.run(job, quiet=True).attrs["warnings"]
    assert "99 of 300" in warnings[0] and "model.upper = 2" in warnings[0]
    job = with_keys(job, {"model.upper": 2, "sampler.draws": 500})
    results = reserveflow.run(job, out="two.zarr", quiet=True)
    assert results["summary/table_mean"].sel(regressor="x") == pytest.approx(2, abs=0.3)


THREE = ["output", "prices", "rate"]
MONTHS = pd.date_range("2005", periods=200, freq="MS")
WEEKDAYS = pd.bdate_range("2015-01-05", periods=120)
YEARS = pd.date_range("1960", periods=64, freq="YS")
FROM_1990 = pd.date_range("1990", periods=80, freq="QS")


@pytest.mark.parametrize(
    ("case", "dates", "row", "values", "note"),
    [
        ("status-flag-after-number", MONTHS[:100], -1, [2.785, 6.74, 4.219], "letters (p) in 2"),
        ("matlab-file-refused", FROM_1990, 0, [1.557, 3.317, 0.424], "80 observations"),
        ("day-counts-from-another-epoch", WEEKDAYS, 0, [0.53, 2.155, 2.99], "as Stata's counts"),
        ("dates-across-columns-refused", YEARS, 0, [1.848, 3.337, 5.432], "across the columns"),
        ("second-table-below-first", MONTHS[:120], -1, [4.71, 2.741, 1.614], "starts on line 125"),
        ("long-table-refused", MONTHS[:100], -1, [4.804, 5.361, 1.661], "the table is stacked"),
        ("period-with-frequency-letter", YEARS[1:61], 0, [4.867, 2.329, 2.863], "60 observations"),
        ("footnote-outside-first-column", WEEKDAYS, -1, [4.833, 2.382, 3.107], "120 observations"),
        ("header-lacks-row-name-cell", FROM_1990, 0, [3.579, -0.263, 1.772], "80 observations"),
    ],
)
def test_layouts_and_labels(case, dates, row, values, note):
    job = enter(case)
    assert note in " ".join(check_job(job, {}).notes)
    frame = read_frame(job["data"]["file"])
    assert list(frame) in (THREE, ["XX01.AB1", "XX01.AB2", "XX01.AB3"])
    assert list(frame.index) == list(dates)
    assert frame.iloc[row].tolist() == values
    assert frame.notna().all(axis=None)


def test_a_code_in_the_instrument_is_blank():
    results = reserveflow.run(enter("missing-value-code-read-as-number"), quiet=True)
    assert "holds 123456789 in 70 cells" in str(results.attrs["notes"])
    strength = results["instrument/first_stage_f"].sel(quantile=0.5).max()
    assert float(strength) == pytest.approx(130, rel=0.15)


def test_a_row_counter_is_no_regressor_unless_it_is_named():
    job = enter("row-counter-becomes-variable")
    results = reserveflow.run(job, quiet=True)
    means = results["summary/table_mean"].to_series()
    assert list(means.index) == ["const", "school", "children"]
    assert means["school"] == pytest.approx(0.85, abs=0.05)
    assert "rownames only counts rows" in str(results.attrs["notes"])
    frame = pd.read_csv("data.csv")
    same = reserveflow.desk(frame, "hours", sampler=job["sampler"])["summary/table_mean"]
    np.testing.assert_array_equal(same, means)
    named = reserveflow.run(with_keys(job, {"data.regressors": ["rownames"]}), quiet=True)
    assert list(named["summary/table_mean"].to_series().index) == ["const", "rownames"]


def test_rows_are_chosen_whatever_the_title_of_their_labels():
    job = enter("row-labels-ignored-wrong-series")
    with pytest.raises(reserveflow.InputError, match="column D0: the file holds H1, and not H0"):
        check_job(job, {})
    with Path("data/ON.csv").open("a") as file:
        file.write('"2015-01-05";"H0";"0.75"\n"2015-01-06";"H0";"0.5"\n')
    folder = Folder(Path("data"), Dialect(), market=read_market("market.toml"))
    assert folder.rate("ON").tolist() == [0.75, 0.5]


def test_a_column_of_remarks_is_told_about_the_key():
    job = enter("status-flag-after-number")
    pd.read_csv("data.csv").assign(Remarks="revised").to_csv("data.csv", index=False)
    with pytest.raises(reserveflow.InputError, match=r"column Remarks: .* data\.columns"):
        check_job(job, {})
    assert check_job(job, {"data.columns": THREE}).tasks


def test_a_control_character_in_a_name_is_spelled_out():
    enter("control-character-in-name")
    names = read_table(Path("t.csv"), Dialect()).header
    assert names[2] == '<script>alert("x")</script>[/bold] \\u001b[31mE'


def test_the_treasurys_second_account_under_each_of_its_labels():
    folder = CASES / "treasury-second-account"
    assert Folder(folder, Dialect()).amount("SFP").tolist() == [190, 190, 175, 175]
    market = read_market()
    table = read_table(folder / "TGA_daily.csv", Dialect())
    assert not find_series(table, "SFP", market.series["SFP"], market.calendar).warnings
    one_label = Series(unit="millions", rows="Supplementary Financing Program Account")
    warnings = find_series(table, "SFP", one_label, market.calendar).warnings
    assert len(warnings) == 3
    assert '"Supplementary Financing Prog", which is close to' in warnings[2]
