"""Forecasts of reserves, scored on every day for which reserves were published.

Where that is once a week, few forecasts land on such a day, and whole months can go unscored. So
each origin also forecasts the two days on either side of every horizon. Each publication is scored
once at each horizon, from the origin whose distance from it is nearest to that horizon.
"""

from collections.abc import Sequence

import numpy as np

from ...arrays import Arrays, Floats, Integers
from . import evaluate

_OFFSETS = (0, -1, 1, -2, 2)  # from a horizon, in the order in which they are preferred


def nearby_steps(horizons: Sequence[int]) -> list[int]:
    """The days ahead that are near a horizon, and are not one themselves."""
    near = {horizon + offset for horizon in horizons for offset in _OFFSETS}
    return sorted(step for step in near.difference(horizons) if step >= 1)


def are_weekly(published: Floats) -> bool:
    """Whether reserves are published on fewer than half of the days."""
    return bool(np.isnan(published).mean() > 0.5)


def _forecast_at(record: Arrays, step: int, horizons: Sequence[int]) -> Arrays | None:
    """An origin's forecasts for one day, as a record with one horizon. None if it has none."""
    if step in horizons:
        prefix = ""
        position = list(horizons).index(step)
    else:
        prefix = "nearby_"
        position = nearby_steps(horizons).index(step)
    draws = record[f"{prefix}forecast"][..., [position], :]
    if np.isnan(draws).all():
        return None
    return {
        "forecast": draws,
        "benchmark_mean": record[f"{prefix}benchmark_mean"][:, [position]],
        "benchmark_covariance": record[f"{prefix}benchmark_covariance"][:, [position]],
    }


def score(
    records: Sequence[Arrays],
    rows: Integers,
    realised: Floats,
    rounding: Floats,
    horizons: Sequence[int],
    seed: int,
) -> tuple[Integers, Arrays]:
    """The rows of the publications, and each score (publication, model, variable, horizon).

    The origins are at `rows` of `realised` and `rounding`, which are (day, variable). The scores
    come with "step", (publication, horizon): how many days ahead each forecast was made.
    """
    by_row = dict(zip(rows, records, strict=True))
    published = np.flatnonzero(~np.isnan(realised[:, 0]))
    shape = (len(published), len(evaluate.MODELS), len(evaluate.VARIABLES), len(horizons))
    scored: Arrays = {
        name: np.full(shape, np.nan) for name in ("error", "log_score", "crps", "pit")
    }
    steps = np.full((len(published), len(horizons)), np.nan)
    for index, row in enumerate(published):
        uniform = np.random.default_rng([seed, int(row)]).random((len(horizons), 1, 2))
        for column, horizon in enumerate(horizons):
            for step in (horizon + offset for offset in _OFFSETS):
                record = by_row.get(row - step) if step >= 1 else None
                forecast = None if record is None else _forecast_at(record, step, horizons)
                if forecast is None:
                    continue
                with np.errstate(divide="ignore", invalid="ignore"):  # a benchmark with no variance
                    found = evaluate.score_origin(
                        forecast, realised[[row]], rounding[row - step], uniform[column]
                    )
                for name, values in found.items():
                    scored[name][index, ..., column] = values[..., 0]
                steps[index, column] = step
                break
    has_score = ~np.isnan(steps).all(axis=1)
    scored["step"] = steps
    return published[has_score], {name: values[has_score] for name, values in scored.items()}
