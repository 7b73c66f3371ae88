"""The methods and rules that a benchmark compares, and one run of one of them."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, get_args

from dsga_sim.formats.output import json_text
from dsga_sim.model.errors import InputError, located, require_choice
from dsga_sim.model.in_code import as_tuple
from dsga_sim.model.scenario import Scenario
from dsga_sim.search.context import Method
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.rules import Rule, rules_by_name
from dsga_sim.study.own_method import MethodFailure, OwnMethod, method_name
from dsga_sim.study.plan_conversion import control_of, policy_of
from dsga_sim.study.results import ResultRow, drift_columns
from dsga_sim.study.simulating import Simulation
from dsga_sim.study.solving import Result, SearchOptions
from dsga_sim.study.sweeps.points import simulate_or_solve
from dsga_sim.study.tuning import is_tuned

type Methods = str | OwnMethod | Sequence[str | OwnMethod]
_MOST_POINTS = 200  # of a run's convergence


class Candidate(NamedTuple):
    """A method of search, or a dispatching rule."""

    name: str
    method: Method | OwnMethod | None = None
    rule: Rule | None = None


def candidates_of(methods: Methods, rules: Rule | Sequence[Rule] | None) -> list[Candidate]:
    """Return the methods and then the rules as candidates, each once."""
    found: dict[str, Candidate] = {}
    for method in _one_or_several("method", methods):
        if not callable(method):
            require_choice("method", method, get_args(Method))
        if all(each.method != method for each in found.values()):
            name = f"{name} ({len(found) + 1})" if (name := method_name(method)) in found else name
            found[name] = Candidate(name, method=method)
    for name, rule in rules_by_name(_one_or_several("rules", () if rules is None else rules)).items():
        label = f"rule {name}" if name in found else name
        found[label] = Candidate(label, rule=rule)
    if not found:
        raise InputError("there is nothing to run; give a method (--method) or a rule (--rule)")
    return list(found.values())


def _one_or_several(what: str, given: Any) -> tuple[Any, ...]:
    return (given,) if isinstance(given, str) or callable(given) else as_tuple(what, given)


def require_rules_apply(scenario: Scenario, candidates: Sequence[Candidate]) -> None:
    """Refuse an unknown rule, or one that this shop cannot run, before any time is spent on a search."""
    if rules := [each.rule for each in candidates if each.rule is not None and not is_tuned(each.rule)]:
        problem = ProblemData(scenario)
        with located(scenario.name):
            for rule in rules:
                control_of(problem, None, rule, None)


class Keeping(NamedTuple):
    """How a benchmark's runs are measured, and what is kept of them."""

    samples: bool  # the measure by replication
    plans: bool
    one_sample: bool  # all runs are measured on the draws of the first


def run_candidate(
    scenario: Scenario, candidate: Candidate, options: SearchOptions, number: int, keep: Keeping, seed: int
) -> ResultRow:
    """Return the figures of a candidate's run `number` and what is kept of it, or else why it failed."""
    options = replace(options, method=candidate.method or options.method)
    began = time.perf_counter()
    with located(f"{candidate.name} on {scenario.name}"):
        try:
            sample_seed = seed if keep.one_sample else None
            result = simulate_or_solve(scenario, None, candidate.rule, options, seed + number, sample_seed)
        except MethodFailure as failure:
            return {"failure": str(failure)}
    figures: ResultRow = {"run": number, "seed": seed + number, "policy": policy_of(result.plan)}
    figures |= {name: getattr(result.objective, name) for name in ("value", "ci_low", "ci_high")}
    figures["replications"] = len(result.objective_samples)
    if isinstance(result, Result):
        figures |= {"lower_bound": result.lower_bound, "seconds": result.seconds, **result.counts}
        figures["engine"] = result.engine
    else:
        figures |= {"lower_bound": None, "seconds": time.perf_counter() - began}
        figures["engine"] = "simpy" if options.model or callable(candidate.rule) else options.engine or "compiled"
    figures |= drift_columns(result.drift) if result.random else {}
    figures |= mean_measures(result)
    samples = result.objective_samples.tolist() if keep.samples else []
    return {"figures": figures, "random": result.random, "samples": samples, "kept": kept_of(result, keep.plans)}


def mean_measures(result: Simulation) -> ResultRow:
    """Return the mean of each measure that applies."""
    return {name: summary.mean for name, summary in result.statistics.items()}


def kept_of(result: Simulation, with_plan: bool) -> ResultRow:
    """Return what a run leaves besides its figures: its convergence, and on request its plan and whole history."""
    history: list[ResultRow] = []
    if isinstance(result, Result):
        pairs = zip(result.history, result.evaluations_by_iteration, strict=True)
        history = [each._asdict() | {"evaluations": count or None} for each, count in pairs]
    # A value at mean times cannot be set beside one from a sample.
    rows = [row for row in history if not (result.random and row["stage"] == "mean times")]
    least, curve = math.inf, []
    for row in rows:
        if row["best"] < least:
            curve.append([row["seconds"], row["evaluations"], least := row["best"]])
    kept: ResultRow = {"convergence": curve[: -1 : 1 + len(curve) // _MOST_POINTS] + curve[-1:]}
    return kept | ({"plan": json_text(result.plan.to_dict()), "history": history} if with_plan else {})
