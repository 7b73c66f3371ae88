"""The pull policy: its plans, its ties and its changeovers."""

import json
from dataclasses import replace

import pytest

import dsga_sim
from dsga_sim import InputError, Plan, Pull
from tests.shops import random_scenario, seeds

THREE = (
    "".join(
        f'[[jobs]]\nname = "{name}"\nroute = [{{ M = 10 }}]\nfamily = "{family}"\n'
        for name, family in (("A", "steel"), ("B", "brass"), ("C", "steel"))
    )
    + "[[setups]]\ntime = 5\n"
)


def pull_plan(priorities, penalty=0, machines=None):
    ranked = {(job, 1): priority for job, priority in priorities.items()}
    return Plan({}, "dispatch", priorities=ranked, pull=Pull(penalty, machines or {}))


@pytest.mark.parametrize("engine", ["compiled", "simpy"])
@pytest.mark.parametrize(
    ("priorities", "penalty", "makespan"),
    [((1, 2, 3), 1.5, 35), ((1, 2, 3), 0.5, 40), ((0, 0.1, 0.3), 0.2, 40)],  # the last is a tie, which B wins
)
def test_a_penalty_keeps_a_machine_on_its_family(write, engine, priorities, penalty, makespan):
    plan = pull_plan(dict(zip("ABC", priorities, strict=True)), penalty)
    assert dsga_sim.simulate(write("shop.toml", THREE), plan, engine=engine).objective.value == makespan


def test_ties_go_to_the_shorter_time_and_machines_keep_an_operation_off_the_others(write):
    shop = write("shop.toml", '[[jobs]]\nname = "A"\nroute = [{ M1 = 9, M2 = 4, M3 = 4 }]')
    assert dsga_sim.simulate(shop, pull_plan({"A": 1})).plan.operations[0].machine == "M2"
    kept = pull_plan({"A": 1}, machines={("A", 1): ["M1"]})
    assert dsga_sim.simulate(shop, kept).makespan == 9
    assert dsga_sim.check(shop, replace(kept, pull=Pull(0, {("A", 1): ["M4"]}))) == [
        "A step 1 is kept to M4, but can run on M1, M2, M3"
    ]


def test_every_operation_needs_a_priority(write):
    with pytest.raises(InputError, match="C step 1 has no priority"):
        dsga_sim.simulate(write("shop.toml", THREE), pull_plan({"A": 1, "B": 2}))


def test_a_plan_without_priorities_is_ranked_by_its_nominal_starts(write):
    shop = write("shop.toml", "[[jobs]]\nroute = [{ M = 4, N = 4 }]\n" * 3)
    result = dsga_sim.simulate(shop, Plan({"M": [("J3", 1), ("J1", 1), ("J2", 1)]}), policy="pull")
    assert {each.job: (each.machine, each.start) for each in result.plan.operations} == {
        "J3": ("M", 0),
        "J1": ("N", 0),
        "J2": ("M", 4),
    }


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx"])
def test_a_pull_plan_comes_back_from_its_files(tmp_path, suffix):
    for seed in seeds(3, 6):
        scenario, shared = random_scenario(seed, rich=True), {"seed": 1, "replications": 30}
        result = dsga_sim.solve(scenario, policy="pull", iterations=1, **shared)
        result.plan.save(path := tmp_path / f"plan.{suffix}")
        again = dsga_sim.load_plan(path)
        assert (again.policy, again.priorities, again.pull) == ("dispatch", result.plan.priorities, result.plan.pull)
        if not result.plan.rule or suffix == "json":
            assert dsga_sim.simulate(scenario, again, **shared).objective == result.objective
        assert dsga_sim.check(scenario, Plan(again.sequences, "dispatch")) == []


def test_the_shortest_pull_plan_file(write):
    priorities = [{"job": job, "step": 1, "priority": priority} for job, priority in zip("ABC", (1, 2, 3), strict=True)]
    plan = write("plan.json", json.dumps({"pull": {"changeover_penalty": 1.5}, "priorities": priorities}))
    assert dsga_sim.simulate(write("shop.toml", THREE), plan).makespan == 35


def test_atcs_stays_on_a_family_where_atc_does_not(write):
    shop = write("shop.toml", THREE + "[objective]\ndue_factor = 1")
    assert [dsga_sim.simulate(shop, rule=rule, policy="pull").makespan for rule in ("ATC", "ATCS")] == [40, 35]
