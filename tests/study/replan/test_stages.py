"""A replan keeps to the old plan unless it gains, under every policy and with every rule of the shop."""

import warnings
from dataclasses import replace

import pytest

import dsga_sim
from benchmarks.made_up_plants import write_plant
from dsga_sim import Job, Option, Plan, Scenario, Shop
from dsga_sim.search.context import Search
from dsga_sim.study.replan.stages import ReplanStages
from tests.shops import SCENARIOS, random_scenario, seeds
from tests.study.replan.progress import progress_at, warns_if_nothing_has_begun

POLICIES = ("sequence", "dispatch", "pull")


def with_rush_order(scenario):
    shop = scenario.written_shop
    rush = Job("Rush", shop.jobs[0].route, due=3, weight=9)
    return Scenario(Shop((*shop.jobs, rush), shop.machines), scenario.settings)


@pytest.mark.parametrize("seed", seeds(12, 24))
def test_new_orders_are_fitted_into_any_shop(write, tmp_path, seed):
    scenario, policy, now = random_scenario(seed, rich=True), POLICIES[seed % 3], 1 + seed % 7
    same = {"seed": seed, "replications": 20}
    old = dsga_sim.simulate(scenario, rule="SPT", policy=policy, **same).plan
    if seed % 4:  # a plan, and not the rule
        old = dsga_sim.simulate(scenario, replace(old, rule=None), **same).plan
    busier, progress = with_rush_order(scenario), write("done.csv", progress_at(old, now))
    with warns_if_nothing_has_begun(old, now):
        unchanged = dsga_sim.replan(scenario, old, progress, now, keep_order=True, **same)
    for keep_order in (True, False):
        options = {"keep_order": keep_order, "freeze": 2 * (seed % 5 == 0), "iterations": 1}
        with warns_if_nothing_has_begun(old, now):
            result = dsga_sim.replan(busier, old, progress, now, **options, **same)
        assert dsga_sim.check(busier, result.plan) == []
        assert result.new_jobs == ["Rush"]
        if not options["freeze"]:
            before = [change.promise_before for change in result.changes[:-1]]
            assert before == pytest.approx([job.promise for job in unchanged.jobs], abs=1e-4)
        for suffix in (".json", ".xlsx"):
            result.plan.save(path := tmp_path / f"new{suffix}")
            with warnings.catch_warnings(action="error"):
                assert dsga_sim.simulate(busier, path, **same).objective.value == pytest.approx(result.objective.value)
        if keep_order and not old.rule and not options["freeze"]:
            assert_same_order(unchanged.plan, result.plan)


def assert_same_order(old, new):
    assert old.priorities.items() <= new.priorities.items()
    assert old.pull == new.pull
    if not old.pull:
        assert {
            name: [step for step in steps if step.job != "Rush"] for name, steps in new.sequences.items()
        } == old.sequences


def test_replanning_with_nothing_changed_moves_no_promise_without_a_clear_gain(tmp_path):
    plant = dsga_sim.load(write_plant(tmp_path, 80, 1)["random"])
    old = dsga_sim.solve(plant, policy="pull", iterations=2, seed=1, replications=100)
    result = dsga_sim.replan(plant, old.plan, iterations=1, seed=2, replications=100)
    gain = next(each for each in result.baselines if each.name == "carrying on")
    has_moved = any(change.promise_before != change.promise_after for change in result.changes)
    assert has_moved == (gain.ci_low > 0) == (not result.kept)


def test_an_equally_good_order_does_not_replace_the_old_one():
    shop = Shop(tuple(Job(name, ((Option("M", 5),), (Option("N", 1),))) for name in "ABCD"))
    old = Plan({"M": [(name, 1) for name in "DBCA"], "N": [(name, 2) for name in "DBCA"]})
    result = dsga_sim.replan(shop, old, iterations=2, seed=1, method="paper", engine="compiled")
    assert (result.kept, result.moved, result.plan.sequences) == (True, [], old.sequences)


def test_a_small_shop_takes_a_clear_gain_even_past_the_deadline(monkeypatch):
    accept = ReplanStages.accept

    def accept_late(*arguments):
        monkeypatch.setattr(Search, "is_overdue", True)
        accept(*arguments)

    monkeypatch.setattr(ReplanStages, "accept", accept_late)
    shop = SCENARIOS / "la01_random_times.toml"
    poor = replace(dsga_sim.simulate(shop, rule="SPT", policy="sequence", replications=2).plan, rule=None)
    assert dsga_sim.replan(shop, poor, iterations=1, seed=1, replications=20).moved_for == "objective"
