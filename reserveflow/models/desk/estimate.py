"""The Tobit as chains to run: several for each sub-period."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ...arrays import Arrays
from ...errors import InputError, error_context
from ...periods import label
from ...spacing import gap_notes
from ..sampling import Estimation, Outputs, SamplerSettings, as_one_block, gather
from ..stopping import Rule, Target
from ..tvpvar.observations import numeric_frame
from .chain import (
    DAILY_DRAWS,
    TobitChain,
    longest_block,
    warm_ups,
    with_means_for_all,
    with_means_for_some,
)
from .dummies import dummies_like, with_dummies
from .limits import pile_warnings, without_limits
from .predictions import new_rows, predict
from .problem import Problem, build_problem
from .results import summarise
from .settings import ModelSettings


def checked_sample(frame: pd.DataFrame, model: ModelSettings) -> tuple[pd.DataFrame, list[str]]:
    """The response and the regressors as numbers, with notes on dummies and on absent rows."""
    frame, notes = with_dummies(frame, model.reference)
    frame = numeric_frame(frame)
    if model.lags or model.time_varying:
        notes += gap_notes(frame.index, "No lag reaches across a gap.")
    return frame, notes


def checked_rows(frame: pd.DataFrame, sample: pd.DataFrame) -> pd.DataFrame:
    """Rows to predict, as numbers. `sample` is the estimation sample with its words."""
    frame = dummies_like(frame, sample)
    if not len(frame.columns):
        return frame
    frame = numeric_frame(frame)
    for name in frame.columns:
        blank = frame[name].isna()
        if blank.any():
            raise InputError(
                f"{name} is missing at {label(blank.idxmax())}, in the rows to predict. Fill it "
                "in, or delete the row."
            )
    return frame


def prepare(
    sample: pd.DataFrame,
    model: ModelSettings,
    sampler: SamplerSettings,
    seed: int,
    to_predict: pd.DataFrame | None = None,
    truth: pd.DataFrame | None = None,
) -> Estimation:
    """Check a frame of the response, the regressors and any limits, and set up the chains.

    `truth` has each day's coefficients, if the sample was simulated.
    """
    sample = numeric_frame(sample)
    frame = without_limits(sample, model.limits)
    _check_spans(frame, model)
    periods = _periods(sample, model)
    problems = _problems(sample, periods, model)
    rows = None
    if to_predict is not None:
        with error_context("in the rows to predict"):
            rows = new_rows(to_predict, problems[-1], model)
    response = frame.iloc[:, 0]
    piles = []
    chains = []
    rule = sampler.rule()
    longest = min(map(longest_block, problems))  # the periods' blocks must end together
    for period, problem in enumerate(problems):
        piles += pile_warnings(response.loc[problem.time], problem.uncensored)
        for chain in range(sampler.chains):
            chain_seed = np.random.SeedSequence(seed, spawn_key=(period, chain))
            predicts = rows is not None
            chains.append(
                TobitChain(problem, chain_seed, predicts, rule=rule, longest_block=longest)
            )

    def assemble(outputs: Outputs) -> xr.DataTree:
        if isinstance(rule, Target):
            gathered = gather([map(with_means_for_all, blocks) for blocks in outputs], rule)
            draws = [with_means_for_some(period) for period in gathered.models]
        else:
            gathered = gather(outputs, rule)
            draws = gathered.models
        results = summarise(frame, problems, draws, list(periods) or None, model, truth)
        results.attrs["warnings"] = [*piles, *results.attrs["warnings"]]
        if rows is not None:
            own_seed = np.random.SeedSequence(seed, spawn_key=(len(problems),))
            results["predictions"] = xr.DataTree(predict(rows, problems[-1], draws[-1], own_seed))
        return gathered.described(results)

    return Estimation(
        chains=chains,
        assemble=assemble,
        size=_bytes_kept(problems, len(frame), model, sampler),
        warm_ups=warm_ups(problems[0]),
        seconds=sampler.likely_iterations * _iteration_seconds(problems, len(frame), model),
        kept=_kept if isinstance(rule, Target) else as_one_block,
    )


def _check_spans(frame: pd.DataFrame, model: ModelSettings) -> None:
    if (model.periods or model.breaks) and not isinstance(frame.index, pd.DatetimeIndex):
        raise InputError("the data have no dates, so remove model.periods and model.breaks.")
    for key, spans in (("breaks", model.breaks), ("periods", model.periods)):
        for first, last in spans or ():
            if frame.loc[str(first) : str(last)].dropna(how="all").empty:
                raise InputError(
                    f"model.{key} has {first} to {last}, which holds no data. They run from "
                    f"{label(frame.index[0])} to {label(frame.index[-1])}: change or remove it."
                )


def _periods(sample: pd.DataFrame, model: ModelSettings) -> dict[str, pd.DataFrame]:
    """The rows of each of model.periods, by its name and in order."""
    return {
        f"{first} to {last}": sample.loc[str(first) : str(last)]
        for first, last in sorted(model.periods or ())
    }


def _problems(
    sample: pd.DataFrame, periods: dict[str, pd.DataFrame], model: ModelSettings
) -> list[Problem]:
    """One for each period, or else one for the whole sample."""
    problems = []
    for name, part in periods.items():
        with error_context(f"in the period {name}"):
            problems.append(build_problem(part, model))
    if not periods:
        problems.append(build_problem(sample, model))
    if len(set(problems[0].names)) < len(problems[0].names):
        raise InputError("a regressor has the name of the constant or of a lag. Rename it.")
    return problems


def _kept(outputs: Outputs, rule: Rule) -> Iterable[Arrays]:
    """What a store keeps of chains with a target. The daily means of all would be too large."""
    chains = as_one_block([map(with_means_for_all, blocks) for blocks in outputs], rule)
    return map(with_means_for_some, chains)


def _bytes_kept(
    problems: Sequence[Problem], days: int, model: ModelSettings, sampler: SamplerSettings
) -> int:
    """About the size of all the draws, counted in single-precision numbers of 4 bytes."""
    parameters = len(problems[0].names) + 1
    per_draw = parameters * days if model.time_varying else parameters * 2 * len(problems)
    if model.log_likelihood:
        per_draw += days
    daily_draws = min(sampler.draws, DAILY_DRAWS)
    if sampler.target_ess is not None:
        daily_draws = sampler.most_draws
    return 4 * sampler.chains * (sampler.most_draws * per_draw + daily_draws * days)


def _iteration_seconds(problems: Sequence[Problem], days: int, model: ModelSettings) -> float:
    """About how long one iteration of every period takes."""
    parameters = len(problems[0].names) + 1
    per_day = 4e-8 * parameters if model.time_varying else 2e-8
    return 3e-5 * len(problems) + per_day * days
