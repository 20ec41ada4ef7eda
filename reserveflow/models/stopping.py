"""Chains that run until what they report has enough effective draws.

All that is decided here depends on the draws alone: how many to discard, and when to stop. Each
block outputs "watch.iteration", the iteration of each of its draws, and "watch.values", the quantities
that are reported. The draws that count are those after the burn-in, thinned evenly so that a
chain keeps a bounded number however long it runs. Chains that have reached their target go on,
for a while, until the other monitored blocks would bring no warning.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Arrays, Integers
from .convergence import has_converged, mixing

SOUND_R_HAT = 1.02
_BURN_SHARES = (0.1, 0.25, 0.5)
_FIRST_BURN = 100  # iterations that are never recorded
_SHORTEST_BLOCK = 100
_PATIENCE = 2  # multiples of the target, up to which chains wait for what is not reported


class Selection(NamedTuple):
    """The first block that counts, the iterations whose draws do, and their worst diagnostics."""

    first_block: int
    iterations: Integers
    ess: float
    r_hat: float


@dataclass(frozen=True, eq=False)
class Stopping:
    """The rule of one group of chains. Each keeps at most `draws`, `thin` or more iterations apart."""

    target_ess: int
    most_iterations: int
    draws: int
    thin: int

    def blocks(self, longest: int) -> list[range]:
        """Each block adds about a tenth to the chain, so that it never overshoots by more."""
        blocks = [range(min(_FIRST_BURN, self.most_iterations // 2))]
        while blocks[-1].stop < self.most_iterations:
            done = blocks[-1].stop
            length = min(max(done // 10, _SHORTEST_BLOCK), max(longest, done // 50))
            blocks.append(range(done, min(done + max(length, self.thin), self.most_iterations)))
        return blocks

    def stride(self, iteration: int) -> int:
        """The iterations between kept draws. It doubles, so later draws are among the earlier ones."""
        stride = self.thin
        while stride * self.draws < iteration + 1:
            stride *= 2
        return stride

    def keeps(self, iteration: int) -> bool:
        """Whether the iteration with this index, from 0, is recorded."""
        recording = iteration >= min(_FIRST_BURN, self.most_iterations // 2)
        return recording and (iteration + 1) % self.stride(iteration) == 0

    def __call__(self, chains: Sequence[Sequence[Arrays]]) -> tuple[bool, str]:
        """Whether the chains' blocks so far are enough, and how they stand."""
        found = self.select(chains)
        if found is None or np.isnan(found.ess):
            return False, "burning in"
        words = f"{found.ess:,.0f} of {self.target_ess:,} effective draws, R-hat {found.r_hat:.3f}"
        if not self.is_met(found):
            return False, words
        if found.ess >= _PATIENCE * self.target_ess or _others_have_converged(chains, found):
            return True, words
        return False, f"{words}, waiting for the other blocks"

    def is_met(self, found: Selection) -> bool:
        """Whether a selection reaches the target."""
        return found.ess >= self.target_ess and found.r_hat <= SOUND_R_HAT

    def select(self, chains: Sequence[Sequence[Arrays]]) -> Selection | None:
        """The shortest burn-in that reaches the target, or else the one that comes nearest."""
        recorded = [i for i, block in enumerate(chains[0]) if "watch.iteration" in block]
        if not recorded:
            return None
        starts = np.array([chains[0][i]["watch.iteration"][0] for i in recorded])
        iterations = np.concatenate([chains[0][i]["watch.iteration"] for i in recorded])
        values = np.array(
            [np.concatenate([chain[i]["watch.values"] for i in recorded]) for chain in chains]
        )
        evenly_spaced = (iterations + 1) % self.stride(int(iterations[-1])) == 0
        firsts = [int(np.abs(starts - share * iterations[-1]).argmin()) for share in _BURN_SHARES]
        tried = []
        for first in dict.fromkeys(firsts):
            kept = evenly_spaced & (iterations >= starts[first])
            varying = np.ptp(values[:, kept], axis=(0, 1)) > 0
            r_hat, ess = mixing(values[:, kept][..., varying], tails=False)[:2]
            worst = (float(ess.min()), float(r_hat.max())) if varying.any() else (np.nan, np.nan)
            tried.append(Selection(recorded[first], iterations[kept], *worst))
            if self.is_met(tried[-1]) or tried[-1].r_hat <= SOUND_R_HAT:
                return tried[-1]
        return max(tried, key=lambda one: np.nan_to_num(one.ess))

    def shortfall(self, found: Selection) -> list[str]:
        """The warning for chains that reached their limit first."""
        if self.is_met(found):
            return []
        return [
            f"The chains stopped at sampler.most_iterations ({self.most_iterations:,}) with "
            f"{found.ess:,.0f} of {self.target_ess:,} effective draws and an R-hat of "
            f"{found.r_hat:.3f}, where {SOUND_R_HAT} is sound. Raise that limit."
        ]


def _others_have_converged(chains: Sequence[Sequence[Arrays]], found: Selection) -> bool:
    blocks = [[block for block in chain if "watch.iteration" in block] for chain in chains]
    iterations = np.concatenate([block["watch.iteration"] for block in blocks[0]])
    kept = np.isin(iterations, found.iterations)
    names = [name for name in blocks[0][0] if name.startswith("monitor.")]
    for name in names:
        draws = np.array([np.concatenate([block[name] for block in chain]) for chain in blocks])
        r_hat, ess, _ = mixing(draws[:, kept], tails=False)
        if not has_converged(r_hat.max(), ess.min()):
            return False
    return True
