"""The monitor's first two pages: their numbers, their words, and how they print."""

import re
import shutil
import subprocess

import made_up
import pytest
from browser import Tab

import reserveflow
from reserveflow.report.briefing import briefing
from reserveflow.report.findings import Table, Text

QUICK = {
    "kind": "monitor",
    "origins": {"history": False},
    "model": {"lags": 1},
    "sampler": {"burn": 10, "draws": 20, "rounds": 1},
    "pressure": {"replications": 20},
}
JARGON = r"bp per point|residual|\borigins?\b|effective draws|alarm|\bnan\b"


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    job = {"kind": "monitor"} | made_up.SMALL_JOBS["monitor"] | {"origins": {"every": 800}}
    store = tmp_path_factory.mktemp("briefing") / "monitor.zarr"
    return reserveflow.run(job, out=store, quiet=True).load()


def text_of(results):
    return " ".join(block.text for block in briefing(results) if isinstance(block, Text))


def numbers_in(pattern, text):
    found = re.search(pattern.replace("#", r"\$?([-+]?[\d,.]*\d)(?:bn)?"), text)
    return [float(number.replace(",", "")) for number in found.groups()]


def test_its_numbers_are_the_stores(simulated):
    text = text_of(simulated)
    projection = simulated["projection"].to_dataset().isel(origin=0)
    quarter = projection["reserves"].sel(week=13, quantile=[0.5, 0.05, 0.95])
    shown = numbers_in(r"head for # on [\w ]+ \(90% band # to #\)", text)
    assert shown == pytest.approx(quarter.to_numpy(), abs=0.51)
    threshold = projection["latest_threshold"].sel(quantile=[0.5, 0.05, 0.95])
    shown = numbers_in(r"below about # \(90% band # to #\)", text)
    assert shown == pytest.approx(threshold.to_numpy(), abs=0.51)
    same = simulated["pressure/threshold_money"].sel(rate="repo", day="ordinary")
    assert same.item() == pytest.approx(threshold[0].item())
    change = simulated["projection_balance_sheet/change"].sel(span="month").item()
    assert numbers_in(r"reserves \w+ by #", text) == pytest.approx([abs(change)], abs=0.51)

    forecast = simulated["forecast"].to_dataset().isel(origin=0)
    (table,) = [block for block in briefing(simulated) if isinstance(block, Table)]
    by_day = {f"{date.day} {date:%b}": step for step, date in forecast["date"].to_series().items()}
    for day, kind, median, *_ in table.rows:
        point = forecast.sel(step=by_day[day])
        assert (kind.lower(), float(median)) == (point["day_type"], point["spread"][3])
    assert {"Quarter-end", "Year-end"} & set(table.columns["Kind"])


def test_it_speaks_the_readers_language(simulated):
    assert not re.search(JARGON, text_of(simulated))


def printed(results, paper):
    if not shutil.which("pdftotext"):
        pytest.skip("there is no poppler on the PATH")
    pdf = Tab(reserveflow.page(results).save("page.html")).print("page.pdf", paper)
    text = subprocess.check_output(["pdftotext", pdf, "-"], encoding="utf-8")
    return [" ".join(sheet.split()) for sheet in text.split("\f")[:-1]]


@pytest.mark.parametrize("paper", [(8.27, 11.69), (8.5, 11)], ids=["A4", "Letter"])
def test_it_prints_on_two_pages(simulated, paper):
    sheets = printed(simulated, paper)
    assert "How far to trust this" in sheets[0] + sheets[1]
    assert "What points to tighter reserves" in sheets[2]
    assert all("SIMULATED" in sheet for sheet in sheets)


def test_the_uks_page_speaks_only_of_what_it_uses(shared, run):
    results = run(QUICK | {"data": {"folder": shared / "data/uk", "market": "uk"}})
    page = reserveflow.page(results)._repr_html_().partition("How to reproduce it")[0]
    words = re.sub(r"<style>.*?</style>|<[^>]*>", " ", page, flags=re.S)
    assert not re.search(r"tax date|bank assets|\bFed\b", words, re.I)
    assert "only assumes no change" in words
    assert not re.search(JARGON, text_of(results))
