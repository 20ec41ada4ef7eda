"""The VAR's decompositions, shocks, forecasts and scores, against peers and simulated truths."""

import arviz_stats
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr
from made_up import macro
from scipy import stats

import reserveflow
from reserveflow.data.simulate import simulate_market
from reserveflow.models.tvpvar import decompositions
from reserveflow.models.tvpvar.identification import Signs
from reserveflow.models.tvpvar.observations import Observations
from reserveflow.models.tvpvar.problem import build_problem
from reserveflow.models.tvpvar.sampler import Sampler, initial_state
from reserveflow.models.tvpvar.settings import PriorSettings

SHORT = {"chains": 2, "burn": 20, "draws": 20, "thin": 1}
ENOUGH = {"chains": 2, "burn": 100, "draws": 400, "thin": 1}
CONSTANT = {
    "lags": 1,
    "horizon": 4,
    "constant_coefficients": True,
    "constant_volatility": True,
    "prior": {"kind": "minnesota", "tightness": 10},
}
LAG = np.array([[0.6, 0.1, 0.0], [0.2, 0.5, -0.1], [0.1, 0.2, 0.4]])
IMPACT = np.array([[1.0, 0.3, -0.6], [0.4, 1.0, 0.5], [0.3, -0.2, 0.9]])  # in no recursive order


def economy(rows, seed=0, added=0.0):
    """A VAR(1) in a, b and c, and its true shocks."""
    shocks = np.random.default_rng(seed).standard_normal(size=(rows, 3))
    values = shocks @ IMPACT.T + added
    for row in range(1, rows):
        values[row] += LAG @ values[row - 1]
    return pd.DataFrame(values + np.array([5, -2, 30]), columns=list("abc")), shocks


@pytest.fixture(scope="module")
def constant():
    """With nothing drifting and a flat prior, the posterior is centred on least squares."""
    frame, _ = economy(800)
    results = reserveflow.tvpvar(
        frame,
        model=CONSTANT | {"log_likelihood": True},
        forecast={"conditions": {"c": [33, ".", 28]}},
        sampler=ENOUGH | {"draws": 1000},
    )
    return frame, results, sm.tsa.VAR(frame).fit(1)


def test_variance_shares_match_statsmodels(constant):
    _, results, peer = constant
    ours = results["summary/variance_decomposition"].isel(response_date=0).sel(quantile=0.5)
    ours = ours.transpose("variable", "step", "shock")
    np.testing.assert_allclose(ours, peer.fevd(5).decomp, atol=0.01)


def test_unit_responses_match_statsmodels(constant):
    _, results, peer = constant
    ours = results["summary/unit_response"].isel(response_date=0).sel(quantile=0.5)
    expected = peer.orth_ma_rep(4) / np.diag(peer.orth_ma_rep(4)[0])
    np.testing.assert_allclose(ours.transpose("step", "variable", "shock"), expected, atol=0.01)


def test_the_history_matches_a_moving_average_of_statsmodels_shocks(constant):
    frame, results, peer = constant
    responses = peer.orth_ma_rep(60)
    shocks = np.linalg.solve(responses[0], peer.resid.T).T
    expected = np.einsum("hvs,hs->vs", responses, shocks[::-1][:61])
    ours = results["summary/historical_decomposition"]
    np.testing.assert_allclose(ours.isel(time=-1).sel(source=list("abc")), expected, atol=0.03)
    np.testing.assert_allclose(ours.sum("source"), frame[1:], atol=1e-9)


def test_forecasts_match_statsmodels(constant):
    frame, results, peer = constant
    draws = results["posterior/forecast"]
    sd = np.sqrt(np.einsum("hii->hi", peer.mse(4)))
    gaps = (draws.mean(("chain", "draw")) - peer.forecast(frame[-1:].to_numpy(), 4)) / sd
    assert np.abs(gaps).max() < 4 / np.sqrt(2000)
    np.testing.assert_allclose(draws.std(("chain", "draw")), sd, rtol=0.07)


