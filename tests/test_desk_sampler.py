"""The Tobit's sampler: joint-distribution tests, a reference posterior, and recovery."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import reserveflow
from reserveflow.data.us.operations import TABLE_1
from reserveflow.kernels.random import new_stream
from reserveflow.kernels.walk import WalkPrior
from reserveflow.models.desk import kernels
from reserveflow.models.desk import sampler as gibbs
from reserveflow.models.desk.limits import RowLimits
from reserveflow.models.desk.outcomes import effect_factors
from reserveflow.models.desk.problem import Prior, Problem

DAYS = 12
QUICK = {"chains": 2, "burn": 300, "draws": 300, "thin": 2}


def is_stationary(rho):
    companion = np.zeros((*rho.shape, rho.shape[-1])) + np.eye(rho.shape[-1], k=-1)
    companion[..., 0, :] = rho
    return np.abs(np.linalg.eigvals(companion)).max() < 1


def small_problem(lags, drifting, two_limits=False):
    """Twelve days with a gap and a break window. The unrestricted prior is often explosive."""
    k = 2 + lags
    walk = WalkPrior(np.zeros(k), 0.6 * np.eye(k), 0.02 * (np.eye(k) + 0.5), k + 5.0)
    steps = np.ones(DAYS)
    steps[[3, 4, 7]] = 8, 8, 3
    stretch = np.where(np.arange(DAYS) < 7, 1, 2)
    limits = RowLimits(1.0, np.zeros(DAYS), np.full(DAYS, np.inf))
    if two_limits:
        limits = RowLimits(1.0, np.linspace(-1, 0.3, DAYS), np.linspace(0.2, 1, DAYS))
    return Problem(
        time=pd.RangeIndex(DAYS),
        names=(),
        lags=lags,
        y=np.zeros(DAYS),
        x=np.column_stack([np.ones(DAYS), np.cos(np.arange(DAYS))]),
        slot=np.arange(DAYS) + lags * stretch,
        clock=np.concatenate([[0], np.cumsum(steps)]),
        prior=Prior(1 / 0.6**2, 6.0, 4.0, walk if drifting else None),
        origin=0,
        censored_as_zero=False,
        unit=1,
        centre=np.zeros(1),
        scale=np.ones(1),
        limits=limits,
    )


def draw_parameters(rng, problem):
    prior = problem.prior
    k = 2 + problem.lags
    state = {"moves": np.zeros(2)}
    state["sigma"] = np.sqrt(prior.scale / rng.chisquare(prior.degrees_of_freedom, 1))
    while True:
        path = rng.normal(0, 0.6, (1, k))
        if prior.walk:
            drift = stats.invwishart.rvs(
                prior.walk.degrees_of_freedom, prior.walk.scale, random_state=rng
            )
            state["drift_root"] = np.linalg.cholesky(drift)
            steps = np.sqrt(np.diff(problem.clock))[:, None] * rng.normal(size=(DAYS, k))
            path = np.cumsum(np.vstack([path, steps @ state["drift_root"].T]), axis=0)
        if not problem.lags or is_stationary(path[-DAYS:, 2:]):
            return state | {"path": path}


def errors(problem, state, fill=None):
    """The residuals. Given `fill`, first rewrite the latent values to have those residuals."""
    path = np.broadcast_to(state["path"][-DAYS:], (DAYS, 2 + problem.lags))
    latent = state["latent"]
    residuals = []
    for day, slot in enumerate(problem.slot):
        mean = path[day] @ [*problem.x[day], *latent[slot - problem.lags : slot][::-1]]
        if fill is not None:
            latent[slot] = mean + fill[day]
        residuals.append(latent[slot] - mean)
    return np.array(residuals)


def statistics(problem, state):
    shocks = errors(problem, state) / state["sigma"]
    path = state["path"]
    values = [
        np.log(state["sigma"]),
        path[-1],
        path[-1] ** 2,
        path[0] ** 2,
        np.tanh(state["latent"]),
    ]
    values += [shocks.mean(), (shocks**2).mean(), (shocks[1:] * shocks[:-1]).mean()]
    values += [np.tanh(state["latent"][0]) ** 2]
    if "drift_root" in state:
        steps = np.linalg.solve(state["drift_root"], np.diff(path, axis=0).T) ** 2
        values += [np.log(np.diag(state["drift_root"])), steps.mean(axis=0)[2:8]]
    return np.hstack(values)


def largest_z(lags, drifting, replications, two_limits=False):
    rng = np.random.default_rng(1)
    problem = small_problem(lags, drifting, two_limits)
    stream = new_stream(np.random.SeedSequence(1))
    changes = []
    moves = 0
    for _ in range(replications):
        state = draw_parameters(rng, problem) | {"stream": stream}
        for turn in range(3):
            state["latent"] = rng.normal(0, kernels.PAST_SD, problem.slot[-1] + 1)
            errors(problem, state, fill=state["sigma"] * rng.normal(size=DAYS))
            if turn == 0:
                before = statistics(problem, state)
            y = np.clip(
                state["latent"][problem.slot], problem.limits.threshold, problem.limits.upper
            )
            y[5] = np.nan
            sampler = gibbs.Sampler(dataclasses.replace(problem, y=y), state)
            for _ in range(2):
                sampler.iterate()
        changes.append(statistics(problem, state) - before)
        moves = moves + state["moves"]
    if lags:
        accepted, attempted = moves
        assert accepted < 0.97 * attempted  # the restriction is exercised
    return np.abs(stats.ttest_1samp(changes, 0).statistic).max()


@pytest.fixture
def close_knots(monkeypatch):
    monkeypatch.setattr(gibbs, "_KNOTS", (4, 40))


@pytest.mark.parametrize(("lags", "drifting"), [(0, False), (3, False), (2, True)])
def test_iterations_keep_the_joint_distribution(close_knots, lags, drifting):
    assert largest_z(lags, drifting, 2000) < 4


@pytest.mark.slow
@pytest.mark.parametrize(("lags", "drifting"), [(1, False), (2, False), (0, True), (2, True)])
def test_iterations_keep_the_joint_distribution_at_length(close_knots, lags, drifting):
    assert largest_z(lags, drifting, 15_000) < 4


@pytest.mark.parametrize(("lags", "drifting"), [(0, False), (2, True)])
def test_two_limits_that_vary_keep_the_joint_distribution(close_knots, lags, drifting):
    assert largest_z(lags, drifting, 1000, two_limits=True) < 4


def test_the_test_catches_a_wrong_variance_of_the_latent_values(monkeypatch):
    right = kernels.draw_latent

    def wrong(*arguments, sigma, **keywords):
        return right(*arguments, sigma=1.15 * sigma, **keywords)

    monkeypatch.setattr(kernels, "draw_latent", wrong)
    assert largest_z(3, False, 1000) > 4


def test_stationarity_agrees_with_the_roots():
    rng = np.random.default_rng(0)
    for lags in (1, 2, 3, 6):
        for rho in rng.normal(0, 0.9 / np.sqrt(lags), (200, 1, lags)):
            assert kernels.stationary(rho, lags, np.empty(lags)) == is_stationary(rho)


@pytest.mark.parametrize("jump", [0.0, 0.7])
def test_marginal_effects_are_derivatives_of_the_means(jump):
    def means(mean):
        operation = stats.truncnorm.mean(-mean, np.inf, loc=mean)
        chance = stats.norm.cdf(mean)
        return np.stack([mean, chance * operation - (1 - chance) * jump, operation])

    z = np.linspace(-6, 6, 13)
    numeric = (means(z + 1e-4) - means(z - 1e-4)) / 2e-4
    np.testing.assert_allclose(effect_factors(z, jump), numeric, atol=1e-6)
    np.testing.assert_allclose(effect_factors(np.array([-60, 60]), 0)[2], [0, 1], atol=1e-3)


def test_the_static_posterior_matches_mcmcpack(shared, run):
    peer = pd.read_csv(shared / "reference/tobit_affairs.csv", index_col=0).drop("sigma2")
    data = {"file": shared / "data/textbook/Affairs.csv", "response": "affairs"}
    job = {"kind": "desk", "data": data | {"regressors": list(peer.index[1:-1])}}
    results = run(job | {"sampler": {"draws": 10_000, "thin": 1}})
    draws = np.dstack([results["posterior/coefficient"], results["posterior/sigma"]])
    batches = draws.reshape(80, -1, 7).mean(axis=1)
    z = (batches.mean(axis=0) - peer["post_mean"]) / np.hypot(stats.sem(batches), peer["mcse"])
    ratios = draws.std(axis=(0, 1)) / peer["post_sd"]
    print(f"largest z {z.abs().max():.2f}; sd ratios {ratios.min():.3f} to {ratios.max():.3f}")
    np.testing.assert_allclose(ratios, 1, atol=0.04)
    # The reference is itself up to 3 of its stated errors from the exact means, which come next.
    assert z.abs().max() < 6
    exact = exact_means(results["observed_data"], draws.reshape(-1, 7))
    standard_errors = np.hypot(stats.sem(batches), stats.sem(exact))
    ours = (batches.mean(axis=0) - exact.mean(axis=0)) / standard_errors
    theirs = (peer["post_mean"] - exact.mean(axis=0)) / np.hypot(peer["mcse"], stats.sem(exact))
    print(f"largest z from exact: ours {np.abs(ours).max():.2f}, theirs {theirs.abs().max():.2f}")
    assert np.abs(ours).max() < 4


def exact_means(data, draws):
    """Batches of posterior means, by importance sampling of the Tobit likelihood itself."""
    y = data["response"].to_numpy()
    x = np.insert(data["regressors"].to_numpy(), 0, 1, axis=1)
    logged = np.column_stack([draws[:, :-1], np.log(draws[:, -1])])
    proposal = stats.multivariate_t(logged.mean(axis=0), np.cov(logged.T), 12, seed=0)
    means = []
    for _ in range(30):
        points = proposal.rvs(5000)
        mean = points[:, :-1] @ x.T
        sigma = np.exp(points[:, -1:])
        weight = special.log_ndtr(-mean[:, y == 0] / sigma).sum(axis=1) - proposal.logpdf(points)
        weight += stats.norm.logpdf(y[y > 0], mean[:, y > 0], sigma).sum(axis=1)
        means.append(special.softmax(weight) @ np.hstack([points[:, :-1], sigma]))
    return np.array(means)


def simulate(slope, rho=0.0, days=1500, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=days)
    latent = slope * x + 2 * rng.normal(size=days)
    for day in range(1, days):
        latent[day] += rho * latent[day - 1]
    return pd.DataFrame({"y": np.maximum(latent, 0), "x": x}, pd.bdate_range("2001", periods=days))


def test_a_persistent_half_censored_response_is_recovered():
    frame = simulate(1.5, rho=0.8, days=4000)
    results = reserveflow.desk(frame, "y", model={"lags": 1}, sampler=QUICK)
    mean = results["summary/table_mean"].to_numpy()
    sd = results["summary/table_sd"].to_numpy()
    sigma = float(results["posterior/sigma"].mean())
    censored = (frame["y"] == 0).mean()
    print(f"rho {mean[2]:.3f} (sd {sd[2]:.3f}), sigma {sigma:.3f}, censored {censored:.2f}")
    assert censored == pytest.approx(0.5, abs=0.05)
    assert (np.abs(mean - [0, 1.5, 0.8]) < 3.5 * sd).all() and sd[2] < 0.02
    assert sigma == pytest.approx(2, rel=0.05)
    chance = results["summary/probability"].to_numpy()
    likely = chance > 0.7
    assert (frame["y"] > 0)[likely].mean() == pytest.approx(chance[likely].mean(), abs=0.03)


def test_a_break_is_recovered_and_its_window_helps():
    slope = np.where(np.arange(1500) < 750, 1.0, 4.0)
    frame = simulate(slope)
    misses = []
    window = {"breaks": [[frame.index[745], frame.index[755]]], "break_factor": 1000}
    for extra in (window, {}):
        results = reserveflow.desk(frame, "y", model={"time_varying": True} | extra, sampler=QUICK)
        misses.append(float(np.abs(results["summary/coefficient_mean"][:, 1] - slope).mean()))
    print(f"mean error of the path: {misses[0]:.2f} with the window, {misses[1]:.2f} without")
    assert misses[0] < 0.25 and misses[0] < misses[1]
    draws = results["posterior/coefficient"]
    assert draws.dims == ("chain", "draw", "time", "regressor")
    first_days = frame.index[(frame.index - pd.Timestamp("2001-01-11")).days % 14 == 0]
    expected = draws.sel(time=first_days).mean("time").median(("chain", "draw"))
    ours = results["summary/coefficient_by_day"].sel(maintenance_day=1, quantile=0.5)
    np.testing.assert_allclose(ours, expected, atol=1e-4)


def test_draining_any_threshold_and_any_unit_are_the_same_model():
    frame = simulate(1.5, rho=0.5, days=300)
    short = {"chains": 1, "burn": 0, "draws": 20, "thin": 1}
    base = reserveflow.desk(frame, "y", model={"lags": 1}, sampler=short)
    constant, slope, rho = np.moveaxis(base["posterior/coefficient"].to_numpy(), -1, 0)
    expected = np.stack([-1e6 * constant - 5e5 * (1 - rho) + 7e5 * slope, -1e5 * slope, rho], -1)
    moved = pd.DataFrame({"y": -1e6 * frame["y"] - 5e5, "x": 10 * frame["x"] + 7})
    model = {"lags": 1, "threshold": -5e5, "censoring": "above"}
    effects = []
    for data in (moved, moved.replace({"y": {-5e5: 0}})):  # censored days as the threshold, or as 0
        results = reserveflow.desk(data, "y", model=model, sampler=short)
        np.testing.assert_allclose(results["posterior/coefficient"], expected, rtol=1e-6)
        effects.append(results["summary/marginal_effect"].sel(effect="censored", regressor="x")[3])
    assert effects[1] < effects[0] < 0


@pytest.mark.parametrize("drifting", [False, True])
def test_explosive_data_and_far_outliers_cannot_stall_the_sampler(drifting):
    frame = simulate(1, days=300)
    frame["y"] += 1.05 ** np.arange(300)
    model = {"lags": 1, "time_varying": drifting}
    results = reserveflow.desk(frame, "y", model=model, sampler={"burn": 200, "draws": 50})
    assert np.abs(results["posterior/coefficient"].sel(regressor="y_l1")).max() <= 1
    assert any("were stationary" in message for message in results.attrs["warnings"])
    outlier = simulate(200, days=3000)
    outlier.loc[outlier["x"].idxmax(), "y"] = 0  # censored, some 50 sd from its mean
    assert np.isfinite(reserveflow.desk(outlier, "y", sampler=QUICK)["posterior/sigma"]).all()


def test_table_1_is_recovered_from_data_simulated_from_it(run):
    job = {"kind": "desk", "data": {"simulated": True}, "model": {"periods": list(TABLE_1)}}
    results = run(job | {"sampler": QUICK})
    truth = np.array([*TABLE_1.values()])
    assert results["summary/true_table"].to_numpy() == pytest.approx(truth)
    z = (results["summary/table_mean"] - truth) / results["summary/table_sd"]
    assert z.dims == ("period", "regressor") and np.abs(z).max() < 3.5
    assert results.attrs["simulated"] and results["summary/probability"].notnull().all()
