"""A result's conclusions in plain sentences, with which both the terminal's summary and the page begin."""

import math
from functools import singledispatch

from dsga_sim.report.benchmark_answers import benchmark_answer
from dsga_sim.report.explain_answers import explain_answer
from dsga_sim.report.phrases import (
    ANSWER_LINES,
    counted,
    estimate,
    first_few,
    fitting,
    interval,
    number,
    objective_name,
    unit_of,
)
from dsga_sim.report.plan_answers import plan_answer
from dsga_sim.report.replan_answers import replan_answer
from dsga_sim.report.rolling_answers import rolling_answer
from dsga_sim.report.timing_answers import front_answer
from dsga_sim.study.benchmarking import Benchmark, BenchmarkComparison
from dsga_sim.study.comparing import Comparison
from dsga_sim.study.explaining import Explanation
from dsga_sim.study.front import Front
from dsga_sim.study.replanning import Replan
from dsga_sim.study.rolling import Rolling
from dsga_sim.study.simulating import Simulation
from dsga_sim.study.sweeping import Sweep

Outcome = Simulation | Comparison | Sweep | Benchmark | Rolling | Explanation | Front


@singledispatch
def answer(outcome: object) -> list[str]:
    """Return the sentences that sum up a result, the most important first."""
    raise TypeError(
        f"a {type(outcome).__name__} is not the result of solve, simulate, compare, sweep, benchmark or rolling"
    )


answer.register(Simulation, plan_answer)
answer.register(Replan, replan_answer)
answer.register(Explanation, explain_answer)
answer.register(Front, front_answer)
answer.register(Rolling, rolling_answer)
answer.register(BenchmarkComparison, benchmark_answer)


@answer.register
def _comparison_answer(result: Comparison) -> list[str]:
    best, *others = result.standings
    random = result.random
    objective = result.scenario.objective
    unit = unit_of(objective.measure, result.scenario.clock)
    value = estimate(best.value, best.ci_low, best.ci_high)
    sentences = [f"{best.name} is best, with a {objective_name(objective, random)} of {value}{unit}."]
    if tied := [other.name for other in others if not other.difference_ci_low > 0]:
        sentences.append(f"It {'cannot be told apart from' if random else 'ties with'} {first_few(tied, 4)}.")
    elif others and math.isfinite(others[0].value):
        lead = estimate(others[0].difference, others[0].difference_ci_low, others[0].difference_ci_high)
        sentences.append(f"It is clearly ahead of the next, {others[0].name}, by {lead}{unit}.")
    if deadlocked := [other.name for other in others if math.isinf(other.value)]:
        sentences.append(f"Infeasible (deadlock): {first_few(deadlocked, 8)}.")
    if known := result.hindsight:
        sentences.append(
            f"With the draws of {counted(len(known.values), 'replication')} known beforehand, the mean is "
            f"{number(known.values.mean())}{unit}, so its regret is {estimate(*known.regrets[best.name])}{unit}. "
            "That search is a heuristic, so regret is understated."
        )
    if random:
        runs = counted(result.replications, "replication")
        if any(math.isinf(pair.ci_high) for pair in result.pairs):
            sentences.append(f"With only {runs}, the differences have no intervals; give more with --replications.")
        else:
            sentences.append(f"All met the same {runs}, and it is 95% sure that the intervals of all pairs hold.")
    return sentences


def divided_answer(outcome: object) -> tuple[list[str], list[str]]:
    """Return the first sentences of the answer, as many as fit on five lines and at least one, and then the rest."""
    sentences = answer(outcome)
    leading = max(1, fitting(sentences, ANSWER_LINES))
    return sentences[:leading], sentences[leading:]


def point_name(sweep: Sweep, row: dict[str, object]) -> str:
    """Return the values that make one point of a sweep, such as "cv = 0.1, uptime = 200"."""
    return ", ".join(f"{key} = {row[key]}" for key in sweep.keys)


def swept_objective(sweep: Sweep) -> str:
    """Return the name of a sweep's objective, or just "objective" if the sweep varies it."""
    if any(key.endswith(("risk", "level", "drift_cost")) for key in sweep.keys):
        return "objective"
    random = any(row["replications"] > 1 for row in sweep.points)
    return objective_name(sweep.scenario.objective, random)


@answer.register
def _sweep_answer(result: Sweep) -> list[str]:
    name = swept_objective(result)
    unit = unit_of(result.scenario.objective.measure, result.scenario.clock)
    sentences = [_first_to_fix(result, name, unit)] if result.sources else []
    low = min(result.points, key=lambda row: row["value"])
    high = max(result.points, key=lambda row: row["value"])
    least, most = (estimate(row["value"], row["ci_low"], row["ci_high"]) + unit for row in (low, high))
    if not result.keys:
        return [*sentences, f"With everything varying, the {name} is {least}."]
    if low["value"] == high["value"]:
        curve = f"The {name} is {least} at every point."
    else:
        curve = f"The {name} runs from {least} ({point_name(result, low)}) to {most} ({point_name(result, high)})."
    how = (
        "A plan was searched anew at each point."
        if result.solved
        else "Each plan or rule ran unchanged at every point."
    )
    return [*sentences, curve, how]


def _first_to_fix(result: Sweep, objective: str, unit: str) -> str:
    """Return the sentence that names the source of variability with the largest significant cost."""
    clear = [row for row in result.sources if row["ci_low"] > 0]
    if not clear:
        return "No source of variability has a clear cost."
    worst = max(clear, key=lambda row: row["cost"])
    where = f" at {point_name(result, worst)}" if result.keys else ""
    ends = worst["ci_low"], worst["ci_high"]
    cost = f"{estimate(worst['cost'], *ends)}{unit} ({interval(*ends)})"
    return f"Fix {worst['source']} first: without this variability, the {objective} falls by {cost}{where}."


@answer.register
def _benchmark_answer(result: Benchmark) -> list[str]:
    runs = counted(len(result.runs), "run")
    shops = counted(len(result.instances), "shop")
    extent = f"{runs} of the {result.method} method on {shops}."
    known = [row for row in result.instances if row["gap"] is not None]
    if not known:
        return [extent]
    hits = sum(row["best"] <= row["best_known"] for row in known)
    mean = sum(row["gap"] for row in known) / len(known)
    return [f"The best known makespan was reached on {hits} of {len(known)}; the mean gap is {mean:.2f}%.", extent]
