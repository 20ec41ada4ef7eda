"""The pattern of an item over the month and the year, from a ridge regression of weekly changes.

The pattern is a sum of waves over the month, waves over the year, and a bump after each tax date.
All of these repeat, so the pattern has no trend. It is scaled down as far as it may be noise.
"""

import functools
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Integers

_MONTHLY_WAVES = 4
_YEARLY_WAVES = 6
_COLLECTION = 7.0  # days over which a tax comes in
_SPENDING = (10.0, 40.0)  # days over which it is spent, quickly or slowly
_PENALTY = 3.0  # pulls toward no pattern, with about the weight of three years' tax dates
_YEAR = 365.25


@functools.cache
def _yearly_terms(tax_days: tuple[str, ...]) -> Floats:
    """The terms on each day of the year, as (day, term)."""
    day = np.arange(366)
    columns = [_waves(day / _YEAR, _YEARLY_WAVES)]
    for tax_day in tax_days:
        due = (np.datetime64(f"2001-{tax_day}") - np.datetime64("2001-01-01")).astype(int)
        since = ((day - due + 1) % 365)[:, None]
        collected = np.minimum(since / _COLLECTION, 1)
        columns.append(collected * np.exp(-np.maximum(since - _COLLECTION, 0) / _SPENDING))
    return np.hstack(columns)


def _waves(phase: Floats, count: int) -> Floats:
    angles = 2 * np.pi * phase[:, None] * np.arange(1, count + 1)
    return np.hstack([np.sin(angles), np.cos(angles)])


_MONTHLY_TERMS = _waves(np.arange(31) / 31, _MONTHLY_WAVES)


def _share_kept(changes: Floats, fitted: Floats, parameters: float) -> float:
    """The James-Stein factor, which is zero if noise alone would have been fitted as well."""
    noise = np.sum((changes - fitted) ** 2) / max(len(changes) - parameters, 1)
    explained = np.sum(fitted**2)
    if explained <= parameters * noise:
        return 0.0
    return float(1 - parameters * noise / explained)


@dataclass(frozen=True)
class Season:
    """The terms of the pattern on some weekly days, past and coming, as (day, term)."""

    terms: Floats

    @classmethod
    def on(cls, days: Integers, tax_days: tuple[str, ...]) -> "Season":
        """For days that are counted from 1970-01-01."""
        dates = days.astype("datetime64[D]")
        in_month = (dates - dates.astype("datetime64[M]")).astype(int)
        in_year = (dates - dates.astype("datetime64[Y]")).astype(int)
        return cls(np.hstack([_MONTHLY_TERMS[in_month], _yearly_terms(tax_days)[in_year]]))

    def fit(self, changes: Floats) -> Floats:
        """The pattern on all the days, from the changes between the first few. NaN is skipped."""
        known = np.isfinite(changes)
        if not known.any():
            return np.zeros(len(self.terms))
        steps = np.diff(self.terms[: len(changes) + 1], axis=0)[known]
        about_trend = changes[known] - changes[known].mean()
        gram = steps.T @ steps
        inverse = np.linalg.inv(gram + _PENALTY * np.eye(len(gram)))
        weights = inverse @ (steps.T @ about_trend)
        weights *= _share_kept(about_trend, steps @ weights, parameters=np.sum(inverse * gram))
        # A matrix product could round a day's value differently when more weeks are asked for.
        return (self.terms * weights).sum(axis=1)
