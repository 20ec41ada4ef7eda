"""The fitted curve as a dataset, with thresholds, bands and warnings, and the spread on it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ...arrays import Arrays, Floats
from ...errors import InputError
from ..conventions import GROUP, Conventions
from ..labels import QUANTILES, Variables, dataset, quantiles, variable
from .fit import best
from .objective import split, spread_above_floor
from .problem import Problem

PARAMETERS = ("location", "scale", "height")
_TOUCHING = 1e-4  # of the distance between a parameter's bounds


def _derived(problem: Problem, x: Floats, size: Floats) -> dict[str, Floats]:
    """What is reported, for parameters (fit, x). Smooth shifts are averaged over each period."""
    theta, vertical, horizontal = split(x)
    location = theta[:, 0:1]
    scale = theta[:, 1:2]
    vertical_path = vertical[:, problem.group]
    horizontal_path = horizontal[:, problem.group]
    # A product with this (date, period) matrix gives the mean of each period.
    averaging = np.eye(len(problem.periods))[problem.period] / np.bincount(problem.period)
    horizontal_shift = horizontal_path @ averaging
    # A curve may bend below zero reserves, and then no level of reserves is scarce.
    threshold = np.maximum(location + scale / np.sqrt(3) + horizontal_shift, 0)
    values: dict[str, Floats] = {
        "theta": theta,
        "vertical_shift": vertical_path @ averaging,
        "horizontal_shift": horizontal_shift,
        "threshold": threshold,
        "threshold_dollars": threshold * (size @ averaging) / 100,
    }
    if problem.settings.shifts == "smooth":
        values["vertical_shift_path"] = vertical_path
        values["horizontal_shift_path"] = horizontal_path
    return values


def summarise(
    problem: Problem, panel: pd.DataFrame, fits: Arrays, resampled: Arrays, conventions: Conventions
) -> xr.DataTree:
    """The best fit. A column `size` in the panel, in billions, turns thresholds into money."""
    x = fits["x"][best(fits)]
    size = panel.reindex(index=problem.dates, columns=["size"])["size"].to_numpy(float)
    estimate = _derived(problem, x[None], size)
    draws = _derived(problem, resampled["x"], size)
    summary, bootstrap = _estimates(estimate, draws, conventions)
    summary |= _extent(problem, size, conventions)

    warnings = [
        *_on_bounds(problem, x),
        *_binding_constraints(problem, x),
        *_weakly_identified(problem, estimate, draws),
    ]
    if not fits["converged"][best(fits)] or resampled["converged"].mean() < 0.95:
        warnings.append("The solver did not converge. Narrow model.bounds, or use fewer periods.")
    labels = {
        "parameter": PARAMETERS,
        "period": problem.periods,
        "origin": problem.dates,
        "start": np.arange(len(fits["x"])),
        "replication": np.arange(len(resampled["x"])),
    }
    groups = {
        "/": xr.Dataset(attrs={"warnings": warnings}),
        GROUP: conventions.to_dataset(),
        "summary": dataset(summary, **labels),
        "bootstrap": dataset(bootstrap, **labels),
        "diagnostics": dataset(_diagnostics(problem, fits, conventions), **labels),
        "observed_data": dataset(_observed(problem, conventions), **labels),
    }
    return xr.DataTree.from_dict(groups)


def _theta_units(conventions: Conventions) -> str:
    return f"{conventions.share} for location and scale; bp for height"


def _estimates(
    estimate: dict[str, Floats], draws: dict[str, Floats], conventions: Conventions
) -> tuple[Variables, Variables]:
    """Each estimate with its band, for the group `summary`, and its resamples, for `bootstrap`."""
    share = conventions.share
    money = conventions.money
    points = f"percentage points ({share})"
    threshold = "reserves at the threshold from ample to scarce"
    meanings = {
        "theta": ("parameter", "shape of the curve", _theta_units(conventions)),
        "vertical_shift": ("period", "lower asymptote of the curve", "bp"),
        "horizontal_shift": ("period", "shift to the right since the start", points),
        "threshold": ("period", threshold, share),
        "threshold_dollars": ("period", f"{threshold}, at the period's mean size", money),
        "vertical_shift_path": ("origin", "lower asymptote of the curve", "bp"),
        "horizontal_shift_path": ("origin", "shift to the right since the start", points),
    }
    summary = {}
    bootstrap = {}
    for name, values in estimate.items():
        dim, meaning, units = meanings[name]
        summary[name] = variable(dim, values[0], meaning, units)
        bands = quantiles(draws[name][None])
        summary[f"{name}_band"] = variable(f"{dim} quantile", bands, f"{meaning}: bootstrap", units)
        if dim != "origin":
            bootstrap[name] = variable(f"replication {dim}", draws[name], meaning, units)
    return summary, bootstrap


def _extent(problem: Problem, size: Floats, conventions: Conventions) -> Variables:
    """The range of each period's reserves, and its last size."""
    share = conventions.share
    by_period = pd.Series(problem.reserves).groupby(problem.period[problem.date])
    lowest = by_period.quantile(0.01)
    highest = by_period.quantile(0.99)
    last_dates = np.flatnonzero(np.diff(problem.period, append=-1))
    size_meaning = "what reserves are a percentage of, at the period's end"
    return {
        "lowest_reserves": variable("period", lowest, "1st percentile of the points", share),
        "highest_reserves": variable("period", highest, "99th percentile of the points", share),
        "last_size": variable("period", size[last_dates], size_meaning, conventions.money),
    }


