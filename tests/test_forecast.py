"""The forecast of a rate: its distribution, what it may see, its calibration and its record."""

import re

import made_up
import made_up_markets
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from test_monitor import doubled, rewrite_unpublished

import reserveflow
from reserveflow.data.daily.calendar import calendar_dummies
from reserveflow.data.daily.market import read_market
from reserveflow.engine.jobfile import with_keys
from reserveflow.models.forecast import fit
from reserveflow.models.forecast.distribution import Distribution
from reserveflow.models.labels import QUANTILES
from reserveflow.workflows._jobs import check_job

US = read_market()


@pytest.fixture
def job(folder):
    return {"kind": "forecast", "data": {"folder": folder, "rate": "SOFR"}}


def market(days=1800, seed=0, tightness=1.0):
    """A simulated rate that wanders, and jumps at month-ends and more at quarter-ends."""
    rng = np.random.default_rng(seed)
    dates = US.calendar.business_days(pd.Timestamp("2001"), pd.Timestamp("2012"))[:days]
    marks = calendar_dummies(US.calendar, (), dates)
    jumps = 5 * marks["month_end"] + 8 * marks["quarter_end"]
    wandering = np.cumsum(rng.normal(0, 0.2, days))
    noise = rng.standard_t(4, days) * (1 + marks["month_end"])
    spread = np.round(wandering + tightness * (jumps + noise))
    return pd.DataFrame({"reserves": 10 + rng.normal(0, 0.1, days), "spread": spread})


@pytest.mark.parametrize(("rounding", "anchor"), [(1, 0), (1, 0.5), (0.1, -7.3), (0, 0)])
def test_the_distribution_is_that_of_rounded_draws(rounding, anchor):
    draws = stats.t(3).ppf((np.arange(200_000) + 0.5) / 200_000)
    values = 1.27 + np.where(draws < 0, 0.8, 2.1) * draws
    if rounding:
        values = (anchor + rounding * np.round((values - anchor) / rounding)).round(8)
    distribution = Distribution(*np.array([[1.27], [0.8], [2.1], [anchor]]), rounding)
    margins = np.array([-2, 0, 1, 1.25, 5])
    expected = (values[:, None] >= margins).mean(axis=0)
    np.testing.assert_allclose(distribution.probability_above(margins)[0], expected, atol=1e-4)
    expected = np.quantile(values, QUANTILES, method="inverted_cdf")
    np.testing.assert_allclose(distribution.quantiles()[0], expected, atol=1e-3)


def test_the_two_fits_reach_the_optimum_that_scipy_finds():
    rng = np.random.default_rng(1)
    design = np.vstack([np.ones(20_000), rng.normal(size=20_000)])
    weights = rng.uniform(0.5, 1, 20_000)
    usual = np.array([0.2, 0.1])
    changes = 1 + 0.5 * design[1] + rng.laplace(size=20_000)

    def median_loss(coefficients):
        errors = np.abs(changes - coefficients @ design)
        smoothed = np.where(errors < 0.2, errors**2 / 0.4 + 0.1, errors)
        return weights @ smoothed + fit._MEDIAN_PULL * ((coefficients - usual) ** 2).sum() / 2

    ours = fit._fit_median(design, changes, np.ones(20_000), weights, usual)
    np.testing.assert_allclose(ours, optimize.minimize(median_loss, usual).x, atol=0.01)
    distances = np.exp(0.5 + 0.3 * design[1]) * rng.uniform(0, 2, 20_000)

    def scale_loss(coefficients):
        logs = coefficients @ design
        pull = fit._SCALE_PULL * ((coefficients - usual) ** 2).sum() / 2
        return weights @ (logs + distances / np.exp(logs)) + pull

    ours = fit._fit_scale(design, distances, weights, usual)
    np.testing.assert_allclose(ours, optimize.minimize(scale_loss, usual).x, atol=0.01)


