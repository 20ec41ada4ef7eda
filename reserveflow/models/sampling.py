"""Markov chains that run in blocks, until a rule of `stopping` says that they are long enough.

A block turns a chain's state into the next state and some draws, all as dictionaries of arrays.
Draws named "monitor.BLOCK" are checked for convergence. Those named "sum.NAME" are too large to
keep, so a chain only adds them up. "watch.values" has the quantities that a target applies to.
"""

import abc
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple, Protocol, Self, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from pydantic import Field, model_validator

from ..arrays import Arrays
from ..schema import Count, Settings, Whole
from .convergence import FEWEST_DRAWS, HIGHEST_R_HAT
from .stopping import FixedLength, Rule, Selection, Target

# Work that takes a single step. It has a chain's signature, and is called with (0, None).
Piece: TypeAlias = Callable[[int, Arrays | None], tuple[Arrays, Arrays]]
Outputs: TypeAlias = Sequence[Iterable[Arrays]]  # by chain, and then by block
TargetEss = Annotated[Count, Field(ge=10, le=100_000)]

_MOST_ITERATIONS = 10_000_000
_DRAWS_FOR_EACH_EFFECTIVE = 5  # room to reach a target after burn-in and thinning
_LEAST_BURN = 100  # of a chain with a target, which finds the rest of its burn-in for itself
_DISCARDED = "discarded."  # starts the name of the part of a sum that belongs to no kept draw


