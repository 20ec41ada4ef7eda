"""How well a model predicts: each date's likelihood, and true one-step predictive densities."""

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from ...arrays import Arrays, Floats
from . import dynamics
from .decompositions import recursive_shocks
from .problem import Problem
from .sampler import Sampler, initial_state

_FUTURES = 4  # from each draw


def log_likelihood(sampler: Sampler) -> Floats:
    """The log density of each day's data in the user's units, given the lags and its parameters."""
    problem = sampler.problem
    shocks = recursive_shocks(sampler)
    degrees_of_freedom = problem.variant.degrees_of_freedom
    if degrees_of_freedom is None:
        densities = -(shocks**2 + np.log(2 * np.pi)) / 2
    else:
        scale = np.sqrt(1 - 2 / degrees_of_freedom)  # which gives a variance of 1
        densities = stats.t.logpdf(shocks, degrees_of_freedom, scale=scale)
    return (densities - sampler.state["log_sd"] - np.log(problem.scale)).sum(axis=1)


@dataclass(frozen=True)
class ScoreOfNext:
    """A piece of work: estimate on the rows of `problem`, and score the row that follows them.

    That is `outcome`, in the user's units, with NaN where it is missing.
    """

    problem: Problem
    outcome: Floats
    rounding: Floats
    iterations: int
    seed: np.random.SeedSequence

    def __call__(self, step: int, state: Arrays | None) -> tuple[Arrays, Arrays]:
        sampler = Sampler(self.problem, initial_state(self.problem, self.seed))
        burn = self.iterations // 3
        for _ in range(burn):
            sampler.iterate()
        densities = []
        for _ in range(self.iterations - burn):
            sampler.iterate()
            densities.append(self._log_densities(sampler))
        score = special.logsumexp(densities) - np.log(np.size(densities))
        return {}, {"log_score": np.array(score)}

    def _log_densities(self, sampler: Sampler) -> Floats:
        """The outcome's log density in each of a few futures of the volatilities and relations.

        The coefficients' next step is integrated out. With Z = I (x) x', the outcome is then normal
        with mean Z B_T and variance Z Q Z' + impact impact' + that of rounding.
        """
        problem = self.problem
        n = len(problem.names)
        last = len(problem.time) - 1
        future = dynamics.draw_future(sampler, np.full(_FUTURES, last), 1)
        newest_first = sampler.state["y"][::-1]
        x = np.append(1.0, newest_first[: problem.lags])
        if problem.exogenous is not None:
            x = np.append(x, problem.exogenous.values[last + 1])
        drift = x @ sampler.state["q_root"].reshape(n, len(x), -1)
        impact = np.moveaxis(future.errors(np.eye(n)[:, None, :]), 0, -1)
        variance = drift @ drift.T + impact @ impact.swapaxes(1, 2)
        variance = variance * np.outer(problem.scale, problem.scale)
        variance += np.diag(self.rounding**2 / 12)
        seen = ~np.isnan(self.outcome)
        variance = variance[:, seen][:, :, seen]
        error = (self.outcome - problem.centre - problem.scale * (sampler.path[last] @ x))[seen]
        distance = np.linalg.solve(variance, error[None, :, None])[..., 0] @ error
        return -(distance + np.linalg.slogdet(2 * np.pi * variance)[1]) / 2
