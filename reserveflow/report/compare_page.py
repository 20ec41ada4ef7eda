"""A comparison as text, as a page, and as files."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from ..errors import InputError
from . import compare, export, markup
from .chart_picture import draw
from .chart_table import chart_table
from .charts import Chart
from .compare_chart import comparison_chart
from .findings import SIMULATED, Table, Text
from .markup import tag
from .terminal import as_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Comparison:
    """Several results side by side. It prints as a table, and a notebook displays its page."""

    _compared: compare.Rows

    def to_frame(self) -> pd.DataFrame:
        """The table's figures, unrounded, with a row for each."""
        return compare.frame(self._compared.rows)

    def plot(self) -> "Figure":
        """The chart, as a matplotlib figure."""
        if self._chart is None:
            raise InputError("results of this kind are compared in words, so there is no chart.")
        return draw(xr.DataTree(xr.Dataset(attrs={"simulated": self._simulated})), self._chart)

    def save(self, path: str | Path) -> Path:
        """Write the page as one HTML file, which needs nothing else."""
        title = self._compared.title
        content = self._repr_html_()
        return markup.save_page(Path(path), title, content, live=False, simulated=self._simulated)

    def save_figures(self, prefix: str | Path, format: str = "png") -> list[Path]:
        """Write the chart as PREFIX-chart.png, .svg or .pdf."""
        if self._chart is None:
            return []
        return [export.save_figure(self.plot(), export.file_name(prefix, "chart", {}, format))]

    def save_tables(self, prefix: str | Path, format: str = "csv") -> list[Path]:
        """Write the table as PREFIX-table.csv or .tex.

        With "csv", its unrounded figures and the chart's follow, as PREFIX-figures.csv and
        PREFIX-chart.csv.
        """
        path = export.file_name(prefix, "table", {}, format)
        saved = [export.save_table(compare.table(self._compared.rows), path, self._simulated)]
        if format != "csv":
            return saved
        numbers = {"figures": (self._compared.title, self.to_frame())}
        if self._chart is not None:
            numbers["chart"] = (self._chart.title, chart_table(self._chart, self._simulated))
        for name, (title, frame) in numbers.items():
            path = export.file_name(prefix, name, {}, format)
            saved.append(export.save_numbers(title, frame, path, self._simulated))
        return saved

    @property
    def _simulated(self) -> bool:
        return self._compared.simulated

    @cached_property
    def _chart(self) -> Chart | None:
        return comparison_chart(self._compared.rows)

    def __repr__(self) -> str:
        return as_text(compare.summary_blocks(self._compared))

    def _repr_html_(self) -> str:
        rows = self._compared.rows
        warnings = compare.warnings(rows)
        elements = [tag("h1", self._compared.title)]
        if self._simulated:
            elements.append(tag("p", SIMULATED, "warning"))
        if warnings:
            advice = "Read the warnings below before relying on these results."
            elements.append(tag("p", advice, "warning"))
        elements.append(markup.table(compare.table(rows)))
        elements += [markup.paragraph(Text(note)) for note in compare.notes(self._compared)]
        if self._chart is not None:
            name = "compare-chart.csv"
            elements.append(markup.chart(self.plot(), self._chart, name, self._simulated, None))
        if warnings:
            elements.append(tag("h2", "Warnings"))
            elements += [tag("p", text, "warning") for text in warnings]
        sources = {"Result": [row.name for row in rows], "From": [row.source for row in rows]}
        if len(set(sources["From"])) > 1:
            elements.append(markup.table(Table("Where each result is from", sources, ("From",))))
        elements.append(tag("p", "Each result's own report gives its data, method and limits."))
        return markup.body(elements)
