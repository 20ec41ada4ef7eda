"""Today's reading and reserves, placed on the latest period's demand curve."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ...errors import InputError
from ..curve.results import spread_at, spread_on
from ..labels import QUANTILES, dataset, variable

SEPARATELY = (
    "The reading, the curve and the banks' response come from models that were estimated "
    "separately. Their bands are not joint, and nothing makes them agree."
)
_STALE = pd.Timedelta(days=31)


def check_source(results: xr.DataTree, *kinds: str) -> None:
    """Refuse a result of another kind, or a sweep."""
    kind, swept = results.attrs.get("kind"), results.attrs.get("swept")
    if kind not in kinds or swept:
        what = f"{'a sweep ' * bool(swept)}of kind {kind}"
        raise InputError(f"this result is {what}. Give that of one {' or '.join(kinds)} job.")


def _today(reading: xr.DataTree, size: float | None) -> tuple[xr.DataArray, float]:
    data = reading["observed_data"].to_dataset()
    shares = data["reserves"].dropna("time")
    if size is None and "size" not in data:
        raise InputError(
            "the reading's data have no dollar amounts. Set data.size to bank assets, in $bn."
        )
    return shares, size or float(data["size"].sel(time=shares["time"][-1]))


def outlook(
    reading: xr.DataTree, curve: xr.DataTree, changes: Sequence[float], size: float | None
) -> tuple[xr.DataTree, list[str]]:
    """The results at no change and at each of `changes` ($bn), and notes on them."""
    check_source(reading, "realtime", "elasticity")
    check_source(curve, "curve")
    shares, size = _today(reading, size)
    fits, draws = (curve[group].to_dataset() for group in ("summary", "bootstrap"))
    # A period in which reserves never reached the bend says next to nothing about where it is.
    crossed = np.flatnonzero(
        (fits["lowest_reserves"] <= fits["threshold"])
        & (fits["threshold"] <= fits["highest_reserves"])
    )
    fit, resampled = (part.isel(period=-1, drop=True) for part in (fits, draws))
    located = [part.isel(period=crossed[-1] if len(crossed) else -1) for part in (fits, draws)]
    if (unit := shares.attrs["units"]) != fit["threshold"].attrs["units"]:
        raise InputError(
            f"the reading has reserves in {unit}, and the curve in "
            f"{fit['threshold'].attrs['units']}. "
            "Use stores of one data.scale."
        )
    moves, now = np.unique([0.0, *changes]), float(shares[-1]) * size / 100
    for move in moves[(now + moves <= 0) | (now + moves > size)]:
        raise InputError(
            f"scenario.changes has {move:,g}, but reserves are ${now:,.0f}bn of "
            f"${size:,.0f}bn. Give "
            "changes in $bn that leave them between zero and that total."
        )
    levels, threshold, thresholds = (
        now + moves,
        *(part["threshold"].to_numpy() * size / 100 for part in located),
    )

    def along(dim: str, dollars: np.ndarray) -> dict[str, xr.Variable]:
        found = spread_at(curve, list(100 * dollars / size), False).isel(period=-1)
        values = {
            name: variable(
                f"{dim} quantile" if "band" in name else dim, array, array.long_name, array.units
            )
            for name, array in found.items()
            if isinstance(name, str)
        }
        return values | {"reserves": variable(dim, dollars, "reserves", "$bn")}

    def bands(draws: np.ndarray) -> np.ndarray:
        return np.quantile(draws, QUANTILES, axis=-1).T

    summary, zero = along("change", levels), int(np.searchsorted(moves, 0))
    spreads = (
        spread_on(resampled, xr.DataArray(100 * levels / size, dims="change"))
        .transpose("change", ...)
        .to_numpy()
    )
    distances, above = (
        levels[:, None] - thresholds,
        "reserves less the threshold from ample to scarce",
    )
    period, then = (
        located[0]["period"].item(),
        spread_on(located[0], xr.DataArray(100 * levels / size, dims="change")),
    )
    summary |= {
        "threshold_period": variable(
            "", np.array(period, object), "the period that the threshold is from", "text"
        ),
        "spread_change_then": variable(
            "change", then - then[zero], "change in the spread, on that period's curve", "bp"
        ),
        "size": variable("", size, "bank assets or GDP today", "$bn"),
        "threshold": variable(
            "", threshold, "threshold from ample to scarce, at today's size", "$bn"
        ),
        "threshold_band": variable("quantile", bands(thresholds), "its bootstrap", "$bn"),
        "distance": variable("change", levels - threshold, above, "$bn"),
        "distance_band": variable("change quantile", bands(distances), "its bootstrap", "$bn"),
        "probability_scarce": variable(
            "change", (distances < 0).mean(axis=1), "share of resamples below the threshold", "1"
        ),
        "spread_change": variable(
            "change",
            (summary["spread"] - summary["spread"][zero]),
            "change in the spread from today",
            "bp",
        ),
        "spread_change_band": variable(
            "change quantile", bands(spreads - spreads[zero]), "its bootstrap", "bp"
        ),
    }
    latest = reading["summary"].to_dataset()[["elasticity", "probability_negative", "reading"]]
    latest = (latest if "origin" in latest.dims else latest.rename(time="origin")).isel(origin=[-1])
    summary |= {str(name): values.variable.compute() for name, values in latest.items()}
    marks = [
        *levels,
        threshold,
        *(fit[f"{end}_reserves"].to_numpy() * size / 100 for end in ("lowest", "highest")),
    ]
    grid = np.clip(np.linspace(0.9 * min(marks), 1.05 * max(marks), 200), 1e-3 * size, size)
    groups = {
        "summary": dataset(summary, change=moves, origin=latest["origin"].to_numpy()),
        "curve": dataset(along("level", grid), level=range(len(grid))),
        "observed_data": dataset(
            {"reserves": variable("time", shares, "reserve balances", unit)},
            time=shares["time"].to_numpy(),
        ),
    }
    groups["summary"]["change"].attrs |= {"long_name": "change in reserves", "units": "$bn"}
    notes, last = [SEPARATELY], pd.Timestamp(curve["observed_data/origin"].to_numpy()[-1])
    if not len(crossed):
        notes.append(
            "EXTRAPOLATION: reserves never crossed the threshold in any period of the curve."
        )
    elif period != fits["period"][-1]:
        notes.append(
            f"EXTRAPOLATION: the threshold is that of {period}, the last period in which reserves "
            "crossed it, as a share of today's size. The curve may have shifted since."
        )
    if (origin := pd.Timestamp(latest["origin"].to_numpy()[-1])) < shares.indexes["time"][
        -1
    ] - _STALE:
        notes.append(
            f"EXTRAPOLATION: the reading is from {origin:%Y-%m-%d}, long before today's reserves."
        )
    if abs(pd.Timestamp(shares["time"].to_numpy()[-1]) - last) > _STALE:
        notes.append(
            f"EXTRAPOLATION: the curve's data end on {last:%Y-%m-%d}, and it may have "
            "shifted since."
        )
    warnings = [
        f"{name}: {text}"
        for name, source in (("The reading", reading), ("The curve", curve))
        for text in source.attrs["warnings"]
    ]
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs={"warnings": warnings}), **groups}), notes


def with_banks(results: xr.DataTree, effects: Sequence[xr.DataTree]) -> xr.DataTree:
    """Add the last year of a `counterfactual` result for each change that is not zero."""
    results, moves = results.copy(), results["summary/change"].to_numpy()
    for name, products in (("lending", ["mortgages", "loans"]), ("deposits", ["deposits"])):
        values, bands = np.zeros(len(moves)), np.zeros((len(moves), len(QUANTILES)))
        for row, effect in zip(np.flatnonzero(moves), effects, strict=True):
            last = effect.isel(year=-1).sel(product=products)
            values[row] = last["summary/quantity_change"].sum()
            if "draws" in last:
                draws = (
                    last["draws/quantity_change"]
                    .to_numpy()
                    .sum(axis=-1)[last["draws/used"].to_numpy()]
                )
                bands[row] = np.quantile(draws, QUANTILES) if draws.size else np.nan
        results["summary"][f"{name}_change"] = variable(
            "change", values, f"change in banks' {name}", "$bn"
        )
        if all("draws" in effect for effect in effects):
            words = "its quantiles over draws of the parameters"
            results["summary"][f"{name}_change_band"] = variable(
                "change quantile", bands, words, "$bn"
            )
    pairs = zip(moves[moves != 0], effects, strict=True)
    results.attrs["warnings"] = results.attrs["warnings"] + [
        f"Banks, at {move:+,g}: {text}"
        for move, effect in pairs
        for text in effect.attrs["warnings"]
    ]
    return results
