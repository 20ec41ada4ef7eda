"""The historical decomposition of a `tvpvar` job, and whether it can be trusted.

It is made once, at the posterior means of the parameters. A mean over each draw's decomposition
would not do: a part compounds the coefficients over the whole sample, so a few explosive draws
swamp all the others. Medians of the parts would not add up to the data.
"""

import numpy as np
import xarray as xr

from ...arrays import Floats
from ...periods import label
from ..labels import variable
from .decompositions import Estimate, history
from .problem import Problem
from .shock_results import OWN

# Sizes of a shock's part, in ranges of its variable. Such parts can only cancel one another.
_DOUBTFUL_PART = 2.0
_MEANINGLESS_PART = 100.0


def estimate_at_means(
    problem: Problem, path: Floats, y: Floats, sd: Floats, correlation: Floats
) -> Estimate:
    """From the posterior means of the estimated days. Only `sd` is in the user's units."""
    impact = (sd / problem.scale)[:, :, None] * np.linalg.cholesky(correlation)
    return Estimate(path, impact, np.vstack([problem.guess[: problem.lags], y]))


def decompose(
    problem: Problem, estimate: Estimate, rotations: Floats
) -> tuple[xr.Variable, list[str]]:
    """The parts, and any warning. `rotations` (draws, n, shocks) is NaN where a draw has none."""
    found = rotations[~np.isnan(rotations).any(axis=(1, 2))]
    with np.errstate(over="ignore", invalid="ignore"):
        parts = history(problem, estimate, found if len(found) else rotations)
    ranges = np.ptp(estimate.y, axis=0) * problem.scale
    sizes = np.abs(parts[:, :, : rotations.shape[2]]).max(axis=2) / ranges
    parts[~(sizes < _MEANINGLESS_PART).all(axis=1)] = np.nan
    meaning = "each source's part in the data, at the posterior means of the parameters"
    return variable("time variable source", parts, meaning, OWN), _warnings(problem, sizes)


def _warnings(problem: Problem, sizes: Floats) -> list[str]:
    doubtful = np.argwhere(sizes > _DOUBTFUL_PART)
    if not len(doubtful):
        return []
    day, column = doubtful[0]
    return [
        f"The historical decomposition is not to be trusted. At {label(problem.time[day])}, one "
        f"shock's part in {problem.names[column]} is over {_DOUBTFUL_PART:g} times the range of "
        "that series, which happens when the estimated VAR is explosive or nearly so. Take "
        "differences of series that trend, or set model.reject_explosive = true."
    ]
