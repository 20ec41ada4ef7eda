"""The parameters of the banking model, their published values, and the Hessian's identification."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Self, TypeAlias

import numpy as np
from pydantic import Field, model_validator

from ...arrays import Floats
from ...schema import Number, Positive, Settings

PRODUCTS = ("deposits", "mortgages", "loans")
ITEMS = ("deposits", "lending", "securities")
# Positions in ITEMS, and so in the Hessian.
SECURITIES = ITEMS.index("securities")
DEPOSITS_AND_LENDING = slice(SECURITIES)

Negative = Annotated[Number, Field(lt=0)]
Share = Annotated[Positive, Field(le=1)]
_Row: TypeAlias = tuple[Number, Number, Number]


def product_of(system: str) -> str:
    """The product of a demand system, which is named as a product or as "loans: SEGMENT"."""
    product, _, _ = system.partition(":")
    return product


def _is_segment(system: str) -> bool:
    return ":" in system


class DepositDemand(Settings):
    """The demand for deposits. The defaults are from the paper's Tables 2 and 3."""

    sensitivity: Positive = 151.32
    """How the log of a bank's share of deposits responds to its deposit rate, with a rate of 1%
    written as 0.01 (the paper's alpha)."""
    outside_elasticity: Share = 0.05
    """The elasticity of a market's total deposits to the combined appeal of its banks (the paper's
    beta_o)."""


class MortgageDemand(Settings):
    """The demand for mortgages. The defaults are from the paper's Tables 2 and 3."""

    sensitivity: Negative = -533.93
    """How the log of a bank's share of mortgages responds to its mortgage rate, with a rate of 1%
    written as 0.01 (the paper's alpha)."""
    outside_elasticity: Share = 0.05
    """The elasticity of a market's total mortgages to the combined appeal of its banks (the paper's
    beta_o)."""


class LoanDemand(Settings):
    """The demand for loans to firms. The default is from the paper's Table 2."""

    sensitivity: Negative = -310.37
    """How the log of a bank's share of loans responds to its loan rate, with a rate of 1% written
    as 0.01 (the paper's alpha)."""
    outside_elasticity: Share | None = Field(default=None, examples=[0.41])
    """The elasticity of a market's total loans to the combined appeal of its banks (beta_o in
    appendix C). If it is given, it replaces the markets' column outside."""
    segments: dict[str, Negative] = Field(default={}, examples=[{"high": -442.47, "low": -265.69}])
    """A separate sensitivity for each group of borrowers that the markets' column segment names, as
    in appendix D."""


@dataclass(frozen=True)
class Parameters:
    """Alpha and beta_o for each demand system, and H. A beta_o of NaN marks a standard logit."""

    systems: tuple[str, ...]
    sensitivity: Floats
    outside_elasticity: Floats
    hessian: Floats

    @property
    def by_segment(self) -> bool:
        """Whether some segment of loans has parameters of its own."""
        return any(_is_segment(name) for name in self.systems)

    def with_segments(self, systems: Iterable[str]) -> "Parameters":
        """Unless some segment of loans has parameters of its own, these get those of all loans."""
        if "loans" not in self.systems or self.by_segment:
            return self
        added = sorted(name for name in systems if _is_segment(name))
        loans = [self.systems.index("loans")] * len(added)
        return Parameters(
            systems=(*self.systems, *added),
            sensitivity=np.append(self.sensitivity, self.sensitivity[loans]),
            outside_elasticity=np.append(self.outside_elasticity, self.outside_elasticity[loans]),
            hessian=self.hessian,
        )

    def flaw(self) -> str:
        """Why the model has no equilibrium at these values, or else nothing."""
        signs = np.where(np.array(self.systems) == "deposits", 1, -1)
        if not (signs * self.sensitivity > 0).all():
            return "a demand curve slopes the wrong way"
        if not (np.isfinite(self.hessian).all() and np.linalg.eigvalsh(self.hessian)[0] > 0):
            return "the Hessian is not positive definite"
        return ""


class ParameterSettings(Settings):
    """The model's parameters. The defaults are the published estimates."""

    hessian: tuple[_Row, _Row, _Row] = (
        (1.06, -0.66, -0.70),
        (-0.66, 0.53, 0.39),
        (-0.70, 0.39, 0.51),
    )
    """How a bank's marginal costs of deposits, lending and securities change, in bp, with $1mn more
    of each in every branch. This is the matrix H of the paper's Table 6."""
    deposits: DepositDemand = DepositDemand()
    mortgages: MortgageDemand = MortgageDemand()
    loans: LoanDemand = LoanDemand()

    @model_validator(mode="after")
    def _convex(self) -> Self:
        matrix = np.array(self.hessian)
        asymmetric = np.argwhere(matrix != matrix.T)
        if len(asymmetric) > 0:
            i, j = asymmetric[0]
            raise ValueError(
                f"hessian should be symmetric, but row {i + 1} ({ITEMS[i]}) has {matrix[i, j]:g} "
                f"where row {j + 1} ({ITEMS[j]}) has {matrix[j, i]:g}"
            )
        # The smallest blocks come first, so that the message names as few rows as it can.
        for rows in ([0], [1], [2], [0, 1], [0, 2], [1, 2], [0, 1, 2]):
            least = np.linalg.eigvalsh(matrix[np.ix_(rows, rows)])[0]
            if least <= 0:
                named = ", ".join(f"{row + 1} ({ITEMS[row]})" for row in rows)
                raise ValueError(
                    f"hessian is not positive definite: rows {named} have an eigenvalue of "
                    f"{least:.3g}. Raise their diagonal entries, or shrink the others"
                )
        return self

    @property
    def parameters(self) -> Parameters:
        """The same, as arrays."""
        demand: dict[str, tuple[float, float | None]] = {
            "deposits": (self.deposits.sensitivity, self.deposits.outside_elasticity),
            "mortgages": (self.mortgages.sensitivity, self.mortgages.outside_elasticity),
            "loans": (self.loans.sensitivity, self.loans.outside_elasticity),
        }
        for segment, alpha in self.loans.segments.items():
            demand[f"loans: {segment}"] = (alpha, self.loans.outside_elasticity)
        alphas, betas = np.array(list(demand.values()), float).T
        return Parameters(tuple(demand), alphas, betas, np.array(self.hessian))


def hessian(responses: Floats, reserve_cost: float) -> Floats:
    """Solve for H, given H_SS = `reserve_cost`. It is NaN if the instruments are collinear.

    `responses` has a row for each of two instruments, as in Table 4: its effects on the marginal
    costs c_D and c_L of deposits and lending, and on the quantities D, L and S. The marginal cost
    of securities is their market rate, which it does not move. So, as in (25) to (27),

        0   = H_DS D + H_LS L + H_SS S
        c_L = H_DL D + H_LL L + H_LS S
        c_D = H_DD D + H_DL L + H_DS S.

    The last has one unknown left for its two instruments, and is solved by least squares.
    """
    deposit_cost, lending_cost, deposits, lending, securities = responses.T
    quantities = np.column_stack([deposits, lending])
    if not np.isfinite(responses).all() or np.linalg.cond(quantities) > 1e12:
        return np.full((3, 3), np.nan)
    h_ds, h_ls = np.linalg.solve(quantities, -reserve_cost * securities)
    h_dl, h_ll = np.linalg.solve(quantities, lending_cost - h_ls * securities)
    h_dd = deposits @ (deposit_cost - h_dl * lending - h_ds * securities) / (deposits @ deposits)
    return np.array([[h_dd, h_dl, h_ds], [h_dl, h_ll, h_ls], [h_ds, h_ls, reserve_cost]])
