"""The forecast's record from daily origins, and the time that they take.

    python benchmarks/forecast.py FOLDER RATE FIRST [MARKET] [KEY=VALUE ...]

The years to 2023 are those on which the model was chosen. The last line scores the event of the
best public peer: a spread above 5 bp, with the rate known up to two days before.
"""

import sys
import tempfile
import time

import numpy as np
import pandas as pd

import reserveflow
from reserveflow.data.daily.current import load_current
from reserveflow.data.daily.keys import PanelKeys
from reserveflow.engine.jobfile import parse_assignment, with_keys

PEER_DAYS = slice("2018-06-29", "2025-12-31")

if __name__ == "__main__":
    folder, rate, first, *others = sys.argv[1:]
    market = others.pop(0) if others and "=" not in others[0] else "us"
    data = {"folder": folder, "market": market, "rate": rate}
    job = {
        "kind": "forecast",
        "data": data,
        "origins": {"every": 1, "first": min(first, "2018-06-01") if market == "us" else first},
        "model": {"margins": [0, 6]},
        "record": {"first": first},
    }
    job = with_keys(job, dict(map(parse_assignment, others)))
    with tempfile.TemporaryDirectory() as scratch:
        began = time.perf_counter()
        results = reserveflow.run(job, out=f"{scratch}/forecast.zarr", quiet=True).load()
    summary = results["summary"]
    print(f"{summary.sizes['origin']:,} origins in {time.perf_counter() - began:.1f} s")

    scores = results["scores"].to_dataset().drop_sel(period="all")
    is_later = scores["period"].astype(int) > 2023
    for name, chosen in (("To 2023", ~is_later), ("From 2024", is_later), ("All", is_later | True)):
        own = scores.sel(period=chosen, horizon="all")
        totals = (own[["pinball", "coverage"]] * own["count"]).sum("period")
        counts = own["count"].sum("period")
        ours, rival = (totals["pinball"] / counts).sel(day="all").to_numpy()
        held = [
            float(
                totals["coverage"].sel(day=days, model="forecast").sum()
                / counts.sel(day=days).sum()
            )
            for days in (["ordinary"], ["quarter-end", "year-end"])
        ]
        print(
            f"{name}: loss {ours:.3f} against {rival:.3f}, or {ours / rival:.3f} of it. The band "
            f"held {held[0]:.1%} of ordinary days and {held[1]:.1%} of quarter-ends."
        )
    print("Never and always with reserves:", scores["pinball_by_reserves"].to_numpy().round(4))

    current = load_current(PanelKeys(**data), (rate,), 0)
    spread = current.panels[0].vintages(month_ends=True)(current.days[-1])["spread"]
    second = summary["probability_above"].sel(step=2, margin=6)
    chances = pd.Series(second.to_numpy(), second["date"].to_numpy())
    chances = chances[~chances.index.duplicated()][PEER_DAYS]
    errors = (chances - np.heaviside(spread - 5.5, 0)).dropna() ** 2
    print(f"Brier score on the peer's event: {errors.mean():.4f}, over {len(errors):,} days")
