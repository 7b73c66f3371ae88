"""Checks bookings against each other and against the routes, and mends those that cannot all be true."""

import math
from collections.abc import Sequence
from itertools import pairwise

from dsga_sim.formats.progress.booking import Booking
from dsga_sim.formats.progress.doubts import LEFT_OUT, Doubts
from dsga_sim.formats.tables.columns import normalised
from dsga_sim.formats.tables.table import Table
from dsga_sim.model.centres import group_of
from dsga_sim.model.errors import listed
from dsga_sim.model.plan import Reported, Step
from dsga_sim.model.settings import SECONDS
from dsga_sim.model.validation import operations_by_step
from dsga_sim.study.replan.carried_progress import carried_progress
from dsga_sim.study.replan.old_plan import OldPlan

# An overlap is small up to this time, or up to this share of the earlier booking.
_SMALL_SECONDS, _SMALL_SHARE = 15 * 60, 0.1


class CheckedBookings:
    """The bookings of a table, each with a machine, and the old plan's progress to which they add.

    What cannot be true is noted among the `doubts`, and mended by the likeliest assumption.
    """

    def __init__(self, table: Table, bookings: Sequence[Booking], old: OldPlan, now: float, doubts: Doubts) -> None:
        self.table, self.old, self.now, self.doubts = table, old, now, doubts
        self.scenario = old.scenario
        self.operations = operations_by_step(old.scenario)
        self._jobs = {job.name: job for job in old.scenario.shop.jobs}
        self._is_dated = any(each.is_dated for each in bookings)
        self._overlaps: list[tuple[int, str]] = []
        state = carried_progress(old, now)
        self.begun, self.partly = dict(state.begun), dict(state.partly)

        for each in bookings:
            if each.end is None and (each.is_last or each.is_paused or each.start is None):
                each.end = now
        self.by_step: dict[Step, list[Booking]] = {}
        for each in sorted(bookings, key=_in_order):
            self.by_step.setdefault(each.step, []).append(each)
        self.by_step = {step: kept for step, own in self.by_step.items() if (kept := self._possible(own))}
        self._check_routes()
        self._assign_machines()
        if self._overlaps:
            numbers, texts = zip(*self._overlaps, strict=True)
            table.diagnostics.assume_of_rows(table.sheet, numbers, f"small overlaps are let pass: {listed(texts, 2)}")

    @property
    def all(self) -> list[Booking]:
        """All bookings, in the order of their times."""
        return sorted((each for own in self.by_step.values() for each in own), key=_in_order)

    def time_text(self, time: float) -> str:
        """Return a time for a message, as a date if the bookings have dates."""
        return f"{self.scenario.clock.date(time):%Y-%m-%d %H:%M}" if self._is_dated else f"{time:g}"

    def name(self, step: Step) -> str:
        """Return what messages call a step."""
        number = self._jobs[step.job].details_of(step.step).name
        return f"{step} (operation {number})" if number else str(step)

    def _possible(self, own: Sequence[Booking]) -> list[Booking]:
        """Return those of a step's bookings whose times can be, and close an open one whose end has its own row."""
        seen, kept = set(), []
        for each in own:
            name, latest = self.name(each.step), each.begins if each.end is None else each.end
            if latest < each.begins:
                times = f"ends ({self.time_text(latest)}) before it starts ({self.time_text(each.begins)})"
                self.doubts.add(each.row, f"{name} {times}; mend the times", "only its end counts")
                each.start = None
            if latest > self.now:
                times = f"at {self.time_text(latest)}, after now ({self.time_text(self.now)})"
                assumed = LEFT_OUT if each.begins > self.now else "it is still running"
                self.doubts.add(each.row, f"{name} is reported {times}; mend the time, or --now", assumed)
                if each.begins > self.now:
                    continue
                each.end, each.is_last = None, False
            if (said := (each.start, each.end, each.machine, each.done, each.is_setup)) in seen:
                self.doubts.add(each.row, f"{name} is reported twice with the same times; keep one row", LEFT_OUT)
                continue
            seen.add(said)
            kept.append(each)
        # Some systems write one row when work starts, and another when it ends.
        for each, later in pairwise(kept):
            if each.end is None and later.start is None:
                each.end = later.end
            elif each.end is None and each.is_setup and not later.is_setup:
                each.end = later.start
        for each in kept:
            if each.end is None:
                same = (other for other in kept if (other.start, other.is_setup) == (each.start, each.is_setup))
                each.end = next((other.end for other in same if other.end is not None), None)
        return kept

    def runs(self, step: Step) -> list[Booking]:
        """Return a step's bookings without those of its setup, which may come before its job does."""
        return [each for each in self.by_step.get(step, ()) if not each.is_setup]

    def _check_routes(self) -> None:
        """Check that no step starts before the first booking of the step before it has ended."""
        for step in sorted(self.by_step):
            earlier = Step(step.job, step.step - 1)
            own, before, reported = self.runs(step), self.runs(earlier), self.begun.get(earlier)
            if not own or step.step == 1:
                continue
            if before:
                if before[0].start is not None:  # otherwise it may have been booked long after its work
                    self._check_overlap_in_route(own[0], before)
            elif reported and own[0].begins < (end := math.inf if reported.end is None else reported.end):
                self._check_overlap((earlier, reported.start, end), own[0], "comes first in the route")
            elif not reported and earlier not in self.partly:
                self._finish_unbooked(own[0])

    def _check_overlap_in_route(self, booking: Booking, before: Sequence[Booking]) -> None:
        """Check a step's first booking against those of the step before. After the first, its pieces may go on."""
        running = [each for each in before if each.end is None]
        other = (running or before)[0]
        if booking.begins >= other.ends:
            return
        span, made = (other.step, other.begins, other.ends), sum(each.done or 0 for each in before)
        if running and (other.left or 0 < made < (other.quantity or 0)):
            assumed = f"{self.name(booking.step)} is planned in full once all pieces have come"
            self.doubts.add(
                booking.row, self._overlap_text(span, booking, "comes first in the route", "; give its end"), assumed
            )
            for place in range(booking.step.step, len(self._jobs[booking.step.job].route) + 1):
                self.by_step.pop(Step(booking.step.job, place), None)
        else:
            self._check_overlap(span, booking, "comes first in the route")

    def _finish_unbooked(self, booking: Booking) -> None:
        """Take the steps before a booking, of which nothing is reported, for finished."""
        (job, place), time = booking.step, booking.begins
        problem = f"{self.name(booking.step)} has begun, but {Step(job, place - 1)} is not reported; add its row"
        self.doubts.add(booking.row, problem, "the steps before it are finished")
        for earlier in (Step(job, each) for each in range(1, place)):
            if runs := self.runs(earlier):
                runs[-1].end, runs[-1].is_last = min(runs[-1].ends, max(time, runs[-1].begins)), True
                continue
            self.by_step.pop(earlier, None)
            self.partly.pop(earlier, None)
            reported = self.begun.get(earlier) or Reported(self.operations[earlier][0].machine, time, None)
            if reported.end is None:
                self.begun[earlier] = reported._replace(end=max(time, reported.start))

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
        for each in self.all:
            choices = sorted(self._choices(each), key=lambda machine: machine != planned.get(each.step))
            free = (machine for machine in choices if not _overlap(taken.get(machine), each))
            machine = next(free, choices[0])
            is_open = is_chosen_live and each.end is None and each.step not in self.begun
            if len(choices) > 1 and (is_open or machine != planned.get(each.step)):
                guessed.append(each.row.number)
            each.machine = planned[each.step] = machine
            if machine in self.scenario.unlimited:
                continue
            if _overlap(taken.get(machine), each):
                self._check_overlap(taken[machine], each, f"is on {machine}")
                if math.isinf(taken[machine][2]):
                    del taken[machine]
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
        if choices := [machine for machine in possible if machine in named]:
            return choices
        centres, said = group_of(self.scenario.centres), normalised(booking.machine)
        alike = [each for each in possible if said in (normalised(each), normalised(centres.get(each, each)))]
        where = f"is reported on {booking.machine}, but its route has {listed(possible)}"
        assumed = f"it was on {' or '.join((alike or possible)[:4])}"
        self.doubts.add(booking.row, f"{self.name(booking.step)} {where}; mend the machine", assumed)
        return alike or possible

    def _overlap_text(self, earlier: tuple[Step, float, float], booking: Booking, why: str, mend: str = "") -> str:
        step, _, end = earlier
        until = "is still running" if math.isinf(end) else f"ends at {self.time_text(end)}"
        starts = f"{self.name(booking.step)} starts at {self.time_text(booking.begins)}"
        return f"{starts}, but {self.name(step)} {why} and {until}{mend}"

    def _check_overlap(self, earlier: tuple[Step, float, float], booking: Booking, why: str) -> None:
        """Note a small overlap for a warning, and a larger one as doubtful. Work that was left open is ended."""
        (step, start, end), unit = earlier, self.scenario.clock.unit
        small = max(_SMALL_SECONDS / SECONDS[unit] if unit else 0, _SMALL_SHARE * (end - start))
        if math.isfinite(end) and end - booking.begins <= small:
            self._overlaps.append((booking.row.number, self._overlap_text(earlier, booking, why)))
            return
        assumed = "both bookings stand" if math.isfinite(end) else f"{self.name(step)} ended then"
        self.doubts.add(booking.row, self._overlap_text(earlier, booking, why, "; mend the times"), assumed)
        for each in self.by_step.get(step, ()):
            if each.end is None:
                each.end = max(each.begins, booking.begins)
        if step not in self.by_step and (reported := self.begun[step]).end is None:
            self.begun[step] = reported._replace(end=max(reported.start, booking.begins))
            self.partly.pop(step, None)


def _in_order(booking: Booking) -> tuple[float, float, int]:
    return booking.begins, booking.ends, booking.step.step


def _overlap(earlier: tuple[Step, float, float] | None, booking: Booking) -> bool:
    """Say whether a booking overlaps an earlier one of another step, given as its step, start and end.

    A booking with no start may have been made long after its work, so it overlaps nothing.
    """
    if not earlier or booking.start is None:
        return False
    step, start, end = earlier
    return step != booking.step and booking.start < end and booking.ends > start
