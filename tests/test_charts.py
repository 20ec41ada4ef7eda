"""One description of a chart gives its picture, its form in a page, and its table."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from browser import Tab, ask_chromium

import reserveflow
from reserveflow.cli import main
from reserveflow.report import pressure_parts
from reserveflow.report.bands import interval
from reserveflow.report.charts import Chart, Line, Rule, Shade, Subplot
from reserveflow.report.export import save_table
from reserveflow.report.findings import Report, Table, Text
from reserveflow.report.page import Page
from reserveflow.report.style import panels

STORES = Path(__file__).parent / "stores"
FAN = {
    "95% band, low": 0.025,
    "68% band, low": 0.16,
    "value": 0.5,
    "68% band, high": 0.84,
    "95% band, high": 0.975,
}
HOSTILE = '=1+<img src=x onerror="alert(1)"> $x^$ %{y}'


def stored(kind):
    shutil.unpack_archive(STORES / f"format-1-{kind}.tar.gz", "out.zarr")
    return reserveflow.open("out.zarr")


def rows(table, series, subplot=""):
    return table[(table["series"] == series) & table["subplot"].str.startswith(subplot)]


def test_the_exported_table_has_every_digit_of_the_store():
    results = stored("elasticity")
    assert main(["report", "out.zarr", "--tables", "csv"]) == 0
    assert Path("out-table-1.csv").exists()
    assert "SIMULATED DATA" in Path("out-elasticity.csv").read_text().splitlines()[0]
    table = pd.read_csv("out-elasticity.csv", skiprows=1, parse_dates=["date"])
    for letter, name in zip("abc", ("numerator", "denominator", "elasticity"), strict=True):
        values = results["summary"][name].dropna("time")
        fan = rows(table, "Posterior median", f"({letter})")
        np.testing.assert_array_equal(fan["date"], values["time"])
        expected = values.sel(quantile=list(FAN.values()))
        np.testing.assert_allclose(fan[list(FAN)], expected, rtol=1e-12, atol=1e-15)
    in_python = reserveflow.page(results).chart_table()
    pd.testing.assert_frame_equal(table, in_python, check_dtype=False)
    assert in_python["simulated"].all()


@pytest.mark.parametrize(
    ("kind", "figure", "series", "subplot", "variable", "labels", "percent"),
    [
        ("realtime", "elasticity", "Posterior median", "", "elasticity", {}, 95),
        ("tvpvar", "forecast", "Posterior median", "b", "forecast", {"variable": "b"}, 68),
        ("desk", "effects", "Median", "need", "marginal_effect", {"regressor": "need"}, 90),
    ],
)
def test_medians_and_bands_are_the_stores(kind, figure, series, subplot, variable, labels, percent):
    results = stored(kind)
    found = rows(reserveflow.page(results).chart_table(figure), series, subplot)
    quantiles = {68: [0.16, 0.5, 0.84], 90: [0.05, 0.5, 0.95], 95: [0.025, 0.5, 0.975]}[percent]
    expected = results["summary"][variable].sel(labels | {"quantile": quantiles})
    columns = [f"{percent}% band, low", "value", f"{percent}% band, high"]
    np.testing.assert_array_equal(found[columns], expected.squeeze().transpose(..., "quantile"))


def test_the_monitors_chart_gives_the_rise_that_its_slopes_imply():
    results = stored("monitor")
    found = rows(reserveflow.page(results).chart_table("reading"), "repo", "How far")
    slopes = results["summary/elasticity"].sel(rate="repo", quantile=[0.975, 0.5, 0.025])
    reserves = results["observed_data/reserves"].dropna("time")
    expected = -0.1 * slopes * reserves.sel(time=slopes["origin"], method="ffill")
    columns = ["95% band, low", "value", "95% band, high"]
    np.testing.assert_allclose(found[columns], expected.transpose(..., "quantile"))


def test_a_pressure_table_is_in_money_and_marks_what_is_outside_the_data():
    results = stored("pressure")
    curves = results["summary"].to_dataset()
    table = reserveflow.page(results).chart_table()
    found = rows(table, "Ordinary days", "The median")
    factor = float(curves["size"]) / 100
    np.testing.assert_allclose(found["reserves, $bn at today's size"], factor * curves["level"])
    np.testing.assert_array_equal(
        found[["9 days in 10, low", "value", "9 days in 10, high"]],
        curves["forecast"].sel(day="ordinary", quantile=[0.05, 0.5, 0.95]),
    )
    np.testing.assert_array_equal(found["shading"] == "Outside the data", curves["extrapolated"])
    np.testing.assert_allclose(
        rows(table, "today")["value"], factor * float(curves["reserves_today"])
    )


def test_a_histogram_gives_its_counts():
    results = stored("counterfactual")
    page = reserveflow.page(results)
    assert page.chart_table("years")["year"].dtype == "Int64"
    bars = rows(page.chart_table("draws"), "Count")
    assert bars["value"].sum() == results["draws/used"].sum()


def test_a_figure_of_another_nature_says_which_have_tables(page):
    with pytest.raises(reserveflow.InputError, match=r"no table\. Try: parts\."):
        page.chart_table("own")


def every_part(results):
    """A chart with each kind of part, all named with hostile text."""
    days = pd.date_range("2020-01-01", periods=3)
    bands = {"90% band": ([0, 1, 2], [4, 5, 6]), "50% band": ([1, 2, 3], [3, 4, 5])}
    over_time = Subplot(
        HOSTILE,
        HOSTILE,
        [
            Line(HOSTILE, days, [2, 3, 4], bands=bands, labels=[HOSTILE] * 3),
            Line("edges", days, [1, np.nan, 1], "black", bands=bands, outlined=True),
        ],
        rules=[
            Rule(days[1], label=HOSTILE),
            Rule(-1.5, "floor", horizontal=True, bands={"90% band": (-2, -1)}),
        ],
        shades=[Shade(HOSTILE, days[1], days[2])],
        note=HOSTILE,
    )
    points = Line("points", [HOSTILE, "b"], [0.00001234, 0.00002], dashes="", marker="D")
    return Chart(HOSTILE, [over_time, Subplot("names", "bp", [points], HOSTILE, legend="inside")])


def own_figure(results):
    figure, (panel,) = panels(results, "Drawn by hand", 1)
    panel.hist([1, 2, 2])
    return figure


@pytest.fixture
def page():
    figures = {"parts": every_part, "own": own_figure}
    report = Report("Parts", lambda _: [Text("Found.")], figures, (), "nobody", interactive=True)
    return Page(stored("outlook"), report, "")


def test_a_charts_words_stay_text_in_its_files(page):
    assert [path.name for path in page.save_figures("a", "svg")] == ["a-parts.svg", "a-own.svg"]
    (path,) = page.save_tables("a")
    table = pd.read_csv(path, skiprows=1)
    quoted = f"'{HOSTILE}"
    assert list(table["series"]) == [
        *[quoted] * 3,
        *["edges"] * 3,
        quoted,
        "floor",
        *["points"] * 2,
    ]
    assert list(table["shading"][:3].fillna("")) == ["", quoted, quoted]
    assert list(table[quoted][-2:]) == [quoted, "b"]
    assert table["date"][6] == "2020-01-02"
    assert list(table.loc[7, ["90% band, low", "value", "90% band, high"]]) == [-2, -1.5, -1]
    assert page.save_tables("a", "tex") == []


def test_a_page_with_scripts_draws_the_same_chart(page):
    script = """const charts = [...page.querySelectorAll(".chart")];
      return {
        injected: page.querySelectorAll("img:not([src^=data])").length,
        pictures: [...page.images].filter(image => image.offsetHeight).length,
        areas: charts[0].data.filter(trace => trace.line?.width === 0).map(edge => edge.y),
        small: charts[1].data[0].y,
        legend: [...charts[0].querySelectorAll(".legendtext")].map(text => text.textContent),
      }"""
    shown = ask_chromium(page.save("page.html"), script)
    words = HOSTILE.replace("%{", "% {")
    assert shown == {
        "injected": 0,
        "pictures": 1,
        "areas": [[0, 1, 2], [4, 5, 6], [1, 2, 3], [3, 4, 5]],
        "small": [0.00001234, 0.00002],
        "legend": [words, "edges", "floor", words],
    }


@pytest.mark.parametrize("scripts", [True, False])
def test_a_charts_numbers_can_be_downloaded(page, scripts):
    saved = Tab(page.save("page.html"), scripts=scripts).download("page.links[0]")
    assert saved.name == "outlook-parts.csv"
    assert "SIMULATED DATA" in saved.read_text(encoding="utf-8").splitlines()[0]
    sheet = pd.read_csv(saved, skiprows=1)
    quoted = f"'{HOSTILE}"
    assert list(sheet["date"][:3]) == ["2020-01-01", "2020-01-02", "2020-01-03"]
    assert list(sheet[f"{quoted}: {HOSTILE} ({HOSTILE})"][:3]) == [2, 3, 4]
    assert list(sheet[f"{quoted}: edges, 50% band, high ({HOSTILE})"][:3]) == [3, 4, 5]
    assert list(sheet[f"{quoted}: floor ({HOSTILE})"].dropna()) == [-1.5]
    assert list(sheet["shading"][:3].fillna("")) == ["", quoted, quoted]
    points = sheet[[quoted, "names: points (bp)"]].dropna()
    assert points.to_numpy().tolist() == [[quoted, 0.00001234], ["b", 0.00002]]


def exported(columns, wordy=()):
    path = save_table(Table("Title", columns, wordy), Path("table.csv"), simulated=False)
    _, *lines = csv.reader(path.read_text(encoding="utf-8").splitlines())
    return {heading: cells for heading, *cells in zip(*lines, strict=True)}


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["+$1,200.5bn", "-$3bn", "$-4bn"], {"A, $bn": ["1200.5", "-3", "-4"]}),
        (["NLK 5bn", "unknown"], {"A, NLK bn": ["5", ""]}),
        (["-5.6 to +0.7", ""], {"A, low": ["-5.6", ""], "A, high": ["0.7", ""]}),
        (["5% (2% to 9%)"], {"A, %": ["5"], "A, low, %": ["2"], "A, high, %": ["9"]}),
        (
            ["+€2.0bn (90% interval -1.0 to +3.5)"],
            {"A, €bn": ["2.0"], "A, low, €bn": ["-1.0"], "A, high, €bn": ["3.5"]},
        ),
        (["0.4 (0.6)", "(1e+03)"], {"A": ["0.4", ""], "A, in brackets": ["0.6", "1e+03"]}),
        (["7%", "-9.5 bp"], {"A": ["7", "-9.5"], "A, unit": ["%", "bp"]}),
        (["under 1%", "8%"], {"A, %": ["1", "8"], "A, note": ["under 1%", ""]}),
        (["0.42 *", "=A1"], {"A": ["0.42", ""], "A, note": ["*", "'=A1"]}),
        (["2020-01-02", "3 lags"], {"A": ["2020-01-02", "3 lags"]}),
    ],
)
def test_exported_cells_are_numbers(cells, expected):
    names = {"Name": ["x"] * len(cells)}
    assert exported(names | {"A": cells}) == names | expected


def test_names_that_look_like_figures_stay_as_they_are():
    names = {"Name": ["5%", "1,000"], "Words": ["$3bn", "1 to 2"]}
    assert exported(names, wordy=("Words",)) == names
    assert exported({"Change": ["-$100bn", "none"]}) == {"Change, $bn": ["-100", "0"]}
    latex = save_table(Table("Title", {"A": ["x"], "B": ["+5%"]}), Path("table.tex"), False)
    assert r"x & +5\%" in latex.read_text()


def test_a_line_needs_a_value_at_each_position():
    with pytest.raises(ValueError, match="'short' has 3 values of x"):
        Line("short", [1, 2, 3], [1, 2, 3], bands={"90% band": ([0, 1], [2, 3])})


def test_bands_in_sentences_tell_their_ends_apart():
    assert interval([12.31, 12.34], ".1f") == "12.31 to 12.34"
    assert interval([np.nan, 1], ".1f") == "unknown"
    assert pressure_parts.probability_with_band(0.502, [0.501, 0.504]) == "50.2% (50.1% to 50.4%)"
    assert pressure_parts.probability_with_band(0.002, [0.001, 0.004]) == "under 1%"
    curves = xr.Dataset(
        {
            "threshold": ("day", [10.002]),
            "threshold_band": (("day", "end"), [[10.001, 10.004]]),
            "threshold_probability": 0.5,
            "size": ((), 10000.0, {"units": "$bn"}),
            "reserves_today": ((), 12.0, {"units": "% of bank assets"}),
            "lowest_reserves": 8.0,
            "highest_reserves": 15.0,
        },
        {"day": ["ordinary"]},
    )
    words = pressure_parts.threshold_in_words(curves, "SOFR", "rate on reserves")
    assert "$1,000.2bn (90% band $1,000.1bn to $1,000.4bn)" in words
