"""The pressure curves: against known curves and exact solvers, and their backtest."""

import made_up
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from linearmodels.iv import IV2SLS
from scipy import optimize, sparse, stats
from scoringrules import quantile_score

import reserveflow
from reserveflow.data.daily.calendar import DayTypes
from reserveflow.data.daily.market import read_market
from reserveflow.engine.jobfile import with_keys
from reserveflow.models.labels import QUANTILES
from reserveflow.models.pressure import backtest, curves, deposits, kernels
from reserveflow.models.pressure.days import DAY_TYPES, ORDINARY
from reserveflow.models.pressure.settings import ModelSettings
from reserveflow.workflows._jobs import check_job

US = read_market()
TYPES = DayTypes(US.calendar, US.dates.tax_days)
MONTH_END = DAY_TYPES.index("month-end")
TAX_DATE = DAY_TYPES.index("tax date")
FEW = {"replications": 20}


def true_median(reserves):
    return -8 + 14 * np.exp(-(reserves - 8) / 3)


def true_sd(reserves):
    return 1 + 2 * np.exp(-(reserves - 8) / 3)


def market(days=2500, seed=0):
    """Normal spreads round a known curve, which month-ends raise by 5 bp."""
    rng = np.random.default_rng(seed)
    index = US.calendar.business_days(pd.Timestamp("2001"), pd.Timestamp("2020"))[:days]
    reserves = 13 + 5 * np.sin(np.arange(days) / 70) + rng.normal(0, 0.1, days)
    spread = true_median(reserves) + true_sd(reserves) * rng.normal(size=days)
    spread[TYPES(index) == MONTH_END] += 5
    return pd.DataFrame({"reserves": reserves, "spread": spread}, index)


@pytest.fixture(scope="module")
def fitted():
    options = {"size": 20_000, "backtest": {"dates": ["2006-12-31"], "horizons": [30, 900]}}
    return reserveflow.pressure(market(), bootstrap={"replications": 50}, **options)


def test_known_quantiles_and_probabilities_are_recovered(fitted):
    summary = fitted["summary"].to_dataset().sel(level=slice(8.5, 17.5))
    x = summary["level"].to_numpy()
    truth = true_median(x)[:, None] + true_sd(x)[:, None] * stats.norm.ppf(QUANTILES)
    assert np.abs(summary["spread"] - truth).mean() < 0.2
    low, high = summary["spread_band"].transpose("bound", ...)
    assert 0.6 < ((low < truth) & (truth < high)).mean() < 1
    probability = stats.norm.sf(0, true_median(x), true_sd(x))
    of_fit = curves.probability_above(summary["spread"].to_numpy(), rounding=0)
    assert np.abs(of_fit - probability).max() < 0.06
    premium = summary["spread_by_day"].sel(quantile=0.5).diff("day").sel(day="month-end")
    assert premium.mean() == pytest.approx(5, abs=0.4)
    assert summary["spread_by_day"].sel(day="tax date").isnull().all()


def test_the_threshold_is_where_the_true_curve_crosses_zero(fitted):
    summary = fitted["summary"].to_dataset().sel(day="ordinary")
    crossing = 8 - 3 * np.log(8 / 14)
    assert summary["threshold"] == pytest.approx(crossing, abs=0.2)
    assert summary["threshold_money"] == pytest.approx(200 * float(summary["threshold"]))
    low, high = summary["threshold_band"]
    assert low < summary["threshold"] < high
    reserves = market()["reserves"]
    inside = summary["level"][summary["extrapolated"] == 0]
    assert reserves.min() <= inside.min() < reserves.min() + 0.3
    assert inside.max() <= reserves.max()


def test_forecasts_start_from_todays_residual():
    panel = market(1000)
    panel.iloc[-30:, 1] += 6
    results = reserveflow.pressure(panel, bootstrap=FEW, backtest={"dates": []})
    today = results["scenario/spread"].sel(day="ordinary", change=0, quantile=0.5)
    assert today == pytest.approx(true_median(panel["reserves"].iloc[-1]) + 6, abs=1)


def test_a_level_that_the_curves_never_reach_is_unknown():
    results = reserveflow.pressure(market(500) - [0, 300], bootstrap=FEW, backtest={"dates": []})
    assert results["summary/threshold"].isnull().all()
    text = reserveflow.page(results)._repr_html_()
    assert "has no threshold" in text
    assert "under 1%" in text
    assert ">0%<" not in text


def random_loss(seed, half_width, penalty):
    rng = np.random.default_rng(seed)
    reserves = rng.uniform(8, 18, 80)
    design = curves.basis(reserves, np.linspace(8, 18, 4))
    spread = rng.normal(size=80) - rng.normal(0.2, 0.3) * reserves
    weights = rng.dirichlet(np.ones(80))
    return kernels.Loss(design.T.copy(), spread, weights, half_width, penalty)


