"""Tries the changes that an order's causes suggest, each on the same draws as the plan itself."""

import copy
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from dsga_sim.model.calendar import Calendar
from dsga_sim.model.errors import InputError, InputWarning
from dsga_sim.model.progress import scenario_at
from dsga_sim.model.scenario import Scenario
from dsga_sim.model.settings import Overtime
from dsga_sim.simulation.arrivals.open_shop import with_horizon_of
from dsga_sim.simulation.control import ControlPolicy
from dsga_sim.simulation.engine import Infeasible
from dsga_sim.simulation.problem.data import ProblemData
from dsga_sim.simulation.problem.hours import Hours
from dsga_sim.study.explanation.causes import Cause, Stretch
from dsga_sim.study.plan_conversion import plan_of
from dsga_sim.study.replan.old_plan import OldPlan
from dsga_sim.study.replan.request import ReplanRequest
from dsga_sim.study.replications import Replications
from dsga_sim.study.solving import SearchOptions, find_plan
from dsga_sim.study.statistics import exactly, mean_estimate

_CLOSURES_TRIED = 3
_ITERATIONS = 10  # of the replan that expedites, which with a forecast finds a rule for new orders
_OVERTIME = 0.5  # of the opening before it, or of a shift of average length if that is shorter
_LEAST_SHARE = 0.01  # of the order's time, below which a gain is not worth naming


class Harm(NamedTuple):
    """What a remedy does to another order."""

    order: str
    delay: float  # of its completion, on average
    on_time_before: float | None
    on_time: float | None


class Remedy(NamedTuple):
    """A change, and what it gains for the order."""

    kind: Literal["expedite", "overtime", "material"]
    where: str  # the order, the machine, centre or crew that works longer, or the job or step that is released sooner
    start: float | None  # of the overtime, or the new release
    end: float | None
    members: tuple[str, ...]  # who work the overtime too
    gain: float  # by which the order is complete sooner, on average
    ci_low: float
    ci_high: float
    on_time: float | None  # the order's chance with it
    objective_change: float  # in the mean of the shop's measure; below zero is better
    hurts: tuple[Harm, ...]  # the orders that are clearly later, first those whose lateness grows most


