"""The banking equilibrium against plain solutions of the paper's conditions."""

import functools
from pathlib import Path
from typing import NamedTuple

import made_up
import numpy as np
import pandas as pd
import pytest
from plain_banks import Plain
from pytest import approx
from scipy.optimize import root
from scipy.sparse.linalg import gmres as scipy_gmres

import reserveflow
from reserveflow.cli import main
from reserveflow.models.banking.parameters import ParameterSettings
from reserveflow.models.counterfactual import equilibrium, experiment, kernels, krylov
from reserveflow.models.counterfactual.draws import published_draws
from reserveflow.models.counterfactual.settings import ScenarioSettings
from reserveflow.report.counterfactual import REPORT

# Most of these tests are about the point estimates, and draws would only slow them.
solve = functools.partial(reserveflow.counterfactual, uncertainty={"draws": 0})


def small(seed=0):
    """Six banks of very different sizes, with monopolies, absent products and an idle bank."""
    rng = np.random.default_rng(seed)
    rows = []
    for product in ("deposits", "mortgages", "loans"):
        outside = 300.0 if product == "loans" else np.nan
        for market, size in enumerate((1, 2, 4)):
            for bank in rng.permutation(5)[:size]:
                rows.append((2018, product, market, f"bank {bank}", rng.lognormal(4, 2), outside))
    markets = pd.DataFrame(
        rows, columns=["year", "product", "market", "bank", "quantity", "outside"]
    )
    banks = pd.DataFrame(
        {"year": 2018, "bank": [f"bank {i}" for i in range(6)], "branches": rng.integers(1, 9, 6)}
    )
    return markets.sample(frac=1, random_state=seed).reset_index(drop=True), banks


class Solution(NamedTuple):
    """The changes in each row's rate, each bank's securities, and the reserve spread."""

    rates: np.ndarray
    securities: np.ndarray
    spread: float


def solution(results):
    return Solution(
        rates=results["markets/rate_change"].to_numpy(),
        securities=results["banks/quantity_change"].sel(holding="securities").to_numpy(),
        spread=results["summary/spread_change"].item(),
    )


@pytest.mark.parametrize("seed", range(8))
def test_a_small_economy_matches_brute_force(seed):
    markets, banks = small(seed)
    injection = (-1) ** seed * 0.2 * (1 + seed)
    plain = Plain(markets, banks)

    def unpack(unknowns):
        return Solution(unknowns[: len(markets)], unknowns[len(markets) : -1], unknowns[-1])

    def errors(unknowns):
        trial = unpack(unknowns)
        return np.hstack([*plain.conditions(*trial), trial.securities.sum() - 1e3 * injection])

    unknowns = root(errors, np.zeros(len(markets) + len(banks) + 1), tol=1e-12).x
    assert np.abs(errors(unknowns)).max() < 1e-8
    brute = unpack(unknowns)
    quantity, _ = plain.demand(brute.rates)

    results = solve(markets, banks, scenario={"injection": injection})
    assert np.hstack(solution(results)) == approx(unknowns, abs=1e-5)
    assert results["markets/quantity"].to_numpy() == approx(quantity)
    again = solve(markets, banks, scenario={"spread": brute.spread})
    assert again["summary/injection"].item() == approx(injection)
    lending = markets["product"] != "deposits"
    lost = (markets["quantity"] - quantity)[lending].sum()
    assert results["summary/crowding_out"].item() == approx(lost / injection / 10, rel=1e-5)


def test_no_bank_gains_by_changing_a_rate_or_its_securities():
    markets, banks = small()
    plain = Plain(markets, banks)
    results = solve(markets, banks, scenario={"injection": 1})
    rates, securities, spread = solution(results)
    for row, bank in enumerate(plain.bank):
        best = plain.profit(bank, rates, securities, spread)
        for step in (-300, -10, -0.1, 0.1, 10, 300):
            other_rates = rates.copy()
            other_rates[row] += step
            assert plain.profit(bank, other_rates, securities, spread) < best
            assert plain.profit(bank, rates, securities + step, spread) < best


def test_a_zero_injection_changes_nothing():
    markets, banks = small()
    results = solve(markets, banks, scenario={"injection": 0})
    assert not np.hstack(solution(results)).any()
    assert (results["markets/quantity"].to_numpy() == markets["quantity"]).all()


