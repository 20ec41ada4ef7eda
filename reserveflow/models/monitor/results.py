"""From the slopes of each rate and origin, and the gauges, to a dataset."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ...arrays import Arrays
from ...data.daily.ages import Release
from ...data.daily.market import Market
from ...data.daily.panel import CurrentPanels, Panel
from ...periods import label
from ..conventions import GROUP, Conventions
from ..convergence import HIGHEST_R_HAT
from ..elasticity import slope
from ..elasticity.estimate import SLOPE_UNIT, observed
from ..labels import Variables, dataset, variable
from . import floors, gauges, record, rule
from .settings import Rule
from .stored import SLOPE_FIELDS, Slopes, Stored, kept_over

_SLOPE_MEANING = "slope of the demand curve, from what was public at the origin"


def _texts(values: list[str]) -> np.ndarray:
    return np.array(values, object)


def summarise(
    current: CurrentPanels,
    watched: Sequence[gauges.Gauge],
    positions: Sequence[pd.DataFrame],
    releases: Sequence[Release],
    slopes: Slopes,
    stored: Stored,
    settings: Rule,
) -> xr.DataTree:
    """The readings, with their evidence, their record and the age of their inputs."""
    names = [panel.name for panel in current.panels]
    origins = pd.DatetimeIndex(sorted({origin for _, origin in slopes})).as_unit("ns")
    latest = origins[-1]
    tables = {field: _table(slopes, field, names, origins) for field in SLOPE_FIELDS}
    histories = _histories(watched, current.days, origins, stored.gauges)
    gauge_values = histories["history"].sel(time=origins).rename(time="origin")
    gauge_values = kept_over(gauge_values.rename("gauge_value"), stored.summary, "origin")
    axes = {"rate": names, "origin": origins, "gauge": list(histories["gauge"].to_numpy())}
    histories = histories.assign(
        _by_rate(positions, names, histories.indexes["time"], stored.gauges)
    )
    evidence = gather_evidence(current.panels, positions, tables, gauge_values)
    judged = dataset(_judgements(evidence, settings, current.expected), **axes)
    judged = judged.map(kept_over, keep_attrs=True, stored=stored.summary, dim="origin")
    readings = judged["reading"].to_numpy()
    since = _texts([label(day) for day in origins[record.run_starts(readings)]])
    summary = {
        **{str(name): values.variable for name, values in judged.items()},
        "since": variable(
            "origin", since, "the first of the unbroken origins with this reading", "date"
        ),
        **_evidence(evidence, gauge_values),
        **_rates(current.panels),
    }
    kept = tables["kept"].transpose(2, 3, 0, 1)
    posterior = {"elasticity": variable("chain draw rate origin", kept, _SLOPE_MEANING, SLOPE_UNIT)}
    ages = _ages(releases, latest)
    main = current.panels[0]
    data = slope.observe(main.frame, main.rate.rounding)
    groups = {
        "/": xr.Dataset(attrs={"warnings": _warnings(names, evidence, ages, latest)}),
        "summary": dataset(summary, **axes),
        "posterior": dataset(posterior, **axes),
        "diagnostics": dataset(_diagnostics(tables), **axes),
        "gauges": histories,
        "record": record.summarise(origins, readings, main.market.episodes),
        "events": _events(main.market, latest),
        "ages": ages,
        "observed_data": dataset(observed(data, main), time=data.index),
        GROUP: Conventions.of(main).to_dataset(),
    }
    return xr.DataTree.from_dict(groups)


def _table(
    records: Slopes,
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


def _by_rate(
    positions: Sequence[pd.DataFrame], names: list[str], dates: pd.DatetimeIndex, stored: xr.Dataset
) -> xr.Dataset:
    """The history of each rate's level and lift."""
    lifts = [gauges.known_on(position["lift"], dates) for position in positions]
    levels = [gauges.known_on(position["level"], dates) for position in positions]
    level_meaning = "median spread of the last 20 ordinary days"
    variables = {
        "level": variable("rate time", levels, level_meaning, "bp"),
        "lift": variable("rate time", lifts, *floors.FIELDS["lift"]),
    }
    history = dataset(variables, rate=names, time=dates)
    return history.map(kept_over, keep_attrs=True, stored=stored, dim="time")


def gather_evidence(
    panels: Sequence[Panel],
    positions: Sequence[pd.DataFrame],
    tables: Arrays,
    gauge_values: xr.DataArray,
) -> rule.Evidence:
    """All that the rule looks at. A rate has no say until it has enough days for a slope."""
    origins = gauge_values.indexes["origin"]
    has_slope = ~np.isnan(tables["probability_negative"])
    fields = {}
    for field in floors.FIELDS:
        values = [gauges.known_on(position[field], origins) for position in positions]
        fields[field] = np.where(has_slope, values, np.nan)
    secured = [row for row, panel in enumerate(panels) if panel.rate.secured]
    ruled = [gauges.REPO_SHARE, gauges.UNSECURED_MEDIAN, gauges.RESERVES]
    repo_share, unsecured_median, reserves = gauge_values.reindex(gauge=ruled).to_numpy()
    return rule.Evidence(
        slopes=tables["elasticity"],
        probability=tables["probability_negative"],
        r_hat=tables["r_hat"],
        ess=tables["ess"],
        repo_share=repo_share,
        repo_floor=fields["floor"][secured[0]] if secured else np.full(len(origins), np.nan),
        unsecured_median=unsecured_median,
        lending_share=gauges.known_on(gauges.lending_share(panels[0]), origins),
        reserves=reserves,
        **fields,
    )


