"""Reports and figures of any result."""

from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from ..errors import InputError
from ..report.findings import sweep_points
from ..report.page import Page
from ..schema import suggestion
from ..workflows._jobs import page_of, report_of
from ._calls import opened

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def page(results: xr.DataTree | str | Path) -> Page:
    """The report of a result or a store. A notebook displays it.

    It has the methods `save(path)`, `save_figures(prefix, format)` and `save_tables(prefix,
    format)`.
    """
    return page_of(opened(results))


def plot(results: xr.DataTree | str | Path, name: str | None = None) -> "Figure":
    """One matplotlib figure of a result or a store: by default its first.

    Of a sweep it draws the first point. Choose another with `results.sel(...)`.
    """
    results = opened(results)
    (_, point), drawings = next(sweep_points(results, 1)), report_of(results).figures
    if name is not None and name not in drawings:
        raise InputError(f"there is no figure {name!r}. {suggestion(name, list(drawings))}")
    for draw in drawings.values() if name is None else [drawings[name]]:
        if (figure := draw(point)) is not None:
            return figure
    raise InputError(f"this result lacks what that figure needs. Try: {', '.join(drawings)}.")
