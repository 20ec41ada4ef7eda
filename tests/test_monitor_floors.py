"""A rate's floor, its lift above that floor, and the readings that follow in any market."""

import datetime

import numpy as np
import pandas as pd
import pytest

import reserveflow
from reserveflow.data.daily.market import FrameworkChange
from reserveflow.models.monitor.floors import position
from reserveflow.models.monitor.settings import Rule

QUICK = {
    "origins": {"history": False},
    "model": {"lags": 1},
    "sampler": {"burn": 30, "draws": 60, "rounds": 1},
    "pressure": {"replications": 20},
}


def series(values):
    return pd.Series(values, pd.bdate_range("2001", periods=len(values)), float)


def position_of(spread, changes=(), **numbers):
    reserves = pd.Series(100.0, spread.index)
    return position(spread, reserves, changes, Rule(**numbers))


def plain_lifts(spread, numbers):
    """The definition, one day at a time."""
    values = spread.to_numpy()
    medians = {day: np.median(values[day - 119 : day + 1]) for day in range(119, len(values))}
    calm_days = []
    lifts = []
    for day in medians:
        remembered = range(calm_days[-860] + 1 if len(calm_days) >= 860 else 119, day + 1)
        lowest = min(reversed(remembered), key=medians.get)
        needed = numbers.lift
        if medians[lowest] <= numbers.highest_floor:
            moves = np.abs(np.diff(values[lowest - 119 : lowest + 1]))
            needed = max(needed, numbers.noise * moves.mean())
        floor = min(medians[lowest], numbers.highest_floor)
        lifts.append(np.median(values[day - 19 : day + 1]) - floor)
        if lifts[-1] < needed:
            calm_days.append(day)
    return lifts


@pytest.mark.parametrize("seed", range(3))
def test_the_lift_is_what_its_definition_says_and_never_looks_ahead(seed):
    rng = np.random.default_rng(seed)
    spread = series(np.cumsum(rng.normal(0.004, 0.25, 1800)) + rng.normal(0, 3, 1800))
    found = position_of(spread)
    np.testing.assert_allclose(found["lift"], plain_lifts(spread, Rule()), atol=1e-7)
    changes = [FrameworkChange(date=spread.index[995].date(), what="A change")]
    whole = position_of(spread, changes)
    assert position_of(spread[:1000], changes).equals(whole[: spread.index[999]])


def test_a_long_spell_of_tightness_does_not_become_the_floor():
    assert position_of(series([-10] * 300 + [2] * 2000))["lift"].iloc[-1] == 12
    assert position_of(series([-10] * 300 + [-5] * 2000))["lift"].iloc[-1] == 0


def test_a_rate_that_has_always_been_in_the_middle_of_a_corridor_is_not_on_its_floor():
    assert position_of(series([25] * 400))["lift"].iloc[-1] == 15
    assert position_of(series([25] * 400), highest_floor=30)["lift"].iloc[-1] == 0


@pytest.mark.parametrize("shift", [12, None])
def test_a_change_of_framework_is_not_read_as_tightening(shift):
    spread = series([-10] * 300 + [2] * 200 + [6] * 50)
    change = FrameworkChange(date=spread.index[300].date(), shift=shift, what="A change")
    future = FrameworkChange(date=datetime.date(2030, 1, 1), shift=shift, what="One to come")
    found = position_of(spread, [future, change])
    assert found["lift"][: spread.index[499]].abs().max() == 0
    assert found["jumpiness"][: spread.index[499]].max() == 0
    assert list(found[["floor", "lift"]].iloc[-1]) == [2, 4]


def corridor(spells, reserves=(20, 12)):
    """Weekly reserves, and a noisy unsecured rate that spends 300 days at each level."""
    rng = np.random.default_rng(5)
    spread = series(np.repeat(spells, 300))
    spread += rng.normal(0, 1 + 0.15 * spread.clip(0))
    amounts = np.linspace(*reserves, len(spread)) + rng.normal(0, 0.05, len(spread))
    frame = pd.DataFrame({"reserves": amounts, "spread": spread.round()})
    frame.loc[frame.index.day_of_week != 2, "reserves"] = np.nan
    return frame


@pytest.mark.parametrize(
    ("frame", "headline"),
    [
        (corridor([6, 6]), "reserves are abundant"),
        (corridor([6, 45]), "reserves are scarce"),
        (corridor([45, 45]), "reserves are scarce"),
        (corridor([6, 6], reserves=(20, 19)), "the data cannot tell whether"),
    ],
)
def test_a_market_whose_rate_is_always_above_the_rate_on_reserves(frame, headline):
    assert headline in " ".join(str(reserveflow.monitor(frame, **QUICK)).split())


def test_another_size_gives_the_same_reading():
    frame = corridor([6, 6], reserves=(20, 19))
    names = ["reading", "weak", "verdict", "position", "lift"]
    first, second = (
        reserveflow.monitor(frame.assign(reserves=frame["reserves"] / times), **QUICK)
        for times in (1, 8)
    )
    assert first["summary"].dataset[names].equals(second["summary"].dataset[names])
