"""The charts of a projection."""

import numpy as np
import xarray as xr

from . import style
from .charts import ZERO, Chart, Line, Rule, Subplot, quantile_bands
from .findings import present
from .projection_words import Projection
from .words import capitalised

_PAST = np.timedelta64(550, "D")


def fan(projection: Projection) -> Subplot:
    """Reserves so far, where they are heading, and the threshold."""
    summary = projection.summary
    published = projection.published
    past = published.sel(published=slice(summary["latest_date"].to_numpy() - _PAST, None))
    dates = summary["date"].to_numpy()
    reserves = summary["reserves"]
    median = reserves.sel(quantile=0.5)
    lines = [
        Line("Reserves", past["published"], past, "black", width=1.2),
        Line("Projected", dates, median, bands=quantile_bands(reserves, 90, 68)),
    ]
    title = "Reserves so far, and where they are heading"
    if projection.is_placed:
        title = "Reserves, and the level below which they are tight"
        threshold = summary["threshold"]
        median = threshold.sel(quantile=0.5)
        bands = quantile_bands(threshold, 90)
        line = Line("Tight below", dates, median, style.ORANGE, "--", bands=bands, outlined=True)
        lines.append(line)
    return Subplot(title, projection.unit, lines)


def paths(results: xr.DataTree) -> Chart:
    """The fan, and the chance of tight reserves in each week."""
    projection = Projection.of(results)
    summary = projection.summary
    subplots = [fan(projection)]
    if projection.is_placed:
        line = Line("Chance", summary["date"], 100 * summary["probability_tight"], style.PURPLE)
        limit = Rule(100 * projection.risk, "Accepted risk", horizontal=True)
        title = "The chance that reserves are tight in each week"
        subplots.append(Subplot(title, "%", [line], rules=[limit], y_range=(-3, 103)))
    return Chart("The projection of reserves", subplots, share_x=True, row_height=3)


def items(results: xr.DataTree) -> Chart | None:
    """What each item is expected to add to reserves, if the data have several."""
    projection = Projection.of(results)
    sheet = projection.sheet
    if sheet["level"].count() < 2:
        return None
    sizes = sheet["projected_contribution"].to_series().abs().groupby("item").max()
    largest = sizes.sort_values(ascending=False).index
    lines = []
    for item, (colour, dashes) in zip(largest, style.LINES, strict=False):
        own = sheet.sel(item=item)
        name = capitalised(own["item_title"].item())
        values = own["projected_contribution"]
        lines.append(Line(name, projection.summary["date"], values, colour, dashes))
    subplot = Subplot("", projection.unit, lines, rules=[ZERO])
    return Chart("What the main items are expected to add to reserves", [subplot], row_height=3)


def revisions(results: xr.DataTree) -> Chart | None:
    """The threshold as it was estimated on each past date, beside reserves."""
    projection = Projection.of(results)
    group = projection.threshold
    if "threshold" not in group or group["threshold"].isnull().all():
        return None
    group = group.sel(date=present(group["reserves"])["date"])
    threshold = group["threshold"]
    median = threshold.sel(quantile=0.5)
    bands = quantile_bands(threshold, 90)
    lines = [
        Line("Reserves", group["date"], group["reserves"], "black", width=1.2),
        Line("Tight below", group["date"], median, style.ORANGE, "--", bands=bands),
    ]
    subplot = Subplot("", projection.unit, lines)
    return Chart("The threshold, as it would have been estimated at the time", [subplot])


def record(results: xr.DataTree) -> Chart | None:
    """Past projections a quarter ahead, beside what happened."""
    if "record" not in results:
        return None
    past = results["record"].to_dataset().sel(model="projection", horizon=13).load()
    past = past.dropna("past_origin", subset=["outcome"])
    if past.sizes["past_origin"] == 0:
        return None
    dates = past["outcome_date"].to_numpy()
    reserves = past["reserves"]
    lines = [
        Line("Projected", dates, reserves.sel(quantile=0.5), bands=quantile_bands(reserves, 90)),
        Line("What happened", dates, past["outcome"], "black", width=1.2),
    ]
    subplot = Subplot("", past["outcome"].attrs["units"], lines)
    return Chart("Reserves as they were projected 13 weeks before", [subplot])
