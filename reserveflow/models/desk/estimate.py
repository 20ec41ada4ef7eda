"""The Tobit as chains to run: several for each sub-period."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ...errors import InputError, blaming
from ..sampling import Arrays, Estimation, SamplerSettings, gather
from ..tvpvar.observations import label, numeric_frame
from .chain import DAILY_DRAWS, TobitChain, warm_ups
from .problem import build_problem
from .results import summarise
from .settings import ModelSettings


def prepare(
    frame: pd.DataFrame, model: ModelSettings, sampler: SamplerSettings, seed: int
) -> Estimation:
    """Check a frame of the response and then the regressors, and set up the chains."""
    frame = numeric_frame(frame)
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
    parts = [frame.loc[str(first) : str(last)] for first, last in spans] or [frame]
    problems = []
    for part, name in zip(parts, names or [""], strict=True):
        with blaming(f"in the period {name}" if name else None):
            problems.append(build_problem(part, model))
    if len(set(problems[0].names)) < len(problems[0].names):
        raise InputError("a regressor has the name of the constant or of a lag. Rename it.")
    chains = [
        TobitChain(problem, sampler, np.random.SeedSequence(seed, spawn_key=(period, chain)))
        for period, problem in enumerate(problems)
        for chain in range(sampler.chains)
    ]

    def assemble(outputs: Sequence[Iterable[Arrays]]) -> xr.DataTree:
        firsts = range(0, len(chains), sampler.chains)
        draws = [gather(outputs[first : first + sampler.chains]) for first in firsts]
        return summarise(frame, problems, draws, names or None, model.maintenance_start)

    each = (len(frame) if model.time_varying else 2 * len(problems)) * (len(problems[0].names) + 1)
    size = (
        4 * sampler.chains * (sampler.draws * each + min(sampler.draws, DAILY_DRAWS) * len(frame))
    )
    return Estimation(chains, assemble, size, warm_ups(problems[0]))
