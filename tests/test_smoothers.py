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
    design, centre = linalg.block_diag(*designs), np.tile(mean, len(y))
    spread = design @ prior @ design.T + linalg.block_diag(*noise)
    gain = np.linalg.solve(spread, design @ prior).T
    return centre + gain @ (y.ravel() - design @ centre), prior - gain @ design @ prior


class Case:
    """A random model, its sampler `draw(stream, y)`, and its exact posterior `exact(y)`."""

    def __init__(self, big, days, n, r):
        rng = np.random.default_rng([days, n, r])
        k = n * r if big else r
        mean, start, step = rng.normal(size=k), random_root(rng, k, 1), random_root(rng, k, 0.3)
        self.y = rng.normal(size=(days, n))
        if big:
            self.smoother = smoother = Smoother(days, n, r)
            smoother.regressors[:] = rng.normal(size=(days, r))
            roots = np.array([random_root(rng, n, 0.7) for _ in range(days)])
            designs = [np.kron(np.eye(n), x) for x in smoother.regressors]
            noise = roots @ roots.transpose(0, 2, 1)
        else:
            walk = Walk(days, n, WalkPrior(mean, start, np.eye(k), 9.0))
            designs = walk.design[:] = rng.normal(size=(days, n, r))
            walk.noise[:] = rng.uniform(0.2, 2, size=(days, n))
            noise = [np.diag(row) for row in walk.noise]

        def draw(stream, y):
            if big:
                assert smoother.draw(stream, y, roots, step, mean, start) == -1
                return smoother.path.flatten()
            walk.y[:] = y
            walk.draw_path(stream, step)
            return walk.path[1:].flatten()

        self.draw, self.exact = draw, lambda y: dense(designs, noise, y, mean, start, step)


def stream():
    return new_stream(np.random.SeedSequence(3))


SHAPES = [(True, 70, 2, 21), (True, 32, 3, 7), (True, 33, 3, 16), (True, 1, 2, 3), (True, 9, 1, 25),
          (False, 40, 2, 2), (False, 7, 1, 1), (False, 20, 1, 2)]  # fmt: skip


@pytest.mark.parametrize("shape", SHAPES)
def test_the_draw_moves_with_the_data_exactly_as_the_posterior_mean_does(shape):
    case = Case(*shape)
    ours = case.draw(stream(), case.y) - case.draw(stream(), 0 * case.y)
    np.testing.assert_allclose(ours, case.exact(case.y)[0] - case.exact(0 * case.y)[0], atol=1e-9)


@pytest.mark.parametrize("shape", [(True, 35, 2, 3), (True, 4, 2, 21), (True, 3, 3, 11), SHAPES[5]])
def test_draws_have_the_posterior_mean_and_covariance(shape):
    case, state, count = Case(*shape), stream(), 8000
    mean, covariance = case.exact(case.y)
    draws = np.array([case.draw(state, case.y) for _ in range(count)])
    white = linalg.solve_triangular(np.linalg.cholesky(covariance), (draws - mean).T, lower=True)
    assert stats.chi2.sf(count * (white.mean(axis=1) ** 2).sum(), len(mean)) > 0.001
    errors = (white @ white.T / count - np.eye(len(mean))) * np.sqrt(
        count / (1 + np.eye(len(mean)))
    )
    assert np.abs(errors).max() < 5.5
    assert errors.std() == pytest.approx(1, abs=0.05)


def test_residuals_and_squared_steps_belong_to_the_path():
    case = Case(True, 70, 2, 21)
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
    command = [sys.executable, "-c", OTHER_WIDTH.format({4: 8, 8: 4}[LANES]), __file__]
    done = subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)})
    assert done.returncode == 0
