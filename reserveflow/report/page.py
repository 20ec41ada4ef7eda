"""One self-contained HTML page for any result."""

import gc
import json
import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from . import export, markup
from .brief import one_chart_table
from .chart_table import chart_table
from .charts import Chart
from .compare import sweep_rows, table_blocks
from .findings import (
    SIMULATED,
    Block,
    Drawing,
    Picture,
    Report,
    Slider,
    Table,
    Text,
    as_figure,
    convergence,
    drawings,
    point_count,
    point_in_words,
    sweep_points,
)
from .markup import tag
from .points import as_stored

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_POINTS_DRAWN = 24


@dataclass(frozen=True)
class _Point:
    labels: dict[str, str]
    results: xr.DataTree
    findings: list[Block]
    checks: list[Block]
    drawings: dict[str, Drawing]

    @cached_property
    def figures(self) -> dict[str, "Figure"]:
        return {name: as_figure(self.results, drawing) for name, drawing in self.drawings.items()}

    @property
    def charts(self) -> dict[str, Chart]:
        return {name: chart for name, chart in self.drawings.items() if isinstance(chart, Chart)}

    @property
    def ordered(self) -> list[Block]:
        """Its findings and figures. Unless it places them, figures follow the main findings."""
        if any(isinstance(block, Picture) for block in self.findings):
            return self.findings
        leading: list[Block] = []
        rest: list[Block] = []
        for block in self.findings:
            if isinstance(block, Text) and block.role in ("subject", "finding"):
                leading.append(block)
            else:
                rest.append(block)
        pictures = [Picture(name) for name in self.drawings]
        return [*leading, *pictures, *rest]

    @property
    def heading(self) -> list[Block]:
        if not self.labels:
            return []
        return [Text(point_in_words(self.labels), "heading")]


def _tables(blocks: list[Block]) -> list[Table]:
    return [block for block in blocks if isinstance(block, Table)]


