"""What a user asks of the VAR, checked against the data: the model, its shocks and forecasts."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...arrays import Floats, Integers, evenly_spaced
from ...errors import InputError, error_context
from ...periods import label
from ...schema import days_of, suggestion
from ...spacing import months_between
from .exogenous_future import exogenous_future
from .identification import FEWEST_INSTRUMENTED, Signs
from .observations import Observations, numeric_frame
from .prior import shortest_training
from .problem import Problem, build_problem
from .settings import USUAL_TRAINING, ForecastSettings, IdentificationSettings, ModelSettings
from .variants import Variant

_USUAL_RESPONSE_DATES = 5
_FREQUENCIES = {1: "M", 3: "Q", 12: "Y"}  # by the months between rows


@dataclass(frozen=True)
class Analysis:
    """`days` are those of the responses. With no `training`, the prior is Minnesota's.

    `instrument` (days) and `conditions` (steps, n) are NaN where they say nothing. The conditions
    are in the user's units.
    """

    data: Observations
    problem: Problem
    model: ModelSettings
    training: int | datetime.date | None
    days: Integers
    signs: Signs | None
    rotations: int
    instrument: pd.Series | None
    conditions: Floats | None
    notes: list[str]


def observations(
    frame: pd.DataFrame,
    rounding: Mapping[str, float],
    exogenous: Sequence[str],
    instrument: str | None,
) -> Observations:
    """The columns that are neither exogenous nor the instrument are the VAR's variables."""
    keys = dict.fromkeys(exogenous, "data.exogenous")
    if len(keys) < len(exogenous) or instrument in keys:
        raise InputError(
            "name each exogenous regressor once, and do not list the instrument as one."
        )
    if instrument is not None:
        keys[instrument] = "identification.instrument"
    for name, key in keys.items():
        if name not in frame.columns:
            raise InputError(f"{key} has {name}, which is no column. {suggestion(name, [*frame])}")
    data = Observations.from_frame(frame.drop(columns=list(keys)), rounding)
    return data.with_exogenous(frame[list(exogenous)])


def analyse(
    frame: pd.DataFrame,
    later: pd.DataFrame,
    data: Observations,
    model: ModelSettings,
    identification: IdentificationSettings,
    forecast: ForecastSettings,
) -> Analysis:
    """Check every setting, before any sampling. `later` has the table's rows after `frame`."""
    training, notes = _training(data, model)
    problem = build_problem(data, model.lags, training, model.prior, variant=variant_of(model))
    if len(set(problem.regressors)) < len(problem.regressors):
        raise InputError("an exogenous regressor has the name of the constant or a lag. Rename it.")
    problem, forecast_notes = _with_future(problem, data, later, forecast, model.horizon)
    signs = None
    if identification.signs:
        signs = Signs.checked(identification.signs, data.names, model.horizon)
    instrument = None
    if identification.instrument is not None:
        instrument = _instrument(frame, identification.instrument, problem)
    return Analysis(
        data=data,
        problem=problem,
        model=model,
        training=training,
        days=_response_days(problem.time, model),
        signs=signs,
        rotations=identification.rotations,
        instrument=instrument,
        conditions=_conditions(forecast, data.names, model.horizon),
        notes=notes + forecast_notes,
    )


def variant_of(model: ModelSettings) -> Variant:
    """The restrictions and extensions that some settings ask for."""
    return Variant(
        constant_coefficients=model.constant_coefficients,
        constant_volatility=model.constant_volatility,
        drifting_exogenous=model.drifting_exogenous,
        degrees_of_freedom=model.degrees_of_freedom,
        reject_explosive=model.reject_explosive,
    )


