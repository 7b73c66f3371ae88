"""The stages for a user's model: the compiled shop proposes plans, and the model judges them."""

import math
from dataclasses import replace

import numpy as np

from dsga_sim.search import thresholds
from dsga_sim.search.climbing.model_annealing import ModelAnnealing
from dsga_sim.search.context import Fidelity, Findings, Search
from dsga_sim.search.evaluator import Evaluator
from dsga_sim.search.stages.optimising import hybrid_for
from dsga_sim.search.starts import (
    all_rules,
    job_by_job,
    realised_sequence,
    sequence_as_run,
    sequence_policy_for,
    under_policy,
)
from dsga_sim.simulation.control import DISPATCH, SEQUENCE, ControlPolicy
from dsga_sim.simulation.draws import Purpose, draw, mean_draws, stream
from dsga_sim.simulation.engine import notice_chance, play
from dsga_sim.simulation.engine import run as run_control
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.runs import FINISHED

WITHOUT_MODEL = "plan made without the model"
_PROPOSALS = 6  # from the search with mean delays
_FOR_RULES = 0.25  # of the race's time, for one run of each rule
_OBSERVED_OPERATIONS = 3000  # played in the model to measure those delays


def try_plan(search: Search, findings: Findings) -> None:
    """Make the plan for the built-in shop a finalist and a baseline, and see whether the model draws under it."""
    plan = findings.baselines[WITHOUT_MODEL] = search.found[Fidelity.BUILT_IN].finalists[0]
    findings.finalists = [plan]
    notice_chance(search.problem, [plan, _safe_plan(search)])


def race_proposals(search: Search, findings: Findings) -> None:
    """Race the proposals in the model, and make an optimiser that sets out from the best two, under their policy."""
    problem, safe = search.problem, _safe_plan(search)
    delayed = search.found[Fidelity.MEAN_DELAYS].finalists
    proposals = [*delayed[:1], *search.found[Fidelity.BUILT_IN].finalists[:3], *delayed[1:_PROPOSALS]]
    # The likeliest go first, as on a large shop the race may not reach all.
    entrants = [*search.warm_controls(), *proposals[:2], under_policy(problem, search.policies[0], safe)[-1]]
    entrants += [*_best_rule_as_run(search), *proposals[2:]]
    for proposal in proposals:
        entrants += [under_policy(problem, each, proposal)[0] for each in search.policies if each != proposal.policy]
    leaders = search.race(entrants)[:2]
    findings.finalists += leaders

    policy = sequence_policy_for(leaders[0].policy)
    starts = [
        each.sequence if each.policy == policy and not (each.score or each.rule) else realised_sequence(problem, each)
        for each in leaders
    ]
    template, starts = ControlPolicy(safe.sequence, policy), [*starts, safe.sequence]
    if not _changes_the_shop(search, leaders[0], findings.baselines[WITHOUT_MODEL]):
        findings.optimisers.append(hybrid_for(search, template, starts))
        return
    evaluator = search.evaluator(template, max(2, min(8, 400 // len(problem.steps))), search.budget.whole)
    findings.optimisers.append(ModelAnnealing(evaluator, [*search.warm_sequences(policy), *starts], search.random))


def _best_rule_as_run(search: Search) -> list[ControlPolicy]:
    """Return the plan that repeats the best rule's nominal run in the model, or none if no rule works there.

    A rule reacts to what the model does, so it may beat all that the compiled shop proposes.
    """
    problem, budget = search.problem, search.budget
    clock = budget.whole if budget.iterations else budget.part(_FOR_RULES)
    draws, finished = mean_draws(problem), list[tuple[float, int, ControlPolicy]]()
    evaluator = Evaluator(problem, draws, "simpy", clock)
    for rule in all_rules(problem, [DISPATCH], clock):
        if not clock.over and (value := evaluator.of_control(rule)) < math.inf:
            finished.append((value, len(finished), rule))
    if not finished:
        return []
    *_, best = min(finished)
    runs = run_control(problem, best, draws, "simpy", detailed=True)
    if runs.outcome[0] != FINISHED:  # it was abandoned
        return []
    as_run = ControlPolicy(sequence_as_run(problem, best, runs.records[0]), SEQUENCE)
    return under_policy(problem, search.policies[0], as_run)[-1:]


def _changes_the_shop(search: Search, leader: ControlPolicy, without_model: ControlPolicy) -> bool:
    """Say whether the best plan in the model is far worse there than the best plan without the model is without it."""
    evaluator = search.evaluator(leader, 4, search.budget.whole)
    without = replace(evaluator, problem=search.problem.built_in, engine="compiled").of_control(without_model)
    return evaluator.of_control(leader) > thresholds.POOR_GUIDE * without


def _safe_plan(search: Search) -> ControlPolicy:
    """Return a plan that no lack of buffers can deadlock, near the one that was made without the model."""
    problem, plan = search.problem, search.found[Fidelity.BUILT_IN].finalists[0]
    return ControlPolicy(job_by_job(problem, realised_sequence(problem, plan)), SEQUENCE)


def with_mean_delays(search: Search) -> ProblemData | None:
    """Return the built-in shop with the mean times that the hooks took, or None if they took none.

    The times are those under the plan that was made without the model or, if that deadlocks, under a safe one.
    """
    problem, controls = search.problem, [search.found[Fidelity.BUILT_IN].finalists[0], _safe_plan(search)]
    count = max(2, min(60, _OBSERVED_OPERATIONS // len(problem.steps))) if problem.random else 1
    draws = draw(problem, stream(search.random_seed, Purpose.SEARCH), 0, count)
    travel, held = np.zeros((2, len(problem.steps)))
    seen = 0
    for row in range(count):
        played = (play(problem, control, draws.rows(row, row + 1)) for control in controls)
        shop = next((shop for shop, outcome in played if outcome == FINISHED), None)
        if shop is None or search.budget.over:
            break
        seen += 1
        for operation, (set_out, arrived) in (each for job in shop.jobs for each in job.journeys.items()):
            travel[operation.number] += arrived - set_out
        for stretch in (each for machine in shop.machines for each in machine.log):
            if stretch.kind == "held" and stretch.operation:
                held[stretch.operation.number] += stretch.end - stretch.start
    if not (travel.any() or held.any()):
        return None
    return _delayed(problem.built_in, (travel / seen).astype(np.int64), (held / seen).astype(np.int64))


def _delayed(problem: ProblemData, travel: np.ndarray, held: np.ndarray) -> ProblemData:
    """Return the problem in which each operation's travel is a wait after the step before, and holding is run time."""
    jobs, operations, options = problem.arrays[:3]
    is_first = np.arange(len(operations)) == jobs["first"][operations["job"]]
    starting, times = operations["job"][is_first], options["time"] + held[options["operation"]]
    waits = operations["wait"] + np.append(np.where(is_first, 0, travel)[1:], 0)
    problem = problem.with_arrays(problem.arrays._replace(chains=problem.arrays.chains and not waits.any()))
    problem = problem.with_columns("jobs", starting, release=jobs["release"][starting] + travel[is_first])
    multipliers = options["multiplier"] * times / np.maximum(options["time"], 1)
    return problem.with_columns("operations", wait=waits).with_columns("options", time=times, multiplier=multipliers)
