"""Replans made-up shops each morning for a month, beside the best dispatching rule, on common futures."""

import random
import statistics
import warnings
from typing import Any, NamedTuple

import numpy as np

import dsga_sim
from benchmarks.harness import Report, Row, dot_chart, in_pairs, table

DAY, OPEN, DAYS = 1440, 480, 30
EDGE = 5  # days at either end, whose orders do not count for the promises
RULES = ("ATC", "ATCS", "MOD", "CR", "EDD", "SLACK", "WSPT")
WEIGHTS = [1, 1, 1, 2, 2, 4]


class Case(NamedTuple):
    """A shop, and what its planner is told of the orders to come."""

    steady: bool = True
    forecast: float = 1  # the rate of orders that the planner expects, over the true one; 0 for no forecast
    load: float = 0.85
    centres: int = 5
    count: int = 2  # of machines in a centre
    steps: tuple[int, int] = (3, 5)
    messy: bool = False  # with changeovers, and a crew of setters
    seeds: int = 2

    @property
    def gap(self) -> float:
        """The mean time between orders."""
        return sum(self.steps) / 2 * 120 / (self.load * OPEN * self.centres * self.count) * DAY


CASES = {
    "Steady, no forecast": Case(forecast=0, seeds=10),
    "Steady": Case(seeds=10),
    "Random, no forecast": Case(steady=False, forecast=0, seeds=10),
    "Random": Case(steady=False, seeds=10),
    "Steady, forecast a fifth too high": Case(forecast=1.2),
    "Steady, forecast a fifth too low": Case(forecast=0.8),
    "Random, 8 single machines, 2 to 6 steps, load 75%": Case(False, 1, 0.75, 8, 1, (2, 6)),
    "Random, changeovers and setters, load 70%": Case(False, load=0.7, messy=True),
}


def scenario_of(case: Case, seed: int) -> dsga_sim.Scenario:
    """Return a month of orders, each of which is entered on the morning after it comes."""
    centres, dice = [f"Cell {letter}" for letter in "ABCDEFGH"[: case.centres]], random.Random(seed)
    jobs: list[dsga_sim.Job] = []
    clock = 0.0
    while (clock := clock + dice.expovariate(1 / case.gap)) < DAYS * DAY:
        route = [
            dsga_sim.Option(centre, dice.randint(20, 220)) for centre in dice.sample(centres, dice.randint(*case.steps))
        ]
        due = round(clock + dice.uniform(6, 14) * sum(step.time for step in route))
        jobs.append(dsga_sim.Job(f"W{len(jobs) + 1}", route, (int(clock // DAY) + 1) * DAY, due, dice.choice(WEIGHTS)))

    settings: dict[str, Any] = {
        "objective": {"measure": "weighted_tardiness"},
        "work_centres": [{"name": name, "count": case.count} for name in centres],
        "shifts": [{"period": DAY, "open": [[0, OPEN]]}],
    }
    if not case.steady:
        repair = {"distribution": "lognormal", "mean": 120, "cv": 0.8}
        settings["processing"] = [{"distribution": "lognormal", "cv": 0.25}]
        settings["breakdowns"] = [{"uptime": {"distribution": "exponential", "mean": 4000}, "repair": repair}]
    if case.messy:
        settings |= {"setups": [{"time": 15}], "crews": [{"name": "setters", "size": 2, "needed": "setup"}]}
    if case.forecast:
        settings["arrivals"] = [
            {
                "every": {"distribution": "exponential", "mean": case.gap / case.forecast},
                "machines": centres,
                "steps": list(case.steps),
                "time": {"distribution": "uniform", "low": 20, "high": 220},
                "due_factor": {"distribution": "uniform", "low": 6, "high": 14},
                "weight": {"distribution": "empirical", "values": WEIGHTS},
            }
        ]
    return dsga_sim.Scenario(dsga_sim.Shop(jobs), settings)


def month(case: Case, seed: int) -> Row:
    """Run one month, and return each candidate's weighted tardiness per order, and what became of the promises."""
    warnings.simplefilter("ignore")  # a month may end with the shop still filling up
    result = dsga_sim.rolling(
        scenario_of(case, seed), recorded=True, every=DAY, rules=RULES, runs=1, seed=seed, workers=1
    )
    promised = [
        [order.due - order.release, order.promise - order.release, order.completion - order.release]
        for order in result.orders
        if order.promise is not None and order.due is not None and EDGE * DAY <= order.release < (DAYS - EDGE) * DAY
    ]
    moved = next(each.moved for each in result.standings if each.moved is not None)
    return {each.candidate: each.weighted_tardiness for each in result.standings} | {"moved": moved, "leads": promised}


def main() -> None:
    report = Report("open_shop", seeds=1)
    rows, dots = [], {}
    for name, case in CASES.items():
        pairs = ([(case, seed), (case, seed + 1)] for seed in range(100, 100 + case.seeds, 2))
        months = [row for pair in pairs for row in report.run((name, pair[0][1]), in_pairs, month, pair)["rows"]]
        means = {each: statistics.fmean(row[each] for row in months) for each in (*RULES, "replanning", "moved")}
        best = min(RULES, key=means.__getitem__)
        _, promised, real = np.array(sorted(lead for row in months for lead in row["leads"])).T
        urgent, _, easy = (third.mean() for third in np.array_split(real <= promised, 3))
        dots[name] = means["replanning"] / means[best]
        ahead = sum(row["replanning"] < row[best] for row in months)
        kept = f"{(real <= promised).mean():.0%} ({urgent:.0%}, {easy:.0%})"
        tardiness = (
            f"{means['replanning']:,.0f}",
            f"{means[best]:,.0f} ({best})",
            f"{dots[name]:.2f}",
            f"{ahead} of {len(months)}",
        )
        rows.append([name, *tardiness, kept, f"{promised.mean() / real.mean():.2f}", f"{means['moved']:.0f}"])
    headers = [
        "Shop",
        "Replanning",
        "Best rule",
        "Ratio",
        "Months ahead",
        "Promises kept",
        "Promised over real",
        "Moved",
    ]
    report.write(
        "A shop that keeps getting orders",
        "Unless its row says otherwise, the shop has five centres of two machines, open eight hours a day and loaded "
        "to 85%, and the planner has a true forecast. Orders have 3 to 5 steps, and are entered each morning for 30 "
        "days. A random shop also has lognormal times and breakdowns. `rolling` replans each morning at its "
        f"defaults, for 1 s on one core, two months at a time. The rules are {', '.join(RULES)}, under pull, on the "
        "same futures. Of these months, only the first four had been seen while tuning.",
        "The first figures are weighted tardiness per order, in minutes. Promises are each order's first, at 90%, "
        "without the orders of the first and last five days. In brackets are the most and the least urgent third, by "
        "the time until their due dates. Promised over real compares mean lead times. Moved is operations a replan.",
        table(headers, rows),
        report.chart(dot_chart({"Replanning": dots}, "Weighted tardiness over the best rule's", "Ratio")),
        "Months differ severalfold in their tardiness, and a row rests on two or ten, so its ratio is rough.",
    )


if __name__ == "__main__":
    main()
