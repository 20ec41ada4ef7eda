"""The values that exogenous regressors take over a forecast."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ...arrays import Floats
from ...errors import InputError
from ...periods import label


def exogenous_future(
    past: pd.DataFrame, later: pd.DataFrame, given: Mapping[str, Sequence[float]], horizon: int
) -> tuple[Floats, list[str]]:
    """The values (horizon, regressors), and notes on where they come from.

    A regressor follows its path in `given`, or else its column of the table's `later` rows, which
    come after the sample. It then stays at its last value.
    """
    for name, values in given.items():
        if name not in past.columns:
            raise InputError(f"forecast.exogenous has {name}. Add it to data.exogenous too.")
        if len(values) > horizon:
            raise InputError(
                f"forecast.exogenous.{name} has {len(values)} steps. Raise model.horizon."
            )
    future = np.empty((horizon, len(past.columns)))
    notes = []
    for column, name in enumerate(past.columns):
        in_table = later[name].notna().any()
        if name in given:
            path = list(given[name])
            if in_table:
                notes.append(
                    f"Forecasts take {name} from forecast.exogenous, and ignore the table's "
                    "values after the sample."
                )
        elif in_table:
            rows = _checked_path(later[name], horizon)
            path = rows.tolist()
            notes.append(_path_note(rows, horizon))
        else:
            path = [past[name].iloc[-1]]
            notes.append(
                f"Forecasts hold {name} at its last value in the sample, {path[0]:g}. To change "
                "that, give forecast.exogenous, or end the table with rows that have its future "
                "values and leave the variables blank."
            )
        future[:, column] = path[-1]
        future[: len(path), column] = path
    return future, notes


def _checked_path(column: pd.Series, horizon: int) -> pd.Series:
    """A column's values up to its last, as far as the forecast goes."""
    path = column.loc[: column.last_valid_index()].iloc[:horizon]
    unusable = ~np.isfinite(path)
    if unusable.any():
        raise InputError(
            f"the exogenous regressor {column.name} has values after the sample, which forecasts "
            f"follow, but none at {label(unusable.idxmax())}. Fill it in, or give the path in "
            "forecast.exogenous."
        )
    return path


def _path_note(path: pd.Series, horizon: int) -> str:
    note = (
        f"Forecasts follow the table's values of {path.name} after the sample, which reach "
        f"{path.iloc[-1]:g} at {label(path.index[-1])}"
    )
    if len(path) < horizon:
        return f"{note}, and then hold it there."
    return f"{note}."
