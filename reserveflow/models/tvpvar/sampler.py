"""The Gibbs sampler of the time-varying VAR with stochastic volatility.

    y_t = (I (x) x_t') B_t + inv(A_t) Sigma_t e_t,     e_t ~ N(0, I)

B, the free elements alpha of A, and log sigma are random walks whose steps have covariances Q,
S (one block for each row of A) and W. An iteration draws, in the order of Del Negro and Primiceri
(2015): B and Q; the rounded, noisy and missing cells; alpha and S; the mixture indicators;
log sigma and W. The paths of alpha and log sigma are interwoven before S and W are drawn. If cells
are often noisy or missing, they are then drawn again, and so is W.

Unobserved cells and B hold each other back, so where there are many, both are overrelaxed.

`variants` has the steps that replace some of these, or join them, in other versions of the model.
"""

from collections.abc import Callable
from typing import NoReturn

import numpy as np

from ...arrays import Arrays, Floats, Integers
from ...errors import NumericalError
from ...kernels.interweave import Likelihood
from ...kernels.jit import size
from ...kernels.overrelax import relax_inverse_wishart_root
from ...kernels.plain_smoother import Relaxation
from ...kernels.random import Stream, generator, inverse_wishart_root, new_stream
from ...kernels.smoother import Smoother
from ...kernels.walk import Walk, WalkPrior
from ...periods import label
from . import kernels, variants
from .problem import Problem

# Days between the knots of the interweaving moves. They change the mixing, not the posterior.
_RELATION_KNOTS = (128, 1024)
_VOLATILITY_KNOTS = (96, 24)
_MIXTURE_BATCH = 128  # cells
# These too change the mixing alone.
_CELL_CORRELATION = -0.7
_COEFFICIENT_CORRELATION = -0.5  # any stronger, and Q mixes much more slowly
_MANY_CELLS = 0.2  # for each day
_START_ROUNDING = 1 / 16  # of the step of rounding, within which a cell starts near its value
_START_WINDOW = 8  # days whose changes give a first guess at their volatility


def initial_state(problem: Problem, seed: np.random.SeedSequence) -> Arrays:
    """A dispersed start. B needs none, because it is drawn first."""
    rng = np.random.default_rng(seed)
    prior = problem.prior
    days = len(problem.time)

    def level(block: WalkPrior) -> Floats:
        start = block.mean + block.root @ rng.normal(size=len(block.mean)) / 2
        return np.tile(start, (days, 1))

    def step_root(block: WalkPrior) -> Floats:
        covariance = block.scale / block.degrees_of_freedom * np.exp(rng.uniform(-1, 1))
        return np.linalg.cholesky(covariance)

    y = problem.guess.copy()
    width = np.nan_to_num(problem.upper - problem.lower, posinf=0.0)
    y[problem.lags :] += problem.guess_sd * rng.normal(size=width.shape)
    y[problem.lags :] += _START_ROUNDING * width * rng.uniform(-1, 1, size=width.shape)
    state = {
        "stream": new_stream(seed),
        "forecast_stream": new_stream(seed, purpose=1),
        "y": y,
        "alpha": np.hstack([np.empty((days, 0)), *map(level, prior.relations)]),
        "log_sd": level(prior.volatility),
        "w_root": step_root(prior.volatility),
    }
    state["q_root"] = _first_drift_root(state["stream"], prior.coefficients)
    if not problem.variant.constant_volatility:
        log_sd, step_variances = _rough_volatility(problem)
        state["log_sd"] = log_sd + rng.normal(size=len(step_variances)) / 4
        state["alpha"][:] = 0.0  # as that guess assumes
        drift = state["w_root"] @ state["w_root"].T
        drift += np.diag(step_variances) * np.exp(rng.uniform(-1, 1))
        state["w_root"] = np.linalg.cholesky(drift)
    for row, block in enumerate(prior.relations, 1):
        state[f"s_root{row}"] = step_root(block)
    if prior.drifting is not None:
        whole = np.zeros_like(prior.coefficients.root)
        whole[np.ix_(prior.drifting, prior.drifting)] = state["q_root"]
        state["q_root"] = whole
    if problem.variant.constant_volatility:
        state["w_root"][:] = 0.0
        for row in range(1, len(problem.names)):
            state[f"s_root{row}"][:] = 0.0
    if problem.variant.degrees_of_freedom is not None:
        state["inflation"] = np.ones_like(state["log_sd"])
    if problem.variant.reject_explosive:
        state["stable_moves"] = np.zeros(2)  # accepted, and proposed
    return state


