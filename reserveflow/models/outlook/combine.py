"""Today's reading and reserves, placed on the latest period's demand curve."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ...arrays import Floats
from ...errors import InputError
from ..conventions import GROUP, Conventions
from ..curve.results import spread_at, spread_on
from ..labels import QUANTILES, dataset, variable
from . import monitored

SEPARATELY = (
    "The reading, the curve and the banks' response come from models that were estimated "
    "separately. Their bands are not joint, and nothing makes them agree."
)
_STALE = pd.Timedelta(days=31)
_Variables = dict[str, xr.Variable]


def check_source(results: xr.DataTree, *kinds: str) -> None:
    """Refuse a result of another kind, or a sweep."""
    kind, swept = results.attrs.get("kind"), results.attrs.get("swept")
    if kind not in kinds or swept:
        what = f"{'a sweep ' * bool(swept)}of kind {kind}"
        raise InputError(f"this result is {what}. Give that of one {' or '.join(kinds)} job.")


def _today(
    reading: xr.DataTree, monitor: xr.DataTree | None, size: float | None
) -> tuple[xr.DataArray, float]:
    """Reserves as shares, up to the latest, and today's size."""
    data = reading["observed_data"].to_dataset()
    shares = data["reserves"].dropna("time")
    known = float(data["size"].sel(time=shares["time"][-1])) if "size" in data else None
    if monitor is not None:
        shares, monitors = monitored.latest_reserves(monitor, shares)
        known = monitors or known
    size = size or known
    if size is None:
        raise InputError("the reading's data have no amounts of money. Set data.size, in billions.")
    return shares, size


def _crossed(curve: xr.DataTree) -> xr.DataArray:
    """The periods whose reserves reached the bend. Others say next to nothing about where it is."""
    fits = curve["summary"].dataset
    inside = (fits["lowest_reserves"] <= fits["threshold"]) & (
        fits["threshold"] <= fits["highest_reserves"]
    )
    return fits["period"][inside.to_numpy()]


def _located(curve: xr.DataTree, group: str) -> xr.Dataset:
    """The fit or its resamples, in the last period that crossed the threshold, or else the last."""
    periods = crossed if len(crossed := _crossed(curve)) else curve["summary"].dataset["period"]
    return curve[group].to_dataset().sel(period=periods[-1])


def _bands(draws: Floats) -> Floats:
    return np.quantile(draws, QUANTILES, axis=-1).T


def _distances(curve: xr.DataTree, levels: Floats, size: float, money: str) -> _Variables:
    """How far some levels of reserves (billions) are from a curve's threshold."""
    fit, draws = (_located(curve, group) for group in ("summary", "bootstrap"))
    threshold, thresholds = (part["threshold"].to_numpy() * size / 100 for part in (fit, draws))
    distances, period = levels[:, None] - thresholds, np.array(fit["period"].item(), object)
    what = "threshold from ample to scarce"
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
) -> _Variables:
    """The last period's curve at some levels of reserves (billions)."""
    found = spread_at(curve, list(100 * levels / size), False, conventions).isel(period=-1)
    values = {
        str(name): variable(
            f"{dim} quantile" if "quantile" in array.dims else dim,
            array,
            array.long_name,
            array.units,
        )
        for name, array in found.items()
    }
    return values | {"reserves": variable(dim, levels, "reserves", conventions.money)}


def _responses(curve: xr.DataTree, shares: Floats, today: int) -> _Variables:
    """The spread's change from `shares[today]`, and how well the last curve fits its own period."""

    def change(fit: xr.Dataset) -> Floats:
        spreads = spread_on(fit, xr.DataArray(shares, dims="change")).transpose("change", ...)
        return (spreads - spreads[today]).to_numpy()

    fit, draws = (curve[group].to_dataset().isel(period=-1) for group in ("summary", "bootstrap"))
    points = curve["observed_data"].to_dataset().load()
    points = points.isel(origin=points["period_of"] == points["period_of"][-1])
    errors = points["spread"] - spread_on(fit, points["reserves"])
    then, what = change(_located(curve, "summary")), "change in the spread from today"
    return {
        "spread_change": variable("change", change(fit), what, "bp"),
        "spread_change_band": variable(
            "change quantile", _bands(change(draws)), "its bootstrap", "bp"
        ),
        "spread_change_then": variable("change", then, f"{what}, on the threshold's curve", "bp"),
        "explained": variable(
            "",
            1 - (errors**2).mean() / points["spread"].var(),
            "share of the spread's variance in the last period that its curve explains",
            "1",
        ),
    }


