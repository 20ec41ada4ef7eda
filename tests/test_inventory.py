"""Inventory jobs: grids, failures, explanations and bad input."""

from pathlib import Path

import made_up
import numpy as np
import pytest
from pytest import approx

import reserveflow
from reserveflow.cli import main
from reserveflow.report.inventory import REPORT
from reserveflow.workflows._jobs import check_job

QUICK = {"steps": 1000, "levels": 20}


def test_a_grid_is_batched_and_equals_its_points(run):
    sweep = {
        "model.run_rate": [2, 0, 0.8, 1],
        "seed": [1, 2],
        "model.opportunity_cost": {"start": 0.02, "stop": 0.04, "num": 11},
    }
    job = {"kind": "inventory", "sweep": sweep, "profiles": QUICK}
    assert len(check_job(job, {}).tasks) == 22
    grid = run(job)
    assert grid["summary/target"].dims == ("run_rate", "seed", "opportunity_cost")
    alone = reserveflow.inventory({"run_rate": 1}, profiles=QUICK, seed=2)
    point = grid.sel(run_rate=1, seed=2, opportunity_cost=0.03, drop=True)
    for group in ("summary", "diagnostics", "profiles", "simulation"):
        assert point[group].to_dataset().equals(alone[group].to_dataset())
    jumps = grid["jumps"].sel(seed=1).to_dataset()
    on_line = (jumps["parameters"].sel(parameter="opportunity_cost") == 0.03).to_numpy()
    assert sum(np.isclose(jumps["at"][on_line], 0.886164, rtol=1e-6)) == 1


def test_a_point_that_fails_is_marked_and_the_rest_stand(run, capsys):
    with pytest.warns(reserveflow.ConvergenceWarning, match="1 of 3 points"):
        grid = run({"kind": "inventory", "sweep": {"model.volatility": [1e-9, 0.05, 1e200]}})
    assert list(grid["summary/solved"]) == [False, True, False]
    assert list(grid["summary/target"] > 0) == [False, True, False]
    first, second, third = grid["diagnostics/failure"].to_numpy()
    assert "Raise the volatility" in first
    assert second == ""
    assert "double precision" in third
    none = run({"kind": "inventory", "sweep": {"model.volatility": [1e-9]}}, "none.zarr")
    assert none["summary/elasticity"].isnull().all()
    assert main(["show", "none.zarr"]) == 0
    assert "No point" in capsys.readouterr().out
    with pytest.raises(reserveflow.NumericalError, match="Raise the volatility"):
        reserveflow.inventory({"volatility": 1e-9})


def test_explanations_give_the_ratio_or_say_why_none_does():
    asked = {"reserves": [0.105, 0.18, 0.25, 500], "run_rate": [0.01, 20]}
    found = reserveflow.inventory(explain=asked, profiles=QUICK)["explanations"].to_dataset()
    rate = found.sel(unknown="run_rate")
    assert list(rate["verdict"]) == ["explained", "jumped over", "explained", "out of reach"]
    assert float(rate["explanation"][1]) == approx(0.886164, rel=1e-6)
    assert np.isnan(rate["explanation"][3]) and rate["highest"][3] < 500
    answers = found["explanation"].where(found["verdict"] == "explained").to_series().dropna()
    assert len(set(answers.index.get_level_values("unknown"))) == 5
    for (observed, name), value in answers.items():
        again = reserveflow.inventory({name: value}, profiles=QUICK)
        assert float(again["summary/mean_reserves"]) == approx(observed, rel=1e-7)


def test_a_ratio_that_any_large_run_gives_does_not_identify_its_size():
    model = {"opportunity_cost": 0.05, "adjustment_cost": 1e-3, "volatility": 0.1, "run_size": 2}
    summary = reserveflow.inventory(model, profiles=QUICK)["summary"]
    asked = {
        "reserves": [float(summary["mean_reserves"])],
        "parameters": ["run_size", "volatility"],
    }
    results = reserveflow.inventory(model, explain=asked, profiles=QUICK)
    explanations = results["explanations"].dataset.isel(observed=0)
    size = explanations.sel(unknown="run_size")
    volatility = explanations.sel(unknown="volatility")
    assert size["verdict"] == "not identified" and np.isnan(size["explanation"])
    assert float(size["flat_from"]) == approx(float(summary["trigger"]), rel=0.25)
    assert size["flat_to"] == 10
    assert volatility["verdict"] == "explained"
    assert float(volatility["explanation"]) == approx(0.1)
    assert "not identified: the mean is flat" in str(REPORT.findings(results))


@pytest.mark.parametrize(
    ("job", "words"),
    [
        ({"model": {"volatility": 0}}, "model.volatility should be greater than 0"),
        ({"model": {"run_rate": -1}}, "model.run_rate should be greater than or equal to 0"),
        ({"model": {"run_size": float("inf")}}, "model.run_size should be a finite number"),
        ({"model": {"opportunity_cost": float("nan")}}, "finite"),
        ({"sweep": {"model.adjustment_cost": [1, 0, 2]}}, r"\[sweep\]: model.adjustment_cost"),
        ({"sweep": {"model.run_rate": [1, float("nan"), 2]}}, "only finite numbers"),
        ({"sweep": {"model.run_rate": [1, "2"]}}, "only finite numbers"),
        ({"sweep": dict.fromkeys(["model.run_rate", "seed"], range(400))}, "100,000 or fewer"),
        ({"explain": {"reserves": 1, "run_rate": [2, 1]}}, "lower end first"),
        ({"explain": {"reserves": 1, "parameters": "runs"}}, "'run_rate'"),
    ],
)
def test_bad_parameters(job, words):
    with pytest.raises(reserveflow.InputError, match=words):
        reserveflow.inventory(**job)


@pytest.mark.figures
def test_findings_and_figures(no_cluster, capsys):
    job = {"kind": "inventory", "model": {"volatility": 0.02, "run_rate": 1}, "profiles": QUICK}
    grid = {"model.run_rate": [0.5, 0.8, 1, 2, 3], "model.run_size": [0.1, 0.2, 0.3, 0.4, 0.5]}
    for name, extra, words in (
        ("one", {"explain": {"reserves": [50], "parameters": ["run_size"]}}, "none from 0.001"),
        ("grid", {"sweep": grid}, "Jumps in policy"),
    ):
        path = made_up.write_job(Path(f"{name}.toml"), job | extra)
        assert main(["run", path]) == 0
        shown = capsys.readouterr().out
        assert words in shown and "one band is not optimal" in shown.lower()
    assert len(list(Path("outputs").glob("one-*.png"))) == 4
    assert len(list(Path("outputs").glob("grid-*.png"))) == 7
