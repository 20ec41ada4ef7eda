"""Iterations of the recent days alone, between iterations of the whole sample.

A real-time estimate needs the last day's parameters. Given the cells, relations and volatilities
before some day s, and given Q, all that those years say of the coefficients is the Kalman filter's

    B_(s-1) ~ N(mean, covariance).

With that as its prior, the VAR on the days from s on is the exact conditional posterior, with the
earlier coefficients integrated out. Its iterations cost in proportion to its days. The whole
iteration that follows draws the earlier coefficients again before anything uses them, and goes on
from the same pass of the filter. So this is a partially collapsed Gibbs sampler (van Dyk and Park,
2008), with the same posterior as the plain one: it can mix badly, but it cannot be biased.

If explosive paths are rejected, the earlier coefficients are no longer normal, and the filter
does not integrate them out. Every iteration is then whole.
"""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from ...arrays import Arrays
from ...errors import NumericalError
from ...kernels.walk import WalkPrior
from ...periods import label
from ..sampling import Gathered, Moves, run_here
from ..stopping import Rule
from .kernels import Measurements, relation_columns
from .problem import Problem
from .sampler import Sampler

_DAYS = 96  # the fewest. In a long sample, the recent iterations together cost about a whole one
_WHOLE_EVERY = 6
_SETTLING = 48  # iterations at the end of a burn-in, in which the recent days find their place
_MOST_TRIES = 2000  # iterations in search of a first stable path


class LastDayChain:
    """A chain that is wanted for its last day alone. Without `recent`, all iterations are whole."""

    def __init__(self, whole: Sampler, recent: bool) -> None:
        self.whole = whole
        self.whole_iterations = 0
        self._first = _first_day(whole.problem, max(_DAYS, len(whole.path) // _WHOLE_EVERY))
        self._recent = None
        self._turn = 0
        self._first_recent_turn = 0
        self._latest = whole
        if whole.problem.variant.reject_explosive:
            self._find_stable_path()
        elif recent and self._first > 0:
            state = dict(whole.state)
            for name in {"y", "alpha", "log_sd", "inflation"} & set(state):
                state[name] = state[name][self._first :]  # a view, so both samplers see one state
            self._recent = Sampler(_cut(whole.problem, self._first), state, drifts_held=True)

    def advance(self, iterations: int) -> Sampler:
        """Make some iterations, and return the sampler whose last day is now a posterior draw."""
        for _ in range(iterations):
            self._latest = self._iterate()
        return self._latest

    def shorten_burn_in(self, burn: int) -> None:
        """Skip the recent iterations in most of a burn-in, whose slow parts they cannot move."""
        self._first_recent_turn = (burn - _SETTLING) // _WHOLE_EVERY * _WHOLE_EVERY

    def moves(self, record: Callable[[Sampler], Arrays]) -> Moves:
        """Its iterations, of which `record` may read the last day alone."""
        return Moves(lambda: self.advance(1), lambda: record(self._latest))

    def fall_back(self) -> None:
        """Make only whole iterations from now on."""
        self._recent = None
        self.whole.refresh()

    def _find_stable_path(self) -> None:
        """Iterate until the path is stable. It then stays so, however short the burn-in is."""
        while "stable_path" not in self.whole.state:
            if self.whole_iterations == _MOST_TRIES:
                raise NumericalError(
                    f"none of {_MOST_TRIES:,} paths of the coefficients was stable on every day up "
                    f"to {label(self.whole.problem.time[-1])}. Set model.reject_explosive = false, "
                    "shorten the sample, or lower model.prior.coefficients."
                )
            self._iterate()

    def _iterate(self) -> Sampler:
        turn = self._turn % _WHOLE_EVERY
        is_early = self._turn < self._first_recent_turn
        self._turn += 1
        if is_early and turn > 0 and self._recent is not None:
            return self.whole
        if turn == 1 and self._recent is not None:
            conditioned = self._condition(self._recent)
            if not conditioned:
                self.fall_back()
        if turn > 0 and self._recent is not None:
            self._recent.iterate()
            return self._recent
        if self._recent is not None:
            self.whole.refresh()
        self.whole.iterate()
        self.whole_iterations += 1
        return self.whole

    def _condition(self, recent: Sampler) -> bool:
        """Start the recent days from the day before. False if the covariance has no factor."""
        mean, covariance = self.whole.filter_until(self._first)
        prior = recent.problem.prior
        try:
            prior.coefficients.root[:] = np.linalg.cholesky(covariance)
        except np.linalg.LinAlgError:
            return False
        prior.coefficients.mean[:] = mean
        prior.volatility.mean[:] = self.whole.state["log_sd"][self._first - 1]
        alpha = self.whole.state["alpha"][self._first - 1]
        for row, relation in enumerate(prior.relations, 1):
            relation.mean[:] = alpha[relation_columns(row)]
        recent.forget_coefficients()
        recent.refresh()
        return True


def draw_last_day(
    chains: Sequence[LastDayChain], record: Callable[[Sampler], Arrays], rule: Rule
) -> Gathered:
    """Run the chains of one origin until the rule says stop.

    Chains that disagree are held back by the early years, which only whole iterations move. So they
    fall back on those.
    """

    def fall_back() -> None:
        for chain in chains:
            chain.fall_back()

    for chain in chains:
        chain.shorten_burn_in(rule.burn)
    return run_here([chain.moves(record) for chain in chains], rule, fall_back)


def _first_day(problem: Problem, days: int) -> int:
    """The window starts where no error of measurement carries over from the day before."""
    first = len(problem.time) - days
    if problem.measured is not None:
        while first > 0 and problem.measured.persistence[first].any():
            first -= 1
    return first


def _cut(problem: Problem, first: int) -> Problem:
    """The days from `first` on. Their priors are filled in before each use."""

    def blank(block: WalkPrior) -> WalkPrior:
        return block._replace(mean=np.zeros_like(block.mean), root=np.zeros_like(block.root))

    prior = dataclasses.replace(
        problem.prior,
        coefficients=blank(problem.prior.coefficients),
        relations=tuple(map(blank, problem.prior.relations)),
        volatility=blank(problem.prior.volatility),
    )
    measured = None
    if problem.measured is not None:
        measured = Measurements(*(part[first:] for part in problem.measured))
    return dataclasses.replace(
        problem,
        time=problem.time[first:],
        lower=problem.lower[first:],
        upper=problem.upper[first:],
        guess=problem.guess[first:],
        guess_sd=problem.guess_sd[first:],
        prior=prior,
        measured=measured,
    )
