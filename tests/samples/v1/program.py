"""A user's program, written against release 1. It runs in a copy of this folder."""

import contextlib
import io
import json
import shlex
import sys
from datetime import datetime
from pathlib import Path

import dsga_sim
from dsga_sim import InputError, Job, Option, Parameters, Plan, Result, Scenario, Shop, Simulation
from dsga_sim.cli.main import main

assert dsga_sim.__version__

# A shop in code.
saw, mill = (Option("saw", 10),), (Option("mill1", 25, None), Option(machine="mill2", time=30))
shop = Shop((Job("A", (saw, mill), 0, 40, 2, "steel"), Job(name="B", route=(saw, mill), release=5)), ("spare",))
machine, time, distribution = shop.jobs[0].route[0][0]
assert (machine, time, distribution, shop.operation_count) == ("saw", 10, None, 4)
scenario = Scenario(shop, None, "mine", None)
assert dsga_sim.load(shop, time_unit="min", start=datetime(2027, 1, 4)).shop == scenario.shop

parameters = Parameters(8, 2, 0.9, 0.1, 0.2, 2, 1, 2, 4, None, 4, True, 100, True)
seen = []
result = dsga_sim.solve(
    scenario,
    method="hybrid",
    engine="compiled",
    policy="sequence",
    time_limit=60,
    iterations=8,
    seed=1,
    workers=1,
    replications=10,
    warm_start=None,
    fitness=None,
    parameters=parameters,
    on_progress=lambda share, latest: seen.append(share),
)
assert isinstance(result, Result) and isinstance(result, Simulation)
assert (result.makespan, result.feasible, result.interrupted, result.best_known) == (45, True, False, None)
assert result.lower_bound <= 45 and result.optimal in (True, False) and result.counts is not None and seen
for job, step, machine, start, end, setup_start, setup_end in result.plan.operations:
    assert (job, step) in result.plan.sequences[machine] and start < end and setup_start is setup_end is None
for machine, kind, job, step, start, end, critical in result.trace():
    assert kind == "working" and (job, step) in result.plan.sequences[machine] and start < end and critical in (0, 1)

by_hand = Plan({"saw": [("A", 1), ("B", 1)], "mill1": [("A", 2), ("B", 2)]}, "dispatch", None, (), None)
assert dsga_sim.check(shop, by_hand) == []
assert dsga_sim.simulate(shop, by_hand).makespan == 60
own = dsga_sim.solve(shop, method="paper", iterations=2, seed=1, fitness=lambda plan: len(plan.sequences["mill1"]))
assert own.objective.measure == "custom"
try:
    dsga_sim.load("la00")
    raise AssertionError("la00 was found")
except InputError as error:
    assert isinstance(error, ValueError)

# Studies.
plan = dsga_sim.load_plan("sequence.json")
plant = dsga_sim.load("orders.csv", routings="routings.csv", format="table", encoding="utf-8", time_unit="min")
assert len(plant.shop.jobs) == 12
shared = {"seed": 1, "workers": 1, "replications": 50}
run = dsga_sim.simulate("plant.toml", plan, rule=None, policy="dispatch", engine="simpy", precision=None, **shared)
measure, risk, level, value, low, high = run.objective
assert low <= value <= high and run.statistics[measure].mean == value and len(run.samples[measure]) == 50
assert len(run.jobs[0]) == 15 and len(run.machines[0]) == 11 and run.drift.value > 0 and run.rows() and run.trace(3)
run.save("figures.csv")
assert "gantt" in dsga_sim.charts(run)
dsga_sim.write_report(run, "page.html", "a command")
risky = dsga_sim.solve("plant.toml", iterations=2, warm_start="dispatch.json", **shared)
assert risky.plan.policy in ("sequence", "dispatch")
for name, _policy, _rule, value, gain, low, high in risky.baselines:
    assert low <= gain <= high and value > 0 and len(risky.baseline_samples[name]) == 50
for _stage, seconds, value, best, _seed_changed in risky.history:
    assert seconds >= 0 and best <= value
comparison = dsga_sim.compare("plant.toml", {"mine": plan}, rules=["EDD"], policy=None, engine="compiled", **shared)
assert len(comparison.standings) == 2 and len(comparison.pairs) == 1 and comparison.rows()
swept = dsga_sim.sweep(
    "plant.toml", {"processing.cv": [0.1, 0.2]}, plan=plan, sources=True, store="own", cluster=None, **shared
)
assert len(swept.points) == 2 and swept.sources
marks = dsga_sim.benchmark(["ft06"], runs=2, seed=1, iterations=8, on_run=lambda done, total: None)
assert marks.instances[0]["best"] == 55 and len(marks.runs) == 2
fitted = dsga_sim.fit("log.csv", setup_types=["setup"], breakdown_types=["repair"], time_unit="min")
assert len(fitted.scenario.shop.jobs) == 2 and fitted.rules and not fitted.left_out and fitted.warnings is not None
fitted.save("again.toml")
later = dsga_sim.replan(
    "plant.toml", plan, "progress.csv", 300, freeze=60, columns={"end": "end"}, date_order="dmy", iterations=1, **shared
)
assert later.now == 300 and later.new_jobs == [] and all(len(move) == 6 for move in later.moved)

# The command line.
TABLE = "--encoding utf-8 --decimal . --date-order dmy --time-unit min"
SHOP = f"{TABLE} --format table --routings routings.csv --column quantity=Quantity --start 2027-01-04T06:00"
RUN = "--policy sequence --engine compiled --replications 20 --workers 1 --seed 1"
SEARCH = f"{RUN} --method hybrid --time-limit 60 --iterations 1 --param population=4"
PICTURES = "--report page.html --gantt gantt.svg"
COMMANDS = {
    "solve": f"solve plant.toml {SEARCH} --warm-start sequence.xlsx --out new.json --out new.xlsx {PICTURES}",
    "solve a table": f"solve orders.csv {SHOP} {SEARCH}",
    "simulate": f"simulate plant.toml {RUN} --plan dispatch.csv --precision 20% --out figures.json {PICTURES}",
    "simulate a rule": "simulate plant.toml --rule SPT --seed 1 --trace trace.csv --trace-replication 2",
    "check": "check plant.toml --plan replanned.json",
    "check an instance": "check library.txt --instance 1",
    "check a sheet": "check sequence.xlsx --sheet Schedule --column duration=end",
    "compare": f"compare plant.toml {RUN} --plan sequence.json --rule EDD --out rows.csv --report page.html",
    "sweep": f"sweep plant.toml {RUN} --vary processing.cv=0.1,0.2 --sources --rule EDD --store a --out rows.csv",
    "benchmark": f"benchmark ft06 {SEARCH} --runs 2 --store b --out rows.csv --report page.html",
    "fit": f"fit log.csv {TABLE} --setup-type setup --breakdown-type repair --out third.toml",
    "replan": f"replan plant.toml {SEARCH} --plan sequence.json --progress progress.csv --now 300 --freeze 60 "
    "--progress-column end=end --out new.csv",
    "instances": "instances la01-la03",
    "schema": "schema",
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


Path("library.txt").write_text("+++\ninstance tiny\n+++\n2 2\n0 3 1 2\n1 4 0 1\n+++\n")
PRINTED = {name: json.loads(command(f"{line} --json")) for name, line in COMMANDS.items()}
assert command("--version").startswith("dsga-sim ") and command("init mine.toml") and command("check mine.toml")
