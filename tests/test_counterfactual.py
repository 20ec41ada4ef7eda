"""The banking equilibrium against plain solutions of the paper's conditions."""

from pathlib import Path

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


def small(seed=0):
    """Six banks of very different sizes, with monopolies, absent products and an idle bank."""
    rng = np.random.default_rng(seed)
    rows = [
        (
            2018,
            product,
            market,
            f"bank {bank}",
            rng.lognormal(4, 2),
            300.0 if product == "loans" else np.nan,
        )
        for product in ("deposits", "mortgages", "loans")
        for market, size in enumerate((1, 2, 4))
        for bank in rng.permutation(5)[:size]
    ]
    markets = pd.DataFrame(
        rows, columns=["year", "product", "market", "bank", "quantity", "outside"]
    )
    banks = pd.DataFrame(
        {"year": 2018, "bank": [f"bank {i}" for i in range(6)], "branches": rng.integers(1, 9, 6)}
    )
    return markets.sample(frac=1, random_state=seed).reset_index(drop=True), banks


def solution(results):
    securities = results["banks/quantity_change"].sel(holding="securities").to_numpy()
    return (
        results["markets/rate_change"].to_numpy(),
        securities,
        results["summary/spread_change"].item(),
    )


@pytest.mark.parametrize("seed", range(8))
def test_a_small_economy_matches_brute_force(seed):
    (markets, banks), injection = small(seed), (-1) ** seed * 0.2 * (1 + seed)
    plain, n = Plain(markets, banks), len(markets)

    def everything(x):
        return np.r_[*plain.conditions(x[:n], x[n:-1], x[-1]), x[n:-1].sum() - 1e3 * injection]

    brute = root(everything, np.zeros(n + len(banks) + 1), tol=1e-12).x
    assert np.abs(everything(brute)).max() < 1e-8
    results = reserveflow.counterfactual(markets, banks, scenario={"injection": injection})
    assert np.r_[solution(results)] == approx(brute, abs=1e-5)
    assert results["markets/quantity"].to_numpy() == approx(plain.demand(brute[:n])[0])
    again = reserveflow.counterfactual(markets, banks, scenario={"spread": brute[-1]})
    assert again["summary/injection"].item() == approx(injection)
    lost = (markets["quantity"] - plain.demand(brute[:n])[0])[
        markets["product"] != "deposits"
    ].sum()
    assert results["summary/crowding_out"].item() == approx(lost / injection / 10, rel=1e-5)


def test_no_bank_gains_by_changing_a_rate_or_its_securities():
    markets, banks = small()
    plain = Plain(markets, banks)
    rates, securities, spread = solution(
        reserveflow.counterfactual(markets, banks, scenario={"injection": 1})
    )
    for row, bank in enumerate(plain.bank):
        best = plain.profit(bank, rates, securities, spread)
        for step in (-300, -10, -0.1, 0.1, 10, 300):
            assert (
                plain.profit(
                    bank, rates + step * (np.arange(len(rates)) == row), securities, spread
                )
                < best
            )
            assert plain.profit(bank, rates, securities + step, spread) < best


def test_a_zero_injection_changes_nothing():
    markets, banks = small()
    results = reserveflow.counterfactual(markets, banks, scenario={"injection": 0})
    assert not np.r_[solution(results)].any()
    assert (results["markets/quantity"].to_numpy() == markets["quantity"]).all()


@pytest.mark.parametrize("products", [["deposits"], ["loans"], ["deposits", "mortgages"]])
def test_absent_products(products):
    markets, banks = small()
    markets = markets[markets["product"].isin(products)]
    given = markets if "loans" in products else markets.drop(columns="outside")
    results = reserveflow.counterfactual(given, banks, scenario={"injection": 1})
    assert np.r_[Plain(markets, banks).conditions(*solution(results))] == approx(0, abs=1e-6)


def test_the_jacobian_matches_finite_differences():
    parameters, settings = ParameterSettings().parameters, equilibrium.SolverSettings()
    year = experiment.prepare(
        *small(), parameters, [], ScenarioSettings(injection=1), settings, 0
    ).years[2018]
    system, (block,) = (
        equilibrium._System(year.economy, parameters.hessian, year.shock),
        year.economy.blocks(parameters, 1),
    )

    def at(cost):
        return system.trial(
            cost, block(cost.ravel()[year.economy.slots], np.zeros(len(block.quantity)))
        )

    cost, change = np.random.default_rng(0).normal(0, 20, (2, 2, 6))
    difference = (at(cost + 1e-5 * change).gap - at(cost - 1e-5 * change).gap) / 2e-5
    assert system.jacobian(at(cost))(change) == approx(difference, rel=1e-6)
    assert at(30 * cost).solution[:, kernels.RESIDUAL] == approx(0, abs=1e-8)


