"""Several chains at one origin, which go on in rounds until their slope is good enough."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Arrays, Floats
from ..convergence import HIGHEST_R_HAT, mixing
from ..sampling import stack
from ..tvpvar.recent import LastDayChain
from ..tvpvar.sampler import Sampler


class Standing(NamedTuple):
    """The slope's draws (chain, draw) so far, with their R-hat and effective number."""

    slopes: Floats
    r_hat: float
    ess: float


def run_rounds(
    chains: Sequence[LastDayChain],
    record: Callable[[Sampler], Arrays],
    draws: int,
    thin: int,
    rounds: int,
    is_enough: Callable[[Standing], bool],
) -> tuple[Arrays, Standing]:
    """What `record` gives, which includes "elasticity", as arrays (chain, draw, ...).

    Chains that disagree are held back by the early years, which only whole iterations move. So they
    fall back on those, and lose the first half of their draws as further burn-in.
    """
    kept: Arrays = {}
    for number in range(1, rounds + 1):
        new = stack(
            [stack([record(chain.advance(thin)) for _ in range(draws)]) for chain in chains]
        )
        kept = {name: np.concatenate([kept[name], new[name]], 1) for name in new} if kept else new
        r_hat, ess, _ = mixing(kept["elasticity"], tails=False)
        standing = Standing(kept["elasticity"], float(r_hat), float(ess))
        if number == rounds or is_enough(standing):
            break
        if r_hat > HIGHEST_R_HAT:
            for chain in chains:
                chain.fall_back()
            kept = {name: values[:, values.shape[1] // 2 :] for name, values in kept.items()}
    return kept, standing