def test_the_derivatives_are_right():
    loss = random_loss(seed=0, half_width=2.5, penalty=0.1)
    work = kernels.Work.new(coefficients=5, days=80)

    def value(b):
        return kernels.value(loss, 0.3, b, work.errors)

    def gradient(b):
        value(b)  # leaves the errors that `differentiate` needs
        kernels.differentiate(loss, 0.3, b, work)
        return work.gradient.copy()

    point = np.array([-2.0, 0.1, 0.3, 0.2, 0.05])
    numeric_gradient = optimize.approx_fprime(point, value, 1e-7)
    numeric_hessian = optimize.approx_fprime(point, gradient, 1e-7)
    np.testing.assert_allclose(gradient(point), numeric_gradient, atol=1e-5)
    np.testing.assert_allclose(work.hessian, np.tril(numeric_hessian), atol=1e-5)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.integers(0, 10**6),
    st.sampled_from([0.025, 0.5, 0.9]),
    st.sampled_from([0.05, 0.5]),
    st.sampled_from([0.0, 0.001, 10.0]),
)
def test_the_minimum_is_at_least_as_good_as_scipys(seed, probability, half_width, penalty):
    loss = random_loss(seed, half_width, penalty)
    work = kernels.Work.new(coefficients=5, days=80)

    def plain(b):
        errors = loss.spread - b @ loss.design
        parabola = (errors**2 + half_width**2) / (2 * half_width)
        absolute = np.where(abs(errors) > half_width, abs(errors), parabola)
        pinball = absolute / 2 + (probability - 0.5) * errors
        return loss.weights @ pinball + penalty * (np.diff(b[1:]) ** 2).sum()

    ours = np.zeros(5)
    moments = (loss.design * loss.weights) @ loss.design.T
    assert kernels.minimise(loss, probability, moments, ours, work)
    bounds = [(None, None)] + 4 * [(0, None)]
    peer = optimize.minimize(plain, np.zeros(5), bounds=bounds, options={"ftol": 1e-12})
    assert (ours[1:] >= 0).all()
    assert plain(ours) <= peer.fun + 1e-9


@pytest.mark.parametrize("column", [1, curves.MEDIAN, 4])
def test_the_fit_has_the_loss_of_an_exact_linear_programme(column):
    days = market(600).assign(day=ORDINARY)
    sample = curves.Sample(days, 0.0, ModelSettings(smoothness=0))
    design = curves.basis(days["reserves"].to_numpy(), sample.knots)
    p = curves.PROBABILITIES[column]
    rows, terms = design.shape
    exact = optimize.linprog(
        np.concatenate([np.zeros(terms), np.full(rows, p), np.full(rows, 1 - p)]),
        A_eq=sparse.hstack([design, sparse.eye(rows), -sparse.eye(rows)]),
        b_eq=days["spread"],
        bounds=[(None, None)] + [(0, None)] * (terms - 1 + 2 * rows),
    )
    curve = design @ sample.fit()[ORDINARY, :, column]
    ours = quantile_score(days["spread"].to_numpy(), curve, p).sum()
    assert exact.fun <= ours < 1.01 * exact.fun


@settings(max_examples=15, deadline=None, derandomize=True)
@given(seed=st.integers(0, 1000), slope=st.floats(-3, 3), rounding=st.sampled_from([0.0, 1.0]))
def test_curves_never_rise_and_never_cross(seed, slope, rounding):
    rng = np.random.default_rng(seed)
    reserves = rng.uniform(1, 5, 90)
    spread = slope * reserves + reserves * rng.standard_t(2, 90)
    days = pd.DataFrame({"reserves": reserves, "spread": spread, "day": ORDINARY})
    sample = curves.Sample(days, rounding, ModelSettings())
    quantiles = sample.quantiles(sample.fit()[ORDINARY], np.linspace(0, 8, 200))
    assert (np.diff(quantiles, axis=0) <= 1e-9).all()
    assert (np.diff(quantiles, axis=1) >= 0).all()


def test_probabilities_are_exact_for_a_normal_spread():
    means = np.linspace(-9, 9, 37)
    quantiles = means[:, None] + 2 * stats.norm.ppf(curves.PROBABILITIES)
    for rounding in (0.0, 1.0):
        exact = stats.norm.sf(-rounding / 2, means, 2)
        np.testing.assert_allclose(curves.probability_above(quantiles, rounding), exact, atol=1e-12)


def test_month_ends_and_tax_dates():
    days = US.calendar.business_days(pd.Timestamp("2019-09-10"), pd.Timestamp("2019-10-04"))
    types = TYPES(days)
    assert list(days[types == TAX_DATE].day) == [16, 17]
    assert list(days[types == MONTH_END].day) == [27, 30, 1]


