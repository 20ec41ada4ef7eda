"""GMRES (Saad and Schultz, 1986), for systems that take three or four products to solve.

At that length SciPy's spends more on its bookkeeping, and on checking its answer, than on solving.
"""

from collections.abc import Callable

import numpy as np

from ...arrays import Floats


def gmres(
    product: Callable[[Floats], Floats], target: Floats, accuracy: float, most_products: int = 200
) -> Floats:
    """An x for which |product(x) - target| <= accuracy |target|, or else the best found."""
    target_norm = np.linalg.norm(target)
    basis = [target / target_norm]
    columns: list[Floats] = []  # of the Hessenberg matrix H, which is the product in that basis
    # With left_null @ H = 0 and a first entry of 1, the residual is |target| / |left_null|.
    left_null = np.ones(1)
    while len(columns) < most_products:
        vector = product(basis[-1])
        column = np.empty(len(basis) + 1)
        for row, earlier in enumerate(basis):
            column[row] = earlier @ vector
            vector -= column[row] * earlier
        column[-1] = np.linalg.norm(vector)
        if not np.isfinite(column).all():
            return np.zeros_like(target)
        columns.append(column)
        if column[-1] == 0:
            break
        left_null = np.append(left_null, -(left_null @ column[:-1]) / column[-1])
        if accuracy * np.linalg.norm(left_null) >= 1:
            break
        basis.append(vector / column[-1])
    hessenberg = np.zeros((len(columns) + 1, len(columns)))
    for number, column in enumerate(columns):
        hessenberg[: len(column), number] = column
    target_in_basis = np.zeros(len(hessenberg))
    target_in_basis[0] = target_norm
    weights = np.linalg.lstsq(hessenberg, target_in_basis, rcond=None)[0]
    return weights @ basis[: len(weights)]
