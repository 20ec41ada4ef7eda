"""The time-series models, as plain functions on a DataFrame."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from ..data.daily.market import read_market
from ..data.daily.vintages import PublicationLags, TableVintages
from ..data.tables.frames import as_frame, dated_frame
from ..engine.computer import run_here
from ..errors import InputError
from ..models.conventions import Conventions
from ..models.curve import estimate as curve_model
from ..models.curve.settings import BootstrapSettings
from ..models.curve.settings import ModelSettings as CurveSettings
from ..models.desk import estimate as desk_model
from ..models.desk.settings import ModelSettings as DeskSettings
from ..models.elasticity import estimate as elasticity_model
from ..models.elasticity.settings import ModelSettings as ElasticitySettings
from ..models.elasticity.slope import check_small_values, frequency_notes, observe
from ..models.outlook import combine
from ..models.realtime import estimate as realtime_model
from ..models.realtime.chain import Exercise
from ..models.realtime.settings import ForecastSettings, OriginSampler, OriginSettings
from ..models.sampling import SamplerSettings
from ..models.spacing import with_absent_rows
from ..models.tvpvar import estimate as tvpvar_model
from ..models.tvpvar.analysis import analyse, observations
from ..models.tvpvar.results import check_identified
from ..models.tvpvar.settings import ForecastSettings as VarForecastSettings
from ..models.tvpvar.settings import IdentificationSettings
from ..models.tvpvar.settings import ModelSettings as TvpvarSettings
from ..schema import NonNegative, Number, Positive, Settings, Whole, listed, suggestion
from ..workflows._chains import plan_chains
from ..workflows._daily_keys import MarketKey
from ..workflows._exogenous import with_dummies
from ..workflows._jobs import ask_spread
from ..workflows._market import conventions_in, table_conventions, with_training
from ..workflows.curve import plan_fits
from ..workflows.outlook import Scenario
from ._calls import checked, labelled, opened, warned


class _Chains(Settings):
    sampler: SamplerSettings = SamplerSettings()
    seed: Whole


class _Elasticity(_Chains):
    market: MarketKey
    rate: str | None = None
    rounding: NonNegative
    model: ElasticitySettings = ElasticitySettings()


class _Tvpvar(_Chains):
    rounding: dict[str, NonNegative] = Field(default={})
    exogenous: Annotated[tuple[str, ...], listed] = ()
    model: TvpvarSettings = TvpvarSettings()
    identification: IdentificationSettings = IdentificationSettings()
    forecast: VarForecastSettings = VarForecastSettings()


class _InSample(_Elasticity):
    exogenous: Annotated[tuple[str, ...], listed] = ()


class _Realtime(_Elasticity):
    origins: OriginSettings = OriginSettings()
    forecast: ForecastSettings = ForecastSettings()
    sampler: OriginSampler = OriginSampler()


class _Curve(Settings):
    market: MarketKey
    model: CurveSettings = CurveSettings()
    bootstrap: BootstrapSettings = BootstrapSettings()
    seed: Whole


class _Outlook(Scenario):
    size: Positive | None = None


class _Levels(Settings):
    reserves: tuple[Number, ...]


class _Desk(_Chains):
    model: DeskSettings = DeskSettings()


class _Daily(NamedTuple):
    panel: pd.DataFrame
    model: ElasticitySettings
    conventions: Conventions
    notes: list[str]


def _daily(panel: pd.DataFrame, call: _Elasticity) -> _Daily:
    """A user's frame, checked, with what its market says of it."""
    panel, gaps = with_absent_rows(dated_frame(panel))
    data = observe(panel, call.rounding)
    panel = pd.DataFrame(data.values, data.index, data.names)
    return _Daily(
        panel,
        with_training(call.model, read_market(call.market), data.index[0]),
        table_conventions(call.market, call.rate),
        [*gaps, *check_small_values(data, call.rounding), *frequency_notes(panel)],
    )


