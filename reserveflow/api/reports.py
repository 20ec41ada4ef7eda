"""Reports and figures of any result."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from ..engine.sources import opened
from ..report.brief import one_figure
from ..report.compare_page import Comparison
from ..report.page import Page
from ..workflows._jobs import compare_results, page_of, report_of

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


def compare(*results: xr.DataTree | str | Path, names: Sequence[str] | None = None) -> Comparison:
    """Several results, or the points of a sweep, in one table and one chart.

    Args:
        results: Any number of results, or their stores. A sweep gives a row for each point.
        names: A name for each. By default they are named by their markets or their stores.

    Returns:
        A comparison, which prints as a table. `to_frame()` gives its figures unrounded, and
        `plot()` its chart. Like a page, it has `save`, `save_figures` and `save_tables`.

    Raises:
        InputError: The results are of different kinds, and share no figure.

    Examples:
        >>> small = reserveflow.inventory({"run_size": 0.1})
        >>> large = reserveflow.inventory({"run_size": 0.2})
        >>> comparison = reserveflow.compare(small, large, names=["small runs", "large runs"])
        >>> comparison.save("runs.html").name
        'runs.html'
    """
    return Comparison(compare_results(results, names))
