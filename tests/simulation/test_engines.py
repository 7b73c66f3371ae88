"""The two engines against each other."""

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
from tests.shops import SCENARIOS, random_order, random_scenario, seeds


def assert_engines_agree(problem, control, seed):
    """Compare all that the engines record, and return the outcome. `often` keeps SimPy from standing in."""
    draws = draw(problem, stream(seed, Purpose.REPORT), 0, 3)
    slow, fast = (run(problem, control, draws, engine, detailed=True, often=True) for engine in ("simpy", "compiled"))
    assert slow.outcome == fast.outcome or min(slow.outcome, fast.outcome) >= 0, (seed, control)
    if slow.outcome == FINISHED:
        for one, other in zip(slow, fast, strict=True):
            assert np.array_equal(one, other), (seed, control)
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
    for name in ("FIFO", names[seed % len(names)], "ATC", "2PT+WINQ+NPT"):
        yield from (rule_control(problem, name, policy) for policy in (DISPATCH, PULL))


@pytest.mark.parametrize("rich", [False, True])
@pytest.mark.parametrize("batch", seeds(3, 8))
def test_both_engines_give_the_same_times(batch, rich):
    outcomes = []
    for seed in range(40 * batch, 40 * batch + 40):
        problem = ProblemData(random_scenario(seed, jobs=5, rich=rich))
        staffing = random_staffing(problem, seed)
        in_order = ControlPolicy(random_order(problem, seed, feasible=seed % 4 > 0), SEQUENCE, staffing=staffing)
        outcomes.append(assert_engines_agree(problem, in_order, seed))
        dispatched = ControlPolicy(random_order(problem, seed, feasible=False), DISPATCH, staffing=staffing)
        for control in (dispatched, random_pull(problem, seed), *live_rules(problem, seed)):
            assert assert_engines_agree(problem, control, seed) != DEADLOCK
    assert {FINISHED, DEADLOCK} <= set(outcomes)


@pytest.mark.parametrize("rich", [False, True])
def test_both_engines_hold_pinned_operations(rich):
    for seed in seeds(40, 100):
        problem = ProblemData(scenario := random_scenario(seed, rich=rich))
        pinned = problem.arrays.options[random_order(problem, seed)[: 1 + seed % 5]]
        frozen = {problem.steps[each["operation"]]: problem.machine_names[each["machine"]] for each in pinned}
        problem = ProblemData(scenario, Progress(now=seed % 3, frozen=frozen))
        plans = [ControlPolicy(random_order(problem, seed + 1), policy) for policy in (SEQUENCE, DISPATCH)]
        for control in (*plans, random_pull(problem, seed), *live_rules(problem, seed)):
            assert assert_engines_agree(problem, control, seed) == FINISHED
            previous = run(problem, control, mean_draws(problem), "compiled", detailed=True, often=True).records[
                "previous"
            ][0]
            assert all(
                before < 0 or problem.steps[before] in frozen
                for step, before in zip(problem.steps, previous, strict=True)
                if step in frozen
            )


@pytest.mark.parametrize("rich", [False, True])
def test_both_engines_weigh_the_next_queue_alike(rich):
    for seed in range(100):
        problem = ProblemData(random_scenario(seed, jobs=8, rich=rich))
        control = random_pull(problem, seed)
        weights = {"next_queue": seed % 2 / 7 / problem.scale, "log_next_queue": 0.3}
        score = control.score._replace(**weights, next_queue_scale=0.7 / problem.scale)
        assert_engines_agree(problem, control._replace(score=score), seed)


@pytest.mark.parametrize("rich", [False, True])
def test_no_machine_sets_up_early_for_an_unforeseen_job(rich):
    def completions(problem, control):
        return run(problem, control, mean_draws(problem), "compiled", often=True).completion.tolist()

    changed = 0
    for seed in range(150):
        problem = ProblemData(random_scenario(seed, rich=rich))
        control = ControlPolicy(random_order(problem, seed), SEQUENCE)
        jobs = problem.arrays.jobs.copy()
        jobs["unforeseen"][::2] = True
        assert_engines_agree(problem.with_arrays(problem.arrays._replace(jobs=jobs)), control, seed)
        jobs["unforeseen"] = True
        late = completions(problem.with_arrays(problem.arrays._replace(early_setup=False)), control)
        assert completions(problem.with_arrays(problem.arrays._replace(jobs=jobs)), control) == late
        changed += completions(problem, control) != late
    assert changed > 5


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
    numbers_kept = (peak(300_000) - peak(150_000)) / 150_000 / np.dtype(float).itemsize
    assert numbers_kept < 10  # for each replication, whose draws alone would be 60
