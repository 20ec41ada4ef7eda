"""A monitor in a comparison: its reading, and how tight each of its rates is."""

import xarray as xr

from .answers import Answer, Estimate
from .charts import FEW_POINTS, ZERO, Line, Subplot
from .compare_slopes import rise_estimate, rise_subplot, rises
from .findings import text_of
from .monitor_words import own_origins, reading_in_words


def monitor_answers(results: xr.DataTree) -> list[Answer]:
    """The latest reading, with a line for each rate."""
    summary = own_origins(results["summary"].to_dataset())
    latest = summary.isel(origin=-1)
    answers = []
    for name in summary["rate"].to_numpy():
        rate = summary.sel(rate=name)
        rise = rises(rate["elasticity"], results)
        estimates = [rise_estimate(rise.isel(origin=-1))]
        subplots = [rise_subplot(rise)]
        if summary["lift"].notnull().any():
            lift = Estimate("Above its floor", "bp", float(rate["lift"][-1]), spec="z.1f")
            estimates.insert(0, lift)
            subplots.insert(0, _lift_subplot(rate["lift"]))
        answer = Answer(
            estimates,
            date=text_of(latest["origin"]),
            verdict={"Reading": reading_in_words(latest)},
            about={"Rate": str(name)},
            subplots=subplots,
        )
        answers.append(answer)
    return answers


def _lift_subplot(lift: xr.DataArray) -> Subplot:
    line = Line("", lift["origin"], lift, marker="o" if lift.count() < FEW_POINTS else "")
    return Subplot("How far each rate stands above its own floor", "bp", [line], rules=[ZERO])
