"""One chain of the Tobit."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..sampling import Arrays, SamplerSettings, run_block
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
    drawn: int = 0  # by an earlier run, which this one extends

    @property
    def blocks(self) -> list[range]:
        """Blocks of a second or two."""
        work = (
            len(self.problem.y) * len(self.problem.names) * (1 + 9 * bool(self.problem.prior.walk))
        )
        return self.settings.blocks(int(np.clip(2e8 // work, 10, 20_000)), self.drawn)

    def __call__(self, block: int, state: Arrays | None) -> tuple[Arrays, Arrays]:
        """Run a block from the previous block's state, which is left as it was."""
        state = state or initial_state(self.problem, self.seed) | {"kept": np.zeros(1, int)}
        state = {name: np.array(value) for name, value in state.items()}
        sampler, every = Sampler(self.problem, state), -(-self.settings.draws // DAILY_DRAWS)

        def record() -> Arrays:
            draws = {"coefficient": sampler.coefficients, "sigma": state["sigma"][0]}
            if "drift_root" in state:
                draws["coefficient"] = self.problem.in_units(sampler.coefficients).astype("f4")
                draws["drift"] = np.square(state["drift_root"]).sum(axis=1)
            if state["kept"][0] % every == 0:
                draws |= {"mean": sampler.means().astype("f4"), "position": state["kept"][0]}
            state["kept"][0] += 1
            return draws

        sweeps = self.blocks[block]
        draws = run_block(sweeps, self.settings, state, sampler.sweep, record)
        return state, draws | (
            {"sum.moves": state["moves"][None]} if sweeps == self.blocks[-1] else {}
        )


def warm_ups(problem: Problem) -> list[Callable[[], None]]:
    """A call that compiles or loads the kernels."""
    return [functools.partial(_warm_up, len(problem.names) if problem.prior.walk else 0)]


def _warm_up(drifting: int) -> None:
    noise = np.abs(np.random.default_rng(0).normal(size=(drifting + 20, max(drifting, 1))))
    problem = build_problem(pd.DataFrame(noise), ModelSettings(time_varying=drifting > 0))
    Sampler(problem, initial_state(problem, np.random.SeedSequence(0))).sweep()
