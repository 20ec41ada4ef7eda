"""The kernels' random draws, against NumPy and SciPy."""

import numba
import numpy as np
import pytest
from scipy import stats

from reserveflow.kernels import linalg, overrelax, random
from reserveflow.models.tvpvar import kernels


def stream(seed=0):
    return random.new_stream(np.random.SeedSequence(seed))


@numba.njit
def truncated(state, lower, upper, count):
    return np.array([random.truncated_normal(state, lower, upper) for _ in range(count)])


@numba.njit
def exponentials(values):
    return np.array([linalg.exp(value) for value in values])


def test_each_lane_is_numpys_sfc64():
    state = stream(7)
    random.fill_normal(state, np.empty(1))
    batch = state[128:384].reshape(8, 32)
    for lane in range(32):
        peer = np.random.SFC64(np.random.SeedSequence(7, spawn_key=(0, lane)))
        assert (batch[:, lane] == peer.random_raw(8)).all()


def test_normal_draws_are_normal_into_the_tails_and_uncorrelated():
    draws = np.empty(8_000_000)
    random.fill_normal(stream(), draws)
    edges = np.array([-np.inf, *np.linspace(-4.4, 4.4, 177), np.inf])
    expected = len(draws) * np.diff(stats.norm.cdf(edges))
    assert stats.chisquare(np.histogram(draws, edges)[0], expected).pvalue > 0.001
    for lag in (1, 32, 256):
        assert abs(np.mean(draws[lag:] * draws[:-lag])) < 4 / np.sqrt(len(draws))


def test_draws_do_not_depend_on_how_they_are_batched():
    whole = np.empty(5000)
    parts = np.empty(5000)
    state = stream()
    random.fill_normal(stream(), whole)
    for piece in np.split(parts, [1, 255, 256, 700]):
        random.fill_normal(state, piece)
    assert (whole == parts).all()


@pytest.mark.parametrize(
    ("lower", "upper"),
    [
        (-np.inf, np.inf),
        (-1, 0.5),
        (-0.1, 3),
        (0, np.inf),
        (0.2, 0.9),
        (1, 2),
        (-np.inf, -8),
        (30, 30.01),
        (-40, -39),
    ],
)
def test_truncated_normal(lower, upper):
    draws = truncated(stream(), float(lower), float(upper), 50_000)
    assert stats.kstest(draws, stats.truncnorm(lower, upper).cdf).pvalue > 0.001


def test_truncated_normal_ends_on_hostile_bounds():
    for bounds in ((np.nan, 1.0), (2.0, 1.0)):
        assert np.isnan(truncated(stream(), *bounds, 3)).all()
    for lower, upper in ((1e9, np.inf), (1e300, 2e300), (-1e-300, 1e-300), (2.0, 2.0)):
        draws = truncated(stream(), lower, upper, 100)
        assert ((lower <= draws) & (draws <= upper)).all()


def test_inverse_wishart_matches_scipy():
    scale = np.array([[2, 0.5, -0.3], [0.5, 1, 0.2], [-0.3, 0.2, 0.7]])
    state = stream()
    roots = np.ones((20_000, 3, 3))
    assert all(random.inverse_wishart_root(state, scale.copy(), 5.0, root) for root in roots)
    peer = np.linalg.cholesky(stats.invwishart(5, scale).rvs(len(roots), random_state=1))
    assert not np.triu(roots, 1).any()
    for i, j in zip(*np.tril_indices(3), strict=True):
        assert stats.ks_2samp(roots[:, i, j], peer[:, i, j]).pvalue > 0.001
    assert not random.inverse_wishart_root(state, -scale, 5.0, roots[0])


@pytest.mark.parametrize(
    ("degrees_of_freedom", "correlation"), [(3.5, -0.1), (8.0, -0.3), (500.0, -0.7)]
)
def test_overrelaxation_keeps_the_inverse_wishart_and_goes_to_its_far_side(
    degrees_of_freedom, correlation
):
    scale = np.array([[2, 0.5, -0.3], [0.5, 1, 0.2], [-0.3, 0.2, 0.7]])
    draws = stats.invwishart(degrees_of_freedom, scale).rvs(40_000, random_state=1)
    peer, roots = np.split(np.linalg.cholesky(draws), 2)
    state = stream()
    work = np.empty((3, 3))
    for _ in range(5):
        before = roots.copy()
        for root in roots:
            overrelax.relax_inverse_wishart_root(
                state, scale.copy(), degrees_of_freedom, -0.8, root, work
            )
    for i, j in zip(*np.tril_indices(3), strict=True):
        assert stats.ks_2samp(roots[:, i, j], peer[:, i, j]).pvalue > 0.001
    assert stats.spearmanr(before[:, 2, 2], roots[:, 2, 2]).statistic < correlation
    assert not overrelax.relax_inverse_wishart_root(
        state, -scale, degrees_of_freedom, -0.8, roots[0], work
    )


def test_exp():
    x = np.linspace(-700, 700, 20_001)
    np.testing.assert_allclose(exponentials(x), np.exp(x), rtol=1e-13)


def test_the_mixture_is_close_to_log_chi_square():
    x = np.linspace(-20, 4, 500)
    parts = stats.norm.pdf(x[:, None], kernels.MEANS, np.sqrt(kernels.VARIANCES))
    exact = stats.chi2.pdf(np.exp(x), 1) * np.exp(x)
    assert np.abs(parts @ kernels.WEIGHTS - exact).max() < 5e-4
