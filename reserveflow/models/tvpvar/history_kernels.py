"""The recursion behind a historical decomposition."""

from ...arrays import Floats
from ...kernels.jit import kernel


@kernel
def carry_forward(coefficients: Floats, lags: int, parts: Floats) -> None:
    """parts_t += B_t1 parts_(t-1) + ... + B_tp parts_(t-p), for each source on its own.

    `coefficients` is (T, n, regressors), with the lags after a constant. `parts` is
    (p + T, n, sources): the values before the first day, and then what each day adds.
    """
    n = parts.shape[1]
    for day in range(len(coefficients)):
        for i in range(n):
            for lag in range(lags):
                for j in range(n):
                    weight = coefficients[day, i, 1 + lag * n + j]
                    for source in range(parts.shape[2]):
                        earlier = parts[lags + day - 1 - lag, j, source]
                        parts[lags + day, i, source] += weight * earlier
