"""Several chains at one origin, which go on in rounds until their slope is good enough."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Arrays, Floats
from ..convergence import HIGHEST_R_HAT, mixing
from ..sampling import stack
from ..tvpvar.recent import LastDayChain
from ..tvpvar.sampler import Sampler


class SlopeDraws(NamedTuple):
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
    is_enough: Callable[[SlopeDraws], bool],
) -> tuple[Arrays, SlopeDraws]:
    """What `record` gives, which includes "elasticity", as arrays (chain, draw, ...).

    Chains that disagree are held back by the early years, which only whole iterations move. So they
    fall back on those, and lose the first half of their draws as further burn-in.
    """
    kept: Arrays = {}
    for number in range(1, rounds + 1):
        new = stack([_draw(chain, record, draws, thin) for chain in chains])
        if kept:
            kept = {name: np.concatenate([kept[name], new[name]], axis=1) for name in new}
        else:
            kept = new
        r_hat, ess, _ = mixing(kept["elasticity"], tails=False)
        so_far = SlopeDraws(kept["elasticity"], float(r_hat), float(ess))
        if number == rounds or is_enough(so_far):
            break
        if r_hat > HIGHEST_R_HAT:
            for chain in chains:
                chain.fall_back()
            half = so_far.slopes.shape[1] // 2
            kept = {name: values[:, half:] for name, values in kept.items()}
    return kept, so_far


def _draw(
    chain: LastDayChain, record: Callable[[Sampler], Arrays], draws: int, thin: int
) -> Arrays:
    """One round of one chain, as arrays (draw, ...)."""
    return stack([record(chain.advance(thin)) for _ in range(draws)])
