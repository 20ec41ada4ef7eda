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
    """The columns behind the derived regressors. A list of columns (estimates) is averaged."""

    required: _Columns = "required"
    """Required reserves, as an average over the maintenance period. Here and below, a list of
    columns is averaged, such as the Board's and the New York Fed's estimates."""
    excess: _Columns = "excess"
    """Desired excess reserves."""
    borrowed: _Columns = "borrowed"
    """Reserves borrowed at the discount window."""
    average_supply: _Columns = "average_supply"
    """Projected nonborrowed reserves, as an average over the maintenance period."""
    supply: _Columns = "supply"
    """Projected nonborrowed reserves on the day."""
    rate: _Columns = "rate"
    """The morning federal funds rate."""
    target: _Columns = "target"
    """Its target."""


class DeskKeys(Sample):
    """A table, public series, or data simulated from the paper's Table 1."""

    file: InputTable | None = Field(
        default=None, examples=["desk.csv"], json_schema_extra={"usual": True}
    )
    """A table with one row for each day. A table with no dates is taken in row order."""
    response: str | None = Field(
        default=None, examples=["operations"], json_schema_extra={"usual": True}
    )
    """The column of the response. A blank cell is unknown, not censored."""
    regressors: tuple[str, ...] | None = Field(
        default=None, examples=[["need", "deficiency", "rate_gap"]]
    )
    """Columns; by default all the others. If they are not columns, need, deficiency,
    cumulative_deficiency and rate_gap are derived from those in [data.ingredients]."""
    operations: InputTable | None = Field(default=None, examples=["operations.csv"])
    """In place of a response, a list of operations: date, amount, and maybe type and maturity."""
    folder: InputPath | None = Field(default=None, examples=["data"])
    """In place of a file, the public series RPONTTLD, DFF and DFEDTAR. The regressors are then
    rate_gap, settlement_day and month_end, or also before_weekend and treasury_change (WDTGAL)."""
    simulated: bool = False
    """Label the results as simulated. With no file or folder, simulate from the paper's Table 1."""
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
