"""Plans that say when: buffers, earliness, and starting just in time."""

import csv
import statistics
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import dsga_sim
from benchmarks import open_shop
from benchmarks.harness import ROOT, WORKERS, Report, Row, gap, mean, run_dsga_sim, table
from benchmarks.made_up_plants import write_plant
from benchmarks.peers import cp_sat_earliness
from dsga_sim import Job, Option, Scenario, Shop
from dsga_sim.report.front_chart import front_chart
from dsga_sim.search.timing.padding import padded, starts_in, stretched
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.study.plan_conversion import control_of, planned_starts_of

SHOPS = [f"la{number}" for number in range(16, 26)]
SOURCES = {"Random times": SHOPS, "Breakdowns": SHOPS[::2], "Those and release delays": SHOPS[1::2]}
LONGER, FRESH, WEEKS = 1.05, {"seed": 999, "replications": 5000}, 3 * 7 * 1440
SIZES = 25, 50, 100, 200  # jobs, of 25 operations each
ON_FRONTS = """\
Each shop had one `front` of 20 s. Its drift is read where the mean makespan is 5% longer than with no buffers, between
the two nearest points, on 5,000 fresh draws. Padding holds the plan with no buffers to the starts that it has if every
time is longer by one share, and is read at the same makespan. Lengthening each time by its expected repairs gives one
plan, so the front is read at that plan's makespan. Times are lognormal, with a cv of 0.3 up to LA20, and from there of
0.6 on every third machine and 0.1 on the rest. A machine fails after 600 of work, every third after 200, and a repair
takes 30; all are exponential. A release is late by an exponential 40."""
ON_EARLINESS = """\
These are 36 shops of Baptiste, Flamini and Sourd 2008, in which every operation has a due date. Each solver had one run
of 10 s. A gap is the distance above the value of Ahmadian, Salehipour and Cheng 2021. The annealer's moves and
temperatures were first tried on eight shops of this set."""
ON_HOLDING = """\
Each shop was solved for 10 s with and without `--just-in-time`, and both plans met the same 5,000 fresh draws. The two
searches differ, so the tardiness is also given for the held plan with its holds taken out. The last column is what
releasing each order three weeks before it is due would hold back."""
ON_ROLLING = """\
This is a month of [the made-up open shop](open_shop.md) with random times, replanned for 1 s each morning. Work in
progress leaves out the orders that are held back. Tardiness is weighted, and for each order. The search is timed, so
the same month differs from run to run, and two seeds cannot show a small harm."""
ON_SIZE = """\
Each random shop of 25 machines was solved for 10 s, with a drift cost of 20. The seconds are those of the whole search.
A step of the descent is one run of the engine and one pass, and is timed apart, for a fixed sequence on four
replications."""


def varying(name: str, sources: str) -> Scenario:
    """Return a classic shop with these sources of variability."""
    shop, settings = dsga_sim.load(name).shop, dict[str, Any]()
    worse = list(shop.machines[::3])
    if sources != "Breakdowns":
        cvs = [{"cv": 0.3}] if name <= "la20" else [{"cv": 0.1}, {"cv": 0.6, "machines": worse}]
        settings["processing"] = [{"distribution": "lognormal"} | each for each in cvs]
    if sources != "Random times":
        usual = {"uptime": _exponential(600), "repair": _exponential(30)}
        settings["breakdowns"] = [usual, usual | {"uptime": _exponential(200), "machines": worse}]
    if sources == "Those and release delays":
        settings["releases"] = [{"delay": _exponential(40)}]
    return Scenario(shop, settings, name)


def _exponential(mean: float) -> dict[str, Any]:
    return {"distribution": "exponential", "mean": mean}


