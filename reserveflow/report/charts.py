"""A chart of lines with bands, as a description that holds its own numbers.

`chart_picture` draws it with matplotlib, `chart_plotly` prepares it for a page with scripts, and
`chart_table` and `chart_sheet` list its numbers.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, Literal, Self, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from . import style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Bands: TypeAlias = Mapping[str, tuple[ArrayLike, ArrayLike]]  # low and high ends, widest first
# "." is a faint dot, for a cloud of observations. "s" is a square, and "D" a diamond.
Marker: TypeAlias = Literal["", ".", "o", "x", "s", "D", "bar"]
FEW_POINTS = 10  # with fewer, a band hardly shows as an area


def quantile_bands(values: xr.DataArray, *percents: int) -> Bands:
    """The central bands that hold these percentages, from values by `quantile`."""
    bands = {}
    for percent in percents:
        low = values.sel(quantile=round(0.5 - percent / 200, 3))
        high = values.sel(quantile=round(0.5 + percent / 200, 3))
        bands[f"{percent}% band"] = (low, high)
    return bands


class Line:
    """Values at each `x`, which may be numbers, dates or names. A NaN leaves a gap.

    With no `dashes` it is only its markers, and its bands are whiskers. The bands of an `outlined`
    line are dotted edges, which hide nothing beneath them. `labels` has a word for each point.
    """

    def __init__(
        self,
        name: str,
        x: ArrayLike,
        y: ArrayLike,
        colour: str = style.BLUE,
        dashes: str = "-",
        *,
        bands: Bands | None = None,
        marker: Marker = "",
        width: float = 1.5,
        outlined: bool = False,
        labels: Sequence[str] = (),
        in_legend: bool = True,
    ) -> None:
        self.name = str(name)
        self.x = pd.Index(np.atleast_1d(x)).to_numpy()
        self.y = self._at_each_x(y)
        self.colour = colour
        self.dashes = dashes
        self.bands = {
            band: (self._at_each_x(low), self._at_each_x(high))
            for band, (low, high) in (bands or {}).items()
        }
        self.marker = marker
        self.width = width
        self.outlined = outlined
        self.labels = labels
        self.in_legend = in_legend

    def _at_each_x(self, values: ArrayLike) -> np.ndarray:
        numbers = np.atleast_1d(np.asarray(values, dtype=float))
        if numbers.shape != self.x.shape:
            raise ValueError(
                f"The line {self.name!r} has {len(self.x)} values of x, so its values and the ends "
                f"of its bands need as many. One of them has the shape {numbers.shape}."
            )
        return numbers

    @classmethod
    def fan(
        cls,
        values: xr.DataArray,
        name: str = "Posterior median",
        percents: Sequence[int] = (95, 68),
    ) -> Self:
        """The median and its bands, from values by `quantile` and one other dimension."""
        (dim,) = set(values.dims) - {"quantile"}
        values = values.dropna(dim, how="all").load()
        return cls(
            name,
            values[dim],
            values.sel(quantile=0.5),
            bands=quantile_bands(values, *percents),
            marker="o" if values.sizes[dim] < FEW_POINTS else "",
            width=1.3,
        )

    @classmethod
    def histogram(cls, name: str, values: ArrayLike, span: Any = None) -> Self:
        """How many values lie in each of 40 equal bins over a span, at the bins' middles."""
        counts, edges = np.histogram(values, bins=40, range=span)
        return cls(name, (edges[:-1] + edges[1:]) / 2, counts, marker="bar", in_legend=False)

    @property
    def has_whiskers(self) -> bool:
        """Whether its widest band is also drawn as a stroke through each point."""
        if not self.bands:
            return False
        if not self.dashes or len(self.x) == 1:
            return True
        return bool(self.marker) and np.isfinite(self.y).sum() < FEW_POINTS


@dataclass(frozen=True)
class Rule:
    """A straight line across a subplot, which is vertical unless it is `horizontal`.

    The legend gives its `name`. Its `label` stands beside it, and a page adds `hover_text`.
    """

    at: Any
    name: str = ""
    colour: str = style.GREY
    dashes: str = ":"
    _: KW_ONLY
    horizontal: bool = False
    bands: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    label: str = ""
    hover_text: str = ""


ZERO = Rule(0, dashes="-", horizontal=True)


@dataclass(frozen=True)
class Shade:
    """A shaded stretch of the horizontal axis, such as a spell of one reading."""

    name: str
    start: Any
    stop: Any
    colour: str = "#ececec"


@dataclass(frozen=True)
class Subplot:
    """One pair of axes. `unit` titles the vertical one, and `note` says why something is missing.

    Its `legend` joins the one below the chart, or is its own: inside it, or in room at its top.
    With `follows_slider`, a page's slider moves a line of its own across it.
    """

    title: str
    unit: str
    lines: Sequence[Line]
    x_unit: str = ""
    _: KW_ONLY
    rules: Sequence[Rule] = ()
    shades: Sequence[Shade] = ()
    x_range: tuple[Any, Any] | None = None
    y_range: tuple[float | None, float | None] | None = None
    log_x: bool = False
    legend: Literal["below", "inside", "top", "none"] = "below"
    note: str = ""
    follows_slider: bool = False

    @property
    def x(self) -> pd.Index:
        """Every distinct position of its lines, in the order in which they first come."""
        positions = [line.x for line in self.lines if len(line.x)]
        return pd.Index(np.concatenate(positions) if positions else np.empty(0)).unique()

    @property
    def x_kind(self) -> Literal["date", "whole number", "number", "name"]:
        """What its horizontal axis holds."""
        kind = self.x.dtype.kind
        if kind == "M":
            return "date"
        if kind in "iu":
            return "whole number"
        return "number" if kind == "f" else "name"


@dataclass(frozen=True)
class Chart:
    """One figure: its subplots, row by row. In a picture each row is `row_height` inches high.

    With `share_x`, all have one horizontal axis, and a title or unit that only repeats its
    neighbour's is left out of the picture. With `share_y`, each row has one vertical axis.
    A `picture`, such as a heat map, shows the same numbers in another way, and is drawn instead.
    """

    title: str
    subplots: Sequence[Subplot]
    columns: int = 1
    _: KW_ONLY
    share_x: bool = False
    share_y: bool = False
    row_height: float = 2.5
    picture: Callable[[], "Figure"] | None = None
