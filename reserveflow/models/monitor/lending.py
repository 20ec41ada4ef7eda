"""The effect on lending along the monitor's changes in reserves, from a few solved equilibria."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ...errors import InputError
from ..labels import QUANTILES, variable
from ..outlook.banks import bank_effects
from ..pressure.results import Today


def solved_changes(today: Today) -> list[float]:
    """The two ends of the changes, and the points half way to them."""
    if np.isnan(today.size):
        raise InputError("data.counterfactual needs amounts of money. Set data.size, in billions.")
    furthest = float(today.changes[-1])
    return [-furthest, -furthest / 2, furthest / 2, furthest]


def with_lending(
    results: xr.DataTree, solved: Sequence[float], effects: Sequence[xr.DataTree]
) -> xr.DataTree:
    """Add the change in lending, on straight lines between zero and the changes `solved`."""
    moves = np.sort([0.0, *solved])
    responses, warnings = bank_effects(moves, effects)
    values, bands = responses["lending"]
    changes = results["scenario/change"]
    unit = changes.attrs["units"]
    meaning = "change in banks' lending, interpolated between five equilibria"
    lending = np.interp(changes, moves, values)
    results["scenario"]["lending_change"] = variable("change", lending, meaning, unit)
    if bands is not None:
        low = np.interp(changes, moves, bands[:, QUANTILES.index(0.05)])
        high = np.interp(changes, moves, bands[:, QUANTILES.index(0.95)])
        band = np.transpose([low, high])
        meaning = "its 90% band over draws of the parameters"
        results["scenario"]["lending_change_band"] = variable("change bound", band, meaning, unit)
    results.attrs["warnings"] = [*results.attrs["warnings"], *warnings]
    return results
