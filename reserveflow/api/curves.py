"""The whole demand curve, and what it says of other levels of reserves."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from .. import options
from ..engine.folders import is_url
from ..engine.sources import opened
from ..schema import Number, Settings, validate
from ..workflows.curve import ask_spread
from ._calls import given, run_as_job, those_given
from .results import Results


class _Levels(Settings):
    reserves: tuple[Number, ...]


def curve(
    data: pd.DataFrame | xr.DataTree,
    *,
    model: options.CurveModel | None = None,
    bootstrap: options.CurveBootstrap | None = None,
    seed: int = 1,
    market: str | Path = "us",
) -> Results:
    """Fit the whole reserve demand curve, and find where ample turns scarce.

    Args:
        data: An elasticity result, whose forecast draws are fitted. Or a frame indexed by date,
            with columns `reserves`, `spread` and optionally `size` (billions); dates may repeat.
        model: The periods, the shifts and the constraint.
        bootstrap: The resamples behind the bands.
        seed: The same seed gives the same numbers as the job does.
        market: For a frame: a shipped market or a market file, for labels and default periods.

    Returns:
        The curve's parameters, its shifts, and each period's threshold.

    Examples:
        >>> fit = reserveflow.curve(reserveflow.simulate_market(), bootstrap={"replications": 20})
        >>> fit["summary/threshold"].dims
        ('period',)
    """
    keys = {"store": given(data)} if _is_result(data) else {"file": given(data), "market": market}
    return run_as_job("curve", keys, model=model, bootstrap=bootstrap, seed=seed)


def _is_result(data: object) -> bool:
    """A store is a folder or a URL, while a table is a file."""
    if isinstance(data, str | Path):
        return is_url(data) or not Path(data).expanduser().is_file()
    return isinstance(data, xr.DataTree)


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

    Examples:
        >>> fit = reserveflow.curve(reserveflow.simulate_market(), bootstrap={"replications": 20})
        >>> reserveflow.spread_at(fit, [10, 40])["extrapolated"].to_numpy().ravel().tolist()
        [False, True]
    """
    levels = validate(_Levels, {"reserves": np.atleast_1d(reserves).tolist()})
    results = opened(curve)
    answer = ask_spread(results, levels.reserves, dollars)
    return answer.assign_attrs(simulated=results.attrs["simulated"])


def outlook(
    reading: xr.DataTree,
    curve: xr.DataTree,
    changes: float | Sequence[float] = -300,
    *,
    size: float | None = None,
    other_curve: xr.DataTree | None = None,
    monitor: xr.DataTree | None = None,
) -> Results:
    """What changes in reserves would do, from results that are already there.

    Args:
        reading: A `realtime` or `elasticity` result, for the latest reading and reserves.
        curve: A `curve` result.
        changes: In billions, from the latest level.
        size: Today's bank assets (or GDP) in billions. Needed only if the reading's data lack them.
        other_curve: A `curve` result under the other constraint, for a second threshold.
        monitor: A `monitor` result, whose reading and pressure curves become the headline.

    Returns:
        The spread, and the distance from the threshold, at no change and at each change.

    Examples:
        >>> panel = reserveflow.simulate_market(days=500)
        >>> slope = reserveflow.elasticity(
        ...     panel, rounding=1, model={"lags": 1}, sampler={"burn": 100, "draws": 50}
        ... )
        >>> fit = reserveflow.curve(panel, bootstrap={"replications": 20})
        >>> results = reserveflow.outlook(slope, fit, -100, size=12_000)
        >>> results["summary/change"].to_numpy().tolist()
        [-100.0, 0.0]
    """
    data = {
        "realtime": given(reading, "reading"),
        "size": size,
        **those_given(curve=curve, other_curve=other_curve, monitor=monitor),
    }
    return run_as_job("outlook", data, scenario={"changes": np.atleast_1d(changes).tolist()})
