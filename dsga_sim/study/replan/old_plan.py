"""The plan that the shop floor is running, in the terms of a scenario that may have changed since it was made."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from warnings import warn

from dsga_sim.formats.labels import Labels, articles_of, operation_numbers
from dsga_sim.formats.spelling import name_key, spelt_as
from dsga_sim.model.calendar import Clock
from dsga_sim.model.errors import InputError, InputWarning, listed
from dsga_sim.model.plan import Plan, Progress, Promise, Reported, Step
from dsga_sim.model.scenario import Scenario
from dsga_sim.model.settings import SECONDS
from dsga_sim.model.shop import Job
from dsga_sim.model.validation import planned_start_faults

Places = dict[int, int]  # from a step's place in the old route to that in the new one, for the steps in both


def number_key(number: str) -> str:
    """Return the form in which operation numbers are compared, so that 0010 is 10."""
    return name_key(number).casefold().lstrip("0")


class OldPlan:
    """A plan matched to the current scenario.

    `plan` has the steps that are left, by their places in the current routes, with times on the scenario's clock.
    `lengths` has the number of steps in each old route, and `places` maps its places to those in the current one.
    """

    def __init__(self, given: Plan, scenario: Scenario, may_be_done: bool = False) -> None:
        """Refuse a plan that has too little in common with the scenario, unless all its orders `may_be_done`."""
        self.scenario = scenario
        self.name = getattr(given, "path", None) or "the plan"
        self.labels: Labels = getattr(given, "labels", Labels())
        self.clock: Clock = getattr(given, "clock", scenario.clock)
        self._machines = self._machines_of(given)
        self.lengths = {job: max(steps) for job, steps in self._machines.items()}
        self._jobs = {job.name: job for job in scenario.shop.jobs if job.name in self.lengths}
        # These give the shop's spelling of a name in the bookings.
        self.job_called = spelt_as([*self.lengths, *(job.name for job in scenario.shop.jobs)])
        self.machine_called = spelt_as([*scenario.shop.machines, *scenario.centres])
        self._guessed: list[str] = []
        self.places = {name: self._match(job) for name, job in self._jobs.items()}
        # The operations that the plan can still place.
        self.known = {
            Step(name, new)
            for name, places in self.places.items()
            for old, new in places.items()
            if old in self._machines[name] and self._fits(self._jobs[name], old, new)
        }
        in_both = sum(min(self.lengths[name], len(job.route)) for name, job in self._jobs.items())
        if len(self.known) <= in_both * 2 / 3 and not may_be_done:
            raise self._misfit(f"it is for another shop; give the plan that the floor is running{scenario.misfit_hint}")
        self.plan = self._carried(given)
        # The orders whose due dates have changed, so that the times that were planned for them no longer hold.
        self.redated = given.promises.keys() - self.plan.promises.keys() if self._conversion() else set()
        self.progress = self.plan.progress or Progress()
        self.frozen = list(self._rekeyed(given.progress.frozen)) if given.progress else []  # in the order of work
        self._warn_of_changes()

    def _misfit(self, fault: str) -> InputError:
        return InputError(f"{self.name} does not fit {self.scenario.name}: {fault}")

    def _machines_of(self, plan: Plan) -> dict[str, dict[int, str | None]]:
        """Return the planned machine by job and place, which is None for a step that has only a priority."""
        machines: dict[str, dict[int, str | None]] = {}
        for machine, steps in plan.sequences.items():
            for job, place in steps:
                if place in machines.setdefault(job, {}):
                    raise self._misfit(f"{Step(job, place)} stands twice in it; remove one")
                machines[job][place] = machine
        for job, place in plan.priorities:
            machines.setdefault(job, {}).setdefault(place, None)
        return machines

    def numbers(self, job: str) -> Sequence[str]:
        """Return the operation numbers of a job's old route."""
        return self.labels.operations.get(job) or [str(place) for place in range(1, self.lengths.get(job, 0) + 1)]

    def has_shifted(self, job: str) -> bool:
        """Say whether a place in a job's old route may mean another step in the new one."""
        if job not in self.places:
            return False
        return any(self.places[job].get(old) != old for old in range(1, self.lengths[job] + 1))

    def pieces(self, step: Step) -> float | None:
        """Return the pieces that a step still had to make, by the export from which the plan came."""
        old = next((old for old, new in self.places.get(step.job, {}).items() if new == step.step), None)
        return self.labels.article(step.job).pieces_at(old) if old else None

    def has_other_pieces(self, step: Step) -> bool:
        """Say whether the export has counted pieces of this step since the plan was made."""
        then = self.pieces(step)
        article = articles_of(self.scenario).get(step.job)
        return bool(then and article and article.pieces_at(step.step) != then)

    def _fits(self, job: Job, old: int, new: int) -> bool:
        """Say whether the machine planned for the old place can do the step at the new one."""
        machine = self._machines[job.name].get(old)
        return machine is None or any(option.machine == machine for option in job.route[new - 1])

    def _match(self, job: Job) -> Places:
        """Match a job's old steps to its current ones, by operation numbers if there are any, or else by machines."""
        had_numbers = job.name in self.labels.operations
        if had_numbers or any(details.name for details in job.details):
            places = _by_number(self.numbers(job.name), operation_numbers(job))
            if places and (had_numbers or all(self._fits(job, *pair) for pair in places.items())):
                return places
        before = self.lengths[job.name]
        now = len(job.route)
        from_the_start = {place: place for place in range(1, min(before, now) + 1)}
        if before == now and all(self._fits(job, *pair) for pair in from_the_start.items()):
            return from_the_start
        self._guessed.append(job.name)
        from_the_end = {before - back: now - back for back in range(min(before, now))}
        # Of equally good readings the first is taken, and a shorter route has most likely lost its finished steps.
        readings = [from_the_end, from_the_start] if now < before else [from_the_start, from_the_end]
        readings += [
            self._match_greedily(job, range(1, before + 1), 1),
            self._match_greedily(job, range(before, 0, -1), -1),
        ]
        return max(readings, key=lambda places: sum(self._fits(job, *pair) for pair in places.items()))

    def _match_greedily(self, job: Job, old_places: range, direction: int) -> Places:
        """Match each old step to the next new one that its machine can do."""
        places = {}
        free = list(range(1, len(job.route) + 1))[::direction]
        for old in old_places:
            if new := next((new for new in free if self._fits(job, old, new)), None):
                places[old] = new
                free = free[free.index(new) + 1 :]
        return places

    def _warn_of_changes(self) -> None:
        if self._guessed:
            warn(
                f"{self.name}: the routes of {listed(self._guessed, 5)} are not those of this plan, so their steps "
                "were matched by machine; check the result, or give the steps operation numbers that stay the same"
                f"{self.scenario.misfit_hint}",
                InputWarning,
                1,
            )
        altered = [name for name in self.places if name not in self._guessed and not self._only_lost_first_steps(name)]
        if altered:
            warn(
                f"{self.name}: the routes of {listed(altered, 5)} have changed since this plan; their steps were "
                f"matched by operation number, and the others are planned as new work{self.scenario.misfit_hint}",
                InputWarning,
                1,
            )

    def _only_lost_first_steps(self, job: str) -> bool:
        """Say whether a job's route is the end of its old one."""
        now = len(self._jobs[job].route)
        dropped = self.lengths[job] - now
        return self.places[job] == {place + dropped: place for place in range(1, now + 1)}

    def _step(self, old: Step) -> Step | None:
        """Return the current step for one of the old plan, or None if it is gone."""
        job, place = old
        new = self.places.get(job, {}).get(place)
        return Step(job, new) if new else None

    def _rekeyed(self, by_step: Mapping) -> dict:
        """Return a mapping by old steps as one by current steps."""
        return {step: value for old, value in by_step.items() if (step := self._step(old))}

    def _carried(self, given: Plan) -> Plan:
        """Return the plan with the current steps, and with its times on the scenario's clock."""
        sequences = {name: list(filter(None, map(self._step, steps))) for name, steps in given.sequences.items()}
        pull = given.pull and replace(given.pull, machines=self._rekeyed(given.pull.machines))
        convert = self._conversion()
        if given.progress and not convert:
            raise self._misfit("its progress counts from a start that only one of the two has; restore the start")
        operations, progress = [], None
        if convert:
            timed = self._rekeyed({each.key: each for each in given.operations})
            operations = [
                each._replace(step=step.step, start=convert(each.start), end=convert(each.end))
                for step, each in timed.items()
            ]
            progress = given.progress and self._carried_progress(given.progress, convert)
        names = {job.name for job in self.scenario.shop.jobs}
        return Plan(
            sequences,
            given.policy,
            given.rule,
            operations,
            progress,
            priorities=self._rekeyed(given.priorities),
            pull=pull,
            tuned_rule=_on_another_clock(given.tuned_rule, convert(0) if convert else 0),
            promises=self._carried_promises(given.promises or _recorded_promises(given), convert),
            expedited=tuple(job for job in given.expedited if job in names),
            policy_was_auto=given.policy_was_auto,
            planned_starts=self._carried_planned_starts(given, convert),
        )

    def _carried_planned_starts(self, given: Plan, convert: Callable[[float], float] | None) -> dict[Step, float]:
        """Return the planned starts of the steps that are left, on the scenario's clock."""
        steps = {Step(job, place) for job, places in self._machines.items() for place in places}
        if faults := planned_start_faults(given, steps):
            raise InputError(f"{self.name}: {faults[0]}; mend it or remove it")
        if not given.planned_starts:
            return {}
        if not convert and self.clock != Clock(None, None):
            raise self._misfit("its planned starts count from a start that only one of the two has; restore the start")
        return {
            step: max(0, convert(time) if convert else time)
            for step, time in self._rekeyed(given.planned_starts).items()
        }

    def _carried_promises(
        self, promises: Mapping[str, Promise], convert: Callable[[float], float] | None
    ) -> dict[str, Promise]:
        """Return the promises on the scenario's clock, for the orders that are left and whose due date is the same."""
        if not promises:
            return {}
        if not convert:
            warn(
                f"{self.name}: its promises count from a start or unit that only one of the plan and the scenario has, "
                "so all orders are promised anew; restore the start and the unit to keep them",
                InputWarning,
                1,
            )
            return {}
        dues = {job.name: due for job, due in zip(self.scenario.shop.jobs, self.scenario.dues, strict=True)}
        return {
            job: Promise(convert(time), dues[job])
            for job, (time, due) in promises.items()
            if job in dues and _is_same_due(None if due is None else convert(due), dues[job])
        }

    def _carried_progress(self, progress: Progress, convert: Callable[[float], float]) -> Progress:
        begun = {}
        for step, (machine, start, end) in self._rekeyed(progress.begun).items():
            possible = [option.machine for option in self._jobs[step.job].route[step.step - 1]]
            is_gone = end is not None and machine not in possible  # such as a machine that was sold since
            begun[step] = Reported(
                possible[0] if is_gone else machine, convert(start), None if end is None else convert(end)
            )
        return Progress(convert(progress.now), begun, partly=self._rekeyed(progress.partly))

    def _conversion(self) -> Callable[[float], float] | None:
        """Return the function from the plan's times to the scenario's, or None if nothing ties them together."""
        then, now = self.clock, self.scenario.clock
        if then.start == now.start and (then.unit == now.unit or None in (then.unit, now.unit)):
            return lambda time: time
        if not (then.unit and now.unit) or (then.start is None) != (now.start is None):
            return None
        lead = (then.start - now.start).total_seconds() if then.start and now.start else 0
        old_unit, new_unit = SECONDS[then.unit], SECONDS[now.unit]
        return lambda time: round((time * old_unit + lead) / new_unit, 9)


