"""Tobits with two limits or varying ones, and what they predict, against maximum likelihood."""

from pathlib import Path

import arviz_stats
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import reserveflow
from reserveflow.models.desk.outcomes import censored_mean, effect_factors

QUICK = {"chains": 2, "burn": 200, "draws": 500, "thin": 2}


def sample(low, high, rows=1500, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=rows)
    y = np.clip(1 + 2 * x + 1.5 * rng.normal(size=rows), low, high)
    return pd.DataFrame({"y": y, "x": x, "low": low, "high": high})


def log_likelihoods(frame, constant, slope, sigma):
    latent = stats.norm(constant + slope * frame["x"], sigma)
    y = frame["y"]
    return np.select(
        [y == frame["low"], y == frame["high"]],
        [latent.logcdf(y), latent.logsf(y)],
        latent.logpdf(y),
    )


def maximum_likelihood(frame):
    def loss(point):
        constant, slope, log_sigma = point
        return -log_likelihoods(frame, constant, slope, np.exp(log_sigma)).sum()

    constant, slope, log_sigma = optimize.minimize(loss, [0, 1, 0]).x
    return np.array([constant, slope, np.exp(log_sigma)])


RISING = np.linspace(-1, 1, 1500)


@pytest.mark.parametrize(
    ("low", "high", "model"),
    [
        (0, 2, {"upper": 2}),
        (-np.inf, 2, {"threshold": "none", "upper": 2}),
        (RISING, np.inf, {"threshold": "low"}),
        (-np.inf, RISING, {"threshold": "high", "censoring": "above"}),
        (RISING, 4 - RISING, {"threshold": "low", "upper": "high"}),
    ],
    ids=["two limits", "from above alone", "a floor by row", "a ceiling by row", "both by row"],
)
def test_the_posterior_is_centred_on_maximum_likelihood(low, high, model):
    frame = sample(low, high)
    model = model | {"log_likelihood": True}
    results = reserveflow.desk(frame, "y", "x", model=model, sampler=QUICK)
    draws = np.dstack([results["posterior/coefficient"], results["posterior/sigma"]])
    gaps = (draws.mean(axis=(0, 1)) - maximum_likelihood(frame)) / draws.std(axis=(0, 1))
    assert np.abs(gaps).max() < 0.4
    ours = results["log_likelihood/response"][1, 7]
    np.testing.assert_allclose(ours, log_likelihoods(frame, *draws[1, 7]), rtol=1e-5, atol=1e-5)
    assert not any("not a limit" in warning for warning in results.attrs["warnings"])


def test_arviz_reads_the_likelihood():
    model = {"upper": 2, "log_likelihood": True}
    results = reserveflow.desk(sample(0, 2, 300), "y", "x", model=model, sampler=QUICK)
    assert arviz_stats.loo(reserveflow.to_arviz(results)).p == pytest.approx(3, abs=1)


@pytest.mark.parametrize("width", [0.3, 2.0, 9.0])
def test_effects_between_two_limits_are_derivatives(width):
    def means(mean):
        between = stats.truncnorm.mean(-mean, width - mean, loc=mean)
        below = stats.norm.cdf(-mean)
        above = stats.norm.sf(width - mean)
        observed = -0.7 * below + (1 - below - above) * between + width * above
        return np.stack([mean, observed, between])

    z = np.linspace(-5, 12, 18)
    numeric = (means(z + 1e-3) - means(z - 1e-3)) / 2e-3
    np.testing.assert_allclose(effect_factors(z, 0.7, width - z), numeric, atol=1e-5)
    np.testing.assert_allclose(censored_mean(z, 1.0, 0.0, width, -0.7), means(z)[1], atol=1e-9)


