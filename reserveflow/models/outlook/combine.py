"""Today's reading and reserves, placed on the latest period's demand curve."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ...arrays import Floats
from ...errors import InputError
from ..conventions import GROUP, Conventions
from ..curve.results import spread_at, spread_on
from ..labels import QUANTILES, Variables, dataset, variable
from . import monitored

SEPARATELY = (
    "The reading, the curve and the banks' response come from models that were estimated "
    "separately. Their bands are not joint, and nothing makes them agree."
)
_STALE = pd.Timedelta(days=31)


def check_source(results: xr.DataTree, *kinds: str) -> None:
    """Refuse a result of another kind, or a sweep."""
    kind = results.attrs.get("kind")
    swept = results.attrs.get("swept")
    if kind not in kinds or swept:
        what = f"a sweep of kind {kind}" if swept else f"of kind {kind}"
        raise InputError(f"this result is {what}. Give that of one {' or '.join(kinds)} job.")


def outlook(
    reading: xr.DataTree,
    curve: xr.DataTree,
    other: xr.DataTree | None,
    changes: Sequence[float],
    size: float | None,
    conventions: Conventions,
    monitor: xr.DataTree | None = None,
) -> tuple[xr.DataTree, list[str]]:
    """The results at no change and at each of `changes` (billions), and notes on them.

    `other` is a second fit of the curve, which gives a second threshold. With a `monitor`, the
    reading and today's reserves are its own, so that the two never disagree.
    """
    if monitor is not None:
        monitored.check_same_market(monitor, conventions)
    money = conventions.money
    shares, size = _today(reading, monitor, size)
    unit = shares.attrs["units"]
    curves = {"The curve": curve}
    if other is not None:
        curves["The other curve"] = other
    for name, fitted in curves.items():
        _check_curve(fitted, name.lower(), unit, conventions)
    moves = np.unique([0.0, *changes])
    levels = _levels(float(shares[-1]) * size / 100, moves, size, money)

    latest = _latest_reading(reading)
    spread = reading["observed_data"].dataset["spread"].dropna("time")[-1]
    summary = {
        **_spreads(curve, "change", levels, size, conventions),
        **_distances(curve, levels, size, money),
        **_responses(curve, 100 * levels / size, today=int(np.searchsorted(moves, 0))),
        **{str(name): values.variable.compute() for name, values in latest.items()},
        "size": variable("", size, "what reserves are a percentage of, today", money),
        "observed_spread": variable("", spread, "the last spread in the reading's data", "bp"),
    }
    if monitor is not None:
        summary["slope_reading"] = summary["reading"]
        last = monitor["summary/reading"].to_numpy()[-1:].astype(object)
        summary["reading"] = variable("origin", last, "the monitor's latest reading", "text")
    to_cover: list[float] = [*levels, float(summary["threshold"])]
    if other is not None:
        for name, values in _distances(other, levels, size, money).items():
            values.attrs["long_name"] += " (the other curve)"
            summary[f"other_{name}"] = values
        to_cover.append(float(summary["other_threshold"]))

    history = {"reserves": variable("time", shares, "reserve balances", unit)}
    groups = {
        GROUP: conventions.to_dataset(),
        "summary": dataset(summary, change=moves, origin=latest["origin"].to_numpy()),
        "curve": _curve_on_grid(curve, to_cover, size, conventions),
        "observed_data": dataset(history, time=shares["time"].to_numpy()),
    }
    groups["summary"]["change"].attrs |= {"long_name": "change in reserves", "units": money}
    sources = {"The slope": reading} | curves
    if monitor is not None:
        groups |= monitored.groups(monitor, moves, 100 * levels / size, money)
        sources = {"The monitor": monitor} | sources
    notes = _extrapolations(curve, latest.indexes["origin"][-1], shares.indexes["time"][-1])
    meaning = "why a source does not reach today's reserves, if it does not"
    extrapolation = variable("source", notes.to_numpy(), meaning, "text")
    groups["caveats"] = dataset({"extrapolation": extrapolation}, source=tuple(notes.index))
    root = xr.Dataset(attrs={"warnings": _warnings(sources)})
    results = xr.DataTree.from_dict({"/": root, **groups})
    return results, [SEPARATELY, *notes[notes != ""]]


def _today(
    reading: xr.DataTree, monitor: xr.DataTree | None, size: float | None
) -> tuple[xr.DataArray, float]:
    """Reserves as shares, up to the latest, and today's size.

    The size is the one given, or else the monitor's, or else the reading's.
    """
    data = reading["observed_data"].to_dataset()
    shares = data["reserves"].dropna("time")
    reading_size: float | None = None
    if "size" in data:
        reading_size = float(data["size"].sel(time=shares["time"][-1]))
    monitor_size: float | None = None
    if monitor is not None:
        shares, monitor_size = monitored.latest_reserves(monitor, shares)
    size = size or monitor_size or reading_size
    if size is None:
        raise InputError("the reading's data have no amounts of money. Set data.size, in billions.")
    return shares, size


def _check_curve(curve: xr.DataTree, name: str, unit: str, conventions: Conventions) -> None:
    """Refuse a curve whose reserves are not in `unit`, or that explains another spread."""
    curve_unit = curve["summary/threshold"].attrs["units"]
    if curve_unit != unit:
        raise InputError(
            f"the reading has reserves in {unit}, and {name} in {curve_unit}. "
            "Use stores of one data.scale."
        )
    of_curve = Conventions.stored_in(curve)
    if conventions.market and of_curve.market and of_curve.spread != conventions.spread:
        raise InputError(
            f"the reading explains the {conventions.spread}, and {name} the "
            f"{of_curve.spread}. Use stores of one data.market and data.rate."
        )


def _levels(today: float, moves: Floats, size: float, money: str) -> Floats:
    """Reserves (billions) after each move. They must stay between zero and `size`."""
    levels = today + moves
    impossible = moves[(levels <= 0) | (levels > size)]
    if len(impossible):
        raise InputError(
            f"scenario.changes has {impossible[0]:,g}, but reserves are {today:,.0f} of "
            f"{size:,.0f}. Give changes in {money} that leave them between zero and that total."
        )
    return levels


def _latest_reading(reading: xr.DataTree) -> xr.Dataset:
    """The last slope and its reading, along a dimension `origin` of length one."""
    summary = reading["summary"].to_dataset()[["elasticity", "probability_negative", "reading"]]
    if "origin" not in summary.dims:  # an elasticity result has a slope for every day
        summary = summary.rename(time="origin")
    return summary.isel(origin=[-1])


def _crossing_periods(curve: xr.DataTree) -> xr.DataArray:
    """The periods whose reserves reached the bend. Others say next to nothing about where it is."""
    fit = curve["summary"].dataset
    threshold = fit["threshold"]
    inside = (fit["lowest_reserves"] <= threshold) & (threshold <= fit["highest_reserves"])
    return fit["period"][inside.to_numpy()]


def _in_threshold_period(curve: xr.DataTree, group: str) -> xr.Dataset:
    """The fit or its resamples, in the last period that crossed the threshold, or else the last."""
    periods = _crossing_periods(curve)
    if len(periods) == 0:
        periods = curve["summary"].dataset["period"]
    return curve[group].to_dataset().sel(period=periods[-1])


def _bands(draws: Floats) -> Floats:
    return np.quantile(draws, QUANTILES, axis=-1).T


def _distances(curve: xr.DataTree, levels: Floats, size: float, money: str) -> Variables:
    """How far some levels of reserves (billions) are from a curve's threshold."""
    fit = _in_threshold_period(curve, "summary")
    resamples = _in_threshold_period(curve, "bootstrap")
    period = np.array(fit["period"].item(), object)
    # A fit can put its bend below zero, which only means that no level of reserves reaches it.
    threshold = fit["threshold"].to_numpy().clip(min=0) * size / 100
    thresholds = resamples["threshold"].to_numpy().clip(min=0) * size / 100
    distances = levels[:, None] - thresholds
    what = "bend of the paper's curve (its threshold from ample to scarce)"
    return {
        "threshold_period": variable("", period, "the period that the threshold is from", "text"),
        "threshold": variable("", threshold, f"{what}, at today's size", money),
        "threshold_band": variable("quantile", _bands(thresholds), "its bootstrap", money),
        "distance": variable("change", levels - threshold, f"reserves less the {what}", money),
        "distance_band": variable("change quantile", _bands(distances), "its bootstrap", money),
        "probability_scarce": variable(
            "change", (distances < 0).mean(axis=1), "share of resamples below the threshold", "1"
        ),
    }


