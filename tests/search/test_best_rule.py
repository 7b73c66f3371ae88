"""The baseline that is called the best rule."""

import pytest

import dsga_sim
from dsga_sim.search import best_rule
from dsga_sim.search.budget import Budget

SETTINGS = {
    "objective": {"measure": "weighted_tardiness", "due_factor": 1.5},
    "processing": [{"distribution": "lognormal", "cv": 0.2}],
}


@pytest.fixture
def no_time_in_the_search(monkeypatch):
    monkeypatch.setattr(Budget, "over", property(lambda budget: budget.whole.seconds == 0.3))


def named_rule(result):
    return next(each for each in result.baselines if each.name == "best rule")


@pytest.mark.parametrize(("shop", "model"), [("ta41", None), ("ft06", dsga_sim.SimpyShop)])
def test_it_is_the_best_however_short_the_time(shop, model, no_time_in_the_search):
    scenario = dsga_sim.Scenario(dsga_sim.load(shop).shop, SETTINGS)
    result = dsga_sim.solve(scenario, time_limit=0.3, seed=1, replications=100, model=model, workers=1)
    values = {each.name: each.value for each in dsga_sim.compare(scenario, replications=200, seed=2).standings}
    assert values[named_rule(result).rule] <= 1.05 * min(values.values()) < max(values.values()) / 1.2
    assert not any("time allowed" in note for note in result.notes)


def test_a_mean_time_plan_that_was_never_searched_is_named(no_time_in_the_search):
    scenario = dsga_sim.Scenario(dsga_sim.load("ft06").shop, SETTINGS)
    assert any("only follows a rule" in note for note in dsga_sim.solve(scenario, time_limit=0.3, seed=1).notes)


def test_otherwise_the_answer_names_the_rules_that_were_tried(no_time_in_the_search, monkeypatch):
    monkeypatch.setattr(best_rule, "_LEAST_SECONDS", 0.3)
    result = dsga_sim.solve(dsga_sim.Scenario(dsga_sim.load("ft06").shop, SETTINGS), time_limit=0.3, seed=1)
    assert (
        f"the best rule is the best of those that time allowed: {named_rule(result).rule} under dispatch"
        in result.notes
    )
