"""The threshold's figures in docs/threshold.md: its past bands, its sizes and its record.

python benchmarks/threshold.py FOLDER [MARKET]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from reserveflow.data.daily.keys import PanelKeys
from reserveflow.data.daily.load import load_panel
from reserveflow.data.daily.market import read_market
from reserveflow.models.threshold.estimate import Thresholds
from reserveflow.models.threshold.results import summarise
from reserveflow.models.threshold.settings import ThresholdSettings

LEVELS = [0.05, 0.5, 0.95]


def main(folder: str, market: str = "us") -> None:
    """Print the figures of a market's repo rate, or of its only rate."""
    keys = PanelKeys(folder=Path(folder), market=market, rate=read_market(market).repo_rate)
    panel = load_panel(keys, seed=0)
    thresholds = Thresholds.for_panel(panel, ThresholdSettings())
    first, last = panel.frame.index[[0, -1]]
    print("The median and 90% band for 11 weeks after each origin:")
    for origin in pd.date_range(max(first, pd.Timestamp("2018-06-30")), last, freq="6ME"):
        found = thresholds.at(origin, [origin + pd.Timedelta(weeks=11)], 50_000, seed=0)
        print(f"{origin:%Y-%m-%d}", found.status, np.quantile(found.draws, LEVELS).round())
    summary = summarise(thresholds, last, 0, panel.market.money)
    sizes = summary["by_size"].sel(quantile=LEVELS).to_pandas().round()
    print(f"On {last:%Y-%m-%d}:", *summary.attrs["notes"])
    print(sizes.assign(weight=summary["weight"].round(2)))
    print(summary["brier"].to_pandas().round(3))
    print(summary[["scored", "tight"]].to_pandas().T)


if __name__ == "__main__":
    main(*sys.argv[1:])
