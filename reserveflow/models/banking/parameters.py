"""The parameters of the banking model, their published values, and the Hessian's identification."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Any, Self, TypeAlias

import numpy as np
from pydantic import Field, model_validator

from ...arrays import Floats
from ...schema import Number, Positive, Settings

PRODUCTS = ("deposits", "mortgages", "loans")
ITEMS = ("deposits", "lending", "securities")
Negative = Annotated[Number, Field(lt=0)]
Share = Annotated[Positive, Field(le=1)]
_Row: TypeAlias = tuple[Number, Number, Number]


class DepositDemand(Settings):
    """Tables 2 and 3."""

    sensitivity: Positive = 151.32
    """alpha: the change in a bank's log share for a unit of its rate, where 0.01 is 1%."""
    outside_elasticity: Share = 0.05
    """beta_o: how much a market's log quantity follows the appeal of all its banks."""


class MortgageDemand(Settings):
    """Tables 2 and 3."""

    sensitivity: Negative = -533.93
    """alpha, as for deposits."""
    outside_elasticity: Share = 0.05
    """beta_o, as for deposits."""


class LoanDemand(Settings):
    """Table 2."""

    sensitivity: Negative = -310.37
    """alpha, as for deposits."""
    outside_elasticity: Share | None = Field(default=None, examples=[0.41])
    """beta_o, in place of the markets' column outside (appendix C)."""
    segments: dict[str, Negative] = Field(default={}, examples=[{"high": -442.47, "low": -265.69}])
    """alpha for each value of the markets' column segment (appendix D)."""


@dataclass(frozen=True)
class Parameters:
    """Alpha and beta_o for each demand system, and H. A beta_o of NaN marks a standard logit."""

    systems: tuple[str, ...]
    sensitivity: Floats
    outside_elasticity: Floats
    hessian: Floats

    def with_segments(self, systems: Iterable[str]) -> "Parameters":
        """Unless some segment of loans has parameters of its own, these get those of all loans."""
        if "loans" not in self.systems or any(":" in name for name in self.systems):
            return self
        added = sorted(name for name in systems if ":" in name)
        taken = [*range(len(self.systems)), *[self.systems.index("loans")] * len(added)]
        alpha, beta = self.sensitivity[taken], self.outside_elasticity[taken]
        return Parameters((*self.systems, *added), alpha, beta, self.hessian)

    def flaw(self) -> str:
        """Why the model has no equilibrium at these values, or else nothing."""
        signs = np.where(np.array(self.systems) == "deposits", 1, -1)
        if not (signs * self.sensitivity > 0).all():
            return "a demand curve slopes the wrong way"
        if not (np.isfinite(self.hessian).all() and np.linalg.eigvalsh(self.hessian)[0] > 0):
            return "the Hessian is not positive definite"
        return ""


class ParameterSettings(Settings):
    """The defaults are the published estimates."""

    hessian: tuple[_Row, _Row, _Row] = (
        (1.06, -0.66, -0.70),
        (-0.66, 0.53, 0.39),
        (-0.70, 0.39, 0.51),
    )
    """H of Table 6, over deposits, lending and securities, in bp for each $mn a branch."""
    deposits: DepositDemand = DepositDemand()
    mortgages: MortgageDemand = MortgageDemand()
    loans: LoanDemand = LoanDemand()

    @model_validator(mode="after")
    def _convex(self) -> Self:
        matrix = np.array(self.hessian)
        for i, j in np.argwhere(matrix != matrix.T):
            raise ValueError(
                f"hessian should be symmetric, but row {i + 1} ({ITEMS[i]}) has {matrix[i, j]:g} "
                f"where row {j + 1} ({ITEMS[j]}) has {matrix[j, i]:g}"
            )
        for rows in ([0], [1], [2], [0, 1], [0, 2], [1, 2], [0, 1, 2]):
            if (least := np.linalg.eigvalsh(matrix[np.ix_(rows, rows)])[0]) <= 0:
                named = ", ".join(f"{row + 1} ({ITEMS[row]})" for row in rows)
                raise ValueError(
                    f"hessian is not positive definite: rows {named} have an eigenvalue of "
                    f"{least:.3g}. Raise their diagonal entries, or shrink the others"
                )
        return self

    @property
    def parameters(self) -> Parameters:
        """The same, as arrays."""
        demand: tuple[Any, ...] = (self.deposits, self.mortgages, self.loans)
        pairs = {
            name: (one.sensitivity, one.outside_elasticity)
            for name, one in zip(PRODUCTS, demand, strict=True)
        }
        for segment, alpha in self.loans.segments.items():
            pairs[f"loans: {segment}"] = (alpha, self.loans.outside_elasticity)
        alphas, betas = np.array(list(pairs.values()), float).T
        return Parameters(tuple(pairs), alphas, betas, np.array(self.hessian))


def hessian(responses: Floats, reserve_cost: float) -> Floats:
    """Solve equations (25) to (27) for H, given H_SS. It is NaN if the instruments are collinear.

    `responses` has a row for each of two instruments: the coefficients of the marginal costs of
    deposits and lending, then of the three quantities, as in Table 4.
    """
    costs, moved, securities = responses[:, :2], responses[:, 2:4], responses[:, 4]
    if not np.isfinite(responses).all() or np.linalg.cond(moved) > 1e12:
        return np.full((3, 3), np.nan)
    ds, ls = np.linalg.solve(moved, -reserve_cost * securities)
    dl, ll = np.linalg.solve(moved, costs[:, 1] - ls * securities)
    deposits, lending = moved.T
    dd = deposits @ (costs[:, 0] - dl * lending - ds * securities) / (deposits @ deposits)
    return np.array([[dd, dl, ds], [dl, ll, ls], [ds, ls, reserve_cost]])
