"""Earliness and tardiness: the timing of a fixed sequence, and the search."""

import dataclasses
import itertools
import random

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.stats import lognorm

import dsga_sim
from dsga_sim import InputError, Job, Option, Scenario, Shop
from dsga_sim.search.budget import unlimited
from dsga_sim.search.evaluator import Evaluator
from dsga_sim.search.timing.earliness import IdleTime
from dsga_sim.search.timing.start_annealing import anneal_starts
from dsga_sim.simulation.control import SEQUENCE, ControlPolicy
from dsga_sim.simulation.draws import mean_draws
from dsga_sim.simulation.problem.data import ProblemData
from tests.shops import random_order, random_scenario, seeds

OBJECTIVE = {"objective": {"measure": "earliness_tardiness"}}
QUICK = {"iterations": 6, "seed": 1, "workers": 1}


def dated_shop(seed, count=6):
    """Return jobs of one or two steps, of which some wait for the job before."""
    dice, jobs = random.Random(seed), []
    for number in range(count):
        route = [Option(dice.choice("MN"), dice.randint(1, 9)) for _ in range(dice.randint(1, 2))]
        weights = {"weight": dice.randint(0, 4), "earliness_weight": dice.randint(0, 4)}
        after = [f"J{number - 1}"] if number and dice.random() < 0.4 else []
        jobs.append(Job(f"J{number}", route, dice.randint(0, 9), dice.randint(15, 45), after=after, **weights))
    return Scenario(Shop(tuple(jobs)), OBJECTIVE)


def least_cost(scenario, sequences):
    """Return the optimum of the textbook's linear program, in each start and each job's time early and late."""
    jobs = {job.name: job for job in scenario.shop.jobs}
    times = {(name, step): each[0].time for name, job in jobs.items() for step, each in enumerate(job.route, 1)}
    columns = [*times, *((name, kind) for name in jobs for kind in ("early", "late"))]
    last = {name: (name, len(job.route)) for name, job in jobs.items()}
    pairs = [pair for steps in sequences.values() for pair in itertools.pairwise(steps)]
    pairs += [((name, step - 1), (name, step)) for name, step in times if step > 1]
    pairs += [(last[part], (name, 1)) for name, job in jobs.items() for part in job.after]

    def row(factors):
        return [factors.get(column, 0) for column in columns]

    return linprog(
        row(
            {(name, "early"): job.earliness_weight for name, job in jobs.items()}
            | {(name, "late"): job.weight for name, job in jobs.items()}
        ),
        [row({one: 1, other: -1}) for one, other in pairs] or None,
        [-times[one] for one, _ in pairs] or None,
        [row({last[name]: 1, (name, "early"): 1, (name, "late"): -1}) for name in jobs],
        [job.due - times[last[name]] for name, job in jobs.items()],
        [(jobs[name].release if step == 1 else 0, None) for name, step in columns],
    ).fun


def value_in_engine(problem, sequence, holds):
    return Evaluator(problem, mean_draws(problem)).of_control(ControlPolicy(sequence, SEQUENCE, holds=holds))


@pytest.mark.parametrize("seed", seeds(15, 100))
def test_a_fixed_sequence_is_timed_as_well_as_a_linear_program_can(seed):
    problem = ProblemData(dated_shop(seed))
    sequence, timing = random_order(problem, seed), IdleTime(problem)
    best, quick, none = (
        value_in_engine(problem, sequence, holds) for holds in (timing.best(sequence, 60), timing.quick(sequence), None)
    )
    assert best == pytest.approx(least_cost(problem.scenario, problem.plan_of(sequence, "sequence").sequences))
    assert best <= quick <= none


@pytest.mark.parametrize("seed", seeds(20, 120))
def test_the_annealers_cost_can_be_had_in_the_engine(seed):
    given = random_scenario(seed, randomness=False, breakdowns=False, rich=True)
    settings = given.settings.model_dump(by_alias=True, exclude_none=True) | OBJECTIVE
    jobs = tuple(dataclasses.replace(job, due=job.due + 25) for job in given.written_shop.jobs)
    problem = IdleTime(ProblemData(Scenario(Shop(jobs, given.written_shop.machines), settings))).problem
    dice = np.random.default_rng(seed)
    cost, sequence = anneal_starts(problem, random_order(problem, seed), 3000, (2, 0.1), 0, unlimited(), dice)
    assert value_in_engine(problem, sequence, IdleTime(problem).best(sequence, 60)) <= cost + 1e-9


@pytest.mark.parametrize("seed", seeds(4, 12))
def test_the_search_finds_the_optimum_and_claims_no_false_one(seed):
    scenario = dated_shop(seed, 4)
    problem = ProblemData(scenario)
    lists = problem.plan_of(random_order(problem, 0), "sequence").sequences
    every = itertools.product(*map(itertools.permutations, lists.values()))
    plans = (dsga_sim.Plan(dict(zip(lists, each, strict=True))) for each in every)
    optimum = min(least_cost(scenario, plan.sequences) for plan in plans if not dsga_sim.check(scenario, plan))
    hybrid, paper = (dsga_sim.solve(scenario, method=method, **QUICK) for method in ("hybrid", "paper"))
    assert hybrid.objective.value == pytest.approx(optimum)
    assert paper.objective.value == pytest.approx(least_cost(scenario, paper.plan.sequences))
    assert max(hybrid.lower_bound, paper.lower_bound) <= optimum + 1e-9


@pytest.mark.parametrize("method", ["hybrid", "paper"])
@pytest.mark.parametrize(("late", "early"), [(9, 1), (1, 3)])
def test_one_random_job_starts_at_the_newsvendors_quantile(late, early, method):
    job = Job("A", [Option("M", 100)], due=500, weight=late, earliness_weight=early)
    scenario = Scenario(Shop((job,)), OBJECTIVE | {"processing": [{"distribution": "lognormal", "cv": 0.3}]})
    sigma = np.sqrt(np.log(1.09))
    time = lognorm(sigma, scale=100 * np.exp(-(sigma**2) / 2)).ppf(late / (late + early))
    assert dsga_sim.solve(scenario, method=method, **QUICK).plan.planned_starts["A", 1] == pytest.approx(
        500 - time, abs=3
    )


def test_work_is_timed_across_a_night():
    settings = {"start": "2027-01-04T00:00", "time_unit": "h", "shifts": [{"hours": {"mon-fri": ["08:00-16:00"]}}]}
    result = dsga_sim.solve(Scenario(Shop((Job("A", [Option("M", 6)], due=58),)), OBJECTIVE | settings), **QUICK)
    assert (result.objective.value, result.plan.planned_starts) == (0, {("A", 1): 36})


def test_the_weight_is_the_jobs_own_or_the_objectives_or_one(tmp_path):
    (tmp_path / "jobs.csv").write_text("job,machine,duration,due,Earliness weight\nA,M,1,11,3\nB,N,1,101,\nC,O,1,,\n")
    for line, expected in ("", 130), ("earliness_weight = 0", 30):
        (path := tmp_path / "shop.toml").write_text(
            f'shop = "jobs.csv"\n[objective]\nmeasure = "earliness_tardiness"\n{line}'
        )
        assert dsga_sim.simulate(path, rule="FIFO").objective.value == expected


def test_a_negative_weight_or_cost_is_refused():
    with pytest.raises(InputError, match="earliness weight"):
        Job("A", [Option("M", 1)], earliness_weight=-1)
    for key in "earliness_weight", "drift_cost":
        with pytest.raises(InputError, match=key):
            Scenario(dated_shop(1).shop, {"objective": {key: -1}})
