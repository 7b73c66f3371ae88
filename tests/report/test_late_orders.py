"""Which late orders can still be saved, and their place in an answer of five lines."""

import pytest

import dsga_sim
from dsga_sim import Job, Option, Scenario, Shop, StepDetails
from dsga_sim.report.answers import answer, divided_answer
from dsga_sim.report.late_orders import at_risk, chance_text
from dsga_sim.report.phrases import line_count

FIRST = Job("First", [Option("M", 50)], due=50)
MORNINGS = {"period": 24, "open": [[0, 8]]}


def simulated(jobs, **settings):
    return dsga_sim.simulate(Scenario(Shop(jobs), settings), rule="FIFO", replications=40, seed=1)


def test_orders_that_can_be_saved_lead_by_due_date():
    others = [Job(name, [Option("M", 10)], due=due) for name, due in (("Lost", 9), ("Later", 65), ("Sooner", 10))]
    assert answer(simulated([FIRST, *others]))[:2] == [
        "Late, can be saved: Sooner (70 late), Later (5 late).",
        "Too late to save, 1 of 4 orders: Lost.",
    ]


@pytest.mark.parametrize(
    ("details", "settings", "earliest"),
    [
        (StepDetails(), {}, 10),
        (StepDetails(release=7, wait=2), {}, 19),
        (StepDetails(), {"shifts": [MORNINGS]}, 26),
        (
            StepDetails(),
            {
                "crews": [{"name": "Crew", "members": ["Early", "Late"]}],
                "shifts": [MORNINGS | {"members": ["Early"]}, {"period": 24, "open": [[9, 17]], "members": ["Late"]}],
            },
            11,
        ),
    ],
)
def test_an_order_can_be_saved_if_it_would_be_on_time_without_queues(details, settings, earliest):
    for due, names in ((earliest, (["A"], [])), (earliest - 1, ([], ["A"]))):
        jobs = [Job("First", [Option("M", 50)]), Job("A", [Option("M", 10)], due=due, details=[details])]
        assert tuple([job.job for job in each] for each in at_risk(simulated(jobs, **settings))) == names


def test_an_order_that_is_on_time_with_luck_can_be_saved():
    result = simulated([Job("A", [Option("M", 10)], due=9)], processing=[{"distribution": "gamma", "cv": 0.3}])
    assert answer(result)[0].startswith("At risk, can be saved: A (")


def test_a_chance_that_is_too_low_is_not_rounded_up_to_90_percent():
    assert [chance_text(chance) for chance in (0.898, 0.9, 0.874)] == ["89%", "90%", "87%"]


def test_a_replan_with_no_news_leads_with_the_orders_that_can_be_saved():
    old = simulated([FIRST, Job("A", [Option("M", 10)], due=55)])
    first, second, *_ = answer(dsga_sim.replan(old.scenario, old.plan, now=1, keep_order=True, seed=1))
    assert first == "Late, can be saved: A (6 late)."
    assert second.startswith("2 promises lost")


def test_a_replan_keeps_new_orders_and_lost_promises_within_five_lines():
    def orders(kind, count, due):
        return [Job(f"{kind}-2027-{number:04}", [Option("M", 60)], due=due) for number in range(count)]

    settings = {"time_unit": "min", "start": "2027-01-04T06:00:00", "objective": {"measure": "weighted_tardiness"}}
    old = orders("WO", 20, 1200)
    plan = dsga_sim.simulate(Scenario(Shop(old), settings), rule="EDD", policy="dispatch").plan
    result = dsga_sim.replan(Scenario(Shop([*old, *orders("RUSH", 6, 200)]), settings), plan, keep_order=True, seed=1)
    leading, rest = divided_answer(result)
    assert sum(map(line_count, leading)) <= 5
    assert leading[0].startswith("6 new orders can be promised: RUSH")
    assert any("promises lost" in sentence for sentence in leading)
    assert [*leading, *rest] == answer(result)
