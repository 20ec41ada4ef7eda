"""One solve of the inventory model against finite differences, and a 100 by 100 grid.

    python benchmarks/inventory.py

The peer is the solver in tests/finite_differences.py, on the coarsest grid that gives four digits.
The exit status is 1 if a target is missed.
"""

import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np

from reserveflow.models.inventory.settings import Parameters
from reserveflow.models.inventory.solver import STATISTICS, Solver

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "tests"))
import finite_differences  # noqa: E402

LEAST_RATIO, MOST_SECONDS = 100, 30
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


def grid_seconds() -> float:
    with tempfile.TemporaryDirectory() as folder:
        job = ROOT / "jobs/inventory-statics.toml"
        command = [sys.executable, "-m", "reserveflow", "run", str(job), "--workers", "2"]
        start = time.perf_counter()
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        return time.perf_counter() - start


if __name__ == "__main__":
    least = min(ratio(name, p) for name, p in CASES.items())
    seconds = grid_seconds()
    print(f"100 by 100 grid, with start-up, elasticities, jumps and figures: {seconds:.1f} s")
    sys.exit(least < LEAST_RATIO or seconds > MOST_SECONDS)
