"""The two promises: programs written against release 1 keep working, and what it stored opens whole."""

import json
import runpy
import shutil
from pathlib import Path

import pytest

import dsga_sim
from tests.interface import interface, key_paths
from tests.shops import SAMPLES

V1 = SAMPLES / "v1"
ANSWERS, RELEASED = (json.loads((V1 / name).read_text()) for name in ("answers.json", "interface.json"))
STUDIES = {
    "benchmark_store": lambda store: dsga_sim.benchmark(["ft06", "plant.toml"], runs=2, iterations=2, store=store),
    "sweep_store": lambda store: dsga_sim.sweep(
        "plant.toml", {"processing.cv": [0.1, 0.3]}, plan="replanned.json", sources=True, replications=100, store=store
    ),
}


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(V1, tmp_path / "v1"))


def test_a_program_with_every_name_and_flag_runs_and_finds_every_key():
    printed = runpy.run_path("program.py")["PRINTED"]
    for command, keys in RELEASED["json"].items():
        assert set(keys) <= key_paths(printed[command]), command


def test_tuples_keep_their_length_and_calls_their_arguments():
    now = interface()
    assert RELEASED["tuples"].items() <= now["tuples"].items()
    for name, then in RELEASED["signatures"].items():
        signature = now["signatures"][name]
        assert signature["positional"][: len(then["positional"])] == then["positional"], name
        assert set(then["all"]) <= set(signature["all"]), name
        assert set(signature["required"]) <= set(then["required"]), name
    for command, flags in RELEASED["flags"].items():
        assert set(flags) <= set(now["flags"][command]), command


@pytest.mark.parametrize("engine", ["compiled", "simpy"])
def test_the_same_seed_gives_the_same_replications(engine):
    for each in ANSWERS["simulate"]:
        result = dsga_sim.simulate(**each["call"], engine=engine, replications=8, seed=7)
        assert {name: values.tolist() for name, values in result.samples.items()} == each["samples"], each["call"]
        assert result.makespan == each["makespan"]
        assert [machine.working for machine in result.machines] == pytest.approx(each["working"])
        assert [machine.critical_share for machine in result.machines] == pytest.approx(each["critical_share"])


@pytest.mark.parametrize("name", ["sequence.json", "dispatch.json", "rule.json", "replanned.json"])
def test_a_plan_opens_whole(name):
    plan = dsga_sim.load_plan(name)
    assert dsga_sim.check("plant.toml", plan) == []
    plan.save("again.json")
    assert json.loads(Path("again.json").read_text()) == json.loads(Path(name).read_text())


@pytest.mark.parametrize("store", STUDIES)
def test_a_finished_store_gives_its_rows(store):
    study = STUDIES[store](store)
    assert study.resumed == len(list(Path(store).glob("run-*")))
    assert study.rows() == ANSWERS[store]


def test_a_store_made_from_lists_and_numpy_numbers_gives_its_rows():
    program = runpy.run_path("in_code.py")
    stored = program["benchmarked"](program["shop"]())
    assert (stored.resumed, stored.runs[0]["value"]) == (1, 7.5)
    assert program["swept"]().resumed == 2
    with pytest.raises(dsga_sim.InputError, match="different inputs"):
        program["benchmarked"](program["shop"](first_time=4))


def test_new_runs_never_join_those_of_release_1():
    Path("benchmark_store", "run-000001.json").unlink()
    with pytest.raises(dsga_sim.InputError, match=r"0\.1\.0 stored 3 of these 4 runs"):
        STUDIES["benchmark_store"]("benchmark_store")
    assert len(list(Path("benchmark_store").glob("run-*"))) == 3


def test_a_store_of_release_1_does_not_answer_for_a_shop_with_a_later_rule():
    Path("plant.toml").write_text(Path("plant.toml").read_text() + "[[rework]]\nchance = 0.5\n")
    with pytest.raises(dsga_sim.InputError, match="different inputs"):
        STUDIES["benchmark_store"]("benchmark_store")
