"""A joint-distribution test of the whole iteration (Geweke, 2004).

Parameters and data drawn from the model keep that distribution when iterations alternate with fresh
data. Each replication starts from its own draw, so the changes in any statistic are independent,
with mean zero.
"""

import dataclasses
import inspect

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from reserveflow.kernels import walk
from reserveflow.kernels.random import new_stream
from reserveflow.kernels.walk import WalkPrior
from reserveflow.models.tvpvar import kernels, variants
from reserveflow.models.tvpvar import recent as recent_days
from reserveflow.models.tvpvar import sampler as gibbs
from reserveflow.models.tvpvar.exogenous import Exogenous
from reserveflow.models.tvpvar.prior import Prior
from reserveflow.models.tvpvar.problem import Problem, _restricted
from reserveflow.models.tvpvar.recent import LastDayChain
from reserveflow.models.tvpvar.variants import Variant

DAYS = 14
BEYOND_DOUBT = 5  # a z that a right sampler does not reach, even when it is looked at many times


def walk_prior(k, mean, start_sd, step_sd):
    correlated = 0.6 * np.eye(k) + 0.4
    root = start_sd * np.linalg.cholesky(correlated)
    return WalkPrior(np.full(k, mean), root, step_sd**2 * 6 * correlated, k + 6.0)


def make_problem(n, lags):
    prior = Prior(
        coefficients=walk_prior(n * (1 + n * lags), 0.05, 0.12 / lags, 0.03 / lags),
        relations=tuple(walk_prior(j, 0.4, 0.5, 0.25) for j in range(1, n)),
        volatility=walk_prior(n, -0.3, 0.3, 0.15),
        offset=np.full(n, 1e-14),
    )
    cells = np.zeros((DAYS, n))
    return Problem(
        time=pd.RangeIndex(DAYS),
        names=tuple("abc"[:n]),
        lags=lags,
        centre=np.zeros(n),
        scale=np.ones(n),
        lower=cells,
        upper=cells,
        guess=cells,
        guess_sd=cells,
        prior=prior,
    )


def variant_problem(**options):
    """Two variables, one lag and a dummy. Unrestricted paths are often explosive."""
    variant = Variant(**options)
    problem = make_problem(2, 1)
    coefficients = walk_prior(8, 0.4 if variant.reject_explosive else 0.05, 0.15, 0.04)
    prior = dataclasses.replace(problem.prior, coefficients=coefficients)
    dummy = (np.arange(DAYS)[:, None] % 4 == 0).astype(float)
    return dataclasses.replace(
        problem,
        prior=_restricted(prior, 2, 1, variant),
        exogenous=Exogenous(("dummy",), dummy, np.zeros(1), np.ones(1)),
        variant=variant,
    )


def draw_coefficients(rng, problem, state):
    """A path of which only some coefficients may drift, and which may have to be stable."""
    prior = problem.prior.coefficients
    n = len(problem.names)
    k = len(prior.mean)
    drifting = np.arange(k) if problem.prior.drifting is None else problem.prior.drifting
    while True:
        root = np.zeros((k, k))
        if len(drifting):
            covariance = stats.invwishart.rvs(
                prior.degrees_of_freedom, prior.scale, random_state=rng
            )
            root[np.ix_(drifting, drifting)] = np.linalg.cholesky(covariance)
        start = prior.mean + prior.root @ rng.normal(size=k)
        steps = rng.normal(size=(DAYS, k)) @ root.T
        path = (start + np.cumsum(steps, axis=0)).reshape(DAYS, n, -1)
        state["q_root"] = root
        if not problem.variant.reject_explosive:
            return path
        if np.abs(np.linalg.eigvals(path[:, :, 1 : n + 1])).max() < 1:
            state["stable_path"] = path.copy()
            state["stable_squares"] = steps.T @ steps
            state["stable_moves"] = np.zeros(2)
            return path


def regressors(problem, y):
    lags = problem.lags
    columns = [np.ones((DAYS, 1)), *(y[lags - lag : -lag] for lag in range(1, lags + 1))]
    if problem.exogenous is not None:
        columns.append(problem.exogenous.values)
    return np.hstack(columns)


def shock_sd(state):
    return np.exp(state["log_sd"]) * np.sqrt(state.get("inflation", 1.0))


