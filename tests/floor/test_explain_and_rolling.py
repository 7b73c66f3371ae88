"""Causes and remedies are true, and `rolling` counts and ranks what it says."""

from pathlib import Path

import pytest

import dsga_sim
from dsga_sim.report.answers import answer


def times(result):
    return {each.kind: each.time for each in result.causes}


def test_overtime_of_a_member_is_tried():
    (remedy,) = dsga_sim.explain("crew_hours.toml", rule="FIFO", order="A").remedies[:1]
    assert (remedy.kind, remedy.members, remedy.gain) == ("overtime", ("Ann",), 16)


def test_a_member_who_is_off_sick_works_no_overtime():
    sick = '[[outages]]\nmembers = ["Ann"]\nstart = 2027-01-04T10:00:00\nend = 2027-01-05T14:00:00\n'
    Path("sick.toml").write_text(Path("crew_hours.toml").read_text() + sick)
    remedies = dsga_sim.explain("sick.toml", rule="FIFO", order="A").remedies
    assert not [each for each in remedies if each.kind == "overtime" and each.start <= 32]


def test_another_orders_placeholder_date_does_not_hide_the_nights():
    assert times(dsga_sim.explain("eta2099.toml", rule="FIFO", order="W1")) == {"closed": 32, "work": 24}


def test_the_nights_of_a_queue_belong_to_it():
    jobs = [dsga_sim.Job(name, [dsga_sim.Option("M", time)]) for name, time in (("Long", 20), ("Short", 6))]
    shop = dsga_sim.Scenario(dsga_sim.Shop(jobs), {"shifts": [{"period": 24, "open": [[0, 8]]}]})
    result = dsga_sim.explain(shop, rule="LPT", order="Short")
    assert times(result) == {"queue": 52, "closed": 16, "work": 6} and result.causes[0].ahead == ("Long",)


def test_expediting_is_measured_as_replan_would_do_it():
    plan = dsga_sim.solve("two_expedited.toml", iterations=2).plan
    before = dsga_sim.replan("two_expedited.toml", plan, expedite="A", iterations=2)
    after = dsga_sim.replan("two_expedited.toml", before.plan, expedite="C", keep_order=True, iterations=2)
    (remedy,) = dsga_sim.explain("two_expedited.toml", before.plan, order="C").remedies
    assert remedy.gain == before.jobs[2].completion - after.jobs[2].completion == 2


def test_expediting_leaves_new_orders_their_rule():
    before = dsga_sim.simulate("expedite_rule.toml", rule="SPT", policy="pull", seed=1)
    after = dsga_sim.replan("expedite_rule.toml", before.plan, expedite="A", keep_order=True, iterations=10, seed=1)
    (remedy,) = dsga_sim.explain("expedite_rule.toml", rule="SPT", policy="pull", order="A", seed=1).remedies
    assert remedy.objective_change == pytest.approx(after.objective.value - before.objective.value, abs=0.05)


def test_parts_are_no_orders():
    result = dsga_sim.rolling("parts_late.toml", replanning=False, rules="FIFO", horizon=100, runs=1)
    assert (len(result.orders), result.standings[0].late, result.standings[0].flow_time) == (11, 1, 7)


def test_candidates_are_ranked_by_the_scenarios_measure():
    result = dsga_sim.rolling("max_tardiness.toml", replanning=False, rules=["SPT", "FIFO"], horizon=2000, seed=1)
    assert answer(result)[0].startswith("FIFO is best, with a maximum tardiness of")
    first, second = result.to_dict()["standings"]
    assert 3 * first["max_tardiness"] < second["max_tardiness"]


def test_promised_and_real_lead_times_are_of_the_same_orders():
    result = dsga_sim.rolling("promised_few.toml", recorded=True, every=24, iterations=1)
    assert "which 1 of 3 orders had; it promised lead times of 30 on average, and they took 30" in answer(result)[1]


def test_a_rule_is_tuned_on_books_of_one_order():
    result = dsga_sim.rolling(
        "tuned_one.toml", recorded=True, horizon=10, replanning=False, rules="tuned", tune_time=0.05
    )
    assert result.standings[0].flow_time == 3