def _first_drift_root(stream: Stream, prior: WalkPrior) -> Floats:
    """The factor of a Q from its prior, with thinner tails if that has few degrees of freedom."""
    degrees_of_freedom = max(prior.degrees_of_freedom, 2.0 * len(prior.scale) + 2.0)
    scale = prior.scale * (degrees_of_freedom / prior.degrees_of_freedom)
    root = np.zeros_like(scale)
    inverse_wishart_root(stream, scale, float(degrees_of_freedom), root)
    return root


def _rough_volatility(problem: Problem) -> tuple[Floats, Floats]:
    """A guess at log sigma (days, n) and at the diagonal of W, from the changes in the data.

    W's prior is often a thousand times too small, and a chain is slow to climb from there.
    """
    days = len(problem.time)
    rounding = np.nan_to_num(problem.upper - problem.lower, posinf=0.0)
    changes = np.diff(problem.guess, axis=0)[-days:]
    squares = changes**2 + problem.guess_sd**2 + problem.prior.offset
    squares += (_START_ROUNDING * rounding) ** 2
    starts = np.arange(0, days, _START_WINDOW)
    lengths = np.diff(starts, append=days)
    log_sd = np.log(np.add.reduceat(squares, starts) / lengths[:, None]) / 2
    moves = (np.diff(log_sd, axis=0) ** 2).sum(axis=0) / len(starts)
    by_chance = 1 / _START_WINDOW  # what the moves would be if the volatility were constant
    return log_sd.repeat(lengths, axis=0), np.maximum(moves - by_chance, 0) / _START_WINDOW


def overrelaxation(days: int, prior_degrees_of_freedom: float) -> float:
    """The correlation between one Q and the next, given B. It changes the mixing alone.

    With plain draws, Q's autocorrelation is about days / (days + prior_degrees_of_freedom).
    """
    return min((prior_degrees_of_freedom - days) / (prior_degrees_of_freedom + days), 0.0)