def test_conditional_forecasts_are_the_normal_given_the_conditions(constant):
    frame, results, peer = constant
    responses = peer.orth_ma_rep(3)
    # The block of step h and the shocks of step s is the response after h - s steps.
    loadings = sum(np.kron(np.eye(4, k=-lag), responses[lag]) for lag in range(4))
    covariance = loadings @ loadings.T
    mean = peer.forecast(frame[-1:].to_numpy(), 4).ravel()
    given = [2, 8]
    gain = covariance[:, given] @ np.linalg.inv(covariance[np.ix_(given, given)])
    draws = results["posterior/conditional_forecast"].to_numpy().reshape(2000, 12)
    np.testing.assert_allclose(draws[:, given], np.tile([33, 28], (2000, 1)), atol=1e-8)
    np.testing.assert_allclose(
        draws.mean(axis=0), mean + gain @ ([33, 28] - mean[given]), atol=0.12
    )
    variances = np.diag(covariance - gain @ covariance[given])
    np.testing.assert_allclose(draws.var(axis=0), variances, rtol=0.15, atol=1e-8)


def test_the_likelihood_peaks_at_statsmodels_and_arviz_reads_it(constant):
    _, results, peer = constant
    total = results["log_likelihood/value"].sum("time", dtype=float)
    parameters = 12 + 6
    assert peer.llf - total.mean() == pytest.approx(parameters / 2, abs=1)
    loo = arviz_stats.loo(reserveflow.to_arviz(results))
    assert loo.p == pytest.approx(parameters, abs=2)


def test_a_drifting_history_adds_up_and_matches_a_path_without_the_shock():
    data = Observations.from_frame(macro(70, "abc"), {})
    problem = build_problem(data, 2, 40, PriorSettings(coefficients=0.2))
    sampler = Sampler(problem, initial_state(problem, np.random.SeedSequence(0)))
    sampler.iterate()
    shocks = decompositions.recursive_shocks(sampler)
    estimate = decompositions.Estimate(sampler.path, sampler.impact, sampler.state["y"])
    parts = decompositions.history(problem, estimate, np.eye(3)[None])
    np.testing.assert_allclose(parts.sum(axis=2), data.values[42:], atol=1e-9)
    without = list(sampler.state["y"][:2])
    for day, coefficients in enumerate(sampler.path):
        errors = sampler.impact[day] @ (shocks[day] * [1, 0, 1])
        without.append(coefficients @ [1, *without[-1], *without[-2]] + errors)
    without = problem.centre + problem.scale * np.array(without[2:])
    np.testing.assert_allclose(parts[:, :, 1], data.values[42:] - without, atol=1e-9)


@pytest.mark.parametrize("drifting", [False, True])
def test_a_dummy_that_is_zero_in_training_is_recovered(drifting):
    crisis = (np.arange(400) > 100) & (np.arange(400) % 5 == 0)
    frame, _ = economy(400, added=np.outer(crisis, [-4, 0, 2]))
    results = reserveflow.tvpvar(
        frame.assign(crisis=crisis),
        exogenous="crisis",
        model={"lags": 1, "horizon": 2, "drifting_exogenous": drifting},
        forecast={"exogenous": {"crisis": [1, 0]}},
        sampler=ENOUGH,
    )
    effects = results["summary/exogenous_effect"].sel(exogenous="crisis", quantile=0.5)
    np.testing.assert_allclose(effects.isel(response_date=-1), [-4, 0, 2], atol=0.6)
    assert (np.ptp(effects.to_numpy(), axis=0).max() > 1e-6) == drifting
    parts = results["summary/historical_decomposition"]
    np.testing.assert_allclose(parts.sum("source"), frame[41:], atol=1e-9)
    assert np.abs(parts.sel(source="exogenous regressors", time=slice(100))).max() < 1e-9
    means = np.array([5, -2, 30])
    expected = means + LAG @ (frame.iloc[-1] - means) + [-4, 0, 2]
    first = results["summary/forecast"].sel(steps_ahead=1, quantile=0.5)
    np.testing.assert_allclose(first, expected, atol=0.9)


