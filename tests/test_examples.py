"""The worked examples of docs/own-model.md, each on a shop that is small enough to follow by hand."""

import pytest

import dsga_sim
from examples.batch_oven import BatchOven
from examples.limited_buffers import LimitedBuffers
from examples.vehicle_fleet import VehicleFleet
from tests.shops import ROOT, jobs_text, plan_of


class TwoPlaces(LimitedBuffers):
    places = 2


class SmallOven(BatchOven):
    capacity = 2


def runs_on(result, machine):
    return [(each.job, each.start, each.end) for each in result.plan.operations if each.machine == machine]


def levels(result):
    return {each.level: (pytest.approx(each.mean), each.most) for each in result.levels}


def test_a_full_buffer_blocks_the_machine_before_it(write):
    shop = write("shop.toml", jobs_text(A="M0=1 M1=10", B="M0=1 M1=10", C="M0=1 M1=10", D="M0=25 M1=1"))
    plan = plan_of(M0="A1 B1 C1 D1", M1="A2 B2 C2 D2")
    result = dsga_sim.simulate(shop, plan, model=LimitedBuffers)
    # A goes straight on. B has the one place from 2 until M1 takes it at 11, so C, done at 3, blocks M0 until then.
    assert runs_on(result, "M0") == [("A", 0, 1), ("B", 1, 2), ("C", 2, 3), ("D", 11, 36)]
    assert runs_on(result, "M1") == [("A", 1, 11), ("B", 11, 21), ("C", 21, 31), ("D", 36, 37)]
    assert result.occupied == [("M0", 0, pytest.approx(8 / 37)), ("M1", 0, 0)]
    # The place is B's for 9 and C's for 10.
    assert levels(result) == {"before M1": (19 / 37, 1)}
    # With a second place, D runs from 3 to 28, and follows C on M1 at 31.
    assert dsga_sim.simulate(shop, plan, model=TwoPlaces).makespan == 32


def test_two_vehicles_serve_three_jobs_in_the_order_of_the_plan(write):
    shop = write("shop.toml", jobs_text(C="M0=1", A="M0=4 M1=3", B="M1=2 M3=1"))
    result = dsga_sim.simulate(shop, plan_of(M0="A1 C1", M1="B1 A2", M3="B2"), model=VehicleFleet)
    # All call at 0, and C is last in the plan. The store is 5 from M0 and 10 from M1, which is 15 from M3.
    # One vehicle takes A to M0 (5), goes back for C (15), then to M1 for B (20), and on to M3 (35).
    # The other takes B to M1 (10), goes to M0 for A (15), and brings it to M1 (20).
    assert runs_on(result, "M0") == [("A", 5, 9), ("C", 15, 16)]
    assert runs_on(result, "M1") == [("B", 10, 12), ("A", 20, 23)]
    assert runs_on(result, "M3") == [("B", 35, 36)]
    # C waits from 0 to 5, A from 9 to 10, and B from 12 to 15.
    assert levels(result) == {"vehicles on the move": ((35 + 20) / 36, 2), "jobs waiting for one": (9 / 36, 1)}


def test_the_nearest_vehicle_comes(write):
    # The trip to M2 takes 15. That vehicle stays there, and takes the job on to M3 from 16 to 26.
    assert (
        dsga_sim.simulate(write("shop.toml", jobs_text(A="M2=1 M3=1")), rule="FIFO", model=VehicleFleet).makespan == 27
    )


@pytest.fixture
def oven_shop(write):
    """Return a shop whose three jobs all reach the oven at 2."""
    jobs = jobs_text(A="S1=2 Oven=10 Pack=1", B="S2=2 Oven=4 Pack=1", C="S3=2 Oven=9 Pack=1")
    return write("shop.toml", jobs + '[[work_centres]]\nname = "Oven"\ncount = "unlimited"')


def test_the_oven_chooses_among_all_that_come_at_one_instant(oven_shop):
    saws = {"S1": "A1", "S2": "B1", "S3": "C1"}
    result = dsga_sim.simulate(oven_shop, plan_of(**saws, Oven="C2 B2 A2", Pack="B3 C3 A3"), model=SmallOven)
    # C and B go in at 2, with no pause. B is done at 6, but the door opens only at 11, and A then bakes alone.
    assert sorted(runs_on(result, "Oven")) == [("A", 11, 21), ("B", 2, 6), ("C", 2, 11)]
    assert runs_on(result, "Pack") == [("B", 11, 12), ("C", 12, 13), ("A", 21, 22)]
    assert levels(result) == {"jobs in the oven": ((2 * 9 + 10) / 22, 2), "jobs waiting for it": (9 / 22, 1)}


def test_a_plan_for_the_oven_bakes_the_long_jobs_together(oven_shop):
    # A and C bake from 2 to 12, and are packed while B bakes until 16. With B first, both are packed after 16.
    result = dsga_sim.solve(oven_shop, model=SmallOven, iterations=3, seed=1, workers=1)
    assert result.makespan == 17 and ("B", 12, 16) in runs_on(result, "Oven")


def test_a_plan_for_the_oven_is_no_worse_than_the_best_rule():
    result = dsga_sim.solve(ROOT / "examples" / "batch_oven.toml", model=BatchOven, iterations=1, seed=1, workers=1)
    without_model, best_rule = result.baselines
    assert result.makespan <= best_rule.value < without_model.value


def test_transport_between_fixed_machines_needs_no_model():
    shop = ROOT / "examples" / "transport.toml"
    plan = plan_of(Vehicle="A1 B1 A3 B3", Lathe="A2 B4", Mill="B2 A4")
    result = dsga_sim.simulate(shop, plan)
    # The vehicle takes A to the lathe, goes back, and takes B to the mill.
    # It returns to the lathe at once, and waits there from 25 until A is done at 27. B is at the mill when it comes.
    assert [(each.kind, each.start, each.end) for each in result.trace() if each.machine == "Vehicle"] == [
        ("working", 0, 5),
        ("setup", 5, 10),
        ("working", 10, 20),
        ("setup", 20, 25),
        ("working", 27, 32),
        ("working", 32, 37),
    ]
    assert result.makespan == 39
    # It is better to wait at the mill for B (24), bring it to the lathe (29), and A from there to the mill (34).
    best = dsga_sim.solve(shop, iterations=2, seed=1, workers=1)
    assert best.makespan == 37 and runs_on(best, "Vehicle")[2:] == [("B", 24, 29), ("A", 29, 34)]
