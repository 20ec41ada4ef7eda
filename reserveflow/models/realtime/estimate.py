"""Real-time estimation as chains to run: all the origins, or only those that a store lacks."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from ...arrays import Arrays
from ...errors import InputError
from ..conventions import Conventions
from ..elasticity import slope
from ..sampling import Estimation
from ..tvpvar.chain import iteration_seconds, warm_ups
from ..tvpvar.observations import label
from . import origins as schedule
from . import results
from .chain import FUTURES, Exercise, OriginChains
from .settings import OriginSettings


@dataclass(frozen=True)
class Latest:
    """Today's panel, which sets the origins and scores the forecasts, but informs no estimate.

    A column `published`, if there is one, has the reserves that were really observed.
    """

    panel: pd.DataFrame
    conventions: Conventions
    digest: str = ""


def prepare(
    exercise: Exercise,
    latest: Latest,
    settings: OriginSettings,
    previous: xr.DataTree | None = None,
) -> Estimation:
    """Check the first and the last origin, and set up the chains of each block."""
    data, sampler = slope.observe(latest.panel, exercise.rounding), exercise.sampler
    days = pd.DatetimeIndex(data.index)
    wanted = schedule.choose(settings, slope.set_up(data, exercise.model, fewest=1).time)
    if exercise.forecast.window <= (needed := 2 * (1 + 2 * exercise.model.lags)):
        raise InputError(f"forecast.window is too short for the lags. Raise it above {needed}.")
    for origin in wanted[[0, -1]]:
        slope.set_up(slope.observe(exercise.panel_at(origin), exercise.rounding), exercise.model, 1)

    kept, states = ({}, []) if previous is None else results.recall(previous)
    if previous is not None:
        check_continues(previous, latest.panel)
        if not settings.dates:  # count on from the last origin, even if old rows were added or lost
            every = settings.every or schedule.EVERY
            wanted = days[days > max(kept)][every - 1 :: every]
    origins = pd.DatetimeIndex(sorted({*kept, *wanted}))
    chains = []
    for block in schedule.blocks(origins, days, settings.block):
        if new := [origin for origin in block if origin not in kept]:
            # A block that the last run left open goes on from the stored state.
            resumed = bool(kept) and block[: len(block) - len(new)][-1:] == [max(kept)]
            gapless = len(schedule.blocks(pd.DatetimeIndex(new), days, settings.block)) == 1
            start = np.stack(states[: sampler.chains]) if resumed else None
            runs = [new] if gapless else [[origin] for origin in new]
            chains += [OriginChains(exercise, run, start) for run in runs]

    def assemble(outputs: Sequence[Iterable[Arrays]]) -> xr.DataTree:
        records = dict(kept)
        final = states[: sampler.chains]
        for run, steps in zip(chains, outputs, strict=True):
            for origin, output in zip(run.origins, steps, strict=True):
                records[origin] = output | {"inputs": np.array(latest.digest)}
                if origin == origins[-1]:
                    final = list(output["packed"])
        published = latest.panel.get("published")
        reserves = data.values[:, 0] if published is None else published.to_numpy()
        return results.summarise(exercise, data, reserves, records, final, latest.conventions)

    each = sampler.chains * sampler.most_draws * (8 + 8 * FUTURES * len(exercise.horizons))
    iterations = sum(len(block) for chain in chains for block in chain.blocks)
    seconds = iterations * iteration_seconds(slope.set_up(data, exercise.model, fewest=1))
    if sampler.method == "recent":
        seconds = seconds / 6 + 6e-4 * iterations
    loading = warm_ups(len(data.names), exercise.model.lags)
    return Estimation(chains, assemble, len(origins) * each, loading, seconds, threaded=False)


def check_continues(previous: xr.DataTree, panel: pd.DataFrame) -> None:
    """Allow revisions and later days, but not a shorter history or another market's."""
    names, remedy = ["reserves", "spread"], "Check the data, or use --out or --overwrite."
    stored = previous["observed_data"].to_dataset()[names].to_dataframe()[names]
    old, new = (frame[names].dropna(how="all").index for frame in (stored, panel))
    if new[-1] < old[-1] or abs(new[0] - old[0]) > pd.Timedelta(days=7):
        raise InputError(
            f"the store was made from data for {label(old[0])} to {label(old[-1])}, but these run "
            f"from {label(new[0])} to {label(new[-1])}. An update needs the same start and an end "
            f"no earlier. {remedy}"
        )
    for name, correlation in stored.corrwith(panel[names]).items():
        if not correlation > 0.5:
            raise InputError(
                f"the past values of {name} have a correlation of only {correlation:.2f} with "
                f"those in the store, so these look like other data, not an update. {remedy}"
            )
