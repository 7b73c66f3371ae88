"""Crews that replace each other, or that are never there."""

import warnings

import pytest

import dsga_sim
from dsga_sim import InputError, Job, Option, Scenario, Shop

UNSTAFFED = {
    "work_centres": [{"name": "Grind", "machines": ["G1", "G2"]}],
    "crews": [{"name": "Ops", "members": ["Ada"]}],
    "shifts": [
        {"machines": ["G1"], "period": 24, "open": [[0, 8]]},
        {"machines": ["G2"], "members": ["Ada"], "period": 24, "open": [[8, 16]]},
    ],
}


def shop(*machines):
    return Shop([Job(f"J{number}", [Option(machine, 3)]) for number, machine in enumerate(machines)])


def test_an_unstaffed_machine_gets_no_work_not_even_that_of_arriving_orders():
    with pytest.warns(UserWarning, match="G1 is open, so it gets no work"):
        scenario = Scenario(shop("Grind", "Grind"), UNSTAFFED | {"arrivals": [{"load": 0.2}]})
    assert [job.route for job in scenario.shop.jobs] == [((Option("G2", 3),),)] * 2
    assert not dsga_sim.simulate(scenario, rule="FIFO", replications=2).plan.sequences.get("G1")


def test_an_unstaffed_machine_is_an_error_if_a_step_has_no_other():
    with pytest.raises(InputError, match="G1 is open; let their shifts overlap"):
        Scenario(shop("Grind", "G1"), UNSTAFFED)


@pytest.mark.parametrize(
    ("later", "is_warned"), [({}, True), ({"machines": ["P2"]}, False), ({"needed": "run"}, False)]
)
def test_only_a_crew_that_is_left_with_no_machine_gives_a_warning(later, is_warned):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        Scenario(shop("P1", "P2"), {"crews": [{"name": "Die", "size": 1}, {"name": "Ops", "size": 2} | later]})
    assert ["Ops replaces Die" in str(each.message) for each in caught] == [True] * is_warned
