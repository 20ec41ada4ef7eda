"""From the records of the origins to a dataset, and back again for an update."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from ...arrays import Arrays, Floats, Integers
from ...data.daily.panel import Panel
from ...periods import label
from ..conventions import GROUP, Conventions
from ..convergence import HIGHEST_R_HAT, LOWEST_ESS, SOUND_R_HAT, Mixing, mixing
from ..elasticity.estimate import SLOPE_UNIT, observed, readings
from ..elasticity.slope import SPREAD
from ..labels import Variables, dataset, quantiles, variable
from ..sampling import stack
from ..tvpvar.observations import Observations
from . import evaluate, publications, scores
from .chain import SCORED, Specification

# For each origin: elasticity (chain, draw), forecast (chain, draw, future, horizon, variable),
# benchmark_mean, benchmark_covariance, the same for the days near the horizons (with one future),
# and the digest of the inputs it was computed from.
Records: TypeAlias = dict[pd.Timestamp, Arrays]
_STORED = {
    "elasticity": "posterior/elasticity",
    "forecast": "posterior/forecast",
    "benchmark_mean": "forecasts/benchmark_mean",
    "benchmark_covariance": "forecasts/benchmark_covariance",
    "nearby_forecast": "posterior/nearby_forecast",
    "nearby_benchmark_mean": "forecasts/nearby_benchmark_mean",
    "nearby_benchmark_covariance": "forecasts/nearby_benchmark_covariance",
    "inputs": "diagnostics/inputs",
}
_FORECAST_VARIABLES = ("reserves", "spread")
_WEEK = 5  # business days
_AHEAD = "origin horizon variable"  # the dimensions of a forecast


def recall(results: xr.DataTree) -> tuple[Records, list[Floats]]:
    """The records in a store, and each chain's packed state at the last origin."""
    # In a sweep, some labels belong to other points only.
    forecast = results["posterior/forecast"].load()
    own_labels = {
        dim: forecast.dropna(dim, how="all")[dim] for dim in ("origin", "chain", "draw", "horizon")
    }
    origins = own_labels["origin"]
    own_labels["step"] = xr.DataArray(
        publications.nearby_steps(own_labels["horizon"].values.tolist()), dims="step"
    )
    arrays = {}
    for name, path in _STORED.items():
        array = results[path].load().transpose("origin", ...)
        wanted = {dim: labels for dim, labels in own_labels.items() if dim in array.dims}
        arrays[name] = array.reindex(wanted).to_numpy()
    counts = results["diagnostics/whole_iterations_by_origin"]
    arrays["whole_iterations"] = counts.sel(origin=origins).to_numpy()
    records = {}
    for row, origin in enumerate(pd.DatetimeIndex(origins.to_numpy())):
        records[origin] = {name: values[row] for name, values in arrays.items()}
    states = [padded[~np.isnan(padded)] for padded in results["restart/state"].to_numpy()]
    return records, states


