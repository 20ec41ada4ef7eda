"""Pages as a reader meets them in Chromium: with a mouse, on a phone, and in print."""

import re
import shutil
import subprocess
from pathlib import Path

import made_up
import numpy as np
import pandas as pd
import pytest
from browser import Tab, ask_chromium

import reserveflow
from reserveflow.cli import main
from reserveflow.engine.jobfile import with_keys
from reserveflow.report.charts import Chart, Line, Rule, Shade, Subplot
from reserveflow.report.findings import Picture, Report, Slider, SliderStep, Table, Text
from reserveflow.report.page import Page

DRIVE = """
  const slider = page.querySelector(".slider"), input = slider.querySelector("input");
  const chart = charts.find(one => one.layout.annotations?.[0]?.text === "after");
  return [0, 28, 40, 80].map(position => {
    input.value = position;
    input.dispatchEvent(new Event("input"));
    return {
      label: slider.querySelector("output").innerText,
      rows: [...slider.querySelector("tbody").rows].map(r => [...r.cells].map(c => c.innerText)),
      remark: slider.querySelector(".remark").innerText,
      marks: chart.layout.shapes.filter(one => one.visible !== false).map(one => one.x0),
    };
  })"""
VISIBLE = """
  const count = selector => [...page.querySelectorAll(selector)].filter(e => e.offsetHeight).length;
  const fits = page.documentElement.scrollWidth <= frame.clientWidth;
  return [count("img"), count(".chart"), count(".slider"), count("table") > 5, fits]"""


def numbers(text):
    words = re.findall(r"[-+]?\d[\d,]*\.?\d*", text.replace("$", ""))
    return [float(word.replace(",", "")) for word in words]


def test_the_slider_shows_the_stores_numbers(run):
    banks = {"kind": "counterfactual"} | made_up.SMALL_JOBS["counterfactual"]
    job = {"kind": "monitor"} | made_up.SMALL_JOBS["monitor"]
    keys = {"data.size": 1000, "data.counterfactual": made_up.write_job(Path("banks.toml"), banks)}
    results = run(with_keys(job, keys))
    assert main(["report", "out.zarr", "--figures", "svg", "--tables", "csv"]) == 0
    assert Path("out-reading.svg").exists()
    assert "SIMULATED" in Path("out-table-1.csv").read_text()
    scenario = results["scenario"].to_dataset().sel(day="ordinary")
    furthest = float(scenario["change"][0])
    alone = run(with_keys(banks, {"scenario.injection": furthest}), "banks.zarr")
    lending = alone["summary/quantity_change"][-1, 1:].sum().item()
    assert scenario["lending_change"][0] == pytest.approx(lending)
    for position, shown in zip((0, 28, 40, 80), ask_chromium("out.html", DRIVE), strict=True):
        point = scenario.isel(change=position)
        assert sum(numbers(shown["label"])) == point["change"]
        assert shown["marks"][0] == pytest.approx(point["reserves"][0].item())
        assert pytest.approx(scenario["reserves"].sel(change=0)[0].item()) in shown["marks"][:2]
        assert numbers(shown["remark"])[0] == pytest.approx(
            point["lending_change"].item(), abs=0.051
        )
        assert ("extrapolation" in shown["remark"]) == bool(point["extrapolated"].any())
        for column, name in enumerate(point["rate"], 1):
            rate = point.sel(rate=name)
            median, band, percent = [numbers(row[column]) for row in shown["rows"][:3]]
            stored = [*rate["spread"].sel(quantile=[0.5]), *rate["median_band"]]
            np.testing.assert_allclose(median, stored, atol=0.051)
            np.testing.assert_allclose(band, rate["spread"].sel(quantile=[0.05, 0.95]), atol=0.051)
            stored_percent = np.clip(100 * rate["probability_above"].item(), 1, 99)
            assert percent[0] == pytest.approx(stored_percent, abs=0.51)
    page = Path("out.html").read_text(encoding="utf-8")
    charts = page.count("<div class=chart>")
    pictures = page.count("<figure")
    assert charts >= 11
    assert ask_chromium("out.html", VISIBLE, width=380) == [0, charts, 1, True, True]
    without_scripts = ask_chromium("out.html", VISIBLE, width=380, scripts=False)
    assert without_scripts == [pictures, 0, 0, True, True]