def test_it_is_calibrated_and_its_record_is_that_of_its_own_forecasts():
    frame = market()
    first = "2003-01-02"
    results = reserveflow.forecast(
        frame, rounding=1, origins={"every": 1, "first": first}, record={"first": first}
    )
    summary = results["summary"].to_dataset()
    outcome = summary["date"].copy(
        data=frame["spread"].reindex(summary["date"].values.flat).values.reshape(-1, 60)
    )
    known = outcome.notnull()
    errors = outcome - summary["spread"]
    loss = np.maximum(errors["quantile"] * errors, (errors["quantile"] - 1) * errors).mean()
    reached = (outcome >= summary["margin"]).where(known)
    brier = ((summary["probability_above"] - reached) ** 2).mean(("origin", "step"))
    scores = results["scores"].to_dataset().sel(period="all", horizon="all")
    ours = scores.sel(model="forecast")
    assert ours["count"].sel(day="all") == known.sum()
    assert ours["pinball"].sel(day="all").item() == pytest.approx(loss.item())
    np.testing.assert_allclose(ours["brier"].sel(day="all"), brier)

    assert ours["pinball"].sel(day="all") < scores["pinball"].sel(day="all", model="no change")
    assert 0.86 < ours["coverage"].sel(day="ordinary") < 0.97
    assert 0.8 < ours["coverage"].sel(day="quarter-end") <= 1
    gaps = abs(ours["bin_frequency"] - ours["bin_probability"])
    assert gaps.weighted(ours["bin_count"]).mean() < 0.04
    for quantile in QUANTILES:
        is_reached = summary["spread"].sel(quantile=quantile) >= summary["margin"]
        assert (is_reached == (summary["probability_above"] >= 1 - quantile)).all()


def test_the_calendars_effects_grow_as_the_market_tightens():
    def jumps(tightness):
        summary = reserveflow.forecast(market(tightness=tightness), rounding=1)["summary"]
        medians = summary["spread"][0].sel(quantile=0.5).to_series()
        by_type = medians.groupby(summary["day_type"][0].to_series()).median()
        return (by_type - by_type["ordinary"])[["month-end", "quarter-end"]].to_numpy()

    np.testing.assert_allclose(jumps(1), [5, 13], atol=2.5)
    np.testing.assert_allclose(jumps(3), [15, 39], atol=7)


def test_it_learns_what_announced_settlements_do(job, folder, run):
    made_up_markets.write_auctions(folder, "2020-01-02", "2022-12-30")
    before = run(job, "before.zarr")
    assert "Treasury_auctions" in before.attrs["inputs"]
    auctions = pd.read_csv(folder / "Treasury_auctions.csv", parse_dates=["issue_date"])
    settles = auctions["issue_date"][auctions["security_type"] == "Bill"].unique()
    rate = made_up.read_series(folder, "SOFR")
    made_up.write_series(folder, "SOFR", rate + 0.06 * rate.index.isin(settles))
    learned = run(job)["model/median_coefficient"] - before["model/median_coefficient"]
    assert learned.sel(median_term="announced bills") > 0.03


@pytest.mark.parametrize("origin", ["2022-02-16", "2022-02-22"])
def test_nothing_unpublished_reaches_a_forecast(job, folder, run, origin):
    def at_origin(results):
        return results["summary"].to_dataset().sel(origin=origin).load()

    job = with_keys(job, {"model.reserves": "always"})
    both = with_keys(job, {"origins.dates": [origin, "2022-06-15"]})
    alone = run(with_keys(job, {"data.end": origin}), "alone.zarr")
    rewrite_unpublished(folder, origin, doubled)
    made_up_markets.write_auctions(folder, "2022-02-23", "2022-12-30")
    assert at_origin(run(both, "after.zarr")).equals(at_origin(alone))
    assert at_origin(alone)["date"][0] == pd.Timestamp(origin)  # yesterday's rate is out today
    by_date = run(with_keys(job, {"origins.dates": [origin]}), "by-date.zarr")
    assert by_date["scores"].to_dataset().equals(alone["scores"].to_dataset())


def test_the_page_gives_the_stores_numbers(job, run):
    results = run(with_keys(job, {"data.end": "2022-11-15"}))
    point = (
        results["summary"].to_dataset().isel(origin=0).swap_dims(step="date").sel(date="2022-12-30")
    )
    low, median, high = point["spread"].sel(quantile=[0.05, 0.5, 0.95]).to_numpy()
    page = reserveflow.page(results)._repr_html_()
    assert point["day_type"] == "year-end"
    found = re.search(r"30 December 2022, .* about (\S+) bp \(90% band (\S+) to (\S+)\)\.", page)
    assert [float(number) for number in found.groups()] == [median, low, high]
    assert "sees a sudden spike coming" in page
    assert "the projection of reserves" in page


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"origins.dates": ["2020-02-03"]}, "origins.dates has 2020-02-03, but the data allow"),
        ({"origins.dates": ["2023-02-03"]}, "to 2022-12-16"),
        ({"model.margins": []}, "model.margins"),
        ({"data.control": "repo"}, "no third variable"),
    ],
)
def test_bad_jobs(job, changes, message):
    with pytest.raises(reserveflow.InputError, match=message):
        check_job(with_keys(job, changes), {})


def test_a_weekly_rate_is_refused():
    with pytest.raises(reserveflow.InputError, match="needs a daily rate"):
        reserveflow.forecast(market()[::5])
