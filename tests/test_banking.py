"""The banking model's estimation, on simulated panels and against a second library."""

import subprocess
import sys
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
    upper_triangle = [1.0570, -0.6629, -0.7033, 0.5257, 0.3881, 0.51]
    assert found[np.triu_indices(3)] == approx(upper_triangle, abs=5e-5)
    assert (found.round(2) == HESSIAN).all()


def test_the_simulated_rates_and_securities_meet_every_first_order_condition():
    """Marginal revenue less H q / B must be the cost shocks, which differ between years only by
    their noise. Those of securities have none."""
    tables = reserveflow.simulate_banks(banks=200, years=2)
    row_shocks = {}
    securities_cost = {}
    for year, markets in tables["markets"].groupby("year"):
        banks = tables["banks"][tables["banks"]["year"] == year]
        plain = Plain(markets, banks)
        sheets = banks[["deposits", "lending", "securities"]].to_numpy().T
        # Doubling every quantity changes a balance sheet by all of itself.
        assert plain.sheets(2 * plain.before) == approx(sheets[:2])
        costs = HESSIAN @ sheets / plain.branches
        revenue = plain.sign * (markets["rate"].to_numpy() + 1 / plain.slope)
        row_shocks[year] = pd.Series(revenue - costs[plain.lends, plain.bank])
        _, _, securities_cost[year] = costs
    assert np.ptp(securities_cost[2008] - securities_cost[2009]) < 1e-8
    sd = (row_shocks[2008] - row_shocks[2009]).groupby(plain.lends).std()
    assert sd.to_numpy() == approx(np.sqrt(2 * (2.4**2 + 4)), rel=0.1)


def test_the_instruments_by_hand():
    rows = [("A", 1001, 2, 10), ("A", 1003, 1, 10), ("A", 2001, 1, 10), ("B", 1001, 6, 30)]
    deposits = pd.DataFrame(rows, columns=["bank", "market", "branches", "quantity"])
    deposits["product"] = "deposits"
    loans = pd.DataFrame(
        {"bank": "A", "market": [1, 2], "quantity": 5, "outside": 9, "product": "loans"}
    )
    year = pd.concat([deposits, loans]).assign(rate=100)
    grown = year["quantity"] * [2, 3, 1, 1, 1, 1]
    markets = pd.concat([year.assign(year=2000), year.assign(year=2001, quantity=grown)])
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
    fits = results["regressions"].to_dataset()
    observed = results["observed_data"]
    rows = tables["markets"].assign(z=observed["instrument"])
    rows = rows.merge(tables["banks"][["year", "bank", "provision"]])
    loans = rows.query("product == 'loans'")
    effects = pd.get_dummies(loans.groupby(["year", "market"]).ngroup(), dtype=float)
    banks = tables["banks"].assign(z=observed["bartik"]).dropna()
    years = pd.get_dummies(banks["year"], dtype=float)

    def compare(ours, model, term, clusters):
        peer = model.fit(cov_type="clustered", clusters=clusters, debiased=True)
        assert ours["coefficient"].item() == approx(peer.params[term], rel=1e-7)
        assert ours["standard_error"].item() == approx(peer.std_errors[term], rel=1e-7)

    demand = IV2SLS(
        np.log(loans["quantity"]),
        exog=effects.assign(p=loans["provision"]),
        endog=loans["rate"] / 1e4,
        instruments=loans["z"],
    )
    compare(fits.sel(regression="demand, loans", term="rate"), demand, "rate", loans["bank"])

    exogenous = effects.join(loans[["provision", "z"]])
    first_stage = IV2SLS(loans["rate"] / 1e4, exogenous, endog=None, instruments=None)
    ours = fits.sel(regression="first stage, loans", term="instrument")
    compare(ours, first_stage, "z", loans["bank"])

    exogenous = years.join(banks[["provision", "z"]])
    response = IV2SLS(
        banks["securities"] / banks["branches"], exogenous, endog=None, instruments=None
    )
    compare(fits.sel(regression="bartik, securities", term="bartik"), response, "z", banks["bank"])


def test_the_whole_chain_recovers_the_truth_where_least_squares_does_not(run, capsys):
    job = {"kind": "banking", "data": {"simulated": True}, "simulation": {"banks": 900, "years": 6}}
    results = run(job | {"bootstrap": {"replications": 12}})
    summary = results["summary"].to_dataset()
    for name in ("sensitivity", "outside_elasticity", "hessian"):
        sd = results["bootstrap"][name].std("replication", ddof=1)
        errors = (summary[name] - summary[f"true_{name}"]) / sd
        assert abs(errors).max() < 4, name
    assert (abs(summary["sensitivity_ols"] / summary["true_sensitivity"] - 1) > 0.5).all()
    assert summary["hessian"].to_numpy() == approx(HESSIAN, rel=0.3)
    ratio = results["bootstrap/sensitivity"].std("replication") / summary["sensitivity_error"]
    assert ((ratio > 0.4) & (ratio < 2.5)).all()
    assert main(["show", "out.zarr"]) == 0
    shown = capsys.readouterr().out
    for name in ["1", "2a", "2b", "3a", "3b", "4a", "4b", "5", "6", "OA1", "OA6", "OA7"]:
        assert f"Table {name}" in shown

    job = {
        "kind": "counterfactual",
        "simulation": {"banks": 40, "years": 1},
        "uncertainty": {"draws": 50},
    }
    effect = run(job | {"data": {"simulated": True, "store": "out.zarr"}}, "effect.zarr")
    assert effect["summary/hessian"].equals(summary["hessian"])
    assert effect["draws"].sizes["draw"] == 12