def _observed(problem: Problem, conventions: Conventions) -> Variables:
    points = pd.DataFrame({"reserves": problem.reserves, "spread": problem.spread})
    by_date = points.groupby(problem.date).mean()
    meaning = "mean of the fitted points"
    return {
        "reserves": variable("origin", by_date["reserves"], meaning, conventions.share),
        "spread": variable("origin", by_date["spread"], meaning, "bp"),
        "period_of": variable("origin", problem.period, "position of the date's period", "1"),
    }


def _diagnostics(problem: Problem, fits: Arrays, conventions: Conventions) -> Variables:
    units = _theta_units(conventions)
    objective = fits["value"] / len(problem.date)
    converged = fits["converged"].astype(int)
    by_start = split(fits["x"]).theta
    first_start = split(problem.start).theta
    return {
        "objective": variable("start", objective, "objective for each point", "bp^2"),
        "converged": variable("start", converged, "1 if the solver converged", "1"),
        "theta_by_start": variable("start parameter", by_start, "fit from each start", units),
        "lower_bound": variable("parameter", split(problem.lower).theta, "lower bound", units),
        "upper_bound": variable("parameter", split(problem.upper).theta, "upper bound", units),
        "first_start": variable("parameter", first_start, "first starting value", units),
    } | _shift_ranges(problem, conventions)


def _shift_ranges(problem: Problem, conventions: Conventions) -> Variables:
    """Each period's bounds and first start for the shifts: the rest of the paper's Table 6."""
    # Smooth shifts share them within a period, but for the first date's horizontal shift of zero.
    last_groups = np.flatnonzero(np.diff(problem.period_of_group, append=-1))
    points = f"percentage points ({conventions.share})"
    variables = {}
    for name, x, meaning in (
        ("lower_bound", problem.lower, "lower bound"),
        ("upper_bound", problem.upper, "upper bound"),
        ("first_start", problem.start, "first starting value"),
    ):
        _, vertical, horizontal = split(x)
        variables[f"vertical_shift_{name}"] = variable(
            "period", vertical[last_groups], f"{meaning} of the lower asymptote", "bp"
        )
        variables[f"horizontal_shift_{name}"] = variable(
            "period", horizontal[last_groups], f"{meaning} of the shift to the right", points
        )
    return variables


def _on_bounds(problem: Problem, x: Floats) -> list[str]:
    """A warning for each parameter that sits on a bound."""
    periods = [problem.periods[period] for period in problem.period_of_group]
    # For each element of x: its key in model.bounds, and the words that name its period.
    elements = [(name, "") for name in PARAMETERS]
    elements += [("vertical_shift", f" in {period}") for period in periods]
    elements += [("horizontal_shift", f" in {period}") for period in periods[1:]]
    width = problem.upper - problem.lower
    warnings = []
    for side, bound in (("lower", problem.lower), ("upper", problem.upper)):
        for i in np.flatnonzero(np.abs(x - bound) < _TOUCHING * width):
            name, when = elements[i]
            warnings.append(
                f"The {name}{when} sits on its {side} bound ({bound[i]:.4g}), so it is set by the "
                f"bound and not by the data. Widen model.bounds.{name} to see how much that "
                "matters."
            )
    return list(dict.fromkeys(warnings))  # smooth shifts repeat a period's warning


