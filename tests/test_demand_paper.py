"""The reserve-demand paper's other tables and figures, and the rejection of explosive draws."""

import made_up
import numpy as np
import pandas as pd
import pytest

import reserveflow
from reserveflow.errors import NumericalError
from reserveflow.models.elasticity import slope
from reserveflow.models.elasticity.settings import ModelSettings
from reserveflow.models.tvpvar import recent
from reserveflow.models.tvpvar.sampler import Sampler, initial_state
from reserveflow.report import curve, elasticity, realtime
from reserveflow.report.findings import Table

SHORT = {"chains": 1, "burn": 20, "draws": 12, "thin": 1}


def table_named(report, results, title):
    tables = [block for block in report.findings(results) if isinstance(block, Table)]
    (table,) = [table for table in tables if table.title == title]
    return table


def persistent(root, days=260):
    """Reserves with this autoregressive root, and a spread that falls as they rise."""
    rng = np.random.default_rng(2)
    gap = np.zeros(days)
    for day in range(1, days):
        gap[day] = root * gap[day - 1] + rng.normal(0, 0.1)
    columns = {"reserves": 30 + gap, "spread": -10 - gap + rng.normal(size=days)}
    return pd.DataFrame(columns, pd.bdate_range("2014-06-02", periods=days))


def test_the_liabilities_are_the_wednesday_balances(run, folder):
    job = {"kind": "elasticity", "data": {"folder": folder}, "model": {"lags": 1}}
    results = run(job | {"sampler": SHORT})
    amounts = results["liabilities/amount"].to_pandas()
    assert (amounts.index.day_of_week == 2).all()
    truth = made_up.truth().reindex(amounts.index).loc["2020-07-01":].dropna()
    assert len(truth) > 100
    names = ["reserve balances", "the Treasury's account", "overnight reverse repos"]
    expected = truth[["reserves", "treasury", "repos"]]
    np.testing.assert_allclose(amounts.loc[truth.index, names], expected, atol=1e-3)
    ratio = results["liabilities/non_reserve_ratio"].to_series()
    drains = truth["treasury"] + truth["repos"]
    np.testing.assert_allclose(ratio[truth.index], 100 * drains / truth["reserves"], atol=1e-3)
    before_the_treasury_file = ratio[:"2020-06-30"]
    assert len(before_the_treasury_file) > 0
    assert before_the_treasury_file.isna().all()
    titles = [plot.title for plot in elasticity.REPORT.figures["liabilities"](results).subplots]
    assert titles[2:] == ["The Treasury's account", "Overnight reverse repos"]


def test_the_whole_balance_sheet_gives_the_papers_ratio(run, folder):
    reserves = made_up.truth()["reserves"].resample("W-WED").ffill()
    made_up.write_series(folder, "WCICL", 0 * reserves + 2000)
    made_up.write_series(folder, "WALCL", 1.5 * reserves + 2000)
    job = {"kind": "elasticity", "data": {"folder": folder}, "model": {"lags": 1}}
    results = run(job | {"sampler": SHORT})
    np.testing.assert_allclose(results["liabilities/non_reserve_ratio"], 50, atol=0.01)


def test_the_figures_show_the_data_the_draws_and_the_rolling_slope():
    frame = persistent(0.9, days=330)
    results = reserveflow.elasticity(frame, model={"lags": 1, "training": 40}, sampler=SHORT)
    figures = elasticity.REPORT.figures
    assert figures["liabilities"](results) is None

    over_time, _, against = figures["data"](results).subplots
    np.testing.assert_allclose(over_time.lines[0].y, frame["reserves"].iloc[41:])
    spreads = np.concatenate([line.y for line in against.lines])
    np.testing.assert_allclose(spreads, frame["spread"].iloc[41:])

    *clouds, observed = figures["forecasts"](results).subplots[0].lines
    draws = results["posterior/forecast"].sel(variable="spread")
    shown = np.concatenate([line.y for line in clouds])
    np.testing.assert_array_equal(np.sort(shown), np.sort(draws, axis=None))
    np.testing.assert_allclose(observed.y, frame["spread"][draws.indexes["origin"]])

    last_year = results["posterior/forecast"].sel(origin=slice(frame.index[-244], None))
    expected, _ = np.polyfit(*last_year.to_numpy().reshape(-1, 2).T.astype(float), 1)
    assert figures["ols"](results).subplots[0].lines[0].y[-1] == pytest.approx(expected, rel=1e-4)


def test_the_points_are_coloured_by_the_markets_periods(run):
    persistent(0.9).rename_axis("date").to_csv("daily.csv")
    job = {"kind": "elasticity", "data": {"file": "daily.csv", "market": "us"}, "sampler": SHORT}
    results = run(job | {"model": {"lags": 1, "training": 40}})
    lines = elasticity.REPORT.figures["data"](results).subplots[2].lines
    assert [line.name for line in lines] == ["Jul 2014 to Dec 2014", "Jan 2015 to May 2015"]
    assert elasticity.REPORT.figures["ols"](results) is None  # no whole window has passed