def _recorded_promises(plan: Plan) -> dict[str, Promise]:
    """Return the promises among the figures of a plan that remembers none, as those of release 2 do not."""
    jobs = getattr(plan, "record", {}).get("jobs")
    rows = [row for row in jobs if isinstance(row, Mapping)] if isinstance(jobs, list) else []
    is_whole = (
        row
        for row in rows
        if all(isinstance(row.get(key, 0 if key == "due" else None), int | float) for key in ("promise", "due"))
    )
    return {str(row.get("job")): Promise(row["promise"], row.get("due")) for row in is_whole}


def _is_same_due(old: float | None, new: float | None) -> bool:
    """Say whether two due dates are the same, apart from the rounding that a change of clock brings."""
    if old is None or new is None:
        return old is new
    return math.isclose(old, new, rel_tol=1e-12, abs_tol=1e-6)


def _by_number(old: Sequence[str], new: Sequence[str]) -> Places:
    """Match the places of two routes that have the same operation number."""
    new_places = _numbered(new)
    return {place: new_places[key] for key, place in _numbered(old).items() if key in new_places}


def _numbered(numbers: Sequence[str]) -> dict[tuple[str, int], int]:
    """Return each place by its operation number and which occurrence of that number it is.

    Occurrences are counted from the end of the route, which an export does not drop.
    """
    seen: Counter[str] = Counter()
    places = {}
    for place in range(len(numbers), 0, -1):
        key = number_key(numbers[place - 1])
        seen[key] += 1
        places[key, seen[key]] = place
    return places


def _on_another_clock(rule: Mapping[str, float], zero: float) -> Mapping[str, float]:
    """Return a tuned rule that gives the same scores on a clock on which its own time zero is at `zero`."""
    by_date = rule.get("release", 0) + rule.get("due", 0)
    if not (zero and by_date and rule.get("mean_time")):
        return rule
    return {**rule, "offset": rule.get("offset", 0) - by_date * zero / rule["mean_time"]}
