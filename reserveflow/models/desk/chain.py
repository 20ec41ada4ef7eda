"""One chain of the Tobit."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...arrays import Arrays, evenly_spaced
from ..sampling import SamplerSettings, run_block
from .problem import Problem, build_problem
from .sampler import Sampler, initial_state
from .settings import ModelSettings

DAILY_DRAWS = 250  # about this many of a chain's draws also keep each day's latent mean


@dataclass(frozen=True)
class TobitChain:
    """A chain whose random numbers depend on `seed` alone."""

    problem: Problem
    settings: SamplerSettings
    seed: np.random.SeedSequence
    predicts: bool = False  # keep what a prediction of later rows starts from
    drawn: int = 0  # by an earlier run, which this one extends

    @property
    def blocks(self) -> list[range]:
        """Blocks of a second or two."""
        if self.settings.target_ess is not None:  # every period's blocks must end together
            return self.settings.blocks(5000)
        work = len(self.problem.y) * len(self.problem.names)
        if self.problem.prior.walk is not None:
            work *= 10
        iterations = int(np.clip(2e8 // work, 10, 20_000))
        return self.settings.blocks(iterations, self.drawn)

    def __call__(self, block: int, state: Arrays | None) -> tuple[Arrays, Arrays]:
        """Run a block from the previous block's state, which is left as it was."""
        if not state:
            state = initial_state(self.problem, self.seed) | {"kept": np.zeros(1, int)}
        state = {name: np.array(value) for name, value in state.items()}
        sampler = Sampler(self.problem, state)
        open_ended = self.settings.target_ess is not None
        every = 1 if open_ended else math.ceil(self.settings.draws / DAILY_DRAWS)
        watched_days = evenly_spaced(len(sampler.coefficients), 5)

        def record() -> Arrays:
            draws = {"coefficient": sampler.coefficients, "sigma": state["sigma"][0]}
            if "drift_root" in state:
                in_units = self.problem.in_units(sampler.coefficients)
                draws["coefficient"] = in_units.astype(np.float32)
                draws["drift"] = np.square(state["drift_root"]).sum(axis=1)
            position = state["kept"][0]
            if position % every == 0:
                draws["mean"] = sampler.means().astype(np.float32)
                draws["position"] = position
            if self.predicts:
                newest_first = state["latent"][::-1]
                draws["last_latent"] = newest_first[: self.problem.lags]
                draws["last_coefficients"] = sampler.coefficients[-1]
                if "drift_root" in state:
                    draws["drift_root"] = state["drift_root"]
            if open_ended:
                watched = draws["coefficient"][watched_days]
                draws["watch.values"] = np.append(watched, draws["sigma"])
            state["kept"][0] += 1
            return draws

        iterations = self.blocks[block]
        draws = run_block(iterations, self.settings, state, sampler.iterate, record)
        if open_ended or iterations == self.blocks[-1]:
            draws["sum.moves"] = state["moves"][None].copy()
        return state, draws


def with_fewer_daily_draws(draws: Arrays) -> Arrays:
    """A chain with a target cannot know which draws it will keep, so all have daily means."""
    chains, count = draws["sigma"].shape
    some = evenly_spaced(count, DAILY_DRAWS)
    return draws | {"mean": draws["mean"][:, some], "position": np.tile(some, (chains, 1))}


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
