"""The outlook, against its sources."""

import re
from pathlib import Path

import made_up
import numpy as np
import pytest
from pytest import approx

import reserveflow
from reserveflow.cli import main
from reserveflow.engine.jobfile import with_keys


def r2_score(actual, fitted):
    return 1 - np.sum((actual - fitted) ** 2) / np.sum((actual - actual.mean()) ** 2)


def test_it_agrees_with_the_stores_that_it_draws_on(small_job, run, capsys):
    banks = {"kind": "counterfactual"} | made_up.SMALL_JOBS["counterfactual"]
    keys = {
        "scenario.changes": [5000, -20],
        "data.monitor": None,
        "data.counterfactual": made_up.write_job(Path("banks.toml"), banks),
    }
    job = with_keys(small_job("outlook"), keys)
    results = run(job)
    reading = reserveflow.open("elasticity.zarr")
    curve = reserveflow.open("curve.zarr")
    summary = results["summary"].to_dataset()
    changes = np.array([-20, 0, 5000])
    period = summary["threshold_period"].item()
    fits = curve["summary"].dataset
    crossed = fits["period"][fits["threshold"] >= fits["lowest_reserves"]]
    candidates = crossed if len(crossed) else fits["period"]
    assert period == candidates[-1]
    shares = reading["observed_data/reserves"][-1].item() + changes / 120
    assert summary["reserves"].to_numpy() == approx(120 * shares)
    threshold = fits["threshold"].sel(period=period).item()
    assert summary["distance"].to_numpy() == approx(120 * (shares - threshold))
    high_threshold = fits["threshold_band"].sel(period=period, quantile=0.95).item()
    low_distance = summary["distance_band"].sel(change=0, quantile=0.05)
    assert low_distance == approx(120 * (shares[1] - high_threshold))
    spreads = reserveflow.spread_at(curve, shares)["spread"][-1].to_numpy()
    assert summary["spread_change"].to_numpy() == approx(spreads - spreads[1])
    assert summary["extrapolated"][-1]
    assert (summary["elasticity"][0] == reading["summary/elasticity"][-1]).all()
    points = curve["observed_data"].to_dataset()
    fitted = reserveflow.spread_at(curve, points["reserves"].to_numpy())["spread"][-1].to_numpy()
    assert summary["explained"] == approx(r2_score(points["spread"].to_numpy(), fitted))
    assert summary["observed_spread"] == reading["observed_data/spread"][-1]
    alone = run(with_keys(banks, {"scenario.injection": -20}), "banks.zarr")
    lending = alone["summary/quantity_change"][-1, 1:].sum().item()
    assert summary["lending_change"][0] == approx(lending)
    assert summary["lending_change"][1] == 0
    assert main(["show", "out.zarr"]) == 0
    shown = capsys.readouterr().out
    for words in ("fall by $20bn", "EXTRAPOLATION", "separately", "SIMULATED"):
        assert words in shown
    here = reserveflow.outlook(reading, curve, [-20, 5000], size=12000)
    assert here["summary/distance_band"].equals(results["summary/distance_band"])
    for change, words in (
        ({"scenario.changes": -1e6}, "leave them between zero"),
        ({"data.size": None}, "Set data.size"),
        ({"data.curve": "banks.zarr"}, r"banks\.zarr: this result is of kind counterfactual"),
    ):
        with pytest.raises(reserveflow.InputError, match=words):
            run(with_keys(job, change), "other.zarr")


def test_one_command_goes_from_a_folder_to_the_page_and_keeps_it_current(
    folder, no_cluster, capsys
):
    keys = ["curve.model.starts=2", "curve.model.draws=10", "curve.bootstrap.replications=20"]
    for kind in ("elasticity", "realtime"):
        keys += [f"{kind}.{key}" for key in ("model.lags=1", "sampler.burn=10", "sampler.draws=10")]
    keys += [
        "monitor.sampler.burn=10",
        "monitor.sampler.rounds=1",
        "monitor.pressure.replications=20",
    ]
    command = ["outlook", "data", "--change", "-300"]
    for key in keys:
        command += ["--set", key]
    rates = made_up.read_series(folder, "EFFR")
    for last, replaced in (("2022-11-15", 0), ("2022-12-15", 5)):
        made_up.write_series(folder, "EFFR", rates[:last])
        assert main(command) == 0
        page = Path("outputs/outlook/outlook.html").read_text(encoding="utf-8")
        assert f"Latest reading, {last}" in page
        assert "fall by $300bn" in page
        assert "The curve: Its forecasts: The chains have not converged" in page
        assert capsys.readouterr().err.count("so it is replaced") == replaced
    results = reserveflow.open("outputs/outlook/outlook.zarr")
    other = reserveflow.open("outputs/outlook/other_curve.zarr")
    monitor = reserveflow.open("outputs/outlook/monitor.zarr")
    reading = monitor["summary/reading"][-1].item()
    assert monitor["summary"].sizes["origin"] == 2
    assert results["summary/reading"].item() == reading
    assert re.findall(r"reserves are (abundant|nearing ample|ample|scarce)", page) == [reading]
    assert page.index("class=headline") < page.index("the paper&#x27;s curve")
    ours = results["scenario/spread"].sel(change=-300).transpose("rate", "day", "quantile")
    theirs = monitor["scenario/spread"].sel(change=-300).transpose("rate", "day", "quantile")
    np.testing.assert_allclose(ours, theirs, atol=0.05)
    monitor_reserves = monitor["scenario/reserves"].sel(change=0)[0].item()
    assert results["summary/reserves"].sel(change=0) == approx(monitor_reserves)
    assert '"constraint": "wide"' in other.attrs["job"]
    assert "on the other fit" in page
    threshold = other["summary/threshold"].sel(period=results["summary/other_threshold_period"])
    distance = results["summary/reserves"] - threshold * results["summary/size"] / 100
    assert results["summary/other_distance"].to_numpy() == approx(distance.to_numpy())
    for name in ("threshold_band", "other_threshold_band"):
        assert (results["summary"][name] >= 0).all()
    assert main([*command, "--end", "2022-10-14"]) == 0
    earlier = reserveflow.open("outputs/outlook/outlook.zarr")
    assert earlier["monitor/origin"][-1] == np.datetime64("2022-10-14")
    assert earlier["observed_data/time"][-1] <= np.datetime64("2022-10-14")
    assert main([*command, "--set", "sampler.draws=5"]) == 2
    Path("outputs/outlook/stores.txt").unlink()
    assert main(command) == 2
    assert "made by another job" in capsys.readouterr().err
