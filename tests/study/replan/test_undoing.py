"""Moves that gain nothing are undone."""

import numpy as np
import pytest

from dsga_sim import Job, Option, Plan, Scenario, Shop
from dsga_sim.search.budget import unlimited
from dsga_sim.search.merit import Merit
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.study.plan_conversion import control_of, plan_of
from dsga_sim.study.replan.acceptance import Trials
from dsga_sim.study.replan.undoing import longest_increasing_subsequence, without_needless_moves

POLICIES = ("sequence", "dispatch", "pull")


@pytest.mark.parametrize("policy", POLICIES)
def test_only_the_move_that_gains_is_kept(policy):
    problem = ProblemData(Scenario(Shop(tuple(Job(name, ((Option("M", 5),),)) for name in "ABCDE"))))
    old, new = (
        control_of(problem, Plan({"M": [(job, 1) for job in jobs]}), None, policy) for jobs in ("ABCDE", "EDCBA")
    )

    def order(control):
        return "".join(step.job for step in plan_of(problem, control).sequences["M"])

    class WantsEFirst:
        def of(self, control):
            return Merit(order(control).index("E"), 0, 0)

    assert order(without_needless_moves(problem, new, old, Trials(WantsEFirst(), unlimited(), np.inf))) == "EABCD"


def test_the_longest_increasing_subsequence():
    values = [3, 0, 4, 1, 2, 6, 5, 7]
    found = np.array(values)[longest_increasing_subsequence(values)]
    assert (len(found), (np.diff(found) > 0).all(), longest_increasing_subsequence([])) == (5, True, [])