def draw_walk(rng, prior, constant=False):
    if constant:
        start = prior.mean + prior.root @ rng.normal(size=len(prior.mean))
        return np.tile(start, (DAYS, 1)), np.zeros_like(prior.root)
    covariance = stats.invwishart.rvs(prior.degrees_of_freedom, prior.scale, random_state=rng)
    root = np.linalg.cholesky(np.atleast_2d(covariance))
    k = len(prior.mean)
    start = prior.mean + prior.root @ rng.normal(size=k)
    return start + np.cumsum(rng.normal(size=(DAYS, k)) @ root.T, axis=0), root


def relation_matrices(state, n):
    matrices = np.tile(np.eye(n), (DAYS, 1, 1))
    matrices[:, np.tri(n, k=-1, dtype=bool)] = state["alpha"]
    return matrices


def draw_data(rng, problem, state, path, hidden):
    """New data in `state`, and the problem that shows them: exactly, or rounded and with gaps.

    If `hidden` is "noisy", all but the last two gaps are measured with a Brownian bridge's error.
    """
    n = len(problem.names)
    lags = problem.lags
    y = state["y"]
    shocks = shock_sd(state) * rng.normal(size=(DAYS, n))
    errors = np.linalg.solve(relation_matrices(state, n), shocks[..., None])[..., 0]
    for day in range(DAYS):
        x = np.append(1, y[day : day + lags][::-1])
        if problem.exogenous is not None:
            x = np.append(x, problem.exogenous.values[day])
        y[lags + day] = path[day] @ x + errors[day]
    lower = y[lags:].copy()
    upper = y[lags:].copy()
    if hidden:
        lower[:, -1] = 1.5 * np.floor(lower[:, -1] / 1.5)
        upper[:, -1] = lower[:, -1] + 1.5
        gaps = np.arange(DAYS) % 3 > 0
        lower[gaps, 0] = -np.inf
        upper[gaps, 0] = np.inf
    measured = measure(rng, y[lags:]) if hidden == "noisy" else None
    return dataclasses.replace(problem, lower=lower, upper=upper, measured=measured)


def measure(rng, y):
    """Each bridge is a whole random walk less its straight line, which is not how it is stored."""
    measured = kernels.Measurements.zeros(*y.shape)
    for start, sd in zip(range(0, DAYS - 3, 3), (0.3, 1.0, 0.5, 0.7), strict=True):
        walk = np.cumsum(rng.normal(0, sd, 3))
        rows = slice(start + 1, start + 3)
        measured.value[rows, 0] = y[rows, 0] + walk[:2] - walk[2] * np.array([1, 2]) / 3
        measured.persistence[start + 2, 0] = 1 / 2
        measured.precision[rows, 0] = np.array([3 / 2, 2]) / sd**2
    return measured


def statistics(problem, state, path):
    n = len(problem.names)
    lags = problem.lags
    y = state["y"]
    x = regressors(problem, y)
    residuals = y[lags:] - np.einsum("tij,tj->ti", path, x)
    shocks = np.einsum("tij,tj->ti", relation_matrices(state, n), residuals)
    shocks /= shock_sd(state)
    values = [(shocks**2).mean(axis=0), (shocks[1:] * shocks[:-1]).mean(axis=0)]
    values.append((shocks[:, 0] * shocks[:, -1]).mean())
    for series in (path[:, :, :2].reshape(DAYS, -1), state["alpha"], state["log_sd"], y[lags:]):
        roughness = (np.diff(series, axis=0) ** 2).mean(axis=0)
        values += [np.tanh(series[-1]), np.tanh(series[0]) ** 2]
        values.append(np.log(roughness[roughness > 1e-20]))
    if problem.exogenous is not None:
        values += [path[-1, :, -1], path[-1, :, -1] ** 2]
    if problem.variant.reject_explosive:
        values.append(np.abs(np.linalg.eigvals(path[:, :, 1 : n + 1])).max())
    if "inflation" in state:
        logs = np.log(state["inflation"])
        values += [logs.mean(axis=0), (logs**2).mean(axis=0)]
    if problem.measured is not None:
        persistence = problem.measured.persistence[:, 0]
        precision = problem.measured.precision[:, 0]
        errors = y[lags:, 0] - problem.measured.value[:, 0]
        innovations = (errors - persistence * np.roll(errors, 1)) * np.sqrt(precision)
        by_bridge = innovations[: DAYS - 2].reshape(-1, 3)
        first = by_bridge[:, 1]
        second = by_bridge[:, 2]
        values += [(first**2).mean(), (second**2).mean(), (first * second).mean()]
    for name in sorted(name for name in state if "root" in name):
        root = state[name][:3, :3]
        if root.any():
            values += [np.log(np.diag(root)), np.arctan(root[1:, 0] / root[0, 0])]
    return np.hstack(values)


