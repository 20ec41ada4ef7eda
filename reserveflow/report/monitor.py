"""The page of a `monitor` store: the reading, its evidence, what comes next, and its history."""

import numpy as np
import xarray as xr

from . import about, briefing, monitor_charts, pressure_charts
from . import monitor_words as words
from . import pressure_parts as parts
from .bands import band
from .compare_monitor import monitor_answers
from .findings import (
    Block,
    Picture,
    Report,
    Slider,
    SliderStep,
    Table,
    Text,
    formatted,
    money,
    present,
    text_of,
    title_of,
)
from .lending import HOW_TO_GET_ONE, ends_of, in_brackets
from .monitor_evidence import evidence
from .projection import moves_table, path_table

_LENDING_SOURCE = (
    "Lending comes from the counterfactual job, with that job's parameters (by default the "
    "paper's), and is interpolated between five equilibria."
)


def _findings(results: xr.DataTree) -> list[Block]:
    summary = words.own_origins(results["summary"].to_dataset()).load()
    return [
        *briefing.briefing(results),
        Text("The evidence", "part"),
        *_evidence(results, summary),
        Picture("reading", _caption(results)),
        *_ahead(results),
        *_pressure(results),
        Text("Gauges", "section"),
        _gauges(results, summary),
        Picture(
            "gauges", "A horizontal line is a threshold of the rule. Days leave out month-ends."
        ),
        *_history(results, summary),
        Text("How old the inputs are", "section"),
        _ages(results, summary),
        Text("For whoever runs the monitor", "section"),
        *(Text(sentence) for sentence in words.advice(summary)),
        _slope_table(results, summary),
    ]


def _caption(results: xr.DataTree) -> str:
    caption = "The shading shows the reading, which stands until the next one."
    for number, (date, what) in enumerate(monitor_charts.events(results), 1):
        caption += f" {number}: {what} ({date})."
    return caption


def _evidence(results: xr.DataTree, summary: xr.Dataset) -> list[Block]:
    found = evidence(results)
    blocks: list[Block] = []
    for title, sentences in (
        ("What points to tighter reserves", found.tighter or ["Nothing does."]),
        ("What points to looser reserves", found.looser or ["Nothing does."]),
        ("What points neither way", found.inconclusive),
    ):
        if sentences:
            blocks.append(Text(title, "heading"))
            blocks += [Text(sentence, "item") for sentence in sentences]
    return blocks + [Text(caveat) for caveat in words.caveat(summary)]


def _ahead(results: xr.DataTree) -> list[Block]:
    """The tables and the chart behind the briefing."""
    blocks: list[Block] = []
    projection = briefing.projection_of(results)
    if projection is not None:
        heading = Text("The balance sheet", "section")
        blocks += [heading, moves_table(projection), path_table(projection)]
    forecast = briefing.forecast_of(results)
    if forecast is not None:
        remarks = f"{forecast.worst_miss()} {forecast.use_of_reserves()}"
        blocks += [Text("The coming days", "section"), Picture("forecast", remarks)]
    return blocks


def _slope_table(results: xr.DataTree, summary: xr.Dataset) -> Table:
    latest = summary.isel(origin=-1)
    checks = results["diagnostics"].to_dataset().sel(origin=latest["origin"], rate=latest["rate"])
    columns = {
        "Rate": list(latest["rate"].to_numpy()),
        "Slope": formatted(latest["elasticity"].sel(quantile=0.5), "z.2f"),
        "95% band": band(latest["elasticity"], 0.025, 0.975, "z.2f"),
        "Probability negative": formatted(latest["probability_negative"], ".3f"),
        "Effective draws": formatted(checks["ess_by_origin"], ",.0f"),
    }
    units = results["observed_data/reserves"].attrs["units"]
    return Table(f"Slopes, in bp per percentage point of reserves ({units})", columns)


