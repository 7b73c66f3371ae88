"""`benchmark` compares methods and rules on the same draws, over shops and points."""

import pickle

import numpy as np
import pytest
from scipy import stats

import dsga_sim
from dsga_sim import InputError, Job, Option, Shop
from dsga_sim.report.answers import answer
from dsga_sim.study.benchmarking import Benchmark


def noise(cv=0.2, **more):
    return {"processing": [{"distribution": "lognormal", "cv": cv}], **more}


def noisy(name, cv=0.2, **more):
    return dsga_sim.Scenario(dsga_sim.load(name).shop, noise(cv, **more), name)


def where(rows, **wanted):
    return [row for row in rows if wanted.items() <= row.items()]


def timeless(rows):
    return [row | {"seconds": None} for row in rows]


RULES = {"method": [], "rules": ["SPT", "MWKR"], "scenario": noise(), "replications": 60, "seed": 3}


def test_each_run_is_that_of_solve_or_simulate():
    search = {"iterations": 1, "replications": 30, "engine": "compiled", "parameters": {"generations": 2}}
    study = {"method": ["hybrid", "classic"], "rules": "SPT", "vary": {"cv": [0.1, 0.4]}, "scenario": noise()}
    result = dsga_sim.benchmark("ft06", runs=2, seed=3, **study, **search)
    assert (len(result.runs), len(result.rows()), len(result.points), len(result.standings)) == (12, 6, 6, 3)
    shop = noisy("ft06", 0.4)
    expected = [dsga_sim.solve(shop, method=method, seed=4, **search) for method in study["method"]]
    expected.append(dsga_sim.simulate(shop, rule="SPT", seed=4, replications=30))
    assert [row["value"] for row in where(result.runs, cv=0.4, run=1)] == [each.objective.value for each in expected]
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


@pytest.mark.parametrize("risk", ["mean", "cvar", "quantile"])
def test_one_run_gives_the_differences_of_compare(risk):
    shop = noisy("la01", objective={"risk": risk})
    given = {"rules": ["SPT", "MWKR", "FIFO"], "replications": 100, "seed": 3}
    result = dsga_sim.benchmark(shop, method=[], **given)
    columns = ("mean", "ci_low", "ci_high", "difference", "difference_ci_low", "difference_ci_high")
    for row, standing in zip(result.instances, dsga_sim.compare(shop, **given).standings, strict=True):
        assert row["candidate"] == standing.name
        assert [row[column] for column in columns] == pytest.approx(standing[2:])


def test_several_runs_are_paired_run_by_run():
    result = dsga_sim.benchmark("la01", runs=4, **RULES)
    best, worse = ([run["value"] for run in where(result.runs, candidate=row["candidate"])] for row in result.instances)
    row = result.instances[1]
    assert row["mean"] == pytest.approx(np.mean(worse))
    interval = stats.ttest_rel(worse, best).confidence_interval()
    assert (row["difference_ci_low"], row["difference_ci_high"]) == pytest.approx(interval)
    assert "across runs" in answer(result)[-1]


def test_each_point_averages_its_shops_percentages():
    result = dsga_sim.benchmark(["ft06", "la01"], vary={"mean": [1, 2], "cv": [0.1, 0.5]}, **RULES)
    assert result.keys == ["varied_mean", "cv"]
    for row in result.points:
        own = where(result.instances, **{key: row[key] for key in (*result.keys, "candidate")})
        percentages = [100 * each["difference"] / (each["mean"] - each["difference"]) for each in own]
        assert (row["excess"], row["instances"]) == (pytest.approx(np.mean(percentages)), 2)


def test_a_shop_whose_best_is_zero_has_no_percentage():
    early, late = (
        Shop([Job("A", [[Option("Saw", 4)]], due=due), Job("B", [[Option("Saw", 1)]], due=due)]) for due in (9, 0)
    )
    study = {"method": [], "rules": ["LPT", "SPT"], "scenario": {"objective": {"measure": "weighted_tardiness"}}}
    result = dsga_sim.benchmark([early, late], **study)
    assert [row["instance"] for row in result.instances[::2]] == ["shop (1)", "shop (2)"]
    assert [(row["candidate"], row["difference"]) for row in result.standings] == [("SPT", 0), ("LPT", 50)]
    assert "leave out 1 of 2" in answer(result)[-1]
    nothing = dsga_sim.benchmark(early, **study)
    assert "0 everywhere" in answer(nothing)[0]
    assert list(dsga_sim.charts(nothing)) == ["candidates"]


def test_a_single_method_keeps_its_rows_and_its_store(tmp_path):
    given = {"iterations": 1, "seed": 1, "store": tmp_path}
    plain = dsga_sim.benchmark("ft06", **given)
    again = dsga_sim.benchmark("ft06", method=["hybrid", "hybrid"], rules=[], vary={}, **given)
    assert (type(again), again.resumed, again.rows()) == (Benchmark, 1, plain.runs)


def test_a_study_resumes_and_its_store_refuses_another(tmp_path):
    def kill(done, _):
        if done == 3:
            raise KeyboardInterrupt

    study = RULES | {"vary": {"cv": [0.1, 0.3]}}
    with pytest.raises(KeyboardInterrupt):
        dsga_sim.benchmark("ft06", store=tmp_path, on_run=kill, **study)
    resumed, fresh = dsga_sim.benchmark("ft06", store=tmp_path, **study), dsga_sim.benchmark("ft06", **study)
    assert (resumed.resumed, resumed.standings) == (3, fresh.standings)
    assert timeless(resumed.instances) == timeless(fresh.instances)
    for change in ({"rules": ["SPT", "LPT"]}, {"vary": {"cv": [0.1, 0.4]}}, {"scenario": noise(0.3)}):
        with pytest.raises(InputError, match="different inputs"):
            dsga_sim.benchmark("ft06", store=tmp_path, **study | change)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"method": []}, "nothing to run"),
        ({"method": ["hybrid", "papr"]}, "did you mean 'paper'"),
        ({"rules": ["SPTT"]}, "unknown rule 'SPTT'"),
        ({"rules": ["EDD"]}, "ft06: the rule EDD needs due dates"),
        ({"rules": 3}, "give a list"),
        ({"vary": {"cv": [0.1]}}, "ft06 with cv=0.1: the scenario has no such value"),
        ({"scenario": 3}, "give a scenario file"),
        ({"scenario": "missing.toml"}, r"missing\.toml: "),
    ],
)
def test_bad_input_is_refused_before_anything_is_stored(tmp_path, given, message):
    with pytest.raises(InputError, match=message):
        dsga_sim.benchmark("ft06", store=tmp_path / "runs", **given)
    assert not (tmp_path / "runs").exists()
