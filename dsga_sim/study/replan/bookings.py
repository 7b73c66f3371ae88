"""From single bookings to the state of the shop floor: what is finished, what runs, and what is partly done."""

import math
from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from dsga_sim.formats.labels import Article, articles_of
from dsga_sim.formats.progress.booking import Booking
from dsga_sim.formats.tables.table import Table
from dsga_sim.model.errors import InputError, listed
from dsga_sim.model.open_hours import staffed_time
from dsga_sim.model.plan import PartlyDone, Progress, Reported, Step
from dsga_sim.model.progress import contradiction
from dsga_sim.model.settings import SECONDS
from dsga_sim.model.validation import operations_by_step
from dsga_sim.study.replan.old_plan import OldPlan

# An overlap is small up to this time, or up to this share of the earlier booking.
_SMALL_SECONDS, _SMALL_SHARE = 15 * 60, 0.1


class ProgressBuilder:
    """Checks bookings against each other and against the routes, and adds them to the old plan's progress."""

    def __init__(self, table: Table, bookings: Sequence[Booking], old: OldPlan, now: float) -> None:
        self.table, self.old, self.now = table, old, now
        self.scenario = old.scenario
        self.operations = operations_by_step(old.scenario)
        self.is_dated = any(each.is_dated for each in bookings)
        for each in bookings:
            if each.end is None and (each.is_last or each.is_paused or each.start is None):
                each.end = now
        self.bookings = sorted(bookings, key=lambda each: (each.begins, each.ends, each.step.step))
        self.by_step: dict[Step, list[Booking]] = defaultdict(list)
        for each in self.bookings:
            self.by_step[each.step].append(each)
        state = carried_progress(old, now)
        self.begun = dict(state.begun)
        self.partly = dict(state.partly)
        self._ends_on: dict[str, list[float]] = defaultdict(list)  # by machine, ascending
        self._overlaps: list[tuple[int, str]] = []

    def progress(self) -> Progress:
        """Return the progress at `now`. Bookings that cannot all be true are an error."""
        for own in self.by_step.values():
            self._check_step(own)
        self._assign_machines()
        self._check_routes()
        for step in sorted(self.by_step):
            self._update_step(step, self.by_step[step])
        self._finish_overtaken_steps()
        if fault := contradiction(self.scenario, self.begun, self.now, self._time_text):
            step, problem = fault
            raise self._error(self.by_step[step][-1], problem) if step in self.by_step else InputError(problem)
        if self._overlaps:
            numbers, texts = zip(*self._overlaps, strict=True)
            self.table.diagnostics.assume_of_rows(
                self.table.sheet, numbers, f"small overlaps are let pass: {listed(texts, 2)}"
            )
        return Progress(self.now, self.begun, partly=self.partly)

    def _time_text(self, time: float) -> str:
        """Return a time for a message, as a date if the bookings have dates."""
        return f"{self.scenario.clock.date(time):%Y-%m-%d %H:%M}" if self.is_dated else f"{time:g}"

    def _name(self, step: Step) -> str:
        """Return what messages call a step."""
        job = next(job for job in self.scenario.shop.jobs if job.name == step.job)
        number = job.details_of(step.step).name
        return f"{step} (operation {number})" if number else str(step)

    def _error(self, booking: Booking, problem: str) -> Exception:
        return self.table.error(booking.row, None, problem)

    def _check_step(self, own: Sequence[Booking]) -> None:
        """Check the times of one step's bookings, and close an open one whose end stands in another row."""
        seen = set()
        for each in own:
            latest = each.begins if each.end is None else each.end
            if latest < each.begins:
                times = f"ends ({self._time_text(latest)}) before it starts ({self._time_text(each.begins)})"
                raise self._error(each, f"{self._name(each.step)} {times}; mend the times")
            if latest > self.now:
                times = f"at {self._time_text(latest)}, after now ({self._time_text(self.now)})"
                raise self._error(each, f"{self._name(each.step)} is reported {times}; mend the time, or --now")
            if (said := (each.start, each.end, each.machine, each.done)) in seen:
                raise self._error(each, f"{self._name(each.step)} is reported twice with the same times; keep one row")
            seen.add(said)
        # Some systems write one row when work starts, and another when it ends.
        for each, later in pairwise(own):
            if each.end is None and later.start is None:
                each.end = later.end
        for each in own:
            if each.end is None:
                ends = (other.end for other in own if other.start == each.start and other.end is not None)
                each.end = next(ends, None)

    def _assign_machines(self) -> None:
        """Give each booking a machine. One that names none is on the planned one, or else on one that was free."""
        planned = {step: machine for machine, steps in self.old.plan.sequences.items() for step in steps}
        planned |= {step: reported.machine for step, reported in self.begun.items()}
        is_chosen_live = bool(self.old.plan.pull or self.old.plan.rule)
        # For each machine, the step that has it longest, and that booking's start and end.
        taken = {
            reported.machine: (step, self.old.progress.now, math.inf)
            for step, reported in self.begun.items()
            if reported.end is None and step not in self.by_step
        }
        guessed = []
        for each in self.bookings:
            choices = sorted(self._choices(each), key=lambda machine: machine != planned.get(each.step))
            free = (machine for machine in choices if not self._overlap(taken.get(machine), each))
            machine = next(free, choices[0])
            is_open = is_chosen_live and each.end is None and each.step not in self.begun
            if len(choices) > 1 and (is_open or machine != planned.get(each.step)):
                guessed.append(each.row.number)
            each.machine = planned[each.step] = machine
            if machine in self.scenario.unlimited:
                continue
            insort(self._ends_on[machine], each.ends)
            if self._overlap(taken.get(machine), each):
                self._tolerate_overlap(taken[machine], each, f"is on {machine}")
            if machine not in taken or each.ends > taken[machine][2]:
                taken[machine] = each.step, each.begins, each.ends
        remark = "a booking that names no machine is put on one that was free, which a column 'machine' would settle"
        self.table.diagnostics.assume_of_rows(self.table.sheet, guessed, remark)

    def _choices(self, booking: Booking) -> list[str]:
        """Return the machines that a booking may have been on."""
        possible = [option.machine for option in self.operations[booking.step]]
        if booking.machine is None:
            return possible
        named = self.scenario.centres.get(booking.machine, [booking.machine])
        if not (choices := [machine for machine in possible if machine in named]):
            where = f"is reported on {booking.machine}, but its route has {listed(possible)}"
            raise self._error(booking, f"{self._name(booking.step)} {where}; mend the machine")
        return choices

    def _overlap(self, earlier: tuple[Step, float, float] | None, booking: Booking) -> bool:
        """Say whether a booking overlaps an earlier one of another step, given as its step, start and end.

        A booking with no start may have been made long after its work, so it overlaps nothing.
        """
        if not earlier or booking.start is None:
            return False
        step, start, end = earlier
        return step != booking.step and booking.start < end and booking.ends > start

    def _tolerate_overlap(self, earlier: tuple[Step, float, float], booking: Booking, why: str) -> None:
        """Note a small overlap for a warning, and raise an error for a larger one."""
        step, start, end = earlier
        until = "is still running" if math.isinf(end) else f"ends at {self._time_text(end)}"
        starts = f"{self._name(booking.step)} starts at {self._time_text(booking.begins)}"
        text = f"{starts}, but {self._name(step)} {why} and {until}"
        unit = self.scenario.clock.unit
        small = max(_SMALL_SECONDS / SECONDS[unit] if unit else 0, _SMALL_SHARE * (end - start))
        if math.isinf(end) or end - booking.begins > small:
            raise self._error(booking, f"{text}; mend the times")
        self._overlaps.append((booking.row.number, text))

    def _check_routes(self) -> None:
        """Check that no step starts before the first booking of the step before it has ended."""
        for (job, place), own in self.by_step.items():
            earlier = Step(job, place - 1)
            if before := self.by_step.get(earlier):
                # After a first booking, its pieces may go on while the rest is made.
                span = earlier, before[0].begins, before[0].ends
                is_booked_late = before[0].start is None
            elif reported := self.begun.get(earlier):
                span = earlier, reported.start, math.inf if reported.end is None else reported.end
                is_booked_late = False
            else:
                continue
            if own[0].begins < span[2] and not is_booked_late:
                self._tolerate_overlap(span, own[0], "comes first in the route")

    def _update_step(self, step: Step, own: Sequence[Booking]) -> None:
        """Record a step as finished, running or partly done, from its bookings."""
        last = max(reversed(own), key=lambda each: each.ends)
        machine = str(last.machine)
        option = next(each for each in self.operations[step] if each.machine == machine)
        mean = self.scenario.mean_time(step.job, option)
        reported = self.begun.pop(step, None)
        counted = self.partly.pop(step, None)
        start = self._start(own, reported, mean)
        done = self._pieces_done(own)
        share = self._share_left(last, done) if last.left is not None or any(each.done for each in own) else None

        if last.end is None:
            self.begun[step] = Reported(machine, start, None)
        elif (
            last.is_last
            or share == 0
            or (share is None and not last.is_paused)
            or _was_already_finished(last, reported)
        ):
            self.begun[step] = Reported(machine, start, last.end)
            return

        worked = [self._worked(machine, start if each is own[0] else each.begins, each.ends) for each in own]
        if share is not None:
            is_counted_now = last.end is not None or bool(last.done) or last.left is not None
            left = share * mean - (0 if is_counted_now else worked[-1])
        elif self.old.has_other_pieces(step):
            left = mean
        elif counted and reported:  # it has run on since the old plan
            left = counted.run_share * mean - self._worked(machine, reported.start, self.now)
        elif counted:
            since = (time for each, time in zip(own, worked, strict=True) if each.begins >= self.old.progress.now)
            left = counted.run_share * mean - sum(since)
        elif last.end is None and len(own) == 1:
            return
        else:
            left = mean - sum(worked)
        # The engines take all the open time since its start off a running operation, so that is added here.
        behind = self._worked(machine, start, self.now) if last.end is None else 0
        self.partly[step] = PartlyDone((behind + max(0, left)) / mean if mean else 1, done)

    def _start(self, own: Sequence[Booking], reported: Reported | None, mean: float) -> float:
        """Return when a step began. Bookings since the old plan add to its progress, and earlier ones correct that."""
        first = own[0]
        if reported and (first.start is None or first.start >= self.old.progress.now):
            return min(first.begins, reported.start)
        return self._likely_start(first, mean) if first.start is None else first.start

    def _pieces_done(self, own: Sequence[Booking]) -> float:
        """Return the pieces made at a step. The table may hold all its bookings, or only those since the old plan."""
        step = own[0].step
        quantity = own[0].quantity
        then = self.old.progress.now
        part = self.old.progress.partly.get(step)
        pieces = self.old.pieces(step)
        booked_then = part.pieces_done if part else 0
        exported_then = quantity - pieces if quantity and pieces else 0
        # A booking that was open then may be in those counts already.
        may_repeat = booked_then or self.old.has_other_pieces(step)
        since = (each for each in own if (each.begins >= then if may_repeat else each.ends > then))
        in_all = sum(each.done or 0 for each in own)
        return max(in_all, max(booked_then, exported_then) + sum(each.done or 0 for each in since))

    def _share_left(self, last: Booking, done: float) -> float | None:
        """Return the share of a step's run time that is left, going by pieces. The export may have taken some off."""
        if not last.quantity:
            return None
        left = max(0, last.quantity - done) if last.left is None else last.left
        article = articles_of(self.scenario).get(last.step.job, Article())
        return min(1, left / (article.pieces_at(last.step.step) or last.quantity))

    def _worked(self, machine: str, start: float, end: float) -> float:
        """Return the time for which a machine was open and staffed in an interval, up to now."""
        return staffed_time(self.scenario, machine, self.scenario.staff.runners.get(machine), start, min(end, self.now))

    def _likely_start(self, booking: Booking, mean: float) -> float:
        """Estimate a missing start: the mean time before the end, but after the job's and the machine's last work."""
        step, end = booking.step, booking.ends
        before = self.begun.get(Step(step.job, step.step - 1))
        ends = self._ends_on[str(booking.machine)]
        earliest = [end - mean, min(0, end)]
        if place := bisect_left(ends, end):
            earliest.append(ends[place - 1])
        if before and before.end is not None:
            earliest.append(before.end)
        return min(end, max(earliest))

    def _finish_overtaken_steps(self) -> None:
        """Finish each partly done step whose next step has begun. The pieces that it lacks count as scrap."""
        started = self.begun.keys() | self.partly.keys()
        passed = [step for step in self.partly if step not in self.begun and Step(step.job, step.step + 1) in started]
        for step in passed:
            del self.partly[step]
            if own := self.by_step.get(step):
                self.begun[step] = Reported(str(own[-1].machine), own[0].begins, max(each.ends for each in own))
            else:
                time = min(self.now, self.old.progress.now)
                self.begun[step] = Reported(self.operations[step][0].machine, time, time)
        numbers = [self.by_step[step][-1].row.number for step in passed if step in self.by_step]
        remark = "a step that lacks pieces counts as finished once the next has begun"
        self.table.diagnostics.assume_of_rows(self.table.sheet, numbers, remark)
        for step in self.partly.keys() - self.begun.keys():
            earlier = self.begun.get(Step(step.job, step.step - 1))
            if step in self.by_step and step.step > 1 and not (earlier and earlier.end is not None):
                problem = f"{self._name(step)} has begun, but the step before is not reported as finished; add its row"
                raise self._error(self.by_step[step][0], problem)