def test_real_time_scores_by_period_and_forecasts():
    frame = persistent(0.9, days=700)
    results = reserveflow.realtime(
        frame,
        model={"lags": 1, "training": 60},
        origins={"every": 40},
        forecast={"window": 50},
        sampler=SHORT | {"warm_burn": 2},
    )
    table = table_named(realtime.REPORT, results, "RMSE by period")
    row = [cells[:3] for cells in table.rows].index(("2016-2017", "spread", "10"))
    errors = results["scores/error"].sel(model="var", variable="spread", horizon=10)
    expected = np.sqrt((errors.sel(origin=slice("2016", "2017")) ** 2).mean().item())
    shown = table.columns["Rolling VAR"][row].rstrip("*")
    assert float(shown) == pytest.approx(expected, abs=0.005)
    table = table_named(realtime.REPORT, results, "Mean log score by period")
    scores = results["scores/log_score"].sel(model="tvpvar", variable="spread", horizon=10)
    expected = scores.sel(origin=slice("2016", "2017")).mean().item()
    assert float(table.columns["Time-varying VAR"][row]) == pytest.approx(expected, abs=0.005)

    *clouds, _ = realtime.REPORT.figures["forecasts"](results).subplots[0].lines
    draws = results["posterior/forecast"].sel(variable="reserves", horizon=5, future=0)
    shown = np.concatenate([line.x for line in clouds])
    np.testing.assert_array_equal(np.sort(shown), np.sort(draws, axis=None))


@pytest.mark.parametrize("shifts", ["periods", "smooth"])
def test_the_bounds_and_starts_of_the_shifts_follow_table_6(shifts):
    rng = np.random.default_rng(0)
    reserves = rng.uniform(6, 18, 24)
    spread = -20 + 15 * (np.arctan((5 - reserves) / 3) + np.pi / 2) + rng.normal(0, 0.3, 24)
    dates = pd.date_range("2014-01-01", periods=24, freq="MS")
    frame = pd.DataFrame({"reserves": reserves, "spread": spread}, dates)
    periods = [["2014-01-01", "2014-12-31"], ["2015-01-01", "2015-12-31"]]
    model = {"periods": periods, "shifts": shifts, "starts": 1}
    results = reserveflow.curve(frame, model=model, bootstrap={"replications": 20})
    checks = results["diagnostics"]
    by_year = frame["spread"].groupby(dates.year)
    widest = 2 * reserves.max()
    np.testing.assert_allclose(checks["vertical_shift_first_start"], by_year.min() - 1)
    lowest = spread.min() - 2 * np.ptp(spread)
    np.testing.assert_allclose(checks["vertical_shift_lower_bound"], lowest)
    highest = by_year.mean() if shifts == "periods" else spread.max()
    np.testing.assert_allclose(checks["vertical_shift_upper_bound"], highest)
    first = 0 if shifts == "periods" else widest
    np.testing.assert_allclose(checks["horizontal_shift_upper_bound"], [first, widest])
    table = table_named(curve.REPORT, results, "Bounds and starting values")
    assert len(table.rows) == 3 + 2 + 2
    assert table.rows[-1][1:] == (f"{-widest:.2f}", f"{widest:.2f}", "0.00")


def test_the_elasticity_can_reject_explosive_draws():
    frame = persistent(0.98)
    model = {"lags": 1, "training": 40}
    sampler = SHORT | {"burn": 100, "draws": 150}
    free = reserveflow.elasticity(frame, model=model, sampler=sampler)
    assert free["diagnostics/explosive_share"] > 0
    assert "stable_share" not in free["diagnostics"]
    cut = reserveflow.elasticity(frame, model=model | {"reject_explosive": True}, sampler=sampler)
    assert cut["diagnostics/explosive_share"] == 0
    assert 0 < cut["diagnostics/stable_share"] < 1


def last_day_chain(frame, reject):
    model = ModelSettings(lags=1, training=40, reject_explosive=reject)
    problem = slope.set_up(slope.observe(frame, 0.0), model)
    sampler = Sampler(problem, initial_state(problem, np.random.SeedSequence(0)))
    return recent.LastDayChain(sampler, recent=True)


@pytest.mark.parametrize("reject", [False, True])
def test_a_real_time_chain_is_stable_on_every_day_only_if_asked(reject):
    chain = last_day_chain(persistent(0.98), reject)
    roots = [np.abs(np.linalg.eigvals(chain.advance(1).path[..., 1:])).max() for _ in range(100)]
    assert (max(roots) <= 1) == reject


def test_real_time_jobs_that_reject_make_whole_iterations():
    keys = {
        "model": {"lags": 1, "training": 40, "reject_explosive": True},
        "origins": {"dates": ["2015-05-01", "2015-05-08"]},
        "forecast": {"window": 50},
    }
    frame = persistent(0.98)
    asked = reserveflow.realtime(frame, sampler=SHORT | {"method": "recent"}, **keys)
    whole = reserveflow.realtime(frame, sampler=SHORT | {"method": "whole"}, **keys)
    assert asked["posterior"].dataset.equals(whole["posterior"].dataset)


def test_data_with_no_stable_path_are_not_passed_off_as_stable(monkeypatch):
    frame = persistent(0.5)
    monkeypatch.setattr(recent, "_MOST_TRIES", 20)
    monkeypatch.setattr("reserveflow.models.tvpvar.variants.is_stable", lambda path: False)
    with pytest.raises(NumericalError, match="stable on every day up to 2015-05-29"):
        last_day_chain(frame, reject=True)
    model = {"lags": 1, "training": 40, "reject_explosive": True}
    results = reserveflow.elasticity(frame, model=model, sampler=SHORT)
    assert any("found no stable path" in text for text in results.attrs["warnings"])
