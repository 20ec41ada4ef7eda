"""Regressors that the VAR takes as given, such as dummies."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...arrays import Floats, Integers


@dataclass(frozen=True)
class Exogenous:
    """`values` (days, regressors) are centred on the training mean, and divided by their range.

    They start with the first estimated day, and may go on past the last.
    """

    names: tuple[str, ...]
    values: Floats
    centre: Floats
    scale: Floats

    @classmethod
    def standardised(cls, frame: pd.DataFrame, training: slice) -> "Exogenous":
        """Every row of a frame. A range of zero counts as one, so a dummy keeps its size."""
        values = frame.to_numpy(float)
        centre = values[training].mean(axis=0)
        scale = np.ptp(values, axis=0)
        scale[scale == 0] = 1.0
        return cls(tuple(frame.columns), (values - centre) / scale, centre, scale)

    def since(self, row: int) -> "Exogenous":
        """The same, from one row on."""
        return Exogenous(self.names, self.values[row:], self.centre, self.scale)

    def followed_by(self, future: Floats) -> "Exogenous":
        """The same, with more rows, which are in the user's units."""
        values = np.vstack([self.values, (future - self.centre) / self.scale])
        return Exogenous(self.names, values, self.centre, self.scale)

    def on(self, days: Integers) -> Floats:
        """The values on some days. After the last that is known, they stay as they were."""
        return self.values[np.minimum(days, len(self.values) - 1)]
