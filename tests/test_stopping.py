"""Chains stop where their draws say and nowhere else, and go on when the rule gets stricter."""

import shutil
from dataclasses import dataclass
from pathlib import Path

import made_up
import numpy as np
import pytest
from test_released_stores import unpack_0_3

import reserveflow
from reserveflow.data.simulate import simulate_market
from reserveflow.engine.checkpoints import Memory
from reserveflow.engine.jobfile import with_keys
from reserveflow.engine.schedule import Schedule
from reserveflow.engine.workers import Threads, run_steps
from reserveflow.models.convergence import diagnose, mixing
from reserveflow.models.sampling import Chain, Estimation, Moves, SamplerSettings, gather
from reserveflow.models.stopping import TargetInRounds
from reserveflow.models.tvpvar.recent import draw_last_day
from reserveflow.models.tvpvar.sampler import Sampler
from reserveflow.workflows._chains import plan_chains


@dataclass(frozen=True)
class Autoregression(Chain):
    """A known AR(1) of unit variance, with another beside it that is only monitored."""

    persistence: float
    first: float
    other: float
    noise: np.ndarray

    def start(self):
        return {"x": np.array([self.first, 0.0]), "iteration": np.array(0)}

    def moves(self, state):
        x = state["x"]
        innovation_sd = np.sqrt(1 - self.persistence**2)

        def iterate():
            own, others = self.noise[:, state["iteration"]]
            x[0] = self.persistence * x[0] + innovation_sd * own
            x[1] = self.other * x[1] + others
            state["iteration"] += 1

        def record():
            return {"x": x[0], "sum.x": x[0], "watch.values": x[:1], "monitor.other": x[1]}

        return Moves(iterate, record)


def run_autoregressions(persistence, start, other=0.0, earlier=None, **keys):
    """The draws, and what a store would keep of each chain. They go on from any `earlier` ones."""
    rule = SamplerSettings(thin=1, **keys).rule()
    chains = []
    for seed in range(rule.chains):
        streams = [np.random.default_rng(seed), np.random.default_rng(100 + seed)]
        noise = np.array([stream.normal(size=rule.most_iterations) for stream in streams])
        chains.append(Autoregression(persistence, start, other, noise, rule=rule))
    plan = plan_chains(Estimation(chains, assemble=None, size=0, warm_ups=(), seconds=0))
    tasks = list(plan.tasks)
    saved = Memory()
    for index, (state, (block,)) in enumerate(earlier or ()):
        tasks[index] = tasks[index].longer(int(state["task.length"]))
        saved.save(index, 0, state, block)
        saved.finished = lambda task: 1
    schedule = Schedule(tasks, saved)
    run_steps(schedule, Threads(2), lambda *_: None)
    states = map(schedule.last_state, range(len(tasks)))
    kept = list(zip(states, plan.kept(schedule.outputs()), strict=True))
    return gather(schedule.outputs(), rule), kept


def autoregressions(*arguments, **keys):
    return run_autoregressions(*arguments, **keys)[0]


def burn(found):
    return found.selection.iterations[0]


def length(found):
    return found.selection.iterations[-1] + 1


def test_chains_run_about_as_long_as_theory_says():
    found = autoregressions(0.9, 0, target_ess=500)
    needed = 500 * (1 + 0.9) / (1 - 0.9)
    assert 0.7 < 4 * (length(found) - burn(found)) / needed < 1.5
    r_hat, ess, _ = mixing(found.draws["x"])
    assert ess >= 500
    assert r_hat <= 1.02
    assert found.draws["x"].shape[1] <= 1000
    assert not found.warnings


def test_a_distant_start_is_discarded_from_the_draws_and_the_sums():
    found = autoregressions(0.98, 1e5, target_ess=100)
    assert 1e5 * 0.98 ** burn(found) < 3
    assert abs(found.draws["x"].mean()) < 0.4
    assert abs(found.draws["sum.x"].mean() / found.draws["x"].shape[1]) < 0.4


def test_chains_wait_for_what_is_only_monitored_but_not_for_ever():
    alone = autoregressions(0.5, 0, target_ess=400)
    waiting = autoregressions(0.5, 0, other=0.88, target_ess=400)
    hopeless = autoregressions(0.5, 0, other=0.9999, target_ess=400)
    assert length(alone) < length(waiting) < length(hopeless) < 4 * length(alone)
    assert not diagnose(waiting.draws).warnings
    assert diagnose(hopeless.draws).warnings


