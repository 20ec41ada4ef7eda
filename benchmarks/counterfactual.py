"""One banking equilibrium against SciPy's newton_krylov, its growth with size, and farmed blocks.

    python benchmarks/counterfactual.py

The economies are simulated. The peer solves for all rates, on the plain NumPy residual of
tests/plain_banks.py, to the same 1e-6 bp. The exit status is 1 if a target is missed.
"""

import functools
import sys
import timeit
import warnings
from pathlib import Path

import numpy as np
from scipy.optimize import newton_krylov
from threadpoolctl import threadpool_limits

import reserveflow
from reserveflow.engine.backends import ClusterSettings
from reserveflow.engine.cluster import connect
from reserveflow.engine.farm import farm
from reserveflow.models.banking.parameters import ParameterSettings
from reserveflow.models.counterfactual.equilibrium import SolverSettings
from reserveflow.models.counterfactual.experiment import Year, prepare
from reserveflow.models.counterfactual.settings import ScenarioSettings

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from plain_banks import HESSIAN, Plain

BANKS = 3700
SPREAD = 11.55
LEAST_RATIO = 10
MOST_GROWTH = 15
PARAMETERS = ParameterSettings().parameters


@functools.cache
def tables(banks: int) -> tuple:
    simulated = reserveflow.simulate_banks(banks=banks, years=1)
    return simulated["markets"], simulated["banks"]


def year(banks: int, blocks: int = 1) -> Year:
    experiment = prepare(
        *tables(banks),
        PARAMETERS,
        draws=[],
        scenario=ScenarioSettings(spread=SPREAD),
        solver=SolverSettings(blocks=blocks),
        seed=0,
        farm=farm,
    )
    return experiment.years[2008]


def peer(plain: Plain) -> np.ndarray:
    def residual(rates: np.ndarray) -> np.ndarray:
        quantity, slope = plain.demand(rates)
        sheets = plain.sheets(quantity) / plain.branches
        securities = (SPREAD - HESSIAN[2, :2] @ sheets) / HESSIAN[2, 2]
        costs = HESSIAN[:2] @ np.vstack([sheets, securities])
        return rates + 1 / slope - 1 / plain.slope - plain.sign * costs[plain.lends, plain.bank]

    return newton_krylov(residual, np.zeros(len(plain.before)), f_tol=1e-6)


def seconds(one: Year) -> float:
    with threadpool_limits(1):
        return min(timeit.repeat(lambda: one.totals(PARAMETERS), number=1, repeat=4))


def meets_targets() -> bool:
    """Time one core against the peer, and at ten times the size."""
    small = year(BANKS)
    large = year(10 * BANKS)
    plain = Plain(*tables(BANKS))
    with threadpool_limits(1):
        found, _ = small.totals(PARAMETERS)
        gap = peer(plain)[small.economy.rows] - found.rate_change
        turns = [
            (seconds(small), seconds(large), timeit.timeit(lambda: peer(plain), number=1))
            for _ in range(5)
        ]
    ours, tenfold, theirs = np.min(turns, axis=0)
    small_rows = len(small.economy.rows)
    large_rows = len(large.economy.rows)
    print(
        f"{small_rows:,} rates: {1e3 * ours:.1f} ms against {1e3 * theirs:.0f} ms, "
        f"{theirs / ours:.1f} times"
    )
    print(f"The rates differ by at most {np.abs(gap).max():.1e} bp")
    print(f"{large_rows:,} rates: {1e3 * tenfold:.0f} ms, {tenfold / ours:.1f} times as long")
    return theirs / ours >= LEAST_RATIO and tenfold / ours <= MOST_GROWTH


def time_farmed_blocks() -> None:
    warnings.filterwarnings("ignore", "Sending large graph")
    with connect(ClusterSettings(workers=2), 2, print) as cluster:
        for banks in (BANKS, 10 * BANKS):
            taken = []
            for blocks in (1, 2, 8):
                cluster.submit(functools.partial(seconds, year(banks, blocks)))
                taken.append(cluster.next_result())
            times = ", ".join(f"{1e3 * one:.0f}" for one in taken)
            print(f"{banks:,} banks on 2 workers, in 1, 2 and 8 blocks: {times} ms")


if __name__ == "__main__":
    met = meets_targets()
    time_farmed_blocks()
    sys.exit(0 if met else 1)
