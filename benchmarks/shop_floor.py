"""Alternative machines, due dates, setups and shifts, beside PyJobShop."""

from dataclasses import replace
from itertools import permutations
from statistics import fmean

import numpy as np

from benchmarks.harness import Report, dots, gap, mean, ours, table, values
from benchmarks.peers import py_job_shop
from dsga_sim import Job, Option, Scenario, Shop
from dsga_sim.model.settings import Settings

SECONDS = 10
SOLVERS = {"dsga-sim": ours, "PyJobShop": py_job_shop}
# What CP-SAT reached in up to 90 s; it proved abz6 and la17 optimal.
TARDINESS = {"abz5": 1403, "abz6": 436, "ft10": 1363, "la17": 899}


def with_due_dates(scenario: Scenario) -> Scenario:
    jobs = (
        replace(job, weight=weight)
        for job, weight in zip(scenario.shop.jobs, (4, 4, 2, 2, 2, 2, 2, 2, 1, 1), strict=True)
    )
    return Scenario(Shop(tuple(jobs)), Settings(objective={"measure": "weighted_tardiness", "due_factor": 1.3}))


def generated(jobs: int, feature: str, number: int) -> Scenario:
    dice = np.random.default_rng([jobs, number])
    routes = (
        [(Option(f"M{machine}", int(dice.integers(1, 100))),) for machine in dice.permutation(10)] for _ in range(jobs)
    )
    shop = Shop(tuple(Job(f"J{job + 1}", tuple(route), family=f"F{job % 5}") for job, route in enumerate(routes)))
    if feature == "shifts":
        shifts = [
            {"machines": [name], "period": 480, "open": [[60 * (at % 3), 60 * (at % 3) + 320]]}
            for at, name in enumerate(shop.machines)
        ]
        return Scenario(shop, Settings(shifts=shifts))
    setups = [
        {"from": f"F{one}", "to": f"F{other}", "time": int(dice.integers(5, 50))}
        for one, other in permutations(range(5), 2)
    ]
    return Scenario(shop, Settings(setups=setups, execution={"early_setup": True}))


def main() -> None:
    report = Report("shop_floor", needs_data=True, seeds=1)
    sets = {
        "Alternative machines": {
            f"mk{n:02}": (report.load(f"mk{n:02}"), report.best_known(f"mk{n:02}")) for n in range(1, 11)
        },
        "Weighted tardiness": {name: (with_due_dates(report.load(name)), value) for name, value in TARDINESS.items()},
    }
    for feature in ("setups", "shifts"):
        sets[feature.capitalize()] = {
            f"{jobs}x10 {feature} {n}": (generated(jobs, feature, n), None) for jobs in (15, 30) for n in (1, 2)
        }
    summary, rows, gaps = [], [], {solver: {} for solver in SOLVERS}
    for title, shops in sets.items():
        for name, (scenario, known) in shops.items():
            runs = {
                solver: [report.run((name, solver, seed), run, scenario, SECONDS, seed) for seed in report.seeds]
                for solver, run in SOLVERS.items()
            }
            if retried := mean(runs["PyJobShop"]) == float("inf"):
                again = ((name, "8 threads", seed) for seed in report.seeds)
                runs["PyJobShop"] = [report.run(key, py_job_shop, scenario, SECONDS, key[-1], 8) for key in again]
            reference = known or min(map(mean, runs.values()))
            for solver in SOLVERS:
                gaps[solver][name] = gap(mean(runs[solver]), reference)
            rows.append([name + " *" * retried, known or "-", *map(values, runs.values())])
        summary.append(
            [
                title,
                *(
                    f"{fmean(gaps[solver][name] for name in shops):.2f}%".replace("inf%", "no plan for some")
                    for solver in SOLVERS
                ),
            ]
        )
    report.write(
        "Alternative machines, due dates, setups and shifts",
        f"{SECONDS} s for each solver, {len(report.seeds)} run(s) a shop. Gaps are to the best known (Brandimarte's Mk "
        "shops), to the best that CP-SAT reached in 90 s (tardiness, with due dates at 1.3 times the work and weights "
        "4 4 2 2 2 2 2 2 1 1), or to the better of the two solvers (generated shops). Those have times of 1 to 99, and "
        "either five families with early setups of 5 to 49, or staggered shifts that are open 320 in every 480 and "
        "pause work. PyJobShop is given the breaks for four times the busiest machine's work, and a plan longer than "
        "that counts as none. Where it found no plan with 2 threads (*), it ran again with 8 on the same cores.",
        table(["Mean gap", *SOLVERS], summary),
        report.chart(dots(gaps, "The whole shop floor in 10 seconds", "Gap (%)")),
        table(["Shop", "Reference", *SOLVERS], rows),
        peers=["pyjobshop", "ortools"],
    )


if __name__ == "__main__":
    main()
