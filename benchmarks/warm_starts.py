"""Do warm and cold starts agree? Compares two realtime stores at the origins that they share.

    python benchmarks/warm_starts.py WARM.zarr COLD.zarr

The slope is a ratio with heavy tails, so the statistic is the share of draws below the pooled
median, whose Monte Carlo variance is about 1 / (4 x effective draws).
"""

import sys

import numpy as np
import xarray as xr

import reserveflow

stores = [reserveflow.open(path) for path in sys.argv[1:3]]
draws = xr.align(*(store["posterior/elasticity"].load() for store in stores))
median = xr.concat(draws, "chain").median(("chain", "draw"))
warm, cold = ((each < median).mean(("chain", "draw")) for each in draws)
z = (warm - cold) / np.sqrt(sum(0.25 / store["diagnostics/ess_by_origin"] for store in stores))
print(
    f"{z.size} origins. Differences in Monte Carlo errors: mean {float(z.mean()):.2f}, "
    f"root mean square {float(np.sqrt((z**2).mean())):.2f}, largest {float(abs(z).max()):.2f}"
)
