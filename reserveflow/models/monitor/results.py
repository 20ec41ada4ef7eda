"""From the records of each rate and origin to a dataset, and back again for an update."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from ...arrays import Arrays
from ..conventions import GROUP
from ..convergence import HIGHEST_R_HAT
from ..elasticity import slope
from ..elasticity.estimate import SLOPE_UNIT, observed
from ..labels import Variables, dataset, variable
from ..tvpvar.observations import label
from . import gauges, record, rule
from .inputs import Watch
from .settings import Rule

Records: TypeAlias = dict[tuple[str, pd.Timestamp], Arrays]
_STORED = {
    "elasticity": "summary/elasticity",
    "probability_negative": "summary/probability_negative",
    "r_hat": "diagnostics/r_hat_by_origin",
    "ess": "diagnostics/ess_by_origin",
    "draws": "diagnostics/draws_by_origin",
    "kept": "posterior/elasticity",
    "panel": "diagnostics/panel",
}
_SLOPE_MEANING = "slope of the demand curve, from what was public at the origin"


def recall(results: xr.DataTree) -> Records:
    """The records in a store."""
    arrays = {name: results[path].load() for name, path in _STORED.items()}
    # In a sweep, some labels belong to other points only.
    arrays["kept"] = arrays["kept"].dropna("chain", how="all").dropna("draw", how="all")
    known = arrays["probability_negative"].to_series().dropna().index
    records = {}
    for rate, origin in known:
        records[rate, origin] = {
            name: array.sel(rate=rate, origin=origin).to_numpy() for name, array in arrays.items()
        }
    return records


def _texts(values: list[str]) -> np.ndarray:
    return np.array(values, object)


def summarise(
    watch: Watch, records: Mapping[tuple[str, pd.Timestamp], Arrays], settings: Rule
) -> xr.DataTree:
    """The readings, with their evidence, their record and the age of their inputs."""
    names = [rate.name for rate in watch.rates]
    origins = pd.DatetimeIndex(sorted({origin for _, origin in records})).as_unit("ns")
    latest = origins[-1]
    tables = {field: _table(records, field, names, origins) for field in _STORED}
    watched = gauges.all_gauges(watch, settings)
    gauge_values = {gauge.name: gauge.on(origins) for gauge in watched}
    unknown = np.full(len(origins), np.nan)
    evidence = rule.Evidence(
        slopes=tables["elasticity"],
        probability=tables["probability_negative"],
        r_hat=tables["r_hat"],
        ess=tables["ess"],
        repo_share=gauge_values.get(gauges.REPO_SHARE, unknown),
        unsecured_median=gauge_values.get(gauges.UNSECURED_MEDIAN, unknown),
    )
    readings = rule.readings(evidence, settings)
    summary = {
        **_readings(readings, origins, evidence, settings, watch.expected),
        **_evidence(evidence, gauge_values, settings),
        **_market(watch),
    }
    kept = tables["kept"].transpose(2, 3, 0, 1)
    posterior = {"elasticity": variable("chain draw rate origin", kept, _SLOPE_MEANING, SLOPE_UNIT)}
    axes = {"rate": names, "origin": origins, "gauge": list(gauge_values)}
    ages = _ages(watch, latest)
    main = watch.rates[0]
    data = slope.observe(main.panel, main.rounding)
    groups = {
        "/": xr.Dataset(attrs={"warnings": _warnings(names, evidence, ages, latest)}),
        "summary": dataset(summary, **axes),
        "posterior": dataset(posterior, **axes),
        "diagnostics": dataset(_diagnostics(tables), **axes),
        "gauges": _histories(watched, watch.days[watch.days <= latest], origins[0]),
        "record": record.summarise(origins, readings, watch.episodes),
        "events": _events(watch, latest),
        "ages": ages,
        "observed_data": dataset(observed(data, main.conventions), time=data.index),
        GROUP: main.conventions.to_dataset(),
    }
    return xr.DataTree.from_dict(groups)


def _table(
    records: Mapping[tuple[str, pd.Timestamp], Arrays],
    field: str,
    names: list[str],
    origins: pd.DatetimeIndex,
) -> np.ndarray:
    """One field of the records, as (rate, origin, ...). It is blank where there is no record."""
    cells: np.ndarray
    if field == "panel":
        cells = np.full((len(names), len(origins)), "", object)
    else:
        example = next(iter(records.values()))[field]
        cells = np.full((len(names), len(origins), *example.shape), np.nan)
    for (rate, origin), fields in records.items():
        cells[names.index(rate), origins.get_loc(origin)] = fields[field].tolist()
    return cells


def _readings(
    readings: np.ndarray,
    origins: pd.DatetimeIndex,
    evidence: rule.Evidence,
    settings: Rule,
    expected_rates: int,
) -> Variables:
    """Each reading, how long it has stood, and how firm it is."""
    since = _texts([label(day) for day in origins[record.run_starts(readings)]])
    weak = rule.weak(evidence, settings, expected_rates).astype(np.int8)
    borderline = rule.borderline(evidence, settings).astype(np.int8)
    few_draws = rule.few_draws(evidence, settings).astype(np.int8)
    return {
        "reading": variable("origin", readings, ", ".join(rule.READINGS), "text"),
        "since": variable(
            "origin", since, "the first of the unbroken origins with this reading", "date"
        ),
        "weak": variable("origin", weak, "1 if abundant rests on weak evidence", "1"),
        "borderline": variable(
            "origin", borderline, "1 if another seed could change the reading", "1"
        ),
        "few_draws": variable(
            "origin", few_draws, "1 if it is borderline only for want of effective draws", "1"
        ),
    }


def _evidence(evidence: rule.Evidence, gauge_values: Arrays, settings: Rule) -> Variables:
    verdicts = rule.verdicts(evidence, settings)
    values = np.stack(list(gauge_values.values()))
    return {
        "elasticity": variable("rate origin quantile", evidence.slopes, _SLOPE_MEANING, SLOPE_UNIT),
        "probability_negative": variable(
            "rate origin", evidence.probability, "probability that the slope is negative", "1"
        ),
        "verdict": variable("rate origin", verdicts, "what the slope says", "text"),
        "gauge_value": variable(
            "gauge origin", values, "value known at the origin", "see gauges/unit"
        ),
    }


def _market(watch: Watch) -> Variables:
    titles = _texts([rate.conventions.rate for rate in watch.rates])
    secured = [int(rate.secured) for rate in watch.rates]
    caveat = np.array(" ".join(watch.caveats), object)
    return {
        "rate_title": variable("rate", titles, "the rate in words", "text"),
        "secured": variable("rate", secured, "1 for a repo rate", "1"),
        "caveat": variable("", caveat, "the market's own", "text"),
    }


def _diagnostics(tables: Arrays) -> Variables:
    dims = "rate origin"
    return {
        "r_hat_by_origin": variable(
            dims, tables["r_hat"], "rank-normalised R-hat of the slope", "1"
        ),
        "ess_by_origin": variable(
            dims, tables["ess"], "bulk effective sample size of the slope", "draws"
        ),
        "draws_by_origin": variable(dims, tables["draws"], "draws that were made", "draws"),
        "panel": variable(dims, tables["panel"], "digest of the panel that the origin saw", "text"),
    }


def _histories(
    watched: list[gauges.Gauge], days: pd.DatetimeIndex, first: pd.Timestamp
) -> xr.Dataset:
    """Every fifth day back from the last, over the origins and at least three years."""
    start = min(first, days[-1] - pd.DateOffset(years=3))
    backwards = days[days >= start][::-5]
    dates = backwards[::-1].union(days[-1:])
    history = np.stack([gauge.on(dates) for gauge in watched])
    titles = _texts([gauge.title for gauge in watched])
    units = _texts([gauge.unit for gauge in watched])
    limits = [gauge.limit for gauge in watched]
    variables = {
        "history": variable("gauge time", history, "value known on the date", "see unit"),
        "title": variable("gauge", titles, "the gauge in words", "text"),
        "unit": variable("gauge", units, "its unit", "text"),
        "limit": variable("gauge", limits, "its threshold in the rule, if any", "see unit"),
    }
    return dataset(variables, gauge=[gauge.name for gauge in watched], time=dates)


def _events(watch: Watch, latest: pd.Timestamp) -> xr.Dataset:
    past = sorted((day, what) for day, what in watch.events if pd.Timestamp(day) <= latest)
    variables = {
        "date": variable("event", _texts([str(day) for day, _ in past]), "its date", "date"),
        "what": variable("event", _texts([what for _, what in past]), "what happened", "text"),
    }
    return dataset(variables, event=np.arange(len(past)))


def _ages(watch: Watch, latest: pd.Timestamp) -> xr.Dataset:
    inputs = watch.ages_at(latest)
    titles = _texts([series.title for series in inputs])
    lasts = _texts([label(series.last) for series in inputs])
    ages = [(latest - series.last).days for series in inputs]
    allowed = [series.allowed for series in inputs]
    days = "calendar days"
    variables = {
        "title": variable("input", titles, "the series in words", "text"),
        "last": variable("input", lasts, "the date of its last published value", "date"),
        "age": variable("input", ages, "its age at the last origin", days),
        "allowed_age": variable("input", allowed, "the age beyond which it is stale", days),
    }
    return dataset(variables, input=[series.name for series in inputs])


def _warnings(
    names: list[str], evidence: rule.Evidence, ages: xr.Dataset, latest: pd.Timestamp
) -> list[str]:
    warnings = []
    stale = ages.isel(input=ages["age"] > ages["allowed_age"])
    if stale.sizes["input"] > 0:
        pairs = zip(stale["input"].to_numpy(), stale["last"].to_numpy(), strict=True)
        listed = ", ".join(f"{name} ({last})" for name, last in pairs)
        warnings.append(
            f"STALE INPUTS on {label(latest)}, with their last dates: {listed}. Bring them up to "
            "date with reserveflow fetch, and run the monitor again."
        )
    for row, name in enumerate(names):
        has_slope = not np.isnan(evidence.probability[row, -1])
        r_hat = evidence.r_hat[row, -1]
        converged = r_hat <= HIGHEST_R_HAT
        if has_slope and not converged:
            warnings.append(
                f"The chains have not converged for {name} at the latest origin (R-hat "
                f"{r_hat:.2f}). Run again with sampler.burn and sampler.thin twice as large."
            )
    return warnings
