"""The latest reading of a `monitor` store for scripts. docs/scheduling.md describes each key."""

import datetime
from typing import Any

import numpy as np
import xarray as xr

from . import JSON_FORMAT
from . import monitor_words as words
from .findings import text_of, title_of
from .monitor_evidence import evidence, why
from .pressure_parts import by_rate


def _number(value: xr.DataArray) -> float | None:
    return None if np.isnan(value) else round(float(value), 6)


def latest_reading(results: xr.DataTree) -> dict[str, Any]:
    """The reading and its evidence, as plain values."""
    summary = words.own_origins(results["summary"].to_dataset())
    latest = summary.isel(origin=-1)
    found = evidence(results)
    sides = [found.tighter, found.looser]
    supporting, against = sides[::-1] if text_of(latest["reading"]) == "abundant" else sides
    out_of_date = words.out_of_date(results, datetime.date.today())
    inputs = _inputs(results["ages"].to_dataset().load())
    warnings = [*out_of_date, *results.attrs["warnings"]]
    gauges = results["gauges"].to_dataset().load()
    since = text_of(latest["since"])
    curves_by_rate = by_rate(results["pressure"].to_dataset(), "residual")
    return {
        "format": JSON_FORMAT,
        "market": title_of(results, "market"),
        "simulated": bool(results.attrs["simulated"]),
        "date": text_of(latest["origin"]),
        "reading": text_of(latest["reading"]),
        "weak": bool(latest["weak"]),
        "borderline": bool(latest["borderline"]),
        "since": since if summary.sizes["origin"] > 1 else None,
        "stale": any(warning.startswith("STALE") for warning in warnings),
        "headline": words.headline(summary, title_of(results, "market")),
        "why": why(results),
        "qualifications": [*words.qualifications(summary), *words.caveat(summary)],
        "evidence": {
            "for": supporting,
            "against": against,
            "inconclusive": found.inconclusive,
        },
        "slopes": [_slope(latest.sel(rate=name)) for name in latest["rate"].to_numpy()],
        "rule": text_of(latest["rule"]),
        "floors": [_floor(latest.sel(rate=name)) for name in latest["rate"].to_numpy()],
        "gauges": [_gauge(name, gauges, latest) for name in gauges["gauge"].to_numpy()],
        "pressure": [
            _pressure(name, curves, results["scenario"].dataset.sel(rate=name, change=0))
            for name, curves in curves_by_rate.items()
        ],
        "inputs": inputs,
        "warnings": warnings,
        "notes": list(results.attrs["notes"]),
    }


def _slope(rate: xr.Dataset) -> dict[str, Any]:
    low, median, high = rate["elasticity"].sel(quantile=[0.025, 0.5, 0.975])
    return {
        "rate": text_of(rate["rate"]),
        "median": _number(median),
        "low": _number(low),
        "high": _number(high),
        "probability_negative": _number(rate["probability_negative"]),
        "verdict": text_of(rate["verdict"]),
    }


def _floor(rate: xr.Dataset) -> dict[str, Any]:
    figures = ("floor", "lift", "lift_needed", "jumpiness")
    return {
        "rate": text_of(rate["rate"]),
        "position": text_of(rate["position"]),
        **{name: _number(rate[name]) for name in figures},
    }


def _gauge(name: str, gauges: xr.Dataset, latest: xr.Dataset) -> dict[str, Any]:
    return {
        "name": name,
        "title": text_of(gauges["title"].sel(gauge=name)),
        "value": _number(latest["gauge_value"].sel(gauge=name)),
        "unit": text_of(gauges["unit"].sel(gauge=name)),
    }


def _pressure(name: str, curves: xr.Dataset, today: xr.Dataset) -> dict[str, Any]:
    ordinary = curves.sel(day="ordinary")
    threshold = ordinary["threshold"]
    return {
        "rate": name,
        "reserves": _number(curves["reserves_today"] * curves["size"] / 100),
        "probability_above": _number(today["probability_above"].sel(day="ordinary")),
        "threshold": _number(ordinary["threshold_money"]),
        "threshold_band": [_number(end) for end in ordinary["threshold_money_band"]],
        "threshold_in_data": bool(
            curves["lowest_reserves"] <= threshold <= curves["highest_reserves"]
        ),
        "unit": curves["size"].attrs["units"],
    }


def _inputs(ages: xr.Dataset) -> list[dict[str, Any]]:
    rows = [ages.sel(input=name) for name in ages["input"].to_numpy()]
    return [
        {
            "series": text_of(row["input"]),
            "last": text_of(row["last"]),
            "age_days": int(row["age"]),
            "stale": bool(row["age"] > row["allowed_age"]),
        }
        for row in rows
    ]