def summarise(
    specification: Specification,
    data: Observations,
    published: Floats,
    records: Mapping[pd.Timestamp, Arrays],
    states: list[Floats],
    panel: Panel,
) -> xr.DataTree:
    """The readings, and their forecasts scored against `data` and `published` reserves."""
    origins = pd.DatetimeIndex(sorted(records)).as_unit("ns")
    in_order = [records[origin] for origin in origins]
    conventions = Conventions.of(panel)
    horizons = specification.horizons
    units = f"{conventions.share} for reserves; bp for the spread"

    elasticity = _stacked(in_order, "elasticity", axis=2)
    future = _stacked(in_order, "forecast", axis=3)
    nearby = _stacked(in_order, "nearby_forecast", axis=2)
    meaning = "slope of the reserve demand curve, from data up to the origin"
    posterior = {
        "elasticity": variable("chain draw origin", elasticity, meaning, SLOPE_UNIT),
        "forecast": variable(f"chain draw future {_AHEAD}", future, "predictive draw", units),
        "nearby_forecast": variable(
            "chain draw origin step variable", nearby, "predictive draw near a horizon", units
        ),
    }
    summary = {
        "elasticity": variable("origin quantile", quantiles(elasticity), meaning, SLOPE_UNIT)
    }
    summary |= readings(
        "origin", (elasticity < 0).mean(axis=(0, 1)), specification.model.confidence
    )

    rows = data.index.searchsorted(origins, side="right") - 1
    realised = np.column_stack([published, data.values[:, SPREAD]])
    outcomes = evaluate.outcomes(realised, rows, horizons)
    by_origin = _score_origins(
        origins, in_order, outcomes, data.steps[rows][:, SCORED], specification.seed
    )
    spans = evaluate.periods(origins)
    overlaps = _overlaps(rows, horizons)
    summary |= evaluate.summarise(
        by_origin, list(spans.values()), overlaps, specification.seed, units
    )
    published_groups = {}
    if publications.are_weekly(published):
        rounding = data.steps[:, SCORED]
        days, by_day = publications.score(
            in_order, rows, realised, rounding, horizons, specification.seed
        )
        dates = data.index[days]
        _score_reserves_anew(summary, by_day, dates, origins, specification)
        published_groups["publications"] = dataset(
            _publication_scores(by_day, units),
            publication=dates,
            model=evaluate.MODELS,
            variable=evaluate.VARIABLES,
            horizon=horizons,
        )

    diagnostics = mixing(elasticity)
    warnings = _warnings(
        origins, diagnostics.r_hat, diagnostics.ess, specification.sampler.target_ess
    )
    state = variable("chain position", np.stack(states), "sampler state at the last origin", "1")
    common: dict[str, Any] = {"origin": origins, "horizon": horizons, "model": evaluate.MODELS}
    common["step"] = specification.nearby
    tests = {"period": list(spans), "loss": evaluate.LOSSES, "probability": scores.PROBABILITIES}
    groups = {
        "/": xr.Dataset(attrs={"warnings": warnings}),
        "summary": dataset(summary, variable=evaluate.VARIABLES, **common, **tests),
        "posterior": dataset(
            posterior, variable=_FORECAST_VARIABLES, future=np.arange(future.shape[2]), **common
        ),
        "forecasts": dataset(
            _forecasts(in_order, future, outcomes, units),
            variable=_FORECAST_VARIABLES,
            other=_FORECAST_VARIABLES,
            benchmark=evaluate.MODELS[1:],
            **common,
        ),
        "scores": dataset(_scores(by_origin, units), variable=evaluate.VARIABLES, **common),
        "diagnostics": dataset(_diagnostics(in_order, diagnostics), origin=origins),
        "observed_data": dataset(observed(data, panel), time=data.index),
        GROUP: conventions.to_dataset(),
        "restart": dataset({"state": state}, position=np.arange(len(states[0]))),
    }
    return xr.DataTree.from_dict(groups | published_groups)


def _stacked(records: list[Arrays], name: str, axis: int = 0) -> NDArray[Any]:
    """One field of the records, with the origins along a new `axis`."""
    return np.stack([record[name] for record in records], axis)


def _score_origins(
    origins: pd.DatetimeIndex, records: list[Arrays], outcomes: Floats, rounding: Floats, seed: int
) -> Arrays:
    """Each score (origin, model, variable, horizon)."""
    scored = []
    for origin, record, outcome, steps in zip(origins, records, outcomes, rounding, strict=True):
        uniform = np.random.default_rng([seed, origin.toordinal()]).random(outcome.shape)
        with np.errstate(divide="ignore", invalid="ignore"):  # a benchmark with no variance
            scored.append(evaluate.score_origin(record, outcome, steps, uniform))
    return stack(scored)


def _score_reserves_anew(
    summary: Variables,
    by_publication: Arrays,
    dates: pd.DatetimeIndex,
    origins: pd.DatetimeIndex,
    specification: Specification,
) -> None:
    """Replace the summaries of reserves, and the joint ones, by those over all the publications."""
    spans = list(evaluate.periods(origins, dates).values())
    overlaps = [int(np.ceil(horizon / _WEEK)) for horizon in specification.horizons]
    anew = evaluate.summarise(by_publication, spans, overlaps, specification.seed, units="")
    replaced = {"variable": [evaluate.VARIABLES.index(name) for name in ("reserves", "joint")]}
    for name, values in anew.items():
        summary[name][replaced] = values[replaced]


