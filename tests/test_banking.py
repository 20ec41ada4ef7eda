"""The banking model's estimation, on simulated panels and against a second library."""

from pathlib import Path

import made_up
import numpy as np
import pandas as pd
import pytest
from linearmodels.iv import IV2SLS
from plain_banks import HESSIAN, Plain
from pytest import approx
from scipy.special import expit

import reserveflow
from reserveflow.cli import main
from reserveflow.data.daily.folder import Folder
from reserveflow.data.tables.table import Dialect
from reserveflow.data.us.treasury import treasury_changes
from reserveflow.models.banking import chain, logit, relationships
from reserveflow.models.banking.panel import prepare
from reserveflow.models.banking.parameters import hessian
from reserveflow.models.banking.regressions import Regression
from reserveflow.models.banking.settings import ModelSettings
from reserveflow.models.counterfactual.draws import TABLE_4

NO_BOOTSTRAP = {"replications": 0}


def test_table_4_gives_table_6():
    found = hessian(TABLE_4, 0.51)
    assert found[np.triu_indices(3)] == approx(
        [1.0570, -0.6629, -0.7033, 0.5257, 0.3881, 0.51], abs=5e-5
    )
    assert (found.round(2) == HESSIAN).all()


def test_the_simulated_rates_and_securities_meet_every_first_order_condition():
    """Marginal costs less H q / B must be the cost shocks, which are unrelated to the shocks of
    demand that move q: so a bank's mean shock is the same in every year, up to its noise."""
    tables = reserveflow.simulate_banks(banks=200, years=2)
    shocks = []
    for year, markets in tables["markets"].groupby("year"):
        banks = tables["banks"][tables["banks"]["year"] == year]
        plain, sheets = (
            Plain(markets, banks),
            banks[["deposits", "lending", "securities"]].to_numpy().T,
        )
        assert plain.sheets(2 * plain.before) == approx(sheets[:2])
        costs = HESSIAN @ sheets / plain.branches
        revenue = plain.sign * (markets["rate"].to_numpy() + 1 / plain.slope)
        shocks.append((pd.Series(revenue - costs[plain.lends, plain.bank]), costs[2], plain.lends))
    (first, securities, lends), (second, later, _) = shocks
    assert np.ptp(securities - later) < 1e-8
    assert (first - second).groupby(lends).std().to_numpy() == approx(
        np.sqrt(2 * (2.4**2 + 4)), rel=0.1
    )


def test_the_instruments_by_hand():
    rows = [("A", 1001, 2, 10), ("A", 1003, 1, 10), ("A", 2001, 1, 10), ("B", 1001, 6, 30)]
    deposits = pd.DataFrame(rows, columns=["bank", "market", "branches", "quantity"]).assign(
        product="deposits"
    )
    loans = pd.DataFrame(
        {"bank": "A", "market": [1, 2], "quantity": 5, "outside": 9, "product": "loans"}
    )
    year = pd.concat([deposits, loans]).assign(rate=100)
    markets = pd.concat(
        [
            year.assign(year=2000),
            year.assign(year=2001, quantity=year["quantity"] * [2, 3, 1, 1, 1, 1]),
        ]
    )
    banks = pd.DataFrame({"year": [2000, 2000, 2001, 2001], "bank": list("ABAB"), "branches": 4})
    counties = pd.DataFrame(
        {"year": 2001, "market": ["01001", "01003", "01005"], "damage": [800, 50, 90]}
    )
    banks = banks.assign(deposits=1, lending=1, securities=1)
    found = prepare({"markets": markets, "banks": banks, "counties": counties}, ModelSettings())
    expected = [np.log(51) / 3, np.log(201) / 3, np.log(251) / 3, 0, 0, np.log(1 + 940 * 3 / 9) / 2]
    assert found.markets["instrument"].to_numpy() == approx([np.nan] * 6 + expected, nan_ok=True)
    assert found.markets["log_damage"].to_numpy()[6:10] == approx(np.log([201, 51, 1, 601]))
    assert found.banks["disasters"].to_numpy()[2:] == approx([np.log(413.5) / 3, np.log(801)])
    assert found.banks["bartik"].to_numpy()[2:] == approx([(0.25 + 2 + 0) / 3, 0.25])


