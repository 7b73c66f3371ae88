import tracemalloc

import numpy as np
import pytest

import dsga_sim
from dsga_sim.model.plan import Progress
from dsga_sim.simulation.control import DISPATCH, LONGEST_WAIT, PULL, SEQUENCE, ControlPolicy, Score
from dsga_sim.simulation.draws import Purpose, draw, mean_draws, stream
from dsga_sim.simulation.engine import run
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.rules import rule_control, rule_names
from dsga_sim.simulation.runs import DEADLOCK, FINISHED
from tests.oracle import slow_completions
from tests.shops import SCENARIOS, random_order, random_scenario


def assert_twins(problem, control, seed):
    draws = draw(problem, stream(seed, Purpose.REPORT), 0, 3)
    slow, fast = (run(problem, control, draws, engine, detailed=True) for engine in ("simpy", "compiled"))
    assert slow.outcome == fast.outcome or min(slow.outcome, fast.outcome) >= 0, (seed, control)
    if slow.outcome == FINISHED:
        for one, other in zip(slow, fast, strict=True):
            assert one.tolist() == other.tolist(), (seed, control)
    return slow.outcome[0]


def random_pull(problem, seed):
    dice, options = np.random.default_rng(seed), problem.arrays.options
    allowed = np.union1d(random_order(problem, seed), np.flatnonzero(dice.random(len(options)) < 0.7))
    priorities = dice.integers(4, size=len(problem.steps)) / 10
    return ControlPolicy(allowed, PULL, score=Score(priorities[options["operation"]], seed % 3 / 10))


def random_staffing(problem, seed):
    ranks = np.random.default_rng(seed).integers(3, size=len(problem.arrays.options)).astype(float)
    return [None, LONGEST_WAIT, ranks][seed % 3]


def live_rules(problem, seed):
    names = rule_names(problem)
    for name in ("FIFO", names[seed % len(names)], names[-1]):
        yield from (rule_control(problem, name, policy) for policy in (DISPATCH, PULL))


@pytest.mark.parametrize("rich", [False, True])
@pytest.mark.parametrize("batch", range(8))
def test_both_engines_give_the_same_times(batch, rich):
    outcomes = []
    for seed in range(40 * batch, 40 * batch + 40):
        problem = ProblemData(random_scenario(seed, jobs=5, rich=rich))
        staffing = random_staffing(problem, seed)
        in_order = ControlPolicy(random_order(problem, seed, feasible=seed % 4 > 0), SEQUENCE, staffing=staffing)
        outcomes.append(assert_twins(problem, in_order, seed))
        dispatched = ControlPolicy(random_order(problem, seed, feasible=False), DISPATCH, staffing=staffing)
        for control in (dispatched, random_pull(problem, seed), *live_rules(problem, seed)):
            assert assert_twins(problem, control, seed) != DEADLOCK
    assert {FINISHED, DEADLOCK} <= set(outcomes)


@pytest.mark.parametrize("rich", [False, True])
def test_both_engines_hold_pinned_operations(rich):
    for seed in range(100):
        problem = ProblemData(scenario := random_scenario(seed, rich=rich))
        pinned = problem.arrays.options[random_order(problem, seed)[: 1 + seed % 5]]
        frozen = {problem.steps[each["operation"]]: problem.machine_names[each["machine"]] for each in pinned}
        problem = ProblemData(scenario, Progress(now=seed % 3, frozen=frozen))
        plans = [ControlPolicy(random_order(problem, seed + 1), policy) for policy in (SEQUENCE, DISPATCH)]
        for control in (*plans, random_pull(problem, seed), *live_rules(problem, seed)):
            assert assert_twins(problem, control, seed) == FINISHED
            previous = run(problem, control, mean_draws(problem), "compiled", detailed=True).records["previous"][0]
            assert all(
                before < 0 or problem.steps[before] in frozen
                for step, before in zip(problem.steps, previous, strict=True)
                if step in frozen
            )


@pytest.mark.parametrize("rich", [False, True])
def test_the_engines_agree_with_a_shop_that_counts_every_time_unit(rich):
    for seed in range(400):
        problem = ProblemData(scenario := random_scenario(seed, randomness=False, rich=rich))
        options = [
            (number, option) for number, job in enumerate(scenario.shop.jobs) for step in job.route for option in step
        ]
        sequence, by_wait = random_order(problem, seed), seed % 2
        control = ControlPolicy(sequence, SEQUENCE, staffing=LONGEST_WAIT if by_wait else None)
        completion = run(problem, control, mean_draws(problem), "compiled").completion[0, 0]
        assert completion.tolist() == slow_completions(scenario, [options[index] for index in sequence], by_wait), seed


def test_a_dispatcher_sees_jobs_that_pass_through_empty_steps_at_the_same_instant(write):
    text = '[[jobs]]\nname="A"\nroute=[{M0=0},{M1=1},{M2=9}]\n[[jobs]]\nname="B"\nroute=[{M1=5}]'
    assert dsga_sim.simulate(write("shop.toml", text), rule="MWKR").makespan == 10


@pytest.mark.parametrize(
    ("rule", "first"), [("FIFO", "A"), ("SPT", "B"), ("MWKR", "C"), ("MOPNR", "D"), ("EDD", "A"), ("FDD/MWKR", "C")]
)
def test_a_rule_picks_its_job(write, rule, first):
    jobs = {
        "X": ("{M=5}", 0, 99),
        "B": ("{M=1}", 2, 99),
        "C": ("{M=2},{N=50}", 2, 99),
        "D": ("{M=3},{N=1},{N=1}", 2, 99),
        "A": ("{M=4}", 1, 9),
    }
    text = "".join(
        f'[[jobs]]\nname="{name}"\nroute=[{route}]\nrelease={release}\ndue={due}\n'
        for name, (route, release, due) in jobs.items()
    )
    assert dsga_sim.simulate(write("shop.toml", text), rule=rule).plan.sequences["M"][1].job == first


def test_a_rule_sends_work_to_the_machine_that_ends_it_first(write):
    path = write("shop.toml", "[[jobs]]\nroute=[{A=4,B=5,C=50}]\n" * 2)
    assert dsga_sim.simulate(path, rule="SPT").makespan == 5


def test_memory_grows_only_with_the_results_kept():
    def peak(replications):
        tracemalloc.start()
        dsga_sim.simulate(
            SCENARIOS / "la01_random_times.toml", rule="SPT", replications=replications, seed=1, workers=1
        )
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    peak(10)
    assert (peak(300_000) - peak(150_000)) / 150_000 < 10 * np.dtype(
        float
    ).itemsize  # the draws alone would be 60 numbers