@pytest.mark.parametrize("accuracy", [0.1, 1e-4, 1e-12])
def test_gmres_stops_where_scipys_does(accuracy):
    rng = np.random.default_rng(0)
    matrix, target = np.eye(60) + rng.normal(0, 0.08, (60, 60)), rng.normal(size=60)
    ours = krylov.gmres(lambda x: matrix @ x, target, accuracy)
    assert np.linalg.norm(matrix @ ours - target) <= accuracy * np.linalg.norm(target)
    assert ours == approx(scipy_gmres(matrix, target, rtol=accuracy, restart=60)[0], abs=1e-9)
    assert krylov.gmres(lambda x: 2 * x, target, accuracy) == approx(target / 2)


def test_the_conditions_hold_at_the_papers_size_in_any_order_of_rows():
    tables = reserveflow.simulate_banks(banks=3700, years=1)
    markets, banks = tables["markets"], tables["banks"]
    results = reserveflow.counterfactual(markets, banks, scenario={"injection": 1832.3})
    assert len(markets) > 37_000 and results.attrs["simulated"]
    assert np.abs(np.r_[Plain(markets, banks).conditions(*solution(results))]).max() < 1e-6
    assert results["diagnostics/residual"].item() < 1e-6
    shuffled = reserveflow.counterfactual(
        markets[::-1], banks[::-1], scenario={"injection": 1832.3}
    )
    assert (solution(shuffled)[0][::-1] == solution(results)[0]).all()
    total = results["summary/quantity_change"].sum().item()
    assert results["by_market/quantity_change"].sum().item() / 1e3 == approx(total)
    assert results["banks/quantity_change"][:, :3].sum().item() / 1e3 == approx(total)


def test_the_funding_cost_experiment():
    markets, banks = small()
    banks["treated"] = [1, 0, 0, 1, 0, 0]
    results = reserveflow.counterfactual(markets, banks, scenario={"funding_cost": 7.44})
    errors = Plain(markets, banks).conditions(
        *solution(results), 7.44 * banks["treated"].to_numpy()
    )
    assert np.r_[errors] == approx(0, abs=1e-6) and solution(results)[2] == 0
    treated, control = results["summary/group_change"][0].sel(holding="securities")
    assert treated < min(control, 0)
    drawn = reserveflow.counterfactual(
        markets, banks.drop(columns="treated"), scenario={"funding_cost": 1}
    )
    assert drawn["banks/treated"].sum() == 2


def test_segments_and_log_linear_loans():
    markets, banks = small()
    loans = markets[markets["product"] == "loans"].drop(columns="outside")
    model = {"loans": {"sensitivity": -533.93, "outside_elasticity": 0.05}}
    as_loans = reserveflow.counterfactual(loans, banks, model=model, scenario={"injection": 1})
    as_mortgages = reserveflow.counterfactual(
        loans.assign(product="mortgages"), banks, scenario={"injection": 1}
    )
    assert np.r_[solution(as_loans)] == approx(np.r_[solution(as_mortgages)])
    split = pd.concat([loans.assign(segment=name, quantity=loans["quantity"] / 2) for name in "ab"])
    model["loans"] |= {"sensitivity": -1, "segments": {"a": -533.93, "b": -533.93}}
    halves = reserveflow.counterfactual(split, banks, model=model, scenario={"injection": 1})
    assert solution(halves)[0] == approx(np.tile(solution(as_loans)[0], 2))


def test_doubtful_solutions_say_so():
    markets, banks = small()
    with pytest.warns(reserveflow.ConvergenceWarning, match="2018 did not converge"):
        results = reserveflow.counterfactual(
            markets, banks, scenario={"injection": 5}, solver={"iterations": 1}
        )
    assert not results["diagnostics/converged"] and results["diagnostics/residual"] > 1e-6
    with pytest.warns(reserveflow.ConvergenceWarning, match="6 banks would hold negative"):
        reserveflow.counterfactual(markets, banks.assign(securities=1), scenario={"injection": -9})


def test_banks_in_no_market_are_counted():
    markets, banks = small()
    banks["branches"] = [20, 20, 20, 20, 19, 1]
    few = reserveflow.counterfactual(markets, banks, scenario={"injection": 1})
    assert few["diagnostics/idle_banks"].item() == 1 and not few.attrs["warnings"]
    assert "1, with 1.0% of the branches" in str(REPORT.findings(few))
    banks.loc[5, "branches"] = 99
    with pytest.warns(reserveflow.ConvergenceWarning, match="50% of the branches are in no market"):
        many = reserveflow.counterfactual(markets, banks, scenario={"injection": 1})
    assert many["diagnostics/idle_branch_share"].item() == approx(0.5)