def _extrapolations(curve: xr.DataTree, origin: pd.Timestamp, today: pd.Timestamp) -> pd.Series:
    """A note on each source that does not reach today's reserves, and else an empty one."""
    crossed = _crossed(curve)
    last_period = curve["summary"].dataset["period"][-1].item()
    last_day = curve["observed_data"].dataset.indexes["origin"][-1]
    notes = {}
    if not len(crossed):
        notes["threshold"] = "reserves never crossed the threshold in any period of the curve."
    elif crossed[-1].item() != last_period:
        notes["threshold"] = (
            f"the threshold is that of {crossed[-1].item()}, the last period in which reserves "
            "crossed it, as a share of today's size. The curve may have shifted since."
        )
    if origin < today - _STALE:
        notes["reading"] = f"the reading is from {origin:%Y-%m-%d}, long before today's reserves."
    if abs(today - last_day) > _STALE:
        notes["curve"] = (
            f"the curve's data end on {last_day:%Y-%m-%d}, and it may have shifted since."
        )
    flagged = pd.Series(
        {name: f"EXTRAPOLATION: {note}" for name, note in notes.items()}, dtype=object
    )
    return flagged.reindex(["threshold", "reading", "curve"], fill_value="")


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
    check_source(reading, "realtime", "elasticity")
    if monitor is not None:
        check_source(monitor, "monitor")
        monitored.check_same_market(monitor, conventions)
    money = conventions.money
    shares, size = _today(reading, monitor, size)
    curves = {"The curve": curve} | ({} if other is None else {"The other curve": other})
    unit = shares.attrs["units"]
    for name, one in curves.items():
        check_source(one, "curve")
        if (theirs := one["summary/threshold"].attrs["units"]) != unit:
            raise InputError(
                f"the reading has reserves in {unit}, and {name.lower()} in {theirs}. "
                "Use stores of one data.scale."
            )
        fitted = Conventions.of(one, conventions)
        if conventions.market and fitted.market and fitted.spread != conventions.spread:
            raise InputError(
                f"the reading explains the {conventions.spread}, and {name.lower()} the "
                f"{fitted.spread}. Use stores of one data.market and data.rate."
            )
    moves, now = np.unique([0.0, *changes]), float(shares[-1]) * size / 100
    for move in moves[(now + moves <= 0) | (now + moves > size)]:
        raise InputError(
            f"scenario.changes has {move:,g}, but reserves are {now:,.0f} of "
            f"{size:,.0f}. Give changes in {money} that leave them between zero and that total."
        )
    levels = now + moves
    latest = reading["summary"].to_dataset()[["elasticity", "probability_negative", "reading"]]
    latest = (latest if "origin" in latest.dims else latest.rename(time="origin")).isel(origin=[-1])
    spread = reading["observed_data"].dataset["spread"].dropna("time")[-1]
    summary = {
        **_spreads(curve, "change", levels, size, conventions),
        **_distances(curve, levels, size, money),
        **_responses(curve, 100 * levels / size, int(np.searchsorted(moves, 0))),
        **{str(name): values.variable.compute() for name, values in latest.items()},
        "size": variable("", size, "what reserves are a percentage of, today", money),
        "observed_spread": variable("", spread, "the last spread in the reading's data", "bp"),
    }
    if monitor is not None:
        summary["slope_reading"] = summary["reading"]
        last = monitor["summary/reading"].to_numpy()[-1:].astype(object)
        summary["reading"] = variable("origin", last, "the monitor's latest reading", "text")
    seen = curve["summary"].to_dataset()[["lowest_reserves", "highest_reserves"]].isel(period=-1)
    marks = [*levels, float(summary["threshold"]), *seen.to_dataarray().to_numpy() * size / 100]
    if other is not None:
        for name, values in _distances(other, levels, size, money).items():
            values.attrs["long_name"] += " (the other curve)"
            summary[f"other_{name}"] = values
        marks.append(float(summary["other_threshold"]))
    grid = np.clip(np.linspace(0.9 * min(marks), 1.05 * max(marks), 200), 1e-3 * size, size)
    groups = {
        GROUP: conventions.to_dataset(),
        "summary": dataset(summary, change=moves, origin=latest["origin"].to_numpy()),
        "curve": dataset(_spreads(curve, "level", grid, size, conventions), level=range(len(grid))),
        "observed_data": dataset(
            {"reserves": variable("time", shares, "reserve balances", unit)},
            time=shares["time"].to_numpy(),
        ),
    }
    groups["summary"]["change"].attrs |= {"long_name": "change in reserves", "units": money}
    sources = {"The slope": reading} | curves
    if monitor is not None:
        groups |= monitored.groups(monitor, moves, 100 * levels / size, money)
        sources = {"The monitor": monitor} | sources
    warnings: dict[str, str] = {}  # two curves may share their forecasts, and so a warning
    for name, source in sources.items():
        for text in source.attrs["warnings"]:
            warnings.setdefault(text, f"{name}: {text}")
    root = xr.Dataset(attrs={"warnings": list(warnings.values())})
    notes = _extrapolations(curve, latest.indexes["origin"][-1], shares.indexes["time"][-1])
    meaning = "why a source does not reach today's reserves, if it does not"
    extrapolation = variable("source", notes.to_numpy(), meaning, "text")
    groups["caveats"] = dataset({"extrapolation": extrapolation}, source=tuple(notes.index))
    return xr.DataTree.from_dict({"/": root, **groups}), [SEPARATELY, *notes[notes != ""]]
