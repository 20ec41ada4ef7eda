"""The work of a `banking` job: the point estimates with their extensions, and the resamples."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..sampling import stack
from . import chain, logit, relationships
from .panel import Panel, Prepared
from .parameters import product_of
from .regressions import Fit, Regression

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
        found = chain.estimate(panel)
        fits = dict(found.fits)
        years = np.unique(panel.rows["year"])
        # For each system: all years together and then each year; the quality and the outside share.
        qualities = np.full((len(panel.systems), 1 + len(years), 2), np.nan)
        in_bp = panel.rows.assign(
            cost=found.marginal_cost,
            markup=found.markup,
            rate=1e4 * panel.rows["rate"],
            share=panel.rows["quantity"] / panel.rows["total"],
        )
        in_sample = np.zeros(len(panel.rows), bool)
        markup_fits = []
        for system, name in enumerate(panel.systems):
            demand = chain.demand_regression(panel, system)
            fits[f"first stage, {name}"] = demand.fit("rate", "instrument")
            fits[f"least squares, {name}"] = demand.fit("log_quantity", "rate")
            rows = in_bp[in_bp["system"] == system]
            plain = Regression(rows, controls=[], effects=[], cluster="bank")
            fits[f"cost on rate, {name}"] = plain.fit("cost", "rate")
            fits[f"markup on share, {name}"] = plain.fit("markup", "share")
            markup_fits.append(_markup_fits_by_market(rows))
            in_sample[demand.sample] = True
            if product_of(name) != "loans":
                outside = chain.outside_regression(panel, system, fits[f"demand, {name}"])
                fits[f"outside first stage, {name}"] = outside.fit("desirability", "instrument")
                qualities[system] = [logit.common_quality(outside), *logit.by_year(outside, years)]
        output = _parameters(found) | {"markup": found.markup, "marginal_cost": found.marginal_cost}
        output |= {"in_sample": in_sample, "markup_fits": np.array(markup_fits)}
        if self.prepared.firms is not None:
            by_firm = relationships.estimate(panel, self.prepared.markets, self.prepared.firms)
            output["stickiness"] = np.array(by_firm.stickiness)
            fits["demand, new borrowers"] = by_firm.demand
            if by_firm.outside is not None:
                fits["outside option, relationships"] = by_firm.outside
        return {}, output | {"qualities": qualities} | _regression_table(fits)


def _markup_fits_by_market(rows: pd.DataFrame) -> tuple[float, float, float]:
    """The number, mean and least of the R squared of markups on shares in each market and year.

    A line fits two banks exactly, so only markets with three or more count.
    """
    columns = rows[["share", "markup"]]
    deviations = columns - columns.groupby(rows["group"]).transform("mean")
    products = pd.DataFrame(
        {
            "banks": 1,
            "share": deviations["share"] ** 2,
            "markup": deviations["markup"] ** 2,
            "both": deviations["share"] * deviations["markup"],
        }
    )
    sums = products.groupby(rows["group"]).sum()
    sums = sums.query("banks > 2 and share > 1e-20 and markup > 1e-20")
    r_squared = sums["both"] ** 2 / (sums["share"] * sums["markup"])
    return len(r_squared), r_squared.mean(), r_squared.min()


def _regression_table(fits: dict[str, Fit]) -> Output:
    """Arrays by regression and by term. A term that a regression does not have is NaN."""
    coefficients = pd.DataFrame({name: fit.coefficients for name, fit in fits.items()})
    errors = pd.DataFrame({name: fit.errors for name, fit in fits.items()})
    return {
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
        found = []
        for index in self.indices:
            resampled = chain.resample(self.panel, np.random.default_rng([self.seed, index]))
            found.append(_parameters(chain.estimate(resampled)))
        return {}, stack(found)


def resamples(panel: Panel, replications: int, seed: int) -> list[Resamples]:
    """The bootstrap, in batches."""
    return [
        Resamples(panel, range(first, min(first + _BATCH, replications)), seed)
        for first in range(0, replications, _BATCH)
    ]
