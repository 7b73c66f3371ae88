"""The time limit and Ctrl-C hold inside a user's model, on a clock that only the model's events move."""

import signal
from types import SimpleNamespace

import pytest

import dsga_sim
from dsga_sim import InputError
from dsga_sim.simulation.jit import clock
from dsga_sim.simulation.shop import replication, running
from examples.no_buffers import NoBuffers

AN_EVENT = 2e-5  # seconds


@pytest.fixture
def time(monkeypatch):
    time = SimpleNamespace(seconds=0.0)

    def read():
        time.seconds += 0.001
        return time.seconds

    monkeypatch.setattr(clock._clock, "read", read)
    for module in (replication, running):
        monkeypatch.setattr(module, "time", SimpleNamespace(perf_counter=read))
    return time


def monitored(time, on_event=lambda: None):
    """Return a model with no buffers, whose monitor keeps each deadlock from showing at once."""

    class Monitored(NoBuffers):
        def prepare(self):
            while True:
                yield self.wait(1)
                time.seconds += AN_EVENT
                on_event()

    return Monitored


def test_a_search_among_deadlocks_ends_in_time_with_a_plan_that_works(time):
    result = dsga_sim.solve("ft06", model=monitored(time), time_limit=1, seed=1, workers=1)
    assert result.makespan < 197 and time.seconds < 1 + 1.5  # one job at a time takes 197


def test_ctrl_c_in_a_hook_gives_the_best_plan_so_far(time):
    pressed = []

    def press_once():
        if time.seconds > 1 and not pressed:
            pressed.append(time.seconds)
            signal.raise_signal(signal.SIGINT)

    with pytest.warns(RuntimeWarning, match="interrupted"):
        result = dsga_sim.solve("ft06", model=monitored(time, press_once), time_limit=1000, seed=1, workers=1)
    assert result.interrupted and result.makespan <= 197 and time.seconds < pressed[0] + 1.5


def test_a_search_in_which_every_run_polls_in_vain_ends_in_time(time):
    class Polls(dsga_sim.SimpyShop):
        most_idle_events = 25_000  # half a second

        def travel(self, step):
            while step.job == "J3":
                yield self.wait(1)
                time.seconds += AN_EVENT

    with pytest.raises(InputError, match=r"no plan was found that works .*J3 step 1 waits in travel"):
        dsga_sim.solve("ft06", model=Polls, time_limit=1, seed=1, workers=1)
    assert time.seconds < 1 + 0.5 + 1.5  # the last run, which is described, has the full patience


def test_a_slow_model_gets_fewer_replications(time):
    class Slow(dsga_sim.SimpyShop):
        def prepare(self):
            time.seconds += 0.5

        def travel(self, step):
            yield self.wait(self.random(f"trip {step}").random())

    result = dsga_sim.solve("ft06", model=Slow, time_limit=2, seed=1, workers=1)
    assert any(note.startswith("the model is so slow that the figures rest on") for note in result.notes)
    # The search has a second of grace, the rules have 5 and the figures 20, and each ends a run or two late.
    assert len(result.baselines) == 2 and time.seconds < 2 + 1 + 5 + 20 + 5
