"""The latest reading of a `monitor` store for scripts. docs/scheduling.md describes each key."""

from typing import Any

import numpy as np
import xarray as xr

from .. import periods
from . import JSON_FORMAT
from . import monitor_words as words
from .briefing import forecast_of, projection_of
from .findings import text_of, title_of
from .forecast_words import Forecast
from .monitor_changes import State
from .monitor_evidence import evidence, why
from .pressure_parts import by_rate
from .projection_words import SCORED_WEEKS, Projection


def _number(value: xr.DataArray) -> float | None:
    return round(float(value), 6) if np.isfinite(value) else None


def _band(values: xr.DataArray) -> dict[str, float | None]:
    """The median, and the ends of the 90% band."""
    low, median, high = values.sel(quantile=[0.05, 0.5, 0.95])
    return {"median": _number(median), "low": _number(low), "high": _number(high)}


def latest_reading(results: xr.DataTree) -> dict[str, Any]:
    """The reading and its evidence, as plain values."""
    summary = words.own_origins(results["summary"].to_dataset())
    latest = summary.isel(origin=-1)
    found = evidence(results)
    sides = [found.tighter, found.looser]
    supporting, against = sides[::-1] if text_of(latest["reading"]) == "abundant" else sides
    state = State.of(results, periods.today())
    projection = projection_of(results)
    forecast = forecast_of(results)
    inputs = _inputs(results["ages"].to_dataset().load())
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
        "stale": state.stale,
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
        "projection": None if projection is None else _projection(projection, state),
        "forecast": None if forecast is None else _forecast(forecast, state),
        "inputs": inputs,
        "warnings": state.warnings,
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


def _projection(projection: Projection, state: State) -> dict[str, Any]:
    summary = projection.summary
    first_tight = summary["first_tight_date"]
    needed_from = None
    if np.isfinite(summary["purchases_needed"]):
        needed_from = text_of(summary["date"].sel(week=projection.lead_weeks))
    return {
        "rate": projection.rate,
        "unit": projection.unit,
        "latest_date": text_of(summary["latest_date"]),
        "latest_reserves": _number(summary["latest_reserves"]),
        "threshold": _band(summary["latest_threshold"]),
        "threshold_status": text_of(summary["threshold_status"]),
        "probability_tight_now": _number(summary["probability_tight_now"]),
        "highest_probability_tight": state.highest_probability_tight,
        "first_tight_date": None if first_tight.isnull() else text_of(first_tight),
        "purchases_assumed": _number(summary["pace"].mean()),
        "purchases_needed": _number(summary["purchases_needed"]),
        "purchases_cover_from": needed_from,
        "risk": projection.risk,
        "weeks": [_week(summary.sel(week=week)) for week in summary["week"].to_numpy()],
        "moves": [_move(projection.sheet.sel(span=span)) for span in projection.sheet["span"]],
        "record": _projection_record(projection),
    }


def _week(point: xr.Dataset) -> dict[str, Any]:
    return {
        "week": int(point["week"]),
        "date": text_of(point["date"]),
        "reserves": _band(point["reserves"]),
        "threshold": _band(point["threshold"]),
        "probability_tight": _number(point["probability_tight"]),
        "probability_tight_at_most": _number(point["probability_tight_at_most"]),
    }


def _move(sheet: xr.Dataset) -> dict[str, Any]:
    items = [sheet.sel(item=name) for name in sheet["item"].to_numpy()]
    return {
        "span": text_of(sheet["span"]),
        "change": _number(sheet["change"]),
        "items": [
            {
                "name": text_of(item["item"]),
                "title": text_of(item["item_title"]),
                "contribution": _number(item["contribution"]),
            }
            for item in items
        ],
    }


def _projection_record(projection: Projection) -> dict[str, Any] | None:
    if "count" not in projection.scores:
        return None
    scores = projection.scores.sel(period="all", horizon=SCORED_WEEKS)
    if not scores["count"] > 0:
        return None
    ours = scores.sel(model="projection")
    rival = scores.sel(model="no change")
    return {
        "weeks_ahead": SCORED_WEEKS,
        "count": int(scores["count"]),
        "error": _number(ours["mean_absolute_error"]),
        "error_of_no_change": _number(rival["mean_absolute_error"]),
        "coverage": _number(ours["coverage"]),
        "brier": _number(ours["brier"]),
        "brier_of_no_change": _number(rival["brier"]),
    }


def _forecast(forecast: Forecast, state: State) -> dict[str, Any]:
    summary = forecast.summary
    margins = summary["margin"].to_numpy().tolist()
    return {
        "rate": forecast.rate,
        "level": _number(summary["level"]),
        "margins": margins,
        "alert_margin": margins[len(margins) // 2],
        "highest_probability_above": state.highest_probability_above,
        "days": [_day(summary.sel(step=step)) for step in summary["step"].to_numpy()],
        "record": _forecast_record(forecast),
    }


def _day(point: xr.Dataset) -> dict[str, Any]:
    return {
        "date": text_of(point["date"]),
        "kind": text_of(point["day_type"]),
        "spread": _band(point["spread"]),
        "probability_above": [_number(chance) for chance in point["probability_above"]],
    }


def _forecast_record(forecast: Forecast) -> dict[str, Any] | None:
    if not forecast.is_scored:
        return None
    scores = forecast.scores.sel(period="all", horizon="all", day="all")
    ours, rival = scores["pinball"]
    return {
        "count": int(scores["count"]),
        "error": _number(ours),
        "error_of_no_change": _number(rival),
        "coverage": _number(scores["coverage"].sel(model="forecast")),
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
