"""The two promises: programs written against release 2 keep working, and what it stored opens whole."""

import json
import runpy
import shutil
import sys
from pathlib import Path

import pytest
from python_calamine import CalamineWorkbook

import dsga_sim
from tests.interface import interface, key_paths
from tests.shops import SAMPLES

V2 = SAMPLES / "v2"
ANSWERS, RELEASED = (json.loads((V2 / name).read_text()) for name in ("answers.json", "interface.json"))
CORRECTIONS = json.loads((SAMPLES / "v2_corrections.json").read_text())
RUN = {"replications": 6, "seed": 7, "workers": 1}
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


def plain(value):
    return json.loads(json.dumps(value, default=str))


def assert_holds(now, then, where=""):
    """All that was there is still there, though a later release may add keys."""
    if isinstance(then, dict):
        assert isinstance(now, dict) and then.keys() <= now.keys(), where
        for key, each in then.items():
            assert_holds(now[key], each, f"{where}.{key}")
    elif isinstance(then, list):
        assert isinstance(now, list) and len(now) == len(then), where
        for place, each in enumerate(then):
            assert_holds(now[place], each, f"{where}[{place}]")
    else:
        assert now == (pytest.approx(then, rel=1e-9) if isinstance(then, float) else then), where


def assert_takes(now, then, name):
    assert now["positional"][: len(then["positional"])] == then["positional"], name
    assert set(then["all"]) <= set(now["all"]), name
    assert set(now["required"]) <= set(then["required"]), name


def samples(result):
    return {name: values.tolist() for name, values in result.samples.items()}


def figures(result):
    return plain(
        {
            "makespan": result.makespan,
            "promises": [job.promise for job in result.jobs],
            "working": [machine.working for machine in result.machines],
            "centres": result.centres,
            "crews": result.crews,
        }
    )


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


def content(plan):
    """What a plan holds besides its figures, which only JSON keeps."""
    keys = ("policy", "rule", "time_unit", "start", "progress", "labels", "pull", "priorities", "sequences")
    return plain({key: plan.to_dict().get(key) for key in keys} | {"operations": plan.operations})


def sheets(path):
    """Each visible sheet's columns, by their headers. A work list has a line of advice above those."""
    with CalamineWorkbook.from_path(path) as book:
        found = {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names if name != "As exported"}
    tables = {name: [row for row in rows if any(row[1:])] for name, rows in found.items()}
    return plain({name: {head: cells for head, *cells in zip(*rows, strict=True)} for name, rows in tables.items()})


def test_a_program_with_every_new_name_and_flag_runs_and_finds_every_key():
    printed = runpy.run_path("program.py")["PRINTED"]
    for command, keys in RELEASED["json"].items():
        assert set(keys) <= key_paths(printed[command]), command


def test_tuples_keep_their_length_and_calls_their_arguments():
    now = interface()
    assert RELEASED["tuples"].items() <= now["tuples"].items()
    for name, then in RELEASED["signatures"].items():
        assert_takes(now["signatures"][name], then, name)
    for command, flags in RELEASED["flags"].items():
        assert set(flags) <= set(now["flags"][command]), command


def test_results_and_the_simpy_shop_keep_their_methods_and_properties():
    now = interface()["members"]
    for kind, members in RELEASED["members"].items():
        for name, then in members.items():
            assert (now[kind][name] is None) == (then is None), f"{kind}.{name}"
            if then:
                assert_takes(now[kind][name], then, f"{kind}.{name}")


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
        pytest.skip("a model is known by its bytecode, which differs between versions of Python")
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
