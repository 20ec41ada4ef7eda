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
from ...errors import InputError
from ..tvpvar import dynamics
from ..tvpvar.observations import Errors, Observations, label, numeric_frame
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

    Reserves are noisy if the panel also has a column for each field of `Errors`.
    """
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
    rates = [name for name in names if name != "reserves"]
    data = Observations.from_frame(panel[names], dict.fromkeys(rates, rounding))
    check_units(dict(zip(names, data.values.T, strict=True)), data.index)
    if set(_ERROR_COLUMNS) <= set(panel.columns):
        columns = numeric_frame(panel[list(_ERROR_COLUMNS)]).to_numpy().T
        data = dataclasses.replace(data, errors={RESERVES: Errors(*columns)})
    return data


def set_up(data: Observations, model: ModelSettings, fewest: int = FEWEST_ESTIMATED) -> Problem:
    """The VAR for a checked panel, which must have `fewest` days after the training sample."""
    training = model.training or _PAPER_TRAINING_DAYS
    variant = Variant(degrees_of_freedom=model.degrees_of_freedom)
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


def check_small_values(data: Observations, rounding: float) -> list[str]:
    """Look for a user's columns that are 100 times too small. Returns notes on doubtful ones.

    Reserves can really be tiny. A spread is taken to be so only if its rounding says that it is.
    """
    finely_rounded = 0 < rounding < 1
    notes = []
    for name, values in zip(data.names, data.values.T, strict=True):
        if name == "reserves":
            if np.nanmax(values) < 0.6:
                notes.append(
                    f"Reserves are read as percentages, and never exceed {np.nanmax(values):.2g}%. "
                    "If the column holds fractions instead, the slope is 100 times too steep."
                )
        elif np.nanquantile(np.abs(values), 0.99) < 1 and not finely_rounded:
            raise InputError(
                f"column {name} should be {_SPREAD_UNIT}, but {_largest(values, data.index)}. "
                "If it is in percent, multiply it by 100. If it is really so small, set its "
                "rounding (data.rounding) to the step of its publication, such as 0.01."
            )
    return notes


def frequency_notes(panel: pd.DataFrame) -> list[str]:
    """Notes on a user's panel, or its reserves, if they are published less often than daily."""
    notes = []
    if panel.index.to_series().diff().median() > pd.Timedelta(days=3):
        notes.append("The data are not daily: model.lags and model.horizon count rows, not days.")
    repeated = (panel["reserves"].diff() == 0).mean()
    if repeated > 0.6:
        notes.append(
            f"Reserves repeat the previous row's on {repeated:.0%} of days, as if a weekly or "
            "monthly series had been filled in. That biases the slope: leave those days blank."
        )
    unknown = panel["reserves"].isna().sum()
    if unknown:
        notes.append(f"Reserves are unknown on {unknown:,} days.")
    return notes


def _largest(values: Floats, index: pd.Index) -> str:
    row = int(np.nanargmax(np.abs(values)))
    return f"its largest value is {values[row]:g} on {label(index[row])}"
