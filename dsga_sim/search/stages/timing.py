"""The stages that give a plan its times, once the stages before them have found good orders of work."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dsga_sim.model.objectives import risk_value
from dsga_sim.search.budget import Budget
from dsga_sim.search.context import Findings, Search
from dsga_sim.search.evaluator import Evaluator
from dsga_sim.search.hybrid.outer_loop import Hybrid
from dsga_sim.search.starts import realised_sequence
from dsga_sim.search.timing.earliness import quick_timing
from dsga_sim.search.timing.gradient import Timer
from dsga_sim.search.timing.padding import always_open, padded
from dsga_sim.simulation.control import DISPATCH, SEQUENCE, ControlPolicy
from dsga_sim.simulation.draws import mean_draws
from dsga_sim.simulation.engine import in_batches, run, threads_for
from dsga_sim.simulation.problem.arrays import NONE
from dsga_sim.simulation.problem.data import ProblemData

_DEVIATIONS = 0.5, 1.0, 2.0  # by which times are padded, to find sequences that have room for buffers
_FINALISTS, _PROPOSALS = 4, 4  # that are timed: of the search without planned starts, and of each that follows it
# Of the descent, for a first look at each plan and then for the best few. Under a limit on iterations, for each.
_FIRST_STEPS, _LAST_STEPS, _STEPS_AN_ITERATION, _BEST_FEW = 60, 600, 40, 2
_LEAST_LOOK = 0.04, 250  # seconds, and for so many operations; with less for each plan, fewer are looked at
_COSTS = 0.8, 16  # of drift, on a front: the least and the most, in what as much delay to every job would cost


def _sequences_for(search: Search, findings: Findings, steady: ProblemData, name: str, budget: Budget) -> None:
    """Run the hybrid on a steady shop, and add its best sequences to the proposals."""
    starts = [*findings.starts, *(realised_sequence(steady, each) for each in findings.finalists[:2])]
    evaluator = Evaluator(steady, mean_draws(steady), budget=budget, timing=quick_timing(steady))
    hybrid = Hybrid(name, evaluator, starts, search.parameters, search.random, search.workers)
    replace(search, problem=steady, budget=budget, goal=0).run_in_turn([hybrid])
    for sequence in hybrid.leading_sequences()[:_PROPOSALS]:
        findings.proposals += search.allowed(ControlPolicy(sequence, SEQUENCE))[-1:]
        if not steady.measure.is_regular and DISPATCH in search.policies[1:]:
            findings.proposals.append(ControlPolicy(sequence, DISPATCH))


def anneal_start_times(search: Search, findings: Findings) -> None:
    """Propose sequences for earliness and tardiness, from a steady shop that never closes."""
    steady = always_open(padded(search.problem.with_objective(search.problem.measure)))
    _sequences_for(search, findings, steady, "start times", search.budget)


def plan_with_padding(search: Search, findings: Findings) -> None:
    """Propose the sequences that are best when every time is padded, as buffers will pad it."""
    for deviations in _DEVIATIONS if not search.budget.over else ():
        steady = padded(search.problem.with_objective(search.problem.measure), deviations)
        _sequences_for(search, findings, steady, "padded times", search.budget.part(1 / len(_DEVIATIONS)))


def may_hold(search: Search) -> np.ndarray:
    """Return which operations may have a planned start: all but the pinned and the expedited."""
    return (
        search.movable & (search.problem.arrays.operations["turn"] == NONE) & ~search.problem.arrays.operations["begun"]
    )


def best_timed(
    search: Search, timer: Timer, plans: Sequence[ControlPolicy], drift_cost: float, budget: Budget
) -> list[ControlPolicy]:
    """Return the best few of these plans with planned starts. All get a short descent, and those few a long one."""
    workers = threads_for(timer.engine, search.workers)

    def timed(plans: Sequence[ControlPolicy], steps: int, budget: Budget) -> list[ControlPolicy]:
        steps = min(steps, _STEPS_AN_ITERATION * (budget.whole.iterations or steps))

        def one(number: int) -> tuple[float, ControlPolicy]:
            if number and budget.over:
                return np.inf, plans[number]
            seconds = budget.seconds and budget.seconds_left / -((number - len(plans)) // workers)
            return timer.timed(
                plans[number], drift_cost, steps, Budget(budget.monitor, seconds, budget.iterations, budget.whole)
            )

        found = list(in_batches(lambda number, _: one(number), 0, len(plans), 1, workers))
        budget.report_progress()
        return [plan for _, plan in sorted(found, key=lambda pair: pair[0])[:_BEST_FEW]]

    if search.fits_to_time and not timer.is_exact(plans[0]):
        look = _LEAST_LOOK[0] * max(1, len(search.problem.steps) / _LEAST_LOOK[1])
        plans = plans[: max(_BEST_FEW, int(budget.seconds_left / 2 * workers / look))]
    if all(map(timer.is_exact, plans)):
        return timed(plans, 0, budget)
    if len(plans) > _BEST_FEW:
        plans = timed(plans, _FIRST_STEPS, budget.part(0.55))
    return timed(plans, _LAST_STEPS, budget)


def _candidates(search: Search, findings: Findings) -> list[ControlPolicy]:
    """Return the plans that are worth timing, each once, and the likeliest first."""
    finalists, proposals = findings.finalists[:_FINALISTS], findings.proposals
    if not proposals and SEQUENCE in search.policies:  # buffers do most for a plan whose order is fixed
        proposals = [ControlPolicy(realised_sequence(search.problem, finalists[0]), SEQUENCE)]
    found: dict[object, ControlPolicy] = {}
    for each in [*proposals[:1], *finalists[:1], *proposals[1:], *finalists[1:]]:
        found.setdefault(id(each) if each.score else (each.policy, each.rule, each.sequence.tobytes()), each)
    return list(found.values())


def time_plans(search: Search, findings: Findings) -> None:
    """Make the best plans with planned starts the finalists, beside the best that has none."""
    timer = Timer(search, may_hold(search))
    timed = best_timed(search, timer, _candidates(search, findings), search.problem.drift_cost, search.budget)
    findings.finalists = [*timed, findings.finalists[0]]
    for policy in search.policies:  # without planned starts, it is no longer the best that was found
        findings.baselines.pop(f"best {policy} plan", None)


def trace_front(search: Search, findings: Findings) -> None:
    """Time plans for a range of costs of drift. The first has no buffers, and the last is very stable."""
    timer, plans, points = Timer(search, may_hold(search)), _candidates(search, findings), search.front_points
    first = findings.finalists[0]
    if not search.problem.measure.is_regular:
        first = best_timed(search, timer, plans, 0, search.budget.part(1 / points))[0]
    findings.front, last = [(0, first)], list[ControlPolicy]()
    costs = np.geomspace(*_COSTS, points - 1) if points > 2 else np.array(_COSTS[1:])
    for number, cost in enumerate(costs * _cost_of_delay(timer, first)):
        left = search.budget.at_least(0) if search.fits_to_time else search.budget
        cost = float(f"{cost:.2g}")
        last = best_timed(search, timer, [*last, *plans], cost, left.part(1 / (len(costs) - number)))
        findings.front.append((cost, last[0]))


def _cost_of_delay(timer: Timer, plan: ControlPolicy) -> float:
    """Return by how much the objective grows for each unit by which all jobs end later: the scale of a front."""
    problem, draws, objective = timer.problem, timer.judge.draws, timer.problem.scenario.objective
    completion = run(problem, plan, draws, timer.engine).completion[0]
    delay = max(float(completion.std(axis=0).mean()), 0.1 * problem.mean_time)
    for _ in range(20):  # where no job is near its due date, only a long delay costs anything
        values = np.stack([problem.measured(completion + each, draws.releases) for each in (0, delay)])
        before, after = risk_value(values, objective.risk, objective.level)
        if after > before:
            return (after - before) / delay * problem.scale
        delay *= 2
    return 1