def _binding_constraints(problem: Problem, x: Floats) -> list[str]:
    """A warning for each period in which model.constraint binds."""
    quantile = problem.settings.constraint_quantile
    if quantile is None:
        which = "the lowest draw"
        remedy = ", or set model.constraint_quantile"
    else:
        which = f"the {quantile:g} quantile of the draws"
        remedy = ""
    _, region = problem.pose(np.ones(len(problem.dates)))
    location_width = problem.upper[0] - problem.lower[0]
    binding = region.limits - region.rows @ x < _TOUCHING * location_width
    return [
        f"The constraint binds in {problem.periods[period]}: {which} of reserves sets the "
        f"curve's location. Compare the fit under the other model.constraint{remedy}."
        for period in np.unique(problem.period_of_group[binding])
    ]


def _weakly_identified(
    problem: Problem, estimate: dict[str, Floats], draws: dict[str, Floats]
) -> list[str]:
    """A warning of 90% bands that are too wide.

    The scale's and the height's may be as wide as the estimate itself. The location's and the
    thresholds' may be as wide as half the range of reserves.
    """
    half_range = np.ptp(problem.reserves) / 2
    _, scale, height = estimate["theta"][0]
    names = [*PARAMETERS, *(f"threshold in {period}" for period in problem.periods)]
    widest = [half_range, scale, height] + [half_range] * len(problem.periods)
    resampled = np.hstack([draws["theta"], draws["threshold"]])
    low, high = np.quantile(resampled, [0.05, 0.95], axis=0)
    weak = [
        f"{names[i]} ({low[i]:.3g} to {high[i]:.3g})" for i in np.flatnonzero(high - low > widest)
    ]
    if not weak:
        return []
    return [
        f"The data barely identify these parameters, whose 90% bands are wide: {'; '.join(weak)}. "
        "In each period, reserves need to reach the bend of the curve. Merge some periods, or "
        "lengthen the sample."
    ]


def spread_on(fit: xr.Dataset, reserves: xr.DataArray) -> xr.DataArray:
    """The spread on the curves of the group `summary` or `bootstrap`, at shares of reserves."""
    location = fit["theta"].sel(parameter="location", drop=True)
    scale = fit["theta"].sel(parameter="scale", drop=True)
    height = fit["theta"].sel(parameter="height", drop=True)
    shifted = reserves - fit["horizontal_shift"]
    return fit["vertical_shift"] + spread_above_floor(shifted, location, scale, height)


def spread_at(
    results: xr.DataTree, levels: Sequence[float], money: bool, conventions: Conventions
) -> xr.Dataset:
    """The spread at each level of reserves on each period's curve, with bootstrap bands."""
    summary = results["summary"].to_dataset()
    bootstrap = results["bootstrap"].to_dataset()
    share = summary["threshold"].attrs["units"]
    asked = xr.DataArray(np.array(levels, dtype=float), dims="reserves")
    units = conventions.money if money else share
    asked = asked.assign_coords(reserves=asked.assign_attrs(units=units))
    if money and summary["last_size"].isnull().all():
        raise InputError(f"this curve's data have no amounts of money. Give reserves in {share}.")
    reserves = 100 * asked / summary["last_size"] if money else asked
    if not (asked > 0).all() or (reserves > 100).any():
        expected = conventions.money if money else f"{share} (or say that they are billions)"
        raise InputError(f"reserves should be positive, and in {expected}.")

    outside = (reserves < summary["lowest_reserves"]) | (reserves > summary["highest_reserves"])
    spread = spread_on(summary, reserves)
    band = spread_on(bootstrap, reserves).quantile(QUANTILES, "replication")
    answers = {
        "spread": _described(spread, conventions.spread, "bp"),
        "spread_band": _described(band, "its bootstrap", "bp"),
        "extrapolated": _described(outside, "whether reserves lie outside the period's data", "1"),
    }
    attrs = {"simulated": results.attrs.get("simulated", False)}
    return xr.Dataset(answers, attrs=attrs).transpose(..., "period", "reserves", "quantile")


def _described(array: xr.DataArray, long_name: str, units: str) -> xr.DataArray:
    """An array with these attributes, and none that it took from its inputs."""
    return array.drop_attrs(deep=False).assign_attrs(long_name=long_name, units=units)
