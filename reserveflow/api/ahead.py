"""The projection of reserves and the forecast of a rate, as plain functions."""

from pathlib import Path

import pandas as pd

from .. import options
from ..memory import InMemory
from ._calls import given, run_as_job
from .results import Results


def projection(
    panel: pd.DataFrame | str | Path,
    rate: str | None = None,
    *,
    rounding: float | None = None,
    size: float | None = None,
    market: str | Path = "us",
    origins: options.ProjectionOrigins | None = None,
    scenario: options.ProjectionScenario | None = None,
    announcements: options.ProjectionAnnouncements | None = None,
    threshold: options.ProjectionThreshold | None = None,
    simulation: options.ProjectionSimulation | None = None,
    record: options.ProjectionRecord | None = None,
    seed: int = 1,
) -> Results:
    """Project reserves week by week, and find when they turn tight and what must be bought.

    Args:
        panel: A folder of the market's series, or a frame as for `monitor`. With `size`, a frame
            may also have the columns `securities`, `currency`, `government` and `reverse_repos`,
            in billions.
        rate: The rate by which tightness is judged. By default, a folder's repo rate or only rate,
            and a frame's column `spread`.
        rounding: The step to which it is rounded, in bp.
        size: A fixed size in billions. A frame without it is projected in percent.
        market: A shipped market or a market file, for its items, announcements and calendar.
        origins: The dates from which to project. By default, the latest day.
        scenario: The weeks ahead, the purchases, the risk, and your own paths for any items.
        announcements: Announcements to add to the market's.
        threshold: What counts as tight.
        simulation: The number of paths.
        record: The past projections that are scored.
        seed: The same seed gives the same numbers as the job does.

    Returns:
        Reserves and the threshold in each coming week, the probability of being below it, the
        purchases needed, why reserves moved, and the record of past projections.

    Examples:
        >>> results = reserveflow.projection(
        ...     reserveflow.simulate_market(), "repo", size=20_000, scenario={"purchases": 20}
        ... )
        >>> results["summary/reserves"].dims
        ('origin', 'week', 'quantile')
    """
    data = {"rate": rate, "rounding": rounding, "size": size, "market": market}
    return run_as_job(
        "projection",
        data | _source(panel),
        origins=origins,
        scenario=scenario,
        announcements=announcements,
        threshold=threshold,
        simulation=simulation,
        record=record,
        seed=seed,
    )


def forecast(
    panel: pd.DataFrame | str | Path,
    rate: str | None = None,
    *,
    rounding: float | None = None,
    size: float | None = None,
    market: str | Path = "us",
    origins: options.ForecastOrigins | None = None,
    model: options.ForecastModel | None = None,
    record: options.ForecastRecord | None = None,
    seed: int = 1,
) -> Results:
    """Forecast a rate's spread on each of the next 60 business days.

    Args:
        panel: A folder of the market's series, or a frame as for `projection`.
        rate: The rate to forecast. By default, a folder's unsecured rate, and a frame's column
            `spread`.
        rounding: The step to which it is rounded, in bp.
        size: A fixed size in billions.
        market: A shipped market or a market file, for its calendar and tax dates.
        origins: The dates on which forecasts are made. By default, the latest day.
        model: The margins whose probabilities are wanted, and the use of projected reserves.
        record: The past forecasts that are scored.
        seed: It is only recorded, since a forecast uses no random numbers.

    Returns:
        The spread's quantiles and the probability of each margin on every coming day, and the
        record of past forecasts.

    Examples:
        >>> results = reserveflow.forecast(reserveflow.simulate_market(), "repo", rounding=1)
        >>> results["summary/probability_above"].dims
        ('origin', 'step', 'margin')
    """
    data = {"rate": rate, "rounding": rounding, "size": size, "market": market}
    return run_as_job(
        "forecast", data | _source(panel), origins=origins, model=model, record=record, seed=seed
    )


def _source(panel: pd.DataFrame | str | Path) -> dict[str, str | InMemory]:
    is_folder = isinstance(panel, str | Path) and Path(panel).expanduser().is_dir()
    return {"folder" if is_folder else "file": given(panel)}