def test_the_limit_warns():
    found = autoregressions(0.999, 0, target_ess=400, most_iterations=600)
    assert length(found) == 600
    assert "stopped at sampler.most_iterations (600)" in found.warnings[0]


def test_an_extended_chain_sums_exactly_the_draws_that_count():
    """With room for every draw, nothing is thinned, so the sums are those of the draws."""
    _, kept = run_autoregressions(0.9, 1e4, burn=0, draws=200)
    lengths = [200]
    for target in (100, 300, 600):
        found, kept = run_autoregressions(0.9, 1e4, earlier=kept, draws=20_000, target_ess=target)
        assert found.selection.ess >= target
        assert burn(found) >= 200  # the distant start, which the first run kept
        np.testing.assert_allclose(found.draws["sum.x"][:, 0], found.draws["x"].sum(axis=1))
        lengths.append(length(found))
    assert lengths == sorted(set(lengths))


def test_a_higher_limit_goes_on_to_the_target():
    short, kept = run_autoregressions(0.9, 0, target_ess=400, most_iterations=600)
    assert short.warnings
    with pytest.raises(reserveflow.InputError, match=r"already made 600 .* Raise that limit"):
        autoregressions(0.9, 0, earlier=kept, target_ess=500, most_iterations=600)
    assert not autoregressions(0.9, 0, earlier=kept, target_ess=400).warnings


@pytest.mark.parametrize(
    "kind", ["tvpvar", "desk", pytest.param("elasticity", marks=pytest.mark.slow)]
)
def test_a_store_gains_a_target_and_then_a_higher_one(kind, small_job, interrupt_after):
    job = small_job(kind) | {"sampler": {"chains": 2, "burn": 100, "draws": 20, "thin": 1}}
    if kind == "desk":
        job["model"] = {"periods": [["1986", "1989"], ["1990", "1998"]]}
        job["sampler"]["draws"] = 260  # so that only some draws have daily means
    reserveflow.run(job, out="out.zarr", workers=1)
    lower = with_keys(job, {"sampler.target_ess": 1000, "sampler.most_iterations": 460})
    first = reserveflow.run(lower, out="out.zarr", workers=1).load()
    assert first["diagnostics/iterations"] > 400
    shutil.copytree("out.zarr", "copy.zarr")
    stricter = with_keys(job, {"sampler.target_ess": 2000, "sampler.most_iterations": 660})
    whole = reserveflow.run(stricter, out="copy.zarr", workers=1).load()
    assert whole["diagnostics/iterations"] > 600
    assert whole["diagnostics/burn"] < 400  # so draws of the earlier runs still count
    interrupt_after(5 if kind == "desk" else 3)
    with pytest.raises(KeyboardInterrupt):
        reserveflow.run(stricter, out="out.zarr", workers=1)
    assert reserveflow.open("out.zarr").identical(first)
    assert reserveflow.run(stricter, out="out.zarr", workers=1).identical(whole)
    if kind == "desk":
        assert whole["summary/probability"].notnull().all()
    for laxer in (job, lower):
        with pytest.raises(reserveflow.InputError, match="target_ess was 2000"):
            reserveflow.run(laxer, out="out.zarr", workers=1)


def test_no_iteration_and_no_score_is_made_twice(job, monkeypatch):
    job["sampler"] = {"chains": 2, "target_ess": 500, "most_iterations": 200, "thin": 1}
    job["forecast"] = {"scored": 2, "scoring_iterations": 6}
    short = reserveflow.run(job, out="out.zarr", workers=1).load()
    iterate = Sampler.iterate
    made = []
    monkeypatch.setattr(Sampler, "iterate", lambda sampler: made.append(iterate(sampler)))
    longer = with_keys(job, {"sampler.most_iterations": 230})
    extended = reserveflow.run(longer, out="out.zarr", workers=1)
    assert len(made) == 2 * 30
    assert extended["scores"].equals(short["scores"])
    whole = reserveflow.run(longer, out="whole.zarr", workers=1)
    assert extended["posterior/forecast"][:, -1].variable.equals(
        whole["posterior/forecast"][:, -1].variable
    )


