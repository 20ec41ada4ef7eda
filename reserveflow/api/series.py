"""The time-varying VAR and the Tobit, as plain functions on any DataFrame."""

from collections.abc import Mapping, Sequence

import pandas as pd

from .. import options
from ._calls import given, run_as_job, those_given
from .results import Results


def tvpvar(
    frame: pd.DataFrame,
    *,
    columns: Sequence[str] | None = None,
    rounding: Mapping[str, float] | None = None,
    exogenous: str | Sequence[str] = (),
    model: options.TvpvarModel | None = None,
    identification: options.TvpvarIdentification | None = None,
    forecast: options.TvpvarForecast | None = None,
    sampler: options.TvpvarSampler | None = None,
    seed: int = 1,
) -> Results:
    """Estimate a VAR whose coefficients and volatilities drift.

    Args:
        frame: One column for each variable, in the order that identifies the shocks, indexed by
            date or by row number. NaN marks a missing value.
        columns: The variables, if they are not all the other columns.
        rounding: The step to which each rounded column is rounded.
        exogenous: Columns that enter every equation and are not explained, such as dummies.
            Forecasts follow their values in any last rows in which all the variables are NaN.
        model: The lags, the priors, and what may drift.
        identification: Sign restrictions, or a column that is an instrument.
        forecast: Paths to condition on, and how many past forecasts to score.
        sampler: The number and length of the chains.
        seed: The same seed gives the same numbers as the job does.

    Returns:
        Coefficients, volatilities, impulse responses, decompositions and forecasts.

    Raises:
        InputError: No draw meets the signs. The error's `results` hold everything else.

    Examples:
        >>> frame = reserveflow.simulate_market(days=200)[["reserves", "spread"]]
        >>> results = reserveflow.tvpvar(frame, sampler={"burn": 50, "draws": 50})
        >>> results["summary/variance_decomposition"].dims
        ('response_date', 'step', 'shock', 'variable', 'quantile')
    """
    data = {"file": given(frame), "columns": columns, "rounding": rounding, "exogenous": exogenous}
    return run_as_job(
        "tvpvar",
        data | {"keep_blank_ends": True},
        model=model,
        identification=identification,
        forecast=forecast,
        sampler=sampler,
        seed=seed,
    )


def desk(
    frame: pd.DataFrame,
    response: str,
    regressors: Sequence[str] | None = None,
    *,
    model: options.DeskModel | None = None,
    sampler: options.DeskSampler | None = None,
    seed: int = 1,
    predict: pd.DataFrame | None = None,
) -> Results:
    """Estimate a Tobit, which may have lags and drifting coefficients.

    Args:
        frame: Indexed by date or by row number.
        response: The censored column.
        regressors: Columns, besides the constant. By default all the others.
        model: The limits, the lags, and whether coefficients drift.
        sampler: The number and length of the chains.
        seed: The same seed gives the same numbers as the job does.
        predict: New rows, with the same regressors and limits.

    Returns:
        Coefficients, marginal effects, probabilities and any predictions.

    Examples:
        >>> x, noise = np.random.default_rng(0).normal(size=(2, 2000))
        >>> frame = pd.DataFrame({"y": np.clip(1 + 2 * x + noise, 0, 3), "x": x})
        >>> results = reserveflow.desk(frame, "y", model={"upper": 3})
        >>> round(float(results["summary/table_mean"].sel(regressor="x")))
        2
    """
    if isinstance(regressors, str):
        regressors = [regressors]
    data = {
        "file": given(frame),
        "response": str(response),
        "regressors": None if regressors is None else [str(name) for name in regressors],
        **those_given(predict=predict),
    }
    return run_as_job("desk", data, model=model, sampler=sampler, seed=seed)
