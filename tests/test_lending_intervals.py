"""A figure for lending stands with its interval, or says that it has none."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import reserveflow
from reserveflow.migrations import up_to_date
from reserveflow.models.counterfactual import draws, experiment, results
from reserveflow.models.monitor.lending import with_lending
from reserveflow.models.outlook.banks import with_banks
from reserveflow.report import counterfactual, monitor, outlook
from reserveflow.report.findings import Slider, Table, Text

STORES = Path(__file__).parent / "stores"
BANKS = {
    "kind": "counterfactual",
    "data": {"simulated": True},
    "simulation": {"banks": 30, "years": 1},
    "scenario": {"injection": 5},
}


@pytest.fixture(autouse=True)
def few_quick_draws(monkeypatch):
    for module in (draws, experiment, results):
        monkeypatch.setattr(module, "QUICK_DRAWS", 60)


def words(blocks):
    return " ".join(block.text for block in blocks if isinstance(block, Text))


def table(blocks, title):
    (found,) = [block for block in blocks if isinstance(block, Table) and title in block.title]
    return found.columns


def ends(band, spec):
    low, high = band.sel(quantile=[0.05, 0.95]).to_numpy().ravel()
    return f"{low:{spec}} to {high:{spec}}"


def test_the_quick_interval_agrees_with_the_full_one():
    tables = reserveflow.simulate_banks(banks=400, years=1)
    given = {"markets": tables["markets"], "banks": tables["banks"], "scenario": {"injection": 150}}
    quick = reserveflow.counterfactual(**given)
    full = reserveflow.counterfactual(**given, uncertainty={"draws": 60})
    assert quick["markets"].equals(full["markets"])
    assert (quick["draws/used"] == full["draws/used"]).all()
    for name in ("crowding_out_band", "quantity_change_band", "spread_change_band"):
        theirs = full["summary"][name].sel(quantile=[0.05, 0.95])
        gap = abs(quick["summary"][name] - theirs).max("quantile")
        assert (gap > 0).all() and (gap < 0.03 * theirs.diff("quantile")).all(), name
    lending = full["summary/quantity_change"][0, 1:].sum().item()
    assert quick["diagnostics/condensed_lending_change"].item() == approx(lending, rel=0.05)
    assert quick["draws/negative_holdings"].isnull().all()
    assert "quick intervals" in words(counterfactual.REPORT.findings(quick))
    assert "quick intervals" not in words(counterfactual.REPORT.findings(full))


def test_merging_banks_that_misleads_gives_a_warning():
    """Every bank is a monopolist, so none loses its borrowers to a rival as in one big market."""
    tables = reserveflow.simulate_banks(banks=400, years=1)
    markets = tables["markets"]
    markets = markets.assign(market=range(len(markets)), outside=markets["quantity"] / 10)
    with pytest.warns(reserveflow.ConvergenceWarning, match="quick intervals may be off"):
        reserveflow.counterfactual(markets, tables["banks"], scenario={"injection": 150})


def test_every_table_of_a_counterfactual_has_intervals_or_says_not():
    tables = reserveflow.simulate_banks(banks=30, years=1)
    markets = tables["markets"].assign(approximate=tables["markets"]["product"] == "loans")
    given = {"markets": markets, "banks": tables["banks"], "scenario": {"injection": 5}}
    found = reserveflow.counterfactual(**given)
    summary = found["summary"].dataset
    blocks = counterfactual.REPORT.findings(found)
    cents = ends(summary["crowding_out_band"], ".1f")
    assert f"cents of lending (90% interval {cents})" in words(blocks)
    assert table(blocks, "Changes in lending")["90% for cents"] == [cents]
    assert ends(summary["crowding_out_by_year_band"], ".1f") == cents
    loans = summary["quantity_change_band"].sel(product="loans")
    assert table(blocks, "average year")["90% for the quantity"][2] == ends(loans, "+z,.1f")
    assert "no interval" not in str(blocks)

    halved = markets["quantity"].mask(markets["approximate"], markets["quantity"] / 2)
    longer = markets.assign(quantity=halved, outside=markets["outside"] / 2, approximate=False)
    alone = reserveflow.counterfactual(**given | {"markets": longer})["summary/crowding_out_band"]
    band = summary["crowding_out_by_assumption_band"].sel(assumption="maturity of 8 years")
    assert band.to_numpy() == approx(alone.to_numpy(), abs=1e-4)
    assert table(blocks, "one assumption")["90% interval"][1] == ends(alone, ".1f")

    bare = reserveflow.counterfactual(**given, uncertainty={"draws": 0})
    blocks = counterfactual.REPORT.findings(bare)
    assert blocks[0].text.count("(no interval was computed)") == 2
    for title in ("one assumption", "average year", "Changes in lending"):
        columns = table(blocks, title)
        cells = {cell for name in columns if "90%" in name for cell in columns[name]}
        assert cells == {"no interval"}
    chart = counterfactual.REPORT.figures["years"](bare)
    assert chart.subplots[2].lines[0].name == "Loans (no interval)"
    for line in counterfactual.REPORT.figures["years"](found).subplots[0].lines[1:]:
        low, high = line.bands["90% band"]
        assert (low < line.y).all() and (line.y < high).all()


def test_treated_banks_have_intervals(run):
    found = run(BANKS | {"scenario": {"funding_cost": 7.44}})
    holdings = found["banks/quantity_change"].to_numpy()
    treated = found["banks/treated"].to_numpy()
    sums = np.array([holdings[treated].sum(axis=0), holdings[~treated].sum(axis=0)]) / 1e3
    assert found["summary/group_change"][0].to_numpy() == approx(sums)
    band = found["summary/group_change_band"].sel(group="treated", holding="securities")
    columns = table(counterfactual.REPORT.findings(found), "funding costs")
    assert columns["90% for treated"][-1] == ends(band, "z,.1f")


@pytest.mark.parametrize("uncertainty", [{}, {"draws": 0}])
def test_the_monitor_and_the_outlook_quote_the_interval(run, uncertainty):
    shutil.unpack_archive(STORES / "release-0.3.0.tar.xz", ".")
    effect = run(BANKS | {"uncertainty": uncertainty}).load()
    expected = "no interval" if uncertainty else "(90% interval"
    found = with_banks(reserveflow.open("outlook.zarr").load(), [effect])
    blocks = outlook.REPORT.findings(up_to_date(found))
    assert expected in words(blocks).partition("Banks' lending changes by")[2][:30]
    cell = table(blocks, "Banks' response")["90% for lending"][0]
    assert cell == (
        expected if uncertainty else ends(found["summary/lending_change_band"][0], "z,.1f")
    )

    found = with_lending(reserveflow.open("monitor.zarr").load(), [5], [effect])
    blocks = monitor.REPORT.findings(up_to_date(found))
    (slider,) = [block for block in blocks if isinstance(block, Slider)]
    assert all(expected in step.remark for step in slider.steps)
    assert all(expected in cell for cell in table(blocks, "Banks' lending")["Lending"])


def test_a_store_that_was_made_with_no_draws_carries_on(run):
    run(BANKS | {"uncertainty": {"draws": 0}})
    assert "draws" not in run(BANKS)


def test_a_job_that_asks_for_other_draws_gets_a_store_of_its_own():
    for count in (0, 3):
        found = reserveflow.run(BANKS | {"uncertainty": {"draws": count}})
    assert found["draws"].sizes["draw"] == 3
    assert len(list(Path("outputs").glob("*.zarr"))) == 2


def test_an_old_store_gets_its_intervals_from_its_draws():
    shutil.unpack_archive(STORES / "release-0.3.0.tar.xz", ".")
    old = reserveflow.open("counterfactual.zarr")
    assert json.loads(old.attrs["job"])["uncertainty"]["draws"] > 0
    columns = table(counterfactual.REPORT.findings(old), "Changes in lending")
    assert columns["90% for cents"] == [ends(old["summary/crowding_out_band"], "z.1f")]
