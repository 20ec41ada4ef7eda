"""The [data] table of the kind `desk`."""

import datetime
from typing import Annotated, Self

import pandas as pd
from pydantic import Field, model_validator

from ...errors import InputError
from ...memory import InputTable
from ...schema import InputPath, Settings, Span, one_of
from ..sample import Sample

_Columns = Annotated[
    str | Annotated[tuple[str, ...], Field(min_length=1)], one_of("a column or a list of columns")
]


class Ingredients(Settings):
    """The columns from which the paper's regressors are derived. If a key lists several columns,
    such as the Board's and the New York Fed's estimates, they are averaged."""

    required: _Columns = "required"
    """The column of required reserves, as an average over the maintenance period. A list of columns
    is averaged."""
    excess: _Columns = "excess"
    """The column of the excess reserves that banks want to hold."""
    borrowed: _Columns = "borrowed"
    """The column of reserves borrowed at the discount window."""
    average_supply: _Columns = "average_supply"
    """The column of projected nonborrowed reserves, as an average over the maintenance period."""
    supply: _Columns = "supply"
    """The column of projected nonborrowed reserves on the day."""
    rate: _Columns = "rate"
    """The column of the morning's federal funds rate."""
    target: _Columns = "target"
    """The column of the target for the federal funds rate."""


class DeskKeys(Sample):
    """A table, public series, or data simulated from the paper's Table 1."""

    file: InputTable | None = Field(
        default=None, examples=["desk.csv"], json_schema_extra={"usual": True}
    )
    """A table with one row for each day. A table with no dates is taken in row order."""
    response: str | None = Field(
        default=None, examples=["operations"], json_schema_extra={"usual": True}
    )
    """The column that holds the response. A blank cell counts as unknown, and not as censored."""
    regressors: tuple[str, ...] | None = Field(
        default=None, examples=[["need", "deficiency", "rate_gap"]]
    )
    """The columns to use as regressors, which by default are all the others. You may also list
    need, deficiency, cumulative_deficiency and rate_gap, which are derived from [data.ingredients]
    if the table lacks them."""
    operations: InputTable | None = Field(default=None, examples=["operations.csv"])
    """A table that lists the desk's operations, to use in place of data.response. It has the
    columns date and amount, and may have type and maturity."""
    folder: InputPath | None = Field(default=None, examples=["data"])
    """A folder with the public series RPONTTLD, DFF and DFEDTAR, to use in place of a file. The
    regressors are then rate_gap, settlement_day and month_end. You may also list before_weekend,
    and treasury_change, which needs the series WDTGAL."""
    simulated: bool = False
    """If true, the results are labelled as simulated. If no file or folder is given, the job
    simulates data from the paper's Table 1."""
    exclude: tuple[Span, ...] = Field(
        default=(), examples=[[[datetime.date(2001, 9, 11), datetime.date(2001, 9, 21)]]]
    )
    """The [first, last] date of each span to leave out. It becomes a gap in the sample."""
    predict: InputTable | None = Field(default=None, examples=["new.csv"])
    """A table of new rows whose response is to be predicted, with the same regressors."""
    ingredients: Ingredients = Ingredients()

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        has_source = self.file or self.folder or self.simulated
        if not has_source or (self.file and self.folder):
            raise ValueError("give either data.file (a table) or data.folder (public series)")
        responses = [key for key in (self.response, self.operations) if key]
        expected = 1 if self.file else 0
        if len(responses) != expected:
            raise ValueError(
                "give data.file together with one of data.response and data.operations"
            )
        return self

    def cut(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The rows from start to end, with those in `exclude` left blank."""
        frame = super().cut(frame).copy()
        for first, last in self.exclude:
            if not isinstance(frame.index, pd.DatetimeIndex) or first > last:
                raise InputError("data.exclude needs dated rows, and spans written [first, last].")
            frame.loc[str(first) : str(last)] = float("nan")
        return frame
