"""The terms of the model. For the day that is h business days after the last public one:

    median = level + sum_k b_k x_k,        log(scale) = sum_k g_k z_k.

Each term has a usual coefficient, toward which its estimate is drawn. The calendar's terms are
multiples of the rate's own recent jumps or noise, so they grow as the market tightens.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from .history import History, after

RESERVES = "projected fall in reserves"


class Term(NamedTuple):
    """Its value in each case, and its usual coefficient."""

    values: Floats
    usual: float


@dataclass(frozen=True)
class Cases:
    """Forecasts to make or learn from: the last public day, and the steps from it to the target.

    `coupons` and `bills` are what was announced to settle on the target, as shares of a usual
    settlement. `reserves_fall` is the projected fall in log reserves. Unknown ones are zero.
    """

    last: np.ndarray
    steps: np.ndarray
    coupons: Floats
    bills: Floats
    reserves_fall: Floats

    @property
    def target(self) -> np.ndarray:
        """The day that is forecast."""
        return self.last + self.steps


def median_terms(history: History, cases: Cases) -> dict[str, Term]:
    """The x_k, in bp."""
    last = cases.last
    target = cases.target
    marks = history.marks
    days_later = cases.steps - 1
    month_end = marks.month_end[target]
    quarter_end = marks.quarter_end[target]
    rise = (history.recent_level - history.level)[last]
    ordinary_surprise = (history.surprise * marks.ordinary)[last]
    special_surprise = (history.surprise * ~marks.ordinary)[last]
    month_end_jump = history.month_end_jump[last]
    quarter_end_jump = history.quarter_end_jump[last]
    next_day_jump = history.next_day_jump[last]
    noise = history.noise[last]
    before_quarter_end = after(marks.quarter_end, -1) | after(marks.quarter_end, -2)
    # The calendar's terms already allow for a usual settlement at mid-month and month-end.
    is_allowed_for = (marks.mid_month | marks.month_end)[target] & (cases.coupons > 0)
    extra_coupons = cases.coupons - is_allowed_for
    return {
        "last week's rise, lasting": Term(rise, 0.5),
        "last week's rise, fading": Term(rise * np.exp(-cases.steps / 10), 0.5),
        "last day's surprise, lasting": Term(ordinary_surprise * np.exp(-days_later / 20), 0.2),
        "last day's surprise, fading": Term(ordinary_surprise * np.exp(-days_later / 2), 0.5),
        "a special day's surprise": Term(special_surprise * np.exp(-days_later / 1.5), 0.4),
        "month-end": Term(month_end_jump * (month_end & ~quarter_end), 0.8),
        "quarter-end": Term(quarter_end_jump * quarter_end, 0.6),
        "quarter-end, by month-ends": Term(month_end_jump * quarter_end, 0.3),
        "year-end": Term(quarter_end_jump * marks.year_end[target], 0),
        "before a quarter-end": Term(quarter_end_jump * before_quarter_end[target], 0),
        "after a quarter-end": Term(quarter_end_jump * after(marks.quarter_end, 1)[target], 0),
        "after a month-end": Term(next_day_jump * after(marks.month_end, 1)[target], 0.5),
        "two days after a month-end": Term(next_day_jump * after(marks.month_end, 2)[target], 0.2),
        "mid-month": Term(noise * marks.mid_month[target], 1.3),
        "after mid-month": Term(noise * after(marks.mid_month, 1)[target], 0.5),
        "tax date": Term(noise * marks.tax_date[target], 1),
        "19th to 24th": Term(noise * marks.late_month[target], -0.6),
        "announced coupons": Term(noise * extra_coupons, 0.5),
        "announced bills": Term(noise * cases.bills, 0),
        RESERVES: Term(noise * 10 * cases.reserves_fall, 0),
    }


def scale_terms(history: History, cases: Cases) -> dict[str, Term]:
    """The z_k."""
    last = cases.last
    target = cases.target
    marks = history.marks
    noise = history.noise[last]
    distance = np.log(cases.steps / 12)
    recent_noise = np.log(history.recent_noise[last] / noise)
    surprise = np.log1p(np.abs(history.surprise[last]) / (noise + history.step / 2))
    next_to_quarter_end = np.any([after(marks.quarter_end, days) for days in (-2, -1, 1)], axis=0)
    tax_dates = marks.tax_date | after(marks.tax_date, 1)
    return {
        "constant": Term(np.ones(len(last)), 0.3),
        "noise": Term(np.log(noise), 0.8),
        "recent noise": Term(recent_noise, 0.4),
        "recent noise, by distance": Term(recent_noise * distance, -0.1),
        "wander": Term(np.log(history.wander[last] / noise), 0.3),
        "last day's surprise": Term(surprise * np.exp(-(cases.steps - 1) / 5), 0.3),
        "distance": Term(distance, 0.25),
        "nearness": Term(1 / cases.steps, -0.3),
        "month-end": Term(marks.month_end[target], 0.5),
        "quarter-end": Term(marks.quarter_end[target], 0.5),
        "next to a month-end": Term(marks.next_to_month_end[target], 0.2),
        "next to a quarter-end": Term(next_to_quarter_end[target], 0),
        "tax date": Term(tax_dates[target], 0.2),
        "special day, by distance": Term(~marks.ordinary[target] * distance, -0.1),
    }