def one_front(report: Report, name: str, sources: str) -> Row:
    """Return the drift of the front and of its two peers."""
    scenario = varying(name, sources)
    front, problem = dsga_sim.front(scenario, time_limit=20, seed=1, workers=WORKERS), ProblemData(scenario)
    if name == SHOPS[0] and sources == "Random times":
        report.chart(front_chart(front))
    first = front.points[0].plan
    control = control_of(problem, first, None, None)

    def measured(plan: dsga_sim.Plan) -> tuple[float, float]:
        result = dsga_sim.simulate(scenario, plan, **FRESH)
        return result.objective.value, result.drift.value

    def held_to(steady: ProblemData) -> tuple[float, float]:
        planned = planned_starts_of(problem, control._replace(holds=starts_in(steady, control)))
        return measured(replace(first, planned_starts=planned))

    own = np.array([measured(each.plan) for each in front.points]).T
    padding = np.array([held_to(stretched(problem, share)) for share in np.arange(0, 0.6, 0.04)]).T
    at, (repaired_at, repaired) = LONGER * own[0, 0], held_to(padded(problem))
    return {
        "none": own[1, 0],
        "front": np.interp(at, *own),
        "padding": np.interp(at, *padding),
        "to repairs": np.interp(repaired_at, *own) / repaired,
    }


def with_due_operations(path: Path) -> Scenario:
    """Return a shop of Baptiste, Flamini and Sourd, with each operation as a job."""
    jobs, machines, *numbers = path.read_text().split()
    rows, found = zip(*[iter(numbers)] * 5, strict=True), list[Job]()
    for number, (machine, duration, due, early, late) in zip(range(int(jobs) * int(machines)), rows, strict=True):
        after = [found[-1].name] if number % int(machines) else []
        weights = {"weight": float(late), "earliness_weight": float(early)}
        found.append(Job(f"O{number}", [Option(machine, int(duration))], due=int(due), after=after, **weights))
    return Scenario(Shop(tuple(found)), {"objective": {"measure": "earliness_tardiness"}}, path.stem)


def holding_back(scenario: Scenario, seed: int) -> Row:
    """Return what starting just in time holds back, and what it costs."""
    held, free = (dsga_sim.solve(scenario, seed=seed, workers=WORKERS, just_in_time=each) for each in (True, False))
    plans = {"held": held.plan, "unheld": replace(held.plan, planned_starts={}), "free": free.plan}
    orders = [(due, release) for due, release in zip(scenario.dues, scenario.releases, strict=True) if due]
    return {name: dsga_sim.simulate(scenario, plan, **FRESH).objective.value for name, plan in plans.items()} | {
        "days": sum(each.held for each in held.release_list if each.due) / 1440,
        "three weeks": sum(max(0, due - WEEKS - release) for due, release in orders) / 1440,
    }


def one_month(forecast: bool, just_in_time: bool, seed: int) -> Row:
    """Return the figures of a month of replanning."""
    case = open_shop.CASES["Random"]
    scenario = open_shop.scenario_of(case._replace(forecast=int(forecast)), seed)
    options = {"every": open_shop.DAY, "runs": 1, "seed": seed, "workers": WORKERS, "just_in_time": just_in_time}
    standing = dsga_sim.rolling(scenario, recorded=True, **options).standings[0]
    return {name: getattr(standing, name) for name in ("work_in_progress", "weighted_tardiness", "promises_kept")}


def at_size(jobs: int) -> Row:
    """Return the seconds of a search for buffers, what it does to the drift, and the cost of one step."""
    from dsga_sim.search.budget import unlimited
    from dsga_sim.search.timing.gradient import Timer
    from dsga_sim.study.solving import SearchOptions, new_search

    dice = np.random.default_rng(jobs)
    routes = ([Option(f"M{at}", int(dice.integers(1, 100))) for at in dice.permutation(25)] for _ in range(jobs))
    settings = {"objective": {"drift_cost": 20}, "processing": [{"distribution": "lognormal", "cv": 0.3}]}
    scenario = Scenario(Shop(tuple(Job(f"J{number}", route) for number, route in enumerate(routes))), settings)
    result = dsga_sim.solve(scenario, seed=1, workers=WORKERS, replications=100)
    bare = dsga_sim.simulate(scenario, replace(result.plan, planned_starts={}), seed=1, replications=100)
    problem = ProblemData(scenario)
    timer = Timer(new_search(problem, SearchOptions(), 1), np.ones(len(problem.steps), bool))
    timer.in_a_step, control = 4, control_of(problem, None, "MWKR", "sequence")
    control, began = control._replace(holds=np.zeros(len(problem.steps), int)), time.perf_counter()
    timer._descended(control, 4, 100, unlimited())
    step = (time.perf_counter() - began) / 100
    return {"seconds": result.seconds, "drift": result.drift.value, "bare": bare.drift.value, "step": step}