DAYS = pd.date_range("2020-01-01", "2020-12-31")
QUARTERS = pd.to_datetime(["2020-01-01", "2020-04-01", "2020-07-01", "2020-10-01"])
AREA = "charts[{}].querySelector('.nsewdrag')"
RANGES = "return charts.map(chart => [chart.layout.xaxis.range, chart.layout.yaxis.range])"


def history(results):
    """A daily line that counts the days, and a quarterly one, over three spells."""
    shades = [
        Shade("Ample", QUARTERS[0].to_numpy(), QUARTERS[1].to_numpy()),
        Shade("Scarce", QUARTERS[1].to_numpy(), QUARTERS[2].to_numpy(), "pink"),
        Shade("Ample", QUARTERS[2].to_numpy(), DAYS[-1].to_numpy()),
    ]
    bands = {"95% band": ([0, 1, 2, 3], [2, 3, 4, 5])}
    lines = [
        Line("Days, counted", DAYS, range(len(DAYS))),
        Line("Slope", QUARTERS, [1, 2, 3, 4], bands=bands, marker="o"),
    ]
    span = (DAYS[0].to_numpy(), DAYS[-1].to_numpy())
    subplots = [Subplot(line.name, "bp", [line], shades=shades, x_range=span) for line in lines]
    return Chart("History", subplots, row_height=5)


def curve(results):
    line = Line("Spread", [0.0, 4.0, 8.0], [3, 1, 0])
    today = Rule(4, label="today")
    return Chart("Curve", [Subplot("", "bp", [line], "$bn", rules=[today], follows_slider=True)])


def briefing_and_more(results):
    blocks = [Text("Reserves were ample on 31 December 2020, as in the month before.", "headline")]
    for _ in range(4):
        blocks += [Text("A short heading", "section"), Text("Reserves fell last week. " * 28)]
    small = Table("Small", {"Item": ["Currency"] * 5, "Change": ["-$10bn"] * 5})
    wide = Table("Wide", {f"Column {number}": ["-10.0 to +10.0"] for number in range(6)})
    steps = [
        SliderStep(f"{x - 4:+}", x, Table("At", {"": ["Median"], "SOFR": [f"{x} (0 to 1{x})"]}), "")
        for x in range(9)
    ]
    blocks += [small, small, Picture("curve"), Text("The evidence", "part"), Picture("history")]
    return [*blocks, Slider("Change", steps, 4), wide]


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """A live page with every kind of part, whose numbers are easy to tell."""
    folder = tmp_path_factory.mktemp("page")
    shutil.unpack_archive(Path(__file__).parent / "stores/format-1-outlook.tar.gz", folder / "s")
    figures = {"curve": curve, "history": history}
    report = Report("Are reserves ample?", briefing_and_more, figures, (), "us", interactive=True)
    return Page(reserveflow.open(folder / "s"), report, "").save(folder / "page.html")


def legend_entry(chart, name):
    entries = f"[...charts[{chart}].querySelectorAll('.legend .traces')]"
    return f"{entries}.find(entry => entry.textContent === '{name}').querySelector('.legendtoggle')"


def readout(tab, chart):
    return tab.ask(f"return charts[{chart}].querySelector('.readout').innerText").splitlines()


def test_hover_answers_on_any_date_with_what_was_then_known(page):
    tab = Tab(page)
    day = 170.5 / 365  # 19 June, which is nearer to the next quarter's dot than to the last
    tab.hover(tab.place(AREA.format(1), day))
    assert readout(tab, 1) == ["2020-06-19: Scarce", "Days, counted: 170.00"]
    tab.hover(tab.place(AREA.format(2), day))
    assert readout(tab, 2) == [
        "2020-06-19: Scarce",
        "Slope: 2.00 (95% band: 1.00 to 3.00), as of 2020-04-01",
    ]
    tab.hover(tab.place(AREA.format(2), 0.95))
    assert readout(tab, 2)[1].endswith("as of 2020-10-01")
    tab.hover(tab.place(AREA.format(0), 0.55))
    assert readout(tab, 0) == ["4", "Spread: 1.00"]


def test_a_band_does_not_hide_its_line(page):
    script = """const fill = charts[2].querySelector(".js-fill");
      return Number(getComputedStyle(fill).fillOpacity)"""
    assert 0 < ask_chromium(page, script) < 0.5


