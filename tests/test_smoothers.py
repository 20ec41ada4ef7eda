"""Both simulation smoothers, against the dense Gaussian posterior."""

import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import linalg, stats

from reserveflow.kernels.random import new_stream
from reserveflow.kernels.simd import LANES
from reserveflow.kernels.smoother import Smoother
from reserveflow.kernels.walk import Walk, WalkPrior


def random_root(rng, k, scale):
    factor = rng.normal(size=(k, 2 * k + 2))
    return scale * np.linalg.cholesky(factor @ factor.T / factor.shape[1])


def dense(designs, noise, y, mean, start_root, step_root):
    """The mean and covariance of the stacked states 1 .. T given y."""
    days = np.arange(1, len(y) + 1)
    prior = np.kron(np.ones((len(y), len(y))), start_root @ start_root.T)
    prior += np.kron(np.minimum.outer(days, days), step_root @ step_root.T)
    design = linalg.block_diag(*designs)
    centre = np.tile(mean, len(y))
    variance_of_y = design @ prior @ design.T + linalg.block_diag(*noise)
    gain = np.linalg.solve(variance_of_y, design @ prior).T
    return centre + gain @ (y.ravel() - design @ centre), prior - gain @ design @ prior


class SmootherCase:
    """A random model for `Smoother`, with a draw from its posterior, and the exact posterior."""

    def __init__(self, days, equations, regressors):
        rng = np.random.default_rng([days, equations, regressors])
        k = equations * regressors
        self.mean = rng.normal(size=k)
        self.start_root = random_root(rng, k, 1)
        self.step_root = random_root(rng, k, 0.3)
        self.y = rng.normal(size=(days, equations))
        self.smoother = Smoother(days, equations, regressors)
        self.smoother.regressors[:] = rng.normal(size=(days, regressors))
        self.noise_roots = np.array([random_root(rng, equations, 0.7) for _ in range(days)])

    def draw(self, stream, y):
        failed = self.smoother.draw(
            stream, y, self.noise_roots, self.step_root, self.mean, self.start_root
        )
        assert failed == -1
        return self.smoother.path.flatten()

    def exact(self, y):
        designs = [np.kron(np.eye(y.shape[1]), x) for x in self.smoother.regressors]
        noise = self.noise_roots @ self.noise_roots.transpose(0, 2, 1)
        return dense(designs, noise, y, self.mean, self.start_root, self.step_root)


class WalkCase:
    """The same for `Walk`."""

    def __init__(self, days, observations, states):
        rng = np.random.default_rng([days, observations, states])
        self.mean = rng.normal(size=states)
        self.start_root = random_root(rng, states, 1)
        self.step_root = random_root(rng, states, 0.3)
        self.y = rng.normal(size=(days, observations))
        prior = WalkPrior(self.mean, self.start_root, np.eye(states), 9.0)
        self.walk = Walk(days, observations, prior)
        self.walk.design[:] = rng.normal(size=(days, observations, states))
        self.walk.noise[:] = rng.uniform(0.2, 2, size=(days, observations))

    def draw(self, stream, y):
        self.walk.y[:] = y
        self.walk.draw_path(stream, self.step_root)
        return self.walk.path[1:].flatten()

    def exact(self, y):
        noise = [np.diag(row) for row in self.walk.noise]
        return dense(self.walk.design, noise, y, self.mean, self.start_root, self.step_root)


def stream():
    return new_stream(np.random.SeedSequence(3))


@pytest.mark.parametrize(
    ("make_case", "shape"),
    [
        (SmootherCase, (70, 2, 21)),
        (SmootherCase, (32, 3, 7)),
        (SmootherCase, (33, 3, 16)),
        (SmootherCase, (1, 2, 3)),
        (SmootherCase, (9, 1, 25)),
        (WalkCase, (40, 2, 2)),
        (WalkCase, (7, 1, 1)),
        (WalkCase, (20, 1, 2)),
    ],
)
def test_the_draw_moves_with_the_data_exactly_as_the_posterior_mean_does(make_case, shape):
    case = make_case(*shape)
    ours = case.draw(stream(), case.y) - case.draw(stream(), 0 * case.y)
    np.testing.assert_allclose(ours, case.exact(case.y)[0] - case.exact(0 * case.y)[0], atol=1e-9)


@pytest.mark.parametrize(
    ("make_case", "shape"),
    [
        (SmootherCase, (35, 2, 3)),
        (SmootherCase, (4, 2, 21)),
        (SmootherCase, (3, 3, 11)),
        (WalkCase, (40, 2, 2)),
    ],
)
def test_draws_have_the_posterior_mean_and_covariance(make_case, shape):
    case = make_case(*shape)
    state = stream()
    count = 8000
    mean, covariance = case.exact(case.y)
    draws = np.array([case.draw(state, case.y) for _ in range(count)])
    white = linalg.solve_triangular(np.linalg.cholesky(covariance), (draws - mean).T, lower=True)
    assert stats.chi2.sf(count * (white.mean(axis=1) ** 2).sum(), len(mean)) > 0.001
    identity = np.eye(len(mean))
    standard_errors = np.sqrt((1 + identity) / count)
    errors = (white @ white.T / count - identity) / standard_errors
    assert np.abs(errors).max() < 5.5
    assert errors.std() == pytest.approx(1, abs=0.05)


def test_residuals_and_squared_steps_belong_to_the_path():
    case = SmootherCase(70, 2, 21)
    path = case.draw(stream(), case.y).reshape(70, 2, 21)
    fitted = np.einsum("tij,tj->ti", path, case.smoother.regressors)
    np.testing.assert_allclose(case.smoother.residuals, case.y - fitted, atol=1e-10)
    steps = np.diff(path.reshape(70, 42), axis=0)
    first_step = np.linalg.eigvalsh(case.smoother.squares() - steps.T @ steps)
    assert np.abs(first_step[:-1]).max() < 1e-10 < first_step[-1]


OTHER_WIDTH = """
import sys, pytest
from reserveflow.kernels import jit
jit.LANES = {0}
sys.exit(pytest.main(["-n0", sys.argv[1]]))
"""


@pytest.mark.slow
def test_the_vector_width_of_other_processors(tmp_path):
    other_lanes = 8 if LANES == 4 else 4
    command = [sys.executable, "-c", OTHER_WIDTH.format(other_lanes), __file__]
    done = subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)})
    assert done.returncode == 0
