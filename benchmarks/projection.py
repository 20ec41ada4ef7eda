"""The record of the US projection from weekly origins, and the time that an origin takes.

python benchmarks/projection.py FOLDER
"""

import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

import reserveflow
from reserveflow.data.daily.current import load_current
from reserveflow.data.daily.keys import PanelKeys
from reserveflow.models.projection import paths, record
from reserveflow.models.projection.estimate import prepare
from reserveflow.models.projection.items import baseline

PERIODS = {
    "January 2018 to August 2019": ("2018-01-01", "2019-08-31"),
    "2021 to 2024": ("2021-01-01", "2024-12-31"),
    "From 2025": ("2025-01-01", "2100-01-01"),
}
SPRING_2020 = ("2020-03-01", "2020-06-30")


def print_scores(folder):
    past = reserveflow.projection(folder, record={"every": 1})["record"].to_dataset()
    origins = past.indexes["past_origin"]
    periods = {name: (origins >= a) & (origins <= b) for name, (a, b) in PERIODS.items()}
    periods["All"] = origins.notna()
    scores = record.scores(past, periods)
    for name in ("mean_absolute_error", "error_ratio", "coverage", "band_width", "brier"):
        print(f"\n{name}\n{scores[name].to_series().unstack('horizon').round(2).to_string()}")

    first, last = map(pd.Timestamp, SPRING_2020)
    spans_spring = (past["outcome_date"] >= first) & (past["past_origin"] <= last)
    calm = past.assign(outcome=past["outcome"].where(~spans_spring))
    coverage = record.scores(calm, {"All": periods["All"]})["coverage"]
    print(f"\ncoverage outside the spring of 2020\n{coverage.to_series().unstack().round(2)}")


def print_june_2025(folder):
    summary = reserveflow.projection(folder, origins={"dates": ["2025-06-30"]})["summary"]
    september = summary.to_dataset().isel(origin=0).sel(week=12, quantile=[0.05, 0.5, 0.95])
    print(f"\nFrom 2025-06-30, for {september['date'].dt.date.item()}")
    for name in ("reserves", "threshold", "probability_tight", "purchases_needed"):
        print(f"{name}: {september[name].to_numpy().round(2)}")


def best_time(work):
    times = []
    for _ in range(3):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def print_times(folder):
    current = load_current(PanelKeys(folder=folder), ("SOFR",), 1)

    def prepared():
        return prepare(current.panels[0], current.days, seed=1)

    projecting = prepared()
    (latest,) = projecting.batches
    past = type(latest)(projecting.projector.in_brief, projecting.past_origins)
    outputs = [piece(0, None)[1] for piece in (latest, past)]
    print(f"\nPreparing, with the threshold's filter: {best_time(prepared):.3f} s")
    print(f"One origin: {best_time(lambda: latest(0, None)):.3f} s")
    print(f"{len(past.origins)} past origins: {best_time(lambda: past(0, None)):.3f} s")
    print(f"Labelling the results: {best_time(lambda: projecting.summarise(outputs)):.3f} s")

    expected = baseline(projecting.projector.sheet, int(projecting.origins[0]), 52)
    luck = paths.Luck.of(expected, 2000, 1)
    shape = (*luck.rows.shape, len(expected.courses))
    ours = best_time(lambda: paths.simulate(expected, luck))
    peer = best_time(lambda: np.random.default_rng(1).normal(size=shape).cumsum(axis=1))
    print(f"The kernel is {peer / ours:.1f} times as fast as NumPy's random walks of that shape.")

    for count in (2, 20):
        tracemalloc.start()
        type(latest)(latest.project, past.origins[-count:])(0, None)
        print(
            f"Peak memory with {count} origins: {tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB"
        )
        tracemalloc.stop()


if __name__ == "__main__":
    print_scores(Path(sys.argv[1]))
    print_june_2025(Path(sys.argv[1]))
    print_times(Path(sys.argv[1]))
