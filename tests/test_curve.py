"""The fit of the whole curve: its derivatives, its solver, and recovery from simulated data."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import reserveflow
from reserveflow.cli import main
from reserveflow.models.conventions import Conventions
from reserveflow.models.curve import fit
from reserveflow.models.curve.estimate import Points
from reserveflow.models.curve.objective import split
from reserveflow.models.curve.problem import build_problem
from reserveflow.models.curve.settings import ModelSettings
from reserveflow.models.curve.solver import minimise

LOCATION = 5.0
SCALE = 3.0
HEIGHT = 15.0
THETA = (LOCATION, SCALE, HEIGHT)
FLOORS = np.array([-22.0, -18.0, -10.0])
SHIFTS = np.array([0, 2.5, 1.0])
FEW = {"replications": 20}


def curve(reserves, floor, shift):
    return floor + HEIGHT * (np.arctan((LOCATION + shift - reserves) / SCALE) + np.pi / 2)


def points(noise=0.5, lowest=0.5, each=5, every="14D", seed=0, smooth=False):
    """Points in the paper's three periods, from `lowest` above the steepest point."""
    rng = np.random.default_rng(seed)
    dates = pd.date_range("2010-01-20", "2023-01-01", freq=every).repeat(each)
    period = np.searchsorted(pd.DatetimeIndex(["2015-01-01", "2020-03-16"]), dates, side="right")
    time = np.asarray((dates - dates[0]) / (dates[-1] - dates[0]))
    if smooth:
        floor = -22 + 12 * time**2
        shift = 2 * time
    else:
        floor = FLOORS[period]
        shift = SHIFTS[period]
    reserves = LOCATION + shift + lowest + rng.uniform(0, 12, len(dates))
    spread = curve(reserves, floor, shift) + noise * rng.normal(size=len(dates))
    columns = {"reserves": reserves, "spread": spread, "size": 1e4, "true_floor": floor}
    return pd.DataFrame(columns, dates)


def posed(frame, **settings):
    problem = build_problem(frame, frame, ModelSettings(**settings), Conventions.of_table())
    objective, region = problem.pose(np.ones(len(problem.dates)))
    return problem, objective, region


@pytest.mark.parametrize("shifts", ["periods", "smooth"])
def test_the_objective_is_the_papers_and_its_gradient_is_right(shifts):
    frame = points(every="100D")
    problem, objective, _ = posed(frame, shifts=shifts, smoothness=7)
    x = problem.start + np.random.default_rng(0).normal(0, 0.3, len(problem.start))
    theta, floor, shift = split(x)
    group = problem.group[problem.date]
    location, scale, height = theta
    z = (location - (frame["reserves"] - shift[group])) / scale
    residuals = frame["spread"] - floor[group] - (np.arctan(z) + np.pi / 2) * height
    plain = (residuals**2).sum()
    if shifts == "smooth":
        roughness = (np.diff(floor, 2) ** 2).sum() + (np.diff(shift, 2) ** 2).sum()
        plain += 5 * 7 * roughness  # points a date, times the smoothness
    assert objective.value(x) == pytest.approx(plain)
    steps = 1e-5 * np.eye(len(x))
    numeric = [(objective.value(x + step) - objective.value(x - step)) / 2e-5 for step in steps]
    gradient, _ = objective.derivatives(x)
    np.testing.assert_allclose(gradient, numeric, rtol=1e-5, atol=1e-3)


@pytest.mark.parametrize(
    ("lowest", "settings"),
    [
        (0.5, {}),
        (-1, {}),
        (-3, {"constraint": "wide"}),
        (0.5, {"bounds": {"height": [1, 9]}}),
        (-1, {"shifts": "smooth", "smoothness": 50}),
    ],
)
def test_the_solver_matches_slsqp(lowest, settings):
    problem, objective, region = posed(points(lowest=lowest, every="150D", each=20), **settings)
    x, value, converged = minimise(objective, region, problem.start)
    matrix, limits = region.inequalities()

    def scaled_gradient(x):
        gradient, _ = objective.derivatives(x)
        return gradient / 1000

    peer = optimize.minimize(
        lambda x: objective.value(x) / 1000,
        region.interior(problem.start),
        jac=scaled_gradient,
        method="SLSQP",
        constraints=optimize.LinearConstraint(matrix.toarray(), ub=limits),
        options={"ftol": 1e-13, "maxiter": 2000},
    )
    assert converged
    assert (matrix @ x <= limits + 1e-9).all()
    assert value == pytest.approx(1000 * peer.fun, rel=1e-6)
    np.testing.assert_allclose(x, peer.x, atol=0.01)


