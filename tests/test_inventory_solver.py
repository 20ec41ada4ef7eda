"""The inventory model against references, closed forms, finite differences and simulation."""

import itertools

import finite_differences
import numpy as np
import pandas as pd
import pytest
from pytest import approx

from reserveflow.models.inventory import profiles
from reserveflow.models.inventory.jumps import Line, is_jump
from reserveflow.models.inventory.point_kernels import Jumps, Spans, Stack, find_jumps
from reserveflow.models.inventory.settings import Parameters, ProfileSettings
from reserveflow.models.inventory.solver import STATISTICS, Solver

USUAL = Parameters(0.03, 0.01, 0.05, 1.0, 0.3, 0.02)
SOLVER = Solver.new()
RUN_RATE = Parameters._fields.index("run_rate")


def solved(p=USUAL, **changes):
    _, found = SOLVER.describe(p._replace(**changes))
    return found


def jumps(line, low, high):
    """The points below and above each jump between two points."""
    points = [low, *line.between(low, high), high]
    return [pair for pair in itertools.pairwise(points) if is_jump(*pair)]


def random_parameters(seed):
    """Volatility 0.005 to 0.5 and run rates 0 to 50, with a band of 0.1 to 100 runs, or so."""
    rng = np.random.default_rng(seed)

    def between(low, high):
        return float(low * (high / low) ** rng.random())

    rate = rng.choice([0, between(0.01, 50), rng.uniform(0, 50)], p=[0.05, 0.65, 0.3])
    discount_rate = between(1e-3, 0.1)
    if rng.random() >= 0.8:
        discount_rate = 0.0
    p = Parameters(
        opportunity_cost=between(0.005, 0.1),
        adjustment_cost=between(1e-4, 0.02),
        volatility=between(0.005, 0.5),
        run_rate=float(rate),
        run_size=1.0,
        discount_rate=discount_rate,
    )
    runs = between(0.1, 100)
    for _ in range(8):
        p = p._replace(run_size=min(SOLVER.optimise(p).trigger / runs, 1.0))
    return p


def test_the_reference_solutions(shared):
    table = pd.read_csv(shared / "reference/inventory.csv")
    for row in table.astype(float).to_dict("records"):
        found = solved(Parameters(**{name: row[name] for name in Parameters._fields}))
        expected = {name: value for name, value in row.items() if name not in Parameters._fields}
        assert {name: found[name] for name in expected} == approx(expected, rel=1e-8)


def test_the_jump_in_policy():
    line = Line(SOLVER, USUAL, RUN_RATE)
    [(below, above)] = jumps(line, line.point(0.8), line.point(1.0))
    assert above.at == approx(0.886164, abs=5e-7)
    assert line.statistics(below).target == approx(0.091265, abs=5e-7)
    assert line.statistics(below).mean_reserves == approx(0.100049, abs=5e-7)
    assert line.statistics(above).target == approx(0.375003, abs=5e-7)
    assert line.statistics(above).mean_reserves == approx(0.256467, abs=5e-7)
    assert solved(run_rate=above.at)["rival_cost"][0] == approx(0, abs=1e-11)


@pytest.mark.parametrize("moving", range(5))
def test_every_jump_that_a_fine_scan_sees_is_found_from_the_two_ends(moving):
    line = Line(SOLVER, USUAL._replace(run_rate=4.0), moving)
    scan = [line.point(at) for at in line.base[moving] * np.geomspace(0.2, 5, 8000)]
    bands = [(point.policy.target, point.policy.trigger) for point in scan]
    steps = np.abs(np.diff(np.log(bands), axis=0)).max(axis=1)
    found = [above.at for _, above in jumps(line, scan[0], scan[-1])]
    cells = np.searchsorted([point.at for point in scan], found) - 1
    assert len(cells) > 0
    assert set(np.flatnonzero(steps > 0.02)) <= set(cells)
    assert (steps[cells] > np.median(steps)).all()


@pytest.mark.parametrize("moving", range(5))
def test_the_kernel_finds_the_jumps_that_its_twin_does(moving):
    line = Line(SOLVER, USUAL._replace(run_rate=4.0), moving)
    low = line.point(line.base[moving] * 0.2)
    high = line.point(line.base[moving] * 5)
    expected = [
        [*line.parameters(above.at), *line.statistics(below), *line.statistics(above)]
        for below, above in jumps(line, low, high)
    ]
    spans = Spans(
        points=np.array([line.parameters(low.at)]),
        policies=np.array([low.policy], float),
        moving=moving,
        ends=np.array([high.at]),
    )
    found = Jumps.empty(500)
    count = find_jumps(spans, SOLVER.work, Stack.empty(), found)
    table = np.hstack([found.parameters, found.below, found.above])
    assert count > 0
    np.testing.assert_allclose(table[:count], expected, rtol=1e-8)


