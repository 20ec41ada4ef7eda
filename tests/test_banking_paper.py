"""The banking paper's other tables and figures, each against a plain calculation."""

import made_up
import numpy as np
import pandas as pd
import pytest
from plain_banks import Plain
from pytest import approx

import reserveflow
from reserveflow.models.banking import simulate_firms
from reserveflow.models.banking.panel import prepare
from reserveflow.models.banking.responses import market_responses
from reserveflow.models.banking.settings import ModelSettings
from reserveflow.report import banking, counterfactual

NO_BOOTSTRAP = {"replications": 0}
BANKS = {"kind": "counterfactual", "uncertainty": {"draws": 0}}


@pytest.fixture(scope="module")
def estimated():
    segments = {"high": -442.47, "low": -265.69}
    tables = reserveflow.simulate_banks(banks=150, years=3, loans={"segments": segments})
    return tables["markets"], reserveflow.banking(**tables, bootstrap={"replications": 2})


def test_market_responses_match_finite_differences_and_the_paper():
    tables = reserveflow.simulate_banks(banks=40, years=1)
    markets = tables["markets"]
    totals = markets.groupby(["product", "market"])["quantity"].transform("sum")
    markets["outside"] = totals * 0.35 / 0.65  # the paper's share in 2007
    found = market_responses(
        prepare(tables, ModelSettings()).panel,
        np.array([2008]),
        alpha=np.array([151.32, -533.93, -310.37]),
        beta=np.array([0.05, 0.05, np.nan]),
    )
    responses = found["market_response"][:, 0]
    assert list(responses.round(1)) == [0.8, -2.7, -10.9]
    after, _ = Plain(markets, tables["banks"]).demand(np.full(len(markets), 1e-4))
    sums = markets.assign(after=after).groupby("product", sort=False)[["after", "quantity"]].sum()
    assert responses == approx(100 * 1e5 * np.log(sums["after"] / sums["quantity"]), rel=1e-4)
    assert found["loan_response"] == approx(responses[-1:])


def test_all_loans_respond_as_their_segments_do_by_size(estimated):
    markets, results = estimated
    summary = results["summary"].dataset.sel(year=2010)
    loans = markets.query("year == 2010 and product == 'loans'")
    lent = loans.groupby("segment")["quantity"].sum().to_numpy()
    outside = loans.drop_duplicates(["segment", "market"]).groupby("segment")["outside"].sum()
    segments = summary.sel(system=["loans: high", "loans: low"])
    expected = segments["sensitivity"].to_numpy() / 10 * (outside / (outside + lent)).to_numpy()
    assert segments["market_response"].to_numpy() == approx(expected)
    assert summary["loan_response"].item() == approx(np.average(expected, weights=lent))
    shown = str(banking.REPORT.findings(results))
    for words in ("all loans, 2010", "Table OA4", "Table OA5a", "appendix F"):
        assert words in shown


def test_table_1_describes_the_rows_of_table_2(estimated):
    markets, results = estimated
    table = results["summary/sample_description"].sel(measure="rate")
    for system in table["system"].to_numpy():
        count = results["regressions/observations"].sel(regression=f"demand, {system}")
        assert table.sel(system=system, statistic="observations") == count
    deposits = markets.assign(z=results["observed_data/instrument"]).query("product == 'deposits'")
    exposed = deposits[deposits["z"] > deposits["z"].median()]
    exposed = exposed[exposed.duplicated(["year", "market"], keep=False)]
    assert table.sel(system="deposits", statistic="mean") == approx(exposed["rate"].mean())


def test_markups_on_shares_match_plain_regressions(estimated):
    markets, results = estimated
    rows = markets.assign(markup=results["markets/markup"]).query("product == 'deposits'")
    rows["share"] = rows["quantity"] / rows.groupby(["year", "market"])["quantity"].transform("sum")
    pooled = results["regressions"].dataset.sel(regression="markup on share, deposits")
    slope, _ = np.polyfit(rows["share"], rows["markup"], 1)
    assert pooled["coefficient"].sel(term="share").item() == approx(slope)
    assert pooled["r_squared"].item() == approx(rows["share"].corr(rows["markup"]) ** 2)
    groups = [group for _, group in rows.groupby(["year", "market"]) if len(group) > 2]
    fits = [group["share"].corr(group["markup"]) ** 2 for group in groups]
    summary = results["summary"].dataset.sel(system="deposits")
    assert summary["markup_markets"] == len(fits)
    assert summary["markup_r_squared_mean"].item() == approx(np.mean(fits))
    assert summary["markup_r_squared_least"].item() == approx(min(fits))


