"""Checks on the arguments that the studies share."""

import operator
import secrets
from typing import get_args

from dsga_sim.formats.output import PathLike
from dsga_sim.formats.plan_file import load_plan
from dsga_sim.model.errors import InputError, located, require_choice, require_range
from dsga_sim.model.limits import MAX_REPLICATIONS, MAX_WORKERS
from dsga_sim.model.plan import Plan, Policy
from dsga_sim.model.progress import contradiction
from dsga_sim.model.scenario import Scenario
from dsga_sim.model.validation import coverage_faults
from dsga_sim.search.methods import POLICY_NAMES
from dsga_sim.search.starts import frozen
from dsga_sim.simulation.engine import Engine, Strategy, all_cores
from dsga_sim.simulation.floor import Floor
from dsga_sim.simulation.rules import rule_strategy
from dsga_sim.simulation.runs import SEQUENCE

MODES = {name: mode for mode, name in POLICY_NAMES.items()}
REPLICATIONS = 1000
PlanLike = Plan | PathLike


def seed_or_drawn(seed: int | None) -> int:
    require_range("the seed", seed, 0, 2**63)
    return secrets.randbelow(10**9) if seed is None else operator.index(seed)


def checked_workers(workers: int | None, replications: int, engine: str) -> int:
    require_range("workers", workers, 1, MAX_WORKERS)
    require_range("replications", replications, 1, MAX_REPLICATIONS)
    require_choice("engine", engine, get_args(Engine))
    return workers or all_cores()


def as_plan(plan: PlanLike) -> Plan:
    return plan if isinstance(plan, Plan) else load_plan(plan)


def label_of(plan: Plan) -> str:
    return getattr(plan, "path", None) or "the plan"


def checked_plan(scenario: Scenario, given: PlanLike) -> Plan:
    """A plan that places each of this shop's operations once."""
    plan = as_plan(given)
    with located(label_of(plan)):
        require_choice("policy", plan.policy, get_args(Policy))
        if faults := coverage_faults(scenario, plan):
            more = f", and there are {len(faults) - 1} more faults, which `check` lists" if faults[1:] else ""
            raise InputError(f"{faults[0]}{more}; mend the plan, or solve this shop again")
        if progress := plan.progress:
            if getattr(plan, "clock", scenario.clock) != scenario.clock:
                raise InputError("its progress counts from another start or unit than the scenario's; restore those")
            if fault := contradiction(scenario, progress.begun, progress.now):
                raise InputError(f"progress: {fault[1]}")
            placed = {(*step, machine) for machine, steps in plan.sequences.items() for step in steps}
            for step, machine in progress.frozen.items():
                if (*step, machine) not in placed or step in progress.begun:
                    raise InputError(f"progress: the frozen {step} is not waiting on {machine}; remove it")
    return plan


def strategy_of(floor: Floor, plan: Plan | None, rule: str | None, policy: str | None) -> Strategy:
    """A plan under its own policy or the one given. A rule under the sequence policy keeps its mean-time order."""
    require_choice("policy", policy or "auto", ("auto", *MODES))
    if rule := rule or (plan.rule if plan else None):
        live = rule_strategy(floor, rule)
        return Strategy(frozen(floor, live), SEQUENCE) if policy == "sequence" else live
    assert plan
    return Strategy(floor.order_of(plan), MODES[policy if policy in MODES else plan.policy])


def policy_of(strategy: Strategy) -> Policy:
    return "sequence" if strategy.mode == SEQUENCE else "dispatch"
