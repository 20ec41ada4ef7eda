"""Real-time estimation as chains to run: all the origins, or only those that a store lacks."""

import hashlib
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ...arrays import Arrays, Floats
from ...data.daily.panel import Panel
from ...errors import InputError
from ...periods import label
from ..elasticity import slope
from ..sampling import Estimation
from ..tvpvar.chain import iteration_seconds, warm_ups
from ..tvpvar.problem import Problem
from . import origins as schedule
from . import results
from .chain import FUTURES, OriginChains, Specification
from .settings import OriginSettings


def prepare(
    specification: Specification,
    panel: Panel,
    settings: OriginSettings,
    previous: xr.DataTree | None = None,
) -> Estimation:
    """Check the first and the last origin, and set up the chains of each block.

    Today's panel sets the origins and scores the forecasts, but informs no estimate.
    """
    digest = hashlib.sha256("".join(panel.inputs.values()).encode()).hexdigest()[:16]
    sampler = specification.sampler
    data = slope.observe(panel.frame, specification.rounding)
    days = pd.DatetimeIndex(data.index)
    problem = slope.set_up(data, specification.model, fewest=1)
    wanted = schedule.choose(settings, problem.time)
    _check_origins(specification, wanted)

    kept: results.Records = {}
    stored_states: list[Floats] = []
    if previous is not None:
        kept, stored_states = results.recall(previous)
        stored_states = stored_states[: sampler.chains]
        check_continues(previous, panel.frame)
        if not settings.dates:  # count on from the last origin, even if old rows were added or lost
            every = settings.every or schedule.EVERY
            later_days = days[days > max(kept)]
            wanted = later_days[every - 1 :: every]
    origins = pd.DatetimeIndex(sorted({*kept, *wanted}))
    chains = []
    for block in schedule.blocks(origins, days, settings.block):
        new = [origin for origin in block if origin not in kept]
        if not new:
            continue
        # A block that the last run left open goes on from the stored state.
        done = len(block) - len(new)
        left_open = done > 0 and block[done - 1] == max(kept)
        start = np.stack(stored_states) if left_open else None
        gapless = len(schedule.blocks(pd.DatetimeIndex(new), days, settings.block)) == 1
        if gapless:
            chains.append(OriginChains(specification, new, start))
        else:
            chains += [OriginChains(specification, [origin], start) for origin in new]

    def assemble(outputs: Sequence[Iterable[Arrays]]) -> xr.DataTree:
        records = dict(kept)
        last_states = stored_states
        for chain, steps in zip(chains, outputs, strict=True):
            for origin, output in zip(chain.origins, steps, strict=True):
                records[origin] = output | {"inputs": np.array(digest)}
                if origin == origins[-1]:
                    last_states = list(output["packed"])
        if "published" in panel.frame:
            published = panel.frame["published"].to_numpy()
        else:
            published = data.values[:, slope.RESERVES]
        return results.summarise(
            specification,
            data,
            published=published,
            records=records,
            states=last_states,
            panel=panel,
        )

    # A slope in double precision, and forecasts of two variables in single precision.
    bytes_per_draw = 8 + 8 * (FUTURES * len(specification.horizons) + len(specification.nearby))
    return Estimation(
        chains=chains,
        assemble=assemble,
        size=len(origins) * sampler.chains * sampler.most_draws * bytes_per_draw,
        warm_ups=warm_ups(len(data.names), specification.model.lags),
        seconds=_seconds(chains, problem, sampler.method),
        threaded=False,
    )


def _check_origins(specification: Specification, origins: pd.DatetimeIndex) -> None:
    """Raise now, before any chain runs, what the first or the last origin would raise."""
    coefficients = 1 + 2 * specification.model.lags  # in each equation of the benchmark VAR
    needed = 2 * coefficients
    if specification.forecast.window <= needed:
        raise InputError(f"forecast.window is too short for the lags. Raise it above {needed}.")
    for origin in (origins[0], origins[-1]):
        data = slope.observe(specification.panel_at(origin), specification.rounding)
        slope.set_up(data, specification.model, fewest=1)


def _seconds(chains: Sequence[OriginChains], problem: Problem, method: str) -> float:
    """About how long all the chains take on one core."""
    iterations = sum(len(block) for chain in chains for block in chain.blocks)
    seconds = iterations * iteration_seconds(problem)
    if method == "recent" and not problem.variant.reject_explosive:
        # One iteration in six is of the whole sample, and the other five cost about as much.
        return seconds / 3 + 3e-4 * iterations
    return seconds


def check_continues(previous: xr.DataTree, panel: pd.DataFrame) -> None:
    """Allow revisions and later days, but not a shorter history or another market's."""
    names = ["reserves", "spread"]
    remedy = "Check the data, or use --out or --overwrite."
    stored = previous["observed_data"].to_dataset()[names].to_dataframe()[names]
    old = stored.dropna(how="all").index
    new = panel[names].dropna(how="all").index
    if new[-1] < old[-1] or abs(new[0] - old[0]) > pd.Timedelta(days=7):
        raise InputError(
            f"the store was made from data for {label(old[0])} to {label(old[-1])}, but these run "
            f"from {label(new[0])} to {label(new[-1])}. An update needs the same start and an end "
            f"no earlier. {remedy}"
        )
    for name, correlation in stored.corrwith(panel[names]).items():
        if not correlation > 0.5:  # NaN is refused too
            raise InputError(
                f"the past values of {name} have a correlation of only {correlation:.2f} with "
                f"those in the store, so these look like other data, not an update. {remedy}"
            )