def _was_already_finished(last: Booking, reported: Reported | None) -> bool:
    """Say whether the old plan already had the operation as finished by this booking."""
    return bool(reported and reported.end is not None and math.isclose(reported.end, last.ends, abs_tol=1e-6))


def carried_progress(old: OldPlan, now: float) -> Progress:
    """Return the old plan's progress at a later time. Where the export has counted pieces since, its count stands."""
    partly = {step: part for step, part in old.progress.partly.items() if not old.has_other_pieces(step)}
    for step, reported in old.progress.begun.items():
        if reported.end is None and old.has_other_pieces(step):
            partly[step] = _running_with(old, step, reported, now)
    return Progress(now, old.progress.begun, partly=partly)


def _running_with(old: OldPlan, step: Step, reported: Reported, now: float) -> PartlyDone:
    """Return the state of a running operation whose whole run time, as the export gives it, is still to come."""
    scenario, machine = old.scenario, reported.machine
    job = next(job for job in scenario.shop.jobs if job.name == step.job)
    means = (scenario.mean_time(job.name, each) for each in job.route[step.step - 1] if each.machine == machine)
    worked = staffed_time(scenario, machine, scenario.staff.runners.get(machine), reported.start, now)
    mean = next(means, 0)
    return PartlyDone(1 + worked / mean if mean else 1, 0)
