"""What one more machine or member buys, and what rework and waits cost."""

import pytest

import dsga_sim
from dsga_sim import InputError, Plan, Pull
from dsga_sim.model.errors import InputWarning
from dsga_sim.study.sweeps.varying import varied_scenario

JOBS = "".join(f"[[jobs]]\nname = '{name}'\nroute = [{{ Mill = 10 }}]\n" for name in "ABCD")
MILLS = JOBS + "[[work_centres]]\nname = 'Mill'\ncount = 4\n"
CREWS = MILLS + (
    "[[crews]]\nname = 'Setters'\nsize = 1\nneeded = 'setup'\n[[crews]]\nname = 'Operators'\nsize = 2\nneeded = 'run'\n"
)
FIXED = Plan({f"Mill {number}": [(name, 1)] for number, name in enumerate("ABCD", 1)})


def values(study):
    return [point["value"] for point in study.points]


@pytest.mark.parametrize("key", ["size", "crews.Operators.size", "crews.2.size"])
def test_the_size_of_a_crew(write, key):
    assert values(dsga_sim.sweep(write("shop.toml", CREWS), {key: [1, 2, 4]}, plan=FIXED)) == [40, 20, 10]


def test_a_name_changes_only_its_own_crew(write):
    point = varied_scenario(dsga_sim.load(write("shop.toml", CREWS)), {"crews.Setters.size": 3})
    assert [len(members) for members in point.staff.crews.values()] == [3, 2]


@pytest.mark.parametrize("how", [{"rule": "FIFO"}, {"plan": FIXED, "policy": "pull"}, {"iterations": 1}])
def test_the_count_of_a_centre(write, how):
    assert values(dsga_sim.sweep(write("shop.toml", MILLS), {"count": [1, 2, 5]}, seed=1, **how)) == [40, 20, 10]


def test_a_plan_that_names_machines_cannot_run_on_fewer(write):
    with pytest.raises(InputError, match="--policy pull"):
        dsga_sim.sweep(write("shop.toml", MILLS), {"count": [2]}, plan=FIXED)


def test_rules_forget_the_machines_that_are_gone_and_newcomers_are_named(write):
    scenario = dsga_sim.load(
        write("shop.toml", MILLS + "[[shifts]]\nmachines = ['Mill 4']\nperiod = 9\nopen = [[0, 5]]")
    )
    assert varied_scenario(scenario, {"count": 3}).calendars == {}
    with pytest.warns(InputWarning, match="no shift covers the added Mill 5"):
        varied_scenario(scenario, {"count": 5})


def test_rework_and_waits_are_sources(write):
    wait = "{ distribution = 'uniform', low = 0, high = 12 }"
    jobs = "".join(f"[[jobs]]\nroute = [{{ on = {{ {name} = 10 }}, wait = {wait} }}]\n" for name in "MN")
    shop = write("shop.toml", jobs + "[[rework]]\nchance = 0.5\nshare = 0.5")
    study = dsga_sim.sweep(shop, rule="FIFO", sources=True, seed=1, replications=20_000)
    without = {row["source"]: row["without"] for row in study.sources}
    # The larger of two waits has a mean of 8, and the larger of two numbers of repeats one of 5/3.
    assert without == pytest.approx({"rework": 10 + 8, "waits": 10 + 5 * 5 / 3 + 6}, rel=0.02)


def test_rules_are_compared_under_both_policies(write):
    standings = dsga_sim.compare(write("shop.toml", MILLS)).standings
    assert {("SPT", "dispatch"), ("SPT (pull)", "pull")} <= {each[:2] for each in standings}


def test_a_pull_plan_comes_back_from_the_engines_as_it_went_in(write):
    priorities = {("A", 1): 2.5, ("B", 1): -1, ("C", 1): 7, ("D", 1): 3}
    plan = Plan({}, "dispatch", priorities=priorities, pull=Pull(1.5, dict.fromkeys(priorities, ("Mill 2",))))
    again = dsga_sim.simulate(shop := write("shop.toml", MILLS), plan).plan
    assert (again.priorities, again.pull) == (priorities, plan.pull)
    assert [step.job for step in again.sequences["Mill 2"]] == list("BADC")
    assert dsga_sim.simulate(shop, plan, policy="sequence").plan.sequences == again.sequences


def test_a_whole_path_is_not_ambiguous(write):
    text = "start = 2027-01-04T06:00:00\ntime_unit = 'min'\n" + JOBS + "[[outages]]\nstart = 5\nend = 9\n"
    settings = varied_scenario(dsga_sim.load(write("shop.toml", text)), {"start": "2027-01-05T06:00"}).settings
    assert (settings.start.day, settings.outages[0].start) == (5, 5)


def test_a_centre_with_shifts_may_be_renamed(write):
    scenario = dsga_sim.load(write("shop.toml", MILLS + "[[shifts]]\nperiod = 9\nopen = [[0, 5]]"))
    with pytest.warns(InputWarning, match="no route uses"):
        assert list(varied_scenario(scenario, {"name": "Lathe"}).centres) == ["Lathe"]
