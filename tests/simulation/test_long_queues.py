"""Queues in tournament trees, against sorted lists and against SimPy."""

import numpy as np
import pytest

import dsga_sim
from dsga_sim.model.plan import Progress
from dsga_sim.simulation.compiled import dispatch
from dsga_sim.simulation.control import DISPATCH, PULL, ControlPolicy, Score
from dsga_sim.simulation.draws import Purpose, draw, stream
from dsga_sim.simulation.engine import run
from dsga_sim.simulation.problem.arrays import NEVER
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.problem.operation_features import operation_features
from dsga_sim.simulation.rules import rule_control, rule_names
from dsga_sim.simulation.runs import FINISHED
from dsga_sim.study import trace
from tests.shops import random_order, random_scenario
from tests.simulation.test_engines import assert_engines_agree, live_rules, random_pull


def set_list_room(monkeypatch, room):
    monkeypatch.setattr(dispatch, "_list_room", lambda arrays, batch: room)


@pytest.mark.parametrize("rich", [False, True])
def test_trees_choose_as_simpy_does(monkeypatch, rich):
    for seed in range(18):
        set_list_room(monkeypatch, seed % 3)
        problem = ProblemData(scenario := random_scenario(seed, jobs=10, rich=rich))
        pinned = problem.arrays.options[random_order(problem, seed)[: seed % 4]]
        frozen = {problem.steps[each["operation"]]: problem.machine_names[each["machine"]] for each in pinned}
        problem = ProblemData(scenario, Progress(frozen=frozen))
        for control in (random_pull(problem, seed), *live_rules(problem, seed)):
            assert_engines_agree(problem, control, seed)


def crowded_shop(folder, seed):
    """Return 150 jobs on three centres, with few different times and dates, so that ranks often tie."""
    dice = np.random.default_rng(seed)
    lines = ['[objective]\nmeasure = "weighted_tardiness"']
    for job in range(150):
        times, setups = dice.integers(5, size=3), dice.integers(2, size=3)
        steps = (f"{{on = {{C{each} = {times[each]}}}, setup = {setups[each]}}}" for each in dice.permutation(3))
        lines += [f'[[jobs]]\nname = "J{job}"\nroute = [{", ".join(steps)}]\nrelease = {dice.integers(3) * 40}']
        lines += [f'family = "F{job % [5, 100][seed % 2]}"', f"due = {dice.integers(30) * 9}" * (job % 9 > 0)]
    lines += ['[[work_centres]]\nname = "C0"\ncount = 3', '[[work_centres]]\nname = "C1"\ncount = 2']
    lines += ["[[setups]]\ntime = 2", '[[setups]]\nfrom = "F1"\nto = "F2"\ntime = 0', '[[setups]]\nto = "F3"\ntime = 5']
    crews = "", '[[crews]]\nname = "S"\nsize = 1\nneeded = "setup"', '[[crews]]\nname = "R"\nsize = 4'
    lines += [crews[seed % 3]]
    lines += ['[[processing]]\ndistribution = "lognormal"\ncv = 0.3'] * (seed > 2)
    (folder / "shop.toml").write_text("\n".join(lines))
    return ProblemData(dsga_sim.load(folder / "shop.toml"))


def nearly_tied(problem, seed):
    """Yield scores whose ranks differ by less than is lost in rounding when a cost is added."""
    dice, options = np.random.default_rng(seed), problem.arrays.options
    priority = (0.3 + dice.integers(3, size=len(problem.steps)) * 2.0**-53)[options["operation"]]
    latest = dice.integers(4, size=len(options)) * 50.0 * problem.scale
    for terms in ({}, {"next_queue": 1}, {"urgency": 0.1 / problem.scale, "latest": latest}):
        yield ControlPolicy(np.arange(len(options)), PULL, score=Score(priority, 7, **terms))


@pytest.mark.parametrize("seed", range(6))
def test_trees_choose_as_lists_do_in_long_queues(monkeypatch, tmp_path, seed):
    problem = crowded_shop(tmp_path, seed)
    draws = draw(problem, stream(seed, Purpose.REPORT), 0, 2)
    by_rule = [rule_control(problem, name, policy) for name in rule_names(problem) for policy in (DISPATCH, PULL)]
    for control in (*by_rule, random_pull(problem, seed), *nearly_tied(problem, seed)):
        found = []
        for room in (NEVER, 0, 7):
            set_list_room(monkeypatch, room)
            found.append(run(problem, control, draws, "compiled", detailed=True, often=True))
        assert found[0].outcome == FINISHED
        assert all(np.array_equal(each.records, found[0].records) for each in found[1:]), control


def test_a_rule_orders_the_options_as_a_stable_sort_does(tmp_path):
    for seed in range(4):
        problem = crowded_shop(tmp_path, seed)
        times = operation_features(problem).time
        assert rule_control(problem, "SPT").sequence.tolist() == np.argsort(times, kind="stable").tolist()
        quickest = times[problem.quickest[problem.arrays.options["operation"]]]
        places = rule_control(problem, "SPT", PULL).score.priority
        assert places.tolist() == np.unique(quickest, return_inverse=True)[1].tolist()


def test_a_large_shop_is_traced_on_demand_with_the_same_result(monkeypatch, tmp_path):
    problem = crowded_shop(tmp_path, 1)
    run_of = problem, rule_control(problem, "ATC", PULL), 1
    at_once = trace.trace(*run_of)
    monkeypatch.setattr(trace, "MANY_OPTIONS", 100)
    on_demand = trace.trace_on_demand(*run_of)
    assert not isinstance(on_demand.raw_intervals, list)
    assert (on_demand.operations(), on_demand.intervals()) == (at_once.operations(), at_once.intervals())