@pytest.mark.filterwarnings("error")
def test_a_known_curve_is_recovered_and_can_be_asked_questions():
    results = reserveflow.curve(points(noise=0.1, each=20), bootstrap=FEW)
    summary = results["summary"]
    np.testing.assert_allclose(summary["theta"], THETA, rtol=0.02)
    np.testing.assert_allclose(summary["vertical_shift"], FLOORS, atol=0.1)
    np.testing.assert_allclose(summary["horizontal_shift"], SHIFTS, atol=0.05)
    grid = np.linspace(5, 10, 5001)
    curvature = np.gradient(np.gradient(curve(grid, 0, 0)))
    bend = grid[curvature.argmax()]
    np.testing.assert_allclose(summary["threshold"], bend + SHIFTS, atol=0.1)
    np.testing.assert_allclose(summary["threshold_dollars"], 100 * summary["threshold"])
    answer = reserveflow.spread_at(results, [9, 40])
    truth = curve(np.array([9, 40]), FLOORS[:, None], SHIFTS[:, None])
    np.testing.assert_allclose(answer["spread"], truth, atol=0.1)
    assert answer["extrapolated"].to_numpy().tolist() == [[False, True]] * 3
    in_dollars = reserveflow.spread_at(results, 900, dollars=True)
    np.testing.assert_allclose(in_dollars["spread_band"][:, 0], answer["spread_band"][:, 0])
    with pytest.raises(reserveflow.InputError, match="say that they are billions"):
        reserveflow.spread_at(results, 900)


def test_smooth_shifts_are_recovered():
    frame = points(noise=0.1, each=20, smooth=True)
    model = {"shifts": "smooth", "starts": 2, "smoothness": 1000}
    summary = reserveflow.curve(frame, model=model, bootstrap=FEW)["summary"]
    floor = frame["true_floor"].groupby(level=0).mean()
    np.testing.assert_allclose(summary["theta"], THETA, rtol=0.03)
    np.testing.assert_allclose(summary["vertical_shift_path"], floor, atol=0.2)
    np.testing.assert_allclose(
        summary["horizontal_shift_path"], np.linspace(0, 2, len(floor)), atol=0.1
    )


def test_resamples_keep_each_periods_length_and_come_in_blocks():
    period = np.repeat([0, 1], [120, 7])
    rng = np.random.default_rng(0)
    counts = np.array([fit.resample(period, 12, rng) for _ in range(2000)])
    assert (counts[:, :120].sum(axis=1) == 120).all()
    assert (counts[:, 120:].sum(axis=1) == 7).all()
    np.testing.assert_allclose(counts.mean(axis=0), 1, atol=0.1)
    assert np.corrcoef(counts[:, 50], counts[:, 51])[0, 1] > 0.85


@pytest.mark.slow
def test_the_bootstrap_band_covers_the_true_threshold():
    truth = LOCATION + SCALE / np.sqrt(3) + SHIFTS
    hits = []
    for seed in range(30):
        frame = points(each=1, seed=seed, noise=0.3)
        results = reserveflow.curve(frame, model={"starts": 1}, bootstrap={"replications": 50})
        low, high = results["summary/threshold_band"].sel(quantile=[0.05, 0.95]).to_numpy().T
        hits.append((low <= truth) & (truth <= high))
    assert np.mean(hits) > 0.75