def test_estimates_and_errors_match_linearmodels():
    tables = reserveflow.simulate_banks(banks=80, years=3)
    results = reserveflow.banking(**tables, bootstrap=NO_BOOTSTRAP)
    fits, seen = results["regressions"].to_dataset(), results["observed_data"]
    rows = (
        tables["markets"]
        .assign(z=seen["instrument"])
        .merge(tables["banks"][["year", "bank", "provision"]])
    )
    loans = rows.query("product == 'loans'")
    effects = pd.get_dummies(loans.groupby(["year", "market"]).ngroup(), dtype=float)
    banks = tables["banks"].assign(z=seen["bartik"]).dropna()
    years = pd.get_dummies(banks["year"], dtype=float)
    peers = {
        ("demand, loans", "rate", "rate"): (
            IV2SLS(
                np.log(loans["quantity"]),
                effects.assign(p=loans["provision"]),
                loans["rate"] / 1e4,
                loans["z"],
            ),
            loans,
        ),
        ("first stage, loans", "instrument", "z"): (
            IV2SLS(loans["rate"] / 1e4, effects.join(loans[["provision", "z"]]), None, None),
            loans,
        ),
        ("bartik, securities", "bartik", "z"): (
            IV2SLS(
                banks["securities"] / banks["branches"],
                years.join(banks[["provision", "z"]]),
                None,
                None,
            ),
            banks,
        ),
    }
    for (name, term, theirs), (model, data) in peers.items():
        peer, ours = (
            model.fit(cov_type="clustered", clusters=data["bank"], debiased=True),
            fits.sel(regression=name, term=term),
        )
        assert ours["coefficient"].item() == approx(peer.params[theirs], rel=1e-7)
        assert ours["standard_error"].item() == approx(peer.std_errors[theirs], rel=1e-7)


def test_the_whole_chain_recovers_the_truth_where_least_squares_does_not(run, capsys):
    job = {"kind": "banking", "data": {"simulated": True}, "simulation": {"banks": 900, "years": 6}}
    results = run(job | {"bootstrap": {"replications": 12}})
    summary = results["summary"].to_dataset()
    for name in ("sensitivity", "outside_elasticity", "hessian"):
        errors = (summary[name] - summary[f"true_{name}"]) / results["bootstrap"][name].std(
            "replication", ddof=1
        )
        assert abs(errors).max() < 4, name
    assert (abs(summary["sensitivity_ols"] / summary["true_sensitivity"] - 1) > 0.5).all()
    assert summary["hessian"].to_numpy() == approx(HESSIAN, rel=0.3)
    ratio = results["bootstrap/sensitivity"].std("replication") / summary["sensitivity_error"]
    assert ((ratio > 0.4) & (ratio < 2.5)).all()
    assert main(["show", "out.zarr"]) == 0
    shown = capsys.readouterr().out
    assert all(
        f"Table {name}" in shown
        for name in ["1", "2a", "2b", "3a", "3b", "4a", "4b", "5", "6", "OA1", "OA6", "OA7"]
    )

    job = {
        "kind": "counterfactual",
        "simulation": {"banks": 40, "years": 1},
        "uncertainty": {"draws": 50},
    }
    effect = run(job | {"data": {"simulated": True, "store": "out.zarr"}}, "effect.zarr")
    assert (
        effect["summary/hessian"].equals(summary["hessian"]) and effect["draws"].sizes["draw"] == 12
    )


@pytest.mark.parametrize("panels", [15, pytest.param(400, marks=pytest.mark.slow)])
def test_confidence_intervals_cover(panels):
    truth, scores = np.array([151.32, -533.93, -310.37]), []
    for seed in range(panels):
        panel = prepare(
            reserveflow.simulate_banks(banks=400, years=3, seed=seed), ModelSettings()
        ).panel
        fits = [
            chain.demand_regression(panel, i).fit("log_quantity", "rate", "instrument")
            for i in range(3)
        ]
        scores.append(
            ([fit.coefficients["rate"] for fit in fits] - truth)
            / [fit.errors["rate"] for fit in fits]
        )
    covered = np.mean(np.abs(scores) < 1.96, axis=0)
    print("coverage", covered)
    assert covered.mean() == approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / (3 * panels)))
    assert np.std(scores) == approx(1, abs=0.3)


