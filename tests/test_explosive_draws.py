"""Summaries that a few explosive draws must not swamp, and the cost of rejecting such draws."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from least_squares import last_parts
from made_up import macro
from scipy import stats

import reserveflow
from reserveflow.models.desk.predictions import new_rows, predict
from reserveflow.models.desk.problem import build_problem as build_tobit
from reserveflow.models.desk.settings import ModelSettings
from reserveflow.models.elasticity.estimate import rolling_slope
from reserveflow.models.realtime import evaluate
from reserveflow.models.tvpvar import history, variants
from reserveflow.models.tvpvar.decompositions import Estimate
from reserveflow.models.tvpvar.observations import Observations
from reserveflow.models.tvpvar.problem import build_problem
from reserveflow.models.tvpvar.settings import PriorSettings
from reserveflow.text import read_toml

CASES = Path(__file__).parent / "cases"


def run_case(name):
    frame = pd.read_csv(CASES / name / "data.csv").drop(columns="date")
    job = read_toml(CASES / name / "job.toml")
    return frame, reserveflow.tvpvar(frame, model=job["model"], sampler=job["sampler"])


def test_the_history_is_near_that_of_least_squares_though_some_draws_explode():
    frame, results = run_case("history-swamped-by-explosive-draws")
    assert results["diagnostics/explosive_share"] > 0.1
    parts = results["summary/historical_decomposition"]
    expected = last_parts(sm.tsa.VAR(frame).fit(4))
    np.testing.assert_allclose(expected[2], [0.3, 2.5, 2.2], atol=0.05)
    np.testing.assert_allclose(parts.isel(time=-1).sel(source=list(frame)), expected, atol=0.3)
    np.testing.assert_allclose(parts.sum("source"), frame[4:], atol=1e-9)
    assert "decomposition" not in str(results.attrs["warnings"])


def one_lag(matrix):
    """A problem, and an estimate with these coefficients on its one lag."""
    problem = build_problem(Observations.from_frame(macro(200), {}), 1, 30, PriorSettings())
    days = len(problem.time)
    path = np.tile(np.column_stack([np.zeros(2), matrix]), (days, 1, 1))
    return problem, Estimate(path, np.tile([[1.0, 0.0], [0.5, 2.0]], (days, 1, 1)), problem.guess)


def test_an_explosive_estimate_gets_a_warning_and_its_wildest_parts_are_unknown():
    problem, estimate = one_lag([[1.1, 0.1], [0.0, 0.5]])
    parts, (warning,) = history.decompose(problem, estimate, np.eye(2)[None])
    assert "not to be trusted" in warning and "part in a " in warning
    assert parts[:10].notnull().all() and parts[-10:].isnull().all()


def test_the_parts_of_identified_shocks_are_the_mean_over_the_rotations_that_were_found():
    problem, estimate = one_lag([[0.5, 0.1], [0.0, 0.5]])
    rotations = np.array([[[0.6], [0.8]], [[np.nan], [np.nan]], [[1.0], [0.0]]])
    together, warnings = history.decompose(problem, estimate, rotations)
    first, _ = history.decompose(problem, estimate, rotations[:1])
    last, _ = history.decompose(problem, estimate, rotations[2:])
    recursive, _ = history.decompose(problem, estimate, np.eye(2)[None])
    np.testing.assert_allclose(last, recursive, atol=1e-12)
    np.testing.assert_allclose(together, (first + last) / 2, atol=1e-12)
    assert not warnings


def test_the_history_adds_up_to_the_data_with_missing_cells_filled():
    frame = macro()
    frame.iloc[60:66, 0] = np.nan
    summary = reserveflow.tvpvar(frame, sampler={"chains": 1, "burn": 20, "draws": 20})["summary"]
    total = summary["historical_decomposition"].sum("source")
    np.testing.assert_allclose(total, summary["filled"], atol=1e-9)


def test_constant_coefficients_have_their_roots_checked_once_a_draw(monkeypatch):
    checked = []
    eigvals = np.linalg.eigvals

    def counting(matrices):
        checked.append(len(matrices))
        return eigvals(matrices)

    monkeypatch.setattr(np.linalg, "eigvals", counting)
    _, results = run_case("rejecting-explosive-draws-is-slow")
    assert sum(checked) == 30 + 20  # for each iteration, and for each kept draw's diagnostics
    assert results["diagnostics/explosive_share"] == 0


def test_one_explosive_day_anywhere_makes_a_path_unstable():
    stable = np.tile([[0.0, 0.9]], (40, 1, 1))
    assert variants.is_stable(stable) and variants.is_stable(stable[:1])
    for day in range(40):
        path = stable.copy()
        path[day, 0, 1] = 1.01
        assert not variants.is_stable(path)


def test_exploded_forecasts_cost_the_scores_no_more_than_their_share():
    rng = np.random.default_rng(0)
    draws = rng.normal(size=(4000, 1, 2))
    benchmarks = {
        "benchmark_mean": np.zeros((2, 1, 2)),
        "benchmark_covariance": np.tile(np.eye(2), (2, 1, 1, 1)),
    }
    draws[:200] *= 1e9
    outcome = np.array([[0.5, -1.0]])
    scores = evaluate.score_origin(
        benchmarks | {"forecast": draws}, outcome, np.zeros(2), np.zeros((1, 2))
    )
    marginal = stats.norm.logpdf(outcome[0])
    expected = np.log(0.95) + np.append(marginal, marginal.sum())
    np.testing.assert_allclose(scores["log_score"][0, :, 0], expected, atol=0.04)
    for name in ("crps", "error"):
        np.testing.assert_allclose(scores[name][0, :2], scores[name][1, :2], atol=0.06)


def test_exploded_forecasts_do_not_set_the_rolling_slope():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(500, 10))
    y = -2 * x + rng.normal(size=x.shape)
    x[0] = 1e6
    y[0] = 1e7
    slopes = rolling_slope(x, y, np.arange(10), window=10)
    assert slopes[-1] == pytest.approx(-2, abs=0.05)


def test_a_tobits_drifting_lags_do_not_explode_in_its_predictions():
    model = ModelSettings(lags=1, time_varying=True)
    response = np.maximum(np.random.default_rng(0).normal(size=100), 0)
    problem = build_tobit(pd.DataFrame({"y": response}), model)
    rows = new_rows(pd.DataFrame(index=range(100, 200)), problem, model)
    shape = (1, 300)
    draws = {
        "last_coefficients": np.tile([0.0, 0.6], (*shape, 1)),
        "last_latent": np.zeros((*shape, 1)),
        "sigma": np.ones(shape),
        "drift_root": np.tile(np.diag([0.0, 0.03]), (*shape, 1, 1)),
    }
    last = predict(rows, problem, draws, np.random.SeedSequence(0)).isel(row=-1)
    assert last["mean_band"].sel(quantile=0.16) < last["mean"]
    assert last["mean"] < last["mean_band"].sel(quantile=0.84)