def _fronts(report: Report) -> str:
    rows = []
    for sources, names in SOURCES.items():
        runs = [report.run((name, sources), one_front, report, name, sources) for name in names]
        ratios = [run["front"] / run["padding"] for run in runs]
        drifts = [f"{mean(runs, key):.1f}" for key in ("none", "padding", "front")]
        shares = f"{statistics.fmean(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
        rows.append([sources, len(runs), *drifts, shares, f"{mean(runs, 'to repairs'):.2f}" if rows else "-"])
    return table(["Sources", "Shops", "No buffers", "Padding", "Front", "Front over padding", "Over repairs"], rows)


def _earliness(report: Report) -> str:
    folder, gaps = report.arguments.data / "just_in_time", dict[str, list[list[float]]]()
    for row in csv.DictReader((folder / "published.csv").read_text().splitlines()):
        scenario = with_due_operations(folder / f"{row['instance']}.txt")
        runs = [
            report.run((scenario.name, run.__name__), run, scenario, 10, 1) for run in (run_dsga_sim, cp_sat_earliness)
        ]
        for group in "All", f"{row['instance'].rpartition('x')[2]} machines":
            gaps.setdefault(group, []).append([gap(run["value"], float(row["published"])) for run in runs])
    rows = []
    for group, found in gaps.items():
        own, peer = np.array(found).T
        counts = f"{(own < -1e-6).sum()}, {(abs(own) <= 1e-6).sum()}, {(own > 1e-6).sum()}"
        rows.append(
            [group, f"{own.mean():.2f}%", f"{own.min():.1f}% to {own.max():.1f}%", counts, f"{peer.mean():.2f}%"]
        )
    return table(["Shops", "dsga-sim", "Range", "Below, equal, above", "CP-SAT"], rows)


def _holding(report: Report) -> str:
    with tempfile.TemporaryDirectory() as folder:
        plant = dsga_sim.load(write_plant(Path(folder), 80, 1)["random"])
    rows = []
    for name, scenario in {
        "just_in_time.toml": dsga_sim.load(ROOT / "scenarios" / "just_in_time.toml"),
        "A plant of 80 orders": plant,
    }.items():
        runs = [report.run((name, seed), holding_back, scenario, seed) for seed in report.seeds]
        rows.append([name, *(f"{mean(runs, key):,.0f}" for key in ("free", "unheld", "held", "days", "three weeks"))])
    return table(["Shop", "Tardiness without", "Holds taken out", "With holds", "Days held", "By three weeks"], rows)


def _rolling(report: Report) -> str:
    rows = []
    for forecast, is_held in [(False, False), (False, True), (True, False), (True, True)]:
        runs = [
            report.run(("rolling", forecast, is_held, seed), one_month, forecast, is_held, seed)
            for seed in report.seeds
        ]
        tardiness = ", ".join(f"{run['weighted_tardiness']:.0f}" for run in runs)
        figures = f"{mean(runs, 'work_in_progress'):.1f}", tardiness, f"{mean(runs, 'promises_kept'):.0%}"
        rows.append([*("yes" if each else "no" for each in (forecast, is_held)), *figures])
    return table(["Forecast", "Just in time", "Work in progress", "Tardiness, by seed", "First promises kept"], rows)


def _sizes(report: Report) -> str:
    runs = {25 * jobs: report.run(("size", jobs), at_size, jobs) for jobs in SIZES}
    rows = [
        [f"{size:,}", f"{run['seconds']:.1f}", f"{run['bare']:.0f}", f"{run['drift']:.0f}", f"{1e3 * run['step']:.2f}"]
        for size, run in runs.items()
    ]
    return table(["Operations", "Seconds", "Drift without the buffers", "With them", "A step (ms)"], rows)


def main() -> None:
    report = Report("timing", needs_data=True, seeds=2)
    rolling, holding, sizes = _rolling(report), _holding(report), _sizes(report)
    report.write(
        "Planned starts: stability, earliness, and starting just in time",
        *("## Buffers", ON_FRONTS, _fronts(report), "![The front of LA16](timing.png)"),
        *("## Earliness and tardiness", ON_EARLINESS, _earliness(report)),
        *("## Holding orders back", ON_HOLDING, holding, ON_ROLLING, rolling),
        *("## Large shops", ON_SIZE, sizes),
        peers=["ortools"],
    )


if __name__ == "__main__":
    main()