def elasticity(
    panel: pd.DataFrame,
    *,
    rounding: float = 0.0,
    model: Mapping[str, Any] | None = None,
    sampler: Mapping[str, Any] | None = None,
    seed: int = 1,
    market: str | Path = "us",
    rate: str | None = None,
    exogenous: str | Sequence[str] = (),
) -> xr.DataTree:
    """Estimate the slope of the reserve demand curve in this process, with no cluster or files.

    Args:
        panel: Indexed by date, with columns `reserves` (% of bank assets), `spread` (bp) and
            optionally `control` (bp). NaN marks a missing value.
        rounding: The step to which the rates are rounded, in bp.
        model: The keys of an `elasticity` job's [model] table.
        sampler: The keys of its [sampler] table.
        seed: The same seed gives the same numbers as the job does.
        market: "us", "euro", "uk" or a market file, for labels and default dates.
        rate: The name of the rate behind `spread`, for labels.
    """
    tables = {"model": model, "sampler": sampler}
    call = checked(
        _InSample,
        rounding=rounding,
        seed=seed,
        market=market,
        rate=rate,
        exogenous=exogenous,
        **tables,
    )
    daily = _daily(panel, call)
    own = dict(dated_frame(panel).items())
    regressors = with_dummies(call.exogenous, own, daily.panel, read_market(call.market))
    chains = elasticity_model.prepare(
        daily.panel,
        call.rounding,
        daily.model,
        call.sampler,
        call.seed,
        daily.conventions,
        regressors,
    )
    results = run_here(plan_chains(chains))
    results.attrs["notes"] = daily.notes
    return warned(labelled(results, "elasticity", call, panel))


def realtime(
    panel: pd.DataFrame,
    *,
    rounding: float = 0.0,
    origins: Mapping[str, Any] | None = None,
    model: Mapping[str, Any] | None = None,
    forecast: Mapping[str, Any] | None = None,
    sampler: Mapping[str, Any] | None = None,
    seed: int = 1,
    market: str | Path = "us",
    rate: str | None = None,
) -> xr.DataTree:
    """Re-estimate the slope at each origin from the rows up to it, in this process.

    `panel`, `rounding`, `market` and `rate` are as for `elasticity`. The other arguments take the
    keys of a `realtime` job's tables of the same names.
    """
    tables = {"origins": origins, "model": model, "forecast": forecast, "sampler": sampler}
    call = checked(_Realtime, rounding=rounding, seed=seed, market=market, rate=rate, **tables)
    daily = _daily(panel, call)
    vintages = TableVintages(daily.panel, PublicationLags(), read_market(call.market).calendar)
    exercise = Exercise(
        vintages, call.rounding, daily.model, call.forecast, call.sampler, call.seed
    )
    latest = realtime_model.Latest(daily.panel, daily.conventions)
    results = run_here(plan_chains(realtime_model.prepare(exercise, latest, call.origins)))
    results.attrs["notes"] = daily.notes
    return warned(labelled(results, "realtime", call, panel))


def curve(
    data: pd.DataFrame | xr.DataTree,
    *,
    model: Mapping[str, Any] | None = None,
    bootstrap: Mapping[str, Any] | None = None,
    seed: int = 1,
    market: str | Path = "us",
) -> xr.DataTree:
    """Fit the whole reserve demand curve in this process, with no cluster or files.

    Args:
        data: An elasticity result, whose forecast draws are fitted. Or a frame indexed by date,
            with columns `reserves`, `spread` and optionally `size` (billions); dates may repeat.
        model: The keys of a `curve` job's [model] table.
        bootstrap: The keys of its [bootstrap] table.
        seed: The same seed gives the same numbers as the job does.
        market: For a frame: "us", "euro", "uk" or a market file, for labels and default periods.
    """
    call = checked(_Curve, model=model, bootstrap=bootstrap, seed=seed, market=market)
    if isinstance(data, xr.DataTree | str | Path):
        data = opened(data)
        points = curve_model.Points.from_elasticity(data, call.model.draws, conventions_in(data))
    else:
        points = curve_model.Points.from_frame(as_frame(data), table_conventions(call.market))
    results = run_here(
        plan_fits(curve_model.prepare(points, call.model, call.bootstrap, call.seed))
    )
    return warned(labelled(results, "curve", call, data))


def spread_at(
    curve: xr.DataTree | str | Path, reserves: float | Sequence[float], *, dollars: bool = False
) -> xr.Dataset:
    """What the spread would be, in bp, at some levels of reserves on each period's curve.

    Args:
        curve: A `curve` result, or its store.
        reserves: Percent of bank assets (or of GDP, if the curve is).
        dollars: The levels are in billions of the market's currency, and are divided by the size
            at the end of each period.

    Returns:
        `spread`, its bootstrap `spread_band`, and whether each level is `extrapolated`.
    """
    call = checked(_Levels, reserves=np.atleast_1d(reserves).tolist())
    results = opened(curve)
    answer = ask_spread(results, call.reserves, dollars)
    return answer.assign_attrs(simulated=results.attrs["simulated"])


