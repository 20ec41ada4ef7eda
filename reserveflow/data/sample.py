"""The keys that cut a dated sample, which several kinds share."""

import datetime
from typing import Self

import pandas as pd
from pydantic import Field, model_validator

from ..errors import InputError
from ..periods import label
from ..schema import Date, LastDate
from .daily.folder import FolderDialect
from .daily.plausibility import Scrutiny


class Sample(FolderDialect):
    """The span of the data to use."""

    start: Date | None = Field(default=None, examples=[datetime.date(2009, 1, 5)])
    """The first date of the sample, including any training sample."""
    end: LastDate | None = Field(default=None, examples=[datetime.date(2021, 3, 29)])
    """The last date of the sample. By default, it is the last date that the data allow."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start and self.end and self.start >= self.end:
            raise ValueError(f"start ({self.start}) should be before end ({self.end})")
        return self

    def scrutiny(self) -> Scrutiny:
        """Only the values that the sample rests on, which may be a quarter older than it."""
        first = None if self.start is None else self.start - datetime.timedelta(days=100)
        return Scrutiny(first, self.end, self.accept)

    def cut(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The rows from start to end, less the blank rows at either end."""
        return cut(frame, self.start, self.end)


def cut(
    frame: pd.DataFrame, start: datetime.date | None, end: datetime.date | None
) -> pd.DataFrame:
    """The rows from start to end, less the blank rows at either end."""
    if (start or end) and not isinstance(frame.index, pd.DatetimeIndex):
        raise InputError("the file has no dates, so remove data.start and data.end.")
    if start and end and start >= end:
        raise InputError(f"data.start ({start}) should be before end ({end}). Swap them.")
    kept = frame
    if start is not None:
        kept = kept[kept.index.date >= start]
    if end is not None:
        kept = kept[kept.index.date <= end]
    if kept.dropna(how="all").empty:
        raise InputError(
            f"the sample is empty: the file runs from {label(frame.index[0])} to "
            f"{label(frame.index[-1])}. Check its values, data.start and data.end."
        )
    return kept.loc[kept.first_valid_index() : kept.last_valid_index()]


def describe(frame: pd.DataFrame) -> str:
    """The extent of a sample, for a note."""
    return f"{len(frame):,} observations, {label(frame.index[0])} to {label(frame.index[-1])}."
