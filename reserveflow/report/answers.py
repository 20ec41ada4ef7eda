"""What a user takes from one result, as numbers that can stand beside those of another."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .bands import spec_for_band
from .charts import Subplot


@dataclass(frozen=True)
class Estimate:
    """A headline figure. Those of one `name` share a column, even if their kinds differ.

    `ends` are those of a band that holds `percent`. A cell shows the figure and its band in the
    format `spec`, unless `words` are given, and then any `remark`. Its `meaning` is said once,
    below the table.
    """

    name: str
    unit: str
    value: float
    ends: ArrayLike = (np.nan, np.nan)
    _: KW_ONLY
    percent: int = 90
    spec: str = "z.2f"
    words: str = ""
    remark: str = ""
    meaning: str = ""

    @classmethod
    def of(
        cls, name: str, unit: str, values: xr.DataArray, spec: str = "z.2f", percent: int = 90
    ) -> Self:
        """The median and a band, from values by `quantile`."""
        tail = (100 - percent) / 200
        quantiles = [round(tail, 3), 0.5, round(1 - tail, 3)]
        low, median, high = values.sel(quantile=quantiles).to_numpy()
        return cls(name, unit, median, (low, high), percent=percent, spec=spec)

    @property
    def has_band(self) -> bool:
        """Whether either end of its band is known."""
        return bool(np.isfinite(np.asarray(self.ends)).any())

    def in_words(self) -> str:
        """The figure and its band, without their unit."""
        if np.isnan(self.value):
            return "unknown"
        low, high = np.asarray(self.ends)
        spec = spec_for_band(low, high, self.spec)
        words = f"{self.value:{spec}}"
        if self.has_band:
            ends = ["unknown" if np.isnan(end) else f"{end:{spec}}" for end in (low, high)]
            words += f" ({' to '.join(ends)})"
        words = self.words or words
        return f"{words}, {self.remark}" if self.remark else words


@dataclass(frozen=True)
class Answer:
    """One line of a comparison. A result has one, or one for each rate or other part of it.

    `verdict` is the whole result's answer in words, by heading. `about` says what this line is of,
    such as {"Rate": "SOFR"}. Each of `subplots` has one line, and the first that every result
    offers is drawn.
    """

    estimates: Sequence[Estimate]
    _: KW_ONLY
    date: str = ""
    verdict: Mapping[str, str] = field(default_factory=dict)
    about: Mapping[str, str] = field(default_factory=dict)
    subplots: Sequence[Subplot] = ()
