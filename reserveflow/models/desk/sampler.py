"""The Gibbs sampler of the Tobit.

    y*_t = x_t' beta_t + rho_1t y*_(t-1) + ... + rho_pt y*_(t-p) + e_t,    e_t ~ N(0, sigma^2)

An iteration draws the hidden y*, the coefficients and sigma, and the covariance of any drift. The
prior is the unrestricted one, cut to the region where the lags are stationary on every day.
"""

from typing import NoReturn

import numpy as np

from ...arrays import Arrays, Floats
from ...errors import NumericalError
from ...kernels.interweave import Likelihood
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
    rng = np.random.default_rng(seed)
    walk = problem.prior.walk
    rho = rng.uniform(-0.9, 0.9, problem.lags) / max(problem.lags, 1)
    coefficients = np.concatenate([rng.normal(size=problem.x.shape[1]), rho])
    rows = 1 if walk is None else len(problem.y) + 1
    latent = np.zeros(problem.slot[-1] + 1)
    latent[problem.slot] = np.nan_to_num(problem.y)
    state = {
        "stream": new_stream(seed),
        "latent": latent,
        "path": np.tile(coefficients, (rows, 1)),
        "sigma": np.exp(rng.uniform(-1, 1, 1)),
        "moves": np.zeros(2),
    }
    if walk is not None:
        state["drift_root"] = np.linalg.cholesky(walk.scale * np.exp(rng.uniform(-2, 2)))
    return state


