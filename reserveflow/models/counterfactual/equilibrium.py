"""The equilibrium of appendix G, by Newton's method on each bank's two marginal costs.

A bank's condition for securities (OA41) is linear, so its securities are substituted out. With q
its changes in deposits and lending, B its branches, H the Hessian of its costs and R the change in
the reserve spread, the changes in its marginal costs are

    c = K q / B + h (R - t_S) + t,    K = H_qq - H_qS H_Sq / H_SS,    h = H_qS / H_SS,

where t are exogenous changes in its costs. Given an injection, R is linear in q too. Markets turn c
into q. The Jacobian is never formed: GMRES needs only its products, and each bank's own 2 by 2
block is the preconditioner.
"""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ...arrays import Floats
from ...schema import Count, Positive, Settings
from ..banking.parameters import DEPOSITS_AND_LENDING, SECURITIES, Parameters
from . import kernels
from .economy import Block, Economy
from .krylov import gmres

_Q = DEPOSITS_AND_LENDING
_S = SECURITIES
_MOST_HALVINGS = 30

# A farm takes some functions. It gives a `Calls`, which takes a tuple of arguments for each of them
# and returns their results. It may run them on other workers.
Calls: TypeAlias = Callable[[Sequence[tuple[Any, ...]]], list[Any]]
Farm: TypeAlias = Callable[[Sequence[Callable[..., Any]]], AbstractContextManager[Calls]]


def here(functions: Sequence[Callable[..., Any]]) -> AbstractContextManager[Calls]:
    """The farm that does the work in this thread."""

    def call(arguments: Sequence[tuple[Any, ...]]) -> list[Any]:
        return [function(*own) for function, own in zip(functions, arguments, strict=True)]

    return nullcontext(call)


class SolverSettings(Settings):
    """The search for the equilibrium, by Newton's method."""

    tolerance: Positive = 1e-6
    """The solver stops when no first-order condition has an error larger than this, in bp."""
    iterations: Count = 60
    """The largest number of Newton steps to take."""
    blocks: Count = 1
    """The number of parallel tasks among which each step divides the markets. It does not change
    the answer, and the performance page says when it saves time."""


@dataclass(frozen=True)
class Shock:
    """A change in reserves ($mn), or else in their spread (bp); and changes in costs (bp).

    `bank_costs` has a row for each of deposits, lending and securities.
    """

    injection: float | None = None
    spread: float = 0.0
    bank_costs: Floats | None = None
    row_costs: Floats | None = None


@dataclass(frozen=True)
class Equilibrium:
    """Rates and errors are in bp, and amounts in $mn. `securities` is each bank's change."""

    spread: float
    rate_change: Floats
    quantity: Floats
    securities: Floats
    residuals: Floats
    iterations: int
    converged: bool


class _Sums(NamedTuple):
    """The sums of `kernels.add_up`, each of the shape (2, banks)."""

    quantity_change: Floats
    own: Floats
    diagonal: Floats


@dataclass(frozen=True)
class _Trial:
    """Trial costs c, the markets' solution at them, and c less the costs that it implies."""

    cost: Floats
    solution: Floats
    sums: _Sums
    spread: float
    gap: Floats


class _System:
    """The fixed point in costs. Arrays over slots have the shape (2, banks).

    With R = spread + feedback . (the sum of q over banks), the equation in the module's text is

        c = K q / B + shared (the sum of q over banks) + constant.
    """

    def __init__(self, economy: Economy, hessian: Floats, shock: Shock) -> None:
        self.economy = economy
        self.hessian = hessian
        self.branches = economy.branches
        h = hessian[_Q, _S] / hessian[_S, _S]
        self.K = hessian[_Q, _Q] - np.outer(h, hessian[_S, _Q])
        self.shifts = np.zeros((len(hessian), len(self.branches)))  # t
        if shock.bank_costs is not None:
            self.shifts += shock.bank_costs
        if shock.injection is None:
            self.spread = shock.spread
            self.feedback = np.zeros(2)
        else:  # the spread is that at which banks' securities rise by the injection
            all_branches = self.branches.sum()
            all_shifts = self.branches @ self.shifts[_S]
            self.spread = (hessian[_S, _S] * shock.injection + all_shifts) / all_branches
            self.feedback = hessian[_S, _Q] / all_branches
        self.shared = np.outer(h, self.feedback)
        self.constant = self.shifts[_Q] + np.outer(h, self.spread - self.shifts[_S])

    def trial(self, cost: Floats, solution: Floats) -> _Trial:
        """The gap in the fixed point, from the markets' solution at some costs."""
        sums = _Sums(np.empty(cost.shape), np.empty(cost.shape), np.empty(cost.shape))
        kernels.add_up(
            self.economy.slots,
            self.economy.quantity,
            solution,
            quantity_change=sums.quantity_change.ravel(),
            own=sums.own.ravel(),
            diagonal=sums.diagonal.ravel(),
        )
        spread = self.spread + self.feedback @ sums.quantity_change.sum(axis=1)
        gap = sums.quantity_change.copy()
        kernels.cost_gap(cost, gap, self.branches, self.K, self.shared)
        return _Trial(cost, solution, sums, spread, gap - self.constant)

    def jacobian(self, at: _Trial) -> Callable[[Floats], Floats]:
        """The product of the gap's derivative with a change in costs."""
        starts = self.economy.starts
        slots = self.economy.slots

        def product(cost_change: Floats) -> Floats:
            response = at.sums.own * cost_change
            kernels.respond(starts, slots, at.solution, cost_change.ravel(), response.ravel())
            kernels.cost_gap(cost_change, response, self.branches, self.K, self.shared)
            return response

        return product

    def preconditioner(self, at: _Trial) -> Callable[[Floats], Floats]:
        """The inverse of each bank's own block."""
        inverses = np.empty((2, 2, len(self.branches)))
        kernels.invert_blocks(self.K, at.sums.diagonal, self.branches, inverses)

        def precondition(values: Floats) -> Floats:
            out = np.empty_like(values)
            kernels.apply_blocks(inverses, values, out)
            return out

        return precondition

    def securities(self, at: _Trial) -> Floats:
        """Each bank's change S, from its condition R = (H_Sq q + H_SS S) / B + t_S."""
        from_spread = self.branches * (at.spread - self.shifts[_S])
        from_quantities = self.hessian[_S, _Q] @ at.sums.quantity_change
        return (from_spread - from_quantities) / self.hessian[_S, _S]

    def implied_costs(self, at: _Trial, securities: Floats) -> Floats:
        """(H_qq q + H_qS S) / B + t, with no substitution, so that it checks the fixed point."""
        balance_sheets = np.vstack([at.sums.quantity_change, securities])
        return self.hessian[_Q] @ balance_sheets / self.branches + self.shifts[_Q]


