"""The findings and figure of a projection."""

import xarray as xr

from .charts import Chart, Line, Subplot
from .findings import Block, Report, Text


def _findings(results: xr.DataTree) -> list[Block]:
    last = results["summary"].to_dataset().isel(origin=-1, week=-1)
    low, median, high = last["reserves"].sel(quantile=[0.05, 0.5, 0.95]).to_numpy()
    text = (
        f"Reserves on {last['date'].dt.date.item()} are projected at {median:,.0f} "
        f"({last['reserves'].attrs['units']}), with a 90% band of {low:,.0f} to {high:,.0f}."
    )
    return [Text(text, "finding")]


def _chart(results: xr.DataTree) -> Chart:
    reserves = results["summary/reserves"].isel(origin=-1).sel(quantile=0.5)
    line = Line("Median", reserves["date"], reserves)
    return Chart("Projected reserves", [Subplot("", reserves.attrs["units"], [line])])


REPORT = Report(
    "Where reserves are heading",
    _findings,
    {"projection": _chart},
    limits=("This assumes that the past relation between reserves and rates goes on.",),
    credit="",
)