def test_the_limit_of_no_runs_is_miller_and_orr():
    target = (3 * 0.01 * 0.05**2 / (4 * 0.03)) ** (1 / 3)
    mean = 4 * target / 3
    adjustments = 0.05**2 / (2 * target**2)
    closed = np.array([target, 3 * target, mean, adjustments])
    for rate in (1e-2, 1e-4, 1e-7, 1e-12, 0.0):
        found = solved(run_rate=rate, discount_rate=0.0)
        assert [found[name] for name in STATISTICS] == approx(closed, rel=7 * rate + 1e-12)
        assert [found[f"miller_orr_{name}"] for name in STATISTICS] == approx(closed)
    assert found["value"] == approx(0.03 * mean + 0.01 * adjustments)
    assert found["adjustments_up"] == approx(2 * found["adjustments_down"])
    _, _, of_mean, of_adjustments = found["elasticity"][:, :3]  # to R, b and sigma
    assert 3 * of_mean == approx([-1, 1, 2])
    assert 3 * of_adjustments == approx([2, -2, 2])
    p = USUAL._replace(run_rate=0.0, discount_rate=0.0)
    levels = np.linspace(0, 3 * target, 50)
    triangle = np.interp(levels, [0, target, 3 * target], [0, 2 / (3 * target), 0])
    assert profiles.density(SOLVER, p, SOLVER.optimise(p), levels) == approx(triangle, abs=1e-9)


@pytest.mark.parametrize("rate", [0.2, 0.45, 3.0, 40.0])
def test_proposition_7_minimises_its_cost(rate):
    n = np.linspace(rate / 1000, rate, 200_000)
    mean = 0.3 / 2 * (rate / n - 1)
    best = np.argmin(0.03 * mean + 0.01 * n)
    found = solved(run_rate=rate)
    assert found["deterministic_adjustments"] == approx(n[best], rel=1e-4)
    assert found["deterministic_mean_reserves"] == approx(mean[best], abs=1e-3)
    assert found["deterministic_top_up"] * n[best] == approx(rate * 0.3, rel=1e-4)


def compare_with_finite_differences(p):
    found = solved(p)
    reach = min(p.run_size, p.run_rate * p.adjustment_cost / p.opportunity_cost)
    top = 1.4 * found["trigger"] + reach
    steepness = np.sqrt(2 * (p.run_rate + p.discount_rate)) / p.volatility
    spacing = min(0.2 / (steepness + 1e-9), found["target"] / 200)
    plain = finite_differences.solve(p, top, spacing)
    assert plain.flow_cost == approx(found["flow_cost"], rel=1e-3), p
    tied = found["rival_target"][found["rival_cost"] < 1e-4 * p.adjustment_cost]
    if any(plain.target == approx(rival, rel=3e-3) for rival in tied):
        return  # a difference in cost that finite differences cannot see
    for name in STATISTICS:
        assert getattr(plain, name) == approx(found[name], rel=3e-3), (name, p)
    if abs(found["slack"]) > 1e-3 * found["flow_cost"]:
        assert (len(plain.waits_above) > 0) == (found["slack"] < 0), p


@pytest.mark.parametrize("first", range(0, 360, 60))
def test_random_parameters_against_finite_differences(first):
    for seed in range(first, first + 60):
        compare_with_finite_differences(random_parameters(seed))


@pytest.mark.parametrize(
    "changes", [{}, {"volatility": 0.02}, {"run_rate": 30.0, "run_size": 0.02}]
)
def test_the_value_and_the_density_against_finite_differences(changes):
    p = USUAL._replace(**changes)
    policy = SOLVER.optimise(p)
    plain = finite_differences.solve(p, top=1.5 * policy.trigger, spacing=1e-4)
    inside = plain.levels < policy.trigger
    value = profiles.relative_value(SOLVER, p, policy, plain.levels[inside])
    density = profiles.density(SOLVER, p, policy, plain.levels[inside])
    assert value == approx(plain.relative_value[inside], abs=2e-7)
    assert density == approx(plain.density[inside], abs=5e-3 * density.max())


