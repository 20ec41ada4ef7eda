"""The findings of a store as plain blocks of text and tables, which any medium can show."""

import itertools
import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from ..migrations import up_to_date
from .answers import Answer
from .blocks import Block as Block
from .blocks import Picture as Picture
from .blocks import Slider as Slider
from .blocks import SliderStep as SliderStep
from .blocks import Table as Table
from .blocks import Text as Text
from .chart_picture import draw
from .charts import Chart
from .points import as_stored, narrowed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SIMULATED = "SIMULATED DATA: these results describe no real market."
_MOST_POINTS = 12


Title: TypeAlias = str | Callable[[xr.DataTree], str]  # fixed, or worded from the results
Drawing: TypeAlias = "Chart | Figure"  # matplotlib is for what is not lines with bands


@dataclass(frozen=True)
class Report:
    """How to present one kind of result. Its functions see one point of a sweep at a time."""

    title: Title
    findings: Callable[[xr.DataTree], list[Block]]
    figures: Mapping[str, Callable[[xr.DataTree], "Drawing | None"]]  # None if it does not apply
    limits: Sequence[str]
    credit: str
    interactive: bool = False  # whether its page carries Plotly, some megabytes, for its charts
    overview: Callable[[xr.DataTree], list[Block]] = lambda results: []  # sees all the points
    answers: Callable[[xr.DataTree], list[Answer]] | None = None  # its lines in a comparison

    def title_for(self, results: xr.DataTree) -> str:
        """The title. If the points of a sweep have different titles, it gives each once."""
        if isinstance(self.title, str):
            return self.title
        titles = [self.title(point) for _, point in sweep_points(results, _MOST_POINTS)]
        return "; ".join(dict.fromkeys(titles))


def job_of(results: xr.DataTree) -> dict[str, Any]:
    """The job that made a store, with all its defaults."""
    return json.loads(results.attrs["job"])


def title_of(results: xr.DataTree, name: str) -> str:
    """The "rate", the "reserve_rate" or the "market" in words."""
    variable = "market_name" if name == "market" else f"{name}_title"
    return str(results["conventions"][variable].item())


def subject(results: xr.DataTree) -> Text:
    """Which spread a result explains, and where."""
    spread = f"the {title_of(results, 'rate')} less the {title_of(results, 'reserve_rate')}"
    market = title_of(results, "market")
    if market:
        return Text(f"{market}: the spread is {spread}.", "subject")
    return Text(f"The spread is {spread}.", "subject")


def money(amount: float, unit: str, spec: str = ",.0f") -> str:
    """An amount in a unit that ends in bn, with the currency in front of it."""
    currency = unit.removesuffix("bn")
    return f"{currency}{amount:{spec}}bn"


def text_of(label: object) -> str:
    """A coordinate's label as text; dates have no time of day."""
    if isinstance(label, xr.DataArray):
        label = label.to_numpy()[()]  # item() would turn a date into an integer
    if isinstance(label, np.datetime64 | pd.Timestamp):
        return f"{pd.Timestamp(label):%Y-%m-%d}"
    return str(label)


def present(values: xr.DataArray) -> xr.DataArray:
    """Drop the labels that only other points of a sweep have."""
    for dim in values.dims:
        values = values.dropna(dim, how="all")
    return values


def optional_variable(results: xr.DataTree, path: str) -> xr.DataArray | None:
    """The variable "group/name", as `present` gives it. None if this job or point lacks it."""
    group, _, name = path.partition("/")
    if group not in results or name not in results[group]:
        return None
    values = results[group].dataset[name]
    return None if values.isnull().all() else present(values)


def formatted(values: xr.DataArray, spec: str) -> list[str]:
    """A column of numbers as text, with a blank for NaN."""
    return ["" if np.isnan(value) else format(value, spec) for value in values.to_numpy()]


def _point_dims(results: xr.DataTree) -> list[str]:
    """The dimensions of a sweep, but for those that a kind solves and presents as one grid."""
    swept = results.attrs.get("swept", [])
    gridded = results.attrs.get("gridded", [])
    remaining = results["summary"].dims  # a caller may have picked a point
    return [dim for dim in swept if dim in remaining and dim not in gridded]


def point_count(results: xr.DataTree) -> int:
    """How many points `sweep_points` could give."""
    return math.prod(results["summary"].sizes[dim] for dim in _point_dims(results))


