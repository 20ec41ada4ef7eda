"""Several results, or the points of a sweep, in one table and one chart."""

import html
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from test_released_stores import STORES, unpack_0_3

import reserveflow
from reserveflow.cli import main
from reserveflow.data.daily.market import SHIPPED
from reserveflow.migrations import up_to_date
from reserveflow.report import compare
from reserveflow.report.terminal import print_blocks
from reserveflow.workflows._jobs import compare_results

RISE = "Rise if reserves fall 10%"


def old(kind, name=None):
    store = name or f"old-{kind}.zarr"
    shutil.unpack_archive(STORES / f"format-1-{kind}.tar.gz", store)
    return store


def loaded(kind):
    return reserveflow.open(old(kind)).load()


def figures(name, *results):
    frame = reserveflow.compare(*results).to_frame()
    return frame[frame["figure"] == name]


def over_gdp(results, factor):
    """The same estimates, had reserves been divided by a size that is `factor` times as large."""
    other = results.copy(deep=True)
    other["summary/elasticity"] = results["summary/elasticity"] * factor
    reserves = results["observed_data/reserves"] / factor
    other["observed_data/reserves"] = reserves.assign_attrs(units="% of GDP")
    return other


def test_the_rise_is_the_slope_times_a_tenth_of_reserves_over_any_size():
    results = loaded("elasticity")
    slope = results["summary/elasticity"].isel(time=-1)
    reserves = results["observed_data/reserves"].to_series().asof(slope["time"].to_numpy()[()])
    expected = -slope.sel(quantile=[0.5, 0.975, 0.025]).to_numpy() * reserves / 10
    other = over_gdp(results, 3)
    found = figures(RISE, results, other)[["value", "low", "high"]]
    np.testing.assert_allclose(found, [expected, expected], rtol=1e-5)
    shown = " ".join(repr(reserveflow.compare(results, other)).split())
    assert "bp per point of GDP" in shown
    assert '"Slope" have different units' in shown


def test_pressure_is_measured_from_the_latest_reserves():
    results = loaded("pressure")
    summary = results["summary"]
    today = float(summary["reserves_today"])
    summary["threshold"] = xr.full_like(summary["threshold"], 0.75 * today)
    shares = 1 - summary["level"] / (4 * today)
    summary["forecast_probability"] = shares.broadcast_like(summary["forecast_probability"])
    values = reserveflow.compare(results).to_frame().set_index("figure")["value"]
    assert values["Threshold"] == pytest.approx(-25)
    assert values["Tight now"] == pytest.approx(1 - 1 / 4)
    assert values["Tight if reserves fall 10%"] == pytest.approx(1 - 0.9 / 4)


def test_monitors_are_drawn_above_their_floors_only_if_all_record_them():
    without = loaded("monitor")
    lifted = up_to_date(without)
    lifted["summary/lift"] = xr.full_like(lifted["summary/probability_negative"], 7.0)
    assert "above its own floor" in reserveflow.compare(lifted).plot().get_suptitle()
    mixed = reserveflow.compare(lifted, without)
    assert "Rise in the spread" in mixed.plot().get_suptitle()
    assert (repr(mixed).count(" 7.0 "), repr(mixed).count("unknown")) == (2, 2)


def test_the_released_stores_of_every_kind_can_be_compared():
    jobs = unpack_0_3()
    for kind in [kind for kind in jobs if (STORES / f"format-1-{kind}.tar.gz").exists()]:
        frame = reserveflow.compare(f"{kind}.zarr", old(kind)).to_frame()
        assert set(frame["result"]) == {kind, f"old-{kind}"}
        if kind != "outlook":
            assert frame.groupby("result")["value"].count().min() > 0


def test_a_sweep_is_shown_as_one_table_unless_it_is_asked_for_in_full(capsys, monkeypatch):
    unpack_0_3()
    assert main(["show", "sizes.zarr"]) == 0
    short = capsys.readouterr().out
    assert [line.split()[2] for line in short.splitlines() if "data_size =" in line] == [
        "12000",
        "15000",
    ]
    assert "SIMULATED DATA" in short
    assert "The curves are fitted" not in short
    assert main(["show", "sizes.zarr", "--full"]) == 0
    assert capsys.readouterr().out.count("The curves are fitted") == 2
    monkeypatch.setattr(compare, "MOST_POINTS", 1)
    assert "Only the first 1 of the 2 points" in repr(reserveflow.open("sizes.zarr"))