@dataclass
class Remedies:
    """The search for remedies for one job."""

    scenario: Scenario  # as it was given
    control_in: Callable[[ProblemData], ControlPolicy]  # the plan, in any version of the problem
    sampled: Replications  # of the plan as it is
    job: int
    expedited: tuple[str, ...]  # in the plan

    def found(self, causes: Sequence[Cause], paths: Sequence[list[Stretch]]) -> list[Remedy]:
        """Return the best remedy of each kind that clearly helps, the largest gain first."""
        least = _LEAST_SHARE * sum(cause.time for cause in causes)
        kinds = self._expediting(causes), self._overtime(causes, paths), self._earlier_material(causes)
        best = (max(filter(None, tried), key=lambda remedy: remedy.gain, default=None) for tried in kinds)
        helping = (each for each in best if each and each.ci_low > 0 and each.gain >= least)
        return sorted(helping, key=lambda remedy: -remedy.gain)

    def _expediting(self, causes: Sequence[Cause]) -> Iterator[Remedy | None]:
        """Yield what `replan --expedite --keep-order` would make of the plan."""
        old, name = self.sampled, self.scenario.shop.jobs[self.job].name
        if any(cause.kind in ("queue", "crew", "model", "planned") for cause in causes):
            plan = replace(plan_of(old.problem, old.control), expedited=self.expedited)
            options = SearchOptions(iterations=_ITERATIONS, workers=old.workers, model=old.problem.model)
            running = OldPlan(plan, with_horizon_of(old.problem, self.scenario))
            request = ReplanRequest(running, replace(old.problem.progress, frozen={}), options, True, expedite=[name])
            request.problem.random |= old.problem.random
            with suppress(InputError):  # it deadlocks in the user's model
                control = find_plan(request.search(old.random_seed))[0].finalists[0]
                yield self._measured(request.problem, control, ("expedite", name, None, None, ()))

    def _overtime(self, causes: Sequence[Cause], paths: Sequence[list[Stretch]]) -> Iterator[Remedy | None]:
        """Yield overtime at the machine, and for the crew, for which the order waits longest."""
        problem, scenario, staff = self.sampled.problem, self.scenario, self.scenario.staff
        at_machines, for_crews = Counter[str](), Counter[str]()
        for cause in causes:
            is_own = cause.where not in scenario.unlimited  # a subcontractor's hours are not the planner's to set
            if cause.kind in ("queue", "closed") and is_own:
                at_machines[cause.where] += round(cause.time * problem.scale)
            elif cause.kind == "crew":
                for_crews[cause.where] += round(cause.time * problem.scale)
        for where, _ in at_machines.most_common(1):
            machines = self._machines(where)
            crews = (role[name] for role in (staff.setters, staff.runners) for name in machines if name in role)
            members = [name for crew in crews for name in staff.crews[crew]]
            hours = problem.hours[problem.arrays.machines["slack_hours"][problem.machine_names.index(machines[0])]]
            yield from self._in_closures(where, hours, [where] * (machines[0] in scenario.calendars), members, paths)
        for crew, _ in for_crews.most_common(1):
            on_shifts = [name for name in staff.crews[crew] if staff.calendars.get(name, Calendar()).period]
            for name in on_shifts[:1]:
                hours = problem.hours[len(problem.machine_names) + list(staff.members).index(name)]
                yield from self._in_closures(crew, hours, [], on_shifts, paths)

    def _in_closures(
        self, where: str, hours: Hours, machines: list[str], members: Sequence[str], paths: Sequence[list[Stretch]]
    ) -> Iterator[Remedy | None]:
        """Yield overtime in the closures that the order waits through, and in the first. Absent members work none."""
        problem, calendars = self.sampled.problem, self.scenario.staff.calendars
        waited = Counter(each.end for path in paths for each in path if each.where == where)
        closures = list(hours.closures(0, hours.next_opening(max(waited))[0])) if hours.shifts else []
        opened = dict(zip(closures, [0, *(end for _, end in closures)], strict=False))
        coming = [each for each in closures if each[1] > problem.arrays.now]
        for closes, opens in sorted(coming, key=lambda each: -waited[each[1]])[:_CLOSURES_TRIED]:
            shift = np.mean([end - start for start, end in hours.shifts])
            start = max(closes, problem.arrays.now)
            length = _OVERTIME * min(closes - opened[closes, opens] or shift, shift)
            first, last = problem.time(start), problem.time(min(opens, start + round(length)))
            present = tuple(
                name
                for name in dict.fromkeys(members)
                if not any(since < last and first <= until for since, until in calendars.get(name, Calendar()).outages)
            )
            if machines or present:
                rule = Overtime(machines=machines or None, members=list(present) or None, start=first, end=last)
                yield self._in_scenario(_with_overtime(self.scenario, rule), ("overtime", where, first, last, present))

    def _machines(self, where: str) -> Sequence[str]:
        return list(self.scenario.centres.get(where, [where]))

    def _earlier_material(self, causes: Sequence[Cause]) -> Iterator[Remedy | None]:
        """Yield the release that the order waits for longest, brought forward to now."""
        now, changed = self.sampled.problem.progress.now, copy.copy(self.scenario)
        for where in [cause.where for cause in causes if cause.kind == "release"][:1]:
            names = [job.name for job in changed.shop.jobs]
            changed.releases = [
                min(time, now) if name == where else time for name, time in zip(names, changed.releases, strict=True)
            ]
            changed.step_releases = {step: time for step, time in changed.step_releases.items() if str(step) != where}
            changed.step_delays = {step: each for step, each in changed.step_delays.items() if str(step) != where}
            yield self._in_scenario(changed, ("material", where, now, None, ()))

    def _in_scenario(self, scenario: Scenario, change: tuple[object, ...]) -> Remedy | None:
        before = self.sampled.problem
        problem = ProblemData(
            scenario_at(with_horizon_of(before, scenario), before.progress),
            before.progress,
            before.model,
            planned=before.planned,
        )
        problem.random |= before.random
        return self._measured(problem, self.control_in(problem), change)

    def _measured(self, problem: ProblemData, control: ControlPolicy, change: tuple[object, ...]) -> Remedy | None:
        """Return a change with its effects, or None if the shop deadlocks with it."""
        old = self.sampled
        new = Replications(problem, control, old.random_seed, old.engine, old.workers, keeps_completions=True)
        try:
            new.extend_to(old.count)
        except Infeasible:
            return None
        before, after = old["completion"], new["completion"]
        dues = np.array([np.inf if due is None else due for due in self.scenario.dues])

        def chance(completions: np.ndarray, job: int) -> float | None:
            return float((completions[:, job] <= dues[job]).mean()) if np.isfinite(dues[job]) else None

        estimate = mean_estimate if problem.random else lambda values: exactly(values[0])
        delays = (after - before).mean(axis=0)
        lateness = (np.maximum(after - dues, 0) - np.maximum(before - dues, 0)).mean(axis=0)
        hurts = tuple(
            Harm(self.scenario.shop.jobs[job].name, float(delays[job]), chance(before, job), chance(after, job))
            for job in np.lexsort((-delays, -lateness)).tolist()
            if job != self.job and delays[job] > 0 and estimate(after[:, job] - before[:, job]).ci_low > 0
        )
        gain = estimate(before[:, self.job] - after[:, self.job])
        objective_change = float((new["objective"] - old["objective"]).mean())
        return Remedy._make((*change, *gain, chance(after, self.job), objective_change, hurts))


def _with_overtime(scenario: Scenario, rule: Overtime) -> Scenario:
    settings = scenario.settings.model_copy(update={"overtime": [*scenario.settings.overtime, rule]})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # the user has had them, and this overtime is not theirs
        return Scenario(scenario.written_shop, settings, scenario.name, file_orders=scenario.file_orders)