@pytest.mark.figures
def test_segments_by_rating_from_files_in_percent(client):
    segments = {"high": -442.47, "low": -265.69}
    tables = reserveflow.simulate_banks(banks=500, years=4, loans={"segments": segments})
    tables["markets"]["rate"] /= 100
    for name, table in tables.items():
        table.to_parquet(f"{name}.parquet")
    data = {name: f"{name}.parquet" for name in tables}
    job = {"kind": "banking", "data": data, "bootstrap": NO_BOOTSTRAP}
    with pytest.raises(reserveflow.InputError, match=r"markets\.parquet.*data\.rate_unit"):
        reserveflow.run(job, client)
    data["rate_unit"] = "percent"
    summary = reserveflow.run(job, client, "out.zarr")["summary"].dataset.sel(
        system=["loans: high", "loans: low"]
    )
    assert (
        abs(summary["sensitivity"] - list(segments.values())) < 3 * summary["sensitivity_error"]
    ).all()
    assert len(list(Path().glob("out-*.png"))) == 2


def test_a_standard_logit_with_an_unobserved_outside_good():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"county": np.arange(6000) % 2000, "year": np.arange(6000) // 2000})
    instrument, size = rng.normal(size=(2, 6000))
    appeal = instrument + size / 2  # larger markets are also more appealing
    data = data.assign(
        instrument=instrument,
        desirability=appeal,
        log_total=0.2 * size + np.log(expit(appeal + 0.7)),
    )
    regression = Regression(data, [], ["county", "year"], "county")
    assert logit.common_quality(regression) == approx((0.7, expit(-appeal - 0.7).mean()), abs=0.04)
    assert logit.by_year(regression, np.arange(3))[:, 0] == approx(0.7, abs=0.07)


def test_relationships_and_the_outside_option_from_firms():
    tables, k, beta = reserveflow.simulate_banks(banks=150, years=2), 2.268, 0.41
    loans, rng, deals = tables["markets"].query("product == 'loans'"), np.random.default_rng(0), []
    for market, offers in loans.query("year == 2009").groupby("market"):
        banks, shares = (
            offers["bank"].to_numpy(),
            offers["quantity"].to_numpy() / offers["quantity"].sum(),
        )
        deals += [
            (2009, f"new {market}", market, *deal) for deal in zip(banks, shares, strict=True)
        ]
        deals += [(2007, f"gone {market}", market, -1, 1.0)]
        for firm in range(30):  # each borrows its expected amount (OA17) from every bank
            tied = rng.random(len(banks)) < 0.1
            tied[firm % len(banks)] = True
            weights, name = shares * np.exp(k * tied), f"{market} {firm}"
            deals += [(2008, name, market, bank, 1.0) for bank in banks[tied]]
            amounts = weights * weights.sum() ** (beta - 1)
            deals += [(2009, name, market, *deal) for deal in zip(banks, amounts, strict=True)]
    firms = pd.DataFrame(deals, columns=["year", "firm", "market", "bank", "quantity"])
    tables["markets"] = tables["markets"].drop(columns="outside")
    prepared = prepare(tables | {"firms": firms}, ModelSettings())
    one = firms.query("year == 2009 and market == '1'")
    outside = prepared.markets.query("year == 2009 and product == 'loans' and market == '1'")[
        "outside"
    ]
    assert outside.to_numpy() == approx(1 / 4 * one["quantity"].sum() / 31)

    later = prepared.firms.query("year > 2007")
    found = relationships.estimate(prepared.panel, prepared.markets, later)
    assert found.stickiness == approx(k)
    assert found.outside.coefficients["desirability"] == approx(beta, abs=1e-5)
    last = prepared.panel.rows.query("year == 2009 and system == 2")
    same = Regression(last, ["control provision"], ["group"], "bank").fit(
        "log_quantity", "rate", "instrument"
    )
    assert found.demand.coefficients["rate"] == approx(same.coefficients["rate"])
    whole = reserveflow.banking(
        **tables, firms=firms, bootstrap=NO_BOOTSTRAP, model={"national_shares": True}
    )
    assert whole["summary/stickiness"] > k  # a local bank's national share is smaller