def _spreads(
    curve: xr.DataTree, dim: str, levels: Floats, size: float, conventions: Conventions
) -> Variables:
    """The last period's curve at some levels of reserves (billions)."""
    shares = list(100 * levels / size)
    spreads = spread_at(curve, shares, money=False, conventions=conventions).isel(period=-1)
    variables = {}
    for name, array in spreads.items():
        dims = f"{dim} quantile" if "quantile" in array.dims else dim
        variables[str(name)] = variable(dims, array, array.long_name, array.units)
    variables["reserves"] = variable(dim, levels, "reserves", conventions.money)
    return variables


def _curve_on_grid(
    curve: xr.DataTree, to_cover: list[float], size: float, conventions: Conventions
) -> xr.Dataset:
    """The last period's curve, over its own reserves and the levels `to_cover` (billions)."""
    fit = curve["summary"].to_dataset().isel(period=-1)
    lowest = float(fit["lowest_reserves"]) * size / 100
    highest = float(fit["highest_reserves"]) * size / 100
    levels = [*to_cover, lowest, highest]
    grid = np.linspace(0.9 * min(levels), 1.05 * max(levels), 200)
    grid = np.clip(grid, 1e-3 * size, size)
    return dataset(_spreads(curve, "level", grid, size, conventions), level=range(len(grid)))