def sweep_points(results: xr.DataTree, most: int) -> Iterator[tuple[dict[str, str], xr.DataTree]]:
    """The first points of a sweep, each with its labels; or the results, if there is no sweep."""
    dims = _point_dims(results)
    summary = results["summary"].dataset
    grid = itertools.product(*(range(summary.sizes[dim]) for dim in dims))
    for positions in itertools.islice(grid, most):
        indexers = dict(zip(dims, positions, strict=True))
        labels = {dim: text_of(summary[dim][position]) for dim, position in indexers.items()}
        yield labels, up_to_date(narrowed(results.isel(indexers)))


def point_in_words(labels: Mapping[str, str]) -> str:
    """A point of a sweep, such as "seed = 1, lags = 2"."""
    return ", ".join(f"{name} = {value}" for name, value in labels.items())


def sweep_blocks(
    results: xr.DataTree, describe: Callable[[xr.DataTree], list[Block]]
) -> list[Block]:
    """What `describe` says of each point of a sweep, with that point's own notes and warnings.

    Those that all points share come last, with those of any points that are not shown.
    """
    blocks: list[Block] = []
    left = {name: list(results.attrs[name]) for name in ("notes", "warnings")}
    if results.attrs["simulated"]:
        blocks.append(Text(SIMULATED, "warning"))
    for labels, point in sweep_points(results, _MOST_POINTS):
        if labels:
            blocks.append(Text(point_in_words(labels), "heading"))
        described = describe(point)
        blocks += described
        for name, messages in left.items():
            for text in point.attrs[name]:
                stored = as_stored(text, point)
                is_own = bool(labels) and stored in messages
                is_said = _message(name, text) in described
                if is_own and not is_said:
                    blocks.append(_message(name, text))
                if is_own or is_said:
                    left[name] = [other for other in left[name] if other not in (text, stored)]
    count = point_count(results)
    if count > _MOST_POINTS:
        blocks.append(Text(f"The store holds {count - _MOST_POINTS:,} more points of the sweep."))
    said = {block.text for block in blocks if isinstance(block, Text)}
    rest = [_message(name, text) for name, messages in left.items() for text in messages]
    rest = [block for block in rest if block.text not in said]
    if rest and count > 1:
        blocks.append(Text("The whole sweep", "heading"))
    return blocks + rest


def _message(attribute: str, text: str) -> Text:
    """One of the root's "notes" or "warnings"."""
    return Text(text) if attribute == "notes" else Text(f"WARNING: {text}", "warning")


def findings(results: xr.DataTree, report: Report) -> list[Block]:
    """The title, each point's findings and convergence, then the notes and warnings."""
    blocks = sweep_blocks(results, lambda tree: report.findings(tree) + convergence(tree))
    return [Text(report.title_for(results), "heading"), *report.overview(results), *blocks]


def drawings(point: xr.DataTree, report: Report) -> dict[str, Drawing]:
    """The charts and other figures that apply to one point, by name."""
    made = {name: make(point) for name, make in report.figures.items()}
    return {name: drawing for name, drawing in made.items() if drawing is not None}


def as_figure(point: xr.DataTree, drawing: Drawing) -> "Figure":
    """Either of them as a matplotlib figure."""
    return draw(point, drawing) if isinstance(drawing, Chart) else drawing


def figures(point: xr.DataTree, report: Report) -> dict[str, "Figure"]:
    """The figures that apply to one point, by name."""
    return {name: as_figure(point, drawing) for name, drawing in drawings(point, report).items()}


def convergence(point: xr.DataTree) -> list[Block]:
    """The diagnostics of a point's chains, if it has any."""
    if "diagnostics" not in point or "r_hat" not in point["diagnostics"]:
        return []
    checks = point["diagnostics"].to_dataset()
    worst = checks[["r_hat", "ess_bulk"]].dropna("block")
    columns = {
        "Block": list(worst["block"].to_numpy()),
        "R-hat": formatted(worst["r_hat"], ".3f"),
        "Effective draws": formatted(worst["ess_bulk"], ",.0f"),
    }
    blocks: list[Block] = []
    if worst.sizes["block"] > 0:
        blocks.append(Table("Convergence: the worst of each block", columns))
    stable = optional_variable(point, "diagnostics/stable_share")
    if stable is not None:
        blocks.append(Text(f"{1 - float(stable):.0%} of proposals were rejected as explosive."))
    elif "explosive_share" in checks:
        share = float(checks["explosive_share"])
        blocks.append(Text(f"{share:.0%} of draws have an explosive root; none is rejected."))
    return blocks