def test_rotations_are_uniform_on_the_arc_that_meets_the_signs():
    """The responses are cos(angle) and cos(angle) + sin(angle), so it runs from -45 to 90."""
    signs = Signs.checked({"demand": {"a": "+", "b": "+"}}, ("a", "b"), 0)
    responses = np.array([[[[1.0, 1.0], [0.0, 1.0]]]])
    rng = np.random.default_rng(0)
    rotations, shares = zip(*(signs.draw(rng, responses, 50) for _ in range(1000)), strict=True)
    angles = np.degrees([np.arctan2(column[1, 0], column[0, 0]) for column in rotations])
    assert stats.kstest(angles, stats.uniform(-45, 135).cdf).pvalue > 0.01
    assert np.mean(shares) == pytest.approx(135 / 180, abs=0.01)


def test_signs_hold_in_every_draw_and_their_bands_hold_the_truth():
    frame, _ = economy(500)
    signs = {"policy": {"a": "--", "b": "+", "c": "++"}, "demand": {"a": "+", "b": "+", "c": "+"}}
    results = reserveflow.tvpvar(
        frame, model=CONSTANT, identification={"signs": signs}, sampler=ENOUGH
    )
    rotation = results["signs/rotation"].dropna("draw")
    recursive = results["posterior/impulse_response"].rename(shock="recursive_shock")
    policy = xr.dot(recursive, rotation, dim="recursive_shock").sel(shock="policy")
    assert (policy.sel(variable="a", step=[0, 1]) < 0).all()
    assert (policy.sel(variable="c", step=[0, 1]) > 0).all()
    np.testing.assert_allclose(rotation.prod("shock").sum("recursive_shock"), 0, atol=1e-9)
    bands = results["signs/impulse_response"].sel(shock="policy", step=0).isel(response_date=0)
    assert (bands.sel(quantile=0.025) < IMPACT[:, 2]).all()
    assert (bands.sel(quantile=0.975) > IMPACT[:, 2]).all()
    assert 0 < results["signs/accepted_rotations"] < results["signs/accepted_draws"]
    parts = results["signs/historical_decomposition"]
    np.testing.assert_allclose(parts.sum("source"), frame[1:], atol=1e-9)


IMPOSSIBLE = {"signs": {"one": {"a": "+-+-+", "b": "+-+-+"}}, "rotations": 5}


def test_signs_that_no_draw_meets_are_an_error_that_loses_nothing(job):
    job["model"]["horizon"] = 4
    job |= {"identification": IMPOSSIBLE, "sampler": SHORT}
    with pytest.raises(reserveflow.InputError, match=r"no draw meets .*out\.zarr"):
        reserveflow.run(job, out="out.zarr", quiet=True)
    stored = reserveflow.open("out.zarr")
    assert stored["posterior/forecast"].notnull().all()
    assert stored["signs/impulse_response"].isnull().all()
    assert "0.0% of posterior draws" in reserveflow.page(stored)._repr_html_()
    with pytest.raises(reserveflow.InputError, match="no draw meets") as caught:
        reserveflow.tvpvar(macro(), model=job["model"], identification=IMPOSSIBLE, sampler=SHORT)
    kept = caught.value.results["posterior/forecast"]
    np.testing.assert_array_equal(kept, stored["posterior/forecast"])