def draw_parameters(rng, problem, stream):
    n = len(problem.names)
    prior = problem.prior
    state = {"stream": stream, "y": np.full((problem.lags + DAYS, n), 0.5)}
    path = draw_coefficients(rng, problem, state)
    constant = problem.variant.constant_volatility
    state["log_sd"], state["w_root"] = draw_walk(rng, prior.volatility, constant)
    rows = [draw_walk(rng, row, constant) for row in prior.relations]
    degrees_of_freedom = problem.variant.degrees_of_freedom
    if degrees_of_freedom is not None:
        scale = (degrees_of_freedom - 2) / 2
        state["inflation"] = stats.invgamma.rvs(
            degrees_of_freedom / 2, scale=scale, size=(DAYS, n), random_state=rng
        )
    state["alpha"] = np.hstack([alpha for alpha, _ in rows])
    state |= {f"s_root{j}": root for j, (_, root) in enumerate(rows, 1)}
    return state, path


def largest_t_statistic(changes):
    return np.abs(stats.ttest_1samp(changes, 0).statistic).max()


def largest_z(n, lags, hidden, replications, **options):
    return largest_z_of(make_problem(n, lags), hidden, replications, **options)


def largest_z_of(problem, hidden, replications, rounds=3, recent=False, stop_above=np.inf):
    """The run ends early if z exceeds `stop_above` after any hundred replications."""
    rng = np.random.default_rng(1)
    stream = new_stream(np.random.SeedSequence(1))
    changes = []
    for _ in range(replications):
        state, path = draw_parameters(rng, problem, stream)
        for turn in range(rounds):
            shown = draw_data(rng, problem, state, path, hidden)
            if turn == 0:
                before = statistics(shown, state, path)
            sampler = gibbs.Sampler(shown, state)
            LastDayChain(sampler, recent).advance(7 if recent else 3)
            path = sampler.path
        changes.append(statistics(shown, state, path) - before)
        if len(changes) % 100 == 0 and largest_t_statistic(changes) > stop_above:
            break
    return largest_t_statistic(changes)


@pytest.fixture(autouse=True)
def _moves_that_fit_a_short_sample(monkeypatch):
    """The smallest model draws Q afresh, and the others overrelax it."""

    def overrelaxation(days, degrees_of_freedom):
        return -0.8 if degrees_of_freedom > 12 else 0.0

    monkeypatch.setattr(gibbs, "_RELATION_KNOTS", (5, 40))
    monkeypatch.setattr(recent_days, "_DAYS", 6)
    monkeypatch.setattr(gibbs, "overrelaxation", overrelaxation)
    monkeypatch.setattr(gibbs, "_VOLATILITY_KNOTS", (40, 4))


@pytest.mark.parametrize(
    ("n", "lags", "hidden"), [(2, 1, False), (2, 2, True), (3, 1, True), (2, 2, "noisy")]
)
def test_iterations_keep_the_joint_distribution(n, lags, hidden):
    assert largest_z(n, lags, hidden, replications=1500) < 4


@pytest.mark.slow
@pytest.mark.parametrize(("n", "lags", "hidden"), [(2, 2, False), (3, 2, True), (2, 2, "noisy")])
def test_iterations_keep_the_joint_distribution_at_length(n, lags, hidden):
    assert largest_z(n, lags, hidden, replications=15_000, rounds=6) < 4


def spoil_argument(monkeypatch, module, function, argument, spoil):
    """Have a kernel get `spoil(value)` in place of one argument."""
    right = getattr(module, function)
    names = list(inspect.signature(right).parameters)

    def wrong(*arguments, **keywords):
        given = dict(zip(names, arguments, strict=False)) | keywords
        given[argument] = spoil(given[argument])
        return right(**given)

    monkeypatch.setattr(module, function, wrong)


def with_one_more_degree(prior):
    return prior._replace(degrees_of_freedom=prior.degrees_of_freedom + 1)


def without_later_days(equations):
    return equations._replace(effects=np.zeros_like(equations.effects[:1]))


@pytest.mark.parametrize(
    ("module", "function", "argument", "spoil"),
    [
        (walk, "inverse_wishart_root", "degrees_of_freedom", lambda degrees: degrees + 2),
        (gibbs, "relax_inverse_wishart_root", "degrees_of_freedom", lambda degrees: degrees + 2),
        (walk, "interweave", "prior", with_one_more_degree),
        (kernels, "draw_cells", "equations", without_later_days),
    ],
    ids=[
        "two degrees of freedom too many",
        "the same, overrelaxed",
        "a wrong Metropolis ratio",
        "cells ignore later days",
    ],
)
def test_the_test_catches_a_wrong_sampler(monkeypatch, module, function, argument, spoil):
    spoil_argument(monkeypatch, module, function, argument, spoil)
    assert largest_z(2, 2, True, replications=1500, stop_above=BEYOND_DOUBT) > 4


