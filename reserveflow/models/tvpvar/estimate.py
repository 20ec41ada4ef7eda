"""The time-varying VAR on any table, as work to run: its chains, and any scores."""

import dataclasses
import functools
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ...arrays import Arrays
from ...errors import error_context
from ...periods import label
from ..labels import dataset, variable
from ..sampling import Estimation, SamplerSettings
from . import history_kernels
from .analysis import Analysis
from .chain import estimation, iteration_seconds
from .problem import build_problem
from .recording import numbers_kept, record
from .results import summarise
from .scores import ScoreOfNext
from .settings import ForecastSettings

_SCORES = 1_000_000  # keeps their seeds apart from those of the chains


def prepare(
    analysis: Analysis, forecast: ForecastSettings, sampler: SamplerSettings, seed: int
) -> Estimation:
    """Set up the chains, and one more estimate for each date that is scored."""
    chains = estimation(
        analysis.problem,
        sampler,
        seed,
        functools.partial(record, analysis),
        functools.partial(summarise, analysis),
        numbers_kept(analysis),
    )
    scoring = _scoring(analysis, forecast, seed)

    def assemble(outputs: Sequence[Iterable[Arrays]]) -> xr.DataTree:
        results = chains.assemble(outputs[: sampler.chains])
        if scoring:
            scores = [next(iter(output))["log_score"] for output in outputs[sampler.chains :]]
            meaning = "log predictive density of this date's data, estimated on earlier data alone"
            group = {"log_score": variable("time", np.array(scores), meaning, "1")}
            results["scores"] = xr.DataTree(dataset(group, time=pd.Index(list(scoring))))
        return results

    iterations = len(scoring) * forecast.scoring_iterations
    return dataclasses.replace(
        chains,
        assemble=assemble,
        pieces=[(piece, forecast.scoring_iterations) for piece in scoring.values()],
        seconds=chains.seconds + 2 * iterations * iteration_seconds(analysis.problem),
        warm_ups=[*chains.warm_ups, _warm_up],
        threaded=not scoring,
    )


def _scoring(
    analysis: Analysis, forecast: ForecastSettings, seed: int
) -> dict[object, ScoreOfNext]:
    """By date. A date with no data at all has no score."""
    data = analysis.data
    model = analysis.model
    pieces = {}
    for row in range(max(len(data.index) - forecast.scored, 1), len(data.index)):
        if np.isnan(data.values[row]).all():
            continue
        with error_context(f"forecast.scored reaches back to {label(data.index[row])}"):
            problem = build_problem(
                data.before(row),
                model.lags,
                analysis.training,
                model.prior,
                variant=analysis.problem.variant,
            )
        if problem.exogenous is not None and data.exogenous is not None:
            given = problem.exogenous.followed_by(data.exogenous.to_numpy()[[row]])
            problem = dataclasses.replace(problem, exogenous=given)
        pieces[data.index[row]] = ScoreOfNext(
            problem=problem,
            outcome=data.values[row],
            rounding=data.rounding,
            iterations=forecast.scoring_iterations,
            seed=np.random.SeedSequence(seed, spawn_key=(_SCORES, row)),
        )
    return pieces


def _warm_up() -> None:
    history_kernels.carry_forward(np.zeros((1, 1, 2)), 1, np.zeros((2, 1, 1)))
