"""A sample in which each cell is exact, rounded, measured with noise, or missing."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ...arrays import Floats
from ...errors import InputError
from ...periods import label
from ...schema import suggestion


@dataclass(frozen=True)
class Errors:
    """The errors e = truth - value of one variable, which are independent of its values:

        e_t = persistence_t e_(t-1) + N(0, sd_t^2).

    Each array has one entry for each row, and `sd` is zero where there is no error. A value is its
    `baseline` plus news, and `reliability` is the share of the truth's variance round the baseline
    that is news.
    """

    sd: Floats
    persistence: Floats
    reliability: Floats
    baseline: Floats

    def rows(self, rows: slice) -> "Errors":
        """The errors of some neighbouring rows."""
        return Errors(
            self.sd[rows], self.persistence[rows], self.reliability[rows], self.baseline[rows]
        )

    def standardised(self, centre: float, scale: float) -> "Errors":
        """The errors of (values - centre) / scale."""
        return replace(self, sd=self.sd / scale, baseline=(self.baseline - centre) / scale)

    def covariance(self, distance: int = 0) -> Floats:
        """cov(e_t, e_(t + distance)) for each row t."""
        covariance = self.sd**2
        for row in np.flatnonzero(self.persistence[1:]) + 1:
            covariance[row] += self.persistence[row] ** 2 * covariance[row - 1]
        ahead = np.append(self.persistence, np.zeros(distance))
        for step in range(1, distance + 1):
            covariance *= ahead[step : step + len(covariance)]
        return covariance

    def as_measurement(self, values: Floats) -> tuple[Floats, Floats]:
        """The same evidence as values and sds of the form: the truth, plus independent noise.

        A likelihood needs that form. With reliability k, the news given the truth has a mean of
        k (truth - baseline), and k times the error's variance. So it is divided by k.
        """
        unbiased = self.baseline + (values - self.baseline) / self.reliability
        return unbiased, self.sd / np.sqrt(self.reliability)


@dataclass(frozen=True)
class Observations:
    """`values` (rows, variables) with NaN where missing, and each variable's rounding step.

    `errors` has those of any variable that is measured with noise, by its position. `exogenous`
    has any regressors that are taken as given. `unrounded` counts the first rows, which are taken
    as exact whatever the step.
    """

    index: pd.Index
    names: tuple[str, ...]
    values: Floats
    rounding: Floats
    errors: Mapping[int, Errors] = field(default_factory=dict)
    exogenous: pd.DataFrame | None = None
    unrounded: int = 0

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, rounding: Mapping[str, float]) -> "Observations":
        """Check a frame of numbers whose index gives the time."""
        frame = numeric_frame(frame)
        names = tuple(frame.columns)
        values = frame.to_numpy().copy()
        for name in rounding:
            if name not in names:
                raise InputError(
                    f"rounding is given for {name}, which is not a column of the model. "
                    + suggestion(name, list(names))
                )
        for name, column in zip(names, values.T, strict=True):
            _check_column(name, column, frame.index)
        steps = np.array([rounding.get(name, 0.0) for name in names])
        return cls(frame.index, names, values, steps)

    @property
    def exogenous_count(self) -> int:
        """The number of exogenous regressors."""
        return 0 if self.exogenous is None else len(self.exogenous.columns)

    @property
    def steps(self) -> Floats:
        """The step to which each cell is rounded, as (rows, variables)."""
        steps = np.tile(self.rounding, (len(self.index), 1))
        steps[: self.unrounded] = 0.0
        return steps

    def with_exogenous(self, frame: pd.DataFrame) -> "Observations":
        """The same, with the columns of a frame, if it has any, as exogenous regressors."""
        if frame.columns.empty:
            return self
        frame = numeric_frame(frame).reindex(self.index)
        for name, column in frame.items():
            if column.isna().any():
                raise InputError(
                    f"the exogenous regressor {name} has no value at "
                    f"{label(column.isna().idxmax())}. Fill it in, with 0 for a dummy that is off."
                )
            _check_column(str(name), column.to_numpy(), self.index)
        return replace(self, exogenous=frame)

    def before(self, row: int) -> "Observations":
        """The rows before one."""
        return Observations(
            self.index[:row],
            self.names,
            self.values[:row],
            self.rounding,
            {column: errors.rows(slice(row)) for column, errors in self.errors.items()},
            None if self.exogenous is None else self.exogenous.iloc[:row],
            self.unrounded,
        )

    def bounds(self) -> tuple[Floats, Floats]:
        """Lower and upper bounds: equal for exact cells, infinite for missing and noisy ones."""
        unbounded = np.isnan(self.values)
        for column, errors in self.errors.items():
            unbounded[:, column] |= errors.sd > 0
        return (
            np.where(unbounded, -np.inf, self.values - self.steps / 2),
            np.where(unbounded, np.inf, self.values + self.steps / 2),
        )


def numeric_frame(frame: pd.DataFrame) -> pd.DataFrame:
    """A user's frame as floats, with text names, in the order of its dates or row numbers."""
    names = [str(name) for name in frame.columns]
    if not names or len(set(names)) < len(names):
        raise InputError("the data need at least one column, and each column its own name.")
    index = _checked_index(frame.index)
    columns = {}
    for i, name in enumerate(names):
        try:
            columns[name] = frame.iloc[:, i].to_numpy(dtype=float, na_value=np.nan)
        except (TypeError, ValueError):
            raise InputError(f"column {name} is not numeric. Convert or drop it.") from None
    return pd.DataFrame(columns, index).sort_index()


def _checked_index(index: pd.Index) -> pd.Index:
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        index = index.tz_localize(None).as_unit("ns")
    elif not pd.api.types.is_integer_dtype(index):
        raise InputError("the index should hold dates or row numbers. Use pandas.to_datetime.")
    if index.hasnans:
        raise InputError("a row has no date. Give it one, or drop it.")
    if index.has_duplicates:
        twice = label(index[index.duplicated()][0])
        raise InputError(f"{twice} appears twice. Keep one row for each date.")
    return index


def _check_column(name: str, values: Floats, index: pd.Index) -> None:
    seen = values[~np.isnan(values)]
    if np.isinf(seen).any():
        place = label(index[int(np.isinf(values).argmax())])
        raise InputError(f"column {name} is infinite at {place}. Correct it, or leave it blank.")
    if not len(seen):
        raise InputError(f"column {name} has no values in the sample. Fill it in, or drop it.")
    if len(seen) > 1 and seen.min() == seen.max():
        raise InputError(
            f"column {name} is constant ({seen[0]:g} throughout), so nothing can be estimated "
            "from it. Check the column, or choose a sample in which it moves."
        )
