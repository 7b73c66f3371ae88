"""The search with a user's model: the compiled shop proposes, and the model judges."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dsga_sim.search.bounds import lower_bound
from dsga_sim.search.search import Found, Search
from dsga_sim.search.stages import hybrid
from dsga_sim.search.starts import job_by_job, realised_sequence
from dsga_sim.simulation.control import DISPATCH, PULL, SEQUENCE, ControlPolicy
from dsga_sim.simulation.draws import Purpose, draw, stream
from dsga_sim.simulation.engine import notice_chance, play
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.runs import FINISHED

WITHOUT_MODEL = "plan made without the model"
# Shares of the budget.
_WITHOUT, _PROPOSING, _RACE = 0.15, 0.2, 0.15
_PROPOSALS = 6
_OBSERVED_OPERATIONS = 3000


def search_with_model(search: Search, is_hybrid: bool, method: Callable[[Search], Found]) -> Found:
    """`method` is the search that was asked for. The paper's methods run in the model as they are."""
    problem = search.problem
    blind = _in_compiled_shop(search, problem.built_in, _WITHOUT, method)
    safe = ControlPolicy(job_by_job(problem, realised_sequence(problem, blind.control)), SEQUENCE)
    notice_chance(problem, [blind.control, safe])
    if not problem.random:
        search = replace(search, policies=search.policies[:1])
    if is_hybrid:
        found = _propose_and_judge(search, blind, safe)
    else:
        found = method(replace(search, budget=search.budget.part(1 - _WITHOUT, leaving=_RACE / 2)))
        found.control = search.choose([found.control, blind.control])[0]
    found.rivals = {WITHOUT_MODEL: blind.control}
    return found


def _in_compiled_shop(search: Search, problem: ProblemData, share: float, method: Callable[[Search], Found]) -> Found:
    policies = search.policies if problem.random else search.policies[:1]
    goal = search.goal_at(None if problem.random else lower_bound(problem))
    budget = search.budget.part(share)
    return method(replace(search, problem=problem, policies=policies, engine="compiled", budget=budget, goal=goal))


def _propose_and_judge(search: Search, blind: Found, safe: ControlPolicy) -> Found:
    problem, budget = search.problem, search.budget
    proposals = [blind.control, *blind.finalists[1:3]]
    if imitation := _with_delays_seen(search, [blind.control, safe]):
        proposed = _in_compiled_shop(replace(search, warm_start=None), imitation, _PROPOSING, hybrid)
        proposals = [proposed.control, *proposals, *proposed.finalists[1:_PROPOSALS]]
    # The likeliest go first, as on a large shop the race may not reach all.
    field = [*search.warm_controls(), *proposals[:2], *search.under(search.policies[0], safe)[-1:], *proposals[2:]]
    field += [
        search.under(policy, each)[0] for each in proposals for policy in search.policies if policy != each.policy
    ]
    field = search.choose(field, _RACE, Purpose.SEARCH)

    policy = DISPATCH if field[0].policy == PULL else field[0].policy
    starts = [
        each.sequence if each.policy == policy and not each.score else realised_sequence(problem, each)
        for each in field[:2]
    ]
    stage = search.stage(ControlPolicy(safe.sequence, policy), [*starts, safe.sequence])
    stage.run(budget.part(1 - _WITHOUT - _PROPOSING, leaving=_RACE * problem.random), workers=1)  # SimPy shares it out
    judged = [search.under(PULL if field[0].policy == PULL else policy, each)[-1] for each in stage.finalists()[:3]]
    return Found(search.choose([*search.warm_controls(), blind.control, *field[:2], *judged])[0])


def _with_delays_seen(search: Search, controls: list[ControlPolicy]) -> ProblemData | None:
    """The built-in shop, with the mean time that the model's hooks took under the first strategy that works in it.

    Travel becomes a wait after the step before, and holding lengthens the run. None if the hooks took no such time.
    """
    problem, arrays = search.problem, search.problem.arrays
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

    jobs = arrays.jobs.copy()
    operations = arrays.operations.copy()
    options = arrays.options.copy()
    travel_ticks = (travel / seen).astype(np.int64)
    is_first = np.arange(len(operations)) == jobs["first"][operations["job"]]
    jobs["release"][operations["job"][is_first]] += travel_ticks[is_first]
    operations["wait"][:-1] += np.where(is_first, 0, travel_ticks)[1:]
    times = options["time"] + (held / seen).astype(np.int64)[options["operation"]]
    options["multiplier"] *= times / np.maximum(options["time"], 1)
    options["time"] = times
    chains = arrays.chains and not operations["wait"].any()
    return problem.built_in.with_arrays(
        arrays._replace(jobs=jobs, operations=operations, options=options, chains=chains)
    )
