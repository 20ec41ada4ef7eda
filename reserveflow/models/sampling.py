"""Markov chains that run in blocks, and the checks on whether they have converged.

A block turns a chain's state into the next state and some draws, all as dictionaries of arrays.
Draws named "monitor.BLOCK" are watched for convergence. Those named "sum.NAME" are too large to
keep, so a chain only adds them up.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Protocol, Self, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from pydantic import Field, model_validator
from threadpoolctl import threadpool_limits

from ..schema import Count, Settings, Whole
from .labels import variable

Arrays: TypeAlias = dict[str, NDArray[Any]]
# Work of one step, which needs no state: it is called as a chain's first block is.
Piece: TypeAlias = Callable[[int, Arrays | None], tuple[Arrays, Arrays]]

HIGHEST_R_HAT = 1.05
LOWEST_ESS = 100
_MOST_SWEEPS = 10_000_000


class SamplerSettings(Settings):
    """The Markov chains. Each makes burn + draws x thin sweeps."""

    chains: Annotated[Count, Field(le=1000)] = 4
    """Independent chains, from dispersed starts."""
    burn: Whole = 1500
    """Sweeps discarded at the start of each chain."""
    draws: Count = 1000
    """Draws kept from each chain."""
    thin: Count = 3
    """Sweeps for each kept draw."""

    @model_validator(mode="after")
    def _not_endless(self) -> Self:
        if self.sweeps > _MOST_SWEEPS:
            raise ValueError(f"burn + draws x thin should be at most {_MOST_SWEEPS:,}. Lower them")
        return self

    @property
    def sweeps(self) -> int:
        """The length of one chain."""
        return self.burn + self.draws * self.thin

    def blocks(self, length: int, drawn: int = 0) -> list[range]:
        """The sweeps of one chain, cut into blocks. The cut never changes the draws.

        If an earlier run made `drawn` draws, its sweeps are the first block.
        """
        done = self.burn + drawn * self.thin if drawn else 0
        rest = [
            range(first, min(first + length, self.sweeps))
            for first in range(done, self.sweeps, length)
        ]
        return [range(done), *rest] if done else rest

    def keeps(self, sweep: int) -> bool:
        """Whether the sweep with this index, from 0, is a kept draw."""
        return sweep >= self.burn and (sweep + 1 - self.burn) % self.thin == 0


class Chain(Protocol):
    """One chain, described well enough to run any of its blocks in any process."""

    @property
    def blocks(self) -> list[range]:
        """The sweeps of each block."""

    def __call__(self, block: int, state: Arrays | None) -> tuple[Arrays, Arrays]:
        """Run a block from the previous block's state. Returns the new state and the draws."""


def run_block(
    sweeps: range,
    settings: SamplerSettings,
    state: Arrays,
    sweep: Callable[[], None],
    record: Callable[[], Arrays],
) -> Arrays:
    """Make some sweeps and stack what is recorded. The last block also yields the sums."""
    kept: dict[str, list[NDArray[Any]]] = {}
    for index in sweeps:
        sweep()
        for name, value in record().items() if settings.keeps(index) else ():
            if name.startswith("sum."):
                state[name] = state[name] + value if name in state else np.array(value)
            else:
                kept.setdefault(name, []).append(np.array(value))
    draws = {name: np.stack(values) for name, values in kept.items()}
    if sweeps.stop == settings.sweeps:
        draws |= {name: total[None] for name, total in state.items() if name.startswith("sum.")}
    return draws


def run_pieces(pieces: Iterable[Piece]) -> list[Arrays]:
    """The outputs of some pieces, run one after another in this process."""
    with threadpool_limits(1):
        return [piece(0, None)[1] for piece in pieces]


def stack(parts: Sequence[Arrays]) -> Arrays:
    """Dictionaries with the same names as one, along a new first axis."""
    return {name: np.stack([part[name] for part in parts]) for name in parts[0]}


