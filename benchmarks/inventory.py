"""One solve of the inventory model against finite differences.

    python benchmarks/inventory.py

The peer is the solver in tests/finite_differences.py, on the coarsest grid that gives four digits.
The exit status is 1 if a target is missed.
"""

import sys
import timeit
from pathlib import Path

import numpy as np

from reserveflow.models.inventory.settings import Parameters
from reserveflow.models.inventory.solver import STATISTICS, Solver

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "tests"))
import finite_differences  # noqa: E402

LEAST_RATIO = 100
CASES = {
    "one run wide": Parameters(0.03, 0.01, 0.05, 0.1, 0.3, 0.02),
    "near a jump": Parameters(0.03, 0.01, 0.05, 1.0, 0.3, 0.02),
    "low volatility": Parameters(0.03, 0.01, 0.005, 1.0, 0.3, 0.02),
    "80 runs wide": Parameters(0.03, 0.01, 0.05, 50.0, 0.02, 0.02),
}


def ratio(name: str, p: Parameters) -> float:
    solver = Solver.new()
    exact = solver.statistics(p, solver.optimise(p))
    top, spacing = 1.5 * exact[1], exact[0] / 10
    while True:
        plain = finite_differences.solve(p, top, spacing)
        if np.allclose([getattr(plain, key) for key in STATISTICS], exact, rtol=1e-4, atol=0):
            break
        spacing /= 2
    turns = [
        (
            timeit.timeit(lambda: solver.statistics(p, solver.optimise(p)), number=200) / 200,
            timeit.timeit(lambda: finite_differences.solve(p, top, spacing), number=1),
        )
        for _ in range(7)
    ]
    ours, peer = np.median(turns, axis=0)
    print(f"{name}: {1e6 * ours:.0f} us against {1e3 * peer:.0f} ms, {peer / ours:,.0f} times")
    return peer / ours


if __name__ == "__main__":
    sys.exit(min(ratio(name, p) for name, p in CASES.items()) < LEAST_RATIO)
