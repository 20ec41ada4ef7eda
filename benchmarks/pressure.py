"""The figures in docs/pressure.md: the backtest, and the probability at today's reserves.

python benchmarks/pressure.py FOLDER MARKET RATE [DATE ...]

For each date, the probability at no change in reserves stands beside the share of ordinary days
under pressure in the 20 before it and the 20 after it, and in all earlier days at that level.
"""

import sys
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import reserveflow

NEAR = 0.05  # reserves within this share of today's count as the same level


def run(data: dict[str, Any], **tables: Any) -> xr.DataTree:
    """A pressure job, with few resamples since no band is printed."""
    job = {"kind": "pressure", "data": data, "bootstrap": {"replications": 20}}
    return reserveflow.run(job | tables)


def main(folder: str, market: str, rate: str, *dates: str) -> None:
    """Print the figures of one rate."""
    data = {"folder": folder, "market": market, "rate": rate}
    latest = run(data)
    summary = latest["summary"].to_dataset()
    held = summary["coverage"].sel(quantile=0.95) - summary["coverage"].sel(quantile=0.05)
    scores = summary[["pinball", "brier"]].assign(held=held).to_dataframe().dropna()
    print(scores.loc["ordinary"].unstack().round(3).to_string())
    print(scores.xs(126, level="horizon").drop("ordinary").round(3).to_string())
    if "deposit_curve" in latest:
        print(latest["deposit_curve/rmse"].to_pandas().round(1).to_dict())

    days = latest["observed_data"].dataset[["reserves", "spread", "day_type"]].to_dataframe()
    days["reserves"] = days["reserves"].interpolate()
    days = days[days["day_type"] == 0]
    tight = days["spread"].round(6) >= 0
    for date in (*dates, None):
        results = latest if date is None else run(data | {"end": date}, backtest={"dates": []})
        last = pd.Timestamp(results["summary/last_day"].item())
        today = float(results["summary/reserves_today"])
        said = float(results["scenario/probability_above"].sel(day="ordinary", change=0))
        at_level = tight[np.abs(days["reserves"] / today - 1) < NEAR][:last]
        print(
            f"{last:%Y-%m-%d}: {said:.1%}; before {tight[:last][-20:].mean():.0%}, after "
            f"{tight[last:][1:21].mean():.0%}; at that level {at_level.sum()} of {len(at_level)}"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
