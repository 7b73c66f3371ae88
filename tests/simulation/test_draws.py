"""Draws follow their distributions, and depend on their sources alone."""

import numpy as np
import pytest
from scipy import stats

import dsga_sim
from dsga_sim import Job, Option, Scenario, Shop
from dsga_sim.model.residuals import remaining_time
from dsga_sim.model.settings import Processing, Settings
from dsga_sim.simulation.draws import Purpose, draw, stream
from dsga_sim.simulation.problem.data import ProblemData
from tests.shops import SCENARIOS


def factors(spec, count=40_000, names="A"):
    """Return the drawn times of jobs with two steps of 1, under this rule for processing times."""
    shop = Shop(tuple(Job(name, ((Option("M", 1),), (Option("N", 1),))) for name in names))
    problem = ProblemData(Scenario(shop, Settings(processing=[spec])))
    return draw(problem, stream(1, Purpose.REPORT), 0, count).times / problem.scale


DISTRIBUTIONS = [
    ({"distribution": "exponential", "mean": 2}, stats.expon(scale=2)),
    ({"distribution": "lognormal", "cv": 0.5}, stats.lognorm(np.log(1.25) ** 0.5, scale=1.25**-0.5)),
    ({"distribution": "gamma", "cv": 0.5}, stats.gamma(4, scale=0.25)),
    ({"distribution": "gamma", "cv": 1.25}, stats.gamma(0.64, scale=1 / 0.64)),
    ({"distribution": "normal", "cv": 0.15}, stats.norm(1, 0.15)),
    ({"distribution": "weibull", "shape": 2}, stats.weibull_min(2, scale=2 / np.pi**0.5)),
    ({"distribution": "uniform", "low": 1, "high": 3}, stats.uniform(1, 2)),
    ({"distribution": "triangular", "low": 0.5, "high": 2.5}, stats.triang(0.25, 0.5, 2)),
    ({"distribution": "pert", "low": 0.5, "high": 2.5}, stats.beta(2, 4, 0.5, 2)),
]


@pytest.mark.parametrize(("spec", "distribution"), DISTRIBUTIONS)
def test_draws_follow_their_distribution_independently(spec, distribution):
    drawn = factors(spec)
    assert stats.kstest(drawn[:, 0], distribution.cdf).pvalue > 0.001
    assert abs(np.corrcoef(drawn.T)[0, 1]) < 0.02
    assert abs(np.corrcoef(drawn[1:, 0], drawn[:-1, 0])[0, 1]) < 0.02


@pytest.mark.parametrize(("spec", "distribution"), DISTRIBUTIONS)
def test_the_remaining_time_is_conditional_on_the_time_worked(spec, distribution):
    worked = distribution.ppf(0.7)
    expected = distribution.expect(lambda x: x - worked, lb=worked, conditional=True)
    assert remaining_time(Processing(**spec).build(), 10, 10 * worked).mean == pytest.approx(10 * expected, rel=0.01)


@pytest.mark.parametrize(("name", "cv"), [("normal", 0.6), ("normal", 0.9), ("weibull", 0.4), ("weibull", 1.2)])
def test_mean_and_cv_are_those_asked_for(name, cv):
    drawn = factors({"distribution": name, "cv": cv}, 100_000).ravel()
    assert drawn.min() >= 0
    assert (drawn.mean(), drawn.std()) == pytest.approx((1, cv), rel=0.015)


def test_empirical_draws_are_its_values():
    values, counts = np.unique(factors({"distribution": "empirical", "values": [1, 2.5, 2.5]}), return_counts=True)
    assert values.tolist() == [1, 2.5]
    assert counts[1] / counts[0] == pytest.approx(2, rel=0.03)


@pytest.mark.parametrize(("per", "same", "other"), [("job", 1, 2), ("machine", 2, 1)])
def test_a_factor_may_be_shared(per, same, other):
    drawn = factors({"distribution": "exponential", "per": per}, 20, "AB")
    assert (drawn[:, 0] == drawn[:, same]).all()
    assert (drawn[:, 0] != drawn[:, other]).all()


def test_a_job_keeps_its_draws_when_others_come():
    spec = {"distribution": "exponential"}
    assert (factors(spec, 20, "BA")[:, 2:] == factors(spec, 20, "A")).all()


def test_seeds_and_streams_share_no_replications():
    problem = ProblemData(dsga_sim.load(SCENARIOS / "la01_random_times.toml"))
    keys = [draw(problem, stream(seed, purpose), 0, 500).keys for seed in range(4) for purpose in Purpose]
    assert len(np.unique(keys)) == np.size(keys)
    assert (draw(problem, stream(0, Purpose.REPORT), 7, 1).keys == keys[0][7]).all()


def test_all_plans_meet_the_same_failures():
    def failures(rule):
        trace = dsga_sim.simulate(SCENARIOS / "la01_breakdowns.toml", rule=rule, seed=3, replications=2).trace(2)
        return [each.start for each in trace if each.kind == "repair" and each.machine == "M2" and each.start < 650]

    assert failures("SPT") == failures("MWKR") != []
