"""`sweep` measures a plan, a rule or a search at each point of a grid."""

import pytest

import dsga_sim
from dsga_sim import InputError
from tests.shops import SAMPLES, SCENARIOS
from tests.study.mills import CREWS, FIXED, MILLS


def values(study):
    return [point["value"] for point in study.points]


@pytest.mark.parametrize("key", ["size", "crews.Operators.size", "crews.2.size"])
def test_the_size_of_a_crew(write, key):
    assert values(dsga_sim.sweep(write("shop.toml", CREWS), {key: [1, 2, 4]}, plan=FIXED)) == [40, 20, 10]


@pytest.mark.parametrize("how", [{"rule": "FIFO"}, {"plan": FIXED, "policy": "pull"}, {"iterations": 1}])
def test_the_count_of_a_centre(write, how):
    assert values(dsga_sim.sweep(write("shop.toml", MILLS), {"count": [1, 2, 5]}, seed=1, **how)) == [40, 20, 10]


def test_a_plan_that_names_machines_cannot_run_on_fewer(write):
    with pytest.raises(InputError, match="--policy pull"):
        dsga_sim.sweep(write("shop.toml", MILLS), {"count": [2]}, plan=FIXED)


def test_a_sweep_follows_the_known_curve():
    result = dsga_sim.sweep(
        SAMPLES / "cases" / "random_resume.toml",
        {"uptime": [25, 100], "repair.mean": [5, 10]},
        rule="FIFO",
        seed=1,
        replications=20_000,
    )
    assert [row["value"] for row in result.points] == pytest.approx([120, 140, 105, 110], rel=0.01)


def test_a_sweep_may_solve_anew_at_each_point():
    result = dsga_sim.sweep(
        SAMPLES / "cases" / "due_weighted_tardiness.toml", {"jobs.A.weight": [1, 100]}, iterations=4, seed=1
    )
    assert [row["value"] for row in result.points] == [3, 10]


@pytest.mark.parametrize(
    ("key", "message"),
    [("cvv", "unknown key"), ("mean", "could mean"), ("setups.time", "no mean"), ("level", "less than 1")],
)
def test_a_bad_key_or_value_is_refused_before_any_run(key, message):
    with pytest.raises(InputError, match=message):
        dsga_sim.sweep(SCENARIOS / "la01_everything.toml", {key: [2]}, rule="FIFO")


def test_the_policy_can_be_varied_for_a_fixed_plan():
    plan = dsga_sim.solve(target := SAMPLES / "cases" / "sequence_waits.toml", seed=1).plan
    result = dsga_sim.sweep(target, {"policy": ["sequence", "dispatch"]}, plan=plan)
    assert [(row["policy"], row["value"]) for row in result.points] == [("sequence", 12), ("dispatch", 16)]
