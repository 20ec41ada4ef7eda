"""What a central bank and its government have announced, in a market file or in a job."""

import datetime
from typing import Annotated, Self

from pydantic import Field, model_validator

from ...schema import Date, NonNegative, Number, Settings, listed


class Pace(Settings):
    """A pace of purchases or of runoff. With neither key, it is purchases of no stated amount."""

    announced: Date
    """The day on which the pace was announced."""
    start: Date
    """The day from which the pace applies. It holds until another takes its place."""
    purchases: Number | None = None
    """Net purchases of securities, in billions a month."""
    caps: Annotated[tuple[NonNegative, ...], listed] = ()
    """The most that may run off, in billions a month, for each type of security."""

    @model_validator(mode="after")
    def _one_pace(self) -> Self:
        if self.purchases is not None and self.caps:
            raise ValueError("give purchases or caps, not both")
        return self

    @property
    def net(self) -> float | None:
        """Billions a month if the caps bind, or None if no amount was stated."""
        return -sum(self.caps) if self.caps else self.purchases


class CashBalance(Settings):
    """The balances that the government expects to have in its account."""

    announced: Date
    """The day on which the expected balances were announced."""
    balances: Annotated[tuple[NonNegative, ...], listed, Field(min_length=1)]
    """The expected balances in billions, first for the end of the quarter of the announcement, and
    then for the end of each following quarter."""


class Announcements(Settings):
    """Dated announcements. A projection sees only those that were made by its origin."""

    securities: tuple[Pace, ...] = Field(
        default=(),
        examples=[
            [
                {
                    "announced": datetime.date(2026, 9, 14),
                    "start": datetime.date(2026, 9, 15),
                    "purchases": 20,
                }
            ]
        ],
    )
    """The announced paces at which the central bank buys securities or lets them run off. Each has
    two dates, announced and start, and either purchases or caps, in billions a month. Those in a
    job are added to the market's."""
    government: tuple[CashBalance, ...] = Field(
        default=(), examples=[[{"announced": datetime.date(2026, 11, 2), "balances": [850, 850]}]]
    )
    """The balances that the government has said it expects, in billions, at the end of the current
    quarter and the following ones. Those in a job are added to the market's."""

    def joined(self, others: "Announcements") -> "Announcements":
        """Both sets in the order of their dates. Of two on one day, the other's comes last."""
        paces = (*self.securities, *others.securities)
        balances = (*self.government, *others.government)
        return Announcements(
            securities=tuple(sorted(paces, key=lambda pace: (pace.announced, pace.start))),
            government=tuple(sorted(balances, key=lambda balance: balance.announced)),
        )
