"""The stages that a search goes through, and what it assumes of a measure."""

import dataclasses
import json

import numpy as np
import pytest

import dsga_sim
from dsga_sim import Job, Option, Scenario, Shop, SimpyShop
from dsga_sim.model import objectives
from dsga_sim.search import pipeline
from dsga_sim.search.bounds import lower_bound
from dsga_sim.search.features import Feature, features_of
from dsga_sim.simulation.problem.data import ProblemData
from tests.study.open_shops import NOISE, open_shop, orders

RUN = {"iterations": 2, "replications": 4, "seed": 1, "workers": 1}
TRUE, LISTED, BUILT_IN = "the true shop", "the listed orders", "the built-in shop"


class Slow(SimpyShop):
    def travel(self, step):
        yield self.wait(1)


def test_a_plain_benchmark_gives_all_its_budget_to_one_stage():
    result = dsga_sim.solve("ft06", **RUN)
    stages = [("lower bound", 0), ("mean times", 1), ("final race", 0), ("ties", 0)]
    assert [(each.stage, each.share) for each in result.route] == stages and len(result.history) == 2
    assert json.loads(json.dumps(result.figures()))["search"]["route"][1]["evaluated_in"] == TRUE


@pytest.mark.parametrize("model", [None, Slow])
@pytest.mark.parametrize("load", [0, 0.5])
@pytest.mark.parametrize("method", ["hybrid", "classic"])
def test_every_search_is_one_flat_list_whose_shares_add_up(method, load, model, monkeypatch):
    route_of, routes = pipeline.route_of, []
    monkeypatch.setattr(pipeline, "route_of", lambda *both: routes.append(route_of(*both)) or routes[-1])
    given = RUN | {"method": method, "model": model, "iterations": 1}
    solved = dsga_sim.solve(open_shop(orders(3), load=load, **NOISE), **given)
    replanned = dsga_sim.replan(open_shop(orders(4), load=load, **NOISE), solved.plan, **given)
    for result, route in zip((solved, replanned), routes, strict=True):
        assert [each.stage for each in result.route] == [stage.name for stage in route]
        assert sum(each.share for each in result.route) == pytest.approx(1, abs=1e-4)
        shops = [each.evaluated_in for each in result.route]
        assert (shops[-1], BUILT_IN in shops, LISTED in shops) == (TRUE, bool(model), bool(load) and method == "hybrid")


def test_nothing_takes_early_work_for_granted_if_a_measure_does_not(monkeypatch):
    class Punctuality(objectives.Measure):
        def costs(self, jobs):
            return np.abs(jobs.completion - jobs.due)

    measure = Punctuality(**dataclasses.asdict(objectives.MEASURES["weighted_tardiness"]) | {"is_regular": False})
    monkeypatch.setitem(objectives.MEASURES, "weighted_tardiness", measure)
    shop = Shop([Job("A", [Option("M", 1)], due=6), Job("B", [Option("M", 5)], due=7)])
    scenario = Scenario(shop, {"objective": {"measure": "weighted_tardiness"}})

    result = dsga_sim.solve(scenario, **RUN)

    assert features_of(ProblemData(scenario)) == Feature.NON_REGULAR | Feature.SEQUENCE_POLICY
    assert lower_bound(ProblemData(scenario)) == 0  # from the earliest completions it would be 7
    assert (result.objective.value, result.optimal, result.plan.sequences["M"][0].job) == (2, False, "B")
    assert measure.jobs_that_count(np.array([6, 5]), np.array([6, 7])).all()
