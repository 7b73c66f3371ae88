"""A user's program, written against release 3. It runs in a copy of this folder."""

import contextlib
import io
import json
import pickle
import runpy
import shlex
import sys

import dsga_sim
from dsga_sim import Job, Option, Plan, Pull, Scenario, Shop
from dsga_sim.cli.main import main
from dsga_sim.model.plan import Promise
from dsga_sim.study.benchmarking import BenchmarkComparison
from dsga_sim.study.deadlocks import Deadlock
from dsga_sim.study.explaining import Explanation
from dsga_sim.study.promises import PromiseOutlook
from dsga_sim.study.rolling import Rolling, RollingOrder, RollingStanding
from dsga_sim.study.simulating import ArrivalFigures

own = runpy.run_path("own.py")
WithTruck, least_slack = own["WithTruck"], own["least_slack"]
shared = {"seed": 1, "workers": 1, "replications": 10}

# Arrivals, overtime and tuned rules.
pair = Shop([Job("A", [Option("M", 2)], release=10), Job("B", [Option("M", 3)])])
beat = Scenario(pair, {"objective": {"measure": "flow_time"}, "arrivals": [{"every": 4, "like": "B"}]}, file_orders={})
run = dsga_sim.simulate(beat, rule="FIFO", **shared)
horizon, orders, listed, arriving = run.arrivals
assert isinstance(run.arrivals, ArrivalFigures) and (horizon, orders, listed, arriving) == (12, 3, 6, 10)
assert run.objective_samples.tolist() == [16] * 10 and run.waits is not None
hours = {"shifts": [{"period": 10, "open": [[0, 2]]}], "overtime": [{"start": 2, "end": 3}]}
assert dsga_sim.simulate(Scenario(pair, hours), rule="2PT+WINQ+NPT", **shared).jobs[1].completion == 3
tuned = dsga_sim.simulate("stream.toml", rule="tuned", tune_time=0.01, **shared).plan
assert tuned.rule == "tuned" and "log_time" in tuned.tuned_rule
names = ["tuned", "WINQ", "PT+WINQ", "CR", "MOD", least_slack]
assert len(dsga_sim.compare("stream.toml", rules=names, tune_time=0.01, **shared).standings) == 6

# Plans that remember.
ranks, promises = {("A", 1): 1, ("B", 1): 2}, {"A": Promise(20, None)}
remembers = {"tuned_rule": {"log_time": 1}, "promises": promises, "expedited": ("A",), "policy_was_auto": True}
plan = Plan({}, "dispatch", priorities=ranks, pull=Pull(), model=None, **remembers)
run = dsga_sim.simulate(beat, plan, **shared)
assert isinstance(run.promises[0], PromiseOutlook) and run.promises[0].chance == 1 and run.plan.expedited == ("A",)
assert pickle.loads(pickle.dumps(plan)) == plan and pickle.loads(pickle.dumps(run)).objective == run.objective
solved = dsga_sim.solve("open.toml", iterations=1, **shared)
assert solved.plan.pull and (solved.plan.tuned_rule or solved.plan.rule)
assert set(solved.plan.promises) == {each.job for each in solved.jobs}
NOW = "2027-01-04T07:30"
reading = {"ignore": ["Clerk"], "iterations": 1}
later = dsga_sim.replan("rush.toml", solved.plan, "bookings.csv", NOW, expedite="A-5", **reading, **shared)
assert later.plan.expedited == ("A-5",) and later.moved_for in (None, "objective", "promises", "time", "expediting")

# Tables.
tables = {"routings": "routings.csv", "work_centres": "centres.csv", "time_unit": "min", "start": "2027-01-04T06:00"}
added = {"calendar": "calendar.csv", "materials": "materials.csv", "show": ["Remark"], "rows_are": "steps"}
assert len(dsga_sim.load("orders.csv", time_per="piece", **tables, **added).shop.jobs) == 5

