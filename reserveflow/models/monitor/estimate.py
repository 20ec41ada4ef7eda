"""The monitor as pieces to run: all its slopes, or only those that a store lacks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd
import xarray as xr

from ...arrays import Arrays
from ...data.daily.ages import Release
from ...data.daily.panel import CurrentPanels, Panel
from ...errors import InputError, error_context
from ...periods import label
from ..conventions import Conventions
from ..elasticity import slope
from ..elasticity.settings import ModelSettings
from ..pressure import bootstrap
from ..pressure import results as pressure
from ..pressure.curves import Sample
from ..pressure.days import check_enough
from ..pressure.estimate import DaysAt
from ..realtime.estimate import check_continues
from ..sampling import Piece
from ..threshold.estimate import Threshold, Thresholds
from . import origins as schedule
from . import results
from .floors import position_of
from .gauges import LONGEST_CARRY, Gauge, all_gauges
from .settings import OriginSettings, PressureSettings, Rule, SlopeSampler
from .slopes import SlopeAt, fingerprint, thresholds_at
from .stored import Stored

_FEWEST_ESTIMATED = 20  # days after the training sample, before a rate has a slope
_FEW_DAYS = 300  # with fewer, a rate that allows no origin is taken to be too young


@dataclass(frozen=True)
class Options:
    """The settings of a run."""

    origins: OriginSettings
    rule: Rule
    model: ModelSettings
    sampler: SlopeSampler
    pressure: PressureSettings
    seed: int


@dataclass(frozen=True)
class Curves:
    """One rate's pressure curves, still to be fitted."""

    panel: Panel
    sample: Sample
    batches: list[bootstrap.Resamples]
    threshold: Threshold


@dataclass(frozen=True)
class Monitoring:
    """The slopes that are new, what a store has already read, and the latest pressure curves."""

    current: CurrentPanels
    gauges: list[Gauge]
    positions: dict[str, pd.DataFrame]
    releases: list[Release]
    rule: Rule
    slopes: list[SlopeAt]
    stored: Stored
    curves: list[Curves]
    today: pressure.Today
    latest: pd.Timestamp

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
        tree = results.summarise(
            self.current,
            self.gauges,
            list(self.positions.values()),
            self.releases,
            self.stored.slopes | new,
            self.stored,
            self.rule,
        )
        levels = pressure.level_grid([curves.sample for curves in self.curves], self.today)
        fits = {}
        by_level = []
        for curves in self.curves:
            panel = curves.panel
            batches = [next(remaining) for _ in curves.batches]
            fits[panel.name] = pressure.Fits.of(curves.sample, batches, Conventions.of(panel))
            by_level.append(
                pressure.by_level(fits[panel.name], self.today, levels, curves.threshold)
            )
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


def _first_origins(
    current: CurrentPanels, model: ModelSettings
) -> tuple[CurrentPanels, dict[str, pd.Timestamp]]:
    """The panels that are long enough for a slope, and the first date on which each has one."""
    firsts = {}
    notes = list(current.notes)
    for panel in current.panels:
        try:
            with error_context(panel.place):
                data = slope.observe(panel.frame, panel.rate.rounding)
                problem = slope.set_up(data, slope.with_training(model, panel), _FEWEST_ESTIMATED)
        except InputError as error:
            if panel.name not in current.optional or len(panel.frame) >= _FEW_DAYS:
                raise
            notes.append(f"{panel.name} is left out, as it has too few days: {error}")
        else:
            firsts[panel.name] = problem.time[_FEWEST_ESTIMATED - 1]
    panels = [panel for panel in current.panels if panel.name in firsts]
    return replace(current, panels=panels, notes=notes), firsts


def _panels_at(
    origin: pd.Timestamp, panels: Sequence[Panel], firsts: dict[str, pd.Timestamp]
) -> list[Panel]:
    """The panels that have a slope at an origin: past their first one, and with recent values."""
    return [
        panel
        for panel in panels
        if origin >= firsts[panel.name] and _has_recent_values(panel, origin)
    ]


