"""The pressure curves' probabilities and ranges against what happens, and against other kinds."""

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage

import reserveflow
from reserveflow.data.daily.keys import PanelKeys
from reserveflow.data.daily.load import load_panel
from reserveflow.models.pressure import backtest, curves
from reserveflow.models.pressure.days import ORDINARY
from reserveflow.models.pressure.forecasts import Errors
from reserveflow.models.pressure.settings import ModelSettings
from reserveflow.models.threshold import filtering
from reserveflow.models.threshold.estimate import Thresholds
from reserveflow.models.threshold.settings import ThresholdSettings

QUICK = {"bootstrap": {"replications": 20}, "backtest": {"dates": []}}


def shifting_market(seed, days=1200):
    """A simulated rate that is quiet from day to day, on a curve that wanders by some bp."""
    rng = np.random.default_rng(seed)
    reserves = 13 + 3 * np.sin(np.arange(days) / 60 + seed)
    shifts = np.zeros(days)
    for day in range(1, days):
        shifts[day] = 0.998 * shifts[day - 1] + 0.15 * rng.normal()
    spread = -4 - 0.5 * (reserves - 13) + shifts + 0.4 * rng.normal(size=days)
    index = pd.bdate_range("2015-01-01", periods=days)
    return pd.DataFrame({"reserves": reserves, "spread": spread.round()}, index)


def fit(market):
    sample = curves.Sample(market.assign(day=ORDINARY), 1.0, ModelSettings())
    coefficients = sample.fit()
    return sample, coefficients, np.median(sample.recent_residuals(coefficients))


def test_the_probability_at_todays_reserves_comes_true_unlike_that_of_shifted_quantiles():
    rows = []
    for seed in range(12):
        market = shifting_market(seed)
        market.iloc[:200, 1] += 5  # the curve once stood higher, as the funds rate's did in 2019
        for end in range(600, 1200, 100):
            sample, coefficients, shift = fit(market[:end])
            today = market["reserves"].to_numpy()[end - 1 : end]
            ours = Errors.of(sample, coefficients).forecast(today[0], today, coefficients, shift)
            pooled = sample.quantiles(coefficients[ORDINARY], today) + shift
            rows.append(
                {
                    "ours": ours.probability_above()[ORDINARY, 0],
                    "pooled": curves.probability_above(pooled, 1.0)[0],
                    "median": ours.median[ORDINARY, 0],
                    "happened": (market["spread"][end : end + 20] >= 0).mean(),
                }
            )
    table = pd.DataFrame(rows)
    calm = table[table["median"].between(-4, -2)].mean()
    assert abs(calm["ours"] - calm["happened"]) < 0.03
    assert calm["pooled"] - calm["happened"] > 0.06


def test_the_range_holds_out_of_sample_and_the_probabilities_are_scored():
    market = shifting_market(0, days=2400)
    results = reserveflow.pressure(market, rounding=1, bootstrap=QUICK["bootstrap"])
    scores = results["summary"].to_dataset().sel(day="ordinary", horizon=126)
    held = scores["coverage"].sel(quantile=0.95) - scores["coverage"].sel(quantile=0.05)
    assert 0.85 < held.sel(model="anchored curve") < 0.97
    assert held.sel(model="curve") < 0.85
    assert "Brier score" in reserveflow.page(results)._repr_html_()


def test_the_brier_score_is_the_mean_squared_error_of_the_probability():
    later = pd.DataFrame({"spread": [-1.0, 0.0, 3.0], "day": ORDINARY})
    window = backtest.Window(None, None, later, 1.0, ModelSettings())
    output = {"forecast": np.zeros((4, 3, 7)), "probability": np.tile([0.1, 0.5, 0.8], (4, 1))}
    pooled, _ = backtest.score([window], [output], [3])
    np.testing.assert_allclose(pooled["brier"][ORDINARY], (0.01 + 0.25 + 0.04) / 3)


