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
    worded = [name for name in frame.columns[1:] if frame[name].dtype == "category"]
    unknown = [name for name in references if name not in worded]
    if unknown:
        raise InputError(
            f"model.reference has {unknown[0]}, which is not a regressor of words. Remove it."
        )
    parts = []
    notes = []
    for name in frame.columns:
        if name not in worded:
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
            f"{name} enters as dummies, measured from {reference}. model.reference changes that."
        )
    return pd.concat(parts, axis=1), notes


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
