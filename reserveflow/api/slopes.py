"""The slope of the reserve demand curve, as plain functions on a DataFrame."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from .. import options
from ..data.daily.market import read_market
from ..data.daily.vintages import PublicationLags, TableVintages
from ..data.tables.frames import dated_frame
from ..engine.computer import run_here
from ..models.elasticity import estimate as elasticity_model
from ..models.elasticity.slope import check_small_values, frequency_notes, observe
from ..models.realtime import estimate as realtime_model
from ..models.realtime.chain import Exercise
from ..spacing import with_absent_rows
from ..workflows._chains import plan_chains
from ..workflows._exogenous import with_dummies
from ..workflows._market import table_conventions, with_training
from ..workflows.elasticity import ElasticityJob
from ..workflows.realtime import RealtimeJob
from ._calls import checked, labelled, warned
from .results import Results


class CheckedPanel(NamedTuple):
    """The columns that the model uses, and what a user should know about them."""

    frame: pd.DataFrame
    notes: list[str]


def checked_panel(panel: pd.DataFrame, rounding: float) -> CheckedPanel:
    """A user's daily reserves and spreads."""
    panel, gaps = with_absent_rows(dated_frame(panel))
    data = observe(panel, rounding)
    frame = pd.DataFrame(data.values, data.index, data.names)
    notes = [*gaps, *check_small_values(data, rounding), *frequency_notes(frame)]
    return CheckedPanel(frame, notes)


def elasticity(
    panel: pd.DataFrame,
    *,
    rounding: float = 0.0,
    model: options.ElasticityModel | None = None,
    sampler: options.ElasticitySampler | None = None,
    seed: int = 1,
    market: str | Path = "us",
    rate: str | None = None,
    exogenous: str | Sequence[str] = (),
) -> Results:
    """Estimate the daily slope of the reserve demand curve.

    Args:
        panel: Indexed by date, with columns `reserves` (% of bank assets), `spread` (bp) and
            optionally `control` (bp). NaN marks a missing value.
        rounding: The step to which the rates are rounded, in bp.
        model: The VAR's lags, training sample and priors.
        sampler: The number and length of the chains.
        seed: The same seed gives the same numbers as the job does.
        market: "us", "euro", "uk" or a market file, for labels and default dates.
        rate: The name of the rate behind `spread`, for labels.
        exogenous: Further columns of the panel, or calendar dummies such as "tax_date".

    Returns:
        The slope by day and by year, in bp for each percentage point of reserves.

    Examples:
        >>> panel = reserveflow.simulate_market(days=500)
        >>> results = reserveflow.elasticity(
        ...     panel, rounding=1, model={"lags": 1}, sampler={"burn": 100, "draws": 50}
        ... )
        >>> results["summary/elasticity"].dims
        ('time', 'quantile')
    """
    call = checked(
        ElasticityJob,
        rounding=rounding or 0.0,
        model=model,
        sampler=sampler,
        seed=seed,
        market=market,
        rate=rate,
        exogenous=exogenous,
    )
    frame, notes = checked_panel(panel, call.rounding)
    described = read_market(call.market)
    own_columns = dict(dated_frame(panel).items())
    chains = elasticity_model.prepare(
        frame,
        call.rounding,
        with_training(call.model, described, frame.index[0]),
        call.sampler,
        call.seed,
        table_conventions(call.market, call.rate),
        exogenous=with_dummies(call.exogenous, own_columns, frame, described),
    )
    results = run_here(plan_chains(chains))
    results.attrs["notes"] = notes
    return warned(labelled(results, "elasticity", call, panel))


def realtime(
    panel: pd.DataFrame,
    *,
    rounding: float = 0.0,
    origins: options.RealtimeOrigins | None = None,
    model: options.ElasticityModel | None = None,
    forecast: options.RealtimeForecast | None = None,
    sampler: options.RealtimeSampler | None = None,
    seed: int = 1,
    market: str | Path = "us",
    rate: str | None = None,
) -> Results:
    """Estimate the slope again at each origin, from the rows up to it, and score its forecasts.

    Args:
        panel: As for `elasticity`.
        rounding: The step to which the rates are rounded, in bp.
        origins: The dates of the estimates.
        model: The VAR's lags, training sample and priors.
        forecast: The horizons, and the benchmarks' window.
        sampler: The chains at each origin.
        seed: The same seed gives the same numbers as the job does.
        market: "us", "euro", "uk" or a market file, for labels and default dates.
        rate: The name of the rate behind `spread`, for labels.

    Returns:
        The slope at each origin, and the scores beside those of a plain VAR and an AR.

    Examples:
        >>> results = reserveflow.realtime(
        ...     reserveflow.simulate_market(days=500),
        ...     rounding=1,
        ...     origins={"dates": ["2002-09-13", "2002-12-13"]},
        ...     model={"lags": 1},
        ...     sampler={"burn": 100, "draws": 50},
        ... )
        >>> results["summary"].sizes["origin"]
        2
    """
    call = checked(
        RealtimeJob,
        rounding=rounding or 0.0,
        origins=origins,
        model=model,
        forecast=forecast,
        sampler=sampler,
        seed=seed,
        market=market,
        rate=rate,
    )
    frame, notes = checked_panel(panel, call.rounding)
    described = read_market(call.market)
    exercise = Exercise(
        panel_at=TableVintages(frame, PublicationLags(), described.calendar),
        rounding=call.rounding,
        model=with_training(call.model, described, frame.index[0]),
        forecast=call.forecast,
        sampler=call.sampler,
        seed=call.seed,
    )
    latest = realtime_model.Latest(frame, table_conventions(call.market, call.rate))
    results = run_here(plan_chains(realtime_model.prepare(exercise, latest, call.origins)))
    results.attrs["notes"] = notes
    return warned(labelled(results, "realtime", call, panel))
