"""Plans and bookings fit their shop, though its names look like numbers."""

import pytest

import dsga_sim
from dsga_sim import InputError, Job, Option, Shop

QUICK = {"iterations": 1, "seed": 1}


def shop_of(*names, machine="2.0"):
    return Shop([Job(name, [Option(machine, 2), Option("Saw", 1)]) for name in names])


@pytest.mark.parametrize("suffix", [".json", ".csv", ".xlsx"])
@pytest.mark.parametrize("policy", ["sequence", "pull"])
def test_a_plan_and_its_replan_fit_their_shop(write, tmp_path, suffix, policy):
    shop = shop_of("4711.0", "4711", "12.0", "007", "Two  spaces")
    dsga_sim.solve(shop, policy=policy, **QUICK).plan.save(path := tmp_path / f"plan{suffix}")
    assert dsga_sim.check(shop, path) == []
    bookings = write("done.csv", "job,step,machine,start,end\n4711.0,1,2.0,0,2\n12,1,2,2,4\n7.0,1,2.0,4,\n")
    dsga_sim.replan(shop, path, bookings, 5, expedite="Two  spaces", **QUICK).plan.save(path)
    plan = dsga_sim.simulate(shop, path).plan
    assert {step.job: each.machine for step, each in plan.progress.begun.items()} == dict.fromkeys(
        ["4711.0", "12.0", "007"], "2.0"
    )
    assert plan.expedited == ("Two  spaces",)


@pytest.mark.parametrize(("name", "written"), [("4711", "4711.0"), ("4711.0", "4711"), ("007", "7"), ("007", "7.0")])
def test_a_number_that_a_spreadsheet_has_rewritten_is_still_the_name(write, name, written):
    plan = write("plan.csv", f"job,step,machine\n{written},1,{written}\n{written},2,Saw\n")
    assert dsga_sim.check(shop_of(name, machine=name), plan) == []


@pytest.mark.parametrize(("names", "written"), [(["4711.10"], "4711.1"), (["07", "007"], "7")])
def test_a_name_that_may_be_another_is_not_guessed(write, names, written):
    with pytest.raises(InputError, match=f"has no {written} step 1"):
        dsga_sim.check(shop_of(*names), write("plan.csv", f"job,step,machine\n{written},1,2.0\n"))
