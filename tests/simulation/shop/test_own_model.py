"""A subclass of SimpyShop: its hooks, its draws, and all that the studies do with it."""

import json
import math
import runpy
import traceback

import pytest
import simpy
from typer.testing import CliRunner

import dsga_sim
from dsga_sim import InputError, Plan, SimpyShop
from dsga_sim.cli.main import app
from examples.no_buffers import NoBuffers
from examples.shared_crane import WithCrane
from tests.shops import ROOT, SCENARIOS, random_scenario

TWO_JOBS = (
    '[[jobs]]\nname = "A"\nroute = [{ M = 2 }, { N = 5 }]\n[[jobs]]\nname = "B"\nroute = [{ M = 3 }, { N = 1 }]\n'
)
IN_TURN = Plan({"M": [("A", 1), ("B", 1)], "N": [("A", 2), ("B", 2)]})


class Idle(SimpyShop):
    """Every hook, and none takes time."""

    def travel(self, step):
        yield self.wait(0)

    def before_work(self, step, machine):
        return self.wait(0)

    def after_work(self, step, machine):
        pass

    def hold_machine(self, step, machine):
        yield from ()


def taking(**times):
    def hook(time):
        return lambda self, *_: self.wait(time)

    return type("Taking", (SimpyShop,), {name: hook(time) for name, time in times.items()})


@pytest.mark.parametrize(
    ("hook", "starts"),
    [
        ("travel", [0.5, 2.5, 3, 8]),
        ("before_work", [0.5, 3, 3, 8.5]),
        ("after_work", [0, 2.5, 2.5, 8]),
        ("hold_machine", [0, 2, 2.5, 7.5]),
    ],
)
def test_each_hook_holds_what_it_says(write, hook, starts):
    result = dsga_sim.simulate(shop := write("shop.toml", TWO_JOBS), IN_TURN, model=taking(**{hook: 0.5}))
    assert [each.start for each in result.plan.operations] == starts
    assert not result.random and dsga_sim.check(shop, result.plan) == []


def test_hooks_that_take_no_time_change_nothing():
    for seed in range(30):
        scenario = random_scenario(seed, rich=True)
        options = {"rule": "FIFO", "policy": ("sequence", "dispatch", "pull")[seed % 3], "replications": 4, "seed": 1}
        plain, hooked = (dsga_sim.simulate(scenario, model=model, **options) for model in (None, Idle))
        assert hooked.samples["makespan"] == pytest.approx(plain.samples["makespan"]), seed


def test_a_hook_needs_no_member(write):
    text = '[[jobs]]\nroute = [{ M = 2 }]\n[[jobs]]\nroute = [{ N = 3 }]\n[[crews]]\nname = "One"\nsize = 1'

    class SlowAtM(SimpyShop):
        def before_work(self, step, machine):
            yield self.wait(10 if machine == "M" else 0)

    assert [job.completion for job in dsga_sim.simulate(write("shop.toml", text), rule="FIFO", model=SlowAtM).jobs] == [
        12,
        3,
    ]


def test_the_environment_speaks_the_shops_unit_and_a_model_may_never_end(write):
    seen = []

    class Watching(SimpyShop):
        def prepare(self):
            self.machines = self.jobs = None  # no name of a user's is in the shop's way
            while True:
                yield simpy.Timeout(self.env, 1.5)

        def after_work(self, step, machine):
            yield self.env.timeout(0.25)
            seen.append((step, machine, self.env.now))

    assert dsga_sim.simulate(write("shop.toml", TWO_JOBS), IN_TURN, model=Watching).makespan == 8.75
    assert seen[0] == (("A", 1), "M", 2.25)


def test_draws_depend_on_the_seed_the_replication_and_the_name_alone(write):
    def draws_under(rule, seed):
        drawn = {}

        class Drawing(SimpyShop):
            def travel(self, step):
                first, second = self.random(str(step)).random(), self.random(str(step)).random()
                drawn.setdefault(step, set()).update({first, second})

        dsga_sim.simulate(write("shop.toml", TWO_JOBS), rule=rule, model=Drawing, seed=seed, replications=5, workers=1)
        return drawn

    assert draws_under("SPT", 1) == draws_under("LPT", 1) != draws_under("SPT", 2)
    assert len(set().union(*draws_under("SPT", 1).values())) == 4 * 2 * (5 + 1)  # the nominal run has its own


def test_a_model_that_draws_makes_a_plain_shop_random(write):
    result = dsga_sim.simulate(write("shop.toml", "[[jobs]]\nroute = [{ M = 2 }]"), rule="SPT", model=WithCrane, seed=1)
    assert result.random and result.objective.ci_low < 5 < result.objective.ci_high
    assert result.jobs[0].promise == pytest.approx(2 + 3 * math.log(10), rel=0.1)


def test_a_plan_that_deadlocks_in_the_model_is_infeasible(write):
    shop = write("shop.toml", TWO_JOBS.replace("{ M = 3 }, { N = 1 }", "{ N = 3 }, { M = 1 }"))
    crossing = Plan({"M": [("A", 1), ("B", 2)], "N": [("B", 1), ("A", 2)]})
    assert dsga_sim.simulate(shop, crossing).makespan == 8
    result = dsga_sim.simulate(shop, crossing, model=NoBuffers)
    assert not result.feasible and "deadlock in NoBuffers" in result.notes[0]
    for method in ("hybrid", "paper"):
        assert dsga_sim.solve(shop, model=NoBuffers, method=method, iterations=2, seed=1).makespan == 11
    standings = dsga_sim.compare(
        shop, [crossing, Plan({"M": [("A", 1), ("B", 2)], "N": [("A", 2), ("B", 1)]})], rules=[], model=NoBuffers
    ).standings
    assert [each.value for each in standings] == [11, math.inf]


