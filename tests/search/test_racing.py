import dsga_sim
from dsga_sim.search import racing
from dsga_sim.search.budget import Budget, Monitor
from dsga_sim.simulation.draws import Purpose, stream
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.rules import rule_control
from tests.shops import SCENARIOS

TARGET = SCENARIOS / "la01_random_times.toml"


def race(rules, seconds=None, assured=0):
    problem = ProblemData(dsga_sim.load(TARGET))
    field = [rule_control(problem, name) for name in rules]
    budget = Budget(Monitor(), seconds, None)
    return racing.race(problem, field, stream(1, Purpose.CHOOSE), "compiled", budget, 1, assured).order


def test_poor_candidates_get_few_replications(monkeypatch):
    drawn, draw = [], racing.draw
    monkeypatch.setattr(racing, "draw", lambda *arguments: drawn.append(arguments[-1]) or draw(*arguments))
    assert race(["LWKR", "MWKR"]) == [1, 0]
    assert sum(drawn) <= 64


def test_with_no_time_the_order_stands():
    assert race(["LWKR", "MWKR"], seconds=0) == [0, 1]


def test_assured_rounds_are_held_with_no_time_left():
    assert race(["LWKR", "MWKR"], seconds=0, assured=64) == [1, 0]


def test_a_search_with_next_to_no_time_still_gives_a_plan():
    assert dsga_sim.solve(TARGET, time_limit=0.001, seed=1).feasible


def test_a_race_that_runs_out_of_time_ranks_those_that_it_reached(monkeypatch):
    measured, outcomes = [], racing.Evaluator.outcomes
    monkeypatch.setattr(racing.Evaluator, "outcomes", lambda *given: measured.append(1) or outcomes(*given))
    monkeypatch.setattr(Budget, "over", property(lambda _: len(measured) >= 2))
    assert race(["LWKR", "MWKR", "SPT"]) == [1, 0, 2]
