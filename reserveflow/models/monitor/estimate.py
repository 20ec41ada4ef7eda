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
        return [*self.slopes, *(batch for one in self.curves for batch in one.batches)]

    def summarise(self, outputs: Sequence[Arrays]) -> xr.DataTree:
        """The results, from the output of each piece."""
        remaining = iter(outputs)
        new = {(one.rate, one.origin): next(remaining) for one in self.slopes}
        tree = results.summarise(self.watch, self.kept | new, self.rule)
        levels = pressure.level_grid([one.sample for one in self.curves], self.today)
        fits = {}
        for one in self.curves:
            batches = [next(remaining) for _ in one.batches]
            fits[one.rate.name] = pressure.Fits.of(one.sample, batches, one.rate.conventions)
        by_level = [pressure.by_level(one, self.today, levels) for one in fits.values()]
        by_change = [pressure.by_change(one, self.today) for one in fits.values()]
        tree["pressure"] = _by_rate(by_level, list(fits))
        tree["scenario"] = _by_rate(by_change, list(fits))
        return tree


def _by_rate(parts: list[xr.Dataset], names: list[str]) -> xr.Dataset:
    """Datasets along a new dimension `rate`. A meaning that names one rate would mislead."""
    joined = xr.concat(parts, "rate", data_vars="all", coords="minimal", compat="override")
    for name, values in joined.data_vars.items():
        values.attrs["long_name"] = " or ".join(
            dict.fromkeys(p[name].attrs["long_name"] for p in parts)
        )
    return joined.assign_coords(
        rate=("rate", pd.Index(names).to_numpy(object), {"long_name": "rate"})
    )


def first_origin(rate: WatchedRate) -> pd.Timestamp:
    """The first date on which a rate has a slope. Raises InputError if it never has."""
    data = slope.observe(rate.panel, rate.rounding)
    return slope.set_up(data, rate.model, _FEWEST_ESTIMATED).time[_FEWEST_ESTIMATED - 1]


def _is_current(rate: WatchedRate, origin: pd.Timestamp) -> bool:
    return len(rate.spread.loc[origin - LONGEST_CARRY : origin]) > 0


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
        origins = origins.union(pd.DatetimeIndex([origin for _, origin in kept]).unique())
    latest = origins[-1]

    slopes = []
    for origin in origins[::-1]:
        for rate in watch.rates:
            if origin < firsts[rate.name] or not _is_current(rate, origin):
                continue
            record = kept.get((rate.name, origin))
            # The latest reading is made again if its data have been mended since.
            mended = (
                record is not None
                and origin == latest
                and record["panel"] != fingerprint(rate.panel_at(origin))
            )
            if record is None or mended:
                slopes.append(
                    SlopeAt(
                        rate.name,
                        origin,
                        rate.panel_at,
                        rate.rounding,
                        rate.model,
                        options.sampler,
                        options.rule,
                        options.seed,
                    )
                )
    current = [
        rate for rate in watch.rates if latest >= firsts[rate.name] and _is_current(rate, latest)
    ]
    if not current:
        raise InputError(
            f"no rate has values in the {LONGEST_CARRY.days} days to {label(latest)}. Download "
            "them again, or move data.end."
        )
    curves = []
    for rate in current:
        days = rate.days_at(latest)
        check_enough(days)
        sample = Sample(days, rate.rounding, options.pressure)
        curves.append(
            Curves(rate, sample, bootstrap.batches(sample, options.pressure, options.seed))
        )
    today = pressure.Today.of(current[0].days_at.panel_at(latest))
    return Monitoring(watch, options.rule, slopes, kept, curves, today)


def _check_update(previous: xr.DataTree, kept: results.Records, watch: Watch) -> None:
    remedy = "Check the data, or use --out or --overwrite."
    last = max(origin for _, origin in kept)
    if last > watch.days[-1]:
        raise InputError(
            f"the store has a reading for {label(last)}, but these data allow none after "
            f"{label(watch.days[-1])}. {remedy}"
        )
    lost = sorted({name for name, _ in kept} - {rate.name for rate in watch.rates})
    if lost:
        raise InputError(f"the store watches {lost[0]}, which these data lack. {remedy}")
    check_continues(previous, watch.rates[0].panel)