@pytest.mark.parametrize("panels", [15, pytest.param(400, marks=pytest.mark.slow)])
def test_confidence_intervals_cover(panels):
    truth = np.array([151.32, -533.93, -310.37])
    scores = np.empty((panels, len(truth)))
    for seed in range(panels):
        tables = reserveflow.simulate_banks(banks=400, years=3, seed=seed)
        panel = prepare(tables, ModelSettings()).panel
        for system, alpha in enumerate(truth):
            fit = chain.demand_regression(panel, system).fit("log_quantity", "rate", "instrument")
            scores[seed, system] = (fit.coefficients["rate"] - alpha) / fit.errors["rate"]
    covered = np.mean(np.abs(scores) < 1.96, axis=0)
    print("coverage", covered)
    assert covered.mean() == approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / (3 * panels)))
    assert np.std(scores) == approx(1, abs=0.3)


@pytest.mark.figures
def test_segments_by_rating_from_files_in_percent(run):
    segments = {"high": -442.47, "low": -265.69}
    tables = reserveflow.simulate_banks(banks=500, years=4, loans={"segments": segments})
    tables["markets"]["rate"] /= 100
    for name, table in tables.items():
        table.to_parquet(f"{name}.parquet")
    data = {name: f"{name}.parquet" for name in tables}
    job = {"kind": "banking", "data": data, "bootstrap": NO_BOOTSTRAP}
    with pytest.raises(reserveflow.InputError, match=r"markets\.parquet.*data\.rate_unit"):
        run(job)
    data["rate_unit"] = "percent"
    results = run(job)
    summary = results["summary"].dataset.sel(system=["loans: high", "loans: low"])
    errors = abs(summary["sensitivity"] - list(segments.values()))
    assert (errors < 3 * summary["sensitivity_error"]).all()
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
    regression = Regression(data, controls=[], effects=["county", "year"], cluster="county")
    assert logit.common_quality(regression) == approx((0.7, expit(-appeal - 0.7).mean()), abs=0.04)
    assert logit.by_year(regression, np.arange(3))[:, 0] == approx(0.7, abs=0.07)


def test_relationships_and_the_outside_option_from_firms():
    k = 2.268
    beta = 0.41
    tables = reserveflow.simulate_banks(banks=150, years=2)
    loans = tables["markets"].query("product == 'loans'")
    rng = np.random.default_rng(0)
    deals = []
    for market, offers in loans.query("year == 2009").groupby("market"):
        banks = offers["bank"].to_numpy()
        shares = offers["quantity"].to_numpy() / offers["quantity"].sum()
        for bank, share in zip(banks, shares, strict=True):
            deals.append((2009, f"new {market}", market, bank, share))
        deals.append((2007, f"gone {market}", market, -1, 1.0))
        for firm in range(30):  # each borrows its expected amount (OA17) from every bank
            name = f"{market} {firm}"
            tied = rng.random(len(banks)) < 0.1
            tied[firm % len(banks)] = True
            for bank in banks[tied]:
                deals.append((2008, name, market, bank, 1.0))
            weights = shares * np.exp(k * tied)
            amounts = weights * weights.sum() ** (beta - 1)
            for bank, amount in zip(banks, amounts, strict=True):
                deals.append((2009, name, market, bank, amount))
    firms = pd.DataFrame(deals, columns=["year", "firm", "market", "bank", "quantity"])
    tables["markets"] = tables["markets"].drop(columns="outside")
    prepared = prepare(tables | {"firms": firms}, ModelSettings())
    one = firms.query("year == 2009 and market == '1'")
    rows = prepared.markets.query("year == 2009 and product == 'loans' and market == '1'")
    assert rows["outside"].to_numpy() == approx(1 / 4 * one["quantity"].sum() / 31)

    later = prepared.firms.query("year > 2007")
    found = relationships.estimate(prepared.panel, prepared.markets, later)
    assert found.stickiness == approx(k)
    assert found.outside.coefficients["desirability"] == approx(beta, abs=1e-5)
    last = prepared.panel.rows.query("year == 2009 and system == 2")
    regression = Regression(last, ["control provision"], effects=["group"], cluster="bank")
    same = regression.fit("log_quantity", "rate", "instrument")
    assert found.demand.coefficients["rate"] == approx(same.coefficients["rate"])
    whole = reserveflow.banking(
        **tables, firms=firms, bootstrap=NO_BOOTSTRAP, model={"national_shares": True}
    )
    assert whole["summary/stickiness"] > k  # a local bank's national share is smaller


