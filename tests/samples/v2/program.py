"""A user's program, written against release 2. It runs in a copy of this folder."""

import contextlib
import io
import json
import pickle
import runpy
import shlex
import sys
from datetime import datetime, timedelta

import dsga_sim
from dsga_sim import Job, Option, Plan, Pull, Scenario, Shop, SimpyShop, StepDetails
from dsga_sim.cli.main import main
from dsga_sim.formats.plan_file import SavedPlan
from dsga_sim.model.distributions import Distribution
from dsga_sim.model.plan import PartlyDone, Progress, Reported, Step
from dsga_sim.model.plan import Pull as DefinedPull
from dsga_sim.model.shop import StepDetails as DefinedStepDetails
from dsga_sim.study.baselines import Baseline
from dsga_sim.study.benchmarking import Benchmark
from dsga_sim.study.changes import Change, Move
from dsga_sim.study.comparing import Comparison
from dsga_sim.study.fitting.result import Fit
from dsga_sim.study.outlook import CentreOutlook, CrewOutlook
from dsga_sim.study.replanning import Replan
from dsga_sim.study.statistics import Estimate
from dsga_sim.study.sweeping import Sweep
from dsga_sim.study.trace import Interval

assert (DefinedPull, DefinedStepDetails) == (Pull, StepDetails)
WithCrane = runpy.run_path("crane.py")["WithCrane"]
assert issubclass(WithCrane, SimpyShop)
shared = {"seed": 1, "workers": 1, "replications": 10}

# A shop in code, with lists, an assembly and the details of steps.
saw, mill = Option("saw", 10), [Option("mill1", 25), Option("mill2", 30)]
details = StepDetails(setup=5, setups={"mill2": 8}, wait=60, family="steel", release=50, after=("B",), name="10")
shop = Shop([Job("A", [saw, mill]), Job("B", [saw, mill]), Job("C", [mill], after=["A"], details=[details])])
assert shop.jobs[2].after == ("A",) and shop.jobs[2].details[0].wait == 60
assert dsga_sim.solve(shop, iterations=2, parameters={"seeds": 4}, **shared).makespan >= 135
cooling = StepDetails(wait=Distribution("fixed", 7, ()))
numbered = Scenario(Shop([Job(1, [saw], details=[cooling])]), {"outages": [{"start": 0, "end": 15}]})
assert dsga_sim.simulate(numbered, rule="FIFO", **shared).jobs[0][:2] == ("1", 32)

# Plans in code.
pair = Shop([Job("A", [mill]), Job("B", [mill])])
ranks = {("A", 1): 2, ("B", 1): 1}
pulled = dsga_sim.simulate(pair, Plan({}, "dispatch", priorities=ranks, pull=Pull(changeover_penalty=0))).plan
assert isinstance(pulled, SavedPlan) and pulled.sequences == {"mill1": [("B", 1)], "mill2": [("A", 1)]}
kept_off = Plan({}, "dispatch", priorities=ranks, pull=Pull(5, machines={Step("B", 1): ["mill2"]}))
assert dsga_sim.check(pair, kept_off) == [] and dsga_sim.simulate(pair, kept_off).plan.sequences["mill2"] == [("B", 1)]
state = Progress(30, {Step("A", 1): Reported("mill1", 0, 25)}, {}, partly={Step("B", 1): PartlyDone(0.4, 6)})
resumed = Plan({"mill1": [Step("A", 1), Step("B", 1)]}, progress=state)
assert dsga_sim.simulate(pair, resumed).makespan == 40
assert pickle.loads(pickle.dumps((shop, kept_off, resumed))) == (shop, kept_off, resumed)

# Tables.
tables = {"routings": "routings.csv", "work_centres": "centres.csv", "changeovers": "changeovers.csv"}
aims = {"ignore": ["Remark"], "time_per": "piece", "objective": "tardy_jobs", "due_time": "10:00"}
plant = dsga_sim.load("orders.csv", time_unit="min", start=datetime(2027, 1, 4, 6), **tables, **aims)
assert {"Lathe 1", "Lathe 2", "Plating"} <= set(plant.shop.machines) and plant.objective.measure == "tardy_jobs"

# Centres, crews and pull.
plan = dsga_sim.load_plan("pull.xlsx", ignore=["Notes"])
assert plan.policy == "dispatch" and plan.priorities and plan.pull.changeover_penalty == 15 and plan.pull.machines
run = dsga_sim.simulate("works.toml", plan, policy="pull", **shared)
assert run.model is None and isinstance(run.centres[0], CentreOutlook) and isinstance(run.crews[0], CrewOutlook)
for centre, machines, load, in_work, critical_share in run.centres:
    assert (machines is None) == (load is None) == (centre == "Hardening") and in_work > 0 and critical_share >= 0
for crew, members, load, critical_share in run.crews:
    assert crew and members in (1, 2) and 0 < load <= 1 and critical_share >= 0
assert all(0 <= machine.load <= 1 for machine in run.machines if machine.machine != "Hardening")
assert run.plan.outlooks()["Gearbox"]["promise"] > 0 and "gantt" in dsga_sim.charts(run)
assert dsga_sim.solve("works.toml", policy="pull", iterations=1, warm_start=plan, **shared).plan.pull