def test_an_instrument_with_gaps_finds_the_true_shock():
    frame, shocks = economy(1500)
    surprise = shocks[:, 2] + np.random.default_rng(5).normal(size=1500)
    surprise[:300] = np.nan
    results = reserveflow.tvpvar(
        frame.assign(surprise=surprise),
        model=CONSTANT,
        identification={"instrument": "surprise"},
        sampler=ENOUGH | {"draws": 200},
    )
    bands = results["instrument/impulse_response"].isel(response_date=0, shock=0)
    truth = [np.linalg.matrix_power(LAG, step) @ IMPACT[:, 2] for step in range(5)]
    np.testing.assert_allclose(bands.sel(quantile=0.5), truth, atol=0.12)
    assert results["instrument/reliability"].sel(quantile=0.5) == pytest.approx(0.5, abs=0.05)
    errors = sm.tsa.VAR(frame).fit(1).resid["c"].loc[300:]
    first_stage = sm.OLS(errors, sm.add_constant(surprise[300:])).fit(cov_type="HC0")
    strength = results["instrument/first_stage_f"].sel(variable="c", quantile=0.5)
    assert strength == pytest.approx(first_stage.fvalue, rel=0.03)


def test_a_weak_instrument_gets_a_warning():
    frame = macro().assign(noise=np.random.default_rng(9).normal(size=90))
    with pytest.warns(reserveflow.ConvergenceWarning, match="instrument is weak"):
        reserveflow.tvpvar(frame, identification={"instrument": "noise"}, sampler=SHORT)


def test_t_errors_keep_an_outlier_out_of_the_volatility():
    frame, _ = economy(300)
    frame.loc[200, "a"] += 25
    sd = {}
    for degrees_of_freedom in (None, 4):
        model = {"lags": 1, "horizon": 1, "degrees_of_freedom": degrees_of_freedom}
        results = reserveflow.tvpvar(frame, model=model, sampler=ENOUGH)
        sd[degrees_of_freedom] = float(results["summary/residual_sd"].sel(variable="a", time=197))
    truth = np.linalg.norm(IMPACT[0])
    assert truth / 1.5 < sd[4] < 1.5 * truth
    assert sd[None] > 1.5 * sd[4]


def test_explosive_draws_get_a_warning_or_are_rejected():
    frame = macro(120)
    frame["a"] = np.cumsum(0.3 * frame["a"]) + 1.025 ** np.arange(120)
    model = {"lags": 1, "keep_coefficients": True, "constant_coefficients": True}
    sampler = SHORT | {"burn": 200, "draws": 100}
    with pytest.warns(reserveflow.ConvergenceWarning, match="of draws are explosive"):
        reserveflow.tvpvar(frame, model=model, sampler=sampler)
    results = reserveflow.tvpvar(frame, model=model | {"reject_explosive": True}, sampler=sampler)
    roots = np.linalg.eigvals(results["posterior/coefficient"][..., 1:])
    assert np.abs(roots).max() <= 1 + 1e-6
    assert 0 < results["diagnostics/stable_share"] < 0.75


def test_scores_match_statsmodels_and_see_no_later_data():
    frame, _ = economy(400)
    options = {"model": CONSTANT, "sampler": SHORT}
    scoring = {"scored": 3, "scoring_iterations": 300}
    scores = reserveflow.tvpvar(frame, forecast=scoring, **options)["scores/log_score"]
    for row in (397, 398, 399):
        peer = sm.tsa.VAR(frame[:row]).fit(1)
        mean = peer.forecast(frame[row - 1 : row].to_numpy(), 1)[0]
        expected = stats.multivariate_normal(mean, peer.sigma_u).logpdf(frame.loc[row])
        assert scores.sel(time=row) == pytest.approx(expected, abs=0.08)
    frame.loc[399] += 50
    changed = reserveflow.tvpvar(frame, forecast=scoring, **options)["scores/log_score"]
    np.testing.assert_array_equal(changed[:2], scores[:2])
    assert changed[2] < scores[2] - 100


