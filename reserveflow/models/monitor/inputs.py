"""What the monitor is given. Every series here is dated by the day on which it became public."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from ..conventions import Conventions
from ..elasticity.settings import ModelSettings
from ..pressure.estimate import DaysAt


@dataclass(frozen=True)
class WatchedRate:
    """One rate. `panel` is its latest daily panel, and `panel_at` the one known on any date.

    `spread` leaves out month-ends, as do `percentiles`, which are spreads by percentile.
    """

    name: str
    secured: bool
    rounding: float
    conventions: Conventions
    model: ModelSettings
    panel: pd.DataFrame
    panel_at: Callable[[pd.Timestamp], pd.DataFrame]
    days_at: DaysAt
    spread: pd.Series
    percentiles: Mapping[int, pd.Series] = field(default_factory=dict)


@dataclass(frozen=True)
class Indicator:
    """A further series: a spread in bp, or an amount of money."""

    name: str
    title: str
    unit: str
    values: pd.Series


@dataclass(frozen=True)
class InputAge:
    """The date of a series' last published value, and the days after which that is stale."""

    name: str
    title: str
    last: pd.Timestamp
    allowed: int


@dataclass(frozen=True)
class Episode:
    """A spell in which reserves are known not to have been abundant."""

    what: str
    first: datetime.date
    last: datetime.date | None


@dataclass(frozen=True)
class Watch:
    """A market up to the last of its business `days`. `reserves` are in % of size.

    `expected` counts the rates that the market has, some of which the data may lack.
    """

    rates: Sequence[WatchedRate]
    expected: int
    days: pd.DatetimeIndex
    reserves: pd.Series
    ages_at: Callable[[pd.Timestamp], list[InputAge]]
    indicators: Sequence[Indicator] = ()
    events: Sequence[tuple[datetime.date, str]] = ()
    episodes: Sequence[Episode] = ()
    history_start: datetime.date | None = None
    caveats: Sequence[str] = ()
