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
USUAL = Parameters(
    opportunity_cost=0.03,
    adjustment_cost=0.01,
    volatility=0.05,
    run_rate=1.0,
    run_size=0.3,
    discount_rate=0.02,
)
CASES = {
    "one run wide": USUAL._replace(run_rate=0.1),
    "near a jump": USUAL,
    "low volatility": USUAL._replace(volatility=0.005),
    "80 runs wide": USUAL._replace(run_rate=50.0, run_size=0.02),
}


def ratio(name: str, p: Parameters) -> float:
    solver = Solver.new()
    exact = solver.statistics(p, solver.optimise(p))
    top = 1.5 * exact.trigger
    spacing = exact.target / 10
    while True:
        plain = finite_differences.solve(p, top, spacing)
        if np.allclose([getattr(plain, key) for key in STATISTICS], exact, rtol=1e-4, atol=0):
            break
        spacing /= 2

    def solve() -> None:
        solver.statistics(p, solver.optimise(p))

    our_times = []
    peer_times = []
    for _ in range(7):  # in turns, so that a busy machine slows both
        our_times.append(timeit.timeit(solve, number=200) / 200)
        peer_times.append(
            timeit.timeit(lambda: finite_differences.solve(p, top, spacing), number=1)
        )
    ours = np.median(our_times)
    peer = np.median(peer_times)
    print(f"{name}: {1e6 * ours:.0f} us against {1e3 * peer:.0f} ms, {peer / ours:,.0f} times")
    return peer / ours


if __name__ == "__main__":
    ratios = [ratio(name, p) for name, p in CASES.items()]
    sys.exit(1 if min(ratios) < LEAST_RATIO else 0)
