"""From the records of the origins to a dataset, and back again for an update."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from ...arrays import Arrays, Floats
from ..conventions import GROUP, Conventions
from ..convergence import HIGHEST_R_HAT, LOWEST_ESS, mixing
from ..elasticity.estimate import SLOPE, observed, readings
from ..labels import dataset, quantiles, variable
from ..sampling import stack
from ..stopping import SOUND_R_HAT
from ..tvpvar.observations import Observations, label
from . import evaluate, scores
from .chain import SCORED, Exercise

# For each origin: elasticity (chain, draw), forecast (chain, draw, future, horizon, variable),
# benchmark_mean, benchmark_covariance, and the digest of the inputs it was computed from.
Records: TypeAlias = dict[pd.Timestamp, Arrays]
_STORED = {
    "elasticity": "posterior/elasticity",
    "forecast": "posterior/forecast",
    "benchmark_mean": "forecasts/benchmark_mean",
    "benchmark_covariance": "forecasts/benchmark_covariance",
    "inputs": "diagnostics/inputs",
}


def recall(results: xr.DataTree) -> tuple[Records, list[Floats]]:
    """The records in a store, and each chain's packed state at the last origin."""
    # In a sweep, some labels belong to other points only.
    forecast = results["posterior/forecast"].load()
    own = {d: forecast.dropna(d, how="all")[d] for d in ("origin", "chain", "draw", "horizon")}
    arrays = {}
    for name, path in _STORED.items():
        array = results[path].load().transpose("origin", ...)
        arrays[name] = array.sel({d: own[d] for d in own if d in array.dims}).to_numpy()
    unknown = xr.full_like(own["origin"], np.nan, float)  # release 0.2 did not count them
    counts = results["diagnostics"].dataset.get("whole_iterations_by_origin", unknown)
    arrays["whole_iterations"] = counts.sel(origin=own["origin"]).to_numpy()
    origins = pd.DatetimeIndex(own["origin"].to_numpy())
    records = {day: {name: a[i] for name, a in arrays.items()} for i, day in enumerate(origins)}
    return records, [row[~np.isnan(row)] for row in results["restart/state"].to_numpy()]


