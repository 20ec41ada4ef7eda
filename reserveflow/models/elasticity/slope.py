"""The instrumental-variable slope of the reserve demand curve: equation (4) of the paper.

The instrument is the forecast error in reserves h days earlier. Its covariances with the spread and
with reserves are in the ratio of their h-day responses to the first structural shock, so

    elasticity_t = response of the spread / response of reserves,

with the VAR's parameters held at their values on day t. Reserves come first and the spread last.
"""

import dataclasses
from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...arrays import Floats
from ...data.daily.panel import Panel
from ...errors import InputError
from ...periods import label
from ..tvpvar import dynamics
from ..tvpvar.observations import Errors, Observations, numeric_frame
from ..tvpvar.problem import FEWEST_ESTIMATED, Problem, build_problem
from ..tvpvar.sampler import Sampler
from ..tvpvar.variants import Variant
from .settings import ModelSettings

RESERVES = 0  # positions among the VAR's variables
SPREAD = -1
_PAPER_TRAINING_DAYS = 226
_SPREAD_UNIT = "in basis points over the rate on reserves, such as -7"
_ERROR_COLUMNS = ("error_sd", "error_persistence", "reliability", "baseline")


def observe(panel: pd.DataFrame, rounding: float) -> Observations:
    """Check a daily panel of `reserves`, `spread` and perhaps `control`, with rates rounded.

    Reserves are noisy if the panel also has a column for each field of `Errors`. If it has a column
    `rounded`, the rates are exact until that is first true.
    """
    names = [name for name in ("reserves", "control", "spread") if name in panel.columns]
    rates = [name for name in names if name != "reserves"]
    data = Observations.from_frame(panel[names], dict.fromkeys(rates, rounding))
    check_units(dict(zip(names, data.values.T, strict=True)), data.index)
    if "rounded" in panel.columns:
        data = dataclasses.replace(data, unrounded=int((~panel["rounded"]).sum()))
    if set(_ERROR_COLUMNS) <= set(panel.columns):
        columns = numeric_frame(panel[list(_ERROR_COLUMNS)]).to_numpy().T
        data = dataclasses.replace(data, errors={RESERVES: Errors(*columns)})
    return data


def with_training(model: ModelSettings, panel: Panel) -> ModelSettings:
    """The model, with the market's training sample if it names none."""
    training = model.training or panel.market.training_end(panel.frame.index[0])
    return model.model_copy(update={"training": training})


def set_up(data: Observations, model: ModelSettings, fewest: int = FEWEST_ESTIMATED) -> Problem:
    """The VAR for a checked panel, which must have `fewest` days after the training sample."""
    training = model.training or _PAPER_TRAINING_DAYS
    variant = Variant(
        degrees_of_freedom=model.degrees_of_freedom, reject_explosive=model.reject_explosive
    )
    return build_problem(data, model.lags, training, model.prior, fewest, variant)


def responses(sampler: Sampler, days: NDArray[np.int64], horizon: int) -> tuple[Floats, Floats]:
    """The responses of the spread and of reserves to a forecast error of one point in reserves.

    They are the elasticity's numerator and denominator on each of `days`.
    """
    paths = dynamics.responses(sampler, days, RESERVES, horizon)  # (day, step, variable)
    scale = sampler.problem.scale
    impulse = paths[:, 0, RESERVES]
    at_horizon = paths[:, -1]
    numerator = at_horizon[:, SPREAD] / impulse * scale[SPREAD] / scale[RESERVES]
    denominator = at_horizon[:, RESERVES] / impulse
    return numerator, denominator


def reading(probability_negative: Floats, confidence: float) -> NDArray[np.object_]:
    """Reserves are ample where the slope is significantly negative, and abundant elsewhere."""
    significant = probability_negative >= (1 + confidence) / 2
    return np.where(significant, "ample", "abundant").astype(object)


def check_units(columns: Mapping[str, Floats], index: pd.Index) -> None:
    """Refuse reserves that cannot be a percentage, and spreads that cannot be in basis points."""
    for name, values in columns.items():
        if name == "reserves":
            unit = "a percentage of bank assets, such as 12.5"
            limit = 100
            remedy = "Divide reserves by bank assets (or data.size), and multiply by 100"
        else:
            unit = _SPREAD_UNIT
            limit = 2000
            remedy = "Correct that value, or the column's unit"
        if np.nanmax(np.abs(values)) > limit:
            raise InputError(
                f"column {name} should be {unit}, but {_largest(values, index)}. {remedy}."
            )
        if name == "reserves" and np.nanmin(values) < 0:
            day = label(index[int(np.nanargmin(values))])
            raise InputError(f"column reserves is negative on {day}. Leave missing values blank.")


def _largest(values: Floats, index: pd.Index) -> str:
    row = int(np.nanargmax(np.abs(values)))
    return f"its largest value is {values[row]:g} on {label(index[row])}"