@dataclass(frozen=True, repr=False)
class Page:
    """The report of a result. A notebook displays it."""

    _results: xr.DataTree
    _report: Report
    _job_file: str  # the job as TOML

    def save(self, path: str | Path) -> Path:
        """Write the page as one HTML file, which needs nothing else."""
        live = self._report.interactive
        simulated = self._results.attrs["simulated"]
        return markup.save_page(Path(path), self._title, self._body(live), live, simulated)

    def save_figures(self, prefix: str | Path, format: str = "png") -> list[Path]:
        """Write each figure as PREFIX-NAME.png, .svg or .pdf."""
        saved = []
        for point in self._points:
            for name, figure in point.figures.items():
                path = export.file_name(prefix, name, point.labels, format)
                saved.append(export.save_figure(figure, path))
        return saved

    def save_tables(self, prefix: str | Path, format: str = "csv") -> list[Path]:
        """Write each table as PREFIX-table-NUMBER.csv or .tex.

        With "csv", the numbers of each chart follow, as PREFIX-NAME.csv.
        """
        saved = []
        simulated = self._results.attrs["simulated"]
        for number, table in enumerate(_tables(self._overview), 1):
            path = export.file_name(prefix, f"overview-{number}", {}, format)
            saved.append(export.save_table(table, path, simulated))
        for point in self._points:
            for number, table in enumerate(_tables(point.findings + point.checks), 1):
                path = export.file_name(prefix, f"table-{number}", point.labels, format)
                saved.append(export.save_table(table, path, simulated))
        if format == "csv":  # thousands of rows would be of no use in LaTeX
            saved += self._save_chart_tables(prefix)
        return saved

    def chart_table(self, name: str | None = None) -> pd.DataFrame:
        """The numbers of the chart that `reserveflow.plot` draws, with a row for each point."""
        return one_chart_table(self._results, self._report, name)

    def _save_chart_tables(self, prefix: str | Path) -> list[Path]:
        saved = []
        simulated = self._results.attrs["simulated"]
        for point in self._points:
            for name, chart in point.charts.items():
                path = export.file_name(prefix, name, point.labels, "csv")
                numbers = chart_table(chart, simulated)
                saved.append(export.save_numbers(chart.title, numbers, path, simulated))
        return saved

    @cached_property
    def _title(self) -> str:
        return self._report.title_for(self._results)

    @cached_property
    def _overview(self) -> list[Block]:
        """What is said of all the points together."""
        blocks = self._report.overview(self._results)
        if point_count(self._results) == 1:
            return blocks
        return blocks + table_blocks(sweep_rows(self._results, self._report))

    @cached_property
    def _points(self) -> list[_Point]:
        return [
            _Point(
                labels=labels,
                results=tree,
                findings=self._report.findings(tree),
                checks=convergence(tree),
                drawings=drawings(tree, self._report),
            )
            for labels, tree in sweep_points(self._results, MOST_POINTS_DRAWN)
        ]

    def __repr__(self) -> str:
        return f"<Page: {self._title}>"

    def _repr_html_(self) -> str:
        return self._body(live=False)

    def _body(self, live: bool) -> str:
        elements = [*self._findings(live), *self._checks(), *self._sources(), *self._reproduction()]
        return markup.body(elements)

    def _html(self, block: Block, number: int = 0, live: bool = False) -> str:
        """A block of the point with this number. Only a `live` page has scripts."""
        if isinstance(block, Text):
            return markup.paragraph(block)
        if isinstance(block, Table):
            return markup.table(block)
        live_point = number if live else None
        if isinstance(block, Slider):
            return markup.slider(block, live_point)
        point = self._points[number]
        gc.collect(1)  # or the figure before this one, which refers to itself, keeps its pixels
        figure = as_figure(point.results, point.drawings[block.name])
        caption = tag("p", block.caption) if block.caption else ""
        if block.name not in point.charts:
            return markup.image(figure) + caption
        attrs = self._results.attrs
        name = export.file_name(attrs["kind"], block.name, point.labels, "csv").name
        chart = point.charts[block.name]
        return markup.chart(figure, chart, name, attrs["simulated"], live_point) + caption

    def _remaining_warnings(self) -> list[str]:
        """The run's warnings, but for those that the findings have already put first."""
        said = set()
        for point in self._points:
            for text in point.results.attrs["warnings"]:
                if Text(f"WARNING: {text}", "warning") in point.findings:
                    said |= {text, as_stored(text, point.results)}
        return [text for text in self._results.attrs["warnings"] if text not in said]

    def _findings(self, live: bool) -> Iterator[str]:
        yield tag("h1", self._title)
        if self._results.attrs["simulated"]:
            yield tag("p", SIMULATED, "warning")
        if self._remaining_warnings():
            yield tag("p", "Read the warnings under Convergence and checks.", "warning")
        yield from map(self._html, self._overview)
        for number, point in enumerate(self._points):
            for block in point.heading + point.ordered:
                yield self._html(block, number, live)
        more = point_count(self._results) - MOST_POINTS_DRAWN
        if more > 0:
            yield tag("p", f"The store holds {more:,} more points of the sweep.")

    def _checks(self) -> Iterator[str]:
        yield tag("h2", "Convergence and checks")
        remaining = self._remaining_warnings()
        for text in remaining:
            yield tag("p", text, "warning")
        if not self._results.attrs["warnings"]:
            yield tag("p", "The run raised no warning.")
        elif not remaining:
            yield tag("p", "The run raised no warning but those above.")
        for point in self._points:
            if point.checks:
                yield from map(self._html, point.heading + point.checks)

    def _sources(self) -> Iterator[str]:
        attrs = self._results.attrs
        yield tag("h2", "Data and limits")
        items = "".join(tag("li", text) for text in [*attrs["notes"], *self._report.limits])
        yield f"<ul>{items}</ul>"
        inputs = json.loads(attrs.get("inputs", "{}"))
        if inputs:
            digests = [digest[:16] for digest in inputs.values()]
            columns = {"File": list(inputs), "Start of its SHA-256": digests}
            yield markup.table(Table("Inputs", columns))

    def _reproduction(self) -> Iterator[str]:
        attrs = self._results.attrs
        kind = attrs["kind"]
        yield tag("h2", "How to reproduce it")
        for place in json.loads(attrs["inputs"]):
            if PureWindowsPath(place).name == place:  # a path would have a folder
                yield tag(
                    "p",
                    f"This job was given {place} in Python. Save that to a file, and write its "
                    f'path in place of "{place}" below.',
                )
        name = f"{kind}.toml"
        command = shlex.join(["reserveflow", "run", name])
        yield tag("p", f"Save this as {name}, and run: {command}")
        yield tag("pre", self._job_file)
        versions = json.loads(attrs["versions"])
        packages = ", ".join(f"{package} {version}" for package, version in versions.items())
        yield tag("p", f"Computed with {packages}. The method is that of {self._report.credit}.")