@pytest.mark.parametrize("products", [["deposits"], ["loans"], ["deposits", "mortgages"]])
def test_absent_products(products):
    markets, banks = small()
    markets = markets[markets["product"].isin(products)]
    given = markets if "loans" in products else markets.drop(columns="outside")
    results = solve(given, banks, scenario={"injection": 1})
    errors = Plain(markets, banks).conditions(*solution(results))
    assert np.hstack(errors) == approx(0, abs=1e-6)


def test_the_jacobian_matches_finite_differences():
    markets, banks = small()
    parameters = ParameterSettings().parameters
    prepared = experiment.prepare(
        markets,
        banks,
        parameters,
        draws=[],
        scenario=ScenarioSettings(injection=1),
        solver=equilibrium.SolverSettings(),
        seed=0,
    )
    year = prepared.years[2018]
    system = equilibrium._System(year.economy, parameters.hessian, year.shock)
    (block,) = year.economy.blocks(parameters, count=1)

    def at(cost):
        by_row = cost.ravel()[year.economy.slots]
        return system.trial(cost, block(by_row, utility=np.zeros(len(by_row))))

    cost, change = np.random.default_rng(0).normal(0, 20, (2, 2, 6))
    difference = (at(cost + 1e-5 * change).gap - at(cost - 1e-5 * change).gap) / 2e-5
    assert system.jacobian(at(cost))(change) == approx(difference, rel=1e-6)
    assert at(30 * cost).solution[:, kernels.RESIDUAL] == approx(0, abs=1e-8)


@pytest.mark.parametrize("accuracy", [0.1, 1e-4, 1e-12])
def test_gmres_stops_where_scipys_does(accuracy):
    rng = np.random.default_rng(0)
    matrix = np.eye(60) + rng.normal(0, 0.08, (60, 60))
    target = rng.normal(size=60)
    ours = krylov.gmres(lambda x: matrix @ x, target, accuracy)
    assert np.linalg.norm(matrix @ ours - target) <= accuracy * np.linalg.norm(target)
    theirs, _ = scipy_gmres(matrix, target, rtol=accuracy, restart=60)
    assert ours == approx(theirs, abs=1e-9)
    assert krylov.gmres(lambda x: 2 * x, target, accuracy) == approx(target / 2)


def test_the_conditions_hold_at_the_papers_size_in_any_order_of_rows():
    tables = reserveflow.simulate_banks(banks=3700, years=1)
    markets = tables["markets"]
    banks = tables["banks"]
    results = solve(markets, banks, scenario={"injection": 1832.3})
    assert len(markets) > 37_000
    assert results.attrs["simulated"]
    errors = Plain(markets, banks).conditions(*solution(results))
    assert np.abs(np.hstack(errors)).max() < 1e-6
    assert results["diagnostics/residual"].item() < 1e-6
    shuffled = solve(markets[::-1], banks[::-1], scenario={"injection": 1832.3})
    assert (solution(shuffled).rates[::-1] == solution(results).rates).all()
    total = results["summary/quantity_change"].sum().item()
    assert results["by_market/quantity_change"].sum().item() / 1e3 == approx(total)
    by_bank = results["banks/quantity_change"].drop_sel(holding="securities")
    assert by_bank.sum().item() / 1e3 == approx(total)


def test_the_funding_cost_experiment():
    markets, banks = small()
    banks["treated"] = [1, 0, 0, 1, 0, 0]
    results = solve(markets, banks, scenario={"funding_cost": 7.44})
    funding = 7.44 * banks["treated"].to_numpy()
    errors = Plain(markets, banks).conditions(*solution(results), funding)
    assert np.hstack(errors) == approx(0, abs=1e-6)
    assert solution(results).spread == 0
    treated, control = results["summary/group_change"].sel(year=2018, holding="securities")
    assert treated < min(control, 0)
    drawn = solve(markets, banks.drop(columns="treated"), scenario={"funding_cost": 1})
    assert drawn["banks/treated"].sum() == 2


def test_segments_and_log_linear_loans():
    markets, banks = small()
    loans = markets[markets["product"] == "loans"].drop(columns="outside")
    model = {"loans": {"sensitivity": -533.93, "outside_elasticity": 0.05}}
    as_loans = solve(loans, banks, model=model, scenario={"injection": 1})
    as_mortgages = solve(loans.assign(product="mortgages"), banks, scenario={"injection": 1})
    assert np.hstack(solution(as_loans)) == approx(np.hstack(solution(as_mortgages)))
    split = pd.concat([loans.assign(segment=name, quantity=loans["quantity"] / 2) for name in "ab"])
    model["loans"] |= {"sensitivity": -1, "segments": {"a": -533.93, "b": -533.93}}
    halves = solve(split, banks, model=model, scenario={"injection": 1})
    assert solution(halves).rates == approx(np.tile(solution(as_loans).rates, 2))