def gather(chains: Sequence[Iterable[Arrays]]) -> Arrays:
    """Join the blocks of several chains into arrays of shape (chain, draw, ...)."""
    joined: Arrays = {}
    for index, outputs in enumerate(chains):
        blocks = list(outputs)
        for name in dict.fromkeys(name for block in blocks for name in block):
            draws = np.concatenate([block[name] for block in blocks if name in block])
            draws = draws[-1:] if name.startswith("sum.") else draws  # a chain may be extended
            if name not in joined:
                joined[name] = np.empty((len(chains), *draws.shape), draws.dtype)
            joined[name][index] = draws
    return joined


@dataclass(frozen=True)
class Estimation:
    """Chains that are ready to run, and how their outputs become results of about `size` bytes."""

    chains: Sequence[Chain]
    assemble: Callable[[Sequence[Iterable[Arrays]]], xr.DataTree]
    size: int
    warm_ups: Sequence[Callable[[], None]]

    def run_here(self) -> xr.DataTree:
        """Run the chains one after another in this process."""

        def outputs(chain: Chain) -> Iterable[Arrays]:
            state = None
            for block in range(len(chain.blocks)):
                state, draws = chain(block, state)
                yield draws

        with threadpool_limits(1):
            return self.assemble([outputs(chain) for chain in self.chains])


def mixing(draws: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """Rank-normalised R-hat, bulk ESS and tail ESS of draws (chain, draw, ...), from ArviZ."""
    from arviz_stats.base import array_stats  # slow to import, and workers never need it

    if len(draws) == 1:  # R-hat needs two chains, so compare the halves
        half = draws.shape[1] // 2
        draws = np.stack([draws[0, :half], draws[0, half : 2 * half]])
    if draws.shape[1] < 8:
        unknown = np.full(draws.shape[2:], np.nan)
        return unknown, unknown, unknown
    draws, axes = draws.astype(float), {"chain_axis": 0, "draw_axis": 1}
    with np.errstate(invalid="ignore", divide="ignore"):
        return (
            array_stats.rhat(draws, method="rank", **axes),
            array_stats.ess(draws, method="bulk", **axes),
            array_stats.ess(draws, method="tail", prob=(0.05, 0.95), **axes),
        )


def diagnose(
    draws: Mapping[str, NDArray[Any]],
) -> tuple[dict[str, xr.Variable], list[str], list[str]]:
    """The worst figures of each monitored block, the blocks' names, and any warning."""
    names = [name for name in draws if name.startswith("monitor.")]
    blocks = [name.removeprefix("monitor.") for name in names]
    figures = [mixing(draws[name]) for name in names]
    r_hat, bulk, tail = (
        np.array([worst(figure[i]) for figure in figures])
        for i, worst in enumerate((np.max, np.min, np.min))
    )
    variables = {
        "r_hat": variable("block", r_hat, "largest rank-normalised R-hat", "1"),
        "ess_bulk": variable("block", bulk, "smallest bulk effective sample size", "draws"),
        "ess_tail": variable("block", tail, "smallest tail effective sample size", "draws"),
    }
    return variables, blocks, _warnings(blocks, r_hat, bulk)


def _warnings(blocks: list[str], r_hat: NDArray[Any], ess: NDArray[Any]) -> list[str]:
    if np.isnan(r_hat).all():
        return ["There are too few draws to judge convergence. Raise sampler.draws to 1000."]
    poor = [
        f"{block} (R-hat {r:.2f}, {count:.0f} effective draws)"
        for block, r, count in zip(blocks, r_hat, ess, strict=True)
        if not (r <= HIGHEST_R_HAT and count >= LOWEST_ESS)
    ]
    factor = int(np.clip(np.ceil(2 * LOWEST_ESS / np.nanmin(ess)), 2, 20))
    message = (
        f"The chains have not converged for: {'; '.join(poor)}. R-hat should be at most "
        f"{HIGHEST_R_HAT}, with at least {LOWEST_ESS} effective draws. Run again with "
        f"sampler.burn and sampler.thin (or sampler.draws) {factor} times as large."
    )
    return [message] if poor else []