def _pressure(results: xr.DataTree) -> list[Block]:
    reserve_rate = title_of(results, "reserve_rate")
    curves = parts.by_rate(results["pressure"].to_dataset(), "residual")
    scenario = results["scenario"].to_dataset().load()
    scenario = scenario.sel(change=present(scenario["reserves"])["change"], rate=list(curves))
    first = next(iter(curves.values()))
    first_day = text_of(first["first_day"])
    changes = parts.usual_changes(scenario.isel(rate=0))
    blocks: list[Block] = [
        Text("What if reserves change?", "section"),
        Text(f"{parts.today_in_words(first)} From the days since {first_day}:"),
        *parts.threshold_items(curves, reserve_rate),
        Text(parts.how_to_read(first)),
        _slider(first, scenario, reserve_rate),
        Picture(
            "pressure",
            f"{parts.SHIFTED} They are for ordinary days.",
        ),
    ]
    for name in curves:
        blocks.append(parts.scenario_table(scenario.sel(rate=name), name, reserve_rate, changes))
    if "lending_change" in scenario:
        unit = scenario["change"].attrs["units"]
        nonzero = [change for change in changes if change != 0]
        columns = {
            "Change": [parts.change_in_words(change, unit) for change in nonzero],
            "Lending": [_lending(scenario.sel(change=change)) for change in nonzero],
        }
        blocks += [Table("Banks' lending, from a separate model", columns), Text(_LENDING_SOURCE)]
        if "lending_change_band" not in scenario:
            blocks.append(Text(HOW_TO_GET_ONE))
    return blocks


def _lending(point: xr.Dataset) -> str:
    unit = point["lending_change"].attrs["units"]
    value = float(point["lending_change"])
    if np.isnan(value):
        return "an unknown amount"
    sign = "-" if value < 0 else "+"
    ends = ends_of(point, "lending_change")
    return f"{sign}{money(abs(value), unit, ',.1f')} {in_brackets(ends, '+z,.1f')}"


