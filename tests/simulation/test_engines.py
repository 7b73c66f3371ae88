import tracemalloc

import numpy as np
import pytest

import dsga_sim
from dsga_sim.model.plan import Progress
from dsga_sim.simulation.draws import Purpose, draw, mean_draws, stream
from dsga_sim.simulation.engine import run
from dsga_sim.simulation.floor import Floor
from dsga_sim.simulation.rules import rule_names, rule_strategy
from dsga_sim.simulation.runs import DEADLOCK, FINISHED
from dsga_sim.simulation.strategy import DISPATCH, LONGEST_WAIT, PULL, SEQUENCE, Score, Strategy
from tests.oracle import slow_completions
from tests.shops import SCENARIOS, random_order, random_scenario


def assert_twins(floor, strategy, seed):
    draws = draw(floor, stream(seed, Purpose.REPORT), 0, 3)
    slow, fast = (run(floor, strategy, draws, engine, detailed=True) for engine in ("simpy", "compiled"))
    assert slow.outcome == fast.outcome or min(slow.outcome, fast.outcome) >= 0, (seed, strategy)
    if slow.outcome == FINISHED:
        for one, other in zip(slow, fast, strict=True):
            assert one.tolist() == other.tolist(), (seed, strategy)
    return slow.outcome[0]


def random_pull(floor, seed):
    dice, options = np.random.default_rng(seed), floor.arrays.options
    allowed = np.union1d(random_order(floor, seed), np.flatnonzero(dice.random(len(options)) < 0.7))
    priorities = dice.integers(4, size=len(floor.steps)) / 10
    return Strategy(allowed, PULL, score=Score(priorities[options["operation"]], seed % 3 / 10))


def random_staffing(floor, seed):
    ranks = np.random.default_rng(seed).integers(3, size=len(floor.arrays.options)).astype(float)
    return [None, LONGEST_WAIT, ranks][seed % 3]


def live_rules(floor, seed):
    names = rule_names(floor)
    for name in ("FIFO", names[seed % len(names)], names[-1]):
        yield from (rule_strategy(floor, name, mode) for mode in (DISPATCH, PULL))


@pytest.mark.parametrize("rich", [False, True])
@pytest.mark.parametrize("batch", range(8))
def test_both_engines_give_the_same_times(batch, rich):
    outcomes = []
    for seed in range(40 * batch, 40 * batch + 40):
        floor = Floor(random_scenario(seed, jobs=5, rich=rich))
        staffing = random_staffing(floor, seed)
        in_order = Strategy(random_order(floor, seed, feasible=seed % 4 > 0), SEQUENCE, staffing=staffing)
        outcomes.append(assert_twins(floor, in_order, seed))
        dispatched = Strategy(random_order(floor, seed, feasible=False), DISPATCH, staffing=staffing)
        for strategy in (dispatched, random_pull(floor, seed), *live_rules(floor, seed)):
            assert assert_twins(floor, strategy, seed) != DEADLOCK
    assert {FINISHED, DEADLOCK} <= set(outcomes)


@pytest.mark.parametrize("rich", [False, True])
def test_both_engines_hold_pinned_operations(rich):
    for seed in range(100):
        floor = Floor(scenario := random_scenario(seed, rich=rich))
        pinned = floor.arrays.options[random_order(floor, seed)[: 1 + seed % 5]]
        frozen = {floor.steps[each["operation"]]: floor.machine_names[each["machine"]] for each in pinned}
        floor = Floor(scenario, Progress(now=seed % 3, frozen=frozen))
        plans = [Strategy(random_order(floor, seed + 1), mode) for mode in (SEQUENCE, DISPATCH)]
        for strategy in (*plans, random_pull(floor, seed), *live_rules(floor, seed)):
            assert assert_twins(floor, strategy, seed) == FINISHED
            previous = run(floor, strategy, mean_draws(floor), "compiled", detailed=True).records["previous"][0]
            assert all(
                before < 0 or floor.steps[before] in frozen
                for step, before in zip(floor.steps, previous, strict=True)
                if step in frozen
            )


@pytest.mark.parametrize("rich", [False, True])
def test_the_engines_agree_with_a_shop_that_counts_every_time_unit(rich):
    for seed in range(400):
        floor = Floor(scenario := random_scenario(seed, randomness=False, rich=rich))
        options = [
            (number, option) for number, job in enumerate(scenario.shop.jobs) for step in job.route for option in step
        ]
        order, by_wait = random_order(floor, seed), seed % 2
        strategy = Strategy(order, SEQUENCE, staffing=LONGEST_WAIT if by_wait else None)
        completion = run(floor, strategy, mean_draws(floor), "compiled").completion[0, 0]
        assert completion.tolist() == slow_completions(scenario, [options[index] for index in order], by_wait), seed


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