def test_doubtful_solutions_say_so():
    markets, banks = small()
    with pytest.warns(reserveflow.ConvergenceWarning, match="2018 did not converge"):
        results = solve(markets, banks, scenario={"injection": 5}, solver={"iterations": 1})
    assert not results["diagnostics/converged"] and results["diagnostics/residual"] > 1e-6
    with pytest.warns(reserveflow.ConvergenceWarning, match="6 banks would hold negative"):
        solve(markets, banks.assign(securities=1), scenario={"injection": -9})


def test_banks_in_no_market_are_counted():
    markets, banks = small()
    banks["branches"] = [20, 20, 20, 20, 19, 1]
    few = solve(markets, banks, scenario={"injection": 1})
    assert few["diagnostics/idle_banks"].item() == 1 and not few.attrs["warnings"]
    assert "1, with 1.0% of the branches" in str(REPORT.findings(few))
    banks.loc[5, "branches"] = 99
    with pytest.warns(reserveflow.ConvergenceWarning, match="50% of the branches are in no market"):
        many = solve(markets, banks, scenario={"injection": 1})
    assert many["diagnostics/idle_branch_share"].item() == approx(0.5)


def test_injections_and_withdrawals_do_not_cancel():
    markets, banks = small()
    markets = pd.concat([markets, markets.assign(year=2019)], ignore_index=True)
    banks = pd.concat([banks, banks.assign(year=2019)], ignore_index=True)
    results = solve(markets, banks, scenario={"injection": [1, -0.99]}, uncertainty={"draws": 5})
    summary = results["summary"]
    draws = results["draws"].dataset
    for group, name, products, sign in (
        (summary, "crowding_out", ["mortgages", "loans"], -1),
        (summary, "crowding_in", ["deposits"], 1),
        (draws.isel(draw=draws["used"]), "crowding_out", ["mortgages", "loans"], -1),
    ):
        change = sign * group["quantity_change"].sel(product=products).sum("product").to_numpy()
        assert change.size > 0
        assert group[name].to_numpy() == approx(100 * change @ [1, -1] / 1.99)


def test_draws_give_an_interval_and_flag_flaws():
    markets, banks = small()
    results = solve(markets, banks, scenario={"injection": 1}, uncertainty={"draws": 60})
    draws = published_draws(ParameterSettings().parameters, count=60, seed=1)
    definite = np.array([np.linalg.eigvalsh(draw.hessian)[0] > 0 for draw in draws])
    assert (results["draws/used"] == definite).all()
    assert 0 < definite.sum() < 60
    assert ((results["draws/flaw"] == "") == definite).all()
    last = draws[np.flatnonzero(definite)[-1]]
    model = {"hessian": last.hessian.tolist()}
    for name, alpha, beta in zip(
        last.systems, last.sensitivity, last.outside_elasticity, strict=True
    ):
        model[name] = {"sensitivity": alpha, "outside_elasticity": None if np.isnan(beta) else beta}
    alone = solve(markets, banks, scenario={"injection": 1}, model=model)
    values = results["draws/crowding_out"][definite]
    assert values[-1] == alone["summary/crowding_out"]
    assert results["summary/crowding_out_band"].sel(quantile=0.5) == approx(np.median(values))


@pytest.mark.figures
def test_a_job_with_years_scenarios_and_farmed_blocks(client, capsys):
    job = {
        "kind": "counterfactual",
        "data": {"simulated": True},
        "simulation": {"banks": 40, "years": 2},
        "scenario": {"injection": [10, -3]},
        "uncertainty": {"draws": 3},
        "sweep": {"solver.blocks": [1, 3]},
    }
    before = len(client.get_task_stream())
    path = made_up.write_job(Path("job.toml"), job)
    assert main(["run", path, "--cluster", client.scheduler.address]) == 0
    assert any("block-" in str(task["key"]) for task in client.get_task_stream()[before:])
    assert "Crowding out" in capsys.readouterr().out
    assert main(["show", "outputs/job.zarr", "--full"]) == 0
    shown = capsys.readouterr().out
    results = reserveflow.open("outputs/job.zarr")
    assert "SIMULATED" in shown and "cents of lending" in shown
    assert results.sel(blocks=1, drop=True).equals(results.sel(blocks=3, drop=True))
    assert list(np.sign(results["summary/spread_change"][0])) == [1, -1]
    assert len(list(Path("outputs").glob("*.png"))) == 6


