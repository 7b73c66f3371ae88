"""The answer in plain words, with which both the terminal and the page begin."""

import math
from functools import singledispatch

from dsga_sim.report.phrases import counted, interval, number, objective_name, some, unit_of
from dsga_sim.report.plan_answers import about_plan
from dsga_sim.report.replan_answers import about_replan
from dsga_sim.study.benchmarking import Benchmark
from dsga_sim.study.comparing import Comparison
from dsga_sim.study.replanning import Replan
from dsga_sim.study.simulating import Simulation
from dsga_sim.study.sweeping import Sweep

Outcome = Simulation | Comparison | Sweep | Benchmark


@singledispatch
def answer(outcome: object) -> list[str]:
    raise TypeError(f"a {type(outcome).__name__} is not the result of solve, simulate, compare, sweep or benchmark")


@answer.register
def _(result: Simulation) -> list[str]:
    return about_plan(result)


@answer.register
def _(result: Replan) -> list[str]:
    return about_replan(result)


@answer.register
def _(result: Comparison) -> list[str]:
    best, *others = result.standings
    random = result.replications > 1
    objective = result.scenario.objective
    unit = unit_of(objective.measure, result.scenario.clock)
    sentences = [f"{best.name} is best, with a {objective_name(objective, random)} of {number(best.value)}{unit}."]
    if tied := [other.name for other in others if not other.difference_ci_low > 0]:
        sentences.append(f"It {'cannot be told apart from' if random else 'ties with'} {some(tied, 4)}.")
    elif others and math.isfinite(others[0].value):
        sentences.append(f"It is clearly ahead of the next, {others[0].name}, by {number(others[0].difference)}{unit}.")
    if stuck := [other.name for other in others if math.isinf(other.value)]:
        sentences.append(f"Infeasible (deadlock): {some(stuck, 8)}.")
    if random:
        sentences.append(
            f"All met the same {result.replications:,} replications; the intervals of all pairs hold together with 95%."
        )
    return sentences


def point_name(sweep: Sweep, row: dict[str, object]) -> str:
    return ", ".join(f"{key} = {row[key]}" for key in sweep.keys)


@answer.register
def _(result: Sweep) -> list[str]:
    name = objective_name(result.scenario.objective, any(row["replications"] > 1 for row in result.points))
    low, high = (pick(result.points, key=lambda row: row["value"]) for pick in (min, max))
    unit = unit_of(result.scenario.objective.measure, result.scenario.clock)
    sentences = [f"With everything varying, the {name} is {number(low['value'])}{unit}."]
    if result.keys:
        sentences = [
            f"The {name} runs from {number(low['value'])}{unit} ({point_name(result, low)}) to "
            f"{number(high['value'])}{unit} ({point_name(result, high)}).",
            "A plan was searched anew at each point." if result.solved else "The same plan or rule ran at every point.",
        ]
        if low["value"] == high["value"]:
            sentences[0] = f"The {name} is {number(low['value'])}{unit} at every point."
    if result.sources:
        worst = max(result.sources, key=lambda row: row["cost"])
        where = f" at {point_name(result, worst)}" if result.keys else ""
        cost = f"{number(worst['cost'])}{unit} ({interval(worst['ci_low'], worst['ci_high'])})"
        first = f"Fix {worst['source']} first: without this variability, the {name} falls by {cost}{where}."
        sentences.insert(0, first if worst["ci_low"] > 0 else "No source of variability has a clear cost.")
    return sentences


@answer.register
def _(result: Benchmark) -> list[str]:
    sentences = [
        f"{counted(len(result.runs), 'run')} of the {result.method} method on {counted(len(result.instances), 'shop')}."
    ]
    if known := [row for row in result.instances if row["gap"] is not None]:
        hits, mean = (
            sum(row["best"] <= row["best_known"] for row in known),
            sum(row["gap"] for row in known) / len(known),
        )
        sentences.insert(
            0, f"The best known makespan was reached on {hits} of {len(known)}; the mean gap is {mean:.2f}%."
        )
    return sentences