@pytest.mark.parametrize("kind", ["tvpvar", "desk"])
def test_a_store_of_release_0_3_gains_draws_and_then_a_target(kind):
    job = with_keys(unpack_0_3()[kind], {"sampler.draws": 14})
    store = f"{kind}.zarr"
    name = "posterior/sigma" if kind == "desk" else "posterior/forecast"
    old = reserveflow.open(store)[name].load()
    longer = reserveflow.run(job, out=store, workers=1)[name]
    assert longer.sizes["draw"] == 14
    assert longer[:, :10].equals(old)
    target = {"sampler.target_ess": 20, "sampler.most_iterations": 160}
    results = reserveflow.run(with_keys(job, target), out=store, workers=1)
    assert results["diagnostics/burn"] >= job["sampler"]["burn"] + 14 * 3


def test_a_store_that_kept_no_chains_says_so(job):
    job["sampler"] = {"chains": 2, "target_ess": 10, "most_iterations": 60}
    reserveflow.run(job, out="out.zarr", workers=1)
    shutil.rmtree("out.zarr/.chains")
    with pytest.raises(reserveflow.InputError, match=r"cannot be extended.*--overwrite"):
        reserveflow.run(with_keys(job, {"sampler.most_iterations": 90}), out="out.zarr", workers=1)
    assert not Path("out.zarr.partial").exists()


@pytest.mark.parametrize("kind", ["tvpvar", "elasticity", "desk"])
def test_the_same_bits_anywhere_and_across_an_interruption(
    kind, small_job, run, client, interrupt_after
):
    job = small_job(kind) | {"sampler": {"chains": 3, "target_ess": 60, "thin": 1}}
    if kind == "desk":
        job["model"] = {"periods": [["1986", "1989"], ["1990", "1998"]]}
    whole = run(job, "whole.zarr", client=client)
    interrupt_after(4)
    with pytest.raises(KeyboardInterrupt):
        reserveflow.run(job, out="out.zarr")
    assert reserveflow.run(job, out="out.zarr").identical(whole)
    assert 100 <= whole["diagnostics/burn"] < whole["diagnostics/iterations"] < 10_000
    if kind == "elasticity":
        assert whole["diagnostics/ess_by_year"].min() >= 59.9


def test_means_agree_with_those_of_a_chain_of_fixed_length(job):
    options = {"model": job["model"], "sampler": {"burn": 300, "draws": 1000, "thin": 1}}
    fixed = reserveflow.tvpvar(made_up.macro(), **options)["summary/coefficient"]
    stopped = reserveflow.tvpvar(made_up.macro(), **with_keys(options, {"sampler.target_ess": 300}))
    np.testing.assert_allclose(stopped["summary/coefficient"], fixed, atol=0.02)


def test_each_origin_reaches_its_target_by_either_method():
    panel = simulate_market(2, 600)
    options = {"model": {"lags": 2}, "origins": {"dates": [panel.index[-1]]}, "rounding": 1}
    sampler = {"burn": 200, "thin": 1, "target_ess": 250}
    recent = reserveflow.realtime(panel, sampler=sampler | {"method": "recent"}, **options)
    whole = reserveflow.realtime(panel, sampler=sampler | {"method": "whole"}, **options)
    assert recent["diagnostics/ess_by_origin"] >= 250
    assert whole["diagnostics/ess_by_origin"] >= 250
    count = "diagnostics/whole_iterations_by_origin"
    assert 2 * recent[count].item() < whole[count].item()
    difference = recent["summary/elasticity"] - whole["summary/elasticity"]
    gap = difference.sel(quantile=[0.16, 0.5, 0.84])
    assert abs(gap).max() < 0.4 * whole["posterior/elasticity"].std()


def test_chains_that_disagree_fall_back_on_whole_iterations():
    class Stuck:
        def __init__(self, level):
            self.level = level
            self.rng = np.random.default_rng(level)

        def moves(self, record):
            return Moves(lambda: None, lambda: record(self.level + self.rng.normal()))

        def shorten_burn_in(self, burn):
            pass

        def fall_back(self):
            self.level = 0

    rule = TargetInRounds(
        chains=2, burn=0, thin=1, draws=200, most_draws=1800, target_ess=100, most_iterations=1800
    )
    found = draw_last_day([Stuck(0), Stuck(5)], lambda slope: {"watch.values": [slope]}, rule)
    assert burn(found) == 200
    assert found.selection.r_hat < 1.01
    assert abs(found.selection.values.mean()) < 0.3
