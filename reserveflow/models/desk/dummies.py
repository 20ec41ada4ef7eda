"""Regressors that hold words, as dummies."""

from collections.abc import Mapping

import pandas as pd

from ...errors import InputError
from ...schema import suggestion

_MOST_CATEGORIES = 60


def with_dummies(
    frame: pd.DataFrame, references: Mapping[str, str]
) -> tuple[pd.DataFrame, list[str]]:
    """Replace each categorical regressor by a dummy for all its categories but one, with notes."""
    categorical = [name for name in frame.columns[1:] if frame[name].dtype == "category"]
    unknown = [name for name in references if name not in categorical]
    if unknown:
        raise InputError(
            f"model.reference has {unknown[0]}, which is not a regressor that holds categories. "
            "Remove it."
        )
    parts = []
    notes = []
    for name in frame.columns:
        if name not in categorical:
            parts.append(frame[name])
            continue
        values = frame[name].cat.remove_unused_categories().cat.rename_categories(str)
        categories = list(values.cat.categories)
        reference = _reference(name, categories, references.get(name))
        for category in categories:
            if category != reference:
                dummy = (values == category).astype(float).where(values.notna())
                parts.append(dummy.rename(f"{name}[{category}]"))
        notes.append(
            f"{name} enters as dummies, measured from {reference}. To choose another category as "
            "the base, set model.reference."
        )
    return pd.concat(parts, axis=1), notes


def dummies_like(frame: pd.DataFrame, sample: pd.DataFrame) -> pd.DataFrame:
    """New rows, with dummies for the words that a sample's regressors have."""
    frame = frame.copy()
    for name in sample.columns.intersection(frame.columns):
        if sample[name].dtype != "category":
            continue
        known = [str(word) for word in sample[name].dropna().unique()]
        words = frame.pop(name).astype(object).map(str, na_action="ignore")
        unknown = words[words.notna() & ~words.isin(known)]
        if len(unknown):
            raise InputError(
                f"{name} is {unknown.iloc[0]}, which no row of the sample has. "
                f"{suggestion(unknown.iloc[0], known)}"
            )
        for word in known:
            frame[f"{name}[{word}]"] = (words == word).astype(float).where(words.notna())
    return frame


def _reference(name: str, categories: list[str], wanted: str | None) -> str:
    if not 2 <= len(categories) <= _MOST_CATEGORIES:
        raise InputError(
            f"the regressor {name} holds {len(categories):,} different words, and dummies need "
            f"2 to {_MOST_CATEGORIES}. Leave it out of data.regressors."
        )
    if wanted is not None and wanted not in categories:
        raise InputError(
            f"model.reference.{name} is {wanted}, which no row has. "
            f"{suggestion(wanted, categories)}"
        )
    return wanted or categories[0]