# A model.
brief = {"iterations": 1, "parameters": {"seeds": 1, "generations": 0, "patience": 1, "sample": 2}}
modelled = dsga_sim.solve("plant.toml", model=WithCrane, **brief, **shared)
assert modelled.model == "WithCrane" and all(isinstance(each, Baseline) for each in modelled.baselines)
again = dsga_sim.simulate("plant.toml", modelled.plan, model=WithCrane, **shared)
assert again.feasible and all(isinstance(each, Interval) for each in again.trace(0))
comparison = dsga_sim.compare("works.toml", {"mine": plan}, rules=["EDD"], policy="pull", model=WithCrane, **shared)
assert isinstance(comparison, Comparison) and len(comparison.standings) == 2
vary = {"Mill.count": [2, 3], "crews.Setters.size": [2]}
swept = dsga_sim.sweep("works.toml", vary, rule="EDD", policy="pull", model=WithCrane, store="own", **shared)
assert isinstance(swept, Sweep) and len(swept.points) == 2
marks = dsga_sim.benchmark([pair], model=WithCrane, **brief, store="own marks", **shared)
assert isinstance(marks, Benchmark) and len(marks.runs) == 1

# Replanning and fitting.
NOW = "2027-01-04T07:30"
reading = {"progress_sheet": "Bookings", "ignore": ["Clerk"]}
later = dsga_sim.replan(
    "rush.toml", "plant.json", "bookings.xlsx", NOW, keep_order=True, freeze="1h", iterations=1, **reading, **shared
)
assert isinstance(later, Replan) and later.kept and later.clear_gain is None and later.new_jobs == ["R-1"]
for job, new, end_before, end_after, promise_before, promise_after, on_time_before, on_time_after in later.changes:
    assert new == (job == "R-1") == (end_before is None) == (promise_before is None) == (on_time_before is None)
    assert min(end_after, promise_after) > 90 and 0 <= on_time_after <= 1
run_share, pieces_done = later.plan.progress.partly[Step("A-2", 1)]
assert isinstance(later.changes[0], Change) and (round(run_share, 6), pieces_done) == (0.6, 12)
reading = {"progress_encoding": "cp1252", "ignore": ["Clerk"], "freeze": timedelta(minutes=10)}
free = dsga_sim.replan("rush.toml", "plant.csv", "bookings.csv", NOW, model=WithCrane, **brief, **reading, **shared)
assert (free.kept or isinstance(free.clear_gain, Estimate)) and all(isinstance(each, Move) for each in free.moved)
assert dsga_sim.replan("rush.toml", later.plan, keep_order=True, iterations=1, **shared).now == 90
fitted = dsga_sim.fit("log.csv", hours=["mon-thu 06:00-14:00", "fri 06:00-12:00"], ignore=["Clerk"], time_unit="min")
assert isinstance(fitted, Fit) and fitted.scenario.shop.jobs[0].route[0][0].time == 45

# The command line.
TABLES = (
    "--routings routings.csv --changeovers changeovers.csv --ignore Remark --time-per piece "
    "--objective weighted_tardiness --due-time 10:00 --time-unit min --start 2027-01-04T06:00"
)
SHOP = f"orders.csv {TABLES} --work-centres centres.csv"
RUN = "--replications 10 --workers 1 --seed 1"
MODEL = f"{RUN} --model crane.py:WithCrane"
BRIEF = "--iterations 1 --param seeds=1 --param generations=0 --param patience=1 --param sample=2"
REPLAN = f"--plan plant.xlsx --now {NOW} --ignore Clerk {BRIEF} --keep-order"
COMMANDS = {
    "solve": f"solve works.toml {RUN} --policy pull --iterations 1 --out new.xlsx --report page.html",
    "solve with a model": f"solve {SHOP} {MODEL} {BRIEF}",
    "simulate": f"simulate works.toml {RUN} --plan pull.csv",
    "simulate with a model": f"simulate {SHOP} {MODEL} --rule EDD --policy pull",
    "check": "check works.toml --plan pull.xlsx",
    "check tables": f"check orders.csv {TABLES} --work-centers centres.csv",
    "compare": f"compare {SHOP} {MODEL} --plan plant.json --rule EDD",
    "sweep": f"sweep works.toml {RUN} --vary size=1,2 --sources --rule EDD --policy pull --store a",
    "sweep with a model": f"sweep {SHOP} {MODEL} --vary Lathe.count=2,3 --rule EDD --store b",
    "benchmark": f"benchmark {SHOP} {MODEL} {BRIEF} --store c",
    "fit": "fit log.csv --hours 'mon-fri 06:00-14:00' --ignore Clerk --time-unit min --out fitted.toml",
    "replan": f"replan rush.toml {RUN} {REPLAN} --progress bookings.xlsx --progress-sheet Bookings --freeze 1h",
    "replan with a model": f"replan {SHOP} {MODEL} {REPLAN} --progress bookings.csv --progress-encoding cp1252",
}


def command(line):
    before, sys.argv = sys.argv, ["dsga-sim", *shlex.split(line)]
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        try:
            main()
        except SystemExit as end:
            assert end.code in (0, None), line
    sys.argv = before
    return printed.getvalue()


PRINTED = {name: json.loads(command(f"{line} --json")) for name, line in COMMANDS.items()}