def discrete_loans(beta, seed, count):
    """30 markets, in each of which `count` firms draw whether to borrow, and from which bank.

    Each market has 20 banks of its own, whose shares fall with their disasters.
    """
    rng, size, deals = np.random.default_rng(seed), 20, []
    disasters, quality = rng.normal(size=(2, 30, size))
    appeal = np.exp(quality / 2 - disasters)
    for market, shares in enumerate(appeal / appeal.sum(axis=1, keepdims=True)):
        tied = rng.random((count, size)).argsort(axis=1) < 3
        weights = shares * np.exp(2.268 * tied)
        chances = 0.15 * weights * weights.sum(axis=1, keepdims=True) ** (beta - 1)
        choice = (rng.random((count, 1)) > chances.cumsum(axis=1)).sum(axis=1)
        again = np.flatnonzero(choice < size)
        for year, firm, bank, quantity in (
            (2008, *tied.nonzero(), 1.0),
            (2009, again, choice[again], 1.0),
            (2009, count, np.arange(size), shares),  # a new borrower
        ):
            deal = {"firm": market * (count + 1) + firm, "bank": market * size + bank}
            deals.append(pd.DataFrame(deal).assign(year=year, market=market + 1, quantity=quantity))
    banks = pd.DataFrame({"year": 2009, "bank": range(appeal.size), "disasters": disasters.ravel()})
    loans = banks[["year", "bank"]].assign(
        market=banks["bank"] // size + 1, quantity=appeal.ravel(), rate=300, product="loans"
    )
    deposits = loans.assign(market=1000 * loans["market"] + 1, product="deposits")
    sheet = loans["quantity"]
    return {
        "markets": pd.concat([deposits, loans], ignore_index=True),
        "banks": banks.assign(branches=1, deposits=sheet, lending=sheet, securities=sheet),
        "counties": pd.DataFrame({"year": [2009], "market": 1001, "damage": 1}),
        "firms": pd.concat(deals, ignore_index=True),
    }


def outside_with_relationships(tables):
    prepared = prepare(tables, ModelSettings())
    fit = relationships.estimate(prepared.panel, prepared.markets, prepared.firms).outside
    return fit.coefficients["desirability"], fit.errors["desirability"]


def test_relationships_when_most_firms_borrow_nothing():
    beta, error = outside_with_relationships(discrete_loans(0.8, 0, 600))
    assert abs(beta - 0.8) < 3 * error < 0.4


@pytest.mark.slow
@pytest.mark.parametrize("truth", [0.41, 0.8])
def test_relationships_are_unbiased_when_most_firms_borrow_nothing(truth):
    found = [outside_with_relationships(discrete_loans(truth, seed, 600)) for seed in range(30)]
    beta, error = np.transpose(found)
    print("mean, sd and mean error", beta.mean(), beta.std(ddof=1), error.mean())
    assert beta.mean() == approx(truth, abs=3 * beta.std(ddof=1) / np.sqrt(len(beta)))
    assert error.mean() == approx(beta.std(ddof=1), rel=0.4)


def test_too_few_repeat_borrowers_are_said():
    with pytest.warns(reserveflow.ConvergenceWarning) as caught:
        reserveflow.banking(**discrete_loans(0.41, 0, 5), bootstrap=NO_BOOTSTRAP)
    assert any("needs more repeat borrowers" in str(w.message) for w in caught)


def test_what_the_data_cannot_identify_is_said(run):
    tables = reserveflow.simulate_banks(banks=100, years=1)
    with pytest.warns(reserveflow.ConvergenceWarning) as caught:
        results = reserveflow.banking(**tables, bootstrap={"replications": 2})
    assert all(
        words in str([str(w.message) for w in caught])
        for words in ("Hessian is not identified", "Markups use 0.05")
    )
    with pytest.raises(reserveflow.InputError, match="Estimate on more data"):
        reserveflow.counterfactual(tables["markets"], tables["banks"], estimates=results)
    with pytest.raises(
        reserveflow.InputError, match=r"no column provisions.*Did you mean provision"
    ):
        reserveflow.banking(**tables, model={"controls": {"loans": ["provisions"]}})
    job = {"kind": "banking", "data": {"simulated": True}, "simulation": {"banks": 20, "years": 1}}
    run(job | {"bootstrap": NO_BOOTSTRAP})
    assert main(["show", "out.zarr"]) == 0


