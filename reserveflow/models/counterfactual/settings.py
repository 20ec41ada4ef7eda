"""The keys of a counterfactual."""

from collections.abc import Sequence
from typing import Annotated, Self, TypeAlias

from pydantic import Field, model_validator

from ...errors import InputError
from ...schema import Number, Positive, Settings, Whole, one_of

_Yearly: TypeAlias = Annotated[
    Number | tuple[Number, ...] | dict[int, Number] | None,
    one_of("a number, a list with one for each year, or a table such as { 2008 = 800 }"),
]


class ScenarioSettings(Settings):
    """The change to study. If none of these keys is set, $1,000bn of reserves are added."""

    injection: _Yearly = Field(default=None, examples=[1000], json_schema_extra={"usual": True})
    """The reserves to add, in $bn. A negative figure withdraws them. Give one figure, or one for
    each year in order."""
    spread: _Yearly = Field(default=None, examples=[10])
    """The change in the spread on reserves, in bp. Give this in place of an injection, and the job
    finds the injection that causes it."""
    funding_cost: Number | None = Field(default=None, examples=[7.44])
    """A rise, in bp, in the marginal cost of every asset at some banks, called the treated banks
    (appendix I). If nothing else is set, the spread on reserves stays as it is."""
    treated_share: Annotated[Positive, Field(le=1)] = 0.291
    """The share of banks, chosen at random, whose funding cost rises. It is ignored if the banks'
    table has a column named treated."""

    @model_validator(mode="after")
    def _one_instrument(self) -> Self:
        if self.injection is not None and self.spread is not None:
            raise ValueError("set injection or spread, not both, as each determines the other")
        return self

    def by_year(self, years: Sequence[int]) -> tuple[str, list[float]]:
        """Which of injection and spread is set, and its value in each year."""
        given: _Yearly
        if self.spread is not None:
            key = "spread"
            given = self.spread
        elif self.injection is not None:
            key = "injection"
            given = self.injection
        elif self.funding_cost is not None:
            return "spread", [0.0] * len(years)
        else:
            return "injection", [1000.0] * len(years)

        if isinstance(given, dict):
            values = [given[year] for year in years if year in given]
        elif isinstance(given, tuple):
            values = list(given)
        else:
            values = [given] * len(years)
        if len(values) != len(years):
            raise InputError(
                f"scenario.{key} has {len(values)} figures for the {len(years)} years of the data "
                f"({', '.join(map(str, years))}). Give one figure, or one for each year."
            )
        return key, values


class UncertaintySettings(Settings):
    """The intervals, which come from solving the model again for draws of its parameters."""

    draws: Annotated[Whole, Field(le=1_000_000)] | None = Field(default=None, examples=[1000])
    """The number of draws to solve in full, or 0 for no intervals. By default, up to 1,000 draws
    are solved quickly by merging similar banks. The draws come from a banking store's bootstrap, or
    else from the published standard errors."""
