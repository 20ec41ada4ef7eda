"""Does a realtime store agree with cold starts and whole iterations, even in stressed months?

    python benchmarks/warm_starts.py STORE

It estimates again every twentieth origin, and all those of September and October 2019 and of March
and April 2020. The slope is a ratio with heavy tails, so the statistic is the share of draws below
the pooled median, whose Monte Carlo variance is about 1 / (4 x effective draws).
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import reserveflow

STRESSED = ["2019-09", "2019-10", "2020-03", "2020-04"]


def cold_run(warm: xr.DataTree, dates: pd.DatetimeIndex) -> xr.DataTree:
    job = json.loads(warm.attrs["job"])
    job["seed"] += 1
    job["origins"] = {"dates": list(dates.strftime("%Y-%m-%d")), "block": 1}
    job["sampler"] |= {"method": "whole", "target_ess": None}
    with tempfile.TemporaryDirectory() as folder:
        return reserveflow.run(job, out=Path(folder, "cold.zarr"), quiet=True).load()


def differences(warm: xr.DataTree, cold: xr.DataTree) -> pd.Series:
    """The gap in the share of draws below the pooled median, in Monte Carlo errors."""
    warm_draws, cold_draws = xr.align(
        warm["posterior/elasticity"].load(), cold["posterior/elasticity"].load(), exclude=["draw"]
    )
    median = xr.concat([warm_draws, cold_draws], "chain", join="outer").median(("chain", "draw"))
    warm_share = (warm_draws < median).mean(("chain", "draw"))
    cold_share = (cold_draws < median).mean(("chain", "draw"))
    variance = 0.25 / warm["diagnostics/ess_by_origin"] + 0.25 / cold["diagnostics/ess_by_origin"]
    return ((warm_share - cold_share) / np.sqrt(variance)).to_series()


if __name__ == "__main__":
    warm = reserveflow.open(sys.argv[1])
    origins = warm["summary/origin"].to_index()
    stressed = origins[origins.strftime("%Y-%m").isin(STRESSED)]
    every_twentieth = origins[19::20]
    cold = cold_run(warm, every_twentieth.union(stressed))
    errors = differences(warm, cold)
    for name, z in (("origins", errors), ("in the stressed months", errors[stressed])):
        print(
            f"{len(z)} {name}. Differences in Monte Carlo errors: mean {z.mean():.2f}, "
            f"root mean square {np.sqrt((z**2).mean()):.2f}, largest {z.abs().max():.2f}"
        )
