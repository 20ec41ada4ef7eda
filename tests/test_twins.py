"""The plain twins give the tuned kernels' draws, with no compiler or with numba's public parts."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from reserveflow.kernels.plain_smoother import PlainSmoother, Relaxation
from reserveflow.kernels.random import new_stream
from reserveflow.kernels.smoother import TunedSmoother

SCRIPT = """
import sys, warnings
import numpy as np
if sys.argv[1] == "newer numba":
    from numba.core import cpu
    del cpu.CPUTargetOptions.__mro__[1].forceinline
import made_up, reserveflow
warnings.simplefilter("ignore", reserveflow.ConvergenceWarning)
short = {"chains": 1, "burn": 2, "draws": 3, "thin": 1}
frame = made_up.macro(70)
frame.iloc[50, 0] = np.nan
var = reserveflow.tvpvar(frame, rounding={"b": 0.5}, model={"lags": 1}, sampler=short)
found = {"var": var["posterior/residual_sd"], "forecast": var["posterior/forecast"]}
if sys.argv[1] != "newer numba":
    censored = frame.dropna().assign(a=frame["a"].clip(lower=0))
    for drifting in (False, True):
        model = {"lags": 1, "time_varying": drifting}
        fit = reserveflow.desk(censored, "a", model=model, sampler=short)
        found[f"tobit {drifting}"] = fit["posterior/coefficient"]
    found["band"] = reserveflow.inventory(profiles={"steps": 100, "levels": 20})["summary/target"]
    banks = reserveflow.simulate_banks(banks=20, years=1)
    keys = {"scenario": {"injection": 1}, "uncertainty": {"draws": 0}}
    effect = reserveflow.counterfactual(banks["markets"], banks["banks"], **keys)
    found["banks"] = effect["summary/quantity_change"]
np.savez(sys.argv[1], **found)
"""


def results(name, **environment):
    paths = [str(Path(__file__).parent), *sys.path]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths), **environment}
    command = [sys.executable, "-c", SCRIPT, name]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return np.load(f"{name}.npz"), done.stderr


@pytest.mark.parametrize(
    ("name", "environment"),
    [
        ("no compiler", {"NUMBA_DISABLE_JIT": "1"}),
        pytest.param("newer numba", {}, marks=pytest.mark.slow),
    ],
)
def test_every_model_gives_the_same_numbers(name, environment):
    tuned, _ = results("tuned")
    plain, stderr = results(name, **environment)
    assert ("runs its plain kernels" in stderr) == (name == "newer numba")
    for key in plain:
        np.testing.assert_allclose(plain[key], tuned[key], rtol=1e-5, err_msg=key)


@pytest.mark.parametrize("relaxed", [False, True])
@pytest.mark.parametrize(("days", "n", "regressors"), [(70, 2, 21), (33, 3, 7), (9, 1, 25)])
def test_the_smoothers_agree_part_way_and_at_the_end(days, n, regressors, relaxed):
    rng = np.random.default_rng(days)
    k = n * regressors
    x = rng.normal(size=(days, regressors))
    y = rng.normal(size=(days, n))
    noise = np.tril(rng.uniform(0.5, 1, (days, n, n)))
    drift, start = np.tril(rng.normal(0, 0.05, (2, k, k))) + 0.2 * np.eye(k)
    earlier = rng.normal(size=(days + 1, k))
    found = []
    for smoother in (TunedSmoother(days, n, regressors), PlainSmoother(days, n, regressors)):
        stream = new_stream(np.random.SeedSequence(1))
        smoother.regressors[:] = x
        smoother.start(stream, drift, np.ones(k), start)
        assert smoother.advance(stream, y, noise, days // 2) == -1
        filtered = smoother.filtered(y)
        steps = earlier.copy()
        relaxation = Relaxation(-0.5, steps) if relaxed else None
        assert smoother.finish(stream, y, noise, relaxation) == -1
        found.append([*filtered, smoother.path, smoother.residuals, smoother.squares(), steps])
    for tuned, plain in zip(*found, strict=True):
        np.testing.assert_allclose(tuned, plain, atol=1e-8)
