"""Four published VARs, with nothing drifting and a nearly flat prior, beside least squares."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from least_squares import last_parts

import reserveflow

FLAT = {
    "constant_coefficients": True,
    "constant_volatility": True,
    "prior": {"kind": "minnesota", "tightness": 100},
}


def workbook(shared, name):
    path = shared / "data" / "textbook" / name
    frame = pd.read_excel(path, header=1, index_col=0, na_values=[123456789])
    return frame.reset_index(drop=True).astype(float)


def estimate(frame, draws, identification=None, **model):
    """With constant coefficients the draws are nearly independent, so a chain can be short."""
    sampler = {"chains": 1, "burn": 10, "draws": draws, "thin": 1}
    return reserveflow.tvpvar(
        frame, model=FLAT | model, identification=identification, sampler=sampler
    )


def test_stock_and_watsons_variance_shares_of_inflation(shared):
    frame = workbook(shared, "SW2001_Data.xlsx")[["infl", "unemp", "ff"]]
    results = estimate(frame, 400, lags=4, horizon=11)
    bands = 100 * results["summary/variance_decomposition"].isel(response_date=-1)
    ours = bands.sel(variable="infl", step=11, quantile=0.5)  # the impact is the first quarter
    least_squares = 100 * sm.tsa.VAR(frame).fit(4).fevd(12).decomp[0, -1]
    np.testing.assert_allclose(least_squares, [82, 16, 2], atol=1.5)
    np.testing.assert_allclose(ours, least_squares, atol=5)
    np.testing.assert_allclose(ours, [82, 16, 2], atol=5)


def test_gertler_and_karadis_instrument(shared):
    frame = workbook(shared, "GK2015_Data.xlsx")[["gs1", "logcpi", "logip", "ebp", "ff4_tc"]]
    frame[["logcpi", "logip"]] *= 100
    frame.loc[: 11 * 12 + 5, "ff4_tc"] = np.nan  # from July 1979 to the end of 1990
    results = estimate(frame, 100, {"instrument": "ff4_tc"}, lags=12, horizon=1)
    strength = results["instrument/first_stage_f"].sel(variable="gs1")
    responses = results["instrument/impulse_response"].isel(response_date=-1, shock=0)
    impact = float(responses.sel(variable="gs1", step=0, quantile=0.5))

    fit = sm.tsa.VAR(frame.drop(columns="ff4_tc")).fit(12)
    surprise = frame["ff4_tc"].dropna()
    errors = fit.resid.loc[surprise.index]
    first_stage = sm.OLS(errors["gs1"], sm.add_constant(surprise)).fit(cov_type="HC1")
    direction = errors.apply(surprise.cov).to_numpy()
    least_squares = direction[0] / np.sqrt(direction @ np.linalg.solve(fit.sigma_u, direction))
    assert first_stage.fvalue == pytest.approx(17.5, abs=0.2)
    assert least_squares == pytest.approx(0.25, abs=0.01)
    # Each draw's errors are noisier than those of least squares, which lowers the median F.
    assert 10 < strength.sel(quantile=0.5) < first_stage.fvalue < strength.sel(quantile=0.975)
    assert impact == pytest.approx(least_squares, abs=0.03)
    assert impact == pytest.approx(0.25, abs=0.03)


def test_uhligs_signs(shared):
    frame = workbook(shared, "Uhlig2005_Data.xlsx")
    frame[frame.columns.drop("ff")] *= 100
    signs = {"pi": "-" * 6, "comm": "-" * 6, "nbres": "-" * 6, "ff": "+" * 6}
    results = estimate(frame, 60, {"signs": {"policy": signs}}, lags=12, horizon=5)
    responses = results["signs/impulse_response"].isel(response_date=-1, shock=0)
    impact = float(responses.sel(variable="ff", step=0, quantile=0.5))

    directions = np.random.default_rng(0).normal(size=(6, 20_000))
    directions /= np.linalg.norm(directions, axis=0)
    fit = sm.tsa.VAR(frame).fit(12)
    impact_root = np.linalg.cholesky(fit.sigma_u_mle)  # on which Uhlig's posterior is centred
    candidates = fit.orth_ma_rep(5, impact_root) @ directions
    restricted = candidates[:, frame.columns.get_indexer(list(signs))]
    met = (restricted * np.array([[-1], [-1], [-1], [1]]) > 0).all(axis=(0, 1))
    impacts = restricted[0, -1, met]
    assert np.median(impacts) == pytest.approx(0.20, abs=0.02)
    error_of_median = 1.25 * impacts.std() / np.sqrt(60)
    assert impact == pytest.approx(np.median(impacts), abs=3 * error_of_median)
    assert impact == pytest.approx(0.20, abs=3 * error_of_median)


def test_kilians_part_of_demand_in_the_price_of_oil(shared):
    """A third of the draws or so are explosive. The paper shows this part only in a figure."""
    frame = pd.read_csv(shared / "data" / "textbook" / "kilian2009.csv").drop(columns="date")
    results = estimate(frame, 100, lags=24, horizon=1)
    parts = results["summary/historical_decomposition"]
    least_squares = last_parts(sm.tsa.VAR(frame).fit(24))
    assert least_squares[2, 1] == pytest.approx(43.9, abs=0.1)
    ours = float(parts.isel(time=-1).sel(variable="rpo", source="rea"))
    # With a root this near to 1, so short a chain leaves an error of a few points.
    assert ours == pytest.approx(least_squares[2, 1], abs=10)
    np.testing.assert_allclose(parts.sum("source"), frame[24:], atol=1e-8)
    assert results["diagnostics/explosive_share"] > 0.1
