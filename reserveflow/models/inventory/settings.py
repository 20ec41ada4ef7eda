"""The keys of the inventory model. Amounts are shares of deposits, and time is in years."""

from typing import Annotated, Literal, NamedTuple, Self, TypeAlias, get_args

from pydantic import Field, model_validator

from ...schema import NonNegative, Positive, Settings, Whole, listed


class Parameters(NamedTuple):
    """The model's parameters as kernels take them, each with the paper's symbol."""

    opportunity_cost: float  # R
    adjustment_cost: float  # b
    volatility: float  # sigma
    run_rate: float  # kappa
    run_size: float  # z
    discount_rate: float  # r

    def moved(self, entry: int, value: float) -> "Parameters":
        """The same, but for one entry."""
        values = list(self)
        values[entry] = value
        return Parameters(*values)


Unknown: TypeAlias = Literal[
    "run_rate", "run_size", "adjustment_cost", "opportunity_cost", "volatility"
]
UNITS = {
    "opportunity_cost": "a year",
    "adjustment_cost": "share of deposits",
    "volatility": "share of deposits, over a year",
    "run_rate": "runs a year",
    "run_size": "share of deposits",
    "discount_rate": "a year",
}


class ModelSettings(Settings):
    """The paper's values are lost with its figures, so these defaults are only illustrative."""

    opportunity_cost: Positive = 0.03
    """R: the return forgone on excess reserves, a year. 0.03 is 3%."""
    adjustment_cost: Positive = 0.01
    """b: the fixed cost of one adjustment, as a share of deposits."""
    volatility: Positive = 0.05
    """sigma: the standard deviation of a year's ordinary flows, as a share of deposits."""
    run_rate: NonNegative = 0.5
    """kappa: runs a year. With 0 here and for the discount rate, this is Miller and Orr's model."""
    run_size: Positive = 0.3
    """z: what a run takes, as a share of deposits."""
    discount_rate: NonNegative = 0.02
    """r, a year. With 0 the bank minimises its average cost."""

    @property
    def parameters(self) -> Parameters:
        """The same, for kernels."""
        return Parameters(**self.model_dump())


class ProfileSettings(Settings):
    """The value function, the density and the simulation, which are large beside the rest."""

    levels: Annotated[Whole, Field(ge=10, le=100_000)] = 1001
    """Levels of reserves at which to store the value function and the density."""
    steps: Annotated[Whole, Field(le=10**10)] = 10_000_000
    """Time steps of the simulation that checks the density. 0 skips it."""
    most_points: Whole = 50
    """A sweep of the model's keys with more points than this stores none of the three."""


class ExplainSettings(Settings):
    """Which value of one parameter, with the others fixed, gives an observed reserve ratio?"""

    reserves: Annotated[tuple[Positive, ...], listed] = Field(default=(), examples=[[1.066]])
    """Observed ratios of excess reserves to deposits. By default nothing is explained."""
    parameters: Annotated[tuple[Unknown, ...], listed, Field(min_length=1)] = get_args(Unknown)
    """The parameters to try, one at a time."""
    run_rate: tuple[Positive, Positive] = (1e-4, 365.0)
    """The run rates to search between."""
    run_size: tuple[Positive, Positive] = (1e-3, 10.0)
    """The run sizes to search between."""
    adjustment_cost: tuple[Positive, Positive] = (1e-8, 10.0)
    """The adjustment costs to search between."""
    opportunity_cost: tuple[Positive, Positive] = (1e-6, 1.0)
    """The opportunity costs to search between."""
    volatility: tuple[Positive, Positive] = (1e-3, 10.0)
    """The volatilities to search between."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for name in get_args(Unknown):
            lower, upper = getattr(self, name)
            if lower >= upper:
                raise ValueError(f"{name} should list the lower end first")
        for name in ("reserves", "parameters"):
            values = getattr(self, name)
            if len(set(values)) < len(values):
                raise ValueError(f"{name} lists a value twice. Remove one")
        return self
