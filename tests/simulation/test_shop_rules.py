"""Crews, assemblies, centres and rework, on shops small enough to work out by hand."""

from dataclasses import replace

import pytest

import dsga_sim
from dsga_sim import InputError, Plan
from dsga_sim.model.plan import Scheduled

ONE_OPERATOR = '[[crews]]\nname = "Crew"\nsize = 1\n'


def jobs(*texts):
    """Return a scenario's text for jobs A, B, ... with these keys."""
    return "".join(f'[[jobs]]\nname = "{name}"\n{text}\n' for name, text in zip("ABCD", texts, strict=False))


def ends(path, plan, **options):
    """Return the jobs' completions, on which both engines must agree."""
    results = [dsga_sim.simulate(path, plan, engine=engine, **options) for engine in ("compiled", "simpy")]
    assert results[0].jobs == results[1].jobs
    return [job.mean for job in results[0].jobs]


@pytest.mark.parametrize("policy", ["sequence", "dispatch"])
def test_members_go_by_priority_or_else_by_the_longest_wait(write, policy):
    text = jobs("route = [{ L = 5 }]", "route = [{ M = 2 }]\nrelease = 2", "route = [{ N = 3 }]\nrelease = 1")
    shop, plan = (
        write("shop.toml", text + ONE_OPERATOR),
        Plan({"L": [("A", 1)], "M": [("B", 1)], "N": [("C", 1)]}, policy),
    )
    assert ends(shop, plan) == [5, 10, 8]
    assert ends(shop, replace(plan, priorities={("A", 1): 3, ("B", 1): 1, ("C", 1): 2})) == [5, 7, 10]


def test_paused_work_goes_before_new_work(write):
    text = jobs("route = [{ L = 6 }]", "route = [{ M = 2 }]\nrelease = 1") + ONE_OPERATOR
    shop = write("shop.toml", text + '[[outages]]\nmembers = ["Crew 1"]\nstart = 3\nend = 10')
    plan = Plan({"L": [("A", 1)], "M": [("B", 1)]}, priorities={("A", 1): 2, ("B", 1): 1})
    assert ends(shop, plan) == [13, 15]


def test_a_crew_can_be_what_holds_things_up(write):
    result = dsga_sim.simulate(
        write("shop.toml", jobs("route = [{ L = 9 }]", "route = [{ M = 1 }]") + ONE_OPERATOR), rule="LPT"
    )
    assert result.crews == [("Crew", 1, 1, 0.9)]


def test_a_part_is_ranked_by_its_parents_due_date_and_weight(write):
    text = jobs(
        "route = [{ M = 2 }]\ndue = 20",
        "route = [{ M = 2 }]",
        'route = [{ N = 8 }]\ndue = 25\nweight = 3\nafter = ["B"]',
    )
    for rule in ("EDD", "WSPT"):
        assert dsga_sim.simulate(write("shop.toml", text), rule=rule).plan.operations[0].job == "B"


def test_due_factor_uses_the_longest_chain(write):
    text = jobs(
        "route = [{ on = { M = 2 }, setup = 1, wait = 4 }]", 'route = [{ N = 3 }, { on = { N = 1 }, after = ["A"] }]'
    )
    assert dsga_sim.load(write("shop.toml", text + "[objective]\ndue_factor = 2")).dues == [14, 16]


def test_rework_is_the_same_under_any_plan_and_not_in_the_nominal_run(write):
    shop = write("shop.toml", jobs("route = [{ M = 4, N = 4 }]") + "[[rework]]\nchance = 0.5\nshare = 0.25")
    one, other = (dsga_sim.simulate(shop, Plan({machine: [("A", 1)]}), seed=1) for machine in "MN")
    assert one.makespan == 4 and {4, 5, 6, 7} < set(one.samples["makespan"]) < set(range(4, 40))
    assert one.samples["makespan"].tolist() == other.samples["makespan"].tolist()


