"""Least squares and 2SLS with fixed effects and clustered errors, by pyfixest."""

import importlib.util
import logging
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError


@dataclass(frozen=True)
class Fit:
    """Coefficients and errors by term. Those that the data cannot identify are NaN."""

    coefficients: pd.Series
    errors: pd.Series
    observations: int = 0
    r_squared: float = np.nan


@dataclass(frozen=True)
class _Estimate:
    """Pyfixest's model, the user's names for its terms, and the rows that it was given."""

    model: Any
    names: dict[str, str]
    rows: pd.DataFrame

    def r_squared(self) -> float:
        """The share of the outcome's variance that the terms and the effects explain."""
        outcome = self.rows["y"]
        weights = self.rows.get("weight")
        deviations = outcome - np.average(outcome, weights=weights)
        total = np.average(deviations**2, weights=weights)
        if total == 0:
            return np.nan
        return float(1 - np.average(self.model.resid() ** 2, weights=weights) / total)


@dataclass(frozen=True)
class Regression:
    """What regressions on one sample share. A column named `weight` weights the rows."""

    data: pd.DataFrame
    controls: Sequence[str]
    effects: Sequence[str]
    cluster: str

    def fit(self, outcome: str, term: str, instrument: str | None = None) -> Fit:
        """Regress `outcome` on `term` and the controls, over the rows that have them all."""
        terms = [term, *self.controls]
        estimate = self._estimate(outcome, term, instrument)
        if estimate is None:
            return Fit(pd.Series(np.nan, terms), pd.Series(np.nan, terms))
        if not self.effects:
            terms.append("Intercept")
        return Fit(
            coefficients=estimate.model.coef().rename(estimate.names).reindex(terms),
            errors=estimate.model.se().rename(estimate.names).reindex(terms),
            observations=len(estimate.rows),
            r_squared=np.nan if instrument else estimate.r_squared(),
        )

    @property
    def sample(self) -> pd.Index:
        """The rows that a fit uses, if they are complete. None has an effect to itself."""
        return _without_singletons(self.data, list(self.effects)).index

    def residuals(self, outcome: str) -> pd.Series:
        """What the controls and effects leave of a column that is complete, as the others are."""
        estimate = self._estimate(outcome, term=None, instrument=None)
        return pd.Series(np.nan if estimate is None else estimate.model.resid(), self.data.index)

    def _estimate(self, outcome: str, term: str | None, instrument: str | None) -> _Estimate | None:
        # A formula is code, so it never sees a user's names.
        names = {f"x{i}": name for i, name in enumerate(self.controls)}
        effects = {f"effect{i}": name for i, name in enumerate(self.effects)}
        weighted = "weight" in self.data
        columns = {"y": outcome, "term": term, "z": instrument, "cluster": self.cluster}
        columns |= names | effects
        if weighted:
            columns["weight"] = "weight"
        data = pd.DataFrame({role: self.data[name] for role, name in columns.items() if name})
        if weighted:
            data = data[data["weight"] > 0]
        data = data.dropna().reset_index(drop=True)
        if term is not None:
            data = _without_singletons(data, list(effects)).reset_index(drop=True)
        must_vary = [role for role in ("cluster", "term", "z") if role in data]
        if any(data[role].nunique() < 2 for role in must_vary):
            return None

        exogenous = ["term", *names] if term and not instrument else list(names)
        formula = "y ~ " + (" + ".join(exogenous) or "1")
        if effects:
            formula += " | " + " + ".join(effects)
        if instrument:
            formula += " | term ~ z"
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # collinear controls are dropped
            try:
                model = _import_feols()(
                    formula,
                    data,
                    vcov="iid" if weighted else {"CRV1": "cluster"},  # resamples need no errors
                    weights="weight" if weighted else None,
                    fixef_rm="none",
                )
            except (ValueError, ZeroDivisionError, np.linalg.LinAlgError):  # nothing varies within
                return None
        return _Estimate(model, names | {"term": term or ""}, data)


def _without_singletons(data: pd.DataFrame, effects: list[str]) -> pd.DataFrame:
    """Drop rows that have an effect to themselves. Pyfixest would, but crashes if none is left."""
    while effects:
        shared = np.all([data[effect].duplicated(keep=False) for effect in effects], axis=0)
        if shared.all():
            break
        data = data[shared]
    return data


def require_pyfixest() -> None:
    """Refuse, before any work, if the library that runs the regressions has been left out."""
    if importlib.util.find_spec("pyfixest") is None:
        raise InputError(
            "the banking model needs pyfixest, which is not installed. Run: pip install pyfixest"
        )


def _import_feols() -> Callable[..., Any]:
    """pyfixest's estimator, imported late because that takes seconds.

    Its import turns on the root logger, which would print every message of a later cluster.
    """
    root = logging.getLogger()
    level = root.level
    handlers = list(root.handlers)
    from pyfixest import feols

    root.setLevel(level)
    root.handlers[:] = handlers
    return feols
