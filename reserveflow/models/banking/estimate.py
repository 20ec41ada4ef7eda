"""The work of a `banking` job: the point estimates with their extensions, and the resamples."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from . import chain, logit, relationships
from .panel import Panel, Prepared
from .regressions import Regression

Output = dict[str, NDArray[Any]]
_BATCH = 4


def _parameters(found: chain.Estimates) -> Output:
    return {
        "sensitivity": found.parameters.sensitivity,
        "outside_elasticity": found.outside,
        "outside_elasticity_used": found.parameters.outside_elasticity,
        "cost_response": found.responses,
        "hessian": found.parameters.hessian,
    }


@dataclass(frozen=True)
class PointEstimates:
    """The chain on the data as they are, with first stages and the appendices."""

    prepared: Prepared

    def __call__(self, *_: object) -> tuple[Output, Output]:
        """No state, and the results as plain arrays."""
        panel = self.prepared.panel
        found, years = chain.estimate(panel), np.unique(panel.rows["year"])
        fits, qualities = found.fits, np.full((len(panel.systems), 1 + len(years), 2), np.nan)
        for system, name in enumerate(panel.systems):
            demand = chain.demand_regression(panel, system)
            fits[f"first stage, {name}"] = demand.fit("rate", "instrument")
            fits[f"least squares, {name}"] = demand.fit("log_quantity", "rate")
            rows = panel.rows.assign(cost=found.marginal_cost, rate=1e4 * panel.rows["rate"])
            plain = Regression(rows[rows["system"] == system], [], [], "bank")
            fits[f"cost on rate, {name}"] = plain.fit("cost", "rate")
            if not name.startswith("loans"):
                outside = chain.outside_regression(panel, system, fits[f"demand, {name}"])
                fits[f"outside first stage, {name}"] = outside.fit("desirability", "instrument")
                qualities[system] = [logit.common_quality(outside), *logit.by_year(outside, years)]
        output = _parameters(found) | {"markup": found.markup, "marginal_cost": found.marginal_cost}
        if self.prepared.firms is not None:
            ties = relationships.estimate(panel, self.prepared.markets, self.prepared.firms)
            fits["demand, new borrowers"], output["stickiness"] = (
                ties.demand,
                np.array(ties.stickiness),
            )
            if ties.outside is not None:
                fits["outside option, relationships"] = ties.outside
        coefficients = pd.DataFrame({name: fit.coefficients for name, fit in fits.items()})
        errors = pd.DataFrame({name: fit.errors for name, fit in fits.items()})
        return {}, output | {
            "qualities": qualities,
            "regressions": np.array(list(fits)),
            "terms": np.array(list(coefficients.index)),
            "coefficient": coefficients.to_numpy().T,
            "standard_error": errors.reindex_like(coefficients).to_numpy().T,
            "observations": np.array([fit.observations for fit in fits.values()]),
            "r_squared": np.array([fit.r_squared for fit in fits.values()]),
        }


@dataclass(frozen=True)
class Resamples:
    """Some replications of the bootstrap. Each has a random stream of its own."""

    panel: Panel
    indices: Sequence[int]
    seed: int

    def __call__(self, *_: object) -> tuple[Output, Output]:
        """No state, and the parameters of each replication."""
        streams = (np.random.default_rng([self.seed, index]) for index in self.indices)
        found = [_parameters(chain.estimate(chain.resample(self.panel, rng))) for rng in streams]
        return {}, {name: np.stack([one[name] for one in found]) for name in found[0]}


def resamples(panel: Panel, replications: int, seed: int) -> list[Resamples]:
    """The bootstrap, in batches."""
    firsts = range(0, replications, _BATCH)
    return [Resamples(panel, range(replications)[i : i + _BATCH], seed) for i in firsts]