@pytest.mark.parametrize(
    ("times", "fault"),
    [
        ([(0, 5), (5, 10)], None),
        ([(0, 10), (0, 10)], None),  # the operator may go to and fro
        ([(0, 5), (2, 7)], "needs a member of Crew"),
        ([(0, 4), (5, 10)], "takes 5 on L"),
    ],
)
def test_the_validator_counts_members(write, times, fault):
    shop = write("shop.toml", jobs("route = [{ L = 5 }]", "route = [{ M = 5 }]") + ONE_OPERATOR)
    operations = [Scheduled(job, 1, machine, *span) for job, machine, span in zip("AB", "LM", times, strict=True)]
    faults = dsga_sim.check(shop, Plan({"L": [("A", 1)], "M": [("B", 1)]}, operations=operations))
    assert [fault in each for each in faults] == [True] * bool(fault)


@pytest.mark.parametrize("step", ['after = ["A"]', "release = 6", "setup = 6"])
def test_the_validator_knows_what_a_step_waits_for(write, step):
    shop = write(
        "shop.toml", jobs("route = [{ on = { L = 2 }, wait = 4 }]", f"route = [{{ on = {{ M = 1 }}, {step} }}]")
    )

    def faults(start):
        operations = [Scheduled("A", 1, "L", 0, 2), Scheduled("B", 1, "M", start, start + 1)]
        return dsga_sim.check(shop, Plan({"L": [("A", 1)], "M": [("B", 1)]}, operations=operations))

    assert (len(faults(5)), faults(6)) == (1, [])


def test_a_parent_before_its_part_deadlocks_except_at_an_unlimited_centre(write):
    text, plan = jobs("route = [{ M = 2 }]", 'route = [{ M = 1 }]\nafter = ["A"]'), Plan({"M": [("B", 1), ("A", 1)]})
    assert "deadlock" in dsga_sim.check(write("shop.toml", text), plan)[0]
    outside = write("outside.toml", text + '[[work_centres]]\nname = "M"\ncount = "unlimited"')
    assert (dsga_sim.check(outside, plan), dsga_sim.simulate(outside, plan).makespan) == ([], 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ONE_OPERATOR + '[[outages]]\nmembers = ["Crew 2"]\nstart = 1\nend = 2', "outages #1: unknown member 'Crew 2'"),
        ('[[work_centres]]\nname = "M"\ncount = "unlimited"\n' + ONE_OPERATOR + 'machines = ["M"]', "can have no crew"),
        ('[[work_centers]]\nname = "M"\ncount = 0', "count: should be a whole number from 1"),
        ('[[work_centres]]\nname = "M"', "give either count or machines"),
        ("[[rework]]\nchance = 1", "chance: should be less than 1"),
        ('after = ["Z"]', "job A, after: unknown job 'Z'"),
        ("[[jobs]]\nroute = [{ on = { M = 1 }, stup = 2 }]", "did you mean 'setup'"),
        ('[[shifts]]\nhours = { mon-tue = ["06:00-14:00"] }\ndays = ["mon"]', "name their own days"),
    ],
)
def test_what_cannot_be_meant_is_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        dsga_sim.load(write("shop.toml", jobs("route = [{ M = 1 }]") + text))


def test_empty_steps_at_one_instant_excuse_no_overlap(write):
    shop = write("shop.toml", jobs(*(f"route = [{{ M = {time} }}]" for time in (10, 10, 0, 0))))
    operations = [Scheduled(job, 1, "M", 0, end) for job, end in zip("ABCD", (10, 10, 0, 0), strict=True)]
    plan = Plan({"M": [(job, 1) for job in "ABCD"]}, "dispatch", operations=operations)
    assert dsga_sim.check(shop, plan) == ["B step 1 begins at 0, but M is not free until 10"]


@pytest.mark.parametrize("policy", ["sequence", "dispatch"])
def test_a_machine_keeps_the_family_of_the_work_that_ended_last(write, policy):
    text = jobs(*(f'route = [{{ M = 10 }}]\nfamily = "{family}"' for family in "xyx")) + "[[setups]]\ntime = 5"
    progress = write("done.csv", "job,step,start,end\nA,1,0,10\nB,1,10,20\nA,1,20,30")
    plan = Plan({"M": [(job, 1) for job in "ABC"]}, policy)
    assert dsga_sim.replan(write("shop.toml", text), plan, progress, 30, iterations=1).makespan == 40
