"""The two promises: programs written against release 2 keep working, and what it stored opens whole."""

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

V2 = SAMPLES / "v2"
ANSWERS, RELEASED = (json.loads((V2 / name).read_text()) for name in ("answers.json", "interface.json"))
CORRECTIONS = json.loads((SAMPLES / "v2_corrections.json").read_text())
STUDIES = {
    "benchmark_store": lambda store: dsga_sim.benchmark(
        ["works.toml", "plant.toml"], runs=2, iterations=1, policy="pull", store=store, **RUN
    ),
    "sweep_store": lambda store: dsga_sim.sweep(
        "rush.toml", {"processing.cv": [0.1, 0.3]}, plan="replanned.json", sources=True, store=store, **RUN
    ),
    "pull_store": lambda store: dsga_sim.sweep(
        "works.toml", {"Mill.count": [2, 3], "crews.Setters.size": [2]}, plan="pull.xlsx", store=store, **RUN
    ),
    "model_store": lambda store: dsga_sim.sweep(
        "plant.toml", {"processing.cv": [0.1, 0.3]}, plan="model.json", model=crane(), store=store, **RUN
    ),
}


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(V2, tmp_path / "v2"))
    monkeypatch.setattr(sys, "path", [*sys.path])  # --model adds its folder


def crane():
    return runpy.run_path("crane.py")["WithCrane"]


def keywords(call):
    return call | RUN | ({"model": crane()} if "model" in call else {})


def corrected(answer):
    """Return an answer's figures, with the right critical shares where a model ran.

    Release 2's critical path ignored the time in hooks, and so blamed a machine for a job that was still travelling.
    `test_a_critical_path_follows_a_job_that_travels` has such a case by hand.
    """
    then = answer["figures"]
    for shares in (each["critical_shares"] for each in CORRECTIONS if each["call"] == answer["call"]):
        then = then | {kind: [[*row[:-1], shares[row[0]]] for row in then[kind]] for kind in ("centres", "crews")}
    return then


def replanned(call):
    result = dsga_sim.replan(**keywords(call), keep_order=True, iterations=1)
    found = {name: getattr(result, name) for name in ("now", "kept", "moved", "new_jobs", "changes")}
    return plain(found | {"samples": samples(result), "progress": result.plan.to_dict()["progress"]})


def test_a_program_with_every_new_name_and_flag_runs_and_finds_every_key():
    printed = runpy.run_path("program.py")["PRINTED"]
    for command, keys in RELEASED["json"].items():
        assert set(keys) <= key_paths(printed[command]), command


def test_tuples_keep_their_length_and_calls_their_arguments():
    assert_calls_are_kept(RELEASED)


def test_results_and_the_simpy_shop_keep_their_methods_and_properties():
    assert_members_are_kept(RELEASED)


@pytest.mark.parametrize("engine", ["compiled", "simpy"])
def test_the_same_seed_gives_the_same_replications(engine):
    for each in ANSWERS["simulate"]:
        result = dsga_sim.simulate(**keywords(each["call"]), engine=engine)
        assert each["samples"].items() <= samples(result).items(), each["call"]
        assert_holds(figures(result), corrected(each), str(each["call"]))


def test_the_same_seed_gives_the_same_comparison():
    for each in ANSWERS["compare"]:
        result = dsga_sim.compare(**keywords(each["call"]))
        assert_holds(plain([result.standings, result.pairs]), [each["standings"], each["pairs"]], str(each["call"]))


def test_keeping_the_order_gives_the_same_promises():
    """These calls leave nothing to a search: no order is new, or a rule ranks it."""
    for each in ANSWERS["replan"]:
        assert_holds(replanned(each["call"]), each["answer"], str(each["call"]))


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", ANSWERS["plans"])
def test_a_plan_opens_whole(name):
    then, plan = ANSWERS["plans"][name], dsga_sim.load_plan(name)
    assert_holds(content(plan), then["content"])
    assert dsga_sim.check(then["target"], plan) == []


@pytest.mark.parametrize("name", [name for name in ANSWERS["plans"] if name.endswith(".json")])
def test_a_plan_that_is_saved_again_loses_nothing(name):
    dsga_sim.load_plan(name).save("again.json")
    assert json.loads(Path("again.json").read_text()) == json.loads(Path(name).read_text())


@pytest.mark.parametrize("name", ["pull", "sequence", "replanned", "replanned_pull"])
def test_a_plan_gives_the_same_work_lists(name):
    dsga_sim.load_plan(f"{name}.json").save("again.xlsx")
    assert_holds(sheets("again.xlsx"), sheets(f"{name}.xlsx"))


@pytest.mark.parametrize("store", STUDIES)
def test_a_finished_store_gives_its_rows(store):
    if store == "model_store" and list(sys.version_info[:2]) != ANSWERS["python"]:
        with pytest.raises(dsga_sim.InputError, match="empty file named trusted"):
            STUDIES[store](store)
        Path(store, "trusted").touch()
    stored = len(list(Path(store).glob("run-*")))
    study = STUDIES[store](store)
    assert study.resumed == stored
    assert study.rows() == ANSWERS[store]


def test_a_store_of_release_2_does_not_answer_for_another_shop():
    Path("works.toml").write_text(Path("works.toml").read_text().replace("chance = 0.3", "chance = 0.4"))
    with pytest.raises(dsga_sim.InputError, match="different inputs"):
        STUDIES["benchmark_store"]("benchmark_store")


@pytest.mark.skipif(dsga_sim.__version__ == "0.2.0", reason="release 2 finishes its own stores")
def test_new_runs_never_join_those_of_release_2():
    Path("benchmark_store", "run-000001.json").unlink()
    with pytest.raises(dsga_sim.InputError, match=r"0\.2\.0 stored"):
        STUDIES["benchmark_store"]("benchmark_store")
    assert len(list(Path("benchmark_store").glob("run-*"))) == 3
