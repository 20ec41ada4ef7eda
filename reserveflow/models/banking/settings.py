"""The keys of the banking model's estimation."""

from typing import Annotated

from pydantic import Field

from ...schema import Positive, Settings, Whole, listed

_Names = Annotated[tuple[str, ...], listed] | None


class ControlSettings(Settings):
    """The control variables. By default, each regression uses those of the paper's controls that
    the tables contain."""

    deposits: _Names = Field(default=None, examples=[["provision", "lagged_insured", "log_damage"]])
    """The controls in the demand for deposits, which are columns of the markets' or the banks'
    table. The job derives lagged_insured and log_damage itself."""
    mortgages: _Names = Field(default=None, examples=[["provision", "log_damage"]])
    """The controls in the demand for mortgages, which are columns of the markets' or the banks'
    table."""
    loans: _Names = Field(default=None, examples=[["provision"]])
    """The controls in the demand for loans, which are columns of the markets' or the banks'
    table."""
    outside: _Names = Field(
        default=None,
        examples=[
            ["log_damage", "age", "income", "college", "log_population", "house_price_growth"]
        ],
    )
    """The controls in the regressions for the outside option, which are columns of the counties'
    table."""
    costs: _Names = Field(default=None, examples=[["provision"]])
    """The controls in the regressions for costs, which are columns of the banks' table."""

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
    """If true, the demand for deposits is estimated only on rows where the instrument is above its
    median, as in the paper."""
    reserve_cost: Positive = 0.51
    """How much a bank's marginal cost of holding reserves rises, in bp, with $1mn more in each
    branch (the paper's H_SS). It is used only if data.series is not given."""
    branch_year: Whole = 2007
    """The year whose number of branches converts the estimated cost of reserves into a cost for
    each branch. If that year has no data, the nearest one is used."""
    national_shares: bool = False
    """If true, appendix C compares a firm's choice of bank with that of new borrowers in the whole
    country, as the paper does. Otherwise it uses those in the firm's own market."""
    controls: ControlSettings = ControlSettings()


class BootstrapSettings(Settings):
    """The bootstrap, which repeats every step of the estimation."""

    replications: Annotated[Whole, Field(le=100_000)] = 100
    """The number of bootstrap resamples, or 0 to skip the bootstrap. A counterfactual job uses them
    for its intervals."""
