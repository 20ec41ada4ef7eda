"""The rules that say how long chains run, and which of their draws count.

A rule cuts a chain into blocks, and picks the iterations that are recorded. Each block outputs
"watch.iteration", the iteration of each of its draws, and "watch.values", the quantities that are
reported. A target judges those alone, so the burn-in and the moment to stop never depend on the
workers or on an interruption.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..arrays import Arrays, Floats, Integers
from ..errors import InputError
from .convergence import SOUND_R_HAT, has_converged, mixing

_SHORTEST_BLOCK = 100
_PATIENCE = 2  # multiples of the target, up to which chains wait for what is not reported


class Selection(NamedTuple):
    """The first block that counts, and the iterations whose draws do.

    It has their watched `values` (chain, draw, quantity), with the worst diagnostics of those.
    """

    first_block: int
    iterations: Integers
    values: Floats
    ess: float
    r_hat: float


@dataclass(frozen=True, eq=False, kw_only=True)
class FixedLength:
    """Each chain discards `burn` iterations, and then keeps `draws` that are `thin` apart."""

    chains: int
    burn: int
    draws: int
    thin: int

    @property
    def most_iterations(self) -> int:
        """The length of each chain."""
        return self.burn + self.draws * self.thin

    def blocks(self, longest: int, done: int = 0) -> list[range]:
        """A chain's iterations, after a block of any that are `done`. The cut changes no draw."""
        blocks = [range(done)] if done else []
        for first in range(done, self.most_iterations, longest):
            blocks.append(range(first, min(first + longest, self.most_iterations)))
        return blocks

    def keeps(self, iteration: int) -> bool:
        """Whether the iteration with this index, from 0, is recorded."""
        return iteration >= self.burn and (iteration + 1 - self.burn) % self.thin == 0