def desk(
    frame: pd.DataFrame,
    response: str,
    regressors: Sequence[str] | None = None,
    *,
    model: Mapping[str, Any] | None = None,
    sampler: Mapping[str, Any] | None = None,
    seed: int = 1,
    predict: pd.DataFrame | None = None,
) -> xr.DataTree:
    """Estimate a Tobit in this process, with no cluster or files.

    Args:
        frame: Indexed by date or by row number.
        response: The censored column.
        regressors: Columns, besides the constant. By default all the others.
        model: The keys of a `desk` job's [model] table.
        sampler: The keys of its [sampler] table.
        seed: The same seed gives the same numbers as the job does.
    """
    call = checked(_Desk, model=model, sampler=sampler, seed=seed)
    if isinstance(regressors, str):
        regressors = [regressors]
    names = [str(name) for name in (response, *(() if regressors is None else regressors))]
    static = not (call.model.lags or call.model.time_varying or call.model.periods)
    limits = call.model.limits.columns
    table = dated_frame(frame, keep=names, repeats=static)
    if regressors is None:
        names += [name for name in table.columns if name not in (names[0], *limits.values())]
    missing = [name for name in (*names, *limits.values()) if name not in table.columns]
    if missing:
        raise InputError(f"there is no column {missing[0]}. {suggestion(missing[0], list(table))}")
    if len(set(names)) < len(names):
        raise InputError("the regressors should name each column once, and not the response.")
    used = table[names].assign(**{key: table[name] for key, name in limits.items()})
    sample, notes = desk_model.checked_sample(used, call.model)
    rows = None
    if predict is not None:
        new = dated_frame(predict, keep=names, repeats=static)
        for name in (*names[1:], *limits.values()):
            if name not in new.columns:
                raise InputError(f"predict has no column {name}. {suggestion(name, list(new))}")
        new = new[names[1:]].assign(**{key: new[name] for key, name in limits.items()})
        rows = desk_model.checked_rows(new, used)
    chains = desk_model.prepare(sample, call.model, call.sampler, call.seed, rows)
    results = run_here(plan_chains(chains))
    results.attrs["notes"] = notes
    return warned(labelled(results, "desk", call, frame))


def tvpvar(
    frame: pd.DataFrame,
    *,
    rounding: Mapping[str, float] | None = None,
    exogenous: str | Sequence[str] = (),
    model: Mapping[str, Any] | None = None,
    identification: Mapping[str, Any] | None = None,
    forecast: Mapping[str, Any] | None = None,
    sampler: Mapping[str, Any] | None = None,
    seed: int = 1,
) -> xr.DataTree:
    """Estimate a time-varying VAR in this process, with no cluster or files.

    Args:
        frame: One column for each variable, in the order that identifies the shocks, indexed by
            date or by row number. NaN marks a missing value.
        rounding: The step to which each rounded column is rounded.
        model: The keys of a `tvpvar` job's [model] table.
        sampler: The keys of its [sampler] table.
        seed: The same seed gives the same numbers as the job does.
    """
    call = checked(
        _Tvpvar,
        rounding=rounding,
        exogenous=exogenous,
        model=model,
        identification=identification,
        forecast=forecast,
        sampler=sampler,
        seed=seed,
    )
    sample, notes = with_absent_rows(dated_frame(frame))
    data = observations(sample, call.rounding, call.exogenous, call.identification.instrument)
    analysis = analyse(sample, data, call.model, call.identification, call.forecast)
    chains = tvpvar_model.prepare(analysis, call.forecast, call.sampler, call.seed)
    results = run_here(plan_chains(chains))
    results.attrs["notes"] = notes + analysis.notes
    results = labelled(results, "tvpvar", call, frame)
    try:
        check_identified(results)
    except InputError as error:
        failure = InputError(f"{error} The draws and all other results are this error's results.")
        failure.results = results
        raise failure from None
    return warned(results)


def outlook(
    reading: xr.DataTree,
    curve: xr.DataTree,
    changes: float | Sequence[float] = -300,
    *,
    size: float | None = None,
    other_curve: xr.DataTree | None = None,
    monitor: xr.DataTree | None = None,
) -> xr.DataTree:
    """What changes in reserves (billions) would do, in this process, with no cluster or files.

    Args:
        reading: A `realtime` or `elasticity` result, for the latest reading and reserves.
        curve: A `curve` result.
        changes: From the latest level.
        size: Today's bank assets (or GDP) in billions. Needed only if the reading's data lack them.
        other_curve: A `curve` result under the other constraint, for a second threshold.
        monitor: A `monitor` result, whose reading and pressure curves become the headline.
    """
    call = checked(_Outlook, changes=np.atleast_1d(changes).tolist(), size=size)
    reading = opened(reading)
    curve = opened(curve)
    other_curve = None if other_curve is None else opened(other_curve)
    monitor = None if monitor is None else opened(monitor)
    results, notes = combine.outlook(
        reading, curve, other_curve, call.changes, call.size, conventions_in(reading), monitor
    )
    results.attrs["notes"] = notes
    return warned(labelled(results, "outlook", call, reading, curve, other_curve, monitor))
