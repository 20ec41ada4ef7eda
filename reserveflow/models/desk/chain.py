"""One chain of the Tobit."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...arrays import Arrays, evenly_spaced
from ..sampling import Chain, Moves
from ..stopping import Target
from .problem import Problem, build_problem
from .sampler import Sampler, initial_state
from .settings import ModelSettings

DAILY_DRAWS = 250  # about this many of a chain's draws also keep each day's latent mean


@dataclass(frozen=True)
class TobitChain(Chain):
    """A chain whose random numbers depend on `seed` alone."""

    problem: Problem
    seed: np.random.SeedSequence
    predicts: bool = False  # keep what a prediction of later rows starts from

    def start(self) -> Arrays:
        """A dispersed start, with no draws kept."""
        return initial_state(self.problem, self.seed) | {"kept": np.zeros(1, int)}

    def moves(self, state: Arrays) -> Moves:
        """Iterations of the Gibbs sampler."""
        sampler = Sampler(self.problem, state)
        watched_days = evenly_spaced(len(sampler.coefficients), 5)

        def record() -> Arrays:
            draws = {"coefficient": sampler.coefficients, "sigma": state["sigma"][0]}
            if "drift_root" in state:
                in_units = self.problem.in_units(sampler.coefficients)
                draws["coefficient"] = in_units.astype(np.float32)
                draws["drift"] = np.square(state["drift_root"]).sum(axis=1)
            position = state["kept"][0]
            if isinstance(self.rule, Target):  # it cannot yet know which draws will count
                draws["mean"] = sampler.means().astype(np.float32)
            elif position % math.ceil(self.rule.draws / DAILY_DRAWS) == 0:
                draws["mean"] = sampler.means().astype(np.float32)
                draws["position"] = position
            if self.predicts:
                newest_first = state["latent"][::-1]
                draws["last_latent"] = newest_first[: self.problem.lags]
                draws["last_coefficients"] = sampler.coefficients[-1]
                if "drift_root" in state:
                    draws["drift_root"] = state["drift_root"]
            draws["watch.values"] = np.append(draws["coefficient"][watched_days], draws["sigma"])
            draws["sum.moves"] = state["moves"].copy()
            state["moves"][:] = 0
            state["kept"][0] += 1
            return draws

        return Moves(sampler.iterate, record)


def longest_block(problem: Problem) -> int:
    """The iterations of a second or two."""
    work = len(problem.y) * len(problem.names)
    if problem.prior.walk is not None:
        work *= 10
    return int(np.clip(2e8 // work, 10, 20_000))


def with_means_for_all(block: Arrays) -> Arrays:
    """A block in which every draw has daily means, if only NaN, so that a target can thin it."""
    if "position" not in block:
        return block
    block = dict(block)
    means = np.full((len(block["sigma"]), block["mean"].shape[1]), np.nan, np.float32)
    means[block.pop("position")] = block["mean"]
    return block | {"mean": means}


def with_means_for_some(draws: Arrays) -> Arrays:
    """The reverse, for the draws of one chain or of several: a few keep their daily means."""
    *chains, count = draws["sigma"].shape
    first_day = draws["mean"][..., 0].reshape(-1, count)[0]
    known = np.flatnonzero(~np.isnan(first_day))
    some = known[evenly_spaced(len(known), DAILY_DRAWS)]
    return draws | {"mean": draws["mean"][..., some, :], "position": np.tile(some, (*chains, 1))}


def warm_ups(problem: Problem) -> list[Callable[[], None]]:
    """A call that compiles or loads the kernels."""
    drifting = problem.prior.walk is not None
    # Only the kernels of drifting coefficients are compiled for each number of them.
    coefficients = len(problem.names) if drifting else 1
    return [functools.partial(_warm_up, coefficients, drifting)]


def _warm_up(coefficients: int, drifting: bool) -> None:
    noise = np.abs(np.random.default_rng(0).normal(size=(coefficients + 20, coefficients)))
    problem = build_problem(pd.DataFrame(noise), ModelSettings(time_varying=drifting))
    Sampler(problem, initial_state(problem, np.random.SeedSequence(0))).iterate()