def _publication_scores(by_publication: Arrays, units: str) -> Variables:
    step = variable("publication horizon", by_publication["step"], "its days ahead", "days")
    return _scores(by_publication, units, "publication") | {"days_ahead": step}


def _overlaps(rows: Integers, horizons: list[int]) -> list[int]:
    """How many forecasts of each horizon are open at once, if the origins are at these rows."""
    spacing = 1.0
    if len(rows) > 1:
        spacing = max(float(np.median(np.diff(rows))), 1.0)
    return [int(np.ceil(horizon / spacing)) for horizon in horizons]


def _forecasts(records: list[Arrays], future: Floats, outcomes: Floats, units: str) -> Variables:
    pooled = future.reshape(len(future), -1, *future.shape[3:])  # each future counts as a draw
    bands = quantiles(pooled)
    mean = _stacked(records, "benchmark_mean")
    covariance = _stacked(records, "benchmark_covariance")
    dims = "origin benchmark horizon variable"
    nearby = "origin benchmark step variable"
    return {
        "forecast": variable(
            f"{_AHEAD} quantile", bands, "forecast of the time-varying VAR", units
        ),
        "outcome": variable(_AHEAD, outcomes, "what was then observed, if anything", units),
        "benchmark_mean": variable(dims, mean, "benchmark forecast", units),
        "benchmark_covariance": variable(
            f"{dims} other", covariance, "its covariance", f"products of: {units}"
        ),
        "nearby_benchmark_mean": variable(
            nearby, _stacked(records, "nearby_benchmark_mean"), "the same near a horizon", units
        ),
        "nearby_benchmark_covariance": variable(
            f"{nearby} other",
            _stacked(records, "nearby_benchmark_covariance"),
            "its covariance",
            f"products of: {units}",
        ),
    }


def _scores(by_origin: Arrays, units: str, first_dim: str = "origin") -> Variables:
    dims = f"{first_dim} model variable horizon"
    return {
        "error": variable(dims, by_origin["error"], "outcome less the median forecast", units),
        "log_score": variable(dims, by_origin["log_score"], "log score", "log density"),
        "crps": variable(dims, by_origin["crps"], "continuous ranked probability score", units),
        "pit": variable(dims, by_origin["pit"], "probability integral transform", "1"),
    }


def _diagnostics(records: list[Arrays], diagnostics: Mixing) -> Variables:
    whole_iterations = _stacked(records, "whole_iterations")
    inputs = np.array([str(record["inputs"]) for record in records], dtype=object)
    return {
        "r_hat_by_origin": variable(
            "origin", diagnostics.r_hat, "rank-normalised R-hat of the slope", "1"
        ),
        "ess_by_origin": variable(
            "origin", diagnostics.ess, "bulk effective sample size of the slope", "draws"
        ),
        "whole_iterations_by_origin": variable(
            "origin", whole_iterations, "iterations of the whole sample in each chain", "count"
        ),
        "inputs": variable(
            "origin", inputs, "digest of the files that the origin was computed from", "1"
        ),
    }


def _warnings(
    origins: pd.DatetimeIndex, r_hat: Floats, ess: Floats, target: int | None
) -> list[str]:
    """Among hundreds of origins, a few have a high R-hat by chance. The latest must not."""
    if target is not None:
        reached = (ess >= target) & (r_hat <= SOUND_R_HAT)
        short = origins[~reached]
        if short.empty:
            return []
        return [
            f"At {len(short)} of {len(origins)} origins (the last is {label(short[-1])}) the "
            f"chains stopped at sampler.most_iterations, before they agreed and had {target:,} "
            "effective draws. Raise that limit, and run the job again with --overwrite."
        ]
    high = ~(r_hat <= HIGHEST_R_HAT)  # NaN counts as high
    if np.median(ess) >= LOWEST_ESS and high.mean() <= 0.1 and not high[-1]:
        return []
    return [
        f"The chains have not converged: R-hat is above {HIGHEST_R_HAT} or unknown at {high.sum()} "
        f"of {len(origins)} origins ({r_hat[-1]:.2f} at the latest, {label(origins[-1])}), and the "
        f"median origin has {np.median(ess):.0f} effective draws, where {LOWEST_ESS} are needed. "
        "Set sampler.target_ess, and run the job again with --overwrite."
    ]