def test_subplots_that_share_dates_zoom_together(page):
    tab = Tab(page)
    before = tab.ask(RANGES)
    tab.drag(tab.place(AREA.format(1), 0.3, 0.2), tab.place(AREA.format(1), 0.6, 0.8))
    tab.until("charts[2].layout.xaxis.range[0].startsWith('2020-04')")
    other, top, bottom = tab.ask(RANGES)
    assert top[0] == bottom[0]
    assert (other, bottom[1]) == (before[0], before[2][1])
    tab.click(tab.place("charts[2].parentNode.querySelector('button:last-child')"))
    assert tab.ask(RANGES) == before


def test_a_reading_in_the_legend_hides_all_its_spells(page):
    tab = Tab(page)
    shown = "charts[1].querySelectorAll('.shapelayer path').length"
    tab.until(f"{shown} === 3")
    tab.click(tab.place(legend_entry(1, "Ample")))
    tab.until(f"{shown} === 1")
    tab.click(tab.place(legend_entry(1, "Scarce")))
    tab.until(f"{shown} === 0")
    tab.click(tab.place(legend_entry(1, "Ample")))
    tab.until(f"{shown} === 2")


def test_a_tap_reads_a_value_and_never_changes_the_scale(page):
    tab = Tab(page, width=380, touch=True)
    before = tab.ask(RANGES)
    tab.tap(tab.place("charts[1].parentNode.querySelector('button')"))
    zoomed = tab.ask(RANGES)
    assert before[1][0][0] < zoomed[1][0][0] == zoomed[2][0][0]
    for across, down in [(0.5, 0.5), (0.5, 0.5), (0.97, 0.02), (-0.03, 0.1), (0.03, 1.03)]:
        tab.tap(tab.place(AREA.format(1), across, down))
    tab.tap(tab.place(legend_entry(1, "Days, counted")))
    tab.until("charts[1].data[0].visible === 'legendonly'")
    tab.tap(tab.place(AREA.format(2), 0.25))
    assert readout(tab, 2)[0].endswith("Scarce")
    assert tab.ask(RANGES) == zoomed
    assert tab.ask(
        """const box = element => element.getBoundingClientRect();
        return !page.querySelector(".modebar-btn") && charts.every(
          chart => box(chart.parentNode.querySelector(".toolbar")).bottom <= box(chart).top)"""
    )


@pytest.mark.parametrize("scripts", [True, False])
def test_a_wide_table_on_a_phone_keeps_its_first_column_and_says_that_it_scrolls(page, scripts):
    tab = Tab(page, width=380, touch=True, scripts=scripts)
    tab.call("Page.captureScreenshot")  # a frame, in which scrolling animations take effect
    found = tab.ask(
        """return ["Small", "Wide"].map(title => {
          const caption = [...page.querySelectorAll("caption")].find(c => c.textContent === title);
          const box = caption.closest(".table");
          box.scrollLeft = 100;
          const left = element => element.getBoundingClientRect().left;
          const cue = getComputedStyle(caption, "::after").fontSize !== "0px";
          return [box.scrollLeft, Math.round(left(box.querySelector("td")) - left(box)), cue];
        })"""
    )
    assert found == [[0, 0, False], [100, 0, True]]


@pytest.mark.parametrize("paper", [(8.27, 11.69), (8.5, 11)], ids=["A4", "Letter"])
def test_print(page, paper):
    if not shutil.which("pdftotext"):
        pytest.skip("there is no poppler on the PATH")
    tab = Tab(page)
    for landscape in (False, True):
        pdf = tab.print("page.pdf", paper, landscape)
        text = subprocess.check_output(["pdftotext", pdf, "-"], encoding="utf-8")
        sheets = text.split("\f")[:-1]
        assert all("SIMULATED DATA" in sheet for sheet in sheets)
        assert all(f"{x} (0 to 1{x})" in text for x in (0, 2, 4, 6, 8))
        listed = subprocess.check_output(["pdfimages", "-list", pdf], encoding="utf-8")
        types = [line.split()[2] for line in listed.splitlines()[2:]]
        assert types.count("image") == 2  # one that is split is listed on both its pages
        if not landscape:
            assert "The evidence" in sheets[2]
