"""The curve's fit as pieces to run, from an elasticity result or from any dated points."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from ...arrays import Arrays
from ...errors import InputError
from ..conventions import Conventions
from ..elasticity.slope import check_units
from ..sampling import stack
from ..tvpvar.fences import within_fences
from . import fit, results
from .problem import Problem, build_problem
from .settings import BootstrapSettings, ModelSettings


@dataclass(frozen=True)
class Points:
    """What is fitted, the realised panel behind it, its market's conventions, and any warnings."""

    points: pd.DataFrame
    panel: pd.DataFrame
    conventions: Conventions
    warnings: tuple[str, ...] = ()

    @classmethod
    def from_elasticity(
        cls, elasticity: xr.DataTree, draws: int, conventions: Conventions
    ) -> "Points":
        """Some forecast draws of each date, evenly spaced through the chains.

        Those that have exploded are left out, as a few would swamp a least-squares fit.
        """
        if "posterior" not in elasticity or "ols_slope" not in elasticity["summary"]:
            kind = elasticity.attrs.get("kind", "other than elasticity")
            raise InputError(
                f"this is a result of kind {kind}. Give the result of an elasticity job."
            )
        if elasticity.attrs.get("swept"):
            raise InputError("this is a sweep. Give the result of a single elasticity job.")
        future = elasticity["posterior/forecast"].sel(variable=["reserves", "spread"]).to_numpy()
        future = future.reshape(-1, *future.shape[2:])
        if draws > len(future):
            raise InputError(f"there are only {len(future)} forecast draws. Lower model.draws.")
        picked = np.arange(draws) * len(future) // draws
        rows = future[picked].transpose(1, 0, 2).reshape(-1, 2).astype(float)
        kept = within_fences(future)[picked].T.ravel()
        dates = elasticity["posterior"].dataset.indexes["origin"].repeat(draws)
        points = pd.DataFrame(rows[kept], index=dates[kept], columns=["reserves", "spread"])
        observed = elasticity["observed_data"].to_dataset()
        warnings = tuple(f"Its forecasts: {text}" for text in elasticity.attrs.get("warnings", ()))
        return cls(points, observed.to_dataframe(), conventions, warnings)

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, conventions: Conventions) -> "Points":
        """A frame of reserves and spread, and perhaps size, with any number of rows a date."""
        both_have_values = frame[["reserves", "spread"]].notna().any().all()
        if both_have_values:
            columns = {name: frame[name].to_numpy() for name in ("reserves", "spread")}
            check_units(columns, frame.index)
            if frame["spread"].abs().quantile(0.99) < 1:
                raise InputError(
                    "column spread should be in basis points, but it is nearly always below 1. "
                    "Multiply it by 100."
                )
        return cls(frame, frame.groupby(level=0).mean(), conventions)


@dataclass(frozen=True)
class Fitting:
    """The starts run first. Their stacked fits are the state of every batch of resamples."""

    data: Points
    problem: Problem
    starts: list[fit.Start]
    resamples: list[fit.Resamples]

    def summarise(self, outputs: list[Arrays]) -> xr.DataTree:
        """The results, from the outputs of the starts and then of the batches."""
        fits = stack(outputs[: len(self.starts)])
        batches = outputs[len(self.starts) :]
        resampled = {name: np.concatenate([batch[name] for batch in batches]) for name in fits}
        tree = results.summarise(
            self.problem, self.data.panel, fits, resampled, self.data.conventions
        )
        tree.attrs["warnings"] += self.data.warnings
        return tree


def prepare(data: Points, model: ModelSettings, bootstrap: BootstrapSettings, seed: int) -> Fitting:
    """Check the periods and the bounds, and set up the fits."""
    problem = build_problem(data.points, data.panel, model, data.conventions)
    _, region = problem.pose(np.ones(len(problem.dates)))
    region.interior(problem.start)  # raises now, before any fit runs, if the region is empty
    starts = [fit.Start(problem, seed, index) for index in range(model.starts)]
    return Fitting(data, problem, starts, fit.resamples(problem, bootstrap, seed))
