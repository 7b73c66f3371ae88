"""Seeing into a user's model: its levels, the time in its hooks, and what it may ask of the plan."""

from dataclasses import replace

import pytest
import simpy

import dsga_sim
from dsga_sim import SimpyShop
from dsga_sim.model.errors import InputWarning
from dsga_sim.report.bottleneck import bottleneck_sentence
from dsga_sim.report.loads import blocking_sentence
from examples.limited_buffers import LimitedBuffers
from tests.shops import jobs_text, plan_of


class Vehicle(SimpyShop):
    """One vehicle on a line, with empty runs. Machine Mk stands 5 (k + 1) from the store."""

    def prepare(self):
        self.vehicle, self.vehicle_at, self.job_at = simpy.Resource(self.env), 0, {}

    def travel(self, step):
        source = self.job_at.get(step.job, 0)
        target = self.job_at[step.job] = 5 * (int(self.machine_of(step)[1:]) + 1)
        with self.vehicle.request() as turn:
            yield turn
            yield self.wait(abs(self.vehicle_at - source) + abs(target - source))
            self.vehicle_at = target


class Oven(SimpyShop):
    """Two jobs bake together for 10, at a centre with no run time."""

    def prepare(self):
        self.queue = simpy.Store(self.env)
        while True:
            load = [(yield self.queue.get())]
            yield self.end_of_instant()
            if self.queue.items:
                load.append((yield self.queue.get()))
            yield self.wait(10)
            for baked in load:
                baked.succeed()

    def before_work(self, step, machine):
        if machine == "Oven":
            self.queue.put(baked := self.env.event())
            yield baked


class Away(SimpyShop):
    """It counts the jobs that travel, each for a time between 0 and 2."""

    def travel(self, step):
        self.record("away", 1)
        yield self.wait(self.random("trip").uniform(0, 2))
        self.record("away", 0)


def test_a_vehicle_is_named_as_what_holds_things_up(write):
    shop = write("shop.toml", jobs_text(A="M0=4 M1=3", B="M0=4 M1=3"))
    result = dsga_sim.simulate(shop, plan_of(M0="A1 B1", M1="A2 B2"), model=Vehicle)
    # B is fetched by 15, runs until 19, waits for the vehicle to take A, and is at M1 by 30.
    assert result.makespan == 33
    assert bottleneck_sentence(result).startswith("Travel in Vehicle holds things up most: 79%")
    assert {each.where: each.critical_time for each in result.hooks} == {"M0": 15, "M1": 11}


def test_an_oven_is_named_as_what_holds_things_up(write):
    jobs = jobs_text(**dict.fromkeys("ABCD", "Saw=1 Oven=0 Pack=1"))
    shop = write("shop.toml", jobs + '[[work_centres]]\nname = "Oven"\ncount = "unlimited"')
    result = dsga_sim.simulate(shop, rule="FIFO", model=Oven)
    # A bakes alone from 1, B and C from 11, and D, which is cut by 4, from 21 to 31.
    assert result.makespan == 32
    assert (sentence := bottleneck_sentence(result)).startswith("Oven holds things up most") and "27 of 32" in sentence


def test_a_machine_is_blamed_for_its_work_and_its_hooks_together(write):
    class Loads(SimpyShop):
        def before_work(self, step, machine):
            yield self.wait(3 if machine == "N" else 0)

    result = dsga_sim.simulate(write("shop.toml", jobs_text(A="M=4 N=3")), rule="FIFO", model=Loads)
    assert bottleneck_sentence(result).startswith("N holds things up most: 60% of the critical path, with the time")


def test_blocked_time_has_its_own_name(write):
    shop = write("shop.toml", jobs_text(A="M0=1 M1=10", B="M0=1 M1=10", C="M0=1 M1=10", D="M0=25 M1=1"))
    result = dsga_sim.simulate(shop, rule="FIFO", model=LimitedBuffers)
    assert [each[:6] for each in result.trace() if each.kind == "blocked"] == [("M0", "blocked", "C", 1, 3, 11)]
    assert result.to_dict()["machines"][0]["blocked"] == pytest.approx(8 / 37)
    assert blocking_sentence(result) == "Blocked in open hours: M0 22%."


def test_a_level_has_a_time_weighted_mean_with_an_interval(write):
    shop, options = write("shop.toml", jobs_text(A="M=1")), {"replications": 300, "seed": 1, "workers": 1}
    result = dsga_sim.simulate(shop, rule="FIFO", model=Away, **options)
    (level,), makespans = result.levels, result.samples["makespan"]
    assert level.mean == pytest.approx((1 - 1 / makespans).mean()) and level.most == 1
    assert level.mean_ci_low < 0.4507 < level.mean_ci_high  # the mean of t / (t + 1) is 1 - ln(3) / 2
    assert result.trace_levels(5) == [("away", 0, 1), ("away", pytest.approx(makespans[5] - 1), 0)]
    swept = dsga_sim.sweep(shop, {"objective.level": [0.9]}, rule="FIFO", model=Away, **options)
    assert swept.levels == ["away"] and swept.points[0]["level_away_mean"] == level.mean


@pytest.mark.parametrize(
    ("control", "order"),
    [
        ({"plan": plan_of(M="B1 C1 A1")}, "BCA"),
        ({"plan": replace(plan_of(M="C1 B1 A1"), policy="dispatch")}, "CBA"),
        ({"rule": "SPT"}, "ACB"),
        ({"rule": "LPT", "policy": "pull"}, "BCA"),
    ],
)
def test_a_model_sees_the_priorities_of_a_plan_or_a_rule(write, control, order):
    seen = []

    class Asks(SimpyShop):
        def prepare(self):
            seen.append("".join(sorted("ABC", key=lambda job: self.priority((job, 1)))))

    dsga_sim.simulate(write("shop.toml", jobs_text(A="M=1", B="M=3", C="M=2")), model=Asks, **control)
    assert set(seen) == {order}


def test_a_step_that_several_machines_list_has_one_priority(write):
    seen = set()

    class Asks(SimpyShop):
        def prepare(self):
            seen.add(tuple(self.priority((job, 1)) for job in "ABC"))

    # The longest go first: B and C start at once, on M and N, and A after them.
    shop = write("shop.toml", jobs_text(A="M=1,N=1", B="M=3,N=3", C="M=2,N=2"))
    for policy in ("dispatch", "pull"):
        dsga_sim.simulate(shop, rule="LPT", policy=policy, model=Asks)
    assert seen and all(b < c < a for a, b, c in seen)


def test_a_model_sees_a_machine_once_it_is_settled(write):
    seen = set()

    class Asks(SimpyShop):
        def travel(self, step):
            seen.add((step.step, self.machine_of(("A", 1))))

    dsga_sim.simulate(write("shop.toml", jobs_text(A="M=3,N=2 P=1")), rule="SPT", policy="dispatch", model=Asks)
    assert seen == {(1, None), (2, "N")}


def test_a_plan_warns_when_it_is_run_without_its_model(write, tmp_path):
    shop, saved = write("shop.toml", jobs_text(A="M0=4 M1=3")), tmp_path / "plan.json"
    dsga_sim.solve(shop, model=Vehicle, iterations=1, seed=1, workers=1).save(saved)
    assert dsga_sim.simulate(shop, saved, model=type("Derived", (Vehicle,), {})).makespan == 17
    with pytest.warns(InputWarning, match="made for the model Vehicle, and is run without one"):
        assert dsga_sim.simulate(shop, saved).makespan == 7
    with pytest.warns(InputWarning, match="is run in LimitedBuffers"):
        dsga_sim.simulate(shop, saved, model=LimitedBuffers)
