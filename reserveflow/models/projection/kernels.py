"""Simulated paths of the balance sheet.

In week w, item i stands at

    x[w, i] = max(floor[i], expected[w, i] + tilt[i] doubt[w, i] + d[w, i]),
    d[w, i] = persistence[i] d[w - 1, i] + surprises[row[w], i].

The items' signed changes add up to the change in reserves R plus their substitute S. Of that
change, less its season, S takes the share S / (S + half_absorbed R) as part of its d.
"""

from ...arrays import Floats, Integers
from ...kernels.jit import kernel


@kernel
def simulate(
    expected: Floats,
    doubt: Floats,
    season: Floats,
    persistence: Floats,
    floor: Floats,
    sign: Floats,
    surprises: Floats,
    rows: Integers,
    tilts: Floats,
    first_reserves: float,
    substitute: int,
    half_absorbed: float,
    level: Floats,
    deviation: Floats,
    reserves: Floats,
    held: Floats,
    level_sums: Floats,
) -> None:
    """Fill `reserves` and the substitute `held` (draw, week), and add to `level_sums` (week, item).

    Weeks count from 0, but `rows` (draw, week) and `season` start with the step to week 1. `tilts`
    is (draw, item). `substitute` is an item, or -1. `level` and `deviation` are workspace.
    """
    weeks, items = expected.shape
    for draw in range(len(rows)):
        for i in range(items):
            level[i] = expected[0, i]
            deviation[i] = 0.0
            level_sums[0, i] += level[i]
        balance = first_reserves
        reserves[draw, 0] = balance
        held[draw, 0] = level[substitute] if substitute >= 0 else 0.0
        for week in range(1, weeks):
            row = rows[draw, week - 1]
            flow = 0.0
            for i in range(items):
                deviation[i] = persistence[i] * deviation[i] + surprises[row, i]
                if i != substitute:
                    free = expected[week, i] + tilts[draw, i] * doubt[week, i] + deviation[i]
                    new = max(free, floor[i])
                    flow += sign[i] * (new - level[i])
                    level[i] = new
                    level_sums[week, i] += new
            held[draw, week] = 0.0
            if substitute >= 0:
                i = substitute
                if level[i] > 0:
                    share = level[i] / (level[i] + half_absorbed * max(balance, 0.0))
                    deviation[i] += share * (flow - season[week - 1])
                free = expected[week, i] + tilts[draw, i] * doubt[week, i] + deviation[i]
                new = max(free, 0.0)
                flow -= new - level[i]
                level[i] = new
                level_sums[week, i] += new
                held[draw, week] = new
            balance += flow
            reserves[draw, week] = max(balance, 0.0)
