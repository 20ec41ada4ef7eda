"""Whether Markov chains have converged."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from .labels import variable

SOUND_R_HAT = 1.02  # every target waits for this
HIGHEST_R_HAT = 1.05  # above this, the results come with a warning
LOWEST_ESS = 100
FEWEST_DRAWS = 8  # in each chain, below which the diagnostics are unknown


class Mixing(NamedTuple):
    """Rank-normalised R-hat, and the bulk and tail effective sample sizes (ESS)."""

    r_hat: NDArray[Any]
    ess: NDArray[Any]
    tail_ess: NDArray[Any]


class Diagnosis(NamedTuple):
    """The worst diagnostics of each monitored block, the blocks' names, and any warning."""

    variables: dict[str, xr.Variable]
    blocks: list[str]
    warnings: list[str]


def mixing(draws: NDArray[Any], tails: bool = True) -> Mixing:
    """ArviZ's diagnostics of draws (chain, draw, ...). Without `tails`, the tail ESS is NaN."""
    from arviz_stats.base import array_stats  # slow to import

    if len(draws) == 1:  # R-hat needs two chains, so compare the halves
        half = draws.shape[1] // 2
        draws = np.stack([draws[0, :half], draws[0, half : 2 * half]])
    if draws.shape[1] < FEWEST_DRAWS:
        unknown = np.full(draws.shape[2:], np.nan)
        return Mixing(unknown, unknown, unknown)
    draws = draws.astype(float)
    axes = {"chain_axis": 0, "draw_axis": 1}
    with np.errstate(invalid="ignore", divide="ignore"):
        r_hat = array_stats.rhat(draws, method="rank", **axes)
        bulk = array_stats.ess(draws, method="bulk", **axes)
        tail = np.full(draws.shape[2:], np.nan)
        if tails:
            tail = array_stats.ess(draws, method="tail", prob=(0.05, 0.95), **axes)
    return Mixing(r_hat, bulk, tail)


def has_converged(r_hat: float, ess: float) -> bool:
    """Whether a block's worst diagnostics are good enough to bring no warning."""
    return bool(r_hat <= HIGHEST_R_HAT and ess >= LOWEST_ESS)


def diagnose(draws: Mapping[str, NDArray[Any]]) -> Diagnosis:
    """Check the convergence of the draws that are named "monitor.BLOCK"."""
    names = [name for name in draws if name.startswith("monitor.")]
    blocks = [name.removeprefix("monitor.") for name in names]
    by_block = [mixing(draws[name]) for name in names]
    r_hat = np.array([np.max(block.r_hat) for block in by_block])
    bulk = np.array([np.min(block.ess) for block in by_block])
    tail = np.array([np.min(block.tail_ess) for block in by_block])
    variables = {
        "r_hat": variable("block", r_hat, "largest rank-normalised R-hat", "1"),
        "ess_bulk": variable("block", bulk, "smallest bulk effective sample size", "draws"),
        "ess_tail": variable("block", tail, "smallest tail effective sample size", "draws"),
    }
    return Diagnosis(variables, blocks, _warnings(blocks, r_hat, bulk))


def _warnings(blocks: list[str], r_hat: NDArray[Any], ess: NDArray[Any]) -> list[str]:
    if np.isnan(r_hat).all():
        return ["There are too few draws to judge convergence. Raise sampler.draws to 1000."]
    poor = [
        f"{block} (R-hat {block_r_hat:.2f}, {block_ess:.0f} effective draws)"
        for block, block_r_hat, block_ess in zip(blocks, r_hat, ess, strict=True)
        if not has_converged(block_r_hat, block_ess)
    ]
    if not poor:
        return []
    # Aim at twice the lowest acceptable ESS.
    factor = int(np.clip(np.ceil(2 * LOWEST_ESS / np.nanmin(ess)), 2, 20))
    message = (
        f"The chains have not converged for: {'; '.join(poor)}. R-hat should be at most "
        f"{HIGHEST_R_HAT}, with at least {LOWEST_ESS} effective draws. Run the job again with "
        f"sampler.target_ess {factor} times as large. If the job has no target, raise "
        "sampler.draws by that factor. The chains in a store go on from where they stopped."
    )
    return [message]
