"""The plans of a projection and of a forecast, for their own jobs and as parts of the monitor's."""

import dataclasses
from collections.abc import Iterable, Sequence

import xarray as xr

from ..arrays import Arrays
from ..data.daily.load import EXACT
from ..data.daily.panel import CurrentPanels, Panel
from ..engine.plan import Plan, Task
from ..engine.reuse import fingerprint
from ..models.conventions import GROUP
from ..models.forecast.estimate import Forecasting
from ..models.projection.estimate import Projecting, warm_up
from ._daily import with_panels


def plan_projection(projecting: Projecting, brief: bool = False) -> Plan:
    """One task for each batch of origins, and for each batch of the past ones that are scored."""

    def assemble(outputs: Sequence[Iterable[Arrays]]) -> xr.DataTree:
        results = projecting.summarise([step for task in outputs for step in task])
        results["threshold"] = projecting.threshold_history(brief)
        return results

    tasks = [Task(batch, [1]) for batch in projecting.batches]
    for batch in projecting.past_batches:
        inputs = projecting.projector.inputs_of_record(batch.origins)
        tasks.append(Task(batch, [1], fingerprint=fingerprint(inputs)))
    return Plan(
        tasks=tasks,
        assemble=assemble,
        size=400_000 + 300 * projecting.projector.scenario.weeks * len(projecting.origins),
        unit="batches of origins",
        warm_ups=[warm_up],
        notes=projecting.notes,
        seconds=projecting.seconds,
    )


def plan_forecast(forecasting: Forecasting) -> Plan:
    """One task for the origins of each calendar year."""
    return Plan(
        tasks=[
            Task(year, [1], fingerprint=fingerprint(year.inputs)) for year in forecasting.pieces
        ],
        assemble=lambda outputs: forecasting.summarise([step for task in outputs for step in task]),
        size=300_000 + 6000 * len(forecasting.origins),
        unit="years of origins",
        notes=forecasting.notes,
        seconds=0.1 * len(forecasting.pieces),
    )


def as_own_job(plan: Plan, current: CurrentPanels, panel: Panel) -> Plan:
    """The plan with its data's record, but without the notes that concern only slopes."""
    plan = dataclasses.replace(plan, notes=[*current.notes, *plan.notes], warnings=current.warnings)
    whole = with_panels(plan, [panel])
    about_slopes = (EXACT, *panel.market.notes.monitor, *panel.market.notes.secured)
    notes = [note for note in whole.notes if note not in about_slopes]
    return dataclasses.replace(whole, notes=notes)


def add_part(results: xr.DataTree, kind: str, part: xr.DataTree) -> None:
    """Put another kind's groups into some results, as KIND for its summary and KIND_GROUP."""
    for name, group in part.children.items():
        values = group.to_dataset()
        if name == "summary":
            results[kind] = values.assign(rate_title=part[GROUP]["rate_title"])
        elif "published_reserves" in values:  # the daily panel is there already
            results[f"{kind}_{name}"] = values[["published_reserves"]]
        elif name != GROUP:
            results[f"{kind}_{name}"] = values