def _has_recent_values(panel: Panel, origin: pd.Timestamp) -> bool:
    return not panel.public_spread.loc[origin - LONGEST_CARRY : origin].empty


def prepare(
    current: CurrentPanels, options: Options, previous: xr.DataTree | None = None
) -> Monitoring:
    """Choose the origins, and set up the work that `previous` has not done."""
    current, firsts = _first_origins(current, options.model)
    panels = current.panels
    gauges = all_gauges(panels, current.days, options.rule)
    positions = {panel.name: position_of(panel, options.rule) for panel in panels}
    releases = {release.name: release for panel in panels for release in panel.releases()}
    in_order = dict.fromkeys([*firsts, *releases])  # the rates first
    today = current.days[-1]
    earliest = min(firsts.values())
    usual = pd.Timestamp(panels[0].market.dates.history_start or earliest)
    with error_context(panels[0].keys.folder or panels[0].keys.file):
        origins = schedule.choose(options.origins, current.days, earliest, usual)
        stored = Stored()
        if previous is not None:
            stored = Stored.of(previous)
            _check_update(previous, stored, current)
        latest = origins.union(stored.origins)[-1]
        live = _panels_at(latest, panels, firsts)
        if not live:
            raise InputError(
                f"no rate has values in the {LONGEST_CARRY.days} days to {label(latest)}. Download "
                "them again, or move data.end."
            )
        curves = [_curves_at(panel, latest, options) for panel in live]

    wanted = []
    if stored.is_open(today):
        stored = stored.reopened(today)
        wanted = [(panel, today) for panel in live if _is_revised(stored, panel, today)]
    for origin in origins.difference(stored.origins)[::-1]:
        wanted += [(panel, origin) for panel in _panels_at(origin, panels, firsts)]
    return Monitoring(
        current=current,
        gauges=gauges,
        positions=positions,
        releases=[releases[name] for name in in_order],
        rule=options.rule,
        slopes=[_slope_at(panel, positions[panel.name], day, options) for panel, day in wanted],
        stored=stored,
        curves=curves,
        latest=latest,
        today=pressure.Today.of(live[0].vintages(month_ends=True)(latest)),
    )


def _is_revised(stored: Stored, panel: Panel, origin: pd.Timestamp) -> bool:
    """Whether a panel is new at an origin, or differs from the one that its slope was made from."""
    old = stored.slopes.get((panel.name, origin))
    return old is None or bool(old["panel"] != fingerprint(panel.as_of(origin)))


def _slope_at(
    panel: Panel, position: pd.DataFrame, origin: pd.Timestamp, options: Options
) -> SlopeAt:
    return SlopeAt(
        rate=panel.name,
        origin=origin,
        panel_at=panel.vintages(),
        rounding=panel.rate.rounding,
        model=slope.with_training(options.model, panel),
        settings=options.sampler,
        thresholds=thresholds_at(origin, position, options.rule),
        seed=options.seed,
    )


def _curves_at(panel: Panel, origin: pd.Timestamp, options: Options) -> Curves:
    days = DaysAt.for_panel(panel, options.pressure)(origin)
    check_enough(days)
    sample = Sample(days, panel.rate.rounding, options.pressure)
    batches = bootstrap.batches(sample, options.pressure, options.seed)
    thresholds = Thresholds.for_panel(panel, options.pressure.for_threshold())
    return Curves(panel, sample, batches, thresholds.latest(origin, options.seed))


def _check_update(previous: xr.DataTree, stored: Stored, current: CurrentPanels) -> None:
    remedy = "Check the data, or use --out or --overwrite."
    last = stored.origins[-1]
    if last > current.days[-1]:
        raise InputError(
            f"the store has a reading for {label(last)}, but these data allow none after "
            f"{label(current.days[-1])}. {remedy}"
        )
    stored_rates = {name for name, _ in stored.slopes}
    lost = sorted(stored_rates - {panel.name for panel in current.panels})
    if lost:
        raise InputError(f"the store watches {lost[0]}, which these data lack. {remedy}")
    check_continues(previous, current.panels[0].frame)
