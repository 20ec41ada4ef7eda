"""Stores that earlier releases made from simulated data. None of them may ever be made again."""

import json
import shutil
from pathlib import Path

import made_up
import pytest
import xarray as xr

import reserveflow
from reserveflow.cli import main
from reserveflow.engine.jobfile import flatten, with_keys
from reserveflow.migrations import recorded_job
from reserveflow.schema import keys, validate
from reserveflow.text import read_toml
from reserveflow.workflows import KINDS, workflow
from reserveflow.workflows._jobs import check_job

STORES = Path(__file__).parent / "stores"
KINDS_OF_0_3 = [kind for kind in KINDS if kind not in ("projection", "forecast")]


def unpack_0_3():
    """The project in which release 0.3.0 ran, as if it had been here. Gives its jobs by store."""
    shutil.unpack_archive(STORES / "release-0.3.0.tar.xz", ".")
    for root in Path().rglob("*.zarr/zarr.json"):
        root.write_text(root.read_text().replace("/project", Path.cwd().as_posix()))
    return json.loads(Path("jobs.json").read_text())


def check_opens(store, kind, capsys):
    results = reserveflow.open(store).load()
    assert (results.attrs["kind"], results.attrs["format_version"]) == (kind, 1)
    assert xr.open_datatree(store, engine="zarr").equals(results)
    schema = workflow(kind).KIND.schema
    job = recorded_job(results.attrs, schema)
    job.pop("sweep", None)
    assert flatten(json.loads(results.attrs["job"])).keys() - flatten(job).keys() <= {
        "sweep.model.run_rate"
    }
    assert flatten(validate(schema, job).model_dump()).keys() == flatten(job).keys()
    assert reserveflow.plot(results).axes
    group = results["profiles" if kind == "inventory" else "observed_data"]
    assert all(values.notnull().any() for values in group.data_vars.values())
    assert main(["show", store]) == 0
    return capsys.readouterr().out


@pytest.mark.parametrize("kind", KINDS)
def test_stores_of_format_1_keep_opening(kind, capsys):
    shutil.unpack_archive(STORES / f"format-1-{kind}.tar.gz", "old.zarr")
    shown = check_opens("old.zarr", kind, capsys)
    assert ("SIMULATED DATA" in shown) == (kind != "inventory")


@pytest.mark.parametrize("kind", KINDS_OF_0_3)
def test_stores_of_release_0_3_open_and_are_known_by_their_jobs(kind, capsys):
    job = unpack_0_3()[kind]
    shown = check_opens(f"{kind}.zarr", kind, capsys)
    assert ("SIMULATED DATA" in shown) == (kind != "inventory")
    reserveflow.run(job, out=f"{kind}.zarr")
    assert "already holds these results" in capsys.readouterr().err
    with pytest.raises(reserveflow.InputError, match="seed was 1 and is now 2"):
        reserveflow.run(job | {"seed": 2}, out=f"{kind}.zarr")


def test_a_monitor_of_release_0_3_is_found_and_keeps_its_readings():
    job = unpack_0_3()["norland"]
    (store,) = Path("outputs").glob("monitor-*.zarr")
    old = reserveflow.open(store).load()
    rate = made_up.read_series(Path("data"), "NOIA")
    rate["2024-05-06":"2024-05-21"] = 5.41
    made_up.write_series(Path("data"), "NOIA", rate)
    updated = reserveflow.run(with_keys(job, {"data.end": None, "origins": {"history": False}}))
    assert list(Path("outputs").glob("*.zarr")) == [store]
    assert updated["summary"].sizes["origin"] == old["summary"].sizes["origin"] + 1
    assert json.loads(updated.attrs["job"])["data"]["daily_reserves"] == "noisy"
    for name in ("reading", "weak", "verdict", "gauge_value", "elasticity"):
        values = old["summary"][name]
        assert updated["summary"][name].sel(origin=values["origin"]).equals(values)
    *earlier_rules, new_rule = updated["summary/rule"].to_numpy()
    assert (set(earlier_rules), new_rule) == ({"slopes"}, "floors and slopes")
    assert list(updated["summary/lift"][0].isnull()) == [True] * len(earlier_rules) + [False]


def test_a_market_file_cannot_change_the_units_of_a_store_of_release_0_3():
    job = unpack_0_3()["norland"]
    market = Path("norland.toml")
    market.write_text(market.read_text().replace("9000", "27000"))
    with pytest.raises(reserveflow.InputError, match=r"unit of reserves was .*9,000.*27,000"):
        reserveflow.run(job)


def test_a_sweep_of_release_0_3_shows_each_point_in_its_own_unit(capsys):
    unpack_0_3()
    assert main(["show", "sizes.zarr", "--full"]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    assert "bn or " not in shown
    assert "of $12,000bn" in shown and "of $15,000bn" in shown


def test_a_store_records_its_whole_job():
    case = Path(__file__).parent / "cases/store-omits-defaults"
    job = json.loads(check_job(case / "job.toml", {}).attributes()["job"])
    assert job["data"]["market"] == "us"
    assert (job["sampler"]["target_ess"], job["sampler"]["method"]) == (100, "recent")
    for key, _ in keys(workflow(read_toml(case / "job.toml")["kind"]).KIND.schema):
        table = job
        for name in key.split("."):
            table = table[name]


@pytest.mark.parametrize("kind", KINDS_OF_0_3)
def test_a_key_that_release_0_3_left_out_has_kept_its_default(kind):
    """If this fails, add the key's earlier default to the changes in migrations.py."""
    unpack_0_3()
    whole_job = json.loads(Path("defaults.json").read_text())[kind]
    attributes = reserveflow.open(f"{kind}.zarr").attrs
    today = flatten(recorded_job(attributes, workflow(kind).KIND.schema))
    left_out = flatten(whole_job).keys() - flatten(json.loads(attributes["job"])).keys()
    assert {key: today[key] for key in left_out} == {
        key: flatten(whole_job)[key] for key in left_out
    }
