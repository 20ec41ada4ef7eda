"""The limits of a Tobit in each row, and a response that is checked against them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...arrays import Floats
from ...errors import InputError
from ...periods import label
from .settings import Limits

_FEWEST_PILED = 5
_SHARE_PILED = 0.02


class RowLimits(NamedTuple):
    """In the user's units. `sign` is -1 under censoring from above, and `upper` may be infinite."""

    sign: float
    threshold: Floats
    upper: Floats


def without_limits(frame: pd.DataFrame, limits: Limits) -> pd.DataFrame:
    """A sample's response and regressors alone."""
    return frame.drop(columns=list(limits.columns))


def row_limits(frame: pd.DataFrame, limits: Limits) -> RowLimits:
    """From a sample that has the columns `limits.columns`."""
    for key, name in limits.columns.items():
        unknown = ~np.isfinite(frame[key])
        if unknown.any():
            raise InputError(
                f"the limit {name} is missing at {label(unknown.idxmax())}. Fill it in, with a "
                "value that cannot be reached if that row has no limit."
            )

    def by_row(key: str, limit: float | str) -> Floats:
        return frame[key].to_numpy() if isinstance(limit, str) else np.full(len(frame), limit)

    threshold = by_row("model.threshold", limits.threshold)
    upper = by_row("model.upper", np.inf if limits.upper is None else limits.upper)
    crossed = np.flatnonzero(upper <= threshold)
    if len(crossed):
        row = crossed[0]
        raise InputError(
            f"at {label(frame.index[row])} model.upper is {upper[row]:g}, which is not above "
            f"model.threshold ({threshold[row]:g}). Correct one."
        )
    sign = 1.0 if limits.censoring == "below" else -1.0
    return RowLimits(sign, threshold, upper)


def censored_response(response: pd.Series, limits: RowLimits) -> tuple[Floats, bool]:
    """The response with each censored row at its limit, and whether zeros stood for such rows."""
    values = response.to_numpy()
    hidden = limits.sign * (values - limits.threshold) < 0
    zeros = hidden & (values == 0)
    wrong = np.flatnonzero((hidden & ~zeros) | np.isinf(values))
    if len(wrong):
        row = wrong[0]
        side = "below" if limits.sign > 0 else "above"
        raise InputError(
            f"{response.name} is {values[row]:g} at {label(response.index[row])}, on the wrong "
            f"side of the threshold ({limits.threshold[row]:g}), as values {side} it are censored. "
            "Record a censored day as the threshold, or change model.threshold or model.censoring."
        )
    beyond = np.flatnonzero(values > limits.upper)
    if len(beyond):
        row = beyond[0]
        raise InputError(
            f"{response.name} is {values[row]:g} at {label(response.index[row])}, which is above "
            f"model.upper ({limits.upper[row]:g}). Record such a row as the limit, or raise it."
        )
    return np.where(zeros, limits.threshold, values), bool(zeros.any())


def recorded_value(limits: RowLimits, as_zero: bool) -> Floats:
    """What stands for the response in a row that does not pass its threshold."""
    if not as_zero:
        return limits.threshold
    return np.where(limits.sign * limits.threshold > 0, 0.0, limits.threshold)


def pile_warnings(response: pd.Series, uncensored: np.ndarray) -> list[str]:
    """Warn of many equal values at an extreme that is no limit, unless ties are common anyway."""
    counts = response[uncensored].value_counts().sort_index()
    warnings = []
    for extreme, word, key in (
        (response.max(), "largest", "model.upper"),
        (response.min(), "smallest", "model.threshold"),
    ):
        piled = counts.get(extreme, 0)
        others = counts.drop(extreme, errors="ignore")
        usual = others.max() if len(others) else 0
        if piled >= max(_FEWEST_PILED, _SHARE_PILED * len(response), 2 * usual):
            warnings.append(
                f"{piled:,} of {len(response):,} values of {response.name} equal its {word}, "
                f"{extreme:g}, which is not a limit of the model. If they are censored there, the "
                f"slopes are biased toward zero: set {key} = {extreme:g}."
            )
    return warnings
