"""A plan survives its conversion to a control policy and back."""

import dsga_sim
from dsga_sim import Plan, Pull
from tests.study.mills import MILLS


def test_a_pull_plan_comes_back_from_the_engines_as_it_went_in(write):
    priorities = {("A", 1): 2.5, ("B", 1): -1, ("C", 1): 7, ("D", 1): 3}
    plan = Plan({}, "dispatch", priorities=priorities, pull=Pull(1.5, dict.fromkeys(priorities, ("Mill 2",))))
    again = dsga_sim.simulate(shop := write("shop.toml", MILLS), plan).plan
    assert (again.priorities, again.pull) == (priorities, plan.pull)
    assert [step.job for step in again.sequences["Mill 2"]] == list("BADC")
    assert dsga_sim.simulate(shop, plan, policy="sequence").plan.sequences == again.sequences
