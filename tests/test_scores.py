"""Forecast scores, tests and benchmarks, against other libraries and against theory."""

import numpy as np
import pytest
import scoringrules
import statsmodels.api as sm
from made_up import macro
from scipy import stats
from statsmodels.tsa.ar_model import AutoReg

from reserveflow.models.realtime import evaluate, scores
from reserveflow.models.realtime.benchmarks import benchmark_forecasts, gaussian_forecast


def test_an_origins_scores_match_other_libraries():
    rng = np.random.default_rng(0)
    draws = rng.standard_t(5, size=(2, 50, 4, 3, 2)) @ [[1, 0.5], [0, 2]]
    mean = rng.normal(size=(2, 3, 2))
    covariance = np.tile([[2, 0.6], [0.6, 1]], (2, 3, 1, 1))
    record = {"forecast": draws, "benchmark_mean": mean, "benchmark_covariance": covariance}
    outcome = rng.normal(size=(3, 2))
    outcome[1, 0] = np.nan
    ours = evaluate.score_origin(record, outcome, np.zeros(2), rng.random((3, 2)))
    for horizon in (0, 2):
        y = outcome[horizon]
        sample = draws[..., horizon, :].reshape(-1, 2)
        fitted = stats.multivariate_normal(sample.mean(axis=0), np.cov(sample.T))
        normal = stats.multivariate_normal(mean[0, horizon], covariance[0, horizon])
        tvp = {name: values[0, :, horizon] for name, values in ours.items()}
        var = {name: values[1, :, horizon] for name, values in ours.items()}
        crps = scoringrules.crps_ensemble(y, sample.T, estimator="fair", backend="numpy")
        np.testing.assert_allclose(tvp["crps"][:2], crps)
        np.testing.assert_allclose(tvp["error"][:2], y - np.median(sample, axis=0))
        np.testing.assert_allclose(tvp["pit"][:2], (sample < y).mean(axis=0))
        for mine, law in ((tvp, fitted), (var, normal)):
            marginal = stats.norm.logpdf(y, law.mean, np.sqrt(np.diag(law.cov)))
            np.testing.assert_allclose(mine["log_score"], [*marginal, law.logpdf(y)])
        sd = np.sqrt(np.diag(normal.cov))
        crps = scoringrules.crps_normal(y, normal.mean, sd, backend="numpy")
        np.testing.assert_allclose(var["crps"][:2], crps)
        np.testing.assert_allclose(var["pit"][:2], stats.norm.cdf(y, normal.mean, sd))
    for values in ours.values():
        assert np.isnan(values[:, [0, 2], 1]).all()
        assert np.isfinite(values[:, 1, 1]).all()


def test_pits_of_a_right_forecast_stay_uniform_under_coarse_rounding():
    rng = np.random.default_rng(0)
    count = 3000
    centre = rng.uniform(0, 1, (count, 2))
    record = {
        "forecast": centre + 0.3 * rng.normal(size=(500, count, 2)),
        "benchmark_mean": np.stack([centre] * 2),
        "benchmark_covariance": np.tile(0.09 * np.eye(2), (2, count, 1, 1)),
    }
    outcome = np.round(centre + 0.3 * rng.normal(size=centre.shape))
    pit = evaluate.score_origin(record, outcome, np.ones(2), rng.random(centre.shape))["pit"]
    assert stats.kstest(pit[:, 1], "uniform", axis=1).pvalue.min() > 0.001


def test_the_joint_measure_is_the_root_of_the_determinant():
    errors = np.random.default_rng(0).normal(size=(50, 2)) @ [[1, 1], [0, 3]]
    correlation = np.corrcoef(errors.T)[0, 1]
    expected = errors.std(axis=0, ddof=1).prod() * np.sqrt(1 - correlation**2)
    assert scores.joint_rmse(np.vstack([errors, [np.nan, 99]])) == pytest.approx(expected)


def test_diebold_mariano_matches_statsmodels():
    difference = np.convolve(np.random.default_rng(0).normal(0.1, 1, 200), np.ones(4), "valid")
    options = {"cov_type": "HAC", "cov_kwds": {"maxlags": 8}, "use_t": True}
    peer = sm.OLS(difference, np.ones(len(difference))).fit(**options)
    ours = scores.diebold_mariano(np.append(difference, np.nan), overlap=8)
    np.testing.assert_allclose(ours, [peer.tvalues[0], peer.pvalues[0]])


@pytest.mark.slow
def test_the_pit_band_has_about_its_coverage_when_forecasts_overlap():
    rng = np.random.default_rng(0)
    outside = []
    widths = []
    for _ in range(200):
        errors = np.convolve(rng.normal(size=402), np.ones(3), "valid") / np.sqrt(3)
        pits = stats.norm.cdf(errors)
        cdf, width = scores.calibration(pits, 3, rng)
        outside.append(np.abs(cdf - scores.PROBABILITIES).max() > width)
        widths.append(width)
    assert 0.05 < np.mean(outside) < 0.22
    _, independent = scores.calibration(rng.random(400), 1, rng)
    assert independent == pytest.approx(stats.kstwo.ppf(0.9, 400), rel=0.2)
    assert np.mean(widths) > 1.15 * independent


def test_benchmarks_match_statsmodels():
    values = macro(120).to_numpy() + 50
    means, covariances = benchmark_forecasts(values, np.zeros(2), lags=3, horizons=[1, 5])
    var = sm.tsa.VAR(values).fit(3)
    np.testing.assert_allclose(means[0], var.forecast(values[-3:], 5)[[0, 4]])
    np.testing.assert_allclose(covariances[0], var.mse(5)[[0, 4]])
    for i in range(2):
        ar = AutoReg(values[:, i], 3).fit().get_prediction(120, 124)
        np.testing.assert_allclose(means[1, :, i], ar.predicted_mean[[0, 4]])
        np.testing.assert_allclose(covariances[1, :, i, i], ar.var_pred_mean[[0, 4]] * 117 / 113)
    assert not covariances[1, :, 0, 1].any()


def test_missing_last_values_lengthen_a_benchmarks_horizon():
    values = np.random.default_rng(0).normal(size=(2000, 1)).cumsum(axis=0)
    gapped = np.vstack([values, np.full((3, 1), np.nan)])
    mean, covariance = gaussian_forecast(gapped, np.zeros(1), lags=2, horizons=[2])
    later_mean, later_covariance = gaussian_forecast(values, np.zeros(1), lags=2, horizons=[5])
    np.testing.assert_allclose(mean, later_mean, atol=0.05)
    np.testing.assert_allclose(covariance, later_covariance, rtol=0.02)
