"""The Gibbs sampler of the Tobit.

    y*_t = x_t' beta_t + rho_1t y*_(t-1) + ... + rho_pt y*_(t-p) + e_t,    e_t ~ N(0, sigma^2)

An iteration draws the hidden y*, the coefficients and sigma, and the covariance of any drift. The prior
is the unrestricted one, cut to the region where the lags are stationary on every day.
"""

from typing import NoReturn

import numpy as np

from ...arrays import Arrays, Floats
from ...errors import NumericalError
from ...kernels.random import generator, new_stream
from ...kernels.simd import padded
from ...kernels.walk import Walk
from . import kernels
from .problem import Problem

_KNOTS = (16, 64, 256, 2048)  # one spacing is picked for each iteration's interweaving
_MOVES = 6  # for each coefficient
_MOST_SHRINKS = 30


def initial_state(problem: Problem, seed: np.random.SeedSequence) -> Arrays:
    """A dispersed, stationary start. `moves` counts accepted and attempted proposals."""
    rng, walk = np.random.default_rng(seed), problem.prior.walk
    lags = rng.uniform(-0.9, 0.9, problem.lags) / max(problem.lags, 1)
    coefficients = np.concatenate([rng.normal(size=problem.x.shape[1]), lags])
    latent = np.zeros(problem.slot[-1] + 1)
    latent[problem.slot] = np.nan_to_num(problem.y)
    state = {
        "stream": new_stream(seed),
        "latent": latent,
        "path": np.tile(coefficients, (1 if walk is None else len(problem.y) + 1, 1)),
        "sigma": np.exp(rng.uniform(-1, 1, 1)),
        "moves": np.zeros(2),
    }
    if walk is not None:
        state["drift_root"] = np.linalg.cholesky(walk.scale * np.exp(rng.uniform(-2, 2)))
    return state


class Sampler:
    """Advances `state` in place. `coefficients` is (days, k), or (1, k) if they are constant."""

    def __init__(self, problem: Problem, state: Arrays) -> None:
        days, fixed = problem.x.shape
        k = fixed + problem.lags
        self.problem, self.state = problem, state
        self.coefficients = state["path"][-days:]
        self._design = padded(k + 1, days)
        self._design[:fixed, :days] = problem.x.T
        self._rows = self._design[: k + 1, :days]
        self._day_of = np.full(len(state["latent"]), -1)
        self._day_of[problem.slot] = np.arange(days)
        slots = len(self._day_of)
        is_hidden = np.ones(slots, bool)
        is_hidden[problem.slot] = ~problem.uncensored
        self._hidden = np.flatnonzero(is_hidden)
        self._trials = np.empty(len(self._hidden))
        bounds = np.tile([-np.inf, np.inf], (slots, 1))
        bounds[problem.slot, 0] = np.where(problem.y >= problem.ceiling, problem.ceiling, -np.inf)
        bounds[problem.slot, 1] = np.where(problem.y <= problem.floor, problem.floor, np.inf)
        self._bounds = bounds[self._hidden]
        self._moments = np.einsum("it,jt->ij", self._rows, self._rows)
        self._root, self._proposal = np.zeros((k + 1, k + 1)), np.zeros((1, k))
        walk = problem.prior.walk
        self._walk = None if walk is None else Walk(days, 1, walk, problem.clock)

    def iterate(self) -> None:
        """Draw every block once."""
        state, prior, lags = self.state, self.problem.prior, self.problem.lags
        kernels.draw_latent(
            state["stream"], self._hidden, self._bounds, self._day_of, self._design,
            self.coefficients, lags, state["sigma"][0], state["latent"], self._trials,
        )  # fmt: skip
        if self._walk is None:
            accepted = kernels.draw_constant(
                state["stream"], self._design, lags, prior.precision,
                prior.degrees_of_freedom + len(self.problem.y), prior.scale, self._moments, self._root,
                self._proposal, self.coefficients, state["sigma"],
            )  # fmt: skip
            if accepted < 0:
                _fail("coefficients")
        else:
            accepted = self._draw_drifting(self._walk)
        if lags:
            state["moves"] += (accepted, 1)

    def means(self) -> Floats:
        """Each day's latent mean, given its regressors and the latent values before it."""
        shape = self._rows[:-1].T.shape
        return np.einsum("it,ti->t", self._rows[:-1], np.broadcast_to(self.coefficients, shape))

    def _allowed(self, path: Floats) -> bool:
        lags = self.problem.lags
        return not lags or kernels.stationary(path[1:], lags, self._root[0])

    def _draw_drifting(self, walk: Walk) -> int:
        """Returns 1 if the unrestricted draw of the whole path was stationary, else 0."""
        state, prior, stream = self.state, self.problem.prior, self.state["stream"]
        path, sigma, root = state["path"], state["sigma"], state["drift_root"]
        rng = generator(stream)
        walk.design[:, 0], walk.y[:, 0] = self._rows[:-1].T, self._rows[-1]
        walk.noise[:] = sigma**2
        walk.draw_path(stream, root)
        accepted = self._allowed(walk.path)
        path[:] = walk.path if accepted else self._slice(walk, rng)

        fit = (self._rows[-1:] - self.means()) / sigma
        walk.path[:] = path
        spacing = _KNOTS[rng.integers(len(_KNOTS))]
        walk.interweave(stream, fit, self._rows[:-1] / sigma, spacing, _MOVES * path.shape[1])
        if self._allowed(walk.path):  # the moves are reversible, so undoing them all is valid
            path[:] = walk.path
        else:
            walk.path[:] = path
            fit = (self._rows[-1:] - self.means()) / sigma
            walk.interweave(stream, fit, self._rows[:-1] / sigma, spacing, 0)
        if not walk.draw_covariance(stream, root):
            _fail("drift of the coefficients")
        squares = prior.scale + sigma**2 * np.square(fit).sum()
        sigma[:] = np.sqrt(squares / rng.chisquare(prior.degrees_of_freedom + fit.size))
        return int(accepted)

    def _slice(self, walk: Walk, rng: np.random.Generator) -> Floats:
        """An elliptical slice step (Murray, Adams and MacKay, 2010) inside the stationary region.

        It runs when a whole path was refused, an event that does not depend on the current path.
        """
        stream, root, path = self.state["stream"], self.state["drift_root"], self.state["path"]
        walk.draw_path(stream, root, amplitude=0.0)
        mean = walk.path.copy()
        walk.draw_path(stream, root)
        here, there = path - mean, walk.path - mean
        high = angle = rng.uniform(0, 2 * np.pi)
        low = high - 2 * np.pi
        for _ in range(_MOST_SHRINKS):
            proposal = mean + np.cos(angle) * here + np.sin(angle) * there
            if self._allowed(proposal):
                return proposal
            low, high = (angle, high) if angle < 0 else (low, angle)
            angle = rng.uniform(low, high)
        return path


def _fail(block: str) -> NoReturn:
    raise NumericalError(
        f"the draw of the {block} broke down. Look for an outlier, or for regressors that explain "
        "the response almost exactly; otherwise lower model.lags."
    )
