"""The models of banks' behaviour, as plain functions."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

from ..engine.runner import execute_here
from ..models.multiplier import estimate as multiplier_model
from ..models.multiplier.estimate import CompareSettings
from ..schema import Settings
from ..workflows._jobs import check_job
from ._calls import checked, warned


def inventory(
    model: Mapping[str, Any] | None = None,
    *,
    sweep: Mapping[str, Any] | None = None,
    explain: Mapping[str, Any] | None = None,
    profiles: Mapping[str, Any] | None = None,
    seed: int = 1,
) -> xr.DataTree:
    """Find a bank's optimal band for excess reserves in this process, with no cluster or files.

    The arguments take the keys of an `inventory` job's tables of the same names, as in
    `inventory({"run_size": 0.2}, sweep={"model.run_rate": [0.5, 1, 2]})`.
    """
    tables = {"model": model, "sweep": sweep, "explain": explain, "profiles": profiles}
    job = {"kind": "inventory", "seed": seed} | {k: v for k, v in tables.items() if v is not None}
    return warned(execute_here(check_job(job, {})))


class _Multiplier(Settings):
    compare: CompareSettings = CompareSettings()


def multiplier(frame: pd.DataFrame, *, compare: Mapping[str, Any] | None = None) -> xr.DataTree:
    """The money multiplier, its three ratios, and the attribution of its change.

    Args:
        frame: Indexed by date, with columns `deposits`, `currency`, `required` and `excess` in $bn,
            and optionally `m1`, `base`, `loan_rate`, `reserve_rate` and `stress`.
        compare: The keys of a `multiplier` job's [compare] table.
    """
    call = checked(_Multiplier, compare=compare)
    return multiplier_model.estimate(multiplier_model.monthly(frame), call.compare)
