"""The instrumental-variable slope of the reserve demand curve: equation (4) of the paper.

The instrument is the forecast error in reserves h days earlier. Its covariances with the spread and
with reserves are in the ratio of their h-day responses to the first structural shock, so

    elasticity_t = response of the spread / response of reserves,

with the VAR's parameters held at their values on day t. Reserves come first and the spread last.
"""

import datetime
from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...errors import InputError
from ...kernels.jit import Floats
from ..tvpvar import dynamics
from ..tvpvar.observations import Observations, label
from ..tvpvar.problem import FEWEST_ESTIMATED, Problem, build_problem
from ..tvpvar.sampler import Sampler
from .settings import ModelSettings

_PAPER_TRAINING_END = datetime.date(2010, 1, 19)
_PAPER_TRAINING_DAYS = 226


def observe(panel: pd.DataFrame, rounding: float) -> Observations:
    """Check a daily panel of `reserves`, `spread` and perhaps `control`, with rates rounded."""
    if "date" in panel.columns:
        panel = panel.set_index("date")
    for name in ("reserves", "spread"):
        if name not in panel.columns:
            raise InputError(
                f"the column {name} is missing. Supply reserves (% of bank assets) and spread (bp)."
            )
    if not isinstance(panel.index, pd.DatetimeIndex):
        raise InputError("the panel has no dates. Index it by date, with pandas.to_datetime.")
    names = [name for name in ("reserves", "control", "spread") if name in panel.columns]
    data = Observations.from_frame(panel[names], dict.fromkeys(names[1:], rounding))
    check_units(dict(zip(names, data.values.T, strict=True)), data.index)
    return data


def set_up(data: Observations, model: ModelSettings, fewest: int = FEWEST_ESTIMATED) -> Problem:
    """The VAR for a checked panel, which must have `fewest` days after the training sample."""
    training = model.training
    if training is None:
        as_in_paper = (data.index[0].year, data.index[0].month) == (2009, 1)
        training = _PAPER_TRAINING_END if as_in_paper else _PAPER_TRAINING_DAYS
    return build_problem(data, model.lags, training, model.prior, fewest)


def responses(sampler: Sampler, days: NDArray[np.int64], horizon: int) -> tuple[Floats, Floats]:
    """The numerator and the denominator, for a forecast error of one point in reserves."""
    path, scale = dynamics.responses(sampler, days, 0, horizon), sampler.problem.scale
    impulse = path[:, 0, 0]
    return path[:, -1, -1] / impulse * scale[-1] / scale[0], path[:, -1, 0] / impulse


def reading(probability_negative: Floats, confidence: float) -> NDArray[np.object_]:
    """Reserves are ample where the slope is significantly negative, and abundant elsewhere."""
    significant = probability_negative >= (1 + confidence) / 2
    return np.where(significant, "ample", "abundant").astype(object)


def check_units(columns: Mapping[str, Floats], index: pd.Index) -> None:
    """Refuse reserves that are not a percentage, and spreads that are not in basis points."""
    for name, values in columns.items():
        size = np.abs(values)
        largest = f"{values[np.nanargmax(size)]:g} on {label(index[int(np.nanargmax(size))])}"
        if name == "reserves":
            unit = "a percentage of bank assets, such as 12.5"
            small, large = np.nanmax(size) < 0.6, np.nanmax(size) > 100
            excess = "Divide reserves by bank assets, and multiply by 100"
        else:
            unit = "in basis points over the rate on reserves, such as -7"
            small, large = np.nanquantile(size, 0.99) < 1, np.nanmax(size) > 2000
            excess = "Correct that value, or the column's unit"
        if small or large:
            remedy = "It looks 100 times too small: multiply it by 100" if small else excess
            raise InputError(
                f"column {name} should be {unit}, but its largest value is {largest}. {remedy}."
            )
        if name == "reserves" and np.nanmin(values) < 0:
            day = label(index[int(np.nanargmin(values))])
            raise InputError(f"column reserves is negative on {day}. Leave missing values blank.")
