"""A government's auctions: when each was announced, when it is paid for, and how much it offers."""

from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from ...schema import Settings, listed
from ..tables.cells import MISSING_WORDS
from ..tables.table import Table
from .series import Name

_Words = Annotated[tuple[str, ...], listed, Field(min_length=1)]


class Settlements(Settings):
    """A file with one row for each auction of government debt."""

    series: Name
    """The name of the file of auctions. Its table under `series` gives the unit of the amounts, and
    may give `largest`, `saved_as`, `sheet` and `sources`."""
    announced: _Words = ("announced",)
    """The column with the day on which an auction was announced. For each column you may list
    several titles, and the first that the file has is read."""
    settles: _Words = ("settles",)
    """The column with the day on which the securities are paid for."""
    amount: _Words = ("amount",)
    """The column with the amount offered. Do not use the amount sold, which was not known at the
    announcement."""
    security: _Words = ("security",)
    """The column with the type of security."""
    coupons: _Words
    """The types of security that are notes or bonds, in any letter case. Any other type counts as a
    bill."""

    @property
    def titles(self) -> tuple[str, ...]:
        """Every title that one of the columns may have."""
        return (*self.announced, *self.settles, *self.amount, *self.security)


def read_auctions(
    table: Table, layout: Settlements, since: pd.Timestamp
) -> tuple[pd.DataFrame, list[str]]:
    """The auctions that settle from `since` on, in the file's unit, and any warnings."""
    announced = table.column(*layout.announced)
    settles = table.column(*layout.settles)
    amount = table.column(*layout.amount)
    security = table.column(*layout.security)
    types = pd.Series(table.text(security)).str.casefold()
    auctions = pd.DataFrame(
        {
            "announced": _days(table, announced),
            "settles": _days(table, settles),
            "amount": table.variable(amount),
            "coupon": types.isin([name.casefold() for name in layout.coupons]),
        }
    )
    recent = ~(auctions["settles"] < since)  # which includes those with no such date
    too_early = recent & (auctions["settles"] < auctions["announced"])
    if too_early.any():
        problem = "is before the auction was announced. Correct one of the two dates"
        raise table.error(int(too_early.argmax()), settles, problem)
    negative = recent & (auctions["amount"] < 0)
    if negative.any():
        raise table.error(int(negative.argmax()), amount, "is negative. Give the amount offered")

    warnings = []
    incomplete = recent & (auctions.isna().any(axis=1) | types.isin(MISSING_WORDS))
    if incomplete.any():
        warnings.append(
            f"{table.path.name}: auctions that lack a date, an amount or a type are left out. The "
            f"file has {incomplete.sum():,}, the first on line {table.lines[incomplete.argmax()]}."
        )
    auctions = auctions[recent & ~incomplete]
    if not auctions["coupon"].any():
        warnings.append(
            f"{table.path.name}: no auction has the type {' or '.join(layout.coupons)}, so all "
            "count as bills. Check settlements.coupons in the market file."
        )
    return auctions.sort_values(list(auctions.columns), ignore_index=True), warnings


def _days(table: Table, column: int) -> np.ndarray:
    """The dates of a column, some of which may be missing."""
    known = np.flatnonzero([cell.casefold() not in MISSING_WORDS for cell in table.text(column)])
    days = np.full(len(table), np.datetime64("NaT", "ns"))
    if len(known):
        days[known] = table.only(known).dates(column).normalize()
    return days