def _judgements(evidence: rule.Evidence, settings: Rule, expected_rates: int) -> Variables:
    """What the rule makes of the evidence: each reading, how firm it is, and each rate."""
    readings = rule.readings(evidence, settings)
    verdicts = rule.verdicts(evidence, settings)
    weak = rule.weak(evidence, settings, expected_rates).astype(np.int8)
    borderline = rule.borderline(evidence, settings).astype(np.int8)
    few_draws = rule.few_draws(evidence, settings).astype(np.int8)
    has_floor = ~np.isnan(evidence.lift)
    jumpy = np.where(has_floor, rule.jumpy(evidence, settings), np.nan)
    tested = np.where(has_floor, rule.floor_tested(evidence), np.nan)
    repo_counts = rule.repo_share_counts(evidence, settings).astype(np.int8)
    names = np.full(len(readings), rule.NAME, object)
    return {
        "reading": variable("origin", readings, ", ".join(rule.READINGS), "text"),
        "verdict": variable("rate origin", verdicts, "what the slope says", "text"),
        "rule": variable("origin", names, "the rule that made the reading", "text"),
        "position": variable("rate origin", rule.positions(evidence), "where it stands", "text"),
        **{
            field: variable("rate origin", getattr(evidence, field), *description)
            for field, description in floors.FIELDS.items()
        },
        "jumpy": variable("rate origin", jumpy, "1 if the rate has become jumpy", "1"),
        "floor_tested": variable(
            "rate origin", tested, "1 if the floor has held over a wide range of reserves", "1"
        ),
        "repo_share_counts": variable(
            "origin", repo_counts, "1 if days at the rate on reserves count as tightness", "1"
        ),
        "lending_share": variable(
            "origin", evidence.lending_share, "routine lending as a share of reserves", "1"
        ),
        "weak": variable("origin", weak, "1 if the data cannot tell whether it is abundant", "1"),
        "borderline": variable(
            "origin", borderline, "1 if another seed could change the reading", "1"
        ),
        "few_draws": variable(
            "origin", few_draws, "1 if it is borderline only for want of effective draws", "1"
        ),
    }


def _evidence(evidence: rule.Evidence, gauge_values: xr.DataArray) -> Variables:
    values = gauge_values.to_numpy()
    return {
        "elasticity": variable("rate origin quantile", evidence.slopes, _SLOPE_MEANING, SLOPE_UNIT),
        "probability_negative": variable(
            "rate origin", evidence.probability, "probability that the slope is negative", "1"
        ),
        "gauge_value": variable(
            "gauge origin", values, "value known at the origin", "see gauges/unit"
        ),
    }


def _rates(panels: Sequence[Panel]) -> Variables:
    titles = _texts([panel.rate.title for panel in panels])
    secured = [int(panel.rate.secured) for panel in panels]
    caveat = np.array(" ".join(panels[0].market.notes.all), object)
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
    watched: Sequence[gauges.Gauge],
    days: pd.DatetimeIndex,
    origins: pd.DatetimeIndex,
    stored: xr.Dataset,
) -> xr.Dataset:
    """The gauges on each origin and each week's last day, over at least three years.

    Stored values stay, and so does a stored gauge whose series has gone.
    """
    days = days[days <= origins[-1]]
    weeks = days.to_period("W")
    dates = days[:-1][weeks[:-1] != weeks[1:]]
    if stored.sizes.get("time"):
        old_dates = stored.indexes["time"]
        dates = dates[(dates < old_dates[0]) | (dates > old_dates[-1])].union(old_dates)
    start = min(origins[0], origins[-1] - pd.DateOffset(years=3))
    dates = dates[dates >= start].union(origins)
    watched = [*watched, *_lost_gauges(watched, stored)]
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
    histories = dataset(variables, gauge=[gauge.name for gauge in watched], time=dates)
    histories["history"].values = kept_over(histories["history"], stored, "time").to_numpy()
    return histories


def _lost_gauges(watched: Sequence[gauges.Gauge], stored: xr.Dataset) -> list[gauges.Gauge]:
    """The stored gauges that the data no longer give. They have no new values."""
    names = {gauge.name for gauge in watched}
    no_values = pd.Series(index=pd.DatetimeIndex([]), dtype=float)
    lost = []
    for name in stored.indexes.get("gauge", ()):
        if name not in names:
            title, unit, limit = (
                stored[field].sel(gauge=name).item() for field in ("title", "unit", "limit")
            )
            lost.append(gauges.Gauge(name, title, unit, no_values, limit))
    return lost


def _events(market: Market, latest: pd.Timestamp) -> xr.Dataset:
    past = sorted(
        (event.date, event.what) for event in market.events if event.date <= latest.date()
    )
    variables = {
        "date": variable("event", _texts([str(day) for day, _ in past]), "its date", "date"),
        "what": variable("event", _texts([what for _, what in past]), "what happened", "text"),
    }
    return dataset(variables, event=np.arange(len(past)))


def _ages(releases: Sequence[Release], latest: pd.Timestamp) -> xr.Dataset:
    """The last public value of each series that had any."""
    last_dates = {series.name: series.last_on(latest) for series in releases}
    known = {name: day for name, day in last_dates.items() if day is not None}
    inputs = [series for series in releases if series.name in known]
    titles = _texts([series.title for series in inputs])
    lasts = _texts([label(day) for day in known.values()])
    ages = [(latest - day).days for day in known.values()]
    allowed = [series.allowed_age for series in inputs]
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
                f"{r_hat:.2f}). Double sampler.burn and sampler.thin, and run the monitor again "
                "with --overwrite."
            )
    return warnings