class _Markets:
    """Solves all the markets at trial costs."""

    def __init__(
        self, economy: Economy, blocks: Sequence[Block], row_costs: Floats | None, call: Calls
    ) -> None:
        self.economy = economy
        self.blocks = blocks
        self.row_costs = row_costs
        self.call = call
        self.slots = economy.slots.astype(int)
        self.theta = np.concatenate([block.demand.theta for block in blocks])
        # Every trial overwrites this, as fresh memory would cost a quarter of the time.
        self.solution = np.empty((len(self.slots), kernels.COLUMNS))

    def solve(self, cost: Floats, guess: Floats) -> Floats:
        """The solution at the costs of the slots, from a guess of each row's utility."""
        by_row = cost.take(self.slots)
        if self.row_costs is not None:
            by_row += self.row_costs
        if len(self.blocks) == 1:
            return self.blocks[0](by_row, guess, out=self.solution)
        parts = self.call([(by_row[block.rows], guess[block.rows]) for block in self.blocks])
        return np.concatenate(parts, out=self.solution)

    def predict(self, cost_change: Floats, out: Floats) -> None:
        """The change in each row's utility from the last solution, to first order."""
        economy = self.economy
        kernels.predict(
            economy.starts, economy.slots, self.theta, self.solution, cost_change.ravel(), out
        )


def solve(
    economy: Economy,
    parameters: Parameters,
    shock: Shock,
    settings: SolverSettings,
    farm: Farm = here,
) -> Equilibrium:
    """The equilibrium, or the last attempt at it."""
    system = _System(economy, parameters.hessian, shock)
    blocks = economy.blocks(parameters, settings.blocks)
    with farm(blocks) as call, np.errstate(all="ignore"):
        markets = _Markets(economy, blocks, shock.row_costs, call)
        at, iterations = _newton(system, markets, settings)
    securities = system.securities(at)
    cost_errors = system.implied_costs(at, securities) - at.cost
    residuals = at.solution[:, kernels.RESIDUAL] + cost_errors.take(markets.slots)
    alpha = economy.by_row(parameters.sensitivity[economy.system])
    rate_change = 1e4 * at.solution[:, kernels.UTILITY] / alpha
    return Equilibrium(
        spread=float(at.spread),
        rate_change=rate_change + 0.0,  # turns -0 into 0
        quantity=at.solution[:, kernels.QUANTITY].copy(),
        securities=securities,
        residuals=residuals,
        iterations=iterations,
        converged=bool(np.abs(residuals).max() <= settings.tolerance),
    )


def _newton(system: _System, markets: _Markets, settings: SolverSettings) -> tuple[_Trial, int]:
    """The last trial, and the number of steps to it. Each step is halved until the error falls."""

    def attempt(cost: Floats, guess: Floats) -> _Trial:
        return system.trial(cost, markets.solve(cost, guess))

    goal = settings.tolerance / 10  # markets add errors of their own
    utility = np.zeros(len(markets.slots))
    utility_change = np.empty(len(markets.slots))
    at = attempt(np.zeros_like(system.constant), utility)
    iterations = 0
    while np.abs(at.gap).max() > goal and iterations < settings.iterations:
        step, error = _newton_step(system, at, goal)
        markets.predict(step, out=utility_change)
        utility[:] = at.solution[:, kernels.UTILITY]
        error_before = error(at)
        for length in 0.5 ** np.arange(_MOST_HALVINGS):
            trial = attempt(at.cost + length * step, utility + length * utility_change)
            if error(trial) < error_before:
                break
        else:  # no step helps, and the trials have overwritten the solution
            return attempt(at.cost, utility), iterations
        at = trial
        iterations += 1
    return at, iterations


def _newton_step(
    system: _System, at: _Trial, goal: float
) -> tuple[Floats, Callable[[_Trial], float]]:
    """An inexact Newton step, and the measure of error that some part of it must reduce."""
    jacobian = system.jacobian(at)
    precondition = system.preconditioner(at)
    shape = at.gap.shape

    def product(cost_change: Floats) -> Floats:
        return precondition(jacobian(cost_change.reshape(shape))).ravel()

    def error(trial: _Trial) -> float:
        return float(np.linalg.norm(precondition(trial.gap)))

    gap = precondition(at.gap).ravel()
    # Solve only as well as the next gap can be, which is about the square of this one, or need be.
    attainable = min(0.03, 0.01 * np.abs(gap).max())
    needed = 0.1 * goal / np.abs(at.gap).max()
    step = gmres(product, -gap, accuracy=max(attainable, needed))
    return step.reshape(shape), error
