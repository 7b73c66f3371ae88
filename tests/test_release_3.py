"""The two promises: programs written against release 3 keep working, and what it stored opens whole."""

import json
import runpy
import shutil
import sys
from pathlib import Path

import pytest

import dsga_sim
from tests.interface import key_paths
from tests.releases import (
    RUN,
    assert_calls_are_kept,
    assert_holds,
    assert_members_are_kept,
    content,
    figures,
    plain,
    samples,
    sheets,
)
from tests.shops import SAMPLES

V3 = SAMPLES / "v3"
ANSWERS, RELEASED = (json.loads((V3 / name).read_text()) for name in ("answers.json", "interface.json"))
STUDIES = {
    "benchmark_store": lambda store: dsga_sim.benchmark(
        ["plant.toml"],
        method=["hybrid", "classic"],
        rules=["MOD"],
        vary={"processing.cv": [0.1]},
        iterations=1,
        store=store,
        **RUN,
    ),
    "sweep_store": lambda store: dsga_sim.sweep(
        "open.toml", {"arrivals.load": [0.2, 0.5]}, plan="forecast.json", sources=True, store=store, **RUN
    ),
    "rolling_store": lambda store: dsga_sim.rolling(
        "stream.toml",
        every=20,
        horizon=60,
        rules=["SPT", "tuned"],
        tune_time=0.01,
        runs=2,
        iterations=1,
        store=store,
        **RUN,
    ),
    "own_store": lambda store: dsga_sim.sweep(
        "plant.toml",
        {"processing.cv": [0.1, 0.3]},
        store=store,
        **keywords({"rule": "least_slack", "model": "WithTruck"}),
    ),
}


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(V3, tmp_path / "v3"))
    monkeypatch.setattr(sys, "path", [*sys.path])  # --model adds its folder


def keywords(call):
    own = runpy.run_path("own.py")
    return RUN | call | {key: own[call[key]] for key in ("model", "rule") if call.get(key) in own}


def simulated(call, engine="compiled"):
    result = dsga_sim.simulate(**keywords(call), engine=engine)
    names = ("objective", "arrivals", "promises", "waits", "drift", "machines", "levels", "hooks", "occupied")
    found = {name: getattr(result, name) for name in names} | {"counted": result.objective_samples.tolist()}
    return plain(found | figures(result) | {"samples": samples(result)})


def compared(call):
    result = dsga_sim.compare(**keywords(call))
    return plain([result.standings, result.pairs])


def explained(call):
    result = dsga_sim.explain(**keywords(call))
    return plain([result.completion, result.on_time, result.causes])


def replanned(call):
    result = dsga_sim.replan(**keywords(call), keep_order=True, iterations=1)
    found = {name: getattr(result, name) for name in ("now", "kept", "moved_for", "new_jobs", "changes", "promises")}
    return plain(found | {"samples": samples(result)})


def rolled(call):
    return plain(dsga_sim.rolling(**keywords(call), replanning=False, runs=2).orders)


def remembered(plan):
    return content(plan) | plain(
        {name: getattr(plan, name) for name in ("tuned_rule", "promises", "expedited", "policy_was_auto", "model")}
    )


def test_a_program_with_every_new_name_and_flag_runs_and_finds_every_key():
    printed = runpy.run_path("program.py")["PRINTED"]
    for command, keys in RELEASED["json"].items():
        assert set(keys) <= key_paths(printed[command]), command


def test_tuples_keep_their_length_and_calls_their_arguments():
    assert_calls_are_kept(RELEASED)


def test_results_and_the_simpy_shop_keep_their_methods_and_properties():
    assert_members_are_kept(RELEASED)


@pytest.fixture
def with_deliveries_copied(monkeypatch):
    """Release 3 let every copy of an order wait for that order's late material. With that fault, all is as it was."""
    monkeypatch.setattr(dsga_sim.StepDetails, "awaits_delivery", property(lambda _: False, lambda *_: None))


@pytest.mark.usefixtures("with_deliveries_copied")
@pytest.mark.parametrize("engine", ["compiled", "simpy"])
def test_the_same_seed_gives_the_same_replications(engine):
    for each in ANSWERS["simulate"]:
        assert_holds(simulated(each["call"], engine), each["answer"], str(each["call"]))


@pytest.mark.usefixtures("with_deliveries_copied")
@pytest.mark.parametrize("study", [compared, explained, replanned, rolled])
def test_the_same_seed_gives_the_same_study(study):
    """These calls leave nothing to a search."""
    for each in ANSWERS[study.__name__]:
        assert_holds(study(each["call"]), each["answer"], str(each["call"]))


def test_slack_under_pull_stays_corrected():
    """Release 2 gave 3,031 here, and 2,842.33 in replication 1.

    It counted the time until a due date in the hours of an operation's quickest machine, the new lathe.
    But it took off the time that had passed in the hours of the machine that chose, the old lathe.
    After the old lathe's service of four hours, every job there seemed to have four hours more slack than it had.
    So the setter went first to Mill 2, though A-111 on the old lathe was the more urgent.
    """
    result = dsga_sim.simulate("machine_shop.toml", rule="ATCS", policy="pull", seed=5, replications=200)
    setups = [each for each in result.trace(1) if each.kind == "setup" and each.start > 2186]
    assert (setups[0].machine, setups[0].job) == ("Old lathe", "A-111")
    assert (round(result.objective.value), round(result.objective_samples[1], 2)) == (3056, 2872.33)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", ANSWERS["plans"])
def test_a_plan_opens_whole(name):
    then, plan = ANSWERS["plans"][name], dsga_sim.load_plan(name)
    assert_holds(remembered(plan), then["content"])
    assert dsga_sim.check(then["target"], plan) == []


@pytest.mark.parametrize("name", [name for name in ANSWERS["plans"] if name.endswith(".json")])
def test_a_plan_that_is_saved_again_loses_nothing(name):
    dsga_sim.load_plan(name).save("again.json")
    assert json.loads(Path("again.json").read_text()) == json.loads(Path(name).read_text())


@pytest.mark.parametrize("name", ["forecast", "sequence", "replanned"])
def test_a_plan_gives_the_same_work_lists(name):
    dsga_sim.load_plan(f"{name}.json").save("again.xlsx")
    assert_holds(sheets("again.xlsx"), sheets(f"{name}.xlsx"))


@pytest.mark.parametrize("store", STUDIES)
def test_a_finished_store_gives_its_rows(store):
    if store == "own_store" and list(sys.version_info[:2]) != ANSWERS["python"]:
        with pytest.raises(dsga_sim.InputError, match="empty file named trusted"):
            STUDIES[store](store)
        Path(store, "trusted").touch()
    stored = len(list(Path(store).glob("run-*")))
    study = STUDIES[store](store)
    assert study.resumed == stored
    assert_holds(plain(study.rows()), ANSWERS[store])


def test_new_runs_never_join_those_of_release_3():
    Path("sweep_store", "run-000001.json").unlink()
    with pytest.raises(dsga_sim.InputError, match=r"0\.3\.0 stored"):
        STUDIES["sweep_store"]("sweep_store")
