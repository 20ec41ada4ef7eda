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
    """The model's parameters. Our copy of the paper lacks its values, so these defaults are only
    illustrative."""

    opportunity_cost: Positive = 0.03
    """The yearly return that the bank forgoes on excess reserves (the paper's R). Write 3% as
    0.03."""
    adjustment_cost: Positive = 0.01
    """The fixed cost of one adjustment, as a share of deposits (the paper's b)."""
    volatility: Positive = 0.05
    """The standard deviation of a year's ordinary flows, as a share of deposits (the paper's
    sigma)."""
    run_rate: NonNegative = 0.5
    """The average number of runs in a year (the paper's kappa). If this and the discount rate are
    both 0, the model is Miller and Orr's."""
    run_size: Positive = 0.3
    """The share of deposits that a run withdraws (the paper's z)."""
    discount_rate: NonNegative = 0.02
    """The bank's yearly discount rate (the paper's r). With 0, the bank minimises its average
    cost."""

    @property
    def parameters(self) -> Parameters:
        """The same, for kernels."""
        return Parameters(**self.model_dump())


class ProfileSettings(Settings):
    """The value function, the density of reserves and the simulation, which take most of a store's
    space."""

    levels: Annotated[Whole, Field(ge=10, le=100_000)] = 1001
    """The number of levels of reserves at which the value function and the density are stored."""
    steps: Annotated[Whole, Field(le=10**10)] = 10_000_000
    """The number of time steps in the simulation that checks the density, or 0 to skip it."""
    most_points: Whole = 50
    """If a sweep of the model's keys has more points than this, no value function, density or
    simulation is stored."""


class ExplainSettings(Settings):
    """Which value of one parameter, with the others fixed, gives an observed reserve ratio?"""

    reserves: Annotated[tuple[Positive, ...], listed] = Field(default=(), examples=[[1.066]])
    """The observed ratios of excess reserves to deposits that the job should try to explain. By
    default there are none."""
    parameters: Annotated[tuple[Unknown, ...], listed, Field(min_length=1)] = get_args(Unknown)
    """The parameters to try, one at a time."""
    run_rate: tuple[Positive, Positive] = (1e-4, 365.0)
    """The lowest and the highest run rate to try."""
    run_size: tuple[Positive, Positive] = (1e-3, 10.0)
    """The lowest and the highest run size to try."""
    adjustment_cost: tuple[Positive, Positive] = (1e-8, 10.0)
    """The lowest and the highest adjustment cost to try."""
    opportunity_cost: tuple[Positive, Positive] = (1e-6, 1.0)
    """The lowest and the highest opportunity cost to try."""
    volatility: tuple[Positive, Positive] = (1e-3, 10.0)
    """The lowest and the highest volatility to try."""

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
