import math
from itertools import groupby

import pytest

import dsga_sim
from dsga_sim import Parameters
from dsga_sim.model.settings import Settings
from dsga_sim.search.context import Search
from dsga_sim.search.hybrid import outer_loop
from dsga_sim.simulation.rules import rule_control
from tests.oracle import brute_force
from tests.shops import SCENARIOS, random_scenario, seeds


@pytest.mark.parametrize("rich", [False, True])
def test_the_optimum_that_brute_force_finds(rich):
    for seed in seeds(6, 80):
        scenario = random_scenario(seed, jobs=3, steps=2, randomness=False, rich=rich)
        assert dsga_sim.solve(scenario, iterations=24, seed=seed).objective.value == brute_force(scenario), seed


@pytest.mark.parametrize("method", ["hybrid", "paper", "classic"])
@pytest.mark.parametrize("policy", ["auto", "dispatch", "pull"])
def test_every_feature_works_with_every_other(method, policy):
    for seed in seeds(6, 25):
        scenario = random_scenario(seed + 500, rich=seed % 3 > 0)
        options = {"engine": "compiled", "iterations": 2, "replications": 50, "parameters": Parameters(generations=2)}
        result = dsga_sim.solve(scenario, method=method, policy=policy, seed=seed, **options)
        assert dsga_sim.check(scenario, result.plan) == []
        assert (
            dsga_sim.simulate(scenario, result.plan, seed=seed, replications=50, engine="simpy").objective
            == result.objective
        )


@pytest.mark.parametrize(
    "target", ["la21", "la01", SCENARIOS / "la01_everything.toml", SCENARIOS / "machine_shop.toml"]
)
def test_the_same_plan_for_any_number_of_workers(target):
    one, three = (dsga_sim.solve(target, iterations=30, seed=5, workers=workers) for workers in (1, 3))
    in_a_row = max(len(list(own)) for _, own in groupby(each.stage for each in one.history))
    assert one.optimal or in_a_row > outer_loop._LAG, "only then does an iteration see what an earlier one found"
    assert (one.plan, one.objective) == (three.plan, three.objective)


def test_it_stops_at_the_bound_and_says_optimal():
    result = dsga_sim.solve("la01", iterations=1000, seed=1)
    assert (result.optimal, result.makespan) == (True, 666)
    assert len(result.history) < 10


def test_a_tiny_shop_does_not_use_up_the_budget():
    result = dsga_sim.solve("ft06", iterations=100_000, seed=1)
    assert (result.optimal, result.makespan, result.best_known) == (False, 55, 55)
    assert len(result.history) < 1000


def test_published_bounds_do_not_steer_the_search():
    bundled = dsga_sim.load("la03")
    assert dsga_sim.solve(bundled, iterations=9, seed=2).plan == dsga_sim.solve(bundled.shop, iterations=9, seed=2).plan


@pytest.mark.parametrize("method", ["hybrid", "paper", "classic"])
def test_a_warm_start_is_never_made_worse(method):
    good = dsga_sim.solve("la21", iterations=16, seed=1)
    again = dsga_sim.solve("la21", method=method, time_limit=0.001, seed=2, warm_start=good.plan)
    assert again.makespan <= good.makespan


def test_under_uncertainty_both_baselines_and_the_other_policy_are_reported():
    result = dsga_sim.solve(SCENARIOS / "la01_random_times.toml", iterations=10, seed=1, replications=4000)
    other = "sequence" if result.plan.policy == "dispatch" else "dispatch"
    assert [each.name for each in result.baselines] == ["mean-time plan", "best rule", f"best {other} plan"]
    assert all(
        each.ci_high >= 0 and each.gain == pytest.approx(each.value - result.objective.value)
        for each in result.baselines
    )
    assert result.baselines[0].ci_low > 0


@pytest.mark.parametrize("method", ["hybrid", "paper"])
def test_any_function_of_a_plan_can_be_the_fitness(method):
    def place_of_j2(plan):
        return sum(place for steps in plan.sequences.values() for place, step in enumerate(steps) if step.job == "J2")

    result = dsga_sim.solve("ft06", method=method, fitness=place_of_j2, iterations=10, seed=1)
    assert (result.objective.measure, result.objective.value) == ("custom", place_of_j2(result.plan))
    assert result.objective.value == 0


def test_a_fitness_that_is_no_number_is_refused():
    with pytest.raises(dsga_sim.InputError, match="returned nan"):
        dsga_sim.solve("ft06", fitness=lambda plan: math.nan, iterations=1)


def test_with_crews_a_fitness_is_shown_the_plan_that_is_returned():
    scenario = dsga_sim.Scenario(dsga_sim.load("ft06").shop, Settings(crews=[{"name": "Crew", "size": 3}]))

    def makespan(plan):
        return dsga_sim.simulate(scenario, plan).makespan

    result = dsga_sim.solve(scenario, fitness=makespan, iterations=1, seed=1, parameters=Parameters(generations=1))
    assert result.objective.value == makespan(result.plan)


def test_a_live_rule_may_lead_the_race_in_a_model(monkeypatch):
    scenario = dsga_sim.Scenario(
        dsga_sim.Shop([dsga_sim.Job(name, [dsga_sim.Option("Mill", 3)]) for name in "ABC"]),
        {"work_centres": [{"name": "Mill", "count": 2}], "processing": [{"distribution": "exponential"}]},
    )
    race = Search.race
    monkeypatch.setattr(
        Search, "race", lambda search, *given: [rule_control(search.problem, "SPT"), *race(search, *given)]
    )
    result = dsga_sim.solve(scenario, model=dsga_sim.SimpyShop, policy="dispatch", iterations=1, replications=5, seed=1)
    assert dsga_sim.check(scenario, result.plan) == []
