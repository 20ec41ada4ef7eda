"""The threshold: its filter against plain integration, recovery, thin data, and real time."""

import lzma
import pickle
import shutil

import made_up
import numpy as np
import pandas as pd
import pytest
from scipy import special

from reserveflow.data.daily.keys import PanelKeys
from reserveflow.data.daily.load import load_panel
from reserveflow.models.threshold import filtering, results
from reserveflow.models.threshold.estimate import Thresholds
from reserveflow.models.threshold.settings import ThresholdSettings
from reserveflow.models.threshold.weeks import QUARTER, YEAR, Sizes, Weeks


def thresholds_of(pressure, total, sizes=None, reserves=None, probability=0.5):
    fridays = pd.date_range("2010-01-01", periods=len(total), freq="W-FRI")
    published = {name: pd.Series(values, fridays[: len(values)]) for name, values in sizes or ()}
    reserves = total if reserves is None else reserves
    weeks = Weeks(fridays, pressure, reserves, total, Sizes.of(published, fridays))
    return Thresholds(weeks, filtering.run_filter(weeks.ratios, pressure), probability)


def simulated(rng, count, drift, spell=0.1, slope=20):
    """Pressure, reserves, two sizes of which the second is right, and the true threshold."""
    sizes = 10_000 * np.exp(rng.normal(0.001, 0.02, (2, count)).cumsum(axis=1))
    walk = rng.normal(0, drift / np.sqrt(YEAR), count).cumsum()
    spells = rng.normal(0, spell, count // QUARTER + 1).repeat(QUARTER)[:count]
    truth = 0.1 * sizes[1] * np.exp(walk + spells)
    total = 1000 * np.exp(0.3 * np.sin(np.arange(count) / 8) + 0.001 * np.arange(count))
    pressure = rng.binomial(5, special.expit(slope * np.log(truth / total))) / 5
    return pressure, total, list(zip(("wrong", "right"), sizes, strict=True)), truth


def latest(thresholds, weeks_ahead=(0,), draws=2000):
    origin = thresholds.weeks.fridays[-1]
    return thresholds.at(origin, origin + pd.to_timedelta(7 * np.array(weeks_ahead), "D"), draws, 1)


def test_the_filter_agrees_with_importance_sampling():
    rng = np.random.default_rng(0)
    count = 2 * QUARTER + 5
    ratios = 0.3 * np.sin(np.arange(count) / 2)
    pressure = rng.binomial(5, special.expit(10 * (0.1 - ratios))) / 5
    draws = 200_000
    grids = (filtering.DRIFTS, filtering.SPELLS, filtering.SLOPES)
    drift, spell, slope = (rng.choice(grid, draws) for grid in grids)
    midpoints = rng.uniform(-1, 1, draws) + (drift / 2 * rng.normal(size=(3, draws))).cumsum(axis=0)
    shifted = midpoints + spell * rng.normal(size=(3, draws))
    weights = np.ones(draws)
    for week in range(count):
        chance = special.expit(slope * (shifted[week // QUARTER] - ratios[week]))
        weights *= chance ** pressure[week] * (1 - chance) ** (1 - pressure[week])

    curves = filtering.run_filter(ratios[:, None], pressure).curves(count - 1)
    levels = (0.1, 0.5, 0.9)
    expected = np.quantile(midpoints[-1], levels, weights=weights, method="inverted_cdf")
    np.testing.assert_allclose(np.quantile(curves.midpoint, levels), expected, atol=filtering.STEP)
    assert curves.slope.mean() == pytest.approx(np.average(slope, weights=weights), rel=0.1)
    assert curves.drift.mean() == pytest.approx(np.average(drift, weights=weights), rel=0.15)


def test_the_right_size_and_the_threshold_are_recovered():
    pressure, total, sizes, truth = simulated(np.random.default_rng(1), 8 * YEAR, 0.0, spell=0.0)
    thresholds = thresholds_of(pressure, total, sizes)
    assert thresholds.weights(len(total) - 1)[1] > 0.95
    assert np.median(latest(thresholds).draws) == pytest.approx(truth[-1], rel=0.08)


def test_bands_hold_a_drifting_threshold_as_often_as_they_claim():
    rng = np.random.default_rng(2)
    ranks = []
    for _ in range(12):
        drift = rng.choice(filtering.DRIFTS[:-1])
        pressure, total, sizes, truth = simulated(
            rng, 6 * YEAR, drift, rng.choice(filtering.SPELLS)
        )
        thresholds = thresholds_of(pressure[:-26], total[:-26], [(n, s[:-26]) for n, s in sizes])
        for week in range(2 * YEAR, len(total) - 26, 26):
            origin = thresholds.weeks.fridays[week]
            found = thresholds.at(origin, [origin + pd.Timedelta(weeks=26)], 500, 0)
            if found.status == "estimated":
                ranks.append((found.draws < truth[week + 26]).mean())
    distance = np.abs(np.array(ranks) - 0.5)
    assert len(ranks) > 70
    assert 0.8 < (distance < 0.45).mean() < 0.99
    assert 0.35 < (distance < 0.25).mean() < 0.65


@pytest.fixture(scope="module")
def swings():
    """Reserves that cross a threshold of 1,000 again and again."""
    total = 1000 * np.exp(0.3 * np.sin(np.arange(3 * YEAR) / 4))
    return special.expit(10 * np.log(1000 / total)), total


def test_the_threshold_grows_with_its_size_and_its_band_widens(swings):
    pressure, total = swings
    growth = np.exp(0.2 * np.arange(len(total)) / YEAR)
    draws = latest(
        thresholds_of(pressure, total * growth, [("GDP", growth)]), (0, YEAR), 20_000
    ).draws
    now, later = np.log(draws).T
    assert np.median(later - now) == pytest.approx(0.2, abs=0.01)
    assert later.std() > 1.1 * now.std()


def test_a_rarer_pressure_comes_at_higher_reserves(swings):
    found = latest(thresholds_of(*swings, probability=0.2))
    assert np.median(found.draws) == pytest.approx(1000 * np.exp(np.log(4) / 10), rel=0.04)


def test_the_substitute_is_taken_out_at_its_share_in_tight_weeks(swings):
    pressure, total = swings
    reserves = total * np.where(pressure >= 0.5, 0.9, 0.6)
    found = latest(thresholds_of(pressure, total, reserves=reserves))
    np.testing.assert_allclose(found.draws, 0.9 * found.with_substitute)
    assert np.median(found.with_substitute) == pytest.approx(1000, rel=0.03)


def test_a_stale_size_is_carried_forward_and_then_left_out(swings):
    thresholds = thresholds_of(*swings, [("GDP", np.ones(3 * YEAR)), ("debt", np.ones(80))])
    origin = thresholds.weeks.fridays[110]
    assert thresholds.weights(110)[1] == pytest.approx(0.5)
    assert "carries it forward" in thresholds.at(origin, [origin], 10, 0).notes[0]
    assert thresholds.weights(3 * YEAR - 1).tolist() == [1, 0]
    assert "leaves it out" in latest(thresholds).notes[0]


def test_without_pressure_there_is_only_a_ceiling(swings):
    total = swings[1]
    found = latest(thresholds_of(np.zeros(len(total)), total))
    assert found.status == "bounded" and np.isnan(found.draws).all()
    assert np.median(found.ceiling) == pytest.approx(total.min(), rel=0.03)


def test_a_rate_that_is_always_high_says_nothing(swings):
    total = swings[1]
    found = latest(thresholds_of(np.ones(len(total)), total))
    assert np.isnan(found.draws).all() and np.isnan(found.ceiling).all()
    assert "no sign of tightness" in found.notes[0]


def test_draws_depend_on_the_seed_and_origin_alone(swings):
    thresholds = thresholds_of(*swings)
    together = latest(thresholds, (40, 3, 20)).draws
    alone = latest(pickle.loads(pickle.dumps(thresholds)), (20,)).draws
    np.testing.assert_array_equal(alone[:, 0], together[:, 2])


def test_the_record_scores_only_months_that_are_over(swings):
    thresholds = thresholds_of(*swings)
    origin = thresholds.weeks.fridays[100]
    summary = results.summarise(thresholds, origin, 0, "$bn")
    assert summary.identical(
        results.summarise(thresholds_of(*(part[:101] for part in swings)), origin, 0, "$bn")
    )
    known = summary["date"][summary["threshold"].notnull().all("quantile")]
    assert summary["scored"].sel(horizon=26) == (known <= origin - pd.Timedelta(weeks=26)).sum()
    brier = summary["brier"].sel(horizon=13)
    assert brier.sel(model="threshold") < 0.1 < 0.4 < brier.sel(model="no change")


@pytest.fixture
def tight_folder(folder):
    """A folder whose repo rate is high while reserves with reverse repos are low."""
    daily = made_up.truth()
    share = (daily["reserves"] + daily["repos"]) / daily["assets"]
    spread = np.where(share < share.median(), 0.02, -0.05)
    made_up.write_series(folder, "SOFR", (daily["paid"] + spread).round(2))
    made_up.write_series(folder, "SOFRVOL", (daily["assets"] / 20).round())
    return folder


def from_folder(folder, **keys):
    panel = load_panel(PanelKeys(folder=folder, **keys), 0, month_ends=True)
    return Thresholds.for_panel(panel, ThresholdSettings())


def test_what_came_out_after_the_origin_moves_nothing(tight_folder):
    origin = pd.Timestamp("2022-07-22")
    dates = pd.date_range(origin, periods=5, freq="30D")
    before = from_folder(tight_folder, rate="SOFR")
    unpublished = {
        "SOFR": "2022-07-22",
        "SOFRVOL": "2022-07-22",
        "RRPONTSYD": "2022-07-23",
        "WRBWFRBL": "2022-07-22",
        "TLAACBW027SBOG": "2022-07-14",
        "GDP": "2022-04-01",
    }
    for name, first in unpublished.items():
        values = made_up.read_series(tight_folder, name)
        values[first:] = (values[first:] * 1.1).round(2 if name == "SOFR" else 0)
        made_up.write_series(tight_folder, name, values)
    after = from_folder(tight_folder, rate="SOFR")
    draws = before.at(origin, dates, 200, 0).draws
    assert (draws > 0).all()
    np.testing.assert_array_equal(after.at(origin, dates, 200, 0).draws, draws)
    later = [each.at(dates[1], dates[1:], 200, 0).draws for each in (before, after)]
    assert not np.array_equal(*later)


def test_debt_is_read_under_the_name_of_its_download(folder):
    lines = ["record_date,debt_catg,close_today_bal,open_today_bal"]
    for day, debt in (("2022-07-21", 23_000_000), ("2022-07-22", 23_100_000)):
        lines += [f"{day},Debt Held by the Public,{debt},1", f"{day},Statutory Debt Limit,,2"]
    content = lzma.compress("\n".join([*lines, ""]).encode())
    (folder / "DTS_debt_subject_to_limit_2022.csv.xz").write_bytes(content)
    debt = load_panel(PanelKeys(folder=folder), 0).public_sizes()["debt held by the public"]
    assert debt.to_dict() == {
        pd.Timestamp("2022-07-22"): 23_000,
        pd.Timestamp("2022-07-25"): 23_100,
    }


@pytest.mark.parametrize("since", [None, "2030-01-01"])
def test_a_table_with_little_or_nothing_to_learn_from_gives_no_threshold(since):
    panel = load_panel(PanelKeys(simulated=True, size=20_000, end="2002-06-30"), 0)
    thresholds = Thresholds.for_panel(panel, ThresholdSettings(since=since))
    summary = results.summarise(thresholds, panel.frame.index[-1], 0, "$bn")
    assert summary.attrs["status"] == ("unknown" if since else "bounded")
    assert summary["threshold"].isnull().all() and summary["brier"].isnull().all()


@pytest.mark.parametrize(
    ("market", "status"), [("canada", "estimated"), ("uk", "bounded"), ("australia", "unknown")]
)
def test_what_other_markets_can_tell(shared, market, status):
    assert latest(from_folder(shared / "data" / market, market=market)).status == status


def test_the_real_sizes_all_count_and_the_band_of_june_2025_held(shared, tmp_path):
    for source in ("us-complete", "us-treasury"):
        shutil.copytree(shared / "data" / source, tmp_path / "us", dirs_exist_ok=True)
        (tmp_path / "us").chmod(0o755)
    thresholds = from_folder(tmp_path / "us", rate="SOFR")
    origin = pd.Timestamp("2025-06-30")
    draws = thresholds.at(origin, [pd.Timestamp("2025-09-17")], 20_000, 0).draws
    low, high = np.quantile(draws, (0.05, 0.95))
    assert (thresholds.weights(thresholds.week_of(origin)) > 0).sum() == 5
    assert low < 3100 < high < low + 1500
