"""The elasticity: recovery from simulated data, its summaries, and the published table."""

import numpy as np
import pandas as pd
import pytest

import reserveflow
from reserveflow.data.daily.keys import PanelKeys
from reserveflow.data.daily.load import load_panel
from reserveflow.data.simulate import simulate_market
from reserveflow.models.elasticity import slope
from reserveflow.models.elasticity.estimate import rolling_slope
from reserveflow.models.elasticity.settings import ModelSettings
from reserveflow.models.elasticity.slope import reading
from reserveflow.workflows._jobs import DEMO

TABLE_1A = pd.DataFrame(
    [
        (-1.34, -2.29, -0.36),
        (-0.82, -1.59, -0.09),
        (-0.27, -1.01, 0.55),
        (-0.14, -0.83, 0.6),
        (-0.01, -0.51, 0.51),
        (-0.06, -0.47, 0.38),
        (-0.21, -0.59, 0.18),
        (-0.16, -0.54, 0.23),
        (-0.68, -1.26, -0.13),
        (-1.0, -1.56, -0.43),
        (-0.26, -1.08, 0.45),
        (0.1, -0.44, 0.72),
    ],
    index=range(2010, 2022),
    columns=["median", "low", "high"],
)
QUICK = {"chains": 2, "burn": 200, "draws": 200, "thin": 1}


@pytest.fixture(scope="module")
def market():
    panel = simulate_market(seed=3)
    return panel, reserveflow.elasticity(panel, rounding=1, model=DEMO["model"], sampler=QUICK)


def test_a_known_curve_is_recovered(market):
    panel, results = market
    bands = results["summary/elasticity"].to_pandas()
    truth = panel["true_elasticity"][bands.index]
    assert np.corrcoef(bands[0.5], truth)[0, 1] > 0.5
    assert (bands[0.5] - truth).abs().mean() < 0.35
    assert truth.between(bands[0.025], bands[0.975]).mean() > 0.85


def test_the_instrument_removes_the_bias_of_ols():
    rng = np.random.default_rng(0)
    days = pd.bdate_range("2001", periods=1500)
    demand = rng.normal(size=len(days))
    supply = np.zeros(len(days))
    for day in range(1, len(days)):
        supply[day] = 0.9 * supply[day - 1] + 0.4 * rng.normal()
    panel = pd.DataFrame({"reserves": 12 + supply + 0.4 * demand}, days)
    panel["spread"] = 10 - 2 * panel["reserves"] + 2 * demand
    ols_slope, _ = np.polyfit(panel["reserves"], panel["spread"], 1)
    assert ols_slope > -1.4
    summary = reserveflow.elasticity(panel, model={"lags": 3}, sampler=QUICK)["summary"]
    assert summary["elasticity"].sel(quantile=0.5).mean() == pytest.approx(-2, abs=0.3)
    assert (summary["reading"] == "ample").all()


def test_summaries_follow_from_the_draws(market):
    _, results = market
    summary = results["summary"].dataset
    posterior = results["posterior"].dataset
    draws = posterior["elasticity"]
    levels = summary["quantile"].to_numpy()
    np.testing.assert_allclose(draws, posterior["numerator"] / posterior["denominator"], rtol=1e-5)
    daily = draws.quantile(levels, ("chain", "draw")).T
    np.testing.assert_allclose(summary["elasticity"], daily, atol=1e-6)
    pooled = np.quantile(draws.sel(time="2004"), levels)
    np.testing.assert_allclose(summary["elasticity_by_year"].sel(year=2004), pooled, atol=1e-6)
    np.testing.assert_allclose(summary["probability_negative"], (draws < 0).mean(("chain", "draw")))
    assert (summary["reading"] == reading(summary["probability_negative"], 0.95)).all()


def test_reserves_are_ample_when_the_whole_band_is_below_zero():
    negative = np.array([0.0, 0.83, 0.85, 0.97, 0.98])
    assert list(reading(negative, 0.95)) == ["abundant"] * 4 + ["ample"]
    assert list(reading(negative, 0.68)) == ["abundant"] * 2 + ["ample"] * 3


def test_forecasts_look_five_days_ahead_of_their_origin(market):
    panel, results = market
    median = results["summary/forecast"].sel(variable="reserves", quantile=0.5).to_pandas()
    assert median.index[-1] == panel.index[-1]
    assert set(np.diff(panel.index.get_indexer(median.index))) == {5}
    bands = results["summary/forecast"].sel(variable="reserves").to_pandas()[:-1]
    realised = panel["reserves"].shift(-5)[bands.index]
    assert realised.between(bands[0.16], bands[0.84]).mean() == pytest.approx(0.68, abs=0.1)


def test_the_rolling_slope_is_pooled_ols():
    rng = np.random.default_rng(0)
    days = np.arange(2, 100, 5)
    x = rng.normal(size=(30, len(days))) + days / 20
    y = np.sin(x) + rng.normal(size=x.shape)
    slopes = rolling_slope(x, y, days, window=22)
    assert np.isnan(slopes[:4]).all()
    for i in range(4, len(days)):
        window = slice(i - 4, i + 1)
        ols_slope, _ = np.polyfit(x[:, window].ravel(), y[:, window].ravel(), 1)
        assert slopes[i] == pytest.approx(ols_slope)


