"""What the daily models are told of a market, and how results carry it to later steps."""

import datetime
from dataclasses import dataclass

import numpy as np
import xarray as xr

from .labels import dataset, variable

GROUP = "conventions"


@dataclass(frozen=True)
class Conventions:
    """Names and units for labels, and the dates that `curve` takes by default.

    `share` is the unit of reserves, and `money` that of amounts.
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
        return dataset(
            {
                name: variable("", np.array(text, object), meaning, "text")
                for name, (text, meaning) in texts.items()
            }
        )

    @classmethod
    def of(cls, results: xr.DataTree, otherwise: "Conventions") -> "Conventions":
        """Those of a result. One of release 0.2 has none, and gets `otherwise`."""
        if GROUP not in results:
            return otherwise
        texts = {name: str(values.item()) for name, values in results[GROUP].data_vars.items()}
        return cls(
            market=texts["market_name"],
            rate=texts["rate_title"],
            reserve_rate=texts["reserve_rate_title"],
            share=texts["share_unit"],
            money=texts["money_unit"],
            breaks=tuple(map(datetime.date.fromisoformat, texts["break_dates"].split())),
            scarcest=tuple(map(datetime.date.fromisoformat, texts["scarcest_dates"].split())),
        )