def test_rows_lost_to_blank_controls_are_counted():
    tables = reserveflow.simulate_banks(banks=40, years=3)
    banks, years = tables["banks"], tables["markets"].query("product == 'loans'")["year"]
    assert not any("Blank" in note for note in prepare(tables, ModelSettings()).notes)
    counties = tables["counties"]
    counties["income"] = counties["damage"].where(counties["year"] == 2008)
    banks["provision"] = banks["provision"].where(banks["year"] == 2010)
    notes, lost = "".join(prepare(tables, ModelSettings()).notes), (years < 2010).sum()
    assert (
        f"{lost} of {len(years)} rows (67%) from the demand for loans: provision in {lost}."
        in notes
    )
    assert "(67%) from the outside option of deposits: income in" in notes
    assert "80 of 120 rows (67%) from the cost regressions" in notes

    tables["counties"] = counties.query("year < 2010")
    with pytest.warns(reserveflow.ConvergenceWarning) as caught:
        reserveflow.banking(**tables, bootstrap=NO_BOOTSTRAP)
    said = "".join(str(w.message) for w in caught)
    assert "loans is not identified: every row has a blank control (provision)" in said
    assert "list others in model.controls.loans" in said and "does not vary" not in said


def test_the_treasury_regression_reads_the_public_series(folder):
    balances = made_up.truth()["treasury"].resample("D").ffill()
    made_up.write_series(folder, "WDTGAL", balances[balances.index.day_of_week == 2])
    changes, truth = treasury_changes(Folder(folder, Dialect()), 2021, 2021), made_up.truth()
    expected = truth.assign(spread=100 * (truth["paid"] - truth["EFFR"])).diff().loc["2021"]
    assert changes["treasury"].to_numpy() == approx(expected["treasury"] / 1e3, abs=1e-9)
    assert changes["spread"].to_numpy() == approx(expected["spread"], abs=1e-6)
    week = (truth["reserves"] + truth["treasury"]).diff(5)["2021-03-10"] / 1e3
    assert changes.loc["2021-03-04":"2021-03-10", "reserves"].to_numpy() == approx(week, abs=1e-6)


def test_the_first_and_last_days_of_the_treasury_sample_keep_their_marks(folder):
    balances = made_up.truth()["treasury"].resample("D").ffill()
    made_up.write_series(folder, "WDTGAL", balances[balances.index.day_of_week == 2])
    tables = reserveflow.simulate_banks(banks=20, years=1)
    tables["treasury"] = treasury_changes(Folder(folder, Dialect()), 2021, 2022)
    days = prepare(tables, ModelSettings()).panel.treasury
    marks = days[["month_start", "quarter_start", "month_end", "quarter_end"]]
    assert list(marks.loc["2021-01-04"]) == [1, 1, 0, 0]
    assert list(marks.loc["2022-12-30"]) == [0, 0, 1, 1]  # a Friday, and the last of the data
    assert list(marks.sum()) == [24, 8, 24, 8]


def test_counties_that_do_not_match_the_markets_are_refused():
    tables = reserveflow.simulate_banks(banks=60, years=6)
    counties = tables["counties"]
    renamed = counties["market"].where(counties["year"] < 2010, counties["market"] + 500)
    for wrong, words in (
        (counties.assign(market=renamed), "no damage in 201. is in a county that has deposits"),
        (
            counties.assign(state=3 - counties["state"]).query("market != 1000"),
            "county 1000 is in no loan market",
        ),
        (counties.assign(state=counties["state"].replace(2, 9)), "loan market 2 holds no county"),
    ):
        with pytest.raises(reserveflow.InputError, match=words):
            reserveflow.banking(tables["markets"], tables["banks"], wrong)
