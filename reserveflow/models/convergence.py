"""Whether Markov chains have converged."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from .labels import variable

HIGHEST_R_HAT = 1.05
LOWEST_ESS = 100


def mixing(
    draws: NDArray[Any], tails: bool = True
) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """Rank-normalised R-hat, bulk ESS and tail ESS of draws (chain, draw, ...), from ArviZ."""
    from arviz_stats.base import array_stats  # slow to import

    if len(draws) == 1:  # R-hat needs two chains, so compare the halves
        half = draws.shape[1] // 2
        draws = np.stack([draws[0, :half], draws[0, half : 2 * half]])
    if draws.shape[1] < 8:
        unknown = np.full(draws.shape[2:], np.nan)
        return unknown, unknown, unknown
    draws = draws.astype(float)
    axes = {"chain_axis": 0, "draw_axis": 1}
    with np.errstate(invalid="ignore", divide="ignore"):
        r_hat = array_stats.rhat(draws, method="rank", **axes)
        bulk = array_stats.ess(draws, method="bulk", **axes)
        tail = np.full(draws.shape[2:], np.nan)
        if tails:
            tail = array_stats.ess(draws, method="tail", prob=(0.05, 0.95), **axes)
    return r_hat, bulk, tail


def has_converged(r_hat: float, ess: float) -> bool:
    """Whether a block's worst figures are good enough to bring no warning."""
    return bool(r_hat <= HIGHEST_R_HAT and ess >= LOWEST_ESS)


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
        if not has_converged(r, count)
    ]
    factor = int(np.clip(np.ceil(2 * LOWEST_ESS / np.nanmin(ess)), 2, 20))
    message = (
        f"The chains have not converged for: {'; '.join(poor)}. R-hat should be at most "
        f"{HIGHEST_R_HAT}, with at least {LOWEST_ESS} effective draws. Run again with "
        f"sampler.burn and sampler.thin (or any sampler.target_ess) {factor} times as large."
    )
    return [message] if poor else []
