"""`compare` ranks plans and rules on the same draws."""

import dsga_sim
from tests.shops import SCENARIOS
from tests.study.mills import MILLS


def test_rules_are_compared_under_both_policies(write):
    standings = dsga_sim.compare(write("shop.toml", MILLS)).standings
    assert {("SPT", "dispatch"), ("SPT (pull)", "pull")} <= {each[:2] for each in standings}


def test_compare_pairs_draws_and_widens_for_more_comparisons():
    target = SCENARIOS / "la01_random_times.toml"
    plan = dsga_sim.simulate(target, rule="SPT").plan
    same = dsga_sim.compare(target, {"mine": plan}, rules=["SPT"], seed=1)
    assert same.pairs[0][2:] == (0, 0, 0)
    few, many = (
        next(p for p in dsga_sim.compare(target, rules=rules, seed=1).pairs if {*p[:2]} == {"SPT", "MWKR"})
        for rules in (["SPT", "MWKR"], None)
    )
    assert few.difference == many.difference
    assert many.ci_low < few.ci_low
