"""The stages for a user's model: the compiled shop proposes plans, and the model judges them."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dsga_sim.search import thresholds
from dsga_sim.search.annealing.model_annealing import ModelAnnealing
from dsga_sim.search.context import Findings, Search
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
_OBSERVED_OPERATIONS = 3000  # played in the model to measure those delays

NestedSearch = Callable[[Search], Findings]


def plan_without_model(run: NestedSearch, search: Search, findings: Findings) -> None:
    """Plan for the built-in shop. That plan is a proposal, a fallback and the baseline."""
    problem = search.problem
    found = run(_in_compiled_shop(search, problem.built_in, thresholds.WITHOUT_MODEL))
    findings.share_left -= thresholds.WITHOUT_MODEL * (not search.fits_to_time)
    findings.proposals = found.finalists[:3]
    findings.fallbacks.append(found.finalists[0])
    findings.baselines[WITHOUT_MODEL] = found.finalists[0]

    notice_chance(problem, [found.finalists[0], _safe_plan(problem, findings)])
    if not problem.random:
        search.policies = search.policies[:1]


def plan_with_mean_delays(run: NestedSearch, search: Search, findings: Findings) -> None:
    """Plan for the built-in shop with the mean times that the model's hooks took, and propose those plans."""
    findings.share_left -= thresholds.WITH_MEAN_DELAYS * (not search.fits_to_time)
    if delayed := _with_mean_delays(search, [findings.proposals[0], _safe_plan(search.problem, findings)]):
        found = run(_in_compiled_shop(replace(search, warm_start=None), delayed, thresholds.WITH_MEAN_DELAYS))
        findings.proposals = [found.finalists[0], *findings.proposals, *found.finalists[1:_PROPOSALS]]


def race_proposals(search: Search, findings: Findings) -> None:
    """Race the proposals in the model, and make an optimiser that sets out from the best two, under their policy."""
    problem, proposals = search.problem, findings.proposals
    safe = _safe_plan(problem, findings)
    # The likeliest go first, as on a large shop the race may not reach all.
    entrants = [*search.warm_controls(), *proposals[:2], under_policy(problem, search.policies[0], safe)[-1]]
    entrants += [*_best_rule_as_run(search), *proposals[2:]]
    for proposal in proposals:
        entrants += [under_policy(problem, each, proposal)[0] for each in search.policies if each != proposal.policy]
    leaders = search.race(entrants, thresholds.RACE_IN_MODEL)[:2]
    findings.fallbacks += leaders

    policy = sequence_policy_for(leaders[0].policy)
    starts = [
        each.sequence if each.policy == policy and not (each.score or each.rule) else realised_sequence(problem, each)
        for each in leaders
    ]
    template, starts = ControlPolicy(safe.sequence, policy), [*starts, safe.sequence]
    if not _changes_the_shop(search, leaders[0], findings.baselines[WITHOUT_MODEL]):
        findings.optimisers.append(hybrid_for(search, template, starts))
        return
    evaluator = search.evaluator(template, max(2, min(8, 400 // len(problem.steps))), search.budget)
    findings.optimisers.append(ModelAnnealing(evaluator, [*search.warm_sequences(policy), *starts], search.random))


def _best_rule_as_run(search: Search) -> list[ControlPolicy]:
    """Return the plan that repeats the best rule's nominal run in the model, or none if no rule works there.

    A rule reacts to what the model does, so it may beat all that the compiled shop proposes.
    """
    problem, budget = search.problem, search.budget
    clock = budget if budget.iterations else budget.part(thresholds.RULES_IN_MODEL)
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
    evaluator = search.evaluator(leader, 4, search.budget)
    without = replace(evaluator, problem=search.problem.built_in, engine="compiled").of_control(without_model)
    return evaluator.of_control(leader) > thresholds.POOR_GUIDE * without


def _safe_plan(problem: ProblemData, findings: Findings) -> ControlPolicy:
    """Return a plan that no lack of buffers can deadlock, near the one that was made without the model."""
    return ControlPolicy(job_by_job(problem, realised_sequence(problem, findings.baselines[WITHOUT_MODEL])), SEQUENCE)


def _in_compiled_shop(search: Search, problem: ProblemData, share: float) -> Search:
    policies = search.policies if problem.random else search.policies[:1]
    if not problem.random and search.fits_to_time and search.budget.seconds:
        share = min(share, thresholds.SECONDS_AN_OPERATION * len(problem.steps) / search.budget.seconds)
    return replace(search, problem=problem, policies=policies, engine="compiled", budget=search.budget.part(share))


def _with_mean_delays(search: Search, controls: list[ControlPolicy]) -> ProblemData | None:
    """Return the built-in shop with the mean times that the hooks took, or None if they took none.

    The times are those under the first of the controls that works in the model.
    """
    problem = search.problem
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
    arrays = problem.arrays
    jobs = arrays.jobs.copy()
    operations = arrays.operations.copy()
    options = arrays.options.copy()

    is_first = np.arange(len(operations)) == jobs["first"][operations["job"]]
    jobs["release"][operations["job"][is_first]] += travel[is_first]
    operations["wait"][:-1] += np.where(is_first, 0, travel)[1:]
    times = options["time"] + held[options["operation"]]
    options["multiplier"] *= times / np.maximum(options["time"], 1)
    options["time"] = times
    chains = arrays.chains and not operations["wait"].any()
    return problem.with_arrays(arrays._replace(jobs=jobs, operations=operations, options=options, chains=chains))