def test_a_model_in_which_nothing_works_is_an_error():
    class Stuck(SimpyShop):
        def travel(self, step):
            return self.env.event()

    with pytest.raises(InputError, match="no plan was found that works"):
        dsga_sim.solve("ft06", model=Stuck, iterations=1)


def test_an_exception_in_a_hook_keeps_its_traceback():
    class Jammed(Exception):
        def __init__(self, step, why):
            super().__init__(f"{step} {why}")

    class Jamming(SimpyShop):
        def travel(self, step):
            yield self.wait(1)
            raise Jammed(step, "is stuck")

    with pytest.raises(Jammed, match="J1 step 1 is stuck") as caught:
        dsga_sim.solve("ft06", model=Jamming, iterations=1)
    assert traceback.extract_tb(caught.tb)[-1].name == "travel"


@pytest.mark.parametrize("model", [WithCrane(), dict, "WithCrane"])
def test_a_model_must_be_a_subclass(model):
    with pytest.raises(InputError, match="model is"):
        dsga_sim.simulate("ft06", rule="SPT", model=model)


def test_every_study_describes_the_model(write, tmp_path):
    scenario, shared = (
        SCENARIOS / "la01_random_times.toml",
        {"replications": 20, "seed": 1, "model": taking(travel=100)},
    )
    result = dsga_sim.simulate(scenario, rule="SPT", **shared)
    assert (
        result.objective.value > dsga_sim.simulate(scenario, rule="SPT", replications=20, seed=1).objective.value + 100
    )
    assert dsga_sim.compare(scenario, rules=["SPT"], **shared).standings[0].value == result.objective.value
    swept = dsga_sim.sweep(scenario, sources=True, rule="SPT", store=tmp_path / "store", **shared)
    assert swept.points[0]["value"] == result.objective.value
    assert {row["source"]: row["without"] for row in swept.sources}["processing times"] == pytest.approx(
        result.makespan
    )
    with pytest.raises(InputError, match="different inputs"):
        dsga_sim.sweep(
            scenario, sources=True, rule="SPT", store=tmp_path / "store", **shared | {"model": taking(travel=99)}
        )
    progress = write("done.csv", "job,step,start,end\nA,1,1,3")
    later = dsga_sim.replan(write("shop.toml", TWO_JOBS), IN_TURN, progress, 3, iterations=2, **shared)
    assert later.makespan == 207


def test_the_command_line_takes_a_model_and_a_plan_names_it(tmp_path):
    words = [
        "solve",
        "ft06",
        "--iterations",
        "2",
        "--out",
        str(tmp_path / "plan.json"),
        "--report",
        str(tmp_path / "page.html"),
    ]
    done = CliRunner().invoke(app, [*words, "--model", f"{ROOT / 'examples' / 'no_buffers.py'}:NoBuffers"])
    assert done.exit_code == 0 and "model NoBuffers" in done.output
    assert json.loads((tmp_path / "plan.json").read_text())["model"] == "NoBuffers"
    assert json.loads((tmp_path / "plan.json").read_text())["makespan"] > 55
    assert dsga_sim.check("ft06", tmp_path / "plan.json") == []
    refused = CliRunner().invoke(app, [*words, "--model", f"{ROOT / 'examples' / 'no_buffers.py'}:Nobuffers"])
    assert refused.exit_code == 2 and "one of NoBuffers" in refused.output


def test_knowing_the_crane_gains(capsys):
    runpy.run_path(ROOT / "examples" / "shared_crane.py", run_name="__main__")
    without, knowing = (float(line.split()[-1]) for line in capsys.readouterr().out.splitlines())
    assert knowing < without


def test_a_shop_with_no_buffers_does_better_than_one_job_at_a_time(capsys):
    runpy.run_path(ROOT / "examples" / "no_buffers.py", run_name="__main__")
    note, *_, makespan = capsys.readouterr().out.splitlines()
    assert "without the model' is left out, as it deadlocks" in note
    assert 69 <= float(makespan.split()[-1]) < 100  # the optimum with blocking is 69, and all the work is 197


def test_a_prepare_that_yields_runs_first_and_its_ticking_is_no_deadlock(write):
    class Ticking(WithCrane):
        most_idle_events = 100

        def prepare(self):
            super().prepare()
            while True:
                yield self.wait(1)

    late = write("shop.toml", TWO_JOBS + "release = 1000")
    assert dsga_sim.simulate(late, IN_TURN, model=Ticking, replications=2).objective.value > 1004

    class TickingAndStuck(Ticking):
        def travel(self, step):
            return self.env.event()

    assert not dsga_sim.simulate(late, IN_TURN, model=TickingAndStuck).feasible


def test_a_critical_path_follows_a_job_that_travels(write):
    """N is free from 5, but B, done on M at 2, travels until 12. So A, which was before it on N, delays nothing."""

    class Far(SimpyShop):
        def travel(self, step):
            yield self.wait(10 if step == ("B", 2) else 0)

    text = '[[jobs]]\nname = "A"\nroute = [{ N = 5 }]\n[[jobs]]\nname = "B"\nroute = [{ M = 2 }, { N = 1 }]'
    result = dsga_sim.simulate(write("shop.toml", text), rule="FIFO", model=Far)
    assert result.makespan == 13 and {each.job for each in result.trace() if each.critical} == {"B"}
    assert {each.machine: each.critical_share for each in result.machines} == pytest.approx({"M": 2 / 3, "N": 1 / 3})
    assert result.hooks == [("travel", "N", 10, 10, pytest.approx(10 / 13))]
