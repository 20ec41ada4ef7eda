"""The fitted curve as a dataset, with thresholds, bands and warnings; and questions put to it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ...arrays import Arrays, Floats
from ...errors import InputError
from ..conventions import GROUP, Conventions
from ..labels import QUANTILES, dataset, quantiles, variable
from .fit import best
from .objective import split, spread_above_floor
from .problem import Problem

PARAMETERS = ("location", "scale", "height")
_TOUCHING = 1e-4  # of the distance between a parameter's bounds


def _derived(problem: Problem, x: Floats, size: Floats) -> dict[str, Floats]:
    """What is reported, for parameters (fit, x). Smooth shifts are averaged over each period."""
    theta, vertical, horizontal = split(x)
    averaging = np.eye(len(problem.periods))[problem.period] / np.bincount(problem.period)
    paths = {
        "vertical_shift": vertical[:, problem.group],
        "horizontal_shift": horizontal[:, problem.group],
    }
    values = {"theta": theta} | {name: path @ averaging for name, path in paths.items()}
    values["threshold"] = theta[:, :1] + theta[:, 1:2] / np.sqrt(3) + values["horizontal_shift"]
    values["threshold_dollars"] = values["threshold"] * (size @ averaging) / 100
    smooth = problem.settings.shifts == "smooth"
    return values | {f"{name}_path": path for name, path in paths.items() if smooth}


def summarise(
    problem: Problem, panel: pd.DataFrame, fits: Arrays, resampled: Arrays, conventions: Conventions
) -> xr.DataTree:
    """The best fit. A column `size` in the panel, in billions, turns thresholds into money."""
    share = conventions.share
    x = fits["x"][best(fits)]
    size = panel.reindex(index=problem.dates, columns=["size"])["size"].to_numpy(float)
    estimate, draws = _derived(problem, x[None], size), _derived(problem, resampled["x"], size)
    points = f"percentage points ({share})"
    threshold = "reserves at the threshold from ample to scarce"
    meanings = {
        "theta": (
            "parameter",
            "shape of the curve",
            f"{share} for location and scale; bp for height",
        ),
        "vertical_shift": ("period", "lower asymptote of the curve", "bp"),
        "horizontal_shift": ("period", "shift to the right since the start", points),
        "threshold": ("period", threshold, share),
        "threshold_dollars": (
            "period",
            f"{threshold}, at the period's mean size",
            conventions.money,
        ),
        "vertical_shift_path": ("origin", "lower asymptote of the curve", "bp"),
        "horizontal_shift_path": ("origin", "shift to the right since the start", points),
    }
    summary, bootstrap = {}, {}
    for name, values in estimate.items():
        dim, meaning, units = meanings[name]
        summary[name] = variable(dim, values[0], meaning, units)
        bands = quantiles(draws[name][None])
        summary[f"{name}_band"] = variable(f"{dim} quantile", bands, f"{meaning}: bootstrap", units)
        if dim != "origin":
            bootstrap[name] = variable(f"replication {dim}", draws[name], meaning, units)

    by_date = (
        pd.DataFrame({"reserves": problem.reserves, "spread": problem.spread})
        .groupby(problem.date)
        .mean()
    )
    by_period = pd.Series(problem.reserves).groupby(problem.period[problem.date])
    lowest, highest = by_period.quantile(0.01), by_period.quantile(0.99)
    last = np.flatnonzero(np.diff(problem.period, append=-1))
    summary |= {
        "lowest_reserves": variable("period", lowest, "1st percentile of the points", share),
        "highest_reserves": variable("period", highest, "99th percentile of the points", share),
        "last_size": variable(
            "period",
            size[last],
            "what reserves are a percentage of, at the period's end",
            conventions.money,
        ),
    }
    observed = {
        "reserves": variable("origin", by_date["reserves"], "mean of the fitted points", share),
        "spread": variable("origin", by_date["spread"], "mean of the fitted points", "bp"),
        "period_of": variable("origin", problem.period, "position of the date's period", "1"),
    }
    shape = meanings["theta"][2]
    checks = {
        "objective": variable(
            "start", fits["value"] / len(problem.date), "objective for each point", "bp^2"
        ),
        "converged": variable(
            "start", fits["converged"].astype(int), "1 if the solver converged", "1"
        ),
        "theta_by_start": variable(
            "start parameter", fits["x"][:, :3], "fit from each start", shape
        ),
        "lower_bound": variable("parameter", problem.lower[:3], "lower bound", shape),
        "upper_bound": variable("parameter", problem.upper[:3], "upper bound", shape),
        "first_start": variable("parameter", problem.start[:3], "first starting value", shape),
    }
    labels = {
        "parameter": PARAMETERS,
        "period": problem.periods,
        "origin": problem.dates,
        "start": np.arange(len(fits["x"])),
        "replication": np.arange(len(resampled["x"])),
    }
    warnings = _on_bounds(problem, x) + _weakly_identified(problem, estimate, draws)
    if not fits["converged"][best(fits)] or resampled["converged"].mean() < 0.95:
        warnings.append("The solver did not converge. Narrow model.bounds, or use fewer periods.")
    groups = {
        "summary": summary,
        "bootstrap": bootstrap,
        "diagnostics": checks,
        "observed_data": observed,
    }
    root = {"/": xr.Dataset(attrs={"warnings": warnings}), GROUP: conventions.to_dataset()}
    return xr.DataTree.from_dict(root | {n: dataset(g, **labels) for n, g in groups.items()})


def _on_bounds(problem: Problem, x: Floats) -> list[str]:
    warnings, width = [], problem.upper - problem.lower
    of_group = problem.period_of_group
    names = [
        *PARAMETERS,
        *["vertical_shift"] * len(of_group),
        *["horizontal_shift"] * (len(of_group) - 1),
    ]
    when = ["", "", "", *(f" in {problem.periods[k]}" for k in [*of_group, *of_group[1:]])]
    for side, bound in (("lower", problem.lower), ("upper", problem.upper)):
        warnings += [
            f"The {names[i]}{when[i]} sits on its {side} bound ({bound[i]:.4g}), so the bound and "
            f"not the data sets it. Widen model.bounds.{names[i]} to see how much that matters."
            for i in np.flatnonzero(np.abs(x - bound) < _TOUCHING * width)
        ]
    region = problem.pose(np.ones(len(problem.dates)))[1]
    quantile = problem.settings.constraint_quantile
    which = "the lowest draw" if quantile is None else f"the {quantile:g} quantile of the draws"
    remedy = ", or set model.constraint_quantile" if quantile is None else ""
    warnings += [
        f"The constraint binds in {problem.periods[k]}: {which} of reserves sets the "
        f"curve's location. Compare the fit under the other model.constraint{remedy}."
        for k in of_group[region.limits - region.rows @ x < _TOUCHING * width[0]]
    ]
    return list(dict.fromkeys(warnings))


def _weakly_identified(
    problem: Problem, estimate: dict[str, Floats], draws: dict[str, Floats]
) -> list[str]:
    """A 90% band wider than the scale or height itself, or than half the range of reserves."""
    half = np.ptp(problem.reserves) / 2
    yardsticks = [half, *estimate["theta"][0, 1:], *[half] * len(problem.periods)]
    names = [*PARAMETERS, *(f"threshold in {period}" for period in problem.periods)]
    low, high = np.quantile(np.hstack([draws["theta"], draws["threshold"]]), [0.05, 0.95], axis=0)
    weak = [
        f"{names[i]} ({low[i]:.3g} to {high[i]:.3g})"
        for i in np.flatnonzero(high - low > yardsticks)
    ]
    message = (
        f"The data barely identify these, going by their 90% bands: {'; '.join(weak)}. Each period "
        "needs reserves that reach the bend of the curve: merge periods, or lengthen the sample."
    )
    return [message] if weak else []


def spread_on(fit: xr.Dataset, reserves: xr.DataArray) -> xr.DataArray:
    """The spread on the curves of the group `summary` or `bootstrap`, at shares of reserves."""
    location, scale, height = (fit["theta"].sel(parameter=p, drop=True) for p in PARAMETERS)
    shifted = reserves - fit["horizontal_shift"]
    return fit["vertical_shift"] + spread_above_floor(shifted, location, scale, height)


def spread_at(
    results: xr.DataTree, levels: Sequence[float], money: bool, conventions: Conventions
) -> xr.Dataset:
    """The spread at each level of reserves on each period's curve, with bootstrap bands."""
    summary, bootstrap = results["summary"].to_dataset(), results["bootstrap"].to_dataset()
    share = summary["threshold"].attrs["units"]
    asked = xr.DataArray(np.array(levels, dtype=float), dims="reserves")
    asked = asked.assign_coords(
        reserves=asked.assign_attrs(units=conventions.money if money else share)
    )
    if money and summary["last_size"].isnull().all():
        raise InputError(f"this curve's data have no amounts of money. Give reserves in {share}.")
    reserves = 100 * asked / summary["last_size"] if money else asked
    if not (asked > 0).all() or (reserves > 100).any():
        other = conventions.money if money else f"{share} (or say that they are billions)"
        raise InputError(f"reserves should be positive, and in {other}.")

    outside = (reserves < summary["lowest_reserves"]) | (reserves > summary["highest_reserves"])
    answers = {
        "spread": (
            spread_on(summary, reserves),
            conventions.spread,
            "bp",
        ),
        "spread_band": (
            spread_on(bootstrap, reserves).quantile(QUANTILES, "replication"),
            "its bootstrap",
            "bp",
        ),
        "extrapolated": (outside, "whether reserves lie outside the period's data", "1"),
    }
    labelled = {
        n: a.drop_attrs(deep=False).assign_attrs(long_name=m, units=u)
        for n, (a, m, u) in answers.items()
    }
    attrs = {"simulated": results.attrs.get("simulated", False)}
    return xr.Dataset(labelled, attrs=attrs).transpose(..., "period", "reserves", "quantile")
