"""The equilibrium of appendix G, by Newton's method on each bank's two marginal costs.

A bank's condition for securities (OA41) is linear, so its securities are substituted out. With q
its changes in deposits and lending, B its branches and R the change in the reserve spread,

    c = K q / B + h (R - t_S) + t,    K = H_qq - H_qS H_Sq / H_SS,    h = H_qS / H_SS,

where t are exogenous changes in its costs. Given an injection, R is linear in q too. Markets turn c
into q. The Jacobian is never formed: GMRES needs only its products, and each bank's own 2 by 2
block is the preconditioner.
"""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ...arrays import Floats
from ...schema import Count, Positive, Settings
from ..banking.parameters import Parameters
from . import kernels
from .economy import Economy
from .krylov import gmres

# Gives a function that calls each of some functions on its own arguments, wherever it likes.
Calls: TypeAlias = Callable[[Sequence[tuple[Any, ...]]], list[Any]]
Farm: TypeAlias = Callable[[Sequence[Callable[..., Any]]], AbstractContextManager[Calls]]


def here(functions: Sequence[Callable[..., Any]]) -> AbstractContextManager[Calls]:
    """The farm that does the work in this thread."""
    return nullcontext(lambda given: [f(*one) for f, one in zip(functions, given, strict=True)])


class SolverSettings(Settings):
    """Newton's method."""

    tolerance: Positive = 1e-6
    """The largest error in any first-order condition, in bp."""
    iterations: Count = 60
    """The most Newton steps."""
    blocks: Count = 1
    """Above 1, each step farms out this many blocks of markets as tasks. The answer is the same.
    See the performance page for when that pays."""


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


@dataclass(frozen=True)
class _Trial:
    cost: Floats
    solution: Floats
    sums: Floats
    spread: float
    gap: Floats


class _System:
    """The fixed point in costs. Arrays over slots have the shape (2, banks)."""

    def __init__(self, economy: Economy, hessian: Floats, shock: Shock) -> None:
        self.economy, self.hessian, self.shock = economy, hessian, shock
        self.h = hessian[:2, 2] / hessian[2, 2]
        self.k = hessian[:2, :2] - np.outer(self.h, hessian[2, :2])
        self.branches = economy.branches
        self.shifts = np.zeros((3, len(self.branches)))
        if shock.bank_costs is not None:
            self.shifts += shock.bank_costs
        # R = spread + feedback . (the sum of q over banks)
        self.spread, self.feedback = shock.spread, np.zeros(2)
        if shock.injection is not None:
            total = self.branches.sum()
            self.spread = (hessian[2, 2] * shock.injection + self.branches @ self.shifts[2]) / total
            self.feedback = hessian[2, :2] / total
        self.shared = np.outer(self.h, self.feedback)
        self.constant = self.shifts[:2] + np.outer(self.h, self.spread - self.shifts[2])

    def trial(self, cost: Floats, solution: Floats) -> _Trial:
        """The gap in the fixed point, from the markets' solution at some costs."""
        sums = np.empty((3, *cost.shape))
        kernels.add_up(self.economy.slots, self.economy.quantity, solution, sums.reshape(3, -1))
        spread = self.spread + self.feedback @ sums[0].sum(axis=1)
        gap = sums[0].copy()
        kernels.unexplained(cost, gap, self.branches, self.k, self.shared)
        return _Trial(cost, solution, sums, spread, gap - self.constant)

    def jacobian(self, at: _Trial) -> Callable[[Floats], Floats]:
        """The product of the gap's derivative with a change in costs."""
        starts, slots = self.economy.starts, self.economy.slots

        def product(change: Floats) -> Floats:
            moved = at.sums[1] * change
            kernels.respond(starts, slots, at.solution, change.ravel(), moved.ravel())
            kernels.unexplained(change, moved, self.branches, self.k, self.shared)
            return moved

        return product

    def preconditioner(self, at: _Trial) -> Callable[[Floats], Floats]:
        """The inverse of each bank's own block."""
        inverses = np.empty((2, 2, len(self.branches)))
        kernels.invert_blocks(self.k, at.sums[2], self.branches, inverses)

        def scaled(values: Floats) -> Floats:
            out = np.empty_like(values)
            kernels.apply_blocks(inverses, values, out)
            return out

        return scaled


def solve(
    economy: Economy,
    parameters: Parameters,
    shock: Shock,
    settings: SolverSettings,
    farm: Farm = here,
) -> Equilibrium:
    """The equilibrium, or the last attempt at it."""
    system, blocks = (
        _System(economy, parameters.hessian, shock),
        economy.blocks(parameters, settings.blocks),
    )
    goal = settings.tolerance / 10  # markets add errors of their own
    slots, theta = economy.slots.astype(int), np.concatenate([b.markets[:, 2] for b in blocks])
    # Every trial shares this, as fresh memory would cost a quarter of the time.
    solution, (utility, slope) = np.empty((len(slots), kernels.COLUMNS)), np.zeros((2, len(slots)))
    with farm(blocks) as call, np.errstate(all="ignore"):

        def attempt(cost: Floats, guess: Floats) -> _Trial:
            by_row = cost.take(slots)
            if shock.row_costs is not None:
                by_row += shock.row_costs
            if len(blocks) == 1:
                blocks[0](by_row, guess, solution)
            else:
                np.concatenate(
                    call([(by_row[b.rows], guess[b.rows]) for b in blocks]), out=solution
                )
            return system.trial(cost, solution)

        at, steps = attempt(np.zeros_like(system.constant), utility), 0
        while np.abs(at.gap).max() > goal and steps < settings.iterations:
            step, merit = _newton_step(system, at, goal)
            kernels.predict(economy.starts, economy.slots, theta, solution, step.ravel(), slope)
            utility[:], best = solution[:, kernels.UTILITY], merit(at)
            for length in 0.5 ** np.arange(30):
                if merit(new := attempt(at.cost + length * step, utility + length * slope)) < best:
                    break
            else:
                at = attempt(at.cost, utility)
                break
            at, steps = new, steps + 1
    hessian, moved = parameters.hessian, at.sums[0]
    securities = (
        economy.branches * (at.spread - system.shifts[2]) - hessian[2, :2] @ moved
    ) / hessian[2, 2]
    costs = hessian[:2] @ np.vstack([moved, securities]) / economy.branches + system.shifts[:2]
    residuals = at.solution[:, kernels.RESIDUAL] + (costs - at.cost).take(slots)
    alpha = economy.by_row(parameters.sensitivity[economy.system])
    return Equilibrium(
        float(at.spread),
        1e4 * at.solution[:, kernels.UTILITY] / alpha + 0.0,
        at.solution[:, kernels.QUANTITY].copy(),
        securities,
        residuals,
        steps,
        bool(np.abs(residuals).max() <= settings.tolerance),
    )


def _newton_step(
    system: _System, at: _Trial, goal: float
) -> tuple[Floats, Callable[[_Trial], float]]:
    """An inexact Newton step, and the measure of error that some part of it must reduce."""
    product = system.jacobian(at)
    scaled = system.preconditioner(at)
    shape = at.gap.shape
    target = scaled(at.gap).ravel()
    # Solve only as well as the next gap can be: about the square of this one.
    accuracy = max(min(0.03, 0.01 * np.abs(target).max()), 0.1 * goal / np.abs(at.gap).max())
    step = gmres(lambda change: scaled(product(change.reshape(shape))).ravel(), -target, accuracy)
    return step.reshape(shape), lambda trial: float(np.linalg.norm(scaled(trial.gap)))
