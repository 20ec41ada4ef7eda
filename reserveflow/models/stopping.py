"""Chains that run until what they report has enough effective draws.

The burn-in and the moment to stop depend on the draws alone. Each block outputs "watch.iteration",
the iteration of each of its draws, and "watch.values", the quantities that are reported. The draws
that count are those after the burn-in, thinned evenly so that a chain keeps a bounded number
however long it runs. Chains that have reached their target go on, for a while, until the other
monitored parameters would bring no warning.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Arrays, Floats, Integers
from .convergence import has_converged, mixing

SOUND_R_HAT = 1.02
_BURN_SHARES = (0.1, 0.25, 0.5)  # of a chain's length, tried in this order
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
    """The stopping rule of a group of chains.

    Each chain keeps at most `most_draws`, which are `thin` or more iterations apart.
    """

    target_ess: int
    most_iterations: int
    most_draws: int
    thin: int

    @property
    def _first_burn(self) -> int:
        return min(_FIRST_BURN, self.most_iterations // 2)

    def blocks(self, longest: int) -> list[range]:
        """Each block adds about a tenth to the chain, so that it never overshoots by more."""
        done = self._first_burn
        blocks = [range(done)]
        while done < self.most_iterations:
            length = max(done // 10, _SHORTEST_BLOCK)
            # A very long chain may exceed `longest`, so that its blocks stay few.
            length = min(length, max(longest, done // 50))
            length = max(length, self.thin)
            stop = min(done + length, self.most_iterations)
            blocks.append(range(done, stop))
            done = stop
        return blocks

    def stride(self, iteration: int) -> int:
        """The iterations between kept draws.

        It doubles as a chain grows, so the draws that a later stride picks were all recorded.
        """
        stride = self.thin
        while stride * self.most_draws < iteration + 1:
            stride *= 2
        return stride

    def keeps(self, iteration: int) -> bool:
        """Whether the iteration with this index, from 0, is recorded."""
        return iteration >= self._first_burn and (iteration + 1) % self.stride(iteration) == 0

    def __call__(self, chains: Sequence[Sequence[Arrays]]) -> tuple[bool, str]:
        """Whether the chains' blocks so far are enough, and their progress in words."""
        selection = self.select(chains)
        if selection is None or np.isnan(selection.ess):
            return False, "burning in"
        progress = (
            f"{selection.ess:,.0f} of {self.target_ess:,} effective draws, "
            f"R-hat {selection.r_hat:.3f}"
        )
        if not self.is_met(selection):
            return False, progress
        waited_enough = selection.ess >= _PATIENCE * self.target_ess
        if waited_enough or _others_have_converged(chains, selection):
            return True, progress
        return False, f"{progress}, waiting for the other blocks"

    def is_met(self, selection: Selection) -> bool:
        """Whether a selection reaches the target."""
        return selection.ess >= self.target_ess and selection.r_hat <= SOUND_R_HAT

    def select(self, chains: Sequence[Sequence[Arrays]]) -> Selection | None:
        """The shortest burn-in with a sound R-hat, or else the one with most effective draws."""
        first_chain = chains[0]
        recorded = [i for i, block in enumerate(first_chain) if "watch.iteration" in block]
        if not recorded:
            return None
        block_starts = np.array([first_chain[i]["watch.iteration"][0] for i in recorded])
        iterations = _concatenated(first_chain, "watch.iteration")
        values = np.array(
            [np.concatenate([chain[i]["watch.values"] for i in recorded]) for chain in chains]
        )
        last = iterations[-1]
        evenly_spaced = (iterations + 1) % self.stride(int(last)) == 0
        # A burn-in ends where a block starts, since the running sums are known only there.
        candidates = [int(np.abs(block_starts - share * last).argmin()) for share in _BURN_SHARES]
        tried = []
        for first in dict.fromkeys(candidates):
            kept = evenly_spaced & (iterations >= block_starts[first])
            ess, r_hat = _worst_ess_and_r_hat(values[:, kept])
            selection = Selection(recorded[first], iterations[kept], ess, r_hat)
            if r_hat <= SOUND_R_HAT:
                return selection
            tried.append(selection)
        return max(tried, key=lambda selection: np.nan_to_num(selection.ess))

    def shortfall(self, selection: Selection) -> list[str]:
        """The warning for chains that reached their limit first."""
        if self.is_met(selection):
            return []
        return [
            f"The chains stopped at sampler.most_iterations ({self.most_iterations:,}) with "
            f"{selection.ess:,.0f} of {self.target_ess:,} effective draws and an R-hat of "
            f"{selection.r_hat:.3f}, where {SOUND_R_HAT} is sound. Raise that limit."
        ]


def _recorded(chain: Sequence[Arrays]) -> list[Arrays]:
    """The blocks that have draws."""
    return [block for block in chain if "watch.iteration" in block]


def _concatenated(chain: Sequence[Arrays], name: str) -> NDArray[Any]:
    """All of a chain's draws of one name."""
    return np.concatenate([block[name] for block in _recorded(chain)])


def _worst_ess_and_r_hat(values: Floats) -> tuple[float, float]:
    """Over those quantities of (chain, draw, quantity) that vary. NaN if none does."""
    varying = np.ptp(values, axis=(0, 1)) > 0
    if not varying.any():
        return np.nan, np.nan
    diagnostics = mixing(values[..., varying], tails=False)
    return float(diagnostics.ess.min()), float(diagnostics.r_hat.max())


def _others_have_converged(chains: Sequence[Sequence[Arrays]], selection: Selection) -> bool:
    """Whether the parameters that are monitored, but not reported, would bring no warning."""
    first_chain = chains[0]
    kept = np.isin(_concatenated(first_chain, "watch.iteration"), selection.iterations)
    names = [name for name in _recorded(first_chain)[0] if name.startswith("monitor.")]
    for name in names:
        draws = np.array([_concatenated(chain, name) for chain in chains])
        diagnostics = mixing(draws[:, kept], tails=False)
        if not has_converged(diagnostics.r_hat.max(), diagnostics.ess.min()):
            return False
    return True