@pytest.mark.parametrize(
    ("low", "high", "model"),
    [(0, 2, {"upper": 2}), (-np.inf, 2, {"threshold": 2, "censoring": "above"})],
)
def test_effects_are_the_derivatives_of_the_predictions(low, high, model):
    frame = sample(low, high, 200)
    moved = pd.concat([frame.assign(x=frame["x"] + step) for step in (-0.01, 0.01)])
    moved = moved.reset_index(drop=True)
    results = reserveflow.desk(frame, "y", "x", model=model, sampler=QUICK, predict=moved)
    effects = {
        "mean": results["summary/marginal_effect"].sel(effect="censored"),
        "probability": results["summary/probability_effect"],
    }
    for name, effect in effects.items():
        before, after = results["predictions"][name].to_numpy().reshape(2, -1).mean(axis=1)
        median = effect.sel(regressor="x", quantile=0.5)
        assert median == pytest.approx((after - before) / 0.02, rel=0.02)


def test_predictions_are_calibrated_on_new_rows(run):
    sample(0, 4).to_csv("old.csv", index=False)
    new = sample(0, 4, 600, seed=1)
    new.drop(columns="y").to_csv("new.csv", index=False)
    data = {"file": "old.csv", "response": "y", "regressors": ["x"], "predict": "new.csv"}
    results = run({"kind": "desk", "data": data, "model": {"upper": "high"}, "sampler": QUICK})
    predictions = results["predictions"]
    assert predictions["mean"].mean() == pytest.approx(new["y"].mean(), abs=0.12)
    assert predictions["probability"].mean() == pytest.approx((new["y"] > 0).mean(), abs=0.04)
    median = predictions["outcome"].sel(quantile=0.5).to_numpy()
    inside = (median > 0) & (median < 4)
    assert (new["y"] < median)[inside].mean() == pytest.approx(0.5, abs=0.07)
    assert "first 20 of 600 rows" in reserveflow.page(results)._repr_html_()


def test_a_blank_in_the_rows_to_predict_names_their_file(run):
    pd.DataFrame({"y": np.arange(50.0) % 7, "x": np.arange(50.0)}).to_csv("old.csv", index=False)
    Path("new.csv").write_text("x,note\n1.5,a\n,b\n2.5,c\n")
    data = {"file": "old.csv", "response": "y", "regressors": ["x"], "predict": "new.csv"}
    with pytest.raises(reserveflow.InputError, match=r"new\.csv: x is missing at row 2"):
        run({"kind": "desk", "data": data})


def test_predictions_with_lags_go_on_from_the_last_row():
    rng = np.random.default_rng(0)
    latent = rng.normal(size=1000)
    latent[-1] = 8
    for row in range(1, 1000):
        latent[row] += 0.7 * latent[row - 1]
    days = pd.bdate_range("2001", periods=1003)
    frame = pd.DataFrame({"y": np.maximum(latent, 0), "x": rng.normal(size=1000)}, days[:-3])
    new = pd.DataFrame({"x": 0.0}, days[-3:])
    results = reserveflow.desk(frame, "y", model={"lags": 1}, sampler=QUICK, predict=new)
    expected = latent[-1] * 0.7 ** np.arange(1, 4)
    np.testing.assert_allclose(results["predictions/mean"], expected, rtol=0.15)
    with pytest.raises(reserveflow.InputError, match="new rows follow the sample"):
        reserveflow.desk(frame, "y", model={"lags": 1}, predict=frame[-3:])


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"upper": 1}, r"above model.upper \(1\)"),
        ({"upper": -1}, "should be above threshold"),
        ({"threshold": "none"}, "needs a limit"),
        ({"upper": "ceiling"}, "no column ceiling"),
        ({"threshold": "high", "upper": "low"}, "not above model.threshold"),
        ({"lags": 1, "log_likelihood": True}, "no separate likelihood for each row"),
    ],
)
def test_limits_that_do_not_fit_are_refused(model, message):
    with pytest.raises(reserveflow.InputError, match=message):
        reserveflow.desk(sample(0, 2, 100), "y", "x", model=model)
