"""Our real-time slope beside the New York Fed's, which it makes from confidential data.

    python benchmarks/official_series.py FOLDER OFFICIAL.csv [KEY=VALUE ...]

The file has the columns date, median, low and high. Further arguments set keys of the job.
"""

import sys

import numpy as np
import pandas as pd

import reserveflow
from reserveflow.engine.jobfile import parse_assignment, with_keys

if __name__ == "__main__":
    folder, file, *assignments = sys.argv[1:]
    official = pd.read_csv(file, index_col="date", parse_dates=True)
    job = {
        "kind": "realtime",
        "data": {"folder": folder},
        "origins": {"dates": list(official.index.date)},
        "sampler": {"target_ess": 200},
    }
    job = with_keys(job, dict(map(parse_assignment, assignments)))
    results = reserveflow.run(job, out="outputs/official-series.zarr", overwrite=True, quiet=True)
    ours = results["summary/elasticity"].sel(quantile=0.5).to_numpy()
    print(official.assign(ours=ours.round(2)).to_string())
    correlation = np.corrcoef(ours, official["median"])[0, 1]
    gap = np.abs(ours - official["median"]).mean()
    inside = ((ours >= official["low"]) & (ours <= official["high"])).sum()
    print(f"Correlation {correlation:.3f}, mean gap {gap:.3f}, {inside} inside the official band")