@pytest.mark.parametrize(
    ("control", "scale", "control_mean", "unit"),
    [("repo", "assets", -4, "% of bank assets"), ("treasury", "gdp", 30, "% of GDP")],
)
def test_three_variables_from_a_folder(folder, run, control, scale, control_mean, unit):
    job = {
        "kind": "elasticity",
        "data": {"folder": folder, "control": control, "scale": scale},
        "model": {"lags": 2},
        "sampler": {"chains": 2, "burn": 10, "draws": 10, "thin": 1},
    }
    results = run(job, quiet=True)
    assert list(results["posterior/variable"]) == ["reserves", "control", "spread"]
    mean = float(results["observed_data/control"].mean())
    assert mean == pytest.approx(control_mean, abs=0.3)
    assert results["observed_data/reserves"].units == unit
    assert "IORB.csv sets the last date, 2022-12-16." in results.attrs["notes"]
    assert np.isfinite(results["summary/elasticity"]).all()


@pytest.mark.figures
def test_a_job_on_a_file_equals_the_plain_function(tmp_path, run):
    panel = simulate_market(1, days=300)[["reserves", "spread"]].round(6)
    panel.rename_axis("date").to_csv("daily.csv")
    settings = {"model": {"lags": 2}, "sampler": QUICK | {"burn": 900, "draws": 150}, "seed": 4}
    job = {"kind": "elasticity", "data": {"file": "daily.csv", "rounding": 1}, **settings}
    stored = run(job, quiet=True)
    plain = reserveflow.elasticity(panel, rounding=1, **settings)
    assert stored["posterior"].dataset.equals(plain["posterior"].dataset)
    assert (tmp_path / "out-elasticity.png").read_bytes().startswith(b"\x89PNG")


def beside_table_1(results):
    """Our median slope for each year, its correlation with the paper's, and the mean gap."""
    ours = results["summary/elasticity_by_year"].sel(quantile=0.5).to_pandas()
    correlation = ours.corr(TABLE_1A["median"])
    gap = (ours - TABLE_1A["median"]).abs().mean()
    print(f"correlation {correlation:.3f}, mean gap {gap:.3f}")
    return ours, correlation, gap


def test_short_chains_on_public_data_come_close_to_table_1(shared, run):
    data = {"folder": shared / "data/us-complete", "end": "2021-03-29"}
    sampler = {"chains": 2, "burn": 300, "draws": 200, "thin": 1}
    results = run({"kind": "elasticity", "data": data, "sampler": sampler})
    ours, correlation, gap = beside_table_1(results)
    assert ours.between(TABLE_1A["low"], TABLE_1A["high"]).all()
    assert correlation >= 0.88
    assert gap <= 0.22


@pytest.mark.slow
def test_public_data_reproduce_table_1(shared, client):
    job = {
        "kind": "elasticity",
        "data": {"folder": shared / "data/us-complete", "end": "2021-03-29"},
    }
    results = reserveflow.run(job, client, quiet=True)
    ours, correlation, gap = beside_table_1(results)
    assert ours.between(TABLE_1A["low"], TABLE_1A["high"]).all()
    assert correlation >= 0.92
    assert gap <= 0.17
    assert results["diagnostics/r_hat_by_year"].max() < 1.05


@pytest.mark.slow
def test_the_run_goes_through_the_years_in_which_the_spread_never_moves(shared, client):
    job = {"kind": "elasticity", "data": {"folder": shared / "data/us-complete"}}
    results = reserveflow.run(job, client, quiet=True)
    assert results["summary/year"][-1] == 2026
    assert np.isfinite(results["summary/elasticity"]).all()
    assert (results["summary/reading_by_year"].sel(year=[2022, 2023, 2024]) == "abundant").all()
    assert results["diagnostics/r_hat_by_year"].max() < 1.05


def test_a_rate_is_taken_as_published_until_the_date_from_which_it_counts_as_rounded(folder):
    def widths(**keys):
        panel = load_panel(PanelKeys(**keys), 1)
        lower, upper = slope.observe(panel.frame, panel.rate.rounding).bounds()
        return pd.Series((upper - lower)[:, slope.SPREAD], panel.frame.index)

    assert (widths(folder=folder) == 1).all()  # these data begin after the market's date
    own_file = simulate_market(1, 400).drop(columns="true_elasticity")
    for keys, day in (({"folder": folder}, "2021-06-15"), ({"file": own_file}, "2001-06-15")):
        found = widths(**keys, rounding=1, rounded_from=day)
        assert (found == (found.index >= day)).all()


def test_the_training_prior_adds_no_variance_for_rates_that_are_taken_as_published():
    frame = simulate_market(1, 400)
    late = slope.observe(frame.assign(rounded=np.arange(400) >= 300), 1.0)
    model = ModelSettings(lags=1)
    prior, exact, rounded = (
        slope.set_up(data, model).prior.volatility.mean
        for data in (late, slope.observe(frame, 0.0), slope.observe(frame, 1.0))
    )
    assert np.array_equal(prior, exact)
    assert prior[slope.SPREAD] < rounded[slope.SPREAD]
