import numpy as np
import pytest

from dsga_sim import Job, Option, Scenario, Shop, SimpyShop, StepDetails, load
from dsga_sim.model.settings import Settings
from dsga_sim.search import features
from dsga_sim.search.evaluator import Evaluator
from dsga_sim.search.features import Feature, features_of
from dsga_sim.search.hybrid.local_searches import local_search_for
from dsga_sim.simulation.control import ControlPolicy
from dsga_sim.simulation.draws import mean_draws
from dsga_sim.simulation.problem.data import ProblemData
from tests.shops import random_scenario

RANDOM = {"processing": [{"distribution": "lognormal", "cv": 0.2}]}
FLOW_TIME = {"objective": {"measure": "flow_time"}}
CREWS = {"crews": [{"name": "Crew", "size": 2}]}


def chosen(settings, policy="sequence", shop="ft06", model=None, fitness=None):
    problem = ProblemData(Scenario(load(shop).shop, settings), model=model)
    template = ControlPolicy(np.empty(0), policy)
    return local_search_for(
        Evaluator(problem, mean_draws(problem.nominal), template=template, fitness=fitness)
    ).__name__


@pytest.mark.parametrize(
    ("expected", "settings", "more"),
    [
        ("TabuSearch", {}, {}),
        ("SumAnnealing", FLOW_TIME, {}),
        ("LongSumAnnealing", FLOW_TIME, {"shop": "ta41"}),
        ("CrewAnnealing", CREWS, {}),
        ("CriticalPathAnnealing", {"setups": [{"time": 2}]}, {}),
        ("CrewDescent", RANDOM | CREWS, {}),
        ("CriticalPathAnnealing", RANDOM | CREWS, {"shop": "ta41"}),
        ("PriorityEvolution", RANDOM, {"policy": "dispatch"}),
        ("SimulationSearch", {}, {"policy": "dispatch"}),
        ("SimulationSearch", {"breakdowns": [{"uptime": 9, "repair": 1}]}, {}),
        ("SimulationSearch", {}, {"model": SimpyShop}),
        ("SimulationSearch", {}, {"fitness": len}),
    ],
)
def test_each_shop_gets_the_search_that_supports_it(expected, settings, more):
    assert chosen(settings, **more) == expected


def test_a_section_that_the_searches_were_not_told_of_goes_to_the_simulator(monkeypatch):
    monkeypatch.setitem(features._KNOWN_FIELDS, Settings, features._KNOWN_FIELDS[Settings] - {"setups"})
    assert chosen({"setups": [{"time": 2}]}) == "SimulationSearch"
    assert chosen({}) == "TabuSearch"


@pytest.mark.parametrize(("kind", "name"), [(StepDetails, "setup"), (Job, "weight"), (ControlPolicy, "staffing")])
def test_so_does_a_field_of_a_step_a_job_or_a_plan(monkeypatch, kind, name):
    problem = ProblemData(Scenario(Shop([Job("A", [Option("M", 1)], details=[StepDetails(setup=1)])])))
    evaluator = Evaluator(
        problem, mean_draws(problem), template=ControlPolicy(np.empty(0), "sequence", staffing=np.zeros(1))
    )
    assert local_search_for(evaluator).__name__ == "TabuSearch"
    monkeypatch.setitem(features._KNOWN_FIELDS, kind, features._KNOWN_FIELDS[kind] - {name})
    assert local_search_for(evaluator).__name__ == "SimulationSearch"


def test_every_rule_of_the_shop_is_known_to_the_searches():
    for seed in range(60):
        assert Feature.UNKNOWN not in features_of(ProblemData(random_scenario(seed, rich=True)))