@dataclass(frozen=True, eq=False, kw_only=True)
class Target:
    """Chains run until all that they watch has `target_ess` effective draws and a sound R-hat.

    They then go on, for a while, until the other monitored parameters would bring no warning. Each
    discards at least `burn` iterations, and keeps at most `most_draws` that are at least `thin`
    apart. Several models that stop together have `chains` chains each, one model after another.
    """

    chains: int
    burn: int
    thin: int
    most_draws: int
    target_ess: int
    most_iterations: int

    def blocks(self, longest: int, done: int = 0) -> list[range]:
        """A chain's iterations. The first block has any that are `done`, or else the burn-in."""
        if done and done + self._stride(self.most_iterations) > self.most_iterations:
            raise InputError(
                f"the chains have already made {done:,} iterations, and sampler.most_iterations "
                f"is {self.most_iterations:,}. Raise that limit to extend them."
            )
        blocks = [range(done or self.burn)]
        while (first := blocks[-1].stop) < self.most_iterations:
            stop = first + self._block_length(first, longest)
            blocks.append(range(first, min(stop, self.most_iterations)))
        return blocks

    def _block_length(self, done: int, longest: int) -> int:
        """Each block adds about a tenth to the chain, so that it never overshoots by more."""
        length = max(done // 10, _SHORTEST_BLOCK)
        # A very long chain may exceed `longest`, so that its blocks stay few.
        length = min(length, max(longest, done // 50))
        return max(length, self.thin)

    def _stride(self, iteration: int) -> int:
        """The iterations between recorded draws. It doubles as a chain grows, so they stay few."""
        stride = self.thin
        while stride * self.most_draws < iteration + 1:
            stride *= 2
        return stride

    def keeps(self, iteration: int) -> bool:
        """Whether the iteration with this index, from 0, is recorded."""
        return iteration >= self.burn and (iteration + 1 - self.burn) % self._stride(iteration) == 0

    def __call__(self, chains: Sequence[Sequence[Arrays]]) -> tuple[bool, str]:
        """Whether the chains' blocks so far are enough, and their progress in words."""
        selection = self.select(chains)
        if selection is None or np.isnan(selection.ess):
            return False, "burning in"
        progress = (
            f"{selection.ess:,.0f} of {self.target_ess:,} effective draws, "
            f"R-hat {selection.r_hat:.3f}"
        )
        if self.is_enough(chains, selection):
            return True, progress
        if self.is_met(selection):
            return False, f"{progress}, waiting for the other blocks"
        return False, progress

    def is_met(self, selection: Selection) -> bool:
        """Whether a selection reaches the target. A stricter rule adds its own condition here."""
        return selection.ess >= self.target_ess and selection.r_hat <= SOUND_R_HAT

    def is_enough(self, chains: Sequence[Sequence[Arrays]], selection: Selection) -> bool:
        """Whether the chains stop at this selection."""
        if not self.is_met(selection):
            return False
        if selection.ess >= _PATIENCE * self.target_ess:
            return True
        return all(
            _others_have_converged(chains[first : first + self.chains], selection)
            for first in range(0, len(chains), self.chains)
        )

    def select(self, chains: Sequence[Sequence[Arrays]]) -> Selection | None:
        """The shortest burn-in with a sound R-hat, or else the one with most effective draws."""
        first_chain = chains[0]
        recorded = [i for i, block in enumerate(first_chain) if "watch.iteration" in block]
        if not recorded:
            return None
        block_starts = np.array([first_chain[i]["watch.iteration"][0] for i in recorded])
        iterations = _concatenated(first_chain, "watch.iteration")
        by_chain = [_concatenated(chain, "watch.values") for chain in chains]
        values = np.array([np.hstack(by_chain[i :: self.chains]) for i in range(self.chains)])
        # The burn-in is a tenth of the chain, or else takes a quarter or half of what is recorded.
        # It ends where a block starts, since the running sums are known only there.
        ends = [iterations[-1] / 10, *np.interp([0.25, 0.5], [0, 1], iterations[[0, -1]])]
        candidates = [int(np.abs(block_starts - end).argmin()) for end in ends]
        tried = []
        for first in dict.fromkeys(candidates):
            kept = self._thinned(iterations, block_starts[first])
            ess, r_hat = _worst_ess_and_r_hat(values[:, kept])
            selection = Selection(recorded[first], iterations[kept], values[:, kept], ess, r_hat)
            if r_hat <= SOUND_R_HAT:
                return selection
            tried.append(selection)
        return max(tried, key=lambda selection: np.nan_to_num(selection.ess))

    def _thinned(self, iterations: Integers, first: int) -> Integers:
        """The positions of at most `most_draws` iterations from `first` on, evenly spread."""
        positions = np.flatnonzero(iterations >= first)
        if len(positions) <= self.most_draws:
            return positions
        wanted = np.linspace(first, iterations[-1], self.most_draws)
        return np.unique(np.searchsorted(iterations, wanted))

    def shortfall(self, selection: Selection) -> list[str]:
        """The warning for chains that reached their limit first."""
        if self.is_met(selection):
            return []
        return [
            f"The chains stopped at sampler.most_iterations ({self.most_iterations:,}) before "
            f"they met the target. They have {selection.ess:,.0f} of {self.target_ess:,} "
            f"effective draws, and their R-hat is {selection.r_hat:.3f}, which should be at most "
            f"{SOUND_R_HAT}. Raise that limit and run the job again. The chains in a store go on "
            "from where they stopped."
        ]


@dataclass(frozen=True, eq=False, kw_only=True)
class TargetInRounds(Target):
    """A target whose blocks are rounds of `draws`, so that at least so many always count."""

    draws: int

    def _block_length(self, done: int, longest: int) -> int:
        return self.draws * self.thin

    def _stride(self, iteration: int) -> int:
        return self.thin


Rule: TypeAlias = FixedLength | Target


def _recorded(chain: Sequence[Arrays]) -> list[Arrays]:
    """The blocks that have draws to judge."""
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