class Sampler:
    """Advances `state` in place. After an iteration, `path`, `sd` and `impact` belong to that draw.

    With Student-t errors, `sd` and `impact` include each day's inflation of the shocks.
    """

    def __init__(self, problem: Problem, state: Arrays, drifts_held: bool = False) -> None:
        """With `drifts_held`, an iteration leaves Q, S and W as they are."""
        days, n = problem.lower.shape
        self.problem = problem
        self.state = state
        self._drifts_held = drifts_held
        self._started = False
        self.size = size(n)
        self.smoother = Smoother(days, n, len(problem.regressors))
        self.path = self.smoother.path
        # The constant and the lags, on each day or, if they do not drift, on just one.
        distinct_days = 1 if problem.variant.constant_coefficients else days
        self.autoregression = self.path[:distinct_days, :, : 1 + n * problem.lags]
        if problem.exogenous is not None:
            self.smoother.regressors[:, 1 + n * problem.lags :] = problem.exogenous.values[:days]
        self.stride = self.smoother.padded_regressors.shape[1]
        self.sd = np.empty((days, n))
        self.impact = np.zeros((days, n, n))
        self._whiten = np.zeros((days, n, n))
        self.cells = np.ascontiguousarray(np.argwhere(problem.lower < problem.upper))
        self._missing = np.ascontiguousarray(np.argwhere(np.isinf(problem.lower)))
        if len(self._missing) < _MANY_CELLS * days:
            self._missing = self._missing[:0]
        # Whether B is overrelaxed. If so, the state keeps its steps from one iteration to the next.
        self._relaxes = len(self.cells) >= _MANY_CELLS * days
        if problem.variant.reject_explosive:
            self._relaxes = False
        self._measured = problem.measured or kernels.Measurements.zeros(days, n)
        self._equations = kernels.Equations(
            path=self.smoother.padded_path,
            stride=self.stride,
            whiten=self._whiten,
            residuals=self.smoother.residuals,
            effects=np.zeros((problem.lags + 1, n)),
        )
        self._relations = [Walk(days, 1, block) for block in problem.prior.relations]
        self._volatility = Walk(days, n, problem.prior.volatility)
        self._volatility.design[:] = np.eye(n)
        self._squares = np.zeros((days, n))
        self._precisions = np.zeros((days, n))
        self._mixture_gaps = np.zeros(_MIXTURE_BATCH)
        self._mixture_densities = np.zeros((len(kernels.WEIGHTS), _MIXTURE_BATCH))
        self._fill_regressors()
        self._compose()

    @property
    def steps(self) -> tuple[Callable[[], None], ...]:
        """The parts of an iteration, in order."""
        return (
            self._draw_coefficients,
            self._draw_cells,
            self._draw_relations,
            self._draw_volatility,
        )

    def iterate(self) -> None:
        """Draw every block once."""
        for step in self.steps:
            step()
        if len(self.cells):
            self._fill_regressors()
        self._compose()

    def usual_impact(self) -> Floats:
        """The effects (days, variable, shock) of shocks of one standard deviation."""
        if "inflation" not in self.state:
            return self.impact
        return self.impact / np.sqrt(self.state["inflation"])[:, None]

    def refresh(self) -> None:
        """Take in changes that were made to `state` from outside."""
        self._fill_regressors()
        self._compose()

    def filter_until(self, day: int) -> tuple[Floats, Floats]:
        """The mean and covariance of B on the day before, given the state up to that day.

        The next iteration goes on from this pass, so until then only later days may change. Its
        draw of B is not overrelaxed.
        """
        self.forget_coefficients()
        y = self.state["y"][self.problem.lags :]
        self._start_coefficients()
        failed = self.smoother.advance(self.state["stream"], y, self.impact, day)
        if failed >= 0:
            self._fail("coefficients", failed)
        return self.smoother.filtered(y)

    def forget_coefficients(self) -> None:
        """Have the next draw of B ignore the last, which no longer goes with the other blocks."""
        self.state.pop("coefficient_steps", None)

    def _relaxation(self) -> Relaxation | None:
        if not self._relaxes or self._started:
            return None
        if "coefficient_steps" in self.state:
            return Relaxation(_COEFFICIENT_CORRELATION, self.state["coefficient_steps"])
        steps = np.zeros((len(self.path) + 1, self.path[0].size))
        self.state["coefficient_steps"] = steps
        return Relaxation(0.0, steps)

    def _start_coefficients(self, amplitude: float = 1.0) -> None:
        prior = self.problem.prior.coefficients
        drift_root = amplitude * self.state["q_root"]
        self.smoother.start(self.state["stream"], drift_root, prior.mean, amplitude * prior.root)
        self._started = True

    def _fill_regressors(self) -> None:
        x = self.smoother.padded_regressors
        kernels.fill_regressors(self.size, self.state["y"], self.problem.lags, x)

    def _compose(self) -> None:
        kernels.exponentials(self.state["log_sd"].ravel(), 1.0, self.sd.ravel())
        if "inflation" in self.state:
            self.sd *= np.sqrt(self.state["inflation"])
        kernels.compose(self.size, self.state["alpha"], self.sd, self._whiten, self.impact)

    def _draw_coefficients(self) -> None:
        y = self.state["y"][self.problem.lags :]
        stream = self.state["stream"]
        relaxation = self._relaxation()
        amplitude = 1.0 if relaxation is None else relaxation.amplitude
        if not self._started:
            self._start_coefficients(amplitude)
        self._started = False
        failed = self.smoother.finish(stream, y, amplitude * self.impact, relaxation)
        if failed >= 0:
            self._fail("coefficients", failed)
        if self._drifts_held:
            return
        squares = self.smoother.squares()
        if self.problem.variant.reject_explosive:
            squares = self._keep_stable(squares)
        drifting = self.problem.prior.drifting
        if drifting is None:
            self._draw_coefficient_drift(squares, self.state["q_root"])
        elif len(drifting):
            part = np.ix_(drifting, drifting)
            root = self.state["q_root"][part]
            self._draw_coefficient_drift(squares[part], root)
            self.state["q_root"][part] = root

    def _keep_stable(self, squares: Floats) -> Floats:
        """A Metropolis step: an explosive path gives way to the last stable one, if there is one.

        Returns the sum of squared steps of the path that is kept.
        """
        state = self.state
        stable = variants.is_stable(self.autoregression)
        state["stable_moves"] += (stable, 1)
        if stable:
            state["stable_path"] = self.path.copy()
            state["stable_squares"] = squares
        elif "stable_path" in state:
            self.path[:] = state["stable_path"]
            fitted = np.einsum("tij,tj->ti", self.path, self.smoother.regressors)
            self.smoother.residuals[:] = state["y"][self.problem.lags :] - fitted
            return state["stable_squares"]
        return squares

    def _draw_coefficient_drift(self, squares: Floats, root: Floats) -> None:
        prior = self.problem.prior.coefficients
        stream = self.state["stream"]
        scale = prior.scale + squares
        degrees_of_freedom = prior.degrees_of_freedom + len(self.path)
        correlation = overrelaxation(len(self.path), prior.degrees_of_freedom)
        if correlation < 0:
            work = np.empty_like(root)
            drawn = relax_inverse_wishart_root(
                stream, scale, degrees_of_freedom, correlation, root, work
            )
        else:
            drawn = inverse_wishart_root(stream, scale, degrees_of_freedom, root)
        if not drawn:
            self._fail("drift of the coefficients", self._worst_day(self.path))

    def _draw_cells(self) -> None:
        self._draw_some_cells(self.cells)

    def _draw_some_cells(self, cells: Integers) -> None:
        kernels.draw_cells(
            self.size,
            self.state["stream"],
            cells,
            y=self.state["y"],
            lower=self.problem.lower,
            upper=self.problem.upper,
            equations=self._equations,
            measured=self._measured,
            correlation=_CELL_CORRELATION,
        )

    def _draw_relations(self) -> None:
        """Row j of A u = Sigma e is a regression of u_j on minus the earlier residuals."""
        if self.problem.variant.constant_volatility:
            self._draw_constant_relations()
            return
        residuals = self.smoother.residuals
        state = self.state
        for j, walk in enumerate(self._relations, 1):
            np.negative(residuals[:, :j], out=walk.design[:, 0])
            walk.y[:, 0] = residuals[:, j]
            np.square(self.sd[:, j], out=walk.noise[:, 0])
            walk.draw_path(state["stream"], state[f"s_root{j}"])
            if not self._drifts_held:
                self._draw_relation_drift(j, walk)
            state["alpha"][:, kernels.relation_columns(j)] = walk.path[1:]

    def _draw_constant_relations(self) -> None:
        rng = generator(self.state["stream"])
        for j, prior in enumerate(self.problem.prior.relations, 1):
            scaled = self.smoother.residuals / self.sd[:, [j]]
            row = variants.draw_constant_relation(rng, -scaled[:, :j], scaled[:, j], prior)
            self.state["alpha"][:, kernels.relation_columns(j)] = row

    def _draw_relation_drift(self, row: int, walk: Walk) -> None:
        residuals = self.smoother.residuals
        sd = self.sd[:, row]
        slopes = np.divide(walk.design[:, 0].T, sd, order="C")
        fit = residuals[:, row] / sd - np.einsum("it,ti->t", slopes, walk.path[1:])
        likelihood = Likelihood.of_coefficients(fit[None], slopes)
        root = self.state[f"s_root{row}"]
        if not walk.draw_steps(self.state["stream"], root, likelihood, _RELATION_KNOTS):
            self._fail("simultaneous relations", self._worst_day(residuals))

    def _draw_inflations(self, degrees_of_freedom: float) -> None:
        state = self.state
        squares = self._square_shocks() * state["inflation"] * np.exp(-2 * state["log_sd"])
        rng = generator(state["stream"])
        state["inflation"][:] = variants.draw_inflations(rng, squares, degrees_of_freedom)

    def _draw_volatility(self) -> None:
        variant = self.problem.variant
        if variant.degrees_of_freedom is not None:
            self._draw_inflations(variant.degrees_of_freedom)
        if variant.constant_volatility:
            self.state["log_sd"][:] = variants.draw_constant_log_sd(
                generator(self.state["stream"]),
                self._square_shocks(),
                self.state["log_sd"][0],
                self.problem.prior.volatility,
            )
        else:
            self._draw_drifting_volatility()

    def _draw_drifting_volatility(self) -> None:
        walk = self._volatility
        stream = self.state["stream"]
        np.log(self._square_shocks(), out=walk.y)
        kernels.draw_mixture(
            stream,
            self.state["log_sd"].ravel(),
            walk.y.ravel(),
            walk.noise.ravel(),
            self._mixture_gaps,
            self._mixture_densities,
        )
        walk.draw_path(stream, self.state["w_root"])
        if self._drifts_held:
            self.state["log_sd"][:] = walk.path[1:]
            return
        self._draw_volatility_drift()
        # Missing cells reflect the volatilities that they were drawn under, which slows W's mixing.
        if len(self._missing):
            self._compose()
            self._draw_some_cells(self._missing)
            self._square_shocks()
            self._draw_volatility_drift()

    def _square_shocks(self) -> Floats:
        residuals = self.smoother.residuals
        offset = self.problem.prior.offset
        kernels.square_shocks(self.size, self.state["alpha"], residuals, offset, self._squares)
        if "inflation" in self.state:
            self._squares /= self.state["inflation"]
        return self._squares

    def _draw_volatility_drift(self) -> None:
        walk = self._volatility
        state = self.state
        kernels.exponentials(walk.path[1:].ravel(), -2.0, self._precisions.ravel())
        likelihood = Likelihood.of_log_volatilities((self._squares * self._precisions).T.copy())
        if not walk.draw_steps(state["stream"], state["w_root"], likelihood, _VOLATILITY_KNOTS):
            self._fail("volatilities", self._worst_day(self.smoother.residuals))
        state["log_sd"][:] = walk.path[1:]

    @staticmethod
    def _worst_day(values: Floats) -> int:
        """The day of the first NaN, or else of the largest value."""
        largest = np.abs(values).reshape(len(values), -1).max(axis=1)
        return int(largest.argmax())

    def _fail(self, block: str, day: int) -> NoReturn:
        raise NumericalError(
            f"the draw of the {block} broke down at {label(self.problem.time[day])}. Look for an "
            "outlier or a change of units near there; otherwise take logs of series that grow, "
            "or lower model.lags."
        )
