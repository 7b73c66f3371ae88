"""The methods and rules that a benchmark compares, and one run of one of them."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, get_args

from dsga_sim.model.errors import InputError, located, require_choice
from dsga_sim.model.in_code import as_tuple
from dsga_sim.model.scenario import Scenario
from dsga_sim.search.context import Method
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.rules import Rule, rules_by_name
from dsga_sim.study.plan_conversion import control_of, policy_of
from dsga_sim.study.results import ResultRow, drift_columns
from dsga_sim.study.solving import Result, SearchOptions
from dsga_sim.study.sweeps.points import simulate_or_solve
from dsga_sim.study.tuning import is_tuned


class Candidate(NamedTuple):
    """A method of search, or a dispatching rule."""

    name: str
    method: Method | None = None
    rule: Rule | None = None


def candidates_of(methods: str | Sequence[str], rules: Rule | Sequence[Rule] | None) -> list[Candidate]:
    """Return the methods and then the rules as candidates, each once."""
    found: dict[str, Candidate] = {}
    for method in _one_or_several("method", methods):
        require_choice("method", method, get_args(Method))
        found.setdefault(method, Candidate(method, method=method))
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


def run_candidate(
    scenario: Scenario, candidate: Candidate, options: SearchOptions, number: int, keep_samples: bool, seed: int
) -> ResultRow:
    """Return the figures of a candidate's run `number`, and with `keep_samples` its measure by replication."""
    options = replace(options, method=candidate.method or options.method)
    began = time.perf_counter()
    with located(f"{candidate.name} on {scenario.name}"):
        result = simulate_or_solve(scenario, None, candidate.rule, options, seed + number)
    figures: ResultRow = {"run": number, "seed": seed + number, "policy": policy_of(result.plan)}
    figures |= {name: getattr(result.objective, name) for name in ("value", "ci_low", "ci_high")}
    figures["replications"] = len(result.objective_samples)
    if isinstance(result, Result):
        figures |= {"lower_bound": result.lower_bound, "seconds": result.seconds, **result.counts}
    else:
        figures |= {"lower_bound": None, "seconds": time.perf_counter() - began}
    figures |= drift_columns(result.drift) if result.random else {}
    samples = result.objective_samples.tolist() if keep_samples else []
    return {"figures": figures, "random": result.random, "samples": samples}