def _responses(curve: xr.DataTree, shares: Floats, today: int) -> Variables:
    """The spread's change from `shares[today]`, and how well the last curve fits its own period."""

    def change(fit: xr.Dataset) -> Floats:
        spreads = spread_on(fit, xr.DataArray(shares, dims="change")).transpose("change", ...)
        return (spreads - spreads[today]).to_numpy()

    fit = curve["summary"].to_dataset().isel(period=-1)
    resamples = curve["bootstrap"].to_dataset().isel(period=-1)
    band = _bands(change(resamples))
    then = change(_in_threshold_period(curve, "summary"))
    what = "change in the spread from today"
    explained_meaning = "share of the spread's variance in the last period that its curve explains"
    return {
        "spread_change": variable("change", change(fit), what, "bp"),
        "spread_change_band": variable("change quantile", band, "its bootstrap", "bp"),
        "spread_change_then": variable("change", then, f"{what}, on the threshold's curve", "bp"),
        "explained": variable("", _explained(curve, fit), explained_meaning, "1"),
    }


def _explained(curve: xr.DataTree, last_fit: xr.Dataset) -> xr.DataArray:
    """The R-squared of the last period's curve, on that period's points."""
    points = curve["observed_data"].to_dataset().load()
    in_last_period = points["period_of"] == points["period_of"][-1]
    points = points.isel(origin=in_last_period)
    errors = points["spread"] - spread_on(last_fit, points["reserves"])
    return 1 - (errors**2).mean() / points["spread"].var()


def _warnings(sources: dict[str, xr.DataTree]) -> list[str]:
    """Each warning once, under its first source's name: two curves may share their forecasts."""
    warnings: dict[str, str] = {}
    for name, source in sources.items():
        for text in source.attrs["warnings"]:
            warnings.setdefault(text, f"{name}: {text}")
    return list(warnings.values())


def _extrapolations(curve: xr.DataTree, origin: pd.Timestamp, today: pd.Timestamp) -> pd.Series:
    """A note on each source that does not reach today's reserves, and else an empty one."""
    crossed = _crossing_periods(curve)
    last_period = curve["summary"].dataset["period"][-1].item()
    last_day = curve["observed_data"].dataset.indexes["origin"][-1]
    notes = {}
    if len(crossed) == 0:
        notes["threshold"] = "reserves never crossed the bend of the paper's curve in any period."
    elif crossed[-1].item() != last_period:
        notes["threshold"] = (
            f"the bend of the paper's curve is that of {crossed[-1].item()}, the last period in "
            "which reserves crossed it, as a share of today's size. It may have shifted since."
        )
    if origin < today - _STALE:
        notes["reading"] = f"the reading is from {origin:%Y-%m-%d}, long before today's reserves."
    if abs(today - last_day) > _STALE:
        notes["curve"] = (
            f"the curve's data end on {last_day:%Y-%m-%d}, and it may have shifted since."
        )
    flagged = {name: f"EXTRAPOLATION: {note}" for name, note in notes.items()}
    sources = ["threshold", "reading", "curve"]
    return pd.Series(flagged, dtype=object).reindex(sources, fill_value="")
