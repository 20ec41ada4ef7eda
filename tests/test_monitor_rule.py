"""The monitor's rule, its Monte Carlo guard, and its record."""

import datetime

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from reserveflow.data.daily.ages import as_published
from reserveflow.data.daily.market import Episode, read_market
from reserveflow.models.labels import QUANTILES
from reserveflow.models.monitor import origins, record, rule
from reserveflow.models.monitor.settings import OriginSettings, Rule
from reserveflow.models.monitor.slopes import thresholds_at

CALENDAR = read_market().calendar
UNKNOWN = (np.nan, np.nan)


def evidence(*slopes, repo=0.0, unsecured=-5.0, ess=1e6, **others):
    """One origin, at which each slope is normal with a (mean, sd). The rates are on their floor."""
    means = np.array([[mean] for mean, _ in slopes], float)  # (rate, origin)
    sds = np.array([[sd] for _, sd in slopes], float)
    by_rate = {
        "lift": 0,
        "lift_needed": 9,
        "floor": -12,
        "jumpiness": 0.5,
        "floor_jumpiness": 0.5,
        "floor_range": 0,
    }
    gauges = {"repo_floor": -12, "lending_share": np.nan, "reserves": 10}
    return rule.Evidence(
        slopes=means[..., None] + sds[..., None] * stats.norm.ppf(QUANTILES),
        probability=stats.norm.cdf(0, means, sds),
        r_hat=np.ones_like(means),
        ess=np.full_like(means, ess),
        repo_share=np.array([repo]),
        unsecured_median=np.array([unsecured]),
        **{name: others.get(name, usual) + 0 * means for name, usual in by_rate.items()},
        **{name: np.array([others.get(name, usual)]) for name, usual in gauges.items()},
    )


VAGUE = (0, 5)


@pytest.mark.parametrize(
    ("case", "reading", "weak"),
    [
        (evidence((0, 0.3), (0, 1)), "abundant", False),
        (evidence((0, 0.5), (0, 1)), "abundant", True),
        (evidence(VAGUE, VAGUE, floor_range=0.3), "abundant", False),
        (evidence(VAGUE, VAGUE, floor_range=0.3, jumpiness=2), "abundant", True),
        (evidence((0, 0.5), (1, 0.2)), "abundant", True),
        (evidence((0, 0.3), UNKNOWN, repo=np.nan), "abundant", True),
        (evidence((0, 0.3), (0, 1), unsecured=3), "abundant", False),
        (evidence((0, 0.3), (-1.5, 1)), "abundant", False),
        (evidence((0, 0.3), (0, 1), lift=6), "abundant", False),
        (evidence((0, 0.3), (0, 1), repo=1, repo_floor=-7), "abundant", False),
        (evidence((0, 0.3), (-1.5, 1), lift=6), "nearing ample", False),
        (evidence((0, 0.3), (-1.5, 1), lift=6, unsecured=3), "nearing ample", False),
        (evidence(VAGUE, VAGUE, lift=6, jumpiness=2), "nearing ample", False),
        (evidence(VAGUE, VAGUE, lift=12, lift_needed=30), "nearing ample", False),
        (evidence(VAGUE, VAGUE, lift=9, unsecured=12), "ample", False),
        (evidence(VAGUE, VAGUE, lending_share=0.02), "ample", False),
        (evidence((0, 0.3), (-2, 1)), "ample", False),
        (evidence((0, 0.3), (0, 1), repo=0.5, unsecured=3), "ample", False),
        (evidence((-1, 0.3), (0, 1), unsecured=0), "ample", False),
        (evidence((-1, 0.3), (0, 1), unsecured=np.nan), "ample", False),
        (evidence((0, 0.3), (-2, 1), unsecured=0.5), "scarce", False),
        (evidence(VAGUE, VAGUE, lift=12, jumpiness=5, unsecured=30), "scarce", False),
        (evidence(VAGUE, VAGUE, lift=30, unsecured=30), "scarce", False),
    ],
)
def test_the_rule(case, reading, weak):
    assert rule.readings(case, Rule())[0] == reading
    assert rule.weak(case, Rule(), expected_rates=2)[0] == weak


def test_the_rules_numbers_are_keys():
    case = evidence((-1.5, 1), repo=0.4, lift=5, jumpiness=1.2, lending_share=0.005)
    assert rule.readings(case, Rule())[0] == "nearing ample"
    assert rule.readings(case, Rule(nearing=0.95))[0] == "abundant"
    assert rule.readings(case, Rule(nearing=0.95, jumpy=2))[0] == "nearing ample"
    assert rule.readings(case, Rule(significant=0.92))[0] == "ample"
    assert rule.readings(case, Rule(repo_share=0.4))[0] == "ample"
    assert rule.readings(case, Rule(lending=0.004))[0] == "ample"
    assert rule.readings(case, Rule(significant=0.92, unsecured_spread=-6))[0] == "scarce"
    assert rule.verdicts(evidence((0, 1)), Rule(reference_slope=-3))[0] == "flat"


