"""The page of a `projection` store: why reserves moved, where they go, and its record."""

import numpy as np
import xarray as xr

from . import projection_charts as charts
from .answers import Answer, Estimate
from .charts import Line, Subplot, quantile_bands
from .findings import Block, Picture, Report, Table, Text, formatted, text_of, title_of
from .projection_words import ASSUMPTION, SCORED_WEEKS, SPANS, Projection
from .words import capitalised, chance, day


def _findings(results: xr.DataTree) -> list[Block]:
    projection = Projection.of(results)
    market = title_of(results, "market")
    subject = f"as seen on {day(projection.summary['origin'])}."
    tightness = [
        projection.where_they_turn_tight(),
        projection.when_they_turn_tight(),
        projection.what_else_counts(),
    ]
    sentences = [
        projection.where_they_head(),
        " ".join(tightness).strip(),
    ]
    if projection.is_placed:
        sentences.append(f"{projection.what_to_buy()} {ASSUMPTION}")
    trust = f"{projection.record_of_reserves()} {projection.record_of_threshold()}".strip()
    blocks: list[Block] = [
        Text(f"{market or 'Reserves'}, {subject}", "subject"),
        *(Text(sentence, "finding") for sentence in sentences),
        Text(trust),
        Picture("projection"),
        path_table(projection),
        Text("Why reserves moved", "section"),
        Text(projection.why_they_moved()),
        moves_table(projection),
    ]
    if charts.items(results):
        blocks.append(Picture("items"))
    if charts.revisions(results):
        blocks += [Text("The threshold", "section"), Picture("revisions")]
        blocks += _threshold_tables(projection)
    if charts.record(results):
        blocks += [Text("The record", "section"), Picture("record"), *_record_tables(projection)]
    return blocks


def path_table(projection: Projection) -> Table:
    """Reserves and the threshold in a few weeks."""
    points = [projection.summary.sel(week=week) for week in projection.shown_weeks]
    columns = {
        "Date": [text_of(point["date"]) for point in points],
        "Reserves": [projection.money(point["reserves"].sel(quantile=0.5)) for point in points],
        "90% band": [projection.band(point["reserves"]) for point in points],
    }
    if projection.is_placed:
        thresholds = [point["threshold"] for point in points]
        columns["Tight below"] = [projection.money(one.sel(quantile=0.5)) for one in thresholds]
        columns["Its 90% band"] = [projection.band(one) for one in thresholds]
        columns["Chance of tight"] = [chance(point["probability_tight"]) for point in points]
    return Table("The coming weeks", columns)


def moves_table(projection: Projection) -> Table:
    """What each item added to reserves. The rows add up to the last one."""
    sheet = projection.sheet
    sheet = sheet.sel(item=sheet["contribution"].notnull().any("span"))
    titles = [capitalised(title) for title in sheet["item_title"].to_numpy()]
    columns = {"Item": [*titles, "Change in reserves"]}
    for span, words in SPANS.items():
        values = [*sheet["contribution"].sel(span=span).to_numpy(), sheet["change"].sel(span=span)]
        columns[words.removeprefix("the ").capitalize()] = [
            "unknown" if np.isnan(value) else projection.money(value, signed=True)
            for value in values
        ]
    return Table("What each item of the balance sheet added to reserves", columns)


def _threshold_tables(projection: Projection) -> list[Block]:
    group = projection.threshold
    blocks: list[Block] = []
    sizes = group.sel(size=group["weight"] > 0)
    if sizes.sizes["size"] > 1:
        each = [sizes["by_size"].sel(size=name) for name in sizes["size"]]
        columns = {
            "Size": [capitalised(name) for name in sizes["size"].to_numpy()],
            "Weight": formatted(sizes["weight"], ".0%"),
            "Tight below": [projection.money(one.sel(quantile=0.5)) for one in each],
            "90% band": [projection.band(one) for one in each],
        }
        blocks.append(Table("The threshold, by what reserves are measured against", columns))
    if group["scored"].max() > 0:
        columns = {"Method": [name.capitalize() for name in group["model"].to_numpy()]}
        for weeks in group["horizon"].to_numpy():
            columns[f"{weeks} weeks"] = formatted(group["brier"].sel(horizon=weeks), ".3f")
        blocks += [
            Table("Mean squared error of the chance of a tight month (lower is better)", columns),
            Text(
                "Each method was given the reserves that came about. They rest on few spells of "
                "tightness, so small differences between them say little."
            ),
        ]
    return blocks


def _record_tables(projection: Projection) -> list[Block]:
    scores = projection.scores
    by_horizon = scores.sel(period="all")
    by_year = scores.drop_sel(period="all").sel(horizon=SCORED_WEEKS)
    return [
        _record_table(projection, by_horizon, "horizon", "Weeks ahead", "Past projections"),
        _record_table(projection, by_year, "period", "Year", f"{SCORED_WEEKS} weeks ahead"),
    ]


def _record_table(
    projection: Projection, scores: xr.Dataset, dim: str, heading: str, title: str
) -> Table:
    scores = scores.sel({dim: scores["count"] > 0})
    ours = scores.sel(model="projection")
    rival = scores.sel(model="no change")
    columns = {
        heading: [str(label) for label in scores[dim].to_numpy()],
        "Projections": formatted(scores["count"], ",.0f"),
        "Mean error": [projection.money(error) for error in ours["mean_absolute_error"]],
        "That of no change": [projection.money(error) for error in rival["mean_absolute_error"]],
        "90% band held": formatted(ours["coverage"], ".0%"),
    }
    return Table(f"{title}, each from what was public at the time", columns)


def _answers(results: xr.DataTree) -> list[Answer]:
    """Changes are in percent of the latest reserves, so that markets can be compared."""
    projection = Projection.of(results)
    summary = projection.summary
    last = summary.isel(week=-1)
    changes = 100 * (summary["reserves"] / summary["latest_reserves"] - 1)
    tight = float(last["probability_tight"])
    estimates = [
        Estimate("Horizon", "weeks", float(last["week"]), spec=".0f"),
        Estimate.of("Reserves then", projection.unit, last["reserves"], ",.0f"),
        Estimate.of("Change by then", "%", changes.isel(week=-1), "+z.0f"),
        Estimate("Tight then", "chance", tight, words=chance(tight), meaning=ASSUMPTION),
        Estimate(
            "Purchases needed",
            f"{projection.unit} a month",
            float(summary["purchases_needed"]),
            spec="z,.0f",
        ),
    ]
    line = Line("", summary["date"], changes.sel(quantile=0.5), bands=quantile_bands(changes, 90))
    subplot = Subplot("The projected change in reserves", "% of their latest level", [line])
    return [Answer(estimates, date=text_of(summary["origin"]), subplots=[subplot])]


REPORT = Report(
    "When do reserves turn tight?",
    _findings,
    {
        "projection": charts.paths,
        "items": charts.items,
        "revisions": charts.revisions,
        "record": charts.record,
    },
    limits=(
        ASSUMPTION,
        "The paths know only the policy that has been announced. They would not have foreseen the "
        "purchases of March 2020, or a debt limit that the job does not describe.",
    ),
    credit="this package, and rests on the identity of the central bank's balance sheet",
    answers=_answers,
)
