"""The faults that `check` finds in a plan."""

from dataclasses import replace

import pytest

import dsga_sim

SHOP = """
[[jobs]]
name = "A"
route = [{ M = 2 }, { N = 3 }]
release = 1
[[jobs]]
name = "B"
route = [{ N = 2 }, { M = 4 }]
[[setups]]
machines = ["M"]
time = 1
[[outages]]
machines = ["M"]
start = 5
end = 6
"""
PLAN = dsga_sim.Plan({"M": [("A", 1), ("B", 2)], "N": [("B", 1), ("A", 2)]})


@pytest.fixture
def shop(write):
    return dsga_sim.load(write("shop.toml", SHOP))


@pytest.mark.parametrize(
    ("key", "change", "fault"),
    [
        (("A", 1), {"start": 0, "end": 2}, "before the job is ready at 1"),
        (("A", 2), {"start": 2, "end": 5}, "before the job is ready at 3"),
        (("B", 1), {"start": 2, "end": 4}, "N is not free until 4"),
        (("B", 2), {"end": 8}, "takes 4 on M, but is given 3"),
        (("B", 2), {"start": 3, "end": 8, "setup_start": None, "setup_end": None}, "needs a setup of 1"),
        (("B", 2), {"machine": "N"}, "not those in the sequences"),
    ],
)
def test_wrong_times_are_found(shop, key, change, fault):
    plan = dsga_sim.simulate(shop, PLAN).plan
    assert dsga_sim.check(shop, plan) == []
    operations = [each._replace(**change) if each.key == key else each for each in plan.operations]
    assert fault in " ".join(dsga_sim.check(shop, replace(plan, operations=operations)))


@pytest.mark.parametrize(
    ("sequences", "fault"),
    [
        ({"M": [("B", 2), ("A", 1)], "N": [("A", 2), ("B", 1)]}, "deadlock"),
        ({"M": [("A", 1)], "N": [("B", 1), ("A", 2)]}, "B step 2 is missing"),
        ({"M": [("A", 1), ("B", 2), ("A", 1)], "N": [("B", 1), ("A", 2)]}, "stands 2 times"),
        ({"M": [("A", 1)], "N": [("B", 1), ("A", 2), ("B", 2)]}, "can only run on M"),
    ],
)
def test_wrong_sequences_are_found(shop, sequences, fault):
    assert fault in dsga_sim.check(shop, dsga_sim.Plan(sequences))[0]


def test_deadlock_is_a_result_and_dispatch_has_none(shop):
    plan = dsga_sim.Plan({"M": [("B", 2), ("A", 1)], "N": [("A", 2), ("B", 1)]})
    assert not dsga_sim.simulate(shop, plan).feasible
    assert dsga_sim.simulate(shop, plan, policy="dispatch").feasible


@pytest.mark.parametrize("other", ["la02", "la06", "ft06"])
def test_a_plan_for_another_shop_is_bad_input(other):
    plan = dsga_sim.simulate("la01", rule="SPT", policy="sequence").plan
    for use in (dsga_sim.check, dsga_sim.simulate):
        with pytest.raises(dsga_sim.InputError, match="another shop"):
            use(other, plan)


@pytest.mark.parametrize(
    ("fields", "fault"),
    [
        ({"rule": "tuned"}, 'the rule is "tuned", but the plan holds no numbers for it (tuned_rule)'),
        ({"tuned_rule": {"log_time": float("nan")}}, "the tuned rule's log_time is not a finite number"),
        ({"expedited": ("A", 7)}, "7 is expedited, but is no job here"),
    ],
)
def test_a_tuned_rule_needs_numbers_and_an_expedited_order_a_job(shop, fields, fault):
    assert dsga_sim.check(shop, replace(PLAN, policy="dispatch", **fields)) == [fault]
