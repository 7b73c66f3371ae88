"""What a sweep keeps of a fixed plan."""

from dataclasses import replace

import dsga_sim
from dsga_sim import Plan
from dsga_sim.model.plan import Promise
from dsga_sim.study.campaigns.identity import identity
from dsga_sim.study.sweeps.plans import plan_for_point, without_figures

PLAN = Plan({"Mill 1": [("A", 1)]})


def test_only_what_changes_a_run_is_part_of_a_stores_identity():
    def digest(**fields):
        return identity("1", without_figures(replace(PLAN, **fields)))

    assert digest(promises={"A": Promise(3, None)}, policy_was_auto=True) == digest()
    assert digest(tuned_rule={"a": 1.0, "b": 2.0}) == digest(tuned_rule={"b": 2.0, "a": 1.0})
    assert len({digest(), digest(expedited=("A",)), digest(tuned_rule={"a": 1.0}), digest(tuned_rule={"a": 2.0})}) == 4


def test_a_point_with_more_machines_keeps_the_tuned_rule_and_the_expedited_orders(write):
    shop = "[[work_centres]]\nname = 'Mill'\ncount = {}\n[[jobs]]\nname = 'A'\nroute = [{{ Mill = 2 }}]\n"
    written, point = (dsga_sim.load(write("shop.toml", shop.format(count))) for count in (2, 3))
    given = replace(PLAN, policy="dispatch", rule="SPT", tuned_rule={"log_time": 1.0}, expedited=("A",))
    plan = plan_for_point(given, written, point, None)
    assert (plan.rule, plan.tuned_rule, plan.expedited) == ("SPT", {"log_time": 1.0}, ("A",))