@pytest.mark.parametrize("seed", range(4))
def test_more_reserves_never_bring_more_pressure_than_today(seed):
    market = shifting_market(seed, days=600)
    sample, coefficients, shift = fit(market)
    today = market["reserves"].iloc[-1]
    levels = today * np.linspace(1, 1.4, 20)
    forecast = Errors.of(sample, coefficients).forecast(today, levels, coefficients, shift)
    probability = forecast.probability_above()[ORDINARY]
    assert probability.max() <= max(probability[0], 0.01) + 1e-9


def test_pressure_stays_unlikely_at_high_reserves_that_never_had_any():
    market = shifting_market(0, days=660)
    market["spread"] += np.round(6 - 2 * (market["reserves"] - 10))
    sample, coefficients, shift = fit(market)
    today = market["reserves"].iloc[-1]
    high = np.array([15.8])
    assert (market["spread"][market["reserves"] > 15.5] < 0).all()
    forecast = Errors.of(sample, coefficients).forecast(today, high, coefficients, shift)
    assert forecast.probability_above()[ORDINARY, 0] < 0.03


@pytest.mark.parametrize("recent_median", [-3, -1, 2])
def test_every_probability_for_today_is_the_same_and_near_the_forecasts(recent_median):
    market = shifting_market(1)
    market["spread"] += recent_median - market["spread"][-25:].median().round()
    results = reserveflow.pressure(market, rounding=1, **QUICK)
    summary = results["summary"].to_dataset().sel(day="ordinary")
    today = summary.sel(level=float(summary["reserves_today"]))
    ours = results["scenario/probability_above"].sel(day="ordinary", change=0).item()
    for name in ("probability_above", "probability_above_by_day", "forecast_probability"):
        assert today[name] == pytest.approx(ours)
    coming = reserveflow.forecast(market, rounding=1)["summary"].to_dataset()
    coming = coming.isel(origin=-1).sel(margin=0, step=slice(1, 20))
    theirs = coming["probability_above"][coming["day_type"] == "ordinary"].mean()
    assert ours == pytest.approx(float(theirs), abs=0.1)


def test_the_threshold_is_the_projections_in_pressure_and_the_monitor(shared, run):
    data = {"folder": shared / "data/us-complete", "rate": "SOFR", "end": "2025-06-26"}
    keys = {"probability": 0.4, "since": "2018-06-01"}
    projection = run({"kind": "projection", "data": data, "threshold": keys}, "a.zarr")
    expected = projection["summary/latest_threshold"][-1].sel(quantile=[0.5, 0.05, 0.95])
    pressure = run({"kind": "pressure", "data": data, "model": keys} | QUICK, "b.zarr")
    monitor = {
        "kind": "monitor",
        "data": data,
        "origins": {"history": False},
        "model": {"lags": 1},
        "sampler": {"burn": 10, "rounds": 1},
        "pressure": keys | {"replications": 20},
    }
    watched = run(monitor, "c.zarr")["pressure"].to_dataset().isel(rate=0)
    for found in (pressure["summary"].to_dataset(), watched):
        ordinary = found.sel(day="ordinary")
        ours = [ordinary["threshold_money"], *ordinary["threshold_money_band"]]
        np.testing.assert_allclose(ours, expected, rtol=1e-12)
        assert found["threshold"].sel(day="month-end").isnull()
    assert pressure["summary/reserves_today"] == watched["reserves_today"]


def test_one_panel_has_one_threshold(folder):
    panel = load_panel(PanelKeys(folder=folder), seed=0)
    first = Thresholds.for_panel(panel, ThresholdSettings())
    assert Thresholds.for_panel(panel, ThresholdSettings()) is first
    assert Thresholds.for_panel(panel, ThresholdSettings(probability=0.3)).probability == 0.3


def test_the_thresholds_kernel_convolves_as_scipy_does():
    values = np.random.default_rng(0).random((2, 3, len(filtering.OFFSETS)))
    expected = ndimage.convolve1d(values, filtering._shifts(0.2))
    np.testing.assert_allclose(filtering._blurred(values, 0.2), expected)