def test_a_sweep_ranks_the_true_model_first(run):
    rng = np.random.default_rng(0)
    values = np.where(np.arange(200) < 140, 4.0, 0.5) * rng.normal(size=200)
    for row in range(2, 200):
        values[row] -= 0.8 * values[row - 2]
    pd.DataFrame({"y": values}).to_csv("y.csv", index=False)
    job = {
        "kind": "tvpvar",
        "data": {"file": "y.csv"},
        "model": {"constant_coefficients": True, "horizon": 1},
        "forecast": {"scored": 16, "scoring_iterations": 90},
        "sampler": SHORT,
        "sweep": {"model.lags": [1, 2], "model.constant_volatility": [True, False]},
    }
    page = reserveflow.page(run(job))
    ranking = pd.read_csv(page.save_tables("t")[0], skiprows=1)
    assert ranking["Model"][0] == "lags = 2, constant_volatility = False"
    assert (ranking["Less the best"][1:] < 0).all()


@pytest.mark.figures
def test_every_output_is_reported_in_a_sweep_that_has_some_only_in_places(job, run):
    frame = macro().assign(z=lambda table: table["b"].diff(), dummy=np.arange(90) % 9 == 0)
    frame.to_csv(job["data"]["file"])
    job["data"]["exogenous"] = ["dummy"]
    job["identification"] = {"instrument": "z"}
    job["forecast"] = {"conditions": {"b": [1]}}
    job["sampler"] = SHORT
    job["sweep"] = {"identification.signs": [{}, {"up": {"a": "+", "b": "+"}}]}
    results = run(job)
    assert results["signs/accepted_draws"].isnull().to_numpy().tolist() == [True, False]
    names = [path.name for path in reserveflow.page(results).save_figures("f")]
    assert sum("signs-responses" in name for name in names) == 1
    assert sum("instrument-history" in name for name in names) == 2


def test_the_new_outputs_leave_the_chains_as_they_are():
    plain = reserveflow.tvpvar(macro(), sampler=SHORT)
    busy = reserveflow.tvpvar(
        macro(),
        model={"log_likelihood": True},
        identification={"signs": {"up": {"a": "+"}}},
        forecast={"conditions": {"a": [0]}},
        sampler=SHORT,
    )
    name = "posterior/impulse_response"
    np.testing.assert_array_equal(plain[name], busy[name])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exogenous": "c"}, "there is no column c"),
        ({"identification": {"signs": {"x": {"z": "+"}}}}, r"signs\.x\.z is no variable"),
        ({"identification": {"signs": {"x": {"a": "+"}, "y": {"a": "-"}}}}, "tells them apart"),
        ({"identification": {"signs": {"x": {"a": ".."}}}}, "has no sign"),
        ({"identification": {"signs": {"x": {"a": "+" * 30}}}}, "Raise model.horizon"),
        ({"identification": {"signs": {"x": {"a": "up"}}}}, r"signs\.x\.a"),
        ({"forecast": {"conditions": {"a": ["."]}}}, "every step is free"),
        ({"forecast": {"exogenous": {"a": [1]}}}, "Add it to data.exogenous"),
        ({"forecast": {"scored": 80}}, "forecast.scored reaches back to"),
        ({"model": {"degrees_of_freedom": 2}}, "degrees_of_freedom"),
    ],
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(reserveflow.InputError, match=message):
        reserveflow.tvpvar(macro(), **options)


def test_the_elasticity_recovers_an_effect_of_tax_dates():
    panel = simulate_market(seed=1, days=700)
    raised = panel.index.day == 15
    panel = panel.assign(spread=panel["spread"] + 6 * raised, taxes=raised)
    options = {"model": {"lags": 1, "training": 100}, "sampler": SHORT | {"burn": 100}}
    results = reserveflow.elasticity(panel, exogenous=["taxes", "mid_month"], **options)
    effect = results["summary/exogenous_effect"].sel(variable="spread", quantile=0.5)
    assert effect.sel(exogenous="taxes") == pytest.approx(6, abs=1.5)
    assert effect.sel(exogenous="mid_month") == pytest.approx(0, abs=1.5)
    assert "effects of exogenous regressors" in reserveflow.page(results)._repr_html_()
