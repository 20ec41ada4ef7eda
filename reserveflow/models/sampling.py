"""Markov chains that run in blocks.

A block turns a chain's state into the next state and some draws, all as dictionaries of arrays.
Draws named "monitor.BLOCK" are checked for convergence. Those named "sum.NAME" are too large to
keep, so a chain only adds them up. "watch.values" has what `sampler.target_ess` applies to.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple, Protocol, Self, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from pydantic import Field, model_validator

from ..arrays import Arrays, Integers
from ..schema import Count, Settings, Whole
from .stopping import Stopping

# Work that takes a single step. It has a chain's signature, and is called with (0, None).
Piece: TypeAlias = Callable[[int, Arrays | None], tuple[Arrays, Arrays]]
TargetEss = Annotated[Count, Field(ge=10, le=100_000)]

_MOST_ITERATIONS = 10_000_000
_DRAWS_FOR_EACH_EFFECTIVE = 5  # room to reach a target after burn-in and thinning


class SamplerSettings(Settings):
    """The Markov chains. Each makes burn + draws x thin iterations, unless target_ess is set."""

    chains: Annotated[Count, Field(le=1000)] = 4
    """Independent chains, from dispersed starts."""
    burn: Whole = 1500
    """Iterations discarded at the start of each chain."""
    draws: Count = 1000
    """Draws kept from each chain."""
    thin: Count = 3
    """Iterations for each kept draw."""
    target_ess: TargetEss | None = Field(default=None, examples=[400])
    """Run until all that is reported has this many effective draws, and a sound R-hat. The draws
    then settle the burn-in, thin is the least thinning, and draws about the most that are kept."""
    most_iterations: Annotated[Count, Field(ge=20, le=_MOST_ITERATIONS)] = 50_000
    """With target_ess, the length at which a chain stops anyway, with a warning."""

    @model_validator(mode="after")
    def _not_endless(self) -> Self:
        if self.iterations > _MOST_ITERATIONS:
            raise ValueError(
                f"burn + draws x thin should be at most {_MOST_ITERATIONS:,}. Lower them"
            )
        if self.target_ess and self.most_iterations < 20 * self.thin:
            raise ValueError("most_iterations should be at least 20 times thin. Raise it")
        return self

    @property
    def iterations(self) -> int:
        """The length of one chain, if it has no target."""
        return self.burn + self.draws * self.thin

    @property
    def most_draws(self) -> int:
        """The most draws that a chain keeps."""
        if self.target_ess is None:
            return self.draws
        needed = _DRAWS_FOR_EACH_EFFECTIVE * self.target_ess / self.chains
        return max(self.draws, math.ceil(needed))

    @property
    def likely_iterations(self) -> int:
        """A guess at the length of all the chains together."""
        if self.target_ess is None:
            return self.chains * self.iterations
        return min(self.chains * self.most_iterations, 200 * self.chains + 20 * self.target_ess)

    def stopping(self) -> Stopping | None:
        """The stopping rule of a group of chains, if they have a target."""
        if self.target_ess is None:
            return None
        return Stopping(
            target_ess=self.target_ess,
            most_iterations=self.most_iterations,
            most_draws=self.most_draws,
            thin=self.thin,
        )

    def blocks(self, length: int, drawn: int = 0) -> list[range]:
        """The iterations of one chain, cut into blocks. The cut never changes the draws.

        If an earlier run made `drawn` draws, its iterations are the first block.
        """
        stopping = self.stopping()
        if stopping is not None:
            return stopping.blocks(length)
        blocks = []
        done = 0
        if drawn:
            done = self.burn + drawn * self.thin
            blocks.append(range(done))
        for first in range(done, self.iterations, length):
            blocks.append(range(first, min(first + length, self.iterations)))
        return blocks

    def keeps(self, iteration: int) -> bool:
        """Whether a chain with no target keeps the draw of this iteration, counted from 0."""
        return iteration >= self.burn and (iteration + 1 - self.burn) % self.thin == 0


class Chain(Protocol):
    """One chain, described well enough to run any of its blocks in any process."""

    @property
    def blocks(self) -> list[range]:
        """The iterations of each block."""

    def __call__(self, block: int, state: Arrays | None) -> tuple[Arrays, Arrays]:
        """Run a block from the previous block's state. Returns the new state and the draws."""


