"""The monitor as pieces to run: all its slopes, or only those that a store lacks."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd
import xarray as xr

from ...arrays import Arrays
from ...errors import InputError
from ..elasticity import slope
from ..pressure import bootstrap
from ..pressure import results as pressure
from ..pressure.curves import Sample
from ..pressure.days import check_enough
from ..realtime.estimate import check_continues
from ..sampling import Piece
from ..tvpvar.observations import label
from . import origins as schedule
from . import results
from .gauges import LONGEST_CARRY
from .inputs import Watch, WatchedRate
from .settings import OriginSettings, PressureSettings, Rule, SlopeSampler
from .slopes import SlopeAt, fingerprint

_FEWEST_ESTIMATED = 20  # days after the training sample, before a rate has a slope


@dataclass(frozen=True)
class Options:
    """The settings of a run."""

    origins: OriginSettings
    rule: Rule
    sampler: SlopeSampler
    pressure: PressureSettings
    seed: int


@dataclass(frozen=True)
class Curves:
    """One rate's pressure curves, still to be fitted."""

    rate: WatchedRate
    sample: Sample
    batches: list[bootstrap.Resamples]


@dataclass(frozen=True)
class Monitoring:
    """The slopes that are new, the records that are kept, and the latest pressure curves."""

    watch: Watch
    rule: Rule
    slopes: list[SlopeAt]
    kept: results.Records
    curves: list[Curves]
    today: pressure.Today

    @property
    def pieces(self) -> list[Piece]:
        """All the work. No piece waits for another."""
        pieces: list[Piece] = list(self.slopes)
        for curves in self.curves:
            pieces += curves.batches
        return pieces

    def summarise(self, outputs: Sequence[Arrays]) -> xr.DataTree:
        """The results, from the output of each piece."""
        remaining = iter(outputs)
        new = {(piece.rate, piece.origin): next(remaining) for piece in self.slopes}
        tree = results.summarise(self.watch, self.kept | new, self.rule)
        levels = pressure.level_grid([curves.sample for curves in self.curves], self.today)
        fits = {}
        for curves in self.curves:
            rate = curves.rate
            batches = [next(remaining) for _ in curves.batches]
            fits[rate.name] = pressure.Fits.of(curves.sample, batches, rate.conventions)
        by_level = [pressure.by_level(fit, self.today, levels) for fit in fits.values()]
        by_change = [pressure.by_change(fit, self.today) for fit in fits.values()]
        tree["pressure"] = _by_rate(by_level, list(fits))
        tree["scenario"] = _by_rate(by_change, list(fits))
        return tree


def _by_rate(parts: list[xr.Dataset], names: list[str]) -> xr.Dataset:
    """Datasets along a new dimension `rate`. Each long name joins those of all the rates."""
    joined = xr.concat(parts, "rate", data_vars="all", coords="minimal", compat="override")
    for name, values in joined.data_vars.items():
        distinct = dict.fromkeys(part[name].attrs["long_name"] for part in parts)
        values.attrs["long_name"] = " or ".join(distinct)
    labels = pd.Index(names).to_numpy(object)
    return joined.assign_coords(rate=("rate", labels, {"long_name": "rate"}))


def first_origin(rate: WatchedRate) -> pd.Timestamp:
    """The first date on which a rate has a slope. Raises InputError if it never has."""
    data = slope.observe(rate.panel, rate.rounding)
    problem = slope.set_up(data, rate.model, _FEWEST_ESTIMATED)
    return problem.time[_FEWEST_ESTIMATED - 1]


def _rates_at(
    origin: pd.Timestamp, watch: Watch, firsts: dict[str, pd.Timestamp]
) -> list[WatchedRate]:
    """The rates that have a slope at an origin: past their first one, and with recent values."""
    return [
        rate
        for rate in watch.rates
        if origin >= firsts[rate.name] and _has_recent_values(rate, origin)
    ]


def _has_recent_values(rate: WatchedRate, origin: pd.Timestamp) -> bool:
    return not rate.spread.loc[origin - LONGEST_CARRY : origin].empty


def prepare(watch: Watch, options: Options, previous: xr.DataTree | None = None) -> Monitoring:
    """Choose the origins, and set up the work that `previous` has not done."""
    firsts = {rate.name: first_origin(rate) for rate in watch.rates}
    earliest = min(firsts.values())
    usual = pd.Timestamp(watch.history_start or earliest)
    origins = schedule.choose(options.origins, watch.days, earliest, usual)
    kept: results.Records = {}
    if previous is not None:
        kept = results.recall(previous)
        _check_update(previous, kept, watch)
        stored_origins = pd.DatetimeIndex([origin for _, origin in kept]).unique()
        origins = origins.union(stored_origins)
    latest = origins[-1]

    slopes = []
    for origin in origins[::-1]:
        for rate in _rates_at(origin, watch, firsts):
            record = kept.get((rate.name, origin))
            # The latest reading is made again if its data have been revised since.
            if record is None or (origin == latest and _is_revised(record, rate, origin)):
                slopes.append(_slope_at(rate, origin, options))
    current = _rates_at(latest, watch, firsts)
    if not current:
        raise InputError(
            f"no rate has values in the {LONGEST_CARRY.days} days to {label(latest)}. Download "
            "them again, or move data.end."
        )
    curves = [_curves_at(rate, latest, options) for rate in current]
    today = pressure.Today.of(current[0].days_at.panel_at(latest))
    return Monitoring(
        watch=watch, rule=options.rule, slopes=slopes, kept=kept, curves=curves, today=today
    )


def _is_revised(record: Arrays, rate: WatchedRate, origin: pd.Timestamp) -> bool:
    """Whether the panel of an origin differs from the one that its record was made from."""
    return bool(record["panel"] != fingerprint(rate.panel_at(origin)))


def _slope_at(rate: WatchedRate, origin: pd.Timestamp, options: Options) -> SlopeAt:
    return SlopeAt(
        rate=rate.name,
        origin=origin,
        panel_at=rate.panel_at,
        rounding=rate.rounding,
        model=rate.model,
        settings=options.sampler,
        rule=options.rule,
        seed=options.seed,
    )


def _curves_at(rate: WatchedRate, origin: pd.Timestamp, options: Options) -> Curves:
    days = rate.days_at(origin)
    check_enough(days)
    sample = Sample(days, rate.rounding, options.pressure)
    return Curves(rate, sample, bootstrap.batches(sample, options.pressure, options.seed))


def _check_update(previous: xr.DataTree, kept: results.Records, watch: Watch) -> None:
    remedy = "Check the data, or use --out or --overwrite."
    last = max(origin for _, origin in kept)
    if last > watch.days[-1]:
        raise InputError(
            f"the store has a reading for {label(last)}, but these data allow none after "
            f"{label(watch.days[-1])}. {remedy}"
        )
    stored_rates = {name for name, _ in kept}
    lost = sorted(stored_rates - {rate.name for rate in watch.rates})
    if lost:
        raise InputError(f"the store watches {lost[0]}, which these data lack. {remedy}")
    check_continues(previous, watch.rates[0].panel)
