"""A result at a glance: its main findings, or one figure."""

from typing import TYPE_CHECKING

import xarray as xr

from ..errors import InputError
from ..schema import suggestion
from .findings import (
    SIMULATED,
    Block,
    Report,
    Table,
    Text,
    point_count,
    point_in_words,
    sweep_points,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SENTENCES = 4
_MOST_ROWS = 12


def brief(results: xr.DataTree, report: Report) -> list[Block]:
    """The leading sentences and the first table, then the warnings and the names of the groups."""
    blocks: list[Block] = [Text(report.title_for(results), "heading")]
    if results.attrs["simulated"]:
        blocks.append(Text(SIMULATED, "warning"))
    found = report.overview(results)
    if not found:
        labels, point = next(sweep_points(results, 1))
        found = report.findings(point)
        if labels:
            heading = f"The first of {point_count(results):,} points: {point_in_words(labels)}"
            blocks.append(Text(heading, "heading"))
    texts = [block for block in found if isinstance(block, Text)]
    sentences = [text for text in texts if text.role in ("headline", "subject", "finding")]
    tables = [block for block in found if isinstance(block, Table)]
    blocks += sentences[:_MOST_SENTENCES]
    if tables:
        blocks.append(_last_rows(tables[0]))
    blocks += [Text(f"WARNING: {text}", "warning") for text in results.attrs["warnings"]]
    blocks.append(Text(f"Groups: {', '.join(results.children)}."))
    return blocks


def _last_rows(table: Table) -> Table:
    if len(table.rows) <= _MOST_ROWS:
        return table
    columns = {name: cells[-_MOST_ROWS:] for name, cells in table.columns.items()}
    title = f"{table.title} (the last {_MOST_ROWS} of {len(table.rows):,} rows)"
    return Table(title, columns, table.wordy)


def one_figure(results: xr.DataTree, report: Report, name: str | None) -> "Figure":
    """The figure of that name, or else the first that applies, of a sweep's first point."""
    if name is not None and name not in report.figures:
        raise InputError(f"there is no figure {name!r}. {suggestion(name, list(report.figures))}")
    _, point = next(sweep_points(results, 1))
    names = list(report.figures) if name is None else [name]
    for candidate in names:
        figure = report.figures[candidate](point)
        if figure is not None:
            return figure
    raise InputError(f"this result lacks what that figure needs. Try: {', '.join(report.figures)}.")
