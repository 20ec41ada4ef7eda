"""The prior, the dynamics and the results of the time-varying VAR."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from made_up import macro
from scipy.stats import ks_2samp

import reserveflow
from reserveflow.models.convergence import diagnose
from reserveflow.models.tvpvar import dynamics, prior, variants
from reserveflow.models.tvpvar.observations import Observations
from reserveflow.models.tvpvar.problem import build_problem
from reserveflow.models.tvpvar.sampler import Sampler, initial_state
from reserveflow.models.tvpvar.settings import PriorSettings

SHORT = {"chains": 2, "burn": 20, "draws": 20, "thin": 1}


def sampler_after_iterations(frame, lags=2):
    problem = build_problem(Observations.from_frame(frame, {}), lags, 40, PriorSettings())
    sampler = Sampler(problem, initial_state(problem, np.random.SeedSequence(0)))
    for _ in range(5):
        sampler.iterate()
    return sampler


@pytest.mark.parametrize("step", [0.0, 0.2])
def test_chains_start_near_the_volatility_of_the_data_and_its_drift(step):
    rng = np.random.default_rng(0)
    log_sd = 1.5 * np.sin(np.cumsum(rng.normal(0, step, (2000, 2)), axis=0))
    frame = pd.DataFrame(np.cumsum(np.exp(log_sd) * rng.normal(size=log_sd.shape), axis=0))
    problem = build_problem(Observations.from_frame(frame, {}), 1, 40, PriorSettings())
    state = initial_state(problem, np.random.SeedSequence(0))
    errors = state["log_sd"] + np.log(problem.scale) - log_sd[41:]
    assert np.sqrt((errors**2).mean()) < 0.7
    true_step = np.diff(log_sd, axis=0).std()
    np.testing.assert_allclose(np.diag(state["w_root"]), true_step, rtol=0.5, atol=0.08)


def test_the_prior_is_centred_on_least_squares():
    values = macro(62, "abc").to_numpy()
    ours = prior.training_prior(Observations.from_frame(macro(62, "abc"), {}), 2, PriorSettings())
    peer = sm.tsa.VAR(values).fit(2)
    psi = np.kron(peer.sigma_u_mle, np.linalg.inv(peer.endog_lagged.T @ peer.endog_lagged))
    block = ours.coefficients
    np.testing.assert_allclose(block.mean, peer.params.T.ravel())
    np.testing.assert_allclose(block.root @ block.root.T, 4 * psi, atol=1e-12)
    np.testing.assert_allclose(block.scale, 0.04**2 * 60 * psi, atol=1e-12)
    last = sm.OLS(peer.resid[:, 2], -peer.resid[:, :2]).fit()
    np.testing.assert_allclose(ours.relations[1].mean, last.params)
    np.testing.assert_allclose(ours.relations[1].scale, 0.1**2 * 3 * last.cov_params() * 58 / 60)
    assert ours.volatility.mean[2] == pytest.approx(np.log(last.ssr / 60) / 2)
    blocks = [block, *ours.relations, ours.volatility]
    assert [one.degrees_of_freedom for one in blocks] == [60, 2, 3, 4]


def test_expected_moments_are_the_average_over_random_fillings():
    rng = np.random.default_rng(0)
    rows = 24
    count = 200_000
    values = rng.normal(size=(rows, 2)).cumsum(axis=0)
    seen = np.arange(rows) % 5 == 2
    values[~seen, 0] = np.nan
    walks = rng.normal(size=(count, rows)).cumsum(axis=1)
    walks *= np.sqrt(np.mean(np.diff(values[seen, 0]) ** 2) / 5)
    anchors = np.flatnonzero(seen)
    interpolation = np.array([np.interp(range(rows), anchors, one) for one in np.eye(len(anchors))])
    first = walks + (values[seen, 0] - walks[:, seen]) @ interpolation
    y = np.stack([first, values[:, 1] + rng.uniform(-1, 1, (count, rows))], axis=-1)
    design = np.concatenate([np.ones((count, rows - 2, 1)), y[:, 1:-1], y[:, :-2], y[:, 2:]], -1)
    average = np.tensordot(design, design, ([0, 1], [0, 1])) / count
    np.testing.assert_allclose(
        prior.expected_moments(values, np.array([0, 2]), 2), average, atol=0.3
    )


def test_responses_are_powers_of_the_companion_matrix():
    sampler = sampler_after_iterations(macro(70, "abc"))
    days = np.array([0, 17])
    for shock in range(3):
        for day, ours in zip(days, dynamics.responses(sampler, days, shock, 7), strict=True):
            companion = np.vstack([sampler.path[day, :, 1:], np.eye(3, 6)])
            relation = np.eye(3)
            relation[np.tril_indices(3, -1)] = sampler.state["alpha"][day]
            impact = np.linalg.inv(relation)[:, shock] * np.exp(sampler.state["log_sd"][day, shock])
            plain = [np.linalg.matrix_power(companion, h)[:3, :3] @ impact for h in range(8)]
            np.testing.assert_allclose(ours, plain, atol=1e-12)


def test_forecasts_match_a_plain_simulation_with_drifting_parameters():
    sampler = sampler_after_iterations(macro(70))
    rng = np.random.default_rng(0)
    count = 6000
    day = 9
    state = sampler.state
    for name, size in (("q_root", 0.15), ("s_root1", 0.6), ("w_root", 0.3)):
        state[name] = size * np.tril(np.ones_like(state[name])) / np.sqrt(len(state[name]))
    plain = np.empty((count, 3, 2))
    for future in plain:
        coefficients = sampler.path[day].ravel()
        alpha = state["alpha"][day]
        log_sd = state["log_sd"][day]
        newer = state["y"][2 + day]
        older = state["y"][1 + day]
        for step in range(3):
            coefficients = coefficients + state["q_root"] @ rng.normal(size=10)
            alpha = alpha + state["s_root1"] @ rng.normal(size=1)
            log_sd = log_sd + state["w_root"] @ rng.normal(size=2)
            error = np.linalg.solve([[1, 0], [alpha[0], 1]], np.exp(log_sd) * rng.normal(size=2))
            future[step] = coefficients.reshape(2, 5) @ [1, *newer, *older] + error
            older = newer
            newer = future[step]
    ours = dynamics.forecast(sampler, np.full(count, day), 3)
    for step in range(3):
        for weights in ([1, 0], [0, 1], [1, 1], [1, -1]):
            assert ks_2samp(ours[:, step] @ weights, plain[:, step] @ weights).pvalue > 0.001


def test_explosive_roots():
    second_order = np.array([[[9, 0.5, 0.49]], [[9, 0.5, 0.51]], [[0, 0, -1.1]]])
    assert variants.explosive(second_order).tolist() == [False, True, True]


def test_results_do_not_depend_on_units():
    frame = macro()
    scale = np.array([1e9, 1e-6])
    shift = np.array([3e12, 0])
    base = reserveflow.tvpvar(frame, sampler=SHORT)
    moved = reserveflow.tvpvar(frame * scale + shift, sampler=SHORT)
    sd = base["summary/residual_sd"]
    other = moved["summary/residual_sd"]
    np.testing.assert_allclose(other / scale, sd, rtol=1e-5)
    fits = []
    for results, data in ((base, frame), (moved, frame * scale + shift)):
        x = np.hstack([1, data.iloc[-1], data.iloc[-2]])
        fits.append(results["summary/coefficient"][-1].to_numpy() @ x)
    np.testing.assert_allclose((fits[1] - shift) / scale, fits[0], atol=1e-6)


@pytest.mark.parametrize(("columns", "lags"), [("a", 3), ("ab", 1), ("abc", 4)])
def test_other_sizes_and_options_are_labelled_by_date(columns, lags):
    frame = macro(100, columns)
    frame.iloc[[10, 70, 71, 99], 0] = np.nan
    model = {
        "lags": lags,
        "training": "2003-01-01",
        "keep_coefficients": True,
        "response_dates": ["2010-04-01"],
        "horizon": 4,
    }
    sampler = {"chains": 1, "burn": 0, "draws": 21, "thin": 3}
    results = reserveflow.tvpvar(frame, model=model, sampler=sampler, rounding={columns[-1]: 0.5})
    summary = results["summary"].dataset
    posterior = results["posterior"].dataset
    assert summary.indexes["time"].equals(frame["2003-04-01":].index)
    assert list(summary["regressor"][:2]) == ["const", "a_l1"]
    assert posterior["coefficient"].shape == (1, 21, 47, len(columns), 1 + lags * len(columns))
    mean = posterior["coefficient"].mean(("chain", "draw"))
    np.testing.assert_allclose(mean, summary["coefficient"], atol=1e-5)
    impact = posterior["impulse_response"].sel(response_date="2010-04-01", step=0)
    sd = posterior["residual_sd"].sel(time="2010-04-01")
    np.testing.assert_allclose(np.sqrt((impact**2).sum("shock")), sd, rtol=1e-5)
    assert np.isfinite(summary["filled"]).all()
    assert np.nanmax(np.abs(summary["filled"] - frame["2003-04-01":].to_numpy())) <= 0.25


def test_a_break_in_volatility_is_recovered():
    rng = np.random.default_rng(2)
    truth = np.where(np.arange(600) < 350, 1.0, 3.0)
    frame = pd.DataFrame({"a": truth * rng.normal(size=600), "b": rng.normal(size=600)})
    sampler = {"chains": 2, "burn": 300, "draws": 300, "thin": 1}
    sd = reserveflow.tvpvar(frame, model={"lags": 1}, sampler=sampler)["summary/residual_sd"]
    assert sd.sel(variable="a", time=slice(60, 320)).mean() == pytest.approx(1, rel=0.15)
    assert sd.sel(variable="a", time=slice(380, 599)).mean() == pytest.approx(3, rel=0.15)
    assert np.abs(sd.sel(variable="b") - 1).max() < 0.3


def test_a_breakdown_names_its_block_and_date():
    sampler = sampler_after_iterations(macro())
    sampler.impact[sampler.problem.time.get_loc("2005-01-01")] = np.inf
    with pytest.raises(reserveflow.NumericalError, match="coefficients broke down at 2005-01-01"):
        sampler.iterate()


def test_only_chains_that_mix_badly_get_a_warning():
    good = np.random.default_rng(0).normal(size=(4, 500, 3))
    apart = good + np.arange(4)[:, None, None]
    assert diagnose({"monitor.fine": good})[2] == []
    (warning,) = diagnose({"monitor.fine": good, "monitor.stuck": apart})[2]
    assert "stuck (R-hat" in warning and "fine" not in warning and "sampler.draws" in warning
    assert diagnose({"monitor.drifting": good[:1].cumsum(axis=1)})[2]
    with pytest.warns(reserveflow.ConvergenceWarning, match="too few draws"):
        reserveflow.tvpvar(macro(), sampler=SHORT | {"draws": 1})


def test_primiceris_model_matches_bvarsv(shared, run):
    lambdas = {"coefficients": 0.01, "covariance": 0.1, "volatility": 0.005}
    job = {
        "kind": "tvpvar",
        "data": {"file": shared / "data/textbook/usmacro.csv"},
        "model": {"lags": 2, "training": 40, "prior": lambdas | {"initial_volatility": 0.25}},
    }
    summary = run(job, quiet=True)["summary"].dataset
    peer = pd.read_csv(shared / "reference/tvpvar_usmacro.csv")
    assert list(summary.indexes["time"].to_period("Q").astype(str)) == list(peer["quarter"])
    sd = np.abs(summary["residual_sd"].to_numpy() / peer.filter(regex="^sd_").to_numpy() - 1)
    ours = summary["coefficient"].to_numpy().reshape(len(peer), -1)
    gaps = np.abs(ours - peer.filter(regex="^b_").to_numpy())
    print(f"sd: mean {sd.mean():.4f}, worst {sd.max():.4f}")
    print(f"coefficients: mean {gaps.mean():.4f}, worst {gaps.max():.4f}")
    assert sd.mean() < 0.05
    assert gaps.mean() < 0.008
