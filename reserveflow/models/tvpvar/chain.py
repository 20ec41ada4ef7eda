"""One chain of the time-varying VAR, and what is kept from every such chain."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from ...arrays import Arrays, evenly_spaced
from ...kernels.overrelax import relax_inverse_wishart_root
from ..convergence import diagnose
from ..labels import variable
from ..sampling import Chain, Estimation, Moves, Outputs, SamplerSettings, gather
from . import dynamics
from .observations import Observations
from .prior import shortest_training
from .problem import Problem, build_problem
from .sampler import Sampler, initial_state
from .settings import PriorSettings
from .variants import explosive

_WATCHED_DAYS = 5


@dataclass(frozen=True)
class VarChain(Chain):
    """A chain whose random numbers depend on `seed` alone. `record` picks the draws to keep."""

    problem: Problem
    seed: np.random.SeedSequence
    record: Callable[[Sampler], Arrays]

    def start(self) -> Arrays:
        """A dispersed start."""
        return initial_state(self.problem, self.seed)

    def moves(self, state: Arrays) -> Moves:
        """Whole iterations of the Gibbs sampler."""
        sampler = Sampler(self.problem, state)
        return Moves(sampler.iterate, lambda: self.record(sampler) | monitors(sampler))


def estimation(
    problem: Problem,
    settings: SamplerSettings,
    seed: int,
    record: Callable[[Sampler], Arrays],
    summarise: Callable[[Arrays], xr.DataTree],
    numbers: int,
) -> Estimation:
    """Chains that each record about `numbers` single-precision numbers a draw."""
    seeds = np.random.SeedSequence(seed).spawn(settings.chains)
    rule = settings.rule()
    longest = _longest_block(problem)

    def assemble(outputs: Outputs) -> xr.DataTree:
        gathered = gather(outputs, rule)
        return gathered.described(summarise(gathered.draws))

    return Estimation(
        chains=[VarChain(problem, own, record, rule=rule, longest_block=longest) for own in seeds],
        assemble=assemble,
        size=4 * numbers * settings.chains * settings.most_draws,
        warm_ups=warm_ups(len(problem.names), problem.lags),
        seconds=settings.likely_iterations * iteration_seconds(problem),
    )


def _longest_block(problem: Problem) -> int:
    """The iterations of a couple of seconds."""
    days, n = problem.lower.shape
    coefficients = n * len(problem.regressors)
    operations = days * (n + 2) * coefficients**2
    return int(np.clip(9e9 // operations, 10, 1000))


def iteration_seconds(problem: Problem) -> float:
    """About how long one iteration takes."""
    days, n = problem.lower.shape
    coefficients = n * len(problem.regressors)
    return 2e-4 + days * (3e-7 * n + 1.2e-10 * (n + 2) * coefficients**2)


def monitors(sampler: Sampler) -> Arrays:
    """Each block at a few dates, and stability at two dates picked at random."""
    state = sampler.state
    n = len(sampler.size)
    days = evenly_spaced(len(sampler.path), _WATCHED_DAYS)
    lower = np.tril_indices(n)
    watched = {
        "coefficients": sampler.path[days, :, : n + 1].ravel(),
        "coefficient drift": (state["q_root"] ** 2).sum(axis=1),
        "volatility": state["log_sd"][days].ravel(),
        "volatility drift": (state["w_root"] @ state["w_root"].T)[lower],
    }
    if n > 1:
        watched["covariance"] = state["alpha"][days].ravel()
        drifts = [(state[f"s_root{j}"] ** 2).sum(axis=1) for j in range(1, n)]
        watched["covariance drift"] = np.concatenate(drifts)
    drifting = sampler.problem.prior.drifting
    if drifting is not None:
        watched["coefficient drift"] = watched["coefficient drift"][drifting]
    if sampler.problem.variant.constant_volatility:
        del watched["volatility drift"]
        watched.pop("covariance drift", None)
    if len(sampler.cells):
        day, column = sampler.cells[evenly_spaced(len(sampler.cells), 2 * _WATCHED_DAYS)].T
        watched["unobserved cells"] = state["y"][sampler.problem.lags + day, column]
    # The generators' own state is random enough, and reading it leaves the stream as it is.
    picked = state["stream"][:2] % np.uint64(len(sampler.autoregression))
    distinct, positions = np.unique(picked, return_inverse=True)
    draws = {f"monitor.{name}": value for name, value in watched.items() if value.size}
    if "stable_moves" in state:
        draws["stable_moves"] = state["stable_moves"]
    return draws | {"explosive": explosive(sampler.autoregression[distinct])[positions]}


def diagnostics(draws: Arrays) -> tuple[dict[str, xr.Variable], list[str], list[str]]:
    """As `diagnose`, with the share of explosive draws."""
    variables, blocks, warnings = diagnose(draws)
    meaning = "share of draws and dates with a root outside the unit circle"
    variables["explosive_share"] = variable("", draws["explosive"].mean(), meaning, "1")
    return variables, blocks, warnings


def stable_share(draws: Arrays) -> xr.Variable:
    """How often the chains accepted a path, if they reject explosive ones."""
    accepted, proposed = draws["stable_moves"][:, -1].sum(axis=0)
    meaning = "proposed paths of the coefficients that were stable at every date"
    return variable("", accepted / proposed, meaning, "share")


def rejection_warnings(draws: Arrays, remedy: str) -> list[str]:
    """A warning if such chains found few stable paths, or none in time."""
    accepted_at_first_draw = draws["stable_moves"][:, 0, 0]
    if accepted_at_first_draw.min() == 0:
        return [
            "A chain found no stable path before its first kept draw, so some draws are explosive "
            f"despite model.reject_explosive. {remedy}, lower model.prior.coefficients, or raise "
            "sampler.burn."
        ]
    rate = float(stable_share(draws))
    if rate < 0.05:
        return [
            f"Only {rate:.1%} of proposed paths were stable, so model.reject_explosive shapes the "
            f"results, and slows the chains. {remedy}."
        ]
    return []


def warm_ups(variables: int, lags: int) -> list[Callable[[], None]]:
    """Two calls that compile or load every kernel. Run side by side, they share the work."""
    return [
        functools.partial(_warm_up, variables, lags, backward=False),
        functools.partial(_warm_up, variables, lags, backward=True),
    ]


def _warm_up(variables: int, lags: int, backward: bool) -> None:
    training = shortest_training(variables, lags) + 5
    noise = np.random.default_rng(0).normal(size=(training + lags + 12, variables))
    data = Observations.from_frame(pd.DataFrame(noise), {"0": 0.1})
    problem = build_problem(data, lags, training, PriorSettings())
    sampler = Sampler(problem, initial_state(problem, np.random.SeedSequence(0)))
    steps = list(sampler.steps)
    if backward:
        steps.reverse()
    for step in steps:
        step()
    dynamics.responses(sampler, np.arange(2), 0, 1)
    dynamics.forecast(sampler, np.arange(2), 2)
    stream = sampler.state["stream"]
    relax_inverse_wishart_root(stream, np.eye(2), 9.0, -0.5, np.eye(2), np.eye(2))
