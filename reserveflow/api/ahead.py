"""The projection of reserves, as a plain function."""

from pathlib import Path

import pandas as pd

from .. import options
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
    is_folder = isinstance(panel, str | Path) and Path(panel).expanduser().is_dir()
    data = {"rate": rate, "rounding": rounding, "size": size, "market": market}
    return run_as_job(
        "projection",
        data | {"folder" if is_folder else "file": given(panel)},
        origins=origins,
        scenario=scenario,
        announcements=announcements,
        threshold=threshold,
        simulation=simulation,
        record=record,
        seed=seed,
    )
