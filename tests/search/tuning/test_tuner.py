"""The search for large shops."""

import numpy as np
import pytest

import dsga_sim
from benchmarks.made_up_plants import write_plant
from dsga_sim.search.budget import unlimited
from dsga_sim.search.evaluator import Evaluator
from dsga_sim.search.tuning.credit import Credit
from dsga_sim.search.tuning.tuner import Tuner
from dsga_sim.simulation.engine import run
from dsga_sim.simulation.problem.data import ProblemData
from tests.shops import random_scenario


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    return {kind: dsga_sim.load(path) for kind, path in write_plant(tmp_path_factory.mktemp("plant"), 70, 5).items()}


def test_a_random_plant_gets_a_pull_plan_that_beats_the_best_rule_whatever_the_workers(plant):
    one, two = (dsga_sim.solve(plant["random"], iterations=24, seed=1, workers=n, replications=300) for n in (1, 2))
    assert (one.plan, one.objective) == (two.plan, two.objective)
    assert one.plan.pull and not one.plan.rule
    mean_time, rule = one.baselines[:2]
    assert rule.policy == "pull" and rule.ci_low > 0.02 * rule.value
    assert mean_time.policy != "sequence" and mean_time.ci_low > 0


def test_a_steady_plant_gets_far_less_tardiness_than_any_rule(plant):
    result = dsga_sim.solve(plant["steady"], iterations=4, seed=1)
    assert result.objective.value < 0.8 * dsga_sim.compare(plant["steady"]).standings[0].value


def test_a_tuned_ranking_does_in_simpy_what_it_did_in_its_trials():
    for seed in range(40):
        problem = ProblemData(random_scenario(seed, jobs=6, rich=True, measure="weighted_tardiness"))
        tuner = Tuner(problem, np.random.default_rng(seed), 1, unlimited())
        draws, rankings = tuner.sample.rows(0, 2), tuner.rule.here
        outcomes, completion = Evaluator(problem, draws).batch_outcomes(
            rankings.as_batch(tuner.features), len(draws.keys)
        )
        runs = run(problem, rankings.as_control(tuner.features), draws, "simpy", detailed=True)
        assert runs.completion.tolist() == completion.tolist(), seed
        by_period = Credit(problem, runs.records, np.arange(len(problem.steps))).costs(completion[0])
        assert by_period.sum(axis=1) / problem.scale == pytest.approx(outcomes[0])
