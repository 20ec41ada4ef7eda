"""The monitor and the pressure curves, as plain functions on a DataFrame."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from .. import options
from ..errors import InputError
from ._calls import given, run_as_job
from .results import Results


def monitor(
    panel: pd.DataFrame,
    rates: str | Sequence[str] = "spread",
    *,
    rounding: float | None = None,
    size: float | None = None,
    market: str | Path = "us",
    origins: options.MonitorOrigins | None = None,
    rule: options.MonitorRule | None = None,
    model: options.ElasticityModel | None = None,
    sampler: options.MonitorSampler | None = None,
    pressure: options.MonitorPressure | None = None,
    projection: options.MonitorProjection | None = None,
    announcements: options.MonitorAnnouncements | None = None,
    forecast: options.MonitorForecast | None = None,
    seed: int = 1,
) -> Results:
    """Read whether reserves are abundant, nearing ample, ample or scarce.

    Args:
        panel: Indexed by date, with the column `reserves` (% of size) and a column of spreads (bp)
            for each rate. A row counts as public on its own date.
        rates: Those columns. One is a repo rate if the market says so, or if its name has the
            word repo.
        rounding: The step to which the rates are rounded, in bp. By default, none.
        size: A fixed size in billions, to give levels of reserves as money.
        market: A shipped market or a market file, for labels, events and default dates.
        origins: The dates of the readings.
        rule: The numbers that turn slopes and spreads into a reading.
        model: The VAR's lags, training sample and priors.
        sampler: The chains of each rate at each origin.
        pressure: The pressure curves at the latest origin.
        projection: The scenario on which reserves are projected from there.
        announcements: Announcements to add to the market's.
        forecast: The margins of the rate's forecast.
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
    names = [rates] if isinstance(rates, str) else rates
    if names is not None and len(names) == 0:
        raise InputError("rates is empty. Name at least one column of spreads.")
    data = {"file": given(panel), "rounding": rounding, "size": size, "market": market}
    return run_as_job(
        "monitor",
        data | {"rates": names},
        origins=origins,
        rule=rule,
        model=model,
        sampler=sampler,
        pressure=pressure,
        projection=projection,
        announcements=announcements,
        forecast=forecast,
        seed=seed,
    )


def pressure(
    panel: pd.DataFrame,
    rate: str = "spread",
    *,
    rounding: float | None = None,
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
        rounding: The step to which it is rounded, in bp. By default, none.
        size: A fixed size in billions, to give levels of reserves as money.
        market: A shipped market or a market file, for labels and the calendar.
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
    data = {"file": given(panel), "rounding": rounding, "size": size, "market": market}
    return run_as_job(
        "pressure",
        data | {"rate": rate or None},
        model=model,
        bootstrap=bootstrap,
        backtest=backtest,
        seed=seed,
    )