def summarise(
    exercise: Exercise,
    data: Observations,
    published: Floats,
    records: Mapping[pd.Timestamp, Arrays],
    states: list[Floats],
    conventions: Conventions,
) -> xr.DataTree:
    """The readings, and their forecasts scored against `data` and `published` reserves."""
    origins, horizons = pd.DatetimeIndex(sorted(records)).as_unit("ns"), exercise.horizons
    own = f"{conventions.share} for reserves; bp for the spread"

    def stacked(name: str, axis: int = 0) -> np.ndarray:
        return np.stack([records[origin][name] for origin in origins], axis)

    elasticity, future = stacked("elasticity", 2), stacked("forecast", 3)
    meaning = "slope of the reserve demand curve, from data up to the origin"
    ahead = "origin horizon variable"
    posterior = {
        "elasticity": variable("chain draw origin", elasticity, meaning, SLOPE),
        "forecast": variable(f"chain draw future {ahead}", future, "predictive draw", own),
    }
    summary = {"elasticity": variable("origin quantile", quantiles(elasticity), meaning, SLOPE)}
    summary |= readings("origin", (elasticity < 0).mean(axis=(0, 1)), exercise.model.confidence)

    rows = data.index.searchsorted(origins, side="right") - 1
    outcome = evaluate.outcomes(np.column_stack([published, data.values[:, -1]]), rows, horizons)
    scored = []
    for origin, values in zip(origins, outcome, strict=True):
        chance = np.random.default_rng([exercise.seed, origin.toordinal()]).random(values.shape)
        with np.errstate(divide="ignore", invalid="ignore"):  # a benchmark with no variance
            scored.append(
                evaluate.score_origin(records[origin], values, data.rounding[SCORED], chance)
            )
    by_origin = stack(scored)
    spans = evaluate.periods(origins)
    spacing = max(np.median(np.diff(rows)), 1) if len(rows) > 1 else 1
    overlaps = [int(np.ceil(horizon / spacing)) for horizon in horizons]
    summary |= evaluate.summarise(by_origin, list(spans.values()), overlaps, exercise.seed, own)

    each = "origin model variable horizon"
    by_origin_meanings = {
        "error": ("outcome less the median forecast", own),
        "log_score": ("log score", "log density"),
        "crps": ("continuous ranked probability score", own),
        "pit": ("probability integral transform", "1"),
    }
    benchmark = "origin benchmark horizon variable"
    bands = quantiles(future.reshape(len(future), -1, *future.shape[3:]))
    forecasts = {
        "forecast": variable(f"{ahead} quantile", bands, "forecast of the time-varying VAR", own),
        "outcome": variable(ahead, outcome, "what was then observed, if anything", own),
        "benchmark_mean": variable(benchmark, stacked("benchmark_mean"), "benchmark forecast", own),
        "benchmark_covariance": variable(
            f"{benchmark} other",
            stacked("benchmark_covariance"),
            "its covariance",
            f"products of: {own}",
        ),
    }
    r_hat, ess, _ = mixing(elasticity)
    inputs = np.array([str(records[origin]["inputs"]) for origin in origins], dtype=object)
    checks = {
        "r_hat_by_origin": variable("origin", r_hat, "rank-normalised R-hat of the slope", "1"),
        "ess_by_origin": variable(
            "origin", ess, "bulk effective sample size of the slope", "draws"
        ),
        "whole_iterations_by_origin": variable(
            "origin",
            stacked("whole_iterations"),
            "iterations of the whole sample in each chain",
            "count",
        ),
        "inputs": variable(
            "origin", inputs, "digest of the files that the origin was computed from", "1"
        ),
    }
    state = variable("chain position", np.stack(states), "sampler state at the last origin", "1")
    pair = evaluate.VARIABLES[:2]
    common = {"origin": origins, "horizon": horizons, "model": evaluate.MODELS}
    tests = {"period": list(spans), "loss": evaluate.LOSSES, "probability": scores.PROBABILITIES}
    groups = {
        "/": xr.Dataset(
            attrs={"warnings": _warnings(origins, r_hat, ess, exercise.sampler.target_ess)}
        ),
        "summary": dataset(summary, variable=evaluate.VARIABLES, **common, **tests),
        "posterior": dataset(posterior, variable=pair, future=np.arange(future.shape[2]), **common),
        "forecasts": dataset(
            forecasts, variable=pair, other=pair, benchmark=evaluate.MODELS[1:], **common
        ),
        "scores": dataset(
            {
                name: variable(each, by_origin[name], *words)
                for name, words in by_origin_meanings.items()
            },
            variable=evaluate.VARIABLES,
            **common,
        ),
        "diagnostics": dataset(checks, origin=origins),
        "observed_data": dataset(observed(data, conventions), time=data.index),
        GROUP: conventions.to_dataset(),
        "restart": dataset({"state": state}, position=np.arange(len(states[0]))),
    }
    return xr.DataTree.from_dict(groups)


def _warnings(
    origins: pd.DatetimeIndex, r_hat: Floats, ess: Floats, target: int | None
) -> list[str]:
    """Among hundreds of origins, a few have a high R-hat by chance. The latest must not."""
    if target is not None:
        short = origins[~((ess >= target) & (r_hat <= SOUND_R_HAT))]
        if short.empty:
            return []
        return [
            f"At {len(short)} of {len(origins)} origins (the last is {label(short[-1])}) the "
            f"chains stopped at sampler.most_iterations, short of {target:,} effective draws with a "
            "sound R-hat. Raise that limit."
        ]
    high = ~(r_hat <= HIGHEST_R_HAT)
    if np.median(ess) >= LOWEST_ESS and high.mean() <= 0.1 and not high[-1]:
        return []
    return [
        f"The chains have not converged: R-hat is above {HIGHEST_R_HAT} or unknown at {high.sum()} "
        f"of {len(origins)} origins ({r_hat[-1]:.2f} at the latest, {label(origins[-1])}), and the "
        f"median origin has {np.median(ess):.0f} effective draws, where {LOWEST_ESS} are needed. "
        "Run again with sampler.thin and sampler.draws twice as large."
    ]