class SamplerSettings(Settings):
    """The Markov chains. Each makes burn + draws x thin iterations, unless target_ess is set."""

    chains: Annotated[Count, Field(le=1000)] = 4
    """The number of independent chains. They begin from widely different starting values."""
    burn: Whole = 1500
    """The number of iterations that are discarded at the start of each chain."""
    draws: Count = 1000
    """The number of draws that are kept from each chain."""
    thin: Count = 3
    """The number of iterations from one kept draw to the next."""
    target_ess: TargetEss | None = Field(default=None, examples=[400])
    """If you set this target, the chains run until everything that is reported has this many
    effective draws and a sound R-hat. The burn-in is then chosen automatically, `thin` becomes a
    minimum, and `draws` is roughly the most that are stored."""
    most_iterations: Annotated[Count, Field(ge=20, le=_MOST_ITERATIONS)] = 50_000
    """The length at which a chain stops, with a warning, if it has not yet met `target_ess`."""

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

    def rule(self) -> Rule:
        """A new rule. The chains that share it stop together."""
        if self.target_ess is None:
            return FixedLength(chains=self.chains, burn=self.burn, draws=self.draws, thin=self.thin)
        return Target(
            chains=self.chains,
            burn=min(_LEAST_BURN, self.most_iterations // 2),
            thin=self.thin,
            most_draws=max(self.most_draws, FEWEST_DRAWS),
            target_ess=self.target_ess,
            most_iterations=self.most_iterations,
        )


class Moves(NamedTuple):
    """How a sampler makes one iteration, and how it gives the draw that it is then at."""

    iterate: Callable[[], object]
    record: Callable[[], Arrays]


class Steps(Protocol):
    """Work that is described well enough to run any of its blocks in any process."""

    @property
    def blocks(self) -> list[range]:
        """The iterations of each block."""

    def __call__(self, block: int, state: Arrays | None) -> tuple[Arrays, Arrays]:
        """Run a block from the previous block's state. Returns the new state and the draws."""


@dataclass(frozen=True, kw_only=True)
class Chain(abc.ABC):
    """A chain that is saved after each block. A model supplies `start` and `moves`.

    `longest_block` is about a second or two of iterations. Those that an earlier run has `done`
    are the first block, so to extend a chain is to resume it with a stricter rule.
    """

    rule: Rule
    longest_block: int = 1000
    done: int = 0

    @abc.abstractmethod
    def start(self) -> Arrays:
        """The first state, which includes that of the random numbers."""

    @abc.abstractmethod
    def moves(self, state: Arrays) -> Moves:
        """A sampler that advances `state` in place."""

    @property
    def blocks(self) -> list[range]:
        """The iterations of each block."""
        return self.rule.blocks(self.longest_block, self.done)

    def __call__(self, block: int, state: Arrays | None) -> tuple[Arrays, Arrays]:
        """Run a block from the previous block's state, which is left as it was."""
        state = {name: np.array(value) for name, value in (state or self.start()).items()}
        iterations = self.blocks[block]
        draws = _run_block(iterations, self.rule, state, self.moves(state))
        return state | {"task.length": np.array(iterations.stop)}, draws


def _run_block(iterations: range, rule: Rule, state: Arrays, moves: Moves) -> Arrays:
    """Make some iterations, and stack the draws that are recorded.

    The running sums are kept in `state`. A block that may be the last outputs them too.
    """
    kept: dict[str, list[NDArray[Any]]] = {}
    for index in iterations:
        moves.iterate()
        if not rule.keeps(index):
            continue
        draw = moves.record() | {"watch.iteration": np.array(index)}
        for name, value in draw.items():
            if not name.startswith("sum."):
                kept.setdefault(name, []).append(np.array(value))
            elif name in state:
                state[name] = state[name] + value
            else:
                state[name] = np.array(value)
    draws = {name: np.stack(values) for name, values in kept.items()}
    if isinstance(rule, Target) or iterations.stop == rule.most_iterations:
        draws |= {name: total[None] for name, total in state.items() if name.startswith("sum.")}
    return draws


def stack(parts: Sequence[Arrays]) -> Arrays:
    """Dictionaries with the same names as one, along a new first axis."""
    return {name: np.stack([part[name] for part in parts]) for name in parts[0]}


class Gathered(NamedTuple):
    """For each model, arrays (chain, draw, ...) whose sums are over as many draws as are kept.

    If the chains had a target, `selection` tells which draws those are, and `warnings` whether
    they missed it.
    """

    models: list[Arrays]
    selection: Selection | None
    warnings: list[str]

    @property
    def draws(self) -> Arrays:
        """Those of the only model."""
        (draws,) = self.models
        return draws

    def described(self, results: xr.DataTree) -> xr.DataTree:
        """Results with any warning of a missed target, and the lengths that the target chose."""
        results.attrs["warnings"] = [*self.warnings, *results.attrs["warnings"]]
        if self.selection is not None:
            first, last = self.selection.iterations[[0, -1]]
            lengths = {
                "burn": (first, "iterations discarded from each chain"),
                "iterations": (last + 1, "iterations of each chain, to its last kept draw"),
            }
            for name, (count, meaning) in lengths.items():
                attributes = {"long_name": meaning, "units": "count"}
                results["diagnostics"][name] = xr.Variable((), int(count), attributes)
        return results


def run_here(
    samplers: Sequence[Moves], rule: Rule, on_disagreement: Callable[[], None]
) -> Gathered:
    """Run short chains side by side, within one step of a task, until the rule says stop.

    `on_disagreement` is called after each block that leaves a target's R-hat far from sound.
    """
    sums: list[Arrays] = [{} for _ in samplers]
    outputs: list[list[Arrays]] = [[] for _ in samplers]
    for iterations in rule.blocks(rule.most_iterations):
        for moves, own_sums, output in zip(samplers, sums, outputs, strict=True):
            output.append(_run_block(iterations, rule, own_sums, moves))
        if isinstance(rule, Target) and (selection := rule.select(outputs)):
            if rule.is_enough(outputs, selection):
                break
            if selection.r_hat > HIGHEST_R_HAT:
                on_disagreement()
    return gather(outputs, rule)


def gather(outputs: Outputs, rule: Rule) -> Gathered:
    """Join the draws that count, from the blocks of all the chains that share a rule."""
    selection = None
    warnings = []
    if isinstance(rule, Target):
        selection, outputs = _select(outputs, rule)
        warnings = rule.shortfall(selection)
    firsts = range(0, len(outputs), rule.chains)
    models = [_stacked(outputs[first : first + rule.chains]) for first in firsts]
    return Gathered(models, selection, warnings)


def as_one_block(outputs: Outputs, rule: Rule) -> Iterator[Arrays]:
    """The draws that count, as the block from which each chain can be extended."""
    if isinstance(rule, Target):
        _, outputs = _select(outputs, rule)
    return map(_joined, outputs)


def _select(outputs: Outputs, rule: Target) -> tuple[Selection, Outputs]:
    chains = [list(blocks) for blocks in outputs]
    selection = rule.select(chains)
    assert selection is not None
    return selection, [_selected(blocks, selection) for blocks in chains]


def _selected(blocks: list[Arrays], selection: Selection) -> Iterator[Arrays]:
    """Each block's selected draws, and then the sums.

    A sum less its discarded part uses every draw after the burn-in, scaled to the number selected.
    """
    first = selection.first_block
    recorded = [block for block in blocks[first:] if "watch.iteration" in block]
    for block in recorded:
        kept = np.isin(block["watch.iteration"], selection.iterations)
        yield {name: block[name][kept] for name in _draw_names(block)}
    share = len(selection.iterations) / sum(len(block["watch.iteration"]) for block in recorded)
    for name, total in blocks[-1].items():
        if name.startswith("sum."):
            before = blocks[first - 1].get(name) if first else blocks[0].get(_DISCARDED + name)
            counted = total[-1:] if before is None else total[-1:] - before[-1:]
            yield {name: total[-1:], _DISCARDED + name: total[-1:] - share * counted}


def _draw_names(block: Arrays) -> list[str]:
    return [name for name in block if not name.startswith(("sum.", _DISCARDED))]


def _joined(outputs: Iterable[Arrays]) -> Arrays:
    """One chain's blocks, end to end. What it watches is left out unless every draw has it."""
    blocks = list(outputs)
    all_watched = all("watch.iteration" in block for block in blocks if _draw_names(block))
    joined = {}
    for name in dict.fromkeys(name for block in blocks for name in block):
        parts = [block[name] for block in blocks if name in block]
        if name.startswith("sum."):
            joined[name] = parts[-1][-1:]  # a chain that was extended has an earlier sum too
        elif all_watched or not name.startswith("watch."):
            joined[name] = np.concatenate(parts)
    return joined


def _stacked(outputs: Outputs) -> Arrays:
    """Arrays (chain, draw, ...), which are filled one chain at a time to save memory."""
    stacked: Arrays = {}
    for index, chain in enumerate(map(_joined, outputs)):
        for name, draws in chain.items():
            if name.startswith(("watch.", _DISCARDED)):
                continue
            if name not in stacked:
                stacked[name] = np.empty((len(outputs), *draws.shape), draws.dtype)
            stacked[name][index] = draws
            if _DISCARDED + name in chain:
                stacked[name][index] -= chain[_DISCARDED + name]
    return stacked


@dataclass(frozen=True)
class Estimation:
    """Chains that are ready to run, and how their outputs become results of about `size` bytes.

    They take about `seconds` on one core. `kept` gives what a store keeps of each chain, so that it
    can be extended. `threaded` chains spend their time in kernels, and so gain from threads.
    `pieces` are other work, each with its iterations, whose outputs follow those of the chains.
    """

    chains: Sequence[Steps]
    assemble: Callable[[Outputs], xr.DataTree]
    size: int
    warm_ups: Sequence[Callable[[], None]]
    seconds: float
    kept: Callable[[Outputs, Rule], Iterable[Arrays]] = as_one_block
    threaded: bool = True
    pieces: Sequence[tuple[Piece, int]] = ()
