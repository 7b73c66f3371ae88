"""`explain`: say why an order ends when it does, and what would help."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

from dsga_sim.formats.scenario_file import Target, load
from dsga_sim.model.errors import InputError, unknown
from dsga_sim.model.in_code import as_name
from dsga_sim.model.scenario import Scenario
from dsga_sim.model.validation import deadlock
from dsga_sim.simulation.arrivals.open_shop import expected_operations
from dsga_sim.simulation.engine import notice_chance
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.shop.shop_data import shop_data_of
from dsga_sim.study import inputs
from dsga_sim.study.explanation.causes import Cause as Cause
from dsga_sim.study.explanation.causes import CauseTotals, sampled_paths
from dsga_sim.study.explanation.remedies import Remedies
from dsga_sim.study.explanation.remedies import Remedy as Remedy
from dsga_sim.study.plan_conversion import control_of, deadlocks, plan_of
from dsga_sim.study.replications import Replications
from dsga_sim.study.results import ResultRow, TabularResult
from dsga_sim.study.simulating import Simulation
from dsga_sim.study.tuning import checked_tune_time, is_tuned, tuned_plan
from dsga_sim.version import __version__

# Causes are read from SimPy's traces. By default it plays about so many operations, which takes some seconds.
_OPERATIONS, _FEWEST_REPLICATIONS = 100_000, 20
_COST_WITH_CREWS = 3  # of an operation, since each round then looks at every member
_OPERATIONS_FOR_ALL_ORDERS, _SECONDS_IN_MODEL = 30_000, 2


@dataclass(kw_only=True)
class Explanation(TabularResult):
    """The result of `explain`. The times of its `causes` add up to `completion` less `now`."""

    scenario: Scenario = field(repr=False)
    seed: int
    order: str
    replications: int  # 1 if nothing is random
    now: float
    completion: float  # on average
    due: float | None
    on_time: float | None  # the chance of meeting the due date
    causes: list[Cause]  # the largest first
    remedies: list[Remedy]  # the largest gain first

    def rows(self) -> list[ResultRow]:
        """Return a row for each cause."""
        return [{"order": self.order} | each._asdict() | {"ahead": ", ".join(each.ahead)} for each in self.causes]

    def to_dict(self) -> dict[str, Any]:
        figures = {name: getattr(self, name) for name in ("seed", "order", "replications", "now", "completion", "due")}
        remedies = [each._asdict() | {"hurts": [harm._asdict() for harm in each.hurts]} for each in self.remedies]
        found = {"on_time": self.on_time, "causes": [each._asdict() for each in self.causes], "remedies": remedies}
        return {"dsga_sim": __version__, "scenario": self.scenario.name} | figures | found


def explain(
    target: Target,
    plan: inputs.PlanLike | None = None,
    *,
    order: str,
    rule: inputs.Rule | None = None,
    policy: str | None = None,
    replications: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    model: inputs.Model | None = None,
    tune_time: float | None = None,
    hold_starts: bool = False,
) -> Explanation:
    """Return the causes of an order's completion time under a plan or a rule, and up to three remedies.

    With the same seed and `replications`, it meets the draws of `simulate`.
    By default there are 1,000 replications, or fewer on a shop with crews or over 100 operations.
    """
    if (plan is None) == (rule is None):
        raise InputError("give either a plan (--plan) or a rule (--rule) to explain")
    workers = inputs.checked_workers(workers, inputs.REPLICATIONS if replications is None else replications, "compiled")
    scenario, order = load(target), as_name("order", order)
    if order not in (names := [job.name for job in scenario.shop.jobs]):
        raise InputError(f"{scenario.name}: {unknown('order', order, names)}")
    given, problem = inputs.plan_and_problem(scenario, plan, policy, model, hold_starts)
    seed, tune_time = inputs.seed_or_drawn(seed), checked_tune_time(tune_time)
    if is_tuned(rule):
        given, rule = tuned_plan(problem, policy, tune_time, seed, workers), None
    control_in = partial(control_of, plan=given, rule=rule, policy=policy)
    control, job = control_in(problem), names.index(order)
    if deadlocks(problem, control):
        raise InputError(f"{deadlock(plan_of(problem, control), scenario)}; mend its order, or use --policy dispatch")
    notice_chance(problem, [control])

    count = replications or max(_FEWEST_REPLICATIONS, _affordable(problem, _OPERATIONS))
    totals, paths = CauseTotals(), []
    for run in sampled_paths(problem, control, seed, count):
        paths.append(run.of(job))
        totals.add(paths[-1], run.problem.scale)
    sampled = Replications(problem, control, seed, "compiled", workers, keeps_completions=True).extend_to(count)
    completions, due = sampled["completion"][:, job], scenario.dues[job]
    return Explanation(
        scenario=scenario,
        seed=seed,
        order=order,
        replications=sampled.count,
        now=problem.progress.now,
        completion=float(completions.mean()),
        due=due,
        on_time=None if due is None else float((completions <= due).mean()),
        causes=(causes := totals.causes()),
        remedies=Remedies(scenario, control_in, sampled, job, given.expedited if given else ()).found(causes, paths),
    )


def _affordable(problem: ProblemData, operations: int) -> int:
    """Return how many replications SimPy plays in so many operations, up to the usual number."""
    each = (1 + expected_operations(problem)) * (_COST_WITH_CREWS if problem.crews else 1)
    return min(inputs.REPLICATIONS, operations // each)


def causes_by_order(result: Simulation) -> tuple[dict[str, list[Cause]], int]:
    """Return every order's causes in a result's first replications, and how many those are.

    A shop that is too large for even one has none.
    """
    assert result._run
    problem, control, _ = result._run
    count = min(_affordable(problem, _OPERATIONS_FOR_ALL_ORDERS), len(result.objective_samples))
    if problem.model:
        count = min(count, max(1, int(_SECONDS_IN_MODEL / max(1e-9, shop_data_of(problem).run_times.mean))))
    totals = {job.name: CauseTotals() for job in problem.scenario.shop.jobs} if count else {}
    for run in sampled_paths(problem, control, result.seed, count) if count else ():
        for job, own in enumerate(totals.values()):
            own.add(run.of(job), run.problem.scale)
    return {name: own.causes() for name, own in totals.items()}, count
