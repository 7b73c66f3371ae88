"""Keeps a search within its time, however slow a user's model is to run or to deadlock."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from dsga_sim.model.plan import Plan
from dsga_sim.search import thresholds
from dsga_sim.search.best_rule import name_best_rule
from dsga_sim.search.budget import Budget
from dsga_sim.search.context import Findings, Search, Stage
from dsga_sim.search.pipeline import run_search
from dsga_sim.simulation.control import SEQUENCE, ControlPolicy
from dsga_sim.simulation.draws import mean_draws
from dsga_sim.simulation.engine import play
from dsga_sim.simulation.jit.clock import working_time
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.runs import DEADLOCK, FINISHED
from dsga_sim.simulation.shop.watchdog import abandoning_runs_when

_GRACE = 1.0  # seconds for which the model still runs once the search is over, besides the last race's
_PATIENCE = 2  # times all the events of a whole run, with no work done, before the search gives up a plan
_BLIND_IMPATIENCE = 100  # the model's own limit is divided by this, if no run has been seen to end


class _Overtime:
    """Says whether a search has been over for so long that its runs are abandoned."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.ends = math.inf
        self.has_run_out = False

    def __call__(self) -> bool:
        budget = self.budget
        if not self.has_run_out and budget.over:
            last_race = 0 if budget.monitor.interrupted else thresholds.FINAL_RACE * (budget.seconds or 0)
            self.ends = min(self.ends, working_time() + _GRACE + last_race)
            self.has_run_out = working_time() > self.ends
        return self.has_run_out


def run_within_limits(search: Search, stages: Sequence[Stage]) -> Findings:
    """Run a search. In a user's model, abandon its runs soon after the time limit or Ctrl-C.

    The last stages then choose blindly, so their choice is tried, and gives way to a safe plan if it deadlocks.
    """
    problem = search.problem
    if not problem.model:
        return run_search(search, stages)
    job_by_job = ControlPolicy(problem.sequence_of(Plan({})), SEQUENCE)
    overtime, patience = _Overtime(search.budget), _patience(problem, job_by_job)
    with _with_patience(problem, patience):
        with abandoning_runs_when(overtime):
            findings = run_search(search, stages)
        if overtime.has_run_out:
            safe = search.allowed(job_by_job)[-1]
            working = (each for each in [findings.finalists[0], *search.warm_controls()] if _works(problem, each))
            findings.finalists.insert(0, next(working, safe))
    findings.patience = patience
    return findings


def settle_baselines(search: Search, findings: Findings) -> None:
    """Name the best rule, and leave out each baseline whose nominal run deadlocks in a user's model.

    Both are done with the search's patience, as most rules deadlock in some models.
    """
    problem = search.problem
    if findings.patience is None:
        name_best_rule(search, findings)
        return
    with _with_patience(problem, findings.patience):
        name_best_rule(search, findings)
        for name in [name for name, each in findings.baselines.items() if not _works(problem, each)]:
            del findings.baselines[name]
            findings.notes.append(f"the baseline '{name}' is left out, as it deadlocks")


def _works(problem: ProblemData, control: ControlPolicy) -> bool:
    return play(problem, control, mean_draws(problem))[1] != DEADLOCK


def _patience(problem: ProblemData, slowest: ControlPolicy) -> int:
    """Return after how many events with no work done a search gives up a plan: more than the slowest takes in all.

    Beside a process that never ends, each deadlock would otherwise cost as much as a thousand runs.
    """
    most = problem.shop_data.most_idle_events
    shop, outcome = play(problem, slowest, mean_draws(problem))
    return min(most, _PATIENCE * shop.env.events) if outcome == FINISHED else most // _BLIND_IMPATIENCE


@contextmanager
def _with_patience(problem: ProblemData, events: int) -> Iterator[None]:
    """Within the context, count a run as deadlocked after this many events with no work done."""
    shop_data = problem.shop_data
    problem.shop_data = shop_data.with_most_idle_events(events)
    try:
        yield
    finally:
        problem.shop_data = shop_data
