"""`explain`, and the waits that hold a plan up."""

import json

import pytest

import dsga_sim
from dsga_sim.report.answers import answer
from dsga_sim.report.bottleneck import bottleneck_sentence
from tests.shops import SAMPLES, random_scenario

LATE_MATERIAL = SAMPLES / "daily" / "late_material.toml"
QUEUE = """
[[jobs]]
name = "First"
route = [{ Saw = 6 }]
due = 7
[[jobs]]
name = "A"
route = [{ Saw = 2 }, { Mill = 1 }]
due = 8
"""


def causes(result):
    return {(each.kind, each.where): pytest.approx(each.time) for each in result.causes}


def test_late_material_is_named_and_releasing_it_is_the_remedy():
    result = dsga_sim.explain(LATE_MATERIAL, rule="EDD", order="A")
    assert causes(result) == {("release", "A step 2"): 215, ("work", "Mill"): 2, ("work", "Saw"): 1}
    assert [(each.kind, each.gain, each.on_time) for each in result.remedies] == [("material", 215, 1)]
    assert json.loads(json.dumps(result.to_dict()))["causes"][0]["kind"] == "release"


def test_a_machine_is_not_blamed_for_late_material():
    result = dsga_sim.simulate(LATE_MATERIAL, rule="EDD")
    assert result.waits == [("release", "A step 2", 215, pytest.approx(215 / 217))]
    assert bottleneck_sentence(result).startswith("The release of A step 2 holds things up most: 99%")


def test_a_wait_after_a_step_can_hold_things_up_most(write):
    shop = write("shop.toml", '[[jobs]]\nname = "A"\nroute = [{ on = { Paint = 1 }, wait = 7 }, { Pack = 2 }]')
    sentence = bottleneck_sentence(dsga_sim.simulate(shop, rule="FIFO"))
    assert (
        sentence.startswith("The wait after Paint holds things up most: 70%") and "Next is Pack, with 20%" in sentence
    )
    assert causes(dsga_sim.explain(shop, rule="FIFO", order="A"))["wait", "Paint"] == 7


def test_a_queue_names_the_order_ahead_and_expediting_names_whom_it_hurts(write):
    result = dsga_sim.explain(write("shop.toml", QUEUE), rule="EDD", order="A")
    assert result.causes[0] == ("queue", "Saw", 6, ("First",))
    [remedy] = result.remedies
    assert (remedy.kind, remedy.gain, remedy.hurts) == ("expedite", 6, (("First", 2, 1, 0),))
    assert answer(result)[-1] == "Expediting it gains 6 (on time), and delays First by 2 (now late)."


def test_overtime_is_tried_where_the_order_waits_through_the_night(write):
    text = 'time_unit = "h"\nstart = 2027-03-01T08:00:00\n[[shifts]]\nhours = ["08:00-16:00"]\n'
    result = dsga_sim.explain(
        write("shop.toml", text + '[[jobs]]\nname = "A"\nroute = [{ Saw = 10 }]'), rule="FIFO", order="A"
    )
    assert causes(result) == {("closed", "Saw"): 16, ("work", "Saw"): 10}
    assert [(each.kind, each.start, each.end, each.gain) for each in result.remedies] == [("overtime", 8, 12, 16)]


@pytest.mark.filterwarnings("ignore::dsga_sim.model.errors.InputWarning")
def test_the_causes_add_up_to_the_completion_that_simulate_gives():
    kinds = set()
    for seed in range(12):
        scenario = random_scenario(seed, rich=True)
        run = {"rule": "SPT", "policy": ("dispatch", "pull")[seed % 2], "replications": 4, "seed": seed, "workers": 1}
        job = dsga_sim.simulate(scenario, **run).jobs[seed % len(scenario.shop.jobs)]
        result = dsga_sim.explain(scenario, order=job.job, **run)
        assert sum(each.time for each in result.causes) == pytest.approx(job.mean)
        assert all(each.gain > 0 for each in result.remedies)
        kinds |= {each.kind for each in result.causes}
    assert kinds >= {"release", "queue", "crew", "closed", "repair", "setup", "work", "wait", "outside"}


def test_time_in_a_hook_is_the_model_s(write):
    class Slow(dsga_sim.SimpyShop):
        def before_work(self, operation, machine):
            yield self.env.timeout(5)

    result = dsga_sim.explain(write("shop.toml", QUEUE), rule="EDD", order="First", model=Slow, workers=1)
    assert causes(result) == {("work", "Saw"): 6, ("model", "Saw"): 5}


def test_an_unknown_order_gets_the_nearest_name(write):
    with pytest.raises(dsga_sim.InputError, match="First"):
        dsga_sim.explain(write("shop.toml", QUEUE), rule="EDD", order="Frist")