def run_block(
    iterations: range,
    settings: SamplerSettings,
    state: Arrays,
    iterate: Callable[[], None],
    record: Callable[[], Arrays],
) -> Arrays:
    """Make some iterations, and stack the draws that are recorded.

    The running sums are kept in `state`. A block that may be the last outputs them too.
    """
    stopping = settings.stopping()
    has_target = stopping is not None
    keeps = settings.keeps if stopping is None else stopping.keeps
    kept: dict[str, list[NDArray[Any]]] = {}
    for index in iterations:
        iterate()
        if not keeps(index):
            continue
        draw = record()
        if has_target:
            draw["watch.iteration"] = np.array(index)
        for name, value in draw.items():
            if name.startswith("sum."):
                if name in state:
                    state[name] = state[name] + value
                else:
                    state[name] = np.array(value)
            elif has_target or not name.startswith("watch."):
                kept.setdefault(name, []).append(np.array(value))
    draws = {name: np.stack(values) for name, values in kept.items()}
    may_be_last = has_target or iterations.stop == settings.iterations
    if may_be_last:
        draws |= {name: total[None] for name, total in state.items() if name.startswith("sum.")}
    return draws


def stack(parts: Sequence[Arrays]) -> Arrays:
    """Dictionaries with the same names as one, along a new first axis."""
    return {name: np.stack([part[name] for part in parts]) for name in parts[0]}


class Gathered(NamedTuple):
    """Arrays of shape (chain, draw, ...), in which each sum is over as many draws as are kept.

    `burn` and `iterations` are those of each chain. `warnings` says if a target was missed.
    """

    draws: Arrays
    burn: int
    iterations: int
    warnings: list[str]


def gather(chains: Sequence[Iterable[Arrays]], settings: SamplerSettings) -> Gathered:
    """Join the blocks of several chains."""
    stopping = settings.stopping()
    if stopping is None:
        return Gathered(_joined(chains), settings.burn, settings.iterations, warnings=[])
    blocks = [list(chain) for chain in chains]
    selection = stopping.select(blocks)
    assert selection is not None
    first_block = selection.first_block
    selected = [_selected(chain, first_block, selection.iterations) for chain in blocks]
    return Gathered(
        draws=_joined(selected),
        burn=int(blocks[0][first_block]["watch.iteration"][0]),
        iterations=int(selection.iterations[-1]) + 1,
        warnings=stopping.shortfall(selection),
    )


def _selected(blocks: list[Arrays], first_block: int, iterations: Integers) -> Iterable[Arrays]:
    """Each block's draws at some `iterations`, and then the sums.

    The sums use every draw from `first_block` on, and are scaled to the number that are selected.
    """
    recorded = [block for block in blocks[first_block:] if "watch.iteration" in block]
    for block in recorded:
        kept = np.isin(block["watch.iteration"], iterations)
        yield {
            name: values[kept]
            for name, values in block.items()
            if not name.startswith(("sum.", "watch."))
        }
    share = len(iterations) / sum(len(block["watch.iteration"]) for block in recorded)
    end_of_burn_in = blocks[first_block - 1]
    yield {
        name: share * (total - end_of_burn_in.get(name, 0))
        for name, total in blocks[-1].items()
        if name.startswith("sum.")
    }


def _joined(chains: Sequence[Iterable[Arrays]]) -> Arrays:
    """The blocks of each chain end to end, as arrays (chain, draw, ...)."""
    joined: Arrays = {}
    for index, outputs in enumerate(chains):
        blocks = list(outputs)
        names = dict.fromkeys(name for block in blocks for name in block)
        for name in names:
            draws = np.concatenate([block[name] for block in blocks if name in block])
            if name.startswith("sum."):
                draws = draws[-1:]  # a chain that was extended has an earlier sum too
            if name not in joined:
                joined[name] = np.empty((len(chains), *draws.shape), draws.dtype)
            joined[name][index] = draws
    return joined


def with_lengths(
    results: xr.DataTree, gathered: Gathered, settings: SamplerSettings
) -> xr.DataTree:
    """Add any warning of a missed target, and the lengths of chains that had a target."""
    results.attrs["warnings"] = [*gathered.warnings, *results.attrs["warnings"]]
    if settings.target_ess is not None:
        lengths = {
            "burn": (gathered.burn, "iterations discarded from each chain"),
            "iterations": (gathered.iterations, "iterations of each chain, to its last kept draw"),
        }
        for name, (count, meaning) in lengths.items():
            attributes = {"long_name": meaning, "units": "count"}
            results["diagnostics"][name] = xr.Variable((), count, attributes)
    return results


@dataclass(frozen=True)
class Estimation:
    """Chains that are ready to run, and how their outputs become results of about `size` bytes.

    They take about `seconds` on one core. With `stopping`, they stop together when it says so.
    `threaded` chains spend their time in kernels, and so gain from threads. `pieces` are other
    work, each with its iterations, whose outputs follow those of the chains.
    """

    chains: Sequence[Chain]
    assemble: Callable[[Sequence[Iterable[Arrays]]], xr.DataTree]
    size: int
    warm_ups: Sequence[Callable[[], None]]
    seconds: float
    stopping: Callable[[Sequence[Sequence[Arrays]]], tuple[bool, str]] | None = None
    threaded: bool = True
    pieces: Sequence[tuple[Piece, int]] = ()