def test_injections_and_withdrawals_do_not_cancel():
    markets, banks = (
        pd.concat([table, table.assign(year=2019)], ignore_index=True) for table in small()
    )
    results = reserveflow.counterfactual(
        markets, banks, scenario={"injection": [1, -0.99]}, uncertainty={"draws": 5}
    )
    summary, draws = results["summary"], results["draws"].dataset
    for group, name, products, sign in (
        (summary, "crowding_out", ["mortgages", "loans"], -1),
        (summary, "crowding_in", ["deposits"], 1),
        (draws.isel(draw=draws["used"]), "crowding_out", ["mortgages", "loans"], -1),
    ):
        change = sign * group["quantity_change"].sel(product=products).sum("product").to_numpy()
        assert change.size and group[name].to_numpy() == approx(100 * change @ [1, -1] / 1.99)


def test_draws_give_an_interval_and_flag_flaws():
    markets, banks = small()
    results = reserveflow.counterfactual(
        markets, banks, scenario={"injection": 1}, uncertainty={"draws": 60}
    )
    draws = published_draws(ParameterSettings().parameters, 60, 1)
    definite = np.array([np.linalg.eigvalsh(draw.hessian)[0] > 0 for draw in draws])
    assert (results["draws/used"] == definite).all() and 0 < definite.sum() < 60
    assert ((results["draws/flaw"] == "") == definite).all()
    last = draws[np.flatnonzero(definite)[-1]]
    model = {"hessian": last.hessian.tolist()}
    for name, alpha, beta in zip(
        last.systems, last.sensitivity, last.outside_elasticity, strict=True
    ):
        model[name] = {"sensitivity": alpha, "outside_elasticity": None if np.isnan(beta) else beta}
    alone = reserveflow.counterfactual(markets, banks, scenario={"injection": 1}, model=model)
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
    assert (
        main(
            ["run", made_up.write_job(Path("job.toml"), job), "--cluster", client.scheduler.address]
        )
        == 0
    )
    assert any("block-" in str(task["key"]) for task in client.get_task_stream()[before:])
    shown, results = capsys.readouterr().out, reserveflow.open("outputs/job.zarr")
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
    results = run({"kind": "counterfactual", "data": data, "simulation": {"banks": 20, "years": 2}})
    spread = results["summary/observed_spread"].sel(year=[2008, 2009])
    assert spread.to_numpy() == approx([np.nan, 13], nan_ok=True)


def spoil(name, row, **values):
    def change(tables):
        for column, value in values.items():
            tables[name].loc[row, column] = value

    return change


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
        (dict, {"scenario": {"injection": [1, 2]}}, "2 figures for the 1 years"),
        (dict, {"scenario": {"injection": 1, "spread": 1}}, "not both"),
        (
            dict,
            {"model": {"hessian": [[1, 0, 0], [0, 1, 2], [0, 2, 1]]}},
            r"definite: rows 2 \(lending\), 3",
        ),
        (dict, {"model": {"hessian": [[1, 0.1, 0], [0, 1, 0], [0, 0, 1]]}}, "symmetric"),
        (dict, {"model": {"loans": {"sensitivity": 310}}}, "less than 0"),
    ],
)
def test_bad_input(change, job, words):
    tables = dict(zip(("markets", "banks"), small(), strict=True))
    change(tables)
    for name, table in tables.items():
        table.to_csv(f"{name}.csv", index=False)
    data = {"markets": "markets.csv", "banks": "banks.csv"}
    with pytest.raises(reserveflow.InputError, match=words):
        reserveflow.run({"kind": "counterfactual", "data": data} | job)


def test_files_as_people_save_them(run):
    markets, banks = small()
    markets["bank"], banks["bank"] = ("0" + table["bank"].str[-1] for table in (markets, banks))
    clean = reserveflow.counterfactual(markets, banks)
    markets.assign(product=markets["product"].str.title()).rename(columns=str.upper).to_csv(
        "markets.csv", sep=";", decimal=",", encoding="utf-16", index=False
    )
    banks.assign(bank=banks["bank"].astype(float)).to_parquet("banks.parquet")
    saved = run(
        {"kind": "counterfactual", "data": {"markets": "markets.csv", "banks": "banks.parquet"}}
    )
    assert saved["markets"].dataset.equals(clean["markets"].dataset)
    assert list(saved["observed_data/bank"]) == list(markets["bank"])