def test_the_test_catches_overrelaxed_coefficients_with_too_much_noise(monkeypatch):
    monkeypatch.setattr(gibbs.Relaxation, "amplitude", 1.0)
    assert largest_z(2, 2, True, replications=300, stop_above=BEYOND_DOUBT) > 4


@pytest.mark.parametrize("field", ["persistence", "precision"])
def test_the_test_catches_a_wrong_error_of_measurement(monkeypatch, field):
    def halve(measured):
        return measured._replace(**{field: 0.5 * getattr(measured, field)})

    spoil_argument(monkeypatch, kernels, "draw_cells", "measured", halve)
    assert largest_z(2, 2, "noisy", replications=700, stop_above=BEYOND_DOUBT) > 4


VARIANTS = {
    "constant dummy, t errors": {"degrees_of_freedom": 5},
    "constant coefficients": {"constant_coefficients": True},
    "constant volatility": {"constant_volatility": True, "drifting_exogenous": True},
    "all constant, t errors": {
        "constant_coefficients": True,
        "constant_volatility": True,
        "degrees_of_freedom": 4,
    },
    "stable paths": {"reject_explosive": True},
}


@pytest.mark.parametrize("replications", [600, pytest.param(8000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", VARIANTS)
def test_each_variant_keeps_the_joint_distribution(name, replications):
    assert largest_z_of(variant_problem(**VARIANTS[name]), True, replications, rounds=2) < 4


def test_iterations_of_the_recent_days_keep_it_with_t_errors():
    problem = dataclasses.replace(make_problem(2, 2), variant=Variant(degrees_of_freedom=4))
    assert largest_z_of(problem, "noisy", replications=400, rounds=2, recent=True) < 4


@pytest.mark.parametrize(
    ("variant", "function", "spoil"),
    [
        ("all constant, t errors", "draw_inflations", lambda inflations: 1.3 * inflations),
        ("constant volatility", "draw_constant_relation", lambda relation: relation / 2),
        ("stable paths", "is_stable", lambda stable: True),
    ],
)
def test_the_test_catches_a_wrong_variant(monkeypatch, variant, function, spoil):
    right = getattr(variants, function)
    monkeypatch.setattr(variants, function, lambda *arguments: spoil(right(*arguments)))
    problem = variant_problem(**VARIANTS[variant])
    assert largest_z_of(problem, True, 800, rounds=2, stop_above=BEYOND_DOUBT) > 4


def test_iterations_of_the_recent_days_keep_the_joint_distribution():
    assert largest_z(2, 2, "noisy", replications=600, rounds=2, recent=True) < 4


def largest_z_of_recent_draws(replications):
    """A draw of the last day and its truth are alike, and as close to the data."""
    rng = np.random.default_rng(2)
    problem = make_problem(2, 2)
    stream = new_stream(np.random.SeedSequence(2))

    def last_day(state, coefficients):
        x = np.append(1, state["y"][[-2, -3]])
        errors = relation_matrices(state, 2)[-1] @ (state["y"][-1] - coefficients @ x)
        shocks = errors / np.exp(state["log_sd"][-1])
        levels = np.tanh([*coefficients[:, :3].ravel(), *state["log_sd"][-1], *state["alpha"][-1]])
        return np.concatenate([levels, levels**2, shocks**2])

    changes = []
    for _ in range(replications):
        state, path = draw_parameters(rng, problem, stream)
        shown = draw_data(rng, problem, state, path, "noisy")
        truth = last_day(state, path[-1])
        sampler = LastDayChain(gibbs.Sampler(shown, state), recent=True).advance(4)
        assert len(sampler.path) < DAYS
        changes.append(last_day(state, sampler.path[-1]) - truth)
    return largest_t_statistic(changes)


def test_draws_between_whole_iterations_are_from_the_posterior():
    assert largest_z_of_recent_draws(1000) < 4


def test_the_test_catches_a_wrong_start_of_the_recent_days(monkeypatch):
    right = gibbs.Sampler.filter_until

    def wrong(self, day):
        mean, covariance = right(self, day)
        return mean, 3 * covariance

    monkeypatch.setattr(gibbs.Sampler, "filter_until", wrong)
    assert largest_z_of_recent_draws(400) > 4
