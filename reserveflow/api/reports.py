"""Reports and figures of any result."""

from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from ..engine.sources import opened
from ..report.brief import one_figure
from ..report.page import Page
from ..workflows._jobs import page_of, report_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def page(results: xr.DataTree | str | Path) -> Page:
    """The whole report of a result. A notebook displays it.

    Args:
        results: A result, or its store.

    Returns:
        A page, with the methods `save(path)`, `save_figures(prefix, format)` and
        `save_tables(prefix, format)`. Each returns what it wrote. Its method `chart_table(name)`
        returns the numbers of one chart as a data frame.

    Examples:
        >>> page = reserveflow.page(reserveflow.inventory())
        >>> page.save("inventory.html").name
        'inventory.html'
    """
    return page_of(opened(results))


def plot(results: xr.DataTree | str | Path, name: str | None = None) -> "Figure":
    """One figure of a result.

    Args:
        results: A result, or its store. Of a sweep it draws the first point, so choose another
            with `results.sel(...)`.
        name: The figure. By default the first. A wrong name's error lists the others.

    Returns:
        A matplotlib figure, which a notebook displays.

    Examples:
        >>> reserveflow.plot(reserveflow.inventory(), "value").savefig("value.pdf")
    """
    results = opened(results)
    return one_figure(results, report_of(results), name)