class Sampler:
    """Advances `state` in place. `coefficients` is (days, k), or (1, k) if they are constant."""

    def __init__(self, problem: Problem, state: Arrays) -> None:
        days, regressors = problem.x.shape
        k = regressors + problem.lags
        self.problem = problem
        self.state = state
        self.coefficients = state["path"][-days:]

        self._design = padded(k + 1, days)
        self._design[:regressors, :days] = problem.x.T
        self._regressors = self._design[:k, :days]  # with the lags
        self._response = self._design[k, :days]

        slots = len(state["latent"])
        self._day_of = np.full(slots, -1)
        self._day_of[problem.slot] = np.arange(days)
        is_hidden = np.ones(slots, bool)
        is_hidden[problem.slot] = ~problem.uncensored
        self._hidden = np.flatnonzero(is_hidden)
        lower = np.full(slots, -np.inf)
        upper = np.full(slots, np.inf)
        lower[problem.slot] = np.where(problem.y >= problem.ceiling, problem.ceiling, -np.inf)
        upper[problem.slot] = np.where(problem.y <= problem.floor, problem.floor, np.inf)
        self._lower = lower[self._hidden]
        self._upper = upper[self._hidden]
        self._normals = np.empty(len(self._hidden))

        self._degrees_of_freedom = problem.prior.degrees_of_freedom + days  # of sigma's posterior
        unpadded = self._design[: k + 1, :days]
        self._moments = np.einsum("it,jt->ij", unpadded, unpadded)
        self._root = np.zeros((k, k))
        self._proposal = np.zeros((1, k))
        self._scratch = np.zeros(k)
        walk = problem.prior.walk
        self._walk = None if walk is None else Walk(days, 1, walk, problem.clock)

    def iterate(self) -> None:
        """Draw every block once."""
        self._draw_latent()
        accepted = self._draw_constant() if self._walk is None else self._draw_drifting(self._walk)
        if self.problem.lags:
            self.state["moves"] += (accepted, 1)

    def means(self) -> Floats:
        """Each day's latent mean, given its regressors and the latent values before it."""
        coefficients = np.broadcast_to(self.coefficients, self._regressors.T.shape)
        return np.einsum("it,ti->t", self._regressors, coefficients)

    def _draw_latent(self) -> None:
        kernels.draw_latent(
            self.state["stream"],
            self.state["latent"],
            self._design,
            self.coefficients,
            self.problem.lags,
            sigma=self.state["sigma"].item(),
            day_of=self._day_of,
            hidden=self._hidden,
            lower=self._lower,
            upper=self._upper,
            normals=self._normals,
        )

    def _draw_constant(self) -> int:
        """Returns 1 if the unrestricted draw of the coefficients was stationary, else 0."""
        accepted = kernels.draw_constant(
            self.state["stream"],
            self._design,
            self.coefficients,
            self.problem.lags,
            self.state["sigma"],
            prior_precision=self.problem.prior.precision,
            prior_scale=self.problem.prior.scale,
            degrees_of_freedom=self._degrees_of_freedom,
            moments=self._moments,
            root=self._root,
            proposal=self._proposal,
            scratch=self._scratch,
        )
        if accepted == kernels.FAILED:
            _fail("coefficients")
        return accepted

    def _draw_drifting(self, walk: Walk) -> int:
        """Returns 1 if the unrestricted draw of the whole path was stationary, else 0."""
        stream = self.state["stream"]
        sigma = self.state["sigma"]
        rng = generator(stream)
        accepted = self._draw_path(walk, rng)
        scaled_residuals = self._interweave(walk, rng)
        if not walk.draw_covariance(stream, self.state["drift_root"]):
            _fail("drift of the coefficients")
        squares = self.problem.prior.scale + sigma**2 * np.square(scaled_residuals).sum()
        sigma[:] = np.sqrt(squares / rng.chisquare(self._degrees_of_freedom))
        return int(accepted)

    def _draw_path(self, walk: Walk, rng: np.random.Generator) -> bool:
        """Returns whether the unrestricted draw was stationary."""
        walk.design[:, 0] = self._regressors.T
        walk.y[:, 0] = self._response
        walk.noise[:] = self.state["sigma"] ** 2
        walk.draw_path(self.state["stream"], self.state["drift_root"])
        accepted = self._is_stationary(walk.path)
        self.state["path"][:] = walk.path if accepted else self._slice(walk, rng)
        return accepted

    def _interweave(self, walk: Walk, rng: np.random.Generator) -> Floats:
        """Move the path within the stationary region. Returns its residuals over sigma."""
        stream = self.state["stream"]
        path = self.state["path"]
        spacing = _KNOTS[rng.integers(len(_KNOTS))]
        walk.path[:] = path
        likelihood = self._likelihood()
        walk.interweave(stream, likelihood, spacing, moves=_MOVES * path.shape[1])
        if self._is_stationary(walk.path):
            path[:] = walk.path
        else:
            # The moves are reversible, so it is valid to undo them all. A pass with no move then
            # finds the squared steps of the old path.
            walk.path[:] = path
            likelihood = self._likelihood()
            walk.interweave(stream, likelihood, spacing, moves=0)
        return likelihood.fit

    def _likelihood(self) -> Likelihood:
        sigma = self.state["sigma"]
        residuals = self._response - self.means()
        return Likelihood.of_coefficients(residuals[None] / sigma, self._regressors / sigma)

    def _is_stationary(self, path: Floats) -> bool:
        lags = self.problem.lags
        return not lags or kernels.stationary(path[1:], lags, self._scratch)

    def _slice(self, walk: Walk, rng: np.random.Generator) -> Floats:
        """An elliptical slice step (Murray, Adams and MacKay, 2010) inside the stationary region.

        It runs when a whole path was refused, an event that does not depend on the current path.
        """
        stream = self.state["stream"]
        root = self.state["drift_root"]
        path = self.state["path"]
        walk.draw_path(stream, root, amplitude=0.0)
        mean = walk.path.copy()
        walk.draw_path(stream, root)
        current = path - mean
        fresh = walk.path - mean
        angle = rng.uniform(0, 2 * np.pi)
        low = angle - 2 * np.pi
        high = angle
        for _ in range(_MOST_SHRINKS):
            proposal = mean + np.cos(angle) * current + np.sin(angle) * fresh
            if self._is_stationary(proposal):
                return proposal
            if angle < 0:
                low = angle
            else:
                high = angle
            angle = rng.uniform(low, high)
        return path


def _fail(block: str) -> NoReturn:
    raise NumericalError(
        f"the draw of the {block} broke down. Look for an outlier, or for regressors that explain "
        "the response almost exactly; otherwise lower model.lags."
    )
