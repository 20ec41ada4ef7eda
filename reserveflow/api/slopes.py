"""The slope of the reserve demand curve, as plain functions on a DataFrame."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from .. import options
from ..data.tables.frames import as_frame
from ..data.tables.reader import read_header
from ..data.tables.table import Dialect
from ._calls import given, run_as_job
from .results import Results


def _panel_keys(panel: Any, rate: str | None) -> dict[str, Any]:
    """The keys for a panel whose columns are spread and perhaps control, whatever its rate."""
    if isinstance(panel, str | Path):
        columns = read_header(Path(panel).expanduser(), Dialect(), ["control"])
    else:
        columns = set(as_frame(panel).columns)
    return {
        "file": given(panel),
        "rate": rate,
        "column": "spread",
        "control": "control" if "control" in columns else None,
    }


def elasticity(
    panel: pd.DataFrame,
    *,
    rounding: float | None = None,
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
        rounding: The step to which the rates are rounded, in bp. By default they are exact.
        model: The VAR's lags, training sample and priors.
        sampler: The number and length of the chains.
        seed: The same seed gives the same numbers as the job does.
        market: A shipped market or a market file, for labels and default dates.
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
    data = _panel_keys(panel, rate)
    data |= {"rounding": rounding, "market": market, "exogenous": exogenous}
    return run_as_job("elasticity", data, model=model, sampler=sampler, seed=seed)


def realtime(
    panel: pd.DataFrame,
    *,
    rounding: float | None = None,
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
        rounding: The step to which the rates are rounded, in bp. By default they are exact.
        origins: The dates of the estimates.
        model: The VAR's lags, training sample and priors.
        forecast: The horizons, and the benchmarks' window.
        sampler: The chains at each origin.
        seed: The same seed gives the same numbers as the job does.
        market: A shipped market or a market file, for labels and default dates.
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
    data = _panel_keys(panel, rate) | {"rounding": rounding, "market": market}
    return run_as_job(
        "realtime",
        data,
        origins=origins,
        model=model,
        forecast=forecast,
        sampler=sampler,
        seed=seed,
    )
