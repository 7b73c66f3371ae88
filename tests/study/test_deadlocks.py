"""A run of a user's model that cannot end is a deadlock, with its time, its jobs and what each waits for."""

import csv
import json
import re

import pytest
import simpy
from typer.testing import CliRunner

import dsga_sim
from dsga_sim import SimpyShop
from dsga_sim.cli.main import app
from dsga_sim.report.answers import divided_answer
from examples.no_buffers import NoBuffers
from tests.shops import ROOT, jobs_text, plan_of

CROSSING = plan_of(M="A1 B2", N="B1 A2")


@pytest.fixture
def shop(write):
    return write("shop.toml", jobs_text(A="M=2 N=5", B="N=3 M=1"))


class Impatient(SimpyShop):
    most_idle_events = 2000


class Polls(Impatient):
    """Jobs poll for one pallet, which is never given back."""

    pause = 1

    def prepare(self):
        self.pallets = 1

    def travel(self, step):
        if step.step == 1:
            while not self.pallets:
                yield self.wait(self.pause)
            self.pallets -= 1


class PollsWithoutPause(Polls):
    pause = 0


class KeepsTheCrane(SimpyShop):
    def prepare(self):
        self.crane = simpy.Resource(self.env)

    def travel(self, step):
        if step.step == 2:
            yield self.crane.request()


class EmptyStore(Impatient):
    def prepare(self):
        self.tools = {"N": simpy.Store(self.env)}
        while True:
            yield self.wait(1)

    def before_work(self, step, machine):
        if step == ("A", 2):
            yield self.tools["N"].get() | self.env.timeout(simpy.core.Infinity)


@pytest.mark.parametrize(
    ("model", "time", "waits"),
    [
        (NoBuffers, 3, [("A", 2, "waits for N, which B blocks"), ("B", 2, "waits for M, which A blocks")]),
        (Polls, 7, [("B", 1, "waits in travel for one timeout after another")]),
        (PollsWithoutPause, 0, [("B", 1, "waits in travel for a timeout of 0.0"), ("A", 1, "waits for time to pass")]),
        (KeepsTheCrane, 8, [("B", 2, "waits in travel for self.crane, held by A")]),
        (
            EmptyStore,
            4,
            [("A", 2, "holds N and waits in before_work for something from self.tools['N'] or a timeout of inf")],
        ),
    ],
)
def test_a_deadlock_names_the_time_and_what_each_job_waits_for(shop, model, time, waits):
    result = dsga_sim.simulate(shop, rule="FIFO", model=model)
    place = re.compile(r" \(test_deadlocks\.py line \d+\)")
    assert not result.feasible and result.deadlock.time == time
    assert [(job, step, place.sub("", reason)) for job, step, reason in result.deadlock.waits] == waits
    assert result.notes[0].startswith(f"deadlock in {model.__name__} at time {time}: ")
    assert bool(place.search(result.notes[0])) == (model is not NoBuffers)


def test_a_deadlock_in_a_later_replication_is_found_and_traced(shop):
    class Jams(SimpyShop):
        def travel(self, step):
            if step == ("A", 2) and self.random("jam").random() < 0.05:
                yield self.env.event()

    result = dsga_sim.simulate(shop, CROSSING, model=Jams, replications=200, seed=1, workers=1)
    first = result.deadlock.replication
    assert f"at time 4 of replication {first}: A step 2 waits in travel" in result.notes[0]
    assert dsga_sim.simulate(shop, CROSSING, model=Jams, replications=first, seed=1, workers=1).makespan == 8
    assert result.trace() == result.trace(first) and max(each.end for each in result.trace()) == 4


def test_the_command_line_writes_the_trace_of_a_deadlock(shop, tmp_path):
    model, trace, page = f"{ROOT / 'examples' / 'no_buffers.py'}:NoBuffers", tmp_path / "t.csv", tmp_path / "page.html"
    words = ["simulate", shop, "--rule", "FIFO", "--model", model, "--trace", trace, "--report", page, "--json"]
    done = CliRunner().invoke(app, list(map(str, words)))
    assert json.loads(done.stdout)["deadlock"]["time"] == 3
    rows = csv.DictReader(trace.read_text().splitlines())
    assert {(row["machine"], row["kind"], float(row["start"]), float(row["end"])) for row in rows} == {
        ("M", "working", 0, 2),
        ("M", "blocked", 2, 3),
        ("N", "working", 0, 3),
        ("N", "blocked", 3, 3),
    }
    assert "which B blocks" in page.read_text()


def test_check_runs_a_plan_in_the_model(shop):
    class Slow(SimpyShop):
        def travel(self, step):
            yield self.wait(4 if step == ("B", 2) else 0)

    timed = dsga_sim.simulate(shop, CROSSING).plan
    assert dsga_sim.check(shop, timed, model=SimpyShop) == []
    assert dsga_sim.check(shop, timed, model=Slow) == ["in Slow, B step 2 starts at 7, and not at 3"]
    (fault,) = dsga_sim.check(shop, timed, model=NoBuffers)
    assert fault.startswith("deadlock in NoBuffers at time 3: ")


def test_a_long_list_of_waits_follows_the_answer(write):
    names = [f"Order{number}" for number in range(12)]
    shop = write("many.toml", jobs_text(**dict.fromkeys(names, "M=1 N=1")))
    leading, rest = divided_answer(dsga_sim.simulate(shop, rule="FIFO", model=KeepsTheCrane))
    assert re.fullmatch(r"The plan is infeasible: deadlock in KeepsTheCrane at time \d+\.", leading[0])
    assert "solve --model" in leading[1]
    assert rest[0].count("step 2") == 11
