"""What a central bank and its government have announced, in a market file or in a job."""

import datetime
from typing import Annotated, Self

from pydantic import Field, model_validator

from ...schema import Date, NonNegative, Number, Settings, listed


class Pace(Settings):
    """A pace of purchases or of runoff. With neither key, it is purchases of no stated amount."""

    announced: Date
    """The day on which it became public."""
    start: Date
    """The day from which it applies. It holds until another takes its place."""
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
    """The day on which they became public."""
    balances: Annotated[tuple[NonNegative, ...], listed, Field(min_length=1)]
    """In billions, for the end of that day's quarter, and then of each following quarter."""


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
    """Paces of the central bank's securities. Each has the dates announced and start, and either
    net purchases or caps on runoff, in billions a month. A job's are added to the market's."""
    government: tuple[CashBalance, ...] = Field(
        default=(), examples=[[{"announced": datetime.date(2026, 11, 2), "balances": [850, 850]}]]
    )
    """The government's expected balances, in billions, for the end of the quarter in which they
    were announced and of the following quarters. A job's are added to the market's."""

    def joined(self, others: "Announcements") -> "Announcements":
        """Both sets in the order of their dates. Of two on one day, the other's comes last."""
        paces = (*self.securities, *others.securities)
        balances = (*self.government, *others.government)
        return Announcements(
            securities=tuple(sorted(paces, key=lambda pace: (pace.announced, pace.start))),
            government=tuple(sorted(balances, key=lambda balance: balance.announced)),
        )
