"""The monitor's first two pages, which answer a committee's questions and stand alone."""

import json

import numpy as np
import xarray as xr

from .. import periods
from . import forecast as forecast_page
from . import monitor_words as words
from . import projection_charts
from .charts import Chart
from .findings import Block, Picture, Text, job_of, present, text_of, title_of
from .forecast_words import Forecast
from .monitor_evidence import above_or_below, why
from .projection_words import ASSUMPTION, Projection

_MONTH = np.timedelta64(28, "D")
_RISKY_DAYS = 5
_ABSENT = "This store has no {}. The notes say why, or else it will come with the next new data."


def part(results: xr.DataTree, kind: str) -> xr.DataTree | None:
    """The monitor's "projection" or "forecast", as if that kind's own job had made it."""
    if kind not in results or not results[kind]["rate_title"].item():
        return None
    groups = {"summary": results[kind].to_dataset()}
    for name, group in results.children.items():
        if name.startswith(f"{kind}_"):
            groups[name.removeprefix(f"{kind}_")] = group.to_dataset()
    conventions = results["conventions"].to_dataset()
    groups["conventions"] = conventions.assign(rate_title=results[kind]["rate_title"])
    own = xr.DataTree.from_dict(groups)
    own.attrs = results.attrs | {"job": json.dumps({"scenario": job_of(results)["projection"]})}
    return own


def projection_of(results: xr.DataTree) -> Projection | None:
    """The projection from the latest reading, if the store has one."""
    own = part(results, "projection")
    return None if own is None else Projection.of(own)


def forecast_of(results: xr.DataTree) -> Forecast | None:
    """The forecast from the latest reading, if the store has one."""
    own = part(results, "forecast")
    return None if own is None else Forecast.of(own)


def briefing(results: xr.DataTree) -> list[Block]:
    """The reading, what has changed, what comes next, and how far to trust each."""
    summary = words.own_origins(results["summary"].to_dataset()).load()
    projection = projection_of(results)
    forecast = forecast_of(results)
    stale = [text for text in results.attrs["warnings"] if text.startswith("STALE")]
    stale = [*words.out_of_date(results, periods.today()), *stale]
    changes = [words.since(summary), *_spreads(results, summary)]
    if projection is not None:
        changes.append(projection.why_they_moved())
    return [
        Text(words.headline(summary, title_of(results, "market")), "headline"),
        Text(" ".join([why(results), *words.qualifications(summary)]), "finding"),
        *(Text(f"WARNING: {text}", "warning") for text in stale),
        Text("What has changed since last month", "heading"),
        Text(" ".join(changes)),
        Text("Where reserves are heading", "heading"),
        *_heading_for(projection),
        Text("The risky days ahead", "heading"),
        *_risky_days(forecast),
        Text("How far to trust this", "heading"),
        *(Text(line, "item") for line in _records(results, projection, forecast)),
    ]


def _spreads(results: xr.DataTree, summary: xr.Dataset) -> list[str]:
    """Where each rate has been on recent ordinary days, and where it was four weeks before."""
    group = results["gauges"].dataset
    today = summary["origin"][-1].to_numpy()
    sentences = []
    for name in summary["rate"].to_numpy():
        levels = present(group["level"].sel(rate=name)).load()
        if levels.size == 0 or levels["time"][-1] != today:
            continue
        title = text_of(summary["rate_title"].sel(rate=name))
        now = above_or_below(levels[-1])
        sentence = f"The {title} is {now} the {title_of(results, 'reserve_rate')} on ordinary days"
        earlier = levels.sel(time=slice(today - 2 * _MONTH, today - _MONTH))
        if earlier.size:
            then = above_or_below(earlier[-1])
            sentence += ", as it was" if then == now else f", and was {then} it"
            sentence += " a month ago"
        sentences.append(f"{sentence}.")
    return sentences


def _heading_for(projection: Projection | None) -> list[Block]:
    if projection is None:
        return [Text(_ABSENT.format("projection"))]
    tightness = [projection.where_they_turn_tight(), projection.when_they_turn_tight()]
    blocks: list[Block] = [Text(projection.where_they_head()), Text(" ".join(tightness).strip())]
    if projection.is_placed:
        blocks.append(Text(f"{projection.what_to_buy()} {ASSUMPTION}"))
    return [*blocks, Picture("projection")]


def _risky_days(forecast: Forecast | None) -> list[Block]:
    if forecast is None:
        return [Text(_ABSENT.format("forecast"))]
    title = f"The {forecast.rate} less the {forecast.reserve_rate}"
    return [Text(forecast.riskiest_day()), forecast.table(forecast.risky_steps(_RISKY_DAYS), title)]


def _records(
    results: xr.DataTree, projection: Projection | None, forecast: Forecast | None
) -> list[str]:
    lines = {"The reading": words.record_in_a_line(results)}
    if projection is not None:
        lines["The path of reserves"] = projection.record_of_reserves()
        lines["The chance of tightness"] = projection.record_of_threshold()
    if forecast is not None:
        lines["The risky days"] = f"{forecast.record()} It would not foresee a sudden spike."
    return [f"{subject}. {line}" for subject, line in lines.items() if line]


def fan_chart(results: xr.DataTree) -> Chart | None:
    """Reserves so far, where they are heading, and the threshold."""
    projection = projection_of(results)
    if projection is None:
        return None
    return Chart("The projection of reserves", [projection_charts.fan(projection)], row_height=2.9)


def days_chart(results: xr.DataTree) -> Chart | None:
    """The recent spread, and the coming days."""
    forecast = forecast_of(results)
    if forecast is None:
        return None
    return Chart("The coming days", [forecast_page.fan(forecast)], row_height=2.9)