def test_the_observed_spread_omits_2008(run, folder):
    days = pd.bdate_range("2008-11-03", "2009-12-31")
    for name, rate in (("IOER", 0.25), ("EFFR", 0.12)):
        earlier = pd.Series(rate, days)
        made_up.write_series(folder, name, pd.concat([earlier, made_up.read_series(folder, name)]))
    data = {"simulated": True, "series": str(folder)}
    job = {"kind": "counterfactual", "data": data, "uncertainty": {"draws": 0}}
    results = run(job | {"simulation": {"banks": 20, "years": 2}})
    spread = results["summary/observed_spread"].sel(year=[2008, 2009])
    assert spread.to_numpy() == approx([np.nan, 13], nan_ok=True)


def spoil(name, row, **values):
    def change(tables):
        for column, value in values.items():
            tables[name].loc[row, column] = value

    return change


def unchanged(tables):
    pass


@pytest.mark.parametrize(
    ("change", "job", "words"),
    [
        (spoil("markets", 3, quantity=0), {}, r"markets.csv, line 5: the quantity is 0"),
        (spoil("markets", [3, 4], quantity=np.nan), {}, r"lines 5, 6: the quantity is nan"),
        (
            spoil("markets", [2, 7], product="loans", market=9, bank="bank 0"),
            {},
            "lines 4, 9: these are dup",
        ),
        (spoil("markets", 1, bank="{x}"), {}, r"line 3: bank \{x\} is unknown: .*banks.csv"),
        (spoil("markets", 0, product="bonds"), {}, "line 2: the product is 'bonds'"),
        (spoil("markets", slice(None), outside=np.nan), {}, r"lines \d.*has no outside option"),
        (spoil("markets", slice(None), outside=np.arange(1, 22)), {}, "several outside options"),
        (spoil("banks", 2, branches=0), {}, "banks.csv, line 4: bank bank 2 has 0 branches"),
        (spoil("banks", 2, bank="bank 1"), {}, "banks.csv, lines 3, 4: these are duplicates"),
        (unchanged, {"scenario": {"injection": [1, 2]}}, "2 figures for the 1 years"),
        (unchanged, {"scenario": {"injection": 1, "spread": 1}}, "not both"),
        (
            unchanged,
            {"model": {"hessian": [[1, 0, 0], [0, 1, 2], [0, 2, 1]]}},
            r"definite: rows 2 \(lending\), 3",
        ),
        (unchanged, {"model": {"hessian": [[1, 0.1, 0], [0, 1, 0], [0, 0, 1]]}}, "symmetric"),
        (unchanged, {"model": {"loans": {"sensitivity": 310}}}, "less than 0"),
    ],
)
def test_bad_input(change, job, words):
    markets, banks = small()
    tables = {"markets": markets, "banks": banks}
    change(tables)
    for name, table in tables.items():
        table.to_csv(f"{name}.csv", index=False)
    data = {"markets": "markets.csv", "banks": "banks.csv"}
    with pytest.raises(reserveflow.InputError, match=words):
        reserveflow.run({"kind": "counterfactual", "data": data} | job)


def test_files_as_people_save_them(run):
    markets, banks = small()
    markets["bank"] = markets["bank"].str.replace("bank ", "0")
    banks["bank"] = banks["bank"].str.replace("bank ", "0")
    clean = solve(markets, banks)
    capitalised = markets.assign(product=markets["product"].str.title()).rename(columns=str.upper)
    capitalised.to_csv("markets.csv", sep=";", decimal=",", encoding="utf-16", index=False)
    banks.assign(bank=banks["bank"].astype(float)).to_parquet("banks.parquet")
    saved = run(
        {"kind": "counterfactual", "data": {"markets": "markets.csv", "banks": "banks.parquet"}}
    )
    assert saved["markets"].dataset.equals(clean["markets"].dataset)
    assert list(saved["observed_data/bank"]) == list(markets["bank"])
