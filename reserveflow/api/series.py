"""The time-varying VAR and the Tobit, as plain functions on any DataFrame."""

from collections.abc import Mapping, Sequence

import pandas as pd

from .. import options
from ..engine.computer import run_here
from ..errors import InputError
from ..models.desk import estimate as desk_model
from ..models.tvpvar import estimate as tvpvar_model
from ..models.tvpvar.analysis import analyse, observations
from ..models.tvpvar.observations import numeric_frame
from ..models.tvpvar.results import check_identified
from ..schema import suggestion
from ..workflows._chains import plan_chains
from ..workflows.desk import DeskJob
from ..workflows.tvpvar import TvpvarJob, split_table
from ._calls import checked, labelled, warned
from ._frames import dated_frame
from .results import Results


def tvpvar(
    frame: pd.DataFrame,
    *,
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
    call = checked(
        TvpvarJob,
        rounding=rounding,
        exogenous=exogenous,
        model=model,
        identification=identification,
        forecast=forecast,
        sampler=sampler,
        seed=seed,
    )
    instrument = call.identification.instrument
    whole = numeric_frame(dated_frame(frame))
    variables = whole[[name for name in whole.columns if name not in (*call.exogenous, instrument)]]
    if call.exogenous:  # last rows with no variables give the regressors' future
        variables = variables.loc[: variables.last_valid_index()]
    sample, later, notes = split_table(whole, variables)
    data = observations(sample, call.rounding, call.exogenous, instrument)
    analysis = analyse(sample, later, data, call.model, call.identification, call.forecast)
    chains = tvpvar_model.prepare(analysis, call.forecast, call.sampler, call.seed)
    results = labelled(run_here(plan_chains(chains)), "tvpvar", call, frame)
    results.attrs["notes"] = notes + analysis.notes
    try:
        check_identified(results)
    except InputError as error:
        failure = InputError(f"{error} The draws and all other results are this error's results.")
        failure.results = results
        raise failure from None
    return warned(results)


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
    call = checked(DeskJob, model=model, sampler=sampler, seed=seed)
    names = [str(response)]
    if isinstance(regressors, str):
        names.append(regressors)
    elif regressors is not None:
        names += map(str, regressors)
    static = not (call.model.lags or call.model.time_varying or call.model.periods)
    limits = call.model.limits.columns
    table = dated_frame(frame, keep=names, repeats=static)
    if regressors is None:
        names += [name for name in table.columns if name not in (names[0], *limits.values())]
    if len(set(names)) < len(names):
        raise InputError("the regressors should name each column once, and not the response.")
    used = _columns(table, names, limits, "there is")
    sample, notes = desk_model.checked_sample(used, call.model)
    rows = None
    if predict is not None:
        new = dated_frame(predict, keep=names, repeats=static)
        rows = desk_model.checked_rows(_columns(new, names[1:], limits, "predict has"), used)
    chains = desk_model.prepare(sample, call.model, call.sampler, call.seed, rows)
    results = run_here(plan_chains(chains))
    results.attrs["notes"] = notes
    return warned(labelled(results, "desk", call, frame))


def _columns(
    table: pd.DataFrame, names: list[str], limits: Mapping[str, str], subject: str
) -> pd.DataFrame:
    """Some columns, and then those that hold limits, each under its key."""
    missing = [name for name in (*names, *limits.values()) if name not in table.columns]
    if missing:
        raise InputError(f"{subject} no column {missing[0]}. {suggestion(missing[0], [*table])}")
    return table[names].assign(**{key: table[name] for key, name in limits.items()})