# A model, a rule and a deadlock.
modelled = dsga_sim.simulate("plant.toml", rule=least_slack, model=WithTruck, **shared)
assert modelled.own_rule == "least_slack" and modelled.plan.model == "WithTruck" and modelled.deadlock is None
assert modelled.levels[0].level == "calls" and modelled.hooks[0].hook == "travel" and modelled.occupied is not None
assert {name for name, time, value in modelled.trace_levels(0)} == {"calls"}
assert dsga_sim.check("plant.toml", dsga_sim.load_plan("model.json"), model=WithTruck) == []
crossed = Shop([Job("A", [Option("M", 1), Option("N", 1)]), Job("B", [Option("N", 1), Option("M", 1)])])
stuck = dsga_sim.simulate(crossed, Plan({"M": [("B", 2), ("A", 1)], "N": [("A", 2), ("B", 1)]}))
assert isinstance(stuck.deadlock, Deadlock) and stuck.deadlock.time == 0 and len(stuck.deadlock.waits) == 2

# Studies.
why = dsga_sim.explain("plant.toml", rule="EDD", order="A-3", policy="pull", model=None, tune_time=None, **shared)
assert isinstance(why, Explanation) and why.causes and why.rows() and 0 <= why.on_time <= 1 and why.remedies is not None
grid = {"vary": {"processing.cv": [0.1, 0.2]}, "scenario": {"processing": [{"distribution": "gamma", "cv": 0.1}]}}
marks = dsga_sim.benchmark([crossed], method=["hybrid", "classic"], rules=["SPT"], iterations=1, **grid, **shared)
assert isinstance(marks, BenchmarkComparison) and marks.points and marks.standings
swept = dsga_sim.sweep("plant.toml", {"processing.cv": [0.1]}, rule="EDD", model=WithTruck, **shared)
assert swept.levels is not None
seen = []
how = {"every": 20, "horizon": 60, "warm_up": 5, "rules": ["SPT"], "replanning": True, "promises": True, "runs": 1}
calls = {"on_run": lambda *given: seen.append(given), "on_time": seen.append, "store": "own rolling", "cluster": None}
rolled = dsga_sim.rolling("stream.toml", recorded=False, iterations=1, **how, **calls, **shared)
assert isinstance(rolled, Rolling) and seen and set(rolled.work_in_progress) == {"SPT", "replanning"}
assert isinstance(rolled.orders[0], RollingOrder) and isinstance(rolled.standings[0], RollingStanding)
assert dsga_sim.charts(rolled)

# The command line.
SHOP = (
    "orders.csv --routings routings.csv --work-centres centres.csv --calendar calendar.csv --materials materials.csv "
    "--show Remark --rows-are steps --value weight:Rush=10 --time-per piece --time-unit min --start 2027-01-04T06:00"
)
RUN = "--replications 10 --workers 1 --seed 1"
BOOKED = f"--progress bookings.csv --now {NOW} --ignore Clerk"
COMMANDS = {
    "solve": f"solve open.toml {RUN} --iterations 1 --out new.xlsx --report page.html",
    "simulate": f"simulate stream.toml {RUN} --rule tuned --tune-time 0.01",
    "simulate with a model": f"simulate plant.toml {RUN} --rule own.py:least_slack --model own.py:WithTruck",
    "check": "check open.toml --plan forecast.xlsx",
    "check tables": f"check {SHOP}",
    "check with a model": "check plant.toml --plan model.json --model own.py:WithTruck",
    "compare": f"compare open.toml {RUN} --plan forecast.csv --rule tuned --tune-time 0.01",
    "sweep": f"sweep open.toml {RUN} --vary arrivals.load=0.2,0.3 --sources --rule MOD --store a",
    "benchmark": f"benchmark plant.toml {RUN} --rule EDD --vary processing.cv=0.1,0.2 --iterations 1 --store b",
    "replan": f"replan rush.toml {RUN} --plan forecast.xlsx {BOOKED} --expedite R-1 --iterations 1 --keep-order",
    "explain": f"explain open.toml {RUN} --plan forecast.json --order A-4",
    "rolling": f"rolling stream.toml {RUN} --every arrival --horizon 30 --warm-up 1 --runs 1 --iterations 1 --store c",
    "rolling a record": f"rolling plant.toml {RUN} --recorded --no-replanning --no-promises --rule EDD --store d",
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
