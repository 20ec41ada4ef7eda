"""The keys of the banking model's estimation."""

from typing import Annotated

from pydantic import Field

from ...schema import Positive, Settings, Whole, listed

_Names = Annotated[tuple[str, ...], listed] | None


class ControlSettings(Settings):
    """Columns of the tables to control for. By default, those of the paper's that they have."""

    deposits: _Names = Field(default=None, examples=[["provision", "lagged_insured", "log_damage"]])
    """In deposit demand: columns of the markets or the banks. The last two are derived."""
    mortgages: _Names = Field(default=None, examples=[["provision", "log_damage"]])
    """In mortgage demand."""
    loans: _Names = Field(default=None, examples=[["provision"]])
    """In loan demand."""
    outside: _Names = Field(
        default=None,
        examples=[
            ["log_damage", "age", "income", "college", "log_population", "house_price_growth"]
        ],
    )
    """In the outside-option regressions: columns of the counties."""
    costs: _Names = Field(default=None, examples=[["provision"]])
    """In the cost regressions: columns of the banks."""

    def wanted(self, stage: str) -> tuple[str, ...]:
        """The names that were given for a stage, or else all the paper's."""
        given = getattr(self, stage)
        if given is not None:
            return given
        examples = type(self).model_fields[stage].examples  # the first is the paper's list
        return tuple(examples[0]) if examples else ()

    @property
    def columns(self) -> list[str]:
        """Every column that might be a control."""
        return sorted({name for stage in type(self).model_fields for name in self.wanted(stage)})


class ModelSettings(Settings):
    """The regressions."""

    high_exposure: bool = True
    """Estimate deposit demand only where the instrument is above its median, as the paper does."""
    reserve_cost: Positive = 0.51
    """H_SS, in bp for each $mn a branch. It is used only if there are no series to estimate it."""
    branch_year: Whole = 2007
    """H_SS is scaled by the number of branches in this year, or in the nearest that has data."""
    national_shares: bool = False
    """In appendix C, compare a firm's choice with new borrowers' everywhere, not in its market."""
    controls: ControlSettings = ControlSettings()


class BootstrapSettings(Settings):
    """The cluster bootstrap of the whole chain."""

    replications: Annotated[Whole, Field(le=100_000)] = 100
    """0 skips it. A counterfactual takes its parameter draws from these."""
