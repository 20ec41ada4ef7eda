"""Pages as a reader meets them in Chromium: with a mouse, on a phone, and in print."""

import re
from pathlib import Path

import made_up
import numpy as np
import pytest
from browser import ask_chromium

from reserveflow.cli import main
from reserveflow.engine.jobfile import with_keys

DRIVE = """
  const slider = page.querySelector(".slider"), input = slider.querySelector("input");
  const chart = page.querySelectorAll("figure.charts")[1].querySelector(".chart");
  return [0, 28, 40, 80].map(position => {
    input.value = position;
    input.dispatchEvent(new Event("input"));
    return {
      label: slider.querySelector("output").innerText,
      rows: [...slider.querySelector("tbody").rows].map(r => [...r.cells].map(c => c.innerText)),
      remark: slider.querySelector(".remark").innerText,
      mark: chart.layout.shapes[0].x0,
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
        assert shown["mark"] == pytest.approx(point["reserves"][0].item())
        assert numbers(shown["remark"])[0] == pytest.approx(
            point["lending_change"].item(), abs=0.051
        )
        assert ("extrapolation" in shown["remark"]) == bool(point["extrapolated"].any())
        for column, name in enumerate(point["rate"], 1):
            rate = point.sel(rate=name)
            median, band, percent = [numbers(row[column]) for row in shown["rows"]]
            stored = [*rate["spread"].sel(quantile=[0.5]), *rate["median_band"]]
            np.testing.assert_allclose(median, stored, atol=0.051)
            np.testing.assert_allclose(band, rate["spread"].sel(quantile=[0.05, 0.95]), atol=0.051)
            stored_percent = np.clip(100 * rate["probability_above"].item(), 1, 99)
            assert percent[0] == pytest.approx(stored_percent, abs=0.51)
    assert ask_chromium("out.html", VISIBLE, width=380) == [0, 11, 1, True, True]
    assert ask_chromium("out.html", VISIBLE, width=380, scripts=False) == [3, 0, 0, True, True]