def test_the_backtest_scores_as_a_library_does_and_prefers_the_true_model(fitted):
    panel = market()
    ordinary = panel[DayTypes(US.calendar)(panel.index) == ORDINARY]
    last_scored = panel["2007":].index[899]
    later = ordinary["2007":last_scored]["spread"].to_numpy()
    naive = ordinary[:"2006"]["spread"][-220:].quantile(QUANTILES)
    expected = np.mean([quantile_score(later, value, p) for p, value in naive.items()])
    scores = fitted["summary"].to_dataset().sel(day="ordinary", horizon=900)
    assert scores["count"] == len(later)
    assert scores["pinball"].sel(model="recent quantiles") == pytest.approx(expected)
    assert scores["pinball"].idxmin("model") in ("curve", "anchored curve")
    np.testing.assert_allclose(scores["coverage"].sel(model="curve"), QUANTILES, atol=0.04)


def test_no_change_has_the_errors_of_a_random_walk():
    rng = np.random.default_rng(1)
    days = pd.DataFrame({"spread": np.cumsum(rng.normal(size=20_000)), "day": ORDINARY})
    forecasts = backtest.no_change(days, recent=1, count=9)
    expected = days["spread"].iloc[-1] + 3 * stats.norm.ppf(QUANTILES)
    np.testing.assert_allclose(forecasts[-1], expected, atol=0.3)


def test_later_rates_leave_a_windows_forecasts_as_they_were(folder):
    job = {"kind": "pressure", "data": {"folder": folder}, "backtest": {"dates": ["2022-03-15"]}}
    rates = made_up.read_series(folder, "EFFR")

    def forecast():
        window = check_job(job, {}).tasks[-1].step
        _, output = window(0, None)
        return output["forecast"]

    def raise_rates_from(date):
        made_up.write_series(folder, "EFFR", rates + np.where(rates.index >= date, 0.05, 0))

    before = forecast()
    raise_rates_from("2022-03-15")
    np.testing.assert_array_equal(forecast(), before)
    raise_rates_from("2022-03-01")
    assert not np.array_equal(forecast(), before, equal_nan=True)


def test_the_deposit_curve_is_two_stage_least_squares():
    rng = np.random.default_rng(0)
    supply, demand, money = rng.normal(size=(3, 200))
    logs = pd.DataFrame({"supply": 8 + 0.3 * supply, "deposits": 9 + 0.2 * money})
    logs["reserves"] = logs["supply"] + 0.1 * demand
    spread = -2 - 0.2 * logs["reserves"] + 0.4 * logs["deposits"] + 0.02 * demand
    ours = deposits.estimate(np.exp(logs).assign(spread=100 * spread))
    peer = IV2SLS(spread, logs[["deposits"]].assign(one=1), logs["reserves"], logs["supply"]).fit()
    np.testing.assert_allclose(ours, peer.params[["one", "reserves", "deposits"]])
    assert ours[1] == pytest.approx(-0.2, abs=0.01)


def test_a_folder_with_deposits_gets_that_curve_and_its_errors(folder, run):
    job = {"kind": "pressure", "data": {"folder": folder}, "bootstrap": FEW}
    job["backtest"] = {"dates": ["2022-06-30"]}
    assert "as there is no DPSACBW027SBOG file" in " ".join(check_job(job, {}).notes)
    assets = made_up.read_series(folder, "TLAACBW027SBOG")
    made_up.write_series(folder, "DPSACBW027SBOG", 0.8 * assets)
    results = run(job)
    assert results["deposit_curve/count"] == 6
    assert results["deposit_curve/rmse"].max() < 3
    assert "Lopez-Salido" in reserveflow.page(results)._repr_html_()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model.since": "2022-11-01"}, "ordinary days have both reserves and a spread"),
        ({"backtest.dates": ["2020-01-31"]}, "backtest.dates has 2020-01-31"),
        ({"data.control": "repo"}, "no third variable"),
    ],
)
def test_bad_jobs(folder, changes, message):
    with pytest.raises(reserveflow.InputError, match=message):
        check_job(with_keys({"kind": "pressure", "data": {"folder": folder}}, changes), {})


def test_repo_fitted_to_2024_beats_its_recent_quantiles(shared, run):
    data = {"folder": shared / "data/us-complete", "rate": "SOFR"}
    job = {
        "kind": "pressure",
        "data": data,
        "bootstrap": FEW,
        "backtest": {"dates": ["2024-12-31"]},
    }
    losses = run(job)["summary/pinball"].sel(day="ordinary", horizon=504)
    assert losses.sel(model="curve") <= 0.7 * losses.sel(model="recent quantiles")