def _training(
    data: Observations, model: ModelSettings
) -> tuple[int | datetime.date | None, list[str]]:
    if model.prior.kind == "minnesota":
        return None, [
            "The model uses the Minnesota prior, which is scaled on the whole sample and needs "
            "no training sample."
        ]
    if isinstance(model.training, str):
        _, last = days_of("model.training", model.training, months_between(data.index))
        return last, []
    needed = shortest_training(len(data.names), model.lags, data.exogenous_count)
    if model.prior.kind is None and model.training == USUAL_TRAINING and needed > USUAL_TRAINING:
        return None, [
            f"The model uses the Minnesota prior, because a training sample would take {needed:,} "
            "observations. Each variable's own first lag has a prior mean of "
            f"{model.prior.own_lag:g}. Set model.prior.own_lag to 1 for levels, or to 0 for "
            "growth rates."
        ]
    return model.training, []


def _with_future(
    problem: Problem,
    data: Observations,
    later: pd.DataFrame,
    forecast: ForecastSettings,
    horizon: int,
) -> tuple[Problem, list[str]]:
    """The problem, with the exogenous regressors' values over the forecast."""
    past = pd.DataFrame() if data.exogenous is None else data.exogenous
    future, notes = exogenous_future(past, later, forecast.exogenous, horizon)
    if problem.exogenous is None:
        return problem, notes
    return replace(problem, exogenous=problem.exogenous.followed_by(future)), notes


def _instrument(frame: pd.DataFrame, name: str, problem: Problem) -> pd.Series:
    values = numeric_frame(frame[[name]])[name].reindex(problem.time)
    if np.isinf(values).any():
        place = label(np.isinf(values).idxmax())
        raise InputError(f"the instrument {name} is infinite at {place}. Leave it blank there.")
    needed = FEWEST_INSTRUMENTED + len(problem.names)
    if values.count() < needed or values.nunique() < 2:
        raise InputError(
            f"the instrument {name} needs {needed} values that are not all alike, from "
            f"{label(problem.time[0])} on, and has {values.count()}. Supply a longer series."
        )
    return values


def _conditions(forecast: ForecastSettings, names: tuple[str, ...], horizon: int) -> Floats | None:
    if not forecast.conditions:
        return None
    conditions = np.full((horizon, len(names)), np.nan)
    for name, path in forecast.conditions.items():
        with error_context(f"forecast.conditions.{name}"):
            if name not in names:
                raise InputError(f"there is no such variable. {suggestion(name, names)}")
            if len(path) > horizon:
                raise InputError(f"it has {len(path)} steps. Raise model.horizon.")
            if all(value == "." for value in path):
                raise InputError("every step is free. Give a number, or remove it.")
        values = [np.nan if value == "." else value for value in path]
        conditions[: len(path), names.index(name)] = values
    return conditions


def _response_days(time: pd.Index, model: ModelSettings) -> Integers:
    if model.response_dates is None:
        return evenly_spaced(len(time), _USUAL_RESPONSE_DATES)
    if model.response_dates == "all":
        return np.arange(len(time))
    if not isinstance(time, pd.DatetimeIndex):
        raise InputError('the data have no dates. Set model.response_dates to "all", or remove it.')
    return np.unique([_response_day(time, date) for date in model.response_dates])


def _response_day(time: pd.DatetimeIndex, date: datetime.date | str) -> int:
    """The row of a date or a period. A row of a month or a quarter answers to both its ends."""
    months = months_between(time)
    first, last = map(pd.Timestamp, days_of("model.response_dates", date, months))
    inside = np.flatnonzero((time >= first) & (time <= last))
    if len(inside):
        return int(inside[0])
    nearest = int(np.abs(time - first).argmin())
    if months in _FREQUENCIES:
        periods = time.to_period(_FREQUENCIES[months])
        holding = np.flatnonzero((periods.start_time <= first) & (periods.end_time >= first))
        if len(holding):
            nearest = int(holding[0])
            period = periods[nearest]
            if first == period.start_time or last == period.end_time.normalize():
                return nearest
    raise InputError(
        f"model.response_dates has {date}, which is not a date of the estimation sample "
        f"({label(time[0])} to {label(time[-1])}). The nearest is {label(time[nearest])}."
    )