def test_unlike_kinds_keep_the_figure_that_they_share_or_are_refused(capsys):
    comparison = reserveflow.compare(old("monitor"), old("realtime"))
    assert set(comparison.to_frame()["figure"]) == {RISE}
    assert "different kinds" in repr(comparison)
    assert "different dates" in repr(comparison)
    assert main(["compare", "old-monitor.zarr", old("desk")]) == 2
    assert "old-desk is of kind desk" in capsys.readouterr().err
    assert not Path("outputs").exists()


def test_only_the_simulated_rows_are_marked_when_some_are_real():
    simulated = loaded("elasticity")
    real = simulated.copy()
    real.attrs["simulated"] = False
    comparison = reserveflow.compare(real, simulated, names=["a", "b"])
    assert list(comparison.to_frame()["result"].unique()) == ["a", "b (SIMULATED)"]
    assert "no real market" not in repr(comparison)


def test_stores_are_told_apart_and_count_once():
    stores = [old("monitor", "a/m.zarr"), old("monitor", "b/m.zarr"), "b/../a/m.zarr"]
    comparison = reserveflow.compare(*stores)
    assert [Path(name) for name in comparison.to_frame()["result"].unique()] == [
        Path("a/m.zarr"),
        Path("b/m.zarr"),
    ]
    assert "more than once" in repr(comparison)
    first, second = [reserveflow.open(store).load() for store in stores[:2]]
    first["conventions/market_name"] = "Norland"
    second["conventions/market_name"] = "Sudland"
    assert list(figures(RISE, first, second)["result"].unique()) == ["Norland", "Sudland"]
    with pytest.raises(reserveflow.InputError, match="2 different names"):
        reserveflow.compare(first, second, names=["a", "a"])


def test_an_unfinished_store_or_a_plain_folder_is_named(capsys):
    good = old("monitor")
    root = Path(old("monitor", "begun.zarr"), "zarr.json")
    metadata = json.loads(root.read_text())
    metadata["attributes"]["complete"] = False
    root.write_text(json.dumps(metadata))
    Path("plain").mkdir()
    for bad, message in (("begun.zarr", "not finished"), ("plain", "no such store")):
        assert main(["compare", good, bad]) == 2
        error = capsys.readouterr().err
        assert bad in error
        assert message in error


@pytest.mark.figures
def test_the_page_the_files_and_the_json_agree_and_keep_names_as_text(capsys):
    names = ["<script>x</script>", "=1+1 $\\frac{$ [bold]"]
    stores = [old("elasticity"), old("realtime")]
    assert main(["compare", *stores, "--names", *names, "--tables", "csv", "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    page = Path(answer["page"]).read_text(encoding="utf-8")
    assert "<script" not in page
    assert html.escape(names[0]) in page
    assert page.count("<img") == 1
    assert [row["result"] for row in answer["rows"]] == names
    saved = pd.read_csv("outputs/compare-figures.csv", skiprows=1)
    assert saved["result"].iloc[-1] == f"'{names[1]}"
    values = [figure["value"] for row in answer["rows"] for figure in row["figures"]]
    np.testing.assert_allclose(saved["value"], values)
    drawn = pd.read_csv("outputs/compare-chart.csv", skiprows=1)
    ends = drawn.groupby("series", sort=False)["value"].last()
    np.testing.assert_allclose(ends, saved["value"][saved["figure"] == RISE], rtol=1e-5)


def test_a_narrow_terminal_breaks_no_figure(capsys, monkeypatch):
    rows = compare_results([old("elasticity"), old("realtime")]).rows
    table = compare.table(rows)
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("COLUMNS", "60")
    print_blocks([table])
    shown = capsys.readouterr().out
    assert shown.count("old-realtime") > 1
    assert all(cell in shown for row in table.rows for cell in row)


def test_the_help_names_every_shipped_market(capsys):
    with pytest.raises(SystemExit):
        main(["monitor", "--help"])
    words = capsys.readouterr().out.split()
    assert all(f"{market}," in words for market in SHIPPED)
