"""A result at a glance: its main findings, one figure, or that figure's numbers."""

from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from ..errors import InputError
from ..schema import suggestion
from .chart_table import chart_table
from .charts import Chart
from .compare import summary_blocks, sweep_rows
from .findings import (
    SIMULATED,
    Block,
    Drawing,
    Report,
    Table,
    Text,
    as_figure,
    drawings,
    point_count,
    sweep_points,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SENTENCES = 4
_MOST_ROWS = 12


def brief(results: xr.DataTree, report: Report) -> list[Block]:
    """The leading sentences and the first table, then the warnings and the names of the groups.

    A sweep has a row for each point instead.
    """
    groups = Text(f"Groups: {', '.join(results.children)}.")
    if point_count(results) > 1:
        return [*sweep_summary(results, report), groups]
    blocks: list[Block] = [Text(report.title_for(results), "heading")]
    if results.attrs["simulated"]:
        blocks.append(Text(SIMULATED, "warning"))
    _, point = next(sweep_points(results, 1))
    found = report.overview(results) or report.findings(point)
    texts = [block for block in found if isinstance(block, Text)]
    sentences = [text for text in texts if text.role in ("headline", "subject", "finding")]
    tables = [block for block in found if isinstance(block, Table)]
    blocks += sentences[:_MOST_SENTENCES]
    if tables:
        blocks.append(_last_rows(tables[0]))
    blocks += [Text(f"WARNING: {text}", "warning") for text in results.attrs["warnings"]]
    return [*blocks, groups]


def sweep_summary(results: xr.DataTree, report: Report) -> list[Block]:
    """A sweep as one table, with its first few warnings."""
    return summary_blocks(sweep_rows(results, report), report.overview(results))


def _last_rows(table: Table) -> Table:
    if len(table.rows) <= _MOST_ROWS:
        return table
    columns = {name: cells[-_MOST_ROWS:] for name, cells in table.columns.items()}
    title = f"{table.title} (the last {_MOST_ROWS} of {len(table.rows):,} rows)"
    return Table(title, columns, table.wordy)


def one_figure(results: xr.DataTree, report: Report, name: str | None) -> "Figure":
    """The figure of that name, or else the first that applies, of a sweep's first point."""
    return as_figure(*_one_drawing(results, report, name))


def one_chart_table(results: xr.DataTree, report: Report, name: str | None) -> pd.DataFrame:
    """The numbers of the same figure."""
    point, drawing = _one_drawing(results, report, name)
    if isinstance(drawing, Chart):
        return chart_table(drawing, point.attrs["simulated"])
    charts = [other for other, made in drawings(point, report).items() if isinstance(made, Chart)]
    remedy = f"Try: {', '.join(charts)}." if charts else "Its numbers are in the results."
    raise InputError(f"that figure is not a chart of lines, so it has no table. {remedy}")


def _one_drawing(
    results: xr.DataTree, report: Report, name: str | None
) -> tuple[xr.DataTree, Drawing]:
    if name is not None and name not in report.figures:
        raise InputError(f"there is no figure {name!r}. {suggestion(name, list(report.figures))}")
    _, point = next(sweep_points(results, 1))
    names = list(report.figures) if name is None else [name]
    for candidate in names:
        drawing = report.figures[candidate](point)
        if drawing is not None:
            return point, drawing
    raise InputError(f"this result lacks what that figure needs. Try: {', '.join(report.figures)}.")
