"""Both engines against the slow simulator of tests/oracle.py, on seeded random shops."""

import numpy as np
import pytest

from dsga_sim.simulation.control import DISPATCH, LONGEST_WAIT, PULL, SEQUENCE, ControlPolicy, Score
from dsga_sim.simulation.draws import mean_draws
from dsga_sim.simulation.engine import run
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.rules import rule_control, rule_names
from tests.oracle import SlowDispatchShop, SlowPlan, SlowRule, slow_completions
from tests.shops import amount, random_order, random_scenario

pytestmark = pytest.mark.parametrize("rich", [False, True])


def random_problems(count, rich, jobs=6):
    """Yield seeds with their problems, in which nothing is random."""
    for seed in range(count):
        yield seed, ProblemData(random_scenario(seed, jobs, randomness=False, rich=rich))


def options_of(problem):
    """Return (job number, step, option) for each option, in the order in which the engines number them."""
    jobs = enumerate(problem.scenario.shop.jobs)
    return [(number, step, each) for number, job in jobs for step, ways in enumerate(job.route, 1) for each in ways]


def slow_plan(problem, sequence, priorities, penalty=0):
    options = [(number, step, option.machine) for number, step, option in options_of(problem)]
    return SlowPlan({options[index]: priority for index, priority in zip(sequence, priorities, strict=True)}, penalty)


def assert_completions(problem, control, expected, seed):
    for engine in ("simpy", "compiled"):
        completion = run(problem, control, mean_draws(problem), engine, often=True).completion[0, 0]
        assert completion.tolist() == expected, (seed, engine, control.rule)


def test_sequence_plans(rich):
    for seed, problem in random_problems(amount(200, 400), rich, jobs=4):
        options = [(number, option) for number, _, option in options_of(problem)]
        sequence, by_wait = random_order(problem, seed), seed % 2
        control = ControlPolicy(sequence, SEQUENCE, staffing=LONGEST_WAIT if by_wait else None)
        expected = slow_completions(problem.scenario, [options[index] for index in sequence], by_wait)
        assert_completions(problem, control, expected, seed)


def test_dispatch_plans(rich):
    for seed, problem in random_problems(200, rich):
        sequence, by_wait = random_order(problem, seed, feasible=False), seed % 2
        control = ControlPolicy(sequence, DISPATCH, staffing=LONGEST_WAIT if by_wait else None)
        plan = slow_plan(problem, sequence, range(len(sequence)))
        assert_completions(
            problem, control, SlowDispatchShop(problem.scenario, plan, False, by_wait).completions(), seed
        )


def test_pull_plans_with_changeover_penalties_and_barred_machines(rich):
    """The engines get priorities in tenths, so their ties must be exact to match the oracle's whole numbers."""
    for seed, problem in random_problems(200, rich):
        dice, options = np.random.default_rng(seed), problem.arrays.options
        allowed = np.union1d(random_order(problem, seed), np.flatnonzero(dice.random(len(options)) < 0.7))
        priorities, penalty = dice.integers(4, size=len(problem.steps))[options["operation"]], seed % 3
        control = ControlPolicy(allowed, PULL, score=Score(priorities / 10, penalty / 10))
        plan = slow_plan(problem, allowed, priorities[allowed], penalty)
        assert_completions(problem, control, SlowDispatchShop(problem.scenario, plan, True).completions(), seed)


@pytest.mark.parametrize("policy", [DISPATCH, PULL])
def test_live_rules(rich, policy):
    for seed, problem in random_problems(amount(75, 150), rich):
        scenario, pull = problem.scenario, policy == PULL
        others = [name for name in rule_names(problem) if not name.startswith("ATC")]
        changeovers = {rule.time.mean for rules in scenario.setups.values() for rule in rules} - {0}
        names = [others[seed % len(others)], "ATCS" if len(changeovers) == 1 else "ATC"]
        for name in names:
            expected = SlowDispatchShop(scenario, SlowRule(scenario, name, pull), pull).completions()
            assert_completions(problem, rule_control(problem, name, policy), expected, seed)


@pytest.mark.parametrize("policy", [DISPATCH, PULL])
@pytest.mark.parametrize("name", ["WINQ", "PT+WINQ", "2PT+WINQ+NPT", "CR", "MOD"])
def test_rules_that_watch_the_next_queue_or_the_clock(rich, policy, name):
    for seed, problem in random_problems(amount(30, 80), rich, jobs=8):
        scenario, pull = problem.scenario, policy == PULL
        expected = SlowDispatchShop(scenario, SlowRule(scenario, name, pull), pull).completions()
        assert_completions(problem, rule_control(problem, name, policy), expected, seed)
