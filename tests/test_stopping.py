"""Chains with a target stop where their draws say, and nowhere else."""

import made_up
import numpy as np
import pytest
from scipy import signal

import reserveflow
from reserveflow.data.simulate import simulate_market
from reserveflow.engine.checkpoints import Memory
from reserveflow.engine.jobfile import with_keys
from reserveflow.engine.plan import Task
from reserveflow.engine.schedule import Schedule
from reserveflow.engine.workers import Threads, run_steps
from reserveflow.models.convergence import diagnose, mixing
from reserveflow.models.realtime.rounds import run_rounds
from reserveflow.models.sampling import SamplerSettings, gather, run_block


def autoregressions(persistence, start, other=0.0, **keys):
    """Chains of a known AR(1), with another beside it that is only monitored."""
    settings = SamplerSettings(thin=1, **keys)
    blocks = settings.blocks(1000)

    stopping = settings.stopping()

    def task(seed):
        innovation_sd = np.sqrt(1 - persistence**2)
        noise = np.random.default_rng(seed).normal(size=settings.most_iterations)
        noise[0] = start / innovation_sd
        path = signal.lfilter([innovation_sd], [1, -persistence], noise)
        other_noise = np.random.default_rng(100 + seed).normal(size=len(path))
        other_path = signal.lfilter([1], [1, -other], other_noise)

        def step(block, state):
            state = dict(state or {})
            iteration = blocks[block].start - 1

            def iterate():
                nonlocal iteration
                iteration += 1

            def record():
                x = path[iteration]
                return {
                    "x": x,
                    "sum.x": x,
                    "watch.values": np.array([x]),
                    "monitor.other": other_path[iteration],
                }

            return state, run_block(blocks[block], settings, state, iterate, record)

        return Task(step, [len(block) for block in blocks], stopping_rule=stopping)

    schedule = Schedule([task(seed) for seed in range(settings.chains)], Memory())
    run_steps(schedule, Threads(2), lambda *_: None)
    return gather(schedule.outputs(), settings)


def test_chains_run_about_as_long_as_theory_says():
    found = autoregressions(0.9, 0, target_ess=500)
    needed = 500 * (1 + 0.9) / (1 - 0.9)
    assert 0.7 < 4 * (found.iterations - found.burn) / needed < 1.5
    r_hat, ess, _ = mixing(found.draws["x"])
    assert ess >= 500
    assert r_hat <= 1.02
    assert found.draws["x"].shape[1] <= 1000
    assert not found.warnings


def test_a_distant_start_is_discarded_from_the_draws_and_the_sums():
    found = autoregressions(0.98, 1e5, target_ess=100)
    assert 1e5 * 0.98**found.burn < 3
    assert abs(found.draws["x"].mean()) < 0.4
    assert abs(found.draws["sum.x"].mean() / found.draws["x"].shape[1]) < 0.4


def test_chains_wait_for_what_is_only_monitored_but_not_for_ever():
    alone = autoregressions(0.5, 0, target_ess=400)
    waiting = autoregressions(0.5, 0, other=0.88, target_ess=400)
    hopeless = autoregressions(0.5, 0, other=0.9999, target_ess=400)
    assert alone.iterations < waiting.iterations < hopeless.iterations < 4 * alone.iterations
    assert not diagnose(waiting.draws).warnings
    assert diagnose(hopeless.draws).warnings


def test_the_limit_warns():
    found = autoregressions(0.999, 0, target_ess=400, most_iterations=600)
    assert found.iterations == 600
    assert "stopped at sampler.most_iterations (600)" in found.warnings[0]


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

        def advance(self, iterations):
            return self.level + self.rng.normal()

        def fall_back(self):
            self.level = 0

    chains = [Stuck(0), Stuck(5)]
    _, final = run_rounds(
        chains,
        record=lambda slope: {"elasticity": np.array(slope)},
        draws=200,
        thin=1,
        rounds=9,
        is_enough=lambda so_far: so_far.r_hat < 1.01,
    )
    assert final.r_hat < 1.01
    assert abs(final.slopes.mean()) < 0.3
