"""Alternative machines, due dates, assemblies, operators, setups and shifts, beside PyJobShop."""

import csv
from dataclasses import replace
from itertools import permutations
from pathlib import Path
from statistics import fmean

import numpy as np

from benchmarks.harness import Report, dot_chart, gap, mean, run_dsga_sim, table, values
from benchmarks.peers import py_job_shop
from dsga_sim import Job, Option, Scenario, Shop, load
from dsga_sim.model.errors import counted
from dsga_sim.model.settings import Settings

SECONDS = 10
MORE_THREADS = 8
SOLVERS = {"dsga-sim": run_dsga_sim, "PyJobShop": py_job_shop}
BRANDIMARTE = [f"mk{number:02}" for number in range(1, 11)]
Shops = dict[str, tuple[Scenario, int | None]]  # by name, each with the best known value


def _rows(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text().splitlines()))


def with_due_dates(name: str) -> Scenario:
    """Return a bundled instance with the weights and due dates of the weighted-tardiness benchmark."""
    jobs = load(name).shop.jobs
    fifth = len(jobs) // 5
    weights = [4] * fifth + [2] * (len(jobs) - 2 * fifth) + [1] * fifth
    shop = Shop(tuple(replace(job, weight=weight) for job, weight in zip(jobs, weights, strict=True)))
    return Scenario(shop, Settings(objective={"measure": "weighted_tardiness", "due_factor": 1.3}))


def with_operators(name: str, size: int) -> Scenario:
    """Return a bundled instance in which every operation needs one of `size` operators."""
    return Scenario(load(name).shop, Settings(crews=[{"name": "Operators", "size": size}]))


def generated(jobs: int, feature: str, number: int) -> Scenario:
    """Return a random shop of 10 machines with "shifts" or "setups". `number` picks one of its size."""
    rng = np.random.default_rng([jobs, number])
    routes = (
        [(Option(f"M{machine}", int(rng.integers(1, 100))),) for machine in rng.permutation(10)] for _ in range(jobs)
    )
    shop = Shop(tuple(Job(f"J{job + 1}", tuple(route), family=f"F{job % 5}") for job, route in enumerate(routes)))
    if feature == "shifts":
        shifts = [
            {"machines": [name], "period": 480, "open": [[60 * (at % 3), 60 * (at % 3) + 320]]}
            for at, name in enumerate(shop.machines)
        ]
        return Scenario(shop, Settings(shifts=shifts))
    setups = [
        {"from": f"F{one}", "to": f"F{other}", "time": int(rng.integers(5, 50))}
        for one, other in permutations(range(5), 2)
    ]
    return Scenario(shop, Settings(setups=setups, execution={"early_setup": True}))


def shop_sets(report: Report) -> dict[str, Shops]:
    """Return the sets of shops, by title."""
    data = report.arguments.data
    flexible = [path.stem for path in sorted(data.glob("flexible/*.fjs")) if path.stem not in BRANDIMARTE[:9]]
    sets: dict[str, Shops] = {
        title: {name: (report.load(name), report.best_known(name)) for name in names}
        for title, names in (("The flexible set", flexible), ("Mk01-Mk10", BRANDIMARTE))
    }
    sets["Weighted tardiness"] = {
        f"{row['instance']} tardiness": (with_due_dates(row["instance"]), int(row["best"]))
        for row in _rows(data / "tardiness.csv")
    }
    sets["Assemblies"] = {
        row["instance"]: (report.load(row["instance"]), int(row["optimum"]))
        for row in _rows(data / "assembly/optima.csv")
    }
    sets["Operators"] = {
        f"{name} with {size}": (with_operators(name, int(size)), int(optimum))
        for name, size, optimum in map(dict.values, _rows(data / "operators.csv"))
    }
    for feature in ("setups", "shifts"):
        sets[feature.capitalize()] = {
            f"{jobs}x10 {feature} {n}": (generated(jobs, feature, n), None) for jobs in (15, 30) for n in (1, 2)
        }
    return sets


def _percent(value: float) -> str:
    return f"{value:.2f}%" if value < float("inf") else "no plan for some"


def main() -> None:
    """Run the benchmark, and write reports/shop_floor.md."""
    report = Report("shop_floor", needs_data=True)
    summary, rows, means, gaps = [], {}, {}, {solver: {} for solver in SOLVERS}
    for title, shops in shop_sets(report).items():
        for name, (scenario, known) in shops.items():
            runs = {
                solver: [report.run((name, solver, seed), run, scenario, SECONDS, seed) for seed in report.seeds]
                for solver, run in SOLVERS.items()
            }
            is_retried = mean(runs["PyJobShop"]) == float("inf")
            if is_retried:
                runs["PyJobShop"] = [
                    report.run((name, "more threads", seed), py_job_shop, scenario, SECONDS, seed, MORE_THREADS)
                    for seed in report.seeds
                ]
            means[name] = mean(runs["dsga-sim"])
            reference = known or min(map(mean, runs.values()))
            for solver in SOLVERS:
                gaps[solver][name] = gap(mean(runs[solver]), reference)
            own_gap = _percent(gaps["dsga-sim"][name])
            peer = values(runs["PyJobShop"]) + " *" * is_retried
            rows[name] = [name, known or "-", values(runs["dsga-sim"]), own_gap, peer]
        own, peers = ([gaps[solver][name] for name in shops] for solver in SOLVERS)
        behind = sum(one > other for one, other in zip(own, peers, strict=True))
        summary.append([title, len(shops), *map(_percent, (fmean(own), max(own), fmean(peers))), behind])
    published = _rows(report.arguments.data / "tardiness.csv")
    to_published = fmean(gap(means[f"{row['instance']} tardiness"], int(row["published"])) for row in published)
    report.write(
        "Alternative machines, due dates, assemblies, operators, setups and shifts",
        f"Each solver gets {SECONDS} s and {counted(len(report.seeds), 'run')} a shop. Gaps are from its mean to "
        "the best known value, which neither solver is told; for the generated shops, to the better of the two. "
        "A gap below zero is a plan that is better than the listed value. "
        "The search's defaults were chosen on some of these shops, so its figures may flatter. PyJobShop is weak with "
        "two workers, so the gap to the best known says more than the lead over it. Where a run of it found no plan, "
        f"all its runs on that shop were made again with {MORE_THREADS} threads on the same cores (*).",
        table(["Set", "Shops", "Mean gap", "Worst shop", "PyJobShop's mean gap", "Shops behind PyJobShop"], summary),
        f"The mean gap to the tardiness values that Bierwirth and Kuhpfahl published is {to_published:.2f}%.",
        "The tardiness shops have due dates at 1.3 times the work, and weights of 4 for the first fifth of the jobs, 1 "
        "for the last and 2 for the others. With operators, every operation needs one of so many. Their optima may "
        "leave an operator idle while work waits, which the floor here never does, so some may be out of reach.",
        "The generated shops have times of 1 to 99, and either five families with early setups of 5 to 49, or "
        "staggered shifts that are open 320 in every 480 and pause work. PyJobShop is given the breaks for four times "
        "the busiest machine's work, and a plan longer than that counts as none.",
        report.chart(dot_chart({"dsga-sim": gaps["dsga-sim"]}, "The whole shop floor in 10 seconds", "Mean gap (%)")),
        table(["Shop", "Best known", "dsga-sim", "Gap", "PyJobShop"], rows.values()),
        peers=["pyjobshop", "ortools"],
    )


if __name__ == "__main__":
    main()