@pytest.mark.parametrize(
    "changes",
    [{}, {"discount_rate": 0.5}, {"run_rate": 0.0}, {"run_rate": 30.0, "run_size": 0.02}],
)
def test_the_averages_from_each_starting_level_against_finite_differences(changes):
    p = USUAL._replace(**changes)
    h = 2e-4
    best = SOLVER.optimise(p)
    target = round(best.target / h)
    trigger = round(best.trigger / h)
    levels, *plain = finite_differences.discounted_averages(p, h, target, trigger)
    on_nodes = best._replace(target=target * h, trigger=trigger * h)
    ours = profiles.discounted_averages(SOLVER, p, on_nodes, levels)
    for found, expected in zip(ours, plain, strict=True):
        assert found == approx(expected, rel=5e-3)
        # Each moves little beside its level, so its shape is compared too.
        shape = expected - expected[target - 1]
        assert found - found[target - 1] == approx(shape, abs=5e-3 * np.ptp(shape))


@pytest.mark.parametrize("seed", range(8))
def test_the_averages_from_each_starting_level_add_up_to_the_value(seed):
    p = random_parameters(seed)
    policy, found = SOLVER.describe(p)
    run = profiles.profile(SOLVER, p, policy, ProfileSettings(steps=0), seed)
    cost = (
        p.opportunity_cost * run["discounted_mean_reserves"]
        + p.adjustment_cost * run["discounted_adjustments"]
    )
    assert cost == approx(found["flow_cost"] + p.discount_rate * run["relative_value"], rel=1e-8)


@pytest.mark.parametrize("rate", [1e-6, 0.0])
def test_with_no_discounting_the_starting_level_does_not_matter(rate):
    p = USUAL._replace(discount_rate=rate)
    policy, found = SOLVER.describe(p)
    levels = np.linspace(0, policy.trigger, 20)
    mean_reserves, adjustments = profiles.discounted_averages(SOLVER, p, policy, levels)
    assert mean_reserves == approx(found["mean_reserves"], rel=1e-5)
    assert adjustments == approx(found["adjustments"], rel=1e-5)


@pytest.mark.parametrize(("rate", "interval"), [(0.4, (0.32, 0.35)), (1.0, (0.60, 0.69))])
def test_a_second_interval_of_inaction_is_reported(rate, interval):
    p = USUAL._replace(volatility=0.02, run_rate=rate)
    above = finite_differences.solve(p, top=1.0, spacing=2e-4).waits_above
    found = solved(p)
    assert (above[0], above[-1]) == approx(interval, abs=0.006)
    assert above[0] < found["waiting_from"] < found["waiting_to"] < above[-1]
    assert np.isnan(solved(run_rate=rate)["waiting_from"])


@pytest.mark.parametrize("seed", range(8))
def test_the_simulation_agrees_with_the_density_and_the_adjustments(seed):
    p = random_parameters(seed)
    policy, found = SOLVER.describe(p)
    run = profiles.profile(SOLVER, p, policy, ProfileSettings(), seed)
    assert np.trapezoid(run["density"], run["reserves"]) == approx(1, abs=2e-3)
    mean = np.trapezoid(run["density"] * run["reserves"], run["reserves"])
    assert mean == approx(found["mean_reserves"], rel=2e-3)
    cycles = run["simulated_years"] * found["adjustments"]
    gap = np.abs(run["simulated_density"] - run["expected_density"]).mean() * policy.trigger
    assert cycles > 1000
    assert gap < 4 / np.sqrt(cycles)
    rates = [found[f"adjustments_{way}"] for way in ("up", "down", "forced")]
    error = found["adjustments"] * (4 / np.sqrt(cycles) + 0.003)
    assert run["simulated_adjustments"] == approx(rates, abs=error)


@pytest.mark.parametrize("seed", range(40))
def test_elasticities_respect_the_units_of_time_and_money(seed):
    cost, b, sigma, kappa, z, r = solved(random_parameters(seed))["elasticity"].T
    assert cost + b == approx(0, abs=1e-4)
    assert sigma + z + b == approx([1, 1, 1, 0], abs=1e-4)
    assert cost + sigma / 2 + kappa + r == approx([0, 0, 0, 1], abs=1e-4)


def test_an_elasticity_never_reaches_across_a_jump():
    at = 0.8861645
    further = 0.8862
    here = solved(run_rate=at)
    there = solved(run_rate=further)
    assert solved(run_rate=at * (1 - 1e-5))["target"] < 0.1 < here["target"]
    one_sided = [np.log(there[name] / here[name]) / np.log(further / at) for name in STATISTICS]
    assert here["elasticity"][:, RUN_RATE] == approx(one_sided, rel=1e-2)