def _slider(curves: xr.Dataset, scenario: xr.Dataset, reserve_rate: str) -> Slider:
    unit = scenario["change"].attrs["units"]
    factor, _ = parts.reserves_axis(curves)
    levels = scenario["reserves"].isel(rate=0).to_numpy().tolist()
    amounts = [parts.level_in_words(curves, level / factor, both=True) for level in levels]
    titles = [f"With reserves of {amount}" for amount in amounts]
    tables = parts.step_tables(scenario, reserve_rate, titles)
    outside = scenario["extrapolated"].any("rate").to_numpy()
    steps = []
    for step, change in enumerate(scenario["change"].to_numpy()):
        remarks = []
        if "lending_change" in scenario:
            lending = _lending(scenario.isel(change=step))
            remarks.append(f"Banks' lending changes by {lending}, in a separate model.")
        if outside[step]:
            remarks.append(f"This level is {parts.OUTSIDE}, so these figures are an extrapolation.")
        label = parts.change_in_words(change, unit)
        steps.append(SliderStep(label, levels[step], tables[step], " ".join(remarks)))
    return Slider("Reserves change by", steps, start=len(steps) // 2)


def gauge_in_words(value: float, unit: str) -> str:
    """A gauge's value with its unit."""
    if np.isnan(value):
        return "unknown"
    if unit == "share":
        return f"{value:.0%}"
    if unit.endswith("bn") and not unit.startswith("%"):
        return money(value, unit, ",.0f" if value >= 10 else ".1f")
    if unit == "bp":
        return f"{value:z.2f} bp" if 0 < abs(value) < 1 else f"{value:z.1f} bp"
    return f"{value:.3g}%"


def _gauges(results: xr.DataTree, summary: xr.Dataset) -> Table:
    group = results["gauges"].to_dataset().load()
    group = group.sel(gauge=group["title"] != "")
    history = group["history"].sel(time=present(group["history"])["time"])
    year_ago = history["time"][-1] - np.timedelta64(365, "D")
    values_by_heading = {
        "Now": summary["gauge_value"].isel(origin=-1).sel(gauge=group["gauge"]),
        "A year ago": history.reindex(time=[year_ago.to_numpy()], method="ffill").isel(time=0),
        "Lowest": history.min("time"),
        "Highest": history.max("time"),
    }
    units = group["unit"].to_numpy()
    columns = {"Gauge": list(group["title"].to_numpy())}
    for heading, values in values_by_heading.items():
        pairs = zip(values.to_numpy(), units, strict=True)
        columns[heading] = [gauge_in_words(value, unit) for value, unit in pairs]
    title = f"Each gauge beside its own history since {text_of(history['time'][0])}"
    return Table(title, columns, wordy=("Gauge",))


def _history(results: xr.DataTree, summary: xr.Dataset) -> list[Block]:
    dates = summary["origin"].to_numpy()
    heading = Text("The history of readings", "section")
    if len(dates) == 1:
        return [heading, Text("This store has no earlier readings.")]
    longest_gap = int(np.diff(dates).max() / np.timedelta64(1, "D"))
    introduction = (
        f"There are {len(dates)} readings. They are up to {longest_gap} days apart, so the dates "
        "of changes are known no more finely than that."
    )
    if summary["borderline"].any():
        introduction += " Close calls, which other random numbers could change, are in the table."
    if len(set(summary["rule"].to_numpy())) > 1:
        last = text_of(dates[(summary["rule"] != summary["rule"][-1]).to_numpy()][-1])
        introduction += f" Some readings up to {last} were made by an earlier rule."
    items = [Text(sentence, "item") for sentence in words.record(results)]
    return [heading, Text(introduction), *items, _history_table(results, summary)]


def _history_table(results: xr.DataTree, summary: xr.Dataset) -> Table:
    """A row for each spell of one reading."""
    dates = summary["origin"].to_numpy()
    next_dates = np.append(dates[1:], dates[-1] + np.timedelta64(1, "D"))
    is_close = summary["borderline"].to_numpy() == 1
    events = monitor_charts.events(results)
    rows = []
    for first, last in monitor_charts.spells(summary):
        spell = slice(first, last + 1)
        during = [(date, what) for date, what in events if dates[first] <= date < next_dates[last]]
        reading = text_of(summary["reading"][first])
        row = {
            "From": text_of(dates[first]),
            "To": text_of(dates[last]),
            "Reading": words.CANNOT_TELL if summary["weak"][first] else reading,
            "Close calls": ", ".join(text_of(date) for date in dates[spell][is_close[spell]]),
            "Events": " ".join(f"{date}: {what}." for date, what in during),
        }
        rows.append(row)
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    columns = {name: cells for name, cells in columns.items() if any(cells)}
    return Table("Spells of one reading", columns, wordy=("Reading", "Close calls", "Events"))


def _ages(results: xr.DataTree, summary: xr.Dataset) -> Table:
    ages = results["ages"].to_dataset().load().dropna("input", subset=["age"])
    too_old = (ages["age"] > ages["allowed_age"]).to_numpy()
    states = np.where(too_old, "STALE", "current").astype(object)
    states[np.isinf(ages["allowed_age"].to_numpy())] = "its last value stands"
    columns = {
        "Series": list(ages["input"].to_numpy()),
        "What it is": list(ages["title"].to_numpy()),
        "Last value": list(ages["last"].to_numpy()),
        "Days old": formatted(ages["age"], ",.0f"),
        "State": list(states),
    }
    title = f"The last published value of each input on {text_of(summary['origin'][-1])}"
    return Table(title, columns, wordy=("What it is",))


REPORT = Report(
    "Are reserves ample?",
    _findings,
    {
        "reading": monitor_charts.reading,
        "projection": briefing.fan_chart,
        "forecast": briefing.days_chart,
        "pressure": pressure_charts.forecasts,
        "gauges": monitor_charts.gauges,
    },
    limits=(
        "The rule was designed on six markets, which had five spells of tightness between them, "
        "and those spells were dated by a model from central banks' statements.",
        "A rate can leave its floor for reasons other than reserves, such as a large supply of "
        "collateral, or a change of framework that the market file does not list.",
        "A slope moves smoothly by assumption, so it understates fast changes.",
    ),
    credit=f"{about.DEMAND} for the slopes; the rule that weighs them is not theirs",
    interactive=True,
    answers=monitor_answers,
)