def test_bounds_and_weak_identification_get_warnings():
    with pytest.warns(reserveflow.ConvergenceWarning) as caught:
        reserveflow.curve(
            points(), model={"bounds": {"height": [1, 9]}, "starts": 1}, bootstrap=FEW
        )
    assert any("height sits on its upper bound (9)" in str(each.message) for each in caught)
    flat = reserveflow.curve(points(lowest=12, noise=1), model={"starts": 1}, bootstrap=FEW)
    assert any("barely identify" in message for message in flat.attrs["warnings"])


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"periods": [["2030-01-01", "2031-01-01"]]}, "2030-01-01 to 2031-01-01 is empty"),
        ({"periods": [["2012-01-01", "2012-02-01"]]}, "has only 3 dates"),
        ({"periods": [["2010-01-01", "2015-01-01"], ["2014-01-01", "2018-01-01"]]}, "overlaps"),
        ({"bounds": {"location": [30, 40]}}, "no curve within model.bounds"),
        ({"bounds": {"scale": [3, 1]}}, "in that order"),
    ],
)
def test_bad_settings(model, message):
    with pytest.raises(reserveflow.InputError, match=message):
        reserveflow.curve(points(), model=model)


def test_a_frame_is_checked():
    with pytest.raises(reserveflow.InputError, match="Divide reserves by bank assets"):
        reserveflow.curve(points().tz_localize("UTC") * 200)


@pytest.mark.figures
def test_a_job_fits_the_forecasts_of_a_store(run, capsys):
    sampler = {"chains": 2, "burn": 50, "draws": 20, "thin": 1}
    elasticity = {"kind": "elasticity", "data": {"simulated": True}, "sampler": sampler}
    source = run(elasticity | {"model": {"lags": 2}}, "source.zarr")
    periods = [["2002-01-01", "2004-12-31"], ["2006-01-01", "2009-01-01"]]
    settings = {"model": {"draws": 10, "starts": 3, "periods": periods}, "bootstrap": FEW}
    fitted = run({"kind": "curve", "data": {"store": "source.zarr"}, **settings})
    direct = reserveflow.curve(source, **settings)
    assert fitted["bootstrap"].dataset.equals(direct["bootstrap"].dataset)
    assert fitted.attrs["simulated"]
    assert not (fitted["observed_data/origin"].dt.year == 2005).any()
    assert main(["show", "out.zarr"]) == 0
    assert main(["spread", "out.zarr", "10", "30"]) == 0
    shown = capsys.readouterr().out
    assert shown.count("SIMULATED") == 2
    assert shown.count("outside the data") == 1
    assert main(["spread", "out.zarr", "2000", "--dollars"]) == 2
    assert main(["spread", "source.zarr", "9"]) == 2
    with pytest.raises(reserveflow.InputError, match=r"out\.zarr: this is a result of kind curve"):
        run({"kind": "curve", "data": {"store": "out.zarr"}}, "other.zarr")


@pytest.mark.parametrize("shifts", ["periods", "smooth"])
def test_a_constraint_on_a_quantile_ignores_one_stray_draw(shifts):
    frame = points(lowest=-1, every="150D", each=40)
    strayed = frame.copy()
    strayed.iloc[frame["reserves"].argmin(), frame.columns.get_loc("reserves")] -= 1.5

    def limits(data, quantile):
        _, _, region = posed(data, shifts=shifts, constraint_quantile=quantile)
        return region.limits

    assert (limits(frame, None) - limits(strayed, None)).max() == pytest.approx(1.5)
    assert list(limits(frame, 0.05)) == list(limits(strayed, 0.05))
    problem, objective, region = posed(frame, shifts=shifts, constraint_quantile=0.05)
    below = pd.Series(problem.reserves <= region.limits[objective.group])
    assert below.groupby(objective.group).mean().between(0.05, 0.08).all()


def test_forecast_draws_that_have_exploded_are_not_fitted():
    panel = reserveflow.simulate_market(days=400)
    sampler = {"chains": 1, "burn": 20, "draws": 40}
    slopes = reserveflow.elasticity(panel, rounding=1, model={"lags": 1}, sampler=sampler)
    clean = Points.from_elasticity(slopes, 40, Conventions.of_table()).points
    slopes["posterior/forecast"].values[0, 3, 5] = 1e6
    kept = Points.from_elasticity(slopes, 40, Conventions.of_table()).points
    assert len(kept) == len(clean) - 1
    assert kept["spread"].max() <= clean["spread"].max()
