"""A market's names, units and dates, which results store so that later jobs can use them."""

import datetime
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from ..data.daily.keys import SCALE_TITLES, Size
from ..data.daily.market import DEFAULT, Market, Rate, table_rate
from ..data.daily.panel import Panel
from ..migrations import up_to_date
from .labels import dataset, variable

GROUP = "conventions"


@dataclass(frozen=True)
class Conventions:
    """Names and units for labels, and the dates that `curve` takes by default.

    `share` is the unit of reserves, and `money` that of amounts. The demand curve may shift at
    `breaks`, and `scarcest` holds the first and last day of a spell of scarce reserves.
    """

    market: str
    rate: str
    reserve_rate: str
    share: str
    money: str
    breaks: tuple[datetime.date, ...] = ()
    scarcest: tuple[datetime.date, ...] = ()

    @property
    def spread(self) -> str:
        """The spread in words."""
        return f"{self.rate} less the {self.reserve_rate}"

    def to_dataset(self) -> xr.Dataset:
        """The group of a store. These are variables, as they may differ along a sweep."""
        texts = {
            "market_name": (self.market, "the market, if it is known"),
            "rate_title": (self.rate, "the rate whose spread is explained"),
            "reserve_rate_title": (self.reserve_rate, "the rate paid on reserves"),
            "share_unit": (self.share, "the unit of reserves"),
            "money_unit": (self.money, "the unit of amounts"),
            "break_dates": (" ".join(map(str, self.breaks)), "where the demand curve may shift"),
            "scarcest_dates": (" ".join(map(str, self.scarcest)), "a spell of scarcity"),
        }
        variables = {
            name: variable("", np.array(text, object), meaning, "text")
            for name, (text, meaning) in texts.items()
        }
        return dataset(variables)

    @classmethod
    def of(cls, panel: Panel) -> "Conventions":
        """Those of a daily panel."""
        return cls._of_rate(panel.rate, panel.market, panel.size)

    @classmethod
    def of_table(cls, market_key: str | Path = DEFAULT) -> "Conventions":
        """Those of a table that says nothing of itself."""
        rate, market = table_rate(market_key, None)
        return cls._of_rate(rate, market, "assets")

    @classmethod
    def _of_rate(cls, rate: Rate, market: Market, size: Size) -> "Conventions":
        if isinstance(size, str):
            share = f"% of {SCALE_TITLES[size]}"
        else:
            currency = market.money.removesuffix("bn")
            share = f"% of {currency}{size:,.10g}bn"
        return cls(
            market=market.name,
            rate=rate.title,
            reserve_rate=market.reserve_rate.title,
            share=share,
            money=market.money,
            breaks=tuple(sorted(market.dates.breaks)),
            scarcest=market.dates.scarcest or (),
        )

    @classmethod
    def stored_in(cls, results: xr.DataTree) -> "Conventions":
        """Those that a result records."""
        results = up_to_date(results)
        if GROUP not in results:  # a kind that has no market, which its reader will refuse
            return cls.of_table()
        texts = {name: str(values.item()) for name, values in results[GROUP].data_vars.items()}
        return cls(
            market=texts["market_name"],
            rate=texts["rate_title"],
            reserve_rate=texts["reserve_rate_title"],
            share=texts["share_unit"],
            money=texts["money_unit"],
            breaks=_parse_dates(texts["break_dates"]),
            scarcest=_parse_dates(texts["scarcest_dates"]),
        )


def _parse_dates(text: str) -> tuple[datetime.date, ...]:
    return tuple(datetime.date.fromisoformat(word) for word in text.split())
