import time

import numpy as np
import pytest

import dsga_sim
from dsga_sim import Fitness, InputError, Plan
from dsga_sim.model.errors import InputWarning
from examples.annealer import anneal

HIGH = {
    "processing": [{"distribution": "lognormal", "cv": 0.4}],
    "breakdowns": [{"uptime": {"distribution": "exponential", "mean": 200}, "repair": 20}],
    "releases": [{"delay": {"distribution": "exponential", "mean": 30}}],
}


def shop(name="ft06", **settings):
    return dsga_sim.Scenario(dsga_sim.load(name).shop, HIGH | settings, name)


def same_order(fitness, *_):
    return np.zeros((len(fitness.machines), len(fitness.jobs)))


@pytest.mark.parametrize("engine", ["compiled", "simpy"])
@pytest.mark.parametrize("policy", ["sequence", "dispatch", "pull"])
def test_matrices_meet_the_draws_of_simulate(engine, policy):
    fitness = Fitness(shop(), replications=6, seed=3, policy=policy, engine=engine)
    random = np.random.default_rng(0)
    matrices = random.random((4, 1, 6)) + 0.1 * random.random((4, 6, 6))
    for matrix, row in zip(matrices, fitness(matrices), strict=True):
        run = dsga_sim.simulate(shop(), fitness.plan(matrix), replications=6, seed=3)
        assert row.tolist() == (run.samples["makespan"].tolist() if run.feasible else [np.inf] * 6)
    assert fitness.evaluations == 4
    assert np.array_equal(fitness(matrices), fitness([fitness.plan(each) for each in matrices]))


@pytest.mark.parametrize(
    "settings",
    [{}, {"objective": {"risk": "cvar", "level": 0.5, "drift_cost": 2}}, {"arrivals": [{"load": 0.3}]}],
    ids=str,
)
def test_the_objective_and_the_details_agree_with_simulate(settings):
    scenario = shop(**settings)
    fitness = Fitness(scenario, replications=10, seed=1)
    plan = fitness.plan(same_order(fitness))
    run, details = dsga_sim.simulate(scenario, plan, replications=10, seed=1), fitness.details(plan)
    assert fitness.objective([plan]) == pytest.approx([run.objective.value])
    assert details.completions.max(axis=1) == pytest.approx(run.samples["makespan"])
    assert details["drift"].mean() == pytest.approx(run.drift.value)
    assert details.starts.shape == (10, len(fitness.steps))
    assert (details.ends - details.starts >= details.times - 1e-9).all()


def test_ties_go_to_the_job_listed_first_and_a_deadlock_is_infinite():
    fitness = Fitness("ft06", replications=3)
    assert all(
        [job for job, _ in steps] == fitness.jobs for steps in fitness.plan(same_order(fitness)).sequences.values()
    )
    values = fitness(np.random.default_rng(0).random((5, 6, 6)))
    assert values.shape == (5, 3) and np.isinf(values).all()


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (np.zeros((6, 6)), "in a list"),
        (np.zeros((1, 5, 6)), "any, 6, 6"),
        (np.full((1, 6, 6), np.nan), "NaN"),
        ("x", "neither"),
    ],
)
def test_bad_matrices_are_refused(given, words):
    with pytest.raises(InputError, match=words):
        Fitness("ft06")(given)


@pytest.mark.parametrize(
    ("route", "words"), [([[("A", 1), ("B", 1)]], "choice"), ([[("A", 1)], [("A", 2)]], "back to A")]
)
def test_a_shop_that_matrices_cannot_describe_is_refused(route, words):
    job = dsga_sim.Job("J", tuple(tuple(dsga_sim.Option(*each) for each in step) for step in route))
    with pytest.raises(InputError, match=words):
        Fitness(dsga_sim.Scenario(dsga_sim.Shop((job,))))(np.zeros((1, 1, 1)))


def test_a_method_is_measured_on_other_draws_than_it_saw_and_its_plan_is_kept():
    seen = []

    def method(fitness, seconds, seed):
        seen.extend([fitness([same_order(fitness)])[0], fitness.plan(same_order(fitness))])
        return seen[1]

    result = dsga_sim.solve(shop(), method=method, seed=1, replications=32)
    assert (result.method, result.counts, result.plan.sequences) == ("method", {"evaluations": 1}, seen[1].sequences)
    assert not set(seen[0]) & set(result.samples["makespan"])


def test_a_budget_of_evaluations_stops_a_method_at_its_best_plan(tmp_path):
    given = {"method": [anneal, "paper"], "evaluations": 300, "engine": "compiled", "seed": 1, "store": tmp_path}
    result = dsga_sim.benchmark("la02", **given)
    assert [row["evaluations"] for row in result.runs] == [300, pytest.approx(300, abs=20)]
    assert result.runs[0]["value"] == result.convergence[0][-1][2]
    assert dsga_sim.benchmark("la02", **given).resumed == 2


def raises(fitness, seconds, seed):
    return 1 / 0


def overruns(fitness, seconds, seed):
    while True:
        time.sleep(0.01)


def deadlocks(fitness, seconds, seed):
    return np.random.default_rng(0).random((6, 6))


def leaves_work_out(fitness, seconds, seed):
    return Plan({})


def test_a_method_that_fails_is_named_and_the_study_goes_on():
    methods = [raises, overruns, deadlocks, leaves_work_out, same_order]
    with pytest.warns(InputWarning) as warned:
        result = dsga_sim.benchmark("ft06", method=methods, rules="SPT", time_limit=0.01, seed=1)
    words = [
        "raises raised ZeroDivisionError",
        "overruns overran",
        "deadlocks returned a plan that",
        "returned no plan",
    ]
    assert all(word in row["failure"] for word, row in zip(words, result.failures, strict=True))
    assert len(warned) == 4
    assert [row["candidate"] for row in result.standings] == ["SPT", "same_order"]
    assert "candidates" in dsga_sim.charts(result)


def test_a_method_can_replan():
    old = dsga_sim.simulate("ft06", rule="SPT", policy="sequence").plan
    result = dsga_sim.replan("ft06", old, now=10, method=anneal, time_limit=0.3, seed=1)
    assert result.method == "anneal" and dsga_sim.check("ft06", result.plan) == []