def test_simulated_firms_give_back_their_parameters():
    tables = reserveflow.simulate_banks(banks=300, years=4, firms=200)
    assert tables["markets"].equals(reserveflow.simulate_banks(banks=300, years=4)["markets"])
    results = reserveflow.banking(**tables, bootstrap=NO_BOOTSTRAP)
    fits = results["regressions"].dataset
    estimates = []
    for regression, term, truth in (
        ("demand, new borrowers", "rate", -310.37),
        ("outside option, relationships", "desirability", simulate_firms.OUTSIDE_ELASTICITY),
    ):
        fit = fits.sel(regression=regression, term=term)
        assert abs(fit["coefficient"] - truth) < 3 * fit["standard_error"]
        estimates.append(fit["coefficient"].item())
    assert results["summary/stickiness"].item() == approx(simulate_firms.STICKINESS, abs=0.1)
    assert results["summary/relationship_response"].item() == approx(np.prod(estimates) / 10)


def test_the_number_of_banks_by_year():
    tables = reserveflow.simulate_banks(banks=30, years=2)
    markets = tables["markets"].astype({"bank": int}).query("year == 2009 or bank > 1")
    markets = markets.query("year == 2008 or bank > 4 or product == 'deposits'")
    banks = tables["banks"].astype({"bank": int}).query("year == 2009 or bank > 1")
    results = reserveflow.counterfactual(
        markets, banks, scenario={"injection": 1}, uncertainty={"draws": 0}
    )
    assert list(results["summary/bank_count"]) == [29, 30]
    assert list(results["summary/lender_count"]) == [29, 26]


def test_the_correlation_with_the_observed_spread(run, folder):
    days = pd.bdate_range("2008-11-03", "2011-12-30")
    observed = pd.Series({2008: 20, 2009: 13, 2010: 7, 2011: 18})
    funds = 0.25 - observed[days.year].to_numpy() / 100
    for name, rate in (("IOER", 0.25), ("EFFR", funds)):
        earlier = pd.Series(rate, days)
        made_up.write_series(folder, name, pd.concat([earlier, made_up.read_series(folder, name)]))
    job = BANKS | {
        "data": {"simulated": True, "series": str(folder)},
        "simulation": {"banks": 20, "years": 4},
        "scenario": {"injection": [1, 3, 2, 7]},
    }
    results = run(job)
    expected = np.corrcoef(results["summary/spread_change"][1:], [13, 7, 18])[0, 1]
    assert results["summary/spread_correlation"].item() == approx(expected)
    assert f"correlation is {expected:.2f}" in str(counterfactual.REPORT.findings(results))


def test_the_illiquid_share_of_banks_assets(run, tmp_path):
    weeks = pd.date_range("1995-01-04", periods=60, freq="7D")
    assets = pd.Series(np.linspace(4000, 4400, len(weeks)), weeks)
    made_up.write_series(tmp_path, "TLAACBW027SBOG", assets)
    made_up.write_series(tmp_path, "TOTRESNS", assets.resample("MS").mean() / 50)
    job = BANKS | {
        "data": {"simulated": True, "aggregates": str(tmp_path)},
        "simulation": {"banks": 20, "years": 1},
    }
    few = run(job)
    assert few["aggregates/illiquid_share"].isnull().all()
    assert few["aggregates/illiquid_share_at_most"].to_numpy() == approx(98, abs=0.01)
    assert "CASACBW027SBOG" in str(few.attrs["notes"])

    made_up.write_series(tmp_path, "CASACBW027SBOG", 0.05 * assets)
    made_up.write_series(tmp_path, "TASACBW027SBOG", 0.2 * assets)
    made_up.write_series(tmp_path, "H8B3092NCBA", 1000 * 0.03 * assets["1995-03":])
    results = run(job, "whole.zarr")
    share = results["aggregates/illiquid_share"].to_numpy()
    assert share == approx([np.nan] * 2 + [72] * 12, abs=0.01, nan_ok=True)
    assert results["aggregates/illiquid_share_at_most"].to_numpy() == approx(75, abs=0.01)
    assert len(counterfactual.REPORT.figures["aggregates"](results).subplots[1].lines) == 2
