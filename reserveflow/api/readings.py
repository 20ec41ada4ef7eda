"""The monitor and the pressure curves, as plain functions on a DataFrame."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from .. import options
from ..data.daily.market import read_market
from ..data.tables.frames import dated_frame
from ..engine.computer import run_here
from ..errors import InputError
from ..models.monitor import estimate as monitor_model
from ..models.pressure import estimate as pressure_model
from ..schema import suggestion
from ..workflows._days import DayRules, table_days_at
from ..workflows._market import Daily, table_conventions
from ..workflows._watch_table import watch_panels
from ..workflows.monitor import MonitorJob, plan_readings
from ..workflows.pressure import PressureJob, plan_fits
from ._calls import checked, labelled, warned
from .results import Results
from .slopes import checked_panel


def _daily(
    panel: pd.DataFrame, rate: str, rounding: float, size: float | None, market: str | Path
) -> Daily:
    """Reserves and one column of spreads, checked."""
    panel = dated_frame(panel)
    if rate not in panel.columns:
        raise InputError(f"there is no column {rate}. {suggestion(rate, [*map(str, panel)])}")
    wanted = panel[panel.columns.intersection(["reserves"])].assign(spread=panel[rate])
    frame, notes = checked_panel(wanted, rounding)
    return Daily(
        panel=frame if size is None else frame.assign(size=size),
        market=read_market(market),
        conventions=table_conventions(market, None if rate == "spread" else rate, size or "assets"),
        rounding=rounding,
        inputs={},
        notes=notes,
        origin="the panel",
    )


def monitor(
    panel: pd.DataFrame,
    rates: str | Sequence[str] = "spread",
    *,
    rounding: float = 0.0,
    size: float | None = None,
    market: str | Path = "us",
    origins: options.MonitorOrigins | None = None,
    rule: options.MonitorRule | None = None,
    model: options.ElasticityModel | None = None,
    sampler: options.MonitorSampler | None = None,
    pressure: options.MonitorPressure | None = None,
    seed: int = 1,
) -> Results:
    """Read whether reserves are abundant, nearing ample, ample or scarce.

    Args:
        panel: Indexed by date, with the column `reserves` (% of size) and a column of spreads (bp)
            for each rate. A row counts as public on its own date.
        rates: Those columns. One is a repo rate if the market says so, or its name has "repo".
        rounding: The step to which the rates are rounded, in bp.
        size: A fixed size in billions, to give levels of reserves as money.
        market: "us", "euro", "uk" or a market file, for labels, events and default dates.
        origins: The dates of the readings.
        rule: The numbers that turn slopes and spreads into a reading.
        model: The VAR's lags, training sample and priors.
        sampler: The chains of each rate at each origin.
        pressure: The pressure curves at the latest origin.
        seed: The same seed gives the same numbers as the job does on a file.

    Returns:
        The reading at each origin, with the slopes and gauges behind it.

    Examples:
        >>> results = reserveflow.monitor(
        ...     reserveflow.simulate_market(days=500),
        ...     ["spread", "repo"],
        ...     rounding=1,
        ...     origins={"history": False},
        ...     model={"lags": 1},
        ... )
        >>> results["summary/reading"].item()
        'ample'
    """
    call = checked(
        MonitorJob,
        rates=rates,
        rounding=rounding or 0.0,
        size=size,
        market=market,
        origins=origins,
        rule=rule,
        model=model,
        sampler=sampler,
        pressure=pressure,
        seed=seed,
    )
    if not call.rates:
        raise InputError("rates is empty. Name at least one column of spreads.")
    dailies = {
        name: _daily(panel, name, call.rounding, call.size, call.market) for name in call.rates
    }
    watched = watch_panels(dailies, DayRules(), call.model, call.pressure)
    chosen = monitor_model.Options(call.origins, call.rule, call.sampler, call.pressure, call.seed)
    results = run_here(plan_readings(monitor_model.prepare(watched.watch, chosen)))
    results.attrs["notes"] = watched.notes
    return warned(labelled(results, "monitor", call, panel))


def pressure(
    panel: pd.DataFrame,
    rate: str = "spread",
    *,
    rounding: float = 0.0,
    size: float | None = None,
    market: str | Path = "us",
    model: options.PressureModel | None = None,
    bootstrap: options.PressureBootstrap | None = None,
    backtest: options.PressureBacktest | None = None,
    seed: int = 1,
) -> Results:
    """Fit quantile curves of a spread against reserves. They describe, and are not causal.

    Args:
        panel: As for `monitor`.
        rate: The column of spreads.
        rounding: The step to which it is rounded, in bp.
        size: A fixed size in billions, to give levels of reserves as money.
        market: "us", "euro", "uk" or a market file, for labels and the calendar.
        model: The curves' knots, and the probability that sets the threshold.
        bootstrap: The resamples behind the bands.
        backtest: The windows and horizons on which forecasts are scored.
        seed: The same seed gives the same numbers as the job does on a file.

    Returns:
        The spread's quantiles at each level of reserves, the probability that it is zero or more,
        and the scores out of sample.

    Examples:
        >>> results = reserveflow.pressure(
        ...     reserveflow.simulate_market(),
        ...     "repo",
        ...     rounding=1,
        ...     bootstrap={"replications": 20},
        ...     backtest={"dates": ["2006-12-29"]},
        ... )
        >>> results["summary/spread"].dims
        ('level', 'quantile')
    """
    call = checked(
        PressureJob,
        rate=rate or "spread",
        rounding=rounding or 0.0,
        size=size,
        market=market,
        model=model,
        bootstrap=bootstrap,
        backtest=backtest,
        seed=seed,
    )
    daily = _daily(panel, call.rate, call.rounding, call.size, call.market)
    days_at = table_days_at(daily, DayRules(), call.model)
    problem = pressure_model.Problem(daily.panel, days_at, call.rounding, daily.conventions)
    fitting = pressure_model.prepare(problem, call.model, call.bootstrap, call.backtest, call.seed)
    results = run_here(plan_fits(fitting))
    results.attrs["notes"] = daily.notes
    return warned(labelled(results, "pressure", call, panel))
