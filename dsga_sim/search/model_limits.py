"""Keeps a search within its time, however slow a user's model is to run or to deadlock."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from dsga_sim.model.plan import Plan
from dsga_sim.search import thresholds
from dsga_sim.search.best_rule import name_best_rule
from dsga_sim.search.budget import Budget
from dsga_sim.search.context import Findings, Search
from dsga_sim.search.pipeline import run_search
from dsga_sim.simulation.control import SEQUENCE, ControlPolicy
from dsga_sim.simulation.draws import mean_draws
from dsga_sim.simulation.engine import play
from dsga_sim.simulation.jit.clock import working_time
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.runs import DEADLOCK, FINISHED
from dsga_sim.simulation.shop.shop_data import shop_data_of, with_most_idle_events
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


@contextmanager
def giving_up_early(problem: ProblemData) -> Iterator[None]:
    """Within the context, give up a run in a user's model as soon as it is plainly deadlocked."""
    if not problem.model:
        yield
        return
    most = shop_data_of(problem).most_idle_events
    shop, outcome = play(problem, _job_by_job(problem), mean_draws(problem))
    problem.random |= bool(shop.streams.generators)
    # Beside a process that never ends, each deadlock would otherwise cost as much as a thousand runs.
    events = min(most, _PATIENCE * shop.env.events) if outcome == FINISHED else most // _BLIND_IMPATIENCE
    with with_most_idle_events(problem, events):
        yield


def run_within_limits(search: Search) -> Findings:
    """Run a search. In a user's model, abandon its runs soon after the time limit or Ctrl-C.

    The last stages then choose blindly, so their choice is tried, and gives way to a safe plan if it deadlocks.
    """
    problem, overtime = search.problem, _Overtime(search.budget)
    with abandoning_runs_when(overtime):
        findings = run_search(search)
    if overtime.has_run_out:
        working = (each for each in [findings.finalists[0], *search.warm_controls()] if _works(problem, each))
        findings.finalists.insert(0, next(working, search.allowed(_job_by_job(problem))[-1]))
    return findings


def settle_baselines(search: Search, findings: Findings) -> None:
    """Name the best rule, and leave out each baseline whose nominal run deadlocks in a user's model."""
    name_best_rule(search, findings)
    for name, baseline in list(findings.baselines.items()) if search.problem.model else ():
        if not _works(search.problem, baseline):
            del findings.baselines[name]
            findings.notes.append(f"the baseline '{name}' is left out, as it deadlocks")


def _job_by_job(problem: ProblemData) -> ControlPolicy:
    """Return the slowest plan, which no lack of buffers can deadlock."""
    return ControlPolicy(problem.sequence_of(Plan({})), SEQUENCE)


def _works(problem: ProblemData, control: ControlPolicy) -> bool:
    return play(problem.closed, control, mean_draws(problem))[1] != DEADLOCK