def discrete_loans(beta, seed, count):
    """30 markets, in each of which `count` firms draw whether to borrow, and from which bank.

    Each market has 20 banks of its own, whose shares fall with their disasters.
    """
    rng = np.random.default_rng(seed)
    size = 20
    disasters, quality = rng.normal(size=(2, 30, size))
    appeal = np.exp(quality / 2 - disasters)
    deals = []

    def add_deals(year, market, firm, bank, quantity):
        """Firms and banks are numbered within their market."""
        numbers = {"firm": market * (count + 1) + firm, "bank": market * size + bank}
        deals.append(pd.DataFrame(numbers).assign(year=year, market=market + 1, quantity=quantity))

    for market, shares in enumerate(appeal / appeal.sum(axis=1, keepdims=True)):
        tied = rng.random((count, size)).argsort(axis=1) < 3  # three banks for each firm
        weights = shares * np.exp(2.268 * tied)
        chances = 0.15 * weights * weights.sum(axis=1, keepdims=True) ** (beta - 1)
        choice = (rng.random((count, 1)) > chances.cumsum(axis=1)).sum(axis=1)
        again = np.flatnonzero(choice < size)  # the others chose no bank
        tied_firms, tied_banks = tied.nonzero()
        add_deals(2008, market, firm=tied_firms, bank=tied_banks, quantity=1.0)
        add_deals(2009, market, firm=again, bank=choice[again], quantity=1.0)
        add_deals(2009, market, firm=count, bank=np.arange(size), quantity=shares)  # a new borrower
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
    beta, error = outside_with_relationships(discrete_loans(0.8, seed=0, count=600))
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
        reserveflow.banking(**discrete_loans(0.41, seed=0, count=5), bootstrap=NO_BOOTSTRAP)
    assert any("needs more repeat borrowers" in str(warning.message) for warning in caught)


def test_what_the_data_cannot_identify_is_said(run):
    tables = reserveflow.simulate_banks(banks=100, years=1)
    with pytest.warns(reserveflow.ConvergenceWarning) as caught:
        results = reserveflow.banking(**tables, bootstrap={"replications": 2})
    said = "\n".join(str(warning.message) for warning in caught)
    assert "Hessian is not identified" in said
    assert "Markups use 0.05" in said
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
    banks = tables["banks"]
    years = tables["markets"].query("product == 'loans'")["year"]
    assert not any("Blank" in note for note in prepare(tables, ModelSettings()).notes)
    counties = tables["counties"]
    counties["income"] = counties["damage"].where(counties["year"] == 2008)
    banks["provision"] = banks["provision"].where(banks["year"] == 2010)
    notes = "".join(prepare(tables, ModelSettings()).notes)
    lost = (years < 2010).sum()
    expected = f"{lost} of {len(years)} rows (67%) from the demand for loans: provision in {lost}."
    assert expected in notes
    assert "(67%) from the outside option of deposits: income in" in notes
    assert "80 of 120 rows (67%) from the cost regressions" in notes

    tables["counties"] = counties.query("year < 2010")
    with pytest.warns(reserveflow.ConvergenceWarning) as caught:
        reserveflow.banking(**tables, bootstrap=NO_BOOTSTRAP)
    said = "".join(str(warning.message) for warning in caught)
    assert "loans is not identified: every row has a blank control (provision)" in said
    assert "list others in model.controls.loans" in said
    assert "does not vary" not in said


def write_wednesday_balances(folder):
    balances = made_up.truth()["treasury"].resample("D").ffill()
    made_up.write_series(folder, "WDTGAL", balances[balances.index.day_of_week == 2])


def test_the_treasury_regression_reads_the_public_series(folder):
    write_wednesday_balances(folder)
    changes = treasury_changes(Folder(folder, Dialect()), 2021, 2021)
    truth = made_up.truth()
    expected = truth.assign(spread=100 * (truth["paid"] - truth["EFFR"])).diff().loc["2021"]
    assert changes["treasury"].to_numpy() == approx(expected["treasury"] / 1e3, abs=1e-9)
    assert changes["spread"].to_numpy() == approx(expected["spread"], abs=1e-6)
    week = (truth["reserves"] + truth["treasury"]).diff(5)["2021-03-10"] / 1e3
    assert changes.loc["2021-03-04":"2021-03-10", "reserves"].to_numpy() == approx(week, abs=1e-6)


def test_the_first_and_last_days_of_the_treasury_sample_keep_their_marks(folder):
    write_wednesday_balances(folder)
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


def test_importing_the_estimator_leaves_a_users_logging_alone():
    code = (
        "import logging; from reserveflow.models.banking.regressions import _import_feols; "
        "_import_feols(); root = logging.getLogger(); print(root.level, root.handlers)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "30 []"
