"""The Tobit as chains to run: several for each sub-period."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ...arrays import Arrays
from ...errors import InputError, error_context
from ..sampling import Estimation, SamplerSettings, gather, with_lengths
from ..spacing import gap_notes
from ..tvpvar.observations import label, numeric_frame
from .chain import DAILY_DRAWS, TobitChain, warm_ups, with_fewer_daily_draws
from .dummies import dummies_like, with_dummies
from .limits import pile_warnings, without_limits
from .predictions import new_rows, predict
from .problem import build_problem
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
    return numeric_frame(frame) if len(frame.columns) else frame


def prepare(
    sample: pd.DataFrame,
    model: ModelSettings,
    sampler: SamplerSettings,
    seed: int,
    to_predict: pd.DataFrame | None = None,
) -> Estimation:
    """Check a frame of the response, the regressors and any limits, and set up the chains."""
    sample = numeric_frame(sample)
    frame = without_limits(sample, model.limits)
    if (model.periods or model.breaks) and not isinstance(frame.index, pd.DatetimeIndex):
        raise InputError("the data have no dates, so remove model.periods and model.breaks.")
    for key, given in (("breaks", model.breaks), ("periods", model.periods)):
        for first, last in given or ():
            if frame.loc[str(first) : str(last)].dropna(how="all").empty:
                raise InputError(
                    f"model.{key} has {first} to {last}, which holds no data. They run from "
                    f"{label(frame.index[0])} to {label(frame.index[-1])}: change or remove it."
                )
    spans = sorted(model.periods or ())
    names = [f"{first} to {last}" for first, last in spans]
    parts = [sample.loc[str(first) : str(last)] for first, last in spans] or [sample]
    problems = []
    for part, name in zip(parts, names or [""], strict=True):
        with error_context(f"in the period {name}" if name else None):
            problems.append(build_problem(part, model))
    if len(set(problems[0].names)) < len(problems[0].names):
        raise InputError("a regressor has the name of the constant or of a lag. Rename it.")
    rows = None
    if to_predict is not None:
        with error_context("in the rows to predict"):
            rows = new_rows(to_predict, problems[-1], model)
    piles = [
        warning
        for problem in problems
        for warning in pile_warnings(frame.iloc[:, 0].loc[problem.time], problem.uncensored)
    ]
    chains = [
        TobitChain(
            problem,
            sampler,
            np.random.SeedSequence(seed, spawn_key=(period, chain)),
            predicts=rows is not None,
        )
        for period, problem in enumerate(problems)
        for chain in range(sampler.chains)
    ]

    groups = [
        slice(first, first + sampler.chains) for first in range(0, len(chains), sampler.chains)
    ]
    stopping = sampler.stopping()

    def side_by_side(outputs: Sequence[Iterable[Arrays]]) -> list[list[Arrays]]:
        """The periods stop together, so each chain watches its like in every period."""
        blocks = [[dict(block) for block in chain] for chain in outputs]
        for chain in range(sampler.chains):
            for alike in zip(*blocks[chain :: sampler.chains], strict=True):
                if "watch.values" in alike[0]:
                    values = np.hstack([block["watch.values"] for block in alike])
                    for block in alike:
                        block["watch.values"] = values
        return blocks

    def enough(watched: Sequence[Sequence[Arrays]]) -> tuple[bool, str]:
        assert stopping is not None
        return stopping(side_by_side(watched)[groups[0]])

    def assemble(outputs: Sequence[Iterable[Arrays]]) -> xr.DataTree:
        if stopping is not None:
            outputs = side_by_side(outputs)
        gathered = [gather(outputs[group], sampler) for group in groups]
        draws = [one.draws for one in gathered]
        if stopping is not None:
            draws = [with_fewer_daily_draws(one) for one in draws]
        results = summarise(frame, problems, draws, names or None, model)
        results.attrs["warnings"] = [*piles, *results.attrs["warnings"]]
        if rows is not None:
            own_seed = np.random.SeedSequence(seed, spawn_key=(len(problems),))
            results["predictions"] = xr.DataTree(predict(rows, problems[-1], draws[-1], own_seed))
        return with_lengths(results, gathered[0], sampler)

    width = len(problems[0].names) + 1
    each = width * (len(frame) if model.time_varying else 2 * len(problems))
    if model.log_likelihood:
        each += len(frame)
    daily = sampler.most_draws if stopping else min(sampler.draws, DAILY_DRAWS)
    size = 4 * sampler.chains * (sampler.most_draws * each + daily * len(frame))
    a_day = 4e-8 * width if model.time_varying else 2e-8
    seconds = sampler.likely_iterations * (3e-5 * len(problems) + a_day * len(frame))
    return Estimation(
        chains, assemble, size, warm_ups(problems[0]), seconds, enough if stopping else None
    )
