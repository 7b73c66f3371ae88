"""What works in plain SimPy works in a hook, and a mistake there gets an error that says how to mend it."""

import numpy as np
import pytest
import simpy

import dsga_sim
from dsga_sim import InputError, SimpyShop
from tests.shops import jobs_text

RARE_BREAKDOWNS = '[[breakdowns]]\nuptime = { distribution = "exponential", mean = 1000000 }\nrepair = 60'


def simulated(model, shop="ft06"):
    return dsga_sim.simulate(shop, rule="SPT", model=model, replications=3, seed=1, workers=1)


def travelling(event):
    """Return the model in which each trip lasts until this event of the shop."""
    return type("Travelling", (SimpyShop,), {"travel": lambda self, step: event(self)})


def test_a_loop_that_waits_until_some_time_ends():
    class AtOnce(SimpyShop):
        def travel(self, step):
            yield self.wait(self.random(f"trip {step}").exponential(3))

    class Until(SimpyShop):
        def travel(self, step):
            until = self.env.now + self.random(f"trip {step}").exponential(3)
            while self.env.now < until:
                yield self.env.timeout(until - self.env.now)

    assert simulated(Until).samples["makespan"] == pytest.approx(simulated(AtOnce).samples["makespan"], abs=1e-4)


def test_a_monitor_beside_one_long_trip_is_no_deadlock():
    class Monitored(SimpyShop):
        most_idle_events = 2000

        def prepare(self):
            while True:
                yield self.wait(0.1)

        def truck(self):
            yield self.wait(1200)

        def travel(self, step):
            if step == ("J1", 1):
                yield self.env.process(self.truck())

    assert simulated(Monitored).makespan == 1200 + 26  # J1 then has the shop to itself


def test_a_timeout_may_be_infinite():
    either = travelling(lambda shop: shop.wait(1) | shop.env.timeout(simpy.core.Infinity))
    assert simulated(either).makespan == simulated(travelling(lambda shop: shop.wait(1))).makespan == 94


@pytest.mark.parametrize("kind", [int, np.int16, np.int32, np.float32, np.array])
def test_a_timeout_takes_any_kind_of_number(kind):
    assert simulated(travelling(lambda shop: shop.env.timeout(kind(3600)))).makespan == 21_657


def test_a_short_wait_is_kept_in_a_shop_of_long_times(write):
    shop = write("shop.toml", jobs_text(A="M=1 N=1 M=1") + RARE_BREAKDOWNS)
    assert simulated(travelling(lambda shop: shop.wait(0.4)), shop).makespan == pytest.approx(3 * 1.4)


def test_a_generator_spawns_others_that_depend_on_the_seed_alone():
    class Spawns(SimpyShop):
        def travel(self, step):
            (child,) = self.random(f"trip {step}").spawn(1)
            yield self.wait(child.exponential(3))

    first, again = (simulated(Spawns).samples["makespan"].tolist() for _ in range(2))
    assert first == again and len(set(first)) == 3


class Meeting(SimpyShop):
    """The one operator is called away from 1 to 3."""

    def prepare(self):
        self.operator = simpy.PreemptiveResource(self.env)
        yield self.wait(1)
        with self.operator.request(priority=0) as meeting:
            yield meeting
            yield self.wait(2)


def test_a_hook_may_catch_an_interrupt(write):
    class LoadsAgain(Meeting):
        def before_work(self, step, machine):
            while True:
                with self.operator.request(priority=1) as turn:
                    yield turn
                    try:
                        yield self.wait(2)
                        return
                    except simpy.Interrupt:
                        pass

    assert simulated(LoadsAgain, write("shop.toml", jobs_text(A="M=4"))).makespan == 3 + 2 + 4


def test_an_interrupt_between_two_hooks_says_how_to_write_it(write):
    class Preempted(Meeting):
        def before_work(self, step, machine):
            self.turn = self.operator.request(priority=1)
            yield self.turn

        def after_work(self, step, machine):
            self.operator.release(self.turn)

    with pytest.raises(InputError, match=r"Preempted: .* hold it in a process of your own"):
        simulated(Preempted, write("shop.toml", jobs_text(A="M=4")))


def yields_a_number(shop):
    yield 3


@pytest.mark.parametrize(
    ("event", "error", "words"),
    [
        (yields_a_number, RuntimeError, "in yields_a_number: .* yield an event"),
        (lambda shop: 3, TypeError, "returned 3; let it yield events"),
        (lambda shop: shop.env.run(until=3), RuntimeError, "the shop runs self.env itself"),
        (lambda shop: shop.env.timeout(np.nan), ValueError, "not nan"),
        (lambda shop: shop.record("queue", "long"), ValueError, "a finite number"),
        (lambda shop: shop.priority(("J1", 7)), ValueError, r"no step \('J1', 7\)"),
    ],
)
def test_a_mistake_in_a_hook_is_named(event, error, words):
    with pytest.raises(error, match=words):
        simulated(travelling(event))
