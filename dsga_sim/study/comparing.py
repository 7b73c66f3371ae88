"""`compare`: simulate plans and rules on the same draws, and rank them."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from dsga_sim.formats.scenario_file import Target, load
from dsga_sim.model.errors import InputError, require_range, require_whole
from dsga_sim.model.plan import Plan
from dsga_sim.model.progress import scenario_at
from dsga_sim.model.scenario import Scenario
from dsga_sim.model.settings import Objective
from dsga_sim.simulation.control import DISPATCH, PULL, ControlPolicy
from dsga_sim.simulation.engine import Engine, Infeasible, notice_chance
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.rules import pull_differs, rule_control, rule_names, rules_by_name
from dsga_sim.simulation.shop.processes import on_cores
from dsga_sim.study import inputs
from dsga_sim.study.hindsight import Hindsight, in_hindsight
from dsga_sim.study.plan_conversion import control_of, deadlocks
from dsga_sim.study.replications import Replications
from dsga_sim.study.results import ResultRow, TabularResult, drift_columns
from dsga_sim.study.statistics import Estimate, allowing_for_drift, paired_differences, risk_estimate
from dsga_sim.study.tuning import checked_tune_time, is_tuned, tuned_plan

Plans = Sequence[inputs.PlanLike] | Mapping[str, inputs.PlanLike]


class Standing(NamedTuple):
    """A candidate's objective, and its difference from the best candidate's, each with its interval."""

    name: str
    policy: str
    value: float
    ci_low: float
    ci_high: float
    difference: float
    difference_ci_low: float
    difference_ci_high: float


class Pair(NamedTuple):
    """The objective of the candidate `worse` minus that of `better`, with its interval."""

    better: str
    worse: str
    difference: float
    ci_low: float
    ci_high: float


@dataclass(repr=False)
class Comparison(TabularResult):
    """The result of `compare`, with the best candidate first.

    The intervals of all the pairs hold together with 95% confidence.
    """

    scenario: Scenario
    seed: int
    replications: int
    standings: list[Standing]
    pairs: list[Pair] = field(repr=False)
    samples: dict[str, np.ndarray] = field(repr=False)
    drifts: dict[str, Estimate] = field(default_factory=dict, repr=False)  # by candidate
    hindsight: Hindsight | None = field(default=None, repr=False)

    def __repr__(self) -> str:
        return f"<Comparison of {len(self.standings)} on {self.scenario.name}: {self.standings[0].name} is best>"

    @property
    def random(self) -> bool:
        """Whether the figures are estimates.

        A single replication of a random shop is recognised by its infinite interval.
        """
        return self.replications > 1 or math.isinf(self.standings[0].ci_high)

    def rows(self) -> list[ResultRow]:
        """Return one row for each candidate, the best first."""
        rows = [each._asdict() | drift_columns(self.drifts.get(each.name)) for each in self.standings]
        return [row | self.hindsight.columns(row["name"]) for row in rows] if self.hindsight else rows

    def to_dict(self) -> dict[str, Any]:
        cost = ["drift_cost"] if self.scenario.objective.drift_cost else []
        return {
            "scenario": self.scenario.name,
            "seed": self.seed,
            "replications": self.replications,
            "objective": self.scenario.objective.model_dump(include={"measure", "risk", "level", *cost}),
            "standings": self.rows(),
            "pairs": [pair._asdict() for pair in self.pairs],
        } | ({"hindsight": self.hindsight.to_dict()} if self.hindsight else {})


def compare(
    target: Target,
    plans: Plans = (),
    *,
    rules: Sequence[inputs.Rule] | None = None,
    policy: str | None = None,
    engine: Engine = "compiled",
    replications: int = inputs.REPLICATIONS,
    seed: int | None = None,
    workers: int | None = None,
    model: inputs.Model | None = None,
    tune_time: float | None = None,
    hold_starts: bool = False,
    hindsight: int | None = None,
    hindsight_time: float = 0.5,
) -> Comparison:
    """Simulate plans and dispatching rules on the same draws, and rank them by the objective.

    Each plan runs under its own policy, unless `policy` is given.
    `rules` holds names or your own functions, and defaults to all the built-in rules.
    They run under pull if that is the policy given, and otherwise under dispatch.
    If neither rules nor a policy are named, the rules run under both.
    The rule "tuned" takes part only if it is named, and is first tuned for `tune_time` seconds: by default 10.
    With `hold_starts`, each plan's `operations` are its planned starts, and it also takes part without any.
    The first `hindsight` replications are also searched with their draws known, each for `hindsight_time` seconds.
    """
    workers = inputs.checked_workers(workers, replications, engine)
    seed = inputs.seed_or_drawn(seed)
    scenario = load(target)
    given = named_plans(scenario, plans, policy, inputs.checked_model(model), hold_starts)
    require_whole("hindsight", hindsight, 0, replications)
    require_range("hindsight_time", hindsight_time, 0.001, 10**7)
    inputs.require_plan_to_hold(given, hold_starts)
    if hold_starts:
        given |= {f"{name} (not held)": replace(plan, planned_starts={}) for name, plan in given.items()}
    planned = [time for plan in given.values() for time in plan.planned_starts.values()]
    # Plans made in mid-run are compared from the latest progress that any of them holds.
    states = [plan.progress for plan in given.values() if plan.progress]
    latest = max(states, key=lambda each: each.now, default=None)
    problem = ProblemData(scenario_at(scenario, latest), latest, inputs.checked_model(model), planned=planned)
    candidates = {name: control_of(problem, plan, None, policy) for name, plan in given.items()}
    tune = partial(tuned_plan, problem, policy, checked_tune_time(tune_time), seed, workers)
    listed = [rules] if isinstance(rules, str) or callable(rules) else rules
    for name, control in _rule_candidates(problem, listed, policy, tune).items():
        candidates[f"rule {name}" if name in given else name] = control

    if hindsight and problem.forecast:
        raise InputError(
            f"{scenario.name}: hindsight needs a closed order book; leave out [[arrivals]], or --hindsight"
        )

    sampled = {}
    with on_cores(workers):
        notice_chance(problem, candidates.values())
        for name, control in candidates.items():
            if not deadlocks(problem, control):
                with suppress(Infeasible):
                    own = Replications(problem, control, seed, engine, workers, keeps_drift=True)
                    sampled[name] = own.extend_to(replications)
    if not sampled:
        raise InputError("there is nothing to compare; give a plan that does not deadlock, or a rule")
    standings, pairs = _rank(candidates, sampled, scenario.objective, problem.random)
    samples, drifts = (
        {name: own["objective"] for name, own in sampled.items()},
        {name: own.drift for name, own in sampled.items()},
    )
    result = Comparison(scenario, seed, len(samples[standings[0].name]), standings, pairs, samples, drifts)
    if hindsight:
        ranked = {each.name: sampled[each.name] for each in standings if each.name in sampled}
        result.hindsight = in_hindsight(ranked, int(hindsight), hindsight_time)
    return result


def named_plans(
    scenario: Scenario, plans: Plans, policy: str | None, model: inputs.Model | None, hold_starts: bool = False
) -> dict[str, Plan]:
    """Return the checked plans by name. A plan without a name is called by its file, or else by its position."""
    if isinstance(plans, Mapping):
        return {
            str(name): inputs.checked_plan(scenario, plan, policy, model, hold_starts) for name, plan in plans.items()
        }
    named = {}
    for number, each in enumerate(plans if isinstance(plans, Iterable) and not isinstance(plans, str) else [plans], 1):
        plan = inputs.checked_plan(scenario, each, policy, model, hold_starts)
        name = str(getattr(plan, "path", None) or f"plan {number}")
        named[f"{name} ({number})" if name in named else name] = plan
    return named


def _rank(
    candidates: Mapping[str, ControlPolicy], sampled: Mapping[str, Replications], objective: Objective, random: bool
) -> tuple[list[Standing], list[Pair]]:
    """Return the standings and the differences between all pairs.

    A candidate without a sample deadlocks, and comes last.
    """
    samples, drifts = ({name: own[part] for name, own in sampled.items()} for part in ("objective", "drift"))
    values = {
        name: allowing_for_drift(risk_estimate(outcomes, objective, random), drifts[name], objective).non_negative()
        for name, outcomes in samples.items()
    }
    ranking = sorted(values, key=lambda name: values[name].value)
    best = ranking[0]
    table = paired_differences(np.array([samples[name] for name in ranking]), objective, random)
    if objective.drift_cost and objective.risk != "mean" and random:
        drift = paired_differences(np.array([drifts[name] for name in ranking]), Objective(), random)
        table[:, 1:] += objective.drift_cost * (drift[:, 1:] - drift[:, :1])
    pairs = [Pair(*names, *row) for names, row in zip(combinations(ranking, 2), table.tolist(), strict=True)]
    behind = {pair.worse: (pair.difference, pair.ci_low, pair.ci_high) for pair in pairs if pair.better == best}
    behind[best] = (0.0, 0.0, 0.0)
    standings = [Standing(name, candidates[name].policy, *values[name], *behind[name]) for name in ranking]
    infinite = (math.inf, math.inf, math.inf)
    standings += [
        Standing(name, each.policy, *infinite, *infinite) for name, each in candidates.items() if name not in samples
    ]
    return standings, pairs


def _rule_candidates(
    problem: ProblemData, rules: Sequence[inputs.Rule] | None, policy: str | None, tune: Callable[[], Plan]
) -> dict[str, ControlPolicy]:
    """Return the control policy of each rule that is to be compared, by name."""
    if policy in (None, "auto") and problem.scenario.settings.execution.policy == "pull":
        policy = "pull"
    rule_policy = PULL if policy == "pull" else DISPATCH
    named = rules_by_name(rule_names(problem) if rules is None else rules)
    found = {
        name: control_of(problem, tune(), None, None) if is_tuned(rule) else rule_control(problem, rule, rule_policy)
        for name, rule in named.items()
    }
    if rules is None and policy in (None, "auto") and pull_differs(problem):
        found |= {f"{name} (pull)": rule_control(problem, name, PULL) for name in found}
    return found