@pytest.mark.parametrize(("sd", "verdict"), [(0.3, "flat"), (0.5, "too uncertain")])
@pytest.mark.parametrize("times", [0.1, 1, 7])
def test_a_verdict_does_not_depend_on_the_size(sd, verdict, times):
    case = evidence((0, sd * times), reserves=10 / times)
    assert rule.verdicts(case, Rule())[0] == verdict


def test_a_reading_is_borderline_only_if_noise_could_change_it():
    near = (-1.9, 1)
    assert rule.borderline(evidence(near, ess=500), Rule())[0]
    assert not rule.borderline(evidence(near, ess=500_000), Rule())[0]
    assert not rule.borderline(evidence(near, ess=500, repo=0.8), Rule())[0]


def test_delays_misses_and_false_alarms():
    months = pd.date_range("2001-01-31", periods=12, freq="ME")
    words = {".": "abundant", "n": "nearing ample", "a": "ample", "s": "scarce"}
    readings = np.array([words[mark] for mark in ".a.nasa....a"], object)
    day = datetime.date.fromisoformat
    episodes = [
        Episode(what="met", first=day("2001-06-10"), last=day("2001-07-01")),
        Episode(what="missed", first=day("2001-09-05"), last=day("2001-10-05")),
        Episode(what="still to come", first=day("2005-01-01"), last=None),
    ]
    found = record.summarise(months, readings, episodes)
    assert list(found["alarm_outcome"]) == ["false", "met an episode", "not judged"]
    assert list(found["episode_title"]) == ["met", "missed"]
    np.testing.assert_array_equal(found["delay"], [-10, np.nan])
    np.testing.assert_array_equal(found["release_delay"], [61, np.nan])
    assert list(record.run_starts(readings)[6:]) == [6, 7, 7, 7, 7, 11]


def test_the_usual_origins():
    days = CALENDAR.business_days(pd.Timestamp("2019"), pd.Timestamp("2021-06-10"))
    chosen = origins.choose(OriginSettings(), days, days[0], pd.Timestamp("2019-10-01"))
    dates = list(chosen.strftime("%F"))
    assert dates[:4] == ["2019-12-31", "2020-03-31", "2020-06-30", "2020-07-31"]
    assert dates[-2:] == ["2021-05-28", "2021-06-10"]
    assert len(chosen) == 15


@pytest.mark.parametrize("delay", [0, 1, 7])
def test_a_gauge_sees_a_value_on_the_day_that_a_real_time_panel_does(delay):
    dates = pd.date_range("2021-12-01", "2022-01-17")
    values = pd.Series(np.arange(len(dates)), dates)
    published = as_published(values, delay, CALENDAR)
    for day in CALENDAR.business_days(pd.Timestamp("2021-12-20"), pd.Timestamp("2022-02-10")):
        assert published[:day].iloc[-1] == values[: CALENDAR.earlier(day, delay)].iloc[-1]


def test_too_few_draws_are_told_from_a_slope_near_a_threshold():
    def flags(probability, ess):
        found = evidence((-stats.norm.ppf(probability), 1), ess=ess, lift=5)
        return rule.borderline(found, Rule())[0], rule.few_draws(found, Rule())[0]

    assert flags(0.895, ess=500) == (True, False)
    assert flags(0.7, ess=500) == (False, False)
    assert flags(0.7, ess=8) == (True, True)
    assert flags(0.2, ess=np.nan) == (True, True)
    assert not rule.borderline(evidence((0, 1), UNKNOWN, ess=500), Rule())[0]


@pytest.mark.parametrize("lift", [np.nan, 0, 6, 9, 20])
def test_chains_wait_for_every_threshold_that_could_change_the_reading(lift):
    day = pd.Timestamp("2020-01-02")
    position = pd.DataFrame({"lift": [lift, 50], "lift_needed": 9}, pd.date_range(day, periods=2))
    waited_for = thresholds_at(day, position, Rule())
    assert (Rule().significant in waited_for) != (lift >= 9)
    for threshold in {Rule().nearing, Rule().significant} - set(waited_for):
        below, above = -stats.norm.ppf([threshold - 0.01, threshold + 0.01])
        for unsecured in (-5, 5):
            cases = [evidence((mean, 1), lift=lift, unsecured=unsecured) for mean in (below, above)]
            assert rule.readings(cases[0], Rule()) == rule.readings(cases[1], Rule())
